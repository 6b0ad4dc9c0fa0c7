//! Simulations as a head is trained on them. Those that share their features are one *example*, and share the
//! network's work; close values of one example are merged. So the cost of training hardly grows with the simulations.

use rand::Rng as _;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use simile_simd::{Intervals, Isa, Mixture, Panel};

use super::density::Density;
use super::design::Simulated;
use super::head::Head;
use super::network::{Network, Pass};
use crate::math::stream::{Rng, Stream};

/// The examples in a block.
pub const WIDTH: usize = 256;
/// Merged values span at most this part of their example's standard deviation, which takes a twelfth of its square, or
/// 5e-5, from the variance. They are also at most the second part of those beyond them, so that an edge stays sharp.
const MERGED: (f32, usize) = (40.0, 16);

#[derive(Clone, Debug, Default)]
pub struct Examples {
    pub blocks: Vec<Block>,
    /// Too few to fill a block.
    waiting: Packed,
}

struct Example<'a> {
    features: &'a [f32],
    counts: &'a [f32],
    values: &'a [Value],
}

/// A value or the two ends of a step, and how many simulations it stands for.
type Value = [f32; 3];

/// Examples end to end. With a continuous context each simulation is one, so there may be millions.
#[derive(Clone, Debug, Default)]
struct Packed {
    features: Vec<f32>,
    counts: Vec<f32>,
    values: Vec<Value>,
    /// Where each one's values end.
    ends: Vec<usize>,
}

impl Packed {
    fn at(&self, index: usize) -> Example<'_> {
        let [features, counts] = [&self.features, &self.counts].map(|all| {
            let each = all.len() / self.ends.len();
            &all[index * each..][..each]
        });
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Example { features, counts, values: &self.values[start..self.ends[index]] }
    }

    fn push(&mut self, example: Example) {
        self.features.extend(example.features);
        self.counts.extend(example.counts);
        self.end_with(example.values);
    }

    fn end_with(&mut self, values: &[Value]) {
        self.values.extend(values);
        self.ends.push(self.values.len());
    }
}

/// Rows of [`WIDTH`] examples.
#[derive(Clone, Debug, Default)]
pub struct Block {
    features: Vec<f32>,
    /// A row for each class, unless there is only one.
    pub counts: Vec<f32>,
    pub values: Vec<f32>,
    /// Empty unless the values are the lower ends of steps.
    pub upper: Vec<f32>,
    pub weights: Vec<f32>,
    pub simulations: f64,
}

impl Examples {
    /// Adds the simulations that lie inside the density's fence.
    pub fn add(&mut self, density: &Density, head: &Head, simulated: &[Simulated], stream: Stream) {
        let of_part = |(index, part)| examples(density, head, part, &mut stream.child(index).rng());
        let mut parts = vec![std::mem::take(&mut self.waiting)];
        parts.par_extend(simulated.par_iter().enumerate().map(of_part));
        let places = parts.iter().flat_map(|part| (0..part.ends.len()).map(move |index| (part, index)));
        let mut places: Vec<(&Packed, usize)> = places.collect();
        // Any few blocks must stand for all the points.
        places.shuffle(&mut stream.named("order").rng());
        let (whole, left) = places.as_chunks::<WIDTH>();
        self.blocks
            .par_extend(whole.par_iter().map(|some| Block::new(&some.map(|(part, index)| part.at(index)))));
        left.iter().for_each(|(part, index)| self.waiting.push(part.at(*index)));
    }

    pub fn simulations(&self) -> f64 {
        self.blocks.iter().map(|block| block.simulations).sum()
    }

    /// Puts the last examples into a block.
    pub fn close(&mut self) {
        let waiting = std::mem::take(&mut self.waiting);
        let examples: Vec<Example> = (0..waiting.ends.len()).map(|index| waiting.at(index)).collect();
        self.blocks.extend((!examples.is_empty()).then(|| Block::new(&examples)));
    }
}

fn examples(density: &Density, head: &Head, part: &Simulated, rng: &mut Rng) -> Packed {
    let (support, mut all) = (&density.supports[head.output], Packed::default());
    let step = support
        .rest
        .as_ref()
        .filter(|rest| rest.is_coarse)
        .and_then(|rest| Some((rest.warp, rest.steps?[1])));
    let (mut outputs, mut keys, gates) = (Vec::new(), Vec::new(), support.gates());
    // Those of each example of the point in hand.
    let mut values = vec![Vec::new(); part.repeats];
    for point in 0..part.points() {
        let (inputs, mut count) = (part.inputs(point), 0);
        let is_inside = |features: &Vec<f64>| density.frame.is_inside(features);
        let Some(mut features) = density.frame.features(&inputs).filter(is_inside) else { continue };
        keys.clear();
        for repeat in 0..part.repeats {
            outputs.clear();
            outputs.extend(part.outputs(point, repeat));
            features.truncate(inputs.len());
            let Some(key) = density.tell(head, (&inputs, &outputs), &mut features, rng) else { continue };
            let Some((class, warped)) = support.classify(outputs[head.output], &inputs) else { continue };
            let warped = support.blurred(warped, rng);
            let known =
                key.and_then(|key| keys.iter().find(|own: &&(usize, usize, f64)| own.0 == key).copied());
            let (_, place, location) = known.unwrap_or_else(|| {
                let new = (key.unwrap_or(0), count, head.location(&features, &inputs));
                all.features.extend(features.iter().map(|x| *x as f32));
                all.counts.resize(all.counts.len() + gates, 0.0);
                count += 1;
                keys.extend(key.map(|_| new));
                new
            });
            if gates > 0 {
                all.counts[(all.ends.len() + place) * gates + class] += 1.0;
            }
            if class == support.atoms.len() {
                let edge = |side: f64| {
                    step.map_or(warped, |(warp, unit)| warp.at(outputs[head.output] + side * unit).0)
                };
                let [lo, hi] = [-0.5, 0.5].map(|side| ((edge(side) - location) / head.spread) as f32);
                values[place].push([lo, hi, 1.0]);
            }
        }
        for values in &mut values[..count] {
            merge(values, step.is_some());
            all.end_with(values);
            values.clear();
        }
    }
    all
}

