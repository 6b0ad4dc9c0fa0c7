//! The `simile` command: one file for each subcommand.

mod calibrate;
mod check;
mod compare;
mod example;
mod fit;
mod flags;
mod likelihood;
mod output;
mod parsers;
mod predict;
mod programs;
mod progress;
mod report;
mod resume;
mod simulate;
mod study;

use std::ffi::OsString;

use clap::{Parser, Subcommand};

/// Bayesian posteriors for models that can be simulated but have no written likelihood
#[derive(Parser)]
#[command(name = "simile", bin_name = "simile", version, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_CODES: &str = "\
Exit codes:
  0  finished, and every check passed
  1  failed while running
  2  bad model, data or flags
  3  finished and written, but a check failed: do not trust it yet
130  stopped by Ctrl-C; `simile resume` carries on";

#[derive(Subcommand)]
enum Command {
    /// Find the posterior of a model's parameters
    Fit(fit::Args),
    /// Carry on with a run that was stopped, or extend a finished one
    Resume(resume::Args),
    /// Simulate new rows from a run, or give the posterior of a summary of them
    Predict(predict::Args),
    /// Rebuild a run's report, or overlay the posteriors of several
    Report(report::Args),
    /// Estimate the likelihood at one parameter value, by counting: --method is auto, counted or paper, and nothing is solved
    Likelihood(likelihood::Args),
    /// Fit over a grid of intervals and simulations, and recommend a setting
    Study(study::Args),
    /// Check that fits to data simulated from the model recover the truth
    Calibrate(calibrate::Args),
    /// Rank models of the same data by their evidence, or by how well they predict
    Compare(compare::Args),
    /// Show what is understood of a model and its data, without fitting
    Check(check::Args),
    /// Simulate data at given parameter values, as CSV on standard output
    Simulate(simulate::Args),
    /// List the examples, or write one into a folder
    Example(example::Args),
}

/// Runs the command and returns its exit code. The first argument is the program's name.
pub fn run_cli(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = match Cli::try_parse_from(args) {
        Ok(cli) => cli.command,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    if let Some(fault) = simile_sim::misnamed_instruction_set() {
        output::note(&format!("warning: {fault}"));
    }
    let outcome = match command {
        Command::Fit(args) => fit::run(&args),
        Command::Resume(args) => resume::run(&args),
        Command::Predict(args) => predict::run(&args),
        Command::Report(args) => report::run(&args),
        Command::Likelihood(args) => likelihood::run(&args),
        Command::Study(args) => study::run(&args),
        Command::Calibrate(args) => calibrate::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Example(args) => example::run(&args),
    };
    outcome.unwrap_or_else(|error| {
        output::note(&format!("error: {error}"));
        error.exit_code()
    })
}
