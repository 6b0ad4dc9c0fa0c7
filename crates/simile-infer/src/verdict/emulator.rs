//! The check against fresh simulations at posterior draws.
//!
//! The unbiased likelihood over the predicted one is an importance weight, so the weighted draws stand for
//! the posterior that simulating at every step would give. The emulator passes only once that posterior is
//! *shown* to be close to its own: while the error of the comparison leaves room for doubt, more is simulated.

use serde::{Deserialize, Serialize};

use super::BINNING_TOLERANCE;
use crate::exec::{Problem, Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::counted::{Audit, BinningError, Plan};
use crate::likelihood::emulated::Emulated;
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{mean, normal_quantile, normalised_weights, sorted, variance};
use crate::math::stream::Stream;
use crate::sample::Draws;

/// Draws between two looks at the result, and the most in all.
const ROUND: usize = 100;
const MOST_POINTS: usize = 800;
/// The largest variance of a fresh log likelihood, however few simulations the design had.
const VARIANCE: f64 = 0.3;
const MOST_SIMULATIONS: f64 = 8e7;
/// For a mean, in standard deviations, and then for a spread, as a share: the most that the estimated change
/// may be, and the most that it may be with `ERRORS` standard errors added.
const LIMITS: [(f64, f64); 2] = [(0.12, 0.2), (0.08, 0.12)];
const ERRORS: f64 = 2.5;
/// The standard deviation of the predicted log likelihood's error that spoils the posterior's shape.
const ROUGHEST: f64 = 0.5;
const MOST_PAIRS: usize = 1000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EmulatorCheck {
    pub plan: Plan,
    pub audit: Audit,
    pub points: Vec<Point>,
    /// Some cells' frequencies, and their predicted probabilities.
    pub cells: Vec<(f64, f64)>,
    /// Whether the draws are known to be wrong already. One round is then made, for the report.
    pub is_moot: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Point {
    /// Of each parameter and derived quantity among the draws. Normal scores tame heavy tails.
    scores: Vec<f64>,
    pub predicted: f64,
    unbiased: f64,
    /// Nearly unbiased on the log scale, with Monte Carlo variance `noise`.
    pub simulated: f64,
    noise: f64,
}

/// What fresh simulations would do to one quantity's mean or spread.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub quantity: usize,
    pub is_spread: bool,
    pub size: f64,
    pub error: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Changes(Change),
    /// The change may be too large, and no more simulations are allowed to settle it.
    Unproven(Change),
    /// The standard deviation of the error in the log likelihood.
    Rough(f64),
    /// No fresh estimate was above zero.
    Unsupported,
}

impl Fault {
    /// Whether the draws are still roughly where the posterior is.
    pub fn is_slight(&self) -> bool {
        matches!(self, Self::Changes(change) | Self::Unproven(change) if change.size < 0.3)
    }
}

impl Change {
    /// Above one if the change, moved by so many standard errors, exceeds the first limit.
    fn excess(&self, errors: f64) -> f64 {
        (self.size + errors * self.error) / LIMITS[usize::from(self.is_spread)].0
    }

    fn doubt(&self) -> f64 {
        self.excess(0.0).max((self.size + ERRORS * self.error) / LIMITS[usize::from(self.is_spread)].1)
    }
}

impl EmulatorCheck {
    /// `plan` is the design's, which has this `variance`.
    pub fn new(problem: &Problem, mut plan: Plan, variance: f64, posterior: &Gaussian) -> Self {
        let raise = (variance / VARIANCE).min(MOST_SIMULATIONS / plan.simulations(problem) as f64).max(1.0);
        for batch in plan.terms.iter_mut().flat_map(|term| &mut term.batches) {
            batch.simulations = ((batch.simulations as f64 * raise) as u64).max(4 * batch.rows() as u64);
        }
        let is_moot = plan.unreachable().next().is_some();
        Self { audit: Audit::new(&plan, posterior), plan, points: Vec::new(), cells: Vec::new(), is_moot }
    }

    pub fn step(
        &mut self,
        runner: &mut Runner,
        emulated: &Emulated,
        draws: &Draws,
        stream: Stream,
    ) -> Result<()> {
        runner.report("checking the emulator", None);
        let (problem, done, draws) = (runner.problem, self.points.len(), draws.thinned(8000));
        let target = Target::known(problem).times(&self.plan);
        let count = target.evaluations_in_step().min(ROUND - done % ROUND);
        let pick =
            |stream: Stream| (draws[(stream.uniform() * draws.len() as f64) as usize].to_vec(), stream);
        let picked = (done..done + count).map(|index| pick(stream.child(index))).collect();
        let evaluations = target.evaluate_in_full(runner, picked)?;

        let quantities = |point: &[f64]| {
            let parameters = problem.prior.parameters(point);
            [parameters.clone(), problem.prior.derived(&parameters)].concat()
        };
        let all: Vec<Vec<f64>> = draws.iter().map(|draw| quantities(draw)).collect();
        let columns: Vec<Vec<f64>> =
            (0..all[0].len()).map(|k| sorted(all.iter().map(|draw| draw[k]))).collect();
        let score = |(value, column): (&f64, &Vec<f64>)| {
            let ranks = column.partition_point(|x| x < value) + column.partition_point(|x| x <= value);
            normal_quantile((ranks + 1) as f64 / (2 * column.len() + 2) as f64)
        };
        for evaluation in &evaluations {
            self.audit.record(&self.plan, evaluation, 1.0);
            let values = quantities(&evaluation.point);
            let probabilities = emulated.emulator.probabilities(&emulated.coordinates(&values));
            let frequencies =
                self.plan.batches().zip(&evaluation.counts).flat_map(|((_, batch), counted)| {
                    counted.cells[..batch.events.len()]
                        .iter()
                        .map(|&hits| hits as f64 / batch.simulations as f64)
                });
            let stride = (probabilities.len() * ROUND).div_ceil(MOST_PAIRS);
            let pairs = frequencies.zip(probabilities.iter().copied()).skip(self.points.len() % stride);
            self.cells.extend(pairs.step_by(stride).take(MOST_PAIRS - self.cells.len()));
            self.points.push(Point {
                scores: values.iter().zip(&columns).map(score).collect(),
                predicted: emulated.emulator.log_likelihood(&probabilities),
                unbiased: evaluation.log_simulated,
                simulated: evaluation.smoothed,
                noise: self.plan.variance(&evaluation.unit_variances),
            });
        }
        Ok(())
    }

    /// Whether there is no more to simulate.
    pub fn is_done(&self) -> bool {
        let is_look = !self.points.is_empty() && self.points.len().is_multiple_of(ROUND);
        is_look
            && (self.points.len() >= MOST_POINTS
                || self.is_moot
                || match self.fault() {
                    Some(Fault::Unproven(_)) => false,
                    Some(_) => true,
                    // One noisy round has too few draws in the tails to show a wrong spread.
                    None if self.points.len() == ROUND && self.noise() > 0.05 => false,
                    None => !self.binning().is_some_and(|error| is_in_doubt(&error)),
                })
    }

    pub fn binning(&self) -> Option<BinningError> {
        self.audit.binning_error(&self.plan)
    }

    pub fn fault(&self) -> Option<Fault> {
        if self.points.iter().all(|point| !point.unbiased.is_finite()) {
            return Some(Fault::Unsupported);
        }
        let changes = self.changes();
        let worst = |key: &dyn Fn(&Change) -> f64| {
            changes
                .iter()
                .copied()
                .filter(|change| key(change) > 1.0)
                .max_by(|a, b| key(a).total_cmp(&key(b)))
        };
        let (error, least) = self.error();
        (worst(&|change| change.excess(-ERRORS)).map(Fault::Changes))
            .or((least > ROUGHEST).then_some(Fault::Rough(error)))
            .or(worst(&Change::doubt).map(Fault::Unproven))
    }

    /// For the mean and the spread of each quantity.
    pub fn changes(&self) -> Vec<Change> {
        let count = self.points.len() as f64;
        let log_weights: Vec<f64> =
            self.points.iter().map(|point| point.unbiased - point.predicted).collect();
        let excesses: Vec<f64> = normalised_weights(&log_weights).iter().map(|w| w - 1.0 / count).collect();
        let change = |quantity: usize, is_spread: bool| {
            let feature = |point: &Point| match point.scores[quantity] {
                z if is_spread => 0.5 * z * z,
                z => z,
            };
            let features: Vec<f64> = self.points.iter().map(feature).collect();
            let centre = mean(&features);
            let parts: Vec<f64> =
                features.iter().zip(&excesses).map(|(x, excess)| (x - centre) * excess).collect();
            // A hundred draws may happen to be too alike, and would then understate the change.
            let usual = if is_spread { 0.5 } else { 1.0 };
            let scale = (usual / variance(&features)).clamp(1.0, 1.5);
            let (size, error) = (parts.iter().sum::<f64>().abs(), (count * variance(&parts)).sqrt());
            Change { quantity, is_spread, size: size * scale, error: error * scale }
        };
        let quantities = self.points.first().map_or(0, |point| point.scores.len());
        (0..quantities).flat_map(|quantity| [change(quantity, false), change(quantity, true)]).collect()
    }

    /// The standard deviation of the predicted log likelihood's error, less Monte Carlo noise, and the
    /// least that it may be.
    pub fn error(&self) -> (f64, f64) {
        let points: Vec<&Point> = self.points.iter().filter(|point| point.simulated.is_finite()).collect();
        let centre = mean(&points.iter().map(|point| point.simulated - point.predicted).collect::<Vec<_>>());
        let excess = |point: &&Point| (point.simulated - point.predicted - centre).powi(2) - point.noise;
        let excesses: Vec<f64> = points.iter().map(excess).collect();
        let (excess, error) = (mean(&excesses), (variance(&excesses) / points.len() as f64).sqrt());
        (excess.max(0.0).sqrt(), (excess - ERRORS * error).max(0.0).sqrt())
    }

    /// The Monte Carlo variance of a fresh log likelihood.
    pub fn noise(&self) -> f64 {
        mean(&self.points.iter().map(|point| point.noise).collect::<Vec<_>>())
    }
}

/// Whether the error of binning may lie on either side of what is tolerated.
fn is_in_doubt(error: &BinningError) -> bool {
    error.beyond(BINNING_TOLERANCE, -ERRORS).is_some() && error.beyond(BINNING_TOLERANCE, ERRORS).is_none()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::likelihood::counted::Estimator;
    use crate::math::gaussian::standard_normals;

    /// How many of 200 checks pass an emulator whose posterior is standard normal, when the true one has this
    /// mean and standard deviation.
    fn passes(mean: f64, sd: f64) -> usize {
        let (plan, mut rng) =
            (Plan { estimator: Estimator::Unbiased, terms: Vec::new() }, Stream::new(1).rng());
        let audit = Audit::new(&plan, &Gaussian::diagonal(vec![0.0], &[1.0]));
        let new = EmulatorCheck { plan, audit, points: Vec::new(), cells: Vec::new(), is_moot: false };
        let passes = |_: &usize| {
            let mut check = new.clone();
            while !check.is_done() {
                let z = standard_normals(2, &mut rng);
                let simulated = -0.5 * ((z[0] - mean) / sd).powi(2) + VARIANCE.sqrt() * z[1];
                let (scores, predicted) = (vec![z[0]], -0.5 * z[0] * z[0]);
                check.points.push(Point {
                    scores,
                    predicted,
                    unbiased: simulated,
                    simulated,
                    noise: VARIANCE,
                });
            }
            check.fault().is_none()
        };
        (0..200).filter(passes).count()
    }

    #[test]
    fn a_right_posterior_passes_and_one_just_beyond_the_limits_does_not() {
        let counts = [(0.0, 1.0), (0.25, 1.0), (0.0, 1.2), (0.0, 0.8)].map(|(mean, sd)| passes(mean, sd));
        assert!(counts[0] >= 196 && counts[1..].iter().all(|&count| count <= 4), "{counts:?}");
    }
}
