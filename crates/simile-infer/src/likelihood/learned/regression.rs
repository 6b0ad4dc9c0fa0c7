//! The straight part of a density: a location and a log scale that are linear in some features.

use nalgebra::{DMatrix, DVector};

use crate::math::numeric::{dot, mean};

/// A residual's weight is at most this many times that of a typical one.
const MOST_WEIGHT: f64 = 1e4;

pub struct Line {
    /// A coefficient for each regressor.
    pub location: Vec<f64>,
    pub ln_scale: Vec<f64>,
    /// The mean log density of the values, if their residuals were normal, up to a constant.
    pub fit: f64,
}

/// Each row of `regressors` starts with a 1. The scale reads only the first `for_scale` of them.
pub fn line(regressors: &[Vec<f64>], values: &[f64], for_scale: usize) -> Line {
    let (size, mut weights) = (regressors[0].len(), vec![1.0; values.len()]);
    let mut line = Line { location: Vec::new(), ln_scale: Vec::new(), fit: 0.0 };
    for _ in 0..2 {
        line.location = least_squares(regressors, size, values, &weights);
        let residuals: Vec<f64> =
            regressors.iter().zip(values).map(|(x, y)| (y - dot(x, &line.location)).abs()).collect();
        // The log of a residual that happens to be near 0 says little.
        let floor = (1e-3 * crate::math::numeric::median(residuals.iter().copied())).max(1e-12);
        let logs: Vec<f64> = residuals.iter().map(|size| (size + floor).ln()).collect();
        line.ln_scale = least_squares(regressors, for_scale, &logs, &vec![1.0; values.len()]);
        let ln_scales: Vec<f64> = regressors.iter().map(|x| dot(&x[..for_scale], &line.ln_scale)).collect();
        let squares =
            residuals.iter().zip(&ln_scales).map(|(size, ln)| ((size + floor) * (-ln).exp()).powi(2));
        let (typical, excess) = (mean(&ln_scales), 0.5 * mean(&squares.collect::<Vec<_>>()).ln());
        weights = ln_scales.iter().map(|ln| (2.0 * (typical - ln)).exp().min(MOST_WEIGHT)).collect();
        (line.ln_scale[0], line.fit) = (line.ln_scale[0] + excess, -typical - excess);
    }
    line
}

/// On the first `size` regressors. Those that repeat others share their coefficient.
fn least_squares(regressors: &[Vec<f64>], size: usize, values: &[f64], weights: &[f64]) -> Vec<f64> {
    let (mut products, mut moments) = (vec![0.0; size * size], vec![0.0; size]);
    for ((x, y), weight) in regressors.iter().zip(values).zip(weights) {
        for ((row, moment), own) in products.chunks_mut(size).zip(&mut moments).zip(x) {
            *moment += weight * own * y;
            row.iter_mut().zip(x).for_each(|(sum, other)| *sum += weight * own * other);
        }
    }
    let ridge = DMatrix::from_diagonal_element(size, size, 1e-9 * products[0]);
    let factor = (DMatrix::from_vec(size, size, products) + ridge).cholesky();
    let solved = factor.map(|factor| factor.solve(&DVector::from_vec(moments)).as_slice().to_vec());
    solved.filter(|solved| solved.iter().all(|x| x.is_finite())).unwrap_or_else(|| vec![0.0; size])
}
