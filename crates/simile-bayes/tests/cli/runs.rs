//! Run folders: nothing is lost, and a stopped run carries on to the same draws.

use std::process::Child;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};

use crate::support::{Folder, repository};

const FIT: &str = "fit model.sim data.csv --seed 1";
const ENDLESS: &str = "fit model.sim data.csv --seed 1 --ess 1e9 --out run";

/// Waits for a file of the run, or for the run to end.
fn wait_for(folder: &Folder, name: &str, child: &mut Child) {
    while !folder.path(name).exists() && child.try_wait().unwrap().is_none() {
        sleep(Duration::from_millis(1));
    }
}

#[test]
fn runs_killed_at_random_moments_resume_to_the_same_draws() {
    let folder = Folder::example("indirect");
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    for (method, kills) in
        [("auto", 5), ("smc --ess 400", 2), ("paper --sims 1e6 --draws 2500 --warmup 100 --threads 1", 2)]
    {
        let start = Instant::now();
        folder.run(&format!("{FIT} --method {method} --out whole --force"));
        let length = start.elapsed();
        for kill in 0..kills {
            let _ = std::fs::remove_dir_all(folder.path("run"));
            let mut child = folder.command(&format!("{FIT} --method {method} --out run")).spawn().unwrap();
            wait_for(&folder, "run", &mut child);
            // The first kill falls in the start-up, and each later one in its own part of the run.
            sleep(length.mul_f64(
                if kill == 0 { 0.05 } else { f64::from(kill) / f64::from(kills - 1) }
                    * rng.random_range(0.6..1.0),
            ));
            let _ = child.kill();
            child.wait().unwrap();
            folder.run("resume run");
            for name in ["draws.csv", "summary.json"] {
                assert!(
                    folder.read(&format!("run/{name}")) == folder.read(&format!("whole/{name}")),
                    "{method}, kill {kill}: {name}"
                );
            }
        }
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_what_there_is_and_a_running_fit_locks_its_folder() {
    let folder = Folder::example("normal");
    let mut child = folder.command(&format!("{ENDLESS} --sims 1e5")).spawn().unwrap();
    wait_for(&folder, "run/checkpoint.bin", &mut child);
    folder.run("resume run").refused("in use by another process");
    folder.run(&format!("{FIT} --out run --force")).refused("in use by another process");
    std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(String::from_utf8_lossy(&output.stdout).contains("UNFINISHED"));
    assert!(folder.read("run/summary.json").contains("\"finished\": false"));
    folder.run("resume run --ess 400").success();
}

#[cfg(unix)]
#[test]
fn a_full_disk_loses_nothing() {
    let folder = Folder::example("normal");
    folder.run(&format!("{FIT} --out whole")).success();
    // A limit on the size of a file makes writes fail as a full disk does.
    let script = format!("trap '' XFSZ; ulimit -f 20; exec \"$0\" {FIT} --out run");
    let mut shell = std::process::Command::new("sh");
    let output = shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_simile")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("`simile resume` carries on"));
    folder.run("resume run").success();
    assert!(folder.read("run/draws.csv") == folder.read("whole/draws.csv"));
}

#[test]
fn a_finished_run_is_extended_with_its_draws_kept() {
    let folder = Folder::example("normal");
    folder.run(&format!("{FIT} --out run")).success();
    let before = folder.read("run/draws.csv");
    let json = folder.run("resume run --ess 4000 --json").success().json();
    assert!(json["parameters"]["mu"]["ess_bulk"].as_f64().unwrap() >= 4000.0);
    let after = folder.read("run/draws.csv");
    let lines: std::collections::HashSet<&str> = after.lines().collect();
    assert!(before.lines().all(|line| lines.contains(line)));
}

#[test]
fn only_force_replaces_a_run_and_nothing_else_is_touched() {
    let folder = Folder::example("normal")
        .file("nan.sim", "param mu ~ normal(0, 1)\nsimulate y { y = mu + log(-uniform(1, 2)) }");
    folder.run(&format!("{FIT} --out run")).success();
    let (folder, summary) = (folder.file("run/notes.txt", "mine"), "run/summary.json");
    let folder = folder.file("run/data-2.csv", "mine");
    let first = folder.read(summary);
    folder.run("fit model.sim data.csv --out run").refused("--force");
    folder.run("fit nan.sim data.csv --out run --force").refused("NaN");
    assert_eq!(folder.read(summary), first);
    folder.run("fit model.sim data.csv --seed 2 --out run --force").success();
    assert!(folder.read(summary) != first && folder.read("run/notes.txt") == "mine");
    assert_eq!(folder.read("run/data-2.csv"), "mine");
    std::fs::create_dir_all(folder.path("page/plots")).unwrap();
    folder.run("report run --out page").refused("plots already exists");

    folder.run(&format!("{FIT} --out . --force")).refused("is not a run");
    folder.run(&format!("{FIT} --out data.csv --force")).refused("cannot use data.csv as a run folder");
    folder.run("resume .").refused("is not a run");
    assert!(folder.path("model.sim").exists() && !folder.path("simile.lock").exists());
}

#[test]
fn damage_and_newer_formats_are_named() {
    let mut folder = Folder::example("normal");
    folder.run(&format!("{FIT} --out run")).success();
    for (name, command) in [
        ("run.json", "resume"),
        ("model.sim", "resume"),
        ("data-1.csv", "resume"),
        ("checkpoint.bin", "resume"),
        ("summary.json", "report"),
        ("draws.csv", "report"),
        ("predictive.json", "report"),
    ] {
        let path = format!("run/{name}");
        let whole = std::fs::read(folder.path(&path)).unwrap();
        folder = folder.file(&path, &whole[..whole.len() / 2]);
        folder.run(&format!("{command} run")).refused(&format!("{name} is damaged"));
        folder = folder.file(&path, whole);
    }
    let newer = folder.read("run/run.json").replace("\"format\": 1", "\"format\": 2");
    folder.file("run/run.json", newer).run("resume run").refused("upgrade SimILE");
}

/// A folder that holds a copy of a stored run, as `run`. Those are never written again: every release must open them.
fn fixture(name: &str) -> Folder {
    let (folder, fixtures) = (Folder::new(), repository().join("crates/simile-bayes/tests/fixtures"));
    std::fs::create_dir(folder.path("run")).unwrap();
    for entry in std::fs::read_dir(fixtures.join(name)).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), folder.path("run").join(entry.file_name())).unwrap();
    }
    folder
}

