//! Data and simulators whose values are on a grid: bounds beside rounded values, and time steps.

use simile_bayes::{Method, Problem, fit};

use crate::support::*;

const INF: f64 = f64::INFINITY;

/// Normal values as `record` writes them, with the span that each record stands for.
fn recorded(record: impl Fn(f64) -> (String, [f64; 2])) -> (Problem, [Truth; 2]) {
    let (cells, spans): (Vec<String>, Vec<[f64; 2]>) =
        normals(300).iter().map(|z| record(4.0 + 1.3 * z)).unzip();
    let (truths, _) = quadrature([[3.3, 4.7], [0.8, 2.0]], |[mu, sigma]| {
        let row = |[lo, hi]: &[f64; 2]| (normal_cdf((hi - mu) / sigma) - normal_cdf((lo - mu) / sigma)).ln();
        log_prior(mu, sigma) + spans.iter().map(row).sum::<f64>()
    });
    (problem(&format!("{MEAN_AND_SD}simulate y {{ y = normal(mu, sigma) }}"), [("y", cells)]), truths)
}

#[test]
fn an_end_of_a_scale_holds_what_rounds_to_it() {
    let (problem, truths) = recorded(|y| match y.round() {
        5.0.. => (">=5".into(), [4.5, INF]),
        ..=2.0 => ("<=2".into(), [-INF, 2.5]),
        whole => (whole.to_string(), [whole - 0.5, whole + 0.5]),
    });
    let posterior = fitted(&problem);
    assert_right(&posterior, &truths);
    assert!(posterior.warnings().is_empty() && posterior.to_string().contains("bounds of y"), "{posterior}");
}

#[test]
fn classes_of_whole_numbers_leave_no_gaps_and_touching_ranges_are_as_written() {
    for (last, margin) in [(1.0, 0.5), (2.0, 0.0)] {
        let (problem, truths) = recorded(|y| {
            let first = 2.0 * ((y + margin) / 2.0).floor();
            (format!("{first}..{}", first + last), [first - margin, first + last + margin])
        });
        assert_right(&fitted(&problem), &truths);
    }
}

#[test]
fn a_limit_cuts_short_the_rounded_value_beside_it() {
    for (below, above) in [("<3", ">5"), ("<=3", ">=5")] {
        let (problem, truths) = recorded(|y| match y {
            ..3.0 => (below.into(), [-INF, 3.0]),
            5.0.. => (above.into(), [5.0, INF]),
            _ => (y.round().to_string(), [(y.round() - 0.5).max(3.0), (y.round() + 0.5).min(5.0)]),
        });
        for options in [options(), options().intervals(20)] {
            let posterior = fit(&problem, &options).unwrap();
            assert_right(&posterior, &truths);
            assert_eq!(posterior.warnings(), [""; 0]);
        }
    }
}

#[test]
fn bounds_on_counts_mean_what_they_say() {
    let probability =
        |k: u32, rate: f64| (f64::from(k) * rate.ln() - rate - libm::lgamma(f64::from(k + 1))).exp();
    for bound in [">3", ">=4"] {
        let counts = [("0", 3), ("1", 9), ("2", 12), ("3", 8), (bound, 8)];
        let cells: Vec<&str> = counts.iter().flat_map(|&(cell, rows)| vec![cell; rows]).collect();
        let (truths, log_evidence) = quadrature([[0.5, 6.0]], |[rate]| {
            let each: Vec<f64> = (0..4).map(|k| probability(k, rate)).collect();
            let all = each.iter().copied().chain([1.0 - each.iter().sum::<f64>()]);
            -rate + all.zip(counts).map(|(p, (_, rows))| rows as f64 * p.ln()).sum::<f64>()
        });
        let problem =
            problem("param rate ~ exponential(1)\nsimulate y { y = poisson(rate) }", [("y", cells)]);
        let posterior = fit(&problem, &options().method(Method::Smc)).unwrap();
        assert_right(&posterior, &truths);
        let (found, error) = posterior.log_evidence().unwrap();
        assert!((found - log_evidence).abs() < 5.0 * error, "{found} ± {error} should be {log_evidence}");
    }
}

#[test]
fn a_simulator_with_a_time_step_is_fitted_to_finer_data() {
    let y = normals(60);
    let model = format!("{MEAN_AND_SD}simulate y {{ y = mu + 0.05 * round(normal(0, sigma) / 0.05) }}");
    let posterior = fitted(&problem(&model, [("y", y.clone())]));
    assert_right(&posterior, &normal_truth(&y));
    assert_warns(&posterior, true, "only in steps of 0.05");
}

#[test]
fn a_fraction_among_counts_is_not_rounded_away() {
    let mut y: Vec<f64> = normals(40).iter().map(|z| (100.0 + 10.0 * z).round()).collect();
    y[3] = 99.5;
    let model = "param rate ~ lognormal(4, 1)\nsimulate y { y = poisson(rate) }";
    let posterior = fit(&problem(model, [("y", y)]), &options().draws(300)).unwrap();
    assert!(posterior.warnings().iter().all(|warning| !warning.contains("in steps of")), "{posterior}");
}
