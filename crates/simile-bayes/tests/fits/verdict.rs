//! Each thing that can go wrong is said, and a wrong answer is never trusted.

use simile_bayes::{Method, Problem, fit};

use crate::support::*;

fn normal(body: &str, y: Vec<f64>) -> Problem {
    problem(&format!("{MEAN_AND_SD}simulate y {{\n{body}\n}}"), [("y", y)])
}

const PLAIN: &str = "y = normal(mu, sigma)";

#[test]
fn a_sound_fit_has_no_warning() {
    assert_eq!(fitted(&normal(PLAIN, normals(50))).warnings(), [""; 0]);
}

#[test]
fn coarse_cells() {
    let y: Vec<f64> = normals(200).iter().map(|z| z.exp()).collect();
    let posterior = fit(&normal("y = lognormal(mu, sigma)", y), &options().intervals(5)).unwrap();
    assert_warns(&posterior, false, "too coarse");
}

#[test]
fn too_few_draws() {
    assert_warns(
        &fit(&normal(PLAIN, normals(20)), &options().draws(30)).unwrap(),
        false,
        "too few effective draws",
    );
}

#[test]
fn a_chain_that_never_moves() {
    for method in [Method::Auto, Method::Paper] {
        let posterior =
            fit(&normal(PLAIN, normals(50)), &options().method(method).intervals(1000).sims(50).draws(500))
                .unwrap();
        assert_warns(&posterior, false, "never moved");
    }
}

#[test]
fn failed_simulations_count_in_the_total() {
    // A share p of the rows fail, so 12 observed rows give the likelihood (1 − p)¹².
    let model = "param p ~ uniform(0, 1)\nsimulate y { y = normal(0, 1) + 0 * sqrt(uniform(0, 1) - p) }";
    let posterior = fitted(&problem(model, [("y", normals(12))]));
    assert_warns(&posterior, false, "NaN");
    assert!(
        agrees(&posterior, "p", Truth { mean: 1.0 / 14.0, sd: (13.0f64 / 15.0).sqrt() / 14.0 }),
        "{posterior}"
    );
}

#[test]
fn a_parameter_that_the_data_do_not_inform() {
    let model =
        "param mu ~ normal(0, 10)\nparam idle ~ gamma(2, 1)\nsimulate y { y = normal(mu, 1) + 1e-9 * idle }";
    assert_warns(&fitted(&problem(model, [("y", normals(20))])), true, "do not inform idle:");
}

#[test]
fn a_poor_fit_is_only_a_note() {
    let y: Vec<f64> =
        normals(120).iter().enumerate().map(|(i, z)| 0.2 * z + (i % 2) as f64 * 2.0 - 1.0).collect();
    let posterior = fitted(&normal(PLAIN, y.clone()));
    assert_warns(&posterior, true, "fits `y` poorly");
    assert_right(&posterior, &normal_truth(&y));
}

#[test]
fn a_value_outside_the_models_range_is_named() {
    let mut y: Vec<f64> = normals(30).iter().map(|z| z.exp()).collect();
    y[6] = -0.75;
    assert_warns(&fitted(&normal("y = lognormal(mu, sigma)", y)), false, "line 7 (y = -0.75)");
}

#[test]
fn an_endless_loop_names_its_line() {
    for body in
        ["y = mu\nwhile sigma > 0 { y += normal(0, 1) }", "y = normal(mu, sigma)\nwhile y > mu { y += 1 }"]
    {
        let error = fit(&normal(body, normals(20)), &options()).unwrap_err().to_string();
        assert!(error.contains("the loop on line 5 does not end"), "{error}");
    }
}

#[test]
fn a_long_loop_that_ends_is_no_fault() {
    let model = "param mu ~ normal(0, 2)\nsimulate y {\ny = 0\nk = 0\nwhile k < 400 { k += 1 }\ny = normal(mu, 1) + k - 400\n}";
    let posterior = fit(&problem(model, [("y", vec![0.31, 1.27, 0.92])]), &precise()).unwrap();
    assert_right(&posterior, &[Truth { mean: 2.5 / 3.25, sd: 3.25f64.sqrt().recip() }]);
}

#[test]
fn a_model_that_only_makes_nan_is_refused() {
    let error = fit(&normal("y = sqrt(-sigma) + mu", normals(20)), &options()).unwrap_err();
    assert!(error.exit_code() == 2 && error.to_string().contains("NaN at every parameter value"), "{error}");
}

#[test]
fn a_simple_model_is_trusted_for_every_seed() {
    let problem = problem("param mu ~ normal(0, 3)\nsimulate y { y = normal(mu, 1) }", [("y", normals(30))]);
    for seed in 0..40 {
        let posterior = fit(&problem, &options().seed(seed).ess(400)).unwrap();
        assert_eq!(posterior.warnings(), [""; 0], "seed {seed}");
    }
}

#[test]
fn a_simulator_with_no_randomness_is_told_so() {
    let posterior = fitted(&problem("param mu ~ normal(0, 3)\nsimulate y { y = mu }", [("y", normals(10))]));
    assert_warns(&posterior, false, "has no randomness");
    assert!(!posterior.warnings().concat().contains("heavier tails"));
}

#[test]
fn a_poor_fit_vouches_for_no_posterior() {
    let y: Vec<f64> = normals(120).iter().enumerate().map(|(i, z)| 0.2 * z + (i % 2) as f64).collect();
    let posterior = fit(&normal(PLAIN, y), &options().draws(30)).unwrap();
    assert_warns(&posterior, false, "fits `y` poorly");
    assert!(!posterior.warnings().concat().contains("is right"));
}
