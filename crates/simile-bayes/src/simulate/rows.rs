//! Makes the columns of some rows, each after those that it reads.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use simile_infer::{Request, SimulatorError};
use simile_model::{ColumnUse, Definition, Maker, ModelError, RowFormula};

use super::Plan;
use crate::simulators::{Columns, substream};
use crate::{Error, Result};

/// For each lag and each of its groups, the latest values.
#[derive(Default)]
pub(super) struct History(HashMap<(usize, Vec<u64>), VecDeque<f64>>);

/// Some rows of every column of the model, and how many of them failed in each term.
pub(super) struct Rows {
    length: usize,
    pub columns: Columns,
    failed: Vec<usize>,
}

impl Rows {
    fn evaluate(&self, value: &RowFormula) -> Columns {
        let sources: Vec<_> =
            value.reads.iter().map(|column| self.columns[column.index].as_slice()).collect();
        if self.are_alike(&value.reads) {
            return value
                .evaluate_columns(&sources, 1)
                .iter()
                .map(|first| vec![first[0]; self.length])
                .collect();
        }
        value.evaluate_columns(&sources, self.length)
    }

    /// Whether every row has the same number in each of these columns.
    fn are_alike<'c>(&self, columns: impl IntoIterator<Item = &'c ColumnUse>) -> bool {
        let is_alike = |values: &Vec<f64>| values.iter().fold(true, |all, x| all & (*x == values[0]));
        self.length > 0 && columns.into_iter().map(|column| &self.columns[column.index]).all(is_alike)
    }

    fn first(&self) -> Self {
        let columns = self.columns.iter().map(|column| column.iter().take(1).copied().collect()).collect();
        Self { length: 1, columns, failed: Vec::new() }
    }

    /// The group of the first row. None if it is missing.
    fn group(&self, lag: usize, by: &[ColumnUse]) -> Option<(usize, Vec<u64>)> {
        let label = |column: &ColumnUse| Some(self.columns[column.index][0] + 0.0).filter(|x| !x.is_nan());
        Some((lag, by.iter().map(|column| label(column).map(f64::to_bits)).collect::<Option<_>>()?))
    }
}

