//! Special functions on the log scale, which stay accurate where the probabilities underflow.
//!
//! Section numbers are those of the NIST Digital Library of Mathematical Functions.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use libm::{erfc, lgamma};

pub(super) const LN_SQRT_2PI: f64 = 0.918_938_533_204_672_8;

/// The logs of the probabilities below and above a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tails {
    pub below: f64,
    pub above: f64,
}

impl Tails {
    pub const ALL_ABOVE: Self = Self { below: f64::NEG_INFINITY, above: 0.0 };
    pub const ALL_BELOW: Self = Self { below: 0.0, above: f64::NEG_INFINITY };

    pub fn from_below(below: f64) -> Self {
        let below = if below > 0.0 { 0.0 } else { below };
        Self { below, above: ln_complement(below) }
    }

    pub fn from_above(above: f64) -> Self {
        Self::from_below(above).swapped()
    }

    pub fn swapped(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    /// For a distribution that is symmetric about zero, from the tail beyond `z`.
    pub fn symmetric(z: f64, ln_tail: f64) -> Self {
        if z < 0.0 { Self::from_below(ln_tail) } else { Self::from_above(ln_tail) }
    }

    /// For a survival probability of `exp(-exp(ln_hazard))`.
    pub fn from_hazard(ln_hazard: f64) -> Self {
        let above = -ln_hazard.exp();
        Self { below: if ln_hazard < -40.0 { ln_hazard } else { ln_complement(above) }, above }
    }
}

/// `ln(1 - exp(x))`
pub(super) fn ln_complement(x: f64) -> f64 {
    if x > -LN_2 { (-x.exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

/// `ln(exp(a) + exp(b))`
pub(crate) fn ln_add(a: f64, b: f64) -> f64 {
    let (small, large) = if a < b { (a, b) } else { (b, a) };
    if small == f64::NEG_INFINITY { large } else { large + (small - large).exp().ln_1p() }
}

/// `ln(1 / (1 + exp(-z)))`
pub(crate) fn ln_logistic(z: f64) -> f64 {
    -ln_add(0.0, -z)
}

/// `count * ln_p`, where nothing times minus infinity is nothing.
#[inline]
pub fn times(count: f64, ln_p: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * ln_p }
}

#[inline]
pub fn ln_normal_pdf(z: f64) -> f64 {
    -0.5 * z * z - LN_SQRT_2PI
}

/// The log of Mills' ratio: the normal tail beyond `z` over the density at `z`. Far out, 7.12.1.
pub(super) fn ln_mills(z: f64) -> f64 {
    if z < 20.0 {
        return (0.5 * erfc(z * FRAC_1_SQRT_2)).ln() - ln_normal_pdf(z);
    }
    let series = (1..=10).rev().fold(0.0, |rest, k| -f64::from(2 * k - 1) / (z * z) * (1.0 + rest));
    series.ln_1p() - z.ln()
}

pub(super) fn normal_tails(z: f64) -> Tails {
    let far = z.abs();
    let ln_tail =
        if far < 20.0 { (0.5 * erfc(far * FRAC_1_SQRT_2)).ln() } else { ln_mills(far) + ln_normal_pdf(z) };
    Tails::symmetric(z, ln_tail)
}

/// Above this, a difference of log gammas loses digits that Stirling's series keeps.
pub(super) const LARGE: f64 = 50.0;

/// What Stirling's formula leaves out of `lgamma(a)`, for `a` of at least `LARGE` (5.11.1).
fn stirling_rest(a: f64) -> f64 {
    let r = 1.0 / (a * a);
    (1.0 / 12.0 - r * (1.0 / 360.0 - r * (1.0 / 1260.0 - r / 1680.0))) / a
}

/// `a ln a - a - lgamma(a)`
pub fn gamma_peak(a: f64) -> f64 {
    if a < LARGE { a * a.ln() - a - lgamma(a) } else { 0.5 * a.ln() - LN_SQRT_2PI - stirling_rest(a) }
}

/// `x - a - a ln(x / a)`: how far `ln(x^a exp(-x))` is below its peak.
pub fn deviance(a: f64, x: f64) -> f64 {
    let excess = (x - a) / a;
    if excess.abs() < 0.01 {
        a * excess * excess * (2..12).rev().fold(0.0, |rest, k| 1.0 / f64::from(k) - excess * rest)
    } else if (x / a).is_normal() {
        x - a - a * (x / a).ln()
    } else {
        x - a - a * (x.ln() - a.ln())
    }
}

pub fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large, sum) = (a.min(b), a.max(b), a + b);
    if large < LARGE {
        return lgamma(a) + lgamma(b) - lgamma(sum);
    }
    let rest = stirling_rest(large) - stirling_rest(sum) + (large - 0.5) * (-small / sum).ln_1p();
    rest + small * (small / sum).ln() - gamma_peak(small)
}

/// `1 / (first + a1 / (b1 + a2 / (b2 + …)))` by Lentz's method. NaN if it does not settle.
fn continued_fraction(first: f64, terms: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x.abs() < 1e-300 { 1e-300 } else { x };
    let (mut value, mut c, mut d) = (nonzero(first), nonzero(first), 0.0);
    for k in 1..100_000 {
        let (a, b) = terms(f64::from(k));
        (c, d) = (nonzero(b + a / c), 1.0 / nonzero(b + a * d));
        value *= c * d;
        if (c * d - 1.0).abs() < 5e-16 || value.is_nan() {
            return 1.0 / value;
        }
    }
    f64::NAN
}

/// The regularised incomplete gamma functions, for `x > 0`.
pub(super) fn gamma_tails(a: f64, x: f64) -> Tails {
    if x == f64::INFINITY {
        return Tails::ALL_BELOW;
    }
    let excess = (x - a) / a;
    if a > 1e6 && excess.abs() < 0.01 {
        // The expansions below need about sqrt(a) terms here. This is Temme's, to first order (8.12).
        let z = (2.0 * deviance(a, x)).sqrt();
        let eta = (z / a.sqrt()).copysign(excess);
        let correction = (-1.0 / 3.0 + eta / 12.0 - 2.0 * eta * eta / 135.0) / a.sqrt();
        let ratio = ln_mills(z).exp() + correction * excess.signum();
        return Tails::symmetric(excess, ln_normal_pdf(z) + ratio.ln());
    }
    let ln_front = gamma_peak(a) - deviance(a, x);
    if x < a + 1.0 {
        // 8.7.1
        let (mut sum, mut term, mut denominator) = (1.0, 1.0, a);
        while term > 1e-17 * sum {
            denominator += 1.0;
            term *= x / denominator;
            sum += term;
        }
        Tails::from_below(ln_front + sum.ln() - a.ln())
    } else {
        // The even part of 8.9.2
        let fraction = continued_fraction(x - a + 1.0, |k| (k * (a - k), x - a + 2.0 * k + 1.0));
        Tails::from_above(ln_front + fraction.ln())
    }
}

/// The regularised incomplete beta function and its complement (8.17.22). `y` is `1 - x`, which the caller
/// can often form without rounding.
pub(super) fn beta_tails(a: f64, b: f64, x: f64, y: f64) -> Tails {
    let lower = |a: f64, b: f64, x: f64, y: f64| {
        let fraction = continued_fraction(1.0, |k| {
            let m = (k / 2.0).floor();
            let top = if k == 2.0 * m { m * (b - m) } else { -(a + m) * (a + b + m) };
            (top * x / ((a + (k - 1.0)) * (a + k)), 1.0)
        });
        let (ln_x, ln_y) = if x < y { (x.ln(), (-x).ln_1p()) } else { ((-y).ln_1p(), y.ln()) };
        Tails::from_below(a * ln_x + b * ln_y - ln_beta(a, b) - a.ln() + fraction.ln())
    };
    if x * (b + 1.0) < y * (a + 1.0) { lower(a, b, x, y) } else { lower(b, a, y, x).swapped() }
}
