//! Simulation-based calibration and the tuning study.

use simile_bayes::{Bandwidth, CalibrateOptions, Method, Problem, StudyOptions, calibrate, study};

use crate::support::{normals, options, problem};

fn indirect(attenuation: &str, rows: usize) -> Problem {
    let model = format!(
        "param mu ~ normal(0, 1)\nparam sigma ~ lognormal(0, 0.3)\nsimulate y {{ y = lognormal(mu, sigma) * {attenuation} }}"
    );
    problem(&model, [("y", normals(rows).iter().map(|z| z.exp()).collect::<Vec<_>>())])
}

fn right_passes_and_wrong_fails(runs: usize, rows: usize) {
    let (right, wrong) = (indirect("abs(sin(uniform(0, 2 * pi)))", rows), indirect("1", rows));
    let options = CalibrateOptions::new().fit(options()).runs(runs);
    let calibration = calibrate(&right, &options).unwrap();
    assert!(calibration.has_passed(), "{calibration}\n{:?}", calibration.warnings());
    let calibration = calibrate(&wrong, &options.source(right)).unwrap();
    assert!(calibration.warnings().iter().any(|warning| warning.contains("not uniform")), "{calibration}");
}

#[test]
fn the_right_likelihood_passes_and_a_wrong_one_fails() {
    right_passes_and_wrong_fails(40, 12);
}

#[test]
#[ignore = "takes a minute: scripts/test-long"]
fn so_they_do_over_200_runs_of_50_rows() {
    right_passes_and_wrong_fails(200, 50);
}

#[test]
fn a_study_prefers_enough_simulations_and_shows_a_wide_kernels_bias() {
    let problem =
        problem("param sigma ~ lognormal(0, 1)\nsimulate y { y = normal(0, sigma) }", [("y", normals(40))]);
    let options =
        StudyOptions::new().fit(options().method(Method::Paper)).intervals([60]).sims([150, 20_000]);
    let study =
        study(&problem, &options.bandwidths([Bandwidth::Fixed(0.05), Bandwidth::Fixed(0.7)])).unwrap();
    assert!(study.recommendation().contains("--intervals 60 --sims 20000"), "{study}");
    let json: serde_json::Value = serde_json::from_str(&study.to_json()).unwrap();
    let figure = |trial: usize, key: &str| json["trials"][trial][key].as_f64().unwrap();
    assert!(figure(1, "zero_share") > 0.5 && figure(2, "zero_share") < 0.05, "{study}");
    // A kernel of width h takes h² from the fitted variance: nothing at 0.05, about half at 0.7.
    assert!(figure(4, "shift") < 4.0 / figure(4, "ess").sqrt() + 0.1 && figure(6, "shift") > 1.0, "{study}");
}
