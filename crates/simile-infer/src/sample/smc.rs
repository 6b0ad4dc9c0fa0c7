//! Particles on a tempered path from the prior to the posterior: weighing, resampling and moving them.
//!
//! Under a vague prior nearly every unbiased estimate is zero, so the path has two legs. The first leads
//! from the prior to a *guide*: a cheap, blurred likelihood that shows the way from
//! anywhere. The second leads from there to the unbiased estimate. The end of the path, and so the draws
//! and the evidence, owe nothing to the guide.

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::proposal::State;
use crate::exec::{Prior, Result, Runner};
use crate::likelihood::{Evaluation, Target};
use crate::math::numeric::{effective_size, log_sum_exp, mean, normalised_weights, variance};
use crate::math::stream::Stream;
use crate::sample::{Draws, Proposal};

/// Each rise in temperature keeps this part of the effective size.
const KEPT_SIZE: f64 = 0.55;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Particle {
    pub point: Vec<f64>,
    log_prior: f64,
    /// The log likelihoods at the end of each leg. The second is unknown, and zero, on the first leg.
    ends: [f64; 2],
}

/// A place on the path.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Temperature {
    pub leg: usize,
    pub power: f64,
}

/// Islands of equal size. They are resampled apart, so each gives its own estimate of the evidence.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Population {
    pub particles: Vec<Particle>,
    pub place: Temperature,
    pub log_evidences: Vec<f64>,
}

/// The ends of the two legs.
pub struct Bridge<'a> {
    /// The guide's log likelihood at each point.
    pub guide: &'a Guide<'a>,
    pub target: &'a Target<'a>,
}

type Guide<'a> = dyn Fn(&mut Runner, &[Vec<f64>]) -> Result<Vec<f64>> + 'a;

/// What one move of each particle came to.
#[derive(Default)]
pub struct Sweep {
    pub accepted: Vec<bool>,
    pub walks: (f64, f64),
}

impl Temperature {
    pub fn is_end(self) -> bool {
        self.leg == 1 && self.power == 1.0
    }
}

impl Particle {
    pub fn log_density(&self, Temperature { leg, power }: Temperature) -> f64 {
        let part = |weight: f64, log: f64| if weight == 0.0 { 0.0 } else { weight * log };
        let [guide, unbiased] = if leg == 0 { [power, 0.0] } else { [1.0 - power, power] };
        self.log_prior + part(guide, self.ends[0]) + part(unbiased, self.ends[1])
    }

    fn state(&self, place: Temperature) -> State {
        State { point: self.point.clone(), log_known: self.log_prior, log_posterior: self.log_density(place) }
    }

    /// The log weight for a rise of one in the power.
    fn slope(&self, leg: usize) -> f64 {
        let slope = if leg == 0 { self.ends[0] } else { self.ends[1] - self.ends[0] };
        if slope.is_finite() { slope } else { f64::NEG_INFINITY }
    }
}

impl Bridge<'_> {
    /// Particles at `points`, with as much evaluated as `place` needs.
    fn particles(
        &self,
        runner: &mut Runner,
        points: Vec<Vec<f64>>,
        place: Temperature,
        stream: Stream,
    ) -> Result<(Vec<Particle>, Vec<Evaluation>)> {
        let prior = &runner.problem.prior;
        let at = |point: &Vec<f64>| Particle {
            point: point.clone(),
            log_prior: prior.log_density(point),
            ends: [0.0; 2],
        };
        let mut particles: Vec<Particle> = points.iter().map(at).collect();
        let likelihood = |posterior: f64, prior: f64| {
            if posterior.is_finite() { posterior - prior } else { f64::NEG_INFINITY }
        };
        if !place.is_end() {
            for (particle, guide) in particles.iter_mut().zip((self.guide)(runner, &points)?) {
                particle.ends[0] = guide;
            }
        }
        let mut evaluations = Vec::new();
        if place.leg == 1 {
            let points =
                points.into_iter().enumerate().map(|(index, point)| (point, stream.child(index))).collect();
            evaluations = self.target.evaluate_in_full(runner, points)?;
            for (particle, evaluation) in particles.iter_mut().zip(&evaluations) {
                particle.ends[1] = likelihood(evaluation.log_posterior(), particle.log_prior);
            }
        }
        Ok((particles, evaluations))
    }

    fn all(
        &self,
        runner: &mut Runner,
        points: &[Vec<f64>],
        place: Temperature,
        stream: Stream,
    ) -> Result<Vec<Particle>> {
        let mut particles = Vec::with_capacity(points.len());
        for (index, points) in points.chunks(self.target.evaluations_at_once()).enumerate() {
            particles.extend(self.particles(runner, points.to_vec(), place, stream.child(index))?.0);
        }
        Ok(particles)
    }
}

impl Population {
    pub fn from_prior(
        runner: &mut Runner,
        bridge: &Bridge,
        islands: usize,
        size: usize,
        stream: Stream,
    ) -> Result<Self> {
        let (problem, mut rng) = (runner.problem, stream.rng());
        let points: Vec<Vec<f64>> = (0..islands * size).map(|_| problem.draw_from_prior(&mut rng)).collect();
        let place = Temperature { leg: 0, power: 0.0 };
        Ok(Self {
            particles: bridge.all(runner, &points, place, stream)?,
            place,
            log_evidences: vec![0.0; islands],
        })
    }

