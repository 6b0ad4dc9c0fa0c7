//! Exact log densities and log tail probabilities of every family.

mod domains;
mod family;
mod shapes;
pub mod special;

use std::f64::consts::{LN_2, PI};

pub use family::Domain;
pub(crate) use family::FAMILIES;
use shapes::{
    inv_gaussian_tails, ln_1p_square, neg_binomial_ln_pmf, neg_binomial_tails, student_tails,
    triangular_ln_height, triangular_tails, unshaped,
};
use special::{
    LN_SQRT_2PI, Tails, beta_tails, deviance, gamma_peak, gamma_tails, ln_beta, ln_complement, ln_normal_pdf,
    normal_tails, times,
};
pub(crate) use special::{ln_add, ln_logistic};

use crate::Family;

/// A family with valid arguments.
#[derive(Clone, Debug)]
pub struct Distribution {
    family: Family,
    /// Padded with zeros.
    arguments: [f64; 3],
    /// The probabilities of a categorical distribution.
    shares: Vec<f64>,
    /// The part of the log density that does not depend on the value.
    constant: f64,
}

impl Distribution {
    /// None if an argument is outside its domain. Arguments are in the order that [`Family`] gives.
    pub fn new(family: Family, values: &[f64]) -> Option<Self> {
        if !values.iter().enumerate().all(|(index, &x)| family.formal(index).2.holds(x)) {
            return None;
        }
        let arguments: [f64; 3] = std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0));
        let [a, b, c] = arguments;
        let mut shares = Vec::new();
        let constant = match family {
            Family::Normal
            | Family::Lognormal
            | Family::Logistic
            | Family::Gumbel
            | Family::Gev
            | Family::GenPareto => -b.ln(),
            Family::Laplace => -LN_2 - b.ln(),
            Family::Uniform => -(b - a).ln(),
            Family::Triangular if a <= c && c <= b => LN_2 - (b - a).ln(),
            Family::Triangular => return None,
            Family::Exponential => a.ln(),
            Family::Gamma => gamma_peak(a),
            Family::Weibull | Family::Loglogistic => a.ln(),
            Family::Beta => -ln_beta(a, b),
            Family::StudentT => -ln_beta(0.5 * a, 0.5) - 0.5 * a.ln() - c.ln(),
            Family::Cauchy => -PI.ln() - b.ln(),
            Family::InvGaussian => 0.5 * b.ln() - LN_SQRT_2PI,
            Family::Bernoulli | Family::Binomial | Family::Poisson | Family::NegBinomial => 0.0,
            Family::Categorical => {
                let total: f64 = values.iter().sum();
                shares = values.iter().map(|weight| weight / total).collect();
                if total > 0.0 && total.is_finite() { 0.0 } else { return None }
            }
        };
        constant.is_finite().then_some(Self { family, arguments, shares, constant })
    }

    /// The least and greatest values.
    pub fn support(&self) -> (f64, f64) {
        match self.family {
            Family::Categorical => (1.0, self.shares.len() as f64),
            family => family.support(&self.arguments.map(Some)),
        }
    }

    /// The log density, or the log probability of a whole number.
    pub fn ln_pdf(&self, x: f64) -> f64 {
        let [a, b, c] = self.arguments;
        let (first, last) = self.support();
        if !(first <= x && x <= last && x.is_finite()) || self.family.counts() && x.fract() != 0.0 {
            return f64::NEG_INFINITY;
        }
        let varying = match self.family {
            Family::Normal => ln_normal_pdf((x - a) / b),
            Family::Lognormal => ln_normal_pdf((x.ln() - a) / b) - x.ln(),
            Family::Uniform => 0.0,
            Family::Exponential => -a * x,
            Family::Gamma if x * b < f64::MIN_POSITIVE => a + a * (b.ln() - a.ln()) + times(a - 1.0, x.ln()),
            Family::Gamma => -deviance(a, x * b) - x.ln(),
            Family::Weibull => {
                let (ln_scale, ln_z) = (b.ln(), x.ln() - b.ln());
                times(a - 1.0, ln_z) - (a * ln_z).exp() - ln_scale
            }
            Family::Beta => times(a - 1.0, x.ln()) + times(b - 1.0, (-x).ln_1p()),
            Family::StudentT => -0.5 * (a + 1.0) * ln_1p_square((x - b) / c / a.sqrt()),
            Family::Cauchy => -ln_1p_square((x - a) / b),
            Family::Logistic => ln_logistic((x - a) / b) + ln_logistic((a - x) / b),
            Family::Gumbel => (a - x) / b - ((a - x) / b).exp(),
            Family::InvGaussian => -1.5 * x.ln() - 0.5 * b * (x / a - 1.0).powi(2) / x,
            Family::Gev => {
                let w = unshaped(c, (x - a) / b);
                -times(1.0 + c, w) - (-w).exp()
            }
            Family::GenPareto => -times(1.0 + c, unshaped(c, (x - a) / b)),
            Family::Loglogistic if x == 0.0 => times(a - 1.0, x.ln()) - b.ln(),
            Family::Loglogistic => {
                let z = a * (x.ln() - b.ln());
                ln_logistic(z) + ln_logistic(-z) - x.ln()
            }
            Family::Laplace => -((x - a) / b).abs(),
            Family::Triangular => triangular_ln_height(self.arguments, x),
            Family::NegBinomial => neg_binomial_ln_pmf(a, b, x),
            Family::Bernoulli => times(x, a.ln()) + times(1.0 - x, (-a).ln_1p()),
            Family::Binomial => {
                let ln_ways =
                    if x == 0.0 || x == a { 0.0 } else { -a.ln_1p() - ln_beta(x + 1.0, a - x + 1.0) };
                ln_ways + times(x, b.ln()) + times(a - x, (-b).ln_1p())
            }
            Family::Poisson if x == 0.0 => -a,
            Family::Poisson => gamma_peak(x) - deviance(x, a) - x.ln(),
            Family::Categorical => self.shares[x as usize - 1].ln(),
        };
        // Infinities of opposite sign meet only where the density has fallen to zero.
        if varying.is_nan() { f64::NEG_INFINITY } else { self.constant + varying }
    }

    /// The log probability of a value at most `x`.
    pub fn ln_cdf(&self, x: f64) -> f64 {
        self.tails(x).below
    }

    /// The log probability of a value above `x`.
    pub fn ln_sf(&self, x: f64) -> f64 {
        self.tails(x).above
    }

    /// The log probability of a value above `lo` and at most `hi`.
    pub fn ln_between(&self, lo: f64, hi: f64) -> f64 {
        let (start, end) = (self.tails(lo), self.tails(hi));
        let (whole, part) =
            if end.below < start.above { (end.below, start.below) } else { (start.above, end.above) };
        if lo >= hi || whole == f64::NEG_INFINITY {
            f64::NEG_INFINITY
        } else if whole - part < 1e-5 && !self.family.counts() && hi - lo < 1e-3 * self.room(lo, hi) {
            // The difference has lost its digits, and the density is all but flat.
            self.ln_pdf(lo.midpoint(hi)) + (hi - lo).ln()
        } else {
            whole + ln_complement((part - whole).min(0.0))
        }
    }

    /// How far an interval is from the ends of the support, where a density can be steep.
    fn room(&self, lo: f64, hi: f64) -> f64 {
        let (first, last) = self.support();
        (lo - first).min(last - hi)
    }

    fn tails(&self, x: f64) -> Tails {
        let [a, b, c] = self.arguments;
        let (first, last) = self.support();
        let x = if self.family.counts() { x.floor() } else { x };
        if x >= last {
            return Tails::ALL_BELOW;
        }
        if x < first || x == first && !self.family.counts() {
            return Tails::ALL_ABOVE;
        }
        let z = (x - a) / b;
        match self.family {
            Family::Normal => normal_tails(z),
            Family::Lognormal => normal_tails((x.ln() - a) / b),
            Family::Uniform => {
                Tails { below: (x - a).ln() + self.constant, above: (b - x).ln() + self.constant }
            }
            Family::Exponential => Tails::from_hazard(a.ln() + x.ln()),
            Family::Gamma => gamma_tails(a, x * b),
            Family::Weibull => Tails::from_hazard(a * (x.ln() - b.ln())),
            Family::Beta => beta_tails(a, b, x, 1.0 - x),
            Family::StudentT => student_tails(a, (x - b) / c),
            Family::Cauchy => Tails::symmetric(z, (1f64.atan2(z.abs()) / PI).ln()),
            Family::Logistic => Tails { below: ln_logistic(z), above: ln_logistic(-z) },
            Family::Gumbel => Tails::from_hazard(-z).swapped(),
            Family::InvGaussian => inv_gaussian_tails(a, b, x),
            Family::Gev => Tails::from_hazard(-unshaped(c, z)).swapped(),
            Family::GenPareto => Tails::from_above(-unshaped(c, z)),
            Family::Loglogistic => {
                let z = a * (x.ln() - b.ln());
                Tails { below: ln_logistic(z), above: ln_logistic(-z) }
            }
            Family::Laplace => Tails::symmetric(z, -z.abs() - LN_2),
            Family::Triangular => triangular_tails(self.arguments, x),
            Family::NegBinomial => neg_binomial_tails(a, b, x),
            Family::Bernoulli => Tails { below: (-a).ln_1p(), above: a.ln() },
            Family::Binomial => beta_tails(x + 1.0, a - x, b, 1.0 - b).swapped(),
            Family::Poisson => gamma_tails(x + 1.0, a).swapped(),
            Family::Categorical => {
                let (below, above) = self.shares.split_at(x as usize);
                Tails { below: below.iter().sum::<f64>().ln(), above: above.iter().sum::<f64>().ln() }
            }
        }
    }
}
