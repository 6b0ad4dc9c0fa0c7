//! Adaptive importance sampling, which finds the posterior's mass.
//!
//! Points are drawn from the fitted modes, from other leads, and from defensive Gaussians that reach much further.
//! Each is weighed against all the Gaussians drawn from (Owen and Zhou 2000). Where the weight is largest among the
//! points that no component explains, one is added and drawn from too (Raftery and Bao 2010). So the same step follows
//! a bent tail, spreads over a plateau and brings back a lost mode.

use nalgebra::{DMatrix, DVector};

use super::peaks::{Component, nearest};
use crate::exec::{Problem, Result, Runner};
use crate::likelihood::Target;
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{effective_size, log_sum_exp, normalised_weights, quantile, sorted};
use crate::math::stream::Stream;

/// The power of the posterior that is followed. Its square root makes low ground worth crossing, and has a quarter of
/// the variance of the estimates' noise.
pub const POWER: f64 = 0.5;
/// A point is unexplained if it is this many times as dense as the components say. Noise of variance 1 in the log
/// likelihood does that to one point in 2,000.
const UNEXPLAINED: f64 = 5.0;
/// A point with less than this part of the weight that the modes' points have on average leads nowhere that matters.
const LEAST_WEIGHT: f64 = 0.2;
/// A mode is fitted again if fewer than one in so many of its points are effective.
const POOR_FIT: f64 = 4.0;
/// A defensive Gaussian is stretched this many times along one parameter, with the others following.
const STRETCH: f64 = 6.0;

pub struct Draw {
    pub point: Vec<f64>,
    pub unit_variances: Vec<f64>,
    /// Unbiased, and then smoothed.
    log_posteriors: [f64; 2],
    /// The log of Σ points × density, over the Gaussians drawn from.
    log_sampling: f64,
}

/// A Gaussian, and how many points are drawn from it.
type Source = (Gaussian, usize);

pub struct Importance<'a> {
    target: &'a Target<'a>,
    /// The unbiased estimate is followed, since a smoothed one levels off wherever a row is impossible, and a vague
    /// prior makes a plateau of that. Only if too few are positive to fit a Gaussian to must the smoothed one do.
    is_smoothed: bool,
    /// Of the followed power of the posterior: the modes, then the leads, then those that were added.
    components: Vec<Component>,
    modes: usize,
    /// Points for all the modes together, and for each.
    counts: (usize, usize),
    defences: Vec<Source>,
    sources: Vec<Source>,
    pub draws: Vec<Draw>,
    stream: Stream,
}

impl<'a> Importance<'a> {
    /// Draws about `count` points from the modes, fewer from the leads, and perhaps as many from defensive Gaussians.
    pub fn new(
        runner: &mut Runner,
        target: &'a Target<'a>,
        (modes, leads): (&[Component], &[Component]),
        count: usize,
        is_defensive: bool,
        stream: Stream,
    ) -> Result<Self> {
        let each = (count / modes.len()).max(count / 4);
        let flattened = |own: &Component| Component {
            gaussian: own.gaussian.widened(POWER.sqrt().recip()),
            ..own.clone()
        };
        let components: Vec<Component> = modes.iter().map(flattened).chain(leads.iter().cloned()).collect();
        let mut own = Vec::new();
        if is_defensive {
            let prior = prior_margins(runner.problem, stream.named("prior"));
            own.extend(
                components[..modes.len()].iter().flat_map(|mode| defences(&mode.gaussian, &prior, each)),
            );
        }
        let points =
            |index: usize| if index < modes.len() { each } else { (count / leads.len().max(6)).max(4) };
        let first = components.iter().enumerate().map(|(index, own)| (own.gaussian.clone(), points(index)));
        let first = first.chain(own.clone()).collect();
        let (is_smoothed, sources, draws) = Default::default();
        let mut sampler = Self {
            target,
            is_smoothed,
            components,
            modes: modes.len(),
            counts: (count, each),
            defences: own,
            sources,
            draws,
            stream,
        };
        sampler.draw(runner, first)?;
        let possible = sampler.draws.iter().filter(|draw| draw.log_posteriors[0].is_finite()).count();
        sampler.is_smoothed = possible < runner.problem.dimension() + 2;
        Ok(sampler)
    }

