//! Polynomials in several variables, fitted by least squares.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Polynomial {
    /// Each monomial after the constant is an earlier one times a variable.
    monomials: Vec<(usize, usize)>,
    coefficients: Vec<f64>,
    /// The mean squared error to expect at a new point (generalised cross-validation).
    pub error: f64,
    /// The variance of the residuals, corrected for the coefficients fitted.
    pub residual: f64,
}

impl Polynomial {
    pub fn size(variables: usize, degree: usize) -> usize {
        (1..=degree).fold(1, |size, k| size * (variables + k) / k)
    }

    /// `None` if the points are too few or degenerate.
    pub fn fit(points: &[Vec<f64>], values: &[f64], degree: usize) -> Option<Self> {
        let variables = points.first()?.len();
        let (size, count) = (Self::size(variables, degree), points.len());
        if count < size + size / 4 + 4 {
            return None;
        }
        let mut monomials: Vec<(usize, usize)> = (0..variables).map(|variable| (0, variable)).collect();
        let mut parent = 0;
        while monomials.len() + 1 < size {
            monomials.extend((monomials[parent].1..variables).map(|variable| (parent + 1, variable)));
            parent += 1;
        }
        let mut polynomial = Self { monomials, coefficients: Vec::new(), error: 0.0, residual: 0.0 };
        let design =
            DMatrix::from_iterator(size, count, points.iter().flat_map(|point| polynomial.features(point)));
        // Centred, because a log likelihood can be huge beside its differences.
        let centre = crate::math::numeric::mean(values);
        let values = DVector::from_iterator(count, values.iter().map(|value| value - centre));
        let normal = &design * design.transpose() + DMatrix::identity(size, size) * 1e-9;
        let mut coefficients = normal.cholesky()?.solve(&(&design * &values));
        polynomial.residual = (design.tr_mul(&coefficients) - values).norm_squared() / (count - size) as f64;
        polynomial.error = polynomial.residual * count as f64 / (count - size) as f64;
        coefficients[0] += centre;
        polynomial.coefficients = coefficients.as_slice().to_vec();
        polynomial.error.is_finite().then_some(polynomial)
    }

    fn features(&self, point: &[f64]) -> Vec<f64> {
        let mut features = Vec::with_capacity(self.monomials.len() + 1);
        features.push(1.0);
        for &(parent, variable) in &self.monomials {
            features.push(features[parent] * point[variable]);
        }
        features
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.features(point).iter().zip(&self.coefficients).map(|(x, c)| x * c).sum()
    }

    /// The gradient and Hessian at the origin.
    pub fn derivatives(&self, variables: usize) -> (DVector<f64>, DMatrix<f64>) {
        let mut hessian = DMatrix::zeros(variables, variables);
        let terms = self.monomials.iter().zip(&self.coefficients[1..]);
        for (&(parent, variable), coefficient) in
            terms.filter(|((parent, _), _)| (1..=variables).contains(parent))
        {
            hessian[(parent - 1, variable)] += coefficient;
            hessian[(variable, parent - 1)] += coefficient;
        }
        (DVector::from_column_slice(&self.coefficients[1..=variables]), hessian)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::gaussian::standard_normals;
    use crate::math::stream::Stream;

    #[test]
    fn recovers_a_cubic_and_its_derivatives() {
        let truth = |p: &[f64]| 1e6 + 2.0 * p[0] - p[1] * p[1] + 3.0 * p[0] * p[2] + 0.5 * p[0] * p[1] * p[2];
        let mut rng = Stream::new(1).rng();
        let points: Vec<Vec<f64>> = (0..60).map(|_| standard_normals(3, &mut rng)).collect();
        let values: Vec<f64> = points.iter().map(|point| truth(point)).collect();
        let cubic = Polynomial::fit(&points, &values, 3).unwrap();
        assert!((cubic.at(&[0.3, -2.0, 1.0]) - truth(&[0.3, -2.0, 1.0])).abs() < 1e-6);
        let (gradient, hessian) = cubic.derivatives(3);
        assert!((gradient - DVector::from_column_slice(&[2.0, 0.0, 0.0])).norm() < 1e-6);
        assert!(
            (hessian - DMatrix::from_row_slice(3, 3, &[0., 0., 3., 0., -2., 0., 3., 0., 0.])).norm() < 1e-6
        );
    }
}
