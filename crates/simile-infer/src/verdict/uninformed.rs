//! Finds parameters whose posterior is just their prior.

use crate::exec::Problem;
use crate::math::numeric::{quantile, sorted};
use crate::math::stream::Stream;
use crate::sample::Draws;
use crate::verdict::Diagnosis;

const PRIOR_DRAWS: usize = 2000;
/// The largest gap between the two distribution functions that still counts as no change. Sampling error
/// alone stays below it at 400 effective draws.
const SAME: f64 = 0.1;
/// Where they are compared.
const PROBABILITIES: [f64; 11] = [0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96];

/// Says nothing if the `other` diagnoses cast doubt on the draws.
pub fn uninformed(problem: &Problem, draws: &Draws, other: &[Diagnosis]) -> Option<Diagnosis> {
    if draws.per_chain() == 0 || other.iter().any(Diagnosis::distrusts) {
        return None;
    }
    let (prior, d) = (&*problem.prior, problem.dimension());
    // A group with few data is no fault, so only the other parameters are judged.
    let is_single: Vec<bool> =
        prior.declared_names().iter().zip(prior.names()).map(|(own, name)| own == name).collect();
    let is_free = |k: usize| prior.centred().is_some_and(|prior| !prior.is_dependent()[k]);
    let mut rng = Stream::new(0).rng();
    let needs_draws = !is_single.contains(&false) && !(0..d).all(is_free);
    let before: Vec<Vec<f64>> = match needs_draws {
        true => (0..PRIOR_DRAWS).map(|_| prior.parameters(&problem.draw_from_prior(&mut rng))).collect(),
        // A prior that reads no other parameter has its own quantiles.
        false => PROBABILITIES.iter().map(|&p| prior.parameters(&prior.quantile(&vec![p; d]))).collect(),
    };
    let judged: Vec<usize> = (0..d).filter(|&k| is_single[k] && (needs_draws || is_free(k))).collect();
    let of_judged = |parameters: Vec<f64>| judged.iter().map(|&k| parameters[k]).collect();
    let after: Vec<Vec<f64>> =
        draws.thinned(4000).into_iter().map(|point| of_judged(prior.parameters(point))).collect();
    let is_unchanged = |&(place, k): &(usize, usize)| {
        let (before, after) =
            (sorted(before.iter().map(|draw| draw[k])), sorted(after.iter().map(|draw| draw[place])));
        let gap = |index: usize| {
            let p = PROBABILITIES[index];
            let edge = if needs_draws { quantile(&before, p) } else { before[index] };
            after.partition_point(|x| *x < edge) as f64 / after.len() as f64 - p
        };
        // A very skewed prior can keep its bulk and lose the tail that held its mean.
        let keeps_tails = gap(0) > -0.035 && gap(PROBABILITIES.len() - 1) < 0.035;
        keeps_tails && (0..PROBABILITIES.len()).all(|index| gap(index).abs() < SAME)
    };
    let parameters: Vec<usize> =
        judged.iter().copied().enumerate().filter(is_unchanged).map(|(_, k)| k).collect();
    (!parameters.is_empty()).then_some(Diagnosis::Uninformed { parameters })
}
