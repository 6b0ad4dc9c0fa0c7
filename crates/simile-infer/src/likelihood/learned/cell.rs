//! From the sets that some rows ask about to intervals of a head's mixture.

use simile_simd::Function;

use super::probes::{Ask, Asked};
use super::rest::Rest;
use crate::likelihood::counted::cells::Lattice;

/// The width, in the mixture's units, of the interval that stands for a point.
const POINT: f64 = 1e-6;

/// A column of each, with an entry for each row.
pub struct Cells {
    /// The lower and the upper. The upper is not above the lower where a set holds none of the rest.
    pub ends: [Vec<f64>; 2],
    /// Of each end by the row's own.
    slopes: [Vec<f64>; 2],
    /// The log of the row's own width over the cell's, where that is another one round the same middle.
    ln_shares: Vec<f64>,
    is_shared: Vec<bool>,
}

impl Cells {
    #[inline(always)]
    pub fn new(rest: &Rest, asks: Asked, inputs: &[&[f64]], locations: &[f64], spread: f64) -> Self {
        let (count, warp, inverse_spread) = (asks.rows(), rest.own_warp(), spread.recip());
        let [mut lower, mut upper] = asks.ends.map(<[f64]>::to_vec);
        let (mut ln_shares, mut is_shared) = (vec![0.0; count], vec![false; count]);
        let step = rest.steps.filter(|_| rest.is_coarse).map_or(0.0, |steps| steps[1]);
        if let Some([origin, unit]) = rest.steps.filter(|_| rest.holds_data) {
            for (row, ask) in asks.iter().enumerate() {
                [lower[row], upper[row]] = whole_steps(Lattice { origin, unit }, &ask);
            }
        } else {
            let is_narrow = |ask: Ask| ask.is_point() | (step > 0.0) & (ask.ends[1] - ask.ends[0] < step);
            is_shared.iter_mut().zip(asks.iter()).for_each(|(own, ask)| *own = is_narrow(ask));
        }
        if rest.edge.is_some() {
            for (row, (lo, hi)) in lower.iter_mut().zip(&mut upper).enumerate() {
                let origin = rest.origin(|input| inputs[input][row]);
                (*lo, *hi) = (*lo - origin, *hi - origin);
            }
        }
        if is_shared.contains(&true) {
            let mut widths = vec![step; count];
            if step == 0.0 {
                let rows = widths.iter_mut().zip(warp.at_all(&mut lower.clone())).zip(&lower);
                rows.for_each(|((width, slope), lo)| *width = (POINT * spread / slope).max(1e-12 * lo.abs()));
            }
            let cells = lower.iter_mut().zip(&mut upper).zip(&mut ln_shares).zip(&widths);
            for (((((lo, hi), share), width), is_shared), ask) in cells.zip(&is_shared).zip(asks.iter()) {
                let (middle, own) = (0.5 * *lo + 0.5 * *hi, if ask.is_point() { 1.0 } else { *hi - *lo });
                (*lo, *hi, *share) = match is_shared {
                    true => (middle - 0.5 * width, middle + 0.5 * width, own / width),
                    false => (*lo, *hi, 1.0),
                };
            }
            Function::Log.of_all(&mut ln_shares);
            let rows = ln_shares.iter_mut().zip(asks.iter());
            rows.for_each(|(ln, ask)| *ln += if ask.is_point() { ask.ln_width } else { 0.0 });
        }
        let mut slopes = [warp.at_all(&mut lower), warp.at_all(&mut upper)];
        let mut ends = [lower, upper];
        for (ends, slopes) in ends.iter_mut().zip(&mut slopes) {
            for ((end, slope), location) in ends.iter_mut().zip(slopes).zip(locations) {
                *end = (*end - location) * inverse_spread;
                *slope = if end.abs() < f64::INFINITY { *slope * inverse_spread } else { 0.0 };
            }
        }
        Self { ends, slopes, ln_shares, is_shared }
    }

    /// Each row's ends, and whether its set holds any of the rest.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = ([f64; 2], bool)> {
        let rows = self.ends[0].iter().zip(&self.ends[1]).zip(&self.ln_shares);
        rows.map(|((&lo, &hi), ln_share)| ([lo, hi], (lo < hi) & (ln_share.abs() < f64::INFINITY)))
    }

    /// The log probability of each row's set within the rest, from that of its interval.
    #[inline(always)]
    pub fn ln_probabilities(&self, of_intervals: &[f32]) -> Vec<f64> {
        let mut all = self.ln_shares.clone();
        for ((sum, ln), (_, has)) in all.iter_mut().zip(of_intervals).zip(self.iter()) {
            *sum = if has & (ln.abs() < f32::INFINITY) { *sum + f64::from(*ln) } else { f64::NEG_INFINITY };
        }
        all
    }

    /// The log of the part of the probability that is lost only because a row's set is narrower than this scale.
    pub fn ln_narrowness(&self, row: usize, ln_scale: f64) -> f64 {
        ((self.ends[1][row] - self.ends[0][row]).ln() - ln_scale).min(0.0) + self.ln_shares[row]
    }

    /// The weighted derivatives by each row's lower end, upper end and log width, given those by the location and by
    /// the upper end of its interval.
    #[inline(always)]
    pub fn by_operands(
        &self,
        asks: Asked,
        weights: &[f64],
        by_location: &[f32],
        by_upper: &[f32],
    ) -> [Vec<f64>; 3] {
        let [mut lower, mut upper] = self.slopes.clone();
        let mut widths = vec![0.0; lower.len()];
        let given = weights.iter().zip(by_location).zip(by_upper).zip(&self.is_shared).zip(asks.iter());
        for (((lo, hi), width), ((((&weight, by_location), by_upper), is_shared), ask)) in
            lower.iter_mut().zip(&mut upper).zip(&mut widths).zip(given)
        {
            // Moving both ends is moving the location the other way.
            let (by_both, by_upper) = (-f64::from(*by_location), f64::from(*by_upper));
            let apart = [(by_both - by_upper) * *lo, by_upper * *hi];
            let middle = 0.5 * (apart[0] + apart[1]);
            let by_width = if ask.is_point() { 0.0 } else { (ask.ends[1] - ask.ends[0]).recip() };
            let by = if *is_shared { [middle - by_width, middle + by_width] } else { apart };
            (*lo, *hi) = if weight == 0.0 { (0.0, 0.0) } else { (weight * by[0], weight * by[1]) };
            *width = if is_shared & ask.is_point() { weight } else { 0.0 };
        }
        [lower, upper, widths]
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
