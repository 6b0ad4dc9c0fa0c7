//! Indexed parameters, against exact posteriors.

use simile_bayes::{CalibrateOptions, Method, Problem, Values, calibrate, fit, simulator_fn};

use crate::support::{Truth, assert_right, options, problem};

const POPULATION: &str = "param mean ~ normal(0, 2)\nparam v[who] ~ normal(mean, 1)\n";

/// Two groups of two rows, with means of 1.2 and -0.7.
fn two_groups(model: &str) -> Problem {
    let who = Values::from(vec!["a", "b", "a", "b"]);
    problem(model, [("y", vec![0.93, -0.21, 1.47, -1.19].into()), ("who", who)])
}

/// Under [`POPULATION`], with rows of unit variance: a group's mean has variance 1 + 1/2 about the population's.
fn truths() -> [Truth; 3] {
    let variance = 1.0 / (0.25 + 2.0 / 1.5);
    let mean = variance * (1.2 - 0.7) / 1.5;
    let group =
        |seen: f64| Truth { mean: (mean + 2.0 * seen) / 3.0, sd: (1.0f64 / 3.0 + variance / 9.0).sqrt() };
    [Truth { mean, sd: f64::sqrt(variance) }, group(1.2), group(-0.7)]
}

#[test]
fn every_kind_of_term_finds_the_groups() {
    let terms = [
        ("observe y ~ normal(v[who], 1)", Method::Auto),
        ("observe y ~ v[who] + normal()", Method::Auto),
        ("observe y ~ logpdf(-(y - v[who]) ^ 2 / 2)", Method::Smc),
        ("simulate y { y = v[who] + normal() }", Method::Counted),
    ];
    for (term, method) in terms {
        let problem = two_groups(&format!("{POPULATION}{term}"));
        assert_right(&fit(&problem, &options().method(method)).unwrap(), &truths());
    }
}

#[test]
#[ignore = "takes a minute: scripts/test-long"]
fn so_do_the_papers_method_and_the_emulator() {
    let problem = two_groups(&format!("{POPULATION}simulate y {{ y = v[who] + normal() }}"));
    let paper = options().method(Method::Paper).intervals(20).sims(20_000);
    for options in [paper, options().method(Method::Emulator)] {
        assert_right(&fit(&problem, &options).unwrap(), &truths());
    }
}

#[test]
fn a_supplied_simulator_gets_its_own_groups_value_in_the_usual_place() {
    let row = simulator_fn(|_, request| [request.parameters[1] + 100.0 * request.given[0]]);
    let model =
        simile_bayes::Model::parse(&format!("{POPULATION}let d[who] = v[who] - mean\nsimulate y external"));
    let data = simile_bayes::Data::from_columns([("who", vec!["b", "a"])]).unwrap();
    let options = simile_bayes::SimulateOptions::new().at("mean", 1.0).at("v[a]", 2.0).at("v[b]", 4.0);
    let rows = simile_bayes::simulate(&model.unwrap(), &data, &options.with_simulator("y", row)).unwrap();
    assert_eq!(rows.column("y"), Some(vec![304.0, 102.0].into()));
}

#[test]
fn a_grouped_model_is_calibrated_and_one_that_pools_too_much_is_not() {
    let model = |spread: &str| {
        let model = format!(
            "param mean ~ normal(0, 2)\nparam spread ~ lognormal(0, 0.3)\nparam v[who] ~ normal(mean, {spread})
             observe y ~ normal(v[who], 1)"
        );
        problem(&model, [("y", vec![0.0; 12]), ("who", (0..12).map(|row| f64::from(row % 4)).collect())])
    };
    let options = CalibrateOptions::new().fit(options()).runs(40);
    let calibration = calibrate(&model("spread"), &options).unwrap();
    assert!(calibration.has_passed(), "{calibration}\n{:?}", calibration.warnings());
    assert!(calibration.to_string().contains("v[who]"));
    assert!(!calibrate(&model("spread / 10"), &options.source(model("spread"))).unwrap().has_passed());
}
