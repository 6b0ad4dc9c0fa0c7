//! `simile fit`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use simile_infer::{Settings, Severity, Side};

use super::flags::{Inputs, Running};
use super::programs::Programs;
use super::progress::Terminal;
use super::{output, parsers};
use crate::control::Control;
use crate::run::CHECKPOINT;
use crate::{Error, FitOptions, Method, Posterior, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// The run folder [default: a new simile-run-N]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace a run that is already in the folder
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    limit: TimeLimit,
    #[command(flatten)]
    estimating: Estimating,
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    emulating: Emulating,
}

/// How a fit's result is printed.
#[derive(clap::Args)]
pub(super) struct Printing {
    /// Print summary.json instead of the table
    #[arg(long)]
    json: bool,
    /// Print a line for each group of an indexed name
    #[arg(long)]
    all: bool,
}

const TUNING: &str = "Tuning (chosen for you unless given)";

/// How the likelihood is estimated.
#[derive(clap::Args)]
pub(super) struct Estimating {
    /// auto, which solves what it can, and counts or learns the rest; counted, which simulates and counts every `simulate` term; learned, which solves what it can and learns the rest; paper, as Hamada et al. wrote it; smc, for several modes and the evidence; or emulator, for slow simulators
    #[arg(long, default_value = "auto", help_heading = TUNING)]
    method: Method,
    /// Simulate every body, even one that is a known distribution
    #[arg(long, help_heading = TUNING)]
    pub no_solve: bool,
    /// The most simulations of the whole fit, its start and its checks included
    #[arg(long, value_name = "N", value_parser = parsers::whole, help_heading = TUNING)]
    budget: Option<u64>,
    /// Use an even grid with this many intervals [paper: 100, or 50 for several columns]
    #[arg(long, value_name = "N", value_parser = parsers::count, help_heading = TUNING)]
    intervals: Option<usize>,
    /// Simulations for each term in each estimate of the likelihood [paper: 1e7]
    #[arg(long, value_name = "N", value_parser = parsers::whole, help_heading = TUNING)]
    sims: Option<u64>,
}

/// How long the chains run.
#[derive(clap::Args)]
pub(super) struct Sampling {
    /// Run until every parameter has this many effective draws [default: 1000]
    #[arg(long, value_name = "N", value_parser = parsers::count, help_heading = TUNING)]
    ess: Option<usize>,
    /// How many chains [default: 4; paper: 1]
    #[arg(long, value_name = "N", value_parser = parsers::count, help_heading = TUNING)]
    chains: Option<usize>,
    /// Draws to keep from each chain [paper: 10000]
    #[arg(long, value_name = "N", value_parser = parsers::count, help_heading = TUNING)]
    draws: Option<usize>,
    /// Steps of each chain before the first kept draw [paper: 1000]
    #[arg(long, value_name = "N", value_parser = parsers::whole, help_heading = TUNING)]
    warmup: Option<u64>,
}

const EMULATOR: &str = "With --method emulator";

#[derive(clap::Args)]
struct Emulating {
    /// A parameter's range in the design, on its natural scale; repeat for others [default: found for you]
    #[arg(long = "box", value_name = "NAME=LO:HI", value_parser = side, help_heading = EMULATOR)]
    sides: Vec<Side>,
    /// Points in the design [default: 500]
    #[arg(long, value_name = "N", value_parser = parsers::count, help_heading = EMULATOR)]
    design: Option<usize>,
    /// The most principal components [default: 20]
    #[arg(long, value_name = "N", value_parser = parsers::count, help_heading = EMULATOR)]
    components: Option<usize>,
    /// Use the emulator saved in this run, with other priors and no new design
    #[arg(long, value_name = "RUN", help_heading = EMULATOR)]
    emulator: Option<PathBuf>,
}