    /// At the end of the path, on the last of these draws.
    pub fn after(draws: &Draws, prior: &dyn Prior, log_evidences: Vec<f64>) -> Self {
        let particle = |(point, log_posterior): (&[f64], f64)| {
            let log_prior = prior.log_density(point);
            Particle { point: point.to_vec(), log_prior, ends: [0.0, log_posterior - log_prior] }
        };
        Self {
            particles: draws.last().map(particle).collect(),
            place: Temperature { leg: 1, power: 1.0 },
            log_evidences,
        }
    }

    pub fn island_size(&self) -> usize {
        self.particles.len() / self.log_evidences.len()
    }

    /// The population one temperature on, resampled; `None` if every particle has lost its weight.
    pub fn heated(&self, runner: &mut Runner, bridge: &Bridge, stream: Stream) -> Result<Option<Self>> {
        let mut next = self.clone();
        if self.place.power == 1.0 {
            next.place = Temperature { leg: 1, power: 0.0 };
            let points: Vec<Vec<f64>> =
                self.particles.iter().map(|particle| particle.point.clone()).collect();
            next.particles = bridge.all(runner, &points, next.place, stream)?;
        }
        let slopes: Vec<f64> = next.particles.iter().map(|particle| particle.slope(next.place.leg)).collect();
        let alive = slopes.iter().filter(|slope| slope.is_finite()).count();
        if alive == 0 {
            return Ok(None);
        }
        let weights = |rise: f64| slopes.iter().map(|slope| rise * slope).collect::<Vec<_>>();
        let room = 1.0 - next.place.power;
        let keeps_enough =
            |rise: f64| effective_size(&normalised_weights(&weights(rise))) >= KEPT_SIZE * alive as f64;
        // Bisection on the logarithm, because the first rises can be minute.
        let halve = |(low, high): (f64, f64), _| {
            let middle = low.sqrt() * high.sqrt();
            if keeps_enough(middle) { (middle, high) } else { (low, middle) }
        };
        let rise = if keeps_enough(room) { room } else { (0..24).fold((1e-300, room), halve).0 };
        next.place.power = if rise == room { 1.0 } else { next.place.power + rise };
        next.resample(&weights(rise), stream);
        Ok(Some(next))
    }

    /// Systematic resampling within each island. An island that dies out borrows from the others, and
    /// counts as zero evidence.
    fn resample(&mut self, log_weights: &[f64], stream: Stream) {
        let size = self.island_size();
        let mut particles = Vec::with_capacity(self.particles.len());
        for (island, own) in log_weights.chunks(size).enumerate() {
            let log_total = log_sum_exp(own);
            self.log_evidences[island] += log_total - (size as f64).ln();
            let (first, pool) = if log_total.is_finite() { (island * size, own) } else { (0, log_weights) };
            let mut reach = -stream.child(island).uniform();
            let end = particles.len() + size;
            for (index, weight) in normalised_weights(pool).into_iter().enumerate() {
                reach += weight * size as f64 * (1.0 + 1e-12);
                while reach > 0.0 && particles.len() < end {
                    particles.push(self.particles[first + index].clone());
                    reach -= 1.0;
                }
            }
        }
        self.particles = particles;
    }

    /// One Metropolis–Hastings step for each particle. `see` gets each unbiased evaluation with its
    /// acceptance probability.
    pub fn moved(
        &self,
        runner: &mut Runner,
        bridge: &Bridge,
        proposal: &Proposal,
        stream: Stream,
        mut see: impl FnMut(&Evaluation, f64),
    ) -> Result<(Self, Sweep)> {
        let (mut next, mut sweep, mut rng) = (self.clone(), Sweep::default(), stream.rng());
        for (index, particles) in next.particles.chunks_mut(bridge.target.evaluations_at_once()).enumerate() {
            let walks: Vec<bool> = particles.iter().map(|_| rng.random_bool(proposal.walk_share)).collect();
            let propose = |(particle, walks): (&Particle, &bool)| {
                if *walks {
                    proposal.walk(&particle.point, &mut rng)
                } else {
                    proposal.mixture.draw(&mut rng)
                }
            };
            let points = particles.iter().zip(&walks).map(propose).collect();
            let (proposed, evaluations) =
                bridge.particles(runner, points, self.place, stream.child(index))?;
            for (index, ((particle, proposed), walks)) in
                particles.iter_mut().zip(proposed).zip(walks).enumerate()
            {
                let (from, to) = (&mut particle.state(self.place), proposed.state(self.place));
                let (acceptance, is_accepted) = proposal.decide(from, to, walks, rng.random());
                evaluations.get(index).into_iter().for_each(|evaluation| see(evaluation, acceptance));
                if is_accepted {
                    *particle = proposed;
                }
                sweep.accepted.push(is_accepted);
                if walks {
                    sweep.walks = (sweep.walks.0 + acceptance, sweep.walks.1 + 1.0);
                }
            }
        }
        Ok((next, sweep))
    }

    /// The log of the islands' mean evidence so far, and its standard error.
    pub fn log_evidence(&self) -> (f64, f64) {
        let islands = self.log_evidences.len() as f64;
        let log_mean = log_sum_exp(&self.log_evidences) - islands.ln();
        let ratios: Vec<f64> = self.log_evidences.iter().map(|log| (log - log_mean).exp()).collect();
        (log_mean, (variance(&ratios) / islands).sqrt() / mean(&ratios))
    }
}
