//! One transition of the no-U-turn sampler (Hoffman and Gelman 2014), in the multinomial form that Stan uses
//! (Betancourt 2017).

use std::rc::Rc;

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::{Evaluator, Metric};
use crate::math::gaussian::standard_normals;
use crate::math::numeric::{dot, log_sum_exp};
use crate::math::stream::Rng;

/// An error in the energy above this is a divergence, as in Stan.
const DIVERGENCE: f64 = 1000.0;

/// A position with its log density and its force.
#[derive(Clone, Debug)]
pub struct Place {
    pub position: Vec<f64>,
    pub log_density: f64,
    force: Vec<f64>,
}

/// Why a trajectory ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum End {
    Turned,
    /// It reached the greatest depth.
    Saturated,
    Diverged,
    /// It stepped to where the density is zero. The step was not too long for the curvature, so this is no sign of
    /// a region that is missed.
    Edge,
}

/// What happened in one transition.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Trajectory {
    /// The mean probability with which its steps would be accepted.
    pub acceptance: f64,
    pub depth: u32,
    pub steps: u32,
    pub end: End,
    pub energy: f64,
}

pub struct Integrator<'a> {
    pub evaluator: Evaluator<'a>,
    pub metric: &'a Metric,
}

struct Phase {
    place: Place,
    momentum: Vec<f64>,
}

/// Consecutive phases, from the first that was made to the last.
struct Span {
    ends: [Rc<Phase>; 2],
    chosen: Rc<Phase>,
    /// The sum of their momenta.
    momentum: Vec<f64>,
    log_weight: f64,
}

impl Phase {
    fn energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum) - self.place.log_density
    }
}

impl Span {
    fn of(phase: Phase, log_weight: f64) -> Self {
        let (momentum, phase) = (phase.momentum.clone(), Rc::new(phase));
        Self { ends: [phase.clone(), phase.clone()], chosen: phase, momentum, log_weight }
    }

    /// Adds a span that follows the last end, and says whether the whole has turned back. Each half is also tested
    /// with the nearest phase of the other, which catches turns that fall on the seam.
    fn extend(&mut self, next: Self, is_chosen: bool) -> bool {
        let has_turned = |ends: [&Phase; 2], sums: [&[f64]; 2]| {
            ends.iter().any(|end| dot(&end.momentum, sums[0]) + dot(&end.momentum, sums[1]) <= 0.0)
        };
        let ([first, before], [after, last]) = (&self.ends, &next.ends);
        let has_turned = has_turned([first, last], [&self.momentum, &next.momentum])
            || !Rc::ptr_eq(after, last)
                && (has_turned([first, after], [&self.momentum, &after.momentum])
                    || has_turned([before, last], [&before.momentum, &next.momentum]));
        self.momentum.iter_mut().zip(&next.momentum).for_each(|(sum, p)| *sum += p);
        self.log_weight = log_sum_exp(&[self.log_weight, next.log_weight]);
        self.ends[1] = last.clone();
        if is_chosen {
            self.chosen = next.chosen;
        }
        has_turned
    }
}

/// The running totals of a trajectory.
struct Growth<'r> {
    rng: &'r mut Rng,
    energy: f64,
    steps: u32,
    /// The sum of the steps' probabilities of acceptance, and how many were judged.
    accepted: (f64, f64),
}

impl Integrator<'_> {
    pub fn place(&mut self, position: Vec<f64>) -> Place {
        let mut force = vec![0.0; position.len()];
        let log_density = self.evaluator.log_density(&position, &mut force);
        self.metric.whiten(&mut force);
        Place { position, log_density, force }
    }

    fn leapfrog(&mut self, from: &Phase, step: f64) -> Phase {
        let mut momentum: Vec<f64> =
            from.momentum.iter().zip(&from.place.force).map(|(p, f)| p + 0.5 * step * f).collect();
        let mut position = from.place.position.clone();
        self.metric.advance(&mut position, &momentum, step);
        let place = self.place(position);
        momentum.iter_mut().zip(&place.force).for_each(|(p, f)| *p += 0.5 * step * f);
        Phase { place, momentum }
    }

    /// A step size within a factor of two of the longest that one leapfrog step usually survives.
    pub fn rough_step(&mut self, place: &Place, rng: &mut Rng) -> f64 {
        let start = Phase { place: place.clone(), momentum: standard_normals(place.position.len(), rng) };
        let mut steps = (0..60).map(|halvings| 0.5f64.powi(halvings));
        steps
            .find(|&step| (self.leapfrog(&start, step).energy() - start.energy()).abs() < 0.5)
            .unwrap_or(1e-3)
    }

    pub fn transition(&mut self, from: Place, step: f64, deepest: u32, rng: &mut Rng) -> (Place, Trajectory) {
        let start = Phase { momentum: standard_normals(from.position.len(), rng), place: from };
        let mut growth = Growth { rng, energy: start.energy(), steps: 0, accepted: (0.0, 0.0) };
        let (mut whole, mut direction, mut depth) = (Span::of(start, 0.0), 1.0, 0);
        let end = loop {
            if growth.rng.random() {
                whole.ends.swap(0, 1);
                direction = -direction;
            }
            let next = match self.grow(&whole.ends[1], direction * step, depth, &mut growth) {
                Ok(next) => next,
                Err(end) => break end,
            };
            depth += 1;
            // Favouring the newer half carries the chain further.
            let is_chosen = growth.rng.random::<f64>() < (next.log_weight - whole.log_weight).exp();
            if whole.extend(next, is_chosen) {
                break End::Turned;
            } else if depth == deepest {
                break End::Saturated;
            }
        };
        let acceptance = growth.accepted.0 / growth.accepted.1.max(1.0);
        let trajectory =
            Trajectory { acceptance, depth, steps: growth.steps, end, energy: whole.chosen.energy() };
        (whole.chosen.place.clone(), trajectory)
    }

    /// The next 2^depth phases, unless they hold a reason to stop.
    fn grow(&mut self, from: &Phase, step: f64, depth: u32, growth: &mut Growth) -> Result<Span, End> {
        if depth == 0 {
            let phase = self.leapfrog(from, step);
            growth.steps += 1;
            if phase.place.log_density == f64::NEG_INFINITY {
                return Err(End::Edge);
            }
            let log_weight = (growth.energy - phase.energy()).max(f64::NEG_INFINITY);
            growth.accepted = (growth.accepted.0 + log_weight.min(0.0).exp(), growth.accepted.1 + 1.0);
            return if log_weight < -DIVERGENCE {
                Err(End::Diverged)
            } else {
                Ok(Span::of(phase, log_weight))
            };
        }
        let mut span = self.grow(from, step, depth - 1, growth)?;
        let next = self.grow(&span.ends[1], step, depth - 1, growth)?;
        let is_chosen = growth.rng.random::<f64>() * (1.0 + (span.log_weight - next.log_weight).exp()) < 1.0;
        if span.extend(next, is_chosen) { Err(End::Turned) } else { Ok(span) }
    }
}
