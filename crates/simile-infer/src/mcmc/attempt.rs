//! Chains on one plan: warm-up, draws, and the looks that decide whether to stop or to start again.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::gaussian::Gaussian;
use crate::likelihood::{Estimator, Plan};
use crate::numeric::show_count;
use crate::outcome::Quantity;
use crate::recipe::{Recipe, VARIANCE, measure_costs};
use crate::refine::{MOST_REFINEMENTS, refine};
use crate::sampler::{Draws, Proposal, Sampler, Transition, Warmup};
use crate::settings::MOST_VALUES;
use crate::start::Pilot;
use crate::verdict::{self, Finding};
use crate::watch::{Loss, Watch};
use crate::{Runner, Settings, SimulatedTerm, Stream};

const MOST_RETUNINGS: usize = 3;
const SLIGHT_LOSS: f64 = 0.03;

/// Chains on one plan. A new plan makes a new attempt, and the old draws are dropped.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attempt {
    pub history: History,
    pub sampler: Sampler,
    /// Each batch's cost when its simulations were set.
    pub costs: Vec<f64>,
    pub warmup: Warmup,
    pub watch: Watch,
    pub draws: Draws,
    /// The draws for each chain at the last look and at the next. Looks come at the same places whatever
    /// the target, so that an extended run equals one that aimed higher from the start.
    looks: (usize, usize),
    /// The least effective size at the last look.
    ess: f64,
    /// What the final check of the model's fit found; `None` until the run is finished.
    pub misfit: Option<Vec<Finding>>,
}

/// What carries over from one attempt to the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// A point of high density.
    centre: Vec<f64>,
    /// Roughly the posterior.
    spread: Gaussian,
    pub modes: usize,
    pub has_unseen_modes: bool,
    /// The variance to size the simulations for.
    variance: f64,
    pub refinements: usize,
    pub retunings: usize,
    resizings: usize,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub recipe: &'a Recipe,
    pub settings: &'a Settings,
    pub stream: Stream,
}

impl History {
    fn stream(&self, root: Stream) -> Stream {
        root.named("attempt").child(self.refinements + self.retunings + self.resizings)
    }
}

impl Attempt {
    pub fn first(
        runner: &mut Runner,
        context: Context,
        pilot: Pilot,
        has_unseen_modes: bool,
    ) -> Result<Box<Self>> {
        let mixture = pilot.mixture(&pilot.ridges(runner, context.stream.named("ridges"))?);
        let modes = pilot.separate_modes(0.01);
        let history = History {
            centre: pilot.modes[0].centre.clone(),
            spread: pilot.spread(context.stream.named("spread")),
            modes,
            has_unseen_modes,
            variance: VARIANCE,
            refinements: 0,
            retunings: 0,
            resizings: 0,
        };
        let attempt = Self::new(runner, context, history, pilot.plan, pilot.costs, Proposal::new(mixture))?;
        attempt.announce_cost(runner, context.settings);
        Ok(attempt)
    }

    fn new(
        runner: &mut Runner,
        context: Context,
        history: History,
        mut plan: Plan,
        costs: Vec<f64>,
        proposal: Proposal,
    ) -> Result<Box<Self>> {
        let (d, chains) = (runner.problem.dimension(), context.settings.chains());
        context.recipe.size(runner.problem, &mut plan, &costs, history.variance);
        let sampler = Sampler::start(runner, plan, proposal, chains, history.stream(context.stream))?;
        Ok(Box::new(Self {
            watch: Watch::new(&sampler.plan, &history.spread),
            history,
            sampler,
            costs,
            warmup: Warmup::new(d, chains, context.settings.warmup()),
            draws: Draws::new(d, chains),
            looks: (0, 800usize.div_ceil(chains).max(100)),
            ess: 0.0,
            misfit: None,
        }))
    }

    fn announce_cost(&self, runner: &Runner, settings: &Settings) {
        let each = self.sampler.plan.simulations(runner.problem) as f64;
        let total = each * self.expected_steps(settings) * settings.chains() as f64;
        let is_crowded = |term: &SimulatedTerm| term.groups.len() > 30 && term.groups.len() * 2 > term.rows();
        let cost = format!(
            "each estimate takes {} simulations, and the fit about {}",
            show_count(each),
            show_count(total)
        );
        if let Some(term) = runner.problem.simulated.iter().find(|term| is_crowded(term)) {
            runner.host.announce(&format!(
                "`{}` is simulated apart for each of its {} combinations of covariates: {cost}",
                term.name,
                term.groups.len()
            ));
        } else if total > 3e10 {
            runner.host.announce(&cost);
        }
    }

