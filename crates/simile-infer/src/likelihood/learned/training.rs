//! Fits a network to its examples, by quasi-Newton steps that start from the damped Fisher information.
//!
//! A first-order method leaves an error of its own beside that of the simulations, and has a rate to be tuned. The
//! Fisher information also gives the weights' uncertainty, and the evidence for their priors (MacKay 1992).

use rand::Rng as _;
use rayon::prelude::*;

use super::examples::{Block, Examples, WIDTH};
use super::network::{FITTED_PRIORS, Network};
use crate::exec::{FitError, Host, Result};
use crate::math::cholesky::Cholesky;
use crate::math::gaussian::standard_normals;
use crate::math::numeric::dot;
use crate::math::stream::Stream;

/// Training starts on this many blocks, and goes on with so many times more at a time.
const STAGES: (usize, usize) = (32, 6);
/// A stage of more blocks than this has fewer rounds in proportion: it starts close to its answer.
const LARGE: usize = 200;
/// Steps between two estimates of the information, which costs about as much as they do.
const STEPS: usize = 10;
/// Examples for each weight in an estimate of the information: for a step, and for the uncertainty, which must know
/// the tails.
const EXAMPLES_PER_WEIGHT: (usize, usize) = (5, 20);
/// Sums over blocks are made in runs of this many, whatever the threads.
const RUN: usize = 4;
/// A gain in log likelihood that is small beside what chance gives a few dozen weights.
const LEAST_GAIN: f64 = 25.0;
const PRECISIONS: (f64, f64) = (0.1, 1e7);

#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Training ends when a round of steps gains less than this in log density for each simulation,
    pub tolerance: f64,
    /// or after so many rounds of a stage.
    pub rounds: usize,
}

/// The negative log posterior of some weights, and its gradient.
struct Point {
    weights: Vec<f64>,
    loss: f64,
    gradient: Vec<f64>,
}

struct Objective<'a> {
    network: &'a Network,
    blocks: &'a [&'a Block],
    /// For each weight.
    precisions: Vec<f64>,
}

pub fn train(
    network: &mut Network,
    examples: &Examples,
    effort: Effort,
    host: &dyn Host,
    stream: Stream,
) -> Result<()> {
    let (all, is_new) = (&examples.blocks, network.weights == network.anchor);
    let (mut size, mut damping) = if is_new { (STAGES.0, 3e-3) } else { (all.len(), 2e-5) };
    loop {
        let blocks = evenly(all, if 4 * size > all.len() { all.len() } else { size });
        let simulations: f64 = blocks.iter().map(|block| block.simulations).sum();
        if simulations == 0.0 || network.weights.is_empty() {
            return Ok(());
        }
        let tolerance = LEAST_GAIN + effort.tolerance * simulations;
        let mut likelihood = None;
        for round in 0..(effort.rounds * LARGE / blocks.len()).clamp(2, effort.rounds) {
            let stream = stream.child(size).child(round);
            let objective = Objective::new(network, &blocks);
            let factor = objective.curvature(EXAMPLES_PER_WEIGHT.0, damping * simulations, stream);
            let (start, end, first_step) = objective.descend(likelihood.take(), &factor, tolerance, host)?;
            let precisions = objective.evidence(&factor, &end.weights, stream.named("evidence"));
            damping = (damping * if first_step < 1.0 { 2.0 } else { 0.2 }).clamp(1e-9, 1.0);
            let (gain, weights) =
                (start - end.loss, end.weights.iter().map(|weight| *weight as f32).collect());
            likelihood = Some(objective.with_prior(end, -1.0));
            network.weights = weights;
            network.precisions = precisions;
            if gain < tolerance && (round > 0 || size > STAGES.0) {
                break;
            }
        }
        if blocks.len() == all.len() {
            return Ok(());
        }
        size *= STAGES.1;
    }
}

/// Steps in the weights of the size that other simulations would have made.
pub fn perturbations(network: &Network, examples: &Examples, count: usize, stream: Stream) -> Vec<Vec<f32>> {
    let blocks: Vec<&Block> = examples.blocks.iter().collect();
    let factor = Objective::new(network, &blocks).curvature(EXAMPLES_PER_WEIGHT.1, 0.0, stream);
    let rng = &mut stream.named("steps").rng();
    let step = |_| factor.cholesky.solve_upper(standard_normals(network.weights.len(), rng));
    (0..count).map(step).map(|step| step.into_iter().map(|x| x as f32).collect()).collect()
}