#[test]
fn folders_of_every_format_open_and_carry_on() {
    let first = ["finished", "warming-up", "smc", "emulator"].map(|name| format!("format-1/{name}"));
    let second = ["solved", "counted", "learned", "grouped"].map(|name| format!("format-2/{name}"));
    for name in first.into_iter().chain(second) {
        let folder = fixture(&name);
        folder.run("report run").success();
        assert!(folder.read("run/report.html").contains("twice"));
        let json = folder.run("resume run --ess 800 --json").success().json();
        // The fixtures' model is conjugate: five rows that sum to 4, with unit variance and prior.
        let (mean, error) = (
            json["parameters"]["mu"]["mean"].as_f64().unwrap(),
            json["parameters"]["mu"]["mcse_mean"].as_f64().unwrap(),
        );
        assert!((mean - 4.0 / 6.0).abs() < 0.03 + 4.0 * error, "{name}: {mean}");
    }
}

#[test]
fn format_1_runs_keep_their_draws_settings_and_evidence() {
    for name in ["finished", "warming-up", "smc", "emulator"] {
        let folder = fixture(&format!("format-1/{name}"));
        // Without the iteration, since a particle's draws stand together.
        let draws = || {
            let draw =
                |line: &str| line.split(',').enumerate().filter(|(k, _)| *k != 1).map(|(_, x)| x).collect();
            folder.read("run/draws.csv").lines().skip(1).map(draw).collect::<Vec<String>>()
        };
        let (before, summary) = (draws(), folder.read("run/summary.json"));
        let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
        let emulator = std::fs::read(folder.path("run/emulator.bin")).ok();

        let resumed = folder.run("resume run --ess 1500 --json").success();
        let notice = if before.is_empty() { "warm-up are done again" } else { "draws are all kept" };
        assert!(resumed.stderr.contains(notice), "{name}: {}", resumed.stderr);
        let (after, json) = (draws(), resumed.json());
        let mut rest = after.iter();
        assert!(
            after.len() > before.len() && before.iter().all(|draw| rest.any(|own| own == draw)),
            "{name}"
        );
        for key in ["method", "seed", "warmup", "simulations"] {
            assert_eq!(json["settings"][key], summary["settings"][key], "{name}");
        }
        let evidence = |json: &serde_json::Value| json["log_evidence"].as_f64().unwrap_or(0.0);
        assert!((evidence(&json) - evidence(&summary)).abs() < 1e-9, "{name}");
        assert_eq!(std::fs::read(folder.path("run/emulator.bin")).ok(), emulator);
        // Now it is of format 2, and nothing is done again.
        assert!(!folder.run("resume run").success().stderr.contains("another release"));
    }
}
