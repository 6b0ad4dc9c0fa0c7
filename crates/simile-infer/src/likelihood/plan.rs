//! A plan: the cells and the number of simulations that define one likelihood estimate.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Batch, Estimator};
use crate::cells::Layout;
use crate::error::Result;
use crate::numeric::{median, sorted};
use crate::simulate::{Counted, Order};
use crate::{Problem, Runner, SimulatedTerm, Stream};

/// Cell counts held at once, which bounds memory.
const COUNTS_AT_ONCE: usize = 1 << 19;
/// Below this the fixed cost of a call outweighs the simulations.
const FEWEST_SIMULATIONS: f64 = 512.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub estimator: Estimator,
    pub terms: Vec<TermPlan>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TermPlan {
    pub layout: Layout,
    pub batches: Vec<Batch>,
}

/// The posterior density at one point, as far as one set of simulations can tell.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub point: Vec<f64>,
    /// The log prior and the exact terms.
    pub log_known: f64,
    /// The estimate for the simulated terms.
    pub log_simulated: f64,
    pub smoothed: f64,
    /// Each batch's [`Batch::cost`] and counts. Empty where nothing was simulated, or a loop did not end.
    pub costs: Vec<f64>,
    pub counts: Vec<Counted>,
    pub endless: Option<u32>,
}

impl Evaluation {
    pub fn log_posterior(&self) -> f64 {
        self.log_known + self.log_simulated
    }

    pub fn smoothed_log_posterior(&self) -> f64 {
        self.log_known + self.smoothed
    }
}

impl TermPlan {
    pub fn new(term: &SimulatedTerm, layout: Layout, estimator: Estimator) -> Self {
        let groups = term.groups.par_iter().enumerate();
        let batches = groups.flat_map_iter(|(g, group)| {
            Batch::deal(g, layout.cells(g, &group.rows), estimator, layout.may_cross)
        });
        Self { batches: batches.collect(), layout }
    }

    pub fn simulations(&self) -> u64 {
        self.batches.iter().map(|batch| batch.simulations).sum()
    }
}

impl Plan {
    /// Every batch starts with a first guess at its simulations; see [`Plan::share_out`].
    pub fn new(problem: &Problem, layouts: Vec<Layout>, estimator: Estimator) -> Self {
        let terms = problem
            .simulated
            .iter()
            .zip(layouts)
            .map(|(term, layout)| TermPlan::new(term, layout, estimator));
        let mut plan = Self { estimator, terms: terms.collect() };
        for batch in plan.terms.iter_mut().flat_map(|term| &mut term.batches) {
            batch.simulations =
                batch.rows().saturating_mul((batch.events.len() + 10) * 4).min(1 << 22).max(4 * batch.rows())
                    as u64;
        }
        plan
    }

    /// Each batch with the index of its term.
    pub fn batches(&self) -> impl Iterator<Item = (usize, &Batch)> {
        self.terms
            .iter()
            .enumerate()
            .flat_map(|(index, term)| term.batches.iter().map(move |batch| (index, batch)))
    }

    /// Term, group and row of the rows that the model almost never produces.
    pub fn unreachable(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let terms = self.terms.iter().enumerate();
        terms.flat_map(|(index, term)| {
            term.layout.unreachable.iter().map(move |&(group, row)| (index, group, row))
        })
    }

    /// The simulations behind one estimate.
    pub fn simulations(&self, problem: &Problem) -> u64 {
        self.terms
            .iter()
            .zip(&problem.simulated)
            .map(|(plan, term)| plan.simulations() * term.cost() as u64)
            .sum()
    }

    /// The variance of the log likelihood, given each batch's cost.
    pub fn variance(&self, costs: &[f64]) -> f64 {
        self.batches().zip(costs).map(|((_, batch), cost)| cost / batch.simulations as f64).sum()
    }

