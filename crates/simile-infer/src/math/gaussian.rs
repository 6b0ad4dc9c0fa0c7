//! A multivariate normal, kept as a Cholesky factor so that scales may differ by any amount.

use nalgebra::{DMatrix, DVector};
use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::math::numeric::squared_norm;
use crate::math::stream::Rng;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// Lower triangular, row by row.
    factor: Vec<f64>,
}

impl Gaussian {
    pub fn diagonal(mean: Vec<f64>, sds: &[f64]) -> Self {
        let factor = DMatrix::from_diagonal(&DVector::from_column_slice(sds));
        Self { mean, factor: factor.as_slice().to_vec() }
    }

    /// `factor` is lower triangular, row by row.
    pub fn from_factor(mean: Vec<f64>, factor: Vec<f64>) -> Self {
        Self { mean, factor }
    }

    pub fn factor(&self) -> &[f64] {
        &self.factor
    }

    /// As [`Gaussian::of`], with equal weights.
    pub fn of_draws(draws: &[&[f64]], shrinkage: f64) -> Self {
        Self::of(draws, &vec![1.0 / draws.len() as f64; draws.len()], shrinkage)
    }

    /// The moments of points with normalised weights, pulled towards their own diagonal by `shrinkage`.
    pub fn of(points: &[&[f64]], weights: &[f64], shrinkage: f64) -> Self {
        let origin = points[0];
        let moment =
            |f: &dyn Fn(&[f64]) -> f64| points.iter().zip(weights).map(|(p, w)| w * f(p)).sum::<f64>();
        let mean: Vec<f64> = (0..origin.len()).map(|k| origin[k] + moment(&|p| p[k] - origin[k])).collect();
        let sd =
            |k: usize| moment(&|p| (p[k] - mean[k]).powi(2)).sqrt().max(mean[k].abs() * 1e-15).max(1e-150);
        let sds: Vec<f64> = (0..mean.len()).map(sd).collect();
        Self::diagonal(mean, &sds).refitted(points, weights, shrinkage)
    }

    /// The moments of points with normalised weights, pulled towards this covariance by `shrinkage`.
    pub fn refitted(&self, points: &[&[f64]], weights: &[f64], shrinkage: f64) -> Self {
        let d = self.dimension();
        let whitened: Vec<DVector<f64>> =
            points.iter().map(|point| DVector::from_vec(self.whiten(point))).collect();
        let mean = whitened.iter().zip(weights).fold(DVector::zeros(d), |sum, (z, w)| sum + z * *w);
        let mut covariance = DMatrix::identity(d, d) * shrinkage;
        for (z, weight) in whitened.iter().zip(weights) {
            let deviation = z - &mean;
            covariance.ger(weight * (1.0 - shrinkage), &deviation, &deviation, 1.0);
        }
        self.moved(mean.as_slice(), covariance)
    }

    /// The Gaussian with this mean and covariance in the coordinates that make `self` standard.
    pub fn moved(&self, mean: &[f64], covariance: DMatrix<f64>) -> Self {
        let d = self.dimension();
        let inner = covariance.cholesky().map(|cholesky| cholesky.l());
        let inner =
            inner.filter(|l| l.iter().all(|x| x.is_finite())).unwrap_or_else(|| DMatrix::identity(d, d));
        let factor = DMatrix::from_row_slice(d, d, &self.factor) * inner;
        Self { mean: self.colour(mean), factor: factor.transpose().as_slice().to_vec() }
    }

    pub fn widened(&self, by: f64) -> Self {
        Self { mean: self.mean.clone(), factor: self.factor.iter().map(|x| x * by).collect() }
    }

    pub fn dimension(&self) -> usize {
        self.mean.len()
    }

    fn row(&self, k: usize) -> &[f64] {
        &self.factor[k * self.dimension()..][..=k]
    }

    pub fn sd(&self, k: usize) -> f64 {
        squared_norm(self.row(k)).sqrt()
    }

    /// The unit vector along which coordinate `k` grows, in the coordinates that make `self` standard.
    pub fn axis(&self, k: usize) -> Vec<f64> {
        (0..self.dimension()).map(|j| self.row(k).get(j).map_or(0.0, |l| l / self.sd(k))).collect()
    }

    pub fn whiten(&self, point: &[f64]) -> Vec<f64> {
        let mut z = Vec::with_capacity(point.len());
        for (k, (x, mean)) in point.iter().zip(&self.mean).enumerate() {
            let explained: f64 = self.row(k).iter().zip(&z).map(|(l, z)| l * z).sum();
            z.push((x - mean - explained) / self.row(k)[k]);
        }
        z
    }

    /// The step that a standard normal vector `z` stands for.
    pub fn step(&self, z: &[f64]) -> impl Iterator<Item = f64> {
        (0..z.len()).map(move |k| self.row(k).iter().zip(z).map(|(l, z)| l * z).sum())
    }

    pub fn colour(&self, z: &[f64]) -> Vec<f64> {
        self.step(z).zip(&self.mean).map(|(step, mean)| mean + step).collect()
    }

    /// The squared Mahalanobis distance.
    pub fn distance(&self, point: &[f64]) -> f64 {
        squared_norm(&self.whiten(point))
    }

    /// The log determinant of the factor.
    pub fn log_scale(&self) -> f64 {
        (0..self.dimension()).map(|k| self.row(k)[k].ln()).sum()
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        -0.5 * (self.distance(point) + self.dimension() as f64 * std::f64::consts::TAU.ln())
            - self.log_scale()
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        self.colour(&standard_normals(self.dimension(), rng))
    }

    /// The Kullback–Leibler divergence of `other` from `self`.
    pub fn divergence(&self, other: &Self) -> f64 {
        let d = self.dimension();
        let centred = Self { mean: vec![0.0; d], factor: self.factor.clone() };
        let column = |k: usize| (0..d).map(|row| other.factor[row * d + k]).collect::<Vec<_>>();
        let trace: f64 = (0..d).map(|k| centred.distance(&column(k))).sum();
        0.5 * (trace + self.distance(&other.mean) - d as f64) + self.log_scale() - other.log_scale()
    }
}

pub fn standard_normals(count: usize, rng: &mut Rng) -> Vec<f64> {
    (0..count).map(|_| rng.sample(StandardNormal)).collect()
}
