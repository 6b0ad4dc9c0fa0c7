//! The log posterior and its gradient, in the coordinates in which the chains move.

use crate::exec::{CentredPass, CentredPrior, Likelihood};
use crate::math::numeric::{mean, variance};

#[derive(Clone, Copy)]
pub struct Surface<'a> {
    pub prior: &'a dyn CentredPrior,
    pub likelihood: Likelihood<'a>,
}

/// A surface at one centring, with the memory that one thread needs.
pub struct Evaluator<'a> {
    pass: Box<dyn CentredPass + 'a>,
    likelihood: Likelihood<'a>,
    centring: &'a [f64],
}

impl<'a> Surface<'a> {
    pub fn evaluator(self, centring: &'a [f64]) -> Evaluator<'a> {
        Evaluator { pass: self.prior.pass(centring), likelihood: self.likelihood, centring }
    }

    /// The positions that these points have at a centring.
    pub fn positions(self, points: &[Vec<f64>], centring: &[f64]) -> Vec<Vec<f64>> {
        // Fully centred, a position is its own point.
        let mut as_written = self.prior.pass(&vec![1.0; centring.len()]);
        let position = |point: &Vec<f64>| {
            let coordinates = point.iter().zip(centring).zip(as_written.frames(point));
            coordinates.map(|((y, c), [m, ln_s])| c * m + (y - m) * ((c - 1.0) * ln_s).exp()).collect()
        };
        points.iter().map(position).collect()
    }

    /// The centring that suits these draws.
    ///
    /// If a prior has the scale s and the data give the information I, the share of the precision that is the data's
    /// is I s² / (1 + I s²). In the normal case, that centring makes a position's mean and spread free of the prior's.
    /// The mean square of the slope, in units of s, is 1 + I s². The share is taken where s is small, since a funnel's
    /// neck is what a chain cannot enter.
    pub fn best_centring(self, points: &[Vec<f64>], now: &[f64]) -> Vec<f64> {
        /// Standard deviations below the mean of ln s.
        const NECK: f64 = 2.0;
        let dependent: Vec<usize> = (0..now.len()).filter(|&k| self.prior.is_dependent()[k]).collect();
        let mut centring = now.to_vec();
        if dependent.is_empty() {
            return centring;
        }
        let (mut evaluator, mut gradient) = (self.evaluator(now), vec![0.0; now.len()]);
        let (mut squares, mut ln_scales) = (vec![0.0; dependent.len()], vec![Vec::new(); dependent.len()]);
        for position in self.positions(points, now) {
            evaluator.log_density(&position, &mut gradient);
            let frames = evaluator.pass.frames(&position);
            for ((&k, square), ln_scales) in dependent.iter().zip(&mut squares).zip(&mut ln_scales) {
                *square += (gradient[k] * (now[k] * frames[k][1]).exp()).powi(2) / points.len() as f64;
                ln_scales.push(frames[k][1]);
            }
        }
        for ((k, square), ln_scales) in dependent.into_iter().zip(squares).zip(ln_scales) {
            let neck = mean(&ln_scales) - NECK * variance(&ln_scales).sqrt();
            let widths: Vec<f64> = ln_scales.iter().map(|ln_scale| (2.0 * (ln_scale - neck)).exp()).collect();
            let odds = (square - 1.0).max(0.0) / mean(&widths);
            centring[k] = if odds.is_finite() { odds / (1.0 + odds) } else { now[k] };
        }
        centring
    }
}

impl Evaluator<'_> {
    /// Minus infinity where it, or the gradient, is not finite.
    pub fn log_density(&mut self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.pass.log_density(position, self.likelihood, gradient);
        if (value + gradient.iter().sum::<f64>()).is_finite() { value } else { f64::NEG_INFINITY }
    }

    /// The point at a position, and the log of the Jacobian of that map.
    pub fn point(&mut self, position: &[f64]) -> (Vec<f64>, f64) {
        let mut ln_jacobian = 0.0;
        let coordinate = |((u, c), [m, ln_s]): ((&f64, &f64), [f64; 2])| {
            let ln_stretch = (1.0 - c) * ln_s;
            ln_jacobian += ln_stretch;
            m + ln_stretch.exp() * (u - c * m)
        };
        let point =
            position.iter().zip(self.centring).zip(self.pass.frames(position)).map(coordinate).collect();
        (point, ln_jacobian)
    }
}
