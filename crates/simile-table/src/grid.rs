//! The fields of a file or a sheet, before anything is known about its header.

use crate::cell::{Kind, is_spreadsheet_error, keyword, trim};
use crate::error::{Result, shown};
use crate::limits::{MAX_BYTES, MAX_CELL_BYTES, MAX_CELLS, MAX_COLUMNS, exceeded, too_large};
use crate::options::same_name;
use crate::{Cell, Delimiter, TableError};

/// The rows and fields that are enough to tell a delimiter, a header or a sheet by.
pub(crate) const SAMPLE_ROWS: usize = 2000;
const SAMPLE_FIELDS: usize = 200_000;

/// How a field was stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Bare,
    Quoted,
    /// It opens a quotation that does not close where a field ends.
    BadQuote,
    /// A workbook's number, spelled with a decimal point.
    Number,
    /// A workbook's number that a formula computes from its own column, or that is in a Table's total row.
    Total,
    Date,
    /// A formula whose result the workbook does not hold.
    Uncomputed,
    /// The top of cells that are merged over several rows.
    Merged,
}

#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    /// Trimmed, without its quotes.
    pub text: &'a str,
    pub kind: Kind,
    pub origin: Origin,
}

impl Field<'_> {
    /// Whether it is a number, a bound, a range or a truth value.
    pub fn is_value(self) -> bool {
        self.kind == Kind::Quantity || self.kind == Kind::Keyword && keyword(self.text) != Some(Cell::Missing)
    }
}

struct StoredField {
    start: u32,
    end: u32,
    kind: Kind,
    origin: Origin,
}

struct StoredRow {
    line: u32,
    start: u32,
    end: u32,
    written: u32,
    after_gap: bool,
}

/// Holds no empty row, and no empty field at the end of a row.
#[derive(Default)]
pub(crate) struct Grid {
    /// `None` for a sheet.
    pub delimiter: Option<Delimiter>,
    text: String,
    fields: Vec<StoredField>,
    rows: Vec<StoredRow>,
    comments: usize,
    /// The fields so far of the row that is being added, and the lines beyond one that they take.
    written: usize,
    breaks: u32,
    last_line: u32,
}

impl Grid {
    pub fn new(delimiter: Option<Delimiter>) -> Self {
        Self { delimiter, ..Self::default() }
    }

    /// Adds a field to the current row, to the right of those that it has.
    pub fn put(&mut self, line: u32, column: usize, text: &str, origin: Origin) -> Result<()> {
        if column >= MAX_COLUMNS {
            return Err(TableError { line: Some(line), ..exceeded(MAX_COLUMNS, "columns") });
        }
        if text.len() > MAX_CELL_BYTES {
            let limit = MAX_CELL_BYTES >> 10;
            let message = format!("the cell {} is longer than {limit} KiB, which is the limit", shown(text));
            return Err(TableError::at(line, message + "; check its quotes and --delimiter"));
        }
        self.written = column + 1;
        if origin == Origin::Quoted {
            self.breaks += text.matches('\n').count() as u32;
        }
        let text = trim(text);
        if text.is_empty() {
            return Ok(());
        }
        let position = self.row_start() + column;
        if position >= MAX_CELLS {
            return Err(exceeded(MAX_CELLS, "cells"));
        }
        if self.text.len() + text.len() > MAX_BYTES {
            return Err(too_large());
        }
        let start = self.text.len() as u32;
        self.text.push_str(text);
        self.fields.resize_with(position, || StoredField {
            start,
            end: start,
            kind: Kind::Empty,
            origin: Origin::Bare,
        });
        self.fields.push(StoredField { start, end: self.text.len() as u32, kind: Kind::of(text), origin });
        Ok(())
    }

    pub fn end_row(&mut self, line: u32) {
        let (start, end) = (self.row_start() as u32, self.fields.len() as u32);
        if start < end {
            let after_gap = line > self.last_line + 1;
            self.rows.push(StoredRow { line, start, end, written: self.written as u32, after_gap });
            self.comments += usize::from(self.row(self.len() - 1).is_comment());
            self.last_line = line + self.breaks;
        }
        (self.written, self.breaks) = (0, 0);
    }

    fn row_start(&self) -> usize {
        self.rows.last().map_or(0, |row| row.end as usize)
    }

