//! The steps that only an emulated fit takes: a design in a box about the pilot fit, Gaussian processes fitted to
//! it, and a check of their draws against fresh simulations.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::run::{Context, Run};
use crate::exec::{FitError, Problem, Result, Runner};
use crate::fit::Settings;
use crate::likelihood::Target;
use crate::likelihood::counted::{BinningError, Loss, Plan, measure_variances, refine};
use crate::likelihood::emulated::size_design;
use crate::likelihood::emulated::{Build, DesignSize, Emulated, Emulator, Region};
use crate::math::gaussian::Gaussian;
use crate::sample::Draws;
use crate::start::{Candidate, Pilot};
use crate::verdict::breach;
use crate::verdict::{Breach, EmulatorCheck};

const MOST_DESIGNS: usize = 3;
/// How much wider the automatic sides get when the posterior presses on them.
const WIDENING: f64 = 1.6;
/// How many times the simulations a design gets after one that failed its check.
const EFFORT: f64 = 3.0;
/// An error of binning, in posterior standard deviations, that is worth a whole new design. It is measured by
/// halving the cells, which shows only about half of it.
const REFINING: f64 = 0.08;
/// The fewest draws that show where the posterior is well enough for a check to stand.
const CHECKED_DRAWS: usize = 800;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Emulation {
    /// The emulator of an earlier run, if that is to be used.
    pub saved: Option<Emulated>,
    /// Fitted to real simulations. A saved emulator needs one only if the search ends outside its box.
    pilot: Option<Pilot>,
    pub history: History,
    build: Option<Build>,
    pub trial: Option<Trial>,
}

/// What carries over from one design to the next.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct History {
    pub designs: usize,
    widenings: i32,
    failures: i32,
    pub refinements: usize,
}

/// One emulator, and what became of the draws from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub emulated: Emulated,
    /// The design's.
    pub plan: Plan,
    pub breach: Option<Breach>,
    pub check: Option<EmulatorCheck>,
}

/// What the next design is to be like.
pub struct Redesign {
    history: History,
    /// `None` for the pilot's.
    plan: Option<Plan>,
    draws: Vec<Vec<f64>>,
}

impl Emulation {
    pub fn new(problem: &Problem, settings: &Settings, saved: Option<Arc<Emulator>>) -> Result<Self> {
        if settings.emulator.is_some() && saved.is_none() {
            return Err(FitError::Input(
                "a saved emulator serves only a fit of the data it was built for".into(),
            ));
        }
        Region::new(&*problem.prior, &settings.sides)?;
        let saved = saved.map(|emulator| Emulated::new(emulator, problem)).transpose()?;
        Ok(Self { saved, pilot: None, history: History::default(), build: None, trial: None })
    }

    pub fn emulated(&self) -> Option<&Emulated> {
        self.trial.as_ref().map(|trial| &trial.emulated).or(self.saved.as_ref())
    }

    pub fn is_built(&self) -> bool {
        self.trial.is_some()
    }

    pub fn is_checked(&self) -> bool {
        self.trial.iter().flat_map(|trial| &trial.check).any(EmulatorCheck::is_done)
    }

    /// More draws come from the same emulator, whose check stands unless it had too few `draws` to go on.
    pub fn reopen(&mut self, draws: &Draws) {
        if let Some(trial) = self.trial.as_mut().filter(|_| draws.points().len() < CHECKED_DRAWS) {
            (trial.breach, trial.check) = (None, None);
        }
    }

    /// The next step towards an emulator: a pilot fit, a design, or a part of building it.
    pub fn build(
        &mut self,
        runner: &mut Runner,
        context: &Context,
        candidates: &mut Vec<Candidate>,
    ) -> Result<()> {
        let problem = context.problem;
        let holds_all =
            |saved: &Emulated| candidates.iter().all(|c| saved.crossed(problem, &c.best).is_none());
        if self.pilot.is_none() && !self.saved.as_ref().is_some_and(holds_all) {
            let scheme = context.settings.scheme(problem);
            let pilot = Pilot::run(runner, &Target::known(problem), &scheme, candidates, context.stream)?;
            (*candidates, self.pilot) = (pilot.candidates(), Some(pilot));
        } else if let Some(saved) = &self.saved {
            self.trial = Some(Trial::new(saved.clone(), saved.emulator.plan()));
        } else if let Some(build) = &mut self.build {
            if let Some(emulator) = build.step(runner)? {
                self.trial =
                    Some(Trial::new(Emulated::new(Arc::new(emulator), problem)?, build.plan.clone()));
                self.build = None;
            }
        } else {
            self.lay_design(
                runner,
                context,
                Redesign { history: self.history, plan: None, draws: Vec::new() },
            )?;
        }
        Ok(())
    }

