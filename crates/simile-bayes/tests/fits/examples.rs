//! The examples against their `expected.json`, which was computed from exact densities in SciPy.

use simile_bayes::{FitOptions, Method, Posterior, Problem, fit};

use crate::exact::{exact, folder, simulated};
use crate::support::{Truth, agrees, assert_right, assert_warns, options, precise};

pub fn expected(example: &str) -> serde_json::Value {
    serde_json::from_str(&std::fs::read_to_string(folder(example).join("expected.json")).unwrap()).unwrap()
}

pub fn truths(example: &str) -> Vec<Truth> {
    let truth = |entry: &serde_json::Value| Truth {
        mean: entry["mean"].as_f64().unwrap(),
        sd: entry["sd"].as_f64().unwrap(),
    };
    expected(example)["parameters"].as_object().unwrap().values().map(truth).collect()
}

pub fn fit_example(example: &str, options: &FitOptions) -> Posterior {
    let (model, data) = simulated(example).unwrap();
    fit(&Problem::new(&model, &data).unwrap(), options).unwrap()
}

#[test]
fn the_default_fit_finds_the_exact_posterior() {
    for example in ["normal", "lognormal", "indirect", "flowgraph", "geyser", "motors"] {
        assert_right(&fit_example(example, &precise()), &truths(example));
    }
}

#[test]
fn so_it_does_with_two_columns_heavy_tails_and_conditions() {
    for example in ["network", "fire-losses", "race"] {
        assert_right(&fit_example(example, &precise()), &truths(example));
    }
}

#[test]
#[ignore = "takes minutes: scripts/test-long"]
fn every_example_is_right_for_ten_seeds() {
    for example in
        ["normal", "lognormal", "indirect", "flowgraph", "network", "fire-losses", "geyser", "motors", "race"]
    {
        for seed in 1..=10 {
            assert_right(&fit_example(example, &precise().seed(seed)), &truths(example));
        }
    }
}

#[test]
fn an_unreachable_outlier_is_named() {
    for seed in 1..=3 {
        let posterior = fit_example("light", &options().seed(seed));
        assert_warns(&posterior, false, "line 3 (deviation = -44)");
        // It takes about 2e8. Chasing the other far row, in a fit that is lost anyway, takes over 4e9.
        assert!(posterior.simulations() < 1_000_000_000, "{posterior}");
    }
}

#[test]
fn the_papers_method_finds_it_too() {
    let paper = options().method(Method::Paper).sims(100_000).draws(6000);
    for example in ["indirect", "motors"] {
        assert_right(&fit_example(example, &paper), &truths(example));
    }
}

#[test]
fn the_even_grid_fails_on_a_heavy_tail_and_says_so() {
    let posterior =
        fit_example("fire-losses", &options().method(Method::Paper).sims(1_000_000).draws(1000).warmup(200));
    assert_warns(&posterior, false, "too coarse");
    assert!(
        !agrees(&posterior, "shape", truths("fire-losses")[1])
            || !agrees(&posterior, "scale", truths("fire-losses")[0])
    );
}

#[test]
fn the_exact_likelihoods_agree_with_the_expected_posteriors() {
    for example in ["normal", "lognormal", "indirect", "flowgraph", "network"] {
        assert_right(&fit(&exact(example).unwrap(), &precise()).unwrap(), &truths(example));
    }
}
