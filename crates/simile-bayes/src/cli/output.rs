//! Writing to the standard streams, where `println!` would panic on a closed pipe or a full disk.

use std::io::{self, Write};

use crate::{Error, Result};

const CANNOT_WRITE: &str = "cannot write to standard output";

/// Writes results. A reader that has gone away, as `head` does, is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    unless_closed(stream(text)).map(drop)
}

pub(super) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let json =
        serde_json::to_string_pretty(value).map_err(|error| Error::caused("cannot write JSON", error))?;
    print(&(json + "\n"))
}

/// Writes a result as its table, or as JSON.
pub(super) fn result(
    as_json: bool,
    table: &impl std::fmt::Display,
    json: impl FnOnce() -> String,
) -> Result<()> {
    print(&if as_json { json() } else { printable(&format!("{table}\n")) })
}

/// Writes part of a long result, and fails if the reader has gone away so that the work stops.
pub(super) fn stream(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    written.map_err(|error| Error::caused(CANNOT_WRITE, error))
}

/// None if the work stopped because the reader had gone away.
pub(super) fn unless_closed<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Failed { message, source: Some(source) })
            if message.starts_with(CANNOT_WRITE)
                && source
                    .downcast_ref::<io::Error>()
                    .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// A line on standard error.
pub(super) fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
}

/// Text from a file must not drive the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Rows of cells in columns that line up on the left.
pub(super) fn aligned(rows: &[Vec<String>], indent: &str) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..).map_while(width).map(|width| width.min(60)).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        format!("{indent}{}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// Text as one word of a POSIX shell.
pub(super) fn shell_word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_-+=.,:/@%".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
