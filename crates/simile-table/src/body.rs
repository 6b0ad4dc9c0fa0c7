//! Which rows below the header are data, and whether they line up with it.

use crate::cell::Kind;
use crate::error::{Result, counted, on_lines, shown};
use crate::grid::{Grid, Origin, Row, numeric_columns};
use crate::header::Heading;
use crate::totals;
use crate::units::is_units_row;
use crate::{Delimiter, ReadOptions, TableError};

pub(crate) struct Body<'a> {
    grid: &'a Grid,
    heading: &'a Heading,
    pub rows: Vec<Row<'a>>,
    /// For each column, whether it mostly holds numbers.
    numeric: Vec<bool>,
}

impl<'a> Body<'a> {
    pub fn find(
        grid: &'a Grid,
        heading: &'a Heading,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let rows: Vec<_> = grid.rows_from(heading.body).collect();
        let numeric = numeric_columns(rows.iter().copied().filter(|row| !row.is_aside()));
        let mut body = Self { grid, heading, rows, numeric };
        let gaps: Vec<_> =
            body.rows.iter().skip(1).filter(|row| row.after_gap()).map(|row| row.line() - 1).collect();
        if !gaps.is_empty() {
            notes.push(format!("Passed over the empty rows that end on {}.", on_lines(&gaps)));
        }
        body.drop_comments(notes)?;
        body.drop_subheadings(notes);
        body.drop_footer(notes);
        let has_grand_total = body.rows.last().is_some_and(|&row| totals::is_grand_total(row));
        let numeric = body.numeric.clone();
        totals::drop_labelled(&mut body.rows, &body.numeric, notes)?;
        body.drop_where("subtotals", notes, |row| totals::is_subtotal(row, &numeric, has_grand_total));
        body.check_quotes(notes)?;
        body.check_long_rows()?;
        body.check_short_rows(options, notes)?;
        if body.rows.is_empty() {
            return Err(match heading.row.map(|index| grid.row(index)) {
                Some(header) => TableError::at(
                    header.line(),
                    format!("there is no data below the header {}", header.shown()),
                ),
                None => TableError::new("there is no data, only comments"),
            });
        }
        Ok(body)
    }

    fn is_numeric(&self, column: usize) -> bool {
        self.numeric.get(column) == Some(&true)
    }

    fn drop_where(&mut self, what: &str, notes: &mut Vec<String>, test: impl Fn(Row<'a>) -> bool) {
        let lines: Vec<_> = self.rows.extract_if(.., |row| test(*row)).map(Row::line).collect();
        if !lines.is_empty() {
            notes.push(format!("Passed over {what} on {}.", on_lines(&lines)));
        }
    }

    /// `#3,1.5` is a row that was commented out if the other rows start with numbers, and a row with a
    /// label if they all start with `#`.
    fn drop_comments(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let heading = self.heading;
        let may_be_label = |row: Row<'_>| {
            let label = row.field(0).text.trim_start_matches('#');
            row.is_comment() && label.starts_with(|c: char| !c.is_whitespace()) && heading.lines_up(row)
        };
        let all_marked = self.rows.iter().all(|row| row.is_aside());
        if !all_marked
            && !self.is_numeric(0)
            && let Some(row) = self.rows.iter().find(|row| may_be_label(**row))
        {
            let message = format!(
                "{} could be a comment or a row of data; put a space after the # of a comment, or quotes around \
                 a label",
                row.shown()
            );
            return Err(TableError::at(row.line(), message));
        }
        let are_labels = all_marked && heading.row.is_some();
        self.drop_where("comments", notes, |row| row.is_aside() && !(are_labels && may_be_label(row)));
        Ok(())
    }

    /// Rules and units below the header, and the header again where files were joined.
    fn drop_subheadings(&mut self, notes: &mut Vec<String>) {
        let Some(header) = self.heading.row.map(|index| self.grid.row(index)) else { return };
        let mut repeated = vec![header];
        while let [first, _, ..] = self.rows[..]
            && repeated.len() < 3
        {
            let is_rule = first
                .filled()
                .all(|field| field.text.len() > 2 && field.text.chars().all(|c| "-=:+".contains(c)));
            let numeric = numeric_columns(self.rows[1..].iter().copied());
            let over_numbers =
                first.fields().zip(numeric).any(|(field, numeric)| numeric && field.kind == Kind::Text);
            let has_no_units = first.filled().all(|field| ["-", "–", "—"].contains(&field.text))
                && self.numeric.contains(&true);
            if !(is_rule || has_no_units || over_numbers && is_units_row(first)) {
                break;
            }
            let what = if is_rule { "rule" } else { "units" };
            notes.push(format!("Passed over the {what} on line {}: {}.", first.line(), first.shown()));
            repeated.push(self.rows.remove(0));
        }
        if header.span() > 1 && header.count(Kind::Quantity) == 0
            || self.is_numeric(0) && header.field(0).kind == Kind::Text
        {
            let texts = |row: Row<'a>| row.fields().map(|field| field.text);
            self.drop_where("the repeated header", notes, |row| {
                repeated.iter().any(|&above| texts(above).eq(texts(row)))
            });
        }
    }

