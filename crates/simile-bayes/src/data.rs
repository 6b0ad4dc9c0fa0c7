//! Tables of data, from files or from memory.

use std::fs::File;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use simile_table::{Cell, Column, MAX_CELLS, MAX_COLUMNS, MAX_LINES, OptionError, Table};

use crate::wording::Number;
use crate::{Error, Model, Result};

/// Any number of tables. Each term of a model takes its columns from whichever table has them. Clones are
/// cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Data {
    pub(crate) tables: Vec<Arc<Table>>,
}

/// The values of a column in memory.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Values {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// Cells as a file would hold them: labels, numbers, or censored values such as `>120` and `10..20`. An
    /// empty string is a missing value, and so are words such as `-` and `none` among numbers.
    Text(Vec<String>),
}

impl From<Vec<f64>> for Values {
    fn from(numbers: Vec<f64>) -> Self {
        Self::Numbers(numbers)
    }
}

impl From<Vec<String>> for Values {
    fn from(text: Vec<String>) -> Self {
        Self::Text(text)
    }
}

impl From<Vec<&str>> for Values {
    fn from(text: Vec<&str>) -> Self {
        Self::Text(text.into_iter().map(str::to_owned).collect())
    }
}

/// How to read files. Whatever is not set is found from each file. Each setting takes the same text as the
/// command's flag of that name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions(pub(crate) simile_table::ReadOptions);

impl ReadOptions {
    /// Tells the reader which columns the model needs. That helps it find the header and the sheet, and a
    /// doubt about any other column no longer stops it.
    pub fn for_model(model: &Model) -> Self {
        let wanted = model.checked.columns.iter().map(|column| column.name.trim().to_owned()).collect();
        Self(simile_table::ReadOptions { wanted, ..Default::default() })
    }

    /// Whether a doubt about the column of this name stops the reading.
    #[doc(hidden)]
    pub fn needs(&self, column: &str) -> bool {
        self.0.needs(column.trim())
    }

    /// `comma`, `semicolon`, `tab`, `tabs`, `pipe`, `space`, `none`, or one punctuation mark.
    pub fn delimiter(mut self, delimiter: &str) -> Result<Self> {
        self.0.delimiter = setting("delimiter", delimiter)?;
        Ok(self)
    }

    /// The decimal mark: `point` or `comma`.
    pub fn decimal(mut self, mark: &str) -> Result<Self> {
        self.0.decimal = setting("decimal", mark)?;
        Ok(self)
    }

    /// An encoding such as `utf-8` or `windows-1252`.
    pub fn encoding(mut self, label: &str) -> Result<Self> {
        self.0.encoding = setting("encoding", label)?;
        Ok(self)
    }

    /// A workbook's sheet, by name or by position from 1.
    pub fn sheet(mut self, sheet: &str) -> Result<Self> {
        self.0.sheet = setting("sheet", sheet)?;
        Ok(self)
    }

    /// The line that holds the header, from 1, or `none`.
    pub fn header(mut self, line: &str) -> Result<Self> {
        self.0.header = setting("header", line)?;
        Ok(self)
    }
}

fn setting<T: FromStr<Err = OptionError>>(name: &str, text: &str) -> Result<Option<T>> {
    text.parse().map(Some).map_err(|error| Error::Input(format!("`{text}` is no value for {name}: {error}")))
}

