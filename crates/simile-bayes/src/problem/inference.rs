//! The problem as the statistics see it.

use std::sync::Arc;

use simile_infer::{Column, ExactTerm, Grid, Group, Row, SimulatedTerm, Value};
use simile_model::{Cells, ColumnUse};

use super::Way;
use super::prior::ModelPrior;
use crate::bind::groups;
use crate::simulators::{Summariser, summarise};
use crate::wording::counted;
use crate::{Error, Problem, Result};

impl Problem {
    /// With every `simulate` term simulated.
    pub(crate) fn inference(&self) -> Result<simile_infer::Problem> {
        self.inference_by(&self.ways(false)?)
    }

    /// Fails if an `external` term has no simulator, or if there is nothing to fit.
    pub(crate) fn inference_by(&self, ways: &[Way]) -> Result<simile_infer::Problem> {
        let (name, terms) = (self.model.name(), &self.model.checked.terms);
        if self.model.parameters().len() == 0 {
            return Err(Error::Input(format!("{name} has no parameters: declare one with `param`")));
        }
        if terms.is_empty() && self.supplied_exact.is_empty() {
            return Err(Error::Input(format!("{name} has no terms: add an `observe` or a `simulate` term")));
        }
        let (mut exact, mut simulated, mut learned) =
            (Vec::<Arc<dyn ExactTerm>>::new(), Vec::new(), Vec::new());
        for (index, way) in ways.iter().enumerate() {
            match way {
                Way::Exact(formula) | Way::Solved(formula, _) => exact.push(formula.clone()),
                Way::Simulated(_) => simulated.push(self.simulated_term(index)?),
                Way::Learned(term, ..) => learned.push(term.clone()),
            }
        }
        exact.extend(self.supplied_exact.iter().cloned());
        Ok(simile_infer::Problem {
            prior: Arc::new(ModelPrior::new(self.priors())),
            exact,
            simulated,
            learned,
        })
    }

    /// Every term that can be simulated, `observe` ones too, for predictive checks.
    pub(crate) fn checkable(&self) -> simile_infer::Problem {
        let simulated = (0..self.binding.terms.len()).filter_map(|index| self.simulated_term(index).ok());
        simile_infer::Problem {
            prior: Arc::new(ModelPrior::new(self.priors())),
            exact: Vec::new(),
            learned: Vec::new(),
            simulated: simulated.collect(),
        }
    }

    /// The solved and the learned terms alone, as if they were simulated. Unless `with_ranges`, `in` is ignored.
    pub(crate) fn solved_terms(&self, ways: &[Way], with_ranges: bool) -> simile_infer::Problem {
        let solved =
            (0..ways.len()).filter(|&index| matches!(ways[index], Way::Solved(..) | Way::Learned(..)));
        let simulated = |index: usize| {
            let (mut term, written) = (self.simulated_term(index).ok()?, &self.model.checked.terms[index]);
            if !with_ranges && written.range.is_some() && written.summaries.is_empty() {
                let ranges = term.groups.iter_mut().filter_map(|group| group.given.last_chunk_mut());
                ranges.for_each(|range| *range = [f64::NEG_INFINITY, f64::INFINITY]);
            }
            Some(term)
        };
        let simulated = solved.filter_map(simulated).collect();
        simile_infer::Problem {
            prior: Arc::new(ModelPrior::new(self.priors())),
            exact: Vec::new(),
            learned: Vec::new(),
            simulated,
        }
    }

    /// Whether this term of [`Self::checkable`] has the ends of a range among its covariates.
    pub(crate) fn is_truncated(&self, checked: usize) -> bool {
        let terms = self.model.checked.terms.iter().enumerate();
        let term = terms.filter(|(index, _)| self.simulators.of(*index).is_ok()).nth(checked);
        term.is_some_and(|(_, term)| term.range.is_some() && term.summaries.is_empty())
    }

