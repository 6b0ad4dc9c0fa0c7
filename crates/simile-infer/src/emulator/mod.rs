//! The emulator of the paper's section 4.1: search and pilot, a design in a box, Gaussian processes, chains
//! on their prediction, and a check against fresh simulations. If the box, the cells or the fit fall short
//! and are ours to choose, a new design follows.

mod basis;
mod build;
mod check;
mod describe;
mod design;
mod process;
mod region;
mod sticks;
mod stored;
mod walls;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{FitError, Result};
use crate::gaussian::Gaussian;
use crate::likelihood::{Estimator, Plan};
use crate::mcmc::{self, Mcmc};
use crate::numeric::pick;
use crate::recipe::{Recipe, measure_costs};
use crate::refine::refine;
use crate::sampler::Draws;
use crate::start::{Candidate, Pilot, search};
use crate::verdict::{self, Finding};
use crate::watch::{BinningCost, Loss};
use crate::{Journal, Problem, Runner, Settings, Stream};
use build::Build;
use check::Check;
pub use describe::EmulatorChecks;
use region::Region;
pub use stored::Emulator;
use stored::StandIn;
use walls::Breach;

const MOST_DESIGNS: usize = 3;
/// How much wider the automatic sides get when the posterior presses on them.
const WIDENING: f64 = 1.6;
/// How many times the simulations a design gets after one that failed its check.
const EFFORT: f64 = 3.0;
/// A cost of binning, in posterior standard deviations, that is worth a whole new design. It is measured by
/// halving the cells, which shows only about half of it.
const REFINING: f64 = 0.08;
/// The fewest draws that show where the posterior is well enough for a check to stand.
const CHECKED_DRAWS: usize = 800;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Emulation {
    recipe: Recipe,
    /// The emulator of an earlier run, if that is to be used.
    saved: Option<StandIn>,
    candidates: Vec<Candidate>,
    /// Fitted to real simulations. A saved emulator needs one only if the search ends outside its box.
    pilot: Option<Pilot>,
    history: History,
    stage: Stage,
}

/// What carries over from one design to the next.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct History {
    designs: usize,
    widenings: i32,
    failures: i32,
    refinements: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    Search,
    Pilot,
    Design,
    Build(Box<Build>),
    Trial(Box<Trial>),
}

/// Chains on one emulator, and what became of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Trial {
    stand_in: StandIn,
    /// The design's.
    plan: Plan,
    mcmc: Mcmc,
    /// Both are there once the chains have finished.
    breach: Option<Breach>,
    check: Option<Check>,
    /// What the final check of the model's fit found; `None` until the emulator is settled on.
    misfit: Option<Vec<Finding>>,
}

impl Emulation {
    pub fn new(problem: &Problem, settings: &Settings, saved: Option<Arc<Emulator>>) -> Result<Self> {
        if problem.simulated.is_empty() {
            let message =
                "the model has no `simulate` term, so there is nothing to emulate: leave out --method";
            return Err(FitError::Input(message.into()));
        }
        if settings.emulator.is_some() && saved.is_none() {
            return Err(FitError::Input(
                "a saved emulator serves only a fit of the data it was built for".into(),
            ));
        }
        Region::new(&*problem.prior, &settings.sides)?;
        Ok(Self {
            // Each cell is predicted as a share of what the others leave, so they must not cross.
            recipe: Recipe {
                may_cross: false,
                ..Recipe::new(problem, Estimator::Unbiased, settings.intervals, settings.simulations)?
            },
            saved: saved.map(|emulator| StandIn::new(emulator, problem)).transpose()?,
            candidates: Vec::new(),
            pilot: None,
            history: History::default(),
            stage: Stage::Search,
        })
    }

    pub fn is_finished(&self) -> bool {
        matches!(&self.stage, Stage::Trial(trial) if trial.misfit.is_some() && trial.mcmc.is_finished())
    }

    /// More draws come from the same emulator, whose check stands unless it had too few draws to go on.
    pub fn reopen(&mut self) {
        if let Stage::Trial(trial) = &mut self.stage {
            trial.mcmc.reopen();
            if trial.draws().is_none_or(|draws| draws.points().len() < CHECKED_DRAWS) {
                (trial.breach, trial.check, trial.misfit) = (None, None, None);
            }
        }
    }

    pub fn emulator(&self) -> Option<&Arc<Emulator>> {
        match &self.stage {
            Stage::Trial(trial) => Some(&trial.stand_in.emulator),
            _ => self.saved.as_ref().map(|saved| &saved.emulator),
        }
    }

