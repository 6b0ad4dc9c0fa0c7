//! Catches a simulator whose rows share a random draw, as when a call makes one number in place of `n`.

use std::sync::Arc;

use crate::exec::{FitError, Order, Result, Runner};
use crate::math::numeric::median;
use crate::math::stream::Stream;

const CALLS: usize = 8;
const ROWS: usize = 400;
/// Independent rows pass this χ² on seven degrees of freedom once in 1e12 times.
const HIGHEST: f64 = 72.0;

/// Compares calls at one point by their shares of rows above the common median.
pub fn check_independence(runner: &mut Runner, point: &[f64], stream: Stream) -> Result<()> {
    let problem = runner.problem;
    let parameters: Arc<[f64]> = problem.prior.parameters(point).into();
    for (index, term) in problem.simulated.iter().enumerate() {
        let rows = (ROWS / term.simulations_per_row()).max(30);
        let order = |call| Order {
            term: index,
            group: 0,
            parameters: parameters.clone(),
            rows: rows as u64,
            stream: stream.child(index).child(call),
        };
        let calls = match runner.sample(&(0..CALLS).map(order).collect::<Vec<_>>()) {
            Err(FitError::EndlessLoop { .. }) => continue,
            calls => calls?,
        };
        for (column, named) in term.columns.iter().enumerate() {
            let middle = median(calls.iter().flat_map(|call| call[column].iter().copied()));
            let above = |call: &Vec<Vec<f64>>| call[column].iter().filter(|x| **x > middle).count() as f64;
            let mean = calls.iter().map(above).sum::<f64>() / CALLS as f64;
            let squares: f64 = calls.iter().map(|call| (above(call) - mean).powi(2)).sum();
            if mean >= 10.0 && squares > HIGHEST * mean * (1.0 - mean / rows as f64) {
                return Err(FitError::Input(format!(
                    "the simulated rows of `{}` are not independent: those of one call are more alike than those \
                     of different calls. Make every random draw afresh for each row",
                    named.name
                )));
            }
        }
    }
    Ok(())
}