impl Plan<'_> {
    /// The output columns of these rows, and how many failed in each term of the model. Where there are lags,
    /// the rows are made one at a time, and `history` must have seen all that come before them.
    pub(super) fn chunk(
        &self,
        rows: Range<usize>,
        parameters: &[f64],
        seed: u64,
        history: &mut History,
    ) -> Result<(Columns, Vec<usize>)> {
        let step = if self.design.has_lags { 1 } else { rows.len() };
        let (mut columns, mut failed) =
            (vec![Vec::new(); self.columns.len()], vec![0; self.model.checked.terms.len()]);
        for start in rows.clone().step_by(step) {
            let seed = if self.design.has_lags { substream(seed, start) } else { seed };
            let made = self.make(start..start + step, step, parameters, seed, history)?;
            columns
                .iter_mut()
                .zip(&self.columns)
                .for_each(|(all, column)| all.extend(&made.columns[column.index]));
            failed.iter_mut().zip(made.failed).for_each(|(total, count)| *total += count);
        }
        Ok((columns, failed))
    }

    /// Makes `length` rows: one for each of these units, or all for the only one.
    pub(super) fn make(
        &self,
        rows: Range<usize>,
        length: usize,
        parameters: &[f64],
        seed: u64,
        history: &mut History,
    ) -> Result<Rows> {
        let checked = &self.model.checked;
        let mut made = Rows {
            length,
            columns: vec![Vec::new(); checked.columns.len()],
            failed: vec![0; checked.terms.len()],
        };
        let mut has_value = vec![vec![true; length]; checked.terms.len()];
        self.design.ones.iter().for_each(|column| made.columns[column.index] = vec![1.0; length]);
        for source in &self.design.sources {
            let origins: Vec<_> = rows.clone().map(|row| source.origin(row)).collect();
            for (column, values) in &source.columns {
                made.columns[*column] = origins.iter().map(|&(row, _)| values[row]).collect();
                made.columns[*column].resize(length, values[origins[0].0]);
            }
            for (term, counts) in &source.counts {
                let pairs = has_value[*term].iter_mut().zip(origins.iter().cycle());
                pairs.for_each(|(has_value, &(row, unit))| *has_value &= unit < counts[row]);
            }
        }
        for &maker in &self.order {
            let column = match maker {
                Maker::Term(term) => {
                    self.simulate(term, &has_value[term], parameters, substream(seed, term), &mut made)?;
                    continue;
                }
                Maker::Definition(column) => column,
            };
            made.columns[column] = match &checked.columns[column].definition {
                Some(Definition::Computed(value)) => made.evaluate(value).swap_remove(0),
                Some(Definition::Missing(of)) => {
                    made.columns[of.index].iter().map(|x| f64::from(x.is_nan())).collect()
                }
                Some(Definition::Lag { rows, by, .. }) => {
                    let latest = made.group(column, by).and_then(|group| history.0.get(&group));
                    vec![latest.filter(|latest| latest.len() == *rows).map_or(f64::NAN, |latest| latest[0])]
                }
                None => continue,
            };
        }
        for &maker in &self.order {
            if let Maker::Definition(column) = maker
                && let Some(Definition::Lag { of, rows, by }) = &checked.columns[column].definition
                && let Some(group) = made.group(column, by)
            {
                let latest = history.0.entry(group).or_default();
                latest.push_back(made.columns[of.index][0]);
                latest.drain(..latest.len().saturating_sub(*rows));
            }
        }
        Ok(made)
    }

    /// What a term's simulator is given: the covariates, the levels, and then the ends of the range.
    fn conditions(&self, index: usize, made: &Rows) -> Columns {
        let term = &self.model.checked.terms[index];
        let mut ends = term.range.as_ref().map_or(Vec::new(), |range| made.evaluate(range));
        for (ends, open) in ends.iter_mut().zip([f64::NEG_INFINITY, f64::INFINITY]) {
            ends.iter_mut().filter(|end| end.is_nan()).for_each(|end| *end = open);
        }
        let levels = |&grouping: &usize| {
            let columns = self.model.checked.groupings[grouping].columns.iter();
            self.design
                .levels
                .of(grouping, &columns.map(|it| made.columns[it.index].as_slice()).collect::<Vec<_>>())
        };
        let levels: Columns = term.groupings.iter().map(levels).collect();
        term.given.iter().map(|column| made.columns[column.index].clone()).chain(levels).chain(ends).collect()
    }

    /// As [`Simulators::rows`](crate::simulators::Simulators::rows), for rows that all have the same conditions.
    fn simulate_alike(&self, index: usize, request: &Request) -> Result<Columns> {
        match self.simulators.of(index)?.simulate(request) {
            Err(SimulatorError::Failed(error)) if error.is::<ModelError>() => {
                Ok(vec![vec![f64::NAN; request.rows]; self.model.checked.terms[index].columns.len()])
            }
            other => other.map_err(|error| self.simulators.failure(index, request.parameters, error)),
        }
    }

    /// A row in which the term has no value, or lacks a covariate, keeps what it has: a starting value, or that
    /// of another term, or none.
    fn simulate(
        &self,
        index: usize,
        has_value: &[bool],
        parameters: &[f64],
        seed: u64,
        made: &mut Rows,
    ) -> Result<()> {
        let term = &self.model.checked.terms[index];
        let are_alike = made.are_alike(term.conditioned_on());
        let mut given =
            if are_alike { self.conditions(index, &made.first()) } else { self.conditions(index, made) };
        let is_whole = |row: usize| given.iter().all(|column| !column[row].is_nan());
        let members: Vec<usize> = match are_alike {
            true if is_whole(0) && !has_value.contains(&false) => (0..made.length).collect(),
            _ => (0..made.length)
                .filter(|&row| has_value[row] && is_whole(if are_alike { 0 } else { row }))
                .collect(),
        };
        let simulated = if are_alike && !members.is_empty() {
            self.simulate_alike(
                index,
                &Request::new(parameters, &given.concat(), members.len(), substream(seed, 0)),
            )?
        } else {
            given.iter_mut().for_each(|column| *column = members.iter().map(|&row| column[row]).collect());
            let given: Vec<_> = given.iter().map(Vec::as_slice).collect();
            self.simulators.rows(index, parameters, &given, members.len(), seed)?
        };

        let has_failed = |&row: &usize| simulated.iter().any(|column| column[row].is_nan());
        made.failed[index] = (0..members.len()).filter(has_failed).count();
        if !members.is_empty() && made.failed[index] == members.len() {
            let first: Vec<_> = given.iter().take(term.given.len()).map(|column| column[0]).collect();
            if let Some(objection) = self.model.checked.objection(index, &first) {
                return Err(Error::input(objection));
            }
        }
        for (column, values) in term.columns.iter().zip(simulated) {
            if let Some(labels) = self.design.codes.labels(column)
                && let Some(stray) =
                    values.iter().find(|code| !code.is_nan() && labels.text(**code).is_none())
            {
                let why = format!("it gave `{}` the value {stray}, which stands for no label", column.name);
                return Err(self.simulators.failure(index, parameters, SimulatorError::Failed(why.into())));
            }
            let all = &mut made.columns[column.index];
            all.resize(made.length, f64::NAN);
            members.iter().zip(values).for_each(|(&row, value)| all[row] = value);
        }
        Ok(())
    }
}
