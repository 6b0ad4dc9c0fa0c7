//! Indexed names: what is said of them, how they are set and simulated, and how they are shown.

use serde_json::json;

use crate::support::{Folder, Outcome};

const GROUPED: &str = "param m ~ normal()\nparam v[who] ~ normal(m, 1)\n";

fn check(more: &str, data: &str) -> Outcome {
    Folder::with(&format!("{GROUPED}{more}"), data).run("check model.sim data.csv")
}

fn rows(groups: usize) -> String {
    (0..groups).fold("y,who\n".to_owned(), |text, group| format!("{text}{},{group}\n", group % 3))
}

#[test]
fn a_misused_index_is_underlined() {
    let cases = [
        ("observe y ~ normal(v)", "3:20: `v` has a value for each `who`, so it needs its index"),
        ("simulate y { y = v }", "write `v[who]`"),
        ("observe y ~ normal(v[x])", "3:22: `v` is indexed by `who`, and by nothing else"),
        ("observe y ~ normal(v[1])", "3:22: expected the name of a column"),
        ("observe y ~ normal(m[who])", "`m` is not declared with an index"),
        ("param w[m] ~ normal()", "3:9: `m` is declared on line 1, so it is not a column"),
        ("param w[hwo] ~ normal()\nobserve y ~ normal(w[hwo])", "3:9: there is no column `hwo`"),
        ("param w ~ normal(v[who])", "3:18: `v` varies from row to row"),
        ("let d = m * x\nparam w ~ normal(d)", "4:18: `d` varies from row to row"),
        ("observe y ~ normal(m) where v[who] > 0", "`where` cannot depend on `v`"),
        ("let twice = 2 * mm\nobserve y ~ normal(v[who])", "unknown name `mm`"),
        ("let d = m\nsimulate y { v[who] = 1 }", "there are no arrays"),
        ("observe y ~ m + x", "nothing here is random"),
        ("observe y ~ exp(m)", "write `exponential(rate)`"),
    ];
    for (more, phrase) in cases {
        check(more, "y,who,x\n1,a,1\n").refused(phrase);
    }
    check("let d = 2 * v[who]\nobserve y ~ normal(v[who])", "y,who\n1,a\n")
        .success()
        .says("`let d[GROUP] = …`");
}

#[test]
fn groups_that_the_data_do_not_bear_out_are_named_by_line() {
    let (plain, aged) =
        ("observe y ~ normal(v[who])", "param w[who] ~ normal(age)\nobserve y ~ normal(w[who])");
    check(plain, "y,who\n1,a\n2,\n").refused("line 3, column `who`: the label of the row's group is missing");
    check(&format!("{plain} where y < 2"), "y,who\n1,a\n2,\n").success().prints("v[who] (1 group)");
    check(aged, "y,who,age\n1,a,3\n2,b,4\n3,a,5\n")
        .refused("3:23: `age` varies within `who` a: line 2 of data.csv and line 4 of data.csv differ");
    check(aged, "y,who,age\n1,a,3\n2,b,\n").refused("`age` has no value for `who` b, first on line 3");
    let nested = "param w[site] ~ normal(v[who])\nobserve y ~ normal(w[site])";
    check(nested, "y,who,site\n1,a,N\n2,b,N\n").refused("`who` varies within `site` N");
    check(plain, &rows(20_000)).refused("`who` has 20000 groups, which makes 20001 values");
}

#[test]
fn check_counts_the_groups() {
    let folder = Folder::example("sleep");
    folder
        .run("check model.sim data.csv")
        .success()
        .prints("7 parameters with 41 values")
        .prints("base[Subject] (18 groups)");
    folder.run("check model.sim").success().prints("7 parameters, 1 term").prints("`Subject`");
}

