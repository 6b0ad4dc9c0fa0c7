//! The one rule for starting again. Kept draws all come from one frozen likelihood and one frozen proposal, so
//! whatever improves either must drop the draws so far.

use serde::{Deserialize, Serialize};

use super::Fit;
use super::emulation::Redesign;
use super::run::{Context, Run, Sampler, Sketch};
use crate::exec::{Result, Runner};
use crate::likelihood::counted::{Estimator, Loss, Plan, TARGET_VARIANCE, measure_variances, refine};

/// Only so that a fit ends. Where an edge runs through many boxes, each refinement finds the next few, and a dozen may be
/// needed. They come early in warm-up, and so cost little.
const MOST_REFINEMENTS: usize = 20;
/// For each set of cells.
const MOST_RESIZINGS: usize = 2;
const MOST_RETUNINGS: usize = 3;
/// The work for an effective draw is within a tenth of its least while the variance of the log likelihood is
/// between these multiples of what it was sized for (Pitt et al. 2012).
const VARIANCE_RANGE: (f64, f64) = (0.45, 1.6);
/// Cells that lost less of the information than this leave the posterior as the proposal knows it.
const SLIGHT_LOSS: f64 = 0.03;

/// How often sampling has started again, and why.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Restarts {
    pub refinements: usize,
    pub retunings: usize,
    resizings: usize,
    /// The draws were stored by another release, and stay whatever happens.
    pub are_barred: bool,
}

pub enum Shortfall {
    /// Binning matters. Here are finer cells, and whether the proposal will still do.
    Cells { finer: Plan, is_slight: bool },
    /// The estimates are much noisier, or much dearer, than need be. Here are the unit variances that were seen.
    Simulations(Vec<f64>),
    /// The chains mix slowly.
    Proposal,
    /// The emulator's box, cells or fit failed their check.
    Emulator(Redesign),
}

impl Restarts {
    /// For draws that must be kept.
    pub fn barred() -> Self {
        Self { are_barred: true, ..Self::default() }
    }

    pub fn runs(self) -> usize {
        self.refinements + self.retunings + self.resizings
    }

    /// The variance to size the simulations for. Noise is one cause of slow mixing, so each retuning halves it.
    pub fn variance(self) -> f64 {
        TARGET_VARIANCE / f64::from(1 << self.retunings)
    }
}

impl Fit {
    /// What has been shown to fall short and can be mended, if anything.
    pub(super) fn shortfall(&self, context: &Context) -> Option<Shortfall> {
        let run = self.run.as_ref().filter(|_| !self.restarts.are_barred)?;
        let at_pause =
            || cells(run, context).or_else(|| simulations(run, context)).or_else(|| proposal(run, context));
        let emulator = || self.emulation.as_ref()?.redesign(context, run).map(Shortfall::Emulator);
        run.is_paused.then(at_pause).flatten().or_else(|| run.has_enough.then(emulator).flatten())
    }

    pub(super) fn start_again(
        &mut self,
        runner: &mut Runner,
        old: &Context,
        shortfall: Shortfall,
    ) -> Result<()> {
        let (Some(run), mut restarts) = (&self.run, self.restarts) else { return Ok(()) };
        let (mut sketch, mut plan, mut proposal) =
            (run.sketch.clone(), run.plan.clone(), run.proposal().clone());
        let mut is_tuned = false;
        let chains = if let Sampler::Chains(chains) = &run.sampler { Some(chains) } else { None };
        let seen = match shortfall {
            Shortfall::Cells { finer, is_slight } => {
                runner.report("refining cells", None);
                (plan, restarts.refinements) = (finer, restarts.refinements + 1);
                sketch = Sketch {
                    spread: chains.and_then(|chains| chains.spread()).unwrap_or(sketch.spread),
                    ..sketch
                };
                is_tuned = is_slight
                    && old.settings.warmup().is_none()
                    && chains.is_some_and(|c| c.warmup.is_done());
                None
            }
            Shortfall::Simulations(seen) => {
                restarts.resizings += 1;
                Some(seen)
            }
            Shortfall::Proposal => {
                restarts.retunings += 1;
                (proposal.mixture, proposal.screen) =
                    (proposal.mixture.improved(&run.draws().thinned(4000), 0.05), None);
                let seen = run.audit.unit_variances().filter(|_| plan.shows_its_variance());
                Some(seen.unwrap_or_else(|| run.unit_variances.clone()))
            }
            Shortfall::Emulator(redesign) => {
                if let Some(emulation) = &mut self.emulation {
                    emulation.lay_design(runner, old, redesign)?;
                }
                (self.run, self.restarts) = Default::default();
                return Ok(());
            }
        };
        let context = Context::new(old.problem, &old.settings, restarts, old.emulated.clone())
            .with(self.densities().cloned());
        let pool: Vec<_> =
            run.latest_points().iter().map(|point| old.problem.prior.parameters(point).into()).collect();
        let unit_variances = match seen {
            Some(seen) => seen,
            None => measure_variances(runner, &mut plan, &pool, context.run_stream().named("costs"))?,
        };
        let mut run = Run::start(runner, &context, sketch, (plan, unit_variances), proposal)?;
        if let (true, Sampler::Chains(chains)) = (is_tuned, &mut run.sampler) {
            chains.warmup.freeze();
        }
        (self.run, self.restarts) = (Some(run), restarts);
        Ok(())
    }
}

fn cells(run: &Run, context: &Context) -> Option<Shortfall> {
    let error =
        run.audit.binning_error(&run.plan).filter(|_| context.restarts.refinements < MOST_REFINEMENTS)?;
    let finer = refine(context.problem, &context.scheme, &run.plan, &error)?;
    let is_slight = Loss::beyond(&error.cells.iter().collect::<Vec<_>>(), SLIGHT_LOSS).is_none();
    Some(Shortfall::Cells { finer, is_slight })
}

fn simulations(run: &Run, Context { scheme, restarts, .. }: &Context) -> Option<Shortfall> {
    let Sampler::Chains(chains) = &run.sampler else { return None };
    let is_ours = scheme.simulations.is_none() && scheme.estimator == Estimator::Unbiased;
    let may_resize = chains.ends_window() && restarts.resizings < MOST_RESIZINGS + restarts.refinements;
    if !is_ours || !may_resize || !run.plan.shows_its_variance() {
        return None;
    }
    let seen = chains.seen_variances(&run.plan, &run.unit_variances);
    let (variance, sized_for) = (run.plan.variance(&seen), run.plan.variance(&run.unit_variances));
    let is_noisy = variance > (VARIANCE_RANGE.1 * sized_for).max(restarts.variance());
    // With several modes, the chains may not yet have been to the noisiest.
    let is_dear = variance < VARIANCE_RANGE.0 * sized_for && run.sketch.modes == 1;
    (is_noisy || is_dear).then_some(Shortfall::Simulations(seen))
}

fn proposal(run: &Run, context: &Context) -> Option<Shortfall> {
    let Sampler::Chains(chains) = &run.sampler else { return None };
    let may_retune = context.settings.ess().is_some() && context.restarts.retunings < MOST_RETUNINGS;
    (may_retune && chains.is_slow()).then_some(Shortfall::Proposal)
}
