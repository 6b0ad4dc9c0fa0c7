//! What the counts show as the chains run: what binning costs, which cells are seldom hit, and how
//! many simulations fail.
//!
//! Each estimate also counts a finer cell (a *probe*) for every row. The ratio of the probe's count to
//! the cell's is that row's weight under the finer grid, and its covariance with a parameter is how far
//! the row would move the posterior mean. Summing over rows, rather than multiplying their weights, keeps
//! the measure usable when single probes get few hits, so it needs no simulations of its own.

use serde::{Deserialize, Serialize};

use crate::gaussian::Gaussian;
use crate::likelihood::{Evaluation, Plan};

/// Features are cut off at this many standard deviations, so that one far draw cannot decide.
const FURTHEST: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Watch {
    centres: Vec<f64>,
    spreads: Vec<f64>,
    pub evaluations: f64,
    pub zeros: f64,
    /// Evaluations cut short by a loop, and the last such loop's line.
    pub endless: (f64, u32),
    /// The rest are sums weighted by each proposal's acceptance probability. That is decided by the
    /// cells' counts alone, so the probes' counts stay a fair sample.
    weight: f64,
    features: Vec<f64>,
    batches: Vec<BatchWatch>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct BatchWatch {
    cost: f64,
    failed: f64,
    /// For each event, the evaluations (unweighted) in which it had too few hits.
    misses: Vec<f64>,
    hits: Vec<f64>,
    /// For each event, Σ (weight × feature)² / count: the scale of the probes' sampling variance.
    noise: Vec<f64>,
    /// For each probe, Σ ratio, and then Σ ratio × feature.
    ratios: Vec<f64>,
}

/// How the posterior would change under the finer grid.
#[derive(Clone, Debug, Default)]
pub struct BinningCost {
    /// For each parameter, the move of its mean in standard deviations; then for each, the relative
    /// change of its standard deviation.
    pub changes: Vec<f64>,
    pub errors: Vec<f64>,
    pub cells: Vec<CellCost>,
}

#[derive(Clone, Debug)]
pub struct CellCost {
    pub batch: usize,
    pub event: usize,
    pub changes: Vec<f64>,
    pub errors: Vec<f64>,
    /// The simulations that its dearest probe would add to an estimate of variance 1.
    pub price: f64,
}

impl Watch {
    /// `posterior` is roughly the posterior, on the unconstrained scale.
    pub fn new(plan: &Plan, posterior: &Gaussian) -> Self {
        let features = 2 * posterior.dimension();
        let batch = |(_, batch): (usize, &crate::likelihood::Batch)| BatchWatch {
            cost: 0.0,
            failed: 0.0,
            misses: vec![0.0; batch.events.len()],
            hits: vec![0.0; batch.events.len()],
            noise: vec![0.0; batch.events.len() * features],
            ratios: vec![0.0; batch.probes.len() * (1 + features)],
        };
        Self {
            centres: posterior.mean.clone(),
            spreads: (0..posterior.dimension()).map(|k| posterior.sd(k)).collect(),
            evaluations: 0.0,
            zeros: 0.0,
            endless: (0.0, 0),
            weight: 0.0,
            features: vec![0.0; features],
            batches: plan.batches().map(batch).collect(),
        }
    }

    pub fn record(&mut self, plan: &Plan, evaluation: &Evaluation, weight: f64) {
        if !evaluation.log_known.is_finite() {
            return;
        }
        self.evaluations += 1.0;
        self.zeros += f64::from(!evaluation.log_simulated.is_finite());
        if let Some(line) = evaluation.endless {
            self.endless = (self.endless.0 + 1.0, line);
        }
        let standard = evaluation.point.iter().zip(&self.centres).zip(&self.spreads);
        let mut features: Vec<f64> = standard
            .map(|((x, centre), spread)| ((x - centre) / spread).clamp(-FURTHEST, FURTHEST))
            .collect();
        features.extend(features.clone().iter().map(|z| 0.5 * (z * z - 1.0)));
        self.weight += weight;
        add(&mut self.features, &features, weight);
        let squares: Vec<f64> = features.iter().map(|feature| feature * feature).collect();
        let seen = plan.batches().zip(&evaluation.counts).zip(&evaluation.costs);
        for (watch, (((_, batch), counted), cost)) in self.batches.iter_mut().zip(seen) {
            let (counts, probe_counts) = counted.cells.split_at(batch.events.len());
            for ((misses, event), &count) in watch.misses.iter_mut().zip(&batch.events).zip(counts) {
                *misses += f64::from(count < (event.rows.len() + event.inside) as u64);
            }
            if weight < 1e-4 {
                continue;
            }
            watch.cost += weight * cost;
            watch.failed += weight * counted.failed as f64 / batch.simulations as f64;
            for ((hits, noise), &count) in
                watch.hits.iter_mut().zip(watch.noise.chunks_mut(features.len())).zip(counts)
            {
                *hits += weight * count as f64;
                add(noise, &squares, weight * weight / count.max(1) as f64);
            }
            for ((sums, probe), &count) in
                watch.ratios.chunks_mut(1 + features.len()).zip(&batch.probes).zip(probe_counts)
            {
                let ratio = weight * count as f64 / counts[probe.event].max(1) as f64;
                sums[0] += ratio;
                add(&mut sums[1..], &features, ratio);
            }
        }
    }

    /// Each batch's cost over the posterior, once the chains have moved enough to tell.
    pub fn costs(&self) -> Option<Vec<f64>> {
        (self.weight > 10.0).then(|| self.batches.iter().map(|batch| batch.cost / self.weight).collect())
    }

    /// The share of each batch's simulations that failed.
    pub fn failed(&self) -> impl Iterator<Item = f64> {
        self.batches.iter().map(|batch| batch.failed / self.weight.max(1e-9))
    }

    /// For each batch, the share of estimates that each of its events made zero.
    pub fn misses(&self) -> impl Iterator<Item = Vec<f64>> {
        self.batches
            .iter()
            .map(|batch| batch.misses.iter().map(|misses| misses / self.evaluations.max(1.0)).collect())
    }

    pub fn binning_cost(&self, plan: &Plan) -> Option<BinningCost> {
        let width = self.features.len();
        let mut total =
            BinningCost { changes: vec![0.0; width], errors: vec![0.0; width], cells: Vec::new() };
        for (index, ((_, batch), watch)) in plan.batches().zip(&self.batches).enumerate() {
            let probes: Vec<_> = batch.probes.iter().zip(watch.ratios.chunks(1 + width)).collect();
            for probes in probes.chunk_by(|a, b| a.0.event == b.0.event) {
                let event = probes[0].0.event;
                let probability = watch.hits[event] / self.weight / batch.simulations as f64;
                let mut cell = CellCost {
                    batch: index,
                    event,
                    changes: vec![0.0; width],
                    errors: Vec::new(),
                    price: 0.0,
                };
                let (mut spread, mut rows) = (0.0, 0.0);
                for (probe, sums) in probes {
                    let (count, ratio) = (probe.rows.len() as f64, sums[0] / self.weight);
                    cell.price = cell.price.max(count * count / (ratio * probability));
                    if ratio > 0.0 {
                        add(&mut cell.changes, &sums[1..], count / sums[0]);
                        add(&mut cell.changes, &self.features, -count / self.weight);
                        (spread, rows) = (spread + count * count / ratio, rows + count);
                    }
                }
                // The multinomial variance of Σ rows × ratio / mean ratio, for a count of one.
                let variance = (spread - rows * rows).max(0.05 * spread) / self.weight.powi(2);
                let variances: Vec<f64> =
                    watch.noise[event * width..][..width].iter().map(|noise| noise * variance).collect();
                add(&mut total.changes, &cell.changes, 1.0);
                add(&mut total.errors, &variances, 1.0);
                cell.errors = variances.into_iter().map(f64::sqrt).collect();
                total.cells.push(cell);
            }
        }
        total.errors.iter_mut().for_each(|variance| *variance = variance.sqrt());
        (self.weight > 30.0).then_some(total)
    }
}

impl BinningCost {
    /// The change that most clearly exceeds `tolerance`, if one does so by `errors` standard errors.
    pub fn beyond(&self, tolerance: f64, errors: f64) -> Option<usize> {
        let excess = |k: usize| self.changes[k].abs() - tolerance - errors * self.errors[k];
        (0..self.changes.len()).filter(|&k| excess(k) > 0.0).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
    }

    /// The parameter whose mean would move most.
    pub fn largest_shift(&self) -> usize {
        let shift = |k: usize| self.changes[k].abs();
        (0..self.changes.len() / 2).max_by(|&a, &b| shift(a).total_cmp(&shift(b))).unwrap_or(0)
    }
}

fn add(sums: &mut [f64], values: &[f64], weight: f64) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
}
