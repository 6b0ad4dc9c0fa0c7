//! The rows of an `observe` term, and which of them no parameters could give.

use crate::{Law, Term};

/// What is known of one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Observation {
    Exact(f64),
    /// Censored to `[lo, hi)`.
    Within(f64, f64),
}

/// A row of an `observe` term.
#[derive(Clone, Debug)]
pub struct ExactRow {
    /// What is known of the term's first column.
    pub observation: Observation,
    /// The term's columns, and then its covariates.
    pub values: Vec<f64>,
    /// The units that the row stands for.
    pub count: u64,
    /// The row could only have been seen above the first end, and at most at the second.
    pub range: Option<[f64; 2]>,
}

impl Observation {
    /// The part that is above `lo` and at most `hi`. An exact value is left as it is.
    pub fn within(self, [lo, hi]: [f64; 2]) -> Self {
        let end = |x: f64| if x.is_finite() { x.next_up() } else { x };
        match self {
            Self::Exact(_) => self,
            Self::Within(from, to) => Self::Within(from.max(end(lo)), to.min(end(hi))),
        }
    }
}

impl Term {
    /// Why no parameter values could give this row of an `observe` term, if that is so.
    pub fn objection(&self, observation: Observation, values: &[f64]) -> Option<String> {
        let Law::Known { family, arguments, .. } = &self.law else { return None };
        let known = arguments.known_outputs(values);
        family.objection(&known).map(|(_, why)| why).or_else(|| family.excludes(observation, &known))
    }
}
