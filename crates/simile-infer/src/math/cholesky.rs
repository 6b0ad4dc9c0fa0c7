//! The Cholesky factor of a matrix with hundreds of rows. It works on four rows at a time, where `nalgebra` updates
//! one column at a time and took a seventh of a learned fit.

/// The lower triangle of a square, row after row.
pub struct Cholesky {
    values: Vec<f64>,
    size: usize,
}

impl Cholesky {
    /// Reads only the lower triangle. `None` if the matrix is not positive definite.
    pub fn new(mut values: Vec<f64>, size: usize) -> Option<Self> {
        for first in (0..size).step_by(4) {
            let (done, rest) = values.split_at_mut(first * size);
            let mut rows: Vec<&mut [f64]> = rest.chunks_mut(size).take(4).collect();
            for (column, above) in done.chunks(size).enumerate() {
                let sums =
                    dots::<4>(std::array::from_fn(|k| &rows[k % rows.len()][..column]), &above[..column]);
                rows.iter_mut()
                    .zip(sums)
                    .for_each(|(row, sum)| row[column] = (row[column] - sum) / above[column]);
            }
            for (own, column) in (0..rows.len()).zip(first..) {
                let square = rows[own][column] - dots([&rows[own][..column]], &rows[own][..column])[0];
                rows[own][column] = Some(square).filter(|square| *square > 0.0)?.sqrt();
                for below in own + 1..rows.len() {
                    let [sum] = dots([&rows[below][..column]], &rows[own][..column]);
                    rows[below][column] = (rows[below][column] - sum) / rows[own][column];
                }
            }
        }
        Some(Self { values, size })
    }

    /// The matrix's inverse times a vector.
    pub fn solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (k, row) in self.values.chunks(self.size.max(1)).enumerate() {
            vector[k] = (vector[k] - dots([&row[..k]], &vector[..k])[0]) / row[k];
        }
        self.solve_upper(vector)
    }

    /// The inverse of the factor's transpose times a vector.
    pub fn solve_upper(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (k, row) in self.values.chunks(self.size.max(1)).enumerate().rev() {
            vector[k] /= row[k];
            let own = vector[k];
            vector[..k].iter_mut().zip(row).for_each(|(x, entry)| *x -= own * entry);
        }
        vector
    }
}

/// Sums in four lanes, which the compiler may keep in vectors.
fn dots<const N: usize>(rows: [&[f64]; N], other: &[f64]) -> [f64; N] {
    let ((whole, rest), mut sums) = (other.as_chunks::<4>(), [[0.0; 4]; N]);
    let chunks = rows.map(|row| &row.as_chunks::<4>().0[..whole.len()]);
    for (index, other) in whole.iter().enumerate() {
        for k in 0..N {
            for lane in 0..4 {
                sums[k][lane] += chunks[k][index][lane] * other[lane];
            }
        }
    }
    std::array::from_fn(|k| {
        sums[k].iter().sum::<f64>() + super::numeric::dot(&rows[k][4 * whole.len()..], rest)
    })
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::math::gaussian::standard_normals;
    use crate::math::stream::Stream;

    #[test]
    fn agrees_with_nalgebra() {
        for size in [1, 3, 4, 9, 22] {
            let rng = &mut Stream::new(1).rng();
            let root = DMatrix::from_vec(size, 2 * size, standard_normals(2 * size * size, rng));
            let (matrix, vector) = (&root * root.transpose(), standard_normals(size, rng));
            let own = Cholesky::new(matrix.as_slice().to_vec(), size).unwrap().solve(vector.clone());
            let theirs = matrix.cholesky().unwrap().solve(&DVector::from_vec(vector));
            assert!((DVector::from_vec(own) - theirs).norm() < 1e-9);
        }
        assert!(Cholesky::new(vec![1.0, 2.0, 2.0, 1.0], 2).is_none());
    }
}
