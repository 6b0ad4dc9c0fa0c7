//! New data of the same shape as the observed, for calibration and for studies.

use std::collections::HashMap;
use std::sync::Arc;

use simile_infer::{SimulatorError, Value, censoring_limits};
use simile_model::{ColumnUse, limits};
use simile_table::{Cell, Column, Table};

use crate::bind::{Locator, Replica, TermRows, groups};
use crate::simulators::substream;
use crate::{Data, Error, Problem, Result};

/// Units that are simulated at once.
const CHUNK: usize = 1 << 18;

/// One of the units that a row of the table stands for: the row, and its number among them.
type Unit = (usize, u64);
/// For each new row, the observed one that it came from, and its count.
type Origins = Vec<(usize, u64)>;

impl Problem {
    /// The same problem on data simulated at these parameters, with the same rows, counts, covariates, ranges
    /// and gaps. The units of a row that come out alike stay one row.
    ///
    /// A new value is censored if it falls in the range to which its row was censored, or beyond a limit that
    /// the rows around it share. It is written as a bound.
    pub(crate) fn replicate(&self, parameters: &[f64], seed: u64) -> Result<Self> {
        self.check_replicable()?;
        let (mut tables, mut replica) = (Vec::new(), Replica::default());
        for index in 0..self.data.tables.len() {
            tables.push(Replicator::new(self, index, parameters, seed).table(&mut replica)?);
        }
        self.on_data_of(&Self {
            data: Data::from_tables(tables),
            replica: Some(replica.into()),
            ..self.clone()
        })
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
    pub(crate) fn on_data_of(&self, other: &Self) -> Result<Self> {
        let Some(replica) = &other.replica else { return Ok(self.clone()) };
        let binding = Arc::new(self.binding.on_replica(&self.model, &other.data, replica)?);
        Ok(Self { data: other.data.clone(), binding, replica: Some(replica.clone()), ..self.clone() })
    }
}

/// Simulates the terms of one table.
struct Replicator<'a> {
    problem: &'a Problem,
    table: usize,
    parameters: &'a [f64],
    seed: u64,
    /// Each after those that make its covariates, with the limits of each of its columns in each of its rows.
    terms: Vec<(usize, Vec<Vec<[f64; 2]>>)>,
    /// The columns that they make.
    columns: Vec<&'a ColumnUse>,
}

impl<'a> Replicator<'a> {
    fn new(problem: &'a Problem, table: usize, parameters: &'a [f64], seed: u64) -> Self {
        let (checked, bound) = (&problem.model.checked, &problem.binding.terms);
        let (mut terms, mut columns) = (Vec::new(), Vec::<&ColumnUse>::new());
        for term in checked.term_order().into_iter().filter(|&term| bound[term].table == table) {
            let own = &checked.terms[term].columns;
            terms.push((term, (0..own.len()).map(|column| shared_limits(&bound[term], column)).collect()));
            for column in own {
                if columns.iter().all(|known| known.index != column.index) {
                    columns.push(column);
                }
            }
        }
        Self { problem, table, parameters, seed, terms, columns }
    }

    fn table(&self, replica: &mut Replica) -> Result<Table> {
        let Problem { model, binding, .. } = self.problem;
        let observed = &binding.tables.data.tables[self.table];
        let (origins, outcomes) = self.distinct_units(observed)?;
        let copied = |column: &Column| Column {
            name: column.name.clone(),
            cells: origins.iter().map(|&(row, _)| column.cells[row].clone()).collect(),
        };
        let mut columns: Vec<Column> = observed.columns.iter().map(copied).collect();
        let locator = Locator::new(model, &binding.tables);
        for (column, values) in self.columns.iter().zip(outcomes) {
            let cell = |value| match value {
                Value::Exact(x) => binding.codes.cell(column, x).unwrap_or(Cell::Missing),
                Value::Within(lo, f64::INFINITY) => Cell::Above(lo.next_down()),
                Value::Within(f64::NEG_INFINITY, hi) => Cell::AtMost(hi.next_down()),
                Value::Within(lo, hi) => Cell::Between(lo, hi.next_down()),
                Value::Missing => Cell::Missing,
            };
            let place = locator.matches(column, Some(self.table)).first().map(|found| found.at.1);
            let place = place.unwrap_or_else(|| {
                columns.push(Column { name: column.name.clone(), cells: Vec::new() });
                columns.len() - 1
            });
            columns[place].cells = values.into_iter().map(cell).collect();
            replica.replaced.insert((self.table, place));
        }
        let lines = origins.iter().map(|&(row, _)| observed.lines[row]).collect();
        replica.origins.push(origins);
        Ok(Table {
            name: format!("data simulated like {}", observed.name),
            columns,
            lines,
            notes: Vec::new(),
        })
    }

