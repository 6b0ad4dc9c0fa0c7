//! Turns what the user asked for, and what they left open, into a plan.

use std::sync::Arc;

use super::cells::{self, FEW_ROWS, Site};
use crate::exec::{FitError, Grid, Group, Order, Problem, Result, Runner, SimulatedTerm};
use crate::likelihood::Factor as _;
use crate::likelihood::Need;
use crate::likelihood::counted::cells::{Fineness, Layout};
use crate::likelihood::counted::{Estimator, Plan};
use crate::math::numeric::{quantile, sorted};
use crate::math::stream::Stream;

/// The variance of the log likelihood that simulations are chosen for. The work for an effective draw is
/// least near 0.85 and flat around it (Pitt et al. 2012); on the low side chains stick less.
pub const TARGET_VARIANCE: f64 = 0.7;
/// The most rows that one estimate may simulate unless the user asks for more.
const MOST_SIMULATIONS: f64 = 4e7;
/// With fewer than [`FEW_ROWS`], a pilot simulates enough to give each cell the hits that it would have with that many.
/// So do the chains, up to these simulations, which take as long as the rest of a step.
const FREE_SIMULATIONS: f64 = 8192.0;
const PAPER_SIMULATIONS: u64 = 10_000_000;

#[derive(Clone, Debug)]
pub struct Scheme {
    pub estimator: Estimator,
    /// Each term's even grid; `None` where its cells are to be chosen.
    pub grids: Vec<Option<Grid>>,
    /// The simulations for each term, if fixed.
    pub simulations: Option<u64>,
    /// Whether cells that cross may share their simulations.
    pub may_cross: bool,
}

impl Scheme {
    /// `intervals` overrules the model's clauses.
    pub fn new(
        problem: &Problem,
        estimator: Estimator,
        intervals: Option<usize>,
        simulations: Option<u64>,
    ) -> Self {
        let is_paper = estimator == Estimator::Product;
        let grid = |term: &SimulatedTerm| match (intervals, &term.grid) {
            (_, Grid::Widths(_)) if term.rows() == 1 => Some(term.grid.clone()),
            (Some(intervals), _) => Some(Grid::Intervals(intervals)),
            (None, Grid::Unspecified) => is_paper.then_some(Grid::Unspecified),
            (None, grid) => Some(grid.clone()),
        };
        Self { estimator, grids: problem.simulated.iter().map(grid).collect(), simulations, may_cross: true }
    }

    /// For a target whose simulated terms are got in another way.
    pub fn counting_nothing() -> Self {
        Self { estimator: Estimator::Unbiased, grids: Vec::new(), simulations: None, may_cross: true }
    }

    /// Fails if the data do not allow what was asked for.
    pub fn check(&self, problem: &Problem) -> Result<()> {
        let is_paper = self.estimator == Estimator::Product;
        for (term, grid) in
            problem.simulated.iter().zip(&self.grids).filter(|(term, _)| term.summarises.is_none())
        {
            let is_counts = (0..term.columns.len()).all(|c| term.exact_values(c).all(|x| x.fract() == 0.0));
            if grid.is_some() || (term.rows() == 1 && !is_counts) {
                cells::even(
                    term,
                    &cells::even_widths(term, grid.as_ref().unwrap_or(&Grid::Unspecified)),
                    true,
                )?;
            }
            if let Some(simulations) = self.simulations.filter(|&n| !is_paper && n < term.rows() as u64) {
                return Err(FitError::Input(format!(
                    "--sims {simulations} is fewer than the {} rows of `{}`: each observed row needs a \
                     simulation of its own. Raise --sims, or leave it out",
                    term.rows(),
                    term.name
                )));
            }
        }
        Ok(())
    }

    /// By term, group and column, the edges of an even grid across the observed values. Chosen cells get none:
    /// they are too fine and too uneven to make a picture.
    pub fn edges(&self, problem: &Problem) -> Vec<Vec<Vec<Vec<f64>>>> {
        let of_term = |(term, grid): (&SimulatedTerm, &Option<Grid>)| {
            let as_written = self.estimator == Estimator::Product;
            let even = grid
                .as_ref()
                .and_then(|grid| cells::even(term, &cells::even_widths(term, grid), as_written).ok());
            let of_group = |(index, group): (usize, &Group)| match &even {
                Some(layout) => layout.edges(index, &group.rows),
                None => vec![Vec::new(); term.columns.len()],
            };
            term.groups.iter().enumerate().map(of_group).collect()
        };
        problem.simulated.iter().zip(&self.grids).map(of_term).collect()
    }

    /// The same problem with every choice left to us, except a stated width, which may be part of the model.
    pub fn with_chosen_cells(&self) -> Self {
        let grids = self.grids.iter().map(|grid| grid.clone().filter(|grid| matches!(grid, Grid::Widths(_))));
        Self { estimator: Estimator::Unbiased, grids: grids.collect(), simulations: None, ..*self }
    }

    /// A plan laid at `site`, as fine as can be afforded, and each batch's unit variance there.
    pub fn plan(
        &self,
        runner: &mut Runner,
        site: &Site,
        mut fineness: Fineness,
        stream: Stream,
    ) -> Result<(Plan, Vec<f64>)> {
        let problem = runner.problem;
        loop {
            let stream = stream.keyed(fineness.factor.to_bits());
            let layouts = (0..self.grids.len())
                .map(|term| self.layout(runner, term, site, fineness, stream.child(term)));
            let mut plan = Plan::new(problem, layouts.collect::<Result<_>>()?, self.estimator);
            let unit_variances = measure_variances(runner, &mut plan, &site.pool, stream.named("costs"))?;
            plan.share_out(problem, &unit_variances, TARGET_VARIANCE, None);
            let chosen = plan.terms.iter().zip(&self.grids).filter(|(_, grid)| grid.is_none());
            let is_dear = chosen.map(|(term, _)| term.simulations()).sum::<u64>() as f64 > MOST_SIMULATIONS;
            if !is_dear || fineness.is_coarse || fineness.factor > 6.0 {
                return Ok((plan, unit_variances));
            }
            fineness.factor *= 1.5;
        }
    }

