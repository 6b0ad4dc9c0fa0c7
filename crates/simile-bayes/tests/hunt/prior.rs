//! Priors, each as a rising function of a standard normal variable, on whose scale the truth is worked out.

use std::f64::consts::SQRT_2;
use std::fmt;

use statrs::function::erf::erfc_inv;

use crate::family::phi;

#[derive(Clone, Copy, Debug)]
pub enum Prior {
    Normal(f64, f64),
    Lognormal(f64, f64),
    Uniform(f64, f64),
    HalfNormal(f64),
    /// By its mean.
    Exponential(f64),
}

impl Prior {
    pub fn value(self, z: f64) -> f64 {
        match self {
            Self::Normal(mean, sd) => mean + sd * z,
            Self::Lognormal(mean, sd) => (mean + sd * z).exp(),
            Self::Uniform(lo, hi) => lo + (hi - lo) * phi(z),
            Self::HalfNormal(sd) => sd * SQRT_2 * erfc_inv(phi(-z)),
            Self::Exponential(mean) => -mean * phi(-z).ln(),
        }
    }

    /// The inverse of [`Self::value`].
    pub fn score(self, value: f64) -> f64 {
        let halve = |(lo, hi): (f64, f64), _| {
            let middle = (lo + hi) / 2.0;
            if self.value(middle) < value { (middle, hi) } else { (lo, middle) }
        };
        (0..60).fold((-8.0, 8.0), halve).0
    }

    pub fn is_positive(self) -> bool {
        !matches!(self, Self::Normal(..)) && self.value(-8.0) >= 0.0
    }
}

impl fmt::Display for Prior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Normal(mean, sd) => write!(f, "normal({mean}, {sd})"),
            Self::Lognormal(mean, sd) => write!(f, "lognormal({mean}, {sd})"),
            Self::Uniform(lo, hi) => write!(f, "uniform({lo}, {hi})"),
            Self::HalfNormal(sd) => write!(f, "normal(0, {sd}) in (0, inf)"),
            Self::Exponential(mean) => write!(f, "exponential(1 / {mean})"),
        }
    }
}
