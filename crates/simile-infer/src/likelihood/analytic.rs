//! Problems with a known posterior and nothing to simulate, for the tests of the layers above.

use std::sync::Arc;

use crate::exec::{ExactTerm, Journal, Prior, Problem, Result, Runner, SimulatorError};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{log_sum_exp, normal_quantile};

/// Independent normals about zero, with these standard deviations.
struct Normals(Vec<String>, Gaussian);

impl Prior for Normals {
    fn names(&self) -> &[String] {
        &self.0
    }
    fn parameters(&self, point: &[f64]) -> Vec<f64> {
        point.to_vec()
    }
    fn point(&self, parameters: &[f64]) -> Vec<f64> {
        parameters.to_vec()
    }
    fn log_density(&self, point: &[f64]) -> f64 {
        self.1.log_density(point)
    }
    fn quantile(&self, probabilities: &[f64]) -> Vec<f64> {
        self.1.colour(&probabilities.iter().map(|p| normal_quantile(*p)).collect::<Vec<_>>())
    }
    fn derived_names(&self) -> &[String] {
        &[]
    }
    fn derived(&self, _: &[f64]) -> Vec<f64> {
        Vec::new()
    }
}

struct Formula<F>(F);

impl<F: Fn(&[f64]) -> f64 + Send + Sync> ExactTerm for Formula<F> {
    fn log_likelihood(&self, parameters: &[f64]) -> Result<f64, SimulatorError> {
        Ok(self.0(parameters))
    }
}

/// Parameters `x0`, `x1`, … with normal priors about zero.
pub fn problem(prior_sds: &[f64], log_likelihood: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Problem {
    let names = (0..prior_sds.len()).map(|k| format!("x{k}")).collect();
    let prior = Arc::new(Normals(names, Gaussian::diagonal(vec![0.0; prior_sds.len()], prior_sds)));
    Problem {
        prior,
        exact: vec![Arc::new(Formula(log_likelihood))],
        simulated: Vec::new(),
        learned: Vec::new(),
    }
}

pub fn log_normal(x: f64, mean: f64, sd: f64) -> f64 {
    Gaussian::diagonal(vec![mean], &[sd]).log_density(&[x])
}

/// Under `normal(0, 10)` priors: 30% of the posterior about (−6, 2), the rest about (5, −1), and a log evidence of 0.
pub fn two_modes() -> Problem {
    problem(&[10.0, 10.0], |x| {
        let mode = |weight: f64, [a, b]: [f64; 2], sd| {
            weight.ln() + log_normal(x[0], a, sd) + log_normal(x[1], b, sd)
        };
        log_sum_exp(&[mode(0.3, [-6.0, 2.0], 0.2), mode(0.7, [5.0, -1.0], 0.5)])
            - log_normal(x[0], 0.0, 10.0)
            - log_normal(x[1], 0.0, 10.0)
    })
}

pub fn runner(problem: &Problem) -> Runner<'_> {
    Runner::new(problem, &(), Journal::default())
}