fn evenly<T>(all: &[T], count: usize) -> Vec<&T> {
    (0..count).map(|index| &all[index * all.len() / count]).collect()
}

impl<'a> Objective<'a> {
    fn new(network: &'a Network, blocks: &'a [&'a Block]) -> Self {
        let priors = network.priors().into_iter().zip(network.scales());
        Self {
            network,
            blocks,
            precisions: priors.map(|(prior, scale)| network.precisions[prior] / (scale * scale)).collect(),
        }
    }

    fn departures(&self, weights: &[f64]) -> impl Iterator<Item = f64> {
        weights.iter().zip(&self.network.anchor).map(|(weight, anchor)| weight - f64::from(*anchor))
    }

    /// Adds a multiple of the prior's part to a loss and its gradient.
    fn with_prior(&self, mut point: Point, multiple: f64) -> Point {
        let each = self.departures(&point.weights).zip(&self.precisions).zip(&mut point.gradient);
        for ((x, precision), slope) in each {
            point.loss += multiple * 0.5 * precision * x * x;
            *slope += multiple * precision * x;
        }
        point
    }

    fn at(&self, weights: Vec<f64>) -> Point {
        let single: Vec<f32> = weights.iter().map(|weight| *weight as f32).collect();
        let of_run = |blocks: &[&Block]| {
            let mut sum = (0.0, vec![0.0; single.len()]);
            for block in blocks {
                let (ln, pass) = block.fit(self.network, &single, None);
                self.network.add_gradient(&pass, &mut sum.1);
                sum.0 += ln;
            }
            sum
        };
        let (mut loss, mut gradient) = (0.0, vec![0.0; weights.len()]);
        for (ln, slopes) in
            self.blocks.par_chunks(RUN.max(self.blocks.len() / 256)).map(of_run).collect::<Vec<_>>()
        {
            loss -= ln;
            gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum -= slope);
        }
        let loss = if gradient.iter().sum::<f64>().is_finite() { loss } else { f64::NAN };
        self.with_prior(Point { loss, weights, gradient }, 1.0)
    }

    /// The information, from a sample of the examples, plus the prior's and the damping.
    fn curvature(&self, per_weight: usize, damping: f64, stream: Stream) -> Factor {
        let (size, network) = (self.network.weights.len(), self.network);
        let count = if self.blocks.is_empty() { 0 } else { (per_weight * size).div_ceil(WIDTH).max(8) };
        let sample = evenly(self.blocks, count);
        let of_block = |(index, block): (usize, &&&Block)| {
            let pass = block.fit(network, &network.weights, Some(&mut stream.child(index).rng())).1;
            (pass.panel, network.gradients(&pass))
        };
        let mut lower = vec![0.0; size * size];
        for (first, some) in (0..).step_by(STAGES.0).zip(sample.chunks(STAGES.0)) {
            let gradients: Vec<_> =
                (first..first + some.len()).into_par_iter().zip(some).map(of_block).collect();
            lower.par_chunks_mut(32 * size.max(1)).enumerate().for_each(|(index, sums)| {
                let (first, end) = (32 * index, 32 * index + sums.len() / size);
                for (panel, rows) in &gradients {
                    panel.dots(&rows[first * WIDTH..end * WIDTH], &rows[..end * WIDTH], sums, size);
                }
            });
        }
        let total =
            |blocks: &mut dyn Iterator<Item = &Block>| blocks.map(|block| block.simulations).sum::<f64>();
        let scale =
            total(&mut self.blocks.iter().copied()) / total(&mut sample.iter().map(|block| **block)).max(1.0);
        // A direction that the sample does not show may still be known to the examples that it stands for. Single
        // precision also leaves an error in each sum.
        let mut floor = (damping + 0.02 * (scale - 1.0).max(0.0), 1e-6);
        loop {
            let diagonal: Vec<f64> = self.precisions.iter().map(|precision| precision + floor.0).collect();
            let mut matrix: Vec<f64> = lower.iter().map(|sum| scale * sum).collect();
            matrix
                .iter_mut()
                .step_by(size + 1)
                .zip(&diagonal)
                .for_each(|(own, more)| *own = *own * (1.0 + floor.1) + more);
            if let Some(cholesky) = Cholesky::new(matrix, size) {
                return Factor { cholesky, diagonal };
            }
            floor = (10.0 * floor.0 + 1.0, 10.0 * floor.1);
        }
    }

