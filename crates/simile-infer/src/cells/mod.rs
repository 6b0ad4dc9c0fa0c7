//! Cells: the box of values that stands for each observed row.

mod bounds;
mod choose;
mod even;
mod lattice;
mod layout;
mod members;
mod scale;
mod settle;
mod steps;

pub use bounds::{censoring_limits, limits};
pub use choose::{Fineness, choose};
pub use even::{default_intervals, even, even_widths};
pub use lattice::Lattice;
pub use layout::{BOTTOM_LEVEL, Cell, Layout, Style};
pub use members::Members;

/// `[lo, hi)`. An infinite end includes the infinite value.
pub type Span = [f64; 2];

pub const WHOLE_LINE: Span = [f64::NEG_INFINITY, f64::INFINITY];
