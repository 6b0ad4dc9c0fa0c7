//! Seeded data, posteriors by quadrature, and the comparison with them.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use simile_bayes::{Data, FitOptions, Method, Model, Posterior, Problem, Values, fit};

/// What binning may cost, in posterior standard deviations: the default fit refines cells that clearly cost 0.04.
const BINNING: f64 = 0.055;
/// What learning may cost: a fit adds simulations and capacity until its checks show no more.
pub const LEARNING: f64 = 0.11;
/// Monte Carlo errors allowed.
const ERRORS: f64 = 4.0;
/// An error that the product itself calls wrong. No comparison allows more, however few its draws.
const WRONG: f64 = 0.15;
/// Effective draws at which [`BINNING`] and [`ERRORS`] together stay below [`WRONG`].
const ESS: usize = 2000;

pub fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(2020)
}

pub fn normals(count: usize) -> Vec<f64> {
    StandardNormal.sample_iter(rng()).take(count).collect()
}

pub fn log_normal(x: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((x - mean) / sd).powi(2) - (sd * std::f64::consts::TAU.sqrt()).ln()
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / std::f64::consts::SQRT_2)
}

pub fn problem<V: Into<Values>>(
    model: &str,
    columns: impl IntoIterator<Item = (&'static str, V)>,
) -> Problem {
    Problem::new(&Model::parse(model).unwrap(), &Data::from_columns(columns).unwrap()).unwrap()
}

pub fn options() -> FitOptions {
    FitOptions::new().seed(1).method(Method::Counted)
}

/// With enough draws for [`agrees`].
pub fn precise() -> FitOptions {
    options().ess(ESS)
}

pub fn fitted(problem: &Problem) -> Posterior {
    fit(problem, &precise()).unwrap()
}

#[derive(Clone, Copy, Debug)]
pub struct Truth {
    pub mean: f64,
    pub sd: f64,
}

/// The moments of each parameter, and the log of the integral, by the midpoint rule over `ranges`.
pub fn quadrature<const D: usize>(
    ranges: [[f64; 2]; D],
    log_density: impl Fn([f64; D]) -> f64,
) -> ([Truth; D], f64) {
    let steps: usize = [0, 4000, 200, 50][D];
    let step = |k: usize| (ranges[k][1] - ranges[k][0]) / steps as f64;
    let offset = |index: usize, k: usize| step(k) * ((index / steps.pow(k as u32) % steps) as f64 + 0.5);
    let logs: Vec<f64> = (0..steps.pow(D as u32))
        .map(|i| log_density(std::array::from_fn(|k| ranges[k][0] + offset(i, k))))
        .collect();
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    let moment = |k, power| {
        logs.iter().enumerate().map(|(i, log)| (log - top).exp() * offset(i, k).powi(power)).sum::<f64>()
    };
    let total = moment(0, 0);
    let truth = |k| {
        let mean = moment(k, 1) / total;
        Truth { mean: ranges[k][0] + mean, sd: (moment(k, 2) / total - mean * mean).sqrt() }
    };
    (std::array::from_fn(truth), top + (total * (0..D).map(step).product::<f64>()).ln())
}

/// Whether the mean and the spread are right, to within Monte Carlo error and the cost of any binning.
pub fn agrees(posterior: &Posterior, name: &str, truth: Truth) -> bool {
    let estimate = posterior.estimate(name).unwrap();
    let squares: Vec<Vec<f64>> = posterior
        .draws(name)
        .unwrap()
        .iter()
        .map(|chain| chain.iter().map(|x| ((x - estimate.mean) / truth.sd).powi(2)).collect())
        .collect();
    let variance = simile_bayes::Estimate::of(&squares.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let binning = match posterior.to_string() {
        text if text.contains("cost of learning") => LEARNING,
        text if text.contains("cells for") => BINNING,
        _ => 0.0,
    };
    (estimate.mean - truth.mean).abs() / truth.sd
        < WRONG.min(binning + ERRORS * estimate.mcse_mean.unwrap() / truth.sd)
        && (variance.mean - 1.0).abs() < binning + ERRORS * variance.mcse_mean.unwrap()
}

/// The truths are in the order of the parameters.
#[track_caller]
pub fn assert_right(posterior: &Posterior, truths: &[Truth]) {
    assert!(posterior.is_trusted(), "{posterior}\n{:?}", posterior.warnings());
    let values = |name| posterior.groups(name).map_or(1, <[String]>::len);
    assert_eq!(posterior.model().parameters().map(values).sum::<usize>(), truths.len());
    for (name, truth) in posterior.names().zip(truths) {
        assert!(agrees(posterior, name, *truth), "{name} should be {truth:?}\n{posterior}");
    }
}

#[track_caller]
pub fn assert_warns(posterior: &Posterior, is_trusted: bool, phrase: &str) {
    assert!(
        posterior.warnings().iter().any(|warning| warning.contains(phrase)),
        "{:?}\n{posterior}",
        posterior.warnings()
    );
    assert_eq!(posterior.is_trusted(), is_trusted, "{:?}", posterior.warnings());
}

pub const MEAN_AND_SD: &str = "param mu ~ normal(0, 10)\nparam sigma ~ lognormal(0, 10)\n";

/// The log prior of [`MEAN_AND_SD`].
pub fn log_prior(mu: f64, sigma: f64) -> f64 {
    log_normal(mu, 0.0, 10.0) + log_normal(sigma.ln(), 0.0, 10.0) - sigma.ln()
}

/// The posterior of a normal sample near the standard one, under [`MEAN_AND_SD`].
pub fn normal_truth(sample: &[f64]) -> [Truth; 2] {
    let log_likelihood = |mu, sigma| sample.iter().map(|y| log_normal(*y, mu, sigma)).sum::<f64>();
    quadrature([[-1.5, 1.5], [0.3, 2.5]], |[mu, sigma]| log_prior(mu, sigma) + log_likelihood(mu, sigma)).0
}
