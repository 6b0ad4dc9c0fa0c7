//! Markov chains through a fit: warm-up, draws, and the looks that decide when there are enough.

use serde::{Deserialize, Serialize};

use super::run::{Context, Status};
use super::settings::MOST_VALUES;
use crate::exec::{Problem, Result, Runner};
use crate::fit::Settings;
use crate::likelihood::counted::Plan;
use crate::likelihood::{Evaluation, Target};
use crate::math::gaussian::Gaussian;
use crate::sample::{Draws, Metropolis, Proposal, Quantity, Warmup};

/// The first look comes after this many draws in all, and at least the second number for each chain.
const FIRST_LOOK: (usize, usize) = (800, 100);
/// Each look comes this part of the draws later than the last, which is also the most that a run overshoots.
const LOOK_GROWTH: usize = 12;
/// Draws for each effective one, until that is measured. The examples take 3 to 7.
const USUAL_DRAWS: f64 = 5.0;
/// Chains are slow if so many draws, twice the most that the examples need, are under 1% effective, and too few.
const SLOW: (f64, f64, f64) = (12_000.0, 0.01, 400.0);
/// Slow chains with fewer effective draws than this are given up, and so are those that accept under one proposal
/// in a thousand.
const HOPELESS_ESS: f64 = 30.0;
const HOPELESS_ACCEPTANCE: (f64, f64) = (4000.0, 0.001);
/// Accepted moves from which a spread can be told.
const FEWEST_MOVES: f64 = 30.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chains {
    pub metropolis: Metropolis,
    pub warmup: Warmup,
    /// A checkpoint keeps these in its lasting part.
    #[serde(skip)]
    pub draws: Draws,
    /// The draws for each chain at the last look and at the next. Looks come at the same places whatever
    /// the target, so that an extended run equals one that aimed higher from the start.
    looks: (usize, usize),
    /// The least effective size at the last look.
    ess: f64,
    /// How many times as many draws as [`SLOW`] says are allowed.
    patience: f64,
}

impl Chains {
    pub fn start(
        runner: &mut Runner,
        context: &Context,
        target: &Target,
        proposal: Proposal,
    ) -> Result<Self> {
        let (d, chains) = (context.problem.dimension(), context.settings.chains());
        Ok(Self {
            metropolis: Metropolis::start(runner, target, proposal, chains, context.run_stream())?,
            warmup: Warmup::new(d, chains, context.settings.warmup()),
            draws: Draws::new(d, chains),
            looks: (0, FIRST_LOOK.0.div_ceil(chains).max(FIRST_LOOK.1)),
            ess: 0.0,
            patience: f64::from(1 << context.restarts.retunings),
        })
    }

    /// Carries on from stored draws, which followed so many steps of warm-up.
    pub fn after(
        context: &Context,
        target: &Target,
        proposal: Proposal,
        draws: Draws,
        warmup: usize,
    ) -> Result<Self> {
        let (length, chains) = (draws.per_chain(), draws.chains());
        let stream = context.stream.named("restored").child(length);
        Ok(Self {
            metropolis: Metropolis::after(&draws, target, proposal, stream)?,
            warmup: Warmup::done(context.problem.dimension(), chains, warmup),
            draws,
            looks: (0, length),
            ess: 0.0,
            patience: 1.0,
        })
    }

    /// Whether a window of warm-up has just ended, and the proposal is still to be fitted to it.
    pub fn ends_window(&self) -> bool {
        !self.warmup.is_done() && self.warmup.left_in_window() == 0
    }

    /// `variance` is the log likelihood's.
    pub fn close_window(&mut self, target: &Target, variance: f64) {
        self.warmup.close_window(&mut self.metropolis.proposal, target, variance);
    }

