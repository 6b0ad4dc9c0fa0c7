//! Why a file was refused, and the wording that errors and notes share.

pub(crate) type Result<T> = std::result::Result<T, TableError>;

/// Why a file could not be read, with what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}{}: {message}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
#[non_exhaustive]
pub struct TableError {
    /// The file's name.
    pub file: String,
    /// The line of the file or the row of the sheet, from 1.
    pub line: Option<u32>,
    /// The cause and the remedy.
    pub message: String,
}

impl TableError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { file: String::new(), line: None, message: message.into() }
    }

    pub(crate) fn at(line: u32, message: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    pub(crate) fn in_file(self, file: &str) -> Self {
        Self { file: file.to_owned(), ..self }
    }
}

/// Text from a file, made short and safe to print on a terminal.
pub(crate) fn shown(text: &str) -> String {
    const LONGEST: usize = 60;
    let start: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    let more = if text.chars().nth(LONGEST).is_some() { "…" } else { "" };
    format!("`{start}{more}`")
}

/// "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few items, and how many more there are.
pub(crate) fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 8;
    let more = items.len().saturating_sub(MOST);
    let start = items.take(MOST).collect::<Vec<_>>().join(", ");
    if more == 0 { start } else { format!("{start} and {more} more") }
}

/// "line 3", "lines 3, 8".
pub(crate) fn on_lines(lines: &[u32]) -> String {
    format!("line{} {}", if lines.len() == 1 { "" } else { "s" }, listed(lines.iter().map(u32::to_string)))
}
