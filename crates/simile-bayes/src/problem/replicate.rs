//! New data of the same shape as the observed, for calibration and for studies.

use std::sync::Arc;

use simile_infer::{SimulatorError, Value};
use simile_table::{Cell, Table};

use crate::bind::{Binding, Found, Reader, TermRows, groups};
use crate::simulators::substream;
use crate::{Data, Error, Problem, Result};

impl Problem {
    /// The same problem on data simulated at these parameters, with the same rows, covariates and gaps.
    ///
    /// A new value is censored if it falls in the range to which its row was censored, or beyond a limit that
    /// the rows around it share. It is written as a bound, so the columns that only flag censoring are emptied.
    pub(crate) fn replicate(&self, parameters: &[f64], seed: u64) -> Result<Self> {
        self.check_replicable()?;
        let mut tables: Vec<Table> = self.data.tables.iter().map(|table| Table::clone(table)).collect();
        for term in self.model.checked.term_order() {
            let read = &self.binding.terms[term];
            self.replace_values(term, &mut tables[read.table], parameters, substream(seed, term))?;
        }
        let terms = &self.binding.terms;
        for (read, &flag) in
            terms.iter().flat_map(|read| read.flag_places.iter().map(move |flag| (read, flag)))
        {
            let mut readers = terms.iter().filter(|other| other.table == read.table);
            if !readers.any(|other| other.column_places.contains(&flag) || other.given_places.contains(&flag))
            {
                tables[read.table].columns[flag].cells.fill(Cell::Missing);
            }
        }
        for table in &mut tables {
            table.name = format!("data simulated like {}", table.name);
            table.notes.clear();
        }
        self.on_data_of(&Self { data: Data::from_tables(tables), ..self.clone() })
    }

    /// Fails if a term cannot be simulated.
    pub(crate) fn check_replicable(&self) -> Result<()> {
        if !self.supplied_exact.is_empty() {
            return Err(Error::input(
                "data cannot be simulated for an exact term that is supplied from outside",
            ));
        }
        (0..self.binding.terms.len()).try_for_each(|term| self.simulators.of(term).map(drop))
    }

    /// This model on the data that [`Problem::replicate`] made for another.
    pub(crate) fn on_data_of(&self, replica: &Self) -> Result<Self> {
        let binding = Arc::new(Binding::new(&self.model, &replica.data, Some(&self.binding))?);
        Ok(Self { data: replica.data.clone(), binding, ..self.clone() })
    }

    /// Covariates are read from `table` again, because an earlier term may have made them.
    fn replace_values(&self, index: usize, table: &mut Table, parameters: &[f64], seed: u64) -> Result<()> {
        let (term, read) = (&self.model.checked.terms[index], &self.binding.terms[index]);
        let reader = Reader { model: &self.model, codes: &self.binding.codes };
        let covariate = |(wanted, &place)| {
            let found = Found { wanted, table, at: (read.table, place) };
            read.rows.iter().map(|&row| Ok(reader.covariate(&found, row)?.unwrap_or(f64::NAN))).collect()
        };
        let given =
            term.given.iter().zip(&read.given_places).map(covariate).collect::<Result<Vec<Vec<f64>>>>()?;
        let given: Vec<_> = given.iter().map(Vec::as_slice).collect();
        let simulated = self.simulators.rows(index, parameters, &given, read.rows.len(), seed)?;

        for (position, (column, values)) in term.columns.iter().zip(simulated).enumerate() {
            let cells = &mut table.columns[read.column_places[position]].cells;
            // Rows that the term skipped would otherwise keep observed values.
            cells.fill(Cell::Missing);
            let limits = shared_limits(read, position);
            for (row, value) in values.into_iter().enumerate() {
                let observed = read.values[row][position];
                if observed == Value::Missing {
                    continue;
                }
                let bound = limits[row].into_iter().chain([observed]).find_map(|range| bound(range, value));
                let cell =
                    bound.or_else(|| self.binding.codes.cell(column, value).filter(|_| value.is_finite()));
                cells[read.rows[row]] = cell.ok_or_else(|| {
                    let why =
                        format!("it gave `{}` the value {value}, which the data cannot hold", column.name);
                    self.simulators.failure(index, parameters, SimulatorError::Failed(why.into()))
                })?;
            }
        }
        Ok(())
    }
}

/// The cell that stands for `range`, if `value` is in it.
fn bound(range: Value, value: f64) -> Option<Cell> {
    match range {
        Value::Within(lo, f64::INFINITY) if lo <= value => Some(Cell::Above(lo.next_down())),
        Value::Within(f64::NEG_INFINITY, hi) if value < hi => Some(Cell::AtMost(hi.next_down())),
        Value::Within(lo, hi) if (lo..hi).contains(&value) => Some(Cell::Between(lo, hi.next_down())),
        _ => None,
    }
}

/// For each row, the ranges beyond a lower and an upper limit that hold for the whole column, or else for the
/// row's group. `Missing` where there is no such limit.
fn shared_limits(read: &TermRows, column: usize) -> Vec<[Value; 2]> {
    let shared = |rows: &[usize], infinity: f64| {
        let values = || rows.iter().map(|&row| read.values[row][column]);
        let (lo, hi) = values().find_map(|value| match value {
            Value::Within(lo, hi) if lo == infinity || hi == infinity => Some((lo, hi)),
            _ => None,
        })?;
        let agrees = |value| match value {
            Value::Exact(x) => !(lo..hi).contains(&x),
            Value::Within(from, to) => (from, to) == (lo, hi) || to <= lo || hi <= from,
            Value::Missing => true,
        };
        values().all(agrees).then_some(Value::Within(lo, hi))
    };
    let all: Vec<usize> = (0..read.rows.len()).collect();
    let overall = [f64::NEG_INFINITY, f64::INFINITY].map(|side| (side, shared(&all, side)));
    let mut limits = vec![[Value::Missing; 2]; all.len()];
    for (_, rows) in groups(&read.given, all.len()) {
        let limit =
            overall.map(|(side, limit)| limit.or_else(|| shared(&rows, side)).unwrap_or(Value::Missing));
        rows.iter().for_each(|&row| limits[row] = limit);
    }
    limits
}
