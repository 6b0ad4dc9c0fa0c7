//! The prior times some factors: all that the start and the samplers see of a model.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use crate::exec::{CellSet, Counted, FitError, Order, Problem, Result, Runner, SimulatorError};
use crate::likelihood::{Factor, LogValue, Need};
use crate::math::stream::Stream;

/// Cell counts held at once, which bounds memory.
const COUNTS_AT_ONCE: usize = 1 << 19;
/// A step ends at about this many simulations, so that a stop loses little.
const STEP_SIMULATIONS: u64 = 200_000_000;

#[derive(Clone)]
pub struct Target<'a> {
    problem: &'a Problem,
    exact: Vec<&'a dyn Factor>,
    /// Each with the number of its needs.
    simulated: Vec<(&'a dyn Factor, usize)>,
    needs: Vec<Need>,
}

/// The posterior density at one point, as far as one set of simulations can tell.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub point: Vec<f64>,
    /// The log prior and the exact factors.
    pub log_known: f64,
    /// The estimate for the other factors.
    pub log_simulated: f64,
    pub smoothed: f64,
    /// One for each need. Empty where nothing was simulated, or a loop did not end.
    pub unit_variances: Vec<f64>,
    pub counts: Vec<Counted>,
    /// The line of a loop that did not end.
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

impl<'a> Target<'a> {
    /// The prior and the problem's exact terms.
    pub fn known(problem: &'a Problem) -> Self {
        let exact = problem.exact.iter().map(|term| term as &dyn Factor).collect();
        Self { problem, exact, simulated: Vec::new(), needs: Vec::new() }
    }