    /// Steps for each chain, warm-up included.
    fn expected_steps(&self, settings: &Settings) -> f64 {
        let draws = self.looks.0 as f64;
        let per_effective = if self.ess > 0.0 { draws / self.ess } else { 5.0 / settings.chains() as f64 };
        let for_ess = settings.ess().map_or(0.0, |ess| (ess as f64 * per_effective).max(self.looks.1 as f64));
        let warmup = settings.warmup().unwrap_or(self.warmup.steps + self.warmup.left_in_window());
        warmup as f64 + for_ess.max(settings.draws().unwrap_or(0) as f64)
    }

    fn report(&self, runner: &mut Runner, stage: &'static str, settings: &Settings) {
        let done = (self.warmup.steps + self.draws.per_chain()) as f64 / self.expected_steps(settings);
        runner.report(stage, Some(done.min(1.0)));
    }

    pub fn warm_up(&mut self, runner: &mut Runner, context: Context) -> Result<Option<Box<Self>>> {
        self.report(runner, "warming up", context.settings);
        let steps = self.warmup.left_in_window().min(self.sampler.block(runner.problem));
        if steps > 0 {
            let (chains, transitions) = self.sampler.advance(runner, steps)?;
            self.sampler.chains = chains;
            self.warmup.record(steps, &transitions, &self.costs);
            self.watch_all(&transitions);
            return Ok(None);
        }
        if let Some(finer) = self.with_finer_cells(runner, context)? {
            return Ok(Some(finer));
        }
        // Without a measure, a typical point of the posterior is taken to cost twice what the peak does.
        let unseen = || self.costs.iter().map(|cost| 2.0 * cost).collect();
        let costs = match runner.problem.estimates_show_costs() {
            true => self.warmup.costs().unwrap_or_else(|| self.costs.clone()),
            false => unseen(),
        };
        let variance = self.sampler.plan.variance(&costs);
        let was_sized_for = self.sampler.plan.variance(&self.costs);
        let is_off = variance > (1.6 * was_sized_for).max(self.history.variance)
            || (variance < 0.45 * was_sized_for && self.history.modes == 1);
        let may_resize = context.recipe.simulations.is_none()
            && context.recipe.estimator == Estimator::Unbiased
            && runner.problem.estimates_show_costs();
        if is_off && may_resize && self.history.resizings < 2 + self.history.refinements {
            let history = History { resizings: self.history.resizings + 1, ..self.history.clone() };
            return self.again(runner, context, history, costs).map(Some);
        }
        self.history.spread = self.spread();
        self.warmup.close_window(&mut self.sampler, variance);
        self.watch = Watch::new(&self.sampler.plan, &self.history.spread);
        Ok(None)
    }

    fn again(
        &self,
        runner: &mut Runner,
        context: Context,
        history: History,
        costs: Vec<f64>,
    ) -> Result<Box<Self>> {
        Self::new(runner, context, history, self.sampler.plan.clone(), costs, self.sampler.proposal.clone())
    }

    pub fn steps_to_look(&self, settings: &Settings) -> usize {
        let last = settings.draws().filter(|_| settings.ess().is_none()).unwrap_or(usize::MAX);
        self.looks.1.min(last).saturating_sub(self.draws.per_chain())
    }

    pub fn draw(&mut self, runner: &mut Runner, settings: &Settings) -> Result<()> {
        self.report(runner, "sampling", settings);
        let steps = self.steps_to_look(settings).min(self.sampler.block(runner.problem));
        let (chains, transitions) = self.sampler.advance(runner, steps)?;
        self.sampler.chains = chains;
        transitions.iter().for_each(|transition| self.draws.record(transition));
        self.watch_all(&transitions);
        Ok(())
    }

    /// The posterior as the latest draws show it, which may be far narrower than the pilot's cells could.
    fn spread(&self) -> Gaussian {
        let draws = if self.warmup.is_done() { &self.draws } else { self.warmup.draws() };
        if draws.acceptance() * ((draws.per_chain() * draws.chains()) as f64) < 30.0 {
            return self.history.spread.clone();
        }
        let points = draws.thinned(2000);
        Gaussian::of(&points, &vec![1.0 / points.len() as f64; points.len()], 1.0)
    }

