//! Particles through a fit: tempering from the prior, then sweeps that are kept as draws. For posteriors with
//! several modes, and for the evidence.

use serde::{Deserialize, Serialize};

use super::run::{Context, Status};
use super::settings::{DEFAULT_ESS, MOST_VALUES};
use crate::exec::{FitError, MAX_STEPS, Result, Runner};
use crate::likelihood::counted::Plan;
use crate::likelihood::{Evaluation, Rough, Scored, Target};
use crate::math::gaussian::Gaussian;
use crate::math::stream::Stream;
use crate::sample::{Bridge, Draws, Mixture, Population, Proposal, Quantity};
use crate::verdict::Diagnosis;

/// Particles for each effective draw asked for, within these bounds. Later sweeps supply the rest.
const PARTICLES: (usize, usize, usize) = (2, 800, 40_000);
/// At each temperature, sweeps go on until a particle has moved this often on average; twice as
/// often at the last.
const MOVES: f64 = 1.5;
const MOST_SWEEPS: usize = 15;
const MOST_TEMPERATURES: usize = 500;
const MOST_KEPT_SWEEPS: usize = 512;
const WALK_ACCEPTANCE: f64 = 0.2;
const WALK_SHARE: f64 = 0.3;
/// The guide is the search's rough posterior with this many times the variance.
const BLUR: f64 = 3.0;
const LARGEST_EVIDENCE_ERROR: f64 = 0.5;
/// How far the log evidence may fall short of the pilot's, which is rough, before a mode counts as missed.
const PILOT_LEEWAY: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Particles {
    pub population: Population,
    pub proposal: Proposal,
    pub temperatures: usize,
    /// At this temperature: the sweeps made, and the moves of the average particle.
    sweeps: usize,
    moves: f64,
    /// A chain for each particle, of the sweeps since they settled at the posterior. A checkpoint keeps these in its
    /// lasting part.
    #[serde(skip)]
    pub kept: Draws,
    stream: Stream,
}

/// Calls `work` with the path from the prior to `target`.
fn on_bridge<T>(context: &Context, target: &Target, work: impl FnOnce(&Bridge) -> T) -> T {
    let rough = Rough::new(context.problem, MAX_STEPS, context.stream.named("rough"));
    let guide = |runner: &mut Runner, points: &[Vec<f64>]| {
        let blurred = |scored: Scored| match scored.score.is_finite() {
            true => (scored.score - context.problem.prior.log_density(&scored.point)) / (BLUR * rough.weight),
            false => f64::NEG_INFINITY,
        };
        Ok(rough.score(runner, points.to_vec())?.into_iter().map(blurred).collect())
    };
    work(&Bridge { guide: &guide, target })
}

impl Particles {
    /// `spread` is roughly the posterior.
    pub fn start(runner: &mut Runner, context: &Context, target: &Target, spread: &Gaussian) -> Result<Self> {
        let (each, least, most) = PARTICLES;
        let particles = context.settings.ess().unwrap_or(DEFAULT_ESS).saturating_mul(each).clamp(least, most);
        let (islands, stream) = (context.settings.chains(), context.run_stream());
        let size = particles.div_ceil(islands).max(50);
        runner.report("tempering", Some(0.0));
        let population = on_bridge(context, target, |bridge| {
            Population::from_prior(runner, bridge, islands, size, stream.named("prior"))
        })?;
        let proposal =
            Proposal { walk_share: WALK_SHARE, ..Proposal::new(Mixture::new(vec![spread.clone()], &[1.0])) };
        let kept = Draws::new(spread.dimension(), islands * size);
        Ok(Self { population, proposal, temperatures: 0, sweeps: 0, moves: MOVES, kept, stream })
    }

    /// Carries on from stored sweeps.
    pub fn after(
        context: &Context,
        proposal: Proposal,
        kept: Draws,
        log_evidences: Vec<f64>,
        temperatures: usize,
    ) -> Self {
        let population = Population::after(&kept, &*context.problem.prior, log_evidences);
        let stream = context.stream.named("restored").child(kept.per_chain());
        Self { population, proposal, temperatures, sweeps: 0, moves: 2.0 * MOVES, kept, stream }
    }

    /// Raises the temperature, or moves every particle once. `see` gets each proposal for the posterior itself, with
    /// its acceptance probability.
    pub fn advance(
        &mut self,
        runner: &mut Runner,
        context: &Context,
        target: &Target,
        see: impl FnMut(&Evaluation, f64),
    ) -> Result<Status> {
        let stream = self.stream.named("particles").child(self.temperatures).child(self.sweeps);
        let is_end = self.population.place.is_end();
        let care = if is_end { 2 } else { 1 };
        let is_mixed = self.moves >= MOVES * care as f64 || self.sweeps >= MOST_SWEEPS * care;
        if is_mixed && is_end && self.has_enough(context) {
            return Ok(Status { is_paused: false, has_enough: true });
        }
        on_bridge(context, target, |bridge| match is_mixed && !is_end {
            true => self.heat(runner, bridge, stream),
            false => self.sweep(runner, bridge, is_mixed, stream, see),
        })?;
        Ok(Status { is_paused: self.kept.per_chain() == 0, has_enough: false })
    }

