//! A term whose likelihood is a formula round some *cores*, which can only be simulated.

use std::sync::Arc;

use crate::exec::SimulatorError;

/// Answers the question with this number for some rows: it sets the log probabilities and, unless there is no room
/// for them, their derivatives by each operand in turn.
///
/// The operands are the core's inputs, and then four for each output that is asked about: two ends; 1 if the lower is
/// included, plus 2 if the upper is; and NaN, unless the ends are one point with this log width.
pub type Oracle<'a> = &'a dyn Fn(usize, &[&[f64]], &mut [f64], &mut [f64]);

/// Whether a core's output, at these inputs, has a point mass in the set of these four operands.
pub type MassTest<'a> = &'a dyn Fn((usize, usize), &[f64], [f64; 4]) -> bool;

pub trait Learnable: Send + Sync {
    /// The derivative for each parameter is added to any `slopes`.
    fn log_likelihood(&self, parameters: &[f64], slopes: Option<&mut [f64]>, oracle: Oracle) -> f64;
    /// For one unit of each row.
    fn pointwise(&self, parameters: &[f64], oracle: Oracle) -> Vec<f64>;
    /// For each row, the log of the widths by which that was divided for values that lie on a point mass.
    fn ln_widths_on_masses(&self, parameters: &[f64], has_mass: MassTest) -> Vec<f64>;
    /// A column for each of the core's inputs, with a value for each point. Then one for each output, with the
    /// repeats of a point side by side.
    fn simulate(&self, core: usize, points: &Points) -> Result<Vec<Vec<f64>>, SimulatorError>;
    /// `data.csv line 3 (y = -44)`
    fn describe(&self, row: usize) -> String;
}

/// Where to simulate. A point is a row of the data at some parameter values.
pub struct Points<'a> {
    /// Parameter values, each with its rows.
    pub each: Vec<(&'a [f64], &'a [u32])>,
    pub repeats: usize,
    pub seed: u64,
}

#[derive(Clone)]
pub struct LearnedTerm {
    pub name: String,
    /// The units that each row stands for.
    pub counts: Vec<f64>,
    pub cores: Vec<Core>,
    pub questions: Vec<Question>,
    pub supply: Supply,
    /// The simulations behind one row.
    pub simulations_per_row: usize,
    pub formula: Arc<dyn Learnable>,
}

#[derive(Clone, Debug)]
pub struct Core {
    /// How many values the distribution of its outputs depends on.
    pub inputs: usize,
    /// For each output, the name of the column that it makes or helps to make.
    pub outputs: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Question {
    pub core: usize,
    pub about: Vec<About>,
}

#[derive(Clone, Copy, Debug)]
pub struct About {
    pub output: usize,
    /// Whether a value was recorded, and not only a range.
    pub is_value: bool,
    /// Whether the ends do not move with the parameters.
    pub is_fixed: bool,
}

/// What makes a term's simulations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Supply {
    /// With about so many passes through loops for each row.
    Engine { passes: f64 },
    /// The caller's code, with one call for many points.
    Arrays,
    /// The caller's code, with a call for each point.
    Calls,
}

impl Supply {
    /// The work of one simulation, in those of a short body. NumPy's take about 30 times as long.
    pub fn work(self) -> f64 {
        if let Self::Engine { passes } = self { passes.max(1.0) } else { 30.0 }
    }
}

impl LearnedTerm {
    pub fn units(&self) -> f64 {
        self.counts.iter().sum()
    }
}
