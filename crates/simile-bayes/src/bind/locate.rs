//! Finds the data column that each name in the model means.

use std::collections::HashSet;
use std::sync::Arc;

use simile_model::{ColumnUse, RowFormula, Term, closest, listed};
use simile_table::{Cell, Table};

use super::tables::Faults;
use super::{Clause, Tables};
use crate::{Data, Error, Model, Result};

/// A column of the model, found in the data.
#[derive(Clone, Copy)]
pub(crate) struct Found<'a> {
    pub wanted: &'a ColumnUse,
    pub table: &'a Table,
    /// The positions of the table in the data, and of the column in the table.
    pub at: (usize, usize),
    /// For each row, whether its cell matters. None if all do.
    pub kept: Option<&'a [bool]>,
    pub(super) faults: Option<&'a Faults>,
}

impl<'a> Found<'a> {
    pub fn cells(&self) -> &'a [Cell] {
        &self.table.columns[self.at.1].cells
    }

    /// The cells that matter, each with its row.
    pub fn kept_cells(&self) -> impl Iterator<Item = (usize, &'a Cell)> + use<'a> {
        let kept = self.kept;
        self.cells().iter().enumerate().filter(move |(row, _)| kept.is_none_or(|kept| kept[*row]))
    }

    /// Why a computed column has no value in this row, unless that is for want of a blank cell.
    pub fn fault(&self, row: usize) -> Option<&'a Arc<str>> {
        self.faults?.get(&row)
    }

    pub fn is_blank(&self, row: usize) -> bool {
        self.cells()[row] == Cell::Missing && self.fault(row).is_none()
    }

    /// Bad input in one of the column's cells.
    pub fn error(&self, row: usize, message: &str) -> Error {
        let (file, line) = (&self.table.name, self.table.lines[row]);
        Error::Input(format!("{file}, line {line}, column `{}`: {message}", self.wanted.name))
    }
}

/// Where a term's columns are, and those of its clauses. All are in one table.
pub(crate) struct Places<'a> {
    pub table: &'a Table,
    /// The position of the table.
    pub at: usize,
    /// None for one that `between` gives, and that the table does not have.
    pub columns: Vec<Option<Found<'a>>>,
    pub given: Vec<Found<'a>>,
    pub filter: Option<Clause<'a>>,
    pub counts: Option<Clause<'a>>,
    pub flags: Vec<Clause<'a>>,
    /// The ends, and the condition.
    pub between: Vec<(Clause<'a>, Option<Clause<'a>>)>,
    pub range: Option<Clause<'a>>,
}

impl<'a> Places<'a> {
    /// All that is read in the rows that `where` keeps.
    pub fn all(&self) -> impl Iterator<Item = Found<'a>> {
        let between = self.between.iter().flat_map(|(ends, flag)| flag.iter().chain([ends]));
        let clauses = self.counts.iter().chain(&self.flags).chain(between).chain(&self.range);
        let own = self.columns.iter().flatten().chain(&self.given);
        own.chain(clauses.flat_map(|clause| &clause.sources)).copied()
    }
}

pub(crate) struct Locator<'a> {
    model: &'a Model,
    tables: &'a Tables,
    data: &'a Data,
    /// The loose form of the name of each column of the model, and of each table.
    loose_in_model: Vec<String>,
    loose_in_data: Vec<Vec<String>>,
}

