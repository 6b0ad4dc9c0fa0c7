//! One column's grid, at any level.

use serde::{Deserialize, Serialize};

use super::scale::Scale;
use crate::exec::Span;
use crate::likelihood::counted::cells::Lattice;

/// Slabs are twice as wide at this normal score as at zero, and open beyond some score.
const TAIL_WIDENING: f64 = 2.5;
/// Keeps slab edges off the knots of a scale, where a point mass may sit.
pub const SLAB_OFFSET: f64 = 0.012_345_678_9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub grid: AxisGrid,
    /// The smallest span that holds the observed values and those simulated about the posterior, but for point masses.
    pub hull: Span,
    /// Where censoring begins. A value beyond would have been recorded as a bound, so no cell of a value holds it.
    pub limits: Span,
    /// The cells of the simulator's point masses, which no other cell enters.
    pub masses: Vec<Span>,
    /// The recorded values, if the simulator gives no others.
    pub discrete: Option<Lattice>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum AxisGrid {
    Even {
        origin: f64,
        width: f64,
    },
    /// Steps in normal score, widening in the tails.
    Slabs {
        scale: Scale,
        step: f64,
    },
    /// Even steps in normal score, with open cells beyond `reach`.
    Coarse {
        scale: Scale,
        step: f64,
        reach: f64,
    },
    /// Even steps in normal score, which only gather rows into clusters.
    Clusters {
        scale: Scale,
        step: f64,
    },
}

impl Axis {
    pub fn clip(&self, [lo, hi]: Span) -> Span {
        Some([lo.max(self.limits[0]), hi.min(self.limits[1])]).filter(|[lo, hi]| lo < hi).unwrap_or([lo, hi])
    }

    /// The cell of the point mass that `value` is at, if it has one of its own.
    pub fn mass_at(&self, value: f64) -> Option<Span> {
        self.own_cells().iter().copied().find(|[lo, hi]| (*lo..*hi).contains(&value))
    }

    /// An even grid stays as the paper lays it.
    fn own_cells(&self) -> &[Span] {
        if matches!(self.grid, AxisGrid::Even { .. }) { &[] } else { &self.masses }
    }

    /// The part of `span` about `value` that holds no point mass.
    pub fn between_masses(&self, span: Span, value: f64) -> Span {
        let cut = |[lo, hi]: Span, mass: &Span| {
            if mass[0] > value { [lo, hi.min(mass[0])] } else { [lo.max(mass[1]), hi] }
        };
        self.own_cells().iter().fold(span, cut)
    }

    /// The position of `value` in steps of level 0.
    pub fn position(&self, value: f64) -> f64 {
        match &self.grid {
            AxisGrid::Even { origin, width } => (value - origin) / width,
            AxisGrid::Slabs { scale, step } => {
                (TAIL_WIDENING * (scale.score(value) / TAIL_WIDENING).atan() - SLAB_OFFSET) / step
            }
            AxisGrid::Coarse { scale, step, reach } => {
                (scale.score(value) - SLAB_OFFSET).clamp(-reach, *reach) / step
            }
            AxisGrid::Clusters { scale, step } => (scale.score(value) - SLAB_OFFSET) / step,
        }
    }

    pub fn edge(&self, position: f64) -> f64 {
        match &self.grid {
            AxisGrid::Even { origin, width } => origin + position * width,
            AxisGrid::Slabs { scale, step } => match (position * step + SLAB_OFFSET) / TAIL_WIDENING {
                angle if angle.abs() >= std::f64::consts::FRAC_PI_2 => f64::INFINITY.copysign(angle),
                angle => scale.value(TAIL_WIDENING * angle.tan()),
            },
            AxisGrid::Coarse { step, reach, .. } if (position * step).abs() > *reach => {
                f64::INFINITY.copysign(position)
            }
            AxisGrid::Coarse { scale, step, .. } => scale.value(position * step + SLAB_OFFSET),
            AxisGrid::Clusters { scale, step } => scale.value(position * step + SLAB_OFFSET),
        }
    }

    pub fn slab(&self, value: f64, level: i8) -> Span {
        let size = f64::from(level).exp2();
        let mut index = (self.position(value) / size).floor();
        // Rounding can leave a value that sits on an edge on the wrong side of it.
        index +=
            f64::from(value >= self.edge((index + 1.0) * size)) - f64::from(value < self.edge(index * size));
        [self.edge(index * size).min(value), self.edge((index + 1.0) * size).max(value.next_up())]
    }

    pub fn range(&self, [lo, hi]: Span, level: i8, snaps: bool) -> Span {
        let slab = |end: f64, level| if end.is_finite() { self.slab(end, level) } else { [end; 2] };
        let outer = |level| [slab(lo, level)[0], slab(hi.next_down(), level)[1].max(hi)];
        let nearest = |end: f64| match slab(end, level) {
            [below, above] if !below.is_finite() || !above.is_finite() => end,
            [below, above] if end - below < above - end => below,
            [_, above] => above,
        };
        match level {
            1.. => outer(level),
            _ if !snaps => [lo, hi],
            _ if nearest(lo) < nearest(hi) => [nearest(lo), nearest(hi)],
            _ => outer(level),
        }
    }

    /// What lies outside the hull holds no mass, and does not count.
    pub fn length(&self, [lo, hi]: &Span) -> f64 {
        hi.min(self.hull[1]) - lo.max(self.hull[0])
    }
}