    /// Whether no point was possible.
    pub fn is_empty(&self) -> bool {
        self.draws.is_empty()
    }

    /// Of the posterior itself. Only the modes are narrowed to it: the others cover what is not Gaussian.
    pub fn components(&self) -> Vec<Component> {
        let mut components = self.components.clone();
        components[..self.modes].iter_mut().for_each(|own| own.gaussian = own.gaussian.widened(POWER.sqrt()));
        components
    }

    /// Fits the modes that fit poorly to their points, and draws from them again. Returns whether there were any.
    pub fn refit_modes(&mut self, runner: &mut Runner) -> Result<bool> {
        let each = self.counts.1;
        let rivals = self.components[..self.modes].iter().map(|own| (own.gaussian.clone(), each));
        let rivals: Vec<Source> = rivals.chain(self.defences.iter().cloned()).collect();
        let rivals: Vec<f64> = self.draws.iter().map(|draw| log_sampling(&rivals, &draw.point)).collect();
        let owners: Vec<usize> =
            self.draws.iter().map(|draw| nearest(&self.components[..self.modes], &draw.point)).collect();
        let mut sources = Vec::new();
        for index in 0..self.modes {
            let mut claimed = self.claimed(&self.components[index].gaussian, &rivals);
            // However little is left to it, a mode must not be fitted to another's points.
            claimed
                .iter_mut()
                .zip(&owners)
                .filter(|(_, owner)| **owner != index)
                .for_each(|(weight, _)| *weight = f64::NEG_INFINITY);
            if POOR_FIT * effective_size(&normalised_weights(&claimed)) < each as f64 {
                let fitted = self.fitted(&self.components[index].gaussian, claimed);
                sources.push((fitted.gaussian.clone(), each));
                self.components[index] = fitted;
            }
        }
        let has_any = !sources.is_empty();
        self.draw(runner, sources).map(|()| has_any)
    }

    /// Adds a component at the heaviest unexplained point, if there is one that matters.
    pub fn add_component(&mut self, runner: &mut Runner) -> Result<bool> {
        let Some(centre) = self.heaviest_unexplained() else { return Ok(false) };
        let gaussians = || self.components.iter().map(|own| &own.gaussian);
        let nearest = &self.components[nearest(&self.components, &centre)].gaussian;
        // It has the shape of the nearest, stretched along the way from there.
        let way: Vec<f64> = centre.iter().zip(&nearest.mean).map(|(to, from)| (to - from) / 2.0).collect();
        let (guess, count) = (stretched(nearest, &centre, &way), self.counts.0 / 8);
        let rivals: Vec<Source> = gaussians().chain([&guess]).map(|own| (own.clone(), 1)).collect();
        self.draw(runner, vec![(guess.clone(), count)])?;

        let rivals: Vec<f64> = self.draws.iter().map(|draw| log_sampling(&rivals, &draw.point)).collect();
        let fitted = Component { centre, ..self.fitted(&guess, self.claimed(&guess, &rivals)) };
        // Its own defence shows whether the way leads on.
        self.draw(runner, vec![(fitted.gaussian.widened(defensive_width(way.len())), count)])?;
        self.components.push(fitted);
        Ok(true)
    }

