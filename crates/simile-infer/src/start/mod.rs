//! Finds the posterior from a vague prior: a global search on a rough likelihood, a Gaussian fitted to each
//! mode on binned ones, and a survey for the mass that those leave out. Nothing here reaches a kept draw.

mod ascent;
mod evolve;
mod importance;
mod independence;
mod laplace;
mod mirrors;
mod modes;
mod peaks;
mod pilot;
mod search;
mod survey;
mod swarm;

#[cfg(test)]
mod tests;

pub use ascent::{Ascent, ascend};
pub use mirrors::Mirror;
pub use modes::Candidate;
pub use peaks::shares;
pub use pilot::Pilot;
pub use search::search;
pub use survey::POOL;
pub use swarm::{Change, Swarm};
