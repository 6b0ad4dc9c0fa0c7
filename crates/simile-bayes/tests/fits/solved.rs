//! The default fit of bodies that are known distributions.

use simile_bayes::{FitOptions, Method, Posterior, fit};

use crate::examples::{fit_example, truths};
use crate::support::{
    Truth, assert_right, assert_warns, log_normal, normal_cdf, normals, precise, problem, quadrature,
};

pub fn auto() -> FitOptions {
    precise().method(Method::Auto)
}

/// How each term's likelihood was got.
pub fn ways(posterior: &Posterior) -> Vec<String> {
    let summary: serde_json::Value = serde_json::from_str(&posterior.to_json()).unwrap();
    summary["terms"]
        .as_array()
        .unwrap()
        .iter()
        .map(|term| term["likelihood"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn the_examples_that_can_be_solved_are_right_outlier_and_all() {
    for example in ["normal", "lognormal", "light", "geyser", "motors", "fire-losses", "race"] {
        let posterior = fit_example(example, &auto());
        assert_eq!(ways(&posterior), ["solved"], "{example}");
        assert_right(&posterior, &truths(example));
    }
}

#[test]
fn a_coarsely_rounded_value_has_the_probability_of_its_interval() {
    let rounded: Vec<f64> = normals(150).iter().map(|z| (0.3 + 0.45 * z).round()).collect();
    let model =
        "param mu ~ normal(0, 5)\nparam sigma ~ lognormal(0, 1)\nsimulate y { y = normal(mu, sigma) }";
    let (truths, _) = quadrature([[0.0, 0.6], [0.25, 0.75]], |[mu, sigma]| {
        let cell = |y: &f64| (normal_cdf((y + 0.5 - mu) / sigma) - normal_cdf((y - 0.5 - mu) / sigma)).ln();
        log_normal(mu, 0.0, 5.0) + log_normal(sigma.ln(), 0.0, 1.0) - sigma.ln()
            + rounded.iter().map(cell).sum::<f64>()
    });
    assert_right(&fit(&problem(model, [("y", rounded)]), &auto()).unwrap(), &truths);
}

#[test]
fn a_parameter_that_is_the_edge_of_the_data_is_sampled_without_gradients() {
    let values: Vec<f64> = normals(60).iter().map(|z| 7.0 * normal_cdf(*z)).collect();
    let largest = values.iter().copied().fold(0.0, f64::max);
    let (truths, _) = quadrature([[largest, 10.0]], |[top]| log_normal(top.ln(), 2.0, 1.0) - 61.0 * top.ln());
    let problem = problem("param top ~ lognormal(2, 1)\nsimulate y { y = uniform(0, top) }", [("y", values)]);
    let posterior = fit(&problem, &auto()).unwrap();
    assert!(
        ways(&posterior) == ["solved"] && posterior.to_string().contains("without gradients"),
        "{posterior}"
    );
    assert_right(&posterior, &truths);
}

#[test]
fn solved_and_counted_terms_are_fitted_together() {
    let model = "param mu ~ normal(0, 3)\nsimulate y { y = normal(mu, 1) }\nsimulate z { z = normal(mu, 0.6) + normal(0, 0.8) }";
    let sample = normals(30);
    let (truths, _) = quadrature([[-2.0, 2.0]], |[mu]| {
        log_normal(mu, 0.0, 3.0) + sample.iter().map(|y| log_normal(*y, mu, 1.0)).sum::<f64>()
    });
    let posterior =
        fit(&problem(model, [("y", sample[..15].to_vec()), ("z", sample[15..].to_vec())]), &auto()).unwrap();
    assert_eq!(ways(&posterior), ["solved", "counted"]);
    assert_right(&posterior, &truths);
}

#[test]
fn a_solved_body_that_often_fails_is_distrusted_as_a_counted_one_is() {
    let values: Vec<f64> = normals(40).iter().map(|z| (0.3 + z).abs().sqrt()).collect();
    let model = "param s ~ lognormal(0, 1)\nsimulate y { y = sqrt(normal(0.5, s)) }";
    let problem = problem(model, [("y", values)]);
    let posterior = fit(&problem, &auto()).unwrap();
    assert_eq!(ways(&posterior), ["solved"]);
    assert_warns(&posterior, false, "of the simulations of `y` failed");
    assert_warns(&fit(&problem, &auto().budget(500)).unwrap(), true, "too small to check the solved terms");
}

#[test]
fn a_range_too_rare_to_simulate_is_no_failure_of_a_solved_body() {
    let model = "param rate ~ gamma(20, 2)\nsimulate t in (1, inf) { t = exponential(rate) }";
    let posterior = fit(&problem(model, [("t", vec![1.021, 1.052, 1.073, 1.114, 1.240])]), &auto()).unwrap();
    // The posterior is gamma(25, 2.5).
    assert_right(&posterior, &[Truth { mean: 10.0, sd: 2.0 }]);
}

#[test]
fn a_body_that_almost_no_prior_draw_allows_is_counted() {
    let values: Vec<f64> = normals(40).iter().map(|z| 30.0 + 2.0 * normal_cdf(*z)).collect();
    let model = "param mu ~ normal(0, 1000)\nsimulate y { y = uniform(mu - 1.5, mu + 1.5) }";
    let posterior = fit(&problem(model, [("y", values)]), &auto().ess(200)).unwrap();
    assert_eq!(ways(&posterior), ["counted"]);
    assert!((posterior.estimate("mu").unwrap().mean - 31.0).abs() < 0.5, "{posterior}");
}
