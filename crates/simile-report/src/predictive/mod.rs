//! Posterior predictive checks: from observed and simulated rows to a small summary that can be stored.

mod checks;
mod conditions;
mod input;
mod studies;
mod summarise;
pub(crate) mod summary;
mod survival;
mod variable;

pub use input::{Column, Group, Term, Value};
pub use summary::Predictive;
