//! Finds the posterior from a vague prior: a global search on a rough likelihood, then a Gaussian fitted
//! to each mode on binned ones. Nothing here reaches a kept draw.

mod adapt;
mod evolve;
mod pilot;
mod rough;
mod search;
mod strays;
mod views;

pub use pilot::Pilot;
pub use rough::Rough;
pub use search::{Candidate, search};
pub use views::Views;
