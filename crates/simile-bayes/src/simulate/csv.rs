//! Streams simulated rows as CSV.

use std::borrow::Cow;
use std::fmt::Write;

use super::Plan;
use crate::Result;
use crate::simulators::Columns;
use crate::wording::Number;

impl Plan<'_> {
    /// Hands the text to `write` piece by piece, and returns warnings about failed rows. Nothing is written
    /// if the first rows cannot be simulated.
    pub fn write_csv(&self, mut write: impl FnMut(&str) -> Result<()>) -> Result<Vec<String>> {
        let mut header = Some(self.header() + "\n");
        let take = |lines: String| {
            header.take().map_or(Ok(()), |header| write(&header))?;
            write(&lines)
        };
        self.run(|chunk| self.lines(&chunk, "\n"), take)
    }

    pub fn header(&self) -> String {
        self.columns.iter().map(|column| field(&column.name)).collect::<Vec<_>>().join(",")
    }

    pub fn lines(&self, chunk: &Columns, ending: &str) -> String {
        let labels: Vec<_> = self.columns.iter().map(|column| self.design.codes.labels(column)).collect();
        let mut text = String::new();
        for row in 0..chunk[0].len() {
            for (column, labels) in chunk.iter().zip(&labels) {
                let value = column[row];
                // An empty cell would make an empty line in a table of one column.
                let _ = match labels.and_then(|labels| labels.text(value)) {
                    Some(label) => write!(text, "{},", field(label)),
                    None if value.is_nan() => write!(text, "NA,"),
                    None => write!(text, "{},", Number(value)),
                };
            }
            text.pop();
            text += ending;
        }
        text
    }
}

/// Quoted where a reader might otherwise split it, or take it for a comment.
fn field(text: &str) -> Cow<'_, str> {
    if text.contains([',', '"', '\n', '\r', ';', '\t', '|', ' ', '#']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text.into()
    }
}
