//! Rows of totals and averages, which would pass for observations.

use std::collections::HashSet;

use crate::cell::Kind;
use crate::error::{Result, shown};
use crate::grid::{Origin, Row};
use crate::number::any_quantity;
use crate::{Cell, Column, TableError};

/// Words that hardly label anything but a summary.
const TOTALS: &str = "total|totals|grand total|subtotal|sum|mean|average|avg|summe|gesamt|mittelwert|somme|\
    moyenne|suma|promedio|totale|totaal|итого|合計|合计";
/// Words that may also be a group's label, or somebody's name.
const STATISTICS: &str = "median|sd|std|stdev|std dev|std. dev.|standard deviation|se|sem|var|variance|min|max|\
    minimum|maximum|count|n|all";

/// The most rows of summaries that are looked for below a table.
const MOST: usize = 12;
/// Totals are rounded for display, so they match only to this share of their size.
const TOLERANCE: f64 = 1e-4;

fn is_among(words: &str, text: &str) -> bool {
    text.len() < 24 && {
        let text = text.trim_end_matches([':', '=', ' ']).to_lowercase();
        words.split('|').any(|word| word == text)
    }
}

/// The column of the row's first text, if that is one of `words`.
fn label(row: Row<'_>, words: &[&str]) -> Option<usize> {
    let column = row.fields().position(|field| field.kind == Kind::Text)?;
    words.iter().any(|words| is_among(words, row.field(column).text)).then_some(column)
}

/// Drops the rows at the end that a label or a formula shows to be summaries.
pub(crate) fn drop_labelled(
    rows: &mut Vec<Row<'_>>,
    numeric: &[bool],
    notes: &mut Vec<String>,
) -> Result<()> {
    // A column that counts on from the cells above it, as `MAX(A$1:A5) + 1` does, marks no row as a summary.
    let is_computed = |row: &Row<'_>, column: usize| row.field(column).origin == Origin::Total;
    let is_running = |column| rows.len() > 2 && rows[1..3].iter().all(|row| is_computed(row, column));
    let running: Vec<bool> = (0..numeric.len()).map(is_running).collect();
    let has_formula = |row: Row<'_>| {
        (0..row.span()).any(|column| is_computed(&row, column) && running.get(column) != Some(&true))
    };
    let is_suspect = |row: &&Row<'_>| has_formula(**row) || label(**row, &[TOTALS, STATISTICS]).is_some();
    let suspects = rows.iter().rev().take(MOST).take_while(is_suspect).count();
    for start in (rows.len() - suspects).max(1)..rows.len() {
        let (above, row) = (&rows[..start], rows[start]);
        let column = label(row, &[TOTALS, STATISTICS]).unwrap_or(0);
        let word = row.field(column).text;
        if !has_formula(row) && above.iter().any(|other| other.field(column).text == word) {
            continue;
        }
        let is_total = is_among(TOTALS, word);
        let among_labels = above.iter().any(|other| other.field(column).kind == Kind::Text);
        // A word among numbers that stands alone, or last in its row, is a value or a remark on one.
        let heads_numbers = row.fields().skip(column).any(|field| field.kind == Kind::Quantity);
        let is_certain = has_formula(row)
            || heads_numbers && (row.after_gap() || !among_labels && (is_total || column == 0))
            || is_grand_total(row)
            || is_total && sums_up(row, above, numeric);
        if is_certain {
            let dropped = rows.drain(start..);
            notes.extend(
                dropped
                    .map(|row| format!("Passed over the summary on line {}: {}.", row.line(), row.shown())),
            );
            return Ok(());
        }
        if is_total && heads_numbers {
            let message = format!(
                "{} could be data or a summary of the rows above; delete a summary, or change the label {}",
                row.shown(),
                shown(word)
            );
            return Err(TableError::at(row.line(), message));
        }
    }
    Ok(())
}

pub(crate) fn is_grand_total(row: Row<'_>) -> bool {
    label(row, &["grand total"]).is_some()
}

/// Whether a row in the midst of the data is labelled as a summary. Excel writes `A Total` below the
/// group `A`, and `Grand Total` at the end.
pub(crate) fn is_subtotal(row: Row<'_>, numeric: &[bool], has_grand_total: bool) -> bool {
    let Some(column) = row.fields().position(|field| field.kind == Kind::Text) else { return false };
    let word = row.field(column).text;
    let is_labelled = word.eq_ignore_ascii_case("subtotal")
        || has_grand_total && word.ends_with(" Total")
        || numeric.get(column) == Some(&true) && is_among(TOTALS, word);
    is_labelled && row.fields().skip(column).any(|field| field.kind == Kind::Quantity)
}

fn sums_up(row: Row<'_>, above: &[Row<'_>], numeric: &[bool]) -> bool {
    let value = |row: &Row<'_>, column| any_quantity(row.field(column).text).as_ref().and_then(number);
    (0..row.span()).filter(|&column| numeric.get(column) == Some(&true)).any(|column| {
        let values: Vec<_> = above.iter().filter_map(|row| value(row, column)).collect();
        let sum: f64 = values.iter().sum();
        value(&row, column)
            .is_some_and(|last| is_near(last, sum, sum) || is_near(last, sum / values.len() as f64, last))
    })
}

fn number(cell: &Cell) -> Option<f64> {
    if let Cell::Number(value) = *cell { Some(value) } else { None }
}

fn is_near(a: f64, b: f64, scale: f64) -> bool {
    scale.is_finite() && (a - b).abs() <= TOLERANCE * scale.abs()
}

/// Stops at a last value with no label that is the sum of its column or, after an empty row, its mean.
pub(crate) fn check_unlabelled(column: &Column, rows: &[Row<'_>]) -> Result<()> {
    let Some(index) = column.cells.iter().rposition(|cell| *cell != Cell::Missing) else { return Ok(()) };
    let Some(last) = number(&column.cells[index]) else { return Ok(()) };
    let values = column.cells[..index].iter().filter_map(number);
    // A few small counts add up to the next by chance.
    let mut distinct = HashSet::new();
    if !values.clone().any(|value| distinct.insert(value.to_bits()) && distinct.len() >= 6) {
        return Ok(());
    }
    let sum: f64 = values.clone().sum();
    let mean = sum / values.clone().count() as f64;
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let is_chance = last.fract() == 0.0 && low < 0.0;
    let is_apart = rows[index].after_gap() && !rows[1..index].iter().any(|row| row.after_gap());
    let what = if is_near(last, sum, sum) && !is_chance && sum.abs() > 1.01 * high.max(-low) {
        "sum"
    } else if is_apart && is_near(last, mean, high - low) {
        "mean"
    } else {
        return Ok(());
    };
    let message = format!(
        "the last value, {last}, is the {what} of those above it; delete the row if it is a summary, or move it \
         up if it is data"
    );
    Err(TableError::at(rows[index].line(), message))
}
