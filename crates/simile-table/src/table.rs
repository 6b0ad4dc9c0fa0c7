//! A table as it was read.

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// The file's name, for messages.
    pub name: String,
    /// All have the length of `lines`.
    pub columns: Vec<Column>,
    /// The line of the file, from 1, on which each row starts.
    pub lines: Vec<u32>,
    /// What the reader found out, decided and passed over, a sentence each.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// Empty for a lone column with no header.
    pub name: String,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Missing,
    Number(f64),
    /// `>120`
    Above(f64),
    /// `>=120`
    AtLeast(f64),
    /// `<0.5`
    Below(f64),
    /// `<=0.5`
    AtMost(f64),
    /// `10..20`, both ends included.
    Between(f64, f64),
    Text(Box<str>),
}
