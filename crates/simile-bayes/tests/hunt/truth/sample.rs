//! Weighted draws, and what they say of one quantity, with Monte Carlo errors by the delta method.

use std::f64::consts::TAU;

use rand::Rng;

use super::mixture::Mixture;
use super::{Generator, Point, ln_prior};

#[derive(Default)]
pub struct Sample {
    points: Vec<Point>,
    ln_weights: Vec<f64>,
}

impl Sample {
    pub(super) fn extend(
        &mut self,
        proposal: &Mixture,
        ln: &dyn Fn(&Point) -> f64,
        count: usize,
        rng: &mut Generator,
    ) {
        let normaliser = proposal.dimension() as f64 / 2.0 * TAU.ln();
        for _ in 0..count {
            let point = proposal.draw(rng);
            self.ln_weights.push(ln(&point) + ln_prior(&point) - normaliser - proposal.ln_density(&point));
            self.points.push(point);
        }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    fn weights(&self) -> Vec<f64> {
        weights(self.ln_weights.iter().copied())
    }

    pub fn effective_size(&self) -> f64 {
        effective_size(&self.weights())
    }

    pub fn log_evidence(&self) -> (f64, f64) {
        let top = self.ln_weights.iter().copied().fold(f64::MIN, f64::max);
        let (total, count) =
            (self.ln_weights.iter().map(|ln| (ln - top).exp()).sum::<f64>(), self.len() as f64);
        (top + (total / count).ln(), (1.0 / self.effective_size() - 1.0 / count).sqrt())
    }

    pub fn resampled(&self, count: usize, rng: &mut Generator) -> Vec<Point> {
        resample(&self.points, &self.weights(), count, rng)
    }
}

/// They sum to one, unless all are zero.
pub fn weights(logs: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let top = logs.clone().fold(f64::MIN, f64::max);
    let mut weights: Vec<f64> = logs.map(|ln| (ln - top).exp()).collect();
    let total = weights.iter().sum::<f64>().max(1.0);
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}

pub fn effective_size(weights: &[f64]) -> f64 {
    let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
    if squares > 0.0 { 1.0 / squares } else { 0.0 }
}

/// Systematic resampling.
pub fn resample<T: Copy>(items: &[T], weights: &[f64], count: usize, rng: &mut Generator) -> Vec<T> {
    let (step, offset) = (weights.iter().sum::<f64>() / count as f64, rng.random::<f64>());
    let (mut index, mut reached) = (0, weights[0]);
    let next = |draw: usize| {
        while reached < step * (draw as f64 + offset) && index + 1 < items.len() {
            index += 1;
            reached += weights[index];
        }
        items[index]
    };
    (0..count).map(next).collect()
}

/// The posterior of one quantity.
#[derive(Clone)]
pub struct Marginal {
    /// In rising order, each with its weight.
    values: Vec<(f64, f64)>,
    pub mean: f64,
    pub mean_error: f64,
    pub sd: f64,
    pub kurtosis: f64,
    /// As a share of `sd`.
    pub sd_error: f64,
}

impl Marginal {
    pub(super) fn of(samples: &[Sample], quantity: impl Fn(&Point) -> f64) -> Self {
        let weighted = samples.iter().flat_map(|sample| sample.points.iter().zip(sample.weights()));
        let weighted = weighted.filter(|(_, weight)| *weight > 1e-100);
        Self::new(weighted.map(|(point, weight)| (quantity(point), weight / samples.len() as f64)).collect())
    }

    fn new(mut values: Vec<(f64, f64)>) -> Self {
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mean, mean_error) = expectation(&values, |x| x);
        let (variance, variance_error) = expectation(&values, |x| (x - mean).powi(2));
        let kurtosis = expectation(&values, |x| (x - mean).powi(4)).0 / variance.powi(2);
        Self {
            values,
            mean,
            mean_error,
            sd: variance.sqrt(),
            kurtosis,
            sd_error: variance_error / variance / 2.0,
        }
    }

    pub fn mapped(&self, function: impl Fn(f64) -> f64) -> Self {
        Self::new(self.values.iter().map(|&(x, weight)| (function(x), weight)).collect())
    }

    pub fn quantile(&self, p: f64) -> f64 {
        let mut mass = 0.0;
        let is_reached = |(_, weight): &&(f64, f64)| {
            mass += weight;
            mass >= p
        };
        self.values.iter().find(is_reached).or(self.values.last()).map_or(f64::NAN, |(x, _)| *x)
    }

    /// With its standard error.
    pub fn mass_below(&self, limit: f64) -> (f64, f64) {
        expectation(&self.values, |x| f64::from(x <= limit))
    }
}

fn expectation(values: &[(f64, f64)], of: impl Fn(f64) -> f64) -> (f64, f64) {
    let mean: f64 = values.iter().map(|&(x, weight)| weight * of(x)).sum();
    (mean, values.iter().map(|&(x, weight)| (weight * (of(x) - mean)).powi(2)).sum::<f64>().sqrt())
}
