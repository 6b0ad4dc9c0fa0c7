//! From the sets that some rows ask about to intervals of a head's mixture.

use simile_simd::{Isa, Panel};

use super::probes::Ask;
use super::rest::Rest;
use crate::likelihood::counted::cells::Lattice;

/// The width, in the mixture's units, of the interval that stands for a point.
const POINT: f64 = 1e-6;

/// A column of each, with an entry for each row.
pub struct Cells {
    /// The lower and the upper. The upper is not above the lower where a set holds none of the rest.
    pub ends: [Vec<f64>; 2],
    /// Of each end by the row's own, times the spread.
    slopes: [Vec<f64>; 2],
    inverse_spread: f64,
    /// The log of the row's own width over the cell's, where that is another one round the same middle.
    ln_shares: Vec<f64>,
    is_shared: Vec<bool>,
}

impl Cells {
    /// `asks` are measured from the rest's origin.
    pub fn new(rest: &Rest, asks: &[Ask], locations: &[f64], spread: f64) -> Self {
        let mut ends = [0, 1].map(|side| asks.iter().map(|ask| ask.ends[side]).collect::<Vec<f64>>());
        let (mut ln_shares, mut is_shared) = (vec![0.0; asks.len()], vec![false; asks.len()]);
        if let Some([origin, unit]) = rest.steps.filter(|_| rest.holds_data) {
            for (row, ask) in asks.iter().enumerate() {
                [ends[0][row], ends[1][row]] = whole_steps(Lattice { origin, unit }, ask);
            }
        } else {
            let step = rest.steps.filter(|_| rest.is_coarse).map_or(0.0, |steps| steps[1]);
            let is_point = |ask: &Ask| !ask.ln_width.is_nan();
            let has_points = step == 0.0 && asks.iter().any(is_point);
            let slopes = if has_points { rest.own_warp().at_all(&mut ends[0].clone()) } else { Vec::new() };
            let is_narrow = |ask: &Ask| is_point(ask) || step > 0.0 && ask.ends[1] - ask.ends[0] < step;
            let mut shares = vec![1.0; asks.len()];
            for (row, ask) in asks.iter().enumerate().filter(|own| is_narrow(own.1)) {
                let ([lo, hi], middle) = (ask.ends, ask.middle());
                let width =
                    slopes.get(row).map_or(step, |slope| (POINT * spread / slope).max(1e-12 * lo.abs()));
                (ends[0][row], ends[1][row], is_shared[row]) =
                    (middle - 0.5 * width, middle + 0.5 * width, true);
                (shares[row], ln_shares[row]) =
                    if is_point(ask) { (width.recip(), ask.ln_width) } else { ((hi - lo) / width, 0.0) };
            }
            if is_shared.contains(&true) {
                Panel::holding(1, Isa::chosen()).logs(&mut shares);
                ln_shares.iter_mut().zip(shares).for_each(|(sum, ln)| *sum += ln);
            }
        }
        let (slopes, inverse_spread) =
            (ends.each_mut().map(|ends| rest.own_warp().at_all(ends)), spread.recip());
        for ends in &mut ends {
            ends.iter_mut()
                .zip(locations)
                .for_each(|(end, location)| *end = (*end - location) * inverse_spread);
        }
        Self { ends, slopes, inverse_spread, ln_shares, is_shared }
    }

    /// Whether a row's set holds any of the rest.
    pub fn has(&self, row: usize) -> bool {
        self.ends[0][row] < self.ends[1][row] && self.ln_shares[row].is_finite()
    }

    /// What to add to the log probability of a row's interval.
    pub fn ln_share(&self, row: usize) -> f64 {
        self.ln_shares[row]
    }

    /// The log of the part of the probability that is lost only because a row's set is narrower than this scale.
    pub fn ln_narrowness(&self, row: usize, ln_scale: f64) -> f64 {
        ((self.ends[1][row] - self.ends[0][row]).ln() - ln_scale).min(0.0) + self.ln_shares[row]
    }

    /// The derivatives by the four operands of a row's `ask`, given those by both ends together and by the upper one.
    pub fn by_operands(&self, row: usize, ask: &Ask, by_both: f64, by_upper: f64) -> [f64; 4] {
        let slope = |side: usize| {
            if self.ends[side][row].is_finite() { self.slopes[side][row] * self.inverse_spread } else { 0.0 }
        };
        let [lo, hi] = [(by_both - by_upper) * slope(0), by_upper * slope(1)];
        let middle = 0.5 * (lo + hi);
        match self.is_shared[row] {
            false => [lo, hi, 0.0, 0.0],
            true if ask.ln_width.is_nan() => {
                let by_width = (ask.ends[1] - ask.ends[0]).recip();
                [middle - by_width, middle + by_width, 0.0, 0.0]
            }
            true => [middle, middle, 0.0, 1.0],
        }
    }
}

/// The steps round the lattice's values that a set holds. The ends are equal if there are none.
fn whole_steps(lattice: Lattice, ask: &Ask) -> [f64; 2] {
    let [lo, hi] = [0, 1].map(|side| {
        let (end, outwards) = (ask.ends[side], if side == 0 { -lattice.unit } else { lattice.unit });
        let nearest = lattice.nearest(end);
        let is_on = (nearest - end).abs() < 1e-6 * lattice.unit;
        let is_in = if is_on { ask.includes(side) } else { (end - nearest) * outwards > 0.0 };
        if end.is_finite() { nearest + if is_in { 0.5 } else { -0.5 } * outwards } else { end }
    });
    [lo, if hi - lo < 0.5 * lattice.unit { lo } else { hi }]
}
