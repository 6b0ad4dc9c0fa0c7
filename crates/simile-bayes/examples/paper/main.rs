//! Reproduces the tables of Hamada et al. as Markdown: printed values beside ours, for SimILE and for the
//! exact likelihood.
//!
//!     cargo run --release --example paper -- [--full] [TABLE...]

mod exact;
mod printed;

use std::process::ExitCode;
use std::time::Instant;

use printed::{Fit, Rows, TABLES, Table};
use simile_bayes::{FitOptions, Method, Posterior, Problem, Result, fit};

/// The quick mode divides the simulations by this, down to what keeps the estimate's variance below one.
const QUICKER: f64 = 50.0;
const FEWEST_SIMULATIONS: [f64; 2] = [5e4, 2.5e6];
const QUICK_DRAWS: usize = 4000;

fn main() -> ExitCode {
    let (flags, numbers): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|argument| argument == "--full");
    let chosen: Option<Vec<&Table>> =
        numbers.iter().map(|number| TABLES.get(number.parse::<usize>().ok()?.checked_sub(1)?)).collect();
    let Some(chosen) = chosen else {
        eprintln!("usage: paper [--full] [TABLE...], with tables from 1 to {}", TABLES.len());
        return ExitCode::from(2);
    };
    let tables = if chosen.is_empty() { TABLES.iter().collect() } else { chosen };
    match tables.into_iter().try_for_each(|table| reproduce(table, !flags.is_empty())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(error.exit_code())
        }
    }
}

fn reproduce(table: &Table, is_full: bool) -> Result<()> {
    println!("### {}\n\n| Likelihood | Quantity | Printed | Ours |\n|---|---|---|---|", table.title);
    let (model, data) = exact::simulated(table.example)?;
    let problem = Problem::new(&model, &data)?;
    let mut notes = Vec::new();
    for printed in table.fits {
        let columns = usize::from(table.example == "network");
        let simulations = if is_full {
            printed.simulations
        } else {
            (printed.simulations / QUICKER).max(FEWEST_SIMULATIONS[columns])
        };
        let start = Instant::now();
        let posterior = fit(&problem, &options(printed, simulations, is_full))?;
        let name = format!("{} intervals, {:e} simulations", printed.intervals, printed.simulations);
        rows(&name, table, printed.rows, &posterior);
        let doubt = if posterior.is_trusted() {
            String::new()
        } else {
            format!(" (not trusted: {})", posterior.warnings()[0])
        };
        notes.push(format!("{simulations:e} simulations in {:.0} s{doubt}", start.elapsed().as_secs_f64()));
    }
    rows(
        "exact",
        table,
        table.exact,
        &fit(&exact::exact(table.example)?, &FitOptions::new().seed(1).ess(10_000))?,
    );
    println!("\nOurs: {}.\n", notes.join("; "));
    Ok(())
}

fn options(printed: &Fit, simulations: f64, is_full: bool) -> FitOptions {
    let options = FitOptions::new().seed(1).intervals(printed.intervals).sims(simulations as u64);
    match printed.is_emulated {
        true => options.method(Method::Emulator).box_side("mu", -2.0, 2.0).box_side(
            "sigma",
            (-2f64).exp(),
            2f64.exp(),
        ),
        false if is_full => options.method(Method::Paper),
        false => options.method(Method::Paper).draws(QUICK_DRAWS),
    }
}

fn rows(name: &str, table: &Table, printed: Rows, posterior: &Posterior) {
    let cell = |[mean, sd, low, median, high]: [f64; 5]| {
        format!("{mean:.3} ± {sd:.3} ({low:.3}, {median:.3}, {high:.3})")
    };
    for (index, (quantity, printed)) in table.quantities.iter().zip(printed).enumerate() {
        let ours =
            posterior.estimate(quantity).map_or([f64::NAN; 5], |e| [e.mean, e.sd, e.q2_5, e.q50, e.q97_5]);
        println!(
            "| {} | {quantity} | {} | {} |",
            if index == 0 { name } else { "" },
            cell(*printed),
            cell(ours)
        );
    }
}
