//! The table reader of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.
//!
//! Text and workbooks both become a grid of fields. The header and the rows of data are then found
//! in the grid, and the fields of each column become cells.

mod body;
mod cell;
mod column;
mod decimal;
mod decode;
mod delimiter;
mod error;
mod grid;
mod header;
mod limits;
mod number;
mod options;
mod read;
mod split;
mod stored;
mod table;
mod totals;
mod units;
mod workbook;

pub use cell::may_mean_missing;
pub use error::TableError;
pub use limits::{MAX_BYTES, MAX_CELL_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_LINES};
pub use options::{Decimal, Delimiter, Encoding, Header, OptionError, ReadOptions, Sheet};
pub use read::{read, read_from};
pub use stored::STORED_MARK;
pub use table::{Cell, Column, Table};