    fn watch_all(&mut self, transitions: &[Transition]) {
        for Transition { proposed, acceptance, .. } in transitions {
            self.watch.record(&self.sampler.plan, proposed, *acceptance);
        }
    }

    /// Decides from the draws so far whether to start again, to stop or to go on.
    pub fn look(&mut self, runner: &mut Runner, context: Context) -> Result<Option<Box<Self>>> {
        let (problem, settings) = (runner.problem, context.settings);
        let (draws, chains) = (self.draws.per_chain(), self.draws.chains());
        // A run that was asked for more draws after it finished keeps what it has.
        let is_extension = self.looks.0 == draws;
        if let Some(finer) = if is_extension { None } else { self.with_finer_cells(runner, context)? } {
            return Ok(Some(finer));
        }
        let mut is_enough = draws >= settings.draws().unwrap_or(0);
        let mut ess = self.ess;
        if let Some(target) = settings.ess() {
            let quantities = Quantity::all(&*problem.prior, &self.draws);
            ess = Quantity::least_ess(&quantities);
            let total = (draws * chains) as f64;
            // Fewer effective draws than this from so many means that a chain sticks.
            let is_slow =
                total > 12_000.0 * (1 << self.history.retunings) as f64 && ess < (0.01 * total).min(400.0);
            let may_retune = self.history.retunings < MOST_RETUNINGS && !is_extension;
            if is_slow && may_retune {
                return self.retuned(runner, context).map(Some);
            }
            let is_hopeless = (is_slow && ess < 30.0) || (total > 4000.0 && self.draws.acceptance() < 0.001);
            let is_full = draws * chains * quantities.len() > MOST_VALUES;
            // One long stay is bad luck, which more draws make up for.
            let has_reached = Quantity::have_reached(&quantities, target) && !self.draws.has_stuck();
            is_enough = (is_enough && has_reached) || is_hopeless || is_full;
        }
        if is_enough {
            runner.report("checking the fit", None);
            let stream = context.stream.named("misfit");
            self.misfit = Some(verdict::misfit(runner, &self.draws, stream)?);
        } else if self.looks.1 <= draws {
            self.looks.1 = draws + draws.div_ceil(12);
        }
        (self.looks.0, self.ess) = (draws, ess);
        Ok(None)
    }

    fn with_finer_cells(&self, runner: &mut Runner, context: Context) -> Result<Option<Box<Self>>> {
        let problem = runner.problem;
        let cost = self.watch.binning_cost(&self.sampler.plan);
        let Some(cost) = cost.filter(|_| self.history.refinements < MOST_REFINEMENTS) else {
            return Ok(None);
        };
        let Some(mut plan) = refine(problem, context.recipe, &self.sampler.plan, &cost) else {
            return Ok(None);
        };
        runner.report("refining cells", None);
        let is_tuned = self.warmup.is_done();
        let spread = self.spread();
        let history = History { refinements: self.history.refinements + 1, spread, ..self.history.clone() };
        let centre: Arc<[f64]> = problem.prior.parameters(&history.centre).into();
        let costs = measure_costs(runner, &mut plan, &centre, history.stream(context.stream).named("costs"))?;
        let mut finer = Self::new(runner, context, history, plan, costs, self.sampler.proposal.clone())?;
        // Cells that lost little leave the posterior as the proposal knows it.
        let cells: Vec<_> = cost.cells.iter().collect();
        if is_tuned && context.settings.warmup().is_none() && Loss::beyond(&cells, SLIGHT_LOSS).is_none() {
            finer.warmup.keep_tuning();
        }
        Ok(Some(finer))
    }

    /// A new attempt with a proposal fitted to all the draws and, if it is ours to choose, less noise.
    fn retuned(&self, runner: &mut Runner, context: Context) -> Result<Box<Self>> {
        let history = History {
            retunings: self.history.retunings + 1,
            variance: self.history.variance / 2.0,
            ..self.history.clone()
        };
        let seen = self.watch.costs().filter(|_| runner.problem.estimates_show_costs());
        let costs = seen.unwrap_or_else(|| self.costs.clone());
        let mut attempt = self.again(runner, context, history, costs)?;
        let proposal = &mut attempt.sampler.proposal;
        (proposal.mixture, proposal.screen) =
            (proposal.mixture.improved(&self.draws.thinned(4000), 0.05), None);
        Ok(attempt)
    }
}
