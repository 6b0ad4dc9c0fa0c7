//! Solved likelihoods and gradients. Internal to `simile-bayes`: nothing here is a stable interface.
//!
//! Priors, `let`s and bodies become one kind of expression `graph`, in which every draw is from a `standard`
//! distribution. The `solver` works back from a body's outputs to an expression for the probability of a row.
//! A `tape` evaluates such an expression over blocks of rows, and differentiates it in reverse.
//! What cannot be solved may be left as `cores`, for a learned density to give.

mod body;
mod cores;
mod graph;
mod inputs;
mod likelihood;
mod prior;
mod rows;
mod solver;
mod standard;
mod statements;
mod tape;

pub use cores::{About, Cores, Cut, Given, MassTest, NO_ORACLE, Oracle, Piece, Question};
pub use likelihood::{Likelihood, core_of};
pub use prior::{PriorGradient, PriorPass};
pub use rows::{Rows, Seen};
pub use solver::Core;
