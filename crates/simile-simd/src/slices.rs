//! Work on slices of any length, for code that does not otherwise deal in vectors.

use crate::isa::{Isa, Task};
use crate::maths::{exp, log, log1p};
use crate::vector::{MAX_LANES, Native, Vector};

#[derive(Clone, Copy, Debug)]
pub enum Function {
    Exp,
    Log,
    Log1p,
}

impl Function {
    /// Replaces each value with its function, on the chosen instruction set.
    pub fn of_all(self, values: &mut [f64]) {
        Isa::chosen().run(Mapping(self, values));
    }
}

/// Does `work` with the chosen instruction set, so that the compiler may vectorise its loops more widely. That reaches
/// only what is inlined into it, and changes no result.
#[inline(always)]
pub fn widely<T>(work: impl FnMut() -> T) -> T {
    Isa::chosen().run::<f64, _>(Widely(work))
}

struct Widely<F>(F);

impl<T, F: FnMut() -> T> Task<f64> for Widely<F> {
    type Output = T;

    fn run<N: Native<Real = f64>>(self) -> T {
        N::enter(self.0)
    }
}

struct Mapping<'a>(Function, &'a mut [f64]);

impl Task<f64> for Mapping<'_> {
    type Output = ();

    fn run<N: Native<Real = f64>>(self) {
        let Self(function, values) = self;
        N::enter(inlined!(|| match function {
            Function::Exp => replace::<N>(values, inlined!(|x| exp(x))),
            Function::Log => replace::<N>(values, inlined!(|x| log(x))),
            Function::Log1p => replace::<N>(values, inlined!(|x| log1p(x))),
        }));
    }
}

#[inline(always)]
fn replace<N: Native<Real = f64>>(values: &mut [f64], function: impl Fn(Vector<N>) -> Vector<N>) {
    let mut vectors = values.chunks_exact_mut(Vector::<N>::LANES);
    for lanes in &mut vectors {
        function(Vector::read(lanes)).write(lanes);
    }
    let (rest, mut lanes) = (vectors.into_remainder(), [1.0; MAX_LANES]);
    if !rest.is_empty() {
        lanes[..rest.len()].copy_from_slice(rest);
        rest.copy_from_slice(&function(Vector::read(&lanes)).to_array()[..rest.len()]);
    }
}
