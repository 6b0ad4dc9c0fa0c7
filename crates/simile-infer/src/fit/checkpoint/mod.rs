//! A fit as it is stored. The *lasting* part holds the kept draws and what more draws need. The *scratch* part is
//! the working state, which makes a resumed fit equal to an uninterrupted one; a release that cannot use it does
//! that work again.

mod format_1;
mod lasting;
mod nuts;
mod schema;

use std::sync::Arc;

pub use format_1::Format1;
use schema::Lasting;
use serde::{Deserialize, Serialize};

use super::Fit;
use super::emulation::Trial;
use super::learning::Learning;
use super::restart::Restarts;
use super::run::Sampler;
use crate::exec::{FitError, Problem, Result};
use crate::fit::Settings;
use crate::likelihood::learned::Densities;
use crate::sample::Draws;
use crate::verdict::Breach;

/// Raise this with any change to the working types, or to what a step makes of them or of a job.
pub const SCRATCH_VERSION: u32 = 4;

const DRAWS_KEPT: &str =
    "the run was saved by another release. Its draws are all kept, and their checks are made again";

#[derive(Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    lasting: Lasting,
    /// Its version, and then a [`Fit`] without its draws, as CBOR.
    scratch: Option<(u32, ciborium::Value)>,
}

impl Checkpoint {
    /// As the run was last asked for.
    pub fn settings(&self) -> &Settings {
        &self.lasting.settings
    }

    /// Once the likelihood has been learned.
    pub fn densities(&self) -> Option<Arc<Densities>> {
        self.lasting.learned.as_ref().map(|record| record.densities.clone())
    }

    /// As a release that cannot use the scratch part sees it.
    pub fn without_scratch(self) -> Self {
        Self { scratch: None, ..self }
    }
}

impl Fit {
    pub fn checkpoint(&self) -> Checkpoint {
        let mut bytes = Vec::new();
        let is_written = ciborium::into_writer(self, &mut bytes).is_ok();
        let lasting = Lasting {
            settings: self.settings.clone(),
            simulations: self.simulations,
            emulator: self.emulator().cloned(),
            sampling: lasting::store(self),
            nuts: self.hamiltonian.as_deref().and_then(nuts::store),
            learned: self.learning.as_ref().filter(|own| own.is_ready()).map(|own| own.record.clone()),
        };
        Checkpoint {
            lasting,
            scratch: is_written.then_some((SCRATCH_VERSION, ciborium::Value::Bytes(bytes))),
        }
    }

    /// The fit and, if its scratch part could not be used, what that means for the user.
    pub fn restore(problem: &Problem, checkpoint: Checkpoint) -> Result<(Self, Option<&'static str>)> {
        let Checkpoint {
            lasting: Lasting { settings, simulations, emulator, sampling, nuts, learned },
            scratch,
        } = checkpoint;
        if learned.as_ref().is_some_and(|record| !record.densities.suit(problem)) {
            let message = "the run's learned densities were made for another simulator. Supply the same one, or fit again";
            return Err(FitError::Input(message.into()));
        }
        let scratch = scratch.filter(|(version, _)| *version == SCRATCH_VERSION);
        if let Some(mut fit) =
            scratch.and_then(|(_, value)| ciborium::from_reader::<Self, _>(&value.as_bytes()?[..]).ok())
        {
            let (d, traces) = (problem.dimension(), sampling.map(|sampling| sampling.traces));
            let draws =
                |chains| traces.map_or_else(|| Draws::new(d, chains), |traces| lasting::draws(d, traces));
            match fit.run.as_mut().map(|run| &mut run.sampler) {
                Some(Sampler::Chains(chains)) => chains.draws = draws(settings.chains()),
                Some(Sampler::Particles(particles)) => {
                    particles.kept = draws(particles.population.particles.len())
                }
                None => {}
            }
            if let Some((own, mut stored)) = fit.hamiltonian.as_mut().zip(nuts) {
                own.kept = nuts::kept(d, &mut stored)?;
            }
            return Ok((fit, None));
        }
        let learning = learned.map(|record| Box::new(Learning::of(problem, record)));
        if let Some(stored) = nuts {
            let fit = Self { simulations, gradient_free: None, learning, ..Self::new(problem, settings)? };
            let hamiltonian = Some(Box::new(nuts::restore(&fit.context(problem), stored)?));
            return Ok((Self { hamiltonian, ..fit }, Some(DRAWS_KEPT)));
        }
        let mut fit = Self { simulations, ..Self::reusing(problem, settings, emulator)? };
        let Some(mut sampling) = sampling else {
            let notice = "the run was saved by another release before its first draw, so its start and warm-up are done again";
            return Ok((fit, Some(notice)));
        };
        (fit.restarts, fit.hamiltonian, fit.learning) = (Restarts::barred(), None, learning);
        if let Some((emulation, saved)) =
            fit.emulation.as_mut().and_then(|own| own.saved.clone().map(|saved| (own, saved)))
        {
            let breach = sampling.start.lost_mode.take().map(|mode| Breach::at(problem, &saved, mode));
            emulation.trial = Some(Trial { breach, ..Trial::new(saved.clone(), saved.emulator.plan()) });
        }
        fit.run = Some(lasting::restore(&fit.context(problem), sampling)?);
        Ok((fit, Some(DRAWS_KEPT)))
    }
}