fn side(text: &str) -> std::result::Result<Side, &'static str> {
    let parsed = || {
        let (name, range) = text.rsplit_once('=')?;
        let (lo, hi) = range.split_once(':')?;
        let name = name.trim().trim_matches('`').to_owned();
        Some(Side { name, lo: lo.trim().parse().ok()?, hi: hi.trim().parse().ok()? })
    };
    parsed().ok_or("expected a parameter and its range, such as mu=-2:2, with one --box for each")
}

impl Emulating {
    fn settings(&self, others: Settings) -> Settings {
        Settings { sides: self.sides.clone(), design: self.design, components: self.components, ..others }
    }
}

#[derive(clap::Args)]
pub(super) struct TimeLimit {
    /// Stop after this long, as in 90s, 10m or 2h [default: 10m for the default fit]
    #[arg(long, value_name = "TIME", value_parser = parsers::duration)]
    max_time: Option<Duration>,
}

impl Estimating {
    pub fn settings(&self) -> Settings {
        Settings {
            method: self.method,
            intervals: self.intervals,
            simulations: self.sims,
            budget: self.budget,
            ..Settings::default()
        }
    }
}

impl Sampling {
    pub fn settings(&self, others: Settings) -> Settings {
        let Self { ess, chains, draws, warmup } = *self;
        Settings { ess, chains, draws, warmup: warmup.map(|steps| steps as usize), ..others }
    }
}

impl TimeLimit {
    pub fn control(&self, threads: Option<usize>, terminal: &Arc<Terminal>) -> Control {
        Control { threads, max_time: self.max_time, monitor: Some(terminal.clone()), executor: None }
    }
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let start = Instant::now();
    let problem = args.inputs.problem()?;
    let folder = args.out.clone().unwrap_or_else(|| unused_path("simile-run", ""));
    let terminal = Terminal::start();
    let options = FitOptions {
        settings: args.emulating.settings(args.sampling.settings(args.estimating.settings())),
        emulator: args.emulating.emulator.clone(),
        seed: args.running.seed,
        no_solve: args.estimating.no_solve,
        control: args.limit.control(args.running.threads, &terminal),
        out: Some(folder.clone()),
        force: args.force,
        arguments: args.inputs.arguments(),
        python: None,
    };
    let posterior = crate::fit(&problem, &options);
    terminal.finish();
    present(posterior, &folder, &args.inputs.programs, &args.printing, &terminal, start)
}

/// `STEM-1ENDING`, or the first such name that is free.
pub(super) fn unused_path(stem: &str, ending: &str) -> PathBuf {
    let mut paths = (1..).map(|number: u64| PathBuf::from(format!("{stem}-{number}{ending}")));
    paths.find(|path| !path.exists()).unwrap_or_default()
}

/// Prints a fit's result, and returns the exit code.
pub(super) fn present(
    posterior: Result<Posterior>,
    folder: &Path,
    programs: &Programs,
    printing: &Printing,
    terminal: &Terminal,
    start: Instant,
) -> Result<u8> {
    let is_saved = folder.join(CHECKPOINT).exists();
    let folder = output::shell_word(&folder.display().to_string());
    let flags: String =
        programs.arguments().iter().map(|word| format!(" {}", output::shell_word(word))).collect();
    let resume = format!("simile resume {folder}{flags}");
    let posterior = &posterior.map_err(|error| match error {
        Error::Failed { message, source } if is_saved && !flags.is_empty() => Error::Failed {
            message: format!("{message}\nThe run is saved, and this carries on: {resume}"),
            source,
        },
        other => other,
    })?;
    let table = if printing.all { format!("{posterior:#}") } else { posterior.to_string() };
    output::result(printing.json, &table, || posterior.to_json())?;
    for finding in &posterior.summary.findings {
        let label = if finding.severity == Severity::Note { "note" } else { "warning" };
        output::note(&format!("{label}: {}", finding.message.replace("simile resume RUN", &resume)));
    }
    output::note(&format!(
        "Took {:.1} s. The run and its report.html are in {folder}",
        start.elapsed().as_secs_f64()
    ));
    Ok(terminal.exit_code(posterior.is_trusted()))
}
