//! Points that follow a likelihood which is still being learned. They are draws from the prior times a power of it,
//! and the power rises only as fast as the simulations made round them can be believed.

use std::sync::Arc;

use rand::Rng as _;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Candidate;
use super::mirrors::Mirror;
use crate::exec::{Host, Problem, Result};
use crate::likelihood::Target;
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{largest, mean, median, pick, quantile, sorted, tempered, variance};
use crate::math::stream::Stream;
use crate::sample::nuts::{ACCEPTANCE, Metric, Nuts, Surface, Window};

/// A mode with a twentieth of the mass has a dozen of these, and is seldom lost in a resampling.
const PARTICLES: usize = 240;
const CHAINS: usize = 8;
/// The iterations and the greatest depth of each window of the chains.
const WINDOWS: [(usize, u32); 2] = [(8, 4), (20, 4)];
const MOST_WINDOWS: usize = 6;
/// A density that was fitted to points of some spread is believed down to this part of it.
const MOST_SHRINKAGE: f64 = 4.0;
const MOST_STEPS: usize = 30;
/// A mirror is judged by the best that it does for so many points.
const MIRROR_TRIAL: usize = 3;
/// Two sets of points are apart if their means differ by this many times the sum of their standard deviations. The
/// halves of a flat distribution differ by 1.7.
const APART: f64 = 3.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Swarm {
    /// On the unconstrained scale, mode by mode.
    pub modes: Arc<Vec<Vec<Vec<f64>>>>,
    pub power: f64,
    /// Where gradients are used: the sampler, and each chain's latest points.
    pub chains: Option<(Nuts, Vec<Vec<Vec<f64>>>)>,
}

/// The most by which any coordinate changed.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    /// The old spread over the new.
    pub shrinkage: f64,
    /// In units of the old spread.
    pub shift: f64,
}

#[derive(Clone)]
struct Particle {
    point: Vec<f64>,
    log_prior: f64,
    log_likelihood: f64,
}

impl Particle {
    /// In log density, at this power of the likelihood.
    fn gain_on(&self, other: &Self, power: f64) -> f64 {
        self.log_prior - other.log_prior + power * (self.log_likelihood - other.log_likelihood)
    }
}

impl Swarm {
    pub fn from_prior(problem: &Problem, stream: Stream) -> Self {
        let rng = &mut stream.rng();
        let points = (0..PARTICLES).map(|_| problem.draw_from_prior(rng)).collect();
        Self { modes: Arc::new(vec![points]), power: 0.0, chains: None }
    }

    /// At these draws of the posterior, chain by chain.
    pub fn at(&self, chains: Vec<Vec<Vec<f64>>>) -> Self {
        Self::new(chains.concat(), 1.0, self.chains.clone().map(|(nuts, _)| (nuts, chains)))
    }

    fn new(points: Vec<Vec<f64>>, power: f64, chains: Option<(Nuts, Vec<Vec<Vec<f64>>>)>) -> Self {
        Self { modes: Arc::new(apart(points, &|point: &Vec<f64>| point)), power, chains }
    }

    /// With the images of its points in these mirrors.
    pub fn with_images(&self, mirrors: &[Mirror]) -> Self {
        let points = self.points();
        let images = mirrors.iter().flat_map(|mirror| points.iter().map(|point| mirror.image(point)));
        Self::new(self.modes.concat().into_iter().chain(images).collect(), self.power, None)
    }

    pub fn points(&self) -> Vec<&[f64]> {
        self.modes.iter().flatten().map(Vec::as_slice).collect()
    }

    pub fn change_from(&self, old: &Self) -> Change {
        change(&old.points(), &self.points())
    }

    /// The medians of the heaviest mode.
    pub fn middle(&self) -> Vec<f64> {
        frames(&self.modes[0].iter().map(Vec::as_slice).collect::<Vec<_>>())
            .into_iter()
            .map(|own| own[0])
            .collect()
    }