    fn heat(&mut self, runner: &mut Runner, bridge: &Bridge, stream: Stream) -> Result<()> {
        let heated = self.population.heated(runner, bridge, stream.named("heat"))?;
        self.population = heated.filter(|_| self.temperatures < MOST_TEMPERATURES).ok_or_else(|| {
            let message = "the particles lost the posterior on the way from the prior. Raise --ess or --sims, or narrow the priors";
            FitError::Input(message.into())
        })?;
        self.refit_proposal();
        (self.temperatures, self.sweeps, self.moves) = (self.temperatures + 1, 0, 0.0);
        Ok(())
    }

    fn refit_proposal(&mut self) {
        let particles = &self.population.particles;
        let points: Vec<&[f64]> =
            particles.iter().step_by(particles.len().div_ceil(1200)).map(|p| &p.point[..]).collect();
        let mut mixture = Mixture::new(vec![Gaussian::of_draws(&points, 0.02)], &[1.0]);
        loop {
            let before = mixture.components.len();
            mixture = mixture.improved(&points, 0.4);
            if mixture.components.len() == before {
                break;
            }
        }
        self.proposal.mixture = mixture;
    }

    /// The proposal is frozen for sweeps that are kept.
    fn sweep(
        &mut self,
        runner: &mut Runner,
        bridge: &Bridge,
        is_kept: bool,
        stream: Stream,
        mut see: impl FnMut(&Evaluation, f64),
    ) -> Result<()> {
        let place = self.population.place;
        let done = if place.leg == 0 { 0.2 * place.power.powf(0.2) } else { 0.2 + 0.7 * place.power.sqrt() };
        runner.report(if is_kept { "sampling" } else { "tempering" }, Some(done));
        let see = |evaluation: &_, acceptance| {
            if place.is_end() {
                see(evaluation, acceptance);
            }
        };
        let (population, sweep) = self.population.moved(runner, bridge, &self.proposal, stream, see)?;
        self.population = population;
        self.sweeps += 1;
        self.moves +=
            sweep.accepted.iter().filter(|moved| **moved).count() as f64 / sweep.accepted.len() as f64;
        if is_kept {
            for (index, (particle, has_moved)) in
                self.population.particles.iter().zip(sweep.accepted).enumerate()
            {
                self.kept.push(index, &particle.point, particle.log_density(place), has_moved);
            }
            return Ok(());
        }
        self.proposal.walk_scale *=
            ((sweep.walks.0 + 1.0) / (sweep.walks.1 + 5.0) / WALK_ACCEPTANCE).clamp(0.25, 2.0).sqrt();
        // Slow mixing means a poor proposal, and the particles now show the shape better than they did.
        if self.sweeps.is_multiple_of(5) {
            self.refit_proposal();
        }
        Ok(())
    }

    fn has_enough(&self, Context { problem, settings, .. }: &Context) -> bool {
        let kept = self.kept.per_chain();
        // Looking takes longer as the draws grow, so it is done less often.
        if kept == 0 || !kept.is_multiple_of(1 << (kept.ilog2().saturating_sub(2))) {
            return false;
        }
        let quantities = Quantity::all(&*problem.prior, &self.draws());
        let is_full = kept * self.kept.chains() * quantities.len() > MOST_VALUES / 8;
        Quantity::have_reached(&quantities, settings.ess().unwrap_or(DEFAULT_ESS))
            || is_full
            || kept >= MOST_KEPT_SWEEPS
    }

    /// An island is a chain. A particle's draws stand together, and so do its relatives', so that their
    /// likeness shows as autocorrelation and is taken off the effective size.
    pub fn draws(&self) -> Draws {
        self.kept.joined(self.population.island_size())
    }

    /// The log evidence on the scale of a density, and its standard error, once there are draws.
    pub fn evidence(&self, plan: &Plan) -> Option<(f64, f64)> {
        let (log_evidence, error) = self.population.log_evidence();
        (self.kept.per_chain() > 0).then(|| (log_evidence - plan.log_volume(), error))
    }
}

/// `pilot` is the pilot fit's log evidence.
pub fn doubts((log_evidence, error): (f64, f64), pilot: f64) -> Option<Diagnosis> {
    let missed = (pilot > log_evidence + PILOT_LEEWAY).then_some(Diagnosis::ParticlesMissedMode);
    missed.or((error > LARGEST_EVIDENCE_ERROR).then_some(Diagnosis::EvidenceDisagrees { error }))
}
