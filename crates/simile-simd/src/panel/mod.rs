//! The arithmetic of small neural networks, with one example in each lane.
//!
//! Every slice here is a list of *rows*, each as long as the panel is wide. The results depend on the instruction
//! set and on nothing else.

mod mixture;
mod products;

pub use mixture::{Intervals, MOST_COMPONENTS, Mixture};

use crate::isa::{Isa, Task};
use crate::maths::{exp_of_small, log};
use crate::vector::{MAX_LANES, Native, Vector};

#[derive(Clone, Copy, Debug)]
pub struct Panel {
    isa: Isa,
    width: usize,
}

/// What becomes of a weighted sum of rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finish {
    Set,
    Add,
    Tanh,
}

/// A matrix whose entry `(i, j)` is `values[i * strides[0] + j * strides[1]]`.
#[derive(Clone, Copy, Debug)]
pub struct Strided<'a> {
    pub values: &'a [f32],
    pub strides: [usize; 2],
}

impl Panel {
    /// The narrowest that holds so many examples.
    pub fn holding(examples: usize, isa: Isa) -> Self {
        Self { isa, width: examples.max(1).next_multiple_of(MAX_LANES) }
    }

    pub fn width(self) -> usize {
        self.width
    }

    /// Row `i` of `results` gets the sum of the `rows`, weighted by row `i` of the matrix.
    pub fn combine(self, weights: Strided, rows: &[f32], results: &mut [f32], finish: Finish) {
        self.isa.run(products::Combine { width: self.width, weights, rows, results, finish });
    }

    /// Adds the dot product of row `i` of `left` and row `j` of `right` to `sums[i * stride + j]`.
    pub fn dots(self, left: &[f32], right: &[f32], sums: &mut [f64], stride: usize) {
        self.isa.run(products::Dots { width: self.width, left, right, sums, stride });
    }

    /// Turns the logits of each lane into log probabilities, and sets `shares` to the probabilities.
    pub fn softmax(self, logits: &mut [f32], shares: &mut [f32]) {
        self.isa.run(Softmax { width: self.width, logits, shares });
    }

    /// Evaluates a mixture in each lane.
    pub fn mix(self, mixture: Mixture) {
        self.isa.run(mixture::Job { width: self.width, mixture });
    }
}

/// The exponential of a log that is at most 0. Never subnormal, which is slow on some processors.
#[inline(always)]
fn share<N: Native>(ln: Vector<N>) -> Vector<N> {
    exp_of_small(ln.max(-60.0))
}

struct Softmax<'a> {
    width: usize,
    logits: &'a mut [f32],
    shares: &'a mut [f32],
}

impl Task<f32> for Softmax<'_> {
    type Output = ();

    fn run<N: Native<Real = f32>>(self) {
        let Self { width, logits, shares } = self;
        N::enter(inlined!(|| {
            for lane in (0..width).step_by(Vector::<N>::LANES) {
                let places = (lane..logits.len()).step_by(width);
                let (mut top, mut total) = (Vector::<N>::from(f64::NEG_INFINITY), Vector::<N>::from(0.0));
                for place in places.clone() {
                    top = top.max(Vector::read(&logits[place..]));
                }
                for place in places.clone() {
                    total = total + share(Vector::read(&logits[place..]) - top);
                }
                let ln_total = log(total);
                for place in places {
                    let ln = Vector::read(&logits[place..]) - top - ln_total;
                    ln.write(&mut logits[place..]);
                    share(ln).write(&mut shares[place..]);
                }
            }
        }));
    }
}
