//! A monotone map that makes values roughly standard normal.

use serde::{Deserialize, Serialize};

use crate::math::numeric::{mean, quantile, variance};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Base {
    Line,
    /// Of the distance above this.
    Log(f64),
    Logit,
}

/// The base, less `centre` and over `scale`, and then `asinh` if it is squashed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Warp {
    pub base: Base,
    pub centre: f64,
    pub scale: f64,
    pub is_squashed: bool,
}

impl Base {
    /// The value and the slope. Beyond the domain the value is infinite.
    pub fn at(self, x: f64) -> (f64, f64) {
        match self {
            Self::Line => (x, 1.0),
            Self::Log(origin) if x <= origin => (f64::NEG_INFINITY, 0.0),
            Self::Log(origin) => ((x - origin).ln(), 1.0 / (x - origin)),
            Self::Logit if x <= 0.0 || x >= 1.0 => (f64::INFINITY.copysign(x - 0.5), 0.0),
            Self::Logit => ((x / (1.0 - x)).ln(), 1.0 / (x * (1.0 - x))),
        }
    }

    pub fn holds(self, x: f64) -> bool {
        self.at(x).0.is_finite()
    }
}

impl Warp {
    /// To a mean of 0 and a standard deviation of 1, for these values on the base's scale.
    pub fn standard(base: Base, based: &[f64]) -> Self {
        let (centre, sd) = (mean(based), variance(based).sqrt());
        // Rounding in a mean must not pass for a spread.
        let scale = if sd > 1e-13 * centre.abs() && sd.is_finite() { sd } else { centre.abs().max(1.0) };
        Self { base, centre, scale, is_squashed: false }
    }

    /// Straight within about so many standard deviations of the middle of these sorted values, and logarithmic beyond.
    pub fn squashed(base: Base, based: &[f64], width: f64) -> Option<Self> {
        let scale = width * robust_sd(based);
        (scale > 0.0 && scale.is_finite()).then(|| Self {
            base,
            centre: quantile(based, 0.5),
            scale,
            is_squashed: true,
        })
    }

    /// The value and the slope.
    pub fn at(&self, x: f64) -> (f64, f64) {
        let (based, slope) = self.base.at(x);
        let (z, slope) = ((based - self.centre) / self.scale, slope / self.scale);
        match self.is_squashed {
            false => (z, slope),
            // The square would overflow.
            true if z.abs() > 1e100 => ((z.abs().ln() + std::f64::consts::LN_2).copysign(z), slope / z.abs()),
            true => {
                let root = (1.0 + z * z).sqrt();
                ((z.abs() + root).ln().copysign(z), slope / root)
            }
        }
    }
}

/// The standard deviation of a normal with the same quartiles.
pub fn robust_sd(sorted: &[f64]) -> f64 {
    (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 1.349
}
