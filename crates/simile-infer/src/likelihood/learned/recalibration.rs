//! Fresh simulations beside a head: how often each class came up, and where in the mixture's distribution the others
//! fell. If the head is right, their normal scores are standard normal whatever the inputs. What departs from that
//! corrects the head, and a check sees whether the correction moves the posterior.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use simile_simd::{Intervals, Mixture, Panel};

use super::examples::{Block, totals_of};
use super::network::Network;
use crate::math::numeric::{normal_cdf, normal_quantile};

/// Scores are binned up to here, which single precision can still tell from 1.
const FARTHEST: f64 = 5.0;
/// Added to both counts of a bin, so that a handful of simulations makes no correction.
const PRIOR_COUNT: f64 = 10.0;
/// The points at which a correction is averaged over a row's interval.
const NODES: usize = 16;

/// Counts, each as it was seen and as the head expects it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Frequencies {
    /// Empty if there is only one class.
    pub classes: Vec<[f64; 2]>,
    /// In even bins of the normal score, of which the outermost are open.
    pub scores: Vec<[f64; 2]>,
}

impl Frequencies {
    /// With N simulations, noise in the slope between bins of width h moves a posterior by about √(20 / (N h³))
    /// standard deviations, which these bins hold to 0.025.
    pub fn count(network: &Network, blocks: &[Block]) -> Self {
        let simulations: f64 = blocks.iter().map(|block| block.simulations).sum();
        let width = (20.0 / (simulations * 0.025 * 0.025)).cbrt().clamp(0.125, 1.0);
        let bins = if network.components > 0 { 2 * (FARTHEST / width).round() as usize } else { 0 };
        let mut all = Self { classes: vec![[0.0; 2]; network.gates], scores: vec![[0.0; 2]; bins] };
        for more in blocks.par_iter().map(|block| all.of(network, block)).collect::<Vec<_>>() {
            let sums = all.classes.iter_mut().chain(&mut all.scores).flatten();
            sums.zip(more.classes.iter().chain(&more.scores).flatten())
                .for_each(|(sum, count)| *sum += count);
        }
        all
    }

    /// The score at the lower edge of a bin, if it were not open.
    pub fn edge(&self, bin: usize) -> f64 {
        FARTHEST * (2.0 * bin as f64 / self.scores.len() as f64 - 1.0)
    }

    /// The counts of one block, in the same bins.
    fn of(&self, network: &Network, block: &Block) -> Self {
        let mut own =
            Self { classes: vec![[0.0; 2]; self.classes.len()], scores: vec![[0.0; 2]; self.scores.len()] };
        let mut pass = block.forward(network, &network.weights);
        let (panel, width) = (pass.panel, pass.panel.width());
        let ((logits, shape), mut shares) =
            (pass.outputs().0.split_at_mut(block.counts.len()), block.counts.clone());
        panel.softmax(logits, &mut shares);
        let totals = totals_of(&block.counts);
        for ((class, seen), shares) in
            own.classes.iter_mut().zip(block.counts.chunks(width)).zip(shares.chunks(width))
        {
            let expected = shares.iter().zip(&totals).map(|(share, total)| f64::from(share * total));
            *class = [seen.iter().copied().map(f64::from).sum(), expected.sum()];
        }
        let edges: Vec<f64> = (1..own.scores.len()).map(|bin| normal_cdf(own.edge(bin))).collect();
        let in_rest = totals_of(&block.weights);
        for (row, weights) in block.weights.chunks(width).enumerate() {
            let lower = below(panel, shape, &block.values[row * width..][..width]);
            let upper =
                block.upper.get(row * width..(row + 1) * width).map(|upper| below(panel, shape, upper));
            for (lane, weight) in
                weights.iter().map(|weight| f64::from(*weight)).enumerate().filter(|own| own.1 > 0.0)
            {
                // A count is spread evenly over its step, and merged values over the share that they were of all.
                let half = 0.5 * (weight - 1.0) / f64::from(in_rest[lane]);
                let (from, to) = upper
                    .as_ref()
                    .map_or((lower[lane] - half, lower[lane] + half), |upper| (lower[lane], upper[lane]));
                let (mut bin, mut left) = (edges.partition_point(|edge| *edge <= from), weight);
                while let Some(edge) = edges.get(bin).filter(|edge| **edge < to) {
                    let beyond = weight * (to - edge) / (to - from);
                    own.scores[bin][0] += left - beyond;
                    (bin, left) = (bin + 1, beyond);
                }
                own.scores[bin][0] += left;
            }
        }
        let (total, ends) =
            (own.scores.iter().map(|bin| bin[0]).sum::<f64>(), [&[0.0], &edges[..], &[1.0]].concat());
        own.scores
            .iter_mut()
            .zip(ends.windows(2))
            .for_each(|(bin, ends)| bin[1] = total * (ends[1] - ends[0]));
        own
    }

