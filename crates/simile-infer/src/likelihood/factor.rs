//! The one interface between a way of getting a likelihood and everything that uses it.

use std::sync::Arc;

use crate::exec::{CellSet, Counted, ExactTerm, FitError, Order, Result, Runner, SimulatorError};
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

    /// The hits for each need, with its simulations shared out evenly among the parameter values of `pool`. A
    /// value at which a loop does not end gives no hits, and is an error only if they all are so.
    pub fn pooled(
        runner: &mut Runner,
        needs: &[Self],
        pool: &[Arc<[f64]>],
        stream: Stream,
    ) -> Result<Vec<Vec<u64>>> {
        let mut totals: Vec<Vec<u64>> = needs.iter().map(|need| vec![0; need.cells.outputs()]).collect();
        let (size, mut loops) = (pool.len() as u64, Vec::new());
        for (place, parameters) in (0..).zip(pool) {
            let order = |(index, need): (usize, &Self)| {
                Self { simulations: (need.simulations + place) / size, ..need.clone() }.order(
                    parameters,
                    stream.keyed(place),
                    index,
                )
            };
            let counted = runner.count(&needs.iter().enumerate().map(order).collect::<Vec<_>>())?;
            loops.extend(counted.iter().find_map(|counted| counted.endless));
            for (total, counted) in
                totals.iter_mut().zip(counted).filter(|(_, counted)| counted.endless.is_none())
            {
                total.iter_mut().zip(counted.cells).for_each(|(sum, hits)| *sum += hits);
            }
        }
        match loops[..] {
            [line, ..] if loops.len() == pool.len() => {
                Err(FitError::EndlessLoop { line, at: runner.problem.describe(&pool[0]) })
            }
            _ => Ok(totals),
        }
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
