//! Findings from the cell counts: rare rows, coarse cells, failed simulations, a biased estimate.

use super::{Finding, Kind, Severity, list};
use crate::likelihood::{Estimator, Plan};
use crate::numeric::show_rounded;
use crate::recipe::Recipe;
use crate::watch::{BinningCost, CellCost, Loss, Watch};
use crate::{MAX_STEPS, Problem};

/// A change from binning, in posterior standard deviations, that makes the answer wrong.
pub const BINNING_TOLERANCE: f64 = 0.15;
/// A loss that leaves an unmeasured error of about 0.12 standard deviations, the root of a third of it.
pub const LOSS_TOLERANCE: f64 = 0.045;

pub fn counts(
    problem: &Problem,
    recipe: &Recipe,
    plan: &Plan,
    watch: &Watch,
    binning: Option<&BinningCost>,
    variance: f64,
) -> Vec<Finding> {
    let mut findings = Vec::from_iter(rare_rows(problem, recipe, plan, watch));
    // A stretched cell is coarse too, and saying so again would only bury the cause.
    if findings.is_empty() {
        findings.extend(binning.and_then(|cost| {
            coarse_cells(problem, recipe, plan, cost).or_else(|| lost_detail(problem, recipe, plan, cost))
        }));
        findings.extend(unresolved(problem, plan));
    }
    findings.extend(steps(problem, plan));
    findings.extend(failures(problem, plan, watch));
    if plan.estimator == Estimator::Product && variance > 1.0 {
        let message = format!(
            "there are too few simulations for the paper's product of frequencies, which is biased when its \
             logarithm has variance {variance:.1}. Raise --sims, or use --method auto, which has no such bias"
        );
        findings.push(Finding::new(Kind::BiasedEstimate, Severity::Distrust, message));
    }
    findings
}

fn rare_rows(problem: &Problem, recipe: &Recipe, plan: &Plan, watch: &Watch) -> Option<Finding> {
    let describe = |term: usize, group: usize, row: usize| {
        let term = &problem.simulated[term];
        term.describe(&term.groups[group].rows[row])
    };
    let mut rows: Vec<String> =
        plan.unreachable().map(|(term, group, row)| describe(term, group, row)).collect();
    let mut effect =
        "Such a row was counted only as lying far out, so it pulls the posterior less than it should";
    if rows.is_empty() {
        for ((term, batch), misses) in plan.batches().zip(watch.misses()) {
            let missed = batch
                .events
                .iter()
                .zip(misses)
                .filter(|(_, misses)| *misses > 0.9 && watch.evaluations > 50.0);
            rows.extend(missed.flat_map(|(event, _)| {
                event.rows.indices().iter().map(|&row| describe(term, batch.group, row))
            }));
        }
        effect = match recipe.simulations {
            Some(_) => {
                "Simulations seldom reach its cell, so most likelihood estimates are zero; more --sims may help"
            }
            None => "Simulations seldom reach its cell, so most likelihood estimates are zero",
        };
    }
    let message = format!(
        "the model almost never produces {}. {effect}. Check the value; if it is real, give the model heavier \
         tails or a share of outliers",
        list(&rows)
    );
    (!rows.is_empty()).then(|| Finding::new(Kind::RareRows, Severity::Distrust, message))
}

fn coarse_cells(problem: &Problem, recipe: &Recipe, plan: &Plan, cost: &BinningCost) -> Option<Finding> {
    let worst = cost.beyond(BINNING_TOLERANCE, 2.0)?;
    let (names, change) = (problem.prior.names(), cost.changes[worst]);
    let effect = match names.get(worst) {
        Some(name) => {
            format!("move the mean of {name} by about {} standard deviations", show_rounded(change.abs(), 2))
        }
        None => format!(
            "change the spread of {} by about {:.0}%",
            names[worst - names.len()],
            100.0 * change.abs()
        ),
    };
    let culprit = cost
        .cells
        .iter()
        .max_by(|a, b| (a.changes[worst] / change).total_cmp(&(b.changes[worst] / change)))?;
    let (index, batch) = plan.batches().nth(culprit.batch)?;
    let (term, rows) = (&problem.simulated[index], batch.events[culprit.event].rows.indices());
    let place = match rows[..] {
        [row] if culprit.changes[worst] / change > 0.5 && term.rows() > 1 => {
            format!(", mostly through {}", term.describe(&term.groups[batch.group].rows[row]))
        }
        _ => String::new(),
    };
    let remedy = match (&recipe.grids[index], plan.estimator) {
        (Some(_), Estimator::Product) => {
            "Raise --intervals, or use --method auto, which chooses its own cells"
        }
        (Some(_), Estimator::Unbiased) => {
            "Ask for more intervals or a smaller width, or for neither, so that the cells are chosen for you"
        }
        (None, _) => {
            "Finer ones would take too many simulations: check the rows far out, or use fewer columns or `summaries`"
        }
    };
    let message =
        format!("the cells of `{}` are too coarse: finer ones would {effect}{place}. {remedy}", term.name);
    Some(Finding::new(Kind::CoarseCells, Severity::Distrust, message))
}

