//! Findings about the chains: whether they moved, agree, and ran long enough.

use crate::sample::{Draws, Quantity};
use crate::verdict::Diagnosis;

/// With this many effective draws a mean is within a tenth of a standard deviation 19 times in 20.
const ENOUGH_ESS: f64 = 400.0;
/// Even a user who asks for fewer is warned below this.
const LEAST_ESS: f64 = 100.0;
/// Chains that mix well pass 1.01 by chance too often at 400 effective draws, but hardly ever this.
const HIGHEST_RHAT: f64 = 1.03;

/// `variance` is that of the log likelihood estimate.
pub fn chains(
    quantities: &[Quantity],
    draws: &Draws,
    target: Option<usize>,
    variance: f64,
) -> Vec<Diagnosis> {
    let parameters = || quantities.iter().filter(|quantity| !quantity.is_derived);
    let ((chain, stay), length) = (draws.longest_stay(), draws.per_chain());
    let stuck = draws.has_stuck().then_some(Diagnosis::ChainStuck { chain, stay, length, variance });

    let apart =
        |q: &Quantity| q.estimate.rhat.filter(|rhat| *rhat > HIGHEST_RHAT).map(|rhat| (q.name.clone(), rhat));
    let rhats: Vec<_> = parameters().filter_map(apart).collect();
    let apart =
        (!rhats.is_empty()).then(|| Diagnosis::ChainsDisagree { rhats, chains: draws.chains(), variance });

    let wanted = target.map_or(ENOUGH_ESS, |target| (target as f64).max(LEAST_ESS));
    let sizes: Vec<_> =
        parameters().filter(|q| q.ess() < wanted).map(|q| (q.name.clone(), q.ess())).collect();
    let short = (!sizes.is_empty()).then_some(Diagnosis::FewEffectiveDraws { sizes, wanted, variance });
    [stuck, apart, short].into_iter().flatten().collect()
}
