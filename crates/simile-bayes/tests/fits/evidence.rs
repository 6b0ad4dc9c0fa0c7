//! Sequential Monte Carlo, the evidence, and comparing models by it.

use simile_bayes::{FitOptions, Method, Posterior, compare, fit};

use crate::examples::{expected, fit_example, truths};
use crate::support::*;

fn smc() -> FitOptions {
    options().method(Method::Smc)
}

/// Binning moves the evidence too, by about a tenth.
#[track_caller]
fn assert_evidence(posterior: &Posterior, truth: f64) {
    let (value, error) = posterior.log_evidence().unwrap();
    assert!(error < 0.25 && (value - truth).abs() < 0.15 + 4.0 * error, "{value} ± {error}, not {truth}");
}

#[test]
fn the_evidence_of_the_examples() {
    for example in ["normal", "lognormal", "indirect", "geyser"] {
        let posterior = fit_example(example, &smc());
        assert_right(&posterior, &truths(example));
        assert_evidence(&posterior, expected(example)["log_evidence"].as_f64().unwrap());
    }
}

/// The two moons of Greenberg, Nonnenmacher and Macke (2019).
#[test]
fn a_thin_curved_posterior_with_two_modes() {
    let model = "
        param a ~ uniform(-1, 1)
        param b ~ uniform(-1, 1)
        simulate x, y width 0.01 {
          angle = uniform(-pi / 2, pi / 2)
          r = normal(0.1, 0.01)
          x = r * cos(angle) + 0.25 - abs(a + b) / sqrt(2)
          y = r * sin(angle) + (b - a) / sqrt(2)
        }";
    let problem = problem(model, [("x", vec![0.0]), ("y", vec![0.0])]);
    let posterior = fit(&problem, &smc()).unwrap();
    let arc = |a: f64, b: f64| ((a + b).abs() / 2f64.sqrt() - 0.25, (a - b) / 2f64.sqrt());
    // A cell of width w adds w²/12 to the variance of the radius.
    let spread = (1e-4f64 + 1e-4 / 12.0).sqrt();
    let (truths, _) = quadrature([[-0.4, 0.4]; 2], |[a, b]| match arc(a, b) {
        (u, v) if u > 0.0 => log_normal(u.hypot(v), 0.1, spread) - u.hypot(v).ln(),
        _ => f64::NEG_INFINITY,
    });
    assert_right(&posterior, &truths);
    assert_right(&fitted(&problem), &truths);
    // The map from (a, b) keeps areas and covers the half disc twice, under a prior density of 1/4.
    assert_evidence(&posterior, 0.5f64.ln());

    let [a, b] = ["a", "b"].map(|name| posterior.draws(name).unwrap());
    let radius = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        a.iter()
            .zip(b)
            .map(|(a, b)| arc(*a, *b))
            .map(|(u, v)| ((u.hypot(v) - 0.1) / spread).powi(2))
            .collect::<Vec<_>>()
    };
    let squares: Vec<Vec<f64>> = a.iter().zip(b).map(radius).collect();
    let thinness = simile_bayes::Estimate::of(&squares.iter().map(Vec::as_slice).collect::<Vec<_>>());
    assert!((thinness.mean - 1.0).abs() < 4.0 * thinness.mcse_mean.unwrap(), "{thinness:?}");
}

#[test]
fn models_are_ranked_and_unlike_data_are_refused() {
    let y: Vec<f64> = normals(20).iter().map(|z| z + 1.0).collect();
    let fit_with = |sd: f64, y: &[f64]| {
        let model = format!("param mu ~ normal(0, {sd})\nsimulate y {{ y = normal(mu, 1) }}");
        let posterior = fit(&problem(&model, [("y", y.to_vec())]), &smc().ess(400)).unwrap();
        let log_posterior =
            |[mu]: [f64; 1]| log_normal(mu, 0.0, sd) + y.iter().map(|y| log_normal(*y, mu, 1.0)).sum::<f64>();
        assert_evidence(&posterior, quadrature([[-2.0, 3.0]], log_posterior).1);
        posterior
    };
    let (vague, apt, fewer) = (fit_with(100.0, &y), fit_with(1.0, &y), fit_with(1.0, &y[1..]));
    let comparison = compare([("vague", &vague), ("apt", &apt)]).unwrap();
    assert_eq!(comparison.ranking().map(|(name, _)| name).collect::<Vec<_>>(), ["apt", "vague"]);
    let error = compare([("apt", &apt), ("fewer", &fewer)]).unwrap_err();
    assert!(error.to_string().contains("same observations of `y`"), "{error}");
}
