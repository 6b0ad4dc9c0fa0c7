//! A Gaussian process with a squared-exponential kernel, a length for each input and a nugget, fitted by
//! maximum likelihood (Rasmussen and Williams 2006, sections 5.4.1 and 5.4.2).

use nalgebra::{DMatrix, DVector};

/// The likelihood is a product over blocks of about this many points. Each block spans the whole design,
/// and two of them cost a quarter of one twice the size.
const BLOCK: usize = 250;
const MOST_BLOCKS: usize = 4;
const MOST_ITERATIONS: usize = 40;
/// Of the signal's variance; keeps the covariance positive definite in floating point.
const JITTER: f64 = 1e-9;

/// The values of one component at the design points.
pub struct Observations<'a> {
    pub points: &'a [Vec<f64>],
    pub values: &'a [f64],
    /// The Monte Carlo variance of each value. A multiple of it is fitted, which takes up roughness too.
    pub noise: &'a [f64],
    /// A variance that is added as it is.
    pub slack: &'a [f64],
}

/// Predicts Σ weight × exp(−½ Σ (distance / length)²) over the design points.
pub struct Process {
    pub lengths: Vec<f64>,
    pub weights: Vec<f64>,
    /// The prediction at each point from all the others.
    pub left_out: Vec<f64>,
}

/// The logs of the signal's variance, the multiple of the noise, and each length.
type Logs = [f64];

impl Observations<'_> {
    /// `None` if no covariance could be factored.
    pub fn fit(&self) -> Option<Process> {
        let logs = self.most_likely();
        let all: Vec<usize> = (0..self.values.len()).collect();
        let (signal, nuggets) = self.covariance(&all, &logs);
        let covariance = signal + DMatrix::from_diagonal(&nuggets);
        let root = inverse_root(&covariance)?;
        let values = DVector::from_column_slice(self.values);
        let solve = |right: &DVector<f64>| root.tr_mul(&(&root * right));
        let mut solved = solve(&values);
        // One refinement wins back the digits that an explicit inverse loses.
        solved += solve(&(&values - &covariance * &solved));
        Some(Process {
            lengths: logs[2..].iter().map(|log| log.exp()).collect(),
            weights: solved.iter().map(|x| x * logs[0].exp()).collect(),
            left_out: all.iter().map(|&i| values[i] - solved[i] / root.column(i).norm_squared()).collect(),
        })
    }

    /// Resilient propagation (Riedmiller and Braun 1993), which needs no line search and keeps to bounds.
    fn most_likely(&self) -> Vec<f64> {
        let (count, d) = (self.values.len(), self.points[0].len());
        let size =
            (self.values.iter().chain(self.noise).map(|x| x * x).sum::<f64>() / count as f64).max(1e-30).ln();
        let length = (0.02f64.ln(), 0.0, 200f64.ln());
        let ranges: Vec<_> = [(size - 12.0, size, size + 10.0), (-1.0, 0.3, 12.0)]
            .into_iter()
            .chain(vec![length; d])
            .collect();
        let stride = count.div_ceil(BLOCK);
        let blocks: Vec<Vec<usize>> =
            (0..stride.min(MOST_BLOCKS)).map(|first| (first..count).step_by(stride).collect()).collect();
        let mut logs: Vec<f64> = ranges.iter().map(|range| range.1).collect();
        let (mut steps, mut last) = (vec![0.5f64; d + 2], vec![0.0; d + 2]);
        let (mut best, mut stalled) = ((f64::NEG_INFINITY, logs.clone()), 0);
        for _ in 0..MOST_ITERATIONS {
            let mut slopes = vec![0.0; d + 2];
            let parts = blocks.iter().map(|block| self.log_likelihood(block, &logs, &mut slopes));
            let Some(value) = parts.sum::<Option<f64>>() else { break };
            stalled = if value > best.0 + 0.5 { 0 } else { stalled + 1 };
            if value > best.0 {
                best = (value, logs.clone());
            }
            if stalled == 4 {
                break;
            }
            for (k, &(least, _, most)) in ranges.iter().enumerate() {
                if slopes[k] * last[k] < 0.0 {
                    (steps[k], last[k]) = (steps[k] * 0.5, 0.0);
                } else {
                    steps[k] = (steps[k] * if last[k] == 0.0 { 1.0 } else { 1.3 }).min(1.5);
                    (logs[k], last[k]) =
                        ((logs[k] + steps[k].copysign(slopes[k])).clamp(least, most), slopes[k]);
                }
            }
        }
        best.1
    }

    /// The covariance of the signal among `members`, and their nuggets.
    fn covariance(&self, members: &[usize], logs: &Logs) -> (DMatrix<f64>, DVector<f64>) {
        let (n, [variance, multiple]) = (members.len(), [logs[0].exp(), logs[1].exp()]);
        let sides = self.sides(members, logs);
        let mut signal = vec![0.0; n * n];
        for (a, column) in signal.chunks_mut(n).enumerate() {
            let column = &mut column[a..];
            for side in &sides {
                column.iter_mut().zip(&side[a..]).for_each(|(sum, x)| *sum += (x - side[a]).powi(2));
            }
            column.iter_mut().for_each(|square| *square = variance * kernel(*square));
        }
        let mut signal = DMatrix::from_vec(n, n, signal);
        signal.fill_upper_triangle_with_lower_triangle();
        let nugget = |&i: &usize| multiple * self.noise[i] + self.slack[i] + JITTER * variance;
        (signal, DVector::from_iterator(n, members.iter().map(nugget)))
    }

    /// For each input, the members' coordinates in units of its length.
    fn sides(&self, members: &[usize], logs: &Logs) -> Vec<Vec<f64>> {
        let lengths = logs[2..].iter().map(|log| log.exp()).enumerate();
        lengths.map(|(k, length)| members.iter().map(|&i| self.points[i][k] / length).collect()).collect()
    }

    /// Adds its gradient to `slopes`.
    fn log_likelihood(&self, members: &[usize], logs: &Logs, slopes: &mut [f64]) -> Option<f64> {
        let n = members.len();
        let (signal, nuggets) = self.covariance(members, logs);
        let root = inverse_root(&(&signal + DMatrix::from_diagonal(&nuggets)))?;
        let inverse = root.transpose() * &root;
        let whitened = &root * DVector::from_iterator(n, members.iter().map(|&i| self.values[i]));
        let solved = root.tr_mul(&whitened);
        let (sides, solved) = (self.sides(members, logs), solved.as_slice());
        for (a, (inverse, signal)) in
            inverse.as_slice().chunks(n).zip(signal.as_slice().chunks(n)).enumerate()
        {
            let own = 0.5 * (solved[a] * solved[a] - inverse[a]);
            slopes[0] += own * signal[a];
            slopes[1] += own * logs[1].exp() * self.noise[members[a]];
            let pairs = solved[..a].iter().zip(inverse).zip(signal);
            let pulls: Vec<f64> =
                pairs.map(|((b, inverse), signal)| (solved[a] * b - inverse) * signal).collect();
            slopes[0] += pulls.iter().sum::<f64>();
            for (slope, side) in slopes[2..].iter_mut().zip(&sides) {
                *slope += pulls.iter().zip(side).map(|(pull, x)| pull * (x - side[a]).powi(2)).sum::<f64>();
            }
        }
        let value = root.diagonal().iter().map(|x| x.ln()).sum::<f64>() - 0.5 * whitened.norm_squared();
        value.is_finite().then_some(value)
    }
}