    fn heaviest_unexplained(&self) -> Option<Vec<f64>> {
        let (log_weights, weights) = (self.log_weights(POWER), self.weights(POWER));
        let (total, mut shares) = (log_sum_exp(&log_weights), vec![0.0; self.components.len()]);
        let densities =
            |draw: &Draw| self.components.iter().map(|own| own.gaussian.log_density(&draw.point)).collect();
        let densities: Vec<Vec<f64>> = self.draws.iter().map(densities).collect();
        for (densities, weight) in densities.iter().zip(&weights) {
            shares
                .iter_mut()
                .zip(normalised_weights(densities))
                .for_each(|(share, claim)| *share += weight * claim);
        }
        let is_unexplained = |&index: &usize| {
            let said: Vec<f64> = densities[index]
                .iter()
                .zip(&shares)
                .map(|(density, share): (_, &f64)| density + share.ln())
                .collect();
            log_weights[index] + self.draws[index].log_sampling - total
                > log_sum_exp(&said) + UNEXPLAINED.ln()
        };
        let heavy = (0..weights.len()).filter(|&index| weights[index] * self.counts.0 as f64 > LEAST_WEIGHT);
        let top = heavy.filter(is_unexplained).max_by(|&a, &b| weights[a].total_cmp(&weights[b]))?;
        Some(self.draws[top].point.clone())
    }

    /// The log weights of the points, times the part of each that `own` claims against the log densities of `rivals`.
    fn claimed(&self, own: &Gaussian, rivals: &[f64]) -> Vec<f64> {
        let pairs = self.draws.iter().zip(self.log_weights(POWER)).zip(rivals);
        pairs.map(|((draw, log_weight), rivals)| log_weight + own.log_density(&draw.point) - rivals).collect()
    }

    /// The moments of the points, pulled towards `guess` as far as they are few. The largest weights are cut down to
    /// each other, so that no single point decides.
    fn fitted(&self, guess: &Gaussian, log_weights: Vec<f64>) -> Component {
        let (d, order) =
            (guess.dimension(), sorted(log_weights.iter().copied().filter(|weight| weight.is_finite())));
        let Some(&cap) = order.get(order.len().saturating_sub(d + 2)) else {
            return Component { gaussian: guess.clone(), centre: guess.mean.clone(), log_mass: 0.0 };
        };
        let weights =
            normalised_weights(&log_weights.iter().map(|weight| weight.min(cap)).collect::<Vec<_>>());
        let points: Vec<&[f64]> = self.draws.iter().map(|draw| &draw.point[..]).collect();
        let gaussian = guess.refitted(&points, &weights, d as f64 / (d as f64 + effective_size(&weights)));
        let merit = |draw: &&Draw| {
            draw.log_posteriors[usize::from(self.is_smoothed)] - gaussian.distance(&draw.point)
        };
        let centre = self
            .draws
            .iter()
            .max_by(|a, b| merit(a).total_cmp(&merit(b)))
            .map_or(&gaussian.mean, |draw| &draw.point);
        Component { centre: centre.clone(), gaussian, log_mass: 0.0 }
    }

    fn draw(&mut self, runner: &mut Runner, sources: Vec<Source>) -> Result<()> {
        let stream = self.stream.child(self.sources.len());
        let (mut rng, mut points) = (stream.rng(), Vec::new());
        for (gaussian, count) in &sources {
            points.extend((0..*count).map(|_| gaussian.draw(&mut rng)));
        }
        for draw in &mut self.draws {
            draw.log_sampling = log_sum_exp(&[draw.log_sampling, log_sampling(&sources, &draw.point)]);
        }
        self.sources.extend(sources);
        let points =
            points.into_iter().enumerate().map(|(index, point)| (point, stream.child(index))).collect();
        for own in self.target.evaluate(runner, points)? {
            let log_posteriors = [own.log_posterior(), own.smoothed_log_posterior()];
            let log_sampling = log_sampling(&self.sources, &own.point);
            if log_posteriors[1].is_finite() && log_sampling.is_finite() {
                self.draws.push(Draw {
                    point: own.point,
                    unit_variances: own.unit_variances,
                    log_posteriors,
                    log_sampling,
                });
            }
        }
        Ok(())
    }

    /// For this power of the posterior. Their exponentials sum to its integral.
    fn log_weights(&self, power: f64) -> Vec<f64> {
        let log_weight =
            |draw: &Draw| power * draw.log_posteriors[usize::from(self.is_smoothed)] - draw.log_sampling;
        self.draws.iter().map(log_weight).collect()
    }

