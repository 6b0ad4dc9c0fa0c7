//! How values are spaced along an axis.

use serde::{Deserialize, Serialize};

use crate::number::{magnitude, ten_to};
use crate::sample::Sorted;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scale {
    #[default]
    Linear,
    Log,
    /// Linear within `width` of `centre` and logarithmic beyond: for heavy tails that a log cannot take.
    Asinh {
        centre: f64,
        width: f64,
    },
}

impl Scale {
    /// Linear, unless showing `lo..hi` that way would squeeze the bulk of the sample into a corner.
    pub fn suiting(sample: &Sorted, (lo, hi): (f64, f64)) -> Self {
        let median = sample.quantile(0.5);
        if lo > 0.0 && hi > 20.0 * lo && hi - median > 9.0 * (median - lo) {
            return Self::Log;
        }
        // With many ties, such as zeros, the quartiles can coincide.
        let spread = match sample.middle_width() {
            0.0 => Sorted::of(&sample.distinct()).middle_width(),
            width => width,
        };
        if spread < 1e-290 || hi - lo < 30.0 * spread || !((hi - lo) / spread).is_finite() {
            return Self::Linear;
        }
        let width = ten_to(magnitude(spread));
        let centre = if median.abs() < 3.0 * spread { 0.0 } else { (median / width).round() * width };
        Self::Asinh { centre, width }
    }

    pub fn forward(self, x: f64) -> f64 {
        match self {
            Self::Linear => x,
            Self::Log if x <= 0.0 => f64::NEG_INFINITY,
            Self::Log => x.ln(),
            Self::Asinh { centre, width } => ((x - centre) / width).asinh(),
        }
    }

    pub fn back(self, t: f64) -> f64 {
        match self {
            Self::Linear => t,
            Self::Log => t.exp(),
            Self::Asinh { centre, width } => centre + width * t.sinh(),
        }
    }

    /// The derivative of [`Self::back`] at the value `x`, which carries a density on to this scale.
    pub fn stretch(self, x: f64) -> f64 {
        match self {
            Self::Linear => 1.0,
            Self::Log => x,
            Self::Asinh { centre, width } => width.hypot(x - centre),
        }
    }

    /// The value that lies `share` of the way along a range.
    pub fn along(self, (lo, hi): (f64, f64), share: f64) -> f64 {
        let (start, end) = (self.forward(lo), self.forward(hi));
        self.back(start + share * (end - start)).clamp(-1e301, 1e301)
    }

    /// The ends of `parts` even steps over a range.
    pub fn steps(self, range: (f64, f64), parts: usize) -> Vec<f64> {
        (0..=parts).map(|i| self.along(range, i as f64 / parts as f64)).collect()
    }

    /// Widens a range by `share` at each end. A range of one value gets a width.
    pub fn pad(self, (lo, hi): (f64, f64), share: f64) -> (f64, f64) {
        let size = lo.abs().max(hi.abs());
        if hi - lo > (size * 4.0 * f64::EPSILON).max(1e-290) {
            let (start, end) = (self.along((lo, hi), -share), self.along((lo, hi), 1.0 + share));
            (if self == Self::Log { start.max(f64::MIN_POSITIVE) } else { start }, end)
        } else if self == Self::Log {
            (lo / 2.0, lo * 2.0)
        } else {
            let half = if size > 1e-280 { size / 10.0 } else { 1.0 };
            (lo - half, lo + half)
        }
    }
}
