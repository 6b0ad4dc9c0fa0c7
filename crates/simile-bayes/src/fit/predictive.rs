//! Simulations from the fitted model, for the report's predictive checks.

use std::sync::Arc;

use simile_infer::{
    Column, FitError, Host, Journal, Order, Outcome, Request, Row, Runner, SimulatedTerm, Stream, Value,
};
use simile_report::{Group, Predictive, Term};

use crate::Problem;
use crate::problem::Way;
use crate::simulators::Allowance;

const REPLICATES: usize = 100;
/// Replicate rows for a term, where its data are too large for all the replicates.
const REPLICATE_ROWS: usize = 500_000;
/// Rows at the centre of the posterior: fewer than a small part of the fit, however slow the simulator.
const CENTRE_ROWS: usize = 60_000;
/// The units of a term that are simulated for each replicate. Beyond them, each stands for several.
const MOST_UNITS: usize = 20_000;

/// A check for each term that can be simulated, from about `most` simulations or fewer.
pub(super) fn simulate(
    problem: &Problem,
    outcome: &Outcome,
    host: &dyn Host,
    most: u64,
    stream: Stream,
) -> Result<Vec<Predictive>, FitError> {
    let columns = parameter_draws(outcome);
    let Some(count) = columns.first().map(Vec::len).filter(|count| *count > 0) else {
        return Ok(Vec::new());
    };
    let draw = |index: usize| columns.iter().map(|column| column[index]).collect::<Arc<[f64]>>();
    let centre = draw(most_central(&columns));
    let checked = problem.checkable();
    let mut runner = Runner::new(&checked, host, Journal::default());
    runner.report("checking the fit", None);
    let mut checks = Vec::new();
    for (index, term) in checked.simulated.iter().enumerate() {
        let share = (MOST_UNITS as f64 / term.rows() as f64).min(1.0);
        let copies = |row: &Row| (row.count as f64 * share).ceil() as usize;
        let rows: usize = term.groups.iter().flat_map(|group| &group.rows).map(copies).sum();
        let replicates = (REPLICATE_ROWS / (rows * term.simulations_per_row())).clamp(10, REPLICATES);
        let repeats = (CENTRE_ROWS / rows).min(30 * CENTRE_ROWS / (rows * term.simulations_per_row())).max(1);
        let affordable = (most / (checked.simulated.len() * rows * term.simulations_per_row()) as u64) as f64;
        let cut =
            |count: usize| (count as f64 * (affordable / (replicates + repeats) as f64).min(1.0)) as usize;
        let (replicates, repeats) = (cut(replicates).max(10), cut(repeats).max(1));
        let draws: Vec<_> = (0..replicates).map(|r| draw(r * count / replicates)).collect();
        let mut groups = Vec::new();
        for (group, observed) in term.groups.iter().enumerate() {
            let each = || observed.rows.iter().flat_map(|row| std::iter::repeat_n(row, copies(row)));
            let size = each().count();
            let order = |number: usize, parameters, repeats: usize| Order {
                term: index,
                group,
                parameters,
                rows: (repeats * size) as u64,
                stream: stream.child(index).child(group).child(number),
            };
            let mut orders: Vec<Order> = (0..replicates).map(|r| order(r, draws[r].clone(), 1)).collect();
            let mut replicates = side_by_side(term, &orders).unwrap_or_default();
            orders.push(order(orders.len(), centre.clone(), repeats));
            replicates.extend(runner.sample(&orders[replicates.len()..])?);
            groups.push(Group {
                given: observed.given.clone(),
                rows: each().map(|row| row.values.iter().map(value).collect()).collect(),
                weights: each().map(|row| row.count as f64 / copies(row) as f64).collect(),
                entries: Vec::new(),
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
        let mut term = report_term(term, groups);
        super::covariates::describe(problem, &mut term);
        if problem.is_truncated(index) {
            term.pool_ranges();
        }
        checks.push(term.summarise());
    }
    Ok(checks)
}

/// One group's replicates from one call, if each alone would leave most of the engine's lanes idle. `None` too if the
/// call fails, since a runner can say at which parameters.
fn side_by_side(term: &SimulatedTerm, orders: &[Order]) -> Option<Vec<Vec<Vec<f64>>>> {
    const LANES: u64 = 64;
    let first =
        orders.first().filter(|first| (1..LANES).contains(&first.rows) && term.simulator.shares_lanes())?;
    let (given, rows) = (&term.groups[first.group].given, first.rows as usize);
    let requests: Vec<Request> = orders
        .iter()
        .map(|order| Request::new(&order.parameters, given, rows, order.stream.seed()))
        .collect();
    let columns = term.simulator.simulate_points(&requests).ok()?;
    let replicate =
        |index: usize| columns.iter().map(|column| column[index * rows..][..rows].to_vec()).collect();
    Some((0..orders.len()).map(replicate).collect())
}

/// What the ranges of simulated terms leave in doubt, as far as the allowance can show.
pub(super) fn check_ranges(
    problem: &Problem,
    fitted: &simile_infer::Problem,
    outcome: &mut Outcome,
    (host, allowance): (&dyn Host, &Allowance),
    stream: Stream,
) -> Result<(), FitError> {
    // Each end of each parameter's range, where the bound would be met first, and some draws between.
    const SPREAD: usize = 10;
    let columns = parameter_draws(outcome);
    let count = columns.first().map_or(0, Vec::len);
    let ends = columns.iter().take(2 * SPREAD).flat_map(|column| {
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| column[a].total_cmp(&column[b]));
        [0.02, 0.98].map(|p| order.get((p * count as f64) as usize).copied())
    });
    let chosen = ends.flatten().chain((0..SPREAD.min(count)).map(|draw| draw * count / SPREAD));
    let draws: Vec<Vec<f64>> =
        chosen.map(|draw| columns.iter().map(|column| column[draw]).collect()).collect();
    outcome.findings.extend(problem.rare_ranges(fitted, &draws, (host, allowance), stream)?);
    Ok(())
}

/// What simulating the solved terms at a central draw shows.
pub(super) fn check_solved(
    problem: &Problem,
    ways: &[Way],
    outcome: &mut Outcome,
    (host, is_thrifty): (&dyn Host, bool),
    stream: Stream,
) -> Result<(), FitError> {
    let (columns, solved) = (parameter_draws(outcome), problem.solved_terms(ways, true));
    if solved.simulated.is_empty() || columns[0].is_empty() {
        return Ok(());
    }
    let central = most_central(&columns);
    let parameters = columns.iter().map(|column| column[central]).collect();
    // Simulating gives up on a rare range, which would pass for failures.
    let whole = problem.solved_terms(ways, false);
    outcome.findings.extend(simile_infer::check_failures(&whole, host, &parameters, stream)?);
    outcome.findings.extend(simile_infer::check_fit(&solved, host, &parameters, is_thrifty, stream)?);
    Ok(())
}

/// Each parameter's draws, chain after chain.
fn parameter_draws(outcome: &Outcome) -> Vec<Vec<f64>> {
    outcome.quantities.iter().filter(|q| !q.is_derived).map(|q| q.chains.concat()).collect()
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
    Term { name: term.name.clone(), columns, given, indices: Vec::new(), groups, summarises: term.summarises }
}

fn value(value: &Value) -> simile_report::Value {
    match *value {
        Value::Exact(x) => simile_report::Value::Exact(x),
        Value::Within(lo, hi) => simile_report::Value::Within(lo, hi),
        Value::Missing => simile_report::Value::Missing,
    }
}