    /// Limited-memory BFGS (Nocedal 1980), from the network's weights. Their `likelihood`, without the prior, may be
    /// known already. Returns the first loss, the last point and the length of the first step.
    fn descend(
        &self,
        likelihood: Option<Point>,
        factor: &Factor,
        tolerance: f64,
        host: &dyn Host,
    ) -> Result<(f64, Point, f64)> {
        let mut here = match likelihood {
            Some(point) => self.with_prior(point, 1.0),
            None => self.at(self.network.weights.iter().copied().map(f64::from).collect()),
        };
        let (start, mut first_step) = (here.loss, None);
        let mut history: Vec<[Vec<f64>; 2]> = Vec::new();
        for _ in 0..STEPS {
            if host.should_stop() {
                return Err(FitError::Stopped);
            }
            // The information is scaled to agree with the last step (Nocedal and Wright 2006, equation 7.20).
            let scale = |[step, change]: &[Vec<f64>; 2]| {
                dot(step, change) / dot(change, &factor.cholesky.solve(change.clone()))
            };
            let scale = history.last().map_or(1.0, scale);
            let direction = direction((factor, scale), &history, here.gradient.clone());
            let slope = dot(&direction, &here.gradient);
            if slope < 0.15 * tolerance {
                break;
            }
            let step = |length: f64| {
                (length, self.at(here.weights.iter().zip(&direction).map(|(w, d)| w - length * d).collect()))
            };
            let lengths = std::iter::successors(Some(1.0), |length| Some(0.3 * length)).take(8);
            let found =
                lengths.map(step).find(|(length, next)| next.loss < here.loss - 0.05 * length * slope);
            first_step.get_or_insert(found.as_ref().map_or(0.0, |own| own.0));
            let Some((_, next)) = found else { break };
            let apart = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
            let pair = [apart(&next.weights, &here.weights), apart(&next.gradient, &here.gradient)];
            history.extend((dot(&pair[0], &pair[1]) > 0.0).then_some(pair));
            here = next;
        }
        Ok((start, here, first_step.unwrap_or(1.0)))
    }

    /// Each fitted precision as the number of its weights that the examples determine, over their sum of squares.
    fn evidence(&self, factor: &Factor, weights: &[f64], stream: Stream) -> Vec<f64> {
        const PROBES: usize = 4;
        let (priors, rng) = (self.network.priors(), &mut stream.rng());
        let mut sums = vec![[0.0; 2]; self.network.precisions.len()];
        let scaled = self.departures(weights).zip(self.network.scales()).map(|(x, scale)| x / scale);
        priors.iter().zip(scaled).for_each(|(&prior, x)| sums[prior][1] += x * x);
        for _ in 0..PROBES {
            // Hutchinson's (1989) estimate of the inverse's diagonal.
            let signs: Vec<f64> = weights.iter().map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
            for (index, solved) in factor.cholesky.solve(signs.clone()).into_iter().enumerate() {
                sums[priors[index]][0] +=
                    (1.0 - factor.diagonal[index] * signs[index] * solved) / PROBES as f64;
            }
        }
        let mut precisions = self.network.precisions.clone();
        for (old, [determined, squares]) in precisions.iter_mut().zip(sums).take(FITTED_PRIORS) {
            *old = (*old * (determined.max(0.05) / squares / *old).powf(0.7).clamp(0.1, 10.0))
                .clamp(PRECISIONS.0, PRECISIONS.1);
        }
        precisions
    }
}

fn direction((factor, scale): (&Factor, f64), history: &[[Vec<f64>; 2]], mut vector: Vec<f64>) -> Vec<f64> {
    let Some(([step, change], earlier)) = history.split_last() else {
        return factor.cholesky.solve(vector).into_iter().map(|x| scale * x).collect();
    };
    let curvature = dot(step, change);
    let along = dot(step, &vector) / curvature;
    vector.iter_mut().zip(change).for_each(|(x, change)| *x -= along * change);
    let mut vector = direction((factor, scale), earlier, vector);
    let along = along - dot(change, &vector) / curvature;
    vector.iter_mut().zip(step).for_each(|(x, step)| *x += along * step);
    vector
}

/// A Cholesky factor, and what was added to the diagonal before it was taken.
struct Factor {
    cholesky: Cholesky,
    diagonal: Vec<f64>,
}
