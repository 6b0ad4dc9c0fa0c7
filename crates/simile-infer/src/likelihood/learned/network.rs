//! A small network: two hidden layers, and outputs that also read the features directly.

use std::ops::Range;

use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use simile_simd::{Finish, Panel, Strided};

use super::aligned::Aligned;
use crate::math::stream::Stream;

/// The two hidden layers and the mixture's components, from the least to the most. Each has about twice the weights
/// of the one before.
pub const CAPACITIES: [([usize; 2], usize); 5] =
    [([0, 8], 3), ([8, 8], 5), ([12, 12], 8), ([16, 16], 11), ([20, 20], 15)];
/// Output weights share a prior with those of the same role: the gates, the location, the scale or the components,
/// and from the features or the hidden layer. The prior's precision is fitted.
pub const FITTED_PRIORS: usize = 8;
/// They start tight wherever a straight fit has no use for the weight, and loosen as the examples ask. From a loose
/// start, weights stand in for each other, and the evidence is slow to find that they are not needed.
const FIRST_PRECISIONS: [f64; FITTED_PRIORS] = [1.0, 1e3, 10.0, 1e3, 10.0, 1e3, 1e3, 1e3];
/// Those of the hidden layers and of the outputs' biases are fixed. The last is for the components' log scales, and
/// keeps a spare component from closing in on a few simulations.
const FIXED_PRECISIONS: [f64; 3] = [1.0, 0.05, 5.0];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Network {
    pub features: usize,
    hidden: [usize; 2],
    /// The logits of the classes, unless there is only one. They are the first outputs.
    pub gates: usize,
    /// Of the mixture, whose rows follow. None if every class is a point mass.
    pub components: usize,
    /// Layer after layer, and in each the weights of one unit after those of another.
    pub weights: Vec<f32>,
    /// The mean of the weights' prior, where they started.
    pub anchor: Vec<f32>,
    /// For each of [`Network::priors`].
    pub precisions: Vec<f64>,
    /// The prior's scale for the weights that read each feature. A feature that changes the density little across the
    /// design can only have a nearly straight effect there, and noise must not be fitted with bends in it.
    sensitivities: Vec<f64>,
}

/// The units of a layer, with those that they read, and their weights.
struct Layer {
    units: Range<usize>,
    reads: Range<usize>,
    weights: Range<usize>,
}

/// The values in one panel. The rows of units are the first hidden layer, a row of ones, the features, the second
/// layer and the outputs, so that what each layer reads lies together.
pub struct Pass {
    pub panel: Panel,
    units: Aligned,
    /// The derivative of the objective by each unit's sum.
    slopes: Aligned,
    features: Range<usize>,
    outputs: Range<usize>,
}

impl Network {
    /// With random hidden layers. `start` gives each output's bias and its weights for the features.
    pub fn new(
        (sensitivities, gates, has_rest): (Vec<f64>, usize, bool),
        capacity: usize,
        start: impl Fn(usize, usize) -> Vec<f64>,
        stream: Stream,
    ) -> Self {
        let ((hidden, components), features) = (CAPACITIES[capacity], sensitivities.len());
        let mut network = Self {
            features,
            hidden: if features == 0 { [0; 2] } else { hidden },
            gates,
            components: if has_rest { components } else { 0 },
            weights: Vec::new(),
            anchor: Vec::new(),
            sensitivities,
            precisions: [&FIRST_PRECISIONS[..], &FIXED_PRECISIONS].concat(),
        };
        let ([first, second, last], mut rng) = (network.layers(), stream.rng());
        let scales = network.scales();
        for layer in [first, second] {
            let sd = (layer.reads.len() as f64).sqrt().recip();
            network.weights.extend(
                scales[layer.weights]
                    .iter()
                    .map(|scale| (sd * scale * rng.sample::<f64, _>(StandardNormal)) as f32),
            );
        }
        for output in 0..last.units.len() {
            let given = start(output, components).into_iter().map(|weight| weight as f32);
            network.weights.extend(given.chain(std::iter::repeat(0.0)).take(last.reads.len()));
        }
        Self { anchor: network.weights.clone(), ..network }
    }

