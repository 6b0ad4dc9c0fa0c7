//! Mirror images of the posterior that lie beyond the design, where no density can speak for them. If the simulator
//! gives the same there, they are modes too.

use std::sync::Arc;

use crate::exec::{Job, MAX_STEPS, Output, Result, Runner, Task};
use crate::likelihood::Target;
use crate::likelihood::learned::{Densities, Learned};
use crate::math::numeric::{largest, mean, sorted, variance};
use crate::math::stream::Stream;
use crate::start::Mirror;

/// The rows that are simulated twice at each image, and then at those that still seem alike. The fence stands about
/// 4.5 n^¼ posterior standard deviations out, or 4.5 / n^¼ of a row's. So many rows tell that from nothing up to an n of
/// 4,000. An image that passes wrongly only costs some rounds.
const ROWS: [usize; 2] = [32, 512];
/// Simulations differ if their distance is so many standard errors above zero.
const DIFFERENT: f64 = 3.0;

/// For each core, the columns of outputs, in which each row is there twice.
type Outputs = Vec<Vec<Vec<f64>>>;

/// The mirrors that take a point beyond the fence, and leave its simulations as they are. It makes at most `most`.
pub fn hidden_mirrors(
    runner: &mut Runner,
    densities: &Densities,
    point: &[f64],
    most: f64,
    stream: Stream,
) -> Result<Vec<Mirror>> {
    let (problem, last) = (runner.problem, runner.simulations() as f64 + most);
    let known = |point: &[f64]| -> Result<f64> {
        let (log_prior, parameters) = (problem.prior.log_density(point), problem.prior.parameters(point));
        let is_allowed = log_prior.is_finite() && parameters.iter().all(|x| x.is_finite());
        Ok(if is_allowed {
            log_prior + Target::known(problem).log_exact(&parameters)?
        } else {
            f64::NEG_INFINITY
        })
    };
    let (height, mut own, mut tried) = (known(point)?, Vec::new(), 0);
    let mut gain = |mirror: &Mirror| {
        let image = mirror.image(point);
        let gain = known(&image)? - height;
        if gain < -Mirror::LEEWAY {
            return Ok(f64::NEG_INFINITY);
        }
        let is_hidden = Learned { problem, densities }.meets_fence(&problem.prior.parameters(&image));
        for (stage, rows) in ROWS.into_iter().enumerate() {
            if own.len() == stage {
                own.extend(simulate(runner, point, rows, last, stream.named("own").child(stage))?);
            }
            tried += 1;
            let other = simulate(runner, &image, rows, last, stream.child(tried))?;
            let Some((own, other)) = own.get(stage).zip(other) else { return Ok(f64::NEG_INFINITY) };
            let distances: Vec<_> = own.iter().zip(&other).map(|(own, other)| distance(own, other)).collect();
            if !is_hidden || distances.iter().any(|(distance, error)| *distance > DIFFERENT * error) {
                return Ok(-Mirror::LEEWAY - largest(distances.iter().map(|own| own.0)).max(0.0));
            }
        }
        Ok(gain)
    };
    Mirror::search(point.len(), |mirrors| mirrors.iter().map(&mut gain).collect())
}

/// Evenly spaced rows of the data, at a point. `None` if that would take the runner beyond its `last` simulation.
fn simulate(
    runner: &mut Runner,
    point: &[f64],
    rows: usize,
    last: f64,
    stream: Stream,
) -> Result<Option<Outputs>> {
    let problem = runner.problem;
    let parameters: Arc<[f64]> = problem.prior.parameters(point).into();
    let job = |(term, core): (usize, usize)| {
        let all = problem.learned[term].counts.len();
        let task = Task::Design((0..rows).map(|row| (row * all / rows) as u32).collect());
        let (parameters, stream) = (parameters.clone(), stream.child(term).child(core));
        Job { term, group: core, parameters, rows: 2, stream, max_steps: MAX_STEPS, task }
    };
    let jobs: Vec<Job> = problem.cores().into_iter().map(job).collect();
    if (runner.simulations() + jobs.iter().map(|job| job.simulations(problem)).sum::<u64>()) as f64 > last {
        return Ok(None);
    }
    let outputs = |(job, output): (&Job, Output)| {
        let Output::Columns(mut columns) = output else { return None };
        Some(columns.split_off(problem.learned[job.term].cores[job.group].inputs))
    };
    Ok(jobs.iter().zip(runner.run(&jobs)?).map(outputs).collect())
}

/// The energy distance (Székely and Rizzo 2013) between the ranks of two sets of outputs, and its standard error. Only
/// simulations of the same row are compared, so it sees a change in the effect of a covariate.
fn distance(own: &[Vec<f64>], other: &[Vec<f64>]) -> (f64, f64) {
    let ranks = |(own, other): (&Vec<f64>, &Vec<f64>)| {
        let all = sorted(own.iter().chain(other).copied());
        let rank = |x: &f64| {
            if x.is_nan() { -1.0 } else { all.partition_point(|y| y < x) as f64 / all.len() as f64 }
        };
        [own, other].map(|values| values.iter().map(rank).collect::<Vec<f64>>())
    };
    let columns: Vec<[Vec<f64>; 2]> = own.iter().zip(other).map(ranks).collect();
    let of_row = |row: usize| {
        let apart = |[a, b]: [usize; 2]| {
            let gap = |sets: &[Vec<f64>; 2]| sets[a / 2][2 * row + a % 2] - sets[b / 2][2 * row + b % 2];
            columns.iter().map(|sets| gap(sets).powi(2)).sum::<f64>().sqrt()
        };
        0.5 * [[0, 2], [0, 3], [1, 2], [1, 3]].map(apart).iter().sum::<f64>() - apart([0, 1]) - apart([2, 3])
    };
    let each: Vec<f64> = (0..own[0].len() / 2).map(of_row).collect();
    (mean(&each), (variance(&each) / each.len() as f64).sqrt())
}
