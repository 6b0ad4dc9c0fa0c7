//! How many simulations and how much capacity a refinement gets, and what to add when its checks fail.

use std::f64::consts::SQRT_2;

use super::{AIM, BUDGET_SHARES, FIRST_CAPACITY, FRESH_SHARE, Learning, MOST_ROUNDS, Stage};
use crate::exec::{Problem, Runner};
use crate::fit::run::Context;
use crate::likelihood::learned::{CAPACITIES, Densities, Density};
use crate::verdict::{Cost, Judges};

/// N simulations leave the posterior of n rows off by about √(3 n / N) standard deviations: 0.045 at the first number
/// for each row. The second is the least.
const FIRST_SIZE: (f64, f64) = (1500.0, 2e5);
/// The least and the most by which a refinement multiplies them.
const GROWTH: (f64, f64) = (2.5, 10.0);
/// Less growth than this takes under a tenth off the noise, which is less than the error of its estimate.
const WORTH_GROWING: f64 = 1.2;
const MOST_REFINEMENTS: usize = 6;
/// Without a budget: the most work for a core, in simulations of a short body. About a minute's.
const MOST_WORK: f64 = 2e10;
/// The most simulations for a core, and for one whose simulations must each be held in memory.
const MOST_SIMULATIONS: (f64, f64) = (5e8, 1.5e7);
/// The first guess at a far tail is often too low, so a row is given the benefit of this much in logs.
const FIRST_DOUBT: f64 = 3.0;
/// Two sound densities differ by up to √2 times the noise of one. A change of this multiple of it is a misfit.
const BEYOND_NOISE: f64 = 2.0;
/// In tolerances: a misfit that simulations alone are not tried on, and one that is given up unless it falls fast. These
/// only end a fit that would be distrusted, so they bear on its time and not on its verdict's truth.
const STUBBORN: (f64, f64) = (2.0, 4.0);
/// The first networks may agree only because both are too small. At an edge, and with four rows, their error was up to
/// three times their difference, and in a hunt the worst fits were among those that stopped at them.
const FIRST_DIFFERENCE: f64 = 2.0;

impl Learning {
    /// Sampling if the cost is within this share of what is tolerated, and otherwise that of a remedy.
    pub(super) fn next_stage(
        &mut self,
        runner: &Runner,
        context: &Context,
        cost: &Cost,
        share: f64,
    ) -> Stage {
        let weight = if self.next.1 == FIRST_CAPACITY { FIRST_DIFFERENCE } else { 1.0 };
        let cost = Cost { capacity: weight * cost.capacity, ..cost.clone() };
        if cost.is_within(share) { Stage::Sampling } else { self.remedy(runner, context, &cost) }
    }

    /// Whether capacity is what falls short, and the budget has fresh simulations for only one more check. A larger network
    /// costs none, so it is trained before they are spent.
    pub(super) fn needs_capacity_now(
        &self,
        runner: &Runner,
        context: &Context,
        judges: &Judges,
        densities: &Densities,
    ) -> bool {
        let fresh = FRESH_SHARE * self.wanted(context, self.next.0).iter().sum::<f64>();
        if left(runner, context) >= 2.0 * fresh || self.next.1 + 1 == CAPACITIES.len() {
            return false;
        }
        let points = self.swarm.points();
        let cost = judges.cost(context.problem, densities, &points, &points);
        cost.capacity > cost.thinness
            && cost.total() > (AIM * Cost::TOLERANCE).max(Cost::NOISE_BOUND * cost.noise)
    }

