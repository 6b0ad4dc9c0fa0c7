//! The emulator of the paper's section 4.1: Gaussian processes, fitted to a design of simulations in a box, that
//! predict the probabilities of the cells.

mod basis;
mod build;
mod design;
mod logits;
mod process;
mod region;
mod stored;

pub use build::{Build, DesignSize, size_design};
pub use region::{Input, Region, Side, crossed};
pub use stored::{Emulated, Emulator};
