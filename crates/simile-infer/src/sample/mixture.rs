//! A mixture of Student t distributions: heavy tails, and as many modes and bends as the draws show.

use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::math::gaussian::{Gaussian, standard_normals};
use crate::math::numeric::{log_sum_exp, normalised_weights, pick, squared_norm};
use crate::math::stream::Rng;

const FREEDOM: usize = 5;
/// No component's weight falls below this part of an equal share, so a mode is never forgotten.
const LEAST_SHARE: f64 = 0.1;
const MOST_COMPONENTS: usize = 24;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mixture {
    pub components: Vec<Gaussian>,
    pub weights: Vec<f64>,
}

impl Mixture {
    pub fn new(components: Vec<Gaussian>, weights: &[f64]) -> Self {
        let floor = LEAST_SHARE / components.len() as f64;
        let weights = normalised_weights(&weights.iter().map(|w| w.max(floor).ln()).collect::<Vec<_>>());
        Self { components, weights }
    }

    pub fn any_component(&self, rng: &mut Rng) -> &Gaussian {
        &self.components[pick(&self.weights, rng.random())]
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let component = self.any_component(rng);
        let chi_squared: f64 = (0..FREEDOM).map(|_| rng.sample::<f64, _>(StandardNormal).powi(2)).sum();
        let stretch = (FREEDOM as f64 / chi_squared).sqrt();
        let z: Vec<f64> = standard_normals(component.dimension(), rng).iter().map(|z| z * stretch).collect();
        component.colour(&z)
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        let (nu, d) = (FREEDOM as f64, point.len() as f64);
        let of = |(component, weight): (&Gaussian, &f64)| {
            weight.ln() - component.log_scale() - 0.5 * (nu + d) * (component.distance(point) / nu).ln_1p()
        };
        let constant = libm::lgamma((nu + d) / 2.0)
            - libm::lgamma(nu / 2.0)
            - d / 2.0 * (nu * std::f64::consts::PI).ln();
        constant + log_sum_exp(&self.components.iter().zip(&self.weights).map(of).collect::<Vec<_>>())
    }

    /// Whichever predicts held-out draws best: this mixture, a refit of it, or a refit with each component
    /// split in two. `independence` is the effective size of the draws over their number.
    pub fn improved(&self, draws: &[&[f64]], independence: f64) -> Self {
        // Whole stretches are held out, because neighbouring draws repeat each other.
        let stretch = draws.len().div_ceil(16);
        let part = |parity: usize| -> Vec<&[f64]> {
            draws.chunks(stretch).skip(parity).step_by(2).flatten().copied().collect()
        };
        let halves = [part(0), part(1)];
        let merit = |fit: &dyn Fn(&[&[f64]]) -> Self| {
            let of_half = |half: usize| {
                let fitted = fit(&halves[1 - half]);
                halves[half].iter().map(|draw| fitted.log_density(draw)).sum::<f64>()
            };
            (of_half(0) + of_half(1)) / draws.len() as f64
        };
        if halves[1].is_empty() {
            return self.clone();
        }
        let keep = |_: &[&[f64]]| self.clone();
        let refit = |draws: &[&[f64]]| self.refitted(draws, independence);
        let split = |draws: &[&[f64]]| refit(draws).split(draws).refitted(draws, independence);
        let may_split = 2 * self.components.len() <= MOST_COMPONENTS;
        let (kept, refitted) = (merit(&keep), merit(&refit));
        if may_split && merit(&split) > kept.max(refitted) + 0.02 {
            split(draws)
        } else if refitted > kept {
            refit(draws)
        } else {
            self.clone()
        }
    }

    /// Each draw's share in each component, component by component.
    fn shares(&self, draws: &[&[f64]]) -> Vec<Vec<f64>> {
        let of_draw = |draw: &&[f64]| {
            let logs = self.components.iter().zip(&self.weights).map(|(c, w)| w.ln() + c.log_density(draw));
            normalised_weights(&logs.collect::<Vec<_>>())
        };
        let by_draw: Vec<Vec<f64>> = draws.iter().map(of_draw).collect();
        (0..self.components.len()).map(|k| by_draw.iter().map(|shares| shares[k]).collect()).collect()
    }

    /// Expectation–maximisation, with each covariance pulled towards the present one as far as its draws are few.
    fn refitted(&self, draws: &[&[f64]], independence: f64) -> Self {
        let d = draws[0].len() as f64;
        let mut fit = self.clone();
        for _ in 0..if self.components.len() == 1 { 1 } else { 12 } {
            let refit = |(prior, shares): (&Gaussian, Vec<f64>)| {
                let total: f64 = shares.iter().sum();
                let size = total * independence;
                let weights: Vec<f64> = shares.iter().map(|share| share / total).collect();
                let component =
                    if size > 2.0 { prior.refitted(draws, &weights, d / (d + size)) } else { prior.clone() };
                (component, total / draws.len() as f64)
            };
            let (components, weights): (Vec<_>, Vec<_>) =
                self.components.iter().zip(fit.shares(draws)).map(refit).unzip();
            fit = Self::new(components, &weights);
        }
        fit
    }

    /// Two components for each, apart along the direction of its furthest draw.
    fn split(&self, draws: &[&[f64]]) -> Self {
        let (mut components, mut weights) = (Vec::new(), Vec::new());
        for ((component, weight), shares) in self.components.iter().zip(&self.weights).zip(self.shares(draws))
        {
            let whitened = draws
                .iter()
                .zip(&shares)
                .filter(|(_, share)| **share > 0.5)
                .map(|(draw, _)| component.whiten(draw));
            let furthest = whitened.max_by(|a, b| squared_norm(a).total_cmp(&squared_norm(b)));
            let direction = furthest.unwrap_or_else(|| vec![0.0; component.dimension()]);
            let length = squared_norm(&direction).sqrt().max(1e-9);
            for side in [-0.8, 0.8] {
                let mut half = component.widened(0.7);
                half.mean =
                    component.colour(&direction.iter().map(|z| side * z / length).collect::<Vec<_>>());
                components.push(half);
                weights.push(weight / 2.0);
            }
        }
        Self::new(components, &weights)
    }
}
