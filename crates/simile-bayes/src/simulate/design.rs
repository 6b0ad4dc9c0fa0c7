//! What simulated rows take from the data or from `--at`: their covariates, and which terms have a value in them.

use std::sync::Arc;

use simile_model::{ColumnUse, Definition, Law, Priors, RowFormula};
use simile_table::{Cell, Column, Table};

use super::levels::Levels;
use super::source::{Reading, Source, Weighed};
use crate::bind::{Clause, Codes, Found, Locator, Reader, Tables, group_columns};
use crate::{Data, Model, Result, Setting};

pub(super) struct Design {
    pub codes: Codes,
    /// The model's, over the groups that the rows have.
    pub priors: Arc<Priors>,
    pub levels: Levels,
    /// The columns that are taken as they are, and written before those of the terms.
    pub covariates: Vec<ColumnUse>,
    /// Columns of counts. Every row is one unit, so they are written as 1.
    pub ones: Vec<ColumnUse>,
    /// For each column of the model, whether it is worked out by its definition as the rows are made.
    pub computed: Vec<bool>,
    /// Whether a row depends on those before it.
    pub has_lags: bool,
    pub sources: Vec<Source>,
    /// How many units the data stand for.
    pub rows: Option<usize>,
}

/// What a design for predictions takes from the fit.
#[derive(Clone, Copy)]
pub(super) struct Fitted<'a> {
    pub codes: &'a Codes,
    /// Columns that are wanted beside those of the terms.
    pub reads: &'a [ColumnUse],
}

/// The columns that the terms need, sorted by where their values come from.
pub(super) struct Needs {
    pub covariates: Vec<ColumnUse>,
    computed: Vec<bool>,
    /// Simulated columns that are read through `lag`.
    pub lagged: Vec<ColumnUse>,
}

impl Needs {
    /// `is_ready` tells the columns that are to be taken as they are, although they have a definition.
    pub fn new(
        model: &Model,
        terms: &[usize],
        reads: &[ColumnUse],
        is_ready: impl Fn(&ColumnUse) -> bool,
    ) -> Self {
        let checked = &model.checked;
        let mut needs =
            Self { covariates: Vec::new(), computed: vec![false; checked.columns.len()], lagged: Vec::new() };
        let mut terms = terms.to_vec();
        terms.sort_unstable();
        let wanted = terms.iter().flat_map(|&term| checked.terms[term].conditioned_on()).chain(reads);
        let mut waiting: Vec<(&ColumnUse, bool)> = wanted.map(|column| (column, false)).collect();
        waiting.reverse();
        while let Some((column, is_lagged)) = waiting.pop() {
            let definition = checked.columns[column.index].definition.as_ref().filter(|_| !is_ready(column));
            let list = match definition {
                _ if checked.is_made(column.index) && !is_lagged => continue,
                _ if checked.is_made(column.index) => &mut needs.lagged,
                None => &mut needs.covariates,
                Some(definition) => {
                    if !std::mem::replace(&mut needs.computed[column.index], true) {
                        let is_lagged = is_lagged || matches!(definition, Definition::Lag { .. });
                        waiting
                            .extend(definition.sources().into_iter().rev().map(|source| (source, is_lagged)));
                    }
                    continue;
                }
            };
            if list.iter().all(|known| known.index != column.index) {
                list.push(column.clone());
            }
        }
        needs
    }
}

/// Values that are set by hand make a table of one row, which is read like any other. It comes last.
fn with_settings(data: &Data, at: &[(String, Setting)]) -> Data {
    let column = |(name, setting): &(String, Setting)| {
        let cell = match setting {
            Setting::Number(value) => Cell::Number(*value),
            Setting::Label(text) => Cell::parse(text),
        };
        Column { name: name.clone(), cells: vec![cell] }
    };
    let columns = at.iter().map(column).collect();
    data.clone().and(Data::from_tables([Table {
        name: "--at".into(),
        columns,
        lines: vec![1],
        notes: vec![],
    }]))
}

/// Finds columns in the data or among the settings.
struct Finder<'a> {
    model: &'a Model,
    at: &'a [(String, Setting)],
    /// In the data alone, and in the data with the settings.
    data: Locator<'a>,
    all: Locator<'a>,
    /// The position of the table of settings, which is the number of the others.
    set: usize,
    is_prediction: bool,
}

impl<'a> Finder<'a> {
    fn is_set(&self, column: &ColumnUse) -> bool {
        self.at.iter().any(|(name, _)| *name == column.name)
    }

    /// Whether a column with a definition is set by hand, or is in the data without what it is made from.
    fn is_ready(&self, column: &'a ColumnUse) -> bool {
        let definition = self.model.checked.columns[column.index].definition.iter();
        let is_absent =
            |source: &'a ColumnUse| !self.is_set(source) && self.data.matches(source, None).is_empty();
        self.is_set(column)
            || !self.data.matches(column, None).is_empty()
                && definition.flat_map(|it| it.sources()).any(is_absent)
    }

