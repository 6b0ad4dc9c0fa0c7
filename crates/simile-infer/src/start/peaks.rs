//! Gaussians with masses, and the one meaning of "separate modes": a valley lies between them.

use serde::{Deserialize, Serialize};

use crate::math::gaussian::Gaussian;
use crate::math::numeric::{log_sum_exp, normalised_weights};
use crate::sample::Mixture;

/// A valley is this many times lower than its lower end. Equal Student t components make one from about five
/// standard deviations apart, beyond which a random walk hardly crosses.
const VALLEY: f64 = 5.0;
/// Where along the way a valley is looked for.
pub const WAYPOINTS: [f64; 5] = [0.1, 0.25, 0.5, 0.75, 0.9];

/// A part of the posterior.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Component {
    pub gaussian: Gaussian,
    /// A point of high density. The mean may lie off a curved ridge.
    pub centre: Vec<f64>,
    pub log_mass: f64,
}

/// Each component's share of their mass.
pub fn shares(components: &[Component]) -> Vec<f64> {
    normalised_weights(&components.iter().map(|component| component.log_mass).collect::<Vec<_>>())
}

/// With heavy tails, and weights as they are.
pub fn mixture(components: &[Component]) -> Mixture {
    Mixture {
        components: components.iter().map(|own| own.gaussian.clone()).collect(),
        weights: shares(components),
    }
}

/// The component from which `point` is the fewest standard deviations away.
pub fn nearest(components: &[Component], point: &[f64]) -> usize {
    let distances = components.iter().map(|own| own.gaussian.distance(point)).enumerate();
    distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
}

pub fn between(a: &[f64], b: &[f64], part: f64) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + part * (b - a)).collect()
}

/// The heaviest of each set of components that no valley parts, with the mass of them all. Heaviest first.
pub fn peaks(components: &[Component]) -> Vec<Component> {
    let density = mixture(components);
    let are_joined = |a: &Component, b: &Component| {
        let height = |part: f64| density.log_density(&between(&a.gaussian.mean, &b.gaussian.mean, part));
        let floor = height(0.0).min(height(1.0)) - VALLEY.ln();
        WAYPOINTS.into_iter().all(|part| height(part) >= floor)
    };
    let mut rest: Vec<&Component> = components.iter().collect();
    rest.sort_by(|a, b| a.log_mass.total_cmp(&b.log_mass));
    let mut peaks = Vec::new();
    while let Some(top) = rest.pop() {
        let (mut set, mut next) = (vec![top], 0);
        while let Some(&member) = set.get(next) {
            set.extend(rest.extract_if(.., |other| are_joined(member, other)));
            next += 1;
        }
        let log_mass = log_sum_exp(&set.iter().map(|member| member.log_mass).collect::<Vec<_>>());
        peaks.push(Component { log_mass, ..top.clone() });
    }
    peaks.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    peaks
}