    /// Starts from the priors that another has been found to need, where they are looser. Training loosens them at
    /// most tenfold in a round, and can do little until it has.
    pub fn loosen_as(&mut self, other: &Self) {
        self.precisions.iter_mut().zip(&other.precisions).for_each(|(own, other)| *own = own.min(*other));
    }

    fn layers(&self) -> [Layer; 3] {
        let [first, second] = self.hidden;
        let (read, mixture) =
            (first + 1 + self.features, if self.components > 0 { 2 + 3 * self.components } else { 0 });
        let outputs = read + second..read + second + self.gates + mixture;
        let mut start = 0;
        [(0..first, first..read), (read..read + second, 0..read), (outputs, first..read + second)].map(
            |(units, reads)| {
                let weights = start..start + units.len() * reads.len();
                start = weights.end;
                Layer { units, reads, weights }
            },
        )
    }

    /// For each weight, the factor on its prior's standard deviation.
    pub fn scales(&self) -> Vec<f64> {
        let of_unit = |unit: usize| {
            unit.checked_sub(self.hidden[0] + 1)
                .and_then(|k| self.sensitivities.get(k))
                .map_or(1.0, |own| *own)
        };
        self.layers()
            .into_iter()
            .flat_map(|layer| layer.reads.cycle().take(layer.weights.len()).map(of_unit))
            .collect()
    }

    /// For each weight, which of the precisions its prior has.
    pub fn priors(&self) -> Vec<usize> {
        let [.., last] = self.layers();
        let of_output = |(output, read): (usize, usize)| match (output.checked_sub(self.gates), read) {
            (Some(row), 0) if row > 1 && row % 3 == 1 => FITTED_PRIORS + 2,
            (_, 0) => FITTED_PRIORS + 1,
            (row, _) => 2 * row.map_or(0, |row| 1 + row.min(2)) + usize::from(read > self.features),
        };
        let places =
            (0..last.weights.len()).map(|index| (index / last.reads.len(), index % last.reads.len()));
        std::iter::repeat_n(FITTED_PRIORS, last.weights.start).chain(places.map(of_output)).collect()
    }

    /// Its features and the slopes of its gates are zero. The rest is for the layers and the mixture to set.
    pub fn pass(&self, panel: Panel) -> Pass {
        let ([first, _, last], width) = (self.layers(), panel.width());
        let [mut units, mut slopes] = [(); 2].map(|()| Aligned::unset(last.units.end * width));
        let features = (first.reads.start + 1) * width..first.reads.end * width;
        let outputs = last.units.start * width..last.units.end * width;
        units[first.reads.start * width..][..width].fill(1.0);
        units[features.clone()].fill(0.0);
        slopes[outputs.start..][..self.gates * width].fill(0.0);
        Pass { panel, units, slopes, features, outputs }
    }

    pub fn forward(&self, weights: &[f32], pass: &mut Pass) {
        for (layer, finish) in self.layers().iter().zip([Finish::Tanh, Finish::Tanh, Finish::Set]) {
            let (read, own) = layer.split(pass.panel, &mut pass.units);
            pass.panel.combine(layer.matrix(weights), read, own, finish);
        }
    }

    /// After [`Network::forward`], the derivative of each output along a step in the weights.
    pub fn changes(&self, step: &[f32], pass: &mut Pass) -> Vec<f32> {
        let (panel, mut changes) = (pass.panel, vec![0.0; pass.units.len()]);
        for (index, layer) in self.layers().iter().enumerate() {
            let ((read, own), (moved, change)) =
                (layer.split(panel, &mut pass.units), layer.split(panel, &mut changes));
            panel.combine(layer.matrix(step), read, change, Finish::Set);
            panel.combine(layer.matrix(&self.weights), moved, change, Finish::Add);
            change
                .iter_mut()
                .zip(own)
                .filter(|_| index < 2)
                .for_each(|(change, own)| *change *= 1.0 - *own * *own);
        }
        changes.split_off(pass.outputs.start)
    }

