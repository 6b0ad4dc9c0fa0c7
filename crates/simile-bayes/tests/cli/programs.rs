//! `--simulator`: the R and C examples, and programs that misbehave.
#![cfg(unix)]

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Folder, repository};

const FIT: &str = "fit indirect.sim data.csv --seed 1 --json";
const SHORT: &str = "param mu ~ normal(0, 0.5)\nlet sigma = exp(mu / 9)\nsimulate y external";

fn example_file(name: &str) -> String {
    std::fs::read_to_string(repository().join("examples").join(name)).unwrap()
}

fn indirect() -> Folder {
    let folder = Folder::new().file("data.csv", example_file("indirect/data.csv"));
    folder.file("indirect.sim", example_file("simulators/indirect.sim"))
}

/// A problem that the same programs serve, and that takes few simulations.
fn short() -> Folder {
    Folder::new().file("indirect.sim", SHORT).file("data.csv", "y\n0.4\n1.5\n0.7\n")
}

/// Builds the C example as `name`, with `extra` at the start of each row.
fn compile(folder: &Folder, name: &str, extra: &str) {
    let source =
        example_file("simulators/indirect.c").replace("double distance", &format!("{extra} double distance"));
    std::fs::write(
        folder.path("sim.c"),
        format!("#include <signal.h>\n#include <stdlib.h>\n#include <unistd.h>\n{source}"),
    )
    .unwrap();
    let status =
        Command::new("cc").args(["-O2", "-o", name, "sim.c", "-lm"]).current_dir(folder.path("")).status();
    assert!(status.unwrap().success());
}

/// Adds an executable shell script.
fn script(folder: Folder, name: &str, body: &str) -> Folder {
    let folder = folder.file("script.txt", format!("#!/bin/sh\n{body}\n"));
    // Written by another process, since a file that this one had open could still be busy in a fork.
    let status =
        Command::new("install").args(["-m", "755", "script.txt", name]).current_dir(folder.path("")).status();
    assert!(status.unwrap().success());
    folder
}

/// The largest error of a mean or a standard deviation, in Monte Carlo errors of the mean.
fn largest_error(summary: &Value) -> f64 {
    let expected: Value = serde_json::from_str(&example_file("indirect/expected.json")).unwrap();
    let errors = ["mu", "sigma"].into_iter().flat_map(|name| {
        let get = |from: &Value, key: &str| from["parameters"][name][key].as_f64().unwrap();
        ["mean", "sd"].map(|key| (get(summary, key) - get(&expected, key)).abs() / get(summary, "mcse_mean"))
    });
    errors.fold(0.0, f64::max)
}

#[test]
fn the_c_example_gives_the_exact_posterior_and_a_wrong_program_does_not() {
    let folder = indirect();
    compile(&folder, "right", "");
    let summary = folder.run(&format!("{FIT} --simulator ./right --out run")).success().json();
    assert!(largest_error(&summary) < 4.0, "{summary}");
    assert!(folder.read("run/report.html").contains("--simulator ./right"));

    compile(&folder, "wrong", "mu += 0.1;");
    assert!(largest_error(&folder.run(&format!("{FIT} --simulator ./wrong")).json()) > 4.0);
}

