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

/// An `observe` term with its data. Equal rows are evaluated once, and so is whatever reads no parameter.
#[derive(Debug)]
pub struct ExactLikelihood {
    /// None for `logpdf`, whose formula is the log density itself.
    family: Option<Family>,
    formula: Formula,
    same_in_every_row: bool,
    columns: Vec<Vec<f64>>,
    /// The distinct rows, each with how often it occurs.
    observed: Vec<(Observation, f64)>,
}

impl ExactLikelihood {
    /// Each row has what is known of the term's first column, and the values of its columns and then of
    /// its covariates. None for a `simulate` term.
    pub fn new(term: &Term, rows: impl IntoIterator<Item = (Observation, Vec<f64>)>) -> Option<Self> {
        let (family, formula) = match &term.law {
            Law::Known { family, arguments, .. } => (Some(*family), arguments),
            Law::LogDensity(formula) => (None, formula),
            Law::Simulated(_) | Law::External => return None,
        };
        let mut columns = vec![Vec::new(); term.columns.len() + term.given.len()];
        let mut observed = Vec::new();
        let mut positions = HashMap::new();
        for (observation, values) in rows {
            let ends = match observation {
                Observation::Exact(x) => [x, f64::NAN],
                Observation::Within(lo, hi) => [lo, hi],
            };
            let key: Vec<u64> = ends.iter().chain(&values).map(|x| x.to_bits()).collect();
            let position = *positions.entry(key).or_insert_with(|| {
                columns.iter_mut().zip(&values).for_each(|(column, &value)| column.push(value));
                observed.push((observation, 0.0));
                observed.len() - 1
            });
            observed[position].1 += 1.0;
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
                sum += block.output(0).iter().zip(observed).map(|(value, row)| value * row.1).sum::<f64>();
                return;
            };
            for lane in 0..block.length {
                arguments.iter_mut().enumerate().for_each(|(index, x)| *x = block.output(index)[lane]);
                current = Distribution::after(current.as_ref(), family, &arguments);
                let rows = if self.same_in_every_row { observed } else { &observed[lane..=lane] };
                sum += current.as_ref().map_or(f64::NEG_INFINITY, |law| {
                    rows.iter().map(|&(observation, count)| count * law.ln_probability(observation)).sum()
                });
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
