//! The one interface between a way of getting a likelihood and everything that uses it.

use std::sync::Arc;

use crate::exec::{CellSet, Counted, ExactTerm, Order, Result, SimulatorError};
use crate::math::stream::Stream;

/// One part of the likelihood.
pub trait Factor: Sync {
    /// The positions of the parameters that it is given, in its own order. `None` for all of them.
    fn reads(&self) -> Option<&[usize]> {
        None
    }

    /// The simulations behind one value. They are the same at every point, and a factor with none is exact.
    fn needs(&self) -> Vec<Need> {
        Vec::new()
    }

    /// `counts` answers [`Factor::needs`]. Any further randomness comes from `stream`.
    fn value(
        &self,
        parameters: &[f64],
        counts: &[Counted],
        stream: Stream,
    ) -> Result<LogValue, SimulatorError>;

    /// The log value, with its derivative for each parameter added to `slopes`. `None` if the factor has none.
    fn gradient(&self, _parameters: &[f64], _slopes: &mut [f64]) -> Option<f64> {
        None
    }
}

/// So many simulations of one group of one term, counted in these cells.
#[derive(Clone, Debug)]
pub struct Need {
    pub term: usize,
    pub group: usize,
    pub simulations: u64,
    pub cells: Arc<CellSet>,
}

#[derive(Clone, Debug)]
pub struct LogValue {
    /// The log of the factor, or of an estimate of it. Chains are exact if that estimate is unbiased.
    pub log: f64,
    /// Close to `log`, but finite where an estimate is zero for want of simulations. No kept draw depends on it.
    pub smoothed: f64,
    /// For each need, its *unit variance*: the variance that it adds to `log`, times its simulations.
    pub unit_variances: Vec<f64>,
}

impl Need {
    /// The order for the need at this `index` of an estimate.
    pub fn order(&self, parameters: &Arc<[f64]>, stream: Stream, index: usize) -> (Order, Arc<CellSet>) {
        let &Self { term, group, simulations: rows, .. } = self;
        let order = Order { term, group, parameters: parameters.clone(), rows, stream: stream.child(index) };
        (order, self.cells.clone())
    }
}

impl LogValue {
    pub fn exact(log: f64) -> Self {
        Self { log, smoothed: log, unit_variances: Vec::new() }
    }
}

impl Factor for Arc<dyn ExactTerm> {
    fn value(&self, parameters: &[f64], _: &[Counted], _: Stream) -> Result<LogValue, SimulatorError> {
        self.log_likelihood(parameters).map(LogValue::exact)
    }

    fn gradient(&self, parameters: &[f64], slopes: &mut [f64]) -> Option<f64> {
        ExactTerm::gradient(&**self, parameters, slopes)
    }
}