    /// Each new row's origin and count, and the new values, column by column.
    fn distinct_units(&self, observed: &Table) -> Result<(Origins, Vec<Vec<Value>>)> {
        let mut counts = vec![1; observed.lines.len()];
        for read in self.terms.iter().map(|(term, _)| &self.problem.binding.terms[*term]) {
            read.rows
                .iter()
                .zip(&read.counts)
                .for_each(|(&row, &count)| counts[row] = count.max(counts[row]));
        }
        let mut units = counts.iter().enumerate().flat_map(|(row, &count)| (0..count).map(move |n| (row, n)));
        let (mut origins, mut outcomes) = (Origins::new(), vec![Vec::new(); self.columns.len()]);
        let (mut alike, mut key) = (HashMap::<Vec<u64>, usize>::new(), Vec::new());
        for chunk in 0.. {
            let units: Vec<Unit> = units.by_ref().take(CHUNK).collect();
            if units.is_empty() {
                break;
            }
            let mut values = vec![vec![Value::Missing; units.len()]; self.columns.len()];
            for (term, limits) in &self.terms {
                let seed = substream(self.seed, term + chunk * limits::TERMS);
                self.simulate(*term, limits, &units, seed, &mut values)?;
            }
            for (position, &(row, number)) in units.iter().enumerate() {
                if number == 0 {
                    alike = HashMap::new();
                }
                key.clear();
                key.extend(values.iter().flat_map(|column| bits(column[position])));
                if let Some(&known) = alike.get(&key) {
                    origins[known].1 += 1;
                    continue;
                }
                if counts[row] > 1 {
                    alike.insert(key.clone(), origins.len());
                }
                origins.push((row, 1));
                outcomes.iter_mut().zip(&values).for_each(|(column, values)| column.push(values[position]));
            }
            crate::data::check_size(origins.len(), observed.columns.len())?;
        }
        Ok((origins, outcomes))
    }

    /// Fills in one term's part of `values`, from which it reads the covariates that earlier terms made.
    fn simulate(
        &self,
        index: usize,
        limits: &[Vec<[f64; 2]>],
        units: &[Unit],
        seed: u64,
        values: &mut [Vec<Value>],
    ) -> Result<()> {
        let Problem { model, binding, simulators, .. } = self.problem;
        let (term, read) = (&model.checked.terms[index], &binding.terms[index]);
        let slot = |column: &ColumnUse| self.columns.iter().position(|made| made.index == column.index);
        // The position of each of the term's units, and of its row among the term's.
        let member = |(position, &(row, number)): (usize, &Unit)| {
            read.rows
                .binary_search(&row)
                .ok()
                .filter(|&own| number < read.counts[own])
                .map(|own| (position, own))
        };
        let members: Vec<(usize, usize)> = units.iter().enumerate().filter_map(member).collect();
        let condition = |(number, observed): (usize, std::borrow::Cow<[f64]>)| {
            let made = term.given.get(number).and_then(slot).map(|slot| &values[slot]);
            let value = |&(position, row): &(usize, usize)| {
                made.and_then(|made| made[position].exact()).unwrap_or(observed[row])
            };
            members.iter().map(value).collect()
        };
        let given: Vec<Vec<f64>> = read.conditions().into_iter().enumerate().map(condition).collect();
        let given: Vec<_> = given.iter().map(Vec::as_slice).collect();
        let simulated = simulators.rows(index, self.parameters, &given, members.len(), seed)?;

        for (number, (column, simulated)) in term.columns.iter().zip(simulated).enumerate() {
            let Some(slot) = slot(column) else { continue };
            let labels = binding.codes.labels(column);
            for (&(position, row), x) in members.iter().zip(simulated) {
                let value = recorded(x, read.values[row][number], limits[number][row]);
                if value
                    .exact()
                    .is_some_and(|x| !x.is_finite() || labels.is_some_and(|it| it.text(x).is_none()))
                {
                    let why = format!("it gave `{}` the value {x}, which the data cannot hold", column.name);
                    return Err(simulators.failure(
                        index,
                        self.parameters,
                        SimulatorError::Failed(why.into()),
                    ));
                }
                values[slot][position] = value;
            }
        }
        Ok(())
    }
}

/// How `x` would have been recorded, in a row that was recorded as `observed` and that has these limits.
fn recorded(x: f64, observed: Value, [lo, hi]: [f64; 2]) -> Value {
    let holds = |from: f64, to: f64| from <= x && (x < to || to == f64::INFINITY);
    match observed {
        Value::Missing => Value::Missing,
        _ if x < lo => Value::Within(f64::NEG_INFINITY, lo),
        _ if x >= hi && hi.is_finite() => Value::Within(hi, f64::INFINITY),
        Value::Within(from, to) if holds(from, to) => Value::Within(from.max(lo), to.min(hi)),
        _ => Value::Exact(x),
    }
}

fn bits(value: Value) -> [u64; 2] {
    match value {
        Value::Exact(x) => [x, f64::NAN],
        Value::Within(lo, hi) => [lo, hi],
        Value::Missing => [f64::NAN; 2],
    }
    .map(f64::to_bits)
}

/// For each row, the span outside which a value would have been censored.
fn shared_limits(read: &TermRows, column: usize) -> Vec<[f64; 2]> {
    let groups = groups(&read.given, read.rows.len());
    let values = |(_, rows): &(_, Vec<usize>)| rows.iter().map(|&row| read.values[row][column]).collect();
    let mut by_row = vec![[f64::NEG_INFINITY, f64::INFINITY]; read.rows.len()];
    for ((_, rows), limits) in
        groups.iter().zip(censoring_limits(&groups.iter().map(values).collect::<Vec<_>>()))
    {
        rows.iter().for_each(|&row| by_row[row] = limits);
    }
    by_row
}
