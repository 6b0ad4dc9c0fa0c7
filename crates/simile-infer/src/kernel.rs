//! A kernel-density likelihood, which the paper tried and rejected. It is here only to be compared with.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use simile_simd::Counter;

use crate::cells::{Span, WHOLE_LINE};
use crate::error::{FitError, Result};
use crate::gaussian::Gaussian;
use crate::likelihood::{Estimator, Plan};
use crate::numeric::{normal_cdf, quantile, sorted, variance};
use crate::outcome::Quantity;
use crate::sampler::{Draws, Mixture, Proposal, Sampler, Warmup};
use crate::{ExactTerm, Host, Journal, Order, Outcome, Problem, Request, Runner, Settings, SimulatedTerm};
use crate::{Simulator, SimulatorError, Stream, Value, verdict};

/// The Gaussian kernel is cut off at this many bandwidths.
const REACH: f64 = 4.5;
/// Simulations are binned at this many steps to a bandwidth before it is applied, in one column and in two.
const STEPS: [f64; 2] = [6.0, 2.0];
const MOST_CELLS: usize = 200_000;
const ROWS_AT_ONCE: u64 = 1 << 17;

/// The standard deviation of a Gaussian kernel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// In the units of the data.
    Fixed(f64),
    /// Silverman's rule of thumb, for the simulations at the centre of the posterior.
    Silverman,
}

/// One group's rows as weighted sums of fine cells.
struct KernelTerm {
    simulator: Arc<dyn Simulator>,
    given: Vec<f64>,
    simulations: u64,
    counter: Counter,
    rows: Vec<Vec<(usize, f64)>>,
    counts: Vec<f64>,
    stream: Stream,
    spent: Arc<AtomicU64>,
}

impl ExactTerm for KernelTerm {
    /// Seeded by the parameters, so a chain keeps its estimate until it moves.
    fn log_likelihood(&self, parameters: &[f64]) -> Result<f64, SimulatorError> {
        let stream = parameters.iter().fold(self.stream, |stream, x| stream.keyed(x.to_bits()));
        let mut densities = vec![0.0; self.rows.len()];
        for first in (0..self.simulations).step_by(ROWS_AT_ONCE as usize) {
            let rows = ROWS_AT_ONCE.min(self.simulations - first) as usize;
            let request = Request::new(parameters, &self.given, rows, stream.keyed(first).seed());
            let counts = match self.simulator.count(&request, &self.counter) {
                Err(SimulatorError::EndlessLoop { .. }) => return Ok(f64::NEG_INFINITY),
                counts => counts?.cells,
            };
            for (density, cells) in densities.iter_mut().zip(&self.rows) {
                *density += cells.iter().map(|&(cell, weight)| weight * f64::from(counts[cell])).sum::<f64>();
            }
        }
        self.spent.fetch_add(self.simulations, Ordering::Relaxed);
        Ok(densities
            .iter()
            .zip(&self.counts)
            .map(|(density, count)| count * (density / self.simulations as f64).ln())
            .sum())
    }
}

/// Runs chains on the kernel likelihood, from a posterior found another way, whose `draws` are parameters.
pub fn kernel_fit(
    problem: &Problem,
    host: &dyn Host,
    settings: &Settings,
    bandwidth: Bandwidth,
    draws: &[Vec<f64>],
) -> Result<Outcome> {
    let stream = Stream::new(settings.seed).named("kernel");
    let points: Vec<Vec<f64>> = draws.iter().map(|draw| problem.prior.point(draw)).collect();
    let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
    let start = Gaussian::of(&points, &vec![1.0 / points.len() as f64; points.len()], 0.05);
    let centre: Arc<[f64]> = problem.prior.parameters(&start.mean).into();

    let mut smoothed = Problem { simulated: Vec::new(), ..problem.clone() };
    let (mut runner, spent) = (Runner::new(problem, host, Journal::default()), Arc::new(AtomicU64::new(0)));
    for (index, term) in problem.simulated.iter().enumerate() {
        for (group, observed) in term.groups.iter().enumerate() {
            let share = observed.units() as f64 / term.rows() as f64;
            let simulations = (settings.simulations.unwrap_or(100_000) as f64 * share).ceil() as u64;
            let stream = stream.child(index).child(group);
            let pilot = runner
                .sample(&[Order { term: index, group, parameters: centre.clone(), rows: 4000, stream }])?
                .remove(0);
            let width = |column: &Vec<f64>| match bandwidth {
                Bandwidth::Fixed(width) => width,
                Bandwidth::Silverman => silverman(column, simulations, pilot.len()),
            };
            let (counter, rows) = fine_cells(term, group, &pilot.iter().map(width).collect::<Vec<_>>())?;
            let (simulator, given, spent) = (term.simulator.clone(), observed.given.clone(), spent.clone());
            smoothed.exact.push(Arc::new(KernelTerm {
                simulator,
                given,
                simulations,
                counter,
                rows,
                counts: observed.rows.iter().map(|row| row.count as f64).collect(),
                stream,
                spent,
            }));
        }
    }

    // Points a rounding error apart have the same likelihood and different simulations.
    let repeat = |i: u32| {
        smoothed.log_exact(
            &centre
                .iter()
                .map(|x| x * (1.0 + f64::from(i) * 1e-15) + f64::from(i) * 1e-300)
                .collect::<Vec<_>>(),
        )
    };
    let repeats: Vec<f64> = (0..40).map(repeat).collect::<Result<_>>()?;
    let noise = variance(&repeats.into_iter().filter(|x| x.is_finite()).collect::<Vec<_>>());
    let (draws, zeros) =
        sample(&mut Runner::new(&smoothed, host, Journal::default()), settings, start, noise, stream)?;
    let quantities = Quantity::all(&*problem.prior, &draws);
    let figures = [
        ("log_likelihood_variance", noise),
        ("zero_likelihood_share", zeros),
        ("simulations", spent.load(Ordering::Relaxed) as f64),
    ];
    Ok(Outcome {
        findings: verdict::chains(&quantities, &draws, None, noise),
        figures: figures.map(|(name, value)| (name.to_owned(), value)).to_vec(),
        quantities,
        ..Outcome::default()
    })
}

