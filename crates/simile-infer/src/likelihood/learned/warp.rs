//! A monotone map that makes values roughly standard normal.

use serde::{Deserialize, Serialize};
use simile_simd::Function;

use crate::math::numeric::{mean, quantile, variance};

/// Beyond this a square might overflow.
const HUGE: f64 = 1e100;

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
            true if z.abs() > HUGE => ((z.abs().ln() + std::f64::consts::LN_2).copysign(z), slope / z.abs()),
            true => {
                let root = (1.0 + z * z).sqrt();
                ((z.abs() + root).ln().copysign(z), slope / root)
            }
        }
    }

    /// Replaces each of some numbers with its value, and returns the slopes. As [`Warp::at`], with vector logs.
    #[inline(always)]
    pub fn at_all(&self, values: &mut [f64]) -> Vec<f64> {
        let inverse = self.scale.recip();
        let mut slopes = vec![inverse; values.len()];
        let each = values.iter_mut().zip(&mut slopes);
        match self.base {
            Base::Line => {}
            Base::Log(origin) => each.for_each(|(x, slope)| {
                (*x, *slope) = if *x <= origin { (0.0, 0.0) } else { (*x - origin, inverse / (*x - origin)) };
            }),
            Base::Logit => each.for_each(|(x, slope)| {
                let (p, is_outside) = (x.clamp(0.0, 1.0), *x <= 0.0 || *x >= 1.0);
                (*x, *slope) = (p / (1.0 - p), if is_outside { 0.0 } else { inverse / (p * (1.0 - p)) });
            }),
        }
        if self.base != Base::Line {
            Function::Log.of_all(values);
        }
        values.iter_mut().for_each(|x| *x = (*x - self.centre) * inverse);
        if self.is_squashed {
            let grown = |(z, slope): (&f64, &mut f64)| {
                let root = if z.abs() > HUGE { z.abs() } else { (1.0 + z * z).sqrt() };
                *slope /= root;
                z.abs() + root
            };
            let mut sizes: Vec<f64> = values.iter().zip(&mut slopes).map(grown).collect();
            Function::Log.of_all(&mut sizes);
            values.iter_mut().zip(sizes).for_each(|(z, size)| *z = size.copysign(*z));
        }
        slopes
    }
}

/// The standard deviation of a normal with the same quartiles.
pub fn robust_sd(sorted: &[f64]) -> f64 {
    (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 1.349
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_values_are_warped_as_one_is() {
        let values = [f64::NEG_INFINITY, -3.0, 0.0, 1e-9, 0.25, 0.5, 0.999, 1.0, 40.0, 1e200, f64::INFINITY];
        for base in [Base::Line, Base::Log(0.25), Base::Logit] {
            for is_squashed in [false, true] {
                let (warp, mut all) = (Warp { base, centre: 0.3, scale: 2.0, is_squashed }, values);
                let slopes = warp.at_all(&mut all);
                for ((x, value), slope) in values.into_iter().zip(all).zip(slopes) {
                    let agrees = |a: f64, b: f64| a == b || (a - b).abs() < 1e-12 * b.abs();
                    assert!(agrees(value, warp.at(x).0) && agrees(slope, warp.at(x).1), "{warp:?} at {x}");
                }
            }
        }
    }
}
