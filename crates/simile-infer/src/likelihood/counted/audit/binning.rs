//! The error of binning, from the counts of finer cells.
//!
//! Each estimate also counts a finer cell (a *probe*) for every row. The ratio of the probe's count to
//! the cell's is that row's weight under the finer grid, and its covariance with a parameter is how far
//! the row would move the posterior mean. Summing over rows, rather than multiplying their weights, keeps
//! the measure usable when single probes get few hits, so it needs no simulations of its own.
//!
//! The rows' moves may cancel by chance, and then say nothing of a grid that is finer still. Their squares
//! cannot: those add up to the share of the information that the cells lose.
//!
//! Both take the density to be smooth across a cell. The *grains* of a centred box, which are far smaller and so
//! noisier, show where it is not.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};

use super::{Audit, BatchAudit};
use crate::likelihood::counted::cells;
use crate::likelihood::counted::{Plan, ProbeEvent};
use crate::math::numeric::add_multiple;

/// With fewer hits in a cell, the scatter of its probes is too far from normal to test.
const LEAST_HITS: u64 = 16;
/// The weight of evaluations from which anything is measured.
const LEAST_WEIGHT: f64 = 30.0;
/// A loss is tested at every look, so it must be very clear. Its noisiest cell counts extra, being a χ² with a
/// long tail.
const LOSS_ERRORS: f64 = 4.0;
/// A cell is uneven if its density differs this many times between a probe and the rest, by so many standard errors.
/// Up to that, an exponential slope has the next halving move a row at most about half as far as this one.
const UNEVEN: (f64, f64) = (3.0, 3.0);
/// The same for a grain. An exponential slope that is just even to a probe at the end of its cell, in two columns,
/// gives the grain there a tenth of the mean density.
const UNEVEN_GRAIN: (f64, f64) = (10.0, 3.0);
/// Standard errors from which one cell's reading is believed by itself. A thousand readings go so far by chance in
/// under one fit of a hundred.
const ALONE_ERRORS: f64 = 4.5;
/// Hits from which a probe's price can be told.
const PRICED_HITS: f64 = 4.0;
/// A loss of any shape may be this many times one that moves a mean.
const SHAPE_LEEWAY: f64 = 5.0;

/// How the posterior would change under the finer grid.
#[derive(Clone, Debug, Default)]
pub struct BinningError {
    /// For each parameter, the move of its mean in standard deviations; then for each, the relative
    /// change of its standard deviation.
    pub changes: Vec<f64>,
    pub errors: Vec<f64>,
    pub cells: Vec<CellError>,
}

#[derive(Clone, Debug)]
pub struct CellError {
    pub batch: usize,
    pub event: usize,
    pub changes: Vec<f64>,
    pub errors: Vec<f64>,
    /// For each parameter, the sum of the squares of the rows' moves. Last, the sum of the relative
    /// variances of the rows' weights, which also sees structure far narrower than the posterior.
    pub losses: Vec<Loss>,
    /// What its probes would add to the unit variance if they took its place. Infinite if one is hardly hit.
    pub price: f64,
    /// Whether the density in it is so uneven that its probes cannot show what it loses.
    pub is_uneven: bool,
}

/// A sum of squares, with its noise taken out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loss {
    pub size: f64,
    pub error: f64,
}

/// Weighted sums that tell how much a probe's share of its cell varies beyond binomial noise.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Scatter {
    weight: f64,
    shares: f64,
    /// Of the share of pairs of hits that are both in the probe, which is unbiased for the share squared.
    pairs: f64,
    noise: f64,
}

impl Scatter {
    pub fn record(&mut self, inside: u64, hits: u64, weight: f64) {
        if hits >= LEAST_HITS {
            let (inside, hits) = (inside as f64, hits as f64);
            let each = weight / (hits * (hits - 1.0));
            self.weight += weight;
            self.shares += each * inside * (hits - 1.0);
            self.pairs += each * inside * (inside - 1.0);
            self.noise += 2.0 * each * weight;
        }
    }

    /// The variance of the share over its mean squared.
    fn loss(&self) -> Loss {
        let share = self.shares / self.weight;
        if self.weight < LEAST_WEIGHT || share == 0.0 {
            return Loss::default();
        }
        Loss {
            size: self.pairs / self.weight / (share * share) - 1.0,
            error: (1.0 / share - 1.0).max(0.0) * self.noise.sqrt() / self.weight,
        }
    }
}

impl Loss {
    /// The probes of one cell share their noise, so their errors add in full.
    fn add_rows(&mut self, rows: f64, each: Self) {
        (self.size, self.error) = (self.size + rows * each.size, self.error + rows * each.error);
    }