    /// See [`Outcome::edges`](crate::Outcome::edges).
    pub fn edges(&self, problem: &Problem) -> Vec<Vec<Vec<Vec<f64>>>> {
        let of_term = |(plan, term): (&TermPlan, &SimulatedTerm)| {
            term.groups
                .iter()
                .enumerate()
                .map(|(index, group)| plan.layout.edges(index, &group.rows))
                .collect()
        };
        self.terms.iter().zip(&problem.simulated).map(of_term).collect()
    }

    /// What turns the log of the cells' probabilities into a log density.
    pub fn log_volume(&self, problem: &Problem) -> f64 {
        let of_batch = |(index, batch): (usize, &Batch)| {
            let (layout, rows) =
                (&self.terms[index].layout, &problem.simulated[index].groups[batch.group].rows);
            let of_event = |(cell, event): (usize, &super::batch::Event)| {
                let volume = |&row: &usize| {
                    layout.density_volume(batch.group, row, &rows[row], batch.cells.cell(cell))
                };
                event.rows.indices().iter().map(|row| rows[*row].count as f64 * volume(row).ln()).sum::<f64>()
            };
            batch.events.iter().enumerate().map(of_event).sum::<f64>()
        };
        self.batches().map(of_batch).sum()
    }

    /// Sets the simulations of each batch in proportion to the root of its cost, which gives the least
    /// variance for the work: enough for `variance` in all, or `per_term` rows for each term if given.
    pub fn share_out(&mut self, problem: &Problem, costs: &[f64], variance: f64, per_term: Option<u64>) {
        let roots: Vec<f64> = costs.iter().map(|cost| cost.max(1.0).sqrt()).collect();
        let row_cost = |term: usize| (problem.simulated[term].cost() as f64).sqrt();
        let work: f64 = self.batches().zip(&roots).map(|((term, _), root)| root * row_cost(term)).sum();
        let mut rest = &roots[..];
        for (index, term) in self.terms.iter_mut().enumerate() {
            let roots = rest.split_off(..term.batches.len()).unwrap_or_default();
            match per_term {
                Some(total) => divide(&mut term.batches, roots, total, self.estimator),
                None => {
                    let floor = FEWEST_SIMULATIONS / (roots.len() as f64).sqrt() / row_cost(index);
                    for (batch, root) in term.batches.iter_mut().zip(roots) {
                        let wanted = root / row_cost(index) * work / variance;
                        // The delta method needs many more simulations than rows.
                        batch.simulations = wanted.max(floor).max(4.0 * batch.rows() as f64).ceil() as u64;
                    }
                }
            }
        }
    }