    /// One for each mode, the heaviest first.
    pub fn candidates(&self) -> Vec<Candidate> {
        let candidate = |mode: &Vec<Vec<f64>>| {
            let spread = Gaussian::of_draws(&mode.iter().map(Vec::as_slice).collect::<Vec<_>>(), 0.02);
            let best = mode.iter().min_by(|a, b| spread.distance(a).total_cmp(&spread.distance(b))).cloned();
            Candidate { best: best.unwrap_or_default(), spread, has_unseen_rivals: false, is_confirmed: true }
        };
        self.modes.iter().map(candidate).collect()
    }

    /// Goes towards this power by resampling and differential evolution (ter Braak 2006), which keeps the modes in
    /// their shares. A mode is spared if the log likelihood may be out by as much `doubt` as it lacks. `None` if
    /// the likelihood is zero at every point.
    pub fn anneal(
        &self,
        (problem, target): (&Problem, &Target),
        host: &dyn Host,
        (goal, doubt): (f64, f64),
        stream: Stream,
    ) -> Result<Option<Self>> {
        let at = |point: Vec<f64>| -> Result<Particle> {
            let (log_prior, parameters) =
                (problem.prior.log_density(&point), problem.prior.parameters(&point));
            let is_allowed = log_prior.is_finite() && parameters.iter().all(|x| x.is_finite());
            let log_likelihood = if is_allowed { target.log_exact(&parameters)? } else { f64::NEG_INFINITY };
            Ok(Particle { point, log_prior, log_likelihood })
        };
        let (before, dimension) = (self.points(), problem.dimension());
        let mut particles: Vec<Particle> =
            before.par_iter().map(|point| at(point.to_vec())).collect::<Result<_>>()?;
        // The likelihood is a new one. Going back a little lets it weed out points that only the old one favoured.
        let mut power = 0.8 * self.power;
        for step in 0..MOST_STEPS {
            let stream = stream.child(step);
            let logs: Vec<f64> = particles.iter().map(|own| own.log_likelihood * (goal - power)).collect();
            let possible = logs.iter().filter(|log| log.is_finite()).count();
            let (mut weights, share) = tempered(&logs, 0.5 * possible as f64);
            power = if share == 1.0 { goal } else { power + share * (goal - power) };
            if doubt > 0.0 {
                spare_modes(&particles, &mut weights, goal, doubt);
            }
            let chosen =
                (0..PARTICLES).map(|k| pick(&weights, (k as f64 + stream.uniform()) / PARTICLES as f64));
            particles = chosen.map(|index| particles[index].clone()).collect();
            let points: Vec<&[f64]> = particles.iter().map(|own| &own.point[..]).collect();
            let is_last =
                power == goal || possible > 0 && change(&before, &points).shrinkage > MOST_SHRINKAGE;
            if is_last {
                particles = mirrored(particles, at, power, stream.named("mirrors"))?;
            }
            for sweep in 0..(2 + dimension) * if is_last { 2 } else { 1 } {
                if host.should_stop() {
                    return Err(crate::exec::FitError::Stopped);
                }
                let moved = |(index, own): (usize, &Particle)| {
                    let rng = &mut stream.child(sweep).child(index).rng();
                    // Copies of one point have no difference, so some moves go by the points that came before.
                    let [from, to]: [&[f64]; 2] = match rng.random_bool(0.15) {
                        true => [(); 2].map(|()| before[rng.random_range(..before.len())]),
                        false => [(); 2].map(|()| &particles[rng.random_range(..PARTICLES)].point[..]),
                    };
                    // A whole difference leads from one mode to another.
                    let usual = 2.38 / (2.0 * dimension as f64).sqrt() * 0.25_f64.powf(rng.random());
                    let reach = if rng.random_bool(0.1) { 1.0 } else { usual };
                    let new = at(own
                        .point
                        .iter()
                        .zip(from)
                        .zip(to)
                        .map(|((x, from), to)| x + reach * (to - from))
                        .collect())?;
                    let gain = new.gain_on(own, power);
                    let is_lost =
                        own.log_likelihood == f64::NEG_INFINITY && new.log_prior > own.log_prior - 2.0;
                    Ok(if is_lost || rng.random::<f64>().ln() < gain { new } else { own.clone() })
                };
                particles = particles.par_iter().enumerate().map(moved).collect::<Result<_>>()?;
            }
            if is_last && possible > 0 {
                break;
            }
            power = if possible == 0 { 0.8 * self.power } else { power };
        }
        particles.retain(|own| own.log_likelihood.is_finite());
        Ok((!particles.is_empty())
            .then(|| Self::new(particles.into_iter().map(|own| own.point).collect(), power, None)))
    }