    /// The part of the usual variance of the log likelihood that is worth aiming for. A cell gets about as many hits
    /// as there are rows, so with few rows many estimates would be zero.
    pub fn noise_allowance(&self, problem: &Problem) -> f64 {
        let terms = problem.simulated[..self.grids.len()].iter();
        let rows: usize = terms.map(|term| term.rows() * term.simulations_per_row()).sum();
        if rows == 0 { 1.0 } else { (rows as f64 / FEW_ROWS).min(1.0) }
    }

    pub fn has_few_rows(&self, problem: &Problem) -> bool {
        self.noise_allowance(problem) < 1.0
    }

    /// About the simulations that one estimate will take, from the data alone. A batch of n rows in K cells has a unit
    /// variance of about n K.
    pub fn likely_simulations(&self, problem: &Problem) -> f64 {
        let of_term = |term: &SimulatedTerm| match (self.simulations, self.estimator) {
            (Some(simulations), _) => simulations as f64,
            (None, Estimator::Product) => PAPER_SIMULATIONS as f64,
            (None, Estimator::Unbiased) => {
                let roots: f64 = term.groups.iter().map(|group| (group.units() as f64).sqrt()).sum();
                roots * roots * cells::likely_cells(term) / TARGET_VARIANCE
            }
        };
        problem.simulated.iter().map(|term| of_term(term) * term.simulations_per_row() as f64).sum()
    }

    /// Sets the simulations for kept draws.
    pub fn size(&self, problem: &Problem, plan: &mut Plan, unit_variances: &[f64], variance: f64) {
        plan.share_out(problem, unit_variances, variance, None);
        let variance = variance
            * (plan.simulations(problem) as f64 / FREE_SIMULATIONS).clamp(self.noise_allowance(problem), 1.0);
        plan.share_out(problem, unit_variances, variance, self.simulations);
        if self.simulations.is_none() && self.estimator == Estimator::Product {
            plan.share_out(problem, unit_variances, variance, Some(PAPER_SIMULATIONS));
            // The paper's number counts simulated rows, and a row of summaries takes a data set of them.
            for (plan, term) in plan.terms.iter_mut().zip(&problem.simulated) {
                let least = |n: u64| n.min(20_000);
                plan.batches.iter_mut().for_each(|b| {
                    b.simulations =
                        (b.simulations / term.simulations_per_row() as u64).max(least(b.simulations))
                });
            }
        } else if self.simulations.is_none() {
            let excess = plan.terms.iter().map(|term| term.simulations()).sum::<u64>() as f64
                / (2.0 * MOST_SIMULATIONS);
            plan.share_out(problem, unit_variances, variance * excess.max(1.0), None);
        }
    }

    fn layout(
        &self,
        runner: &mut Runner,
        index: usize,
        site: &Site,
        fineness: Fineness,
        stream: Stream,
    ) -> Result<Layout> {
        let term = &runner.problem.simulated[index];
        let Some(grid) = &self.grids[index] else {
            return cells::choose(runner, index, site, fineness, self.may_cross, stream);
        };
        let mut widths = cells::even_widths(term, grid);
        let order = Order { term: index, group: 0, parameters: site.centre.clone(), rows: 1000, stream };
        let simulated = runner.sample(&[order])?.remove(0);
        if term.summarises.is_some() {
            // One row of summaries has no range, so the simulated ones lend theirs.
            let intervals =
                if let Grid::Intervals(count) = grid { *count } else { cells::default_intervals(term) };
            for (width, column) in widths.iter_mut().zip(&simulated) {
                let column = sorted(column.iter().copied());
                *width =
                    width.or(Some((quantile(&column, 0.999) - quantile(&column, 0.001)) / intervals as f64));
            }
        }
        let mut layout = cells::even(term, &widths, self.estimator == Estimator::Product)?;
        cells::note_probabilities(&mut layout, term, simulated);
        Ok(Layout { may_cross: self.may_cross, ..layout })
    }
}

/// Each batch's unit variance, from its hits over `pool`. That is only seen with simulations well above it, so they
/// grow until it is.
pub fn measure_variances(
    runner: &mut Runner,
    plan: &mut Plan,
    pool: &[Arc<[f64]>],
    stream: Stream,
) -> Result<Vec<f64>> {
    let mut round = 0;
    loop {
        let counts = Need::pooled(runner, &plan.needs(), pool, stream.child(round))?;
        let unit_variances: Vec<f64> =
            plan.batches().zip(counts).map(|((_, batch), hits)| batch.unit_variance(&hits)).collect();
        let total: u64 = plan.terms.iter().map(|term| term.simulations()).sum();
        let mut is_seen = true;
        for (batch, unit) in plan.terms.iter_mut().flat_map(|term| &mut term.batches).zip(&unit_variances) {
            if 5.0 * unit > batch.simulations as f64 {
                (is_seen, batch.simulations) =
                    (false, (10.0 * unit).min(20.0 * batch.simulations as f64) as u64);
            }
        }
        round += 1;
        if is_seen || total as f64 > MOST_SIMULATIONS / 2.0 {
            return Ok(unit_variances);
        }
    }
}
