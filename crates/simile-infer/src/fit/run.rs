//! A sampler on one frozen likelihood. Starting again makes a new run, and drops the old one's draws.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::chains::Chains;
use super::particles::Particles;
use super::restart::Restarts;
use crate::exec::{Problem, Result, Runner};
use crate::fit::{Method, Settings};
use crate::likelihood::Target;
use crate::likelihood::counted::{Audit, Plan, Scheme};
use crate::likelihood::emulated::Emulated;
use crate::likelihood::learned::{Densities, Learned};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::show_count;
use crate::math::stream::Stream;
use crate::sample::{Draws, Proposal};
use crate::start::POOL;
use crate::start::{Candidate, Pilot};
use crate::verdict::Misfit;

/// What every step of a fit is given.
pub struct Context<'p> {
    pub problem: &'p Problem,
    pub settings: Settings,
    /// For the terms that are counted at each step of the sampler.
    pub scheme: Scheme,
    pub emulated: Option<Emulated>,
    pub learned: Option<Learned<'p, Arc<Densities>>>,
    pub restarts: Restarts,
    pub stream: Stream,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub plan: Plan,
    /// Each batch's, when its simulations were set.
    pub unit_variances: Vec<f64>,
    pub sketch: Sketch,
    pub sampler: Sampler,
    pub audit: Audit,
    /// How many more stored draws to audit, because the audit of their own making was lost.
    pub unaudited: usize,
    /// Whether the sampler has just paused to let its progress be judged.
    pub is_paused: bool,
    pub has_enough: bool,
    /// What the final check of the model's fit found; `None` until the run is finished.
    pub misfit: Option<Vec<Misfit>>,
}

/// The posterior, as far as it was known before the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    pub spread: Gaussian,
    pub modes: usize,
    pub has_unseen_modes: bool,
    /// On the scale of a density.
    pub log_evidence: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Sampler {
    Chains(Box<Chains>),
    Particles(Box<Particles>),
}

/// Where a sampler is after a step.
#[derive(Clone, Copy, Default)]
pub struct Status {
    pub is_paused: bool,
    pub has_enough: bool,
}

impl<'p> Context<'p> {
    pub fn new(
        problem: &'p Problem,
        settings: &Settings,
        restarts: Restarts,
        emulated: Option<Emulated>,
    ) -> Self {
        let scheme = if emulated.is_some() { Scheme::counting_nothing() } else { settings.scheme(problem) };
        Self {
            problem,
            settings: settings.clone(),
            scheme,
            emulated,
            learned: None,
            restarts,
            stream: Stream::new(settings.seed),
        }
    }

    pub fn with(self, densities: Option<Arc<Densities>>) -> Self {
        Self { learned: densities.map(|densities| Learned { problem: self.problem, densities }), ..self }
    }

    /// The prior and the factors that need no simulation.
    pub fn known(&self) -> Target<'_> {
        let known =
            self.learned.iter().fold(Target::known(self.problem), |known, learned| known.times(learned));
        self.emulated.iter().fold(known, |known, emulated| known.times(emulated))
    }

    /// Its own for each run.
    pub fn run_stream(&self) -> Stream {
        self.stream.named("attempt").child(self.restarts.runs())
    }
}

impl Run {
    /// Fits a pilot from the candidates, and starts a sampler from that.
    pub fn after_pilot(runner: &mut Runner, context: &Context, candidates: &[Candidate]) -> Result<Self> {
        let known = context.known();
        let starts = match &context.emulated {
            Some(emulated) => &super::emulation::starts(context, emulated, candidates)?,
            None => candidates,
        };
        let pilot = Pilot::run(runner, &known, &context.scheme, starts, context.stream)?;
        let sketch = Sketch {
            spread: pilot.survey.spread(context.stream.named("spread")),
            modes: pilot.modes(),
            has_unseen_modes: pilot.has_unseen_modes,
            log_evidence: pilot.log_evidence(),
        };
        let mixture = pilot.survey.mixture();
        let run =
            Self::start(runner, context, sketch, (pilot.plan, pilot.unit_variances), Proposal::new(mixture))?;
        run.announce_work(runner, context);
        Ok(run)
    }

    /// Sizes the plan for these unit variances, and starts the method's sampler on it.
    pub fn start(
        runner: &mut Runner,
        context: &Context,
        sketch: Sketch,
        (mut plan, unit_variances): (Plan, Vec<f64>),
        proposal: Proposal,
    ) -> Result<Self> {
        context.scheme.size(context.problem, &mut plan, &unit_variances, context.restarts.variance());
        let target = context.known().times(&plan);
        let sampler = match context.settings.method {
            Method::Smc => {
                Sampler::Particles(Box::new(Particles::start(runner, context, &target, &sketch.spread)?))
            }
            _ => Sampler::Chains(Box::new(Chains::start(runner, context, &target, proposal)?)),
        };
        Ok(Self::new(sketch, (plan, unit_variances), sampler))
    }

