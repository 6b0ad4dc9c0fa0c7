//! The kept draws.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::exec::Prior;
use crate::sample::Transition;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Draws {
    dimension: usize,
    chains: Vec<Trace>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// Point after point.
    pub points: Vec<f64>,
    pub log_posteriors: Vec<f64>,
    pub accepted: Vec<bool>,
}

impl Draws {
    pub fn new(dimension: usize, chains: usize) -> Self {
        Self { dimension, chains: vec![Trace::default(); chains] }
    }

    pub fn from_traces(dimension: usize, chains: Vec<Trace>) -> Self {
        Self { dimension, chains }
    }

    pub fn traces(&self) -> &[Trace] {
        &self.chains
    }

    /// Each chain's last point, with its log posterior.
    pub fn last(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let chains = self.chains.iter();
        chains.filter_map(|trace| {
            trace.points.rchunks(self.dimension).next().zip(trace.log_posteriors.last().copied())
        })
    }

    /// With each run of `size` chains joined end to end.
    pub fn joined(&self, size: usize) -> Self {
        let join = |traces: &[Trace]| Trace {
            points: traces.iter().flat_map(|trace| &trace.points).copied().collect(),
            log_posteriors: traces.iter().flat_map(|trace| &trace.log_posteriors).copied().collect(),
            accepted: traces.iter().flat_map(|trace| &trace.accepted).copied().collect(),
        };
        Self { dimension: self.dimension, chains: self.chains.chunks(size).map(join).collect() }
    }

    pub fn record(&mut self, transition: &Transition) {
        self.push(
            transition.chain,
            &transition.state.point,
            transition.state.log_posterior,
            transition.is_accepted,
        );
    }

    pub fn push(&mut self, chain: usize, point: &[f64], log_posterior: f64, is_accepted: bool) {
        let trace = &mut self.chains[chain];
        trace.points.extend(point);
        trace.log_posteriors.push(log_posterior);
        trace.accepted.push(is_accepted);
    }

    pub fn chains(&self) -> usize {
        self.chains.len()
    }

    pub fn per_chain(&self) -> usize {
        self.chains[0].accepted.len()
    }

    /// Chain after chain.
    pub fn points(&self) -> Vec<&[f64]> {
        self.chains.iter().flat_map(|trace| trace.points.chunks(self.dimension)).collect()
    }

    /// About `most` points, evenly spaced.
    pub fn thinned(&self, most: usize) -> Vec<&[f64]> {
        let points = self.points();
        points.iter().copied().step_by(points.len().div_ceil(most).max(1)).collect()
    }

    /// The parameters and then the derived quantities, each by chain.
    pub fn quantities(&self, prior: &dyn Prior) -> Vec<Vec<Vec<f64>>> {
        let count = self.dimension + prior.derived_names().len();
        let of_chain = |trace: &Trace| {
            let mut columns = vec![Vec::with_capacity(trace.accepted.len()); count];
            for point in trace.points.chunks(self.dimension) {
                let parameters = prior.parameters(point);
                let values = parameters.iter().copied().chain(prior.derived(&parameters));
                columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
            }
            columns
        };
        let mut by_chain: Vec<Vec<Vec<f64>>> = self.chains.par_iter().map(of_chain).collect();
        (0..count)
            .map(|k| by_chain.iter_mut().map(|columns| std::mem::take(&mut columns[k])).collect())
            .collect()
    }

    /// Columns that describe the sampler, each by chain.
    pub fn sampler_columns(&self) -> Vec<(String, Vec<Vec<f64>>)> {
        let log_posteriors = self.chains.iter().map(|trace| trace.log_posteriors.clone());
        let accepted =
            self.chains.iter().map(|trace| trace.accepted.iter().map(|&moved| f64::from(moved)).collect());
        vec![("lp__".to_owned(), log_posteriors.collect()), ("accepted__".to_owned(), accepted.collect())]
    }

    pub fn acceptance(&self) -> f64 {
        let moves = self.chains.iter().flat_map(|trace| &trace.accepted).filter(|moved| **moved).count();
        moves as f64 / (self.per_chain() * self.chains()).max(1) as f64
    }

    /// The chain that stayed longest in one place, and for how many draws.
    pub fn longest_stay(&self) -> (usize, usize) {
        let stay = |trace: &Trace| trace.accepted.split(|moved| *moved).map(<[bool]>::len).max().unwrap_or(0);
        self.chains.iter().map(stay).enumerate().max_by_key(|(_, stay)| *stay).unwrap_or((0, 0))
    }

    /// Whether a chain never moved, or stayed put for a tenth of its draws.
    pub fn has_stuck(&self) -> bool {
        let (stay, length) = (self.longest_stay().1, self.per_chain());
        (stay == length && length >= 20) || (stay > 50 && stay * 10 > length)
    }
}
