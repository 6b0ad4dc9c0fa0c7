//! `simile likelihood`

use serde::Serialize;
use simile_infer::numeric::{show_count, show_rounded};
use simile_infer::{CellCount, Journal, LikelihoodAt, Runner, SimulatedTerm, likelihood_at};

use super::fit::Estimating;
use super::flags::{At, Inputs, Running};
use super::output;
use super::progress::Terminal;
use crate::bind::TermUse;
use crate::control::Control;
use crate::fit::{Host, fit_error};
use crate::threads::on_threads;
use crate::wording::counted;
use crate::{Error, FitOptions, Method, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    at: At,
    /// Print JSON, with every occupied cell
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    estimating: Estimating,
}

/// JSON has no infinity, so the log of zero and the open end of a cell are `null`.
#[derive(Serialize)]
struct Answer<'a> {
    method: Method,
    seed: u64,
    /// The log of the cells' probabilities, plus the exact terms.
    log_likelihood: f64,
    standard_error: f64,
    /// The same, with each cell's probability divided by its size.
    log_density: f64,
    log_exact: f64,
    simulations: u64,
    warnings: Vec<String>,
    terms: &'a [TermUse],
    cells: Vec<Cell<'a>>,
}

#[derive(Serialize)]
struct Cell<'a> {
    term: &'a str,
    given: &'a [f64],
    lower: Vec<f64>,
    upper: Vec<f64>,
    observed: usize,
    count: u64,
    simulations: u64,
    frequency: f64,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let problem = args.inputs.problem()?;
    let model = problem.model();
    model.check_settings(&args.at.settings(), &[])?;
    let parameters = model.parameter_values(problem.priors(), &args.at.settings(), None)?;
    let options =
        FitOptions { settings: args.estimating.settings(), seed: args.running.seed, ..FitOptions::new() };
    let settings = options.checked_settings()?;
    if !matches!(settings.method, Method::Auto | Method::Counted | Method::Paper) {
        return Err(Error::input("`likelihood` takes --method auto, counted or paper"));
    }
    let inference = problem.inference()?;
    let point = inference.prior.point(&parameters);
    let outside = problem
        .parameters()
        .into_iter()
        .zip(point)
        .filter(|(_, x)| !x.is_finite())
        .map(|(name, _)| name)
        .next();
    let outside = outside.map(|name| format!("the value of `{name}` is not inside the range of its prior"));
    let terminal = Terminal::start();
    let control = Control { monitor: Some(terminal.clone()), ..Control::default() };
    let result = on_threads(args.running.threads, || {
        let host = Host::new(&control, None, None);
        let mut runner = Runner::new(&inference, &host, Journal::default());
        let at =
            likelihood_at(&mut runner, &settings, &parameters).map_err(|error| fit_error(model, error))?;
        Ok((at, runner.simulations()))
    });
    terminal.finish();
    let (at, simulations) = result?;
    let log_likelihood = at.log_exact + at.log_simulated;
    let answer = Answer {
        method: settings.method,
        seed: settings.seed,
        log_likelihood,
        standard_error: if log_likelihood.is_finite() { at.variance.abs().sqrt() } else { f64::NAN },
        log_density: log_likelihood - at.log_volume,
        log_exact: at.log_exact,
        simulations,
        warnings: problem
            .warnings()
            .into_iter()
            .chain(outside)
            .chain(warnings(&inference.simulated, &at))
            .collect(),
        terms: problem.uses(),
        cells: at.cells.iter().map(|cell| Cell::new(&inference.simulated[cell.term], cell)).collect(),
    };
    if args.json { output::print_json(&answer) } else { output::print(&output::printable(&answer.text())) }?;
    output::warn(&answer.warnings);
    Ok(terminal.exit_code(at.unreachable.is_empty()))
}

fn warnings(terms: &[SimulatedTerm], at: &LikelihoodAt) -> Vec<String> {
    let failed = terms.iter().zip(&at.simulations).filter(|(_, (_, failed))| *failed > 0).map(|(term, (all, failed))| {
        format!("{failed} of the {all} simulations of `{}` failed (NaN): they land in no cell but count in the total", term.name)
    });
    let row =
        |term: usize, group: usize, row: usize| terms[term].describe(&terms[term].groups[group].rows[row]);
    let empty = at.cells.iter().filter(|cell| cell.count == 0).take(5).map(|cell| {
        format!(
            "no simulation reached the cell of {}, so the estimate is zero",
            row(cell.term, cell.group, cell.rows[0])
        )
    });
    // Zero overstates nothing.
    let unreachable = if at.log_simulated.is_finite() { &at.unreachable[..] } else { &[] };
    let stretched = unreachable.iter().take(5).map(|&(term, group, index)| {
        format!("the model almost never produces {} here, so its cell was stretched and the likelihood is overstated", row(term, group, index))
    });
    let unnamed =
        unreachable.len().saturating_sub(5) + at.cells.iter().filter(|cell| cell.count == 0).skip(5).count();
    let more = (unnamed > 0).then(|| format!("and {unnamed} more like these"));
    failed.chain(empty).chain(stretched).chain(more).collect()
}

impl<'a> Cell<'a> {
    fn new(term: &'a SimulatedTerm, cell: &CellCount) -> Self {
        let (lower, upper) = cell.spans.iter().map(|&[lo, hi]| (lo, hi)).unzip();
        Self {
            term: &term.name,
            given: &term.groups[cell.group].given,
            lower,
            upper,
            observed: cell.units,
            count: cell.count,
            simulations: cell.simulations,
            frequency: cell.count as f64 / cell.simulations as f64,
        }
    }
}

impl Answer<'_> {
    fn text(&self) -> String {
        let terms: String = self.terms.iter().map(|term| format!("{}: {term}\n", term.name)).collect();
        format!(
            "log likelihood: {:.3}{}\nas a log density: {:.3}\n{terms}\
             {}; method {}, seed {}, {} simulations in all\n",
            self.log_likelihood,
            match self.standard_error {
                _ if self.cells.is_empty() => " (exact)".to_owned(),
                error if error.is_nan() => " (of the cells' probabilities)".to_owned(),
                error => format!(" ± {} (of the cells' probabilities)", show_rounded(error, 2)),
            },
            self.log_density,
            counted(self.cells.len(), "occupied cell"),
            self.method.name(),
            self.seed,
            show_count(self.simulations as f64)
        )
    }
}
