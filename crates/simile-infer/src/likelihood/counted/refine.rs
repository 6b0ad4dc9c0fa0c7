//! One objective for cells: halve those that regain the most information for their simulations, until what is lost
//! is within tolerance. A cell whose loss cannot be measured goes first.

use std::collections::BinaryHeap;

use crate::exec::Problem;
use crate::likelihood::counted::cells::Layout;
use crate::likelihood::counted::{BinningError, CellError, Loss, Plan, Scheme};

/// A change, in posterior standard deviations, that is worth more simulations.
const TOLERANCE: f64 = 0.04;
/// What halving would regain is three quarters of all that is lost, so this leaves an unmeasured error of
/// about [`TOLERANCE`].
const LOSS_TOLERANCE: f64 = 0.004;
/// Starting again costs about as much as the fit so far, so it aims to divide the loss by at least this, and is not
/// done for less than the second number.
const GAINS: (f64, f64) = (3.0, 1.4);
/// A cell is blamed on its own evidence if that is so many standard errors.
const STANDS_OUT: f64 = 3.0;
/// Each halving is predicted from the last, so only so many are made at once: for a cell that stands out, and for
/// the others in one column and in several.
const MOST_HALVINGS: (i8, [i8; 2]) = (5, [2, 1]);
/// The most that one cell may add to the simulations of an estimate.
const DEAREST_CELL: f64 = 1e6;
/// Cells are not refined beyond this many simulations an estimate.
const DEAREST_PLAN: f64 = 6e7;

/// A cell that might be halved.
struct Offer<'e> {
    cell: &'e CellError,
    /// Its part of the loss, which each halving divides by four.
    loss: f64,
    /// Of its next halving, in unit variance, and the factor by which that grows with each.
    price: f64,
    growth: f64,
    /// The simulations of the plan over those of its batch, by which a small price is multiplied.
    leverage: f64,
    halvings: i8,
    most_halvings: i8,
}

/// A plan with finer cells, if binning matters, chosen cells are to blame, and finer ones can be afforded.
pub fn refine<'e>(problem: &Problem, scheme: &Scheme, plan: &Plan, error: &'e BinningError) -> Option<Plan> {
    let batches: Vec<_> = plan.batches().collect();
    let simulations = plan.simulations(problem) as f64;
    let chosen: Vec<&CellError> =
        error.cells.iter().filter(|cell| scheme.grids[batches[cell.batch].0].is_none()).collect();
    let blame = lost(&chosen).or_else(|| moved(&chosen, error));
    if plan.unreachable().next().is_some() || (blame.is_none() && !chosen.iter().any(|cell| cell.is_uneven)) {
        return None;
    }
    let Blame { own, diffuse, times } =
        blame.unwrap_or_else(|| Blame { own: vec![0.0; chosen.len()], diffuse: 0.0, times: 1.0 });
    let units = |cell: &CellError| batches[cell.batch].1.events[cell.event].rows.units() as f64;
    let all_units: f64 = chosen.iter().map(|cell| units(cell)).sum();
    let offer = |(&cell, own): (&&'e CellError, f64)| {
        let (term, batch) = batches[cell.batch];
        let columns = problem.simulated[term].columns.len();
        Offer {
            cell,
            loss: own + diffuse * units(cell) / all_units,
            price: cell.price * problem.simulated[term].simulations_per_row() as f64,
            growth: (columns as f64).exp2(),
            leverage: plan.terms[term].simulations() as f64 / batch.simulations as f64,
            halvings: 0,
            most_halvings: if own > 0.0 {
                MOST_HALVINGS.0
            } else {
                MOST_HALVINGS.1[usize::from(columns > 1)]
            },
        }
    };
    let mut offers: Vec<Offer> = chosen.iter().zip(own).map(offer).collect();
    if !choose(&mut offers, times.max(GAINS.0), simulations) {
        return None;
    }
    let mut layouts: Vec<Layout> =
        plan.terms.iter().map(|term| term.layout.clone()).collect::<Option<_>>()?;
    for Offer { cell, halvings, .. } in offers.into_iter().filter(|offer| offer.halvings > 0) {
        let (term, batch) = batches[cell.batch];
        let (rows, own) = (&problem.simulated[term].groups[batch.group].rows, &batch.events[cell.event].rows);
        layouts[term].halve(batch.group, rows, (batch.cells.cell(cell.event), own), halvings);
    }
    Some(Plan::new(problem, layouts, plan.estimator))
}