    /// Remarks below the data, such as `Source: laboratory B`.
    fn drop_footer(&mut self, notes: &mut Vec<String>) {
        let width = self.heading.named_width();
        let is_remark = |row: Row<'_>| {
            let is_sentence = self.grid.is_spaced()
                && self.is_numeric(0)
                && row.count(Kind::Text) > row.count(Kind::Quantity);
            row.field(0).kind == Kind::Text
                && (row.span() == 1 || is_sentence)
                && (self.is_numeric(0) || width > 1)
        };
        // One word straight below the numbers, such as `broken`, may be a value, and any phrase a label.
        let stands_apart = |row: Row<'_>| {
            let text = row.field(0).text;
            if self.is_numeric(0) {
                row.after_gap() || width > 1 && (row.span() > 1 || text.contains(' '))
            } else {
                text.contains(": ")
                    && (row.after_gap() || self.grid.delimiter.is_some() && row.written() < width)
            }
        };
        let remarks = self.rows.iter().rev().take_while(|row| is_remark(**row)).count();
        let start = (self.rows.len() - remarks..self.rows.len())
            .find(|&index| index > 0 && stands_apart(self.rows[index]));
        if let Some(start) = start {
            let (first, count) = (self.rows[start], counted(self.rows.len() - start, "row"));
            notes.push(format!(
                "Passed over {count} of text below the data, from line {}: {}.",
                first.line(),
                first.shown()
            ));
            self.rows.truncate(start);
        }
    }

    fn check_quotes(&self, notes: &mut Vec<String>) -> Result<()> {
        let mut wrapped = Vec::new();
        let header = self.heading.row.map(|index| self.grid.row(index));
        for row in header.iter().chain(&self.rows) {
            for field in row.fields() {
                let is_wrapped = field.origin == Origin::Quoted && field.text.contains('\n');
                if field.origin == Origin::BadQuote
                    || field.origin == Origin::Quoted && self.hides_row(field.text)
                {
                    let message = format!(
                        "the quote that opens {} does not close at the end of its cell; close it or remove it",
                        shown(field.text)
                    );
                    return Err(TableError::at(row.line(), message));
                }
                if is_wrapped && wrapped.last() != Some(&row.line()) {
                    wrapped.push(row.line());
                }
            }
        }
        if !wrapped.is_empty() {
            notes.push(format!("Quoted text runs over more than one line from {}.", on_lines(&wrapped)));
        }
        Ok(())
    }

    /// Two stray quotes, such as ditto marks, make one cell of the rows between them. Its last line then
    /// starts as a row does.
    fn hides_row(&self, text: &str) -> bool {
        let Some(Delimiter::Char(delimiter)) = self.grid.delimiter else { return false };
        let mut fields = text.rsplit('\n').next().unwrap_or(text).split(delimiter);
        (text.contains('\n') || text.ends_with(delimiter))
            && text.contains(delimiter)
            && self.numeric.contains(&true)
            && fields.clone().count() == self.heading.names.len()
            && fields
                .by_ref()
                .zip(&self.numeric)
                .all(|(field, numeric)| !numeric || Kind::of(field.trim()) != Kind::Text)
    }

    fn ragged(&self, row: Row<'_>, fields: usize, remedy: &str) -> TableError {
        let others = if self.heading.row.is_some() { "the header has" } else { "other rows have" };
        let (fields, width) = (counted(fields, "field"), self.heading.named_width());
        TableError::at(row.line(), format!("{} has {fields}, but {others} {width}; {remedy}", row.shown()))
    }

    fn check_long_rows(&self) -> Result<()> {
        let remedy = match self.grid.delimiter {
            // The cells of a sheet cannot slip sideways.
            None => return Ok(()),
            Some(Delimiter::COMMA) => {
                "put quotes around numbers and text with commas in them, name every column, or check --delimiter \
                 and --header"
            }
            Some(Delimiter::Whitespace) => {
                "put quotes around text with spaces in it, name every column (row names too), or check --delimiter \
                 and --header"
            }
            Some(_) => "name every column, or check --delimiter and --header",
        };
        // Where each line ends in a delimiter, a row that slipped has one field more than the header too.
        let width = self.heading.names.len();
        let slipped = |row: &&Row<'_>| {
            row.span() > width || row.span() > self.heading.named_width() && row.written() > width
        };
        self.rows.iter().find(slipped).map_or(Ok(()), |&row| Err(self.ragged(row, row.span(), remedy)))
    }

    /// A row may stop short of columns that have ended, and of remarks that the model does not use.
    /// Anywhere else there is no telling which of its values was left out.
    fn check_short_rows(&self, options: &ReadOptions, notes: &mut Vec<String>) -> Result<()> {
        if self.grid.delimiter.is_none() {
            return Ok(());
        }
        let width = self.heading.named_width();
        let matters = |column: usize| self.is_numeric(column) || options.wants(&self.heading.names[column]);
        let mut short = Vec::new();
        let mut needed = if self.grid.is_spaced() { width } else { 0 };
        let mut first_fault = None;
        for &row in self.rows.iter().rev() {
            if row.written() < needed {
                first_fault = Some(row);
            } else if row.written() < width {
                short.push(row.line());
            }
            let last = (needed..row.span().min(width))
                .rfind(|&column| row.field(column).kind != Kind::Empty && matters(column));
            needed = last.map_or(needed, |column| column + 1);
        }
        if let Some(row) = first_fault {
            return Err(self.ragged(
                row,
                row.written(),
                "write NA for each value that is missing, or check --delimiter",
            ));
        }
        if !short.is_empty() {
            short.reverse();
            notes.push(format!(
                "The last columns are left out on {}, and count as missing.",
                on_lines(&short)
            ));
        }
        Ok(())
    }
}
