//! Finding the header among titles and comments, and naming the columns.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use crate::cell::{Kind, as_typed, trim};
use crate::error::{Result, counted, shown};
use crate::grid::{Field, Grid, Origin, Row, SAMPLE_ROWS, numeric_columns};
use crate::options::same_name;
use crate::units::is_units_row;
use crate::{Delimiter, Header, ReadOptions, TableError};

pub(crate) struct Heading {
    /// The header's index in the grid.
    pub row: Option<usize>,
    /// The index of the first row that may be data.
    pub body: usize,
    /// One for each field of a row of data; empty where there is no name.
    pub names: Vec<String>,
    /// How many of the wanted names are among them.
    pub matches: usize,
}

/// The likeliest header. It is only a guess until [`Heading::confirm`] accepts it.
pub(crate) fn find(grid: &Grid, options: &ReadOptions) -> Heading {
    let survey = Survey::new(grid);
    let row = match options.header {
        Some(Header::Line(line)) => grid.rows_from(0).position(|row| row.line() == line),
        Some(Header::None) => None,
        None => survey.best_header(options),
    };
    let Some(index) = row else {
        let width = survey.rows.iter().filter(|row| !row.is_aside()).map(|row| row.span()).max().unwrap_or(1);
        return Heading { row, body: 0, names: vec![String::new(); width], matches: 0 };
    };
    let header = grid.row(index);
    let mut names: Vec<String> = survey.names(header, options).into_iter().map(as_typed).collect();
    if has_row_names(grid, index + 1, names.len()) {
        names.insert(0, String::new());
    } else if header.written() > header.span() {
        names.resize(names.len() + header.written() - header.span(), String::new());
    }
    let matches = count_matches(&names, options);
    Heading { row, body: index + 1, names, matches }
}

fn count_matches(names: &[String], options: &ReadOptions) -> usize {
    options.wanted.iter().filter(|wanted| names.iter().any(|name| same_name(name, wanted))).count()
}

/// What the first rows of a grid have in common.
struct Survey<'a> {
    grid: &'a Grid,
    rows: Vec<Row<'a>>,
    /// The commonest span of the rows that hold numbers.
    width: usize,
    /// The first row with numbers, and with no text where the other rows have numbers.
    first_data: Option<usize>,
}

impl<'a> Survey<'a> {
    fn new(grid: &'a Grid) -> Self {
        let comments = grid.rows_from(0).take_while(|row| row.is_aside()).count();
        let rows: Vec<_> = grid.rows_from(0).take(comments + SAMPLE_ROWS).collect();
        let has_values = |row: &Row<'_>| row.fields().any(Field::is_value);
        let plain = rows.iter().copied().filter(|row| !row.is_aside());
        let any_values = plain.clone().any(|row| has_values(&row));
        let typical = plain.filter(|row| !any_values || has_values(row));
        let mut spans = HashMap::new();
        typical.clone().for_each(|row| *spans.entry(row.span()).or_insert(0) += 1);
        let width = spans.into_iter().max_by_key(|&(span, count)| (count, span)).map_or(1, |(span, _)| span);
        let numeric = numeric_columns(typical);
        let first_data = rows.iter().position(|row| {
            let mut under_numbers =
                row.fields().zip(&numeric).filter(|(_, numeric)| **numeric).map(|(field, _)| field.kind);
            !row.is_aside()
                && under_numbers.clone().all(|kind| kind != Kind::Text)
                && under_numbers.any(|kind| kind != Kind::Empty)
        });
        Self { grid, rows, width, first_data }
    }

