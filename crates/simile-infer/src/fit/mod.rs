//! The driver. A fit is plain state that moves in steps, and can be saved between any two.

mod at_point;
mod chains;
mod checkpoint;
mod choices;
mod emulation;
mod emulation_outcome;
mod hamiltonian;
mod hamiltonian_outcome;
mod kernel;
mod learning;
mod outcome;
mod particles;
mod restart;
mod run;
mod settings;
mod unfinished;

use std::borrow::Cow;
use std::sync::Arc;

pub use at_point::{CellCount, LikelihoodAt, likelihood_at};
pub use checkpoint::{Checkpoint, Format1, SCRATCH_VERSION};
use emulation::Emulation;
pub use emulation_outcome::EmulatorChecks;
pub use hamiltonian::MOST_WITHOUT_GRADIENTS;
use hamiltonian::{GradientFree, Hamiltonian};
pub use kernel::kernel_fit;
use learning::Learning;
pub use learning::{LearningChecks, Tally, counting_work, is_worth_counting};
pub use outcome::Outcome;
use restart::Restarts;
use run::{Context, Run};
use serde::{Deserialize, Serialize};
pub use settings::{Method, Settings};
pub use unfinished::Stop;

use crate::exec::{Host, Journal, Problem, Result, Runner};
use crate::likelihood::emulated::Emulator;
use crate::likelihood::learned::Densities;
use crate::math::stream::Stream;
use crate::start::{Candidate, search};
use crate::verdict::misfit;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    settings: Settings,
    /// Up to the end of the last whole step.
    simulations: u64,
    /// Only if some term is learned.
    learning: Option<Box<Learning>>,
    /// For a target that is sampled by its gradient, in place of all that follows.
    hamiltonian: Option<Box<Hamiltonian>>,
    /// Why it is not, if it has one.
    gradient_free: Option<GradientFree>,
    /// Where the search found that the posterior may be. Empty until it has ended.
    candidates: Vec<Candidate>,
    /// Only under [`Method::Emulator`].
    emulation: Option<Emulation>,
    run: Option<Run>,
    restarts: Restarts,
}

impl Fit {
    /// Does the next piece of work. After an error the state is as it was.
    pub fn step(&mut self, runner: &mut Runner) -> Result<()> {
        runner.begin_step(self.simulations, self.settings.budget);
        let context = &self.context(runner.problem);
        if self.learning.as_ref().is_some_and(|learning| !learning.is_ready() || self.has_sampled()) {
            // Learning comes before the sampler, in place of the search, and is checked at the draws after it.
            self.learn(runner, context)?;
            self.simulations = runner.simulations();
            return Ok(());
        }
        if let Some(hamiltonian) = &mut self.hamiltonian {
            // Gradients have a start and a warm-up of their own, which may show that they are of no use.
            self.gradient_free = hamiltonian.step(runner, context)?;
            self.hamiltonian.take_if(|_| self.gradient_free.is_some());
            return Ok(());
        }
        match (self.shortfall(context), &mut self.run, &mut self.emulation) {
            // The one rule that throws draws away: their cells, simulations, proposal or emulator fell short.
            (Some(shortfall), ..) => self.start_again(runner, context, shortfall)?,
            // The start: from the prior to the posterior's modes, then cells and a proposal that suit them.
            (_, None, _) if self.candidates.is_empty() => {
                self.candidates = search(runner, context.stream.named("search"))?
            }
            (_, None, Some(emulation)) if !emulation.is_built() => {
                emulation.build(runner, context, &mut self.candidates)?
            }
            (_, None, _) => self.run = Some(Run::after_pilot(runner, context, &self.candidates)?),
            // Warm-up and draws, with the cells audited on the way.
            (_, Some(run), _) if run.unaudited > 0 => run.audit_stored_draws(runner, context)?,
            (_, Some(run), _) if !run.has_enough => run.sample(runner, context)?,
            // The checks that need simulations of their own.
            (_, Some(run), Some(emulation)) if !emulation.is_checked() => {
                emulation.check(runner, context, &run.draws())?
            }
            (_, Some(run), _) => {
                run.misfit = Some(misfit(runner, &run.draws(), context.stream.named("misfit"))?)
            }
        }
        self.simulations = runner.simulations();
        Ok(())
    }