    /// Corrects the log probabilities of the classes, and those of each lane's interval within the mixture.
    pub fn correct(
        &self,
        panel: Panel,
        shape: &[f32],
        ends: [&[f32]; 2],
        ln_gates: &mut [f32],
        ln_rest: &mut [f32],
    ) {
        let ln_ratio = |[seen, expected]: &[f64; 2]| ((seen + PRIOR_COUNT) / (expected + PRIOR_COUNT)).ln();
        let ratios: Vec<f64> = self.classes.iter().map(ln_ratio).collect();
        let mut shares = vec![0.0; ln_gates.len()];
        for (lanes, ratio) in ln_gates.chunks_mut(panel.width()).zip(ratios) {
            lanes.iter_mut().for_each(|ln| *ln += ratio as f32);
        }
        panel.softmax(ln_gates, &mut shares);
        if shape.is_empty() {
            return;
        }
        let (ratios, last): (Vec<f64>, usize) =
            (self.scores.iter().map(ln_ratio).collect(), self.scores.len() - 1);
        let ln_at = |probability: f64| {
            let score = normal_quantile(probability.clamp(1e-9, 1.0 - 1e-9));
            let place = ((score / FARTHEST + 1.0) * 0.5 * ratios.len() as f64 - 0.5).clamp(0.0, last as f64);
            let bin = (place as usize).min(last - 1);
            ratios[bin] + (place - bin as f64) * (ratios[bin + 1] - ratios[bin])
        };
        let [lower, upper] = ends.map(|ends| below(panel, shape, ends));
        for ((ln, lower), upper) in ln_rest.iter_mut().zip(lower).zip(upper) {
            let nodes = if upper - lower > 0.1 * lower.min(1.0 - upper) { NODES } else { 1 };
            let at = |node: usize| ln_at(lower + (upper - lower) * (node as f64 + 0.5) / nodes as f64).exp();
            // The bulk's own corrections add up to nothing, so its probability changes as what it leaves out does.
            let (mass, mean) = (upper - lower, (0..nodes).map(at).sum::<f64>() / nodes as f64);
            let tail = |from: f64, to: f64| {
                let at = |node: usize| ln_at(from + (to - from) * (node as f64 + 0.5) / NODES as f64).exp();
                (to - from) * (0..NODES).map(at).sum::<f64>() / NODES as f64
            };
            let ratio =
                if mass > 0.5 { (1.0 - tail(0.0, lower) - tail(upper, 1.0)).max(0.01) / mass } else { mean };
            *ln += ratio.ln() as f32;
        }
    }
}

/// The mixture's probability below a value in each lane.
fn below(panel: Panel, shape: &[f32], values: &[f32]) -> Vec<f64> {
    let row = |x: f32| vec![x; panel.width()];
    let (mut ln, mut by_upper) = (row(0.0), row(0.0));
    let intervals = Some(Intervals { upper: values, widths: &row(f32::MAX), by_upper: &mut by_upper });
    panel.mix(Mixture {
        shape,
        values: &row(f32::MIN),
        weights: &row(1.0),
        intervals,
        ln: &mut ln,
        slopes: &mut [],
    });
    ln.into_iter().map(|ln| if ln.is_nan() { 0.0 } else { f64::from(ln).exp().min(1.0) }).collect()
}
