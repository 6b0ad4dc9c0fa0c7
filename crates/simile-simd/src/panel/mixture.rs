//! A mixture of normals in each lane: the log probability of some values, and its derivatives.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

use super::share;
use crate::isa::Task;
use crate::maths::{exp_of_small, log, scaled_normal_tail};
use crate::vector::{Native, Vector};

pub const MOST_COMPONENTS: usize = 16;
/// The standard normal's density at 0.
const PEAK: f64 = 0.5 * FRAC_2_SQRT_PI * FRAC_1_SQRT_2;
/// Log scales stop here, and distances there, so that nothing overflows.
const LN_SCALES: f64 = 14.0;
const FARTHEST: f64 = 1e6;
/// An interval of width w about c, in a component's units, is taken by a series if w (1 + |c|) is less than this.
/// The series then errs by about 1e-6, and so does the difference of two tails otherwise.
const NARROW: f64 = 0.25;

pub struct Mixture<'a> {
    /// The rows m and s, and then a logit, μ and σ for each component. Its mean is m + μ exp(s), and its standard
    /// deviation is exp(s + σ).
    pub shape: &'a [f32],
    /// Any number of rows of values, or of lower ends.
    pub values: &'a [f32],
    /// How much each value counts. One that counts for nothing may be anything.
    pub weights: &'a [f32],
    pub intervals: Option<Intervals<'a>>,
    /// One row: the weighted sum of the log densities of a lane's values, or the log probabilities of its intervals.
    pub ln: &'a mut [f32],
    /// The derivative of that by each row of `shape`. If it is empty, no derivative is worked out.
    pub slopes: &'a mut [f32],
}

pub struct Intervals<'a> {
    pub upper: &'a [f32],
    /// Apart from the ends, whose difference would lose its digits. Above 0.
    pub widths: &'a [f32],
    /// One row: the derivative by the upper ends.
    pub by_upper: &'a mut [f32],
}

pub struct Job<'a> {
    pub width: usize,
    pub mixture: Mixture<'a>,
}

/// A component's probability is `factor * exp(exponent)`. The slopes are of its log, in the component's units.
/// At a point only the first three are kept, since the others follow from them.
#[derive(Clone, Copy)]
struct Part<N> {
    exponent: Vector<N>,
    factor: Vector<N>,
    by_mean: Vector<N>,
    by_ln_scale: Vector<N>,
    by_upper: Vector<N>,
}

#[derive(Clone, Copy)]
struct Component<N> {
    /// Its weight over the greatest, and the log of that.
    odds: Vector<N>,
    ln_odds: Vector<N>,
    mean: Vector<N>,
    inverse_scale: Vector<N>,
    /// Over the values: its responsibility, and that times each slope.
    sums: [Vector<N>; 3],
}

impl Task<f32> for Job<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(mut self) {
        match self.mixture.intervals {
            Some(_) => N::enter(inlined!(|| self.all::<N, true>())),
            None => N::enter(inlined!(|| self.all::<N, false>())),
        }
    }
}

