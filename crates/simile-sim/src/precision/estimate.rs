//! What is known, before simulating, about one value's distribution and its error in single precision.

use simile_simd::Axis;

/// The largest relative error of one rounding.
pub const ROUNDING: f64 = f32::EPSILON as f64 / 2.0;
/// The absolute error of a result that underflows.
pub const UNDERFLOW: f64 = 1e-37;
/// An error must be this many times smaller than a cell, or than the distance from an edge to a pile or an end.
pub const MARGIN: f64 = 32.0;
/// The largest error allowed, as a fraction of the scale on which the distribution changes.
pub const BLUR: f64 = 2e-4;

/// A closed interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub lo: f64,
    pub hi: f64,
}

impl Span {
    pub const NONE: Self = Self { lo: f64::INFINITY, hi: f64::NEG_INFINITY };

    pub fn between(a: f64, b: f64) -> Self {
        if a < b { Self { lo: a, hi: b } } else { Self { lo: b, hi: a } }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    pub fn meets(self, other: Self) -> bool {
        self.lo <= other.hi && other.lo <= self.hi
    }

    pub fn contains(self, x: f64) -> bool {
        self.lo <= x && x <= self.hi
    }

    /// Under a monotone function.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.lo), function(self.hi))
    }

    pub fn largest(self) -> f64 {
        self.hi.max(-self.lo)
    }

    pub fn smallest(self) -> f64 {
        self.lo.max(-self.hi).max(0.0)
    }
}

/// Where probability may gather more densely than any spread describes: point masses and unbounded densities.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Piles {
    None,
    /// One or two places. They are `exact` if they are point masses that single precision gets exactly right.
    At {
        places: Span,
        exact: bool,
    },
    Anywhere,
}

impl Piles {
    pub fn at(place: f64, exact: bool) -> Self {
        Self::At { places: Span::between(place, place), exact }
    }

