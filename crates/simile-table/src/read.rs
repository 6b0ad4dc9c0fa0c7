//! The steps from bytes to a table.

use std::io::Read;

use crate::body::Body;
use crate::error::{Result, shown};
use crate::grid::Grid;
use crate::limits::{MAX_BYTES, too_large};
use crate::split::Source;
use crate::{Delimiter, Header, ReadOptions, Table, TableError, column, decode, delimiter, header, workbook};

/// Reads delimited text or an xlsx workbook. `name` is for messages: the format is told from the bytes.
pub fn read(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    table(name, bytes, options).map_err(|error| error.in_file(name))
}

/// As [`read`], taking no more from `source` than one byte beyond [`MAX_BYTES`].
pub fn read_from(name: &str, source: impl Read, options: &ReadOptions) -> Result<Table> {
    let mut bytes = Vec::new();
    match source.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes) {
        Ok(_) => read(name, &bytes, options),
        Err(error) => Err(TableError::new(format!("it cannot be read: {error}")).in_file(name)),
    }
}

fn table(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    if bytes.len() > MAX_BYTES {
        return Err(too_large());
    }
    if bytes.starts_with(crate::stored::FORMAT[0].as_bytes()) {
        // The copy that a run folder keeps.
        return Table::from_csv(&String::from_utf8_lossy(bytes));
    }
    let mut notes = Vec::new();
    let grid = if bytes.starts_with(b"PK\x03\x04") {
        workbook::read(bytes, options, &mut notes)?
    } else {
        text_grid(bytes, options, &mut notes)?
    };
    if let Some(Header::Line(line @ 2..)) = options.header {
        notes.push(format!("Passed over all that is above the header on line {line}."));
    } else if grid.len() == 0 {
        return Err(TableError::new("the file is empty"));
    }
    let mut heading = header::find(&grid, options);
    heading.confirm(&grid, options, &mut notes)?;
    let rows = Body::find(&grid, &heading, options, &mut notes)?.rows;
    let columns = column::columns(&grid, &heading, &rows, options, &mut notes)?;
    Ok(Table { name: name.to_owned(), columns, lines: rows.iter().map(|row| row.line()).collect(), notes })
}

fn text_grid(bytes: &[u8], options: &ReadOptions, notes: &mut Vec<String>) -> Result<Grid> {
    let text = decode::decode(bytes, options, notes)?;
    let mut source = Source { text: &text, first_line: 1 };
    let declared = delimiter::declared(&text);
    if declared.is_some() {
        notes.push("Line 1 declares the delimiter.".to_owned());
        source = source.starting_at(2);
    }
    if let Some(Header::Line(line)) = options.header {
        source = source.starting_at(line);
    }
    let delimiter = options.delimiter.or(declared).map_or_else(|| delimiter::detect(source, options), Ok)?;
    if ![Delimiter::COMMA, Delimiter::None].contains(&delimiter) {
        notes.push(format!("The delimiter is {}.", shown(&delimiter.to_string())));
    }
    source.split(delimiter)
}
