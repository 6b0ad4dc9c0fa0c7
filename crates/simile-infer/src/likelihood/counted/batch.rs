//! A batch: cells that share one set of simulations, and the likelihood estimate from their counts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::matching::{log_ways, overlap_variance};
use crate::exec::{CellSet, Span};
use crate::likelihood::counted::cells::{Cell, Members};
use crate::math::stream::Stream;

/// The most pieces, summed over the cells, that each estimate may have to go through.
const MOST_PIECES: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Estimator {
    /// Falling factorials of the counts: exactly unbiased for any number of simulations.
    Unbiased,
    /// The paper's product of relative frequencies (its step IIc).
    Product,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    pub group: usize,
    pub simulations: u64,
    /// Whether its cells are boxes centred on their rows.
    pub is_centred: bool,
    pub events: Vec<Event>,
    pub probes: Vec<ProbeEvent>,
    /// The events' cells, then the probes'.
    pub cells: Arc<CellSet>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Event {
    pub rows: Members,
    /// How many rows belong to smaller cells inside this one.
    pub inside: usize,
}

/// A finer cell, counted only to measure the error of binning.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProbeEvent {
    pub event: usize,
    pub rows: Members,
    /// The share of the event's hits that it would have if the density were flat, where that is audited.
    pub fair: Option<f64>,
    /// Whether it is a small box at its rows, and not the next finer cell.
    pub is_grain: bool,
}

impl Batch {
    /// Deals a group's cells into batches. Falling factorials need any two cells of a batch to be nested or
    /// disjoint, so cells that cross go to different ones, unless they `may_cross` and their pieces can be counted.
    pub fn deal(group: usize, mut cells: Vec<Cell>, estimator: Estimator, may_cross: bool) -> Vec<Self> {
        cells.sort_by(|a, b| a.spans[0][0].total_cmp(&b.spans[0][0]));
        let mut crossing: Vec<Vec<usize>> = vec![Vec::new(); cells.len()];
        let mut nested = Vec::new();
        for (a, first) in cells.iter().enumerate().filter(|_| estimator == Estimator::Unbiased) {
            let later = cells.iter().enumerate().skip(a + 1);
            for (b, second) in later.take_while(|(_, second)| second.spans[0][0] < first.spans[0][1]) {
                if holds(&first.spans, &second.spans) {
                    nested.push((a, b));
                } else if holds(&second.spans, &first.spans) {
                    nested.push((b, a));
                } else if first.spans.iter().zip(&second.spans).all(|(x, y)| x[0] < y[1] && y[0] < x[1]) {
                    crossing[a].push(b);
                    crossing[b].push(a);
                }
            }
        }
        if may_cross
            && crossing.iter().any(|others| !others.is_empty())
            && let Some(batch) = Self::of_crossing(group, cells.clone())
        {
            return vec![batch];
        }
        // The work is the square of the sum of the roots of the unit variances, so dear cells go first and together.
        let mut order: Vec<usize> = (0..cells.len()).collect();
        let priority = |cell: usize| cells[cell].unit_variance / (crossing[cell].len() + 1) as f64;
        order.sort_by(|&a, &b| priority(b).total_cmp(&priority(a)));
        let mut homes = vec![usize::MAX; cells.len()];
        for cell in order {
            let mut taken = vec![false; crossing[cell].len() + 1];
            for &other in &crossing[cell] {
                if let Some(slot) = taken.get_mut(homes[other]) {
                    *slot = true;
                }
            }
            homes[cell] = taken.iter().position(|taken| !taken).unwrap_or(0);
        }
        let mut inside = vec![0; cells.len()];
        for (outer, inner) in nested.into_iter().filter(|&(outer, inner)| homes[outer] == homes[inner]) {
            inside[outer] += cells[inner].rows.units();
        }
        let mut members: Vec<Vec<(Cell, usize)>> =
            vec![Vec::new(); homes.iter().max().map_or(0, |last| last + 1)];
        for ((cell, inside), home) in cells.into_iter().zip(inside).zip(homes) {
            members[home].push((cell, inside));
        }
        members.into_iter().map(|members| Self::new(group, members)).collect()
    }

    fn of_crossing(group: usize, mut cells: Vec<Cell>) -> Option<Self> {
        // Any order is unbiased. Rare cells go first, so that no other takes their few hits.
        let odds = |cell: &Cell| cell.unit_variance / (cell.rows.units() as f64).powi(2);
        cells.sort_by(|a, b| odds(b).total_cmp(&odds(a)));
        let batch = Self::new(group, cells.into_iter().map(|cell| (cell, 0)).collect());
        let cells = batch.cells.cut(batch.events.len())?;
        (cells.pieces()?.iter().map(Vec::len).sum::<usize>() <= MOST_PIECES)
            .then_some(Self { cells, ..batch })
    }

