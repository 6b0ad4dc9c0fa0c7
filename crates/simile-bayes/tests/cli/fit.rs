//! `simile fit` and `simile likelihood`.

use crate::support::{Folder, tool};

const FIT: &str = "fit model.sim data.csv --seed 1";

#[test]
fn prints_the_table_the_rows_used_and_the_verdict() {
    let folder = Folder::example("motors");
    let outcome =
        folder.run(FIT).success().prints("tail ESS").prints("40 rows of data.csv (23 censored), in 4 groups");
    outcome.prints("Trusted").says("simile-run-1");
    assert!(
        folder
            .read("simile-run-1/draws.csv")
            .starts_with(".chain,.iteration,level,slope,sigma,lp__,accepted__\n1,1,")
    );
}

#[test]
fn json_is_the_folders_summary_with_the_promised_keys() {
    let folder = Folder::example("normal");
    let outcome = folder.run(&format!("{FIT} --json --out run")).success();
    assert_eq!(outcome.stdout, folder.read("run/summary.json"));
    let json = outcome.json();
    let head = ["format", "method", "seed", "trusted", "warnings"].map(|key| json[key].to_string());
    assert_eq!(head, ["1", "\"auto\"", "1", "true", "[]"]);
    assert!(json["simulations"].is_u64());
    for key in ["mean", "sd", "q2.5", "q50", "q97.5", "mcse_mean", "ess_bulk", "ess_tail", "rhat"] {
        assert!(json["parameters"]["mu"][key].is_f64(), "{key}");
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let folder = Folder::example("indirect");
    for method in ["auto --ess 400", "paper --sims 3e5 --draws 200 --warmup 50", "smc --ess 400"] {
        let run = |threads| {
            let printed =
                folder.run(&format!("{FIT} --method {method} --threads {threads} --out run --force")).stdout;
            (
                printed,
                ["draws.csv", "summary.json", "report.html"].map(|name| folder.read(&format!("run/{name}"))),
            )
        };
        assert!(run(1) == run(3), "{method}");
    }
}

#[test]
fn flags_overrule_the_automatic_choices() {
    let flags = "--intervals 40 --sims 5000 --chains 3 --draws 700 --warmup 60";
    let outcome = Folder::example("normal").run(&format!("{FIT} {flags}"));
    outcome
        .prints("even grid of 40 intervals")
        .prints("5000 for each estimate")
        .prints("3 × 700, after 60 of warm-up");
}

#[test]
fn a_failed_check_or_a_spent_time_limit_is_exit_3() {
    let folder = Folder::example("normal");
    for (flags, phrase) in
        [("--draws 20", "too few effective draws"), ("--ess 1e9 --max-time 200ms", "time limit")]
    {
        let outcome = folder.run(&format!("{FIT} {flags} --json")).says(phrase);
        assert_eq!((outcome.code, outcome.json()["trusted"].as_bool()), (Some(3), Some(false)));
    }
}

#[test]
fn bad_flags_are_refused_and_leave_no_folder() {
    let folder = Folder::example("normal");
    for (flags, phrase) in [
        ("--method abc", "choose from auto, paper"),
        ("--sims 0", "--sims must be at least 1"),
        ("--sims 10", "fewer than the 25 rows"),
        ("--chains 100000", "--chains may be at most"),
        ("--draws 1e12", "would not fit in memory"),
        ("--method smc --draws 10", "size it with --ess"),
    ] {
        folder.run(&format!("{FIT} {flags} --out run")).refused(phrase);
        assert!(!folder.path("run").exists());
    }
}

#[test]
fn data_from_standard_input_can_be_fitted_again_from_the_folder() {
    let folder = Folder::example("normal");
    let first = folder
        .run_with_input("fit model.sim - --seed 1 --out run --json", &folder.read("data.csv"))
        .success();
    let again = folder.run("fit run/model.sim run/data-1.csv --seed 1 --json").success();
    assert_eq!(first.stdout, again.stdout);
}

#[test]
fn the_likelihood_of_the_papers_worked_example() {
    let command =
        "likelihood model.sim data.csv --method paper --at mu=0.5 --intervals 50 --sims 1e8 --seed 1 --json";
    let json = Folder::example("normal").run(command).success().json();
    // The limit follows from the normal distribution function on the grid of step Ib.
    let (value, error) = (json["log_likelihood"].as_f64().unwrap(), json["standard_error"].as_f64().unwrap());
    assert!(error < 0.03 && (value + 104.363).abs() < 4.0 * error + 0.0005, "{value} ± {error}");
    assert_eq!(
        json["cells"].as_array().unwrap().iter().map(|cell| cell["observed"].as_u64().unwrap()).sum::<u64>(),
        25
    );
}

#[test]
fn r_reads_the_draws_and_agrees_with_the_summary() {
    let Some(mut r) = tool("Rscript") else { return };
    let folder = Folder::example("flowgraph");
    let json = folder.run(&format!("{FIT} --ess 400 --out run --json")).json();
    let script = "d <- posterior::as_draws_df(read.csv(commandArgs(TRUE)[1]))
        s <- posterior::summarise_draws(d, 'mean', 'sd', ~quantile(.x, c(0.025, 0.5, 0.975)), 'mcse_mean', 'ess_bulk', 'ess_tail', 'rhat')
        for (i in seq_len(nrow(s))) cat(s$variable[i], sprintf('%.15g', as.numeric(unlist(s[i, -1]))), '\\n')";
    let folder = folder.file("check.R", script);
    let output = r.arg(folder.path("check.R")).arg(folder.path("run/draws.csv")).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    for (name, ours) in json["parameters"].as_object().unwrap() {
        let line = printed.lines().find(|line| line.starts_with(&format!("{name} ")));
        let theirs = line
            .unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)))
            .split_whitespace()
            .skip(1);
        let keys = ["mean", "sd", "q2.5", "q50", "q97.5", "mcse_mean", "ess_bulk", "ess_tail", "rhat"];
        for (key, theirs) in keys.into_iter().zip(theirs) {
            assert!(
                (ours[key].as_f64().unwrap() / theirs.parse::<f64>().unwrap() - 1.0).abs() < 1e-6,
                "{name} {key}"
            );
        }
    }
}

