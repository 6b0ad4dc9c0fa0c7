//! What is to be fitted: a prior, exact terms, and simulated terms with their observed rows.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::exec::{LearnedTerm, Result, Simulator, SimulatorError};
use crate::math::numeric::{show, show_rounded};

/// `[lo, hi)`. An infinite end includes the infinite value.
pub type Span = [f64; 2];

pub const WHOLE_LINE: Span = [f64::NEG_INFINITY, f64::INFINITY];

#[derive(Clone)]
pub struct Problem {
    pub prior: Arc<dyn Prior>,
    pub exact: Vec<Arc<dyn ExactTerm>>,
    pub simulated: Vec<SimulatedTerm>,
    /// Never beside simulated terms.
    pub learned: Vec<LearnedTerm>,
}

/// The joint prior. A *point* is on the unconstrained scale, *parameters* are on the natural one.
pub trait Prior: Send + Sync {
    fn names(&self) -> &[String];
    fn parameters(&self, point: &[f64]) -> Vec<f64>;
    /// Not finite where a parameter is outside its support.
    fn point(&self, parameters: &[f64]) -> Vec<f64>;
    /// Normalised, with the Jacobian of the transform. Never NaN: minus infinity instead.
    fn log_density(&self, point: &[f64]) -> f64;
    /// The point whose parameters are at these quantiles, each given those before it.
    fn quantile(&self, probabilities: &[f64]) -> Vec<f64>;
    /// The quantities that are reported beside the parameters.
    fn derived_names(&self) -> &[String];
    fn derived(&self, parameters: &[f64]) -> Vec<f64>;

    /// The name under which each parameter is declared: `v` for `v[S01]`.
    fn declared_names(&self) -> Vec<&str> {
        self.names()
            .iter()
            .map(|name| name.split_once('[').map_or(&name[..], |(declared, _)| declared))
            .collect()
    }

    /// The same prior with its gradient, if it has one.
    fn centred(&self) -> Option<&dyn super::CentredPrior> {
        None
    }
}

/// A factor of the likelihood that can be computed exactly.
pub trait ExactTerm: Send + Sync {
    /// The log likelihood of the term's data, with the parameters in the order in which the model
    /// declares them. Minus infinity and NaN both rule the parameters out.
    fn log_likelihood(&self, parameters: &[f64]) -> Result<f64, SimulatorError>;

    /// The log likelihood, with its derivative for each parameter added to `slopes`. `None` if the term has none.
    #[doc(hidden)]
    fn gradient(&self, _parameters: &[f64], _slopes: &mut [f64]) -> Option<f64> {
        None
    }
}

#[derive(Clone)]
pub struct SimulatedTerm {
    /// For messages: the columns' names, joined by commas.
    pub name: String,
    pub columns: Vec<Column>,
    pub given: Vec<Column>,
    /// One for each distinct combination of covariates. None is empty.
    pub groups: Vec<Group>,
    pub grid: Grid,
    /// The size of the data set behind each row, when the columns are summaries.
    pub summarises: Option<usize>,
    /// The data file, for messages.
    pub file: String,
    pub simulator: Arc<dyn Simulator>,
    /// How the rows were understood, where they could be read in two ways.
    pub readings: Vec<Choice>,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// The text that each value stands for. Empty for a column of numbers.
    pub labels: Vec<(f64, String)>,
}

#[derive(Clone, Debug)]
pub struct Group {
    pub given: Vec<f64>,
    pub rows: Vec<Row>,
}

#[derive(Clone, Debug)]
pub struct Row {
    /// The line in the data file.
    pub line: u32,
    /// One for each column; at least one is not missing.
    pub values: Vec<Value>,
    /// How many identical units it stands for; at least 1.
    pub count: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    /// Finite.
    Exact(f64),
    /// Censored to `[lo, hi)`. An end that is open or closed the other way is moved up by one ulp.
    Within(f64, f64),
    Missing,
}

/// The cells that the model asks for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Grid {
    Unspecified,
    Intervals(usize),
    /// One for each column.
    Widths(Vec<f64>),
}

