//! Whether the fitted model looks like the data: Pearson's test on cells of equal fitted probability.

use std::sync::Arc;

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::exec::{Group, Order, Result, Runner, Span, Value};
use crate::likelihood::counted::cells::{Lattice, limits};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::sorted;
use crate::math::stream::{Rng, Stream};
use crate::sample::Draws;

const LEVEL: f64 = 0.002;
const FEWEST_ROWS: usize = 20;
/// The data's own noise must outweigh that of the simulations.
const MOST_ROWS: f64 = 100_000.0;
/// For a group. A rank among fewer is as uniform if the model is right, and only coarser.
pub const FEWEST_SIMULATIONS: u64 = 500;

/// Pearson's test of one column.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Misfit {
    pub term: usize,
    pub column: usize,
    pub statistic: f64,
    pub cells: usize,
    pub p: f64,
}

/// Judged at the draw nearest the posterior mean, since the mean itself may lie between modes or off a ridge.
pub fn misfit(runner: &mut Runner, draws: &Draws, stream: Stream) -> Result<Vec<Misfit>> {
    let problem = runner.problem;
    runner.report("checking the fit", None);
    let points = draws.thinned(4000);
    let posterior = Gaussian::of_draws(&points, 0.05);
    let nearest = points.iter().min_by(|a, b| posterior.distance(a).total_cmp(&posterior.distance(b)));
    misfit_at(
        runner,
        &problem.prior.parameters(nearest.unwrap_or(&points[0])).into(),
        FEWEST_SIMULATIONS,
        stream,
    )
}

pub fn misfit_at(
    runner: &mut Runner,
    parameters: &Arc<[f64]>,
    fewest: u64,
    stream: Stream,
) -> Result<Vec<Misfit>> {
    let (problem, mut findings) = (runner.problem, Vec::new());
    for (index, term) in problem.simulated.iter().enumerate().filter(|(_, term)| term.rows() >= FEWEST_ROWS) {
        let order = |(group, observed): (usize, &Group)| {
            let rows = (50 * observed.units() as u64).clamp(fewest, 2_000_000);
            Order {
                term: index,
                group,
                parameters: parameters.clone(),
                rows,
                stream: stream.child(index).child(group),
            }
        };
        let orders: Vec<Order> = term.groups.iter().enumerate().map(order).collect();
        let halves: Vec<f64> =
            (0..term.columns.len()).map(|c| Lattice::of(term, c).map_or(0.0, |l| l.unit / 2.0)).collect();
        let limits: Vec<Vec<Span>> = (0..term.columns.len()).map(|c| limits(term, c)).collect();
        let mut ranks = vec![Vec::new(); term.columns.len()];
        let (mut rng, mut thinning) =
            (stream.child(index).rng(), stream.child(index).named("thinning").rng());
        let kept = (MOST_ROWS / term.rows() as f64).min(1.0);
        for orders in orders.chunks(64) {
            for (order, sample) in orders.iter().zip(runner.sample(orders)?) {
                for (column, simulated) in sample.into_iter().map(sorted).enumerate() {
                    let rows = term.groups[order.group].rows.iter();
                    let values = rows.flat_map(|row| {
                        // Thinned at random, so that counts cost nothing for their size.
                        let copies = (row.count as f64 * kept + thinning.random::<f64>()) as usize;
                        std::iter::repeat_n(row.values[column], copies)
                    });
                    let spans =
                        values.filter_map(|value| span(value, halves[column], limits[column][order.group]));
                    ranks[column].extend(spans.map(|span| rank(span, &simulated, &mut rng)));
                }
            }
        }
        for (column, ranks) in ranks.into_iter().enumerate().filter(|(_, ranks)| ranks.len() >= FEWEST_ROWS) {
            let (statistic, cells, p) = pearson(&ranks);
            if p < LEVEL {
                findings.push(Misfit { term: index, column, statistic, cells, p });
            }
        }
    }
    Ok(findings)
}

/// The simulated values that would have been recorded as `value`.
fn span(value: Value, half_unit: f64, limits: Span) -> Option<Span> {
    match value {
        Value::Exact(x) => {
            Some([(x - half_unit).max(limits[0]), (x + half_unit).min(limits[1]).max(x.next_up())])
        }
        Value::Within(lo, hi) => Some([lo, hi]),
        Value::Missing => None,
    }
}

/// Where a value falls among the simulations, from 0 to 1, at random within its span.
fn rank([lo, hi]: Span, simulated: &[f64], rng: &mut Rng) -> f64 {
    let below = simulated.partition_point(|x| *x < lo) as f64;
    let through = simulated.partition_point(|x| *x < hi || hi == f64::INFINITY) as f64;
    (below + rng.random::<f64>() * (through - below + 1.0)) / (simulated.len() + 1) as f64
}

/// The statistic, the number of cells and the p-value. Fitted parameters only make the test cautious.
fn pearson(ranks: &[f64]) -> (f64, usize, f64) {
    let cells = (ranks.len() / 8).clamp(4, 20);
    let mut counts = vec![0.0; cells];
    ranks.iter().for_each(|rank| counts[((rank * cells as f64) as usize).min(cells - 1)] += 1.0);
    let expected = ranks.len() as f64 / cells as f64;
    let statistic = counts.iter().map(|count: &f64| (count - expected).powi(2) / expected).sum();
    (statistic, cells, ChiSquared::new(cells as f64 - 1.0).map_or(1.0, |chi| chi.sf(statistic)))
}
