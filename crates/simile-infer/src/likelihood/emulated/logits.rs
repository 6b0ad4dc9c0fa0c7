//! The emulator's cells, and the numbers that it predicts for them.
//!
//! Differences of predicted cumulative probabilities F can be negative, and lose a rare cell in the error
//! of its neighbours. So each cell has the logit of (F_j − F_{j−1}) / (1 − F_{j−1}): the share that it breaks
//! off what the cells before it left. Any logits give positive probabilities that sum to one with the
//! unoccupied rest, and their Monte Carlo errors are independent. A cell inside another breaks up that one.

use serde::{Deserialize, Serialize};

use crate::exec::{CellSet, SimulatedTerm, Span, Value};
use crate::likelihood::counted::cells::Members;
use crate::likelihood::counted::{Batch, Event, ProbeEvent, TermPlan, holds};

/// Added to each count, which removes the first-order bias of its logarithm.
const HALF: f64 = 0.5;

/// Part of the stored form, as are the three types below.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Term {
    pub name: String,
    /// See [`digest`].
    pub digest: u64,
    unreachable: Vec<(usize, usize)>,
    unresolved: f64,
    pub batches: Vec<Partition>,
}

/// The cells of one batch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Partition {
    group: usize,
    /// At each design point.
    pub simulations: u64,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cell {
    spans: Vec<Span>,
    rows: Members,
    /// The smallest cell that holds this one. It comes earlier.
    parent: Option<usize>,
    probes: Vec<Probe>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Probe {
    spans: Vec<Span>,
    rows: Members,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fair: Option<f64>,
}

impl Term {
    pub fn new(term: &SimulatedTerm, plan: &TermPlan) -> Self {
        Self {
            name: term.name.clone(),
            digest: digest(term),
            unreachable: plan.unreachable.clone(),
            unresolved: plan.unresolved,
            batches: plan.batches.iter().map(Partition::new).collect(),
        }
    }

    /// Counts these cells, in this order.
    pub fn plan(&self) -> TermPlan {
        TermPlan {
            batches: self.batches.iter().map(Partition::batch).collect(),
            unreachable: self.unreachable.clone(),
            unresolved: self.unresolved,
            ..TermPlan::default()
        }
    }

    /// Whether every index and size suits `term`.
    pub fn is_sound(&self, term: &SimulatedTerm) -> bool {
        let has = |group: usize, row: usize| term.groups.get(group).is_some_and(|g| row < g.rows.len());
        let is_sound = |partition: &Partition| {
            let suits = |spans: &[Span], rows: &Members| {
                spans.len() == term.columns.len()
                    && rows.indices().iter().all(|&row| has(partition.group, row))
            };
            let is_sound = |(index, cell): (usize, &Cell)| {
                suits(&cell.spans, &cell.rows)
                    && cell.parent.is_none_or(|parent| parent < index)
                    && cell.probes.iter().all(|probe| suits(&probe.spans, &probe.rows))
            };
            let has_work =
                has(partition.group, 0) && partition.simulations > 0 && !partition.cells.is_empty();
            has_work && partition.cells.iter().enumerate().all(is_sound)
        };
        self.batches.iter().all(is_sound) && self.unreachable.iter().all(|&(group, row)| has(group, row))
    }
}

impl Partition {
    fn new(batch: &Batch) -> Self {
        let mut order: Vec<usize> = (0..batch.events.len()).collect();
        order.sort_by_key(|&event| std::cmp::Reverse(batch.events[event].inside));
        let holders = order.iter().take_while(|&&event| batch.events[event].inside > 0).count();
        let mut probes = vec![Vec::new(); order.len()];
        for (index, probe) in batch.probes.iter().enumerate().filter(|(_, probe)| !probe.is_grain) {
            let spans = batch.cells.cell(order.len() + index).to_vec();
            probes[probe.event].push(Probe { spans, rows: probe.rows.clone(), fair: probe.fair });
        }
        let cell = |(index, &event): (usize, &usize)| {
            let spans = batch.cells.cell(event);
            let is_holder = |&outer: &usize| holds(batch.cells.cell(outer), spans);
            Cell {
                spans: spans.to_vec(),
                rows: batch.events[event].rows.clone(),
                parent: order[..holders.min(index)].iter().rposition(is_holder),
                probes: std::mem::take(&mut probes[event]),
            }
        };
        Self {
            group: batch.group,
            simulations: batch.simulations,
            cells: order.iter().enumerate().map(cell).collect(),
        }
    }

    fn batch(&self) -> Batch {
        let mut spans: Vec<Span> = self.cells.iter().flat_map(|cell| cell.spans.clone()).collect();
        let (mut events, mut probes) = (Vec::new(), Vec::new());
        for (event, (cell, (within, _))) in self.cells.iter().zip(self.observed()).enumerate() {
            events.push(Event { rows: cell.rows.clone(), inside: within as usize - cell.rows.units() });
            spans.extend(cell.probes.iter().flat_map(|probe| &probe.spans));
            probes.extend(cell.probes.iter().map(|probe| ProbeEvent {
                event,
                rows: probe.rows.clone(),
                fair: probe.fair,
                is_grain: false,
            }));
        }
        let cells = CellSet::new(self.cells[0].spans.len(), spans);
        Batch { group: self.group, simulations: self.simulations, is_centred: false, events, probes, cells }
    }

    /// Breaks up `whole`: `take` is given a cell's index and what is left for it, and returns its part.
    /// Returns each cell's part, and what it left for the cells after it.
    fn break_up(&self, whole: f64, mut take: impl FnMut(usize, f64) -> f64) -> Vec<(f64, f64)> {
        let (mut outside, mut inside) = (whole, Vec::with_capacity(self.cells.len()));
        let piece = |(index, cell): (usize, &Cell)| {
            let left: &mut f64 = cell.parent.map_or(&mut outside, |parent| &mut inside[parent]);
            let part = take(index, *left);
            *left = (*left - part).max(0.0);
            let piece = (part, *left);
            inside.push(part);
            piece
        };
        self.cells.iter().enumerate().map(piece).collect()
    }

    /// For each cell, the observed rows within it and those in the cells after it that share its parent.
    /// The likelihood is the product of share^within × (1 − share)^after.
    pub fn observed(&self) -> Vec<(f64, f64)> {
        let mut pieces = vec![(0.0, 0.0); self.cells.len()];
        let mut outside = 0.0;
        for (index, cell) in self.cells.iter().enumerate().rev() {
            let within = pieces[index].0 + cell.rows.units() as f64;
            let later = cell.parent.map_or(&mut outside, |parent| &mut pieces[parent].0);
            let after = std::mem::replace(later, *later + within);
            pieces[index] = (within, after);
        }
        pieces
    }

    /// Each cell's logit, and its Monte Carlo variance.
    pub fn logits(&self, counts: &[u64]) -> impl Iterator<Item = (f64, f64)> + use<> {
        let pieces = self.break_up(self.simulations as f64, |index, _| counts[index] as f64);
        let logit = |(hits, rest): (f64, f64)| ((hits / rest).ln(), 1.0 / hits + 1.0 / rest);
        pieces.into_iter().map(move |(hits, rest)| logit((hits + HALF, rest + HALF)))
    }

    /// With `is_raw`, as frequencies with their half count.
    pub fn probabilities(&self, logits: &[f64], is_raw: bool) -> impl Iterator<Item = f64> + use<> {
        let pieces = self.break_up(1.0, |index, left| {
            let part = left / (1.0 + (-logits[index].clamp(-200.0, 25.0)).exp());
            if is_raw { part } else { part * believed(part * self.simulations as f64) }
        });
        pieces.into_iter().map(|(part, _)| part.max(f64::MIN_POSITIVE))
    }

    pub fn rows(&self) -> impl Iterator<Item = f64> {
        self.cells.iter().map(|cell| cell.rows.units() as f64)
    }
}

/// The part of a predicted count that is real. A cell that is never hit still gets half a count, which
/// would give the likelihood a floor across the whole box. The first factor undoes
/// exp(mean log(Poisson + ½)) to within 5% from half a hit up; the second drops what cannot be told from none.
fn believed(predicted: f64) -> f64 {
    const LEAST: f64 = 1e-4;
    if predicted <= HALF {
        return LEAST;
    }
    let hits = predicted - HALF * (-1.5 * (predicted - HALF)).exp();
    (hits / predicted * (1.0 - (-(hits / 0.35).powi(3)).exp())).max(LEAST)
}

/// FNV-1a over the bits of a term's covariates, observed values and any counts, group by group.
pub fn digest(term: &SimulatedTerm) -> u64 {
    let ends = |value: &Value| match *value {
        Value::Exact(x) => [x, x],
        Value::Within(lo, hi) => [lo, hi],
        Value::Missing => [f64::INFINITY, f64::NEG_INFINITY],
    };
    let numbers = term.groups.iter().flat_map(|group| {
        let has_counts = group.units() > group.rows.len();
        let counts = group.rows.iter().map(|row| row.count as f64).filter(move |_| has_counts);
        let values = group.rows.iter().flat_map(|row| &row.values).flat_map(ends).chain(counts);
        [group.rows.len() as f64, term.simulations_per_row() as f64]
            .into_iter()
            .chain(group.given.iter().copied())
            .chain(values)
    });
    let bytes = numbers.flat_map(f64::to_le_bytes);
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

#[cfg(test)]
mod tests {
    use rand::Rng as _;

    use super::*;
    use crate::math::stream::Stream;

    /// Two censored cells, one inside the other, and three plain ones.
    fn partition() -> Partition {
        let far = f64::INFINITY;
        let spans = [[0.0, 1.0], [2.0, far], [2.0, 3.0], [4.0, far], [5.0, 6.0]];
        let events = [0, 3, 0, 1, 0].map(|inside| Event { rows: vec![0].into(), inside }).to_vec();
        let cells = CellSet::new(1, spans.to_vec());
        Partition::new(&Batch {
            group: 0,
            simulations: 1_000_000,
            is_centred: false,
            events,
            probes: Vec::new(),
            cells,
        })
    }

    #[test]
    fn logits_give_back_the_frequencies_of_nested_cells() {
        let partition = partition();
        let parents: Vec<_> = partition.cells.iter().map(|cell| cell.parent).collect();
        assert_eq!(parents, [None, Some(0), None, Some(0), Some(1)]);
        assert_eq!(partition.observed(), [(4.0, 1.0), (2.0, 1.0), (1.0, 0.0), (1.0, 0.0), (1.0, 0.0)]);
        let counts = [600_000, 200_000, 300_000, 250_000, 1_000];
        let logits: Vec<f64> = partition.logits(&counts).map(|(logit, _)| logit).collect();
        for (probability, count) in partition.probabilities(&logits, false).zip(counts) {
            assert!((probability * 1e6 - count as f64).abs() < 1.0);
        }
    }

    #[test]
    fn any_logits_give_positive_probabilities_that_fit_in_their_parent() {
        let (partition, mut rng) = (partition(), Stream::new(1).rng());
        for _ in 0..2000 {
            let logits: Vec<f64> = (0..5).map(|_| rng.random_range(-10.0..10.0f64).powi(3)).collect();
            let p: Vec<f64> = partition.probabilities(&logits, false).collect();
            let fits = |parts: f64, whole: f64| parts <= whole * (1.0 + 1e-12) + 1e-300;
            assert!(p.iter().all(|p| *p > 0.0), "{p:?}");
            assert!(fits(p[0] + p[2], 1.0) && fits(p[1] + p[3], p[0]) && fits(p[4], p[1]), "{p:?}");
        }
    }

    #[test]
    fn the_half_count_is_taken_out_again() {
        for mean in [0.7f64, 1.0, 2.0, 4.0, 10.0] {
            let chance = |k: f64| (k * mean.ln() - mean - libm::lgamma(k + 1.0)).exp();
            let predicted = (0..80).map(f64::from).map(|k| chance(k) * (k + HALF).ln()).sum::<f64>().exp();
            assert!((predicted * believed(predicted) / mean - 1.0).abs() < 0.05, "{mean}");
        }
        assert!(believed(0.55) < 0.005);
    }
}
