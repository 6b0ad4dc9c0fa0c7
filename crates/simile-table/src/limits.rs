//! The limits that bound the reader's time and memory.

use crate::TableError;

/// The size of a file, and of all the text in a sheet.
pub const MAX_BYTES: usize = 128 << 20;
/// The lines of a file, empty ones included.
pub const MAX_LINES: usize = 2_000_000;
/// As many as a sheet of Excel has.
pub const MAX_COLUMNS: usize = 16_384;
/// Rows times columns.
pub const MAX_CELLS: usize = 10_000_000;
/// The text of one cell. Excel's longest, 32,767 characters, fits.
pub const MAX_CELL_BYTES: usize = 128 << 10;

pub(crate) fn exceeded(limit: usize, things: &str) -> TableError {
    TableError::new(format!(
        "there are more than {limit} {things}, which is the limit; keep only the rows and columns that the \
         model uses"
    ))
}

pub(crate) fn too_large() -> TableError {
    exceeded(MAX_BYTES >> 20, "MiB of data")
}