    fn new(group: usize, members: Vec<(Cell, usize)>) -> Self {
        let columns = members[0].0.spans.len();
        let mut spans: Vec<Span> = members.iter().flat_map(|(cell, _)| cell.spans.clone()).collect();
        let (mut events, mut probes) = (Vec::new(), Vec::new());
        for (event, (cell, inside)) in members.into_iter().enumerate() {
            events.push(Event { rows: cell.rows, inside });
            for probe in cell.probes {
                spans.extend(probe.spans);
                probes.push(ProbeEvent {
                    event,
                    rows: probe.rows,
                    fair: probe.fair,
                    is_grain: probe.is_grain,
                });
            }
        }
        Self { group, simulations: 0, is_centred: false, events, probes, cells: CellSet::new(columns, spans) }
    }

    pub fn rows(&self) -> usize {
        self.events.iter().map(|event| event.rows.units()).sum()
    }

    /// Only cells that cross draw from `stream`.
    pub fn log_likelihood(&self, counts: &[u64], estimator: Estimator, stream: Stream) -> f64 {
        if let Some(pieces) = self.cells.pieces() {
            let ways = log_ways(&self.events, pieces, &counts[self.cells.count()..], &mut stream.rng());
            return ways - log_falling(self.simulations, self.rows() as u64);
        }
        let events = self.events.iter().zip(counts);
        match estimator {
            Estimator::Unbiased => {
                let factor = |(event, &count): (&Event, &u64)| {
                    log_falling(count.saturating_sub(event.inside as u64), event.rows.units() as u64)
                };
                events.map(factor).sum::<f64>() - log_falling(self.simulations, self.rows() as u64)
            }
            Estimator::Product => self.log_product(counts, 0.0),
        }
    }

    /// Never minus infinity, so it shows the way where the estimate is zero. Half a count also removes
    /// the first-order bias of a logarithm. No kept draw depends on it.
    pub fn smoothed_log_likelihood(&self, counts: &[u64]) -> f64 {
        self.log_product(counts, 0.5)
    }

    fn log_product(&self, counts: &[u64], extra: f64) -> f64 {
        let frequency = |count: u64| (count as f64 + extra) / (self.simulations as f64 + extra);
        self.events
            .iter()
            .zip(counts)
            .map(|(event, &count)| event.rows.units() as f64 * frequency(count).ln())
            .sum()
    }

    /// The simulations at which the log likelihood would have variance 1: by the delta method,
    /// Σ n(n + 2·inside)/p − (Σ n)², which is n times Pearson's X² when no cells nest.
    pub fn unit_variance(&self, counts: &[u64]) -> f64 {
        let weight = |(event, &count): (&Event, &u64)| {
            event.rows.units() as f64 * (self.simulations + 1) as f64 / (count + 1) as f64
        };
        let weights = || self.events.iter().zip(counts).map(weight);
        let own = weights()
            .zip(&self.events)
            .map(|(weight, event)| weight * (event.rows.units() + 2 * event.inside) as f64);
        let overlaps =
            |pieces| overlap_variance(weights(), pieces, &counts[self.cells.count()..], self.simulations);
        (own.sum::<f64>() + self.cells.pieces().map_or(0.0, overlaps) - (self.rows() as f64).powi(2)).max(0.0)
    }
}

pub fn holds(outer: &[Span], inner: &[Span]) -> bool {
    outer.iter().zip(inner).all(|(outer, inner)| outer[0] <= inner[0] && inner[1] <= outer[1])
}

