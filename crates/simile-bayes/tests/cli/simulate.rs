use std::io::{BufRead, BufReader};

use simile_bayes::{Data, Model, ReadOptions, SimulateOptions, simulate};
use statrs::distribution::{ContinuousCDF, Gamma, LogNormal};

use crate::support::Folder;

fn numbers(csv: &str, column: usize) -> Vec<f64> {
    csv.lines().skip(1).map(|line| line.split(',').nth(column).unwrap().parse().unwrap()).collect()
}

/// The Kolmogorov–Smirnov statistic times the root of the sample size. It exceeds 2 once in 1,500 samples.
fn misfit(mut sample: Vec<f64>, truth: &impl ContinuousCDF<f64, f64>) -> f64 {
    sample.sort_by(f64::total_cmp);
    let size = sample.len() as f64;
    let gaps = sample.iter().enumerate().map(|(rank, &x)| (truth.cdf(x) - (rank as f64 + 0.5) / size).abs());
    (gaps.fold(0.0, f64::max) + 0.5 / size) * size.sqrt()
}

#[test]
fn columns_have_their_distributions_on_any_number_of_threads() {
    let model =
        "param m ~ exponential()\nobserve t ~ gamma(mean = m, var = 3)\nsimulate y { y = lognormal(m, 1) }";
    let folder = Folder::with(model, "");
    let run =
        |flags: &str| folder.run(&format!("simulate model.sim --at m=2 --rows 7e4 {flags}")).success().stdout;
    let csv = run("--seed 1 --threads 1");
    assert!(csv.starts_with("t,y\n") && csv.lines().count() == 70_001);
    assert!(csv == run("--seed 1 --threads 3") && csv != run("--seed 2"));
    assert!(misfit(numbers(&csv, 0), &Gamma::new(4.0 / 3.0, 2.0 / 3.0).unwrap()) < 2.0);
    assert!(misfit(numbers(&csv, 1), &LogNormal::new(2.0, 1.0).unwrap()) < 2.0);
    assert!(misfit(numbers(&csv, 1), &LogNormal::new(2.05, 1.0).unwrap()) > 2.0);
}

#[test]
fn the_seed_that_was_chosen_is_told() {
    let folder = Folder::example("normal");
    let first = folder.run("simulate model.sim --at mu=0").success();
    let seed = first.stderr.split_whitespace().last().unwrap();
    assert_eq!(folder.run(&format!("simulate model.sim --at mu=0 --seed {seed}")).stdout, first.stdout);
    assert_eq!(first.stdout.lines().count(), 101);
}

const LABELLED: &str = "param m ~ normal()
    simulate side, y given arm, dose {
        side = ifelse(arm == \"drug\", \"left, far\", \"right\")
        y = m * dose
    }";

#[test]
fn covariates_come_from_the_data_or_from_at() {
    let folder = Folder::with(LABELLED, "arm,dose\ndrug,1\nsham,2\nsham,\n");
    let run = |flags: &str| folder.run(&format!("simulate model.sim --seed 1 --at m=3 {flags}"));
    let rows = "arm,dose,side,y\ndrug,1,\"left, far\",3\nsham,2,right,6\nsham,NA,NA,NA\n";
    assert_eq!(run("data.csv").success().stdout, rows);
    assert_eq!(run("data.csv --rows 4").success().stdout, format!("{rows}drug,1,\"left, far\",3\n"));
    run("data.csv --at dose=5").success().prints("sham,5,right,15\nsham,5,right,15\n");
    run("--at dose=5,arm=drug --rows 1").success().prints("\ndrug,5,\"left, far\",15\n");
    run("--at dose=5,arm=sham").success().says("never holds \"drug\"");
    run("--at dose=5,arm=Drug").refused("did you mean");
    run("--at dose=5").refused("the covariate `arm` has no value");
}

#[test]
fn the_library_gives_the_same_table() {
    let model = Model::parse(&LABELLED.replace("m * dose", "normal(m, dose)")).unwrap();
    let options = SimulateOptions::new().at("m", 3.0).at("arm", "drug").at("dose", 2.0).rows(20).seed(5);
    let table = simulate(&model, &Data::new(), &options).unwrap();
    let csv = Folder::with(model.text(), "")
        .run("simulate model.sim --at m=3,arm=drug,dose=2 --rows 20 --seed 5")
        .stdout;
    let read = Data::from_bytes("output", csv.as_bytes(), &ReadOptions::default()).unwrap();
    assert_eq!(table.names().collect::<Vec<_>>(), ["arm", "dose", "side", "y"]);
    assert!(table.names().all(|name| table.column(name) == read.column(name)));
}

#[test]
fn bad_values_are_refused() {
    let folder = Folder::example("flowgraph").file("external.sim", "simulate y external");
    let run = |flags: &str| folder.run(&format!("simulate model.sim {flags}"));
    run("--at mu01=1").refused("no value is given for `var01`, `mu10`");
    run("--at logitp=1").refused("did you mean `logit_p`?");
    run("--at p=0.5").refused("worked out from the parameters");
    run("--at mu01=1,mu01=2").refused("two values");
    run("--at mu01=nan").refused("finite number");
    run("--at mu01").refused("NAME=VALUE");
    run("--rows 0").refused("from 1 to");
    run("--threads 1e6").refused("from 1 to 1024");
    folder.run("simulate external.sim").refused("no simulator was supplied");
}

#[test]
fn failed_rows_and_endless_loops_are_reported() {
    let run = |body: &str| {
        Folder::with(&format!("param m ~ normal()\nsimulate y {{\n{body}\n}}"), "")
            .run("simulate model.sim --at m=1 --rows 1e4")
    };
    run("y = log(normal(m))").success().prints("\nNA\n").says("of 10000 rows gave no number");
    assert_eq!(run("y = log(-m)").says("10000 of 10000 rows").code, Some(1));
    let endless =
        run("y = 0\nwhile m > 0 { y += normal() }").says("at m = 1: the loop on line 4 does not end");
    assert_eq!((endless.code, endless.stdout.as_str()), (Some(1), ""));
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = Folder::example("normal");
    let mut child = folder.command("simulate model.sim --at mu=0 --rows 1e14 --seed 1").spawn().unwrap();
    let header = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((header.as_str(), output.status.code(), output.stderr), ("y", Some(0), Vec::new()));
}
