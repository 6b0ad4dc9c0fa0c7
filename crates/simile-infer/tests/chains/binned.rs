//! With few simulations the unbiased estimate still gives the binned posterior; the paper's product does not.

use simile_infer::numeric::normal_cdf;
use simile_infer::{Fit, Grid, Method, Settings, Value};

use crate::support::{PRIOR_SD, normal_mean};

/// With cells of width 1 these fall in [-0.5, 0.5), [0.5, 1.5) and [1.5, 2.5).
const OBSERVED: [(f64, f64); 6] =
    [(0.0, -0.5), (0.11, -0.5), (0.23, -0.5), (0.37, -0.5), (1.21, 0.5), (1.93, 1.5)];
const CENSORED_ABOVE: f64 = 0.5;

/// The mean and variance of the binned posterior, by quadrature.
fn truth() -> (f64, f64) {
    let density = |mu: f64| {
        let cells: f64 =
            OBSERVED.iter().map(|(_, lo)| normal_cdf(lo + 1.0 - mu) - normal_cdf(lo - mu)).product();
        cells * normal_cdf(mu - CENSORED_ABOVE) * (-0.5 * (mu / PRIOR_SD).powi(2)).exp()
    };
    let moment =
        |k| (-6000..6000).map(|i| f64::from(i) / 1000.0).map(|mu| mu.powi(k) * density(mu)).sum::<f64>();
    let mean = moment(1) / moment(0);
    (mean, moment(2) / moment(0) - mean * mean)
}

/// How many Monte Carlo standard errors the chain's mean and variance are from the truth.
fn errors(method: Method) -> [f64; 2] {
    let mut values: Vec<Value> = OBSERVED.iter().map(|(y, _)| Value::Exact(*y)).collect();
    values.push(Value::Within(CENSORED_ABOVE, f64::INFINITY));
    let problem = normal_mean(&values, Grid::Widths(vec![1.0]));
    let settings = Settings {
        method,
        seed: 1,
        simulations: Some(14),
        chains: Some(4),
        draws: Some(40_000),
        ..Settings::default()
    };
    let mut fit = Fit::new(&problem, settings).unwrap();
    fit.finish(&problem, &()).unwrap();
    let chains = &fit.outcome(&problem).quantities[0].chains;
    let (mean, variance) = truth();
    let error = |f: &dyn Fn(f64) -> f64, truth: f64| {
        let values: Vec<Vec<f64>> =
            chains.iter().map(|chain| chain.iter().map(|x| f(*x)).collect()).collect();
        let estimate =
            simile_infer::diagnostics::Estimate::of(&values.iter().map(Vec::as_slice).collect::<Vec<_>>());
        (estimate.mean - truth).abs() / estimate.mcse_mean.unwrap()
    };
    [error(&|x| x, mean), error(&|x| (x - mean).powi(2), variance)]
}

#[test]
fn the_unbiased_chain_is_exact_with_fourteen_simulations() {
    let errors = errors(Method::Auto);
    assert!(errors.iter().all(|error| *error < 4.0), "{errors:?}");
}

#[test]
fn the_papers_product_fails_the_same_test() {
    let errors = errors(Method::Paper);
    assert!(errors.iter().any(|error| *error > 4.0), "{errors:?}");
}