    pub fn mark_merged(&mut self, line: u32, column: usize) {
        if let Ok(index) = self.rows.binary_search_by_key(&line, |row| row.line)
            && column < self.row(index).span()
        {
            self.fields[self.rows[index].start as usize + column].origin = Origin::Merged;
        }
    }

    /// Whether one of the first rows has this text in this column, as a header would.
    pub fn is_titled(&self, column: usize, title: &str) -> bool {
        /// Asked for every formula of a sheet, so it must not search far.
        const HEAD_ROWS: usize = 50;
        self.rows_from(0).take(HEAD_ROWS).any(|row| same_name(row.field(column).text, title))
    }

    pub fn has_sample(&self) -> bool {
        self.len() - self.comments >= SAMPLE_ROWS || self.fields.len() >= SAMPLE_FIELDS
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row(&self, index: usize) -> Row<'_> {
        Row { grid: self, stored: &self.rows[index] }
    }

    pub fn rows_from(&self, start: usize) -> impl Iterator<Item = Row<'_>> + Clone {
        (start..self.len()).map(|index| self.row(index))
    }

    /// Whether runs of blanks separate the fields, so that an empty one cannot be written.
    pub fn is_spaced(&self) -> bool {
        matches!(self.delimiter, Some(Delimiter::Whitespace | Delimiter::Tabs))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    grid: &'a Grid,
    stored: &'a StoredRow,
}

impl<'a> Row<'a> {
    pub fn line(self) -> u32 {
        self.stored.line
    }

    /// Whether an empty row comes just before this one.
    pub fn after_gap(self) -> bool {
        self.stored.after_gap
    }

    /// The number of fields up to the last that is not empty.
    pub fn span(self) -> usize {
        (self.stored.end - self.stored.start) as usize
    }

    /// The number of fields, with the empty ones at the end.
    pub fn written(self) -> usize {
        self.stored.written as usize
    }

    /// Empty beyond the end of the row.
    pub fn field(self, column: usize) -> Field<'a> {
        if column >= self.span() {
            return Field { text: "", kind: Kind::Empty, origin: Origin::Bare };
        }
        let StoredField { start, end, kind, origin } = self.grid.fields[self.stored.start as usize + column];
        Field { text: &self.grid.text[start as usize..end as usize], kind, origin }
    }

    pub fn fields(self) -> impl Iterator<Item = Field<'a>> + Clone {
        (0..self.span()).map(move |column| self.field(column))
    }

    pub fn filled(self) -> impl Iterator<Item = Field<'a>> + Clone {
        self.fields().filter(|field| field.kind != Kind::Empty)
    }

    pub fn count(self, kind: Kind) -> usize {
        self.fields().filter(|field| field.kind == kind).count()
    }

    /// Whether the row starts with a `#` that is not part of a spreadsheet's `#N/A` or `#REF!`.
    pub fn is_comment(self) -> bool {
        let Field { text, kind, origin } = self.field(0);
        let is_banner = text.starts_with("##") && self.span() == 1 && self.line() == 1;
        text.starts_with('#')
            && origin == Origin::Bare
            && kind == Kind::Text
            && (is_banner || !is_spreadsheet_error(text))
    }

    /// A Markdown code fence.
    pub fn is_fence(self) -> bool {
        self.span() == 1 && self.field(0).text.starts_with("```")
    }

    /// A comment or a fence.
    pub fn is_aside(self) -> bool {
        self.is_comment() || self.is_fence()
    }

    /// The row as a message shows it.
    pub fn shown(self) -> String {
        let between = match self.grid.delimiter {
            Some(Delimiter::Char(c)) => c,
            _ => ' ',
        };
        shown(&self.fields().take(40).map(|field| field.text).collect::<Vec<_>>().join(&between.to_string()))
    }
}

/// For each column, whether most of its numbers and labels in a sample of `rows` are numbers.
pub(crate) fn numeric_columns<'a>(rows: impl Iterator<Item = Row<'a>>) -> Vec<bool> {
    let mut lead: Vec<(i32, bool)> = Vec::new();
    for row in rows.take(SAMPLE_ROWS) {
        lead.resize(lead.len().max(row.span()), (0, false));
        for ((lead, any), field) in lead.iter_mut().zip(row.fields()) {
            let is_value = field.is_value();
            *lead += i32::from(is_value) - i32::from(field.kind == Kind::Text);
            *any |= is_value;
        }
    }
    lead.into_iter().map(|(lead, any)| any && lead >= 0).collect()
}
