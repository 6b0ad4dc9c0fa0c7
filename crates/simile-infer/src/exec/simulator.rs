//! How the statistics see a simulator.

use simile_simd::{Counter, Counts};

use crate::exec::Result;

/// The passes through `while` loops that one row may take before it counts as failed.
pub const MAX_STEPS: u32 = 100_000;

/// One call of a [`Simulator`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The parameters, in the order in which the model declares them.
    pub parameters: &'a [f64],
    /// The covariates, in the order of the term's `given` clause.
    pub given: &'a [f64],
    /// How many independent rows to make.
    pub rows: usize,
    /// The only source of randomness: the same request must give the same rows.
    pub seed: u64,
    #[doc(hidden)]
    pub max_steps: u32,
}

impl<'a> Request<'a> {
    /// A request for `rows` rows.
    pub fn new(parameters: &'a [f64], given: &'a [f64], rows: usize, seed: u64) -> Self {
        Self { parameters, given, rows, seed, max_steps: MAX_STEPS }
    }
}

/// Why a simulator or an exact term gave no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SimulatorError {
    /// A loop ran out of steps in too many rows. A fit steers away from such parameter values.
    #[error("the loop on line {line} does not end")]
    EndlessLoop {
        /// The loop's line in the model.
        line: u32,
    },
    /// Anything else. It stops the fit, which can be resumed.
    #[error(transparent)]
    Failed(#[from] Box<dyn std::error::Error + Send + Sync>),
}

/// Makes independent rows of data at given parameter values.
pub trait Simulator: Send + Sync {
    /// Returns one vector of `request.rows` values for each column. NaN marks a row that failed.
    fn simulate(&self, request: &Request<'_>) -> Result<Vec<Vec<f64>>, SimulatorError>;

    /// Whether each call is costly to arrange, so that requests should come through `simulate_each`.
    #[doc(hidden)]
    fn prefers_batches(&self) -> bool {
        false
    }

    #[doc(hidden)]
    fn simulate_each(&self, requests: &[Request<'_>]) -> Result<Vec<Vec<Vec<f64>>>, SimulatorError> {
        requests.iter().map(|request| self.simulate(request)).collect()
    }

    /// The positions, among the inputs of its signature, of those that it reads. `None` for the parameters and the
    /// covariates.
    #[doc(hidden)]
    fn reads(&self) -> Option<Vec<usize>> {
        None
    }

    /// Whether [`Simulator::simulate_points`] takes one call of the user's code.
    #[doc(hidden)]
    fn takes_arrays(&self) -> bool {
        false
    }

    /// Whether [`Simulator::simulate_points`] runs on the engine, with different requests in one vector.
    #[doc(hidden)]
    fn shares_lanes(&self) -> bool {
        false
    }

    /// The mean passes that a row takes through a body's loops. Infinite if one does not end.
    #[doc(hidden)]
    fn passes(&self, _: &Request<'_>) -> f64 {
        0.0
    }

    /// The rows of all the requests, which have as many each, one after another. Only the first one's seed need be used.
    #[doc(hidden)]
    fn simulate_points(&self, requests: &[Request<'_>]) -> Result<Vec<Vec<f64>>, SimulatorError> {
        Ok(joined(self.simulate_each(requests)?))
    }

    /// Simulates and counts in one pass, for simulators that need not store their rows.
    #[doc(hidden)]
    fn count(&self, request: &Request<'_>, counter: &Counter) -> Result<Counts, SimulatorError> {
        Ok(count_columns(counter, &self.simulate(request)?))
    }
}

pub(crate) fn count_columns(counter: &Counter, columns: &[Vec<f64>]) -> Counts {
    let mut tally = counter.tally();
    tally.add(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>());
    tally.finish()
}

/// The rows of several replies, one after another.
pub fn joined(replies: Vec<Vec<Vec<f64>>>) -> Vec<Vec<f64>> {
    let join = |mut all: Vec<Vec<f64>>, more: Vec<Vec<f64>>| {
        all.iter_mut().zip(more).for_each(|(column, more)| column.extend(more));
        all
    };
    replies.into_iter().reduce(join).unwrap_or_default()
}
