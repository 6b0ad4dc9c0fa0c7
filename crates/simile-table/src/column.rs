//! The fields of each column to cells.

use std::collections::HashMap;

use crate::cell::{Kind, as_typed, is_spreadsheet_error, keyword, trim};
use crate::decimal::{Convention, Evidence, is_spelled};
use crate::error::{Result, counted, listed, on_lines, shown};
use crate::grid::{Field, Grid, Origin, Row};
use crate::header::Heading;
use crate::limits::{MAX_CELLS, exceeded};
use crate::number::{any_quantity, quantity};
use crate::{Cell, Column, Decimal, ReadOptions, TableError, totals};

pub(crate) fn columns(
    grid: &Grid,
    heading: &Heading,
    rows: &[Row<'_>],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Column>> {
    let kept = kept_columns(heading, rows, notes);
    if kept.len().saturating_mul(rows.len()) > MAX_CELLS {
        return Err(exceeded(MAX_CELLS, "cells"));
    }
    let evidence: Vec<_> = kept.iter().map(|&index| Evidence::gather(rows, index)).collect();
    let convention = Convention::new(&evidence, grid.delimiter, options.decimal);
    let mut columns = Vec::new();
    for (&index, evidence) in kept.iter().zip(&evidence) {
        let name = heading.names.get(index).map_or("", String::as_str);
        let fields = Fields { rows, index, name };
        let mark = convention.mark(evidence);
        let column = Column { name: name.to_owned(), cells: fields.cells(mark.clone().ok()) };
        match fields.check().and(mark).and_then(|mark| totals::check_unlabelled(&column, rows).map(|()| mark))
        {
            Ok(mark) => {
                fields.describe(&column.cells, mark, evidence, notes);
                if let Some(number) = convention.assumed(evidence) {
                    let (title, number) = (fields.title(), shown(number));
                    notes.push(format!("In {title}, {number} has a decimal point; if that groups thousands, give --decimal comma."));
                }
            }
            Err(error) if options.needs(name) => {
                return Err(TableError {
                    message: format!("in {}, {}", fields.title(), error.message),
                    ..error
                });
            }
            Err(TableError { line, message, .. }) => {
                let (title, line) = (fields.title(), line.unwrap_or(0));
                notes.push(format!(
                    "The model does not use {title}, which is in doubt on line {line}: {message}."
                ));
            }
        }
        columns.push(column);
    }
    Ok(columns)
}

/// The columns that have names, or the lone column of a file with no header.
fn kept_columns(heading: &Heading, rows: &[Row<'_>], notes: &mut Vec<String>) -> Vec<usize> {
    let mut used = vec![false; heading.names.len()];
    for row in rows {
        used.resize(used.len().max(row.span()), false);
        used.iter_mut().zip(row.fields()).for_each(|(used, field)| *used |= field.kind != Kind::Empty);
    }
    let is_named = |index: &usize| heading.names.get(*index).is_some_and(|name| !name.is_empty());
    let (mut kept, mut unnamed): (Vec<_>, Vec<_>) = (0..used.len()).partition(is_named);
    unnamed.retain(|&index| used[index]);
    if kept.is_empty() && !unnamed.is_empty() {
        kept.push(unnamed.remove(0));
    }
    if unnamed.first() == Some(&0) {
        unnamed.remove(0);
        notes.push("Passed over the first column, which has no name, as row names or an index.".to_owned());
    }
    if !unnamed.is_empty() {
        let numbers = listed(unnamed.iter().map(|index| (index + 1).to_string()));
        notes.push(format!("Passed over {} with no name: {numbers}.", counted(unnamed.len(), "column")));
    }
    kept
}

/// One column of the rows of data.
struct Fields<'a> {
    rows: &'a [Row<'a>],
    index: usize,
    name: &'a str,
}

impl<'a> Fields<'a> {
    fn iter(&self) -> impl Iterator<Item = (u32, Field<'a>)> + Clone {
        self.rows.iter().map(|row| (row.line(), row.field(self.index)))
    }

    fn has(&self, kind: Kind) -> bool {
        self.iter().any(|(_, field)| field.kind == kind)
    }

    fn title(&self) -> String {
        if self.name.is_empty() {
            "the only column".to_owned()
        } else {
            format!("column {}", shown(self.name))
        }
    }

