//! A simulator that moves in steps, as one with a time step does, while its data were recorded more finely.
//! To the letter it can make hardly any of the rows. Cells of a whole number of steps hold as many of its
//! values wherever they lie, so the data are taken as rounded to the step.

use std::sync::Arc;

use super::Lattice;
use super::lattice::without_codes;
use super::masses::take_masses;
use crate::exec::{FitError, Order, Result, Runner};
use crate::math::numeric::{quantile, sorted};
use crate::math::stream::Stream;

const ROWS: u64 = 2000;
/// Steps between the quartiles. With fewer, the values are counts, and data between them are mistakes.
const FEWEST_STEPS: f64 = 4.0;
/// Data whose phases agree this well lie on steps of that size themselves.
const IN_PHASE: f64 = 0.7;

/// For each column of a term, the simulator's lattice if it should stand in for the `recorded` one.
pub fn simulated_steps(
    runner: &mut Runner,
    index: usize,
    pilot: &Arc<[f64]>,
    recorded: &[Option<Lattice>],
    stream: Stream,
) -> Result<Vec<Option<Lattice>>> {
    let (prior, term) = (&runner.problem.prior, &runner.problem.simulated[index]);
    let mut lattices = |parameters: Arc<[f64]>| -> Result<Vec<Option<Lattice>>> {
        match runner.sample(&[Order { term: index, group: 0, parameters, rows: ROWS, stream }]) {
            Err(FitError::EndlessLoop { .. }) => Ok(vec![None; recorded.len()]),
            sample => Ok(sample?.remove(0).into_iter().map(lattice_of).collect()),
        }
    };
    if term.summarises.is_some() {
        return Ok(vec![None; recorded.len()]);
    }
    let is_off = |column: usize, unit: f64| {
        let values = sorted(term.exact_values(column));
        let phases = without_codes(&values).iter().map(|x| (std::f64::consts::TAU * x / unit).sin_cos());
        let (sin, cos, rows) =
            phases.fold((0.0, 0.0, 0.0), |(s, c, n), (sin, cos)| (s + sin, c + cos, n + 1.0));
        recorded[column].is_none_or(|own| unit > 1.01 * own.unit) && f64::hypot(sin, cos) < IN_PHASE * rows
    };
    let mut steps = lattices(pilot.clone())?;
    for (column, step) in steps.iter_mut().enumerate() {
        step.take_if(|step| !is_off(column, step.unit));
    }
    if steps.iter().any(Option::is_some) {
        // A step that is itself being fitted would not stay in step with the cells.
        let nearby: Vec<f64> = prior.point(pilot).iter().map(|x| x + 1e-3 * (1.0 + x.abs())).collect();
        for (step, other) in steps.iter_mut().zip(lattices(prior.parameters(&nearby).into())?) {
            step.take_if(|step| other.is_none_or(|other| (other.unit / step.unit - 1.0).abs() > 1e-6));
        }
    }
    Ok(steps)
}

fn lattice_of(simulated: Vec<f64>) -> Option<Lattice> {
    let mut values = sorted(simulated.into_iter().filter(|x| x.is_finite()));
    take_masses(&mut values);
    let (origin, spread) = (quantile(&values, 0.5), quantile(&values, 0.75) - quantile(&values, 0.25));
    // Sums of steps differ in their last digits.
    let gaps =
        values.windows(2).map(|pair| pair[1] - pair[0]).filter(|gap| *gap > 1e-9 * (spread + origin.abs()));
    let lattice = Lattice { origin, unit: gaps.reduce(f64::min)? };
    let is_on = |x: &f64| (x - lattice.nearest(*x)).abs() < 1e-3 * lattice.unit;
    (spread >= FEWEST_STEPS * lattice.unit && values.iter().all(is_on)).then_some(lattice)
}