    /// Lays a design about the pilot fit, and about the draws of the design before it.
    pub fn lay_design(&mut self, runner: &mut Runner, context: &Context, next: Redesign) -> Result<()> {
        let (Context { problem, settings, .. }, Some(pilot)) = (context, &self.pilot) else { return Ok(()) };
        runner.report("laying out the design", None);
        let history = History { designs: next.history.designs + 1, ..next.history };
        let stream = context.stream.named("design").child(history.designs);
        let points = pilot.survey.draws(stream.named("spread")).into_iter().chain(next.draws);
        let parameters: Vec<Vec<f64>> = points.map(|point| problem.prior.parameters(&point)).collect();
        let region = Region::new(&*problem.prior, &settings.sides)?
            .around(&parameters, WIDENING.powi(history.widenings));

        let centre: Arc<[f64]> = problem.prior.parameters(&pilot.survey.components[0].centre).into();
        let (mut plan, unit_variances) = match next.plan {
            Some(mut plan) => {
                measure_variances(runner, &mut plan, &pilot.survey.site(problem).pool, stream.named("costs"))
                    .map(|seen| (plan, seen))?
            }
            None => (pilot.plan.clone(), pilot.unit_variances.clone()),
        };
        let (scheme, effort) = (settings.scheme(problem), EFFORT.powi(history.failures));
        size_design(runner, &scheme, (&mut plan, &unit_variances), &centre, effort, stream.named("size"))?;
        let size = DesignSize { points: settings.design(), components: settings.components() };
        self.build = Some(Build::new(problem, size, region, (plan, &unit_variances), stream.named("build"))?);
        (self.history, self.trial) = (history, None);
        Ok(())
    }

    /// Looks whether the box cuts the posterior off, and in later steps simulates at the draws.
    pub fn check(&mut self, runner: &mut Runner, context: &Context, draws: &Draws) -> Result<()> {
        let Some(trial) = &mut self.trial else { return Ok(()) };
        let stream = context.stream.named("design").child(self.history.designs);
        if let Some(check) = &mut trial.check {
            return check.step(runner, &trial.emulated, draws, stream.named("check"));
        }
        let (posterior, variance) =
            (Gaussian::of_draws(&draws.thinned(4000), 0.05), trial.emulated.emulator.variance);
        let mut check = EmulatorCheck::new(context.problem, trial.plan.clone(), variance, &posterior);
        let found = breach(
            runner,
            (&trial.emulated, &check.plan),
            draws,
            self.pilot.as_ref(),
            stream.named("walls"),
        )?;
        trial.breach = found.or(trial.breach.take());
        check.is_moot |= trial.breach.is_some();
        trial.check = Some(check);
        Ok(())
    }

    /// A design that may do better, if this one is known to fall short and is ours to choose.
    pub fn redesign(&self, Context { problem, settings, .. }: &Context, run: &Run) -> Option<Redesign> {
        let trial =
            self.trial.as_ref().filter(|_| self.saved.is_none() && self.history.designs < MOST_DESIGNS)?;
        let (inputs, mut history, mut plan) =
            (&trial.emulated.emulator.inputs.0, self.history, trial.plan.clone());
        if plan.unreachable().next().is_some() {
            return None;
        }
        let mut is_near = true;
        if let Some(input) = trial.breach.as_ref().and_then(Breach::input) {
            if inputs[input].is_given {
                return None;
            }
            history.widenings += 1;
        } else {
            let check = trial.check.as_ref().filter(|check| check.is_done())?;
            let fault = check.fault();
            let has_freedom = settings.simulations.is_none() || inputs.iter().any(|input| !input.is_given);
            let may_improve = has_freedom && (trial.breach.is_some() || fault.is_some());
            is_near = trial.breach.is_none() && fault.is_none_or(|fault| fault.is_slight());
            let matters = |error: &BinningError| {
                let cells: Vec<_> = error.cells.iter().collect();
                cells.iter().any(|cell| cell.is_uneven)
                    || error.beyond(REFINING, 0.0).is_some()
                    || Loss::beyond(&cells, 3.0 * REFINING.powi(2)).is_some()
            };
            let error = check.binning().filter(|error| is_near && matters(error));
            match error.and_then(|error| refine(problem, &settings.scheme(problem), &check.plan, &error)) {
                Some(finer) => (plan, history.refinements) = (finer, history.refinements + 1),
                None if may_improve => {}
                None => return None,
            }
            history.failures += i32::from(may_improve);
        }
        // Draws that are far off would lead the next design astray.
        let draws = run.draws().thinned(2000).into_iter().filter(|_| is_near).map(<[f64]>::to_vec).collect();
        Some(Redesign { history, plan: Some(plan), draws })
    }
}

impl Trial {
    pub fn new(emulated: Emulated, plan: Plan) -> Self {
        Self { emulated, plan, breach: None, check: None }
    }
}

/// The candidates in the box or, if it has none, the best design point.
pub fn starts(context: &Context, emulated: &Emulated, candidates: &[Candidate]) -> Result<Vec<Candidate>> {
    let (problem, target) = (context.problem, context.known());
    let is_inside = |candidate: &&Candidate| emulated.crossed(problem, &candidate.best).is_none();
    let inside: Vec<Candidate> = candidates.iter().filter(is_inside).cloned().collect();
    if !inside.is_empty() {
        return Ok(inside);
    }
    let (mut highest, mut start) = (f64::NEG_INFINITY, candidates[0].clone());
    let mut parameters = problem.prior.parameters(&start.best);
    for values in emulated.emulator.design() {
        emulated.places.iter().zip(values).for_each(|(&place, value)| parameters[place] = value);
        let point = problem.prior.point(&parameters);
        let log_posterior = target.log_known(&point)?;
        if log_posterior > highest {
            (highest, start.spread.mean, start.best) = (log_posterior, point.clone(), point);
        }
    }
    if !highest.is_finite() {
        return Err(FitError::Input(format!(
            "the priors and the exact terms rule out the whole of the emulator's box. The posterior is near {}: build \
             an emulator there",
            problem.describe(&problem.prior.parameters(&start.best))
        )));
    }
    Ok(vec![start])
}
