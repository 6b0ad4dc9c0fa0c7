//! The exact likelihoods of the paper's examples, each an [`ExactTerm`] that stands in for a `simulate` term.

use std::f64::consts::{PI, TAU};
use std::path::PathBuf;

use num_complex::Complex64;
use simile_bayes::{Data, ExactTerm, Model, Problem, ReadOptions, Result, SimulatorError, Values};

type LogLikelihood = std::result::Result<f64, SimulatorError>;

pub fn folder(example: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../../examples", example].iter().collect()
}

/// An example as it is written.
pub fn simulated(example: &str) -> Result<(Model, Data)> {
    let model = Model::open(folder(example).join("model.sim"))?;
    let data = Data::open(folder(example).join("data.csv"), &ReadOptions::for_model(&model))?;
    Ok((model, data))
}

/// One of the paper's five examples, with its exact likelihood in place of its `simulate` term.
pub fn exact(example: &str) -> Result<Problem> {
    let (model, data) = simulated(example)?;
    let column = |name: &str| match data.column(name) {
        Some(Values::Numbers(values)) => values.into_iter().filter(|value| !value.is_nan()).collect(),
        _ => Vec::new(),
    };
    let rest = model.text().split("\nsimulate ").next().unwrap_or_default();
    let with = |term: &str| Problem::new(&Model::parse(&format!("{rest}\n{term}"))?, &data);
    Ok(match example {
        "normal" => with("observe y ~ normal(mu, 1)")?,
        "lognormal" => with("observe y ~ lognormal(mu, sigma)")?,
        "indirect" => with("")?.with_exact_term(Indirect(column("y"))),
        "flowgraph" => with("")?.with_exact_term(Flowgraph(column("t02"))),
        _ => with("")?.with_exact_term(Network(column("y1"), column("y2"))),
    })
}

/// y = x |sin θ| with x lognormal. Putting x = y cosh t in the integral over x gives
/// f(y) = (2/π) ∫₀^∞ f_x(y cosh t) dt, whose smooth, even integrand suits the midpoint rule.
struct Indirect(Vec<f64>);

impl ExactTerm for Indirect {
    fn log_likelihood(&self, parameters: &[f64]) -> LogLikelihood {
        const POINTS: u32 = 48;
        let (mu, sigma) = (parameters[0], parameters[1]);
        let log_density = |y: &f64| {
            // The integrand is negligible more than seven standard deviations from the mean of log x.
            let [from, to] = [-7.0, 7.0].map(|z: f64| (mu + z * sigma - y.ln()).exp().max(1.0).acosh());
            let step = (to - from) / f64::from(POINTS);
            let integrand = |i: u32| {
                let x = y * (from + step * (f64::from(i) + 0.5)).cosh();
                (-0.5 * ((x.ln() - mu) / sigma).powi(2)).exp() / x
            };
            ((0..POINTS).map(integrand).sum::<f64>() * step * 2.0 / PI / (sigma * TAU.sqrt())).ln()
        };
        Ok(self.0.iter().map(log_density).sum())
    }
}

/// The time from state 0 to state 2 has the Laplace transform (1 − p) T₀₁ T₁₂ / (1 − p T₀₁ T₁₀), which is
/// inverted by the trapezoid rule along a Bromwich line.
struct Flowgraph(Vec<f64>);

impl ExactTerm for Flowgraph {
    fn log_likelihood(&self, parameters: &[f64]) -> LogLikelihood {
        const MOST_TERMS: u32 = 600;
        let p = 1.0 / (1.0 + (-parameters[6]).exp());
        let gamma = |pair: usize, s: Complex64| {
            let (mean, variance) = (parameters[2 * pair], parameters[2 * pair + 1]);
            (1.0 + s * variance / mean).powf(-mean * mean / variance)
        };
        let transform = |s| {
            let degrade = gamma(0, s);
            (1.0 - p) * degrade * gamma(2, s) / (1.0 - p * degrade * gamma(1, s))
        };
        // The rule adds the density a period later, damped by e^−12.
        let period = 1.5 * self.0.iter().copied().fold(0.0, f64::max);
        let (damping, step) = (12.0 / period, TAU / period);
        let terms = (0..MOST_TERMS).map(|k| transform(Complex64::new(damping, step * f64::from(k))));
        let mut terms: Vec<Complex64> = terms.take_while(|term| term.norm() > 1e-13).collect();
        terms.iter_mut().take(1).for_each(|first| *first /= 2.0);
        let log_density = |&t: &f64| {
            let turn = Complex64::cis(step * t);
            let sum = terms.iter().rev().fold(Complex64::ZERO, |sum, term| sum * turn + term);
            damping * t + (sum.re * step / PI).ln()
        };
        Ok(self.0.iter().map(log_density).sum())
    }
}

/// Integrating out the shared link gives λ₁λ₂λ₃ exp(−λ₂y₁ − λ₃y₂) (1 − exp(−k min(y₁, y₂))) / k,
/// with k = λ₁ − λ₂ − λ₃.
struct Network(Vec<f64>, Vec<f64>);

impl ExactTerm for Network {
    fn log_likelihood(&self, rates: &[f64]) -> LogLikelihood {
        let k = rates[0] - rates[1] - rates[2];
        let log_density = |(y1, y2): (&f64, &f64)| {
            let shared = -(-k * y1.min(*y2)).exp_m1() / k;
            (rates[0] * rates[1] * rates[2] * shared).ln() - rates[1] * y1 - rates[2] * y2
        };
        Ok(self.0.iter().zip(&self.1).map(log_density).sum())
    }
}
