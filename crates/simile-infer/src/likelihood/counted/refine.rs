//! Makes cells finer where binning was measured to matter.

use crate::exec::Problem;
use crate::likelihood::counted::cells::{BOTTOM_LEVEL, Layout};
use crate::likelihood::counted::{BinningError, CellError, Loss, Plan, Scheme};

/// A change, in posterior standard deviations, that is worth more simulations.
const TOLERANCE: f64 = 0.04;
/// Standard errors by which it must be exceeded, and how many more for each further column, where a false alarm
/// is dearer.
const ERRORS: (f64, f64) = (2.5, 0.5);
/// What halving would regain is three quarters of all that is lost, so this leaves an unmeasured error of
/// about [`TOLERANCE`].
const LOSS_TOLERANCE: f64 = 0.004;
/// The most that one cell may add to the simulations of an estimate.
const DEAREST_CELL: f64 = 1e6;
/// Cells are not refined beyond this many simulations an estimate.
const DEAREST_PLAN: u64 = 60_000_000;

/// A plan with finer cells, if binning matters and chosen cells are to blame.
pub fn refine(problem: &Problem, scheme: &Scheme, plan: &Plan, error: &BinningError) -> Option<Plan> {
    // Halving a cell in every column multiplies the simulations by up to two for each.
    let columns = problem.simulated.iter().map(|term| term.columns.len()).max()?;
    if plan.unreachable().next().is_some() || plan.simulations(problem) << columns.min(6) > DEAREST_PLAN {
        return None;
    }
    let batches: Vec<_> = plan.batches().collect();
    let dearest = DEAREST_CELL.max(plan.simulations(problem) as f64);
    let is_free = |cell: &&CellError| {
        let (term, batch) = batches[cell.batch];
        // In a full cell most of the price is cancelled by the rows' own share.
        let due = batch.rows() as f64 * batch.events[cell.event].rows.units() as f64;
        scheme.grids[term].is_none() && cell.price - due < dearest
    };
    let free: Vec<&CellError> = error.cells.iter().filter(is_free).collect();
    let (cells, halvings) = match Loss::beyond(&free, LOSS_TOLERANCE) {
        // Each halving leaves a quarter of the loss.
        Some((kind, times)) => (losing(&free, kind), if times > 3.0 && columns == 1 { 2 } else { 1 }),
        None => (moving(&free, error, ERRORS.0 + ERRORS.1 * (columns - 1) as f64)?, 1),
    };
    let mut layouts: Vec<Layout> =
        plan.terms.iter().map(|term| term.layout.clone()).collect::<Option<_>>()?;
    for cell in cells {
        let (term, batch) = batches[cell.batch];
        let levels = &mut layouts[term].groups[batch.group].levels;
        for &row in batch.events[cell.event].rows.indices() {
            levels[row] = (levels[row] - halvings).max(BOTTOM_LEVEL + 1).min(levels[row]);
        }
    }
    Some(Plan::new(problem, layouts, plan.estimator))
}

/// The cells that lose information: those that stand out if they explain the loss, or else all.
fn losing<'c>(free: &[&'c CellError], kind: usize) -> Vec<&'c CellError> {
    let total = Loss::total(free, kind).size;
    let stands_out = |cell: &&CellError| {
        let Loss { size, error } = cell.losses[kind];
        size > (3.0 * error).max(0.3 * total / free.len() as f64)
    };
    let culprits: Vec<&CellError> = free.iter().copied().filter(stands_out).collect();
    if Loss::total(&culprits, kind).size > 0.7 * total { culprits } else { free.to_vec() }
}

/// Likewise the cells that move the posterior, if it moves and `free` ones are to blame.
fn moving<'c>(free: &[&'c CellError], error: &BinningError, errors: f64) -> Option<Vec<&'c CellError>> {
    let worst = error.beyond(TOLERANCE, errors)?;
    let blame = |cells: &[&CellError]| {
        cells.iter().map(|cell| cell.changes[worst]).sum::<f64>() / error.changes[worst]
    };
    let stands_out = |cell: &&CellError| cell.changes[worst].abs() > TOLERANCE.max(3.0 * cell.errors[worst]);
    let culprits: Vec<&CellError> = free.iter().copied().filter(stands_out).collect();
    (blame(free) >= 0.3).then(|| if blame(&culprits) > 0.7 { culprits } else { free.to_vec() })
}
