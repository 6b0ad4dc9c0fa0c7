//! The cost of learning: how far the posterior may be from the one under the simulator's own density. Each check
//! puts another density in the place of the learned one, and reweights the draws.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Diagnosis;
use super::reweighting::Reweighting;
use crate::exec::Problem;
use crate::likelihood::learned::{Densities, Learned, Twist, depth_of};
use crate::math::numeric::{mean, median};

/// A row rests on extrapolation if its density is this much, in logs, below the least that the simulations can show.
const DEEP: f64 = 3.0;
/// The share of the posterior that the fence round the design may cut off.
const FENCED: f64 = 0.01;

/// Other densities that the simulations support as well.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Judges {
    /// What other simulations from the same design might have given.
    pub perturbed: Vec<Densities>,
    /// Of another capacity, from another start.
    pub rival: Arc<Densities>,
    /// Corrected by fresh simulations at the posterior, if the budget allowed any.
    pub recalibrated: Option<Densities>,
}

/// The first four are the greatest change in any parameter, in its standard deviations. Its stored form lasts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cost {
    /// From the finite number of simulations, as a root mean square.
    pub noise: f64,
    /// Under the rival.
    pub capacity: f64,
    /// Under the correction by fresh simulations. `None` if there were none.
    pub bias: Option<f64>,
    /// If the tails were heavier where the simulations are too thin to show them.
    pub thinness: f64,
    /// The parameter that changes most.
    pub parameter: usize,
    /// Terms and rows near which few simulations fell, the deepest first. Each has the log of how many times less likely it
    /// is than they can show.
    pub thin_rows: Vec<(usize, usize, f64)>,
    /// About how much of the posterior lies where some row's inputs leave the design.
    pub outside: f64,
}

impl Judges {
    /// The `draws` are reweighted. It takes `many` to see a tail that the fence cuts off, and each costs little.
    pub fn cost(&self, problem: &Problem, densities: &Densities, draws: &[&[f64]], many: &[&[f64]]) -> Cost {
        let parameters: Vec<Vec<f64>> = draws.iter().map(|draw| problem.prior.parameters(draw)).collect();
        let logs = |densities: &Densities| -> Vec<f64> {
            parameters
                .par_iter()
                .map(|own| Learned { problem, densities }.log_likelihood(own, None))
                .collect()
        };
        let own = logs(densities);
        let ratios =
            |other: &Densities| logs(other).iter().zip(&own).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let reweighting = Reweighting::new(draws, &parameters);
        let change = |other: &Densities| reweighting.greatest_change(&ratios(other));
        let heavier = densities.twisted(|_, _| Twist::Heavier);
        let noises: Vec<(f64, usize)> = self.perturbed.iter().map(change).collect();
        let (capacity, thinness, bias) =
            (change(&self.rival), change(&heavier), self.recalibrated.as_ref().map(change));
        let all = noises.iter().copied().chain([capacity, thinness]).chain(bias);
        Cost {
            noise: mean(&noises.iter().map(|own| own.0 * own.0).collect::<Vec<_>>()).sqrt(),
            capacity: capacity.0,
            bias: bias.map(|own| own.0),
            thinness: thinness.0,
            parameter: all.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |own| own.1),
            thin_rows: thin_rows(problem, [densities, &heavier], &parameters),
            outside: Cost::outside(problem, densities, many),
        }
    }
}

fn thin_rows(problem: &Problem, pair: [&Densities; 2], parameters: &[Vec<f64>]) -> Vec<(usize, usize, f64)> {
    const DRAWS: usize = 9;
    let mut found = Vec::new();
    for term in 0..problem.learned.len() {
        let at = |own: &Vec<f64>| pair.map(|densities| Learned { problem, densities }.pointwise(term, own));
        let logs: Vec<[Vec<f64>; 2]> =
            parameters.iter().step_by(parameters.len().div_ceil(DRAWS)).map(at).collect();
        let gain = |row: usize| (row, median(logs.iter().map(|[own, heavier]| heavier[row] - own[row])));
        let gains = (0..logs[0][0].len()).map(gain).filter(|own| own.1 > 0.0);
        found.extend(gains.map(|(row, gain)| (term, row, depth_of(gain))));
    }
    found.sort_by(|a, b| b.2.total_cmp(&a.2));
    found.truncate(100);
    found
}

impl Cost {
    /// In posterior standard deviations. A fit is not trusted beyond it.
    pub const TOLERANCE: f64 = 0.15;
    /// The greatest of four or more normal errors exceeds this multiple of its root mean square under 1 time in 25.
    pub const NOISE_BOUND: f64 = 1.7;

    /// The greatest of the changes that were seen, together with the noise; and at least what the noise seldom
    /// exceeds, since those may be small by chance.
    pub fn total(&self) -> f64 {
        self.misfit().max(self.thinness).hypot(self.noise).max(Self::NOISE_BOUND * self.noise)
    }

    /// The greater of the changes that show a density of the wrong shape.
    pub fn misfit(&self) -> f64 {
        self.capacity.max(self.bias.unwrap_or(0.0))
    }

    /// How far, in logs, the least likely row lies below what the simulations can show.
    pub fn depth(&self) -> f64 {
        self.thin_rows.first().map_or(0.0, |row| row.2)
    }

    /// From the draws that feel the fence. They get as far into it as half a standard deviation of the design over the root
    /// of the rows for each parameter, and a tail that has come so far is taken to go on for a whole one.
    fn outside(problem: &Problem, densities: &Densities, draws: &[&[f64]]) -> f64 {
        let unfenced = densities.unfenced();
        let is_fenced = |draw: &&&[f64]| {
            let parameters = problem.prior.parameters(draw);
            let [own, free] = [densities, &unfenced].map(|densities| Learned { problem, densities });
            own.meets_fence(&parameters)
                && free.log_likelihood(&parameters, None) - own.log_likelihood(&parameters, None) > 0.05
        };
        let share = draws.par_iter().filter(is_fenced).count() as f64 / draws.len() as f64;
        (2.0 * (problem.learned_units() / problem.dimension() as f64).max(1.0).sqrt() * share).min(1.0)
    }

    pub fn is_outside(&self) -> bool {
        self.outside > FENCED
    }

    /// Whether nothing rests on extrapolation, and the total is at most this share of what is tolerated.
    pub fn is_within(&self, share: f64) -> bool {
        self.total() <= share * Self::TOLERANCE
            && self.depth() <= DEEP
            && !self.is_outside()
            && self.bias.is_some()
    }

    /// `is_short` if the budget kept the fit from simulations that it wanted.
    pub fn diagnoses(&self, is_short: bool) -> Vec<Diagnosis> {
        let is_thin = self.total() > Self::TOLERANCE && self.thinness > self.misfit().max(self.noise);
        let least = if self.depth() > DEEP { DEEP } else { self.depth() - 2.0 };
        let rows: Vec<_> =
            self.thin_rows.iter().filter(|row| row.2 > least).map(|row| (row.0, row.1)).collect();
        let mut found = Vec::new();
        if (is_thin || self.depth() > DEEP) && !rows.is_empty() {
            found.push(Diagnosis::Extrapolated { rows, is_short });
        } else if self.total() > Self::TOLERANCE || self.bias.is_none() {
            let is_noise = Self::NOISE_BOUND * self.noise > self.misfit();
            let cost = self.bias.map(|_| self.total());
            found.push(Diagnosis::DearLearning { cost, parameter: self.parameter, is_short, is_noise });
        }
        found.extend(self.is_outside().then_some(Diagnosis::OutsideDesign { share: self.outside }));
        found
    }
}
