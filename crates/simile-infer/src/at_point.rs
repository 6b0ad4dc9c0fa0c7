//! The likelihood at one parameter value, with the cells behind it.

use std::sync::Arc;

use crate::cells::{Fineness, Span};
use crate::error::{FitError, Result};
use crate::likelihood::Estimator;
use crate::recipe::Recipe;
use crate::{Method, Runner, Settings, Stream};

/// One estimate can afford far less noise than each of a chain's thousands.
const VARIANCE: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct LikelihoodAt {
    pub log_exact: f64,
    /// Of the cells' probabilities.
    pub log_simulated: f64,
    pub variance: f64,
    /// Subtracted from the log likelihood, this puts it on the scale of a density.
    pub log_volume: f64,
    pub cells: Vec<CellCount>,
    /// For each term, its simulations and how many of them failed.
    pub simulations: Vec<(u64, u64)>,
    /// Term, group and row of the rows whose cells had to be stretched.
    pub unreachable: Vec<(usize, usize, usize)>,
}

#[derive(Clone, Debug)]
pub struct CellCount {
    pub term: usize,
    pub group: usize,
    pub spans: Vec<Span>,
    /// The observed rows in it, as indices into the group.
    pub rows: Vec<usize>,
    /// The sum of their counts.
    pub units: usize,
    pub count: u64,
    pub simulations: u64,
}

pub fn likelihood_at(runner: &mut Runner, settings: &Settings, parameters: &[f64]) -> Result<LikelihoodAt> {
    let problem = runner.problem;
    let stream = Stream::new(settings.seed).named("likelihood");
    let parameters: Arc<[f64]> = parameters.into();
    let estimator = if settings.method == Method::Paper { Estimator::Product } else { Estimator::Unbiased };
    let recipe = Recipe::new(problem, estimator, settings.intervals, settings.simulations)?;
    runner.report("simulating", None);
    let (mut plan, costs, _) = recipe.plan(runner, &parameters, Fineness::FINE, stream.named("plan"))?;
    recipe.size(problem, &mut plan, &costs, VARIANCE);
    let counts = runner.count(&plan.orders(&parameters, stream).collect::<Vec<_>>())?;
    let evaluation = plan.assemble(Vec::new(), 0.0, counts, stream);
    if let Some(line) = evaluation.endless {
        return Err(FitError::EndlessLoop { line, at: problem.describe(&parameters) });
    }
    let (mut cells, mut simulations) = (Vec::new(), vec![(0, 0); plan.terms.len()]);
    for ((term, batch), counted) in plan.batches().zip(&evaluation.counts) {
        simulations[term] = (simulations[term].0 + batch.simulations, simulations[term].1 + counted.failed);
        cells.extend(batch.events.iter().enumerate().map(|(index, event)| CellCount {
            term,
            group: batch.group,
            spans: batch.cells.cell(index).to_vec(),
            rows: event.rows.indices().to_vec(),
            units: event.rows.units(),
            count: counted.cells[index],
            simulations: batch.simulations,
        }));
    }
    Ok(LikelihoodAt {
        log_exact: problem.log_exact(&parameters)?,
        log_simulated: evaluation.log_simulated,
        variance: plan.variance(&evaluation.costs),
        log_volume: plan.log_volume(problem),
        cells,
        simulations,
        unreachable: plan.unreachable().collect(),
    })
}
