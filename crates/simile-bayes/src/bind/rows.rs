//! Reads a term's rows from its table.

use simile_infer::Value;
use simile_model::{Censoring, ExactLikelihood, Law, Observation, Side, Term, listed};
use simile_table::Cell;

use super::locate::Places;
use super::{Codes, Found, TermUse};
use crate::data::cell_text;
use crate::{Model, Result};

/// The rows that a term uses.
#[derive(Debug)]
pub(crate) struct TermRows {
    /// The table, and in it the term's columns, its covariates, and what its censoring clauses read.
    pub table: usize,
    pub column_places: Vec<usize>,
    pub given_places: Vec<usize>,
    pub flag_places: Vec<usize>,
    /// The position of each row in the table.
    pub rows: Vec<usize>,
    /// Row after row.
    pub values: Vec<Vec<Value>>,
    /// Covariate after covariate.
    pub given: Vec<Vec<f64>>,
}

impl TermRows {
    /// A row as an exact term takes it.
    pub fn observation(&self, row: usize) -> (Observation, Vec<f64>) {
        let own =
            self.values[row].iter().map(|value| if let Value::Exact(x) = value { *x } else { f64::NAN });
        let all: Vec<f64> = own.chain(self.given.iter().map(|column| column[row])).collect();
        match self.values[row][0] {
            Value::Within(lo, hi) => (Observation::Within(lo, hi), all),
            _ => (Observation::Exact(all[0]), all),
        }
    }
}

pub(crate) struct Reader<'a> {
    pub model: &'a Model,
    pub codes: &'a Codes,
}

