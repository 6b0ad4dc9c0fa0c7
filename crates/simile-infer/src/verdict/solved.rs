//! The checks of solved terms that a formula cannot make: a body that sometimes fails, and a poor fit.

use std::sync::Arc;

use super::misfit::{FEWEST_SIMULATIONS, misfit_at};
use super::{Diagnosis, Finding};
use crate::exec::{Host, Journal, Order, Problem, Result, Runner, SimulatedTerm};
use crate::math::stream::Stream;

/// Of a term's combinations of covariates, about this many are checked.
const MOST_GROUPS: usize = 1000;
/// Failures are grave from a tenth of one for each row, so this many simulations for each show them. A million
/// at most.
const SIMULATIONS_PER_ROW: usize = 50;

/// The terms whose simulations sometimes fail at one draw.
pub fn check_failures(
    problem: &Problem,
    host: &dyn Host,
    parameters: &Arc<[f64]>,
    stream: Stream,
) -> Result<Vec<Finding>> {
    let sampled = thinned(problem);
    let mut runner = Runner::new(&sampled, host, Journal::default());
    let mut found = Vec::new();
    for (index, (term, whole)) in sampled.simulated.iter().zip(&problem.simulated).enumerate() {
        let each = (SIMULATIONS_PER_ROW * whole.rows()).clamp(2000, 1_000_000) as f64 / term.rows() as f64;
        let order = |(group, observed): (usize, &crate::exec::Group)| {
            let rows = (each * observed.units() as f64).ceil() as u64;
            Order {
                term: index,
                group,
                parameters: parameters.clone(),
                rows,
                stream: stream.named("failures").child(index).child(group),
            }
        };
        let samples = runner.sample(&term.groups.iter().enumerate().map(order).collect::<Vec<_>>())?;
        let has_failed = samples.iter().flat_map(|columns| {
            (0..columns[0].len()).map(move |row| f64::from(columns.iter().any(|column| column[row].is_nan())))
        });
        let share = crate::math::numeric::mean(&has_failed.collect::<Vec<_>>());
        found.extend((share > 0.0).then_some(Diagnosis::FailedSimulations {
            term: index,
            share,
            rows: whole.rows(),
        }));
    }
    Ok(found.iter().map(|diagnosis| diagnosis.finding(&sampled)).collect())
}

/// The columns that are fitted poorly at one draw. If it `is_thrifty`, small groups get no more than their share.
pub fn check_fit(
    problem: &Problem,
    host: &dyn Host,
    parameters: &Arc<[f64]>,
    is_thrifty: bool,
    stream: Stream,
) -> Result<Vec<Finding>> {
    let (sampled, fewest) = (thinned(problem), if is_thrifty { 0 } else { FEWEST_SIMULATIONS });
    let found = misfit_at(&mut Runner::new(&sampled, host, Journal::default()), parameters, fewest, stream)?;
    Ok(found.into_iter().map(|misfit| Diagnosis::PoorFit(misfit).finding(&sampled)).collect())
}

fn thinned(problem: &Problem) -> Problem {
    let thinned = |term: &SimulatedTerm| {
        let groups = term.groups.iter().step_by(term.groups.len().div_ceil(MOST_GROUPS)).cloned().collect();
        SimulatedTerm { groups, ..term.clone() }
    };
    Problem { simulated: problem.simulated.iter().map(thinned).collect(), ..problem.clone() }
}