    /// The same by short chains, on a surface that has this power. Resampling would fail with many parameters.
    pub fn follow(
        &self,
        surface: Surface,
        host: &dyn Host,
        power: f64,
        stream: Stream,
    ) -> Result<Option<Self>> {
        let mut nuts = match &self.chains {
            Some((nuts, chains)) => nuts.refitted(surface, chains, stream).0,
            None => {
                let Some(nuts) = self.first_chains(surface, stream) else { return Ok(None) };
                nuts
            }
        };
        for index in 0.. {
            let ((length, deepest), mut window) = (WINDOWS[index.min(1)], Window::default());
            nuts.deepest = deepest;
            window.extend(&mut nuts, surface, host, length, ACCEPTANCE)?;
            let mut chains = window.points();
            // A chain that lags far behind the best gives way to it, as a scout does.
            let scores: Vec<f64> = window
                .0
                .iter()
                .map(|visits| {
                    mean(&visits[length / 2..].iter().map(|own| own.log_density).collect::<Vec<_>>())
                })
                .collect();
            let least = largest(scores.iter().copied()) - 8.0 - 1.5 * (nuts.centring.len() as f64).sqrt();
            let leaders: Vec<usize> = (0..chains.len()).filter(|&chain| scores[chain] >= least).collect();
            for chain in (0..chains.len()).filter(|chain| !leaders.contains(chain) && !leaders.is_empty()) {
                chains[chain] = chains[leaders[chain % leaders.len()]].clone();
            }
            if index > 0 && !window.has_drifted() || index + 1 == MOST_WINDOWS {
                return Ok(Some(Self::new(chains.concat(), power, Some((nuts, chains)))));
            }
            nuts = nuts.refitted(surface, &chains, stream.child(index)).0;
        }
        Ok(None)
    }

    /// From the most probable of the prior's draws, non-centred.
    fn first_chains(&self, surface: Surface, stream: Stream) -> Option<Nuts> {
        let centring = vec![0.0; self.modes[0][0].len()];
        let (positions, mut gradient) =
            (surface.positions(&self.modes.concat(), &centring), centring.clone());
        let scales = frames(&positions.iter().map(Vec::as_slice).collect::<Vec<_>>())
            .into_iter()
            .map(|own| own[1])
            .collect();
        let mut evaluator = surface.evaluator(&centring);
        let mut scored: Vec<_> =
            positions.into_iter().map(|own| (evaluator.log_density(&own, &mut gradient), own)).collect();
        drop(evaluator);
        scored.retain(|own| own.0.is_finite());
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        let starts: Vec<Vec<f64>> = scored.into_iter().map(|own| own.1).cycle().take(CHAINS).collect();
        (!starts.is_empty()).then(|| Nuts::new(surface, centring, Metric::diagonal(scales), starts, stream))
    }
}

/// Gives at least half of an even share of the `weights` to each mode whose typical log density at this power is within
/// `doubt` of the highest.
fn spare_modes(particles: &[Particle], weights: &mut [f64], power: f64, doubt: f64) {
    let modes = apart(particles.iter().enumerate().collect(), &|own: &(usize, &Particle)| &own.1.point);
    let height = |mode: &Vec<(usize, &Particle)>| {
        median(mode.iter().map(|(_, own)| own.log_prior + power * own.log_likelihood))
    };
    let least = largest(modes.iter().map(height)) - doubt;
    for mode in modes.iter().filter(|mode| height(mode) > least) {
        let lack = 0.5 / modes.len() as f64 - mode.iter().map(|own| weights[own.0]).sum::<f64>();
        let possible: Vec<_> = mode.iter().filter(|own| own.1.log_likelihood.is_finite()).collect();
        possible.iter().for_each(|own| weights[own.0] += lack.max(0.0) / possible.len() as f64);
    }
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
}

