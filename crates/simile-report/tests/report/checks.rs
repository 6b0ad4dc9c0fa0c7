//! The numbers in a predictive summary, read from its stored form.

use serde_json::Value as Json;
use simile_report::*;

use crate::cases::{self, recorded, single};

pub fn shapes(term: &Term, kind: &str) -> Vec<Json> {
    let summary = serde_json::to_value(term.summarise()).unwrap();
    summary["plots"].as_array().unwrap().iter().filter_map(|plot| plot["shape"].get(kind).cloned()).collect()
}

pub fn read<T: serde::de::DeserializeOwned>(json: &Json) -> T {
    serde_json::from_value(json.clone()).unwrap()
}

fn case(name: &str) -> Term {
    cases::terms().into_iter().find(|case| case.0 == name).unwrap().1
}

/// The share of bins whose observed count lies in the 90% band, and the number of bins.
fn inside_bands(term: &Term) -> (f64, f64) {
    let mut inside = Vec::new();
    for counts in shapes(term, "counts") {
        let (observed, bands): (Vec<f64>, Vec<[f64; 5]>) =
            (read(&counts["observed"]), read(&counts["bands"]));
        inside.extend(
            observed.iter().zip(bands).map(|(count, band)| f64::from((band[0]..=band[4]).contains(count))),
        );
    }
    (inside.iter().sum::<f64>() / inside.len() as f64, inside.len() as f64)
}

#[test]
fn bands_hold_data_from_the_model_and_not_from_another() {
    let groups: Vec<_> = (0..10).map(|i| (vec![f64::from(i)], 500)).collect();
    let term = cases::term(&["y"], &["batch"], &groups, |rng, _| vec![rng.uniform()]);
    let (share, bins) = inside_bands(&term);
    let error = (0.9 * 0.1 / bins).sqrt();
    assert!((share - 0.9).abs() < 4.0 * error, "{share} of {bins}");
    let (wrong, _) = inside_bands(&recorded(term, |x| Value::Exact(x * x)));
    assert!(wrong < 0.9 - 4.0 * error);
}

#[test]
fn cells_hold_their_probabilities_and_failed_simulations_count() {
    let mut term = single("y", 50, |rng| if rng.uniform() < 0.2 { f64::NAN } else { rng.exponential() });
    term.groups[0].edges = vec![vec![f64::NEG_INFINITY, 0.1, 0.5, 1.0, 3.0, f64::INFINITY]];
    let shares: Vec<f64> = read(&shapes(&term, "cells")[0]["shares"]);
    assert_eq!(shares.len(), 3);
    for (share, (lo, hi)) in shares.iter().zip([(0.1f64, 0.5f64), (0.5, 1.0), (1.0, 3.0)]) {
        let truth = 0.8 * ((-lo).exp() - (-hi).exp());
        assert!((share - truth).abs() < 4.0 * (truth / 200_000.0).sqrt());
    }
}

#[test]
fn groups_are_pooled_in_proportion_to_their_rows() {
    let groups: Vec<_> = (0..20).map(|i| (vec![f64::from(i)], 1)).collect();
    let mut term = cases::term(&["y"], &["x"], &groups, |_, given| vec![f64::from(given[0] == 0.0)]);
    term.groups[0].centre = vec![vec![1.0; 1_000_000]];
    assert_eq!(read::<Vec<f64>>(&shapes(&term, "cells")[0]["shares"]), [0.95, 0.05]);
}

#[test]
fn replicates_lose_the_rows_that_the_data_lack() {
    let mut term = cases::term(&["a", "b"], &[], &[(Vec::new(), 100)], |rng, _| vec![1.0, rng.normal()]);
    term.groups[0].rows[..40].iter_mut().for_each(|row| row[0] = Value::Missing);
    let counts = &shapes(&term, "counts")[0];
    assert_eq!((read(&counts["observed"]), read(&counts["bands"])), ([60.0], [[60.0; 5]]));
    assert_eq!(shapes(&term, "counts").len(), 2);
}

#[test]
fn rounded_data_get_edges_between_their_values() {
    let edges: Vec<f64> = read(&shapes(&case("geyser"), "counts")[0]["edges"]);
    assert!(edges.len() > 10 && edges.iter().all(|edge| edge.fract() == 0.5), "{edges:?}");
}

#[test]
fn every_observed_row_is_counted_once() {
    for (name, term) in cases::terms().into_iter().filter(|case| case.1.columns.len() == 1) {
        if let [counts] = &shapes(&term, "counts")[..] {
            let total: f64 = read::<Vec<f64>>(&counts["observed"]).iter().sum();
            assert_eq!(total, term.groups[0].rows.len() as f64, "{name}");
        }
    }
}

#[test]
fn a_survival_curve_undoes_the_censoring() {
    let mut rng = cases::Rng::new(2);
    let censor = |x: f64| match 3.0 * rng.exponential() {
        limit if x > limit => Value::Within(limit, f64::INFINITY),
        _ => Value::Exact(x),
    };
    let curve = &shapes(&recorded(single("t", 4000, |rng| rng.exponential()), censor), "curve")[0];
    // No point's standard error is above 0.01; ignoring the censoring would be out by 0.1.
    for (x, above) in read::<Vec<(f64, f64)>>(&curve["observed"]).into_iter().filter(|point| point.0 > 0.0) {
        assert!((above - (-x).exp()).abs() < 0.04, "{above} at {x}");
    }
}

#[test]
fn heat_regions_have_the_area_that_their_share_implies() {
    let term = cases::term(&["a", "b"], &[], &[(Vec::new(), 50)], |rng, _| vec![rng.normal(), rng.normal()]);
    let squares = read::<Vec<String>>(&shapes(&term, "heat")[0]["grid"]).concat();
    let area = |digit: char| squares.chars().filter(|&c| c >= digit).count() as f64;
    // The region of a bivariate normal that holds p has an area in proportion to −log(1 − p).
    assert!((area('3') / area('4') / (0.2f64.ln() / 0.5f64.ln()) - 1.0).abs() < 0.04);
}

#[test]
fn a_stored_summary_is_small_and_gives_the_same_page() {
    for (name, term) in cases::terms() {
        let json = serde_json::to_string(&term.summarise()).unwrap();
        assert!(json.len() < 150_000, "{name}: {} bytes", json.len());
        let page = |summary| Run { predictive: vec![summary], ..Run::default() }.report();
        assert!(page(serde_json::from_str(&json).unwrap()) == page(term.summarise()), "{name}");
    }
}

#[test]
fn either_kind_of_simulation_can_stand_in_for_the_other() {
    let (mut no_centre, mut no_replicates) = (case("network"), case("network"));
    no_centre.groups[0].centre.clear();
    no_replicates.groups[0].replicates.clear();
    for (term, admits) in [(no_centre, false), (no_replicates, true)] {
        assert_eq!((shapes(&term, "heat").len(), shapes(&term, "counts").len()), (1, 2));
        let html = Run { predictive: vec![term.summarise()], ..Run::default() }.report().html;
        assert_eq!(html.contains("leaves out its uncertainty"), admits);
    }
}