    /// With no decimal mark, the numbers that depend on one stay text.
    fn cells(&self, mark: Option<Decimal>) -> Vec<Cell> {
        let has_labels = self.has(Kind::Text);
        let cell = |field: Field<'_>| match (field.kind, mark) {
            (Kind::Empty | Kind::Missing, _) => Some(Cell::Missing),
            (Kind::Quantity, _) if !is_spelled(field) => any_quantity(field.text),
            (Kind::Quantity, Some(mark)) => quantity(field.text, mark),
            (Kind::Quantity, None) => quantity(field.text, Decimal::Point)
                .filter(|point| quantity(field.text, Decimal::Comma).as_ref() == Some(point)),
            (Kind::Keyword, _) if !has_labels => keyword(field.text),
            (Kind::Keyword | Kind::Text, _) => None,
        };
        self.iter()
            .map(|(_, field)| cell(field).unwrap_or_else(|| Cell::Text(as_typed(field.text).into())))
            .collect()
    }

    /// Stops at a field that stands for a number but does not give it.
    fn check(&self) -> Result<()> {
        let has_numbers = self.has(Kind::Quantity);
        let fault =
            self.iter().find_map(|(line, field)| Some((line, field.text, fault(field, has_numbers)?)));
        fault.map_or(Ok(()), |(line, text, fault)| {
            Err(TableError::at(line, format!("{} {fault}", shown(text))))
        })
    }

    fn describe(&self, cells: &[Cell], mark: Decimal, evidence: &Evidence<'_>, notes: &mut Vec<String>) {
        let title = self.title();
        if mark == Decimal::Comma && evidence.has_commas() {
            notes.push(format!("In {title}, the comma is the decimal mark."));
        }
        if evidence.groups_with(mark) {
            let other = if mark == Decimal::Point { Decimal::Comma } else { Decimal::Point };
            notes.push(format!("In {title}, the {other} groups thousands."));
        }
        let mut note = |outcome: &str, test: &dyn Fn(Field<'_>, &Cell) -> bool| {
            let mut found = self
                .iter()
                .zip(cells)
                .filter(|((_, field), cell)| test(*field, cell))
                .map(|(found, _)| found);
            let lines: Vec<_> = found.clone().map(|(line, _)| line).collect();
            if let Some((_, first)) = found.next() {
                notes.push(format!(
                    "In {title}, {outcome}, such as {}, on {}.",
                    shown(first.text),
                    on_lines(&lines)
                ));
            }
        };
        note("words stand for missing values", &|field, cell| {
            field.kind != Kind::Empty && *cell == Cell::Missing
        });
        note("words stand for numbers", &|field, cell| {
            field.kind == Kind::Keyword && matches!(cell, Cell::Number(_))
        });
        note("dates or times are kept as text", &|field, _| field.origin == Origin::Date);
        if self.has(Kind::Quantity) {
            note("there is text among the numbers", &|field, _| field.kind == Kind::Text);
        }
        if let Some((first, second)) = lookalikes(cells) {
            notes.push(format!(
                "In {title}, {} and {} count as different labels.",
                shown(first),
                shown(second)
            ));
        }
    }
}

/// Two labels that differ only in case, spaces, full stops or apostrophes.
fn lookalikes(cells: &[Cell]) -> Option<(&str, &str)> {
    /// A column with more distinct texts than this holds remarks or identifiers.
    const MOST_LABELS: usize = 1000;
    let mut seen = HashMap::new();
    for cell in cells {
        let Cell::Text(label) = cell else { continue };
        let key = label.replace([' ', '.', '\'', '’'], "").to_lowercase();
        let first = *seen.entry(key).or_insert(&**label);
        if first != &**label && Kind::of(label) == Kind::Text && !label.contains(|c: char| c.is_ascii_digit())
        {
            return Some((first, label));
        }
        if seen.len() > MOST_LABELS {
            break;
        }
    }
    None
}

fn fault(field: Field<'_>, among_numbers: bool) -> Option<&'static str> {
    let is_number = |text: &str| Kind::of(trim(text)) == Kind::Quantity;
    Some(match field.origin {
        Origin::Uncomputed => {
            "is a formula with no stored result; open the workbook in a spreadsheet, recalculate it and save it"
        }
        Origin::Total => "is computed from the column itself, in the midst of the data; delete that row",
        Origin::Merged => "is merged over several rows; unmerge it and give each row its value",
        Origin::Date if among_numbers => {
            "is a date or time among numbers, as happens when a spreadsheet takes 1.5 for 1 May; type the number again"
        }
        _ if field.kind != Kind::Text => return None,
        _ if is_spreadsheet_error(field.text) => {
            "is a spreadsheet's error; correct it, or empty the cell if the value is missing"
        }
        _ if field.text.strip_suffix(['%', '％']).is_some_and(is_number) => {
            "could mean a percentage or a fraction; write the number that the model expects, with no % sign"
        }
        _ if field.text.split_once("..").is_some_and(|(low, high)| is_number(low) && is_number(high)) => {
            "is not a range; write the lower end first, and both ends in full, as in 0.5..2"
        }
        _ => return None,
    })
}