    pub fn step(&mut self, runner: &mut Runner, settings: &Settings) -> Result<()> {
        let (problem, root) = (runner.problem, Stream::new(settings.seed));
        let stream = root.named("design").child(self.history.designs);
        match &mut self.stage {
            Stage::Search => {
                self.candidates = search(runner, root.named("search"))?;
                let is_inside = |saved: &StandIn| {
                    self.candidates.iter().all(|c| saved.crossed(problem, &c.best).is_none())
                };
                self.stage =
                    if self.saved.as_ref().is_some_and(is_inside) { Stage::Design } else { Stage::Pilot };
            }
            Stage::Pilot => {
                let pilot = Pilot::run(runner, &self.recipe, &self.candidates, root.named("pilot"))?;
                let modes = pilot.modes.iter();
                let has_unseen_rivals = self.candidates[0].has_unseen_rivals;
                self.candidates = modes
                    .map(|m| Candidate {
                        best: m.centre.clone(),
                        spread: m.gaussian.clone(),
                        has_unseen_rivals,
                    })
                    .collect();
                (self.pilot, self.stage) = (Some(pilot), Stage::Design);
            }
            Stage::Design => match (self.saved.clone(), &self.pilot) {
                (Some(saved), _) => {
                    let terms = saved.emulator.terms.iter().map(|term| term.plan(None)).collect();
                    self.stage =
                        self.trial(problem, settings, saved, Plan { estimator: Estimator::Unbiased, terms })?;
                }
                (None, Some(pilot)) => {
                    let next = Next { history: self.history, plan: None, draws: Vec::new() };
                    (self.history, self.stage) = self.design(runner, settings, pilot, next)?;
                }
                (None, None) => self.stage = Stage::Pilot,
            },
            Stage::Build(build) => {
                if let Some(emulator) = build.step(runner, settings)? {
                    let (stand_in, plan) = (StandIn::new(Arc::new(emulator), problem)?, build.plan.clone());
                    self.stage = self.trial(problem, settings, stand_in, plan)?;
                }
            }
            Stage::Trial(trial) if !trial.mcmc.is_finished() => {
                let emulated = trial.stand_in.within(problem);
                let mut inner = Runner::new(&emulated, runner.host, Journal::default());
                inner.begin_step(runner.simulations());
                inner.check_stop()?;
                trial.mcmc.step(&mut inner, settings)?;
            }
            Stage::Trial(trial) => {
                let may_redesign = self.saved.is_none() && self.history.designs < MOST_DESIGNS;
                let pilot = self.pilot.as_ref();
                match pilot.filter(|_| may_redesign).zip(trial.remedy(problem, &self.recipe, self.history)) {
                    Some((pilot, next)) => {
                        (self.history, self.stage) = self.design(runner, settings, pilot, next)?
                    }
                    None => trial.examine(runner, pilot, stream)?,
                }
            }
        }
        Ok(())
    }

    /// Lays a design about the pilot fit, and about the draws of the design before it.
    fn design(
        &self,
        runner: &mut Runner,
        settings: &Settings,
        pilot: &Pilot,
        next: Next,
    ) -> Result<(History, Stage)> {
        runner.report("laying out the design", None);
        let (problem, history) =
            (runner.problem, History { designs: next.history.designs + 1, ..next.history });
        let stream = Stream::new(settings.seed).named("design").child(history.designs);
        let (weights, mut rng) = (pilot.weights(), stream.named("spread").rng());
        let from_pilot =
            |i: u32| pilot.modes[pick(&weights, (f64::from(i) + 0.5) / 2000.0)].gaussian.draw(&mut rng);
        let points = (0..2000).map(from_pilot).chain(next.draws);
        let parameters: Vec<Vec<f64>> = points.map(|point| problem.prior.parameters(&point)).collect();
        let region = Region::new(&*problem.prior, &settings.sides)?
            .around(&parameters, WIDENING.powi(history.widenings));

        let centre: Arc<[f64]> = problem.prior.parameters(&pilot.modes[0].centre).into();
        let (mut plan, costs) = match next.plan {
            Some(mut plan) => {
                measure_costs(runner, &mut plan, &centre, stream.named("costs")).map(|c| (plan, c))?
            }
            None => (pilot.plan.clone(), pilot.costs.clone()),
        };
        let effort = EFFORT.powi(history.failures);
        build::size(runner, &self.recipe, (&mut plan, &costs), &centre, effort, stream.named("size"))?;
        let build = Build::new(problem, settings, region, (plan, &costs), stream.named("build"))?;
        Ok((history, Stage::Build(Box::new(build))))
    }