fn merge(values: &mut Vec<Value>, are_steps: bool) {
    let count = values.len();
    if count < if are_steps { 2 } else { 4 * MERGED.1 } {
        return;
    }
    values.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let span =
        if are_steps { 0.0 } else { (values[count * 3 / 4][0] - values[count / 4][0]) / 1.349 / MERGED.0 };
    let (mut merged, mut start) = (Vec::new(), 0);
    while start < count {
        let most = if are_steps { count } else { (start.min(count - start) / MERGED.1).max(1) };
        let is_close = |own: &&Value| own[0] == values[start][0] || own[0] - values[start][0] <= span;
        let run =
            &values[start..start + values[start..].iter().take(most).take_while(is_close).count().max(1)];
        let mean =
            |end: usize| (run.iter().map(|own| f64::from(own[end])).sum::<f64>() / run.len() as f64) as f32;
        merged.push([mean(0), mean(1), run.len() as f32]);
        start += run.len();
    }
    *values = merged;
}

impl Block {
    fn new(examples: &[Example]) -> Self {
        let rows = |count: usize, of: &dyn Fn(&Example, usize) -> Option<f32>| {
            let mut rows = vec![0.0; count * WIDTH];
            for (lane, example) in examples.iter().enumerate() {
                (0..count)
                    .map_while(|row| of(example, row))
                    .enumerate()
                    .for_each(|(row, x)| rows[row * WIDTH + lane] = x);
            }
            rows
        };
        let most = examples.iter().map(|example| example.values.len()).max().unwrap_or(0);
        let part = |part: usize| rows(most, &|example, row| Some(example.values.get(row)?[part]));
        let has_steps = examples.iter().flat_map(|example| example.values).any(|own| own[0] != own[1]);
        let mut block = Self {
            features: rows(examples[0].features.len(), &|example, row| Some(example.features[row])),
            counts: rows(examples[0].counts.len(), &|example, row| Some(example.counts[row])),
            values: part(0),
            upper: if has_steps { part(1) } else { Vec::new() },
            weights: part(2),
            simulations: 0.0,
        };
        let counted = if block.counts.is_empty() { &block.weights } else { &block.counts };
        block.simulations = counted.iter().copied().map(f64::from).sum();
        block
    }

    pub fn forward(&self, network: &Network, weights: &[f32]) -> Pass {
        let mut pass = network.pass(Panel::holding(WIDTH, Isa::chosen()));
        pass.features().copy_from_slice(&self.features);
        network.forward(weights, &mut pass);
        pass
    }

    /// The log likelihood, and the pass that has its derivatives. With `signs`, each count is replaced by its root
    /// with a random sign, so that the square of a lane's gradient is on average the sum of its simulations' squares.
    pub fn fit(&self, network: &Network, weights: &[f32], mut signs: Option<&mut Rng>) -> (f64, Pass) {
        let mut signed = |counts: &[f32]| -> Option<Vec<f32>> {
            let rng = signs.as_mut()?;
            Some(counts.iter().map(|count| if rng.random() { count.sqrt() } else { -count.sqrt() }).collect())
        };
        let (counts, shares) = (signed(&self.counts), signed(&self.weights));
        let (counts, value_weights) =
            (counts.as_ref().unwrap_or(&self.counts), shares.as_ref().unwrap_or(&self.weights));
        let mut pass = self.forward(network, weights);
        let (panel, (outputs, slopes)) = (pass.panel, pass.outputs());
        let ((logits, shape), (by_gates, slopes)) =
            (outputs.split_at_mut(counts.len()), slopes.split_at_mut(counts.len()));
        panel.softmax(logits, by_gates);
        let mut sum: f64 =
            logits.iter().zip(counts).map(|(ln, count)| f64::from(*ln) * f64::from(*count)).sum();
        let totals = totals_of(counts);
        for (slopes, counts) in by_gates.chunks_mut(WIDTH).zip(counts.chunks(WIDTH)) {
            slopes
                .iter_mut()
                .zip(counts)
                .zip(&totals)
                .for_each(|((slope, count), total)| *slope = count - total * *slope);
        }
        if !shape.is_empty() {
            let widths: Vec<f32> =
                self.upper.iter().zip(&self.values).map(|(hi, lo)| (hi - lo).max(1e-7)).collect();
            let (mut ln, mut by_upper) = ([0.0; WIDTH], [0.0; WIDTH]);
            let intervals = (!widths.is_empty()).then_some(Intervals {
                upper: &self.upper,
                widths: &widths,
                by_upper: &mut by_upper,
            });
            panel.mix(Mixture {
                shape,
                values: &self.values,
                weights: value_weights,
                intervals,
                ln: &mut ln,
                slopes,
            });
            sum += ln.into_iter().map(f64::from).sum::<f64>();
        }
        network.backward(weights, &mut pass);
        (sum, pass)
    }
}

/// The sum of some rows.
pub fn totals_of(counts: &[f32]) -> Vec<f32> {
    let mut totals = vec![0.0; WIDTH];
    counts
        .chunks(WIDTH)
        .for_each(|row| totals.iter_mut().zip(row).for_each(|(total, count)| *total += count));
    totals
}