    /// Each batch's cost averaged over weighted evaluations, with the rare huge ones cut down.
    pub fn mean_costs<'e>(&self, weighted: impl IntoIterator<Item = (&'e [f64], f64)>) -> Option<Vec<f64>> {
        let weighted: Vec<_> =
            weighted.into_iter().filter(|(costs, weight)| !costs.is_empty() && *weight > 0.0).collect();
        let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
        let typical = median(sorted(weighted.iter().map(|(_, weight)| *weight)));
        let mean = |batch: usize| {
            let heavy = weighted.iter().filter(|(_, weight)| *weight >= typical);
            let cap = 5.0 * median(heavy.map(|(costs, _)| costs[batch]));
            weighted.iter().map(|(costs, weight)| costs[batch].min(cap) * weight).sum::<f64>() / total
        };
        (total > 0.0).then(|| (0..self.batches().count()).map(mean).collect())
    }

    /// How many evaluations can be held at once.
    pub fn evaluations_at_once(&self) -> usize {
        (COUNTS_AT_ONCE / self.batches().map(|(_, batch)| batch.cells.outputs() + 16).sum::<usize>().max(1))
            .max(4)
    }

    /// Evaluates each point with simulations from its own stream, and keeps the counts.
    pub fn evaluate_in_full(
        &self,
        runner: &mut Runner,
        points: Vec<(Vec<f64>, Stream)>,
    ) -> Result<Vec<Evaluation>> {
        let problem = runner.problem;
        runner.check_stop()?;
        let known: Vec<f64> =
            points.par_iter().map(|(point, _)| problem.log_known(point)).collect::<Result<_>>()?;
        let mut orders = Vec::new();
        for ((point, stream), _) in points.iter().zip(&known).filter(|(_, known)| known.is_finite()) {
            let parameters: Arc<[f64]> = problem.prior.parameters(point).into();
            orders.extend(self.orders(&parameters, *stream));
        }
        let mut counted = runner.count(&orders)?.into_iter();
        let batches = self.batches().count();
        let grouped: Vec<Vec<Counted>> = known
            .iter()
            .map(|known| counted.by_ref().take(if known.is_finite() { batches } else { 0 }).collect())
            .collect();
        let parts = points.into_par_iter().zip(known).zip(grouped).with_min_len(8);
        Ok(parts
            .map(|(((point, stream), log_known), counts)| self.assemble(point, log_known, counts, stream))
            .collect())
    }

    /// As [`Plan::evaluate_in_full`] without the counts, for any number of points.
    pub fn evaluate(&self, runner: &mut Runner, points: Vec<(Vec<f64>, Stream)>) -> Result<Vec<Evaluation>> {
        let mut evaluations = Vec::with_capacity(points.len());
        for points in points.chunks(self.evaluations_at_once()) {
            let full = self.evaluate_in_full(runner, points.to_vec())?;
            evaluations
                .extend(full.into_iter().map(|evaluation| Evaluation { counts: Vec::new(), ..evaluation }));
        }
        Ok(evaluations)
    }

    /// One order for each batch.
    pub fn orders(
        &self,
        parameters: &Arc<[f64]>,
        stream: Stream,
    ) -> impl Iterator<Item = (Order, Arc<crate::job::CellSet>)> {
        self.batches().enumerate().map(move |(index, (term, batch))| {
            let (group, rows) = (batch.group, batch.simulations);
            (
                Order { term, group, parameters: parameters.clone(), rows, stream: stream.child(index) },
                batch.cells.clone(),
            )
        })
    }

    pub fn assemble(
        &self,
        point: Vec<f64>,
        log_known: f64,
        counts: Vec<Counted>,
        stream: Stream,
    ) -> Evaluation {
        let endless = counts.iter().find_map(|counted| counted.endless);
        if endless.is_some() || counts.len() < self.batches().count() {
            let (log_simulated, smoothed) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
            return Evaluation {
                point,
                log_known,
                log_simulated,
                smoothed,
                costs: Vec::new(),
                counts: Vec::new(),
                endless,
            };
        }
        let pairs = || self.batches().zip(&counts).map(|((_, batch), counted)| (batch, &counted.cells[..]));
        let estimate = |(index, (batch, counts)): (usize, (&Batch, _))| {
            batch.log_likelihood(counts, self.estimator, stream.named("matching").child(index))
        };
        Evaluation {
            log_simulated: pairs().enumerate().map(estimate).sum(),
            smoothed: pairs().map(|(batch, counts)| batch.smoothed_log_likelihood(counts)).sum(),
            costs: pairs().map(|(batch, counts)| batch.cost(counts)).collect(),
            point,
            log_known,
            counts,
            endless,
        }
    }
}

/// Shares `total` among the batches, after giving each the least that its estimate needs.
fn divide(batches: &mut [Batch], roots: &[f64], total: u64, estimator: Estimator) {
    let least = |batch: &Batch| if estimator == Estimator::Unbiased { batch.rows() as u64 } else { 1 };
    let spare = total.saturating_sub(batches.iter().map(least).sum());
    let (all, mut passed, mut given) = (roots.iter().sum::<f64>(), 0.0, 0);
    for (batch, root) in batches.iter_mut().zip(roots) {
        passed += root;
        let due = (spare as f64 * passed / all).round() as u64;
        batch.simulations = least(batch) + due.saturating_sub(given);
        given = due;
    }
}
