//! What the command says of solving, and how it is turned off.

use std::time::Instant;

use crate::support::{Folder, repository};

const FIT: &str = "fit model.sim data.csv --seed 1 --json --force --out run";

#[test]
fn check_says_what_is_solved_and_which_line_stands_in_the_way() {
    for files in ["model.sim", "model.sim data.csv"] {
        let solved = Folder::example("geyser");
        solved.run(&format!("check {files}")).success().prints("Solved: the body is a known distribution");
        assert_eq!(solved.run(&format!("check {files} --json")).json()["terms"][0]["likelihood"], "solved");
        let loop_ = "Counted, because line 20 cannot be solved: a loop has no formula.";
        Folder::example("flowgraph").run(&format!("check {files}")).success().prints(loop_);
        let product = "line 7 cannot be solved: `uniform(0, 2 * pi)` is combined with another draw, `lognormal(mu, sigma)`";
        Folder::example("indirect").run(&format!("check {files}")).success().prints(product);
    }
}

#[test]
fn check_foresees_that_an_external_simulator_will_be_learned() {
    let rows: String = (0..60).map(|row| format!("{row},{}\n", f64::from(row).sin())).collect();
    let folder = Folder::with("param b ~ normal(0, 1)\nsimulate y given x external", &format!("x,y\n{rows}"));
    folder.run("check model.sim data.csv").success().prints("Learned, because its simulator is external");
}

#[test]
fn only_auto_solves_and_it_can_be_told_not_to() {
    let folder = Folder::example("normal");
    let summary = |flags: &str| folder.run(&format!("{FIT} {flags}")).json();
    let solved = summary("");
    assert_eq!(
        (&solved["terms"][0]["likelihood"], &solved["choices"][0]["value"]),
        (&"solved".into(), &"solved, because its body is a known distribution".into())
    );
    for flags in ["--method counted", "--sims 1e5", "--intervals 50", "--method smc --ess 100", "--no-solve"]
    {
        let counted = summary(flags);
        assert_eq!(counted["terms"][0]["likelihood"], "counted", "{flags}");
        assert!(
            counted["simulations"].as_u64().unwrap() > 20 * solved["simulations"].as_u64().unwrap(),
            "{flags}"
        );
    }
    assert!(folder.read("run/report.html").contains("--no-solve"));
    assert_eq!(
        folder.run("resume run --ess 1500 --json").success().json()["terms"][0]["likelihood"],
        "counted"
    );
}

#[test]
fn a_run_of_the_first_release_is_resumed_by_counting() {
    for keeps_checkpoint in [true, false] {
        let folder = Folder::new();
        for entry in
            std::fs::read_dir(repository().join("crates/simile-bayes/tests/fixtures/format-1/warming-up"))
                .unwrap()
        {
            let name = entry.as_ref().unwrap().file_name().into_string().unwrap();
            if keeps_checkpoint || name != "checkpoint.bin" {
                std::fs::copy(entry.unwrap().path(), folder.path(&name)).unwrap();
            }
        }
        // Without `--sims`, which would ask for counting in any release.
        let settings = folder.read("run.json").replace("\"simulations\": 1000000", "\"simulations\": null");
        let folder = folder.file("run.json", settings);
        assert_eq!(
            folder.run("resume . --ess 200 --json").success().json()["terms"][0]["likelihood"],
            "counted"
        );
    }
}

#[test]
fn nuts_gives_the_same_draws_on_any_threads_after_kills_and_when_extended() {
    let folder = Folder::example("sleep");
    let fit = "fit model.sim data.csv --seed 1 --force";
    let start = Instant::now();
    folder.run(&format!("{fit} --ess 12000 --threads 1 --out whole")).success();
    let (length, whole) = (start.elapsed(), folder.read("whole/draws.csv"));
    assert!(
        whole.lines().next().unwrap().contains("stepsize__,treedepth__,n_leapfrog__,divergent__,energy__")
    );

    folder.run(&format!("{fit} --ess 500 --threads 3 --out run")).success();
    folder.run("resume run --ess 12000").success();
    assert!(folder.read("run/draws.csv") == whole, "extended");

    // A time limit saves the state wherever it falls, and a kill loses what came after.
    for share in [0.03, 0.08, 0.4] {
        let limit = length.mul_f64(share).as_secs_f64();
        folder.run(&format!("{fit} --ess 12000 --max-time {limit}s --out run"));
        let mut child = folder.command("resume run").spawn().unwrap();
        std::thread::sleep(length.mul_f64(0.1));
        let _ = child.kill();
        child.wait().unwrap();
        folder.run("resume run").success();
        assert!(folder.read("run/draws.csv") == whole, "stopped after {share} of the run");
    }
}

#[test]
fn observe_takes_what_can_be_solved_and_refuses_the_rest() {
    let model = "param start ~ uniform(0, 5)\nparam s ~ lognormal(0, 1)\nobserve t ~ start + weibull(2, s)";
    let data = "t\n3.6\n4.1\n3.4\n4.9\n3.9\n4.4\n>5\n3.2\n";
    let written = "param start ~ uniform(0, 5)\nparam s ~ lognormal(0, 1)\n\
                   observe u ~ logpdf(ifelse(late, 0, log(2 * (u - start) / s^2)) - ((u - start) / s)^2)";
    let folder = Folder::with(model, data).file("written.sim", written);
    let folder = folder.file("written.csv", "u,late\n3.6,0\n4.1,0\n3.4,0\n4.9,0\n3.9,0\n4.4,0\n5,1\n3.2,0\n");
    let solved = folder.run(FIT).success().json();
    let exact = folder.run(&FIT.replace("model.sim data.csv", "written.sim written.csv")).success().json();
    assert_eq!(solved["terms"][0]["likelihood"], "exact");
    for name in ["start", "s"] {
        let [a, b] = [&solved, &exact]
            .map(|fit| ["mean", "mcse_mean"].map(|key| fit["parameters"][name][key].as_f64().unwrap()));
        assert!((a[0] - b[0]).abs() < 4.0 * a[1].hypot(b[1]), "{name}: {a:?} and {b:?}");
    }
    let folder = folder.file("model.sim", model.replace("start +", "normal(start, 1) +"));
    for command in [FIT, "check model.sim"] {
        folder
            .run(command)
            .refused("model.sim:3:1: this cannot be solved: `weibull(2, s)` is combined with another draw");
    }
}
