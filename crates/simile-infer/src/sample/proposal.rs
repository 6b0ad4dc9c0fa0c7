//! Where chains try to go: mostly independent draws from a fitted mixture, screened by a cheap stand-in
//! for the posterior before anything is simulated, and now and then a random-walk step.

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use crate::exec::Result;
use crate::likelihood::{Evaluation, Target};
use crate::math::gaussian::{Gaussian, standard_normals};
use crate::math::numeric::{largest, median, variance};
use crate::math::polynomial::Polynomial;
use crate::math::stream::Rng;
use crate::sample::Mixture;

/// The screen may change the mixture's density by this factor either way and no more. So the tails stay
/// heavy however wrong the stand-in is, and screening ends after a few tries.
const SCREEN_RANGE: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proposal {
    pub mixture: Mixture,
    pub screen: Option<Screen>,
    /// The share of steps that are random-walk steps.
    pub walk_share: f64,
    /// Of a random-walk step, in standard deviations of a component.
    pub walk_scale: f64,
}

/// The prior and the exact terms as they are, with a polynomial for the simulated terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Screen {
    frame: Gaussian,
    polynomial: Polynomial,
    /// The typical log ratio of the stand-in to the mixture.
    level: f64,
}

/// Where a chain or a particle is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    pub point: Vec<f64>,
    /// Only a screen reads it.
    pub log_known: f64,
    /// With the estimate made on coming here. Keeping it is what makes the draws exact.
    pub log_posterior: f64,
}

impl From<&Evaluation> for State {
    fn from(evaluation: &Evaluation) -> Self {
        let (point, log_known) = (evaluation.point.clone(), evaluation.log_known);
        Self { point, log_known, log_posterior: evaluation.log_posterior() }
    }
}

/// What is remembered of an evaluation, to fit the screen to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Visit {
    pub point: Vec<f64>,
    pub log_known: f64,
    pub smoothed: f64,
}

impl Proposal {
    pub fn new(mixture: Mixture) -> Self {
        let walk_scale = 2.38 / (mixture.components[0].dimension() as f64).sqrt();
        Self { mixture, screen: None, walk_share: 0.25, walk_scale }
    }

    /// A draw that does not depend on where the chain is. Screening is rejection sampling, so its density
    /// is [`Proposal::log_density`] up to a constant, which cancels in the acceptance ratio.
    pub fn independent(&self, target: &Target, rng: &mut Rng) -> Result<Vec<f64>> {
        loop {
            let point = self.mixture.draw(rng);
            let Some(screen) = &self.screen else { return Ok(point) };
            let log_factor =
                screen.log_factor(&point, target.log_known(&point)?, self.mixture.log_density(&point));
            if rng.random::<f64>() * SCREEN_RANGE < log_factor.exp() {
                return Ok(point);
            }
        }
    }

    /// The Metropolis–Hastings rule: moves `state` to `proposed`, or not. Returns the probability that it would,
    /// and whether it did.
    pub fn decide(&self, state: &mut State, proposed: State, is_walk: bool, uniform: f64) -> (f64, bool) {
        let mut log_ratio = proposed.log_posterior - state.log_posterior;
        if !is_walk {
            log_ratio += self.log_density(&state.point, state.log_known)
                - self.log_density(&proposed.point, proposed.log_known);
        }
        let is_possible = proposed.log_posterior.is_finite() && !log_ratio.is_nan();
        let acceptance = if is_possible { log_ratio.exp().min(1.0) } else { 0.0 };
        if uniform < acceptance {
            *state = proposed;
        }
        (acceptance, uniform < acceptance)
    }

    fn log_density(&self, point: &[f64], log_known: f64) -> f64 {
        let log_mixture = self.mixture.log_density(point);
        log_mixture
            + self.screen.as_ref().map_or(0.0, |screen| screen.log_factor(point, log_known, log_mixture))
    }

    /// Symmetric, because the component that shapes the step is picked without regard to `from`.
    pub fn walk(&self, from: &[f64], rng: &mut Rng) -> Vec<f64> {
        let component = self.mixture.any_component(rng);
        let z = standard_normals(from.len(), rng);
        component.step(&z).zip(from).map(|(step, x)| x + self.walk_scale * step).collect()
    }

    /// Fits the screen, and keeps it only if it brings the proposal closer to the posterior.
    pub fn fit_screen(&mut self, visits: &[Visit], draws: &[&[f64]]) {
        self.screen = None;
        let d = draws[0].len();
        let top = largest(visits.iter().map(|visit| visit.log_known + visit.smoothed));
        let near: Vec<&Visit> =
            visits.iter().filter(|v| v.log_known + v.smoothed > top - 10.0 - 1.5 * d as f64).collect();
        let near = &near[near.len().saturating_sub(6000)..];
        let frame = Gaussian::of_draws(draws, 0.1);
        let points: Vec<Vec<f64>> = near.iter().map(|visit| frame.whiten(&visit.point)).collect();
        let values: Vec<f64> = near.iter().map(|visit| visit.smoothed).collect();
        let degrees =
            (2..=4).filter(|&degree| degree == 2 || Polynomial::size(d, degree) * 6 <= near.len().min(1500));
        let fits = degrees.filter_map(|degree| Polynomial::fit(&points, &values, degree));
        let Some(polynomial) = fits.min_by(|a, b| a.error.total_cmp(&b.error)) else { return };
        let log_mixtures: Vec<f64> =
            near.iter().map(|visit| self.mixture.log_density(&visit.point)).collect();
        let log_ratios =
            || near.iter().zip(&log_mixtures).map(|(v, q)| flattened(v.log_known + v.smoothed, d) - q);
        let overfit = 2.0 * (polynomial.error - polynomial.residual);
        let stand_in = near
            .iter()
            .zip(&points)
            .zip(&log_mixtures)
            .map(|((v, z), q)| flattened(v.log_known + polynomial.at(z), d) - q);
        let screen = Screen { level: median(stand_in), frame, polynomial };
        let factors =
            near.iter().zip(&log_mixtures).map(|(v, q)| screen.log_factor(&v.point, v.log_known, *q));
        let screened: Vec<f64> = log_ratios().zip(factors).map(|(ratio, factor)| ratio - factor).collect();
        if variance(&screened) + overfit < variance(&log_ratios().collect::<Vec<_>>()) {
            self.screen = Some(screen);
        }
    }
}

impl Screen {
    fn log_factor(&self, point: &[f64], log_known: f64, log_mixture: f64) -> f64 {
        let log_ratio = flattened(log_known + self.polynomial.at(&self.frame.whiten(point)), point.len())
            - log_mixture
            - self.level;
        let limit = SCREEN_RANGE.ln();
        if log_ratio.is_nan() { -limit } else { log_ratio.clamp(-limit, limit) }
    }
}

/// The proposal aims a little wider than the posterior. Estimates are noisiest in the tails, so that is
/// where a chain sticks, and it leaves sooner from a place that is proposed more often than it deserves.
fn flattened(log_density: f64, dimension: usize) -> f64 {
    log_density / (1.0 + 0.6 / (dimension as f64).sqrt())
}
