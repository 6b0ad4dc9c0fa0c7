//! `simile compare`

use std::path::PathBuf;

use super::fit::TimeLimit;
use super::flags::{Reading, Running};
use super::programs::Programs;
use super::progress::Terminal;
use super::{output, parsers};
use crate::compare::check_comparable;
use crate::{Data, Error, FitOptions, Method, Model, Posterior, Problem, ReadOptions, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Run folders; or .sim models to fit now, and their data files
    #[arg(required = true, value_name = "RUN|MODEL|DATA")]
    paths: Vec<PathBuf>,
    /// What to rank them by
    #[arg(long, value_enum, default_value = "evidence")]
    by: Score,
    /// Effective draws for each model that is fitted now [default: 1000]
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    ess: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    limit: TimeLimit,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    programs: Programs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Score {
    /// The probability of the data under each model, from --method smc
    Evidence,
    /// How well each row is predicted from all the others
    Loo,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let (runs, files): (Vec<PathBuf>, Vec<PathBuf>) =
        args.paths.iter().cloned().partition(|path| path.is_dir());
    let (models, tables): (Vec<PathBuf>, Vec<PathBuf>) =
        files.into_iter().partition(|path| path.extension().is_some_and(|ending| ending == "sim"));
    if runs.len() + models.len() < if args.by == Score::Loo { 1 } else { 2 } {
        return Err(Error::input(
            "`compare` needs at least two run folders, or models whose names end in .sim",
        ));
    }
    let models = models.iter().map(Model::open).collect::<Result<Vec<_>>>()?;
    let mut wanted = ReadOptions::default();
    models.iter().for_each(|model| wanted.0.wanted.extend(ReadOptions::for_model(model).0.wanted));
    let data: Data = args.reading.open(&tables, wanted)?;

    let names: Vec<String> = runs
        .iter()
        .map(|run| run.display().to_string())
        .chain(models.iter().map(|model| model.name().to_owned()))
        .collect();
    let mut fits = runs.iter().map(Posterior::open).collect::<Result<Vec<_>>>()?;
    let stored = fits.iter().map(|fit| Problem::new(fit.model(), fit.data()));
    let problems =
        stored.chain(models.iter().map(|model| Problem::new(model, &data))).collect::<Result<Vec<_>>>()?;
    if names.len() > 1 {
        check_comparable(
            &names.iter().map(String::as_str).zip(problems.iter().cloned()).collect::<Vec<_>>(),
        )?;
    }

    let supplier = args.programs.supplier(&Vec::from_iter(problems.iter().map(Problem::model)))?;
    let terminal = Terminal::start();
    let mut options =
        FitOptions::new().method(if args.by == Score::Loo { Method::Auto } else { Method::Smc });
    (options.seed, options.settings.ess) = (args.running.seed, args.ess);
    options.control = args.limit.control(args.running.threads, &terminal);
    let fitted: Result<Vec<Posterior>> = problems[runs.len()..]
        .iter()
        .map(|problem| crate::fit(&problem.clone().with_supplier(&supplier)?, &options))
        .collect();
    terminal.finish();
    fits.extend(fitted?);
    let named: Vec<_> = names.iter().map(String::as_str).zip(&fits).collect();
    if args.by == Score::Loo {
        let comparison = crate::LooComparison::new(&named, args.running.threads)?;
        output::result(args.json, &comparison, || comparison.to_json())?;
        output::warn(comparison.warnings());
        return Ok(terminal.exit_code(comparison.is_trusted()));
    }
    let comparison = crate::compare(named)?;
    output::result(args.json, &comparison, || comparison.to_json())?;
    output::warn(comparison.warnings());
    Ok(terminal.exit_code(comparison.is_trusted()))
}
