//! Makes cells finer where binning was measured to matter.

use crate::Problem;
use crate::cells::Layout;
use crate::likelihood::Plan;
use crate::recipe::Recipe;
use crate::watch::{BinningCost, CellCost};

/// A change, in posterior standard deviations, that is worth more simulations.
const TOLERANCE: f64 = 0.04;
const ERRORS: f64 = 2.5;
/// The most that one cell may add to the simulations of an estimate.
const DEAREST_CELL: f64 = 1e6;

/// A plan with finer cells, if binning matters and chosen cells are to blame.
pub fn refine(problem: &Problem, recipe: &Recipe, plan: &Plan, cost: &BinningCost) -> Option<Plan> {
    let worst = cost.beyond(TOLERANCE, ERRORS)?;
    if plan.unreachable().next().is_some() {
        return None;
    }
    let batches: Vec<_> = plan.batches().collect();
    let dearest = DEAREST_CELL.max(plan.simulations(problem) as f64);
    let is_free = |cell: &&CellCost| {
        let (term, batch) = batches[cell.batch];
        // In a full cell most of the price is cancelled by the rows' own share.
        let due = (batch.rows() * batch.events[cell.event].rows.len()) as f64;
        recipe.grids[term].is_none() && cell.price - due < dearest
    };
    let free: Vec<&CellCost> = cost.cells.iter().filter(is_free).collect();
    let blame =
        |cells: &[&CellCost]| cells.iter().map(|cell| cell.changes[worst]).sum::<f64>() / cost.changes[worst];
    if blame(&free) < 0.3 {
        return None;
    }
    let stands_out = |cell: &&CellCost| cell.changes[worst].abs() > TOLERANCE.max(3.0 * cell.errors[worst]);
    let culprits: Vec<&CellCost> = free.iter().copied().filter(stands_out).collect();
    let is_local = blame(&culprits) > 0.7;
    let mut layouts: Vec<Layout> = plan.terms.iter().map(|term| term.layout.clone()).collect();
    for cell in culprits.iter().chain(if is_local { &[][..] } else { &free }) {
        let (term, batch) = batches[cell.batch];
        let levels = &mut layouts[term].groups[batch.group].levels;
        batch.events[cell.event].rows.iter().for_each(|&row| levels[row] -= 1);
    }
    Some(Plan::new(problem, layouts, plan.estimator))
}
