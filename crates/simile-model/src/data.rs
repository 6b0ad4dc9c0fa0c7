//! What a model says about its data: computed columns, and the clauses that tell what a row means.

use crate::formula::Step;
use crate::{ColumnUse, Formula, Span};

/// An expression of one row's columns, which reads no parameter.
#[derive(Clone, Debug)]
pub struct RowFormula {
    pub formula: Formula,
    /// The formula's columns, in its order.
    pub reads: Vec<ColumnUse>,
    /// The whole clause, or the definition.
    pub span: Span,
}

/// How a column is made from others of the same table.
#[derive(Clone, Debug)]
pub enum Definition {
    Computed(RowFormula),
    /// The cell so many rows before, among the rows that agree in the columns `by`.
    Lag {
        of: ColumnUse,
        rows: usize,
        by: Vec<ColumnUse>,
    },
    /// 1 where the cell is blank, and 0 elsewhere.
    Missing(ColumnUse),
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
    pub condition: RowFormula,
}

/// The value is above the first end and at most the second.
#[derive(Clone, Debug)]
pub struct Between {
    /// The position among the term's columns.
    pub column: usize,
    pub ends: RowFormula,
    /// Without one, the clause holds in every row.
    pub condition: Option<RowFormula>,
}

impl std::ops::Deref for RowFormula {
    type Target = Formula;

    fn deref(&self) -> &Formula {
        &self.formula
    }
}

impl RowFormula {
    /// The column, if the expression is nothing else.
    pub fn lone_column(&self) -> Option<&ColumnUse> {
        match self.formula.outputs[..] {
            [output] if self.formula.steps[output] == Step::Column(0) => self.reads.first(),
            _ => None,
        }
    }

    /// Whether it is written with `NA`, so that it may be blank where nothing that it reads is.
    pub fn may_be_blank(&self) -> bool {
        self.formula.steps.iter().any(|step| matches!(step, Step::Const(value) if value.is_nan()))
    }
}

impl Definition {
    pub fn sources(&self) -> Vec<&ColumnUse> {
        match self {
            Self::Computed(value) => value.reads.iter().collect(),
            Self::Lag { of, by, .. } => std::iter::once(of).chain(by).collect(),
            Self::Missing(of) => vec![of],
        }
    }

    /// The sources whose value in the same row is needed.
    pub(crate) fn sources_in_row(&self) -> Vec<&ColumnUse> {
        if let Self::Lag { by, .. } = self { by.iter().collect() } else { self.sources() }
    }
}
