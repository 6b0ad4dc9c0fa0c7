//! The likelihood at one parameter value, with the cells behind it.

use std::sync::Arc;

use crate::exec::{Result, Runner, Span};
use crate::fit::Settings;
use crate::likelihood::Target;
use crate::likelihood::counted::Place;
use crate::likelihood::counted::cells::Fineness;
use crate::likelihood::counted::cells::Site;
use crate::math::stream::Stream;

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
    let scheme = settings.scheme(problem);
    scheme.check(problem)?;
    runner.report("simulating", None);
    let (mut plan, unit_variances) =
        scheme.plan(runner, &Site::at(parameters.clone()), Fineness::FINE, stream.named("plan"))?;
    scheme.size(problem, &mut plan, &unit_variances, VARIANCE);
    let known = Target::known(problem);
    let evaluation = known.times(&plan).simulate_at(runner, &parameters, stream)?;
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
        log_exact: known.log_exact(&parameters)?,
        log_simulated: evaluation.log_simulated,
        variance: plan.variance(&evaluation.unit_variances),
        log_volume: plan.log_volume(),
        cells,
        simulations,
        unreachable: plan.unreachable().map(|Place { term, group, row }| (term, group, row)).collect(),
    })
}