    fn learn(&mut self, runner: &mut Runner, context: &Context) -> Result<()> {
        let Some(learning) = &mut self.learning else { return Ok(()) };
        let kept = self.hamiltonian.as_ref().map(|own| Cow::Borrowed(&own.kept.draws));
        match kept.or_else(|| self.run.as_ref().map(Run::draws)).filter(|_| learning.is_ready()) {
            None => {
                learning.step(runner, context, self.hamiltonian.is_some())?;
                if learning.is_ready() {
                    self.candidates = learning.swarm.candidates();
                    self.hamiltonian.iter_mut().for_each(|own| own.start.clone_from(&learning.swarm.chains));
                }
            }
            Some(draws) if learning.check(runner, context, &draws) => self.drop_draws(context.problem),
            Some(_) => {}
        }
        Ok(())
    }

    fn drop_draws(&mut self, problem: &Problem) {
        (self.hamiltonian, self.gradient_free) = hamiltonian::choose(problem, &self.settings);
        (self.run, self.restarts) = Default::default();
    }

    /// Checks the settings against the problem. Nothing is simulated yet.
    pub fn new(problem: &Problem, settings: Settings) -> Result<Self> {
        Self::reusing(problem, settings, None)
    }

    /// As [`Fit::new`], with the emulator that the settings name.
    pub fn reusing(problem: &Problem, settings: Settings, saved: Option<Arc<Emulator>>) -> Result<Self> {
        settings.check(problem)?;
        let emulation =
            (settings.method == Method::Emulator).then(|| Emulation::new(problem, &settings, saved));
        let (candidates, run, restarts) = Default::default();
        let (hamiltonian, gradient_free) = hamiltonian::choose(problem, &settings);
        Ok(Self {
            learning: (!problem.learned.is_empty())
                .then(|| Box::new(Learning::new(problem, Stream::new(settings.seed)))),
            hamiltonian,
            gradient_free,
            emulation: emulation.transpose()?,
            settings,
            simulations: 0,
            candidates,
            run,
            restarts,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Every simulated row so far, start-up and checks included.
    pub fn simulations(&self) -> u64 {
        self.simulations
    }

    pub fn is_finished(&self) -> bool {
        self.has_sampled() && self.learning.as_ref().is_none_or(|learning| learning.is_checked())
    }

    fn has_sampled(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.misfit.is_some())
            || self.hamiltonian.as_ref().is_some_and(|own| own.has_enough)
    }

    /// Steps to the end.
    pub fn finish(&mut self, problem: &Problem, host: &dyn Host) -> Result<()> {
        let mut runner = Runner::new(problem, host, Journal::default());
        while !self.is_finished() {
            self.step(&mut runner)?;
        }
        Ok(())
    }

    /// Asks for `ess` effective draws, keeping all that there are.
    pub fn extend(&mut self, ess: usize) {
        self.settings.ess = Some(ess);
        self.hamiltonian.iter_mut().for_each(|own| own.has_enough = false);
        if let Some(run) = &mut self.run {
            (run.has_enough, run.misfit) = (false, None);
            self.emulation.iter_mut().for_each(|emulation| emulation.reopen(&run.draws()));
        }
    }

    /// Sets a new budget, which counts the simulations so far. Learning goes on if its checks had failed.
    pub fn allow(&mut self, problem: &Problem, budget: u64) {
        self.settings.budget = Some(budget);
        if self.learning.as_mut().is_some_and(|own| own.reopen(problem, Stream::new(self.settings.seed))) {
            self.drop_draws(problem);
        }
    }

    /// The emulator, once there is one.
    pub fn emulator(&self) -> Option<&Arc<Emulator>> {
        Some(&self.emulation.as_ref()?.emulated()?.emulator)
    }

    fn densities(&self) -> Option<&Arc<Densities>> {
        self.learning
            .as_ref()
            .filter(|learning| learning.is_ready())
            .map(|learning| &learning.record.densities)
    }

    fn context<'p>(&self, problem: &'p Problem) -> Context<'p> {
        let emulated = self.emulation.as_ref().and_then(Emulation::emulated).cloned();
        Context::new(problem, &self.settings, self.restarts, emulated).with(self.densities().cloned())
    }
}