    /// Sets what the next round is to add, and returns its stage. Sampling, if nothing would help.
    fn remedy(&mut self, runner: &Runner, context: &Context, cost: &Cost) -> Stage {
        let (multiple, capacity) = self.next;
        let [now, most] =
            [multiple, f64::INFINITY].map(|multiple| self.wanted(context, multiple).iter().sum::<f64>());
        // A check on much fewer fresh simulations than the last would say nothing new.
        self.record.is_short |= left(runner, context) < FRESH_SHARE * now;
        if self.record.is_short || self.record.refinements >= self.earlier_refinements + MOST_REFINEMENTS {
            return Stage::Sampling;
        }
        if cost.is_outside() {
            return if self.record.rounds < MOST_ROUNDS { Stage::Approach } else { Stage::Sampling };
        }
        // A row is reached with about e^depth times the simulations.
        let (room, doubt) = (most / now, if self.record.refinements > 1 { 0.0 } else { FIRST_DOUBT });
        if cost.depth() > room.ln().max(0.0) + doubt && cost.thinness > Cost::TOLERANCE {
            return Stage::Sampling;
        }
        let (misfit, last) = (cost.misfit(), self.record.cost.as_ref().map_or(f64::INFINITY, Cost::misfit));
        let is_misfit = misfit > (BEYOND_NOISE * cost.noise).max(cost.thinness);
        // At the rate of the last refinement, two more would not be enough.
        let is_slow = capacity > FIRST_CAPACITY && misfit * (misfit / last).powi(2) > Cost::TOLERANCE;
        if is_misfit && is_slow && misfit > STUBBORN.1 * Cost::TOLERANCE {
            return Stage::Sampling;
        }
        let adds_capacity = is_misfit && capacity + 1 < CAPACITIES.len();
        // Twice the weights have at most √2 times the noise.
        let is_only_misfit = Cost { capacity: 0.0, bias: Some(0.0), ..cost.clone() }.is_within(AIM / SQRT_2);
        let adds_simulations = room > WORTH_GROWING
            && !(is_only_misfit && (adds_capacity || misfit > STUBBORN.0 * Cost::TOLERANCE));
        // Noise and thinness fall as the root of the simulations, at best.
        let excess = (Cost::NOISE_BOUND * cost.noise).max(cost.thinness) / (AIM * Cost::TOLERANCE);
        let growth = (2.0 * excess.powi(2)).clamp(GROWTH.0, GROWTH.1);
        self.next =
            (multiple * if adds_simulations { growth } else { 1.0 }, capacity + usize::from(adds_capacity));
        if adds_capacity || adds_simulations { Stage::Refinement } else { Stage::Sampling }
    }

    /// The simulations for each core, at so many times the first refinement's.
    pub(super) fn wanted(&self, context: &Context, multiple: f64) -> Vec<f64> {
        let of_core = |((term, _), density): ((usize, usize), &Density)| {
            let term = &context.problem.learned[term];
            let work = term.supply.work().min(1e4) * term.simulations_per_row as f64;
            let by_work = if context.settings.budget.is_some() { f64::INFINITY } else { MOST_WORK / work };
            let by_memory = if density.shares_features() { MOST_SIMULATIONS.0 } else { MOST_SIMULATIONS.1 };
            (multiple * (FIRST_SIZE.0 * term.units()).max(FIRST_SIZE.1)).min(by_work).min(by_memory)
        };
        context.problem.cores().into_iter().zip(&self.record.densities.0).map(of_core).collect()
    }
}

/// What learning may still take of the budget.
pub(super) fn left(runner: &Runner, context: &Context) -> f64 {
    let left = |budget: u64| (BUDGET_SHARES.2 * budget as f64 - runner.simulations() as f64).max(0.0);
    context.settings.budget.map_or(f64::INFINITY, left)
}

/// Rows for each core, cut down alike to so many simulations in all, and whether they were.
pub(super) fn within(problem: &Problem, sizes: Vec<f64>, most: f64) -> (Vec<usize>, bool) {
    let each = problem.cores().into_iter().map(|(term, _)| problem.learned[term].simulations_per_row as f64);
    let share = (most / sizes.iter().zip(each).map(|(size, each)| size * each).sum::<f64>()).min(1.0);
    (sizes.iter().map(|size| (share * size) as usize).collect(), share < 1.0)
}
