//! The log densities of the continuous standard distributions, with their derivatives.

use std::f64::consts::{LN_2, PI};

use simile_model::Family;
use simile_model::special::{deviance, gamma_peak, ln_beta, ln_normal_pdf, times};
use statrs::function::gamma::digamma;

use super::Standard;

const NEVER: (f64, [f64; 3]) = (f64::NEG_INFINITY, [0.0; 3]);
/// From this shape up, the plain form of the gamma density would lose more than 1e-12.
const LARGE_SHAPE: f64 = 1e3;

impl Standard {
    pub(super) fn normaliser(&self) -> (f64, [f64; 2]) {
        let [a, b] = self.shapes;
        let psi = |x: f64| if self.wanted.contains(&true) { digamma(x) } else { 0.0 };
        match self.family {
            _ if a.is_nan() || b.is_nan() => (f64::NAN, [0.0; 2]),
            Family::StudentT => {
                let slope = 0.5 * (psi(0.5 * (a + 1.0)) - psi(0.5 * a) - 1.0 / a);
                (-ln_beta(0.5 * a, 0.5) - 0.5 * a.ln(), [slope, 0.0])
            }
            Family::Gamma => (if a < LARGE_SHAPE { -libm::lgamma(a) } else { gamma_peak(a) }, [-psi(a), 0.0]),
            Family::Beta => (-ln_beta(a, b), [psi(a + b) - psi(a), psi(a + b) - psi(b)]),
            Family::InvGaussian => (0.5 * a.ln() + ln_normal_pdf(0.0), [0.5 / a, 0.0]),
            Family::Cauchy => (-PI.ln(), [0.0; 2]),
            Family::Laplace => (-LN_2, [0.0; 2]),
            Family::Triangular => (LN_2, [0.0; 2]),
            _ => (0.0, [0.0; 2]),
        }
    }

    /// The log density, and its derivatives by the value and by each shape.
    #[inline(always)]
    pub fn ln_density(&self, x: f64) -> (f64, [f64; 3]) {
        let [a, b] = self.shapes;
        let (varying, [by_x, by_a, by_b]) = match self.family {
            Family::Normal => (ln_normal_pdf(x), [-x, 0.0, 0.0]),
            Family::StudentT => {
                let (ln_base, share) = ln_one_plus_square(x, a);
                let by_df = 0.5 * ((a + 1.0) / a * x * share - ln_base);
                (-0.5 * (a + 1.0) * ln_base, [-(a + 1.0) * share, by_df, 0.0])
            }
            Family::Cauchy => {
                let (ln_base, share) = ln_one_plus_square(x, 1.0);
                (-ln_base, [-2.0 * share, 0.0, 0.0])
            }
            Family::Logistic => {
                let odds = (-x.abs()).exp();
                (-x.abs() - 2.0 * odds.ln_1p(), [((1.0 - odds) / (1.0 + odds)).copysign(-x), 0.0, 0.0])
            }
            Family::Laplace => (-x.abs(), [-x.signum(), 0.0, 0.0]),
            Family::Gumbel => {
                let hazard = (-x).exp();
                (-x - hazard, [hazard - 1.0, 0.0, 0.0])
            }
            Family::Gev => {
                let (w, by_x, by_shape) = unshaped(a, x);
                let hazard = (-w).exp();
                let by_w = hazard - 1.0 - a;
                (-(1.0 + a) * w - hazard, [by_w * by_x, by_w * by_shape - w, 0.0])
            }
            _ if x < 0.0 => NEVER,
            Family::Exponential => (-x, [-1.0, 0.0, 0.0]),
            Family::GenPareto => {
                let (w, by_x, by_shape) = unshaped(a, x);
                (-(1.0 + a) * w, [-(1.0 + a) * by_x, -(1.0 + a) * by_shape - w, 0.0])
            }
            Family::Gamma => {
                let ln_x = x.ln();
                let value = if a < LARGE_SHAPE { times(a - 1.0, ln_x) - x } else { -deviance(a, x) - ln_x };
                (value, [times(a - 1.0, 1.0 / x) - 1.0, ln_x, 0.0])
            }
            Family::InvGaussian => {
                let spread = 0.5 * (x - 1.0) * (x - 1.0) / x;
                (-1.5 * x.ln() - a * spread, [-1.5 / x - 0.5 * a * (1.0 - 1.0 / (x * x)), -spread, 0.0])
            }
            Family::Uniform if x <= 1.0 => (0.0, [0.0; 3]),
            Family::Beta if x <= 1.0 => {
                let (ln_x, ln_rest) = (x.ln(), (-x).ln_1p());
                let by_x = (a - 1.0) / x - (b - 1.0) / (1.0 - x);
                (times(a - 1.0, ln_x) + times(b - 1.0, ln_rest), [by_x, ln_x, ln_rest])
            }
            Family::Triangular if x == a => (0.0, [0.0; 3]),
            Family::Triangular if x < a => ((x / a).ln(), [1.0 / x, -1.0 / a, 0.0]),
            Family::Triangular => (((1.0 - x) / (1.0 - a)).ln(), [-1.0 / (1.0 - x), 1.0 / (1.0 - a), 0.0]),
            _ => NEVER,
        };
        let (constant, slopes) = self.constant;
        let value = constant + varying;
        if value > f64::NEG_INFINITY { (value, [by_x, by_a + slopes[0], by_b + slopes[1]]) } else { NEVER }
    }

    /// The reciprocal of a distance over which the log density is close to a straight line, and meets no
    /// edge or corner.
    #[inline(always)]
    pub(super) fn roughness(&self, x: f64) -> f64 {
        let [a, b] = self.shapes;
        let curved = |shape: f64, distance: f64| (1.0 + shape.sqrt()) / distance.abs();
        match self.family {
            Family::StudentT if a < 1.0 => 2.0 / a.sqrt(),
            Family::Laplace => 1.0 / x.abs(),
            Family::Gamma => curved(a, x),
            Family::Beta => curved(a, x) + curved(b, 1.0 - x),
            Family::InvGaussian => curved(a / x, x),
            Family::Gev => 2.0 * (1.0 + a.abs()) / (1.0 + a * x),
            Family::GenPareto => (1.0 + a.abs()) / (1.0 + a * x) + 1.0 / x,
            Family::Triangular => 1.0 / x + 1.0 / (1.0 - x) + 1.0 / (x - a).abs(),
            _ => 2.0,
        }
    }
}

/// `ln(1 + x² / df)` and `x / (df + x²)`.
#[inline(always)]
fn ln_one_plus_square(x: f64, df: f64) -> (f64, f64) {
    if x.abs() > 1e100 {
        return (2.0 * x.abs().ln() - df.ln(), 1.0 / x);
    }
    // `ln` is the faster, and its rounding error matters only when a large `df` multiplies it.
    (if df < 1e3 { (1.0 + x * x / df).ln() } else { (x * x / df).ln_1p() }, x / (df + x * x))
}

/// `ln(1 + shape x) / shape`, and its derivatives by `x` and by `shape`. NaN beyond the support.
fn unshaped(shape: f64, x: f64) -> (f64, f64, f64) {
    let t = shape * x;
    let by_x = 1.0 / (1.0 + t);
    if t.abs() < 1e-4 {
        let w = x * (1.0 - t * (1.0 / 2.0 - t * (1.0 / 3.0 - t / 4.0)));
        return (w, by_x, -x * x * (1.0 / 2.0 - t * (2.0 / 3.0 - t * 3.0 / 4.0)));
    }
    let w = t.ln_1p() / shape;
    (w, by_x, (x * by_x - w) / shape)
}