    pub fn union(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, piles) | (piles, Self::None) => piles,
            (Self::At { places: a, exact }, Self::At { places: b, exact: also }) => {
                let places = a.hull(b);
                let two = [a.lo, a.hi, b.lo, b.hi].iter().all(|&x| x == places.lo || x == places.hi);
                if two { Self::At { places, exact: exact && also } } else { Self::Anywhere }
            }
            _ => Self::Anywhere,
        }
    }

    pub fn map(self, function: impl Fn(f64) -> f64, exactly: bool) -> Self {
        match self {
            Self::At { places, exact } => Self::At { places: places.map(function), exact: exact && exactly },
            piles => piles,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// Where the value lies, but for a probability of about 1e-10 for each draw.
    pub range: Span,
    /// Where it usually lies, in each branch that it may come from.
    pub bulk: Span,
    /// The error at `x` is about `absolute + relative * |x|`.
    pub absolute: f64,
    pub relative: f64,
    /// The part of `absolute` that came before a smooth independent factor, which evens it out over narrow cells.
    pub evened: f64,
    /// Whether it is a whole number without error.
    pub whole: bool,
    pub piles: Piles,
    /// The width of the narrowest feature of its density, apart from the piles.
    pub spread: f64,
    /// The serial numbers of the draws that it depends on.
    pub draws: Span,
    /// The draws that give it its spread, whatever the others are.
    pub noise: Span,
    /// The chance that it is not zero, whatever happened before this pass of the innermost loop.
    pub truth: Span,
}

impl Estimate {
    pub const ANY_CHANCE: Span = Span { lo: 0.0, hi: 1.0 };

    pub fn constant(value: f64) -> Self {
        let error = (f64::from(value as f32) - value).abs();
        let (place, truth) = (Span::between(value, value), f64::from(value != 0.0));
        Self {
            range: place,
            bulk: place,
            absolute: 0.0,
            evened: 0.0,
            relative: if error == 0.0 { 0.0 } else { error / value.abs() },
            whole: error == 0.0 && value == f64::from(value as i32),
            piles: Piles::at(value, error == 0.0),
            spread: f64::INFINITY,
            draws: Span::NONE,
            noise: Span::NONE,
            truth: Span::between(truth, truth),
        }
    }

    /// A start for any value with errors, which are still to be set.
    pub fn inexact([range, bulk]: [Span; 2], draws: Span) -> Self {
        Self {
            range,
            bulk,
            draws,
            whole: false,
            piles: Piles::None,
            truth: Self::ANY_CHANCE,
            ..Self::constant(0.0)
        }
    }

    /// A whole number without error, unless it may be too large for that.
    pub fn whole(range: Span, bulk: Span, draws: Span) -> Option<Self> {
        let piles = if range.hi - range.lo <= 1.0 {
            Piles::At { places: range, exact: true }
        } else {
            Piles::Anywhere
        };
        let whole = Self { range, bulk, piles, draws, ..Self::constant(0.0) };
        (range.largest() <= 1.0 / ROUNDING).then_some(whole.forget_truth())
    }

    /// Zero or one, with this chance of one.
    pub fn flag(truth: Span, draws: Span) -> Self {
        let range = Span::between(f64::from(truth.lo >= 1.0), f64::from(truth.hi > 0.0));
        let piles = Piles::At { places: range, exact: true };
        Self { range, bulk: range, piles, draws, truth, ..Self::constant(0.0) }
    }

    /// Keeps only what the range says about its truth.
    pub fn forget_truth(self) -> Self {
        let truth =
            Span::between(f64::from(!self.range.contains(0.0)), f64::from(self.range.largest() > 0.0));
        Self { truth, ..self }
    }

    /// `None` if it may overflow or be NaN, or if its error is too large for first-order rules.
    pub fn checked(self) -> Option<Self> {
        let moderate = self.range.lo > -1e30 && self.range.hi < 1e30;
        (moderate && self.relative < 1e-3 && self.absolute < 1e30).then_some(self)
    }

    pub fn as_constant(&self) -> Option<f64> {
        (self.range.lo == self.range.hi).then_some(self.range.lo)
    }

    pub fn is_exact(&self) -> bool {
        self.absolute == 0.0 && self.relative == 0.0
    }

    pub fn error_at(&self, x: f64) -> f64 {
        self.absolute + self.relative * x.abs()
    }

    /// The magnitude that it seldom exceeds.
    pub fn typical(&self) -> f64 {
        self.bulk.largest()
    }

    /// The magnitude that it seldom falls below, other than at a pile on zero.
    pub fn slight(&self) -> f64 {
        let floor = match self.piles {
            _ if self.whole => 1.0,
            Piles::None => self.spread / 4.0,
            Piles::At { places, .. } => {
                let sizes = [places.lo, places.hi].into_iter().filter(|&x| x != 0.0).map(f64::abs);
                sizes.fold(self.spread / 4.0, f64::min)
            }
            Piles::Anywhere => 0.0,
        };
        self.bulk.smallest().max(floor)
    }

    /// Whether it has a smooth density whatever `other` is.
    pub fn is_smooth_given(&self, other: &Self) -> bool {
        self.piles == Piles::None && !self.noise.meets(other.draws)
    }

    /// A value that is sometimes one and sometimes the other.
    pub fn either(&self, other: &Self) -> Self {
        Self {
            range: self.range.hull(other.range),
            bulk: self.bulk.hull(other.bulk),
            absolute: self.absolute.max(other.absolute),
            evened: self.evened.min(other.evened),
            relative: self.relative.max(other.relative),
            whole: self.whole && other.whole,
            piles: self.piles.union(other.piles),
            spread: self.spread.min(other.spread),
            draws: self.draws.hull(other.draws),
            noise: self.noise.hull(other.noise),
            truth: Self::ANY_CHANCE,
        }
        .forget_truth()
    }

    /// The open interval around a place that must hold no edge.
    pub fn around(&self, place: f64) -> Span {
        let margin = MARGIN * self.error_at(place);
        Span { lo: place - margin, hi: place + margin }
    }

    /// Whether rounding moves only a negligible share of the probability near an edge across it. The arguments
    /// say whether any cell starts, or ends, inside an open interval.
    pub fn is_sharp(&self, starts: impl Fn(Span) -> bool, ends: impl Fn(Span) -> bool) -> bool {
        let (bottom, top) = (self.around(self.range.lo), self.around(self.range.hi));
        let clear = |span: Span| !starts(span) && !ends(span);
        let (piles_clear, exact_places) = match self.piles {
            Piles::None => (true, Span::NONE),
            Piles::At { places, exact: true } => (true, places),
            Piles::At { places, .. } => {
                (clear(self.around(places.lo)) && clear(self.around(places.hi)), Span::NONE)
            }
            Piles::Anywhere => (clear(bottom.hull(top)), Span::NONE),
        };
        // A cell that barely overlaps the range has a tiny probability, however wide it is.
        let ends_clear = (exact_places.lo == self.range.lo || !ends(bottom))
            && (exact_places.hi == self.range.hi || !starts(top));
        piles_clear && ends_clear && self.error_at(self.typical()) <= BLUR * self.spread
    }

    /// Whether its error cannot show in the counts of these cells.
    pub fn suits(&self, axis: &Axis) -> bool {
        let share_of_cell =
            (self.absolute - self.evened) / axis.narrowest() + self.relative / axis.narrowest_relative();
        self.is_exact()
            || share_of_cell * MARGIN <= 1.0
                && self.is_sharp(|s| axis.starts_between(s.lo, s.hi), |s| axis.ends_between(s.lo, s.hi))
    }
}
