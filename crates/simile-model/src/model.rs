//! A checked model.

use crate::error::{Fault, Source};
use crate::{
    Between, Body, Censoring, Definition, Family, Formula, Grouping, ModelError, Priors, RowFormula, Span,
    Summary, check, limits, syntax,
};

#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) source: Source,
    /// The `let` quantities that are plain numbers.
    pub(crate) constants: std::collections::BTreeMap<String, f64>,
    pub priors: Priors,
    /// Each distinct index.
    pub groupings: Vec<Grouping>,
    pub row_quantities: Vec<RowQuantity>,
    pub terms: Vec<Term>,
    /// Every data column that the model names, each once.
    pub columns: Vec<ColumnKind>,
    /// The columns that have a definition, each after those that it reads.
    pub defined: Vec<usize>,
    /// What looks like a slip, but is allowed.
    pub warnings: Vec<String>,
    /// Every quoted string. The code of a label is its position here, counted from 1.
    pub labels: Vec<String>,
}

/// A `let` that varies by row. It is written out in whatever reads it, so only external simulators need this.
#[derive(Clone, Debug)]
pub struct RowQuantity {
    pub name: String,
    /// Unlike a clause, it reads inputs too.
    pub value: RowFormula,
    pub(crate) is_read: bool,
}

/// A factor of the likelihood.
#[derive(Clone, Debug)]
pub struct Term {
    /// The columns whose distribution the term gives.
    pub columns: Vec<ColumnUse>,
    /// The `given` clause, and then the other columns that a density reads, or that a `let` brings in.
    pub given: Vec<ColumnUse>,
    /// Those of the indexed names that it reads. An external term may read any.
    pub groupings: Vec<usize>,
    /// The columns of those groupings.
    pub index: Vec<ColumnUse>,
    /// `where`
    pub filter: Option<RowFormula>,
    pub counts: Option<RowFormula>,
    pub censoring: Vec<Censoring>,
    pub between: Vec<Between>,
    /// `in`: the row could only have been seen above the first output, and at most at the second.
    pub range: Option<RowFormula>,
    pub cells: Cells,
    pub summaries: Vec<Summary>,
    pub law: Law,
    /// The term as written, without its body.
    pub span: Span,
}

/// Where a term's distribution comes from. Formulas read the term's `columns`, then its `given`.
#[derive(Clone, Debug)]
pub enum Law {
    /// `observe y ~ family(…)`, always of one column. The body draws from the same distribution.
    Known {
        family: Family,
        arguments: Formula,
        body: Body,
    },
    /// `observe y ~ logpdf(…)`.
    LogDensity(Formula),
    /// `observe y ~ start + weibull(…)`, always of one column.
    Expression(Body),
    Simulated(Body),
    /// The caller supplies the simulator.
    External,
}

/// A place where the model names a data column.
#[derive(Clone, Debug)]
pub struct ColumnUse {
    /// The position in [`Model::columns`].
    pub index: usize,
    pub name: String,
    pub span: Span,
}

/// What the model needs a data column to hold.
#[derive(Clone, Debug)]
pub struct ColumnKind {
    pub name: String,
    /// Where it is first named.
    pub span: Span,
    /// Columns that are compared with or assigned to each other share a class, and so their codes.
    pub class: usize,
    /// A place that needs it to hold numbers. With neither this nor labels, the data decide.
    pub numeric: Option<Span>,
    /// The labels that are compared with or assigned to its class.
    pub labels: Vec<Label>,
    /// None for a column that the data supply.
    pub definition: Option<Definition>,
    /// Whether its values tell groups of rows apart, so that words and numbers may be mixed in it.
    pub names_groups: bool,
}

/// A quoted string in the model.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    /// The position in [`Model::labels`].
    pub index: usize,
    pub span: Span,
    /// Whether a variable takes it as a value here, or is only compared with it.
    pub assigned: bool,
}

/// The `intervals` or `width` clause.
#[derive(Clone, Debug, PartialEq)]
pub enum Cells {
    Unspecified,
    Intervals(usize),
    /// One for each column, or for each summary.
    Widths(Vec<f64>),
}

impl Model {
    /// Checks a model. `file_name` is only for messages.
    pub fn parse(text: &str, file_name: &str) -> Result<Self, ModelError> {
        if text.len() > limits::TEXT_BYTES {
            let start: String = text.chars().take(200).collect();
            return Err(Source::new(&start, file_name).error(Fault {
                span: Span::default(),
                message: format!("the model is larger than the limit of {} MB", limits::TEXT_BYTES >> 20),
                mend: "if this is the data, name the model first".to_owned(),
            }));
        }
        let source = Source::new(text, file_name);
        let model = syntax::parse(&source.text).and_then(|items| check::model(&items, &source));
        model.map_err(|fault| source.error(fault))
    }

