//! Elementary functions on vectors, by range reduction and polynomials. They agree with the scalar ones on
//! infinities, zeros and NaN; docs/engine.md lists their accuracy.

mod circular;
mod coefficients;
mod exponential;
mod logarithm;

pub use circular::{atan, atan2, cos, sin, sin_cos_reduced, sin_reduced, tan};
pub use exponential::{cosh, exp, exp_of_small, expm1, normal_cdf, pow, scaled_normal_tail, sinh, tanh};
pub use logarithm::{log, log_of_parts, log_positive, log1p, log2, log10, split};

use crate::vector::{Native, Real, Vector};

/// Constants for each precision.
pub struct Table {
    single: &'static [f64],
    double: &'static [f64],
}

impl Table {
    #[inline(always)]
    fn values<N: Native>(&self) -> &'static [f64] {
        by_precision::<N, _>(self.single, self.double)
    }

    /// The polynomial with these coefficients. They are taken in pairs, which halves the chain of operations that
    /// wait for each other.
    #[inline(always)]
    fn at<N: Native>(&self, x: Vector<N>) -> Vector<N> {
        let (odd, pairs) = self.values::<N>().as_rchunks::<2>();
        let (mut sum, pairs) = match *odd {
            [first] => (Vector::from(first), pairs),
            _ => (x.mul_add(pairs[0][0], pairs[0][1]), &pairs[1..]),
        };
        for &[high, low] in pairs {
            sum = sum.mul_add(x * x, x.mul_add(high, low));
        }
        sum
    }

    /// The same by Horner's rule, which takes fewer instructions, for short loops whose passes can overlap.
    #[inline(always)]
    fn by_horner<N: Native>(&self, x: Vector<N>) -> Vector<N> {
        let (mut sum, rest) = (Vector::from(self.values::<N>()[0]), &self.values::<N>()[1..]);
        for &coefficient in rest {
            sum = sum.mul_add(x, coefficient);
        }
        sum
    }

    /// `x` less `n` times the constant with these parts (Cody and Waite's reduction).
    #[inline(always)]
    fn reduce<N: Native>(&self, mut x: Vector<N>, n: Vector<N>) -> Vector<N> {
        for &part in self.values::<N>() {
            x = n.mul_add(-part, x);
        }
        x
    }
}

#[inline(always)]
pub fn by_precision<N: Native, T>(single: T, double: T) -> T {
    if N::Real::SINGLE { single } else { double }
}

/// The whole number nearest to `x * factor`, which must be small: as a real, and in the low bits of a lane.
#[inline(always)]
fn nearest<N: Native>(x: Vector<N>, factor: f64) -> (Vector<N>, Vector<N>) {
    let shifted = x.mul_add(factor, 1.5 * N::Real::WHOLE);
    (shifted - 1.5 * N::Real::WHOLE, shifted)
}
