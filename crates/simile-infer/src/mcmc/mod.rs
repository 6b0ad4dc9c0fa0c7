//! The default method and the paper's: search, pilot, warm-up, draws, and back to warm-up if the draws
//! show that the cells or the sampler fall short.

mod attempt;
mod describe;

use attempt::{Attempt, Context};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::likelihood::Estimator;
use crate::recipe::Recipe;
use crate::start::{Candidate, Pilot, search};
use crate::{Method, Problem, Runner, Settings, Stream};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mcmc {
    recipe: Recipe,
    pub stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Stage {
    Search,
    Pilot(Vec<Candidate>),
    Chains(Box<Attempt>),
}

impl Mcmc {
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self> {
        let estimator =
            if settings.method == Method::Paper { Estimator::Product } else { Estimator::Unbiased };
        Ok(Self {
            recipe: Recipe::new(problem, estimator, settings.intervals, settings.simulations)?,
            stage: Stage::Search,
        })
    }

    pub fn is_finished(&self) -> bool {
        matches!(&self.stage, Stage::Chains(attempt) if attempt.misfit.is_some())
    }

    pub fn reopen(&mut self) {
        if let Stage::Chains(attempt) = &mut self.stage {
            attempt.misfit = None;
        }
    }

    pub fn step(&mut self, runner: &mut Runner, settings: &Settings) -> Result<()> {
        let stream = Stream::new(settings.seed);
        let context = Context { recipe: &self.recipe, settings, stream };
        let next = match &mut self.stage {
            Stage::Search => Some(Stage::Pilot(search(runner, stream.named("search"))?)),
            Stage::Pilot(candidates) => {
                let mut pilot = Pilot::run(runner, &self.recipe, candidates, stream.named("pilot"))?;
                // Noise in the rough likelihood can look like many peaks, which the pilot then finds to be one.
                let has_peaks = pilot.separate_modes(0.0) > 1;
                pilot.add_plateaus(runner, stream.named("plateaus"))?;
                let is_rugged =
                    candidates[0].has_unseen_rivals && (has_peaks || pilot.separate_modes(0.01) > 1);
                pilot.allow_for_every_mode(runner, stream.named("costs"))?;
                Some(Stage::Chains(Attempt::first(runner, context, pilot, is_rugged)?))
            }
            Stage::Chains(attempt) if !attempt.warmup.is_done() => {
                attempt.warm_up(runner, context)?.map(Stage::Chains)
            }
            Stage::Chains(attempt) if attempt.steps_to_look(settings) > 0 => {
                attempt.draw(runner, settings).map(|()| None)?
            }
            Stage::Chains(attempt) => attempt.look(runner, context)?.map(Stage::Chains),
        };
        if let Some(next) = next {
            self.stage = next;
        }
        Ok(())
    }
}
