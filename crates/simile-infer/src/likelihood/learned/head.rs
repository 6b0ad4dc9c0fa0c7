//! The distribution of one output, given the inputs and what is known of some other outputs.

use serde::{Deserialize, Serialize};

use super::examples::{Block, WIDTH};
use super::frame::Frame;
use super::network::Network;
use super::probes::Ask;
use super::recalibration::Frequencies;
use super::regression::line;
use super::support::Support;
use crate::math::numeric::{add_multiple, dot, largest, mean, normal_cdf, quantile, sorted, variance};
use crate::math::stream::Stream;

/// The gain in mean log density for which the location reads inputs as they are, beside their logs.
const WORTH_PLAIN_INPUTS: f64 = 0.01;
/// A feature's sensitivity is this multiple of the root mean square of the log density's slope. In a regression of 500
/// rows the noise of learning was 0.11 at 1, and 0.07 from 0.4 to 0.2. The multiple is raised until the greatest is 1,
/// or the network could not bend at all: over 33 fits of 11 small problems that took the error from 0.10 to 0.06.
const BEND: f64 = 0.3;
const LEAST_SENSITIVITY: f64 = 0.02;
/// Components start at quantiles of the residuals, evenly spaced up to this normal score.
const OUTERMOST: f64 = 1.9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Head {
    pub output: usize,
    /// Earlier outputs, each with whether its value is known, and not only a range.
    pub context: Vec<(usize, bool)>,
    /// Some of the rows' ranges, each with an entry for every output of the context.
    pub ranges: Vec<Vec<Ask>>,
    /// The mixture is of the warped value less a straight fit, over `spread`. These are the fit's constant, and its
    /// coefficients for the features and then for the plain inputs.
    line: Vec<f64>,
    pub spread: f64,
    start: Start,
    pub network: Network,
    /// The network's place among the capacities.
    pub capacity: usize,
    /// How many it was fitted to.
    pub simulations: f64,
    #[serde(default)]
    pub twist: Twist,
}

/// Where a new network begins.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Start {
    /// Empty if there is one class.
    ln_shares: Vec<f64>,
    /// Without a constant.
    ln_scale: Vec<f64>,
    /// Of the standardised residuals.
    percentiles: Vec<f64>,
}

/// A change by which a check sees how much something matters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Twist {
    #[default]
    None,
    /// A step in the weights, to first order.
    Step(Vec<f32>),
    /// Where the simulations are thin, the log density falls more slowly.
    Heavier,
    /// Corrected by the frequencies of other simulations.
    Recalibrated(Frequencies),
}

/// One simulation as a head sees it.
pub struct Seen<'a> {
    pub inputs: &'a [f64],
    pub features: Vec<f64>,
    pub class: usize,
    pub warped: f64,
}

impl Head {
    /// It is of no use until it has been laid out.
    pub fn new(output: usize, context: Vec<(usize, bool)>) -> Self {
        let network = Network::new((Vec::new(), 0, false), 0, |_, _| Vec::new(), Stream::new(0));
        let (ranges, line, start, twist) = Default::default();
        Self {
            output,
            context,
            ranges,
            line,
            spread: 1.0,
            start,
            network,
            capacity: 0,
            simulations: 0.0,
            twist,
        }
    }

    /// Fits the straight part to a sample.
    pub fn lay_out(&mut self, frame: &Frame, supports: &[Support], sample: &[Seen]) {
        let told = self.context.iter().map(|&(output, is_value)| supports[output].context_features(is_value));
        let (support, features) = (&supports[self.output], frame.inputs() + told.sum::<usize>());
        let share = |class| (sample.iter().filter(|seen| seen.class == class).count() as f64 + 0.01).ln();
        self.start.ln_shares = (0..support.gates()).map(share).collect();
        let typical = mean(&self.start.ln_shares);
        self.start.ln_shares.iter_mut().for_each(|ln| *ln -= typical);
        (self.network.features, self.line) = (features, vec![0.0; 1 + features + frame.inputs()]);
        self.start.percentiles = support.rest.iter().flat_map(|_| [-1.0, 0.0, 1.0]).collect();

        let rest: Vec<&Seen> = sample.iter().filter(|seen| seen.class == support.atoms.len()).collect();
        if rest.len() < 4 * self.line.len() {
            return;
        }
        let frames: Vec<(f64, f64)> = (0..frame.inputs())
            .map(|input| rest.iter().map(|seen| seen.inputs[input]).collect::<Vec<_>>())
            .map(|values| (mean(&values), variance(&values).sqrt().recip()))
            .enumerate()
            .map(|(input, own)| if own.1.is_normal() && !frame.is_straight(input) { own } else { (0.0, 0.0) })
            .collect();
        let regressors = |seen: &&Seen| {
            let plain = seen.inputs.iter().zip(&frames).map(|(x, (centre, inverse))| (x - centre) * inverse);
            [1.0].into_iter().chain(seen.features.iter().copied()).chain(plain).collect::<Vec<_>>()
        };
        let (all, values): (Vec<_>, Vec<_>) = rest.iter().map(|seen| (regressors(seen), seen.warped)).unzip();
        let few: Vec<Vec<f64>> = all.iter().map(|row| row[..=features].to_vec()).collect();
        let [short, long] = [&few, &all].map(|regressors| line(regressors, &values, 1 + features));
        let fit = if long.fit > short.fit + WORTH_PLAIN_INPUTS { long } else { short };
        self.line[..=features].copy_from_slice(&fit.location[..=features]);
        for (input, (coefficient, (centre, inverse))) in
            fit.location[1 + features..].iter().zip(frames).enumerate()
        {
            self.line[1 + features + input] = coefficient * inverse;
            self.line[0] -= coefficient * inverse * centre;
        }
        let standardised = rest.iter().zip(&few).map(|(seen, regressors)| {
            (seen.warped - self.location(&seen.features, seen.inputs))
                * (-dot(regressors, &fit.ln_scale)).exp()
        });
        let standardised = sorted(standardised);
        self.start.percentiles =
            (0..=100).map(|percent| quantile(&standardised, f64::from(percent) / 100.0)).collect();
        (self.spread, self.start.ln_scale) = (fit.ln_scale[0].exp(), fit.ln_scale[1..].to_vec());
    }

