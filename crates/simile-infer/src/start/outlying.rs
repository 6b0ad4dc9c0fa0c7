//! Posterior mass that the pilot's Gaussians leave out. Each find becomes one more component of the
//! proposal, and the chains then find out what it weighs.

use super::pilot::Mode;
use crate::exec::{Result, Runner};
use crate::likelihood::counted::Plan;
use crate::likelihood::{Evaluation, Target};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{log_sum_exp, normalised_weights, quantile, sorted};
use crate::math::stream::Stream;
use crate::start::{Candidate, Pilot};

/// Each stands for the prior's mass about it.
const PRIOR_QUANTILES: [f64; 8] = [0.01, 0.06, 0.2, 0.4, 0.6, 0.8, 0.94, 0.99];
/// A share of the posterior that is too small to move any summary.
const NEGLIGIBLE: f64 = 1e-4;

/// Nearer than this many standard deviations, a high density is the peak's own shoulder.
const SHOULDER: f64 = 8.0;
const FEW_ROWS: usize = 20;
/// How many times the simulations of the heaviest mode another may ask for.
const DEAREST_MODE: f64 = 30.0;

impl Pilot {
    /// A Gaussian can wander from its own mode to another. So a candidate that none covers gets one, if
    /// its density is anywhere near theirs.
    pub(super) fn restore_lost_modes(
        &mut self,
        runner: &mut Runner,
        known: &Target,
        candidates: &[Candidate],
        stream: Stream,
    ) -> Result<()> {
        const REPEATS: usize = 4;
        let d = runner.problem.dimension() as f64;
        let mut height = |plan: &Plan, point: &Vec<f64>| -> Result<f64> {
            let repeats = known
                .times(plan)
                .evaluate(runner, (0..REPEATS).map(|i| (point.clone(), stream.child(i))).collect())?;
            Ok(log_sum_exp(&repeats.iter().map(Evaluation::log_posterior).collect::<Vec<_>>()))
        };
        for Candidate { best, spread, .. } in candidates {
            if self.covers(best) {
                continue;
            }
            let drop = height(&self.plan, &self.modes[0].centre)? - height(&self.plan, best)?;
            if drop < 4.0 + d {
                let log_mass = self.modes[0].log_mass - drop.max(0.0);
                self.modes.push(Mode { gaussian: spread.clone(), centre: best.clone(), log_mass });
            }
        }
        Ok(())
    }

    /// Where the likelihood levels off as a parameter grows, a vague prior can put much of the posterior far
    /// from any peak. So each parameter in turn is moved across its prior, with the others held.
    pub(super) fn add_plateaus(&mut self, runner: &mut Runner, known: &Target, stream: Stream) -> Result<()> {
        let (problem, mut rng) = (runner.problem, stream.rng());
        let prior: Vec<Vec<f64>> = (0..500).map(|_| problem.draw_from_prior(&mut rng)).collect();
        let Mode { gaussian, centre, log_mass } = self.modes[0].clone();
        let repeats = known
            .times(&self.plan)
            .evaluate(runner, (0..4).map(|i| (centre.clone(), stream.keyed(i))).collect())?;
        let log_peak =
            log_sum_exp(&repeats.iter().map(Evaluation::smoothed_log_posterior).collect::<Vec<_>>())
                - 4f64.ln();
        let rows = self.plan.rows();
        for k in 0..centre.len() {
            let values = sorted(prior.iter().map(|point| point[k]));
            let stops = PRIOR_QUANTILES.map(|p| quantile(&values, p));
            let spacing = (stops[stops.len() - 1] - stops[0]) / (stops.len() - 1) as f64;
            let moved = |&value: &f64| {
                (0..centre.len()).map(|j| if j == k { value } else { centre[j] }).collect::<Vec<_>>()
            };
            let is_far = |stop: &&f64| (*stop - centre[k]).abs() > SHOULDER * gaussian.sd(k);
            let outside = stops.iter().filter(is_far).map(moved).filter(|point| !self.covers(point));
            let points = outside.enumerate().map(|(i, point)| (point, stream.named("far").child(k).child(i)));
            let far = known.times(&self.plan).evaluate(runner, points.collect())?;
            for is_above in [false, true] {
                let side: Vec<&Evaluation> =
                    far.iter().filter(|e| (e.point[k] > centre[k]) == is_above).collect();
                // The simulations were sized for the peak, so out here an estimate may be zero for want of them.
                // Smoothing mends that, but with only a few rows it would make a plateau of anything.
                let log_density = |e: &&Evaluation| {
                    if rows < FEW_ROWS { e.log_posterior() } else { e.smoothed_log_posterior() }
                };
                let logs: Vec<f64> = side.iter().map(log_density).collect();
                let log_share = log_sum_exp(&logs) - log_peak + (spacing / (2.5 * gaussian.sd(k))).ln();
                if log_share.is_finite() && log_share > NEGLIGIBLE.ln() {
                    let points: Vec<&[f64]> = side.iter().map(|e| &e.point[..]).collect();
                    let along = Gaussian::of(&points, &normalised_weights(&logs), 1.0);
                    let sd = |j: usize| if j == k { along.sd(k).max(spacing) } else { gaussian.sd(j) };
                    let sds: Vec<f64> = (0..centre.len()).map(sd).collect();
                    let gaussian = Gaussian::diagonal(along.mean.clone(), &sds);
                    self.modes.push(Mode { gaussian, centre: along.mean, log_mass: log_mass + log_share });
                }
            }
        }
        Ok(())
    }

    /// Raises the unit variances to those of the dearest mode, since chains hardly enter one whose estimates are too noisy.
    pub(super) fn allow_for_every_mode(
        &mut self,
        runner: &mut Runner,
        known: &Target,
        stream: Stream,
    ) -> Result<()> {
        let problem = runner.problem;
        let (mut plan, base) = (self.plan.clone(), self.unit_variances.clone());
        plan.share_out(problem, &base, 1.0 / DEAREST_MODE, None);
        let others = self.modes.iter().zip(self.weights()).skip(1).filter(|(_, weight)| *weight > 0.002);
        let points = others.enumerate().map(|(index, (mode, _))| (mode.centre.clone(), stream.child(index)));
        for evaluation in known
            .times(&plan)
            .evaluate(runner, points.collect())?
            .iter()
            .filter(|e| e.log_simulated.is_finite())
        {
            for ((unit, own), base) in
                self.unit_variances.iter_mut().zip(&evaluation.unit_variances).zip(&base)
            {
                *unit = unit.max(own.min(DEAREST_MODE * base));
            }
        }
        Ok(())
    }

    pub(super) fn covers(&self, point: &[f64]) -> bool {
        self.modes.iter().any(|mode| mode.gaussian.covers(point))
    }
}
