//! `simile simulate`

use super::flags::{At, Inputs, Running};
use super::{output, parsers};
use crate::simulate::Plan;
use crate::{Result, SimulateOptions};

#[derive(clap::Args)]
#[command(
    after_help = "Covariates take their values from --at, or else from the rows of DATA, repeated as needed."
)]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    at: At,
    /// How many rows to make [default: as many as DATA has, or 100]
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    rows: Option<usize>,
    #[command(flatten)]
    running: Running,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let (model, data) = args.inputs.files.open()?;
    let Running { seed, threads } = args.running;
    let options =
        SimulateOptions { at: args.at.settings(), rows: args.rows, seed, threads, ..SimulateOptions::new() }
            .with_supplier(&args.inputs.programs.supplier(&[&model])?);
    let plan = Plan::new(&model, &data, &options)?;
    output::warn(&plan.warnings);
    if seed.is_none() {
        output::note(&format!("To get these rows again, add --seed {}", plan.seed));
    }
    output::warn(&output::unless_closed(plan.write_csv(output::stream))?.unwrap_or_default());
    Ok(0)
}
