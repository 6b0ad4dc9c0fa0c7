//! A plan: the cells and the number of simulations that define one likelihood estimate.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::exec::{Counted, Problem, Result, SimulatedTerm, SimulatorError};
use crate::likelihood::counted::cells::{Lattice, Layout, Style};
use crate::likelihood::counted::{Batch, Estimator, Event};
use crate::likelihood::{Factor, LogValue, Need};
use crate::math::numeric::{median, sorted};
use crate::math::stream::Stream;

/// Below this the fixed cost of a call outweighs the simulations.
const FEWEST_SIMULATIONS: f64 = 512.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub estimator: Estimator,
    pub terms: Vec<TermPlan>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TermPlan {
    pub batches: Vec<Batch>,
    /// What the cells were made from. Stored cells have none, and cannot be refined.
    pub layout: Option<Layout>,
    pub resolutions: Vec<Resolution>,
    /// Group and row of the rows that the model almost never produces, whose cells had to be stretched.
    pub unreachable: Vec<(usize, usize)>,
    /// The share of rows in uneven cells, for stored cells whose probes have no fair shares to audit that by.
    pub unresolved: f64,
    /// Whether the simulator gave the same row every time.
    pub is_constant: bool,
    /// What turns the log of the cells' probabilities into a log density.
    pub log_volume: f64,
}

/// The step to which a column is taken as rounded.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Resolution {
    pub column: usize,
    pub unit: f64,
    /// Whether the step is the simulator's, because the data's is finer.
    pub is_simulated: bool,
}

/// An observed row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub term: usize,
    pub group: usize,
    pub row: usize,
}

impl Place {
    pub fn describe(self, problem: &Problem) -> String {
        let term = &problem.simulated[self.term];
        term.describe(&term.groups[self.group].rows[self.row])
    }
}

impl TermPlan {
    pub fn new(term: &SimulatedTerm, layout: Layout, estimator: Estimator) -> Self {
        let groups = term.groups.par_iter().enumerate();
        let batches = groups.flat_map_iter(|(index, group)| {
            let is_centred = matches!(layout.groups[index].style, Style::Centred { .. });
            let cells = layout.cells_with_grains(index, &group.rows);
            let batches = Batch::deal(index, cells, estimator, layout.may_cross);
            batches.into_iter().map(move |batch| Batch { is_centred, ..batch })
        });
        let batches: Vec<Batch> = batches.collect();
        let log_volume = |batch: &Batch| {
            let rows = &term.groups[batch.group].rows;
            let of_event = |(cell, event): (usize, &Event)| {
                let volume =
                    |row: usize| layout.density_volume(batch.group, row, &rows[row], batch.cells.cell(cell));
                event.rows.indices().iter().map(|&row| rows[row].count as f64 * volume(row).ln()).sum::<f64>()
            };
            batch.events.iter().enumerate().map(of_event).sum::<f64>()
        };
        let resolution = |(column, lattice): (usize, &Option<Lattice>)| {
            Some(Resolution {
                column,
                unit: (*lattice)?.unit,
                is_simulated: layout.stepped.contains(&column),
            })
        };
        Self {
            log_volume: batches.iter().map(log_volume).sum(),
            resolutions: layout.lattices.iter().enumerate().filter_map(resolution).collect(),
            unreachable: layout.unreachable.clone(),
            unresolved: 0.0,
            is_constant: layout.is_constant,
            batches,
            layout: Some(layout),
        }
    }