    /// The row's fields, less the `#` or `%` behind which NumPy, gnuplot and MATLAB keep a header.
    fn names(&self, row: Row<'a>, options: &ReadOptions) -> Vec<&'a str> {
        let mut names: Vec<_> = row.fields().map(|field| field.text).collect();
        let is_marked = row.is_comment() || names[0] == "%" && self.grid.is_spaced();
        if is_marked && !options.wants(names[0]) {
            match trim(names[0].trim_start_matches(['#', '%'])) {
                "" if self.grid.is_spaced() && names.len() != self.width => drop(names.remove(0)),
                "" => {}
                name => names[0] = name.trim_matches('"'),
            }
        }
        names
    }

    fn best_header(&self, options: &ReadOptions) -> Option<usize> {
        let mut paragraph = 0;
        let ranked = self.rows.iter().enumerate().filter_map(|(index, &row)| {
            let above_data = self.first_data.is_none_or(|first| index < first);
            // In a table of labels nothing marks the first row of data, so only an early gap ends a title.
            let may_end_title =
                if self.first_data.is_some() { above_data } else { index == 1 && self.width > 1 };
            paragraph += usize::from(row.after_gap() && may_end_title);
            let names = self.names(row, options);
            let matches =
                count_matches(&names.iter().map(|name| as_typed(name)).collect::<Vec<_>>(), options);
            let numbers = row.count(Kind::Quantity);
            let fit = self.fit(&names);
            let is_units = index > 0
                && !row.after_gap()
                && is_units_row(row)
                && self.fit(&self.names(self.rows[index - 1], options)) >= fit;
            let is_plain = names.iter().all(|name| !name.contains([' ', ':']));
            let qualifies = if row.is_comment() {
                let is_whole = fit == self.width && numbers == 0 && (is_plain || self.width > 1);
                above_data && fit > 0 && (matches > 0 || is_whole)
            } else {
                // pandas names a column 0 when it has no name, and gives the index none.
                let is_pandas = index == 0
                    && names == ["", "0"]
                    && self.rows.get(1).is_some_and(|row| row.field(0).text == "0");
                let names_number =
                    row.fields().any(|field| field.kind == Kind::Quantity && options.wants(field.text));
                matches > numbers
                    || names_number && index == 0
                    || above_data && row.count(Kind::Text) > 0 && !row.is_fence()
                    || is_pandas
            };
            let is_words = numbers + row.count(Kind::Missing) == 0;
            // R's row names leave the header one short, so that much is forgiven at first.
            let is_wide = fit + 1 >= self.width && fit > 0;
            let shape = (is_wide, is_words, !is_units, !row.is_comment() && fit > 1, fit);
            let place = (
                above_data,
                !row.is_comment(),
                paragraph,
                is_plain || self.first_data.is_none(),
                Reverse(index),
            );
            qualifies.then_some(((matches, shape, place), index))
        });
        ranked.max().map(|(_, index)| index)
    }

    /// How many of the columns these names tell apart.
    fn fit(&self, names: &[&str]) -> usize {
        if self.grid.is_spaced() && names.len() > self.width {
            return 0;
        }
        let distinct: HashSet<_> = names.iter().filter(|name| !name.is_empty()).collect();
        distinct.len().min(self.width)
    }
}

/// Whether the numbers run 0, 1, 2 or 1, 2, 3 to the end.
pub(crate) fn counts_up<'a>(numbers: impl Iterator<Item = &'a str> + Clone) -> bool {
    [0, 1]
        .into_iter()
        .any(|first: u64| numbers.clone().zip(first..).all(|(text, count)| text.parse() == Ok(count)))
}

/// R's `write.table` starts each row with its name, and gives that column no place in the header.
fn has_row_names(grid: &Grid, body: usize, named: usize) -> bool {
    let rows = grid.rows_from(body).filter(|row| !row.is_aside()).take(SAMPLE_ROWS);
    let header = grid.row(body - 1);
    let names = rows.clone().map(|row| row.field(0));
    let mut seen = HashSet::new();
    if header.written() > header.span()
        || !rows.clone().all(|row| row.written() == named + 1)
        || !rows.clone().any(|row| row.span() == named + 1)
        || !names.clone().all(|name| name.kind != Kind::Empty && seen.insert(name.text))
    {
        return false;
    }
    let is_quoted =
        header.field(0).origin == Origin::Quoted && names.clone().all(|name| name.origin == Origin::Quoted);
    let is_numbered = counts_up(names.clone().map(|name| name.text));
    match grid.delimiter {
        // A decimal comma also makes every row one field too long.
        Some(Delimiter::COMMA) => is_quoted,
        Some(Delimiter::Whitespace) => is_quoted || is_numbered,
        Some(_) => {
            let has_values = rows.flat_map(Row::fields).any(Field::is_value);
            is_quoted || is_numbered || has_values && names.clone().all(|name| name.kind == Kind::Text)
        }
        None => false,
    }
}

impl Heading {
    /// Whether the row has a field for every name, and a name for every value but a row's own name.
    pub fn lines_up(&self, row: Row<'_>) -> bool {
        let is_named = |column: usize| self.row.is_none() || column == 0 || !self.names[column].is_empty();
        row.span() <= self.names.len()
            && row.written() >= self.named_width()
            && (0..row.span()).all(|column| is_named(column) || row.field(column).kind == Kind::Empty)
    }

