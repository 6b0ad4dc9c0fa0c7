//! An account of the rows that a term used, and of those that it did not.

use std::fmt;

use serde::{Deserialize, Serialize};
use simile_infer::Value;
use simile_model::{RowFormula, Span, Term};
use simile_table::Table;

use crate::Model;
use crate::wording::counted;

/// How many skipped lines are named.
const NAMED_LINES: usize = 5;
/// Up to this many blank rows among the used ones are taken for slips of the record.
const FEW_BLANKS: u64 = 3;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TermUse {
    /// The columns' names, joined by commas.
    pub name: String,
    /// Whether it is an `observe` term.
    pub exact: bool,
    /// How a fit got its likelihood: `exact`, `solved`, `counted`, `learned` or `emulated`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub likelihood: Option<String>,
    /// For a learned `external` term, the values that its simulator reads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reads: Option<Vec<String>>,
    pub file: String,
    pub used: usize,
    /// The units that the rows used stand for.
    #[serde(default)]
    pub units: u64,
    /// Among the rows used.
    pub censored: usize,
    pub partly_missing: usize,
    /// Distinct combinations of covariates.
    pub groups: usize,
    /// Rows skipped because they hold no value for the term.
    pub empty: Skipped,
    /// Rows skipped because `logpdf` or `summaries` needs every column.
    pub incomplete: Skipped,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub clauses: Vec<ClauseUse>,
    /// Rows that `where` left out.
    #[serde(default)]
    pub left_out: usize,
    /// The units of empty rows: between used ones, and since the last used one.
    #[serde(skip)]
    blanks: [u64; 2],
    #[serde(skip)]
    filter: Option<Span>,
}

/// The rows that `where` kept, or that another clause applied to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ClauseUse {
    pub clause: String,
    pub rows: usize,
    pub units: u64,
    #[serde(skip)]
    span: Span,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Skipped {
    pub rows: usize,
    pub first_lines: Vec<u32>,
}

impl TermUse {
    pub(super) fn new(model: &Model, term: &Term, table: &Table) -> Self {
        let mut spans: Vec<Span> = term.clauses().map(|clause| clause.span).collect();
        spans.dedup();
        let clause = |span| ClauseUse { clause: model.checked.quote(span), rows: 0, units: 0, span };
        let filter = term.filter.as_ref().map(|filter| filter.span);
        Self {
            name: term.name(),
            exact: term.is_exact(),
            file: table.name.clone(),
            clauses: spans.into_iter().map(clause).collect(),
            left_out: filter.map_or(0, |_| table.lines.len()),
            filter,
            ..Self::default()
        }
    }

    pub(super) fn tally(&mut self, clause: &RowFormula, units: u64) {
        self.left_out -= usize::from(self.filter == Some(clause.span));
        if let Some(known) = self.clauses.iter_mut().find(|known| known.span == clause.span) {
            known.rows += 1;
            known.units = known.units.saturating_add(units);
        }
    }

    pub(super) fn skip(&mut self, line: u32, is_empty: bool, units: u64) {
        if is_empty && self.used > 0 {
            self.blanks[1] = self.blanks[1].saturating_add(units);
        }
        let skipped = if is_empty { &mut self.empty } else { &mut self.incomplete };
        skipped.rows += 1;
        if skipped.rows <= NAMED_LINES {
            skipped.first_lines.push(line);
        }
    }

    pub(super) fn count(&mut self, values: &[Value], units: u64) {
        self.blanks = [self.blanks[0].saturating_add(self.blanks[1]), 0];
        self.units += units;
        self.used += 1;
        self.censored += usize::from(values.iter().any(|value| matches!(value, Value::Within(..))));
        self.partly_missing += usize::from(values.contains(&Value::Missing));
    }

    /// `is_ungrouped`: whether the term reads no indexed name, so that its groups are of covariates alone.
    pub(super) fn warnings(&self, is_ungrouped: bool) -> Vec<String> {
        let Self { name, file, used, groups, incomplete, .. } = self;
        let mut warnings = Vec::new();
        if incomplete.rows > 0 {
            warnings.push(format!("`{name}` needs all its columns, so it skipped {incomplete} of {file}"));
        }
        if self.blanks[0] > FEW_BLANKS {
            let last = name.rsplit(", ").next().unwrap_or(name);
            warnings.push(format!(
                "`{name}` is blank in {} of {file}, among the rows that it uses, and skips them. If they are \
                 time-outs or other values beyond a limit, that biases the fit: add `between (LIMIT, inf) for \
                 {last} if missing({last})`. If they are missing by chance, add `where not missing({last})`",
                self.empty
            ));
        }
        if !self.exact && is_ungrouped && *groups > 50 && 2 * groups > *used {
            warnings.push(self.on_many_groups());
        }
        warnings
    }

    /// The warning that is about the cost of counting, and so means nothing to a fit that solves the term.
    pub fn on_many_groups(&self) -> String {
        let Self { name, groups, used, .. } = self;
        format!(
            "`{name}` has {groups} distinct combinations of covariates in {used} rows, and counting simulates each \
             of them at every step. If the term is counted, rounding the covariates to a few values makes the fit faster"
        )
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
        if self.units > self.used as u64 {
            write!(f, ", standing for {} units", self.units)?;
        }
        if self.groups > 1 && !self.exact {
            write!(f, ", in {} groups", self.groups)?;
        }
        if self.left_out > 0 {
            write!(f, "; `where` left out {}", counted(self.left_out, "row"))?;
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

/// `counts n: 22 rows, 4156 units`
impl fmt::Display for ClauseUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}, {}", self.clause, counted(self.rows, "row"), counted(self.units as usize, "unit"))
    }
}