impl Data {
    /// No data.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads delimited text or an xlsx workbook. The path `-` is standard input.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let table = if path == Path::new("-") {
            simile_table::read_from("standard input", std::io::stdin().lock(), &options.0)
        } else {
            let name = path.display().to_string();
            let file = File::open(path)
                .map_err(|error| Error::Input(format!("cannot read the data {name}: {error}")))?;
            simile_table::read_from(&name, file, &options.0)
        };
        Ok(Self::from_tables([table.map_err(Error::input)?]))
    }

    /// Reads the contents of a file. Messages call it `name`.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        Ok(Self::from_tables([simile_table::read(name, bytes, &options.0).map_err(Error::input)?]))
    }

    /// One table of named columns. Shorter columns end in missing values. Messages call the table `data`,
    /// and number its lines from 1.
    ///
    /// ```
    /// use simile_bayes::{Data, Values};
    ///
    /// let hours = Values::from(vec!["310", ">500", "80..120"]);
    /// let data = Data::from_columns([("hours", hours), ("load", vec![2.0, 1.0, 3.0].into())])?;
    /// assert_eq!(data.names().collect::<Vec<_>>(), ["hours", "load"]);
    /// # Ok::<(), simile_bayes::Error>(())
    /// ```
    pub fn from_columns(
        columns: impl IntoIterator<Item = (impl Into<String>, impl Into<Values>)>,
    ) -> Result<Self> {
        let column = |name: String, values: Values| {
            let cells = match values {
                Values::Numbers(numbers) => numbers.into_iter().map(number_cell).collect(),
                Values::Text(text) => Cell::parse_column(&text),
            };
            Column { name, cells }
        };
        Self::in_memory(
            "data",
            columns.into_iter().map(|(name, values)| column(name.into(), values.into())).collect(),
        )
    }

    /// The same tables, which messages call `name`.
    #[doc(hidden)]
    #[must_use]
    pub fn named(mut self, name: &str) -> Self {
        self.tables.iter_mut().for_each(|table| name.clone_into(&mut Arc::make_mut(table).name));
        self
    }

    #[doc(hidden)]
    pub fn table_count(&self) -> usize {
        self.tables.len()
    }

    /// These tables, and then those of `other`.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.tables.extend(other.tables);
        self
    }

    /// The names of the columns, table after table.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.tables.iter().flat_map(|table| &table.columns).map(|column| column.name.as_str())
    }

    /// The first column of this name: as numbers, unless it holds labels or censored values.
    pub fn column(&self, name: &str) -> Option<Values> {
        let cells =
            &self.tables.iter().flat_map(|table| &table.columns).find(|column| column.name == name)?.cells;
        let number = |cell: &Cell| match cell {
            Cell::Missing => Some(f64::NAN),
            Cell::Number(value) => Some(*value),
            _ => None,
        };
        let numbers: Option<Vec<f64>> = cells.iter().map(number).collect();
        Some(numbers.map_or_else(|| Values::Text(cells.iter().map(cell_text).collect()), Values::Numbers))
    }

    pub(crate) fn from_tables(tables: impl IntoIterator<Item = Table>) -> Self {
        Self { tables: tables.into_iter().map(Arc::new).collect() }
    }

    pub(crate) fn in_memory(name: &str, mut columns: Vec<Column>) -> Result<Self> {
        let rows = columns.iter().map(|column| column.cells.len()).max().unwrap_or(0);
        check_size(rows, columns.len())?;
        columns.iter_mut().for_each(|column| column.cells.resize(rows, Cell::Missing));
        let lines = (1..=rows as u32).collect();
        Ok(Self::from_tables([Table { name: name.to_owned(), columns, lines, notes: Vec::new() }]))
    }
}

/// Holds a table in memory to the limits of a file.
pub(crate) fn check_size(rows: usize, columns: usize) -> Result<()> {
    if rows <= MAX_LINES && columns <= MAX_COLUMNS && rows * columns <= MAX_CELLS {
        return Ok(());
    }
    Err(Error::Input(format!(
        "a table of {rows} rows and {columns} columns is too large: the limits are {MAX_LINES} rows, \
         {MAX_COLUMNS} columns and {MAX_CELLS} cells"
    )))
}

pub(crate) fn number_cell(number: f64) -> Cell {
    if number.is_nan() { Cell::Missing } else { Cell::Number(number) }
}

/// A cell as a file would hold it.
pub(crate) fn cell_text(cell: &Cell) -> String {
    let (sign, value) = match *cell {
        Cell::Missing => return String::new(),
        Cell::Text(ref text) => return text.to_string(),
        Cell::Between(lo, hi) => return format!("{}..{}", Number(lo), Number(hi)),
        Cell::Number(value) => ("", value),
        Cell::Above(value) => (">", value),
        Cell::AtLeast(value) => (">=", value),
        Cell::Below(value) => ("<", value),
        Cell::AtMost(value) => ("<=", value),
    };
    format!("{sign}{}", Number(value))
}
