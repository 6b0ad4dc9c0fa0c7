//! Between a fit by the no-U-turn sampler and its lasting form.

use super::lasting;
use super::schema::{StoredNuts, StoredTrace, StoredTrajectory};
use crate::exec::{FitError, Result};
use crate::fit::hamiltonian::{Hamiltonian, Kept, on_surface};
use crate::fit::run::Context;
use crate::sample::Trace;
use crate::sample::nuts::{Adaptation, End, Metric, Mode, Nuts, Trajectory};

/// In the order of their stored codes.
const ENDS: [End; 4] = [End::Turned, End::Saturated, End::Diverged, End::Edge];

/// `None` before the first kept draw.
pub fn store(own: &Hamiltonian) -> Option<StoredNuts> {
    let (nuts, adaptation) = own.sampler.as_ref().filter(|_| own.kept.total() > 0)?;
    let trace = |Trace { points, log_posteriors, accepted }| StoredTrace { points, log_posteriors, accepted };
    let trajectory = |&Trajectory { acceptance, depth, steps, end, energy }| {
        StoredTrajectory(
            acceptance,
            depth,
            steps,
            ENDS.iter().position(|known| *known == end).unwrap_or(0),
            energy,
        )
    };
    Some(StoredNuts {
        traces: own.kept.draws.traces().iter().cloned().map(trace).collect(),
        trajectories: own
            .kept
            .trajectories
            .iter()
            .map(|chain| chain.iter().map(trajectory).collect())
            .collect(),
        centring: nuts.centring.clone(),
        scales: nuts.metric.scales.clone(),
        directions: nuts.metric.directions.clone(),
        step: nuts.chains[0].step,
        modes: nuts.modes.iter().map(|mode| (mode.means.clone(), mode.sds.clone())).collect(),
        visits: own.kept.visits.clone(),
        warmup: adaptation.iterations,
        has_unseen_modes: own.has_unseen_modes,
    })
}

/// Takes the draws out of the stored form.
pub fn kept(dimension: usize, stored: &mut StoredNuts) -> Result<Kept> {
    let length = stored.trajectories.first().map_or(0, Vec::len);
    let modes = stored.modes.iter().flat_map(|(means, sds)| [means, sds]);
    let vectors = stored.directions.iter().map(|(direction, _)| direction).chain(modes);
    let fits = length > 0
        && stored.traces.len() == stored.trajectories.len()
        && stored
            .traces
            .iter()
            .all(|trace| trace.points.len() == dimension * length && trace.accepted.len() == length)
        && vectors.chain([&stored.centring, &stored.scales]).all(|vector| vector.len() == dimension);
    if !fits {
        let message =
            "the run's checkpoint was made for another model or other data. Restore it, or fit again";
        return Err(FitError::Input(message.into()));
    }
    let trajectory = |&StoredTrajectory(acceptance, depth, steps, end, energy)| Trajectory {
        acceptance,
        depth,
        steps,
        end: ENDS.get(end).copied().unwrap_or(End::Diverged),
        energy,
    };
    Ok(Kept {
        draws: lasting::draws(dimension, std::mem::take(&mut stored.traces)),
        trajectories: stored
            .trajectories
            .iter()
            .map(|chain| chain.iter().map(trajectory).collect())
            .collect(),
        visits: std::mem::take(&mut stored.visits),
    })
}

/// Chains that go on from their last draws.
pub fn restore(context: &Context, mut stored: StoredNuts) -> Result<Hamiltonian> {
    let kept = kept(context.problem.dimension(), &mut stored)?;
    let StoredNuts { centring, scales, directions, step, modes, warmup, has_unseen_modes, .. } = stored;
    let last: Vec<Vec<f64>> = kept.draws.last().map(|(point, _)| point.to_vec()).collect();
    let stream = context.stream.named("restored").child(kept.per_chain());
    let mut nuts = on_surface(context, |surface| {
        let positions = surface.positions(&last, &centring);
        Ok(Nuts::new(surface, centring, Metric { scales, directions }, positions, stream))
    })?;
    nuts.modes = modes.into_iter().map(|(means, sds)| Mode { means, sds }).collect();
    nuts.chains.iter_mut().for_each(|chain| chain.step = step);
    let mut own = Hamiltonian::default();
    (own.sampler, own.next_look) = (Some((nuts, Adaptation::done(warmup))), kept.per_chain());
    (own.kept, own.keeps_draws, own.has_unseen_modes) = (kept, true, has_unseen_modes);
    Ok(own)
}