/// log(x (x − 1) … (x − n + 1))
pub(super) fn log_falling(x: u64, n: u64) -> f64 {
    match n {
        _ if x < n => f64::NEG_INFINITY,
        ..=8 => (0..n).map(|k| (x - k) as f64).product::<f64>().ln(),
        _ => libm::lgamma((x + 1) as f64) - libm::lgamma((x - n + 1) as f64),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const P: [f64; 4] = [0.1, 0.2, 0.3, 0.4];

    /// The mean estimate over every sequence of `n` simulations of the values 0 to 3.
    fn expectation(rows: &[(Span, usize)], n: u32, estimator: Estimator) -> (f64, usize) {
        let cell = |&(span, rows): &(Span, usize)| Cell {
            spans: vec![span],
            rows: vec![0; rows].into(),
            unit_variance: 1.0,
            probes: vec![],
        };
        let batches = Batch::deal(0, rows.iter().map(cell).collect(), estimator, false);
        let mean = |batch: &Batch| {
            let batch = Batch { simulations: n.into(), ..batch.clone() };
            let outcome = |code: usize| {
                let values: Vec<usize> = (0..n).map(|i| code / 4usize.pow(i) % 4).collect();
                let count = |cell| {
                    let [lo, hi] = batch.cells.cell(cell)[0];
                    values.iter().filter(|&&value| (lo..hi).contains(&(value as f64))).count() as u64
                };
                let counts: Vec<u64> = (0..batch.cells.count()).map(count).collect();
                values.iter().map(|&value| P[value]).product::<f64>()
                    * batch.log_likelihood(&counts, estimator, Stream::new(0)).exp()
            };
            (0..4usize.pow(n)).map(outcome).sum::<f64>()
        };
        (batches.iter().map(mean).product(), batches.len())
    }

    #[test]
    fn the_estimate_is_unbiased_where_the_product_is_not() {
        let rows = [([0.0, 1.0], 2), ([2.0, 3.0], 1)];
        assert!((expectation(&rows, 8, Estimator::Unbiased).0 - 0.003).abs() < 1e-12);
        assert!((expectation(&rows, 8, Estimator::Product).0 - 0.00525).abs() < 1e-12);
    }

    #[test]
    fn nested_cells_share_a_batch_without_bias() {
        let rows = [([3.0, 4.0], 1), ([2.0, f64::INFINITY], 2), ([1.0, f64::INFINITY], 1), ([0.0, 1.0], 1)];
        let (mean, batches) = expectation(&rows, 7, Estimator::Unbiased);
        assert_eq!(batches, 1);
        assert!((mean - 0.4 * 0.7 * 0.7 * 0.9 * 0.1).abs() < 1e-12);
    }

    #[test]
    fn crossing_cells_get_batches_of_their_own() {
        let rows = [([0.0, 2.0], 1), ([1.0, 3.0], 2), ([1.0, 2.0], 1), ([2.0, 4.0], 1)];
        let (mean, batches) = expectation(&rows, 6, Estimator::Unbiased);
        assert_eq!(batches, 2);
        assert!((mean - 0.3 * 0.5 * 0.5 * 0.2 * 0.7).abs() < 1e-12);
    }

    #[test]
    fn crossing_cells_can_share_a_batch_without_bias() {
        const REPEATS: usize = 60;
        let rows = [([0.0, 2.0], 1), ([1.0, 3.0], 2), ([1.0, 2.0], 1), ([2.0, 4.0], 1)];
        let cell = |&(span, rows): &(Span, usize)| Cell {
            spans: vec![span],
            rows: vec![0; rows].into(),
            unit_variance: 1.0,
            probes: vec![],
        };
        let batches = Batch::deal(0, rows.iter().map(cell).collect(), Estimator::Unbiased, true);
        let [batch] = &batches[..] else { panic!("{batches:?}") };
        let batch = Batch { simulations: 6, ..batch.clone() };
        // Every sequence of simulations is enumerated; only the choice among them is left to chance.
        let mut means = [0.0; REPEATS];
        for code in 0..4usize.pow(6) {
            let values: Vec<usize> = (0..6).map(|i| code / 4usize.pow(i) % 4).collect();
            let counts = batch.cells.tally(&[values.iter().map(|&value| value as f64).collect()]).cells;
            let counts: Vec<u64> = counts.into_iter().map(u64::from).collect();
            let chance: f64 = values.iter().map(|&value| P[value]).product();
            for (repeat, mean) in means.iter_mut().enumerate() {
                let stream = Stream::new(1).child(code).child(repeat);
                *mean += chance * batch.log_likelihood(&counts, Estimator::Unbiased, stream).exp();
            }
        }
        let (mean, truth) = (crate::math::numeric::mean(&means), 0.3 * 0.5 * 0.5 * 0.2 * 0.7);
        let error = (crate::math::numeric::variance(&means) / REPEATS as f64).sqrt();
        assert!((mean - truth).abs() < 4.0 * error && error < 0.005 * truth, "{mean} ± {error}");
    }

    #[test]
    fn long_falling_factorials_match_their_product() {
        let product: f64 = (0..30).map(|k| f64::from(1000 - k).ln()).sum();
        assert!((log_falling(1000, 30) - product).abs() < 1e-9);
    }
}
