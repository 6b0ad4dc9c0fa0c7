//! Principal components of the design's logits, weighted for what matters to the posterior: each cell by
//! its information, and each design point by how near its likelihood is to the posterior's.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::logits::Partition;
use super::stored::{Emulator, add};
use crate::math::gaussian::standard_normals;
use crate::math::numeric::sorted;
use crate::math::stream::Stream;

/// The error allowed to a point whose log likelihood falls short by four times what counts as near.
const SLACK: f64 = 0.1;
/// However poor a point, its error may be only this part of its distance from the posterior's logits.
const MOST_SLACK: f64 = 0.2;
const LEAST_WEIGHT: f64 = 0.02;
const NEIGHBOURS: usize = 8;
const POWER_ITERATIONS: usize = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Basis {
    /// The logits are `centre` + Σ score × loadings.
    pub centre: Vec<f64>,
    pub loadings: Vec<Vec<f64>>,
    /// By component and design point.
    pub scores: Vec<Vec<f64>>,
    pub noise: Vec<Vec<f64>>,
    /// The variance of the error allowed at each point. Far from the posterior, counts run out and logits
    /// have kinks, which would spoil a smooth fit everywhere if it had to follow them.
    pub slack: Vec<f64>,
    pub log_likelihoods: Vec<f64>,
    /// The points of highest posterior density.
    pub near: Vec<usize>,
    /// A point whose likelihood is among the lowest.
    pub poor: usize,
}

impl Basis {
    /// `known` is the log prior with the exact terms, at each design point.
    pub fn new(
        emulator: &Emulator,
        counts: &[Vec<u64>],
        known: &[f64],
        components: usize,
        stream: Stream,
    ) -> Self {
        let (points, cells, d) = (counts.len(), counts[0].len(), emulator.design[0].len());
        let (mut logits, mut variances, mut log_likelihoods) = (Vec::new(), Vec::new(), Vec::new());
        for counts in counts {
            let (mut rest, mut log_likelihood) = (&counts[..], 0.0);
            for partition in emulator.partitions() {
                let own = rest.split_off(..partition.cells.len()).unwrap_or_default();
                for (logit, variance) in partition.logits(own) {
                    logits.push(logit);
                    variances.push(variance);
                }
                let frequency = |hits: u64| (hits as f64 + 0.5) / (partition.simulations as f64 + 0.5);
                log_likelihood +=
                    partition.rows().zip(own).map(|(rows, &hits)| rows * frequency(hits).ln()).sum::<f64>();
            }
            log_likelihoods.push(log_likelihood);
        }
        let logits = DMatrix::from_vec(cells, points, logits);
        let log_posterior = |point: usize| known[point].max(-1e12) + log_likelihoods[point];
        let ranked = |key: &dyn Fn(usize) -> f64| {
            let mut order: Vec<usize> = (0..points).collect();
            order.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
            order
        };
        let mut near = ranked(&log_posterior);
        let (best, fewest, depth) = (near[0], (points / 4).clamp(1, 15 + 10 * d), 8.0 + 1.5 * d as f64);
        near.truncate(near.partition_point(|&i| log_posterior(i) > log_posterior(best) - depth).max(fewest));

        let (weights, gradient) = information(emulator, logits.column(best).as_slice());
        let weighted = DMatrix::from_fn(cells, points, |cell, point| logits[(cell, point)] * weights[cell]);
        let deficits: Vec<f64> = log_likelihoods.iter().map(|own| log_likelihoods[best] - own).collect();
        let reach = depth.max(sorted(deficits.iter().copied())[fewest - 1]);
        let slack = |point: usize| {
            let beyond = (deficits[point] - reach).max(0.0) / (3.0 * reach);
            let distance = (weighted.column(point) - weighted.column(best)).norm();
            (SLACK * beyond.powf(1.5) * (reach / depth).sqrt()).min(MOST_SLACK * distance).powi(2)
        };
        let slack: Vec<f64> = (0..points).map(slack).collect();

        let say =
            DVector::from_iterator(points, slack.iter().map(|slack| 1.0 / (1.0 + slack / SLACK.powi(2))));
        let centre = &weighted * &say / say.sum();
        let centred = DMatrix::from_fn(cells, points, |cell, point| weighted[(cell, point)] - centre[cell]);
        let sample =
            DMatrix::from_fn(cells, points, |cell, point| centred[(cell, point)] * say[point].sqrt());
        let axes = axes(&sample, components.min(cells).min(points), gradient, stream);
        let variances = from_neighbours(&emulator.design, &DMatrix::from_vec(cells, points, variances));
        let squares =
            DMatrix::from_fn(axes.ncols(), cells, |k, cell| (axes[(cell, k)] * weights[cell]).powi(2));
        let rows =
            |matrix: DMatrix<f64>| matrix.row_iter().map(|row| row.iter().copied().collect()).collect();
        let unweighted = |values: &[f64]| values.iter().zip(&weights).map(|(x, weight)| x / weight).collect();
        Self {
            centre: unweighted(centre.as_slice()),
            loadings: axes.as_slice().chunks(cells).map(unweighted).collect(),
            scores: rows(axes.transpose() * centred),
            noise: rows(squares * variances),
            slack,
            near,
            poor: ranked(&|point| log_likelihoods[point])[points - 1 - points / 20],
            log_likelihoods,
        }
    }
}