    /// `what` is the value that is wanted of it.
    fn find(&self, wanted: &'a ColumnUse, what: &str) -> Result<Found<'a>> {
        let ColumnUse { name, span, .. } = wanted;
        if self.is_set(wanted) {
            return self.all.find(wanted, Some(self.set));
        } else if self.set == 0 || self.is_prediction && self.data.matches(wanted, None).is_empty() {
            let mut mend = format!("name a data file that has this column, or, with --at, add `{name}=…`");
            if self.is_prediction && self.model.checked.columns[wanted.index].names_groups {
                mend += &format!("; `{name}=new` is a new group");
            }
            return Err(self.model.error(*span, format!("the covariate `{name}` has no {what}"), mend));
        }
        self.data.find(wanted, None)
    }

    /// A clause in the first table that has all its columns: the settings, or one with covariates, or any.
    fn clause(&self, written: &'a RowFormula, found: &[Found]) -> Option<(usize, Clause<'a>)> {
        let set = written.reads.iter().any(|column| self.is_set(column)).then_some(self.set);
        let tables =
            found.iter().map(|found| found.at.0).filter(|&table| table != self.set).chain(0..self.set);
        set.into_iter().chain(tables).find_map(|table| Some((table, self.all.clause(written, table).ok()?)))
    }
}

impl Design {
    pub fn new(
        model: &Model,
        data: &Data,
        at: &[(String, Setting)],
        terms: &[usize],
        fitted: Option<Fitted>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let checked = &model.checked;
        let (tables, all) = (Tables::new(model, data)?, Tables::new(model, &with_settings(data, at))?);
        let columns: Vec<_> = (0..checked.columns.len()).map(|index| checked.column(index)).collect();
        let set = data.tables.len();
        let finder = Finder {
            model,
            at,
            data: Locator::new(model, &tables),
            all: Locator::new(model, &all),
            set,
            is_prediction: fitted.is_some(),
        };
        let reads = fitted.map_or(&[][..], |fitted| fitted.reads);
        let needs = Needs::new(model, terms, reads, |column| finder.is_ready(&columns[column.index]));
        let is_lag =
            |column: usize| matches!(checked.columns[column].definition, Some(Definition::Lag { .. }));
        let has_lags = (0..columns.len()).any(|column| needs.computed[column] && is_lag(column));

        let covariates = needs.covariates.iter().map(|column| finder.find(column, "value"));
        let covariates = covariates.collect::<Result<Vec<_>>>()?;
        let starts = needs.lagged.iter().map(|column| finder.find(column, "starting value"));
        let mut found = [covariates.clone(), starts.collect::<Result<_>>()?].concat();
        // Where there are lags, a row that has none yet takes a starting value, whatever `where` says of it.
        let from_lags = checked.computed_from(|column| has_lags && is_lag(column));
        let mut weighed = Vec::new();
        for &term in terms {
            let written = &checked.terms[term];
            let filter =
                written.filter.as_ref().filter(|it| it.reads.iter().all(|read| !from_lags[read.index]));
            let counts = written.counts.as_ref().filter(|_| !has_lags);
            let [filter, counts] = [filter, counts].map(|clause| finder.clause(clause?, &covariates));
            if let Some(unread) = written.filter.as_ref().filter(|_| filter.is_none())
                && written.columns.iter().any(|column| checked.makers_of(column.index).count() > 1)
            {
                let mend = "name a data file that has its columns, or set them with --at";
                return Err(model.error(
                    unread.span,
                    "this says which term makes a row, so it needs values",
                    mend,
                ));
            }
            weighed.push(Weighed { term, filter, counts });
        }

        // The columns of `where` are written too, so that the same model can be fitted to the new table.
        let filters = weighed.iter().flat_map(|it| &it.filter).flat_map(|(_, clause)| clause.sources.clone());
        let mut filters: Vec<Found> = filters.collect();
        // And so are those that say which group lies in which, and their covariates.
        let of_groups = group_columns(model, &finder.all).concat();
        let is_beside = |column: &&Found| covariates.iter().any(|covariate| covariate.at.0 == column.at.0);
        filters.extend(of_groups.iter().filter(is_beside));
        filters.extend(finder.all.sources_of(&filters));
        let (mut written, strict) = (needs.covariates.clone(), covariates.len());
        for column in &filters {
            let index = column.wanted.index;
            let is_plain = checked.columns[index].definition.is_none() && !checked.is_made(index);
            if is_plain && written.iter().all(|known| known.index != index) {
                written.push(column.wanted.clone());
                found.push(if finder.is_set(column.wanted) {
                    finder.find(column.wanted, "value")?
                } else {
                    *column
                });
            }
        }
        let mut ones: Vec<ColumnUse> = Vec::new();
        for column in terms.iter().filter_map(|&term| checked.terms[term].counts.as_ref()?.lone_column()) {
            if !checked.is_made(column.index)
                && written.iter().chain(&ones).all(|known| known.index != column.index)
            {
                ones.push(column.clone());
            }
        }

        // An external simulator's labels are known only from the data.
        let external = checked.terms.iter().filter(|term| matches!(term.law, Law::External));
        let observed =
            external.flat_map(|term| &term.columns).flat_map(|column| finder.data.matches(column, None));
        let counts = weighed.iter().flat_map(|it| &it.counts).flat_map(|(_, clause)| clause.sources.clone());
        let labelled = found.iter().chain(&filters).chain(&of_groups).copied().chain(observed).chain(counts);
        let codes = match fitted {
            Some(fitted) => fitted.codes.with_groups(model, labelled),
            None => Codes::new(model, labelled, warnings)?,
        };

        let reading = Reading {
            reader: Reader { model, codes: &codes },
            found: &found,
            strict,
            weighed: &weighed,
            has_lags,
        };
        let (mut sources, mut rows) = (Vec::new(), None);
        for (index, table) in all.data.tables.iter().enumerate() {
            let Some(source) = reading.source(index, table)? else { continue };
            rows = rows.max(source.ends.last().filter(|_| index != set).map(|&units| units as usize));
            sources.push(source);
        }
        let (levels, priors) = Levels::new(reading.reader, &finder.all, set, &sources, terms)?;
        Ok(Self {
            codes,
            priors: priors.into(),
            levels,
            covariates: written,
            ones,
            computed: needs.computed,
            has_lags,
            sources,
            rows,
        })
    }
}
