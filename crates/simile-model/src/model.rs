//! A checked model.

use crate::error::{Fault, Source};
use crate::{Body, Family, Formula, ModelError, Priors, Span, Summary, check, limits, syntax};

#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) source: Source,
    pub priors: Priors,
    pub terms: Vec<Term>,
    /// Every data column that the model names, each once.
    pub columns: Vec<ColumnKind>,
    /// Every quoted string. The code of a label is its position here, counted from 1.
    pub labels: Vec<String>,
}

/// A factor of the likelihood.
#[derive(Clone, Debug)]
pub struct Term {
    /// The columns whose distribution the term gives.
    pub columns: Vec<ColumnUse>,
    /// The `given` clause, or the other columns that a density reads.
    pub given: Vec<ColumnUse>,
    pub censoring: Vec<Censoring>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The true value is at most the recorded one.
    Left,
    /// The true value is above the recorded one.
    Right,
}

#[derive(Clone, Debug)]
pub struct Censoring {
    pub side: Side,
    /// The position among the term's columns.
    pub column: usize,
    /// Reads `reads`, and no parameter.
    pub condition: Formula,
    pub reads: Vec<ColumnUse>,
    pub span: Span,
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

    /// The term that gives the distribution of a column. A `logpdf` term only reads its columns.
    pub fn maker_of(&self, column: usize) -> Option<usize> {
        self.terms.iter().position(|term| term.makes(column))
    }

    /// The positions of the terms, each after those that make its covariates. In a checked model, none is
    /// left out for being in a circle.
    pub fn term_order(&self) -> Vec<usize> {
        let makers: Vec<_> = (0..self.columns.len()).map(|column| self.maker_of(column)).collect();
        let mut placed = vec![false; self.terms.len()];
        let mut order = Vec::new();
        loop {
            let before = order.len();
            for (index, term) in self.terms.iter().enumerate() {
                let known = |given: &ColumnUse| makers[given.index].is_none_or(|maker| placed[maker]);
                if !placed[index] && term.given.iter().all(known) {
                    placed[index] = true;
                    order.push(index);
                }
            }
            if order.len() == before {
                return order;
            }
        }
    }
}

impl Term {
    /// The columns' names, joined by commas.
    pub fn name(&self) -> String {
        self.columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// Whether this is an `observe` term.
    pub fn is_exact(&self) -> bool {
        matches!(self.law, Law::Known { .. } | Law::LogDensity(_))
    }

    pub(crate) fn makes(&self, column: usize) -> bool {
        !matches!(self.law, Law::LogDensity(_)) && self.columns.iter().any(|own| own.index == column)
    }
}
