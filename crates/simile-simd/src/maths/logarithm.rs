//! Logarithms.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, LOG10_E};

use super::by_precision;
use super::coefficients::LOG;
use crate::vector::{Native, Real, Vector, low_bits};

/// `(f, n)` with x = (1 + f) 2ⁿ and √½ ≤ 1 + f < √2, for a positive, finite `x` that is not subnormal.
#[inline(always)]
pub fn split<N: Native>(x: Vector<N>) -> (Vector<N>, Vector<N>) {
    let [one, least] = [N::Real::of(1.0).bits(), N::Real::of(FRAC_1_SQRT_2).bits()];
    let shifted = x.int_add(Vector::with_bits(one - least));
    let mantissa = shifted & Vector::with_bits(low_bits(N::Real::MANTISSA as usize));
    let n = shifted.shr(N::Real::MANTISSA).int_to_real() - N::Real::BIAS as f64;
    (mantissa.int_add(FRAC_1_SQRT_2) - 1.0, n)
}

/// ln(1 + f), for `f` from [`split`].
#[inline(always)]
fn log_near_one<N: Native>(f: Vector<N>) -> Vector<N> {
    if N::Real::SINGLE {
        return LOG.at(f).mul_add(f * f, f);
    }
    // ln(1 + f) = 2 atanh(s), and 2s = f − sf.
    let s = f / (f + 2.0);
    let square = s * s;
    s.mul_add(LOG.at(square).mul_add(square + square, -f), f)
}

#[inline(always)]
pub fn log_of_parts<N: Native>(f: Vector<N>, n: Vector<N>) -> Vector<N> {
    n.mul_add(LN_2, log_near_one(f))
}

/// For the arguments that [`split`] takes.
#[inline(always)]
pub fn log_positive<N: Native>(x: Vector<N>) -> Vector<N> {
    let (f, n) = split(x);
    log_of_parts(f, n)
}

/// [`split`] for any argument: `n` carries an infinite or NaN logarithm.
#[inline(always)]
fn split_any<N: Native>(x: Vector<N>) -> (Vector<N>, Vector<N>) {
    let normal = x.ge(by_precision::<N, _>(f32::MIN_POSITIVE.into(), f64::MIN_POSITIVE));
    if (normal & x.lt(f64::INFINITY)).all() {
        return split(x);
    }
    let (f, n) = split(normal.select(x, x * N::Real::WHOLE));
    let n = normal.select(n, n - f64::from(N::Real::MANTISSA));
    let special = x.eq(0.0).select(f64::NEG_INFINITY, x.lt(0.0).select(f64::NAN, x));
    (f, (x.gt(0.0) & x.lt(f64::INFINITY)).select(n, special))
}

#[inline(always)]
pub fn log<N: Native>(x: Vector<N>) -> Vector<N> {
    let (f, n) = split_any(x);
    log_of_parts(f, n)
}

#[inline(always)]
pub fn log2<N: Native>(x: Vector<N>) -> Vector<N> {
    let (f, n) = split_any(x);
    log_near_one(f).mul_add(LOG2_E, n)
}

#[inline(always)]
pub fn log10<N: Native>(x: Vector<N>) -> Vector<N> {
    let y = log(x) * LOG10_E;
    // Powers of ten must give whole numbers.
    y.patch((y - y.round()).abs().lt(1e-12), [x, x], |x, _| x.log10())
}

#[inline(always)]
pub fn log1p<N: Native>(x: Vector<N>) -> Vector<N> {
    let sum = x + 1.0;
    let lost = (x - (sum - 1.0)) / sum;
    (log(sum) + lost.eq(lost).select(lost, 0.0)) | x.sign()
}