impl Job<'_> {
    #[inline(always)]
    fn all<N: Native<Real = f32>, const INTERVALS: bool>(&mut self) {
        let (width, zero) = (self.width, Vector::<N>::from(0.0));
        let Mixture { shape, values, weights, intervals, ln, slopes } = &mut self.mixture;
        let count = (shape.len() / width - 2) / 3;
        let blank = Component { odds: zero, ln_odds: zero, mean: zero, inverse_scale: zero, sums: [zero; 3] };
        let components = &mut [blank; MOST_COMPONENTS][..count];
        let part = Part { exponent: zero, factor: zero, by_mean: zero, by_ln_scale: zero, by_upper: zero };
        let parts = &mut [part; MOST_COMPONENTS][..count];
        for lane in (0..width).step_by(Vector::<N>::LANES) {
            let row = inlined!(|row: usize| Vector::<N>::read(&shape[row * width + lane..]));
            let (scale, mut top, mut all_odds) = (exp_of_small(row(1).clamp(-30.0, 30.0)), row(2), zero);
            for k in 0..count {
                top = top.max(row(2 + 3 * k));
            }
            for (k, own) in components.iter_mut().enumerate() {
                *own = Component {
                    odds: share(row(2 + 3 * k) - top),
                    ln_odds: row(2 + 3 * k) - top,
                    mean: scale.mul_add(row(3 + 3 * k), row(0)),
                    inverse_scale: exp_of_small(-(row(1) + row(4 + 3 * k)).clamp(-LN_SCALES, LN_SCALES)),
                    ..blank
                };
                all_odds = all_odds + own.odds;
            }

            let (mut sum, mut present, mut by_upper) = (zero, zero, zero);
            for place in (lane..values.len()).step_by(width) {
                let (x, weight) = (Vector::<N>::read(&values[place..]), Vector::<N>::read(&weights[place..]));
                let is_there = !weight.eq(0.0);
                if !is_there.any() {
                    continue;
                }
                let (x, mut top, mut total) =
                    (is_there.select(x, 0.0), Vector::from(f64::NEG_INFINITY), zero);
                let (upper, span) = match intervals.as_ref().filter(|_| INTERVALS) {
                    Some(Intervals { upper, widths, .. }) => (
                        is_there.select(Vector::read(&upper[place..]), 1.0),
                        is_there.select(Vector::read(&widths[place..]), 1.0),
                    ),
                    None => (zero, zero),
                };
                for (own, part) in components.iter().zip(&mut *parts) {
                    let standard = inlined!(
                        |x: Vector<N>| ((x - own.mean) * own.inverse_scale).clamp(-FARTHEST, FARTHEST)
                    );
                    if INTERVALS {
                        let span = (span * own.inverse_scale).min(FARTHEST);
                        *part = in_interval(standard(x), standard(upper), span);
                        part.exponent = part.exponent + own.ln_odds;
                    } else {
                        part.by_mean = standard(x);
                        part.exponent = (part.by_mean * -0.5).mul_add(part.by_mean, own.ln_odds);
                    }
                    top = top.max(part.exponent);
                }
                for (own, part) in components.iter().zip(&mut *parts) {
                    let factor = if INTERVALS { part.factor } else { own.inverse_scale };
                    part.factor = factor * share(part.exponent - top);
                    total = total + part.factor;
                }
                let constant = if INTERVALS { 1.0 } else { PEAK } / all_odds;
                (sum, present) = (weight.mul_add(top + log(total * constant), sum), present + weight);
                if slopes.is_empty() {
                    continue;
                }
                let normaliser = weight / total;
                for (own, part) in components.iter_mut().zip(&*parts) {
                    let (weight, [all, means, scales]) = (part.factor * normaliser, own.sums);
                    let by_ln_scale =
                        if INTERVALS { part.by_ln_scale } else { part.by_mean.mul_add(part.by_mean, -1.0) };
                    own.sums = [
                        all + weight,
                        weight.mul_add(part.by_mean, means),
                        weight.mul_add(by_ln_scale, scales),
                    ];
                    if INTERVALS {
                        by_upper = (weight * part.by_upper).mul_add(own.inverse_scale, by_upper);
                    }
                }
            }
            sum.write(&mut ln[lane..]);
            if slopes.is_empty() {
                continue;
            }

            let present = present / all_odds;
            let (mut by_location, mut by_scale) = (zero, zero);
            for (k, own) in components.iter().enumerate() {
                let [all, means, scales] = own.sums;
                let by_mean = means * own.inverse_scale;
                let scales = (row(1) + row(4 + 3 * k)).abs().lt(LN_SCALES).select(scales, 0.0);
                (all - present * own.odds).write(&mut slopes[(2 + 3 * k) * width + lane..]);
                (by_mean * scale).write(&mut slopes[(3 + 3 * k) * width + lane..]);
                scales.write(&mut slopes[(4 + 3 * k) * width + lane..]);
                by_location = by_location + by_mean;
                by_scale = by_scale + (by_mean * scale).mul_add(row(3 + 3 * k), scales);
            }
            by_location.write(&mut slopes[lane..]);
            by_scale.write(&mut slopes[width + lane..]);
            if let Some(intervals) = intervals {
                by_upper.write(&mut intervals.by_upper[lane..]);
            }
        }
    }
}

#[inline(always)]
fn in_interval<N: Native>(lower: Vector<N>, upper: Vector<N>, width: Vector<N>) -> Part<N> {
    let (centre, twelfth) = ((lower + upper) * 0.5, width * width * (1.0 / 12.0));
    let (square, by_mean) = (centre * centre, centre * (1.0 - twelfth));
    let by_ln_width = (square - 1.0).mul_add(twelfth, 1.0);
    let narrow = Part {
        exponent: square * -0.5,
        factor: width * PEAK * (square - 1.0).mul_add(twelfth * 0.5, 1.0),
        by_mean,
        by_ln_scale: centre * by_mean - by_ln_width,
        by_upper: by_ln_width / width - by_mean * 0.5,
    };
    let is_narrow = (width * (centre.abs() + 1.0)).lt(NARROW);
    if is_narrow.all() {
        return narrow;
    }
    // Mirrored if need be, so that `far` is above 0, and in units of the density at the point nearest to 0.
    let is_above = centre.ge(0.0);
    let (near, far) = (is_above.select(lower, -upper), is_above.select(upper, -lower));
    let (is_tail, nearest) = (near.gt(0.0), near.max(0.0));
    let at_near = is_tail.select(1.0, share(near * near * -0.5));
    let at_far = share(is_tail.select(width, far) * (far + nearest) * -0.5);
    let beyond_near = scaled_normal_tail(near.abs()) * at_near;
    let factor = is_tail.select(beyond_near, 1.0 - beyond_near) - scaled_normal_tail(far) * at_far;
    let (at_near, at_far) = (at_near * PEAK / factor, at_far * PEAK / factor);
    Part {
        exponent: is_narrow.select(narrow.exponent, nearest * nearest * -0.5),
        factor: is_narrow.select(narrow.factor, factor),
        by_mean: is_narrow.select(narrow.by_mean, (at_near - at_far) ^ centre.sign()),
        by_ln_scale: is_narrow.select(narrow.by_ln_scale, near * at_near - far * at_far),
        by_upper: is_narrow.select(narrow.by_upper, is_above.select(at_far, at_near)),
    }
}