/// Metropolis moves to the points' mirror images, which bring back a mode that a resampling lost.
fn mirrored(
    mut particles: Vec<Particle>,
    at: impl Fn(Vec<f64>) -> Result<Particle> + Sync,
    power: f64,
    stream: Stream,
) -> Result<Vec<Particle>> {
    let image = |mirror: &Mirror, own: &Particle| at(mirror.image(&own.point));
    let gain = |mirror: &Mirror| {
        let mut tried = particles.iter().step_by(PARTICLES / MIRROR_TRIAL);
        tried.try_fold(f64::NEG_INFINITY, |best, own| Ok(best.max(image(mirror, own)?.gain_on(own, power))))
    };
    let mirrors = Mirror::search(particles[0].point.len(), |mirrors| mirrors.par_iter().map(gain).collect())?;
    for (number, mirror) in mirrors.iter().enumerate() {
        let moved = |(index, own): (usize, Particle)| {
            let rng = &mut stream.child(number).child(index).rng();
            let new = rng.random_bool(0.5).then(|| image(mirror, &own)).transpose()?;
            Ok(new.filter(|new| rng.random::<f64>().ln() < new.gain_on(&own, power)).unwrap_or(own))
        };
        particles = particles.into_par_iter().enumerate().map(moved).collect::<Result<_>>()?;
    }
    Ok(particles)
}

/// Each coordinate's median, and the standard deviation of a normal with the same middle two thirds.
fn frames(points: &[&[f64]]) -> Vec<[f64; 2]> {
    let frame = |k: usize| {
        let values = sorted(points.iter().map(|point| point[k]));
        [quantile(&values, 0.5), (0.5 * (quantile(&values, 0.84) - quantile(&values, 0.16))).max(1e-150)]
    };
    (0..points[0].len()).map(frame).collect()
}

fn change(old: &[&[f64]], new: &[&[f64]]) -> Change {
    let pairs: Vec<_> = frames(old).into_iter().zip(frames(new)).collect();
    Change {
        shrinkage: largest(pairs.iter().map(|(old, new)| old[1] / new[1])),
        shift: largest(pairs.iter().map(|(old, new)| (new[0] - old[0]).abs() / old[1])),
    }
}

/// The points in sets that lie apart in some coordinate, the largest first.
fn apart<T: Clone>(points: Vec<T>, place: &impl Fn(&T) -> &[f64]) -> Vec<Vec<T>> {
    let cut_in = |k: usize| {
        let values = sorted(points.iter().map(|point| place(point)[k]));
        let fewest = 5.min(values.len());
        let cuts = fewest..(values.len() + 1).saturating_sub(fewest);
        let widest =
            cuts.max_by(|&a, &b| (values[a] - values[a - 1]).total_cmp(&(values[b] - values[b - 1])))?;
        let (low, high) = values.split_at(widest);
        let is_varied = |side: &[f64]| side.chunk_by(|a, b| a == b).nth(3).is_some();
        let spreads = variance(low).sqrt() + variance(high).sqrt();
        let is_gap = high[0] - low[widest - 1] > spreads && mean(high) - mean(low) > APART * spreads;
        (is_gap && is_varied(low) && is_varied(high)).then(|| (k, high[0]))
    };
    let Some((k, cut)) = (0..place(&points[0]).len()).find_map(cut_in) else { return vec![points] };
    let (low, high) = points.into_iter().partition(|point| place(point)[k] < cut);
    let mut sets = [apart(low, place), apart(high, place)].concat();
    sets.sort_by_key(|set| std::cmp::Reverse(set.len()));
    sets
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mirrors_bring_back_a_lost_mode_in_its_share() {
        let at = |point: Vec<f64>| {
            let log_likelihood = if point[0] < 0.0 { -9_f64.ln() } else { 0.0 };
            Ok(Particle { point, log_prior: 0.0, log_likelihood })
        };
        let mut particles = vec![at(vec![2.0]).unwrap(); PARTICLES];
        for sweep in 0..20 {
            particles = mirrored(particles, at, 0.5, Stream::new(1).child(sweep)).unwrap();
        }
        let share = particles.iter().filter(|own| own.point[0] < 0.0).count() as f64 / PARTICLES as f64;
        assert!((share - 0.25).abs() < 4.0 * (0.25 * 0.75 / PARTICLES as f64).sqrt(), "{share}");
    }
}
