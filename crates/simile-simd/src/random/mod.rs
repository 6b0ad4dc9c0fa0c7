//! Random variates. Locations and scales are left to the caller.

mod continuous;
mod discrete;
mod products;
mod rejection;
mod stream;

use std::f64::consts::FRAC_PI_4;

use continuous::{Beta, Gamma, InvGaussian, StudentT};
use discrete::{Binomial, Poisson};
pub(crate) use products::Product;
use rejection::sample;
pub use stream::Seed;
use stream::Stream;

use crate::block::{Arg, Operands};
use crate::maths::{log_of_parts, log_positive, sin_cos_reduced};
use crate::register::steps;
use crate::vector::{Native, Real, Vector};

/// A distribution in standard form, with its arguments. Ones outside its domain give NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variate {
    /// Never 0 or 1.
    Uniform,
    Normal,
    Exponential,
    Cauchy,
    Logistic,
    Laplace,
    /// p
    Bernoulli,
    /// shape
    Gamma,
    /// a, b
    Beta,
    /// df
    StudentT,
    /// mean, shape
    InvGaussian,
    /// rate
    Poisson,
    /// n, p
    Binomial,
}

impl Variate {
    /// Whether single lanes get a double-precision variate, rounded.
    pub(crate) fn needs_double(self) -> bool {
        matches!(self, Self::Beta | Self::StudentT | Self::InvGaussian | Self::Poisson | Self::Binomial)
    }
}

pub(crate) fn draw<N: Native>(variate: Variate, seed: &mut Seed, operands: &Operands<'_>) {
    macro_rules! fill {
        (|$stream:ident $(, $arg:ident)?| $value:expr) => {
            N::enter(inlined!(|| {
                let (out, mut $stream) = (operands.out, Stream::<N>::open(seed));
                $(let $arg = operands.source::<N>(0);)?
                for lane in steps::<N>(operands.rows) {
                    $(let $arg = $arg.load::<N>(lane);)?
                    out.store::<N>(lane, $value);
                }
                $stream.close(seed);
            }))
        };
    }
    match variate {
        Variate::Uniform => fill!(|stream| stream.uniform()),
        Variate::Normal => normals::<N>(seed, operands),
        Variate::Exponential => exponentials::<N>(seed, operands),
        Variate::Cauchy => fill!(|stream| cauchy(&mut stream)),
        Variate::Logistic => fill!(|stream| logistic(&mut stream)),
        Variate::Laplace => fill!(|stream| laplace(&mut stream)),
        Variate::Bernoulli => match operands.args[0] {
            // The rarer outcome is the one near zero, where the uniform is finest.
            Arg::Shared(p) if (0.0..=1.0).contains(&p) => {
                let (rarer, chance) = if p > 0.5 { (0.0, 1.0 - p) } else { (1.0, p) };
                fill!(|stream| stream.uniform_and_sign().0.lt(chance).select(rarer, 1.0 - rarer))
            }
            _ => fill!(|stream, p| {
                (p.ge(0.0) & p.le(1.0)).select(stream.uniform().lt(p).select(1.0, 0.0), f64::NAN)
            }),
        },
        Variate::Gamma => sample::<N, Gamma<N>>(seed, operands),
        _ if const { N::Real::SINGLE } => unreachable!("{variate:?} is made in double precision"),
        Variate::Beta => sample::<N, Beta<N>>(seed, operands),
        Variate::StudentT => sample::<N, StudentT<N>>(seed, operands),
        Variate::InvGaussian => sample::<N, InvGaussian<N>>(seed, operands),
        Variate::Poisson => sample::<N, Poisson<N>>(seed, operands),
        Variate::Binomial => sample::<N, Binomial<N>>(seed, operands),
    }
}

// The two commonest variates are long chains of operations. Each pass of their loops starts the next chain while
// it finishes this one, so that the processor has more that it can do at once.

fn normals<N: Native>(seed: &mut Seed, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (out, mut stream) = (operands.out, Stream::<N>::open(seed));
        let mut ahead = stream.diameter();
        for lane in steps::<N>(operands.rows.div_ceil(2)) {
            let [first, second] = stream.normal_pair(ahead);
            ahead = stream.diameter();
            out.store(2 * lane, first);
            out.store(2 * lane + Vector::<N>::LANES, second);
        }
        stream.close(seed);
    }));
}

fn exponentials<N: Native>(seed: &mut Seed, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (out, mut stream) = (operands.out, Stream::<N>::open(seed));
        let mut ahead = stream.split_uniform();
        for lane in steps::<N>(operands.rows) {
            out.store(lane, -log_of_parts(ahead.0, ahead.1));
            ahead = stream.split_uniform();
        }
        stream.close(seed);
    }));
}

/// The cotangent of twice an angle in (0, π/4], so that the tails come from small uniforms.
#[inline(always)]
fn cauchy<N: Native>(stream: &mut Stream<N>) -> Vector<N> {
    let (u, sign) = stream.uniform_and_sign();
    let (sin, cos) = sin_cos_reduced(u * FRAC_PI_4);
    ((cos - sin) * (cos + sin) / (sin * cos * 2.0)) ^ sign
}

#[inline(always)]
fn logistic<N: Native>(stream: &mut Stream<N>) -> Vector<N> {
    let (u, sign) = stream.uniform_and_sign();
    log_positive((2.0 - u) / u) ^ sign
}

#[inline(always)]
fn laplace<N: Native>(stream: &mut Stream<N>) -> Vector<N> {
    let (u, sign) = stream.uniform_and_sign();
    log_positive(u) ^ sign
}
