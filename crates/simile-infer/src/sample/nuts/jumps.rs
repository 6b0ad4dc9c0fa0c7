//! Metropolis moves between modes, which no trajectory could cross.

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::{Integrator, Place};
use crate::math::numeric::{mean, variance};
use crate::math::stream::Rng;

/// Two chains are in different modes if some coordinate's means are this many of its standard deviations apart.
/// Between two equal normals, the density then falls to about a fiftieth.
const SEPARATE: f64 = 6.0;
/// A jump moves the coordinates whose means differ by more than this many.
const DIFFERENT: f64 = 1.5;

/// Each coordinate's mean and standard deviation in one mode.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mode {
    pub means: Vec<f64>,
    pub sds: Vec<f64>,
}

impl Mode {
    /// No coordinate is taken to be narrower than its scale in the metric, which a short chain would suggest.
    pub fn of(positions: &[Vec<f64>], scales: &[f64]) -> Self {
        let moments = |k: usize| {
            let values: Vec<f64> = positions.iter().map(|position| position[k]).collect();
            (mean(&values), variance(&values).sqrt().max(0.5 * scales[k]))
        };
        let (means, sds) = (0..scales.len()).map(moments).unzip();
        Self { means, sds }
    }

    fn gaps(&self, other: &Self) -> impl Iterator<Item = f64> {
        let gap = |k: usize| (self.means[k] - other.means[k]).abs() / self.sds[k].midpoint(other.sds[k]);
        (0..self.means.len()).map(gap)
    }

    pub fn is_separate_from(&self, other: &Self) -> bool {
        self.gaps(other).any(|gap| gap > SEPARATE)
    }

    /// The first of each set that are not separate, or none if they are all one.
    pub fn distinct(modes: Vec<Self>) -> Vec<Self> {
        let mut distinct: Vec<Self> = Vec::new();
        for mode in modes {
            if distinct.iter().all(|known| known.is_separate_from(&mode)) {
                distinct.push(mode);
            }
        }
        if distinct.len() > 1 { distinct } else { Vec::new() }
    }

    /// The index of the mode under whose independent normals a position is likeliest.
    pub fn nearest(modes: &[Self], position: &[f64]) -> usize {
        let differs = |k: &usize| {
            modes.iter().any(|mode| (mode.means[*k] - modes[0].means[*k]).abs() > DIFFERENT * mode.sds[*k])
        };
        let telling: Vec<usize> = (0..position.len()).filter(differs).collect();
        let cost = |mode: &Self| -> f64 {
            telling
                .iter()
                .map(|&k| 0.5 * ((position[k] - mode.means[k]) / mode.sds[k]).powi(2) + mode.sds[k].ln())
                .sum()
        };
        (0..modes.len()).min_by(|&a, &b| cost(&modes[a]).total_cmp(&cost(&modes[b]))).unwrap_or(0)
    }
}

/// Proposes the affine map from the nearest mode on to another, mirrored half the time, since many modes come of a
/// sign. The way back is the same map undone, so the move must land nearest the mode that it aims for.
pub fn jump(modes: &[Mode], from: Place, integrator: &mut Integrator, rng: &mut Rng) -> Place {
    let here = Mode::nearest(modes, &from.position);
    let there = (here + rng.random_range(1..modes.len())) % modes.len();
    let (old, new, sign) = (&modes[here], &modes[there], if rng.random() { 1.0 } else { -1.0 });
    let (mut position, mut ln_jacobian) = (from.position.clone(), 0.0);
    for (k, _) in old.gaps(new).enumerate().filter(|(_, gap)| *gap > DIFFERENT) {
        let stretch = new.sds[k] / old.sds[k];
        position[k] = new.means[k] + sign * stretch * (position[k] - old.means[k]);
        ln_jacobian += stretch.ln();
    }
    if Mode::nearest(modes, &position) != there {
        return from;
    }
    let to = integrator.place(position);
    if rng.random::<f64>().ln() < to.log_density - from.log_density + ln_jacobian { to } else { from }
}
