//! Findings from the cell counts: rare rows, coarse cells, failed simulations, a biased estimate.

use crate::likelihood::counted::{Audit, BinningError, CellError, Estimator, Loss, Place, Plan, Scheme};
use crate::verdict::Diagnosis;

/// A change from binning, in posterior standard deviations, that makes the answer wrong.
pub const BINNING_TOLERANCE: f64 = 0.15;
/// A loss that leaves an unmeasured error of about 0.12 standard deviations, the root of a third of it.
pub const LOSS_TOLERANCE: f64 = 0.045;
/// The paper's product is biased by a factor of about exp(variance / 2), which differs from point to point.
const BIASING_VARIANCE: f64 = 1.0;
/// With more than this share of the rows in uneven cells, it is the model that is to blame and not the rows.
const MANY_ROWS: f64 = 0.3;
/// A cell is missed if it makes this share of so many estimates zero.
const MISSED: (f64, f64) = (0.9, 50.0);

/// `variance` is that of the log likelihood.
pub fn counts(
    scheme: &Scheme,
    plan: &Plan,
    audit: &Audit,
    binning: Option<&BinningError>,
    variance: f64,
) -> Vec<Diagnosis> {
    let mut found = Vec::from_iter(unreachable(plan).or_else(|| missed(scheme, plan, audit)));
    if found.is_empty() {
        found.extend(uneven(plan, binning));
    }
    // A stretched or uneven cell is coarse too, and saying so again would only bury the cause.
    if found.is_empty() {
        found.extend(binning.and_then(|error| {
            coarse_cells(scheme, plan, error).or_else(|| lost_detail(scheme, plan, error))
        }));
    }
    for (term, own) in plan.terms.iter().enumerate() {
        let steps = own.resolutions.iter().filter(|resolution| resolution.is_simulated);
        found.extend(steps.map(|&resolution| Diagnosis::Stepped { term, resolution }));
    }
    found.extend(failures(plan, audit));
    if plan.estimator == Estimator::Product && variance > BIASING_VARIANCE {
        found.push(Diagnosis::BiasedEstimate { variance });
    }
    found
}

fn unreachable(plan: &Plan) -> Option<Diagnosis> {
    let is_constant = plan.terms[plan.unreachable().next()?.term].is_constant;
    Some(Diagnosis::Unreachable { rows: plan.unreachable().collect(), is_constant })
}

fn missed(scheme: &Scheme, plan: &Plan, audit: &Audit) -> Option<Diagnosis> {
    let mut rows = Vec::new();
    for ((term, batch), misses) in plan.batches().zip(audit.misses()) {
        let missed = batch.events.iter().zip(misses).filter(|(_, share)| *share > MISSED.0);
        rows.extend(missed.flat_map(|(event, _)| event.rows.indices()).map(|&row| Place {
            term,
            group: batch.group,
            row,
        }));
    }
    (!rows.is_empty() && audit.evaluations > MISSED.1)
        .then(|| Diagnosis::Missed { rows, has_fixed_simulations: scheme.simulations.is_some() })
}

/// The rows of the first term that has cells whose loss cannot be measured.
fn uneven(plan: &Plan, binning: Option<&BinningError>) -> Option<Diagnosis> {
    let batches: Vec<_> = plan.batches().collect();
    let cells = binning.iter().flat_map(|error| &error.cells).filter(|cell| cell.is_uneven);
    let cells: Vec<_> =
        cells.map(|cell| (batches[cell.batch], &batches[cell.batch].1.events[cell.event].rows)).collect();
    let Some(&((term, _), _)) = cells.first() else {
        let (term, own) = plan.terms.iter().enumerate().find(|(_, own)| own.unresolved > MANY_ROWS)?;
        return Some(Diagnosis::Unresolved { term, share: own.unresolved });
    };
    let own = || cells.iter().filter(|((other, _), _)| *other == term);
    let share = own().map(|(_, rows)| rows.units()).sum::<usize>() as f64 / plan.terms[term].rows() as f64;
    let rows = own().flat_map(|((_, batch), rows)| {
        rows.indices().iter().map(|&row| Place { term, group: batch.group, row })
    });
    Some(match share > MANY_ROWS && own().count() > 2 {
        true => Diagnosis::Unresolved { term, share },
        false => Diagnosis::Unmeasured { rows: rows.collect() },
    })
}

fn coarse_cells(scheme: &Scheme, plan: &Plan, error: &BinningError) -> Option<Diagnosis> {
    // The probes of chosen cells are half as wide. At an edge, where the error goes as the width, that shows half of it.
    let feature = match scheme.grids.iter().all(Option::is_none) {
        true => error.probably_beyond(0.5 * BINNING_TOLERANCE),
        false => error.beyond(BINNING_TOLERANCE, 2.0),
    }?;
    let blame = |cell: &CellError| cell.changes[feature] / error.changes[feature];
    let worst = error.cells.iter().max_by(|a, b| blame(a).total_cmp(&blame(b)))?;
    let (term, batch) = plan.batches().nth(worst.batch)?;
    let rows = &batch.events[worst.event].rows;
    let is_alone = rows.units() == 1 && blame(worst) > 0.5 && plan.terms[term].rows() > 1;
    Some(Diagnosis::CoarseCells {
        term,
        feature,
        change: error.changes[feature].abs(),
        culprit: is_alone.then(|| Place { term, group: batch.group, row: rows.first() }),
        asked: scheme.grids[term].is_some().then_some(plan.estimator),
    })
}

/// Only chosen cells are judged. An even grid is the user's, and its probes are fine enough to show its error.
fn lost_detail(scheme: &Scheme, plan: &Plan, error: &BinningError) -> Option<Diagnosis> {
    let batches: Vec<_> = plan.batches().collect();
    let chosen: Vec<&CellError> =
        error.cells.iter().filter(|cell| scheme.grids[batches[cell.batch].0].is_none()).collect();
    let (kind, _) = Loss::beyond(&chosen, LOSS_TOLERANCE)?;
    let worst = chosen.iter().max_by(|a, b| a.losses[kind].size.total_cmp(&b.losses[kind].size))?;
    let (term, batch) = batches[worst.batch];
    Some(Diagnosis::LostDetail {
        near: Place { term, group: batch.group, row: batch.events[worst.event].rows.first() },
    })
}

fn failures(plan: &Plan, audit: &Audit) -> Vec<Diagnosis> {
    let mut failed = vec![0.0; plan.terms.len()];
    plan.batches()
        .zip(audit.failed())
        .for_each(|((term, batch), share)| failed[term] += share * batch.rows() as f64);
    let failure = |(term, failed): (usize, f64)| {
        let rows = plan.terms[term].rows();
        (failed > 0.0).then(|| Diagnosis::FailedSimulations { term, share: failed / rows as f64, rows })
    };
    let (endless, line) = audit.endless;
    let endless =
        (endless > 0.0).then(|| Diagnosis::EndlessLoop { line, share: endless / audit.evaluations });
    failed.into_iter().enumerate().filter_map(failure).chain(endless).collect()
}
