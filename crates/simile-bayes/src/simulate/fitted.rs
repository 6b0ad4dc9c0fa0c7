//! A plan that simulates from a fitted model, at parameter values that come with each call.

use std::collections::HashSet;
use std::sync::Arc;

use simile_model::{ColumnUse, Priors};

use super::design::{Design, Fitted};
use super::rows::History;
use super::{CHUNK, Plan, SimulateOptions};
use crate::bind::Codes;
use crate::simulators::{Columns, substream};
use crate::{Data, Error, Problem, Result};

impl<'a> Plan<'a> {
    /// Makes these `terms` at the covariates in `data`, and whatever else `reads` are worked out from. Labels
    /// have the codes that they had in the fit.
    pub fn from_fit(
        problem: &'a Problem,
        data: &Data,
        (terms, reads): (&[usize], &[ColumnUse]),
        options: &SimulateOptions,
    ) -> Result<Self> {
        let fitted = Fitted { codes: problem.codes(), reads };
        let design = Design::new(problem.model(), data, &[], terms, Some(fitted), &mut Vec::new())?;
        Self::on_design(problem.model(), design, terms, options)
    }

    /// Over the groups that the rows have.
    pub fn priors(&self) -> &Arc<Priors> {
        &self.design.priors
    }

    pub fn codes(&self) -> &Codes {
        &self.design.codes
    }

    pub fn covariates(&self) -> &[ColumnUse] {
        &self.design.covariates
    }

    pub fn columns(&self) -> &[ColumnUse] {
        &self.columns
    }

    pub fn has_lags(&self) -> bool {
        self.design.has_lags
    }

    /// How many units the table of covariates stands for.
    pub fn units(&self) -> Option<usize> {
        self.design.rows
    }

    /// The first unit that has each distinct combination of covariates, with their values.
    pub fn settings(&self) -> Result<Vec<(usize, Vec<f64>)>> {
        let mut sources = self.design.sources.iter().filter(|source| !source.columns.is_empty());
        let Some(source) = sources.next() else { return Ok(vec![(0, Vec::new())]) };
        if sources.next().is_some() {
            return Err(Error::input(
                "the covariates come from several tables: set them with --at, or in one table",
            ));
        }
        let column = |wanted: &ColumnUse| source.columns.iter().find(|(index, _)| *index == wanted.index);
        let columns: Vec<_> = self.design.covariates.iter().map(column).collect();
        let mut seen = HashSet::new();
        let setting = |row: usize| {
            let values: Vec<f64> =
                columns.iter().map(|it| it.map_or(f64::NAN, |(_, all)| all[row])).collect();
            let unit = row.checked_sub(1).map_or(0, |before| source.ends[before] as usize);
            seen.insert(values.iter().map(|x| (x + 0.0).to_bits()).collect::<Vec<_>>())
                .then_some((unit, values))
        };
        Ok((0..source.rows.len()).filter_map(setting).collect())
    }

    /// The columns `wanted` of so many rows, which all have the covariates of one unit.
    pub fn alike(
        &self,
        unit: usize,
        wanted: &[ColumnUse],
        rows: usize,
        parameters: &[f64],
        seed: u64,
    ) -> Result<Columns> {
        let mut columns: Columns = wanted.iter().map(|_| Vec::with_capacity(rows)).collect();
        for (part, start) in (0..rows).step_by(CHUNK).enumerate() {
            let (length, seed) = (CHUNK.min(rows - start), substream(seed, part));
            let made = self.make(unit..unit + 1, length, parameters, seed, &mut History::default())?;
            columns.iter_mut().zip(wanted).for_each(|(all, column)| all.extend(&made.columns[column.index]));
        }
        Ok(columns)
    }

    /// The first `rows` rows, piece by piece, as one series if there are lags.
    pub fn pass(&self, rows: usize, parameters: &[f64], seed: u64) -> impl Iterator<Item = Result<Columns>> {
        let mut history = History::default();
        (0..rows).step_by(CHUNK).map(move |start| {
            let rows = start..rows.min(start + CHUNK);
            Ok(self.chunk(rows, parameters, substream(seed, start), &mut history)?.0)
        })
    }
}