/// Only chosen cells are judged. An even grid is the user's, and its probes are fine enough to show its error.
fn lost_detail(problem: &Problem, recipe: &Recipe, plan: &Plan, cost: &BinningCost) -> Option<Finding> {
    let batches: Vec<_> = plan.batches().collect();
    let chosen: Vec<&CellCost> =
        cost.cells.iter().filter(|cell| recipe.grids[batches[cell.batch].0].is_none()).collect();
    let (kind, _) = Loss::beyond(&chosen, LOSS_TOLERANCE)?;
    let worst = chosen.iter().max_by(|a, b| a.losses[kind].size.total_cmp(&b.losses[kind].size))?;
    let (index, batch) = batches[worst.batch];
    let term = &problem.simulated[index];
    let message = format!(
        "the cells of `{}` are too coarse: the model has a sharp peak or edge inside them, most of all near {}. \
         If the measurements are less sharp than that, add their noise to the model",
        term.name,
        term.describe(&term.groups[batch.group].rows[batch.events[worst.event].rows.first()])
    );
    Some(Finding::new(Kind::CoarseCells, Severity::Distrust, message))
}

fn unresolved(problem: &Problem, plan: &Plan) -> Option<Finding> {
    let (term, own) =
        problem.simulated.iter().zip(&plan.terms).find(|(_, own)| own.layout.unresolved > 0.3)?;
    let message = format!(
        "the cells of `{}` are too coarse: around {:.0}% of the rows, the simulations have structure finer than \
         any cell that can be afforded. If one column almost fixes another, model their difference instead; if \
         the simulator rounds or counts, check that the data were recorded the same way",
        term.name,
        100.0 * own.layout.unresolved
    );
    Some(Finding::new(Kind::CoarseCells, Severity::Distrust, message))
}

fn steps(problem: &Problem, plan: &Plan) -> Vec<Finding> {
    let terms = problem.simulated.iter().zip(&plan.terms);
    let columns = terms.flat_map(|(term, own)| {
        let step = |&column: &usize| Some((&term.columns[column].name, own.layout.lattices[column]?.unit));
        own.layout.stepped.iter().filter_map(step)
    });
    let finding = |(name, unit): (&String, f64)| {
        let message = format!(
            "the model makes `{name}` only in steps of {}, and the data lie between them, so they were taken as \
             rounded to that step. If it is a time step, try a shorter one to see whether the answer moves",
            show_rounded(unit, 4)
        );
        Finding::new(Kind::Input, Severity::Warning, message)
    };
    columns.map(finding).collect()
}

fn failures(problem: &Problem, plan: &Plan, watch: &Watch) -> Vec<Finding> {
    // A share f of failures scales the likelihood by (1 − f)^rows, so f × rows is what it can weigh.
    let mut weights = vec![0.0; plan.terms.len()];
    plan.batches()
        .zip(watch.failed())
        .for_each(|((term, batch), share)| weights[term] += share * batch.rows() as f64);
    let failing = problem.simulated.iter().zip(weights).filter(|(_, weight)| *weight > 0.0);
    let mut findings: Vec<Finding> = failing
        .map(|(term, weight)| {
            let (severity, effect) = match weight > 0.1 {
                true => (Severity::Distrust, "That is enough to push the posterior towards values where fewer fail"),
                false => (Severity::Warning, "That is too few to move the posterior"),
            };
            let message = format!(
                "{}% of the simulations of `{}` failed: they were NaN, or still in a loop after {MAX_STEPS} steps. \
                 They land in no cell but count in the total. {effect}. Look for a log or root of a negative \
                 number, or an argument out of range",
                show_rounded(100.0 * weight / term.rows() as f64, 2),
                term.name
            );
            Finding::new(Kind::FailedSimulations, severity, message)
        })
        .collect();
    let (endless, line) = watch.endless;
    if endless > 0.0 {
        let share = endless / watch.evaluations;
        let message = format!(
            "the loop on line {line} did not end at {}% of the proposed parameter values, which were ruled out. \
             Check that its condition can become false, or keep the priors away from such values",
            show_rounded(100.0 * share, 2)
        );
        let severity = if share > 0.01 { Severity::Distrust } else { Severity::Warning };
        findings.push(Finding::new(Kind::FailedSimulations, severity, message));
    }
    findings
}
