//! Cells: the box of values that stands for each observed row.

mod adjust;
mod axis;
mod bounds;
mod choose;
mod even;
mod lattice;
mod layout;
mod masses;
mod members;
mod recorded;
mod scale;
mod shapes;
mod steps;

pub use adjust::is_uneven;
pub use bounds::{censoring_limits, limits};
pub use choose::{FEW_ROWS, Fineness, Site, choose, likely_cells};
pub use even::{default_intervals, even, even_widths, note_probabilities};
pub use lattice::Lattice;
pub use layout::{BOTTOM_LEVEL, Cell, Layout, Style};
pub use members::Members;
