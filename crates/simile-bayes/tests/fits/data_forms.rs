//! Censoring, missing values, labels, covariates and summaries, against closed forms.

use simile_bayes::{Method, Values, fit};

use crate::support::*;

#[test]
fn left_right_and_crossing_interval_censoring_together() {
    let range = |(i, &y): (usize, &f64)| match y {
        _ if y > 1.0 => (">1".to_owned(), Some([1.0, f64::INFINITY])),
        _ if y < -1.2 => ("<-1.2".to_owned(), Some([f64::NEG_INFINITY, -1.2])),
        // Inspections on two staggered schedules, so that the intervals cross.
        _ if i % 3 > 0 => {
            let shift = 0.25 * (i % 3) as f64;
            let lo = ((y - shift) * 2.0).floor() / 2.0 + shift;
            (format!("{lo}..{}", lo + 0.5), Some([lo, lo + 0.5]))
        }
        _ => (y.to_string(), None),
    };
    let sample = normals(60);
    let (cells, ranges): (Vec<String>, Vec<_>) = sample.iter().enumerate().map(range).unzip();
    let (truths, _) = quadrature([[-1.0, 1.0], [0.4, 2.2]], |[mu, sigma]| {
        let row = |(y, range): (&f64, &Option<[f64; 2]>)| match range {
            Some([lo, hi]) => (normal_cdf((hi - mu) / sigma) - normal_cdf((lo - mu) / sigma)).ln(),
            None => log_normal(*y, mu, sigma),
        };
        log_prior(mu, sigma) + sample.iter().zip(&ranges).map(row).sum::<f64>()
    });
    let simulated =
        problem(&format!("{MEAN_AND_SD}simulate y {{ y = normal(mu, sigma) }}"), [("y", cells.clone())]);
    assert_right(&fitted(&simulated), &truths);
    assert_right(
        &fit(&simulated, &options().method(Method::Paper).sims(100_000).draws(3000)).unwrap(),
        &truths,
    );
    assert_right(
        &fitted(&problem(&format!("{MEAN_AND_SD}observe y ~ normal(mu, sigma)"), [("y", cells)])),
        &truths,
    );
}

#[test]
fn a_censoring_time_for_every_row() {
    let lives: Vec<(f64, f64)> = normals(2000).chunks(2).map(|z| (z[0], 0.3 + z[1])).collect();
    let (y, failed): (Vec<f64>, Vec<f64>) =
        lives.iter().map(|&(life, end)| (life.min(end), f64::from(life < end))).unzip();
    let row = |&(life, end): &(f64, f64), mu| {
        if life < end { log_normal(life, mu, 1.0) } else { normal_cdf(mu - end).ln() }
    };
    let (truths, _) = quadrature([[-0.4, 0.4]], |[mu]| {
        log_normal(mu, 0.0, 10.0) + lives.iter().map(|life| row(life, mu)).sum::<f64>()
    });
    let model = "param mu ~ normal(0, 10)\nsimulate y right_censored failed == 0 { y = normal(mu, 1) }";
    assert_right(&fitted(&problem(model, [("y", y), ("failed", failed)])), &truths);
}

#[test]
fn a_row_with_a_missing_column_uses_the_rest() {
    let z = normals(80);
    let gap = |value: f64, is_missing: bool| if is_missing { f64::NAN } else { value };
    let rows: Vec<(f64, f64)> =
        (0..40).map(|i| (gap(z[i], i % 4 == 0), gap(z[i] + z[40 + i], i % 4 == 1))).collect();
    let row = |&(a, b): &(f64, f64), mu, sigma: f64| match (a.is_nan(), b.is_nan()) {
        (true, _) => log_normal(b, mu, sigma.hypot(1.0)),
        (_, true) => log_normal(a, mu, 1.0),
        _ => log_normal(a, mu, 1.0) + log_normal(b, a, sigma),
    };
    let (truths, _) = quadrature([[-1.2, 1.2], [0.3, 2.5]], |[mu, sigma]| {
        log_prior(mu, sigma) + rows.iter().map(|r| row(r, mu, sigma)).sum::<f64>()
    });
    let (a, b): (Vec<f64>, Vec<f64>) = rows.iter().copied().unzip();
    let problem = problem(
        &format!("{MEAN_AND_SD}simulate a, b {{\n a = normal(mu, 1)\n b = normal(a, sigma)\n}}"),
        [("a", a), ("b", b)],
    );
    assert_right(&fitted(&problem), &truths);
    assert_right(
        &fit(&problem, &options().method(Method::Paper).sims(400_000).draws(2000).warmup(200)).unwrap(),
        &truths,
    );
}

