//! Normal and exponential variates for double lanes, at nearly the cost of single ones.
//!
//! A pair of either is one length shared out in two parts. The length and the shares are independent and made
//! in single precision, but their products are exact. Those take about 2⁴⁸ values, so they show no grid.

use std::f64::consts::FRAC_PI_2;

use super::{Seed, Stream, Variate};
use crate::isa::Task;
use crate::maths::{log_positive, sin_reduced};
use crate::register::{Register, steps};
use crate::vector::{MAX_LANES, Native, Vector};

/// How many pairs go through the stages together.
const PAIRS: usize = 256;

/// The work of filling at least `count` of `out`.
pub(crate) struct Product<'a> {
    is_normal: bool,
    seed: &'a mut Seed,
    scratch: &'a mut [Register; 3],
    out: &'a mut [f64],
    count: usize,
}

impl<'a> Product<'a> {
    /// `None` for a variate that is not made in this way.
    pub fn new(
        variate: Variate,
        seed: &'a mut Seed,
        scratch: &'a mut [Register; 3],
        out: &'a mut [f64],
        count: usize,
    ) -> Option<Self> {
        let is_normal = variate == Variate::Normal;
        (is_normal || variate == Variate::Exponential).then_some(Self {
            is_normal,
            seed,
            scratch,
            out,
            count,
        })
    }

    /// `factors` makes a length and its two shares from the `logarithm` of a `uniform`, and from random bits. Each
    /// stage is a short loop of its own, so that the processor can overlap many of its passes.
    #[inline(always)]
    fn fill<N: Native<Real = f32>>(
        self,
        uniform: impl Fn(&mut Stream<N>) -> Vector<N>,
        logarithm: impl Fn(Vector<N>) -> Vector<N>,
        factors: impl Fn(Vector<N>, Vector<N>) -> [Vector<N>; 3],
    ) {
        N::enter(inlined!(|| {
            let mut stream = Stream::<N>::open(self.seed);
            let [lengths, firsts, seconds] = &mut *self.scratch;
            let out = &mut self.out[..self.count.next_multiple_of(2 * MAX_LANES)];
            for out in out.chunks_mut(2 * PAIRS) {
                let pairs = out.len() / 2;
                for lane in steps::<N>(pairs) {
                    lengths.store(lane, uniform(&mut stream));
                    firsts.store(lane, stream.bits());
                }
                for lane in steps::<N>(pairs) {
                    lengths.store(lane, logarithm(lengths.load(lane)));
                }
                for lane in steps::<N>(pairs) {
                    let [length, first, second] = factors(lengths.load(lane), firsts.load(lane));
                    lengths.store(lane, length);
                    firsts.store(lane, first);
                    seconds.store(lane, second);
                }
                multiply(&lengths.lanes()[..pairs], firsts.lanes(), seconds.lanes(), out);
            }
            stream.close(self.seed);
        }));
    }
}

/// One flat loop, which the compiler turns into vector conversions on every instruction set. It would vectorise a
/// loop over short runs across the runs, with gathers that take longer than making the variates.
#[inline(always)]
fn multiply(lengths: &[f32], firsts: &[f32], seconds: &[f32], out: &mut [f64]) {
    let (front, back) = out.split_at_mut(lengths.len());
    let factors = lengths.iter().zip(firsts).zip(seconds);
    for ((front, back), ((&length, &first), &second)) in front.iter_mut().zip(back).zip(factors) {
        *front = f64::from(length) * f64::from(first);
        *back = f64::from(length) * f64::from(second);
    }
}

/// Two parts that add up to `whole`, cut where all but the lowest of the bits say. Each is as fine near zero as
/// the other.
#[inline(always)]
fn cut<N: Native>(whole: f64, bits: Vector<N>) -> [Vector<N>; 2] {
    let (steps, step) = (bits.shr(1), whole / (1u64 << 31) as f64);
    let rest = steps ^ Vector::with_bits((1 << 31) - 1);
    [steps.int_to_real().mul_add(step, 0.5 * step), rest.int_to_real().mul_add(step, 0.5 * step)]
}

impl Task<f32> for Product<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(self) {
        if self.is_normal {
            // Box and Muller's radius, and the sines of two angles that make a quarter turn. Each has a sign.
            self.fill::<N>(
                inlined!(|stream: &mut Stream<N>| {
                    let (u, sign) = stream.uniform_and_sign();
                    u ^ sign
                }),
                inlined!(|u: Vector<N>| log_positive(u.abs()) ^ u.sign()),
                inlined!(|log: Vector<N>, bits: Vector<N>| {
                    let [angle, rest] = cut(FRAC_PI_2, bits);
                    let radius = (log.abs() * 2.0).sqrt() ^ log.sign();
                    [radius, sin_reduced(angle), sin_reduced(rest) ^ bits.shl(31)]
                }),
            );
        } else {
            // Given the sum of two exponential variates, the first is uniform. Both factors are negated.
            self.fill::<N>(
                inlined!(|stream: &mut Stream<N>| stream.uniform() * stream.uniform_and_sign().0),
                inlined!(|product: Vector<N>| log_positive(product)),
                inlined!(|log: Vector<N>, bits: Vector<N>| {
                    let [first, second] = cut(-1.0, bits);
                    [log, first, second]
                }),
            );
        }
    }
}
