//! The no-U-turn sampler through a fit: when it is chosen, its start, warm-up and draws, and when they are enough.

use serde::{Deserialize, Serialize};

use super::run::Context;
use super::{Method, Settings};
use crate::exec::{FitError, Problem, Result, Runner};
use crate::likelihood::Target;
use crate::math::diagnostics::{ess_bulk, ess_tail};
use crate::sample::nuts::{ACCEPTANCE, Adaptation, End, Nuts, Surface, Trajectory, Window};
use crate::sample::{Draws, Quantity};
use crate::start::{Ascent, ascend};
use crate::verdict::TOLERATED_DIVERGENCES;

/// With no more parameters than this, and no prior that reads another, a fitted mixture proposes nearly independent
/// draws at one evaluation each, and its start searches harder for modes.
pub const FEW_PARAMETERS: usize = 6;
/// The most parameters for the gradient-free sampler, whose steps shrink as their number grows.
pub const MOST_WITHOUT_GRADIENTS: usize = 20;
/// Trajectories are of little use if this share meets an edge, or runs to the greatest depth.
const HINDERED: f64 = 0.5;
/// The acceptance that each warm-up in turn aims for. Shorter steps reach into sharper curves.
const ACCEPTANCES: [f64; 3] = [ACCEPTANCE, 0.95, 0.99];
/// The first look comes after this many draws in all, and at least the second number for each chain.
const FIRST_LOOK: (usize, usize) = (1000, 100);
/// Each look comes this part of the draws later than the last.
const LOOK_GROWTH: usize = 5;
/// Chains are slow if so many draws are under this share effective. A good metric gives a fifth or more.
const SLOW: (usize, f64) = (4000, 0.02);
/// Slow chains that cannot be tuned again are given up with fewer effective draws than this.
const HOPELESS_ESS: f64 = 30.0;
/// Draws times quantities that a run may hold: 4,000 draws of the most that a model may have.
const MOST_VALUES: usize = 80_000_000;
/// Leapfrog steps times parameters between two chances to save the fit.
const BLOCK_WORK: f64 = 2e6;

/// Why a target that has a gradient is sampled without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum GradientFree {
    FewParameters,
    Edges,
    SeveralModes,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hamiltonian {
    /// Chains to start from, with their latest points, in place of scouts from the prior.
    pub start: Option<(Nuts, Vec<Vec<Vec<f64>>>)>,
    /// None until the start has ended.
    pub sampler: Option<(Nuts, Adaptation)>,
    pub has_unseen_modes: bool,
    /// How often warm-up has been done again.
    pub retunings: usize,
    /// Whether draws have been handed out, after which they stay whatever happens.
    pub keeps_draws: bool,
    pub has_enough: bool,
    /// A checkpoint keeps these in its lasting part.
    #[serde(skip)]
    pub kept: Kept,
    /// The draws for each chain at the next look.
    pub next_look: usize,
    /// The parameter that had the fewest effective draws at the last full look, and how many it has now.
    slowest: (usize, f64),
}

#[derive(Clone, Debug, Default)]
pub struct Kept {
    pub draws: Draws,
    /// For each chain and draw.
    pub trajectories: Vec<Vec<Trajectory>>,
    /// The draws in each of the sampler's modes.
    pub visits: Vec<usize>,
}

impl Kept {
    fn new(problem: &Problem, chains: usize, modes: usize) -> Self {
        let draws = Draws::new(problem.dimension(), chains);
        Self { draws, trajectories: vec![Vec::new(); chains], visits: vec![0; modes] }
    }

    pub fn per_chain(&self) -> usize {
        self.trajectories.first().map_or(0, Vec::len)
    }

    pub fn total(&self) -> usize {
        self.per_chain() * self.trajectories.len()
    }

    pub fn ending(&self, end: End) -> usize {
        self.trajectories.iter().flatten().filter(|trajectory| trajectory.end == end).count()
    }
}

/// The sampler's first state, or why gradients are not used. Neither if the method or the target has none.
pub fn choose(problem: &Problem, settings: &Settings) -> (Option<Box<Hamiltonian>>, Option<GradientFree>) {
    let (anywhere, mut slopes) = (vec![1.0; problem.dimension()], vec![0.0; problem.dimension()]);
    let may = matches!(settings.method, Method::Auto | Method::Counted | Method::Learned)
        && problem.simulated.is_empty();
    match problem
        .prior
        .centred()
        .filter(|_| may && Target::known(problem).gradient(&anywhere, &mut slopes).is_some())
    {
        None => (None, None),
        Some(prior) if problem.dimension() <= FEW_PARAMETERS && !prior.is_dependent().contains(&true) => {
            (None, Some(GradientFree::FewParameters))
        }
        Some(_) => (Some(Box::default()), None),
    }
}

