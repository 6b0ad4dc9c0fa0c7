//! Trigonometric functions and their inverses.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use super::coefficients::{ATAN, COS, HALF_PI, SIN, WIDE_SIN};
use super::{by_precision, nearest};
use crate::vector::{Mask, Native, Real, Vector};

/// The sine and cosine of an angle within ±π/4.
#[inline(always)]
pub fn sin_cos_reduced<N: Native>(r: Vector<N>) -> (Vector<N>, Vector<N>) {
    let square = r * r;
    (SIN.at(square).mul_add(square * r, r), COS.at(square).mul_add(square, 1.0))
}

/// The sine of an angle within ±π/2.
#[inline(always)]
pub fn sin_reduced<N: Native>(r: Vector<N>) -> Vector<N> {
    let square = r * r;
    WIDE_SIN.by_horner(square).mul_add(square * r, r)
}

/// An angle as whole quarter turns, in the low bits of a lane, and the sine and cosine of the rest.
struct Reduced<N> {
    quarters: Vector<N>,
    sin: Vector<N>,
    cos: Vector<N>,
}

impl<N: Native> Reduced<N> {
    #[inline(always)]
    fn new(x: Vector<N>) -> Self {
        let (n, quarters) = nearest(x, FRAC_2_PI);
        let (sin, cos) = sin_cos_reduced(HALF_PI.reduce(x, n));
        Self { quarters, sin, cos }
    }

    /// The sine of the angle plus `ahead` quarter turns.
    #[inline(always)]
    fn sine(&self, ahead: u64) -> Vector<N> {
        let quarters = self.quarters.int_add(Vector::with_bits(ahead));
        // The lowest bit moves into the exponent, since a subnormal number may compare slowly.
        let even = (quarters.shl(N::Real::BITS - 2) & 2.0).eq(0.0);
        even.select(self.sin, self.cos) ^ quarters.shl(N::Real::BITS - 2).sign()
    }
}

/// Where multiples of the parts of π/2 are no longer exact.
#[inline(always)]
fn too_large<N: Native>(x: Vector<N>) -> Mask<N> {
    x.abs().gt(by_precision::<N, _>(8e3, 1e6))
}

#[inline(always)]
pub fn sin<N: Native>(x: Vector<N>) -> Vector<N> {
    (Reduced::new(x.abs()).sine(0) ^ x.sign()).patch(too_large(x), [x, x], |x, _| x.sin())
}

#[inline(always)]
pub fn cos<N: Native>(x: Vector<N>) -> Vector<N> {
    Reduced::new(x).sine(1).patch(too_large(x), [x, x], |x, _| x.cos())
}

#[inline(always)]
pub fn tan<N: Native>(x: Vector<N>) -> Vector<N> {
    let angle = Reduced::new(x.abs());
    ((angle.sine(0) / angle.sine(1)) ^ x.sign()).patch(too_large(x), [x, x], |x, _| x.tan())
}

#[inline(always)]
pub fn atan<N: Native>(x: Vector<N>) -> Vector<N> {
    let size = x.abs();
    let (low, high) = (size.le(SQRT_2 - 1.0), size.gt(SQRT_2 + 1.0));
    let above = low.select(size, high.select(-1.0, size - 1.0));
    let r = above / low.select(1.0, high.select(size, size + 1.0));
    let base = low.select(0.0, high.select(FRAC_PI_2, FRAC_PI_4));
    (base + ATAN.at(r * r).mul_add(r * r * r, r)) | x.sign()
}

#[inline(always)]
pub fn atan2<N: Native>(y: Vector<N>, x: Vector<N>) -> Vector<N> {
    let slope = (y / x).abs();
    let angle = atan(slope);
    let angle = (x.sign() | 1.0).lt(0.0).select(PI - angle, angle) | y.sign();
    angle.patch(slope.unordered(slope) & !x.unordered(y), [y, x], f64::atan2)
}
