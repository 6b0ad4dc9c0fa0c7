//! Fresh simulations beside a head: how often each class came up, and where in the mixture's distribution the others
//! fell. If the head is right, their normal scores are standard normal whatever the inputs. What departs from that
//! corrects the head, and a check sees whether the correction moves the posterior.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use simile_simd::{Intervals, Mixture, Panel};

use super::examples::{Block, WIDTH, totals_of};
use super::network::Network;
use super::tilts::{Moments, Tilt};
use crate::math::numeric::{normal_cdf, normal_quantile};

/// Scores are binned up to here, which single precision can still tell from 1.
const FARTHEST: f64 = 5.0;
/// Added to both counts of a bin, so that a handful of simulations makes no correction.
const PRIOR_COUNT: f64 = 10.0;
/// A bin's tilt is found with those up to this score further out. Those further in would outnumber it.
const POOLED: f64 = 0.5;
/// The blocks whose sums are held at once.
const AT_ONCE: usize = 256;
/// The points at which a correction is averaged over a row's interval.
const NODES: usize = 16;

/// Counts, each as it was seen and as the head expects it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Frequencies {
    /// Empty if there is only one class.
    pub classes: Vec<[f64; 2]>,
    /// In even bins of the normal score, of which the outermost are open.
    pub scores: Vec<[f64; 2]>,
    /// For each class and then each bin, how its departure changes with the features.
    #[serde(default)]
    tilts: Vec<Tilt>,
}

impl Frequencies {
    /// With N simulations, noise in the slope between bins of width h moves a posterior by about √(20 / (N h³))
    /// standard deviations, which these bins hold to 0.025.
    pub fn count(network: &Network, blocks: &[Block], units: f64) -> Self {
        let simulations: f64 = blocks.iter().map(|block| block.simulations).sum();
        let width = (20.0 / (simulations * 0.025 * 0.025)).cbrt().clamp(0.125, 1.0);
        let bins = if network.components > 0 { 2 * (FARTHEST / width).round() as usize } else { 0 };
        let mut all = Self { scores: vec![[0.0; 2]; bins], ..Self::default() };
        let (gates, mut moments) = (network.gates, Moments::new(network.gates + bins, network.features));
        for blocks in blocks.chunks(AT_ONCE) {
            let each: Vec<Moments> = blocks.par_iter().map(|block| all.of(network, block)).collect();
            each.iter().for_each(|more| moments.add(more));
        }
        all.classes = (0..gates + bins).map(|place| moments.counts(place)).collect();
        all.scores = all.classes.split_off(gates);
        let reach = (POOLED / width) as usize;
        let outwards = |bin: usize| match 2 * bin < bins {
            true => gates + bin.saturating_sub(reach)..gates + bin + 1,
            false => gates + bin..gates + bins.min(bin + reach + 1),
        };
        let windows = (0..bins).map(outwards);
        Self { tilts: moments.tilts((0..gates).map(|class| class..class + 1).chain(windows), units), ..all }
    }

    /// The score at the lower edge of a bin, if it were not open.
    pub fn edge(&self, bin: usize) -> f64 {
        FARTHEST * (2.0 * bin as f64 / self.scores.len() as f64 - 1.0)
    }

    /// The sums of one block, in the same bins.
    fn of(&self, network: &Network, block: &Block) -> Moments {
        let mut pass = block.forward(network, &network.weights);
        let panel = pass.panel;
        let ((logits, shape), mut expected) =
            (pass.outputs().0.split_at_mut(block.counts.len()), block.counts.clone());
        panel.softmax(logits, &mut expected);
        let in_rest = totals_of(&block.weights);
        let totals = if block.counts.is_empty() { in_rest.clone() } else { totals_of(&block.counts) };
        expected.iter_mut().zip(totals.iter().cycle()).for_each(|(share, total)| *share *= total);

        let edges: Vec<f64> = (1..self.scores.len()).map(|bin| normal_cdf(self.edge(bin))).collect();
        for ends in [&[0.0], &edges[..], &[1.0]].concat().windows(2).take(self.scores.len()) {
            expected.extend(in_rest.iter().map(|count| count * (ends[1] - ends[0]) as f32));
        }
        let mut seen = block.counts.clone();
        seen.resize(expected.len(), 0.0);
        let in_bins = &mut seen[block.counts.len()..];
        for (row, weights) in block.weights.chunks(WIDTH).enumerate() {
            let lower = below(panel, shape, &block.values[row * WIDTH..][..WIDTH]);
            let upper =
                block.upper.get(row * WIDTH..(row + 1) * WIDTH).map(|upper| below(panel, shape, upper));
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
                    in_bins[bin * WIDTH + lane] += (left - beyond) as f32;
                    (bin, left) = (bin + 1, beyond);
                }
                in_bins[bin * WIDTH + lane] += left as f32;
            }
        }
        Moments::of(panel, pass.features(), [&seen, &expected], &totals)
    }

    /// Corrects the log probabilities of the classes, and those of each lane's interval within the mixture.
    pub fn correct(
        &self,
        panel: Panel,
        (features, shape): (&[f32], &[f32]),
        ends: [&[f32]; 2],
        ln_gates: &mut [f32],
        ln_rest: &mut [f32],
    ) {
        let ln_ratio = |[seen, expected]: &[f64; 2]| ((seen + PRIOR_COUNT) / (expected + PRIOR_COUNT)).ln();
        let ratios: Vec<f64> = self.classes.iter().chain(&self.scores).map(ln_ratio).collect();
        let ln_ratio = |place: usize, lane: usize| {
            let features = features.iter().skip(lane).step_by(panel.width());
            ratios[place] + self.tilts.get(place).map_or(0.0, |tilt| tilt.at(features))
        };
        let mut shares = vec![0.0; ln_gates.len()];
        for (class, lanes) in ln_gates.chunks_mut(panel.width()).enumerate() {
            (0..).zip(lanes).for_each(|(lane, ln)| *ln += ln_ratio(class, lane) as f32);
        }
        panel.softmax(ln_gates, &mut shares);
        if shape.is_empty() {
            return;
        }
        let ([lower, upper], bins) = (ends.map(|ends| below(panel, shape, ends)), self.scores.len());
        for (lane, ((ln, lower), upper)) in ln_rest.iter_mut().zip(lower).zip(upper).enumerate() {
            let ln_at = |probability: f64| {
                let score = normal_quantile(probability.clamp(1e-9, 1.0 - 1e-9));
                let place =
                    ((score / FARTHEST + 1.0) * 0.5 * bins as f64 - 0.5).clamp(0.0, (bins - 1) as f64);
                let bin = (place as usize).min(bins - 2);
                let [below, above] = [bin, bin + 1].map(|bin| ln_ratio(self.classes.len() + bin, lane));
                below + (place - bin as f64) * (above - below)
            };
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
