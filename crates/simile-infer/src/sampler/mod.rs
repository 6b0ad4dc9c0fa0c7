//! Pseudo-marginal Metropolis–Hastings: a chain keeps its likelihood estimate until it moves.

mod chains;
mod draws;
mod mixture;
mod proposal;
mod warmup;

pub use chains::{Sampler, Transition};
pub use draws::Draws;
pub use mixture::Mixture;
pub use proposal::Proposal;
pub use warmup::Warmup;
