//! Samplers over any target. Each is plain state and a step.

mod draws;
mod metropolis;
mod mixture;
pub mod nuts;
mod proposal;
mod quantity;
mod smc;

#[cfg(test)]
mod tests;
mod warmup;

pub use draws::{Draws, Trace};
pub use metropolis::{Metropolis, Transition};
pub use mixture::Mixture;
pub use proposal::Proposal;
pub use quantity::Quantity;
pub use smc::{Bridge, Population};
pub use warmup::Warmup;