    pub fn weights(&self, power: f64) -> Vec<f64> {
        normalised_weights(&self.log_weights(power))
    }

    /// Shares the posterior's mass among these components, by expectation–maximisation.
    pub fn weigh(&self, components: &mut [Component]) {
        const ROUNDS: usize = 6;
        let densities =
            |draw: &Draw| components.iter().map(|own| own.gaussian.log_density(&draw.point)).collect();
        let heavy = self.draws.iter().zip(self.weights(1.0)).filter(|(_, weight)| *weight > 1e-9);
        let draws: Vec<(Vec<f64>, f64)> = heavy.map(|(draw, weight)| (densities(draw), weight)).collect();
        let mut shares = vec![1.0; components.len()];
        for _ in 0..ROUNDS {
            let last: Vec<f64> = std::mem::replace(&mut shares, vec![0.0; components.len()])
                .into_iter()
                .map(f64::ln)
                .collect();
            for (densities, weight) in &draws {
                let claims: Vec<f64> =
                    densities.iter().zip(&last).map(|(density, share)| density + share).collect();
                shares
                    .iter_mut()
                    .zip(normalised_weights(&claims))
                    .for_each(|(share, claim)| *share += weight * claim);
            }
        }
        let total = log_sum_exp(&self.log_weights(1.0));
        components.iter_mut().zip(shares).for_each(|(own, share)| own.log_mass = total + share.ln());
    }
}

fn log_sampling(sources: &[Source], point: &[f64]) -> f64 {
    log_sum_exp(
        &sources.iter().map(|(own, count)| (*count as f64).ln() + own.log_density(point)).collect::<Vec<_>>(),
    )
}

/// The more dimensions, the less a Gaussian can be widened before it misses everything.
fn defensive_width(dimension: usize) -> f64 {
    1.0 + 2.0 / (dimension as f64).sqrt()
}

/// The middle of each parameter's prior, and a standard deviation that reaches well into its tails.
fn prior_margins(problem: &Problem, stream: Stream) -> Vec<(f64, f64)> {
    let mut rng = stream.rng();
    let points: Vec<Vec<f64>> = (0..500).map(|_| problem.draw_from_prior(&mut rng)).collect();
    let margin = |k: usize| {
        let values = sorted(points.iter().map(|point| point[k]));
        (quantile(&values, 0.5), (quantile(&values, 0.93) - quantile(&values, 0.07)) / 2.0)
    };
    (0..problem.dimension()).map(margin).collect()
}

/// Gaussians that reach beyond a `mode` from which `count` points are drawn, each with its own number of draws: one
/// that is wider all round, and for each parameter one along its ridge and one across its prior.
fn defences(mode: &Gaussian, prior: &[(f64, f64)], count: usize) -> Vec<Source> {
    let (d, few) = (mode.dimension(), (count / 10).clamp(6, 16));
    let mut defences = vec![(mode.widened(defensive_width(d)), count)];
    for (k, &(middle, sd)) in prior.iter().enumerate() {
        let along: Vec<f64> = mode.step(&mode.axis(k)).map(|step| STRETCH * step).collect();
        defences.push((stretched(mode, &mode.mean, &along), few));
        let (mut mean, mut across) = (mode.mean.clone(), vec![0.0; d]);
        (mean[k], across[k]) = (middle, sd);
        defences.extend(sd.is_finite().then(|| (stretched(mode, &mean, &across), few)));
    }
    defences
}

/// `shape` about `mean`, with the variance of `step` added along it.
fn stretched(shape: &Gaussian, mean: &[f64], step: &[f64]) -> Gaussian {
    let (d, end) =
        (shape.dimension(), shape.mean.iter().zip(step).map(|(x, step)| x + step).collect::<Vec<_>>());
    let step = DVector::from_vec(shape.whiten(&end));
    shape.moved(&shape.whiten(mean), DMatrix::identity(d, d) + &step * step.transpose())
}