#[test]
fn the_r_example_gives_the_exact_posterior() {
    if Command::new("Rscript").arg("--version").output().is_err() {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "CI needs Rscript");
        return eprintln!("skipped: there is no Rscript");
    }
    let folder = indirect().file("indirect.R", example_file("simulators/indirect.R"));
    let output = folder.command(FIT).args(["--simulator", "y=Rscript 'indirect.R'"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let summary = serde_json::from_slice(&output.stdout).unwrap();
    assert!(largest_error(&summary) < 4.0, "{summary}");
}

#[test]
fn a_crash_or_ctrl_c_loses_no_draws_and_the_run_starts_no_program() {
    let folder = short();
    compile(&folder, "sim", "");
    let whole = folder.run(&format!("{FIT} --simulator ./sim --threads 2 --out whole")).success().json();
    let late = format!("static long made; if (++made == {})", whole["simulations"].as_u64().unwrap() * 3 / 4);

    compile(&folder, "crash", &format!("{late} {{ fputs(\"out of cheese\", stderr); abort(); }}"));
    let crashed = folder.run(&format!("{FIT} --simulator ./crash --threads 1 --out crashed"));
    assert_eq!(crashed.code, Some(1));
    crashed
        .says("SIGABRT")
        .says("out of cheese")
        .says("at mu = ")
        .says("simile resume crashed --simulator ./crash");

    compile(
        &folder,
        "stall",
        &format!("{late} {{ signal(SIGINT, SIG_IGN); fclose(fopen(\"stalled\", \"w\")); sleep(1000); }}"),
    );
    let mut command = folder
        .command(&format!("{FIT} --simulator ./stall --simulator-timeout 1h --threads 1 --out stopped"));
    let (running, start) = (command.process_group(0).spawn().unwrap(), Instant::now());
    while !folder.path("stalled").exists() && start.elapsed() < Duration::from_secs(100) {
        std::thread::sleep(Duration::from_millis(10));
    }
    // A terminal signals the whole group.
    Command::new("sh").args(["-c", &format!("kill -s INT -- -{}", running.id())]).status().unwrap();
    assert_eq!(running.wait_with_output().unwrap().status.code(), Some(130));

    // It has too few rows in it to start again.
    compile(&folder, "rest", &format!("{late} abort();"));
    for run in ["crashed", "stopped"] {
        folder.run(&format!("resume {run}")).refused("--simulator COMMAND");
        folder.run(&format!("resume {run} --simulator ./rest --threads 1")).success();
        assert!(folder.read(&format!("{run}/draws.csv")) == folder.read("whole/draws.csv"));
    }
    std::fs::remove_file(folder.path("sim")).unwrap();
    folder.run("report whole").success();
}

#[test]
fn every_fault_is_named_with_the_last_words() {
    let text = "echo simile 1 text; read rows rest;";
    let binary = "echo simile 1 binary; read rows rest;";
    for (body, phrase) in [
        ("exit 3".to_owned(), "exit status: 3) before finishing its greeting"),
        ("echo Loading; read line".to_owned(), "began with `Loading`"),
        ("echo simile 2 text; read line".to_owned(), "version 2"),
        ("echo simile 1 text mu sd; read line".to_owned(), "asks for `sd`"),
        ("read line".to_owned(), "did not finish its greeting"),
        ("exec cat /dev/zero".to_owned(), "with no line end"),
        (format!("{text} echo 1; exit 0"), "before finishing its reply"),
        (format!("{text} echo 1; read line"), "did not finish its reply"),
        (format!("{text} echo 1; echo end; read line"), "1 row when asked for 3"),
        (format!("{text} echo '[1] 0.5'; read line"), "`[1] 0.5` as row 1"),
        (format!("{text} exec yes 1"), "where the line `end` should follow"),
        (format!("{binary} echo 12345678end; read line"), "8 bytes instead of the 24"),
        (format!("{binary} exec yes"), "wrote too much"),
    ] {
        let folder = script(indirect(), "sim", &format!("seq 100000 >&2; echo oh dear >&2; {body}"));
        let limit = if phrase.starts_with("did not finish") { "2s" } else { "1m" };
        let command = "simulate indirect.sim --at mu=0,sigma=1 --rows 3 --simulator ./sim";
        let outcome = folder.run(&format!("{command} --simulator-timeout {limit}"));
        assert_eq!((outcome.code, outcome.stdout.as_str()), (Some(1), ""), "{body}");
        assert!(outcome.says(phrase).says("100000\n  oh dear").stderr.len() < 1000);
    }
}

#[test]
fn a_program_gets_what_it_names_and_no_shell_reads_its_command() {
    let model =
        "param a ~ normal(0, 1)\nlet twice = 2 * a\nsimulate u, v given x external\nsimulate w external";
    let body = "echo \"$1\" >> heard; echo simile 1 text $2\n\
                while read rows seed values; do yes \"$values\" | head -n $rows; echo end; done";
    let folder = script(Folder::new().file("model.sim", model), "sim", body);
    let start = "simulate model.sim --at a=1.5,x=7 --rows 1 --seed 1";
    let mut command = folder.command(start);
    command.args(["--simulator", "v=./sim '$HOME; *'", "--simulator", "w=./sim `date` twice"]);
    assert_eq!(String::from_utf8(command.output().unwrap().stdout).unwrap(), "x,u,v,w\n7,1.5,7,3\n");
    assert_eq!(folder.read("heard"), "$HOME; *\n`date`\n");

    let refused = |flags: &str, phrase| folder.run(&format!("{start} --simulator {flags}")).refused(phrase);
    refused("./sim", "say which is meant");
    refused("z=./sim", "names `z`");
    refused("u=./sim --simulator v=./sim", "two simulators");
    refused("u=sim", "Write `./sim`");
    refused("u=./model.sim", "Make it executable");
    refused("u=", "is empty");
    refused("u='./sim", "never closed");
}

#[test]
fn every_command_that_simulates_takes_a_program() {
    let folder = short().file("model.sim", SHORT).file("b.sim", SHORT.replace("(0,", "(1,"));
    compile(&folder, "sim", "");
    for command in [
        "likelihood model.sim data.csv --at mu=0",
        "study model.sim --at mu=0 --rows 3 --intervals 5 --sims 500",
        "calibrate model.sim --rows 3 --runs 10 --source model.sim",
        "compare model.sim b.sim data.csv",
    ] {
        let outcome = folder.run(&format!("{command} --seed 1 --json --simulator ./sim"));
        assert!(matches!(outcome.code, Some(0 | 3)) && outcome.json().is_object(), "{outcome:?}");
    }
}