    pub fn location(&self, features: &[f64], inputs: &[f64]) -> f64 {
        let (by_feature, by_input) = self.line_slopes();
        self.line[0] + dot(by_feature, features) + dot(by_input, inputs)
    }

    /// The same for some rows, with a column for each feature and then for each input.
    #[inline(always)]
    pub fn locations<'c>(&self, rows: usize, columns: impl Iterator<Item = &'c [f64]>) -> Vec<f64> {
        let mut locations = vec![self.line[0]; rows];
        let terms = columns.zip(&self.line[1..]).filter(|own| *own.1 != 0.0);
        terms.for_each(|(column, slope)| add_multiple(&mut locations, column, *slope));
        locations
    }

    /// For the features, and for the plain inputs.
    pub fn line_slopes(&self) -> (&[f64], &[f64]) {
        self.line[1..].split_at(self.network.features)
    }

    /// For each feature, and at most 1. All are 1 before any training.
    fn sensitivities(&self, blocks: &[Block], stream: Stream) -> Vec<f64> {
        let (network, mut sums) = (&self.network, vec![0.0; self.network.features]);
        let blocks = &blocks[blocks.len().saturating_sub(if network.weights.is_empty() { 0 } else { 16 })..];
        for block in blocks {
            let mut pass = block.fit(network, &network.weights, Some(&mut stream.rng())).1;
            let by_location =
                pass.outputs().1.chunks(WIDTH).nth(network.gates).map_or(vec![0.0; WIDTH], <[f32]>::to_vec);
            for ((sum, slopes), line) in
                sums.iter_mut().zip(pass.feature_slopes().chunks(WIDTH)).zip(self.line_slopes().0)
            {
                let slopes = slopes
                    .iter()
                    .zip(&by_location)
                    .map(|(own, by)| f64::from(*own) + f64::from(*by) * line / self.spread);
                *sum += slopes.map(|slope| slope * slope).sum::<f64>();
            }
        }
        let simulations: f64 = blocks.iter().map(|block| block.simulations).sum();
        let slopes: Vec<f64> = sums.iter().map(|sum| (sum / simulations).sqrt()).collect();
        let bend = BEND.max(largest(slopes.iter().copied()).recip());
        let sensitivities = slopes.iter().map(|slope| bend * slope);
        sensitivities.map(|own| if own.is_nan() { 1.0 } else { own.clamp(LEAST_SENSITIVITY, 1.0) }).collect()
    }

    /// Gives it an untrained network of this capacity, to be fitted to these examples.
    pub fn renew(&mut self, capacity: usize, blocks: &[Block], stream: Stream) {
        let sensitivities = self.sensitivities(blocks, stream.named("signs"));
        let Start { ln_shares, ln_scale, percentiles } = &self.start;
        let start = |output: usize, components: usize| {
            let Some(row) = output.checked_sub(ln_shares.len()) else { return vec![ln_shares[output]] };
            let gap = 2.0 * OUTERMOST / components as f64;
            let score = ((row.max(2) - 2) / 3) as f64 * gap + 0.5 * gap - OUTERMOST;
            let at = |score: f64| quantile(percentiles, normal_cdf(score));
            match (row, row % 3) {
                (0, _) => Vec::new(),
                (1, _) => [&[0.0], &ln_scale[..]].concat(),
                (_, 2) => vec![-0.5 * score * score],
                (_, 0) => vec![at(score)],
                _ => vec![(0.5 * (at(score + gap) - at(score - gap))).max(0.05).ln()],
            }
        };
        let shape = (sensitivities, ln_shares.len(), !percentiles.is_empty());
        let mut network = Network::new(shape, capacity, start, stream);
        network.loosen_as(&self.network);
        (self.network, self.capacity) = (network, capacity);
    }
}
