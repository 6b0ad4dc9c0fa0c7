//! What a term's clauses make of one row.

use simile_infer::Value;
use simile_model::{Between, Censoring, RowFormula, Side, limits};
use simile_table::Cell;

use super::cells::{above, at_most};
use super::{Found, Reader};
use crate::wording::Number;
use crate::{Error, Result};

const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A clause, with the columns that it reads.
pub(crate) struct Clause<'a> {
    pub written: &'a RowFormula,
    pub sources: Vec<Found<'a>>,
    pub table: &'a simile_table::Table,
}

impl Clause<'_> {
    /// Bad input in a row. It names the first blank cell that the clause reads, or else the first cell.
    pub(super) fn error(&self, row: usize, message: &str) -> Error {
        match self.sources.iter().find(|source| source.is_blank(row)).or(self.sources.first()) {
            Some(source) => source.error(row, message),
            None => Error::Input(format!("{}, line {}: {message}", self.table.name, self.table.lines[row])),
        }
    }
}

impl Reader<'_> {
    pub(super) fn quote(&self, clause: &Clause) -> String {
        self.model.checked.quote(clause.written.span)
    }

    /// None if a blank cell leaves it undecided.
    pub fn holds(&self, clause: &Clause, row: usize) -> Result<Option<bool>> {
        match self.evaluate(clause.written, &clause.sources, row)?[0] {
            0.0 => Ok(Some(false)),
            1.0 => Ok(Some(true)),
            other if other.is_nan() => Ok(None),
            other => {
                let written = self.quote(clause);
                let why = format!("`{written}` gives {other}, not 0 or 1; compare it, as in `status == 1`");
                Err(clause.error(row, &why))
            }
        }
    }

    pub(super) fn undecided(&self, clause: &Clause, row: usize, mend: &str) -> Error {
        clause.error(
            row,
            &format!("the value is missing, so `{}` cannot be decided; {mend}", self.quote(clause)),
        )
    }

    pub fn count(&self, clause: &Clause, row: usize) -> Result<u64> {
        let count = self.evaluate(clause.written, &clause.sources, row)?[0];
        let why = match count {
            _ if count.is_nan() => "is missing; fill it in, or leave the row out with `where`".to_owned(),
            _ if count < 0.0 => format!("is {}, but a count cannot be negative", Number(count)),
            _ if count > limits::UNITS as f64 => format!("is over the limit of {:e} units", limits::UNITS),
            _ if count.fract() != 0.0 => format!("is {}, but a count must be a whole number", Number(count)),
            _ => return Ok(count as u64),
        };
        Err(clause.error(row, &format!("`{}` {why}", self.quote(clause))))
    }

    /// The ends of `between` or `in`, where a blank one is open.
    fn ends(&self, clause: &Clause, row: usize) -> Result<[f64; 2]> {
        let ends = self.evaluate(clause.written, &clause.sources, row)?;
        let [lo, hi] = [0, 1].map(|side| if ends[side].is_nan() { OPEN[side] } else { ends[side] });
        if lo > hi || lo == hi && lo.is_infinite() {
            let (written, lo, hi) = (self.quote(clause), Number(lo), Number(hi));
            let why = format!("`{written}` runs from {lo} to {hi}, but its lower end must come first");
            return Err(clause.error(row, &why));
        }
        Ok([lo, hi])
    }

    /// The range of `in`.
    pub fn range(&self, clause: &Clause, row: usize) -> Result<[f64; 2]> {
        let [lo, hi] = self.ends(clause, row)?;
        if lo == hi {
            let why = format!(
                "`{}` starts and ends at {}, so no value lies in it; leave such rows out with `where`",
                self.quote(clause),
                Number(lo)
            );
            return Err(clause.error(row, &why));
        }
        Ok([lo, hi])
    }

    /// What `between` says of the value, if anything. `own` is the column that it is about.
    pub(super) fn between(
        &self,
        clause: &Between,
        (ends, condition): (&Clause, Option<&Clause>),
        own: Option<&Found>,
        row: usize,
    ) -> Result<Option<Value>> {
        if let Some(condition) = condition {
            match self.holds(condition, row)? {
                Some(true) => {}
                None if own.is_some_and(|own| matches!(own.cells()[row], Cell::Number(_))) => {
                    return Err(self.undecided(condition, row, "fill it in"));
                }
                _ => return Ok(None),
            }
        }
        Ok(match self.ends(ends, row)? {
            OPEN => clause.condition.as_ref().map(|_| Value::Missing),
            [lo, hi] if lo == hi => Some(Value::Exact(lo)),
            [f64::NEG_INFINITY, hi] => Some(at_most(hi)),
            [lo, hi] => Some(Value::Within(lo.next_up(), hi.next_up())),
        })
    }

    /// The value once a censoring clause has had its say, if the clause holds. `name` is the value's column.
    pub(super) fn censor(
        &self,
        clause: &Censoring,
        flag: &Clause,
        name: &str,
        row: usize,
        value: Value,
    ) -> Result<Option<Value>> {
        let at = |why: String| {
            let (file, line) = (&flag.table.name, flag.table.lines[row]);
            Err(Error::Input(format!(
                "{file}, line {line}, column `{name}`: `{}` holds, {why}",
                self.quote(flag)
            )))
        };
        let holds = match (self.holds(flag, row), value) {
            (Ok(Some(holds)), _) => holds,
            (Ok(None), Value::Exact(_)) => return Err(self.undecided(flag, row, "fill it in")),
            (Err(error), Value::Exact(_)) => return Err(error),
            // A bound speaks for itself, and so does a gap. A flag that is no flag is still an error.
            (Err(error), Value::Within(..)) if !self.reads_a_bound(flag, row) => return Err(error),
            _ => false,
        };
        match (holds, value, clause.side) {
            (false, ..) => Ok(None),
            (_, Value::Missing, _) if flag.sources.is_empty() => Ok(None),
            (_, Value::Missing, side) => {
                let ends = if side == Side::Right { "(LIMIT, inf)" } else { "(-inf, LIMIT)" };
                at(format!(
                    "but there is no value to censor at, and leaving the row out would bias the fit; give the \
                     limit with `between {ends} for {name} if CONDITION`, or, if nothing is known of the row, add \
                     `where not missing({name})`"
                ))
            }
            (_, Value::Exact(x), Side::Right) => Ok(Some(above(x))),
            (_, Value::Exact(x), Side::Left) => Ok(Some(at_most(x))),
            (_, Value::Within(_, f64::INFINITY), Side::Right) => Ok(Some(value)),
            (_, Value::Within(f64::NEG_INFINITY, _), Side::Left) => Ok(Some(value)),
            _ => at("but the value is already censored another way; keep one".to_owned()),
        }
    }

    fn reads_a_bound(&self, clause: &Clause, row: usize) -> bool {
        clause.sources.iter().any(|source| matches!(self.value(source, row), Ok(Value::Within(..))))
    }
}
