//! `simile resume`

use std::path::PathBuf;
use std::time::Instant;

use super::fit::{Printing, TimeLimit, present};
use super::parsers;
use super::programs::Programs;
use super::progress::Terminal;
use crate::{Result, ResumeOptions};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The run folder
    run: PathBuf,
    /// Carry on until every parameter has this many effective draws, even if the run had finished
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    ess: Option<usize>,
    /// A higher limit on the run's simulations, those so far included. A run that fell short of them goes on
    #[arg(long, value_name = "N", value_parser = parsers::whole)]
    budget: Option<u64>,
    #[command(flatten)]
    printing: Printing,
    /// How many threads to use; it changes no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = parsers::threads)]
    threads: Option<usize>,
    #[command(flatten)]
    limit: TimeLimit,
    #[command(flatten)]
    programs: Programs,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let (start, terminal) = (Instant::now(), Terminal::start());
    let options = ResumeOptions {
        ess: args.ess,
        budget: args.budget,
        control: args.limit.control(args.threads, &terminal),
    };
    let posterior = crate::resume_with(&args.run, &options, |problem| args.programs.supply(problem));
    terminal.finish();
    present(posterior, &args.run, &args.programs, &args.printing, &terminal, start)
}
