//! The mass matrix: a scale for each coordinate, and a few directions that are stretched or squeezed further.
//!
//! It is fitted to draws and their gradients. The geometric mean of the draws' covariance and the inverse of the
//! gradients' is a normal's covariance exactly, however few the draws, because their errors cancel. This is nutpie's
//! estimator (Seyboldt, Carlson and Carpenter).

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::math::numeric::dot;

/// Up to this many coordinates every direction is examined.
const DENSE: usize = 48;
/// Beyond that, so many of the longest directions and of the stiffest.
const DIRECTIONS: usize = 16;
/// A direction is kept if it changes a variance by more than this factor. Lesser ones cost more than they save.
const WORTHWHILE: f64 = 2.0;
/// Added to both covariances, so that a direction which no draw took is left alone.
const RIDGE: f64 = 1e-7;

/// The map from coordinates in which the posterior is about standard normal to positions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Metric {
    pub scales: Vec<f64>,
    /// Orthonormal directions, each with the factor that stretches it.
    pub directions: Vec<(Vec<f64>, f64)>,
}

impl Metric {
    pub fn diagonal(scales: Vec<f64>) -> Self {
        Self { scales, directions: Vec::new() }
    }

    /// Adds `step` times the velocity of a momentum to a position.
    pub fn advance(&self, position: &mut [f64], momentum: &[f64], step: f64) {
        position
            .iter_mut()
            .zip(momentum)
            .zip(&self.scales)
            .for_each(|((x, p), scale)| *x += step * scale * p);
        for (direction, stretch) in &self.directions {
            let along = step * (stretch - 1.0) * dot(direction, momentum);
            position
                .iter_mut()
                .zip(direction)
                .zip(&self.scales)
                .for_each(|((x, v), scale)| *x += along * scale * v);
        }
    }

    /// Turns a gradient by the position into the force on the momentum.
    pub fn whiten(&self, gradient: &mut [f64]) {
        gradient.iter_mut().zip(&self.scales).for_each(|(slope, scale)| *slope *= scale);
        for (direction, stretch) in &self.directions {
            let along = (stretch - 1.0) * dot(direction, gradient);
            gradient.iter_mut().zip(direction).for_each(|(slope, v)| *slope += along * v);
        }
    }

    /// The log of the volume that the map gives to a unit cube.
    pub fn ln_volume(&self) -> f64 {
        self.scales.iter().chain(self.directions.iter().map(|(_, stretch)| stretch)).map(|x| x.ln()).sum()
    }

    /// From positions and gradients less their means, a column for each draw. A coordinate that did not move keeps
    /// its scale in `before`.
    pub fn fit(mut positions: DMatrix<f64>, mut gradients: DMatrix<f64>, before: &[f64]) -> Self {
        let (dimension, draws) = positions.shape();
        let squares = |matrix: &DMatrix<f64>| matrix.component_mul(matrix).column_mean();
        let (spreads, slopes) = (squares(&positions), squares(&gradients));
        let scale = |k: usize| {
            Some((spreads[k] / slopes[k]).sqrt().sqrt()).filter(|x| x.is_normal()).unwrap_or(before[k])
        };
        let scales: Vec<f64> = (0..dimension).map(scale).collect();
        for (mut position, mut gradient) in positions.column_iter_mut().zip(gradients.column_iter_mut()) {
            position.iter_mut().zip(&scales).for_each(|(x, scale)| *x /= scale);
            gradient.iter_mut().zip(&scales).for_each(|(slope, scale)| *slope *= scale);
        }
        let rank = DIRECTIONS.min(draws / 5);
        let basis = match () {
            _ if !(positions.norm() + gradients.norm()).is_finite() => return Self::diagonal(scales),
            _ if dimension <= 2 * rank || (dimension <= DENSE && draws >= 3 * dimension) => {
                DMatrix::identity(dimension, dimension)
            }
            _ if rank == 0 => return Self::diagonal(scales),
            _ => {
                let [long, stiff] = [&positions, &gradients].map(|matrix| leading(matrix, rank));
                DMatrix::from_columns(&long.column_iter().chain(stiff.column_iter()).collect::<Vec<_>>())
                    .qr()
                    .q()
            }
        };
        Self { scales, directions: stretches(&basis, &positions, &gradients).unwrap_or_default() }
    }
}

/// Roughly the span of a matrix's leading left singular vectors, by subspace iteration.
fn leading(matrix: &DMatrix<f64>, rank: usize) -> DMatrix<f64> {
    let start = matrix.select_columns(&(0..rank).map(|k| k * matrix.ncols() / rank).collect::<Vec<_>>());
    (0..3).fold(start, |basis, _| (matrix * (basis.transpose() * matrix).transpose()).qr().q())
}

/// The worthwhile eigenvectors of the geometric mean, within the span of an orthonormal basis.
fn stretches(
    basis: &DMatrix<f64>,
    positions: &DMatrix<f64>,
    gradients: &DMatrix<f64>,
) -> Option<Vec<(Vec<f64>, f64)>> {
    let [spread, precision] = [positions, gradients].map(|matrix| {
        let projected = basis.transpose() * matrix;
        &projected * projected.transpose() / matrix.ncols() as f64
            + DMatrix::identity(basis.ncols(), basis.ncols()) * RIDGE
    });
    let eigen = |matrix: DMatrix<f64>| matrix.try_symmetric_eigen(1e-14, 10_000);
    // With the precision as L Lᵀ, the mean is L⁻ᵀ (Lᵀ S L)^½ L⁻¹.
    let lower = precision.cholesky()?.l();
    let mut inner = eigen(lower.transpose() * spread * &lower)?;
    inner.eigenvalues.apply(|value| *value = value.max(RIDGE * RIDGE).sqrt());
    let inverse = lower.try_inverse()?;
    let mean = eigen(inverse.transpose() * inner.recompose() * inverse)?;
    let all = mean.eigenvalues.iter().zip(mean.eigenvectors.column_iter());
    let kept = all.filter(|(variance, _)| **variance > 0.0 && variance.max(variance.recip()) > WORTHWHILE);
    Some(kept.map(|(variance, vector)| ((basis * vector).as_slice().to_vec(), variance.sqrt())).collect())
}
