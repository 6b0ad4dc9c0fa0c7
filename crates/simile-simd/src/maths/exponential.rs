//! The exponential function and what is built on it.

use std::f64::consts::LOG2_E;

use super::coefficients::{EXP, LN_2, NORMAL_TAIL};
use super::{by_precision, log, nearest};
use crate::vector::{Native, Real, Vector};

/// `(p, n)` with exp(x) = (1 + p) 2ⁿ.
#[inline(always)]
fn parts<N: Native>(x: Vector<N>) -> (Vector<N>, Vector<N>) {
    let limit = by_precision::<N, _>(110.0, 760.0);
    let x = x.clamp(-limit, limit);
    let (n, _) = nearest(x, LOG2_E);
    let r = LN_2.reduce(x, n);
    (EXP.at(r).mul_add(r * r, r), n)
}

#[inline(always)]
pub fn exp<N: Native>(x: Vector<N>) -> Vector<N> {
    let (p, n) = parts(x);
    (p + 1.0).scale(n)
}

/// In half the steps, for arguments of at most 80 in size. Its error grows with them, to 2e-7 in single precision.
#[inline(always)]
pub fn exp_of_small<N: Native>(x: Vector<N>) -> Vector<N> {
    let (n, bits) = nearest(x, LOG2_E);
    let r = n.mul_add(-std::f64::consts::LN_2, x);
    EXP.by_horner(r).mul_add(r, 1.0).mul_add(r, 1.0).int_add(bits.shl(N::Real::MANTISSA))
}

#[inline(always)]
pub fn expm1<N: Native>(x: Vector<N>) -> Vector<N> {
    let (p, n) = parts(x);
    // Halved, so that the power of two does not overflow before the result does.
    let half = Vector::from(0.5).scale(n).min(by_precision::<N, _>(f32::MAX.into(), f64::MAX));
    n.eq(0.0).select(p, half.mul_add(p, half - 0.5) * 2.0) | x.sign()
}

#[inline(always)]
pub fn sinh<N: Native>(x: Vector<N>) -> Vector<N> {
    let e = expm1(x.abs());
    (((e + e / (e + 1.0)) * 0.5) | x.sign()).patch(e.eq(f64::INFINITY), [x, x], |x, _| x.sinh())
}

#[inline(always)]
pub fn cosh<N: Native>(x: Vector<N>) -> Vector<N> {
    let e = exp(x.abs());
    e.mul_add(0.5, 0.5 / e).patch(e.eq(f64::INFINITY), [x, x], |x, _| x.cosh())
}

#[inline(always)]
pub fn tanh<N: Native>(x: Vector<N>) -> Vector<N> {
    let e = expm1(x.abs().clamp(0.0, 25.0) * 2.0);
    (e / (e + 2.0)) | x.sign()
}

/// Unlike C's, gives NaN whenever an argument is NaN.
#[inline(always)]
pub fn pow<N: Native>(x: Vector<N>, y: Vector<N>) -> Vector<N> {
    let exponent = y * log(x.abs());
    let mut power = exp(exponent);
    if !(x.gt(0.0) & exponent.eq(exponent)).all() {
        let odd = y.round().eq(y) & !(y * 0.5).round().eq(y * 0.5);
        // 0 × ∞ in the exponent comes from 0⁰, ∞⁰ and 1^∞.
        power = exponent.eq(exponent).select(power, 1.0) | odd.select(x.sign(), 0.0);
        let complex = x.lt(0.0) & x.gt(f64::NEG_INFINITY) & !y.round().eq(y);
        power = (complex | x.unordered(y)).select(f64::NAN, power);
    }
    if N::Real::SINGLE {
        return power;
    }
    // Powers such as 2³ and 9^0.5 must be exact. Their bases have short mantissas, as no continuous draw has.
    let head = Vector::with_bits(u64::MAX << 20);
    let short = (x & head).eq(x) & (y & head).eq(y) & exponent.abs().lt(f64::INFINITY);
    power.patch(short, [x, y], f64::powf)
}

/// The standard normal's probability above `x`, which is not negative, times exp(x² / 2).
#[inline(always)]
pub fn scaled_normal_tail<N: Native>(x: Vector<N>) -> Vector<N> {
    let t = 4.0 / (x + 4.0);
    NORMAL_TAIL.at(t.mul_add(2.0, -1.0)) * t
}

#[inline(always)]
pub fn normal_cdf<N: Native>(x: Vector<N>) -> Vector<N> {
    let tail = scaled_normal_tail(x.abs()) * exp(x * x * -0.5);
    x.lt(0.0).select(tail, x.eq(0.0).select(0.5, 1.0 - tail))
}
