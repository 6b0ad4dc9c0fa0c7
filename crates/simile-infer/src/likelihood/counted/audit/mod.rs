//! What the counts show as the chains run: the error of binning, which cells are seldom hit, and how
//! many simulations fail.

mod binning;

use binning::Scatter;
pub use binning::{BinningError, CellError, Loss};
use serde::{Deserialize, Serialize};

use crate::likelihood::Evaluation;
use crate::likelihood::counted::{Batch, Plan};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::add_multiple;

/// Features are cut off at this many standard deviations, so that one far draw cannot decide.
const FURTHEST: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Audit {
    centres: Vec<f64>,
    spreads: Vec<f64>,
    pub evaluations: f64,
    zeros: f64,
    /// Evaluations cut short by a loop, and the last such loop's line.
    pub endless: (f64, u32),
    /// The rest are sums weighted by each proposal's acceptance probability. That is decided by the
    /// cells' counts alone, so the probes' counts stay a fair sample.
    weight: f64,
    features: Vec<f64>,
    batches: Vec<BatchAudit>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct BatchAudit {
    unit_variance: f64,
    failed: f64,
    /// For each event, the evaluations (unweighted) in which it had too few hits.
    misses: Vec<f64>,
    hits: Vec<f64>,
    probe_hits: Vec<f64>,
    /// For each event, Σ (weight × feature)² / count: the scale of the probes' sampling variance.
    noise: Vec<f64>,
    /// For each probe, Σ ratio, and then Σ ratio × feature.
    ratios: Vec<f64>,
    scatters: Vec<Scatter>,
}

impl Audit {
    /// `posterior` is roughly the posterior, on the unconstrained scale.
    pub fn new(plan: &Plan, posterior: &Gaussian) -> Self {
        let features = 2 * posterior.dimension();
        let batch = |(_, batch): (usize, &Batch)| BatchAudit {
            unit_variance: 0.0,
            failed: 0.0,
            misses: vec![0.0; batch.events.len()],
            hits: vec![0.0; batch.events.len()],
            probe_hits: vec![0.0; batch.probes.len()],
            noise: vec![0.0; batch.events.len() * features],
            ratios: vec![0.0; batch.probes.len() * (1 + features)],
            scatters: vec![Scatter::default(); batch.probes.len()],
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
        add_multiple(&mut self.features, &features, weight);
        let squares: Vec<f64> = features.iter().map(|feature| feature * feature).collect();
        let seen = plan.batches().zip(&evaluation.counts).zip(&evaluation.unit_variances);
        for (audit, (((_, batch), counted), unit)) in self.batches.iter_mut().zip(seen) {
            let (counts, probe_counts) = counted.cells.split_at(batch.events.len());
            for ((misses, event), &count) in audit.misses.iter_mut().zip(&batch.events).zip(counts) {
                *misses += f64::from(count < (event.rows.units() + event.inside) as u64);
            }
            if weight < 1e-4 {
                continue;
            }
            audit.unit_variance += weight * unit;
            audit.failed += weight * counted.failed as f64 / batch.simulations as f64;
            for ((hits, noise), &count) in
                audit.hits.iter_mut().zip(audit.noise.chunks_mut(features.len())).zip(counts)
            {
                *hits += weight * count as f64;
                add_multiple(noise, &squares, weight * weight / count.max(1) as f64);
            }
            for ((sums, probe), &count) in
                audit.ratios.chunks_mut(1 + features.len()).zip(&batch.probes).zip(probe_counts)
            {
                let ratio = weight * count as f64 / counts[probe.event].max(1) as f64;
                sums[0] += ratio;
                add_multiple(&mut sums[1..], &features, ratio);
            }
            audit
                .probe_hits
                .iter_mut()
                .zip(probe_counts)
                .for_each(|(hits, &count)| *hits += weight * count as f64);
            for ((scatter, probe), &count) in audit.scatters.iter_mut().zip(&batch.probes).zip(probe_counts) {
                scatter.record(count, counts[probe.event], weight);
            }
        }
    }

    /// Each batch's unit variance over the posterior, once the chains have moved enough to tell.
    pub fn unit_variances(&self) -> Option<Vec<f64>> {
        (self.weight > 10.0)
            .then(|| self.batches.iter().map(|batch| batch.unit_variance / self.weight).collect())
    }

    /// The share of estimates that were zero.
    pub fn zero_share(&self) -> f64 {
        self.zeros / self.evaluations.max(1.0)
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
}
