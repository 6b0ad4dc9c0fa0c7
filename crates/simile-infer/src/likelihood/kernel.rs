//! A kernel-density likelihood, which the paper tried and rejected. It is here only to be compared with.

use std::collections::HashMap;
use std::sync::Arc;

use crate::exec::{
    CellSet, Counted, FitError, Order, Result, Runner, SimulatedTerm, SimulatorError, Span, Value, WHOLE_LINE,
};
use crate::likelihood::{Factor, LogValue, Need};
use crate::math::numeric::{normal_cdf, quantile, sorted, variance};
use crate::math::stream::Stream;

/// The Gaussian kernel is cut off at this many bandwidths.
const REACH: f64 = 4.5;
/// Simulations are binned at this many steps to a bandwidth before it is applied, in one column and in two.
const STEPS: [f64; 2] = [6.0, 2.0];
const MOST_CELLS: usize = 200_000;

/// The standard deviation of a Gaussian kernel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// In the units of the data.
    Fixed(f64),
    /// Silverman's rule of thumb, for the simulations at the centre of the posterior.
    Silverman,
}

/// Each group's rows as weighted sums of fine cells.
pub struct Kernel(Vec<Smoothed>);

struct Smoothed {
    need: Need,
    rows: WeightedCells,
    counts: Vec<f64>,
}

impl Kernel {
    /// `simulations` are for each term. Silverman's rule is applied at `centre`.
    pub fn new(
        runner: &mut Runner,
        bandwidth: Bandwidth,
        simulations: u64,
        centre: &Arc<[f64]>,
        stream: Stream,
    ) -> Result<Self> {
        let mut groups = Vec::new();
        for (index, term) in runner.problem.simulated.iter().enumerate() {
            let term_rows = term.rows() as f64;
            for (group, observed) in term.groups.iter().enumerate() {
                let simulations = (simulations as f64 * observed.units() as f64 / term_rows).ceil() as u64;
                let stream = stream.child(index).child(group);
                let order = Order { term: index, group, parameters: centre.clone(), rows: 4000, stream };
                let pilot = runner.sample(&[order])?.remove(0);
                let width = |column: &Vec<f64>| match bandwidth {
                    Bandwidth::Fixed(width) => width,
                    Bandwidth::Silverman => silverman(column, simulations, pilot.len()),
                };
                let (cells, rows) = fine_cells(term, group, &pilot.iter().map(width).collect::<Vec<_>>())?;
                let counts = observed.rows.iter().map(|row| row.count as f64).collect();
                groups.push(Smoothed { need: Need { term: index, group, simulations, cells }, rows, counts });
            }
        }
        Ok(Self(groups))
    }
}

impl Factor for Kernel {
    fn needs(&self) -> Vec<Need> {
        self.0.iter().map(|group| group.need.clone()).collect()
    }

    fn value(&self, _: &[f64], counts: &[Counted], _: Stream) -> Result<LogValue, SimulatorError> {
        let (mut log, mut unit_variances) = (0.0, Vec::new());
        for (group, Counted { cells: hits, .. }) in self.0.iter().zip(counts) {
            let simulations = group.need.simulations as f64;
            // By the delta method: what one more hit in each cell would add to the log likelihood.
            let mut slopes = vec![0.0; hits.len()];
            for (cells, count) in group.rows.iter().zip(&group.counts) {
                let sum: f64 = cells.iter().map(|&(cell, weight)| weight * hits[cell] as f64).sum();
                log += count * (sum / simulations).ln();
                cells
                    .iter()
                    .filter(|_| sum > 0.0)
                    .for_each(|&(cell, weight)| slopes[cell] += count * weight / sum);
            }
            let squares: f64 =
                slopes.iter().zip(hits).map(|(slope, &hits)| slope * slope * hits as f64).sum();
            unit_variances.push((simulations * squares - group.counts.iter().sum::<f64>().powi(2)).max(0.0));
        }
        Ok(LogValue { log, smoothed: log, unit_variances })
    }
}

/// Silverman (1986): 0.9 min(sd, IQR / 1.34) N^(−1/5), with the exponent −1/(4 + columns) in general.
fn silverman(pilot: &[f64], simulations: u64, columns: usize) -> f64 {
    let values = sorted(pilot.iter().copied().filter(|x| x.is_finite()));
    let (sd, robust) = (variance(&values).sqrt(), (quantile(&values, 0.75) - quantile(&values, 0.25)) / 1.34);
    0.9 * if robust > 0.0 { sd.min(robust) } else { sd }
        * (simulations as f64).powf(-1.0 / (4.0 + columns as f64))
}

type WeightedCells = Vec<Vec<(usize, f64)>>;

fn fine_cells(term: &SimulatedTerm, group: usize, widths: &[f64]) -> Result<(Arc<CellSet>, WeightedCells)> {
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
    Ok((CellSet::new(widths.len(), spans), rows))
}
