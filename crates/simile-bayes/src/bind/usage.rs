//! An account of the rows that a term used, and of those that it did not.

use std::fmt;

use serde::{Deserialize, Serialize};
use simile_infer::Value;
use simile_model::Term;

use crate::wording::counted;

/// How many skipped lines are named.
const NAMED_LINES: usize = 5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TermUse {
    /// The columns' names, joined by commas.
    pub name: String,
    /// Whether it is an `observe` term.
    pub exact: bool,
    pub file: String,
    pub used: usize,
    /// Among the rows used.
    pub censored: usize,
    pub partly_missing: usize,
    /// Distinct combinations of covariates.
    pub groups: usize,
    /// Rows skipped because they hold no value for the term.
    pub empty: Skipped,
    /// Rows skipped because `logpdf` or `summaries` needs every column.
    pub incomplete: Skipped,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Skipped {
    pub rows: usize,
    pub first_lines: Vec<u32>,
}

impl TermUse {
    pub(super) fn new(term: &Term, file: &str) -> Self {
        Self { name: term.name(), exact: term.is_exact(), file: file.to_owned(), ..Self::default() }
    }

    pub(super) fn skip(&mut self, line: u32, is_empty: bool) {
        let skipped = if is_empty { &mut self.empty } else { &mut self.incomplete };
        skipped.rows += 1;
        if skipped.rows <= NAMED_LINES {
            skipped.first_lines.push(line);
        }
    }

    pub(super) fn count(&mut self, values: &[Value]) {
        self.used += 1;
        self.censored += usize::from(values.iter().any(|value| matches!(value, Value::Within(..))));
        self.partly_missing += usize::from(values.contains(&Value::Missing));
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let Self { name, file, used, groups, incomplete, .. } = self;
        let mut warnings = Vec::new();
        if incomplete.rows > 0 {
            warnings.push(format!("`{name}` needs all its columns, so it skipped {incomplete} of {file}"));
        }
        if !self.exact && *groups > 50 && 2 * groups > *used {
            warnings.push(format!(
                "`{name}` has {groups} distinct combinations of covariates in {used} rows, and every step \
                 simulates each of them; rounding the covariates to a few values would make the fit faster"
            ));
        }
        warnings
    }
}

/// `40 rows of data.csv (23 censored), in 4 groups`
impl fmt::Display for TermUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", counted(self.used, "row"), self.file)?;
        let kinds = [(self.censored, "censored"), (self.partly_missing, "partly missing")];
        let kinds: Vec<_> =
            kinds.iter().filter(|kind| kind.0 > 0).map(|(rows, kind)| format!("{rows} {kind}")).collect();
        if !kinds.is_empty() {
            write!(f, " ({})", kinds.join(", "))?;
        }
        if self.groups > 1 && !self.exact {
            write!(f, ", in {} groups", self.groups)?;
        }
        for (skipped, why) in [(&self.empty, "no value"), (&self.incomplete, "a column missing")] {
            if skipped.rows > 0 {
                write!(f, "; skipped {skipped} with {why}")?;
            }
        }
        Ok(())
    }
}

/// `2 rows (lines 3, 8)`
impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.first_lines.iter().map(u32::to_string).collect();
        let (plural, more) =
            (if self.rows > 1 { "s" } else { "" }, if self.rows > NAMED_LINES { ", …" } else { "" });
        write!(f, "{} (line{plural} {}{more})", counted(self.rows, "row"), lines.join(", "))
    }
}
