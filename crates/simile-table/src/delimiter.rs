//! Finding the delimiter: each candidate splits a sample, and the readings are compared.

use crate::cell::{Kind, trim};
use crate::error::Result;
use crate::grid::{Grid, Origin, Row};
use crate::header::{self, Heading, counts_up};
use crate::number::quantity;
use crate::split::Source;
use crate::{Decimal, Delimiter, ReadOptions, TableError};

/// Of readings that are equally good, the last is taken.
const CANDIDATES: [Delimiter; 5] =
    [Delimiter::Whitespace, Delimiter::COMMA, Delimiter::PIPE, Delimiter::SEMICOLON, Delimiter::TAB];

/// The delimiter that a first line such as `sep=;` declares for Excel.
pub(crate) fn declared(text: &str) -> Option<Delimiter> {
    let line = text.lines().next()?.trim_start_matches('"');
    let mut rest =
        line.get(..4).filter(|start| start.eq_ignore_ascii_case("sep=")).map(|_| line[4..].chars())?;
    let mark = rest.next()?;
    rest.all(|c| c == mark || c == '"' || c == ' ').then(|| mark.to_string().parse().ok())?
}

pub(crate) fn detect(source: Source<'_>, options: &ReadOptions) -> Result<Delimiter> {
    let lone = Reading::new(source, Delimiter::None, options);
    let lone_digits = lone.as_ref().map_or(0, |lone| lone.digits);
    let mut refusal = None;
    let mut readings: Vec<_> = CANDIDATES
        .into_iter()
        .filter_map(|delimiter| {
            Reading::new(source, delimiter, options).map_err(|error| refusal = Some(error)).ok()
        })
        .filter(|reading| reading.is_plausible(lone_digits))
        .collect();
    let is_tabbed = readings.iter().any(|reading| reading.is_lined_up_by_tabs());
    if let [spaced, others @ ..] = &readings[..]
        && spaced.delimiter == Delimiter::Whitespace
        && others
            .iter()
            .any(|other| other.aligned == other.rows && other.heading.matches >= spaced.heading.matches)
    {
        // The spaces are inside labels such as `dose 5`.
        readings.remove(0);
    }
    let best = readings.into_iter().max_by_key(Reading::merit);
    match (best, lone) {
        (None, lone) => match (refusal, lone) {
            (Some(error), _) | (_, Err(error)) => Err(error),
            (None, Ok(lone)) => lone.unless_numbered(options),
        },
        (Some(best), Ok(lone)) if lone.merit() > best.merit() || lone.holds_as_label(&best) => {
            lone.unless_numbered(options)
        }
        (Some(best), Ok(lone)) if lone.is_all_numbers() => best.or_lone(&lone, options),
        (Some(best), _) if is_tabbed && best.yields_to_runs_of_tabs() => Ok(Delimiter::Tabs),
        (Some(best), _) => Ok(best.delimiter),
    }
}

struct Reading {
    delimiter: Delimiter,
    grid: Grid,
    heading: Heading,
    /// The digits that lie in numbers. A wrong delimiter leaves them in fields like `5;2`.
    digits: usize,
    /// The rows below the header, and those of them that are split and line up with it.
    rows: usize,
    aligned: usize,
}

impl Reading {
    fn new(source: Source<'_>, delimiter: Delimiter, options: &ReadOptions) -> Result<Self> {
        let grid = source.sample(delimiter)?;
        let heading = header::find(&grid, options);
        let mut reading = Self { delimiter, grid, heading, digits: 0, rows: 0, aligned: 0 };
        let numbers = reading.body().flat_map(Row::fields);
        let numbers = numbers.filter(|field| field.kind == Kind::Quantity);
        reading.digits = numbers.map(|field| field.text.chars().filter(|c| c.is_numeric()).count()).sum();
        reading.rows = reading.body().count();
        reading.aligned =
            reading.body().filter(|&row| row.written() > 1 && reading.heading.lines_up(row)).count();
        Ok(reading)
    }

    fn body(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        let all_comments = self.grid.rows_from(self.heading.body).all(Row::is_aside);
        self.grid.rows_from(self.heading.body).filter(move |row| all_comments || !row.is_aside())
    }

    fn is_plausible(&self, lone_digits: usize) -> bool {
        let uncovers_numbers = self.digits > 2 * lone_digits;
        if self.delimiter != Delimiter::Whitespace {
            let has_columns = self.heading.names.len() > 1 && self.body().any(|row| row.written() > 1);
            let is_only_delimiters = self.grid.len() == 0;
            return has_columns
                || is_only_delimiters
                || self.aligned > 0
                || uncovers_numbers
                || self.heading.matches > 1;
        }
        // Spaces also stand inside names, labels and titles, so they need more in their favour.
        let below_title =
            self.grid.rows_from(0).take(self.heading.row.unwrap_or(0)).any(|row| !row.is_aside());
        if self.digits == 0 && self.heading.matches == 0 && below_title {
            return false;
        }
        2 * self.aligned > self.rows
            || self.heading.matches > 1 && self.body().any(|row| row.span() > 1)
            || uncovers_numbers && self.body().all(|row| row.count(Kind::Text) == 0)
    }