#[test]
fn labels_as_outcomes_and_as_conditions() {
    let model = r#"
        param easy ~ beta(2, 2)
        param hard ~ beta(2, 2)
        simulate answer given task {
          p = hard
          if task == "easy" { p = easy }
          answer = "wrong"
          if bernoulli(p) { answer = "right" }
        }"#;
    let counts = [("easy", "right", 17), ("easy", "wrong", 3), ("hard", "right", 6), ("hard", "wrong", 9)];
    let (task, answer): (Vec<&str>, Vec<&str>) =
        counts.iter().flat_map(|&(task, answer, n)| vec![(task, answer); n]).unzip();
    let beta = |a: f64, b: f64| Truth { mean: a / (a + b), sd: (a * b / (a + b + 1.0)).sqrt() / (a + b) };
    let problem = problem(model, [("task", Values::from(task)), ("answer", answer.into())]);
    for options in [options(), options().method(Method::Paper).sims(20_000)] {
        assert_right(&fit(&problem, &options).unwrap(), &[beta(19.0, 5.0), beta(8.0, 11.0)]);
    }
}

#[test]
fn counts() {
    let y = vec![2.0, 4.0, 0.0, 8.0, 2.0, 4.0];
    let truth = Truth { mean: 23.0 / 7.0, sd: 23f64.sqrt() / 7.0 };
    assert_right(
        &fitted(&problem("param rate ~ gamma(3, 1)\nsimulate y { y = poisson(rate) }", [("y", y)])),
        &[truth],
    );
}

#[test]
fn a_covariate_value_for_every_row() {
    let (x, y): (Vec<f64>, Vec<f64>) = normals(60).chunks(2).map(|z| (z[0], 20.0 * z[0] + z[1])).unzip();
    let precision = 1e-4 + x.iter().map(|x| x * x).sum::<f64>();
    let truth = Truth {
        mean: x.iter().zip(&y).map(|(x, y)| x * y).sum::<f64>() / precision,
        sd: precision.sqrt().recip(),
    };
    let model = "param slope ~ normal(0, 100)\nsimulate y given x { y = normal(slope * x, 1) }";
    assert_right(&fitted(&problem(model, [("x", x), ("y", y)])), &[truth]);
}

#[test]
fn sufficient_summaries_lose_nothing() {
    let y = normals(25);
    let problem = problem(
        &format!("{MEAN_AND_SD}simulate y summaries mean(y), sd(y) {{ y = normal(mu, sigma) }}"),
        [("y", y.clone())],
    );
    assert_right(&fitted(&problem), &normal_truth(&y));
    let paper = options().method(Method::Paper).intervals(20).sims(2000).draws(3000).warmup(200);
    assert_right(&fit(&problem, &paper).unwrap(), &normal_truth(&y));
}

#[test]
fn one_row_needs_a_width_and_then_works() {
    let model =
        |clause: &str| format!("param mu ~ normal(0, 2)\nsimulate y {clause} {{ y = normal(mu, 1) }}");
    let error = fit(&problem(&model(""), [("y", vec![1.3])]), &options()).unwrap_err();
    assert!(error.exit_code() == 2 && error.to_string().contains("width"), "{error}");
    assert_right(
        &fitted(&problem(&model("width 0.1"), [("y", vec![1.3])])),
        &[Truth { mean: 1.3 * 0.8, sd: 0.8f64.sqrt() }],
    );
}