    pub fn times<'b>(&self, factor: &'b dyn Factor) -> Target<'b>
    where
        'a: 'b,
    {
        let (mut product, needs): (Target<'b>, _) = (self.clone(), factor.needs());
        match needs.len() {
            0 => product.exact.push(factor),
            count => product.simulated.push((factor, count)),
        }
        product.needs.extend(needs);
        product
    }

    pub fn is_exact(&self) -> bool {
        self.needs.is_empty()
    }

    /// The simulations behind one estimate.
    pub fn simulations(&self) -> u64 {
        let each = |need: &Need| self.problem.simulated[need.term].simulations_per_row() as u64;
        self.needs.iter().map(|need| need.simulations * each(need)).sum()
    }

    /// How many evaluations can be held at once, with their counts.
    pub fn evaluations_at_once(&self) -> usize {
        (COUNTS_AT_ONCE / self.needs.iter().map(|need| need.cells.outputs() + 16).sum::<usize>().max(1))
            .max(4)
    }

    /// How many evaluations to make between two chances to save the fit.
    pub fn evaluations_in_step(&self) -> usize {
        ((STEP_SIMULATIONS / self.simulations().max(1)) as usize).clamp(1, self.evaluations_at_once())
    }

    /// The log of the exact factors. Never NaN or plus infinity.
    pub fn log_exact(&self, parameters: &[f64]) -> Result<f64> {
        let mut total = 0.0;
        for factor in &self.exact {
            total += self.value_of(*factor, parameters, &[], Stream::new(0))?.log;
        }
        Ok(if total.is_finite() { total } else { f64::NEG_INFINITY })
    }

    /// The part of the log posterior that needs no simulation.
    pub fn log_known(&self, point: &[f64]) -> Result<f64> {
        let log_prior = self.problem.prior.log_density(point);
        let parameters = self.problem.prior.parameters(point);
        if !log_prior.is_finite() || parameters.iter().any(|x| !x.is_finite()) {
            return Ok(f64::NEG_INFINITY);
        }
        Ok(log_prior + self.log_exact(&parameters)?)
    }

    /// The log likelihood, with its derivative for each parameter added to `slopes`, if every factor has one.
    pub fn gradient(&self, parameters: &[f64], slopes: &mut [f64]) -> Option<f64> {
        let mut of_factor = |factor: &dyn Factor| {
            let Some(places) = factor.reads() else { return factor.gradient(parameters, slopes) };
            let mut own = vec![0.0; places.len()];
            let log = factor.gradient(&read_by(factor, parameters), &mut own)?;
            places.iter().zip(own).for_each(|(&place, slope)| slopes[place] += slope);
            Some(log)
        };
        self.exact.iter().map(|factor| of_factor(*factor)).sum::<Option<f64>>().filter(|_| self.is_exact())
    }

    /// Evaluates each point with simulations from its own stream, and keeps the counts.
    pub fn evaluate_in_full(
        &self,
        runner: &mut Runner,
        points: Vec<(Vec<f64>, Stream)>,
    ) -> Result<Vec<Evaluation>> {
        runner.check_stop()?;
        let known: Vec<f64> =
            points.par_iter().map(|(point, _)| self.log_known(point)).collect::<Result<_>>()?;
        let is_simulated = |known: f64| known.is_finite() && !self.is_exact();
        let parameters: Vec<Option<Arc<[f64]>>> = (points.iter().zip(&known))
            .map(|((point, _), known)| {
                is_simulated(*known).then(|| self.problem.prior.parameters(point).into())
            })
            .collect();
        let mut orders = Vec::new();
        for (parameters, (_, stream)) in parameters.iter().zip(&points) {
            parameters.iter().for_each(|parameters| orders.extend(self.orders(parameters, *stream)));
        }
        let mut counted = runner.count(&orders)?.into_iter();
        let simulated: Vec<_> = (parameters.into_iter())
            .map(|parameters| Some((parameters?, counted.by_ref().take(self.needs.len()).collect())))
            .collect();
        let parts = points.into_par_iter().zip(known).zip(simulated).with_min_len(8);
        parts
            .map(|(((point, stream), known), simulated)| self.assemble(point, known, simulated, stream))
            .collect()
    }

    /// As [`Target::evaluate_in_full`] without the counts, for any number of points.
    pub fn evaluate(&self, runner: &mut Runner, points: Vec<(Vec<f64>, Stream)>) -> Result<Vec<Evaluation>> {
        let mut evaluations = Vec::with_capacity(points.len());
        for points in points.chunks(self.evaluations_at_once()) {
            let full = self.evaluate_in_full(runner, points.to_vec())?;
            evaluations
                .extend(full.into_iter().map(|evaluation| Evaluation { counts: Vec::new(), ..evaluation }));
        }
        Ok(evaluations)
    }

    /// The simulated factors alone, at parameters that the prior need not allow. An endless loop is an error.
    pub fn simulate_at(
        &self,
        runner: &mut Runner,
        parameters: &Arc<[f64]>,
        stream: Stream,
    ) -> Result<Evaluation> {
        let counts = runner.count(&self.orders(parameters, stream).collect::<Vec<_>>())?;
        let evaluation = self.assemble(Vec::new(), 0.0, Some((parameters.clone(), counts)), stream)?;
        match evaluation.endless {
            Some(line) => Err(FitError::EndlessLoop { line, at: self.problem.describe(parameters) }),
            None => Ok(evaluation),
        }
    }

    /// One for each need.
    pub fn orders(
        &self,
        parameters: &Arc<[f64]>,
        stream: Stream,
    ) -> impl Iterator<Item = (Order, Arc<CellSet>)> {
        self.needs.iter().enumerate().map(move |(index, need)| need.order(parameters, stream, index))
    }

    fn assemble(
        &self,
        point: Vec<f64>,
        log_known: f64,
        simulated: Option<(Arc<[f64]>, Vec<Counted>)>,
        mut stream: Stream,
    ) -> Result<Evaluation> {
        let endless = simulated.iter().flat_map(|(_, counts)| counts).find_map(|counted| counted.endless);
        let simulated = simulated.filter(|_| endless.is_none());
        let log = if simulated.is_some() || self.is_exact() { 0.0 } else { f64::NEG_INFINITY };
        let (unit_variances, counts) = Default::default();
        let mut all = Evaluation {
            point,
            log_known,
            log_simulated: log,
            smoothed: log,
            unit_variances,
            counts,
            endless,
        };
        if let Some((parameters, counts)) = simulated {
            let mut rest = &counts[..];
            for &(factor, needs) in &self.simulated {
                stream = stream.named("matching");
                let value =
                    self.value_of(factor, &parameters, rest.split_off(..needs).unwrap_or_default(), stream)?;
                all.log_simulated += value.log;
                all.smoothed += value.smoothed;
                all.unit_variances.extend(value.unit_variances);
            }
            all.counts = counts;
        }
        Ok(all)
    }

    fn value_of(
        &self,
        factor: &dyn Factor,
        parameters: &[f64],
        counts: &[Counted],
        stream: Stream,
    ) -> Result<LogValue> {
        factor.value(&read_by(factor, parameters), counts, stream).map_err(|error| FitError::Simulator {
            what: "an exact term".into(),
            at: self.problem.describe(parameters),
            source: match error {
                SimulatorError::Failed(source) => source,
                other => other.into(),
            },
        })
    }
}

fn read_by<'p>(factor: &dyn Factor, parameters: &'p [f64]) -> Cow<'p, [f64]> {
    factor.reads().map_or(parameters.into(), |places| places.iter().map(|&place| parameters[place]).collect())
}