impl Reader<'_> {
    pub fn term(&self, term: &Term, places: &Places) -> Result<(TermRows, TermUse)> {
        let first = places.columns[0];
        let positions = |columns: &[Found]| columns.iter().map(|column| column.at.1).collect();
        let mut read = TermRows {
            table: first.at.0,
            column_places: positions(&places.columns),
            given_places: positions(&places.given),
            flag_places: positions(&places.flags.concat()),
            rows: Vec::new(),
            values: Vec::new(),
            given: vec![Vec::new(); places.given.len()],
        };
        let mut usage = TermUse::new(term, &first.table.name);
        let needs_whole_rows = match term.law {
            Law::LogDensity(_) => Some("`logpdf`"),
            _ => (!term.summaries.is_empty()).then_some("`summaries`"),
        };
        for (row, &line) in first.table.lines.iter().enumerate() {
            let mut values =
                places.columns.iter().map(|column| self.value(column, row)).collect::<Result<Vec<_>>>()?;
            let missing = values.iter().filter(|value| **value == Value::Missing).count();
            if missing == values.len() || missing > 0 && needs_whole_rows.is_some() {
                usage.skip(line, missing == values.len());
                continue;
            }
            for (clause, flags) in term.censoring.iter().zip(&places.flags) {
                values[clause.column] =
                    self.censor(clause, flags, &places.columns[clause.column], row, values[clause.column])?;
            }
            let censored = values.iter().position(|value| matches!(value, Value::Within(..)));
            if let (Some(column), Some(what)) = (censored, needs_whole_rows) {
                return Err(places.columns[column]
                    .error(row, &format!("the value is censored, but {what} needs exact ones")));
            }
            for (column, found) in read.given.iter_mut().zip(&places.given) {
                let why = "the covariate is missing; fill it in, or remove the row";
                column.push(self.covariate(found, row)?.ok_or_else(|| found.error(row, why))?);
            }
            usage.count(&values);
            read.rows.push(row);
            read.values.push(values);
            if matches!(term.law, Law::Known { .. }) {
                self.check_possible(term, &first, row, read.observation(read.rows.len() - 1))?;
            }
        }
        if read.rows.is_empty() {
            let message = format!("{} has no usable row for `{}`", first.table.name, term.name());
            let mend = match needs_whole_rows {
                Some(what) if term.columns.len() > 1 => {
                    format!("{what} needs rows in which no column is missing")
                }
                _ => "every value is missing: fill some in, or remove the term".to_owned(),
            };
            return Err(self.model.error(first.wanted.span, message, mend));
        }
        usage.groups = super::groups(&read.given, read.rows.len()).len();
        Ok((read, usage))
    }

    fn value(&self, column: &Found, row: usize) -> Result<Value> {
        let cell = &column.cells()[row];
        if let Some(labels) = self.codes.labels(column.wanted) {
            return Ok(labels.code(cell).map_or(Value::Missing, Value::Exact));
        }
        let refuse = |why: &str| Err(column.error(row, &format!("{} {why}", listed([&*cell_text(cell)]))));
        let (value, ends) = match *cell {
            Cell::Missing => return Ok(Value::Missing),
            Cell::Text(_) => return refuse(&format!("is not a number{}", self.why_numeric(column))),
            Cell::Number(x) => (Value::Exact(x), [x, x]),
            Cell::Above(x) => (above(x), [x, x]),
            Cell::AtLeast(x) => (Value::Within(x, f64::INFINITY), [x, x]),
            Cell::Below(x) => (Value::Within(f64::NEG_INFINITY, x), [x, x]),
            Cell::AtMost(x) => (at_most(x), [x, x]),
            Cell::Between(lo, hi) if lo > hi => return refuse("runs backwards; put the lower end first"),
            Cell::Between(lo, hi) if lo == hi => (Value::Exact(lo), [lo, hi]),
            Cell::Between(lo, hi) => (Value::Within(lo, hi.next_up()), [lo, hi]),
        };
        if ends.iter().all(|end| end.is_finite()) {
            Ok(value)
        } else {
            refuse("is infinite; write a bound such as `>1000`, or leave the cell empty")
        }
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

    /// The value of `column` once a censoring clause has had its say.
    fn censor(
        &self,
        clause: &Censoring,
        flags: &[Found],
        column: &Found,
        row: usize,
        value: Value,
    ) -> Result<Value> {
        // A limit such as `Inf` makes sense in a condition, and a bound or a gap makes it unknown.
        let flag = |flag: &Found| match (&flag.cells()[row], self.codes.labels(flag.wanted)) {
            (Cell::Number(x), None) => Ok(*x),
            _ => Ok(if let Value::Exact(x) = self.value(flag, row)? { x } else { f64::NAN }),
        };
        if value == Value::Missing {
            return Ok(value);
        }
        let inputs = flags.iter().map(flag).collect::<Result<Vec<_>>>()?;
        let holds = clause.condition.evaluate(&[], &inputs)[0];
        let written = || self.model.checked.quote(clause.span);
        match (holds, value, clause.side) {
            (0.0, ..) => Ok(value),
            (1.0, Value::Exact(x), Side::Right) => Ok(above(x)),
            (1.0, Value::Exact(x), Side::Left) => Ok(at_most(x)),
            (1.0, Value::Within(_, f64::INFINITY), Side::Right) => Ok(value),
            (1.0, Value::Within(f64::NEG_INFINITY, _), Side::Left) => Ok(value),
            (1.0, ..) => {
                let why =
                    format!("`{}` holds, but the value is already censored another way; keep one", written());
                Err(column.error(row, &why))
            }
            (_, Value::Within(..), _)
                if holds.is_nan() && !matches!(column.cells()[row], Cell::Number(_)) =>
            {
                Ok(value)
            }
            _ if holds.is_nan() => {
                let unknown =
                    inputs.iter().position(|x| x.is_nan()).map_or(column, |position| &flags[position]);
                let why = format!(
                    "the value is missing or inexact, so `{}` cannot be decided; fill it in",
                    written()
                );
                Err(unknown.error(row, &why))
            }
            _ => {
                let why =
                    format!("`{}` gives {holds}, not 0 or 1; compare it, as in `status == 1`", written());
                Err(flags.first().unwrap_or(column).error(row, &why))
            }
        }
    }

    fn check_possible(
        &self,
        term: &Term,
        column: &Found,
        row: usize,
        seen: (Observation, Vec<f64>),
    ) -> Result<()> {
        let Some(why) = ExactLikelihood::objection(term, seen.0, &seen.1) else { return Ok(()) };
        let (text, line) = (cell_text(&column.cells()[row]), self.model.checked.line(term.span));
        let message = format!(
            "`{text}` is impossible under line {line} of {}: {why}; correct the row, or choose another distribution",
            self.model.name()
        );
        Err(column.error(row, &message))
    }
}

fn above(x: f64) -> Value {
    Value::Within(x.next_up(), f64::INFINITY)
}

fn at_most(x: f64) -> Value {
    Value::Within(f64::NEG_INFINITY, x.next_up())
}
