//! The rows of one table of the data, as simulated rows repeat them.

use simile_table::Table;

use crate::bind::{Clause, Found, Reader};
use crate::{Error, Result};

/// The rows of one table, which repeat.
#[derive(Default)]
pub(super) struct Source {
    /// The position of the table, and of each row in it.
    pub table: usize,
    pub rows: Vec<usize>,
    /// The units up to the end of each row.
    pub ends: Vec<u64>,
    /// By position among the model's columns. That of a simulated column holds its starting values.
    pub columns: Vec<(usize, Vec<f64>)>,
    /// For some terms, the units in each row that have a value: none where `where` does not hold.
    pub counts: Vec<(usize, Vec<u64>)>,
}

impl Source {
    /// The row that a simulated row comes from, and its number among that row's units.
    pub fn origin(&self, row: usize) -> (usize, u64) {
        let unit = row as u64 % self.ends[self.ends.len() - 1];
        let origin = self.ends.partition_point(|&end| end <= unit);
        (origin, unit - origin.checked_sub(1).map_or(0, |before| self.ends[before]))
    }
}

/// A term's `where` and `counts`, where the data have their columns, each with its table.
pub(super) struct Weighed<'a> {
    pub term: usize,
    pub filter: Option<(usize, Clause<'a>)>,
    pub counts: Option<(usize, Clause<'a>)>,
}

pub(super) struct Reading<'a> {
    pub reader: Reader<'a>,
    pub found: &'a [Found<'a>],
    /// How many of those are covariates, in which a cell that cannot be read is an error.
    pub strict: usize,
    pub weighed: &'a [Weighed<'a>],
    pub has_lags: bool,
}

impl Reading<'_> {
    /// None if nothing is taken from this table.
    pub fn source(&self, index: usize, table: &Table) -> Result<Option<Source>> {
        let columns: Vec<_> =
            self.found.iter().enumerate().filter(|(_, found)| found.at.0 == index).collect();
        let covariates =
            || columns.iter().filter(|(position, _)| *position < self.strict).map(|(_, found)| found);
        let is_here = |clause: &&(usize, Clause)| clause.0 == index;
        let weighed: Vec<_> = self
            .weighed
            .iter()
            .filter(|it| it.filter.iter().chain(&it.counts).any(|it| is_here(&it)))
            .collect();
        if columns.is_empty() && weighed.is_empty() {
            return Ok(None);
        }
        // A term with no clause in this table has a value in every row.
        let least = u64::from(self.has_lags || weighed.len() < self.weighed.len());
        let mut source = Source {
            columns: columns.iter().map(|(_, found)| (found.wanted.index, Vec::new())).collect(),
            counts: weighed.iter().map(|it| (it.term, Vec::new())).collect(),
            table: index,
            ..Source::default()
        };
        for row in 0..table.lines.len() {
            if !self.has_lags && covariates().count() > 0 && covariates().all(|found| found.is_blank(row)) {
                continue;
            }
            let count = |it: &&Weighed| match (
                it.filter.as_ref().filter(is_here),
                it.counts.as_ref().filter(is_here),
            ) {
                (Some((_, filter)), _) if self.reader.holds(filter, row)? != Some(true) => Ok(0),
                (_, Some((_, counts))) if counts.sources.iter().any(|found| found.is_blank(row)) => Ok(0),
                (_, Some((_, counts))) => self.reader.count(counts, row),
                _ => Ok(1),
            };
            let counts = weighed.iter().map(count).collect::<Result<Vec<u64>>>()?;
            let units = counts.iter().copied().fold(least, u64::max);
            if units == 0 {
                continue;
            }
            let is_kept = counts.iter().all(|&count| count > 0);
            for ((_, values), (position, found)) in source.columns.iter_mut().zip(&columns) {
                let value = self.reader.covariate(found, row);
                let value = if *position < self.strict && is_kept { value? } else { value.ok().flatten() };
                values.push(value.unwrap_or(f64::NAN));
            }
            source.counts.iter_mut().zip(counts).for_each(|((_, all), count)| all.push(count));
            source.rows.push(row);
            source.ends.push(source.ends.last().unwrap_or(&0).saturating_add(units));
        }
        let file = &table.name;
        if source.ends.is_empty() && !weighed.is_empty() {
            return Err(Error::Input(format!(
                "`where` and `counts` keep no row of {file}, so there is none to simulate"
            )));
        }
        for ((_, values), (position, found)) in source.columns.iter().zip(&columns) {
            if *position < self.strict && values.iter().all(|value| value.is_nan()) || values.is_empty() {
                return Err(Error::Input(format!(
                    "{file} has no value for the covariate `{}`",
                    found.wanted.name
                )));
            }
        }
        Ok(Some(source))
    }
}
