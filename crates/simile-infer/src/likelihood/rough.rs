//! The rough log posterior of the search: a subset of the rows, a few simulations, and the same random
//! numbers at every point.

use std::sync::Arc;

use rayon::prelude::*;

use crate::exec::{
    Grid, Job, NeighbourScore, Output, Problem, Result, Row, Runner, SimulatedTerm, Task, Units, Value,
};
use crate::likelihood::Target;
use crate::likelihood::counted::cells::Lattice;
use crate::math::numeric::{quantile, sorted};
use crate::math::stream::Stream;

const MOST_GROUPS: usize = 64;
const MOST_ROWS: usize = 128;
const SIMULATIONS: f64 = 512.0;

pub struct Rough {
    /// The jobs for one point, without parameters.
    jobs: Vec<Job>,
    /// How many observed rows each row of the subset stands for; scores are this much noisier.
    pub weight: f64,
    pub max_steps: u32,
}

#[derive(Clone, Debug)]
pub struct Scored {
    pub point: Vec<f64>,
    pub score: f64,
    pub endless: Option<u32>,
    /// Whether the prior and the exact terms allow the point.
    pub is_allowed: bool,
    pub has_failures: bool,
}

impl Rough {
    pub fn new(problem: &Problem, max_steps: u32, stream: Stream) -> Self {
        let (mut jobs, mut heaviest) = (Vec::new(), 1.0_f64);
        for (index, term) in problem.simulated.iter().enumerate() {
            let units: Vec<Units> = (0..term.columns.len()).map(|column| units(term, column)).collect();
            let mut groups: Vec<usize> = (0..term.groups.len()).collect();
            groups.sort_by(|&a, &b| {
                term.groups[a].given.partial_cmp(&term.groups[b].given).unwrap_or(a.cmp(&b))
            });
            // Groups of one row each are a regression, which a few of them pin down.
            let groups = spaced(
                groups,
                if term.rows() < 2 * term.groups.len() { MOST_GROUPS / 2 } else { MOST_GROUPS },
            );
            let present: usize = groups.iter().map(|&group| term.groups[group].units()).sum();
            let each = (MOST_ROWS / groups.len() / term.columns.len()).max(16);
            for &group in &groups {
                let all = &term.groups[group];
                let rows = spaced_units(&in_order(&all.rows), all.units(), each);
                let weight = all.units() as f64 / rows.len() as f64 * term.rows() as f64 / present as f64;
                heaviest = heaviest.max(weight);
                jobs.push(Job {
                    term: index,
                    group,
                    parameters: Arc::new([]),
                    rows: (SIMULATIONS
                        / ((groups.len() * term.simulations_per_row() * term.columns.len()) as f64).sqrt())
                    .max(48.0) as usize,
                    stream: stream.child(index).child(group),
                    max_steps,
                    task: Task::Score(Arc::new(NeighbourScore::new(&rows, &units, weight))),
                });
            }
        }
        Self { jobs, weight: heaviest, max_steps }
    }

    /// The same likelihood from a few rows of each term's first group: enough to see whether loops end.
    pub fn sketch(&self) -> Self {
        let mut jobs: Vec<Job> = self.jobs.iter().map(|job| Job { rows: 16, ..job.clone() }).collect();
        jobs.dedup_by_key(|job| job.term);
        Self { jobs, ..*self }
    }

    pub fn score(&self, runner: &mut Runner, points: Vec<Vec<f64>>) -> Result<Vec<Scored>> {
        let problem = runner.problem;
        let target = Target::known(problem);
        let known: Vec<f64> =
            points.par_iter().map(|point| target.log_known(point)).collect::<Result<_>>()?;
        let allowed = points.iter().zip(&known).filter(|(_, known)| known.is_finite());
        let jobs = allowed.flat_map(|(point, _)| {
            let parameters: Arc<[f64]> = problem.prior.parameters(point).into();
            self.jobs.iter().map(move |job| Job {
                parameters: parameters.clone(),
                max_steps: self.max_steps,
                ..job.clone()
            })
        });
        let mut outputs = runner.run(&jobs.collect::<Vec<_>>())?.into_iter();
        let scored = |(point, known): (Vec<f64>, f64)| {
            let is_allowed = known.is_finite();
            let mut scored = Scored { point, score: known, endless: None, is_allowed, has_failures: false };
            for output in outputs.by_ref().take(if is_allowed { self.jobs.len() } else { 0 }) {
                match output {
                    Output::Score { score, failed } => {
                        scored.score += score;
                        scored.has_failures |= failed > 0;
                    }
                    Output::EndlessLoop { line } => {
                        (scored.score, scored.endless) = (f64::NEG_INFINITY, Some(line))
                    }
                    Output::Columns(_) | Output::Counts { .. } => {}
                }
            }
            scored
        };
        Ok(points.into_iter().zip(known).map(scored).collect())
    }
}

fn units(term: &SimulatedTerm, column: usize) -> Units {
    let values = sorted(term.exact_values(column));
    let between = |p: f64| quantile(&values, 1.0 - p) - quantile(&values, p);
    let size = quantile(&values, 0.5).abs();
    let spread = [between(0.25), between(0.0), size].into_iter().find(|x| *x > 0.0).unwrap_or(1.0);
    // Small enough for a regression whose noise is tiny beside the spread that its covariates cause.
    let least = (spread * 1e-9).max(size * 1e-15);
    let has_repeats = values.windows(2).any(|pair| pair[0] == pair[1]);
    let recorded = Lattice::of(term, column).map_or(0.0, |lattice| lattice.unit);
    let recorded = match &term.grid {
        // As for the cells: without repeats, round values do not overrule a stated width.
        Grid::Widths(widths) if !has_repeats => widths[column],
        Grid::Widths(widths) => widths[column].max(recorded),
        _ => recorded,
    };
    // Without a floor, a model could collapse onto one repeated value and score without bound.
    let floor = if has_repeats && term.given.is_empty() { spread * 1e-3 } else { least };
    Units { spread, resolution: recorded.max(floor) }
}

/// Sorted by their values, so that an evenly spaced subset represents them.
fn in_order(rows: &[Row]) -> Vec<&Row> {
    let key = |row: &Row, column: usize| match row.values[column] {
        Value::Exact(x) => (0, x),
        Value::Within(lo, hi) => (1, if lo.is_finite() { lo } else { hi }),
        Value::Missing => (2, 0.0),
    };
    let mut rows: Vec<&Row> = rows.iter().collect();
    rows.sort_by(|a, b| {
        let orders = (0..a.values.len()).map(|column| key(a, column).partial_cmp(&key(b, column)));
        orders.flatten().find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
    });
    rows
}

/// At most `most` of the `units` that `rows` stand for, evenly spaced.
fn spaced_units<'r>(rows: &[&'r Row], units: usize, most: usize) -> Vec<&'r Row> {
    let (most, mut passed, mut chosen) = (most.min(units), 0, Vec::new());
    for &row in rows {
        passed += row.count as usize;
        while chosen.len() < most && (2 * chosen.len() + 1) * units / (2 * most) < passed {
            chosen.push(row);
        }
    }
    chosen
}

fn spaced<T: Copy>(items: Vec<T>, most: usize) -> Vec<T> {
    if items.len() <= most {
        return items;
    }
    (0..most).map(|i| items[(2 * i + 1) * items.len() / (2 * most)]).collect()
}
