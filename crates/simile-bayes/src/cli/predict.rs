//! `simile predict`

use std::io::Write;
use std::path::{Path, PathBuf};

use super::flags::Reading;
use super::programs::Programs;
use super::progress::Terminal;
use super::report::Page;
use super::{output, parsers};
use crate::predict::{Predictor, Values};
use crate::threads::on_threads;
use crate::{Error, Monitor, Posterior, PredictOptions, Prediction, Problem, ReadOptions, Result, Setting};

/// The settings that `--at` may spell out.
const MOST_STEPS: usize = 100_000;

#[derive(clap::Args)]
#[command(
    after_help = "Without TABLE or --at, the covariates are those of the fitted data. For an index, the \
                        label `new` is a new group from the same population."
)]
pub(super) struct Args {
    /// The run folder
    run: PathBuf,
    /// A table with the covariates of each setting
    table: Option<PathBuf>,
    /// Values of covariates, as in celsius=130; repeat it for more settings, or write FROM:TO:STEP
    #[arg(long, value_name = "NAME=VALUE,...", value_parser = parsers::settings)]
    at: Vec<parsers::Settings>,
    /// Give the posterior of this, as in 'quantile(hours, 0.1)' or 'mean(hours > 10000)', in place of rows
    #[arg(long, value_name = "EXPR")]
    summary: Vec<String>,
    /// How many rows to write; with --summary, the size of the sample [default: the whole population]
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    rows: Option<usize>,
    /// The most simulations at each setting [default: 1e9, or 5e7 for loops and external simulators]
    #[arg(long, value_name = "N", value_parser = parsers::whole, requires = "summary")]
    budget: Option<u64>,
    /// Print the summaries as JSON
    #[arg(long, requires = "summary")]
    json: bool,
    /// Where to draw the summaries: a .html or .svg file, or a folder. Without --summary, the file for the rows
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Replace what is already there
    #[arg(long)]
    force: bool,
    /// The seed of the random numbers [default: that of the run]
    #[arg(long, value_name = "N", value_parser = parsers::whole)]
    seed: Option<u64>,
    /// How many threads to use; it changes no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = parsers::threads)]
    threads: Option<usize>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    programs: Programs,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let fit = Posterior::open(&args.run)?;
    let mut options = PredictOptions::new().with_supplier(&args.programs.supplier(&[fit.model()])?);
    let open = |path| args.reading.open(std::slice::from_ref(path), ReadOptions::for_model(fit.model()));
    options.table = args.table.as_ref().map(open).transpose()?;
    for values in &args.at {
        options.at.extend(stepped(&values.0)?);
    }
    (options.summaries, options.budget) = (args.summary.clone(), args.budget);
    let simulating = &mut options.simulating;
    (simulating.rows, simulating.seed, simulating.threads) = (args.rows, args.seed, args.threads);

    let prediction = if args.summary.is_empty() {
        write_rows(args, &fit, &options)?
    } else {
        let terminal = Terminal::start();
        match summarise(args, &fit, &options.monitor(terminal.clone()), &terminal) {
            Err(_) if terminal.should_stop() => return Ok(terminal.exit_code(false)),
            other => other?,
        }
    };
    prediction.notes().iter().for_each(|note| output::note(&format!("note: {note}")));
    output::warn(prediction.warnings());
    Ok(if prediction.is_trusted() { 0 } else { 3 })
}

/// A setting for each step of every `FROM:TO:STEP` among the values.
fn stepped(values: &Values) -> Result<Vec<Values>> {
    let mut settings = vec![Values::new()];
    for (name, value) in values {
        let parts = match value {
            Setting::Label(text) => text.split(':').map(|part| part.trim().parse::<f64>().ok()).collect(),
            _ => None,
        };
        let steps: Vec<Setting> = match parts.unwrap_or(Vec::new())[..] {
            [from, to, step] => {
                // The slack lets 0:0.3:0.1 reach its end.
                let count = ((to - from) / step + 1e-9).floor() + 1.0;
                if !(1.0..=(MOST_STEPS / settings.len()) as f64).contains(&count) {
                    return Err(Error::Input(format!(
                        "`{name}` cannot go from {from} to {to} by {step}: write FROM:TO:STEP, for at most \
                         {MOST_STEPS} settings"
                    )));
                }
                let tidy = |x: f64| {
                    format!("{:.12e}", if x.abs() < 1e-9 * step.abs() { 0.0 } else { x }).parse().unwrap_or(x)
                };
                (0..count as usize).map(|k| Setting::Number(tidy(from + k as f64 * step))).collect()
            }
            _ => vec![value.clone()],
        };
        let longer = |known: &Values| -> Vec<Values> {
            steps.iter().map(|step| [&known[..], &[(name.clone(), step.clone())]].concat()).collect()
        };
        settings = settings.iter().flat_map(longer).collect();
    }
    Ok(settings)
}

fn check_free(path: &Path, force: bool) -> Result<()> {
    match path.exists() && !force {
        true => Err(Error::Input(format!(
            "{} already exists: choose another --out, or replace it with --force",
            path.display()
        ))),
        false => Ok(()),
    }
}

fn write_rows(args: &Args, fit: &Posterior, options: &PredictOptions) -> Result<Prediction> {
    if let Some(path) = &args.out {
        if path
            .extension()
            .is_some_and(|ending| ["html", "htm", "svg"].iter().any(|it| ending.eq_ignore_ascii_case(it)))
        {
            return Err(Error::input(
                "there is nothing to draw without --summary: add one, or name a .csv file",
            ));
        }
        check_free(path, args.force)?;
    }
    on_threads(args.threads, || {
        let problem = Problem::new(fit.model(), fit.data())?;
        let predictor = Predictor::new(fit, &problem, options)?;
        let warning = match &args.out {
            None => output::unless_closed(predictor.write_csv(output::stream))?.flatten(),
            Some(path) => {
                let cannot = |error| Error::caused(&format!("cannot write {}", path.display()), error);
                let mut file = std::fs::File::create(path).map_err(cannot)?;
                predictor.write_csv(|text| file.write_all(text.as_bytes()).map_err(cannot))?
            }
        };
        output::warn(warning.as_slice());
        Ok(predictor.verdict())
    })
}

fn summarise(
    args: &Args,
    fit: &Posterior,
    options: &PredictOptions,
    terminal: &Terminal,
) -> Result<Prediction> {
    let page = Page { out: args.out.clone(), force: args.force };
    let is_picture =
        |path: &PathBuf| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
    let path = match &args.out {
        Some(path) if is_picture(path) => Some(check_free(path, args.force).map(|()| path.clone())?),
        Some(_) => Some(page.path("")?),
        None => None,
    };
    let prediction = fit.predict(options);
    terminal.finish();
    let prediction = prediction?;
    output::result(args.json, &prediction, || prediction.to_json())?;
    if let Some(path) = path {
        let report = prediction.report();
        match report.figures.first().filter(|_| is_picture(&path)) {
            Some(figure) => crate::run::write_atomically(&path, figure.svg.as_bytes())?,
            None => page.write(&path, &report)?,
        }
        output::note(&format!("The plot is in {}", path.display()));
    }
    Ok(prediction)
}
