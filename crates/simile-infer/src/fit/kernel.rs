//! Chains on a kernel likelihood, to set beside those on cells.

use super::Outcome;
use super::chains::Chains;
use super::restart::Restarts;
use super::run::Context;
use crate::exec::{Host, Journal, Problem, Result, Runner};
use crate::fit::Settings;
use crate::likelihood::Factor as _;
use crate::likelihood::{Bandwidth, Evaluation, Kernel};
use crate::math::gaussian::Gaussian;
use crate::sample::{Mixture, Proposal, Quantity};
use crate::verdict;

const DEFAULT_SIMULATIONS: u64 = 100_000;

/// Starts from a posterior found another way, whose `draws` are parameters.
pub fn kernel_fit(
    problem: &Problem,
    host: &dyn Host,
    settings: &Settings,
    bandwidth: Bandwidth,
    draws: &[Vec<f64>],
) -> Result<Outcome> {
    let (context, mut runner) = (
        Context::new(problem, settings, Restarts::barred(), None),
        Runner::new(problem, host, Journal::default()),
    );
    let (runner, stream) = (&mut runner, context.stream.named("kernel"));
    let points: Vec<Vec<f64>> = draws.iter().map(|draw| problem.prior.point(draw)).collect();
    let start = Gaussian::of_draws(&points.iter().map(Vec::as_slice).collect::<Vec<_>>(), 0.05);
    let centre = problem.prior.parameters(&start.mean).into();
    let kernel =
        Kernel::new(runner, bandwidth, settings.simulations.unwrap_or(DEFAULT_SIMULATIONS), &centre, stream)?;
    let target = context.known().times(&kernel);
    let unit_variances = target.simulate_at(runner, &centre, stream.named("noise"))?.unit_variances;
    let noise =
        kernel.needs().iter().zip(&unit_variances).map(|(need, unit)| unit / need.simulations as f64).sum();

    let mut chains =
        Chains::start(runner, &context, &target, Proposal::new(Mixture::new(vec![start], &[1.0])))?;
    let (mut proposals, mut zeros, mut has_enough) = (0.0, 0.0, false);
    while !has_enough {
        if chains.ends_window() {
            chains.close_window(&target, noise);
        }
        let see = |proposed: &Evaluation, _| {
            (proposals, zeros) = (proposals + 1.0, zeros + f64::from(!proposed.log_posterior().is_finite()));
        };
        has_enough = chains.advance(runner, settings, &target, &unit_variances, see)?.has_enough;
    }
    let quantities = Quantity::all(&*problem.prior, &chains.draws);
    let figures = [
        ("log_likelihood_variance", noise),
        ("zero_likelihood_share", zeros / proposals),
        ("simulations", runner.simulations() as f64),
    ];
    let diagnoses = verdict::chains(&quantities, &chains.draws, None, noise);
    Ok(Outcome {
        findings: diagnoses.iter().map(|diagnosis| diagnosis.finding(problem)).collect(),
        figures: figures.map(|(name, value)| (name.to_owned(), value)).to_vec(),
        quantities,
        ..Outcome::default()
    })
}
