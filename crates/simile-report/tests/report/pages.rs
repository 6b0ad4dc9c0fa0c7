use simile_report::*;

use crate::{assert_sound, cases, names, parse, texts};

#[test]
fn every_page_is_sound_and_has_the_figures_that_suit_it() {
    for (name, report) in cases::gallery() {
        assert_sound(&report);
        let expected = match name {
            "motors" => "cells-hours survival-hours",
            "inspected" => "cells-years survival-years",
            "network" => "cells-y1-y2 joint-y1-y2 check-y1-y2",
            "race" => "cells-choice-rt check-choice-rt",
            "regression" => "cells-choice-rt covariates-choice-rt check-choice-rt",
            "subjects" => "covariates-hits-misses joint-hits-misses",
            "summaries" => "joint-mean-y-sd-y position-mean-y-sd-y",
            "emulated" => "traces emulator-accuracy emulator-design",
            "overlay" => "posteriors",
            "study" => "study-intervals study-cost",
            "calibration" => "calibration-ranks calibration-coverage",
            _ => "posterior pairs",
        };
        let found = names(&report).join(" ").replace(".svg", "");
        assert!(found.contains(expected), "{name} has {found}");
    }
}

#[test]
fn a_run_opens_with_its_verdict_and_summary() {
    let report = cases::awkward().report();
    assert_eq!(texts(&report, "strong"), ["Not trusted."]);
    assert!(texts(&report, "li")[0].starts_with("R-hat is 1.08"));
    assert_eq!(texts(&report, "h2"), ["Summary", "Posterior", "Chains", "Settings", "Model", "Command"]);
    let cells = texts(&report, "td");
    assert_eq!((&*cells[0], &*cells[9]), ("2.000×10⁻⁹", "0.00000"));
    assert!(texts(&report, "th").contains(&"hertz − 10⁹".to_owned()));
    assert_eq!(
        texts(&report, "code"),
        [&cases::provenance().model, "simile fit model.sim 'my data.csv' --seed 1"]
    );
    let labels = texts(&report, "text");
    for label in ["capacitance (×10⁻⁹)", "hertz − 10⁹", "tails (log tails)", "always 2.5", "no finite draws"]
    {
        assert!(labels.iter().any(|text| text == label), "{label}");
    }
}

#[test]
fn a_vague_prior_is_magnified_and_says_so() {
    // normal(0, 10) has density 0.04 where the posterior peaks at 2.3.
    assert!(texts(&cases::run("", 1).report(), "text").contains(&"prior × 10".to_owned()));
}

#[test]
fn a_prior_that_misses_the_posterior_is_not_magnified() {
    let mut run = cases::run("", 1);
    run.quantities[0].chains.iter_mut().flatten().for_each(|x| *x += 34.0);
    assert!(
        texts(&run.report(), "title").iter().any(|title| title.ends_with("against mu. far out in the prior"))
    );
}

#[test]
fn every_panel_has_a_title_for_a_screen_reader() {
    let report = cases::emulated().report();
    let document = parse(&report);
    let panels: Vec<_> =
        document.descendants().filter(|node| node.attribute("role") == Some("img")).collect();
    assert_eq!(panels.len(), 8);
    for title in panels.iter().map(|panel| panel.first_element_child().unwrap()) {
        assert!(title.has_tag_name("title") && title.text().unwrap().contains(" against "));
    }
}

#[test]
fn a_large_run_stays_small_and_shows_its_strongest_pair_first() {
    let mut run = cases::large();
    run.quantities[17].chains = run.quantities[4].chains.clone();
    run.predictive = cases::terms().iter().map(|(_, term)| term.summarise()).collect();
    let report = run.report();
    assert!(report.html.len() < 2_000_000, "{} bytes", report.html.len());
    let pairs: Vec<_> =
        texts(&report, "title").into_iter().filter(|title| title.starts_with("Pairs")).collect();
    assert_eq!((pairs.len(), &*pairs[0]), (9, "Pairs. beta17 against beta4. correlation 1.00"));
}

#[test]
fn an_overlay_matches_quantities_by_name_and_passes_on_doubts() {
    let mut second = Run { verdict: Verdict::Unfinished, ..cases::run("run", 2) };
    second.quantities.reverse();
    second.quantities[1].name = "nu".into();
    let report = overlay(&[cases::run("run", 1), second]);
    let rows = texts(&report, "tr");
    let starts = ["murun (1)−0.110", "sigmarun (1)0.880", "run (2)0.880", "nurun (2)−0.110"];
    assert!(rows[1..].iter().zip(starts).all(|(row, start)| row.starts_with(start)), "{rows:?}");
    assert_eq!(texts(&report, "li")[0], "run (2) is unfinished.");
}

#[test]
fn a_study_opens_with_its_recommendation() {
    assert_eq!(texts(&cases::study().report(), "strong"), ["Use 50 intervals, 100,000 simulations."]);
    let undecided = Study { recommended: None, ..cases::study() };
    assert_eq!(texts(&undecided.report(), "strong"), ["No setting is recommended."]);
}

#[cfg(unix)]
#[test]
fn a_shell_reads_the_command_back() {
    let words =
        ["", "a b", "it's", "$HOME", "`id`", "*", "~", "#", "a;b", "\\", "é\n\t'\\\u{1b}1", "!", "{a,b}"];
    let line = shell_line(&[&["printf", "%s\\0"][..], &words].concat());
    let output = std::process::Command::new("bash").args(["-c", &line]).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), words.join("\0") + "\0");
}