    /// The number of columns up to the last that has a name.
    pub fn named_width(&self) -> usize {
        self.names.iter().rposition(|name| !name.is_empty()).map_or(self.names.len(), |last| last + 1)
    }

    /// Stops if the guess is in doubt, and otherwise notes it and makes the names distinct.
    pub fn confirm(&mut self, grid: &Grid, options: &ReadOptions, notes: &mut Vec<String>) -> Result<()> {
        let Some(index) = self.row else { return self.confirm_absence(grid, options, notes) };
        let header = grid.row(index);
        if let Some(above) = index.checked_sub(1).map(|above| grid.row(above)) {
            let is_data = above.count(Kind::Text) == 0
                && above.count(Kind::Quantity) == header.span()
                && !header.after_gap();
            if is_data && options.header.is_none() {
                let (line, names) = (header.line(), header.shown());
                let message = format!(
                    "{} looks like data, but the header {names} comes below it; move the header up, or give \
                     --header {line} to pass over all that is above it",
                    above.shown()
                );
                return Err(TableError::at(above.line(), message));
            }
            let (above, first) = (counted(index, "row"), grid.row(0).shown());
            notes.push(format!(
                "The header is on line {}; passed over {above} above it, from {first}.",
                header.line()
            ));
        } else if header.is_comment() || header.field(0).text == "%" {
            notes.push(format!("The comment on line {} is the header.", header.line()));
        }
        self.separate_duplicates(header.line(), options, notes)
    }

    fn confirm_absence(&mut self, grid: &Grid, options: &ReadOptions, notes: &mut Vec<String>) -> Result<()> {
        let mut rows = grid.rows_from(0).filter(|row| !row.is_aside());
        if let Some(Header::Line(line)) = options.header {
            return Err(TableError::at(line, "there is no header on this line; check --header"));
        }
        let Some(first) = rows.next() else { return Ok(()) };
        let used: Vec<_> = (0..self.names.len())
            .filter(|&column| {
                grid.rows_from(0)
                    .take(SAMPLE_ROWS)
                    .any(|row| !row.is_aside() && row.field(column).kind != Kind::Empty)
            })
            .take(2)
            .collect();
        if options.header.is_none() {
            let (line, values) = (first.line(), first.shown());
            if used.len() > 1 {
                let message = format!(
                    "{values} is data, and no header names the columns; add one, give --header {line} if this is \
                     it, or give --header none to call them V1, V2 and so on"
                );
                return Err(TableError::at(line, message));
            }
            if first.field(0).text == "0"
                && rows.clone().count() > 4
                && rows.all(|row| row.field(0).text.contains('.'))
            {
                let message = format!(
                    "{values} could be a value, or the name that pandas gives to a column with none; give --header \
                     none if it is a value, and delete the line if it is not"
                );
                return Err(TableError::at(line, message));
            }
        }
        if used.len() > 1 {
            self.names = (1..=self.names.len()).map(|number| format!("V{number}")).collect();
            notes.push(format!("There is no header, so the columns are called V1 to V{}.", self.names.len()));
        } else {
            notes.push("There is one column and no header.".to_owned());
        }
        Ok(())
    }

    fn separate_duplicates(
        &mut self,
        line: u32,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let twice = |name: &str| {
            TableError::at(
                line,
                format!("more than one column is called {}; rename all but one", shown(name)),
            )
        };
        // `t` and `T` may both be columns, if the model spells the one that it means.
        for wanted in options.wanted.iter().filter(|wanted| !wanted.is_empty()) {
            let alike = self.names.iter().filter(|name| same_name(name, wanted));
            if alike.clone().count() > 1 && alike.filter(|name| *name == wanted).count() != 1 {
                return Err(twice(wanted));
            }
        }
        let mut seen = HashSet::new();
        for (column, name) in self.names.iter_mut().enumerate() {
            if !name.is_empty() && !seen.insert(name.clone()) {
                if options.wanted.is_empty() {
                    return Err(twice(name));
                }
                let renamed = format!("{name} (column {})", column + 1);
                notes.push(format!("A second column {} is called {}.", shown(name), shown(&renamed)));
                *name = renamed;
            }
        }
        Ok(())
    }
}
