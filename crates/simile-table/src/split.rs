//! Text to fields.
//!
//! The `csv` crate cannot do this job: it lets an unclosed quote swallow the rest of a file, does not
//! say which fields were quoted, and knows neither runs of spaces nor a space before a quote.

use std::borrow::Cow;

use crate::Delimiter;
use crate::error::Result;
use crate::grid::{Grid, Origin};

/// The part of a file that may hold the table.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub text: &'a str,
    pub first_line: u32,
}

impl Source<'_> {
    pub fn starting_at(mut self, line: u32) -> Self {
        while self.first_line < line && !self.text.is_empty() {
            self.text = self.text.split_once('\n').map_or("", |(_, rest)| rest);
            self.first_line += 1;
        }
        self
    }

    pub fn split(self, delimiter: Delimiter) -> Result<Grid> {
        self.split_until(delimiter, |_| false)
    }

    pub fn sample(self, delimiter: Delimiter) -> Result<Grid> {
        self.split_until(delimiter, Grid::has_sample)
    }

    fn split_until(self, delimiter: Delimiter, enough: impl Fn(&Grid) -> bool) -> Result<Grid> {
        let mut grid = Grid::new(Some(delimiter));
        let mut cursor = Cursor { rest: self.text, line: self.first_line, delimiter };
        while !cursor.rest.is_empty() && !enough(&grid) {
            cursor.read_row(&mut grid)?;
        }
        Ok(grid)
    }
}

struct Cursor<'a> {
    rest: &'a str,
    line: u32,
    delimiter: Delimiter,
}

impl<'a> Cursor<'a> {
    fn read_row(&mut self, grid: &mut Grid) -> Result<()> {
        let line = self.line;
        self.rest = self.unpadded(self.rest);
        let is_comment = self.rest.starts_with('#');
        for column in 0.. {
            let (text, origin) = self.field(is_comment);
            grid.put(line, column, &text, origin)?;
            self.rest = self.unpadded(self.rest);
            if self.rest.is_empty() || self.rest.starts_with('\n') {
                break;
            }
            if let Delimiter::Char(c) = self.delimiter {
                self.rest = self.unpadded(&self.rest[c.len_utf8()..]);
            }
        }
        self.rest = self.rest.strip_prefix('\n').unwrap_or(self.rest);
        self.line += 1;
        grid.end_row(line);
        Ok(())
    }

    fn unpadded(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c| {
            matches!(c, ' ' | '\t' | '\u{feff}') && self.delimiter != Delimiter::Char(c)
        })
    }

    fn ends_field(&self, c: char) -> bool {
        match self.delimiter {
            Delimiter::Char(delimiter) => c == '\n' || c == delimiter,
            Delimiter::Whitespace => matches!(c, '\n' | ' ' | '\t'),
            Delimiter::Tabs => matches!(c, '\n' | '\t'),
            Delimiter::None => c == '\n',
        }
    }

    fn field_ends_before(&self, text: &'a str) -> bool {
        let text = match self.delimiter {
            Delimiter::Whitespace => text,
            Delimiter::Tabs => text.trim_start_matches(' '),
            _ => self.unpadded(text),
        };
        text.chars().next().is_none_or(|c| self.ends_field(c))
    }

    fn field(&mut self, in_comment: bool) -> (Cow<'a, str>, Origin) {
        if let Some(inside) = self.rest.strip_prefix('"') {
            // R's write.table escapes a quote with a backslash.
            for escape in ["\"\"", "\\\""] {
                if let Some(end) = self.closing_quote(inside, escape)
                    && !(in_comment && inside[..end].contains('\n'))
                {
                    self.line += inside[..end].matches('\n').count() as u32;
                    self.rest = &inside[end + 1..];
                    return (inside[..end].replace(escape, "\"").into(), Origin::Quoted);
                }
            }
        }
        let (text, rest) =
            self.rest.split_at(self.rest.find(|c| self.ends_field(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        // In `"Big" pipe` the quotes are part of the text.
        let is_open = text.starts_with('"') && text.matches('"').count() % 2 == 1;
        (text.into(), if is_open { Origin::BadQuote } else { Origin::Bare })
    }

    /// The position of the first quote that is not escaped, if the field ends there.
    fn closing_quote(&self, inside: &'a str, escape: &str) -> Option<usize> {
        let mut from = 0;
        loop {
            let quote = from + inside[from..].find('"')?;
            if escape == "\"\"" && inside[quote..].starts_with(escape) {
                from = quote + 2;
            } else if escape != "\"\"" && inside[..=quote].ends_with(escape) {
                from = quote + 1;
            } else {
                return self.field_ends_before(&inside[quote + 1..]).then_some(quote);
            }
        }
    }
}
