//! The no-U-turn sampler, for targets that have a gradient: its state, and a step.

mod adaptation;
mod jumps;
mod metric;
mod surface;
#[cfg(test)]
mod tests;
mod tree;

pub use adaptation::{ACCEPTANCE, Adaptation, Window};
pub use jumps::Mode;
pub use metric::Metric;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
pub use surface::{Evaluator, Surface};
pub use tree::{End, Trajectory};
use tree::{Integrator, Place};

use crate::exec::{FitError, Host, Result};
use crate::math::stream::Stream;

/// Stan's limit: a trajectory has at most 1,023 steps.
pub const DEEPEST: u32 = 10;

/// Chains that share their coordinates and their metric.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Nuts {
    /// For each parameter, from 0 for the non-centred form to 1 for the form as written.
    pub centring: Vec<f64>,
    pub metric: Metric,
    /// Empty unless there are several.
    pub modes: Vec<Mode>,
    pub chains: Vec<Chain>,
    pub deepest: u32,
    /// Keys the random streams, with the chain's index.
    iterations: usize,
    stream: Stream,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    pub position: Vec<f64>,
    pub step: f64,
}

/// Where a chain is after an iteration, and how it came there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Visit {
    pub point: Vec<f64>,
    /// Of the point.
    pub log_posterior: f64,
    /// Of the position.
    pub log_density: f64,
    pub has_moved: bool,
    pub step: f64,
    pub trajectory: Trajectory,
    /// The nearest of [`Nuts::modes`].
    pub mode: usize,
}

impl Nuts {
    pub fn new(
        surface: Surface,
        centring: Vec<f64>,
        metric: Metric,
        positions: Vec<Vec<f64>>,
        stream: Stream,
    ) -> Self {
        let mut integrator = Integrator { evaluator: surface.evaluator(&centring), metric: &metric };
        let mut rng = stream.named("steps").rng();
        let chain = |position: Vec<f64>| {
            let place = integrator.place(position);
            Chain { step: integrator.rough_step(&place, &mut rng), position: place.position }
        };
        let chains = positions.into_iter().map(chain).collect();
        drop(integrator);
        Self { centring, metric, modes: Vec::new(), chains, deepest: DEEPEST, iterations: 0, stream }
    }

    /// Takes `count` iterations of every chain, and returns each chain's visits. After each, `next_step` is given
    /// the iterations so far, the step size and the trajectory. How a run is cut into calls does not change it, and
    /// after an error the state is as it was.
    pub fn advance(
        &mut self,
        surface: Surface,
        host: &dyn Host,
        count: usize,
        next_step: impl Fn(usize, f64, &Trajectory) -> f64 + Sync,
    ) -> Result<Vec<Vec<Visit>>> {
        let run = |(index, chain): (usize, &Chain)| {
            let mut integrator =
                Integrator { evaluator: surface.evaluator(&self.centring), metric: &self.metric };
            let (mut place, mut step) = (integrator.place(chain.position.clone()), chain.step);
            let mut visits = Vec::with_capacity(count);
            for iteration in self.iterations..self.iterations + count {
                if host.should_stop() {
                    return Err(FitError::Stopped);
                }
                let visit;
                (place, visit) =
                    self.iterate(&mut integrator, place, step, self.stream.child(index).child(iteration));
                step = next_step(iteration, step, &visit.trajectory);
                visits.push(visit);
            }
            Ok((Chain { position: place.position, step }, visits))
        };
        let (chains, visits) =
            self.chains.par_iter().enumerate().map(run).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        (self.chains, self.iterations) = (chains, self.iterations + count);
        Ok(visits)
    }

    fn iterate(
        &self,
        integrator: &mut Integrator,
        mut place: Place,
        step: f64,
        stream: Stream,
    ) -> (Place, Visit) {
        let (rng, before) = (&mut stream.rng(), place.log_density);
        if !self.modes.is_empty() {
            place = jumps::jump(&self.modes, place, integrator, rng);
        }
        let (place, trajectory) = integrator.transition(place, step, self.deepest, rng);
        let (point, ln_jacobian) = integrator.evaluator.point(&place.position);
        let visit = Visit {
            point,
            log_posterior: place.log_density - ln_jacobian,
            log_density: place.log_density,
            has_moved: place.log_density != before,
            step,
            trajectory,
            mode: if self.modes.is_empty() { 0 } else { Mode::nearest(&self.modes, &place.position) },
        };
        (place, visit)
    }
}
