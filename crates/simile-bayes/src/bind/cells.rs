//! Reads single cells, and expressions of one row's cells.

use simile_infer::Value;
use simile_model::{RowFormula, listed};
use simile_table::Cell;

use super::{Codes, Found};
use crate::data::cell_text;
use crate::{Error, Model, Result};

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub model: &'a Model,
    pub codes: &'a Codes,
}

impl Reader<'_> {
    /// An exact value may be infinite.
    pub(super) fn value(&self, column: &Found, row: usize) -> Result<Value> {
        if let Some(fault) = column.fault(row) {
            return Err(Error::input(fault));
        }
        let cell = &column.cells()[row];
        if let Some(labels) = self.codes.labels(column.wanted) {
            return Ok(labels.code(cell).map_or(Value::Missing, Value::Exact));
        }
        let refuse = |why: &str| Err(column.error(row, &format!("{} {why}", listed([&*cell_text(cell)]))));
        Ok(match *cell {
            Cell::Missing => Value::Missing,
            Cell::Text(_) => return refuse(&format!("is not a number{}", self.why_numeric(column))),
            Cell::Number(x) => Value::Exact(x),
            Cell::Above(x) => above(x),
            Cell::AtLeast(x) => Value::Within(x, f64::INFINITY),
            Cell::Below(x) => Value::Within(f64::NEG_INFINITY, x),
            Cell::AtMost(x) => at_most(x),
            Cell::Between(lo, hi) if lo > hi => return refuse("runs backwards; put the lower end first"),
            Cell::Between(lo, hi) if lo == hi => Value::Exact(lo),
            Cell::Between(lo, hi) => Value::Within(lo, hi.next_up()),
        })
    }

    fn why_numeric(&self, column: &Found) -> String {
        let checked = &self.model.checked;
        let place = checked.columns[column.wanted.index].numeric.map(|span| checked.line(span));
        let need = place.map(|line| format!(", which line {line} of {} needs", self.model.name()));
        let words = column.cells().iter().filter(|cell| matches!(cell, Cell::Text(_))).count();
        let mend = if 2 * words > column.cells().len() {
            "a model compares labels with, or assigns them as, quoted strings"
        } else {
            "correct it, or leave the cell empty if the value is missing"
        };
        format!("{}; {mend}", need.unwrap_or_default())
    }

    /// A cell that must be known exactly, unless it is missing.
    pub fn covariate(&self, column: &Found, row: usize) -> Result<Option<f64>> {
        match self.value(column, row)? {
            Value::Exact(x) => Ok(Some(x)),
            Value::Missing => Ok(None),
            Value::Within(..) => {
                Err(column.error(row, "a covariate must be known exactly, not as a bound or a range"))
            }
        }
    }

    /// The outputs of a formula whose columns are `sources`. One is NaN only for want of a blank cell. A cell
    /// that holds no number does no harm unless an output depends on it.
    pub(super) fn evaluate(&self, value: &RowFormula, sources: &[Found], row: usize) -> Result<Vec<f64>> {
        let number = |source: &Found| self.value(source, row).ok().and_then(Value::exact).unwrap_or(f64::NAN);
        let mut inputs: Vec<f64> = sources.iter().map(number).collect();
        let outputs = value.evaluate(&[], &inputs);
        if outputs.iter().all(|x| !x.is_nan()) {
            return Ok(outputs);
        }
        let written = self.model.checked.quote(value.span);
        for (position, source) in sources.iter().enumerate() {
            if !inputs[position].is_nan() || source.is_blank(row) {
                continue;
            }
            // The cell is the cause if it is what stands between the other cells and a value.
            inputs[position] = 1.0;
            let mended = value.evaluate(&[], &inputs);
            let helps = mended.iter().zip(&outputs).any(|(new, old)| old.is_nan() && !new.is_nan());
            if helps || !sources.iter().any(|other| other.is_blank(row)) {
                self.value(source, row)?;
                let text = cell_text(&source.cells()[row]);
                return Err(source.error(row, &format!("`{text}` is inexact, so `{written}` has no value")));
            }
        }
        match sources.first() {
            Some(first) if !value.may_be_blank() && !sources.iter().any(|source| source.is_blank(row)) => {
                let why = "look for 0 / 0, or the log or root of a negative number";
                Err(first.error(row, &format!("`{written}` is not a number here; {why}")))
            }
            _ => Ok(outputs),
        }
    }
}

pub(super) fn above(x: f64) -> Value {
    Value::Within(x.next_up(), f64::INFINITY)
}

pub(super) fn at_most(x: f64) -> Value {
    Value::Within(f64::NEG_INFINITY, x.next_up())
}
