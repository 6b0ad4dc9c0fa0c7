//! Simulations from the fitted model, for the report's predictive checks.

use std::sync::Arc;

use simile_infer::{Column, FitError, Host, Journal, Order, Outcome, Runner, SimulatedTerm, Stream, Value};
use simile_report::{Group, Predictive, Term};

use crate::Problem;

const REPLICATES: usize = 100;
/// Replicate rows for a term, where its data are too large for all the replicates.
const REPLICATE_ROWS: usize = 500_000;
/// Rows at the centre of the posterior: fewer than a small part of the fit, however slow the simulator.
const CENTRE_ROWS: usize = 60_000;

/// A check for each term that can be simulated, and the simulations that they took.
pub(super) fn simulate(
    problem: &Problem,
    outcome: &Outcome,
    host: &dyn Host,
    stream: Stream,
) -> Result<(Vec<Predictive>, u64), FitError> {
    let columns: Vec<Vec<f64>> =
        outcome.quantities.iter().filter(|q| !q.is_derived).map(|q| q.chains.concat()).collect();
    let Some(count) = columns.first().map(Vec::len).filter(|count| *count > 0) else {
        return Ok((Vec::new(), 0));
    };
    let draw = |index: usize| columns.iter().map(|column| column[index]).collect::<Arc<[f64]>>();
    let centre = draw(most_central(&columns));
    let checked = problem.checkable();
    let mut runner = Runner::new(&checked, host, Journal::default());
    runner.report("checking the fit", None);
    let mut checks = Vec::new();
    for (index, term) in checked.simulated.iter().enumerate() {
        let rows = term.rows();
        let replicates = (REPLICATE_ROWS / (rows * term.simulations_per_row())).clamp(10, REPLICATES);
        let repeats = (CENTRE_ROWS / rows).min(30 * CENTRE_ROWS / (rows * term.simulations_per_row())).max(1);
        let mut groups = Vec::new();
        for (group, observed) in term.groups.iter().enumerate() {
            let order = |number: usize, parameters, repeats: usize| Order {
                term: index,
                group,
                parameters,
                rows: (repeats * observed.rows.len()) as u64,
                stream: stream.child(index).child(group).child(number),
            };
            let mut orders: Vec<Order> =
                (0..replicates).map(|r| order(r, draw(r * count / replicates), 1)).collect();
            orders.push(order(replicates, centre.clone(), repeats));
            let mut replicates = runner.sample(&orders)?;
            groups.push(Group {
                given: observed.given.clone(),
                rows: observed.rows.iter().map(|row| row.values.iter().map(value).collect()).collect(),
                centre: replicates.pop().unwrap_or_default(),
                replicates,
                edges: outcome
                    .edges
                    .get(index)
                    .and_then(|groups| groups.get(group))
                    .cloned()
                    .unwrap_or_default(),
            });
        }
        checks.push(report_term(term, groups).summarise());
    }
    Ok((checks, runner.simulations()))
}

/// The draw nearest the medians. Unlike the medians themselves, it never lies between two modes.
fn most_central(columns: &[Vec<f64>]) -> usize {
    let frame = |column: &Vec<f64>| {
        let sorted = simile_infer::numeric::sorted(column.iter().copied());
        let at = |p| simile_infer::numeric::quantile(&sorted, p);
        (at(0.5), (at(0.84) - at(0.16)).max(f64::MIN_POSITIVE))
    };
    let frames: Vec<(f64, f64)> = columns.iter().map(frame).collect();
    let distance = |index: usize| {
        columns
            .iter()
            .zip(&frames)
            .map(|(c, (middle, spread))| ((c[index] - middle) / spread).powi(2))
            .sum::<f64>()
    };
    (0..columns[0].len())
        .map(|index| (index, distance(index)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(index, _)| index)
}

fn report_term(term: &SimulatedTerm, groups: Vec<Group>) -> Term {
    let column =
        |column: &Column| simile_report::Column { name: column.name.clone(), labels: column.labels.clone() };
    let [columns, given] = [&term.columns, &term.given].map(|columns| columns.iter().map(column).collect());
    Term { name: term.name.clone(), columns, given, groups, summarises: term.summarises }
}

fn value(value: &Value) -> simile_report::Value {
    match *value {
        Value::Exact(x) => simile_report::Value::Exact(x),
        Value::Within(lo, hi) => simile_report::Value::Within(lo, hi),
        Value::Missing => simile_report::Value::Missing,
    }
}
