//! The form in which a run folder keeps a table. Old folders must stay readable, so nothing here
//! depends on how users' files are read.
//!
//! ```text
//! #simile-table,1
//! #name,motors.csv
//! #note,The header is on line 3.
//! .line,hours,batch
//! 4,>8064,A
//! 5,,'12
//! #end
//! ```
//!
//! Text that would read as anything else has a `'` before it. The last line shows that none was lost.

use csv::{ReaderBuilder, StringRecord, WriterBuilder};

use crate::error::{Result, shown};
use crate::{Cell, Column, Table, TableError};

/// What every stored table begins with.
pub const STORED_MARK: &str = "#simile-table";
pub(crate) const FORMAT: [&str; 2] = [STORED_MARK, "1"];

impl Table {
    /// The table as CSV that [`Table::from_csv`] reads back exactly, with its name, notes and lines.
    pub fn to_csv(&self) -> String {
        let mut writer = WriterBuilder::new().flexible(true).from_writer(Vec::new());
        let mut write = |first: &str, rest: &mut dyn Iterator<Item = String>| {
            let record = std::iter::once(first.to_owned()).chain(rest);
            writer.write_record(record).expect("writing to memory cannot fail");
        };
        write(FORMAT[0], &mut [FORMAT[1].to_owned()].into_iter());
        write("#name", &mut [self.name.clone()].into_iter());
        for note in &self.notes {
            write("#note", &mut [note.clone()].into_iter());
        }
        write(".line", &mut self.columns.iter().map(|column| column.name.clone()));
        for (row, line) in self.lines.iter().enumerate() {
            write(&line.to_string(), &mut self.columns.iter().map(|column| column.cells[row].spelled()));
        }
        write("#end", &mut std::iter::empty());
        let bytes = writer.into_inner().expect("writing to memory cannot fail");
        String::from_utf8(bytes).expect("every field is text")
    }

    /// Reads what [`Table::to_csv`] wrote, and nothing else.
    pub fn from_csv(csv: &str) -> Result<Self> {
        parse(csv).map_err(|error| error.in_file("the stored table"))
    }
}

fn parse(csv: &str) -> Result<Table> {
    let mut records =
        ReaderBuilder::new().has_headers(false).flexible(true).from_reader(csv.as_bytes()).into_records();
    let mut next = || match records.next() {
        Some(record) => record.map_err(|error| TableError::new(error.to_string())),
        None => Err(TableError::new("it is cut short; restore it from a copy")),
    };
    let format = next()?;
    if format != FORMAT[..] {
        let is_newer = format.get(0) == Some(FORMAT[0]);
        return Err(if is_newer {
            TableError::new("a newer SimILE wrote it; upgrade")
        } else {
            unexpected(&format)
        });
    }
    let value_of =
        |record: &StringRecord, key| (record.len() == 2 && &record[0] == key).then(|| record[1].to_owned());
    let mut record = next()?;
    let name = value_of(&record, "#name").ok_or_else(|| unexpected(&record))?;
    let mut table = Table { name, columns: Vec::new(), lines: Vec::new(), notes: Vec::new() };
    record = next()?;
    while let Some(note) = value_of(&record, "#note") {
        table.notes.push(note);
        record = next()?;
    }
    if record.get(0) != Some(".line") {
        return Err(unexpected(&record));
    }
    table.columns =
        record.iter().skip(1).map(|name| Column { name: name.to_owned(), cells: Vec::new() }).collect();
    record = next()?;
    while record != ["#end"][..] {
        let line = record
            .get(0)
            .and_then(|line| line.parse().ok())
            .filter(|_| record.len() == table.columns.len() + 1);
        table.lines.push(line.ok_or_else(|| unexpected(&record))?);
        for (column, text) in table.columns.iter_mut().zip(record.iter().skip(1)) {
            column.cells.push(
                value(text).unwrap_or_else(|| Cell::Text(text.strip_prefix('\'').unwrap_or(text).into())),
            );
        }
        record = next()?;
    }
    next().map_or(Ok(table), |record| Err(unexpected(&record)))
}

fn unexpected(record: &StringRecord) -> TableError {
    let text = shown(&record.iter().collect::<Vec<_>>().join(","));
    let line = record.position().and_then(|position| u32::try_from(position.line()).ok());
    TableError {
        line,
        ..TableError::new(format!("{text} is not as SimILE wrote it; restore the file from a copy"))
    }
}

/// The cell that `text` spells, unless that is text.
fn value(text: &str) -> Option<Cell> {
    let after = |sign: &str| text.strip_prefix(sign)?.parse().ok();
    let range = || {
        let (low, high) = text.split_once("..")?;
        Some(Cell::Between(low.parse().ok()?, high.parse().ok()?))
    };
    (text.is_empty().then_some(Cell::Missing))
        .or_else(|| after("").map(Cell::Number))
        .or_else(|| after(">=").map(Cell::AtLeast))
        .or_else(|| after("<=").map(Cell::AtMost))
        .or_else(|| after(">").map(Cell::Above))
        .or_else(|| after("<").map(Cell::Below))
        .or_else(range)
}

impl Cell {
    /// The stored spelling. Numbers have the fewest digits that read back exactly.
    pub(crate) fn spelled(&self) -> String {
        let number = |value: &f64| {
            let is_ordinary = *value == 0.0 || (1e-5..1e16).contains(&value.abs());
            if is_ordinary { value.to_string() } else { format!("{value:e}") }
        };
        match self {
            Self::Missing => String::new(),
            Self::Number(value) => number(value),
            Self::Above(value) => format!(">{}", number(value)),
            Self::AtLeast(value) => format!(">={}", number(value)),
            Self::Below(value) => format!("<{}", number(value)),
            Self::AtMost(value) => format!("<={}", number(value)),
            Self::Between(low, high) => format!("{}..{}", number(low), number(high)),
            Self::Text(text) if text.starts_with('\'') || value(text).is_some() => format!("'{text}"),
            Self::Text(text) => text.to_string(),
        }
    }
}
