//! The log likelihood of an `observe` term, prepared for the sampler's loop.

use std::collections::HashMap;

use crate::{Distribution, Family, Formula, Law, Term};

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

/// An `observe` term with its data. Equal rows are evaluated once, and so is whatever reads no parameter.
#[derive(Debug)]
pub struct ExactLikelihood {
    /// None for `logpdf`, whose formula is the log density itself.
    family: Option<Family>,
    formula: Formula,
    same_in_every_row: bool,
    columns: Vec<Vec<f64>>,
    observed: Vec<Distinct>,
}

/// A distinct row, with how often it occurs.
#[derive(Debug)]
struct Distinct {
    observation: Observation,
    range: Option<[f64; 2]>,
    count: f64,
}

impl Distinct {
    fn log_likelihood(&self, law: &Distribution) -> f64 {
        let seen = self.range.map_or(0.0, |[lo, hi]| law.ln_between(lo, hi));
        self.count * (law.ln_probability(self.observation) - seen)
    }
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

impl ExactLikelihood {
    /// Each row has what is known of the term's first column, and the values of its columns and then of
    /// its covariates. None for a `simulate` term.
    pub fn new(term: &Term, rows: impl IntoIterator<Item = (Observation, Vec<f64>)>) -> Option<Self> {
        let row = |(observation, values)| ExactRow { observation, values, count: 1, range: None };
        Self::weighted(term, rows.into_iter().map(row))
    }

    /// As `new`, for rows that may stand for several units, or be truncated.
    pub fn weighted(term: &Term, rows: impl IntoIterator<Item = ExactRow>) -> Option<Self> {
        let (family, formula) = match &term.law {
            Law::Known { family, arguments, .. } => (Some(*family), arguments),
            Law::LogDensity(formula) => (None, formula),
            Law::Expression(_) | Law::Simulated(_) | Law::External => return None,
        };
        let mut columns = vec![Vec::new(); term.columns.len() + term.given.len()];
        let mut observed = Vec::new();
        let mut positions = HashMap::new();
        for ExactRow { observation, values, count, range } in rows {
            let observation = range.map_or(observation, |range| observation.within(range));
            let ends = match observation {
                Observation::Exact(x) => [x, f64::NAN],
                Observation::Within(lo, hi) => [lo, hi],
            };
            let key: Vec<u64> =
                ends.iter().chain(&values).chain(range.iter().flatten()).map(|x| x.to_bits()).collect();
            let position = *positions.entry(key).or_insert_with(|| {
                columns.iter_mut().zip(&values).for_each(|(column, &value)| column.push(value));
                observed.push(Distinct { observation, range, count: 0.0 });
                observed.len() - 1
            });
            observed[position].count += count as f64;
        }
        let (formula, columns) = formula.precompute(&slices(&columns), observed.len());
        Some(Self { family, same_in_every_row: formula.ignores_rows(), formula, columns, observed })
    }

    /// `inputs` come from [`crate::Priors::inputs`]. Minus infinity where the result is not finite.
    pub fn log_likelihood(&self, inputs: &[f64]) -> f64 {
        let rows = if self.family.is_some() && self.same_in_every_row { 1 } else { self.observed.len() };
        let mut sum = 0.0;
        let mut arguments = vec![0.0; self.formula.outputs.len()];
        let mut current: Option<Distribution> = None;
        self.formula.for_each_block(inputs, &slices(&self.columns), rows, |block| {
            let observed = &self.observed[block.start..];
            let Some(family) = self.family else {
                sum +=
                    block.output(0).iter().zip(observed).map(|(value, row)| value * row.count).sum::<f64>();
                return;
            };
            for lane in 0..block.length {
                arguments.iter_mut().enumerate().for_each(|(index, x)| *x = block.output(index)[lane]);
                current = Distribution::after(current.as_ref(), family, &arguments);
                let rows = if self.same_in_every_row { observed } else { &observed[lane..=lane] };
                sum += current
                    .as_ref()
                    .map_or(f64::NEG_INFINITY, |law| rows.iter().map(|row| row.log_likelihood(law)).sum());
            }
        });
        if sum.is_finite() { sum } else { f64::NEG_INFINITY }
    }

    /// Why no parameter values could give this row, if that is so.
    pub fn objection(term: &Term, observation: Observation, values: &[f64]) -> Option<String> {
        let Law::Known { family, arguments, .. } = &term.law else { return None };
        let known = arguments.known_outputs(values);
        family.objection(&known).map(|(_, why)| why).or_else(|| family.excludes(observation, &known))
    }
}

fn slices(columns: &[Vec<f64>]) -> Vec<&[f64]> {
    columns.iter().map(Vec::as_slice).collect()
}
