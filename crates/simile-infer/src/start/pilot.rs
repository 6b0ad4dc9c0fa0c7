//! The pilot fit: cells and Gaussians take turns, from coarse to fine, until they agree.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::laplace::improve;
use crate::exec::{Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::counted::cells::Fineness;
use crate::likelihood::counted::{Batch, Plan, Scheme};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{largest, log_sum_exp, normalised_weights, pick};
use crate::math::stream::Stream;
use crate::start::Candidate;

const MOST_ROUNDS: usize = 30;
const MOST_LAYOUTS: usize = 8;
/// A mode with less log mass than the heaviest by this much is let go.
const NEGLIGIBLE: f64 = 14.0;
/// The variance of the log likelihood while adapting.
const VARIANCE: f64 = 0.8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mode {
    pub gaussian: Gaussian,
    /// A point of high density.
    pub centre: Vec<f64>,
    pub log_mass: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pilot {
    /// Heaviest first.
    pub modes: Vec<Mode>,
    pub plan: Plan,
    /// Each batch's unit variance near the posterior.
    pub unit_variances: Vec<f64>,
    /// Whether there are several modes, and the search was still finding more.
    pub has_unseen_modes: bool,
}

impl Pilot {
    pub fn run(
        runner: &mut Runner,
        known: &Target,
        scheme: &Scheme,
        candidates: &[Candidate],
        root: Stream,
    ) -> Result<Self> {
        let stream = root.named("pilot");
        let mode = |c: &Candidate| Mode { gaussian: c.spread.clone(), centre: c.best.clone(), log_mass: 0.0 };
        let modes =
            Self::on_coarse_cells(runner, known, scheme, candidates.iter().map(mode).collect(), stream)?;
        let mut pilot = Self::on_fine_cells(runner, known, scheme, modes, stream)?;
        // Coarse cells cannot see a narrow peak, and the fit then drifts off it. So the search's best gets a
        // second chance, on cells of its own.
        let best = &candidates[0];
        let has_left = |mode: &Mode| !best.spread.covers(&mode.centre);
        if !pilot.covers(&best.best) && pilot.modes.iter().all(has_left) {
            let rival = Self::on_fine_cells(runner, known, scheme, vec![mode(best)], stream.named("rival"))?;
            let is_fair = rival.plan.unreachable().count() <= pilot.plan.unreachable().count();
            if is_fair && rival.log_evidence() > pilot.log_evidence() + 2.0 {
                pilot = rival;
            }
        }
        pilot.restore_lost_modes(runner, known, candidates, stream.named("lost"))?;
        // Noise in the rough likelihood can look like many peaks, which the pilot then finds to be one.
        let has_peaks = pilot.separate_modes(0.0) > 1;
        pilot.add_plateaus(runner, known, root.named("plateaus"))?;
        pilot.has_unseen_modes = best.has_unseen_rivals && (has_peaks || pilot.separate_modes(0.01) > 1);
        pilot.allow_for_every_mode(runner, known, root.named("costs"))?;
        Ok(pilot)
    }

    /// Roughly, on the density scale.
    pub fn log_evidence(&self) -> f64 {
        log_sum_exp(&self.modes.iter().map(|mode| mode.log_mass).collect::<Vec<_>>()) - self.plan.log_volume()
    }

    fn on_coarse_cells(
        runner: &mut Runner,
        known: &Target,
        scheme: &Scheme,
        mut modes: Vec<Mode>,
        stream: Stream,
    ) -> Result<Vec<Mode>> {
        runner.report("fitting a pilot", None);
        // Coarse cells are always of our own choosing: an even grid may be far too coarse or too rare.
        let coarse = scheme.with_chosen_cells();
        for layout in 0..MOST_LAYOUTS {
            let (pilot, moved) = Self::fit(
                runner,
                known,
                &coarse,
                modes,
                Fineness::COARSE,
                stream.named("coarse").child(layout),
            )?;
            modes = pilot.modes;
            if moved < 1.0 {
                break;
            }
        }
        Ok(modes)
    }

    fn on_fine_cells(
        runner: &mut Runner,
        known: &Target,
        scheme: &Scheme,
        mut modes: Vec<Mode>,
        stream: Stream,
    ) -> Result<Self> {
        runner.report("choosing cells", None);
        let mut fineness = Fineness::FINE;
        let (mut unreachable, mut layout) = (None, 0);
        loop {
            let (mut pilot, moved) =
                Self::fit(runner, known, scheme, modes, fineness, stream.named("fine").child(layout))?;
            layout += 1;
            let lost: Vec<_> = pilot.plan.terms.iter().map(|term| term.unreachable.clone()).collect();
            let has_lost = lost.iter().any(|rows| !rows.is_empty());
            // An outlier pulls the fit towards itself, so it may come within reach in the next layout.
            let is_settled = moved < if has_lost { 0.02 } else { 1.0 } || layout >= MOST_LAYOUTS;
            if let Some(rows) = unreachable {
                pilot.plan.terms.iter_mut().zip(rows).for_each(|(term, rows)| term.unreachable = rows);
                return Ok(pilot);
            } else if is_settled && has_lost {
                // The answer will be flagged whatever is spent on these rows, so spend little.
                (unreachable, fineness.chases_outliers) = (Some(lost), false);
            } else if is_settled {
                return Ok(pilot);
            }
            modes = pilot.modes;
        }
    }

    /// Lays cells at the heaviest mode and fits every mode on them. Also returns how far the fit moved
    /// from where the cells were laid: about 1 where the model's rows would look clearly different.
    fn fit(
        runner: &mut Runner,
        known: &Target,
        scheme: &Scheme,
        mut modes: Vec<Mode>,
        fineness: Fineness,
        stream: Stream,
    ) -> Result<(Self, f64)> {
        let problem = runner.problem;
        let laid_at = modes[0].centre.clone();
        let parameters: Arc<[f64]> = problem.prior.parameters(&laid_at).into();
        let (mut plan, mut unit_variances, fineness) =
            scheme.plan(runner, &parameters, fineness, stream.named("plan"))?;
        // Under a poor estimate, or on an even grid, a cell may be out of all reach. Smoothed counts do without it.
        let slack = if fineness.is_coarse { 10.0 } else { 300.0 };
        let usual = |(term, batch): (usize, &Batch)| {
            let is_settled = !fineness.is_coarse && scheme.grids[term].is_none();
            if is_settled { f64::INFINITY } else { slack * (batch.rows() * (batch.events.len() + 30)) as f64 }
        };
        let most: Vec<f64> = plan.batches().map(usual).collect();
        let ceiling = 8.0 * plan.simulations(problem) as f64;
        for (index, mode) in modes.iter_mut().enumerate() {
            let mut steady_rounds = 0;
            for round in 0..MOST_ROUNDS {
                let bounded: Vec<f64> =
                    unit_variances.iter().zip(&most).map(|(unit, most)| unit.min(*most)).collect();
                plan.share_out(problem, &bounded, VARIANCE, None);
                let excess = plan.simulations(problem) as f64 / ceiling;
                plan.share_out(problem, &bounded, VARIANCE * excess.max(1.0), None);
                let outcome = improve(
                    runner,
                    (known, &plan),
                    &mode.gaussian,
                    &mode.centre,
                    stream.child(index).child(round),
                )?;
                let centre = outcome.centre.unwrap_or_else(|| mode.centre.clone());
                *mode = Mode { gaussian: outcome.gaussian, centre, log_mass: outcome.log_mass };
                unit_variances = outcome
                    .unit_variances
                    .filter(|_| index == 0 && plan.shows_its_variance())
                    .unwrap_or(unit_variances);
                steady_rounds += usize::from(outcome.is_steady);
                if outcome.has_converged || steady_rounds == 4 {
                    break;
                }
            }
        }
        let modes = merge(modes);
        let rows = plan.rows();
        let leeway = 2.0 * problem.dimension() as f64 + 4.0 + 0.005 * rows as f64;
        let distances = modes.iter().map(|mode| mode.gaussian.distance(&laid_at));
        let moved = if rows == 0 { 0.0 } else { distances.fold(f64::INFINITY, f64::min) / leeway };
        Ok((Self { modes, plan, unit_variances, has_unseen_modes: false }, moved))
    }

    /// One Gaussian over all the modes.
    pub fn spread(&self, stream: Stream) -> Gaussian {
        if let [only] = &self.modes[..] {
            return only.gaussian.clone();
        }
        Gaussian::of_draws(&self.draws(stream).iter().map(Vec::as_slice).collect::<Vec<_>>(), 0.01)
    }

    /// Points from the Gaussians, each in proportion to its mass.
    pub fn draws(&self, stream: Stream) -> Vec<Vec<f64>> {
        let (weights, mut rng) = (self.weights(), stream.rng());
        let draw = |i: u32| self.modes[pick(&weights, (f64::from(i) + 0.5) / 2000.0)].gaussian.draw(&mut rng);
        (0..2000).map(draw).collect()
    }

    /// Its modes, as places to start another pilot from.
    pub fn candidates(&self) -> Vec<Candidate> {
        let candidate = |mode: &Mode| Candidate {
            best: mode.centre.clone(),
            spread: mode.gaussian.clone(),
            has_unseen_rivals: self.has_unseen_modes,
        };
        self.modes.iter().map(candidate).collect()
    }

    /// How many modes hold more than `share` of the posterior, well away from each heavier one.
    pub fn separate_modes(&self, share: f64) -> usize {
        let is_apart = |index: usize| {
            let centre = &self.modes[index].centre;
            self.modes[..index]
                .iter()
                .all(|other| other.gaussian.distance(centre) > 9.0 + centre.len() as f64)
        };
        self.weights()
            .iter()
            .enumerate()
            .filter(|(index, weight)| **weight > share && is_apart(*index))
            .count()
            .max(1)
    }

    pub fn weights(&self) -> Vec<f64> {
        normalised_weights(&self.modes.iter().map(|mode| mode.log_mass).collect::<Vec<_>>())
    }
}

/// Heaviest first, without the negligible ones and those that turned out to be the same.
fn merge(mut modes: Vec<Mode>) -> Vec<Mode> {
    modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let top = largest(modes.iter().map(|mode| mode.log_mass));
    let mut kept: Vec<Mode> = Vec::new();
    for mode in modes {
        let is_same =
            |other: &Mode| other.gaussian.divergence(&mode.gaussian) < 2.0 + 0.25 * mode.centre.len() as f64;
        if kept.is_empty() || (mode.log_mass > top - NEGLIGIBLE && !kept.iter().any(is_same)) {
            kept.push(mode);
        }
    }
    kept
}
