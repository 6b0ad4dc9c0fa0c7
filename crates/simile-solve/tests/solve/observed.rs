//! `observe` terms against their densities worked out by hand.

use simile_solve::{Rows, Seen};

use crate::support::{model, rows, solve};

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} is not {expected}");
}

/// The log likelihood of the term under one parameter `m`. Each row has the observed value, and then any covariate.
fn log_likelihood(term: &str, values: impl IntoIterator<Item = Vec<f64>>, m: f64) -> f64 {
    let values: Vec<Vec<f64>> = values.into_iter().collect();
    let seen: Vec<Vec<Seen>> = values.iter().map(|row| vec![Seen::Exact(row[0])]).collect();
    let given = (1..values[0].len()).map(|column| values.iter().map(|row| row[column]).collect()).collect();
    let model = model(&format!("param m ~ normal()\n{term}"));
    solve(&model, &Rows { given, ..rows(&seen) }).unwrap().log_likelihood(&[m, 0.0, 0.0, 0.0])
}

#[test]
fn a_regression_equals_its_density_written_out() {
    let rows = || (0..1000).map(|i| vec![f64::from(i % 301) / 100.0, f64::from(i % 7) + 1.0]);
    let by_hand = |row: Vec<f64>| {
        let sd = if row[1] > 3.0 { 0.7 } else { 2.0 };
        -0.5 * ((row[0] - 0.7 * row[1].ln()) / sd).powi(2) - (sd * std::f64::consts::TAU.sqrt()).ln()
    };
    let expected: f64 = rows().map(by_hand).sum();
    assert_close(
        log_likelihood("observe y ~ normal(m * log(x), ifelse(x > 3, m, 2))", rows(), 0.7),
        expected,
        1e-12,
    );
    let written = "observe y ~ logpdf(-0.5 * ((y - m * log(x)) / ifelse(x > 3, m, 2))^2
                                      - log(ifelse(x > 3, m, 2)) - log(2 * pi) / 2)";
    assert_close(log_likelihood(written, rows(), 0.7), expected, 1e-12);
}

#[test]
fn shared_arguments_count_every_row() {
    let rows = || (0..500).map(|i| vec![f64::from(i % 200)]);
    let total: f64 = rows().map(|row| row[0]).sum();
    assert_close(
        log_likelihood("observe y ~ exponential(m)", rows(), 2.0),
        500.0 * 2f64.ln() - 2.0 * total,
        1e-12,
    );
    assert_close(log_likelihood("observe y ~ logpdf(m)", rows(), 2.0), 1000.0, 1e-12);
    assert_eq!(log_likelihood("observe y ~ exponential(m)", rows(), -2.0), f64::NEG_INFINITY);
    assert_eq!(log_likelihood("observe y ~ logpdf(log(m))", rows(), -2.0), f64::NEG_INFINITY);
}

#[test]
fn censored_rows_count_their_range() {
    let probability = |family: &str, lo: f64, hi: f64| {
        let model = model(&format!("observe y ~ {family}"));
        solve(&model, &rows(&[vec![Seen::Within([lo, hi])]])).unwrap().log_likelihood(&[0.0; 3])
    };
    let inf = f64::INFINITY;
    assert_close(probability("exponential(2)", 5000.0, inf), -10_000.0, 1e-12);
    assert_close(probability("exponential(2)", 1.0, 2.0).exp(), (-2f64).exp() - (-4f64).exp(), 1e-12);
    assert_close(probability("binomial(3, 0.5)", 1f64.next_up(), inf).exp(), 0.5, 1e-12);
    assert_close(probability("binomial(3, 0.5)", 1.0, inf).exp(), 0.875, 1e-12);
    assert_close(probability("binomial(3, 0.5)", -inf, 1.0).exp(), 0.125, 1e-12);
    assert_close(probability("binomial(3, 0.5)", 1.0, 2f64.next_up()).exp(), 0.75, 1e-12);
    assert_eq!(probability("gamma(0.001)", 0f64.next_up(), inf), 0.0);
}