    /// Checks a summary of this model's columns, such as `quantile(hours, 0.1)`.
    pub fn query(&self, text: &str) -> Result<crate::Query, ModelError> {
        let source = Source::new(text, "summary");
        let query =
            syntax::parse_expression(&source.text).and_then(|entry| check::query(self, &entry, &source));
        query.map_err(|fault| source.error(fault))
    }

    /// An error that underlines a place in this model.
    pub fn error(&self, span: Span, message: String, mend: String) -> ModelError {
        self.source.error(Fault { span, message, mend })
    }

    /// The text at a place, on one line.
    pub fn quote(&self, span: Span) -> String {
        self.source.quote(span)
    }

    pub fn line(&self, span: Span) -> u32 {
        self.source.line(span)
    }

    /// The column at this position, where it is first named.
    pub fn column(&self, index: usize) -> ColumnUse {
        ColumnUse { index, name: self.columns[index].name.clone(), span: self.columns[index].span }
    }

    /// The columns that the data must have: those with no definition, unless `between` gives them whole.
    pub fn needed_columns(&self) -> impl Iterator<Item = &ColumnKind> {
        let mut needed = vec![false; self.columns.len()];
        for term in &self.terms {
            let own = term.columns.iter().enumerate().filter(|(position, _)| !term.may_lack(*position));
            let clauses = term.clauses().flat_map(|clause| &clause.reads);
            let read = own.map(|(_, column)| column).chain(term.conditioned_on()).chain(clauses);
            read.for_each(|column| needed[column.index] = true);
        }
        let indices = self.groupings.iter().flat_map(|grouping| &grouping.columns);
        let covariates = self.priors.declarations().flat_map(|declaration| declaration.reads);
        indices.chain(covariates).for_each(|column| needed[column.index] = true);
        for &column in self.defined.iter().rev() {
            if let Some(definition) = self.columns[column].definition.as_ref().filter(|_| needed[column]) {
                definition.sources().iter().for_each(|source| needed[source.index] = true);
            }
        }
        let wanted = self.columns.iter().zip(needed);
        wanted.filter(|(column, needed)| *needed && column.definition.is_none()).map(|(column, _)| column)
    }
}

impl Term {
    /// The columns' names, joined by commas.
    pub fn name(&self) -> String {
        self.columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// Whether this is an `observe` term.
    pub fn is_exact(&self) -> bool {
        matches!(self.law, Law::Known { .. } | Law::LogDensity(_) | Law::Expression(_))
    }

    /// What draws a row of it, if the model says.
    pub fn body(&self) -> Option<&Body> {
        match &self.law {
            Law::Known { body, .. } | Law::Expression(body) | Law::Simulated(body) => Some(body),
            Law::LogDensity(_) | Law::External => None,
        }
    }

    /// Whether it names a continuous distribution.
    pub fn has_density(&self) -> bool {
        matches!(self.law, Law::Known { family, .. } if !family.counts())
    }

    /// The formulas of all the clauses that tell what a row means.
    pub fn clauses(&self) -> impl Iterator<Item = &RowFormula> {
        let between = self.between.iter().flat_map(|clause| clause.condition.iter().chain([&clause.ends]));
        let censoring = self.censoring.iter().map(|clause| &clause.condition);
        self.filter.iter().chain(&self.counts).chain(between).chain(censoring).chain(&self.range)
    }

    /// The columns that the distribution of a row depends on.
    pub fn conditioned_on(&self) -> impl Iterator<Item = &ColumnUse> {
        self.given.iter().chain(&self.index).chain(self.range.iter().flat_map(|range| &range.reads))
    }

    /// Whether `between` gives every value of the column at this position, so that the data need not have it.
    pub fn may_lack(&self, position: usize) -> bool {
        self.between.iter().any(|clause| clause.column == position && clause.condition.is_none())
    }

    /// The place of the first clause that censors a column.
    pub fn censoring_span(&self) -> Option<Span> {
        let flagged = self.censoring.iter().map(|clause| clause.condition.span);
        flagged.chain(self.between.iter().map(|clause| clause.ends.span)).next()
    }

    pub(crate) fn makes(&self, column: usize) -> bool {
        !matches!(self.law, Law::LogDensity(_)) && self.columns.iter().any(|own| own.index == column)
    }
}
