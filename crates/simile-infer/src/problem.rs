//! What is to be fitted: a prior, exact terms, and simulated terms with their observed rows.

use std::sync::Arc;

use crate::{Simulator, SimulatorError};

#[derive(Clone)]
pub struct Problem {
    pub prior: Arc<dyn Prior>,
    pub exact: Vec<Arc<dyn ExactTerm>>,
    pub simulated: Vec<SimulatedTerm>,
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
}

/// A factor of the likelihood that can be computed exactly.
pub trait ExactTerm: Send + Sync {
    /// The log likelihood of the term's data, with the parameters in the order in which the model
    /// declares them. Minus infinity and NaN both rule the parameters out.
    fn log_likelihood(&self, parameters: &[f64]) -> Result<f64, SimulatorError>;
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
#[derive(Clone, Debug, PartialEq)]
pub enum Grid {
    Unspecified,
    Intervals(usize),
    /// One for each column.
    Widths(Vec<f64>),
}
