use simile_model::{ExactLikelihood, Observation};

use crate::{assert_close, parse};

/// The log likelihood of the term under one parameter `m`. Each row starts with the observed value.
fn log_likelihood(term: &str, rows: impl IntoIterator<Item = Vec<f64>>, m: f64) -> f64 {
    let model = parse(&format!("param m ~ normal()\n{term}"));
    let rows = rows.into_iter().map(|row| (Observation::Exact(row[0]), row));
    ExactLikelihood::new(&model.terms[0], rows).unwrap().log_likelihood(&[m])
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
        let model = parse(&format!("observe y ~ {family}"));
        let rows = [(Observation::Within(lo, hi), vec![f64::NAN])];
        ExactLikelihood::new(&model.terms[0], rows).unwrap().log_likelihood(&[])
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

#[test]
fn rows_that_no_parameters_could_give_are_told_apart() {
    let objection = |law: &str, row: &[f64]| {
        let model = parse(&format!("param m ~ uniform()\nobserve y ~ {law}"));
        ExactLikelihood::objection(&model.terms[0], Observation::Exact(row[0]), row).unwrap_or_default()
    };
    assert_eq!(objection("gamma(m)", &[0.0]), "`gamma` gives only numbers above 0");
    assert_eq!(objection("poisson(m)", &[1.5]), "`poisson` gives only whole numbers from 0 up");
    assert_eq!(objection("binomial(n, m)", &[5.0, 4.0]), "`binomial` gives only whole numbers from 0 to 4");
    assert!(objection("normal(m, se)", &[5.0, -1.0]).contains("`sd` of `normal` must be"));
    assert_eq!(objection("uniform(0, m)", &[5.0]), "");
    assert_eq!(objection("exponential(m)", &[0.0]), "");
}

#[test]
fn one_family_for_several_columns_makes_a_term_each() {
    let model = parse("param m ~ normal()\nobserve a, b ~ normal(m * x) right_censored b if flag");
    let shape = |term: &simile_model::Term| (term.name(), term.given[0].name.clone(), term.censoring.len());
    let shapes: Vec<_> = model.terms.iter().map(shape).collect();
    assert_eq!(shapes, [("a".into(), "x".into(), 0), ("b".into(), "x".into(), 1)]);
}
