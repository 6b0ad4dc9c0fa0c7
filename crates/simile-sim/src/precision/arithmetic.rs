//! How estimates pass through arithmetic and functions. `None` always means double precision.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::estimate::{Estimate, Piles, ROUNDING, Span, UNDERFLOW};

/// Errors that grow only with the logarithm of rarity, as in an exponent, are taken at this multiple of the
/// typical magnitude. They are then at most about three times larger at the very end of the range.
const REACH: f64 = 2.5;

/// Adds an error that has no tendency to go the same way.
fn with_rounding(error: f64, roundings: f64) -> f64 {
    (error * error + (roundings * ROUNDING).powi(2)).sqrt()
}

fn sum_of(a: Span, b: Span) -> Span {
    Span { lo: a.lo + b.lo, hi: a.hi + b.hi }
}

fn product_of(a: Span, b: Span) -> Span {
    a.map(|x| x * b.lo).hull(a.map(|x| x * b.hi))
}

impl Estimate {
    /// The absolute error at the largest magnitudes that matter.
    fn far_error(&self) -> f64 {
        self.error_at(self.range.largest().min(REACH * self.typical()))
    }

    /// The two with the spread of the smoother one, where `scale` says what the other does to it.
    fn smoother<'a>(&'a self, other: &'a Self, scale: impl Fn(&Self) -> f64) -> Option<(f64, [&'a Self; 2])> {
        let pairs = [[self, other], [other, self]].into_iter().filter(|[a, b]| a.is_smooth_given(b));
        pairs.map(|[a, b]| (a.spread * scale(b), [a, b])).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    pub fn negated(&self) -> Self {
        let [range, bulk] = [self.range, self.bulk].map(|span| span.map(|x| -x));
        Self { range, bulk, piles: self.piles.map(|x| -x, true), ..*self }
    }

    pub fn plus(&self, other: &Self) -> Option<Self> {
        let (range, bulk) = (sum_of(self.range, other.range), sum_of(self.bulk, other.bulk));
        let draws = self.draws.hull(other.draws);
        match (self.as_constant(), other.as_constant()) {
            _ if self.whole && other.whole => return Self::whole(range, bulk, draws),
            (_, Some(0.0)) if other.whole => return Some(*self),
            (Some(_), None) => return other.plus(self),
            _ => {}
        }
        // The errors of the part that cancels stay behind as an absolute error.
        let mut cancelled =
            self.range.hi.min(-other.range.lo).max(other.range.hi.min(-self.range.lo)).max(0.0);
        if !self.draws.meets(other.draws) {
            cancelled = cancelled.min(self.typical().max(other.typical()));
        }
        let absolute = self.absolute + other.absolute + (self.relative + other.relative) * cancelled;
        // Constant or tiny increments can be rounded the same way every time.
        let dithered = self.piles == Piles::None
            && other.piles == Piles::None
            && self.spread.min(other.spread) > 100.0 * ROUNDING * bulk.largest();
        let relative = self.relative.max(other.relative);
        let relative = if dithered { with_rounding(relative, 1.0) } else { relative + ROUNDING };

        let (piles, spread, noise) = match (self.smoother(other, |_| 1.0), other.as_constant()) {
            (Some((spread, [smooth, _])), _) => (Piles::None, spread, smooth.noise),
            (None, Some(shift)) => (self.piles.map(|x| x + shift, false), self.spread, self.noise),
            (None, None) => (Piles::Anywhere, self.spread.min(other.spread), draws),
        };
        let evened = self.evened + other.evened;
        Some(Self { absolute, relative, evened, piles, spread, noise, ..Self::inexact([range, bulk], draws) })
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        let (range, bulk) = (product_of(self.range, other.range), product_of(self.bulk, other.bulk));
        let draws = self.draws.hull(other.draws);
        match (self.as_constant(), other.as_constant()) {
            _ if self.whole && other.whole => return Self::whole(range, bulk, draws),
            (_, Some(0.0)) if other.whole => return Some(*other),
            (_, Some(1.0)) if other.whole => return Some(*self),
            (_, Some(-1.0)) if other.whole => return Some(self.negated()),
            (Some(_), None) => return other.times(self),
            _ => {}
        }
        let (mut absolute, mut relative) = (UNDERFLOW, with_rounding(self.relative + other.relative, 1.0));
        let mut evened = 0.0;
        for (a, b) in [(self, other), (other, self)] {
            if a.draws.meets(b.draws) {
                absolute += a.absolute * b.range.largest();
            } else {
                // Given the product, an independent factor is only larger than usual when the product is.
                absolute += a.absolute * b.typical();
                let evens = b.is_smooth_given(a) && !a.is_smooth_given(b) && b.spread > 0.01 * b.typical();
                evened += if evens { a.absolute } else { a.evened } * b.typical();
                if b.range.largest() > b.typical() {
                    relative = relative.hypot(a.absolute / a.typical());
                }
            }
        }
        let (piles, spread, noise) = match (self.smoother(other, Self::slight), other.as_constant()) {
            (Some((spread, [smooth, factor])), _) => (factor.pile_on_zero(), spread, smooth.noise),
            (None, Some(factor)) => {
                let piles = self.piles.map(|x| x * factor, self.piles == Piles::at(0.0, true));
                (piles, self.spread * factor.abs(), self.noise)
            }
            (None, None) => {
                (Piles::Anywhere, (self.spread * other.slight()).min(other.spread * self.slight()), draws)
            }
        };

        Some(Self { absolute, relative, evened, piles, spread, noise, ..Self::inexact([range, bulk], draws) })
    }

    fn pile_on_zero(&self) -> Piles {
        match self.piles {
            Piles::At { places, exact } if places.lo == 0.0 || places.hi == 0.0 => Piles::at(0.0, exact),
            Piles::Anywhere if self.range.contains(0.0) => Piles::at(0.0, self.whole),
            _ => Piles::None,
        }
    }

    /// Under a monotone function whose slope is least at an end of the bulk, with these errors.
    pub fn through(
        &self,
        function: impl Fn(f64) -> f64,
        slope: impl Fn(f64, f64) -> f64,
        [absolute, relative]: [f64; 2],
    ) -> Self {
        let ends = [self.bulk.lo, self.bulk.hi].map(|x| (x, function(x)));
        let least_slope = ends.iter().map(|&(x, y)| slope(x, y).abs()).fold(f64::INFINITY, f64::min);
        Self {
            range: self.range.map(&function),
            bulk: Span::between(ends[0].1, ends[1].1),
            absolute,
            relative,
            evened: 0.0,
            whole: false,
            piles: self.piles.map(&function, false),
            spread: if self.spread.is_finite() { self.spread * least_slope } else { self.spread },
            truth: Self::ANY_CHANCE,
            ..*self
        }
    }

    pub fn exp(&self) -> Self {
        self.through(f64::exp, |_, y| y, [UNDERFLOW, with_rounding(self.far_error(), 2.0)])
    }

    /// The relative error, if the value stays clear of zero by enough to have one.
    fn worst_relative_error(&self) -> Option<f64> {
        Some(self.relative + self.absolute / self.range.smallest()).filter(|&error| error < 1e-3)
    }

    pub fn log(&self) -> Option<Self> {
        let error = self.worst_relative_error().filter(|_| self.range.lo > 0.0)?;
        Some(self.through(f64::ln, |x, _| 1.0 / x, [error, 2.0 * ROUNDING]))
    }

    pub fn reciprocal(&self) -> Option<Self> {
        let error = self.worst_relative_error()?;
        Some(self.through(f64::recip, |_, y| y * y, [0.0, with_rounding(error, 1.0)]))
    }

    /// By a constant. `by_logarithm` is false for a square or a root, which are rounded only once.
    pub fn power(&self, exponent: f64, by_logarithm: bool) -> Option<Self> {
        if self.range.lo < 0.0 {
            return None;
        }
        let power = |x: f64| x.powf(exponent);
        if let Some(error) = self.worst_relative_error() {
            let size = if by_logarithm { REACH * self.bulk.map(f64::ln).largest() * exponent } else { 0.0 };
            let errors = [UNDERFLOW, with_rounding(exponent * error, 2.0 + 1.5 * size.abs())];
            return Some(self.through(power, |x, y| exponent * y / x, errors));
        }
        if by_logarithm {
            return None;
        }
        let slope = |x: f64, _| exponent * x.max(self.slight()).powf(exponent - 1.0);
        let relative = with_rounding(exponent * self.relative, 1.0);
        if exponent < 1.0 {
            return self.keeps_sign().then(|| self.through(power, slope, [power(self.absolute), relative]));
        }
        let absolute = exponent * self.absolute * self.range.hi.min(REACH * self.typical()) + UNDERFLOW;
        let square = self.through(power, slope, [absolute, relative]);
        Some(Self { piles: square.piles.union(Piles::at(0.0, false)), ..square })
    }

    /// Whether it is never negative, in either precision.
    pub fn keeps_sign(&self) -> bool {
        self.range.lo >= 0.0 && self.absolute <= self.range.lo.max(1e-30)
    }

    pub fn abs(&self) -> Self {
        let [range, bulk] =
            [self.range, self.bulk].map(|span| Span::between(span.smallest(), span.largest()));
        let spread = if self.range.contains(0.0) { self.spread / 2.0 } else { self.spread };
        Self { range, bulk, piles: self.piles.map(f64::abs, true), spread, ..*self }
    }

    /// A function such as tanh, for which neither `slope` nor `x * slope` exceeds one.
    pub fn squashed(&self, function: impl Fn(f64) -> f64, slope: impl Fn(f64, f64) -> f64) -> Self {
        self.through(function, slope, [self.error_at(1.0) + 2.0 * ROUNDING, 2.0 * ROUNDING])
    }

    /// The sine of the value plus `phase`.
    pub fn sine(&self, phase: f64) -> Self {
        let [range, bulk] = [self.range, self.bulk].map(|span| {
            let angles = span.map(|x| x + phase);
            let reaches = |peak: f64| ((angles.lo - peak) / TAU).ceil() * TAU + peak <= angles.hi;
            let ends = angles.map(f64::sin);
            let lo = if reaches(FRAC_PI_2 + PI) { -1.0 } else { ends.lo };
            Span { lo, hi: if reaches(FRAC_PI_2) { 1.0 } else { ends.hi } }
        });
        let peaks = Piles::At { places: Span::between(-1.0, 1.0), exact: false };
        Self {
            range,
            bulk,
            absolute: self.far_error(),
            evened: 0.0,
            relative: 2.0 * ROUNDING,
            whole: false,
            piles: if self.piles == Piles::None { peaks } else { Piles::Anywhere },
            // Near a peak, the spread is squared.
            spread: self.spread.min(1.5).powi(2),
            truth: Self::ANY_CHANCE,
            ..*self
        }
    }

    pub fn min(&self, other: &Self) -> Self {
        let least = |a: Span, b: Span| Span { lo: a.lo.min(b.lo), hi: a.hi.min(b.hi) };
        let (range, bulk) = (least(self.range, other.range), least(self.bulk, other.bulk));
        Self { range, bulk, ..self.either(other) }.forget_truth()
    }
}