    /// A term's rows as they were read. Its levels follow its covariates, and then the ends of an `in` range.
    pub(super) fn rows_as_read(&self, index: usize) -> Result<SimulatedTerm> {
        let (term, read) = (&self.model.checked.terms[index], &self.binding.terms[index]);
        let table = &self.data.tables[read.table];
        let column = |column: &ColumnUse| {
            let labels = self.binding.codes.labels(column).map(|labels| labels.all.clone());
            Column { name: column.name.clone(), labels: labels.unwrap_or_default() }
        };
        let row = |row: usize| Row {
            line: table.lines[read.rows[row]],
            values: read.values[row].clone(),
            count: read.counts[row],
        };
        let group =
            |(given, rows): (_, Vec<usize>)| Group { given, rows: rows.into_iter().map(row).collect() };
        let levels = read.levels.iter().map(|&(grouping, _)| {
            let labels = self.priors().labels(grouping).iter().map(|labels| labels.join(","));
            Column {
                name: self.model.checked.groupings[grouping].name(),
                labels: (0..).map(f64::from).zip(labels).collect(),
            }
        });
        let ends = term.range.iter().flat_map(|_| ["above", "up to"]);
        let ends = ends.map(|end| Column { name: format!("seen {end}"), labels: Vec::new() });
        Ok(SimulatedTerm {
            name: term.name(),
            columns: term.columns.iter().map(column).collect(),
            given: term.given.iter().map(column).chain(levels).chain(ends).collect(),
            groups: groups(&read.conditions(), read.rows.len()).into_iter().map(group).collect(),
            grid: match &term.cells {
                Cells::Unspecified => Grid::Unspecified,
                Cells::Intervals(count) => Grid::Intervals(*count),
                Cells::Widths(widths) => Grid::Widths(widths.clone()),
            },
            summarises: None,
            file: table.name.clone(),
            simulator: self.simulators.of(index)?,
            readings: Vec::new(),
        })
    }

    pub(super) fn simulated_term(&self, index: usize) -> Result<SimulatedTerm> {
        let (term, rows) = (&self.model.checked.terms[index], self.rows_as_read(index)?);
        if term.summaries.is_empty() {
            return Ok(reconciled(rows, term));
        }
        let line = rows.groups[0].rows[0].line;
        let values = self.observed_summaries(index)?.into_iter().map(Value::Exact).collect();
        let summary = |name: &String| Column { name: name.clone(), labels: Vec::new() };
        Ok(SimulatedTerm {
            columns: term.summaries.iter().map(|entry| summary(&entry.name)).collect(),
            given: Vec::new(),
            groups: vec![Group { given: Vec::new(), rows: vec![Row { values, line, count: 1 }] }],
            summarises: Some(rows.rows()),
            simulator: Arc::new(Summariser {
                simulator: rows.simulator,
                summaries: term.summaries.clone(),
                columns: term.columns.len(),
                groups: rows.groups.iter().map(|group| (group.given.clone(), group.units())).collect(),
            }),
            ..rows
        })
    }

    /// The value in the data of each of a term's summaries.
    pub(crate) fn observed_summaries(&self, index: usize) -> Result<Vec<f64>> {
        let (term, read) = (&self.model.checked.terms[index], &self.binding.terms[index]);
        if term.summaries.is_empty() {
            return Ok(Vec::new());
        }
        // Every simulation is a data set with a row for each unit, and the data are summarised as one.
        let units = read.units() as usize;
        if let Some(counts) = term.counts.as_ref().filter(|_| units > simile_table::MAX_LINES) {
            let message = format!("`summaries` would simulate all {units} units for each data set");
            return Err(self.model.error(
                counts.span,
                message,
                "remove `summaries`, and the rows are binned",
            ));
        }
        let mut columns = vec![Vec::new(); term.columns.len() + term.given.len()];
        for row in (0..read.rows.len()).map(|row| read.exact_row(row)) {
            let repeated = |value| std::iter::repeat_n(value, row.count as usize);
            columns.iter_mut().zip(&row.values).for_each(|(column, &value)| column.extend(repeated(value)));
        }
        let columns: Vec<_> = columns.iter().map(Vec::as_slice).collect();
        let values = summarise(&term.summaries, &columns, units).concat();
        match term.summaries.iter().zip(&values).find(|(_, value)| !value.is_finite()) {
            None => Ok(values),
            Some((summary, value)) => {
                let (rows, file) = (counted(read.rows.len(), "row"), &self.data.tables[read.table].name);
                let message = format!("this summary is {value} in the {rows} of {file}");
                let mend =
                    "look for too few rows, a constant column, or the log of a value that is not positive";
                Err(self.model.error(summary.span, message, mend))
            }
        }
    }
}

/// Reads bounds beside rounded values as classes, except in the columns of `between`, whose ends are as written.
fn reconciled(written: SimulatedTerm, term: &simile_model::Term) -> SimulatedTerm {
    let mut rows = written.clone();
    rows.reconcile_bounds();
    for column in term.between.iter().map(|clause| clause.column) {
        let originals = written.groups.iter().flat_map(|group| &group.rows);
        for (row, original) in rows.groups.iter_mut().flat_map(|group| &mut group.rows).zip(originals) {
            row.values[column] = original.values[column];
        }
        rows.readings.retain(|reading| reading.name != format!("bounds of {}", term.columns[column].name));
    }
    rows
}