    pub fn rows(&self) -> usize {
        self.batches.iter().map(Batch::rows).sum()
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

    /// The rows that the model almost never produces.
    pub fn unreachable(&self) -> impl Iterator<Item = Place> {
        let terms = self.terms.iter().enumerate();
        terms.flat_map(|(term, own)| {
            own.unreachable.iter().map(move |&(group, row)| Place { term, group, row })
        })
    }

    /// The observed rows of all its terms.
    pub fn rows(&self) -> usize {
        self.terms.iter().map(TermPlan::rows).sum()
    }

    /// Whether an ordinary estimate shows its own variance. It has about as many hits in a cell as there are rows,
    /// and a count of one or two cannot tell a rare cell from a much rarer one.
    pub fn shows_its_variance(&self) -> bool {
        self.rows() > 4
    }

    /// The simulations behind one estimate.
    pub fn simulations(&self, problem: &Problem) -> u64 {
        self.terms
            .iter()
            .zip(&problem.simulated)
            .map(|(plan, term)| plan.simulations() * term.simulations_per_row() as u64)
            .sum()
    }

    /// The variance of the log likelihood, given each batch's unit variance.
    pub fn variance(&self, unit_variances: &[f64]) -> f64 {
        self.batches().zip(unit_variances).map(|((_, batch), unit)| unit / batch.simulations as f64).sum()
    }

    /// What turns the log of the cells' probabilities into a log density.
    pub fn log_volume(&self) -> f64 {
        self.terms.iter().map(|term| term.log_volume).sum()
    }

    /// Sets the simulations of each batch in proportion to the root of its unit variance, which gives the least
    /// variance for the work: enough for `variance` in all, or `per_term` rows for each term if given.
    pub fn share_out(
        &mut self,
        problem: &Problem,
        unit_variances: &[f64],
        variance: f64,
        per_term: Option<u64>,
    ) {
        let roots: Vec<f64> = unit_variances.iter().map(|unit| unit.max(1.0).sqrt()).collect();
        let row_weight = |term: usize| (problem.simulated[term].simulations_per_row() as f64).sqrt();
        let work: f64 = self.batches().zip(&roots).map(|((term, _), root)| root * row_weight(term)).sum();
        let mut rest = &roots[..];
        for (index, term) in self.terms.iter_mut().enumerate() {
            let roots = rest.split_off(..term.batches.len()).unwrap_or_default();
            match per_term {
                Some(total) => divide(&mut term.batches, roots, total, self.estimator),
                None => {
                    let floor = FEWEST_SIMULATIONS / (roots.len() as f64).sqrt() / row_weight(index);
                    for (batch, root) in term.batches.iter_mut().zip(roots) {
                        let wanted = root / row_weight(index) * work / variance;
                        // The delta method needs many more simulations than rows.
                        batch.simulations = wanted.max(floor).max(4.0 * batch.rows() as f64).ceil() as u64;
                    }
                }
            }
        }
    }

    /// Each batch's unit variance averaged over weighted evaluations, with the rare huge ones cut down.
    pub fn mean_variances<'e>(
        &self,
        weighted: impl IntoIterator<Item = (&'e [f64], f64)>,
    ) -> Option<Vec<f64>> {
        let weighted: Vec<_> = weighted
            .into_iter()
            .filter(|(unit_variances, weight)| !unit_variances.is_empty() && *weight > 0.0)
            .collect();
        let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
        let typical = median(sorted(weighted.iter().map(|(_, weight)| *weight)));
        let mean = |batch: usize| {
            let heavy = weighted.iter().filter(|(_, weight)| *weight >= typical);
            let cap = 5.0 * median(heavy.map(|(unit_variances, _)| unit_variances[batch]));
            weighted
                .iter()
                .map(|(unit_variances, weight)| unit_variances[batch].min(cap) * weight)
                .sum::<f64>()
                / total
        };
        (total > 0.0).then(|| (0..self.batches().count()).map(mean).collect())
    }
}

impl Factor for Plan {
    fn needs(&self) -> Vec<Need> {
        let need = |(term, batch): (usize, &Batch)| Need {
            term,
            group: batch.group,
            simulations: batch.simulations,
            cells: batch.cells.clone(),
        };
        self.batches().map(need).collect()
    }

    fn value(&self, _: &[f64], counts: &[Counted], stream: Stream) -> Result<LogValue, SimulatorError> {
        let pairs = || self.batches().zip(counts).map(|((_, batch), counted)| (batch, &counted.cells[..]));
        let estimate = |(index, (batch, counts)): (usize, (&Batch, _))| {
            batch.log_likelihood(counts, self.estimator, stream.child(index))
        };
        Ok(LogValue {
            log: pairs().enumerate().map(estimate).sum(),
            smoothed: pairs().map(|(batch, counts)| batch.smoothed_log_likelihood(counts)).sum(),
            unit_variances: pairs().map(|(batch, counts)| batch.unit_variance(counts)).collect(),
        })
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
