//! A fit in progress: plain state that can be saved between steps, whatever the method.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::emulator::Emulation;
use crate::error::{FitError, Result};
use crate::mcmc::Mcmc;
use crate::settings::MOST_VALUES;
use crate::smc::Smc;
use crate::{Emulator, Host, Journal, Method, Outcome, Problem, Runner, Settings};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    settings: Settings,
    /// Up to the end of the last whole step.
    simulations: u64,
    state: State,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum State {
    Mcmc(Box<Mcmc>),
    Smc(Box<Smc>),
    Emulation(Box<Emulation>),
}

impl Fit {
    /// Checks the settings against the problem. Nothing is simulated yet.
    pub fn new(problem: &Problem, settings: Settings) -> Result<Self> {
        Self::reusing(problem, settings, None)
    }

    /// As [`Fit::new`], with the emulator that the settings name.
    pub fn reusing(problem: &Problem, settings: Settings, saved: Option<Arc<Emulator>>) -> Result<Self> {
        let quantities = problem.dimension() + problem.prior.derived_names().len();
        let values =
            settings.draws().unwrap_or(0).saturating_mul(settings.chains()).saturating_mul(quantities);
        if values > MOST_VALUES {
            return Err(FitError::Input(format!(
                "so many draws would not fit in memory: chains × draws × quantities may be at most {MOST_VALUES}"
            )));
        }
        let state = match settings.method {
            Method::Auto | Method::Paper => State::Mcmc(Box::new(Mcmc::new(problem, &settings)?)),
            Method::Smc => State::Smc(Box::new(Smc::new(problem, &settings)?)),
            Method::Emulator => State::Emulation(Box::new(Emulation::new(problem, &settings, saved)?)),
        };
        Ok(Self { settings, simulations: 0, state })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Every simulated row so far, start-up and checks included.
    pub fn simulations(&self) -> u64 {
        self.simulations
    }

    pub fn is_finished(&self) -> bool {
        match &self.state {
            State::Mcmc(mcmc) => mcmc.is_finished(),
            State::Smc(smc) => smc.is_finished(),
            State::Emulation(emulation) => emulation.is_finished(),
        }
    }

    /// Does the next piece of work. After an error the state is as it was.
    pub fn step(&mut self, runner: &mut Runner) -> Result<()> {
        runner.begin_step(self.simulations);
        match &mut self.state {
            State::Mcmc(mcmc) => mcmc.step(runner, &self.settings)?,
            State::Smc(smc) => smc.step(runner, &self.settings)?,
            State::Emulation(emulation) => emulation.step(runner, &self.settings)?,
        }
        self.simulations = runner.simulations();
        Ok(())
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
        match &mut self.state {
            State::Mcmc(mcmc) => mcmc.reopen(),
            State::Smc(smc) => smc.reopen(),
            State::Emulation(emulation) => emulation.reopen(),
        }
    }

    /// What there is so far. Simulates nothing.
    pub fn outcome(&self, problem: &Problem) -> Outcome {
        match &self.state {
            State::Mcmc(mcmc) => mcmc.outcome(problem, &self.settings),
            State::Smc(smc) => smc.outcome(problem, &self.settings),
            State::Emulation(emulation) => emulation.outcome(problem, &self.settings),
        }
    }

    /// The emulator, once there is one.
    pub fn emulator(&self) -> Option<&Arc<Emulator>> {
        if let State::Emulation(emulation) = &self.state { emulation.emulator() } else { None }
    }
}
