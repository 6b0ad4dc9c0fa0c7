//! Builds an emulator a piece at a time: simulates the design, then fits a process to each component.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::design::latin_hypercube;
use super::logits::Term;
use super::process::Observations;
use super::region::Region;
use super::stored::{Component, Emulator, add};
use crate::exec::{FitError, Problem, Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::counted::{Batch, Plan, Scheme, TermPlan};
use crate::math::stream::Stream;

/// Of the log likelihood at a design point near the posterior. The processes average it away.
const VARIANCE: f64 = 0.3;
/// Design points times cells, which bounds memory and the size of a checkpoint.
const MOST_COUNTS: usize = 20_000_000;
/// The logarithm of a count is biased unless the rarest cell gets about this many hits at the posterior.
const LEAST_HITS: f64 = 12.0;
/// A lone row's cell must still be hit where the likelihood is a hundredth of its peak.
const LONE_HITS: f64 = 300.0;
/// Rare cells may raise the simulations by this factor, and no more.
const MOST_RAISE: f64 = 6.0;
const FEWEST_POINTS: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Build {
    /// Counts the emulator's cells, in its order.
    pub plan: Plan,
    /// So far.
    pub emulator: Emulator,
    /// The hits of every cell, for each design point that has been simulated.
    counts: Vec<Vec<u64>>,
    basis: Option<Basis>,
    /// For each component that has been fitted, its score at each point as predicted from the others.
    left_out: Vec<Vec<f64>>,
    components: usize,
    stream: Stream,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DesignSize {
    pub points: usize,
    /// The most principal components.
    pub components: usize,
}

/// Sets the simulations for each design point. `effort` multiplies those that are ours to choose.
pub fn size_design(
    runner: &mut Runner,
    scheme: &Scheme,
    (plan, unit_variances): (&mut Plan, &[f64]),
    centre: &Arc<[f64]>,
    effort: f64,
    stream: Stream,
) -> Result<()> {
    let problem = runner.problem;
    scheme.size(problem, plan, unit_variances, VARIANCE / effort);
    if scheme.simulations.is_some() {
        return Ok(());
    }
    let mut orders: Vec<_> = Target::known(problem).times(plan).orders(centre, stream).collect();
    orders.iter_mut().for_each(|(order, _)| order.rows *= MOST_RAISE as u64);
    let mut counted = runner.count(&orders)?.into_iter();
    for (own, term) in plan.terms.iter_mut().zip(&problem.simulated) {
        let for_few_rows = LONE_HITS / (term.rows() as f64).powi(2);
        let most = MOST_RAISE * (for_few_rows / LEAST_HITS).max(1.0);
        for (batch, counted) in own.batches.iter_mut().zip(counted.by_ref()) {
            let rarest = counted.cells[..batch.events.len()].iter().min().map_or(0.0, |&hits| hits as f64);
            let raise = LEAST_HITS.max(for_few_rows) * effort * MOST_RAISE / (rarest + 1.0);
            batch.simulations = (batch.simulations as f64 * raise.clamp(1.0, most)) as u64;
        }
    }
    Ok(())
}

impl Build {
    /// `unit_variances` are those of the plan's batches near the posterior.
    pub fn new(
        problem: &Problem,
        size: DesignSize,
        inputs: Region,
        (plan, unit_variances): (Plan, &[f64]),
        stream: Stream,
    ) -> Result<Self> {
        let cells: usize = plan.batches().map(|(_, batch)| batch.events.len()).sum();
        if cells * size.points > MOST_COUNTS {
            return Err(FitError::Input(format!(
                "the data occupy {cells} cells, and an emulator holds at most {MOST_COUNTS} cells × design \
                 points. Lower --design or --intervals, or round the covariates to fewer values"
            )));
        }
        let cube = latin_hypercube(size.points, problem.dimension(), &mut stream.named("cube").rng());
        // Where one parameter bounds another, a corner of the box may mean nothing to the simulator.
        let is_possible = |u: &Vec<f64>| problem.prior.point(&inputs.values(u)).iter().all(|x| x.is_finite());
        let design: Vec<Vec<f64>> = cube.iter().map(|unit| inputs.place(unit)).filter(is_possible).collect();
        if design.len() < FEWEST_POINTS {
            return Err(FitError::Input(
                "the priors rule out nearly all of the box: move it with --box".into(),
            ));
        }
        let variance = plan.variance(unit_variances);
        let terms: Vec<Term> =
            problem.simulated.iter().zip(&plan.terms).map(|(t, own)| Term::new(t, own)).collect();
        let reordered = |(term, own): (&Term, TermPlan)| {
            let like = |(batch, old): (Batch, &Batch)| Batch { is_centred: old.is_centred, ..batch };
            TermPlan { batches: term.plan().batches.into_iter().zip(&own.batches).map(like).collect(), ..own }
        };
        let plan = Plan { terms: terms.iter().zip(plan.terms).map(reordered).collect(), ..plan };
        let (offsets, components, cross_validation) = Default::default();
        let emulator = Emulator { inputs, terms, design, offsets, components, variance, cross_validation };
        Ok(Self {
            plan,
            emulator,
            counts: Vec::new(),
            basis: None,
            left_out: Vec::new(),
            components: size.components,
            stream,
        })
    }

    /// Returns the emulator once it is whole.
    pub fn step(&mut self, runner: &mut Runner) -> Result<Option<Emulator>> {
        runner.check_stop()?;
        match &self.basis {
            None if self.counts.len() < self.emulator.design.len() => self.simulate(runner)?,
            None => {
                let (problem, stream) = (runner.problem, self.stream.named("basis"));
                let target = Target::known(problem);
                let known =
                    self.emulator.design().map(|values| target.log_known(&problem.prior.point(&values)));
                let known = known.collect::<Result<Vec<f64>>>()?;
                let basis = Basis::new(&self.emulator, &self.counts, &known, self.components, stream);
                (self.emulator.offsets, self.counts) = (basis.centre.clone(), Vec::new());
                self.basis = Some(basis);
            }
            Some(basis) if self.left_out.len() < basis.scores.len() => {
                let rest = self.left_out.len()..basis.scores.len();
                runner.report("fitting Gaussian processes", Some(rest.start as f64 / rest.end as f64));
                let indices = rest.into_par_iter().take(rayon::current_num_threads());
                let fits: Vec<_> = indices.map(|index| fit(&self.emulator.design, basis, index)).collect();
                for (component, left_out) in fits {
                    if let Some((component, level)) = component {
                        add(&mut self.emulator.offsets, &component.loadings, level);
                        self.emulator.components.push(component);
                    }
                    self.left_out.push(left_out);
                }
            }
            Some(basis) => {
                let cross_validation = self.cross_validation(basis);
                return Ok(Some(Emulator { cross_validation, ..self.emulator.clone() }));
            }
        }
        Ok(None)
    }

    /// Each point has random numbers of its own. Common ones would hardly correlate counts in such narrow
    /// cells, and what error they shared would not average out over the design.
    fn simulate(&mut self, runner: &mut Runner) -> Result<()> {
        let (plan, done) = (&self.plan, self.counts.len());
        runner.report("simulating the design", Some(done as f64 / self.emulator.design.len() as f64));
        let target = Target::known(runner.problem).times(plan);
        let points = self.emulator.design().enumerate().skip(done).take(target.evaluations_in_step());
        let mut orders = Vec::new();
        points.for_each(|(index, values)| {
            orders.extend(target.orders(&values.into(), self.stream.child(index)))
        });
        for counted in runner.count(&orders)?.chunks(plan.batches().count()) {
            let hits = plan.batches().zip(counted).flat_map(|((_, batch), counted)| {
                // A loop that does not end rules the point out, as it does for the other methods.
                counted.cells[..batch.events.len()]
                    .iter()
                    .map(|hits| hits * u64::from(counted.endless.is_none()))
            });
            self.counts.push(hits.collect());
        }
        Ok(())
    }

    fn cross_validation(&self, basis: &Basis) -> Vec<(f64, f64)> {
        let pair = |point: usize| {
            let mut logits = basis.centre.clone();
            for (loadings, left_out) in basis.loadings.iter().zip(&self.left_out) {
                add(&mut logits, loadings, left_out[point]);
            }
            (basis.log_likelihoods[point], self.emulator.log_likelihood(&self.emulator.unfold(&logits, true)))
        };
        basis.near.iter().copied().map(pair).collect()
    }
}

/// A component and its level, unless it is only noise, and its predictions at points that were left out.
fn fit(points: &[Vec<f64>], basis: &Basis, index: usize) -> (Option<(Component, f64)>, Vec<f64>) {
    let (scores, noise, slack) = (&basis.scores[index], &basis.noise[index], &basis.slack);
    // Away from the design a process returns to its mean. Were that the mean of the scores, it would
    // predict a good fit to the data just where it knows nothing.
    let level = scores[basis.poor];
    let values: Vec<f64> = scores.iter().map(|score| score - level).collect();
    let misfit = |guesses: &[f64]| {
        (0..scores.len()).map(|i| (scores[i] - guesses[i]).powi(2) / (noise[i] + slack[i])).sum::<f64>()
    };
    let constant = vec![0.0; scores.len()];
    if let Some(process) = (Observations { points, values: &values, noise, slack }).fit() {
        let left_out: Vec<f64> = process.left_out.iter().map(|guess| guess + level).collect();
        if misfit(&left_out) < misfit(&constant) - 4.0 {
            let loadings = basis.loadings[index].clone();
            let component = Component { loadings, lengths: process.lengths, weights: process.weights };
            return (Some((component, level)), left_out);
        }
    }
    (None, constant)
}