/// Sets the halvings, best value first, so as to divide the loss by `times`. Returns whether they are worth making.
fn choose(offers: &mut [Offer], times: f64, simulations: f64) -> bool {
    let total: f64 = offers.iter().map(|offer| offer.loss).sum();
    let is_due = |offer: &Offer| offer.cell.is_uneven && offer.halvings == 0;
    // The bits of numbers that are not negative are in their order.
    let rank = |offer: &Offer| (is_due(offer), (offer.loss / (offer.price * offer.leverage)).to_bits());
    let mut queue: BinaryHeap<_> = offers.iter().map(rank).zip(0..).collect();
    let (mut left, mut room, mut has_evened) = (total, DEAREST_PLAN - simulations, false);
    while let Some((_, index)) = queue.pop() {
        let offer: &mut Offer = &mut offers[index];
        if !is_due(offer) && left <= total / times {
            break;
        }
        // Work is the square of a sum of roots, so a large price is multiplied by less than a small one.
        let work = (offer.price * offer.leverage).min(offer.price + 2.0 * (offer.price * simulations).sqrt());
        if offer.price <= DEAREST_CELL.max(simulations)
            && work <= room
            && offer.halvings < offer.most_halvings
        {
            (left, room, has_evened) = (left - 0.75 * offer.loss, room - work, has_evened || is_due(offer));
            (offer.loss, offer.price, offer.halvings) =
                (offer.loss / 4.0, offer.price * offer.growth, offer.halvings + 1);
            queue.push((rank(offer), index));
        }
    }
    has_evened || left * GAINS.1 < total
}

/// A loss that is beyond tolerance, as a sum of squares.
struct Blame {
    /// For each cell, its part if that stands out from its noise, and otherwise zero.
    own: Vec<f64>,
    /// What is clearly left, which all rows are taken to share.
    diffuse: f64,
    /// How many times the tolerance it clearly is.
    times: f64,
}

/// If the cells lose information.
fn lost(cells: &[&CellError]) -> Option<Blame> {
    let (kind, times) = Loss::beyond(cells, LOSS_TOLERANCE)?;
    let stands_out = |cell: &CellError| cell.losses[kind].size > STANDS_OUT * cell.losses[kind].error;
    let rest = Loss::total(&cells.iter().copied().filter(|cell| !stands_out(cell)).collect::<Vec<_>>(), kind);
    let own = cells.iter().map(|cell| if stands_out(cell) { cell.losses[kind].size } else { 0.0 }).collect();
    Some(Blame { own, diffuse: (rest.size - 2.0 * rest.error).max(0.0), times })
}

/// If the posterior would move.
fn moved(cells: &[&CellError], error: &BinningError) -> Option<Blame> {
    let k = error.probably_beyond(TOLERANCE)?;
    let stands_out = |cell: &CellError| cell.changes[k].abs() > TOLERANCE.max(STANDS_OUT * cell.errors[k]);
    let rest: f64 = cells.iter().filter(|cell| !stands_out(cell)).map(|cell| cell.changes[k]).sum();
    let own = cells.iter().map(|cell| if stands_out(cell) { cell.changes[k].powi(2) } else { 0.0 }).collect();
    let times = ((error.changes[k].abs() - BinningError::CLEAR_ERRORS * error.errors[k]) / TOLERANCE).powi(2);
    Some(Blame { own, diffuse: (rest.abs() - 2.0 * error.errors[k]).max(0.0).powi(2), times })
}