/// Of a squared distance. It is cut off before it can become subnormal, which would slow all arithmetic.
pub fn kernel(square: f64) -> f64 {
    if square < 100.0 { (-0.5 * square).exp() } else { 0.0 }
}

/// The inverse of the Cholesky factor, by halves. That leaves nearly all the work to matrix products, which
/// `nalgebra` does far faster than it solves: a full inverse of 500 points takes a quarter of the time.
fn inverse_root(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let n = matrix.nrows();
    if n <= 16 {
        return matrix.clone().cholesky()?.l().solve_lower_triangular(&DMatrix::identity(n, n));
    }
    let (head, tail) = (n / 2, n - n / 2);
    let first = inverse_root(&matrix.view((0, 0), (head, head)).into_owned())?;
    let below = matrix.view((head, 0), (tail, head)).into_owned() * first.transpose();
    let second =
        inverse_root(&(matrix.view((head, head), (tail, tail)).into_owned() - &below * below.transpose()))?;
    let mut root = DMatrix::zeros(n, n);
    root.view_mut((head, 0), (tail, head)).copy_from(&-(&second * (below * &first)));
    root.view_mut((0, 0), (head, head)).copy_from(&first);
    root.view_mut((head, head), (tail, tail)).copy_from(&second);
    Some(root)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::likelihood::emulated::design::latin_hypercube;
    use crate::math::gaussian::standard_normals;
    use crate::math::stream::Stream;

    #[test]
    fn a_process_smooths_away_noise_and_ignores_an_idle_input() {
        let mut rng = Stream::new(1).rng();
        let points = latin_hypercube(120, 2, &mut rng);
        let truth = |point: &[f64]| (6.0 * point[0]).sin();
        let errors = standard_normals(120, &mut rng);
        let values: Vec<f64> = points.iter().zip(errors).map(|(point, z)| truth(point) + 0.1 * z).collect();
        let data = Observations { points: &points, values: &values, noise: &[0.01; 120], slack: &[0.0; 120] };
        let process = data.fit().unwrap();
        assert!(process.lengths[1] > 5.0 * process.lengths[0], "{:?}", process.lengths);
        let misses =
            points.iter().zip(&process.left_out).map(|(point, guess)| (truth(point) - guess).powi(2));
        // About ten fitted degrees of freedom leave a variance of 0.01 × 10 / 120.
        assert!(misses.sum::<f64>() / 120.0 < 0.002);
    }

    #[test]
    fn the_gradient_matches_differences() {
        let mut rng = Stream::new(2).rng();
        let (points, values) = (latin_hypercube(40, 2, &mut rng), standard_normals(40, &mut rng));
        let data = Observations { points: &points, values: &values, noise: &[0.1; 40], slack: &[0.05; 40] };
        let (all, logs, mut slopes) = (Vec::from_iter(0..40), [0.2, 0.4, -1.0, -0.5], [0.0; 4]);
        let here = data.log_likelihood(&all, &logs, &mut slopes).unwrap();
        for (k, slope) in slopes.into_iter().enumerate() {
            let mut moved = logs;
            moved[k] += 1e-6;
            let there = data.log_likelihood(&all, &moved, &mut [0.0; 4]).unwrap();
            assert!(((there - here) / 1e-6 - slope).abs() < 1e-3, "{k}");
        }
    }
}