    /// Takes a block of steps, or a look if one is due. `see` gets each proposal with its acceptance probability.
    pub fn advance(
        &mut self,
        runner: &mut Runner,
        settings: &Settings,
        target: &Target,
        unit_variances: &[f64],
        mut see: impl FnMut(&Evaluation, f64),
    ) -> Result<Status> {
        let is_warm = self.warmup.is_done();
        let steps = if is_warm { self.steps_to_look(settings) } else { self.warmup.left_in_window() };
        if steps == 0 {
            return Ok(self.look(runner.problem, settings));
        }
        let done = (self.warmup.steps + self.draws.per_chain()) as f64 / self.expected_steps(settings);
        runner.report(if is_warm { "sampling" } else { "warming up" }, Some(done.min(1.0)));
        let transitions = self.metropolis.advance(runner, target, steps)?;
        match is_warm {
            true => transitions.iter().for_each(|transition| self.draws.record(transition)),
            false => self.warmup.record(&transitions, unit_variances),
        }
        transitions.iter().for_each(|transition| see(&transition.proposed, transition.acceptance));
        Ok(Status { is_paused: self.ends_window(), has_enough: false })
    }

    fn steps_to_look(&self, settings: &Settings) -> usize {
        let last = settings.draws().filter(|_| settings.ess().is_none()).unwrap_or(usize::MAX);
        self.looks.1.min(last).saturating_sub(self.draws.per_chain())
    }

    fn look(&mut self, problem: &Problem, settings: &Settings) -> Status {
        let draws = self.draws.per_chain();
        // A run that is asked for more draws after it finished has been judged at this length already.
        let is_paused = std::mem::replace(&mut self.looks.0, draws) != draws;
        let mut has_enough = draws >= settings.draws().unwrap_or(0);
        if let Some(target) = settings.ess() {
            let quantities = Quantity::all(&*problem.prior, &self.draws);
            self.ess = Quantity::least_ess(&quantities);
            let is_hopeless = (self.is_slow() && self.ess < HOPELESS_ESS)
                || (self.total() > HOPELESS_ACCEPTANCE.0 && self.draws.acceptance() < HOPELESS_ACCEPTANCE.1);
            let is_full = draws * self.draws.chains() * quantities.len() > MOST_VALUES;
            // One long stay is bad luck, which more draws make up for.
            let has_reached = Quantity::have_reached(&quantities, target) && !self.draws.has_stuck();
            has_enough = (has_enough && has_reached) || is_hopeless || is_full;
        }
        if !has_enough && self.looks.1 <= draws {
            self.looks.1 = draws + draws.div_ceil(LOOK_GROWTH);
        }
        Status { is_paused, has_enough }
    }

    fn total(&self) -> f64 {
        (self.draws.per_chain() * self.draws.chains()) as f64
    }

    /// As of the last look.
    pub fn is_slow(&self) -> bool {
        let (draws, share, enough) = SLOW;
        self.total() > draws * self.patience && self.ess < (share * self.total()).min(enough)
    }

    /// Steps for each chain, warm-up included.
    pub fn expected_steps(&self, settings: &Settings) -> f64 {
        let draws = self.looks.0 as f64;
        let per_effective =
            if self.ess > 0.0 { draws / self.ess } else { USUAL_DRAWS / settings.chains() as f64 };
        let for_ess = settings.ess().map_or(0.0, |ess| (ess as f64 * per_effective).max(self.looks.1 as f64));
        let warmup = settings.warmup().unwrap_or(self.warmup.steps + self.warmup.left_in_window());
        warmup as f64 + for_ess.max(settings.draws().unwrap_or(0) as f64)
    }

    /// The kept draws or, if there are none yet, those of this window of warm-up.
    pub fn latest_draws(&self) -> &Draws {
        if self.draws.per_chain() > 0 { &self.draws } else { self.warmup.draws() }
    }

    /// The posterior as the latest draws show it, which may be far narrower than the pilot's cells could.
    pub fn spread(&self) -> Option<Gaussian> {
        let draws = self.latest_draws();
        let moves = draws.acceptance() * (draws.per_chain() * draws.chains()) as f64;
        (moves >= FEWEST_MOVES).then(|| Gaussian::of_draws(&draws.thinned(2000), 1.0))
    }

    /// The unit variances where the chains went in this window of warm-up. `expected` are those of the pilot.
    pub fn seen_variances(&self, plan: &Plan, expected: &[f64]) -> Vec<f64> {
        match plan.shows_its_variance() {
            true => self.warmup.unit_variances().unwrap_or_else(|| expected.to_vec()),
            // Without a measure, a typical point of the posterior is taken to have twice that of the peak.
            false => expected.iter().map(|unit| 2.0 * unit).collect(),
        }
    }
}
