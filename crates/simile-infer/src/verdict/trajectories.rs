//! Findings about the no-U-turn sampler: trajectories that ended badly, and modes that it may have missed.

use crate::verdict::Diagnosis;

/// A divergence marks a region that chains enter too seldom. At this share or less, such a region could move a 2.5%
/// quantile by only a fraction of its Monte Carlo error, even if it held several times the draws that reached it.
pub const TOLERATED_DIVERGENCES: f64 = 0.001;
/// Trajectories that run to the greatest depth are only slow, so a few are not worth a line.
const NOTABLE_SATURATION: f64 = 0.01;

pub fn trajectories(diverged: usize, saturated: usize, draws: usize) -> impl Iterator<Item = Diagnosis> {
    let divergences = (diverged > 0).then_some(Diagnosis::Divergences { count: diverged, draws });
    let is_notable = saturated as f64 > NOTABLE_SATURATION * draws as f64;
    divergences.into_iter().chain(is_notable.then_some(Diagnosis::SaturatedDepth { count: saturated, draws }))
}

/// `visits` are the draws in each mode, if the warm-up found several.
pub fn modes(visits: &[usize], has_unseen_modes: bool) -> Option<Diagnosis> {
    let count = visits.iter().filter(|visits| **visits > 0).count();
    match visits.len() {
        0 => None,
        _ if has_unseen_modes => Some(Diagnosis::UnseenModes),
        _ => (count > 1).then_some(Diagnosis::SeveralModes { count }),
    }
}
