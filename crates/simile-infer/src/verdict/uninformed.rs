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

/// Says nothing if the `other` diagnoses cast doubt on the draws.
pub fn uninformed(problem: &Problem, draws: &Draws, other: &[Diagnosis]) -> Option<Diagnosis> {
    if draws.per_chain() == 0 || other.iter().any(Diagnosis::distrusts) {
        return None;
    }
    let (prior, d) = (&*problem.prior, problem.dimension());
    let mut rng = Stream::new(0).rng();
    let before: Vec<Vec<f64>> =
        (0..PRIOR_DRAWS).map(|_| prior.parameters(&problem.draw_from_prior(&mut rng))).collect();
    let after: Vec<Vec<f64>> = draws.thinned(4000).into_iter().map(|point| prior.parameters(point)).collect();
    let is_unchanged = |k: &usize| {
        let [before, after] = [&before, &after].map(|draws| sorted(draws.iter().map(|draw| draw[*k])));
        let gap =
            |p: f64| after.partition_point(|x| *x < quantile(&before, p)) as f64 / after.len() as f64 - p;
        // A very skewed prior can keep its bulk and lose the tail that held its mean.
        let keeps_tails = gap(0.04) > -0.035 && gap(0.96) < 0.035;
        keeps_tails && (1..20).all(|i| gap(f64::from(i) / 20.0).abs() < SAME)
    };
    let parameters: Vec<usize> = (0..d).filter(is_unchanged).collect();
    (!parameters.is_empty()).then_some(Diagnosis::Uninformed { parameters })
}
