//! What the tests share.

use simile_model::{Law, Model};
use simile_sim::{Call, Program};
use simile_solve::{Core, Likelihood, Rows, Seen};
use statrs::distribution::{Binomial, DiscreteCDF};

pub const INF: f64 = f64::INFINITY;
/// The suite compares some tens of thousands of counts, so each may fail by chance this seldom.
const LEVEL: f64 = 1e-8;

/// A model with the parameters `a`, `b` and `c`.
pub fn model(term: &str) -> Model {
    let text = format!("{term}\nparam a ~ normal(0, 1)\nparam b ~ normal(0, 1)\nparam c ~ normal(0, 1)");
    Model::parse(&text, "test.sim").unwrap_or_else(|error| panic!("{error}"))
}

/// Rows of one unit each, from their values row by row.
pub fn rows(seen: &[Vec<Seen>]) -> Rows {
    let column = |column: usize| seen.iter().map(|row| row[column]).collect();
    Rows { seen: (0..seen[0].len()).map(column).collect(), counts: vec![1.0; seen.len()], ..Rows::default() }
}

pub fn solve(model: &Model, rows: &Rows) -> Result<Likelihood, Core> {
    Likelihood::new(model, &model.priors, &model.terms[0], rows.clone())
}

/// Compares slopes with central differences, extrapolated from two steps. A coordinate at which those disagree
/// is beside a corner, and is passed over. `noise` is the rounding error of `f`. Returns how many were compared.
pub fn check_slopes(
    f: impl Fn(&[f64]) -> f64,
    at: &[f64],
    slopes: &[f64],
    noise: f64,
) -> Result<usize, String> {
    let mut compared = 0;
    for (k, &slope) in slopes.iter().enumerate() {
        let step = 1e-4 * at[k].abs().clamp(0.01, 1.0);
        let difference = |step: f64| {
            let [above, below] = [step, -step].map(|step| {
                let mut moved = at.to_vec();
                moved[k] += step;
                f(&moved)
            });
            (above - below) / (2.0 * step)
        };
        let (coarse, fine) = (difference(step), difference(step / 2.0));
        let tolerance = 2e-5 * fine.abs() + (noise + 1e-13 * f(at).abs()) / step;
        if (coarse - fine).abs() < tolerance {
            let expected = (4.0 * fine - coarse) / 3.0;
            if (slope - expected).abs() > tolerance || slope.is_nan() {
                return Err(format!("slope {k} is {slope}, but differences give {expected}"));
            }
            compared += 1;
        }
    }
    Ok(compared)
}

pub fn check_gradient(likelihood: &Likelihood, at: &[f64]) -> Result<usize, String> {
    check_noisy_gradient(likelihood, at, 1e-11)
}

pub fn check_noisy_gradient(likelihood: &Likelihood, at: &[f64], noise: f64) -> Result<usize, String> {
    let mut slopes = vec![0.0; at.len()];
    let value = likelihood.gradient(at, &mut slopes);
    assert_eq!(value, likelihood.log_likelihood(at));
    check_slopes(|at| likelihood.log_likelihood(at), at, &slopes, noise)
}

/// Column after column.
pub fn simulate(model: &Model, inputs: &[f64], rows: usize, seed: u64) -> Vec<Vec<f64>> {
    let Law::Simulated(body) = &model.terms[0].law else { panic!("the term has no body") };
    Program::compile(body).simulate(&Call { inputs, rows, seed, max_steps: 1000 }).unwrap()
}

/// Whether the simulations fall in each of these boxes as often as the solved probabilities say.
pub fn check_counts(simulated: &[Vec<f64>], boxes: &[Vec<Seen>], ln_solved: &[f64]) -> Result<(), String> {
    let total = simulated[0].len();
    for (spans, ln_probability) in boxes.iter().zip(ln_solved) {
        let holds = |seen: &Seen, x: f64| match *seen {
            Seen::Within([lo, hi]) => lo <= x && (x < hi || hi == INF),
            _ => true,
        };
        let is_in = |row: &usize| spans.iter().zip(simulated).all(|(seen, column)| holds(seen, column[*row]));
        let (count, p) = ((0..total).filter(is_in).count() as u64, ln_probability.exp());
        let law = Binomial::new(p.clamp(1e-12, 1.0 - 1e-12), total as u64).unwrap();
        if p > 1.0 + 1e-6 || law.cdf(count) < LEVEL || count > 0 && law.sf(count - 1) < LEVEL {
            return Err(format!("{spans:?} has {count} simulations, not about {:.1}", p * total as f64));
        }
    }
    Ok(())
}
