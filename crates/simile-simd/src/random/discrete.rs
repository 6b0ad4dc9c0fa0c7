//! Poisson and binomial variates: by inversion when the mean is small, and by transformed rejection otherwise.
//!
//! The rejection methods and their constants are PTRS, from Hörmann (1993), "The transformed rejection method
//! for generating Poisson random variables", and BTRS, from Hörmann (1993), "The generation of binomial random
//! variates". Both hold for means of ten and more.

use std::f64::consts::TAU;

use super::Stream;
use super::rejection::Sampler;
use crate::maths::{exp, log_positive, log1p};
use crate::vector::{Mask, Native, Vector};

/// The mean from which rejection is faster than inversion.
const LARGE_MEAN: f64 = 32.0;

/// 1/1, 1/2, …, as far as a small mean reaches with a probability above 1e-20.
const RECIPROCALS: [f64; 112] = {
    let (mut table, mut k) = ([0.0; 112], 0);
    while k < table.len() {
        table[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    table
};

/// Inversion for a distribution in which P(k + 1) / P(k) = (first − k × decline) / (k + 1).
struct Search<N: Native> {
    /// P(0), or 1 in the lanes that are not searched.
    at_zero: Vector<N>,
    first: Vector<N>,
    decline: Vector<N>,
}

impl<N: Native> Search<N> {
    /// Rejects only if rounding leaves the probabilities short of `u`.
    #[inline(always)]
    fn invert(&self, u: Vector<N>) -> (Vector<N>, Mask<N>) {
        let (mut rest, mut mass, mut factor) = (u - self.at_zero, self.at_zero, self.first);
        let mut k = Vector::from(0.0);
        for reciprocals in RECIPROCALS.as_chunks::<4>().0 {
            if !rest.gt(0.0).any() {
                break;
            }
            for &reciprocal in reciprocals {
                k = rest.gt(0.0).select(k + 1.0, k);
                mass = mass * (factor * reciprocal);
                (rest, factor) = (rest - mass, factor - self.decline);
            }
        }
        (k, !rest.gt(0.0))
    }
}

/// The hat function that both rejection methods use.
struct Hat<N: Native> {
    a: Vector<N>,
    b: Vector<N>,
    centre: Vector<N>,
    /// The height below which a central candidate is certain to be accepted.
    squeeze: Vector<N>,
    height: Vector<N>,
}

impl<N: Native> Hat<N> {
    /// A candidate, whether the squeeze accepts it, and a uniform height under the hat there.
    #[inline(always)]
    fn propose(&self, u: Vector<N>, v: Vector<N>) -> (Vector<N>, Mask<N>, Vector<N>) {
        let u = u - 0.5;
        let margin = 0.5 - u.abs();
        let inverse = 1.0 / margin;
        let k = (self.a * 2.0).mul_add(inverse, self.b).mul_add(u, self.centre).floor();
        let height = v * self.height / (self.a * inverse).mul_add(inverse, self.b);
        (k, margin.ge(0.07) & v.le(self.squeeze), height)
    }
}

/// Both methods, and the lanes whose mean is large enough for the second.
struct Methods<N: Native> {
    search: Search<N>,
    hat: Hat<N>,
    large: Mask<N>,
}

impl<N: Native> Methods<N> {
    /// `is_under` says whether a height at a candidate is under the distribution.
    #[inline(always)]
    fn attempt(
        &self,
        stream: &mut Stream<N>,
        is_under: impl Fn(Vector<N>, Vector<N>) -> Mask<N>,
    ) -> (Vector<N>, Mask<N>) {
        let u = stream.uniform();
        let (count, found) = self.search.invert(u);
        if !self.large.any() {
            return (count, found);
        }
        let (k, certain, height) = self.hat.propose(u, stream.uniform());
        (self.large.select(k, count), found & (!self.large | certain | (k.ge(0.0) & is_under(k, height))))
    }
}

/// The Poisson probability of `k` as exp(−exponent) / √variance, returned in that order, in a form that stays
/// accurate for huge means (Loader 2000, "Fast and accurate computation of binomial probabilities").
#[inline(always)]
fn poisson_mass<N: Native>(k: Vector<N>, mean: Vector<N>) -> (Vector<N>, Vector<N>) {
    let (excess, inverse) = (k - mean, 1.0 / k);
    let square = inverse * inverse;
    let series = square.mul_add(-1.0 / 1680.0, 1.0 / 1260.0).mul_add(square, -1.0 / 360.0);
    // ln k! less Stirling's formula. The series is within 4e-8 of it from k = 3 on.
    let stirling = series.mul_add(square, 1.0 / 12.0) * inverse;
    let stirling = k.eq(1.0).select(0.081_061_466_795_327, k.eq(2.0).select(0.041_340_695_955_409, stirling));
    let exponent = k.mul_add(log1p(excess / mean), stirling - excess);
    (k.eq(0.0).select(mean, exponent), k.eq(0.0).select(1.0, k * TAU))
}

pub struct Poisson<N: Native> {
    /// NaN outside the domain.
    rate: Vector<N>,
    methods: Methods<N>,
}

impl<N: Native> Sampler<N> for Poisson<N> {
    #[inline(always)]
    fn new(rate: Vector<N>, _: Vector<N>) -> Self {
        let rate = (rate.ge(0.0) & rate.lt(f64::INFINITY)).select(rate, f64::NAN);
        let small = rate.lt(LARGE_MEAN);
        let first = small.select(rate, 0.0);
        let search = Search { at_zero: exp(-first), first, decline: 0.0.into() };
        let b = rate.sqrt().mul_add(2.53, 0.931);
        let hat = Hat {
            a: b.mul_add(0.02483, -0.059),
            b,
            centre: rate + 0.43,
            squeeze: 0.9277 - 3.6224 / (b - 2.0),
            height: 1.1239 + 1.1328 / (b - 3.4),
        };
        Self { rate, methods: Methods { search, hat, large: rate.ge(LARGE_MEAN) } }
    }

    #[inline(always)]
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let is_under = inlined!(|k: Vector<N>, height: Vector<N>| {
            let (exponent, variance) = poisson_mass(k, self.rate);
            log_positive(height * height * variance).le(exponent * -2.0)
        });
        let (count, accepted) = self.methods.attempt(stream, is_under);
        (self.rate.eq(self.rate).select(count, f64::NAN), accepted)
    }
}

/// Counts the rarer outcome. Its probability is proportional to that of two Poisson counts, k and n − k.
pub struct Binomial<N: Native> {
    /// NaN outside the domain.
    n: Vector<N>,
    mean: Vector<N>,
    counts_failures: Mask<N>,
    methods: Methods<N>,
    at_mode: (Vector<N>, Vector<N>),
}

#[inline(always)]
fn binomial_mass<N: Native>(k: Vector<N>, n: Vector<N>, mean: Vector<N>) -> (Vector<N>, Vector<N>) {
    let (rarer, other) = (poisson_mass(k, mean), poisson_mass(n - k, n - mean));
    (rarer.0 + other.0, rarer.1 * (other.1 / n))
}

impl<N: Native> Sampler<N> for Binomial<N> {
    #[inline(always)]
    fn new(n: Vector<N>, p: Vector<N>) -> Self {
        let valid = n.ge(0.0) & n.lt(f64::INFINITY) & n.floor().eq(n) & p.ge(0.0) & p.le(1.0);
        let (n, counts_failures, p) = (valid.select(n, f64::NAN), p.gt(0.5), p.min(1.0 - p));
        let mean = n * p;
        let (small, large) = (mean.lt(LARGE_MEAN), mean.ge(LARGE_MEAN));
        let odds = small.select(p / (1.0 - p), 0.0);
        let at_zero = exp(small.select(n * log1p(-p), 0.0));
        let search = Search { at_zero, first: small.select(n * odds, 0.0), decline: odds };
        let sd = (mean * (1.0 - p)).sqrt();
        let b = sd.mul_add(2.53, 1.15);
        let hat = Hat {
            a: b.mul_add(0.0248, p.mul_add(0.01, -0.0873)),
            b,
            centre: mean + 0.5,
            squeeze: 0.92 - 4.2 / b,
            height: (2.83 + 5.1 / b) * sd,
        };
        let at_mode = if large.any() { binomial_mass((mean + p).floor(), n, mean) } else { (n, n) };
        Self { n, mean, counts_failures, methods: Methods { search, hat, large }, at_mode }
    }

    #[inline(always)]
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let is_under = inlined!(|k: Vector<N>, height: Vector<N>| {
            let (exponent, variance) = binomial_mass(k, self.n, self.mean);
            let ratio = height * height * (variance / self.at_mode.1);
            log_positive(ratio).le((self.at_mode.0 - exponent) * 2.0)
        });
        let (count, accepted) = self.methods.attempt(stream, is_under);
        let successes = self.counts_failures.select(self.n - count, count);
        (self.n.eq(self.n).select(successes, f64::NAN), accepted & !count.gt(self.n))
    }
}
