//! The pilot fit: cells and Gaussians take turns, from coarse to fine, until they agree.

use serde::{Deserialize, Serialize};

use super::laplace::improve;
use super::peaks::{Component, nearest, peaks, shares};
use super::survey::{Effort, Survey};
use crate::exec::{Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::counted::cells::Fineness;
use crate::likelihood::counted::cells::Site;
use crate::likelihood::counted::{Batch, Plan, Scheme};
use crate::math::numeric::log_sum_exp;
use crate::math::stream::Stream;
use crate::start::Candidate;

const MOST_ROUNDS: usize = 30;
/// The fit of a mode ends after so many rounds of little change.
const STEADY_ROUNDS: usize = 4;
const MOST_LAYOUTS: usize = 8;
/// A mode with less log mass than the heaviest by this much is not fitted further.
const NEGLIGIBLE: f64 = 14.0;
/// The variance of the log likelihood.
const VARIANCE: f64 = 0.8;
/// A mode with less of the posterior than this is not counted, and one with less than the second is not given
/// simulations of its own.
const NOTABLE: (f64, f64) = (0.01, 0.002);
/// The rough likelihood of a few rows is so flat that its widths are too large: seven times, for four rows of a
/// bivariate normal. Too narrow is then the safer error, since a mode that is too wide takes in its neighbours.
const FEW_ROWS_WIDTH: f64 = 0.15;
/// A squared distance, and so much more for each parameter, that hardly any draw of a Gaussian exceeds.
const NEAR: (f64, f64) = (16.0, 3.0);
/// How many times the simulations of the heaviest mode another may ask for.
const DEAREST_MODE: f64 = 30.0;
/// How many times the simulations that a plan began with its modes may ask for as they move.
const DEAREST_MOVE: f64 = 8.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pilot {
    pub survey: Survey,
    pub plan: Plan,
    /// Each batch's, near the posterior.
    pub unit_variances: Vec<f64>,
    /// Whether there are several modes, and the search was still finding more.
    pub has_unseen_modes: bool,
}

/// Cells, with the modes fitted on them.
struct Laid {
    plan: Plan,
    unit_variances: Vec<f64>,
    modes: Vec<Component>,
}

impl Pilot {
    /// `known` is the target without the terms that `scheme` counts.
    pub fn run(
        runner: &mut Runner,
        known: &Target,
        scheme: &Scheme,
        candidates: &[Candidate],
        root: Stream,
    ) -> Result<Self> {
        let stream = root.named("pilot");
        let lead =
            |c: &Candidate| Component { gaussian: c.spread.clone(), centre: c.best.clone(), log_mass: 0.0 };
        let leads: Vec<Component> = candidates.iter().map(lead).collect();
        let mut pilot = if scheme.has_few_rows(runner.problem) {
            // Coarse cells would show little of so few rows, and fine ones are cheap.
            let leads: Vec<_> = leads
                .into_iter()
                .map(|own| Component { gaussian: own.gaussian.widened(FEW_ROWS_WIDTH), ..own })
                .collect();
            // The search's points may be far from typical, so the first cells serve only to survey the posterior.
            let (site, first) = (
                Site { is_provisional: true, ..Survey::of(&leads).site(runner.problem) },
                stream.named("provisional"),
            );
            runner.report("fitting a pilot", None);
            let laid = Laid::at(runner, (known, scheme), &site, leads.clone(), Fineness::FINE, first)?;
            let Self { survey, .. } =
                laid.surveyed(runner, known, &leads, Effort::WIDE, first.named("survey"))?;
            let modes = survey.peaks();
            Self::on_fine_cells(runner, (known, scheme), (survey, modes), (&[], Effort::WIDE), stream)?
        } else {
            match Self::on_coarse_cells(runner, known, scheme, &leads, stream.named("coarse"))? {
                exact if scheme.grids.is_empty() => exact,
                Self { survey, .. } => {
                    let modes = survey.peaks();
                    Self::on_fine_cells(
                        runner,
                        (known, scheme),
                        (survey, modes),
                        (&leads, Effort::CLOSE),
                        stream,
                    )?
                }
            }
        };
        pilot.has_unseen_modes &= candidates[0].has_unseen_rivals && !pilot.are_modes_confirmed(candidates);
        Ok(pilot)
    }

    /// Whether the search came to each notable mode more than once. Noise in its rough likelihood can make one mode
    /// look like many that were each found once.
    fn are_modes_confirmed(&self, candidates: &[Candidate]) -> bool {
        let peaks = self.survey.peaks();
        let mut finds = vec![0; peaks.len()];
        for candidate in candidates {
            let peak = nearest(&peaks, &candidate.best);
            if peaks[peak].gaussian.distance(&candidate.best) < NEAR.0 + NEAR.1 * candidate.best.len() as f64
            {
                finds[peak] += 1 + usize::from(candidate.is_confirmed);
            }
        }
        finds.into_iter().zip(shares(&peaks)).all(|(finds, share)| finds > 1 || share <= NOTABLE.0)
    }

    fn on_coarse_cells(
        runner: &mut Runner,
        known: &Target,
        scheme: &Scheme,
        leads: &[Component],
        stream: Stream,
    ) -> Result<Self> {
        runner.report("fitting a pilot", None);
        // Coarse cells are always of our own choosing: an even grid may be far too coarse or too rare.
        let (scheme, mut modes, mut layout) = (scheme.with_chosen_cells(), leads.to_vec(), 0);
        loop {
            let centre = modes[0].centre.clone();
            let site = Site::at(runner.problem.prior.parameters(&centre).into());
            let laid =
                Laid::at(runner, (known, &scheme), &site, modes, Fineness::COARSE, stream.child(layout))?;
            layout += 1;
            if laid.moved(&centre) < 1.0 || layout == MOST_LAYOUTS {
                return laid.surveyed(runner, known, leads, Effort::WIDE, stream.named("survey"));
            }
            modes = laid.modes;
        }
    }

    /// Starts from what `survey` found.
    fn on_fine_cells(
        runner: &mut Runner,
        (known, scheme): (&Target, &Scheme),
        (mut survey, mut modes): (Survey, Vec<Component>),
        (leads, effort): (&[Component], Effort),
        stream: Stream,
    ) -> Result<Self> {
        runner.report("choosing cells", None);
        let mut layout = 0;
        loop {
            let stream = stream.named("fine").child(layout);
            let centre = survey.components[0].centre.clone();
            let site = Site { is_final: layout > 0, ..survey.site(runner.problem) };
            let laid = Laid::at(runner, (known, scheme), &site, modes, Fineness::FINE, stream)?;
            // Coarse cells cannot see a narrow peak, so what the search found stays a lead.
            let (climbed, leads) = (laid.moved(&centre), [&survey.components, leads].concat());
            let pilot = laid.surveyed(runner, known, &leads, effort, stream.named("survey"))?;
            // A row that is out of reach still pulls the fit towards itself, so it gets a second chance from there.
            // After that it pulls no more, which may leave other rows far out, so cells are laid a third time.
            let has_lost_rows = layout < 2 && pilot.plan.unreachable().next().is_some();
            let has_moved = climbed.max(moved(&pilot.plan, &pilot.survey.components, &centre)) >= 1.0;
            layout += 1;
            if !(has_moved || has_lost_rows) || layout == MOST_LAYOUTS {
                return Ok(pilot);
            }
            (modes, survey) = (pilot.survey.peaks(), pilot.survey);
        }
    }

    /// Roughly, on the scale of a density.
    pub fn log_evidence(&self) -> f64 {
        log_sum_exp(&self.survey.components.iter().map(|own| own.log_mass).collect::<Vec<_>>())
            - self.plan.log_volume()
    }

    /// How many separate modes hold a notable share of the posterior.
    pub fn modes(&self) -> usize {
        shares(&self.survey.peaks()).into_iter().filter(|share| *share > NOTABLE.0).count().max(1)
    }

    /// Its modes, as places to start another pilot from.
    pub fn candidates(&self) -> Vec<Candidate> {
        let candidate = |peak: Component| Candidate {
            best: peak.centre,
            spread: peak.gaussian,
            has_unseen_rivals: self.has_unseen_modes,
            is_confirmed: false,
        };
        self.survey.peaks().into_iter().map(candidate).collect()
    }
}

/// How far the notable components are from where the cells were laid: about 1 where the model's rows would look
/// clearly different.
fn moved(plan: &Plan, components: &[Component], laid_at: &[f64]) -> f64 {
    // A squared distance that holds nine draws in ten, and a tenth of a standard deviation of the rows in all.
    let leeway = 2.0 * laid_at.len() as f64 + 4.0 + 0.005 * plan.rows() as f64;
    let notable = components.iter().zip(shares(components)).filter(|(_, share)| *share > NOTABLE.0);
    let distances = notable.map(|(own, _)| own.gaussian.distance(laid_at));
    if plan.rows() == 0 { 0.0 } else { distances.fold(f64::INFINITY, f64::min) / leeway }
}

/// Heaviest first, without the negligible ones and those that have come to where a heavier one is.
fn without_repeats(mut modes: Vec<Component>) -> Vec<Component> {
    modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let mut kept: Vec<Component> = vec![modes.remove(0)];
    for mode in modes {
        // Two fits of one mode differ by about half a standard deviation in each direction.
        let repeats = |other: &Component| {
            other.gaussian.distance(&mode.gaussian.mean) < 1.0 + 0.25 * mode.centre.len() as f64
        };
        if mode.log_mass > kept[0].log_mass - NEGLIGIBLE && !kept.iter().any(repeats) {
            kept.push(mode);
        }
    }
    kept
}

impl Laid {
    /// Lays cells at `site`, and fits every mode on them.
    fn at(
        runner: &mut Runner,
        (known, scheme): (&Target, &Scheme),
        site: &Site,
        mut modes: Vec<Component>,
        fineness: Fineness,
        stream: Stream,
    ) -> Result<Self> {
        let problem = runner.problem;
        let (mut plan, mut unit_variances) = scheme.plan(runner, site, fineness, stream.named("plan"))?;
        // Under a poor estimate, or on an even grid, a cell may be out of all reach. Smoothed counts do without it.
        let slack = if fineness.is_coarse { 10.0 } else { 300.0 };
        let usual = |(term, batch): (usize, &Batch)| match !fineness.is_coarse && scheme.grids[term].is_none()
        {
            true => f64::INFINITY,
            false => slack * batch.rows() as f64 * (batch.events.len() + 30) as f64,
        };
        let (most, allowance): (Vec<f64>, _) =
            (plan.batches().map(usual).collect(), scheme.noise_allowance(problem));
        let first = plan.simulations(problem) as f64 / allowance;
        let size = |plan: &mut Plan, unit_variances: &[f64], most_growth: f64| {
            let bounded: Vec<f64> =
                unit_variances.iter().zip(&most).map(|(unit, most)| unit.min(*most)).collect();
            plan.share_out(problem, &bounded, VARIANCE * allowance, None);
            let excess = plan.simulations(problem) as f64 / (most_growth * first);
            plan.share_out(problem, &bounded, VARIANCE * allowance * excess.max(1.0), None);
        };
        for (index, mode) in modes.iter_mut().enumerate() {
            let mut steady_rounds = 0;
            for round in 0..MOST_ROUNDS {
                size(&mut plan, &unit_variances, DEAREST_MOVE);
                let next = improve(
                    runner,
                    (known, &plan),
                    &mode.gaussian,
                    &mode.centre,
                    stream.child(index).child(round),
                )?;
                // With few rows the start is near already, and the modes are so broad that one would wander into another.
                if !next.is_quadratic && allowance < 1.0 {
                    mode.log_mass = next.log_mass;
                    break;
                }
                let centre = next.centre.unwrap_or_else(|| mode.centre.clone());
                *mode = Component { gaussian: next.gaussian, centre, log_mass: next.log_mass };
                unit_variances = next
                    .unit_variances
                    .filter(|_| index == 0 && plan.shows_its_variance())
                    .unwrap_or(unit_variances);
                steady_rounds += usize::from(next.is_steady);
                if next.is_done || steady_rounds == STEADY_ROUNDS {
                    break;
                }
            }
        }
        let modes = without_repeats(modes);
        runner.note_best(&modes[0].centre);
        // A mode whose estimates are much noisier would be neither weighed nor entered. Few rows are allowed for already.
        let others = modes
            .iter()
            .zip(shares(&modes))
            .skip(1)
            .filter(|(_, share)| *share > NOTABLE.1 && allowance == 1.0);
        let points: Vec<_> = others
            .zip(0..)
            .map(|((mode, _), index)| (mode.centre.clone(), stream.keyed(index).named("mode")))
            .collect();
        let base = unit_variances.clone();
        size(&mut plan, &base.iter().map(|unit| DEAREST_MODE * unit).collect::<Vec<_>>(), DEAREST_MODE);
        let mut dearest = vec![0.0; base.len()];
        for evaluation in
            known.times(&plan).evaluate(runner, points)?.iter().filter(|e| e.log_simulated.is_finite())
        {
            dearest
                .iter_mut()
                .zip(&evaluation.unit_variances)
                .for_each(|(most, own): (&mut f64, _)| *most = most.max(*own));
        }
        for ((unit, dearest), base) in unit_variances.iter_mut().zip(dearest).zip(base) {
            *unit = dearest.clamp(base, DEAREST_MODE * base);
        }
        size(&mut plan, &unit_variances, DEAREST_MODE);
        Ok(Self { plan, unit_variances, modes })
    }

    fn moved(&self, laid_at: &[f64]) -> f64 {
        moved(&self.plan, &self.modes, laid_at)
    }

    fn surveyed(
        self,
        runner: &mut Runner,
        known: &Target,
        leads: &[Component],
        effort: Effort,
        stream: Stream,
    ) -> Result<Pilot> {
        let Self { plan, mut unit_variances, modes } = self;
        let survey = Survey::make(runner, (known, &plan), (&modes, leads), effort, stream)?;
        // A broad posterior is noisier than its centre.
        for (unit, seen) in unit_variances.iter_mut().zip(survey.unit_variances.iter().flatten()) {
            *unit = if modes.len() == 1 && plan.shows_its_variance() { *seen } else { unit.max(*seen) };
        }
        let has_unseen_modes = peaks(&modes).len().max(survey.peaks().len()) > 1;
        Ok(Pilot { survey, plan, unit_variances, has_unseen_modes })
    }
}
