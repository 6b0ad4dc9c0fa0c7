//! The rounds of a learned fit. First the *approach*: a swarm of points goes from the prior to the posterior, on
//! rough densities that are fitted round it as it goes. Then *refinement*: simulations and capacity are added until
//! the checks pass, or no more can be had.

mod choice;
mod outcome;
mod sizes;
mod stock;
mod symmetries;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use choice::{USUAL_ESTIMATES, counting_work, is_worth_counting};
pub use outcome::{LearningChecks, Tally};
use serde::{Deserialize, Serialize};
use sizes::{left, within};
use stock::Stock;
use symmetries::hidden_mirrors;

use super::hamiltonian::{no_start, on_tempered_surface};
use super::run::Context;
use crate::exec::{LearnedTerm, Problem, Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::learned::{Densities, Design, Effort, Frequencies, Learned, Leeway, Twist};
use crate::math::stream::Stream;
use crate::sample::Draws;
use crate::start::{Change, Swarm};
use crate::verdict::{Cost, Judges};

/// The power first makes the data weigh as much as this many rows, and then grows by at most the second number. A
/// density's error weighs as much as the rows do, so a rough one cannot then rule out a mode.
const POWERS: (f64, f64) = (2.0, 5.0);
const MOST_ROUNDS: usize = 40;
/// A swarm that seemed at rest may move on and lose its images. One that they do not suit loses them every time.
const MOST_MIRRORINGS: usize = 3;
/// A round's simulations: for each input, for each row that the power stands for, and at most.
const ROUND_SIZES: (f64, f64, f64) = (3000.0, 100.0, 2e6);
/// The swarm has come to rest if it changes no more than this.
const AT_REST: Change = Change { shrinkage: 3.0, shift: 2.5 };
/// Fresh simulations for a check, as a share of those that were learned from.
const FRESH_SHARE: f64 = 0.3;
/// A check needs more of them than this.
const FEWEST_FRESH: usize = 100;
/// Of a budget: the most for one round, for all of them, and for all of the learning. The rest is for the last checks.
const BUDGET_SHARES: (f64, f64, f64) = (0.02, 0.4, 0.96);
/// Refinement aims for this share of the cost that is tolerated, since the kept draws will measure it again.
const AIM: f64 = 0.75;
const FIRST_CAPACITY: usize = 1;
const ROUGH: Effort = Effort { tolerance: 5e-3, rounds: 6 };
/// How far a rough density may misjudge one mode's log likelihood against another's: so much, and so much more for each
/// row. That is ten of the gains at which its training stops.
const DOUBT: (f64, f64) = (5.0, 10.0 * ROUGH.tolerance);
/// A mean error e in the log density of n rows moves their posterior by about √(e n / 5) standard deviations over a
/// design of the usual width. Training stops when it gains less than this over n, which is worth 0.03.
const FINE: Effort = Effort { tolerance: 4e-3, rounds: 12 };
/// With fewer rows than this, an error in the shape of the density matters more than one in how it moves.
const FEWEST_ROWS: f64 = 40.0;
/// The least and the most draws at which the cost is measured in the end. Ten times the least are looked through for a
/// tail that is cut off.
const JUDGED_DRAWS: (usize, usize) = (400, 1600);
/// Up to so many rows the most are judged, since they cost little. The least put only ten beyond each end of an interval.
const CHEAP_ROWS: usize = 100;
/// How often kept draws may be dropped because their checks failed.
const MOST_RESTARTS: usize = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Learning {
    pub swarm: Swarm,
    stage: Stage,
    /// The ones that the densities were fitted to.
    designs: Vec<Design>,
    pub record: Record,
    /// Whether the swarm is to hold its power for a round, because it is still on the move.
    is_moving: bool,
    /// Whether it has come to rest at the full power, after which no density is rough.
    has_arrived: bool,
    /// Whether a refinement has shown that what was taken for an edge is none, after which no density has one.
    #[serde(default)]
    had_false_edge: bool,
    /// How often the swarm has been given mirror images.
    #[serde(default)]
    mirrorings: usize,
    judges: Option<Arc<Judges>>,
    /// What the next refinement is to have: a multiple of the first one's simulations, and a capacity.
    next: (f64, usize),
    restarts: usize,
    /// Those that were made under an earlier budget.
    #[serde(default)]
    earlier_refinements: usize,
    #[serde(skip)]
    stock: Stock,
}

/// What has been learned, and how well. Its stored form lasts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    pub densities: Arc<Densities>,
    pub rounds: usize,
    pub refinements: usize,
    pub cost: Option<Cost>,
    /// For each density and head, in the last fresh simulations.
    pub frequencies: Vec<Vec<Frequencies>>,
    /// Whether the budget kept the fit from simulations that it wanted.
    pub is_short: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Stage {
    Approach,
    Refinement,
    Sampling,
    Checked,
}

impl Learning {
    pub fn new(problem: &Problem, stream: Stream) -> Self {
        let (designs, record, is_moving, has_arrived, judges, restarts, stock) = Default::default();
        let swarm = Swarm::from_prior(problem, stream.named("prior"));
        Self {
            swarm,
            stage: Stage::Approach,
            designs,
            record,
            is_moving,
            has_arrived,
            had_false_edge: false,
            mirrorings: 0,
            judges,
            next: (1.0, FIRST_CAPACITY),
            restarts,
            earlier_refinements: 0,
            stock,
        }
    }

    /// One that is over.
    pub fn of(problem: &Problem, record: Record) -> Self {
        Self { record, stage: Stage::Checked, ..Self::new(problem, Stream::new(0)) }
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.stage, Stage::Sampling | Stage::Checked)
    }

    pub fn is_checked(&self) -> bool {
        self.stage == Stage::Checked
    }

    /// One round. After an error the state is as it was.
    pub fn step(&mut self, runner: &mut Runner, context: &Context, has_gradients: bool) -> Result<()> {
        let stream = context.stream.named("learning").child(self.record.rounds + self.record.refinements);
        let mut next = Self { stock: std::mem::take(&mut self.stock), ..self.clone() };
        let doubt = |power: f64| match self.stage {
            Stage::Approach => DOUBT.0 + DOUBT.1 * power * context.problem.learned_units(),
            _ => 0.0,
        };
        let follow = |swarm: &Swarm, densities: &Densities, power: f64, runner: &Runner| {
            let (problem, stream) = (context.problem, stream.named("swarm"));
            let learned = Learned { problem, densities };
            let target = Target::known(problem).times(&learned);
            let moved = match has_gradients {
                true => on_tempered_surface(problem, &target, power, |surface| {
                    swarm.follow(surface, runner.host, power, stream)
                }),
                false => swarm.anneal((problem, &target), runner.host, (power, doubt(power)), stream),
            };
            moved?.ok_or_else(|| no_start(problem))
        };
        match self.stage {
            Stage::Approach => next.approach(runner, context, follow, stream)?,
            _ => next.refine(runner, context, follow, stream)?,
        }
        runner.note_best(&next.swarm.middle());
        *self = next;
        Ok(())
    }

    fn approach(
        &mut self,
        runner: &mut Runner,
        context: &Context,
        follow: impl Follow,
        stream: Stream,
    ) -> Result<()> {
        let (problem, units) = (context.problem, context.problem.learned_units());
        let first = POWERS.0.max(0.25 * problem.dimension() as f64) / units;
        let budget = context.settings.budget.map_or(f64::INFINITY, |budget| budget as f64);
        let is_last =
            self.record.rounds + 1 >= MOST_ROUNDS || runner.simulations() as f64 >= BUDGET_SHARES.1 * budget;
        let growth = if self.is_moving { 1.0 } else { POWERS.1 };
        let power = if is_last { 1.0 } else { (growth * self.swarm.power).max(first).min(1.0) };
        runner.report("learning the likelihood", Some((1.0 - power.ln() / first.min(0.5).ln()).max(0.0)));

        let size = |term: &LearnedTerm, core: usize| {
            (ROUND_SIZES.0 * (term.cores[core].inputs + 1) as f64)
                .max(ROUND_SIZES.1 * power * term.units())
                .min(ROUND_SIZES.2)
        };
        let sizes =
            problem.cores().into_iter().map(|(term, core)| size(&problem.learned[term], core)).collect();
        let design = self.design(
            problem,
            within(problem, sizes, (BUDGET_SHARES.0 * budget).min(left(runner, context))).0,
            stream,
        );
        // Earlier rounds still tell of the region that they share with this one.
        let kept = if self.judges.is_some() { 0 } else { 2 };
        self.designs.drain(..self.designs.len().saturating_sub(kept));
        let leeway =
            Leeway { may_be_rough: !is_last && !self.has_arrived, may_have_edges: !self.had_false_edge };
        let mut densities =
            self.stock.lay_out(runner, &self.designs, &design, (&self.swarm.points(), leeway), stream)?;
        if self.record.rounds == 0 {
            self.stock.check_some_succeed(problem)?;
        }
        densities.loosen_as(&self.record.densities);
        let capacity = usize::from(power * units > 100.0);
        self.stock.fit(&mut densities, Some(capacity), ROUGH, runner.host, stream.named("rough"))?;
        let mut swarm = follow(&self.swarm, &densities, power, runner)?;

        let change = swarm.change_from(&self.swarm);
        let is_at_rest = change.shrinkage
            <= AT_REST.shrinkage * (power / self.swarm.power.max(first)).sqrt().clamp(1.0, 1.5)
            && change.shift <= AT_REST.shift;
        let has_arrived = is_at_rest && swarm.power == 1.0 && self.swarm.power == 1.0;
        self.has_arrived |= has_arrived;
        let mut is_over = is_last || has_arrived && !densities.are_rough();
        if is_over && swarm.chains.is_none() && self.mirrorings < MOST_MIRRORINGS {
            let most = (BUDGET_SHARES.0 * budget).min(left(runner, context));
            let mirrors = hidden_mirrors(runner, &densities, &swarm.middle(), most, stream.named("mirrors"))?;
            if !mirrors.is_empty() {
                (swarm, is_over) = (swarm.with_images(&mirrors), false);
                self.mirrorings += 1;
            }
        }
        if is_over {
            // The earlier rounds would add many points to every step of the training, and few simulations.
            (self.stage, self.designs) = (Stage::Refinement, Vec::new());
            self.stock.set_aside();
        }
        self.designs.push(design);
        (self.swarm, self.is_moving, self.judges) = (swarm, !is_at_rest && self.swarm.power > 0.0, None);
        (self.record.densities, self.record.rounds) = (Arc::new(densities), self.record.rounds + 1);
        Ok(())
    }

    fn refine(
        &mut self,
        runner: &mut Runner,
        context: &Context,
        follow: impl Follow,
        stream: Stream,
    ) -> Result<()> {
        let problem = context.problem;
        runner.report("refining the learned likelihood", None);
        let mut densities = (*self.record.densities).clone();
        self.stock.restore(runner, &self.designs, &densities)?;
        let had = self.stock.sizes();
        let wanted = self.wanted(context, self.next.0);
        let more = wanted.iter().zip(&had).map(|(wanted, had)| (wanted - had).max(0.0)).collect();
        let (more, is_short) = within(problem, more, left(runner, context) / (1.0 + FRESH_SHARE));
        let design = self.design(problem, more, stream);
        self.stock.add(runner, &design, &densities)?;
        self.designs.push(design);
        if self.stock.has_strays {
            self.give_up_edges();
            self.record.refinements += 1;
            return Ok(());
        }

        let mut judges = self.train(runner, context, &mut densities, &follow, stream)?;
        while self.needs_capacity_now(runner, context, &judges, &densities) {
            (self.judges, self.next.1) = (Some(Arc::new(judges)), self.next.1 + 1);
            judges = self.train(runner, context, &mut densities, &follow, stream)?;
        }

        runner.report("checking the learned likelihood", None);
        let fresh = self.stock.sizes().iter().map(|size| FRESH_SHARE * size).collect();
        let fresh = Design {
            widening: 1.0,
            ..self.design(problem, within(problem, fresh, left(runner, context)).0, stream.named("fresh"))
        };
        let frequencies = self.stock.compare(runner, &fresh, &densities)?;
        let is_enough = fresh.sizes.iter().all(|size| *size > FEWEST_FRESH);
        let recalibrated =
            densities.twisted(|density, head| Twist::Recalibrated(frequencies[density][head].clone()));
        self.designs.push(fresh);
        judges.recalibrated = is_enough.then_some(recalibrated);
        let points = self.swarm.points();
        let cost = judges.cost(problem, &densities, &points, &points);

        self.judges = Some(Arc::new(judges));
        let (rounds, refinements) = (self.record.rounds, self.record.refinements + 1);
        self.record = Record {
            densities: Arc::new(densities),
            rounds,
            refinements,
            cost: self.record.cost.take(),
            frequencies,
            is_short,
        };
        self.stage = self.next_stage(runner, context, &cost, AIM);
        self.record.cost = Some(cost);
        if self.stock.has_strays {
            self.give_up_edges();
        }
        Ok(())
    }

    /// Fits the densities and moves the swarm to them. Returns the judges that need no fresh simulations.
    fn train(
        &mut self,
        runner: &Runner,
        context: &Context,
        densities: &mut Densities,
        follow: impl Follow,
        stream: Stream,
    ) -> Result<Judges> {
        let (multiple, capacity) = self.next;
        // The rival has the capacity below. Networks that were fitted before go on from there.
        let (mut rival, starts) = match &self.judges {
            None => (densities.clone(), [capacity - 1, capacity].map(Some)),
            Some(judges) if densities.has_capacity(capacity) => ((*judges.rival).clone(), [None, None]),
            Some(_) => (densities.clone(), [None, Some(capacity)]),
        };
        // Simulations are added for rare rows, or to show finer detail. Either is a smaller part of the whole gain.
        let tolerance = FINE.tolerance / context.problem.learned_units().max(FEWEST_ROWS) / multiple;
        let effort = Effort { tolerance, ..FINE };
        self.stock.fit(&mut rival, starts[0], effort, runner.host, stream.named("rival"))?;
        self.stock.fit(densities, starts[1], effort, runner.host, stream.named("fine"))?;
        self.swarm = follow(&self.swarm, densities, 1.0, runner)?;
        let perturbed = self.stock.perturbed(densities, stream.named("noise"));
        Ok(Judges { perturbed, rival: Arc::new(rival), recalibrated: None })
    }

    /// Has the densities laid out anew, since a simulation lies below what was taken for an edge.
    fn give_up_edges(&mut self) {
        (self.stage, self.had_false_edge, self.designs) = (Stage::Approach, true, Vec::new());
    }

    /// Measures the cost at the kept draws. Returns whether they must be dropped, since learning goes on.
    pub fn check(&mut self, runner: &mut Runner, context: &Context, draws: &Draws) -> bool {
        runner.report("checking the learned likelihood", None);
        self.stage = Stage::Checked;
        let Some(judges) = &self.judges else { return false };
        let dimension = context.problem.dimension();
        let rows: usize = context.problem.learned.iter().map(|term| term.counts.len()).sum();
        let judged = (2 * dimension).max(JUDGED_DRAWS.1 * CHEAP_ROWS / rows.max(1));
        let [judged, many] = [judged.clamp(JUDGED_DRAWS.0, JUDGED_DRAWS.1), 10 * JUDGED_DRAWS.0]
            .map(|count| draws.thinned(count));
        let cost = judges.cost(context.problem, &self.record.densities, &judged, &many);
        if self.restarts < MOST_RESTARTS {
            let stage = self.next_stage(runner, context, &cost, 1.0);
            if stage != Stage::Sampling {
                let chains = draws.traces().iter().map(|trace| trace.points.chunks(dimension).rev());
                let every = (draws.per_chain() * draws.chains()).div_ceil(self.swarm.points().len());
                self.swarm = self
                    .swarm
                    .at(chains.map(|chain| chain.step_by(every).map(<[f64]>::to_vec).collect()).collect());
                (self.stage, self.restarts) = (stage, self.restarts + 1);
            }
        }
        if self.is_checked() {
            self.stock = Stock::default();
            // A larger budget would go on from them.
            if cost.is_within(1.0) {
                (self.judges, self.designs) = Default::default();
            }
        }
        self.record.cost = Some(cost);
        !self.is_checked()
    }

    /// Has learning that fell short go on under a new budget. Returns whether any draws must be dropped.
    pub fn reopen(&mut self, problem: &Problem, stream: Stream) -> bool {
        if !self.is_ready() || self.record.cost.as_ref().is_some_and(|cost| cost.is_within(1.0)) {
            return false;
        }
        let is_lost = |cost: &Cost| cost.total() > 1.0 || cost.is_outside() || cost.bias.is_none();
        let was_starved = self.record.is_short && self.record.cost.as_ref().is_none_or(is_lost);
        if self.has_arrived && !was_starved && self.judges.is_some() {
            let was_short = std::mem::take(&mut self.record.is_short);
            self.stage = if was_short { Stage::Refinement } else { Stage::Sampling };
            (self.restarts, self.earlier_refinements) = (0, self.record.refinements);
        } else {
            // A swarm that was hurried, or that followed a density so poor, may be in the wrong place or have lost a mode.
            *self = Self::new(problem, stream);
        }
        !self.is_ready()
    }

    /// Midway, in logs, between the width of the swarm and that of one row's likelihood. A narrower design would not
    /// show the slopes, and a wider one would spend the network on what does not matter.
    fn design(&self, problem: &Problem, sizes: Vec<usize>, stream: Stream) -> Design {
        let rows = self.swarm.power * problem.learned_units();
        let widening = if rows == 0.0 { 1.2 } else { rows.powf(0.25).clamp(2.0, 8.0) };
        Design { modes: self.swarm.modes.clone(), widening, sizes, stream: stream.named("design") }
    }
}

/// Takes a swarm to a power of the likelihood that some densities give.
trait Follow: Fn(&Swarm, &Densities, f64, &Runner) -> Result<Swarm> {}
impl<F: Fn(&Swarm, &Densities, f64, &Runner) -> Result<Swarm>> Follow for F {}
