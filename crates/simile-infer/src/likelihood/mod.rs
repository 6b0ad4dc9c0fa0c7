//! The likelihood as a product of factors, and the posterior density that samplers are given.

#[cfg(test)]
pub mod analytic;
pub mod counted;
pub mod emulated;
mod factor;
mod kernel;
pub mod learned;
mod rough;
mod target;

pub use factor::{Factor, LogValue, Need};
pub use kernel::{Bandwidth, Kernel};
pub use rough::{Rough, Scored};
pub use target::{Evaluation, Target};