    pub fn total(cells: &[&CellError], kind: usize) -> Self {
        let losses = || cells.iter().map(|cell| cell.losses[kind]);
        Self {
            size: losses().map(|loss| loss.size).sum(),
            error: losses().map(|loss| loss.error.powi(2)).sum::<f64>().sqrt(),
        }
    }

    /// The kind of loss of `cells` that most exceeds `tolerance`, if one clearly does, and how many times.
    pub fn beyond(cells: &[&CellError], tolerance: f64) -> Option<(usize, f64)> {
        let kinds = cells.first()?.losses.len();
        let excess = |kind: usize| {
            let Self { size, error } = Self::total(cells, kind);
            let leeway = if kind + 1 == kinds { SHAPE_LEEWAY } else { 1.0 };
            let losses = || cells.iter().map(|cell| cell.losses[kind]);
            let least = |size: f64, error: f64, noisiest: f64| size - LOSS_ERRORS * (error + 1.5 * noisiest);
            let together = least(size, error, losses().map(|own| own.error).fold(0.0, f64::max));
            // No loss is negative, so the noise of some cells cannot make up for what others clearly lose.
            let apart: f64 = losses().map(|own| least(own.size, own.error, own.error).max(0.0)).sum();
            (kind, together.max(apart) / (tolerance * leeway))
        };
        (0..kinds).map(excess).filter(|(_, times)| *times > 1.0).max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

impl CellError {
    /// Takes what the grains show, if that is clearly more than the probes do. At an edge each halving moves a row
    /// further than the last, so the first says little.
    fn heed(&mut self, grains: Self) {
        self.is_uneven |= grains.is_uneven;
        let is_beyond =
            |k: usize| grains.changes[k].abs() > self.changes[k].hypot(ALONE_ERRORS * grains.errors[k]);
        if (0..self.changes.len()).any(is_beyond) {
            let moves = grains.changes.iter().zip(&grains.errors);
            for (loss, (change, error)) in self.losses.iter_mut().zip(moves).take(self.changes.len() / 2) {
                *loss = Loss { size: change.powi(2) - error.powi(2), error: SQRT_2 * error.powi(2) };
            }
            (self.changes, self.errors) = (grains.changes, grains.errors);
        }
    }
}

impl Audit {
    pub fn binning_error(&self, plan: &Plan) -> Option<BinningError> {
        let width = self.features.len();
        let mut total =
            BinningError { changes: vec![0.0; width], errors: vec![0.0; width], cells: Vec::new() };
        for (index, ((_, batch), audit)) in plan.batches().zip(&self.batches).enumerate() {
            let probes: Vec<_> = batch.probes.iter().enumerate().collect();
            for probes in probes.chunk_by(|a, b| a.1.event == b.1.event) {
                let (halves, grains) = probes.split_at(probes.partition_point(|own| !own.1.is_grain));
                let mut cell = self.cell_error(index, batch.simulations as f64, audit, halves);
                // In a box that is centred on several rows, their moves cancel by design.
                if batch.is_centred && halves.len() > 1 {
                    cell.losses.fill(Loss::default());
                }
                if !grains.is_empty() {
                    cell.heed(self.cell_error(index, batch.simulations as f64, audit, grains));
                }
                add_multiple(&mut total.changes, &cell.changes, 1.0);
                total.errors.iter_mut().zip(&cell.errors).for_each(|(sum, error)| *sum = sum.hypot(*error));
                total.cells.push(cell);
            }
        }
        (self.weight > LEAST_WEIGHT).then_some(total)
    }

    /// `probes` are one cell's, each with its index in the batch.
    fn cell_error(
        &self,
        batch: usize,
        simulations: f64,
        audit: &BatchAudit,
        probes: &[(usize, &ProbeEvent)],
    ) -> CellError {
        let (d, event) = (self.centres.len(), probes[0].1.event);
        let probability = audit.hits[event] / self.weight / simulations;
        let scales = self.feature_scales();
        // Of a row's move, for a share whose relative variance is one over the hits.
        let noise = |k: usize| audit.noise[event * 2 * d + k] * (scales[k] / self.weight).powi(2);
        let (mut changes, mut losses) = (vec![0.0; 2 * d], vec![Loss::default(); d + 1]);
        let (mut spread, mut all_rows, mut price) = (0.0, 0.0, 0.0);
        let mut is_uneven = false;
        for &(index, probe) in probes {
            let sums = &audit.ratios[index * (1 + 2 * d)..];
            let (rows, share) = (probe.rows.units() as f64, sums[0] / self.weight);
            let (inside, hits) = (audit.probe_hits[index], audit.hits[event]);
            price += if inside < PRICED_HITS {
                f64::INFINITY
            } else {
                rows * (hits / inside - 1.0).max(0.1) / probability
            };
            let uneven = if probe.is_grain { UNEVEN_GRAIN } else { UNEVEN };
            is_uneven |= probe.fair.is_some_and(|fair| cells::is_uneven(inside, hits, fair, uneven));
            if share > 0.0 {
                let shift = |k: usize| (sums[1 + k] / sums[0] - self.features[k] / self.weight) * scales[k];
                changes.iter_mut().enumerate().for_each(|(k, change)| *change += rows * shift(k));
                for (k, loss) in losses[..d].iter_mut().enumerate() {
                    let noise = noise(k) * (1.0 / share - 1.0).max(0.0);
                    let error = noise * SQRT_2;
                    loss.add_rows(rows, Loss { size: shift(k).powi(2) - noise, error });
                }
                losses[d].add_rows(rows, audit.scatters.get(index).map(Scatter::loss).unwrap_or_default());
                (spread, all_rows) = (spread + rows * rows / share, all_rows + rows);
            }
        }
        // The multinomial variance of Σ rows × share / mean share, for one hit.
        let variance = (spread - all_rows * all_rows).max(0.05 * spread);
        let errors = (0..2 * d).map(|k| (noise(k) * variance).sqrt()).collect();
        CellError { batch, event, changes, errors, losses, price, is_uneven }
    }

    /// What puts each feature in units of the posterior that was seen, where that is narrower than the guess.
    fn feature_scales(&self) -> Vec<f64> {
        let (firsts, seconds) = self.features.split_at(self.centres.len());
        let precision = |(first, second): (&f64, &f64)| {
            1.0 / (2.0 * second / self.weight + 1.0 - (first / self.weight).powi(2)).clamp(0.1, 1.0)
        };
        let precisions = || firsts.iter().zip(seconds).map(precision);
        precisions().map(f64::sqrt).chain(precisions()).collect()
    }
}

impl BinningError {
    /// Eight changes at five independent looks go so many standard errors by chance in one fit of fifty.
    pub const CLEAR_ERRORS: f64 = 3.5;

    /// The change that most clearly exceeds `tolerance`, if one does so by `errors` standard errors.
    pub fn beyond(&self, tolerance: f64, errors: f64) -> Option<usize> {
        self.furthest_over(|error| tolerance + errors * error)
    }

    /// The same for a change that is clearly there, and probably exceeds `tolerance`. The two bounds add as squares:
    /// near the tolerance either answer is good, so noise need not be allowed for twice.
    pub fn probably_beyond(&self, tolerance: f64) -> Option<usize> {
        self.furthest_over(|error| tolerance.hypot(Self::CLEAR_ERRORS * error))
    }

    /// The bound is made from each change's standard error.
    fn furthest_over(&self, bound: impl Fn(f64) -> f64) -> Option<usize> {
        let excess = |k: usize| self.changes[k].abs() - bound(self.errors[k]);
        (0..self.changes.len()).filter(|&k| excess(k) > 0.0).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
    }

    /// The parameter whose mean would move most.
    pub fn largest_shift(&self) -> usize {
        let shift = |k: usize| self.changes[k].abs();
        (0..self.changes.len() / 2).max_by(|&a, &b| shift(a).total_cmp(&shift(b))).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand_distr::Binomial;

    use super::*;

    #[test]
    fn a_clear_change_counts_though_it_is_not_clearly_over_the_tolerance() {
        let found = |change: f64, error: f64| {
            BinningError { changes: vec![0.0, change], errors: vec![error; 2], cells: Vec::new() }
                .probably_beyond(0.04)
        };
        assert_eq!([found(-0.088, 0.016), found(0.088, 0.03), found(0.03, 0.001)], [Some(1), None, None]);
    }

    #[test]
    fn scatter_finds_the_variance_of_a_share_under_binomial_noise() {
        let mut rng = crate::math::stream::Stream::new(1).rng();
        for swing in [0.0, 0.02] {
            let mut scatter = Scatter::default();
            for step in 0..20_000 {
                let (hits, share) = (rng.random_range(20..200), 0.25 + swing * [-1.0, 1.0][step % 2]);
                scatter.record(rng.sample(Binomial::new(hits, share).unwrap()), hits, rng.random());
            }
            let Loss { size, error } = scatter.loss();
            assert!((size - (swing / 0.25).powi(2)).abs() < 4.0 * error && error < 1e-3, "{size} ± {error}");
        }
    }
}