    /// Chains that start from the candidates in the box or, if it has none, from the best design point.
    fn trial(&self, problem: &Problem, settings: &Settings, stand_in: StandIn, plan: Plan) -> Result<Stage> {
        let emulated = stand_in.within(problem);
        let is_inside = |candidate: &&Candidate| stand_in.crossed(problem, &candidate.best).is_none();
        let mut starts: Vec<Candidate> = self.candidates.iter().filter(is_inside).cloned().collect();
        if starts.is_empty() {
            let mut start = (f64::NEG_INFINITY, self.candidates[0].clone());
            let mut parameters = problem.prior.parameters(&start.1.best);
            for values in stand_in.emulator.design() {
                stand_in.places.iter().zip(values).for_each(|(&place, value)| parameters[place] = value);
                let point = problem.prior.point(&parameters);
                let log_posterior = emulated.log_known(&point)?;
                if log_posterior > start.0 {
                    (start.0, start.1.spread.mean, start.1.best) = (log_posterior, point.clone(), point);
                }
            }
            if !start.0.is_finite() {
                return Err(FitError::Input(format!(
                    "the priors and the exact terms rule out the whole of the emulator's box. The posterior is \
                     near {}: build an emulator there",
                    problem.describe(&problem.prior.parameters(&start.1.best))
                )));
            }
            starts.push(start.1);
        }
        let mut mcmc = Mcmc::new(&emulated, settings)?;
        mcmc.stage = mcmc::Stage::Pilot(starts);
        Ok(Stage::Trial(Box::new(Trial { stand_in, plan, mcmc, breach: None, check: None, misfit: None })))
    }
}

/// What the next design is to be like.
struct Next {
    history: History,
    /// `None` for the pilot's.
    plan: Option<Plan>,
    draws: Vec<Vec<f64>>,
}

fn draws_of(mcmc: &Mcmc) -> Option<&Draws> {
    match &mcmc.stage {
        mcmc::Stage::Chains(attempt) if attempt.draws.per_chain() > 0 => Some(&attempt.draws),
        _ => None,
    }
}

impl Trial {
    fn draws(&self) -> Option<&Draws> {
        draws_of(&self.mcmc)
    }

    /// Looks at the walls of the box, in later steps simulates for the check, and last tests the model's fit.
    fn examine(&mut self, runner: &mut Runner, pilot: Option<&Pilot>, stream: Stream) -> Result<()> {
        let problem = runner.problem;
        let draws =
            draws_of(&self.mcmc).ok_or_else(|| FitError::Input("the emulator's check needs draws".into()))?;
        match &mut self.check {
            None => {
                let points = draws.thinned(4000);
                let posterior = Gaussian::of(&points, &vec![1.0 / points.len() as f64; points.len()], 0.05);
                let mut check =
                    Check::new(problem, self.plan.clone(), self.stand_in.emulator.variance, &posterior);
                self.breach = walls::breach(
                    runner,
                    (&self.stand_in, &check.plan),
                    draws,
                    pilot,
                    stream.named("walls"),
                )?;
                check.is_moot |= self.breach.is_some();
                self.check = Some(check);
            }
            Some(check) if !check.is_done() => {
                check.step(runner, &self.stand_in, draws, stream.named("check"))?
            }
            Some(_) => self.misfit = Some(verdict::misfit(runner, draws, stream.named("misfit"))?),
        }
        Ok(())
    }

    /// A design that may do better, if this one is known to fall short.
    fn remedy(&self, problem: &Problem, recipe: &Recipe, mut history: History) -> Option<Next> {
        let inputs = &self.stand_in.emulator.inputs.0;
        let mut plan = self.plan.clone();
        if plan.unreachable().next().is_some() {
            return None;
        }
        let mut is_near = true;
        if let Some(input) = self.breach.as_ref().and_then(Breach::input) {
            if inputs[input].is_given {
                return None;
            }
            history.widenings += 1;
        } else {
            let check = self.check.as_ref().filter(|check| check.is_done())?;
            let fault = check.fault();
            let has_freedom = recipe.simulations.is_none() || inputs.iter().any(|input| !input.is_given);
            let may_improve = has_freedom && (self.breach.is_some() || fault.is_some());
            is_near = self.breach.is_none() && fault.is_none_or(|fault| fault.is_slight());
            let is_costly = |cost: &BinningCost| {
                let cells: Vec<_> = cost.cells.iter().collect();
                cost.beyond(REFINING, 0.0).is_some() || Loss::beyond(&cells, 3.0 * REFINING.powi(2)).is_some()
            };
            let cost = check.binning().filter(|cost| is_near && is_costly(cost));
            match cost.and_then(|cost| refine(problem, recipe, &check.plan, &cost)) {
                Some(finer) => (plan, history.refinements) = (finer, history.refinements + 1),
                None if may_improve => {}
                None => return None,
            }
            history.failures += i32::from(may_improve);
        }
        // Draws that are far off would lead the next design astray.
        let draws =
            self.draws()?.thinned(2000).into_iter().filter(|_| is_near).map(<[f64]>::to_vec).collect();
        Some(Next { history, plan: Some(plan), draws })
    }
}
