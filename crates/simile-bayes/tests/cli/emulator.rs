//! `simile fit --method emulator`, on normal data whose posterior is known.

use crate::support::{Folder, Outcome, repository};

const DATA: &str = "y\n1.624\n0.391\n2.713\n1.287\n-0.205\n1.958\n0.846\n1.105\n2.232\n0.049\n";
const ROWS: f64 = 10.0;
const MEAN: f64 = 1.2;
const SIMULATOR: &str = "simulate y { y = normal(mu, 1) }";

fn with_prior(prior: &str) -> Folder {
    Folder::with(&format!("param mu ~ {prior}\n{SIMULATOR}"), DATA)
}

fn fit(folder: &Folder, model: &str, flags: &str) -> Outcome {
    folder.run(&format!("fit {model} data.csv --method emulator --seed 1 --json --force {flags}"))
}

/// A folder whose `first` run holds a small emulator.
fn built() -> (Folder, serde_json::Value) {
    let folder = with_prior("normal(0, 10)");
    let summary = fit(&folder, "model.sim", "--design 80 --out first").success().json();
    (folder, summary)
}

/// Whether `mu` has the posterior that a normal prior gives it, to within four Monte Carlo errors and a
/// tenth of a standard deviation for the cells and the emulator.
fn is_conjugate(summary: &serde_json::Value, prior_mean: f64, prior_sd: f64) -> bool {
    let precision = ROWS + prior_sd.powi(-2);
    let (mean, sd) = ((ROWS * MEAN + prior_mean / prior_sd.powi(2)) / precision, precision.sqrt().recip());
    let got = |key: &str| summary["parameters"]["mu"][key].as_f64().unwrap();
    let error = 4.0 / got("ess_bulk").sqrt();
    (got("mean") - mean).abs() < (error + 0.1) * sd && (got("sd") / sd - 1.0).abs() < error
}

#[track_caller]
fn assert_distrusted(outcome: Outcome, kind: &str, phrase: &str) {
    assert_eq!(outcome.code, Some(3), "{}", outcome.stderr);
    assert_eq!(outcome.json()["findings"][0]["kind"], kind, "{}", outcome.stderr);
    outcome.says(phrase);
}

#[test]
fn the_posterior_is_the_exact_one_and_its_report_can_be_rebuilt() {
    let (folder, summary) = built();
    assert!(is_conjugate(&summary, 0.0, 10.0), "{summary}");
    assert!(!is_conjugate(&summary, 0.0, 0.5));
    assert_eq!(summary["figures"]["emulator_design_points"], 80.0);
    std::fs::remove_file(folder.path("first/report.html")).unwrap();
    folder.run("report first").success();
    let report = folder.read("first/report.html");
    for phrase in ["Cross-validated error", "Predicted against simulated", "Design and box", "--design 80"] {
        assert!(report.contains(phrase), "{phrase}");
    }
}

#[test]
fn a_saved_emulator_serves_other_priors_with_no_new_design() {
    let (folder, _) = built();
    // A new parameter comes first, and a bound changes the transform of mu. Its prior is normal(0, 0.5).
    let model =
        format!("param level ~ normal(0, 0.3)\nparam mu ~ normal(level, 0.4) in (-5, inf)\n\n{SIMULATOR}");
    let folder =
        folder.file("other.sim", model).file("far.sim", format!("param mu ~ normal(9, 0.1)\n{SIMULATOR}"));
    let summary = fit(&folder, "other.sim", "--emulator first --out second").success().json();
    assert!(is_conjugate(&summary, 0.0, 0.5), "{summary}");
    assert_eq!(summary["figures"]["emulator_designs"], 0.0);
    assert_distrusted(fit(&folder, "far.sim", "--emulator first --out far"), "presses_on_box", "upper end");

    // The new run needs nothing of the old one, even to start again.
    let draws = folder.read("second/draws.csv");
    std::fs::remove_dir_all(folder.path("first")).unwrap();
    std::fs::remove_file(folder.path("second/checkpoint.bin")).unwrap();
    folder.run("resume second").success();
    assert_eq!(folder.read("second/draws.csv"), draws);
}

#[test]
fn an_emulator_of_format_1_still_opens() {
    let folder = with_prior("normal(2, 0.5)");
    std::fs::create_dir(folder.path("old")).unwrap();
    for file in std::fs::read_dir(repository().join("crates/simile-bayes/tests/fixtures/emulator-1")).unwrap()
    {
        let file = file.unwrap();
        std::fs::copy(file.path(), folder.path("old").join(file.file_name())).unwrap();
    }
    assert!(is_conjugate(&fit(&folder, "model.sim", "--emulator old --out new").success().json(), 2.0, 0.5));
}

