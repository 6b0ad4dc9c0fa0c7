//! Counts, bounds and truncation, against exact posteriors.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use simile_bayes::{CalibrateOptions, Method, Monitor, Problem, Progress, calibrate, fit, simulator_fn};

use crate::examples::{fit_example, truths};
use crate::support::{
    Truth, agrees, assert_right, assert_warns, fitted, log_normal, normal_cdf, normals, options, precise,
    problem, quadrature,
};

#[test]
fn life_tests_are_fitted_as_their_files_keep_them() {
    for example in ["devices", "exchanger", "residents"] {
        assert_right(&fit_example(example, &precise()), &truths(example));
    }
    for example in ["shocks", "timeouts"] {
        assert_right(&fit_example(example, &options().ess(1000)), &truths(example));
    }
}

#[test]
#[ignore = "takes a minute: scripts/test-long"]
fn so_is_one_in_which_few_of_thousands_of_units_fail() {
    assert_right(&fit_example("chips", &options()), &truths("chips"));
}

#[test]
fn a_row_may_stand_for_a_million_units() {
    let columns = || [("failed", vec![0.0, 1.0]), ("n", vec![999_000.0, 1000.0])];
    let model = "param p ~ uniform(0, 1)\nobserve failed ~ bernoulli(p) counts n";
    let (a, b) = (1001.0, 999_001.0);
    let truth = Truth { mean: a / (a + b), sd: (a * b / (a + b + 1.0)).sqrt() / (a + b) };
    let posterior = fitted(&problem(model, columns()));
    assert_right(&posterior, &[truth]);
    assert!(posterior.to_html().contains("1,000,000 units"));
}

/// Normal values that were seen only above 0 or above 1, and the posterior of their mean.
fn truncated(law: &str) -> (Problem, Truth) {
    let rows = normals(80).into_iter().zip([0.0, 1.0].into_iter().cycle()).filter(|(y, entry)| y > entry);
    let (y, entry): (Vec<f64>, Vec<f64>) = rows.unzip();
    let row = |mu: f64, (y, entry): (&f64, &f64)| log_normal(*y, mu, 1.0) - normal_cdf(mu - entry).ln();
    let density =
        |[mu]: [f64; 1]| y.iter().zip(&entry).map(|it| row(mu, it)).sum::<f64>() + log_normal(mu, 0.0, 10.0);
    let truth = quadrature([[-4.0, 3.0]], density).0[0];
    (problem(&format!("param mu ~ normal(0, 10)\n{law}"), [("y", y), ("entry", entry)]), truth)
}

#[test]
fn a_truncated_simulation_gives_the_exact_posterior_under_a_vague_prior() {
    let (exact, truth) = truncated("observe y ~ normal(mu, 1) in (entry, inf)");
    assert_right(&fitted(&exact), &[truth]);
    let simulated = truncated("simulate y in (entry, inf) { y = normal(mu, 1) }").0;
    assert_right(&fit(&simulated, &options().ess(400)).unwrap(), &[truth]);
    assert!(!agrees(&fitted(&truncated("observe y ~ normal(mu, 1)").0), "mu", truth));
}

#[test]
fn an_external_simulator_is_truncated_without_knowing() {
    let waits = simulator_fn(|rng, request| {
        assert!(request.given.is_empty());
        [-rng.uniform().ln() / request.parameters[0]]
    });
    let columns = [("t", vec![1.31, 2.42, 1.08, 1.77]), ("n", vec![1.0, 2.0, 1.0, 1.0])];
    let problem = problem("param rate ~ gamma(2, 1)\nsimulate t in (1, inf) counts n external", columns);
    let posterior = fit(&problem.with_simulator("t", waits).unwrap(), &options().ess(400)).unwrap();
    // The posterior is gamma(7, 5).
    assert_right(&posterior, &[Truth { mean: 1.4, sd: 7f64.sqrt() / 5.0 }]);
}

#[test]
fn a_range_too_rare_to_simulate_is_not_trusted() {
    // The data say that the rate is near 10, at which the range has a probability of exp(-10).
    let t = vec![1.02, 1.05, 1.07, 1.11, 1.25];
    let problem =
        problem("param rate ~ gamma(20, 2)\nsimulate t in (1, inf) { t = exponential(rate) }", [("t", t)]);
    let options = options().method(Method::Paper).intervals(5).sims(50).draws(100).warmup(50);
    let spent = Arc::new(Spent::default());
    let posterior = fit(&problem, &options.clone().monitor(spent.clone())).unwrap();
    assert_warns(&posterior, false, "gives up on so rare a range");

    // It takes 10,000 simulations to see that.
    let budget = spent.0.load(Relaxed) + 5000;
    let posterior = fit(&problem, &options.budget(budget)).unwrap();
    assert_warns(&posterior, false, "too small to check that `in (1, inf)`");
    assert!(posterior.simulations() <= budget, "{posterior}");
}

/// The simulations up to the last draw.
#[derive(Default)]
struct Spent(AtomicU64);

impl Monitor for Spent {
    fn progress(&self, progress: &Progress) {
        self.0.fetch_max(progress.simulations, Relaxed);
    }
}

#[test]
fn a_calibration_with_every_clause_passes() {
    let model = "param life ~ lognormal(1, 0.5)
                 observe t ~ exponential(1 / life) between (lo, hi) in (entry, inf) counts n where n < 100";
    let columns = [
        ("lo", vec![1.0, 2.0, 4.0, 3.0, 9.0]),
        ("hi", vec![2.0, 5.0, f64::NAN, 3.0, 0.0]),
        ("entry", vec![0.0, 1.0, 2.0, 2.5, 0.0]),
        ("n", vec![5.0, 10.0, 30.0, 2.0, 100.0]),
    ];
    let options = CalibrateOptions::new().fit(options()).runs(200);
    let calibration = calibrate(&problem(model, columns.clone()), &options).unwrap();
    assert!(calibration.has_passed(), "{calibration}\n{:?}", calibration.warnings());
    let untruncated = problem(&model.replace("in (entry, inf)", ""), columns.clone());
    assert!(!calibrate(&untruncated, &options.source(problem(model, columns))).unwrap().has_passed());
}