/// The draws, and the share of their proposals whose likelihood was zero.
fn sample(
    runner: &mut Runner,
    settings: &Settings,
    start: Gaussian,
    noise: f64,
    stream: Stream,
) -> Result<(Draws, f64)> {
    const BLOCK: usize = 16;
    let (d, chains) = (start.dimension(), settings.chains());
    let plan = Plan::new(runner.problem, Vec::new(), Estimator::Product);
    let mut sampler =
        Sampler::start(runner, plan, Proposal::new(Mixture::new(vec![start], &[1.0])), chains, stream)?;
    let mut warmup = Warmup::new(d, chains, settings.warmup());
    while !warmup.is_done() {
        let steps = warmup.left_in_window().min(BLOCK);
        let (chains, transitions) = sampler.advance(runner, steps)?;
        sampler.chains = chains;
        warmup.record(steps, &transitions, &[]);
        if steps == 0 {
            warmup.close_window(&mut sampler, noise);
        }
    }
    let (mut draws, mut zeros, wanted) = (Draws::new(d, chains), 0.0, settings.draws().unwrap_or(1000));
    while draws.per_chain() < wanted {
        let (chains, transitions) = sampler.advance(runner, BLOCK.min(wanted - draws.per_chain()))?;
        sampler.chains = chains;
        for transition in &transitions {
            draws.record(transition);
            zeros += f64::from(!transition.proposed.log_posterior().is_finite());
        }
    }
    Ok((draws, zeros / (wanted * chains) as f64))
}

/// Silverman (1986): 0.9 min(sd, IQR / 1.34) N^(−1/5), with the exponent −1/(4 + columns) in general.
fn silverman(pilot: &[f64], simulations: u64, columns: usize) -> f64 {
    let values = sorted(pilot.iter().copied().filter(|x| x.is_finite()));
    let (sd, robust) = (variance(&values).sqrt(), (quantile(&values, 0.75) - quantile(&values, 0.25)) / 1.34);
    0.9 * if robust > 0.0 { sd.min(robust) } else { sd }
        * (simulations as f64).powf(-1.0 / (4.0 + columns as f64))
}

type WeightedCells = Vec<Vec<(usize, f64)>>;

fn fine_cells(term: &SimulatedTerm, group: usize, widths: &[f64]) -> Result<(Counter, WeightedCells)> {
    let refuse = |why: &str| {
        FitError::Input(format!("a kernel likelihood is not available for `{}`: {why}", term.name))
    };
    let steps = *STEPS.get(widths.len() - 1).ok_or_else(|| refuse("it has more than two columns"))?;
    if !widths.iter().all(|width| width.is_finite() && *width > 0.0) {
        return Err(refuse("its bandwidth is not a positive number"));
    }
    let pieces = |value: Value, width: f64| -> Vec<(Span, f64)> {
        let step = width / steps;
        match value {
            Value::Missing => vec![(WHOLE_LINE, 1.0)],
            Value::Within(lo, hi) => vec![([lo, hi], 1.0)],
            Value::Exact(x) => {
                let (middle, reach) = ((x / step).floor(), (REACH * steps) as i32);
                let spans =
                    (-reach..=reach).map(|k| [0.0, 1.0].map(|end| (middle + f64::from(k) + end) * step));
                spans
                    .map(|[lo, hi]| {
                        ([lo, hi], (normal_cdf((hi - x) / width) - normal_cdf((lo - x) / width)) / step)
                    })
                    .collect()
            }
        }
    };
    let (mut places, mut spans, mut rows) = (HashMap::<Vec<u64>, usize>::new(), Vec::new(), Vec::new());
    for row in &term.groups[group].rows {
        let mut cells: Vec<(Vec<Span>, f64)> = vec![(Vec::new(), 1.0)];
        for (&value, &width) in row.values.iter().zip(widths) {
            let pieces = pieces(value, width);
            let longer = |(spans, weight): &(Vec<Span>, f64)| {
                pieces
                    .iter()
                    .map(|(span, factor)| ([&spans[..], &[*span]].concat(), weight * factor))
                    .collect::<Vec<_>>()
            };
            cells = cells.iter().flat_map(longer).collect();
        }
        let place = |(cell, weight): (Vec<Span>, f64)| {
            let (key, next) = (cell.as_flattened().iter().map(|edge| edge.to_bits()).collect(), places.len());
            let place = *places.entry(key).or_insert_with(|| {
                spans.extend(cell);
                next
            });
            (place, weight)
        };
        rows.push(cells.into_iter().map(place).collect());
        if places.len() > MOST_CELLS {
            return Err(refuse("the bandwidth is too narrow for so many rows"));
        }
    }
    Ok((Counter::new(widths.len(), &spans), rows))
}