    /// From the slopes of the outputs to those of the hidden units and the features.
    #[inline(always)]
    pub fn backward(&self, weights: &[f32], pass: &mut Pass) {
        // The outputs read all but the first layer.
        pass.slopes[..self.hidden[0] * pass.panel.width()].fill(0.0);
        for (index, layer) in self.layers().iter().enumerate().rev() {
            let (read, own) = layer.split(pass.panel, &mut pass.slopes);
            if index < 2 {
                let values = &pass.units[layer.units.start * pass.panel.width()..];
                own.iter_mut().zip(values).for_each(|(slope, value)| *slope *= 1.0 - value * value);
            }
            let transposed = Strided { strides: [1, layer.reads.len()], ..layer.matrix(weights) };
            pass.panel.combine(transposed, own, read, if index < 2 { Finish::Add } else { Finish::Set });
        }
    }

    /// After [`Network::backward`], adds the derivative by each weight, summed over the lanes.
    pub fn add_gradient(&self, pass: &Pass, gradient: &mut [f64]) {
        for layer in self.layers() {
            let (slopes, read) =
                (pass.rows(&pass.slopes, &layer.units), pass.rows(&pass.units, &layer.reads));
            pass.panel.dots(slopes, read, &mut gradient[layer.weights], layer.reads.len());
        }
    }

    /// The same derivatives lane by lane: a row for each weight.
    pub fn gradients(&self, pass: &Pass) -> Aligned {
        let (width, mut all) = (pass.panel.width(), Aligned::unset(self.weights.len() * pass.panel.width()));
        let mut rows = all.chunks_mut(width);
        for layer in self.layers() {
            for slopes in pass.rows(&pass.slopes, &layer.units).chunks(width) {
                for (read, row) in pass.rows(&pass.units, &layer.reads).chunks(width).zip(&mut rows) {
                    // Squares must neither overflow nor be subnormal, which is slow.
                    let tamed = |x: f32| if (x.abs() > 1e-15) & (x.abs() < 1e15) { x } else { 0.0 };
                    row.iter_mut()
                        .zip(slopes)
                        .zip(read)
                        .for_each(|((x, slope), value)| *x = tamed(slope * value));
                }
            }
        }
        all
    }
}

impl Layer {
    fn matrix<'w>(&self, weights: &'w [f32]) -> Strided<'w> {
        Strided { values: &weights[self.weights.clone()], strides: [self.reads.len(), 1] }
    }

    /// The rows that it reads, and its own.
    fn split<'r>(&self, panel: Panel, rows: &'r mut [f32]) -> (&'r mut [f32], &'r mut [f32]) {
        let ranges =
            [&self.reads, &self.units].map(|rows| rows.start * panel.width()..rows.end * panel.width());
        let [read, own] = rows.get_disjoint_mut(ranges).expect("no layer reads itself");
        (read, own)
    }
}

impl Pass {
    fn rows<'r>(&self, all: &'r [f32], rows: &Range<usize>) -> &'r [f32] {
        &all[rows.start * self.panel.width()..rows.end * self.panel.width()]
    }

    pub fn features(&mut self) -> &mut [f32] {
        &mut self.units[self.features.clone()]
    }

    pub fn feature_slopes(&self) -> &[f32] {
        &self.slopes[self.features.clone()]
    }

    /// Their values and their slopes.
    pub fn outputs(&mut self) -> (&mut [f32], &mut [f32]) {
        (&mut self.units[self.outputs.clone()], &mut self.slopes[self.outputs.clone()])
    }
}