/// A name without its case and its stray spaces.
fn loose(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

impl<'a> Locator<'a> {
    pub fn new(model: &'a Model, tables: &'a Tables) -> Self {
        let data = &tables.data;
        let loose_in_model = model.checked.columns.iter().map(|column| loose(&column.name)).collect();
        let names = |table: &Table| table.columns.iter().map(|column| loose(&column.name)).collect();
        Self {
            model,
            tables,
            data,
            loose_in_model,
            loose_in_data: data.tables.iter().map(|table| names(table)).collect(),
        }
    }

    /// The term's table is the one that has its own columns. A covariate may be in other tables too.
    pub fn term(&self, term: &'a Term) -> Result<Places<'a>> {
        let mut anchors: Vec<&ColumnUse> = Vec::new();
        for (position, column) in term.columns.iter().enumerate() {
            let whole =
                term.between.iter().find(|clause| clause.column == position && clause.condition.is_none());
            match whole.filter(|clause| !clause.ends.reads.is_empty()) {
                Some(clause) => anchors.extend(&clause.ends.reads),
                None => anchors.push(column),
            }
        }
        let mut candidates = self.matches(anchors[0], None);
        let has_all =
            |found: &Found| anchors.iter().all(|own| !self.matches(own, Some(found.at.0)).is_empty());
        if candidates.iter().any(has_all) {
            candidates.retain(has_all);
        }
        let Found { table, at: (at, _), .. } = self.only(anchors[0], &candidates, None)?;
        let own = |(position, column): (usize, &'a ColumnUse)| {
            let is_absent = term.may_lack(position) && self.matches(column, Some(at)).is_empty();
            (!is_absent).then(|| self.find(column, Some(at))).transpose()
        };
        let clause = |written: &'a RowFormula| self.clause(written, at);
        let optional = |written: &'a Option<RowFormula>| written.as_ref().map(clause).transpose();
        let between = term.between.iter().map(|it| Ok((clause(&it.ends)?, optional(&it.condition)?)));
        Ok(Places {
            table,
            at,
            columns: term.columns.iter().enumerate().map(own).collect::<Result<_>>()?,
            given: term.given.iter().map(|column| self.find(column, Some(at))).collect::<Result<_>>()?,
            filter: optional(&term.filter)?,
            counts: optional(&term.counts)?,
            flags: term.censoring.iter().map(|flag| clause(&flag.condition)).collect::<Result<_>>()?,
            between: between.collect::<Result<_>>()?,
            range: optional(&term.range)?,
        })
    }

    pub fn table(&self, index: usize) -> &'a Table {
        &self.data.tables[index]
    }

    pub fn clause(&self, written: &'a RowFormula, table: usize) -> Result<Clause<'a>> {
        let sources =
            written.reads.iter().map(|column| self.find(column, Some(table))).collect::<Result<_>>()?;
        Ok(Clause { written, sources, table: &self.data.tables[table] })
    }

    /// The columns that these are computed from, at any remove.
    pub fn sources_of(&self, found: &[Found<'a>]) -> Vec<Found<'a>> {
        let (mut waiting, mut sources, mut seen) = (found.to_vec(), Vec::new(), HashSet::new());
        while let Some(Found { wanted, at, .. }) = waiting.pop() {
            let definition = self.model.checked.columns[wanted.index].definition.iter();
            for source in definition.filter(|_| seen.insert(at)).flat_map(|definition| definition.sources()) {
                let found = self.matches(source, Some(at.0));
                waiting.extend(&found);
                sources.extend(found);
            }
        }
        sources
    }

    /// A column, in the given table or in any.
    pub fn find(&self, wanted: &'a ColumnUse, table: Option<usize>) -> Result<Found<'a>> {
        let matches = self.matches(wanted, table);
        if let (Some(table), []) = (table, &matches[..])
            && let Some(elsewhere) = self.matches(wanted, None).first()
        {
            let (there, here) = (&elsewhere.table.name, &self.data.tables[table].name);
            let message = format!("`{}` is in {there}, but the rest of its term is in {here}", wanted.name);
            return Err(self.model.error(
                wanted.span,
                message,
                "put the columns of one term in one file, row by row",
            ));
        }
        self.only(wanted, &matches, table)
    }

    /// The columns of this very name; or else those that differ in case and spaces; or else, for a model
    /// that needs one column, those without a header.
    pub fn matches(&self, wanted: &'a ColumnUse, only: Option<usize>) -> Vec<Found<'a>> {
        let those = |test: &dyn Fn(&str, &str) -> bool| {
            let tables =
                self.data.tables.iter().enumerate().filter(|(index, _)| only.is_none_or(|t| t == *index));
            let mut found = Vec::new();
            for (index, table) in tables {
                let names = table.columns.iter().zip(&self.loose_in_data[index]).enumerate();
                let fitting = names.filter(|(_, (column, loose))| test(&column.name, loose));
                found.extend(fitting.map(|(column, _)| {
                    let at = (index, column);
                    Found { wanted, table, at, kept: None, faults: self.tables.faults.get(&at) }
                }));
            }
            Some(found).filter(|found| !found.is_empty())
        };
        let key = &self.loose_in_model[wanted.index];
        // A model that has both `t` and `T` means two columns.
        let is_unique = || self.loose_in_model.iter().filter(|other| *other == key).count() == 1;
        let columns = &self.model.checked.columns;
        let exact = those(&|name, _| name == wanted.name);
        if columns[wanted.index].definition.is_some() {
            return exact.unwrap_or_default();
        }
        let is_alone = || columns.iter().filter(|column| column.definition.is_none()).count() == 1;
        exact
            .or_else(|| those(&|_, loose| loose == key && is_unique()))
            .or_else(|| those(&|name, _| name.is_empty() && is_alone()))
            .unwrap_or_default()
    }

    /// The column of the data for want of which a computed one is absent, or else the column itself.
    fn absent_source(&self, mut wanted: &'a ColumnUse, table: Option<usize>) -> &'a ColumnUse {
        let is_absent = |source: &&'a ColumnUse| self.matches(source, table).is_empty();
        while let Some(definition) = &self.model.checked.columns[wanted.index].definition
            && let Some(source) = definition.sources().into_iter().find(is_absent)
        {
            wanted = source;
        }
        wanted
    }

    fn only(&self, wanted: &'a ColumnUse, matches: &[Found<'a>], table: Option<usize>) -> Result<Found<'a>> {
        let name = &wanted.name;
        if matches.is_empty() && self.model.checked.columns[wanted.index].definition.is_some() {
            let source = self.absent_source(wanted, table);
            if self.model.checked.columns[source.index].definition.is_none() {
                return self.find(source, table);
            }
            let message =
                format!("no one table has all the columns that `{}` is worked out from", source.name);
            return Err(self.model.error(source.span, message, "put them in one file, row by row"));
        }
        let (message, mend) = match matches {
            [found] => return Ok(*found),
            [] => (format!("there is no column `{name}` in {}", self.files()), self.mend(name)),
            [first, second, ..] if first.at.0 == second.at.0 => {
                let (file, a, b) = (&first.table.name, first.at.1 + 1, second.at.1 + 1);
                (
                    format!("`{name}` could be column {a} or column {b} of {file}"),
                    "rename one of them".to_owned(),
                )
            }
            [first, second, ..] => (
                format!("the column `{name}` is in both {} and {}", first.table.name, second.table.name),
                "to use the rows of both, put them in one file; otherwise rename one of the columns"
                    .to_owned(),
            ),
        };
        Err(self.model.error(wanted.span, message, mend))
    }

    fn files(&self) -> String {
        match &self.data.tables[..] {
            [table] => table.name.clone(),
            _ => "the data".to_owned(),
        }
    }

    /// In a density, an unknown name may as well be a misspelt parameter.
    fn mend(&self, name: &str) -> String {
        let declared =
            || self.model.parameters().chain(self.model.checked.priors.derived.iter().map(|d| &*d.name));
        let claimed = |name: &&str| self.model.checked.columns.iter().any(|column| column.name == *name);
        let unclaimed = || self.data.names().filter(|name| !claimed(name));
        let longer = || unclaimed().find(|column| name.len() > 2 && loose(column).starts_with(&loose(name)));
        match closest(name, unclaimed().chain(declared())).or_else(longer) {
            Some(near) if near.chars().all(|c| c.is_alphanumeric() || c == '_') => {
                format!("did you mean `{near}`?")
            }
            Some(near) => format!("did you mean {}, with the backticks?", listed([near])),
            None if self.data.tables.is_empty() => "no data were given: name a data file".to_owned(),
            None if self.data.names().any(str::is_empty) => {
                "a column without a header serves only a model that needs one column: add a header".to_owned()
            }
            None => format!("the columns are {}", listed(self.data.names())),
        }
    }
}
