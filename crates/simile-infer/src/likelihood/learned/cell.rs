//! From the set that a row asks about to an interval of a head's mixture.

use super::probes::Ask;
use super::support::Rest;
use crate::likelihood::counted::cells::Lattice;

/// The width, in the mixture's units, of the interval that stands for a point.
const POINT: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Cell {
    pub ends: [f64; 2],
    /// Of each end by the row's own.
    slopes: [f64; 2],
    /// The row's own width over the cell's, where that is another one round the same middle.
    ln_share: Option<f64>,
}

impl Cell {
    /// `None` if the set holds none of the rest.
    pub fn new(rest: &Rest, ask: &Ask, location: f64, spread: f64) -> Option<Self> {
        let (mut ends, mut ln_share) = (ask.ends, None);
        let centred = |width: f64| {
            let own = if ask.ln_width.is_nan() { (ask.ends[1] - ask.ends[0]).ln() } else { ask.ln_width };
            ([ask.middle() - 0.5 * width, ask.middle() + 0.5 * width], Some(own - width.ln()))
        };
        match rest.steps {
            Some([origin, unit]) if rest.holds_data => {
                ends = [0, 1].map(|side| {
                    let (end, outwards) = (ask.ends[side], if side == 0 { -unit } else { unit });
                    let nearest = Lattice { origin, unit }.nearest(end);
                    let is_in = if (nearest - end).abs() < 1e-6 * unit {
                        ask.includes(side)
                    } else {
                        (end - nearest) * outwards > 0.0
                    };
                    if end.is_finite() { nearest + if is_in { 0.5 } else { -0.5 } * outwards } else { end }
                });
                ends[1] = if ends[1] - ends[0] < 0.5 * unit { ends[0] } else { ends[1] };
            }
            Some([_, unit]) if rest.is_coarse && ends[1] - ends[0] < unit => (ends, ln_share) = centred(unit),
            _ if !ask.ln_width.is_nan() => {
                (ends, ln_share) =
                    centred((POINT * spread / rest.warp.at(ends[0]).1).max(1e-12 * ends[0].abs()));
            }
            _ => {}
        }
        let [lo, hi] = ends.map(|end| rest.warp.at(end));
        let slopes = [lo, hi].map(|(value, slope)| if value.is_finite() { slope / spread } else { 0.0 });
        let ends = [lo, hi].map(|(value, _)| (value - location) / spread);
        (ends[0] < ends[1] && ln_share.is_none_or(f64::is_finite)).then_some(Self { ends, slopes, ln_share })
    }

    /// What to add to the log probability of the interval.
    pub fn ln_share(&self) -> f64 {
        self.ln_share.unwrap_or(0.0)
    }

    /// The log of the part of the probability that is lost only because the row's set is narrower than this scale.
    pub fn ln_narrowness(&self, ln_scale: f64) -> f64 {
        ((self.ends[1] - self.ends[0]).ln() - ln_scale).min(0.0) + self.ln_share()
    }

    /// The derivatives by the four operands of `ask`, given those by both ends together and by the upper one.
    pub fn by_operands(&self, ask: &Ask, by_both: f64, by_upper: f64) -> [f64; 4] {
        let [lo, hi] = [(by_both - by_upper) * self.slopes[0], by_upper * self.slopes[1]];
        let middle = lo.midpoint(hi);
        match self.ln_share {
            None => [lo, hi, 0.0, 0.0],
            Some(_) if ask.ln_width.is_nan() => {
                let by_width = (ask.ends[1] - ask.ends[0]).recip();
                [middle - by_width, middle + by_width, 0.0, 0.0]
            }
            Some(_) => [middle, middle, 0.0, 1.0],
        }
    }
}