#[test]
fn a_saved_emulator_is_refused_for_another_simulator_or_other_data() {
    let (mut folder, _) = built();
    let models = [
        ("param mu ~ normal(0, 1)\nsimulate y { y = normal(mu, 1.01) }", "another simulator of `y`"),
        ("param mu ~ normal(0, 1)\nlet m = mu + 0.01\nsimulate y { y = normal(m, 1) }", "another simulator"),
        ("param nu ~ normal(0, 1)\nsimulate y { y = normal(nu, 1) }", "it has a parameter `mu`"),
    ];
    for (model, phrase) in models {
        folder = folder.file("other.sim", model);
        fit(&folder, "other.sim", "--emulator first --out second").refused(phrase);
    }
    let folder = folder.file("data.csv", DATA.replace("1.624", "1.625"));
    fit(&folder, "model.sim", "--emulator first --out second").refused("other data of `y`");
    let mut bytes = std::fs::read(folder.path("first/emulator.bin")).unwrap();
    bytes[100] ^= 1;
    let folder = folder.file("first/emulator.bin", bytes);
    fit(&folder, "model.sim", "--emulator first --out second").refused("emulator.bin is damaged");
    assert!(!folder.path("second").exists());
}

#[test]
fn a_box_that_cuts_the_posterior_is_not_trusted() {
    let folder = with_prior("normal(0, 10)");
    let boxed = |ends: &str| fit(&folder, "model.sim", &format!("--design 60 --box mu={ends} --out run"));
    assert_distrusted(boxed("-1:1.7"), "presses_on_box", "upper end of the emulator's box for mu");
    assert_distrusted(boxed("3:5"), "presses_on_box", "lower end");
    assert!(is_conjugate(&boxed("-1:3.5").success().json(), 0.0, 10.0));
    assert!(folder.read("run/report.html").contains("mu=-1:3.5"));
}

/// The likelihood levels off at 0.2% of its peak, and under this prior that holds a sixth of the posterior.
#[test]
fn a_low_plateau_beyond_the_box_is_not_trusted() {
    let model = "param a ~ normal(0, 100)\nsimulate y { y = normal(2.3 * inv_logit(a), 1) }";
    let outcome = fit(&Folder::with(model, DATA), "model.sim", "--design 80 --box a=-7:7");
    assert_distrusted(outcome, "presses_on_box", "box for a");
}

#[test]
fn a_poor_emulator_fails_its_check() {
    let folder = with_prior("normal(0, 10)");
    let outcome = fit(&folder, "model.sim", "--design 5 --box mu=-30:30 --sims 500 --out run");
    assert!(!is_conjugate(&outcome.json(), 0.0, 10.0));
    assert_distrusted(outcome, "poor_emulator", "failed its check against fresh simulations");
}

#[test]
fn neither_threads_nor_stops_change_the_draws() {
    let folder = with_prior("normal(0, 10)");
    fit(&folder, "model.sim", "--design 80 --threads 3 --out whole").success();
    let mut outcome = fit(&folder, "model.sim", "--design 80 --threads 1 --max-time 1ms --out pieces");
    assert_eq!(outcome.json()["finished"], false);
    for attempt in 1..60 {
        if outcome.code != Some(0) {
            outcome =
                folder.run(&format!("resume pieces --threads 1 --max-time {}ms", 10 * attempt * attempt));
        }
    }
    outcome.success();
    assert_eq!(folder.read("pieces/draws.csv"), folder.read("whole/draws.csv"));
    let extended = folder.run("resume pieces --ess 3000 --json").success().json();
    assert!(extended["parameters"]["mu"]["ess_bulk"].as_f64().unwrap() >= 3000.0);
}

#[test]
fn bad_flags_are_refused() {
    let folder = with_prior("lognormal(0, 1)");
    let cases = [
        ("--box mu", "such as mu=-2:2"),
        ("--box nu=1:2", "`nu`, which is no parameter"),
        ("--box mu=2:1", "the lower one first"),
        ("--box mu=1:inf", "must be finite"),
        ("--box mu=0:2", "strictly between 0 and inf"),
        ("--box mu=1:2 --box mu=1:3", "has a box already"),
        ("--design 3", "--design must be at least 4"),
        ("--emulator nowhere", "nowhere is not a run"),
        ("--emulator run --design 50", "--design shapes a new design"),
    ];
    for (flags, phrase) in cases {
        fit(&folder, "model.sim", flags).refused(phrase);
    }
    folder.run("fit model.sim data.csv --box mu=1:2").refused("--box is only for --method emulator");
    let folder = folder.file("exact.sim", "param mu ~ normal(0, 1)\nobserve y ~ normal(mu, 1)");
    fit(&folder, "exact.sim", "").refused("nothing to emulate");
    folder.run("fit exact.sim data.csv --seed 1 --out exact").success();
    fit(&folder, "model.sim", "--emulator exact").refused("fitted by --method auto");
}