/// Lends the posterior of a fit for which [`choose`] has found gradients.
pub fn on_surface<T>(context: &Context, work: impl FnOnce(Surface) -> Result<T>) -> Result<T> {
    on_tempered_surface(context.problem, &context.known(), 1.0, work)
}

/// The same for a power of a target's likelihood.
pub fn on_tempered_surface<T>(
    problem: &Problem,
    target: &Target,
    power: f64,
    work: impl FnOnce(Surface) -> Result<T>,
) -> Result<T> {
    let likelihood = |parameters: &[f64], slopes: &mut [f64]| {
        if power == 1.0 {
            return target.gradient(parameters, slopes).unwrap_or(f64::NAN);
        }
        let mut own = vec![0.0; slopes.len()];
        let log = target.gradient(parameters, &mut own).unwrap_or(f64::NAN);
        slopes.iter_mut().zip(own).for_each(|(slope, own)| *slope += power * own);
        power * log
    };
    let prior = problem.prior.centred().ok_or_else(|| FitError::Input("the prior has no gradient".into()))?;
    work(Surface { prior, likelihood: &likelihood })
}

impl Hamiltonian {
    /// Does the next piece of work, or finds that the gradient-free sampler should.
    pub fn step(&mut self, runner: &mut Runner, context: &Context) -> Result<Option<GradientFree>> {
        let (problem, settings, host) = (context.problem, &context.settings, runner.host);
        // The other sampler cannot change the centring, and could miss a funnel's neck with no sign of it.
        let has_funnel = problem.prior.centred().is_some_and(|prior| prior.is_dependent().contains(&true));
        let has_way_out = problem.dimension() <= MOST_WITHOUT_GRADIENTS && !has_funnel;
        runner.report(self.stage(), self.progress(settings));
        on_surface(context, |surface| {
            let Some((nuts, adaptation)) = &mut self.sampler else {
                let stream = context.stream.named("ascent");
                let given = self.start.as_ref().map(|(nuts, chains)| {
                    Ok(Some(Ascent::from_chains(surface, nuts, chains, settings.chains(), stream)))
                });
                let Some(ascent) = given
                    .unwrap_or_else(|| ascend(surface, &*problem.prior, host, settings.chains(), stream))?
                else {
                    return if has_way_out { Ok(Some(GradientFree::Edges)) } else { Err(no_start(problem)) };
                };
                self.has_unseen_modes = ascent.has_unseen_modes;
                self.sampler =
                    Some((ascent.nuts, Adaptation::new(settings.chains(), settings.warmup(), ACCEPTANCE)));
                return Ok(None);
            };
            let block = (BLOCK_WORK / (problem.dimension() as f64 * adaptation.steps_in_trajectory()))
                .clamp(5.0, 500.0) as usize;
            if adaptation.left_in_window() > 0 {
                adaptation.advance(nuts, surface, host, block.min(adaptation.left_in_window()))?;
            } else if !adaptation.is_frozen {
                let hindrance =
                    hindrance(problem, nuts, adaptation).filter(|_| has_way_out && self.retunings == 0);
                if hindrance.is_some() {
                    return Ok(hindrance);
                }
                adaptation.close_window(nuts, surface);
                self.next_look = FIRST_LOOK.0.div_ceil(settings.chains()).max(FIRST_LOOK.1);
            } else {
                if self.kept.total() == 0 {
                    self.kept = Kept::new(problem, nuts.chains.len(), nuts.modes.len());
                }
                let last = settings.draws().filter(|_| settings.ess().is_none()).unwrap_or(usize::MAX);
                match self.next_look.min(last).saturating_sub(self.kept.per_chain()) {
                    0 => self.look(surface, context),
                    left => record(
                        &mut self.kept,
                        Window(nuts.advance(surface, host, block.min(left), |_, step, _| step)?),
                    ),
                }
            }
            Ok(None)
        })
    }