/// Replaces each point's variances with the geometric mean of its neighbours'. Its own would give more say
/// to counts that happened to be high, which flattens the likelihood wherever a cell is rare.
fn from_neighbours(design: &[Vec<f64>], variances: &DMatrix<f64>) -> DMatrix<f64> {
    let (cells, logs) = (variances.nrows(), variances.map(f64::ln));
    let mut means = vec![0.0; variances.len()];
    for (point, means) in means.chunks_mut(cells).enumerate() {
        let distance =
            |other: usize| design[other].iter().zip(&design[point]).map(|(a, b)| (a - b).powi(2)).sum();
        let others = (0..design.len()).filter(|&other| other != point);
        let mut others: Vec<(f64, usize)> = others.map(|other| (distance(other), other)).collect();
        others.sort_by(|a, b| a.0.total_cmp(&b.0));
        others.truncate(NEIGHBOURS.min(design.len().div_ceil(10)));
        for &(_, other) in &others {
            add(means, logs.column(other).as_slice(), 1.0 / others.len() as f64);
        }
    }
    DMatrix::from_vec(cells, design.len(), means).map(f64::exp)
}

/// At these logits: the root of the rows' information about each, and the log likelihood's gradient in
/// logits that are multiplied by it.
fn information(emulator: &Emulator, logits: &[f64]) -> (Vec<f64>, DVector<f64>) {
    let of_cell = |((within, after), logit): ((f64, f64), &f64)| {
        let share = 1.0 / (1.0 + (-logit).exp());
        let weight = (within * (1.0 - share).powi(2) + after * share * share).sqrt().max(LEAST_WEIGHT);
        (weight, (within * (1.0 - share) - after * share) / weight)
    };
    let (weights, gradient) =
        emulator.partitions().flat_map(Partition::observed).zip(logits).map(of_cell).unzip();
    (weights, DVector::from_vec(gradient))
}

/// `count` orthonormal columns: the leading principal axes, by subspace iteration (Halko, Martinsson and
/// Tropp 2011), and last whatever of `gradient` they miss. So what the components leave out does not change
/// the log likelihood to first order.
fn axes(sample: &DMatrix<f64>, count: usize, gradient: DVector<f64>, stream: Stream) -> DMatrix<f64> {
    let (cells, transposed) = (sample.nrows(), sample.transpose());
    let width = (count + 8).min(cells);
    let mut span = DMatrix::from_vec(cells, width, standard_normals(cells * width, &mut stream.rng()));
    for _ in 0..POWER_ITERATIONS {
        span = (sample * (&transposed * span)).qr().q();
    }
    let projected = transposed * &span;
    if let Some(eigen) = (projected.transpose() * projected).try_symmetric_eigen(1e-14, 10_000) {
        let mut order: Vec<usize> = (0..width).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        span *= DMatrix::from_fn(width, width, |row, k| eigen.eigenvectors[(row, order[k])]);
    }
    let mut axes = span.columns(0, count).into_owned();
    if count > 1 {
        axes.set_column(count - 1, &gradient);
    }
    axes.qr().q()
}