    /// Whether most rows have a value for each name, but after different numbers of tabs. Single tabs would put
    /// those values under the wrong names.
    fn is_lined_up_by_tabs(&self) -> bool {
        let Some(header) = self.heading.row.map(|index| self.grid.row(index)) else { return false };
        let full = self.body().filter(|row| row.filled().count() == header.filled().count());
        // R writes no field above the rows' names.
        let has_row_names = self.body().all(|row| row.written() == header.written() + 1);
        let is_offset = |row: Row<'_>| row.span() != header.span() && row.written() != header.written();
        self.delimiter == Delimiter::TAB
            && !has_row_names
            && 2 * full.clone().count() > self.rows
            && full.clone().any(is_offset)
    }

    fn yields_to_runs_of_tabs(&self) -> bool {
        self.delimiter == Delimiter::TAB
            || self.delimiter == Delimiter::Whitespace && self.aligned < self.rows
    }

    fn merit(&self) -> (usize, usize, usize) {
        // Spaces get no credit for digits that they cut out of labels or out of rows they do not align.
        let is_ragged = self.delimiter == Delimiter::Whitespace && self.aligned < self.rows;
        let digits = if is_ragged { self.digits * self.aligned / self.rows } else { self.digits };
        (self.heading.matches, digits, 1000 * self.aligned / self.rows.max(1))
    }

    /// Whether the other reading's header is only a label in this lone column, below a wanted name.
    fn holds_as_label(&self, other: &Self) -> bool {
        let cuts_labels =
            other.delimiter == Delimiter::Whitespace && other.body().any(|row| row.count(Kind::Text) > 0);
        let is_as_good = self.heading.matches >= other.heading.matches.max(1)
            && (self.digits >= other.digits || cuts_labels);
        is_as_good && self.heading.row < other.heading.row
    }

    fn is_all_numbers(&self) -> bool {
        self.rows > 0 && self.body().all(|row| row.count(Kind::Text) == 0)
    }

    /// Chooses between columns of whole numbers and one column of numbers like `1,5` or `1 234`.
    fn or_lone(&self, lone: &Self, options: &ReadOptions) -> Result<Delimiter> {
        let Some(example) = lone.body().find(|row| row.field(0).text.contains([',', ' '])) else {
            return Ok(self.delimiter);
        };
        if let Some(header) = lone.heading.row.filter(|_| self.heading.row.is_some()) {
            // In `time, s` the comma is punctuation: unlike those below it, it has a space after it.
            let is_punctuated =
                self.delimiter == Delimiter::COMMA && lone.grid.row(header).field(0).text.contains(", ");
            let all_wanted = self.heading.matches == self.heading.names.len();
            if !is_punctuated || all_wanted || options.decimal == Some(Decimal::Point) {
                return Ok(self.delimiter);
            }
        }
        let reads_with = |mark| {
            let mut numbers =
                lone.body().map(|row| row.field(0)).filter(|field| field.kind == Kind::Quantity);
            numbers.all(|field| quantity(field.text, mark).is_some())
        };
        let has_leading_zero =
            |row: Row<'_>| row.field(1).text.len() > 1 && row.field(1).text.starts_with('0');
        let is_ragged = self.heading.row.is_none() && self.aligned < self.rows;
        match options.decimal {
            Some(mark) if reads_with(mark) => Ok(Delimiter::None),
            Some(_) => Ok(self.delimiter),
            None if is_ragged || self.body().any(has_leading_zero) => Ok(Delimiter::None),
            None => Err(one_or_two(example, "two numbers", self.delimiter)),
        }
    }

    /// Refuses a lone column that runs `1,52`, `2,17`, `3,80`, as numbered rows would.
    fn unless_numbered(&self, options: &ReadOptions) -> Result<Delimiter> {
        let heads =
            self.body().map(|row| row.field(0).text.split_once(',').map_or("", |(head, _)| trim(head)));
        match self.body().next() {
            Some(first)
                if options.decimal.is_none()
                    && self.rows > 3
                    && first.field(0).origin == Origin::Bare
                    && counts_up(heads) =>
            {
                Err(one_or_two(first, "a row's number and its value", Delimiter::COMMA))
            }
            _ => Ok(Delimiter::None),
        }
    }
}

fn one_or_two(row: Row<'_>, two: &str, delimiter: Delimiter) -> TableError {
    let one = if delimiter == Delimiter::COMMA { "--decimal comma" } else { "--delimiter none" };
    let message = format!(
        "{} could be one number or {two}; give {one} if the file has one column, or --delimiter {delimiter} if \
         it has more",
        row.shown()
    );
    TableError::at(row.line(), message)
}