    /// Decides from the draws so far whether to warm up again, to stop or to go on.
    fn look(&mut self, surface: Surface, context: &Context) {
        let (problem, settings, draws) = (context.problem, &context.settings, &self.kept.draws);
        let (length, total) = (self.kept.per_chain(), self.kept.total());
        let mut has_enough = length >= settings.draws().unwrap_or(0);
        let mut is_slow = false;
        if let Some(target) = settings.ess() {
            // Diagnosing thousands of parameters costs as much as drawing them, so the slowest is asked first.
            self.slowest.1 = ess_of(draws, self.slowest.0);
            let has_reached = self.slowest.1 >= target as f64 && has_enough && {
                let quantities = Quantity::all(&*problem.prior, draws);
                let sizes = quantities[..problem.dimension()].iter().map(Quantity::ess).enumerate();
                self.slowest = sizes.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
                Quantity::have_reached(&quantities, target) && !draws.has_stuck()
            };
            is_slow = total >= SLOW.0 << self.retunings && self.slowest.1 < SLOW.1 * total as f64;
            let is_full = total * (problem.dimension() + problem.prior.derived_names().len()) > MOST_VALUES;
            has_enough = has_reached || is_full || (is_slow && self.slowest.1 < HOPELESS_ESS);
        }
        let diverges = self.kept.ending(End::Diverged) as f64 > TOLERATED_DIVERGENCES * total as f64;
        let may_retune = self.retunings + 1 < ACCEPTANCES.len() && !self.keeps_draws;
        if let Some((nuts, adaptation)) =
            self.sampler.as_mut().filter(|_| may_retune && (diverges || is_slow))
        {
            self.retunings += 1;
            let acceptance = if diverges { ACCEPTANCES[self.retunings] } else { adaptation.acceptance };
            let chains =
                draws.traces().iter().map(|trace| trace.points.chunks(problem.dimension()).collect());
            adaptation.begin_again(nuts, surface, &chains.collect::<Vec<_>>(), acceptance);
            self.kept = Kept::default();
        } else if has_enough {
            (self.has_enough, self.keeps_draws) = (true, true);
        } else {
            self.next_look = self.next_look.max(length + length.div_ceil(LOOK_GROWTH));
        }
    }

    fn stage(&self) -> &'static str {
        match &self.sampler {
            None => "searching for the posterior",
            Some((_, adaptation)) if !adaptation.is_frozen => "warming up",
            Some(_) => "sampling",
        }
    }

    fn progress(&self, settings: &Settings) -> Option<f64> {
        let (_, adaptation) = self.sampler.as_ref()?;
        let draws = self.kept.per_chain() as f64;
        let per_effective = if self.slowest.1 > 0.0 && draws > 0.0 { draws / self.slowest.1 } else { 0.5 };
        let for_ess =
            settings.ess().map_or(0.0, |ess| (ess as f64 * per_effective).max(self.next_look as f64));
        let warmup = adaptation.iterations as f64;
        let all =
            warmup + adaptation.left_in_window() as f64 + for_ess.max(settings.draws().unwrap_or(0) as f64);
        Some(((warmup + draws) / all).min(1.0))
    }
}

fn record(kept: &mut Kept, Window(chains): Window) {
    for (chain, visits) in chains.into_iter().enumerate() {
        for visit in visits {
            kept.draws.push(chain, &visit.point, visit.log_posterior, visit.has_moved);
            kept.trajectories[chain].push(visit.trajectory);
            kept.visits.get_mut(visit.mode).into_iter().for_each(|count| *count += 1);
        }
    }
}

/// What the window that has just ended shows to be in the way of trajectories. The first is not judged, since its
/// metric is only the scouts'. Among groups, long trajectories and chains far apart may be a funnel instead.
fn hindrance(problem: &Problem, nuts: &Nuts, adaptation: &Adaptation) -> Option<GradientFree> {
    let is_ungrouped = problem.prior.declared_names() == problem.prior.names();
    let is_common = |end: End| adaptation.windows() > 0 && adaptation.window.share_ending(end) > HINDERED;
    let has_edges = is_common(End::Edge) || (is_ungrouped && is_common(End::Saturated));
    let has_modes = is_ungrouped && !nuts.modes.is_empty();
    has_edges.then_some(GradientFree::Edges).or(has_modes.then_some(GradientFree::SeveralModes))
}

/// The lesser of one coordinate's bulk and tail effective sizes.
fn ess_of(draws: &Draws, coordinate: usize) -> f64 {
    let dimension = draws.traces()[0].points.len() / draws.per_chain().max(1);
    let chains: Vec<Vec<f64>> = draws
        .traces()
        .iter()
        .map(|trace| trace.points.chunks(dimension).map(|point| point[coordinate]).collect())
        .collect();
    let chains: Vec<&[f64]> = chains.iter().map(Vec::as_slice).collect();
    ess_bulk(&chains).unwrap_or(0.0).min(ess_tail(&chains).unwrap_or(0.0))
}

pub fn no_start(problem: &Problem) -> FitError {
    FitError::Input(format!(
        "the data have no probability at any of some hundreds of draws from the prior of the {} parameters. Look for a \
         row that the model cannot give, or an argument outside its domain; or narrow the priors of the parameters \
         that set where the values start or end",
        problem.dimension()
    ))
}
