//! The largest model that is accepted. They keep time, memory and stack depth bounded downstream.

/// Bytes of model text.
pub const TEXT_BYTES: usize = 1 << 20;
/// Names, numbers and symbols in a model.
pub const TOKENS: usize = 100_000;
/// Brackets, blocks and `else if` branches inside one another.
pub const NESTING: usize = 100;
pub const PARAMETERS: usize = 500;
/// Variables in one body, `let` quantities, labels, and data columns named by a model: this many of each.
pub const NAMES: usize = 2000;
pub const TERMS: usize = 500;
/// Columns, or summaries, that are binned together.
pub const BINNED_COLUMNS: usize = 6;
/// Columns of a term that is not binned column by column.
pub const TERM_COLUMNS: usize = 200;
/// The argument of an `intervals` clause.
pub const INTERVALS: usize = 100_000;
/// The rows that `lag` looks back.
pub const LAG: usize = 1_000_000;
/// The units that a term's rows stand for, all together. Sums of counts are exact well beyond it.
pub const UNITS: u64 = 1_000_000_000_000;
/// The values of all parameters and `let` quantities, with one for each group of an indexed name.
pub const VALUES: usize = 20_000;
/// Steps of the `let` quantities that vary by row, once each is written out wherever it is read.
pub const WRITTEN_OUT: usize = 1_000_000;
