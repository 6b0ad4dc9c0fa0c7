//! Finds the data column that each name in the model means.

use simile_model::{ColumnUse, Term, closest, listed};
use simile_table::{Cell, Table};

use crate::{Data, Error, Model, Result};

/// A column of the model, found in the data.
#[derive(Clone, Copy)]
pub(crate) struct Found<'a> {
    pub wanted: &'a ColumnUse,
    pub table: &'a Table,
    /// The positions of the table in the data, and of the column in the table.
    pub at: (usize, usize),
}

impl<'a> Found<'a> {
    pub fn cells(&self) -> &'a [Cell] {
        &self.table.columns[self.at.1].cells
    }

    /// Bad input in one of the column's cells.
    pub fn error(&self, row: usize, message: &str) -> Error {
        let (file, line) = (&self.table.name, self.table.lines[row]);
        Error::Input(format!("{file}, line {line}, column `{}`: {message}", self.wanted.name))
    }
}

/// Where a term's columns are. All are in one table.
pub(crate) struct Places<'a> {
    pub columns: Vec<Found<'a>>,
    pub given: Vec<Found<'a>>,
    /// What each censoring clause reads.
    pub flags: Vec<Vec<Found<'a>>>,
}

impl<'a> Places<'a> {
    pub fn all(&self) -> impl Iterator<Item = Found<'a>> {
        self.columns.iter().chain(&self.given).chain(self.flags.iter().flatten()).copied()
    }
}

pub(crate) struct Locator<'a> {
    model: &'a Model,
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
    pub fn new(model: &'a Model, data: &'a Data) -> Self {
        let loose_in_model = model.checked.columns.iter().map(|column| loose(&column.name)).collect();
        let names = |table: &Table| table.columns.iter().map(|column| loose(&column.name)).collect();
        Self {
            model,
            data,
            loose_in_model,
            loose_in_data: data.tables.iter().map(|table| names(table)).collect(),
        }
    }

    /// The term's table is the one that has its own columns. A covariate may be in other tables too.
    pub fn term(&self, term: &'a Term, with_flags: bool) -> Result<Places<'a>> {
        let mut candidates = self.matches(&term.columns[0], None);
        let has_all =
            |found: &Found| term.columns.iter().all(|own| !self.matches(own, Some(found.at.0)).is_empty());
        if candidates.iter().any(has_all) {
            candidates.retain(has_all);
        }
        let table = Some(self.only(&term.columns[0], &candidates)?.at.0);
        let all = |columns: &'a [ColumnUse]| columns.iter().map(|column| self.find(column, table)).collect();
        let clauses = term.censoring.iter().filter(|_| with_flags);
        Ok(Places {
            columns: all(&term.columns)?,
            given: all(&term.given)?,
            flags: clauses.map(|clause| all(&clause.reads)).collect::<Result<_>>()?,
        })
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
        self.only(wanted, &matches)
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
                found.extend(fitting.map(|(column, _)| Found { wanted, table, at: (index, column) }));
            }
            Some(found).filter(|found| !found.is_empty())
        };
        let key = &self.loose_in_model[wanted.index];
        // A model that has both `t` and `T` means two columns.
        let is_unique = || self.loose_in_model.iter().filter(|other| *other == key).count() == 1;
        those(&|name, _| name == wanted.name)
            .or_else(|| those(&|_, loose| loose == key && is_unique()))
            .or_else(|| those(&|name, _| name.is_empty() && self.loose_in_model.len() == 1))
            .unwrap_or_default()
    }

    fn only(&self, wanted: &ColumnUse, matches: &[Found<'a>]) -> Result<Found<'a>> {
        let name = &wanted.name;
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