#[test]
fn study_calibrate_and_compare_run_from_the_command_line() {
    let folder = Folder::example("normal")
        .file("wide.sim", "param mu ~ normal(1, 1000)\nsimulate y { y = normal(mu, 1) }");
    folder
        .run("study model.sim --at mu=1 --rows 20 --intervals 30 --sims 1e4 --seed 1 --out study")
        .success()
        .prints("30 intervals");
    folder
        .run("calibrate model.sim --rows 5 --runs 10 --seed 1 --out ranks.html")
        .success()
        .prints("uniformity p");
    assert!(folder.read("study/report.html").contains("<svg") && folder.read("ranks.html").contains("<svg"));
    let json = folder.run("compare wide.sim model.sim data.csv --ess 400 --seed 1 --json").success().json();
    assert_eq!(json["models"][0]["name"], "model.sim");
}

#[test]
fn a_likelihood_that_had_to_be_overstated_is_exit_3() {
    let folder = Folder::with(
        "param top ~ uniform(0, 10)\nsimulate y { y = uniform(0, top) }",
        "y\n0.31\n0.72\n6.93\n",
    );
    let outcome =
        folder.run("likelihood model.sim data.csv --at top=1 --sims 1e5 --seed 1").says("line 4 (y = 6.93)");
    assert_eq!(outcome.code, Some(3));
}

#[test]
fn a_fractional_number_of_trials_names_the_draws_line() {
    let phrase = "model.sim:3:7: `n` of `binomial` must be a whole number, at least 0, but is";
    let model = "param p ~ uniform()\nsimulate y given n {\n  y = binomial(n, p)\n}";
    let folder = Folder::with(model, "y,n\n1,4\n2,4\n1,2.5\n");
    assert_eq!(folder.run(FIT).says(&format!("{phrase} 2.5")).code, Some(1));
    folder.run("simulate model.sim data.csv --at p=0.5 --rows 90").success().says("30 of 90 rows");
    folder.run("simulate model.sim --at p=0.5,n=2.5").refused(&format!("{phrase} 2.5"));

    let folder =
        Folder::with("param n ~ uniform(2, 9)\nsimulate y {\n  y = binomial(n, 0.5)\n}", "y\n1\n2\n");
    folder.run(FIT).refused(&format!("{phrase} continuous"));
    folder.run("simulate model.sim --at n=2.5").refused(phrase);
    folder.run("simulate model.sim --at n=3").success();
}

#[test]
fn a_fit_with_no_draw_by_its_time_limit_shows_its_best_point_and_its_prospects() {
    let model =
        "param a ~ normal(0, 2)\nparam b ~ normal(0, 2)\nsimulate y given x { y = normal(a + b * x, 1) }";
    let rows: String =
        (0..5000).map(|i| format!("{i}e-3,{}\n", f64::from(i).sin() + f64::from(i) / 1e3)).collect();
    let folder = Folder::with(model, &format!("x,y\n{rows}"));
    let outcome = folder
        .run(&format!("{FIT} --method counted --max-time 3s"))
        .prints("best point so far (rough): a = ");
    assert_eq!(outcome.says("it needs roughly").says("fewer than their 5000 combinations").code, Some(3));
}