#[test]
fn covariates_of_groups_may_have_a_table_of_their_own() {
    let model = "param v[who] ~ normal(age, 1e-9)\nsimulate y { y = round(v[who]) }";
    let folder = Folder::with(model, "y,who\n0,b\n0,a\n0,b\n").file("ages.csv", "who,age\nc,1\nb,20\na,30\n");
    assert_eq!(folder.run("check model.sim data.csv ages.csv").success().prints("(2 groups)").stderr, "");
    folder.run("simulate model.sim --at who=z,age=7 --rows 1").success().prints("who,age,y\nz,7,7\n");
}

#[test]
fn groups_are_set_one_by_one_or_drawn_from_their_prior() {
    let model = format!(
        "{GROUPED}param w[who, block] ~ normal(v[who], 1e-9)\nsimulate y {{ y = round(w[who, block], 3) }}"
    );
    let folder = Folder::with(&model, "who,block\nS01,1\nS01,2\nS02,1\n");
    let simulate = |at: &str| folder.run(&format!("simulate model.sim data.csv --seed 1 --at {at}"));
    simulate("m=0,w[S01,2]=9,v=1,v[S02]=5").success().prints("who,block,y\nS01,1,1\nS01,2,9\nS02,1,5\n");
    let drawn = simulate("m=100").success().stdout;
    let y: Vec<f64> =
        drawn.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect();
    assert!(y[0] == y[1] && y[1] != y[2] && y.iter().all(|y| (y - 100.0).abs() < 5.0), "{drawn}");
    simulate("m=0,v[S03]=1").refused("no group for `v[S03]`: there are `v[S01]`, `v[S02]`");
    simulate("v=1").refused("no value is given for `m`");
    folder.run("simulate model.sim --at m=0").refused("the covariate `who` has no value");

    let folder = Folder::with(&format!("{GROUPED}observe y ~ normal(v[who])"), "y,who\n1,308\n3,309\n");
    let at = |at: &str| folder.run(&format!("likelihood model.sim data.csv --json --at m=0,{at}"));
    let found = at("v=1,v[309]=2").success().json()["log_likelihood"].as_f64().unwrap();
    assert!((found + 0.5 + std::f64::consts::TAU.ln()).abs() < 1e-12);
    at("v[308]=1").refused("no value is given for `v[309]`");
}

#[test]
fn too_many_groups_for_a_method_are_refused_with_one_that_will_do() {
    for method in ["counted", "paper", "smc", "emulator"] {
        Folder::example("sleep")
            .run(&format!("fit model.sim data.csv --method {method}"))
            .says("41 parameters")
            .refused("--method auto takes thousands");
    }
}

#[test]
fn the_table_has_a_line_for_each_indexed_name_unless_all_are_asked_for() {
    let folder =
        Folder::with(&format!("{GROUPED}let d[who] = v[who] - m\nobserve y ~ normal(v[who])"), &rows(3));
    let table =
        folder.run("fit model.sim data.csv --out run --seed 1 --ess 400").success().prints("\nd[who] ");
    assert!(!table.prints("\nv[who] ").prints("\nm ").stdout.contains("v[0]"));
    folder.run("resume run --all").success().prints("\nv[0] ").prints("\nd[2] ");
    let summary = folder.run("resume run --json").success().json();
    assert_eq!(summary["indexed"]["v"], json!({"index": ["who"], "labels": ["0", "1", "2"]}));
    assert!(folder.read("run/draws.csv").starts_with(".chain,.iteration,m,v[0],v[1],v[2],d[0]"));
}

#[test]
fn a_report_of_a_thousand_groups_is_small() {
    let model = "param m ~ normal()\nlet v[who] = m + who / 1e3\nobserve y ~ normal(v[who])";
    let folder = Folder::with(model, &rows(1000));
    folder.run("fit model.sim data.csv --out run --seed 1 --ess 400").success();
    let report = folder.read("run/report.html");
    assert!(report.len() < 1 << 20 && report.contains("Of the 1000 values of v[who]"), "{}", report.len());
    assert!(report.contains("v[999]"));
}
