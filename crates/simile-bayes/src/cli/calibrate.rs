//! `simile calibrate`

use std::path::PathBuf;

use super::fit::{Estimating, Sampling, TimeLimit};
use super::flags::{Running, Template};
use super::progress::Terminal;
use super::report::Page;
use super::{output, parsers};
use crate::{CalibrateOptions, FitOptions, Model, Result};

#[derive(clap::Args)]
#[command(after_help = "Simulated data sets take their rows, covariates and censoring from DATA.")]
pub(super) struct Args {
    #[command(flatten)]
    template: Template,
    /// How many data sets to simulate and fit [default: 200]
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    runs: Option<usize>,
    /// Draw the parameters and data from this model instead, to see whether fitting the wrong one matters
    #[arg(long, value_name = "MODEL")]
    source: Option<PathBuf>,
    /// Print JSON, with every rank
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    page: Page,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    limit: TimeLimit,
    #[command(flatten)]
    estimating: Estimating,
    #[command(flatten)]
    sampling: Sampling,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let source = args.source.as_ref().map(Model::open).transpose()?;
    let (problem, source) = args.template.problem_with_source(&[], source.as_ref())?;
    let path = args.page.path("simile-calibration")?;
    let terminal = Terminal::start();
    let mut arguments = args.template.arguments();
    arguments.extend(args.source.iter().flat_map(|path| ["--source".to_owned(), path.display().to_string()]));
    let fit = FitOptions {
        settings: args.sampling.settings(args.estimating.settings()),
        seed: args.running.seed,
        no_solve: args.estimating.no_solve,
        control: args.limit.control(args.running.threads, &terminal),
        arguments: Some(arguments),
        ..FitOptions::new()
    };
    let calibration = crate::calibrate(&problem, &CalibrateOptions { fit, runs: args.runs, source });
    terminal.finish();
    let calibration = calibration?;
    output::result(args.json, &calibration, || calibration.to_json())?;
    output::warn(calibration.warnings());
    args.page.write(&path, &calibration.report())?;
    output::note(&format!("The plots are in {}", path.display()));
    Ok(terminal.exit_code(calibration.has_passed()))
}