    pub fn new(sketch: Sketch, (plan, unit_variances): (Plan, Vec<f64>), sampler: Sampler) -> Self {
        let audit = Audit::new(&plan, &sketch.spread);
        let (unaudited, is_paused, has_enough, misfit) = Default::default();
        Self { plan, unit_variances, sketch, sampler, audit, unaudited, is_paused, has_enough, misfit }
    }

    /// One block of warm-up or of draws.
    pub fn sample(&mut self, runner: &mut Runner, context: &Context) -> Result<()> {
        let target = context.known().times(&self.plan);
        let status = match &mut self.sampler {
            Sampler::Chains(chains) if chains.ends_window() => {
                let variance = self.plan.variance(&chains.seen_variances(&self.plan, &self.unit_variances));
                self.sketch.spread = chains.spread().unwrap_or_else(|| self.sketch.spread.clone());
                chains.close_window(&target, variance);
                self.audit = Audit::new(&self.plan, &self.sketch.spread);
                Status::default()
            }
            Sampler::Chains(chains) => {
                let see = |evaluation: &_, weight| self.audit.record(&self.plan, evaluation, weight);
                chains.advance(runner, &context.settings, &target, &self.unit_variances, see)?
            }
            Sampler::Particles(particles) => {
                let mut audit = self.audit.clone();
                let see = |evaluation: &_, weight| audit.record(&self.plan, evaluation, weight);
                let status = particles.advance(runner, context, &target, see)?;
                self.audit = audit;
                status
            }
        };
        Status { is_paused: self.is_paused, has_enough: self.has_enough } = status;
        Ok(())
    }

    pub fn audit_stored_draws(&mut self, runner: &mut Runner, context: &Context) -> Result<()> {
        runner.report("checking the stored draws", None);
        let (draws, target) = (self.draws().into_owned(), context.known().times(&self.plan));
        let (points, left) = (draws.points(), self.unaudited.saturating_sub(target.evaluations_in_step()));
        let pick = |index: usize| {
            let stream = context.stream.named("audit").child(index);
            (points[(stream.uniform() * points.len() as f64) as usize].to_vec(), stream)
        };
        for evaluation in target.evaluate_in_full(runner, (left..self.unaudited).rev().map(pick).collect())? {
            self.audit.record(&self.plan, &evaluation, 1.0);
        }
        self.unaudited = left;
        Ok(())
    }

    /// The kept draws, by chain.
    pub fn draws(&self) -> Cow<'_, Draws> {
        match &self.sampler {
            Sampler::Chains(chains) => Cow::Borrowed(&chains.draws),
            Sampler::Particles(particles) => Cow::Owned(particles.draws()),
        }
    }

    /// A few of the points that the sampler has lately been at.
    pub fn latest_points(&self) -> Vec<&[f64]> {
        match &self.sampler {
            Sampler::Chains(chains) => chains.latest_draws().thinned(POOL),
            Sampler::Particles(own) => {
                let particles = &own.population.particles;
                particles
                    .iter()
                    .step_by(particles.len().div_ceil(POOL))
                    .map(|particle| &particle.point[..])
                    .collect()
            }
        }
    }

    pub fn proposal(&self) -> &Proposal {
        match &self.sampler {
            Sampler::Chains(chains) => &chains.metropolis.proposal,
            Sampler::Particles(particles) => &particles.proposal,
        }
    }

    /// The variance of the log likelihood over the posterior.
    pub fn variance(&self) -> f64 {
        self.plan.variance(self.audit.unit_variances().as_ref().unwrap_or(&self.unit_variances))
    }

    fn announce_work(&self, runner: &Runner, context: &Context) {
        /// Simulations that take about a minute.
        const LONG: f64 = 3e10;
        let Sampler::Chains(chains) = &self.sampler else { return };
        let each = self.plan.simulations(context.problem) as f64;
        let total = each * chains.expected_steps(&context.settings) * context.settings.chains() as f64;
        let work = format!(
            "each estimate takes {} simulations, and the fit about {}",
            show_count(each),
            show_count(total)
        );
        let counted = &context.problem.simulated[..self.plan.terms.len()];
        if let Some(term) = counted.iter().find(|term| term.has_a_group_for_most_rows()) {
            runner.host.announce(&format!(
                "`{}` is simulated apart for each of its {} combinations of covariates: {work}",
                term.name,
                term.groups.len()
            ));
        } else if total > LONG {
            runner.host.announce(&work);
        }
    }
}
