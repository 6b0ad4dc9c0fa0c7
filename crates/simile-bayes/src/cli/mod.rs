//! The `simile` command: one file for each subcommand.

mod check;
mod example;
mod flags;
mod output;
mod parsers;
mod simulate;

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
  3  finished and written, but a check failed: do not trust it yet";

#[derive(Subcommand)]
enum Command {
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
    let outcome = match command {
        Command::Check(args) => check::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Example(args) => example::run(&args),
    };
    outcome.unwrap_or_else(|error| {
        output::note(&format!("error: {error}"));
        error.exit_code()
    })
}
