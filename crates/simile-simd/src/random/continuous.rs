//! Continuous variates that have a shape.

use super::Stream;
use super::rejection::Sampler;
use crate::maths::{exp, log_positive};
use crate::vector::{Mask, Native, Vector};

/// Marsaglia and Tsang (2000), "A simple method for generating gamma variables". A shape below one is raised
/// by one, and the variate multiplied by U^(1/shape).
pub struct Gamma<N: Native> {
    shape: Vector<N>,
    /// NaN for a shape outside the domain.
    d: Vector<N>,
    c: Vector<N>,
    raised: Mask<N>,
}

impl<N: Native> Gamma<N> {
    /// A candidate for the raised shape.
    #[inline(always)]
    fn candidate(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let (z, u) = (stream.normal(), stream.uniform_and_sign().0);
        let w = z * self.c;
        let root = w + 1.0;
        // The log of the chance of acceptance is 3d (ln(1 + w) − w + w²/2 − w³/3). The remainder of the series
        // bounds the chance of rejection by z⁴ / (108 d min(1, 1 + w)), which tightens as the shape grows.
        let mut accepted = !(u * (self.d * 108.0) * root.min(1.0)).le((z * z) * (z * z));
        if !accepted.all() {
            let series = w.mul_add(-1.0 / 3.0, 0.5).mul_add(w, -1.0) * w;
            let log_chance = (log_positive(root) + series) * (self.d * 3.0);
            accepted = accepted | (root.gt(0.0) & (1.0 - u).lt(exp(log_chance)));
        }
        (root * root * (root * self.d), accepted)
    }

    /// The log of the factor that brings a raised shape back.
    #[inline(always)]
    fn log_factor(&self, stream: &mut Stream<N>) -> Vector<N> {
        self.raised.select(log_positive(stream.uniform()) / self.shape, 0.0)
    }
}

impl<N: Native> Sampler<N> for Gamma<N> {
    #[inline(always)]
    fn new(shape: Vector<N>, _: Vector<N>) -> Self {
        let raised = shape.lt(1.0);
        let d = shape.ge(0.0).select(shape + raised.select(2.0 / 3.0, -1.0 / 3.0), f64::NAN);
        Self { shape: shape.abs(), d, c: (1.0 / 3.0) / d.sqrt(), raised }
    }

    #[inline(always)]
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let (x, accepted) = self.candidate(stream);
        (if self.raised.any() { x * exp(self.log_factor(stream)) } else { x }, accepted)
    }
}

/// X / (X + Y) for gamma variates, with the factors of small shapes combined before they can underflow.
pub struct Beta<N: Native>(Gamma<N>, Gamma<N>);

impl<N: Native> Sampler<N> for Beta<N> {
    #[inline(always)]
    fn new(a: Vector<N>, b: Vector<N>) -> Self {
        Self(Gamma::new(a, a), Gamma::new(b, b))
    }

    #[inline(always)]
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let ((x, x_accepted), (y, y_accepted)) = (self.0.candidate(stream), self.1.candidate(stream));
        let mut odds = y / x;
        if (self.0.raised | self.1.raised).any() {
            odds = odds * exp(self.1.log_factor(stream) - self.0.log_factor(stream));
        }
        (1.0 / (odds + 1.0), x_accepted & y_accepted)
    }
}

/// A normal variate over the root of a scaled gamma one.
pub struct StudentT<N: Native>(Gamma<N>);

impl<N: Native> Sampler<N> for StudentT<N> {
    #[inline(always)]
    fn new(df: Vector<N>, _: Vector<N>) -> Self {
        let shape = df.gt(0.0).select(df.min(1e100) * 0.5, f64::NAN);
        Self(Gamma::new(shape, shape))
    }

    #[inline(always)]
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let (x, accepted) = self.0.candidate(stream);
        let t = stream.normal() * (self.0.shape / x).sqrt();
        (if self.0.raised.any() { t * exp(self.0.log_factor(stream) * -0.5) } else { t }, accepted)
    }
}

/// Michael, Schucany and Haas (1976), "Generating random variates using transformations with multiple roots",
/// with the two roots written as the mean times and over one ratio, in which nothing cancels.
pub struct InvGaussian<N: Native> {
    mean: Vector<N>,
    half_dispersion: Vector<N>,
}

impl<N: Native> Sampler<N> for InvGaussian<N> {
    #[inline(always)]
    fn new(mean: Vector<N>, shape: Vector<N>) -> Self {
        let mean = (mean.gt(0.0) & shape.gt(0.0)).select(mean, f64::NAN);
        Self { mean, half_dispersion: mean / shape * 0.5 }
    }

    #[inline(always)]
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>) {
        let (z, u) = (stream.normal(), stream.uniform());
        let w = z * z * self.half_dispersion;
        let ratio = w + 1.0 + w.gt(1e100).select(w, (w * (w + 2.0)).sqrt());
        (u.mul_add(ratio, u).lt(1.0).select(self.mean * ratio, self.mean / ratio), u.eq(u))
    }
}
