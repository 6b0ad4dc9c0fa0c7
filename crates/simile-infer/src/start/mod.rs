//! Finds the posterior from a vague prior: a global search on a rough likelihood, then a Gaussian fitted
//! to each mode on binned ones. Nothing here reaches a kept draw.

mod ascent;
mod evolve;
mod independence;
mod laplace;
mod modes;
mod outlying;
mod pilot;
mod ridges;
mod search;

#[cfg(test)]
mod tests;

pub use ascent::ascend;
pub use modes::Candidate;
pub use pilot::Pilot;
pub use search::search;
