//! The plots of groups, choices, lives and predictions.

use simile_report::*;

use crate::cases::{self, recorded, single};
use crate::checks::{read, shapes};
use crate::{assert_sound, names, texts};

fn grouped(groups: usize, rows: usize) -> Term {
    let groups: Vec<_> = (0..groups).map(|i| (vec![i as f64], rows)).collect();
    Term {
        indices: vec![0],
        ..cases::term(&["y"], &["unit"], &groups, |rng, given| vec![given[0] + rng.uniform()])
    }
}

#[test]
fn a_thousand_groups_are_all_checked_and_the_page_stays_small() {
    let term = grouped(1000, 10);
    let outside = |term: &Term| read::<f64>(&shapes(term, "groups")[0]["outside"]) / 1000.0;
    // The band runs from about the 6th to the 95th of 100 replicates, which leaves out 11.8 places in 101.
    let (expected, error) = (11.8 / 101.0, (0.12f64 * 0.88 / 1000.0).sqrt());
    assert!((outside(&term) - expected).abs() < 4.0 * error, "{}", outside(&term));
    assert!(outside(&recorded(term.clone(), |x| Value::Exact(x + 0.2))) > expected + 8.0 * error);

    let estimate = |x: f64| Estimate { q2_5: x - 1.0, q50: x, q97_5: x + 1.0, ..Estimate::default() };
    let groups = (0..1000).map(|i| (i.to_string(), estimate(f64::from(i)))).collect();
    let forests = vec![Forest { name: "v[unit]".into(), groups, population: vec![0.0, 500.0, 999.0] }];
    let report = Run { forests, predictive: vec![term.summarise()], ..Run::default() }.report();
    assert_sound(&report);
    assert!(names(&report).contains(&"groups.svg") && names(&report).contains(&"by-unit-y.svg"));
    assert!(report.html.len() < 500_000);
}

#[test]
fn each_response_has_its_share_in_each_cell_of_the_design() {
    let cells: Vec<_> =
        (0..400).map(|i| (vec![f64::from(i % 2), f64::from(i / 2 % 2), f64::from(i)], 5)).collect();
    let term = cases::term(&["choice", "rt"], &["a", "b", "trial"], &cells, |rng, given| {
        vec![f64::from(rng.uniform() < 0.3 + 0.4 * given[0]), rng.uniform()]
    });
    let splits = shapes(&term, "split");
    assert_eq!(splits.len(), 4);
    for (split, share) in splits.iter().zip([0.3, 0.3, 0.7, 0.7]) {
        let (grid, observed): (Vec<f64>, Vec<f64>) =
            (read(&split["grid"]), read(&split["curves"][1]["observed"]));
        assert!(
            grid.iter()
                .zip(observed)
                .all(|(x, seen)| (seen - share * x).abs() < 4.0 * (0.25f64 / 500.0).sqrt())
        );
    }
}

#[test]
fn censored_lives_lie_along_their_distribution() {
    let stopped = |x: f64| if x > 1.0 { Value::Within(1.0, f64::INFINITY) } else { Value::Exact(x) };
    let term = recorded(single("hours", 2000, |rng| rng.exponential()), stopped);
    let lives = &shapes(&term, "probability")[0]["series"][0];
    let observed: Vec<(f64, f64)> = read(&lives["observed"]);
    let model: Vec<(f64, [f64; 3])> = read(&lives["model"]);
    let is_near =
        |x: f64, share: f64, rows: f64| (share - 1.0 + (-x).exp()).abs() < 4.0 * (0.25 / rows).sqrt();
    assert!(observed.len() > 100 && observed.iter().all(|&(x, share)| is_near(x, share, 2000.0)));
    assert!(model.iter().all(|&(x, [_, share, _])| is_near(x, share, 200_000.0)));
    let report = Run { predictive: vec![term.summarise()], ..Run::default() }.report();
    assert_sound(&report);
    assert!(texts(&report, "text").contains(&"Share failed".to_owned()));
}

#[test]
fn predictions_run_along_a_number_with_a_panel_for_each_label() {
    let point = |i: u8| Predicted {
        summary: "mean(y < 1)".into(),
        at: vec![
            Covariate::Label(["<a>", "b"][usize::from(i % 2)].into()),
            Covariate::Number(f64::from(i / 2)),
        ],
        estimate: Estimate {
            q2_5: 0.0,
            q50: 1.0,
            q97_5: [2.0, f64::INFINITY][usize::from(i == 3)],
            ..Estimate::default()
        },
        quartiles: (0.5, 1.5),
    };
    for (points, panels) in [(6, 2), (2, 1), (1, 1)] {
        let (covariates, points) = (vec!["arm".into(), "dose".into()], (0..points).map(point).collect());
        let report = Curves { covariates, points, ..Curves::default() }.report();
        assert_eq!(report.html.matches("class=\"panel\"").count(), panels);
        assert!(!report.html.contains("<a>") && !report.figures[0].svg.contains("inf"));
    }
}