/// A setting, and why it has its value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    pub name: String,
    pub value: String,
    pub why: String,
}

impl Choice {
    pub fn new(name: impl Into<String>, value: impl Into<String>, why: impl Into<String>) -> Self {
        Self { name: name.into(), value: value.into(), why: why.into() }
    }
}

impl Problem {
    pub fn dimension(&self) -> usize {
        self.prior.names().len()
    }

    /// The observed rows of all the simulated terms.
    pub fn simulated_rows(&self) -> usize {
        self.simulated.iter().map(SimulatedTerm::rows).sum()
    }

    /// A point drawn from the prior.
    pub fn draw_from_prior(&self, rng: &mut impl rand::Rng) -> Vec<f64> {
        let probabilities: Vec<f64> =
            (0..self.dimension()).map(|_| rng.sample(rand::distr::Open01)).collect();
        self.prior.quantile(&probabilities)
    }

    /// `mu = 0.5, sigma = 2`
    pub fn describe(&self, parameters: &[f64]) -> String {
        let pairs = self.prior.names().iter().zip(parameters);
        pairs.map(|(name, x)| format!("{name} = {}", show_rounded(*x, 12))).collect::<Vec<_>>().join(", ")
    }
}

impl Group {
    /// See [`SimulatedTerm::exact_values`].
    pub fn exact_values(&self, column: usize) -> impl Iterator<Item = f64> {
        // Fourteen values share a divisor of two by chance less than once in 10,000 times.
        const MOST_REPEATS: u64 = 16;
        let repeated = move |row: &Row| {
            Some(std::iter::repeat_n(row.values[column].exact()?, row.count.min(MOST_REPEATS) as usize))
        };
        self.rows.iter().filter_map(repeated).flatten()
    }

    /// Its rows, each as often as its count.
    pub fn units(&self) -> usize {
        self.rows.iter().map(|row| row.count as usize).sum()
    }
}

impl SimulatedTerm {
    /// Its rows, each as often as its count.
    pub fn rows(&self) -> usize {
        self.groups.iter().map(Group::units).sum()
    }

    /// As in a regression, whose work grows with the square of its rows.
    pub fn has_a_group_for_most_rows(&self) -> bool {
        self.groups.len() > 30 && self.groups.len() * 2 > self.rows()
    }

    /// The simulations behind one row.
    pub fn simulations_per_row(&self) -> usize {
        self.summarises.unwrap_or(1).max(1)
    }

    /// A column's values that are neither censored nor missing. Repeats are evidence of rounding, so each comes
    /// as often as its count, up to a number that settles any such question.
    pub fn exact_values(&self, column: usize) -> impl Iterator<Item = f64> {
        self.groups.iter().flat_map(move |group| group.exact_values(column))
    }

    /// `data.csv line 3 (y = -44)`
    pub fn describe(&self, row: &Row) -> String {
        let values = self.columns.iter().zip(&row.values).filter_map(|(Column { name, labels }, value)| {
            // An end that was moved by one ulp is shown as it was written.
            let end = |x: f64| show_rounded(x, 15);
            Some(match *value {
                Value::Missing => return None,
                Value::Exact(x) => match labels.iter().find(|(code, _)| *code == x) {
                    Some((_, label)) => format!("{name} = \"{label}\""),
                    None => format!("{name} = {}", show(x)),
                },
                Value::Within(lo, f64::INFINITY) => format!("{name} > {}", end(lo)),
                Value::Within(f64::NEG_INFINITY, hi) => format!("{name} < {}", end(hi)),
                Value::Within(lo, hi) => format!("{name} in {}..{}", end(lo), end(hi)),
            })
        });
        let values = values.collect::<Vec<_>>().join(", ");
        match self.summarises {
            Some(_) => format!("the summaries of {} ({values})", self.file),
            None => format!("{} line {} ({values})", self.file, row.line),
        }
    }
}

impl Value {
    pub fn range(self) -> Option<Span> {
        if let Self::Within(lo, hi) = self { Some([lo, hi]) } else { None }
    }

    pub fn exact(self) -> Option<f64> {
        if let Self::Exact(x) = self { Some(x) } else { None }
    }
}
