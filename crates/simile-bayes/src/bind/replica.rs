//! Reads simulated data in the shape of the observed.
//!
//! Which rows are used, their covariates, groups and ranges are the design, and stay as they were observed, even
//! where they were computed from a column that is now simulated. Only the columns that were replaced are read.

use std::collections::HashSet;

use simile_infer::Value;
use simile_model::{ColumnUse, Term};

use super::{Binding, Found, Locator, Reader, Tables, TermRows, TermUse};
use crate::{Data, Error, Model, Result};

/// How simulated tables came from the observed ones.
#[derive(Debug, Default)]
pub(crate) struct Replica {
    /// For each row of each table, the observed row that it came from, and the units that it stands for.
    pub origins: Vec<Vec<(usize, u64)>>,
    /// The places of the columns that were simulated. Their cells alone say what is censored.
    pub replaced: HashSet<(usize, usize)>,
}

impl Binding {
    /// This binding's model, which need not be the one that simulated them, on the tables of a replica.
    pub fn on_replica(&self, model: &Model, data: &Data, replica: &Replica) -> Result<Self> {
        let (tables, recomputed) = (Tables::plain(data), Tables::new(model, data)?);
        let (locator, relocator) = (Locator::new(model, &tables), Locator::new(model, &recomputed));
        let columns: Vec<_> =
            (0..model.checked.columns.len()).map(|index| model.checked.column(index)).collect();
        let (mut terms, mut uses) = (Vec::new(), Vec::new());
        for (term, observed) in model.checked.terms.iter().zip(&self.terms) {
            let replaced = |column: usize| {
                let mut found = locator.matches(&columns[column], Some(observed.table)).into_iter();
                found.find(|found| replica.replaced.contains(&found.at))
            };
            let changed = model.checked.computed_from(|column| replaced(column).is_some());
            let outcome = |column: &ColumnUse| {
                let recomputed = || relocator.matches(&columns[column.index], Some(observed.table)).pop();
                replaced(column.index).or_else(|| changed[column.index].then(recomputed).flatten())
            };
            let new = New {
                reader: Reader { model, codes: &self.codes },
                columns: term.columns.iter().map(outcome).collect(),
                given: term.given.iter().map(|column| replaced(column.index)).collect(),
            };
            let mut usage = TermUse::new(model, term, &data.tables[observed.table]);
            terms.push(new.rows(term, observed, &replica.origins[observed.table], &mut usage)?);
            uses.push(usage);
        }
        Ok(Self {
            tables,
            codes: self.codes.clone(),
            priors: self.priors.clone(),
            terms,
            uses,
            warnings: Vec::new(),
        })
    }
}

/// Those of a term's columns and covariates that have new values.
struct New<'a> {
    reader: Reader<'a>,
    columns: Vec<Option<Found<'a>>>,
    given: Vec<Option<Found<'a>>>,
}

impl New<'_> {
    fn rows(
        &self,
        term: &Term,
        observed: &TermRows,
        origins: &[(usize, u64)],
        usage: &mut TermUse,
    ) -> Result<TermRows> {
        let mut read = TermRows::new(term, observed.table);
        read.levels = observed.levels.iter().map(|(grouping, _)| (*grouping, Vec::new())).collect();
        let needs_whole_rows =
            !term.summaries.is_empty() || matches!(term.law, simile_model::Law::LogDensity(_));
        for (row, &(origin, count)) in origins.iter().enumerate() {
            let Ok(old) = observed.rows.binary_search(&origin) else { continue };
            let value = |(new, &old): (&Option<Found>, &Value)| match new {
                Some(column) => self.reader.value(column, row),
                None => Ok(old),
            };
            let values =
                self.columns.iter().zip(&observed.values[old]).map(value).collect::<Result<Vec<_>>>()?;
            let is_whole = values.iter().all(|value| value.exact().is_some());
            if values.iter().all(|value| *value == Value::Missing) || needs_whole_rows && !is_whole {
                continue;
            }
            for ((column, new), old_column) in read.given.iter_mut().zip(&self.given).zip(&observed.given) {
                let new = new.as_ref().map(|new| self.reader.covariate(new, row)).transpose()?;
                column.push(new.flatten().unwrap_or(old_column[old]));
            }
            for (ends, old_ends) in read.range.iter_mut().flatten().zip(observed.range.iter().flatten()) {
                ends.push(old_ends[old]);
            }
            read.levels.iter_mut().zip(&observed.levels).for_each(|(new, all)| new.1.push(all.1[old]));
            usage.count(&values, count);
            read.rows.push(row);
            read.values.push(values);
            read.counts.push(count);
            let seen = read.exact_row(read.rows.len() - 1);
            if let Some(why) = term.objection(seen.observation, &seen.values) {
                return Err(Error::Input(format!(
                    "a value of `{}` in {} is impossible: {why}",
                    usage.name, usage.file
                )));
            }
        }
        if read.rows.is_empty() {
            return Err(Error::Input(format!("{} has no usable row for `{}`", usage.file, usage.name)));
        }
        usage.groups = super::groups(&read.conditions(), read.rows.len()).len();
        Ok(read)
    }
}
