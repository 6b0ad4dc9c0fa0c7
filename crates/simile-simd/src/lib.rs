//! The SIMD layer of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.
//!
//! Kernels are written once, over `Vector`, and compiled for each instruction set and precision. Everything
//! between `Native::enter` and an intrinsic must be `#[inline(always)]`, closures included, or it is compiled
//! without the instruction set and runs many times slower.

/// A closure that is certain to be inlined into its caller.
macro_rules! inlined {
    ($($closure:tt)*) => {
        std::convert::identity(#[inline(always)] $($closure)*)
    };
}

mod block;
mod chain;
mod compact;
mod counter;
mod isa;
mod kernel;
mod light;
mod maths;
mod panel;
mod random;
mod register;
mod slices;
mod vector;

pub use block::{Arg, Block, Precision};
pub use chain::{Action, Chain, Link, Operand};
pub use compact::{Departures, LaneSet};
pub use counter::{Axis, Counter, Counts, Tally};
pub use isa::Isa;
pub use kernel::Kernel;
pub use panel::{Finish, Intervals, MOST_COMPONENTS, Mixture, Panel, Strided};
pub use random::Variate;
pub use slices::{Function, widely};
