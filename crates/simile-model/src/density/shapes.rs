//! The families whose densities or tails take more than a line.

use std::f64::consts::LN_2;

use super::special::{
    Tails, beta_tails, ln_add, ln_beta, ln_complement, ln_mills, ln_normal_pdf, normal_tails, times,
};

/// `ln(1 + shape z) / shape`, which is `z` at a shape of 0. It is a standard Gumbel variate if `z` is a
/// generalised extreme value, and a standard exponential one if `z` is a generalised Pareto.
pub(super) fn unshaped(shape: f64, z: f64) -> f64 {
    match shape * z {
        _ if shape == 0.0 => z,
        product if product.abs() < 1e-17 => z,
        f64::INFINITY => (shape.abs().ln() + z.abs().ln()) / shape,
        product => product.max(-1.0).ln_1p() / shape,
    }
}

pub(super) fn triangular_ln_height([min, max, mode]: [f64; 3], x: f64) -> f64 {
    match x {
        _ if x < mode => ((x - min) / (mode - min)).ln(),
        _ if x > mode => ((max - x) / (max - mode)).ln(),
        _ => 0.0,
    }
}

/// For `x` strictly between the ends.
pub(super) fn triangular_tails([min, max, mode]: [f64; 3], x: f64) -> Tails {
    if x > mode {
        return triangular_tails([-max, -min, -mode], -x).swapped();
    }
    let (width, height) = (max - min, (x - min) / (mode - min));
    let below = ((x - min) / width).ln() + height.ln();
    if below < -LN_2 {
        return Tails::from_below(below);
    }
    Tails::from_above((((max - mode) + (mode - x) * (1.0 + height)) / width).ln())
}

/// `ln(a / (a + b))`
fn ln_share(a: f64, b: f64) -> f64 {
    if (b / a).is_finite() { -(b / a).ln_1p() } else { a.ln() - b.ln() }
}

pub(super) fn neg_binomial_ln_pmf(size: f64, mu: f64, x: f64) -> f64 {
    let ln_ways = if x == 0.0 { 0.0 } else { -x.ln() - ln_beta(size, x) };
    ln_ways + size * ln_share(size, mu) + times(x, ln_share(mu, size))
}

pub(super) fn neg_binomial_tails(size: f64, mu: f64, x: f64) -> Tails {
    if x < mu && x < 1e8 && size > 1e4 * (x + 1.0) {
        // Near the Poisson limit the continued fraction loses about `size` ulps, so the masses are summed.
        let (mut sum, mut term, mut k) = (1.0, 1.0, x);
        while k > 0.0 && term > 1e-17 * sum {
            term *= k / mu * ((size + mu) / (size + k - 1.0));
            (sum, k) = (sum + term, k - 1.0);
        }
        return Tails::from_below(neg_binomial_ln_pmf(size, mu, x) + sum.ln());
    }
    beta_tails(size, x + 1.0, size / (size + mu), mu / (size + mu))
}

/// `ln(1 + z²)`
pub(super) fn ln_1p_square(z: f64) -> f64 {
    if z.abs() < 1e100 { (z * z).ln_1p() } else { 2.0 * z.abs().ln() }
}

pub(super) fn student_tails(df: f64, t: f64) -> Tails {
    let ratio = t.abs() / df.sqrt();
    if df > 1e7 && ratio < 0.01 {
        // The continued fraction loses about `df` ulps, while this normal approximation errs by t⁴ / df².
        return normal_tails(((df - 0.5) * ln_1p_square(ratio)).sqrt().copysign(t));
    }
    let both_tails = if ratio > 1e100 {
        -df * ratio.ln() - ln_beta(0.5 * df, 0.5) - (0.5 * df).ln()
    } else {
        let square = ratio * ratio;
        beta_tails(0.5 * df, 0.5, 1.0 / (1.0 + square), square / (1.0 + square)).below
    };
    Tails::symmetric(t, both_tails - LN_2)
}

/// The CDF is `Φ(near) + exp(2 shape / mean) Φ(-far)`. Written with Mills' ratio, nothing overflows.
pub(super) fn inv_gaussian_tails(mean: f64, shape: f64, x: f64) -> Tails {
    let root = shape.sqrt() / x.sqrt();
    let (near, far) = (root * (x / mean - 1.0), root * (x / mean + 1.0));
    if near < 0.0 {
        return Tails::from_below(ln_normal_pdf(near) + ln_add(ln_mills(-near), ln_mills(far)));
    }
    // Far out, the ratio of the two Mills' ratios is that of their arguments.
    let gap = if near > 1e4 { -(2.0 * mean / (x - mean)).ln_1p() } else { ln_mills(far) - ln_mills(near) };
    Tails::from_above(normal_tails(near).above + ln_complement(gap.min(0.0)))
}
