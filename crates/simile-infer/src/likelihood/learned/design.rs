//! Where to simulate: rows of the data, at parameter values round some draws. A design is a recipe, so it is small
//! enough to store, and gives the same jobs every time.

use std::sync::Arc;

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::warp::robust_sd;
use crate::exec::{Job, MAX_STEPS, Output, Problem, Result, Runner, Supply, Task};
use crate::math::numeric::{largest, sorted};
use crate::math::stream::{Rng, Stream};

/// A design has this many points for each coefficient of a quadratic in the inputs, and at most the second number.
/// More make training dearer, and a smooth function needs no more.
const POINTS: (usize, usize) = (150, 10_000);
/// The difference of two draws is cut to this many standard deviations, so that a stray one flings no point far out.
const LONGEST_MOVE: f64 = 4.5;
/// The simulations that are held at once.
const WAVE: usize = 1 << 21;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Design {
    /// Draws on the unconstrained scale, mode by mode.
    pub modes: Arc<Vec<Vec<Vec<f64>>>>,
    /// How many times as wide as the draws it is.
    pub widening: f64,
    /// The most simulated rows for each core.
    pub sizes: Vec<usize>,
    pub stream: Stream,
}

/// The output of one job.
#[derive(Clone, Debug)]
pub struct Simulated {
    inputs: usize,
    /// The inputs at each point, and then the outputs.
    columns: Vec<Vec<f64>>,
    pub repeats: usize,
}

impl Simulated {
    pub fn points(&self) -> usize {
        self.columns[self.inputs].len() / self.repeats
    }

    /// Whether any output is not NaN.
    pub fn has_number(&self) -> bool {
        self.columns[self.inputs..].iter().flatten().any(|x| !x.is_nan())
    }

    pub fn inputs(&self, point: usize) -> Vec<f64> {
        self.columns[..self.inputs].iter().map(|column| column[point]).collect()
    }

    pub fn outputs(&self, point: usize, repeat: usize) -> impl Iterator<Item = f64> {
        self.columns[self.inputs..].iter().map(move |column| column[point * self.repeats + repeat])
    }
}

impl Design {
    /// Hands over the simulations of the core at this position, some at a time, each with a stream of its own. They
    /// are counted only if the design `is_new`.
    pub fn simulate(
        &self,
        runner: &mut Runner,
        index: usize,
        is_new: bool,
        mut receive: impl FnMut(Vec<Simulated>, Stream),
    ) -> Result<()> {
        let (problem, size, stream) = (runner.problem, self.sizes[index], self.stream.child(index));
        let (term_index, core) = problem.cores()[index];
        let term = &problem.learned[term_index];
        let inputs = term.cores[core].inputs;
        let wanted = (POINTS.0 * (inputs + 1) * (inputs + 2) / 2).min(POINTS.1);
        let job_size = match term.supply {
            Supply::Calls => 1 << 8,
            Supply::Arrays => 1 << 12,
            Supply::Engine { .. } => (size / 16).clamp(1 << 10, 1 << 16),
        };
        let job_size = (job_size / term.simulations_per_row).max(1);
        let repeats = size.div_ceil(wanted).clamp(1, job_size.max(1 << 12));
        let (points, per_job) = (size / repeats, (job_size / repeats).max(1));
        // Parameters cost as much to work out as there are of them, so with many, several rows share each value.
        let shared = (problem.dimension() / 4).min(points / 500).clamp(1, per_job);
        let per_job = per_job / shared * shared;

        // Half of the weight goes by units. A step of the golden ratio spreads any run of points over the rows.
        let (each, units) = (1.0 / term.counts.len() as f64, term.units());
        let cumulative: Vec<f64> = (term.counts.iter())
            .scan(0.0, |sum, count| Some(*sum + 0.5 * (each + count / units)).inspect(|next| *sum = *next))
            .collect();
        let row = |point: usize| {
            let position = (stream.uniform() + point as f64 * 0.618_033_988_749_895).fract();
            cumulative.partition_point(|sum| *sum < position).min(cumulative.len() - 1) as u32
        };
        let spread = |mode: &Vec<Vec<f64>>, k: usize| robust_sd(&sorted(mode.iter().map(|draw| draw[k])));
        let spreads: Vec<Vec<f64>> = self
            .modes
            .iter()
            .map(|mode| (0..problem.dimension()).map(|k| spread(mode, k)).collect())
            .collect();
        let job = |first: usize| {
            let (rows, stream): (Arc<[u32]>, _) =
                ((first..points.min(first + per_job)).map(row).collect(), stream.child(first));
            let rng = &mut stream.named("points").rng();
            let sets = (0..rows.len().div_ceil(shared))
                .flat_map(|_| problem.prior.parameters(&self.point(problem, &spreads, rng)));
            let parameters = sets.collect();
            Job {
                term: term_index,
                group: core,
                parameters,
                rows: repeats,
                stream,
                max_steps: MAX_STEPS,
                task: Task::Design(rows),
            }
        };
        let firsts: Vec<usize> = (0..points).step_by(per_job).collect();
        for firsts in firsts.chunks(WAVE.div_ceil(per_job * repeats)) {
            let jobs: Vec<Job> = firsts.iter().copied().map(job).collect();
            let outputs = if is_new { runner.run(&jobs) } else { runner.run_again(&jobs) }?;
            let simulated = |output| {
                if let Output::Columns(columns) = output {
                    Some(Simulated { inputs, columns, repeats })
                } else {
                    None
                }
            };
            receive(
                outputs.into_iter().filter_map(simulated).collect(),
                stream.named("use").child(firsts[0]),
            );
        }
        Ok(())
    }

    /// A draw, moved along the difference of two others of its mode. The move is cut short where the prior falls
    /// steeply: the posterior will not go there, and the simulator may not be fit for it.
    fn point(&self, problem: &Problem, spreads: &[Vec<f64>], rng: &mut Rng) -> Vec<f64> {
        // Each mode gets as many. One that is learned worse loses draws, and must not lose simulations too.
        let index = rng.random_range(..self.modes.len());
        let mode = &self.modes[index];
        let [draw, from, to] = [(); 3].map(|()| &mode[rng.random_range(..mode.len())]);
        // A difference has twice the variance.
        let mut reach = (0.5 * (self.widening.powi(2) - 1.0)).sqrt();
        let lengths =
            from.iter().zip(to).zip(&spreads[index]).map(|((from, to), spread)| (to - from).abs() / spread);
        reach /= (largest(lengths.filter(|length| length.is_finite())) / LONGEST_MOVE).max(1.0);
        let least = problem.prior.log_density(draw) - 2.0 - draw.len() as f64;
        for _ in 0..4 {
            let point: Vec<f64> =
                draw.iter().zip(from).zip(to).map(|((x, from), to)| x + reach * (to - from)).collect();
            if problem.prior.log_density(&point) > least {
                return point;
            }
            reach *= 0.5;
        }
        draw.clone()
    }
}
