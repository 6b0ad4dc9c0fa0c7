//! Finds the posterior from a vague prior: a global search on a rough likelihood, then a Gaussian fitted
//! to each mode on binned ones. Nothing here reaches a kept draw.

mod adapt;
mod evolve;
mod independence;
mod modes;
mod pilot;
mod ridges;
mod rough;
mod search;
mod strays;
mod views;

pub use modes::Candidate;
pub use pilot::Pilot;
pub use rough::Rough;
pub use search::search;
pub use views::Views;
