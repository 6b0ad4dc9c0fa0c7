//! Learned likelihoods against quadrature, and what their runs promise.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use simile_bayes::{
    Data, FitOptions, Method, Model, Monitor, Posterior, Problem, ReadOptions, Request, ResumeOptions,
    Simulator, SimulatorError, fit, resume, resume_with, simulator_fn,
};

use crate::solved::ways;
use crate::support::*;

fn learned() -> FitOptions {
    precise().method(Method::Learned).solve(false)
}

fn from_csv(model: &str, csv: &str) -> Problem {
    let model = Model::parse(model).unwrap();
    Problem::new(
        &model,
        &Data::from_bytes("data.csv", csv.as_bytes(), &ReadOptions::for_model(&model)).unwrap(),
    )
    .unwrap()
}

#[test]
fn a_vague_prior_is_learned_within_a_budget_and_its_rows_can_be_left_out() {
    let sample = normals(40);
    let problem =
        problem(&format!("{MEAN_AND_SD}simulate y {{ y = normal(mu, sigma) }}"), [("y", sample.clone())]);
    let posterior = fit(&problem, &learned().budget(400_000)).unwrap();
    assert_right(&posterior, &normal_truth(&sample));
    assert!(ways(&posterior) == ["learned"] && posterior.simulations() <= 400_000);
    assert!(posterior.to_html().contains("Learned against simulated"));

    let [mu, sigma] = ["mu", "sigma"].map(|name| posterior.draws(name).unwrap()[0][0]);
    let pointwise = &posterior.log_likelihood().unwrap()[0].values[0];
    assert!(
        pointwise.iter().zip(&sample).all(|(ln, y)| (ln - log_normal(*y, mu, sigma)).abs() < 0.1),
        "{pointwise:?}"
    );

    let starved = fit(&problem, &learned().budget(2000)).unwrap();
    assert!(!starved.is_trusted() && starved.simulations() <= 2000, "{starved}");
}

#[test]
fn censored_and_missing_values_in_two_dependent_columns() {
    let z = normals(120);
    let pairs: Vec<[f64; 2]> = z.chunks(2).map(|z| [0.3 + z[0], 0.3 + z[0] + 0.7 * z[1]]).collect();
    let cell = |x: f64, is_missing: bool| {
        if is_missing {
            String::new()
        } else if x > 1.0 {
            ">1".into()
        } else {
            format!("{x:.6}")
        }
    };
    let lines = pairs
        .iter()
        .enumerate()
        .map(|(row, [a, b])| format!("{},{}\n", cell(*a, row % 7 == 0), cell(*b, row % 7 == 1)));
    let model = "param m ~ normal(0, 2) \n param e ~ lognormal(0, 1) \n simulate a, b { a = normal(m, 1); b = normal(a, e) }";
    let problem = from_csv(model, &lines.fold("a,b\n".to_owned(), |all, line| all + &line));

    let (truths, _) = quadrature([[-0.7, 1.2], [0.35, 1.4]], |[m, e]| {
        let of = |x: f64, mean: f64, sd: f64| {
            if x > 1.0 { normal_cdf((mean - 1.0) / sd).ln() } else { log_normal(x, mean, sd) }
        };
        let nodes = (0..40).map(|k| 1.0 + 0.1 * (f64::from(k) + 0.5));
        let both = nodes.map(|a| 0.1 * (log_normal(a, m, 1.0) + of(2.0, a, e)).exp()).sum::<f64>().ln();
        let sd = e.hypot(1.0);
        let row = |(row, &[a, b]): (usize, &[f64; 2])| match (row % 7, a > 1.0, b > 1.0) {
            (0, ..) => of(b, m, sd),
            (1, ..) => of(a, m, 1.0),
            (_, false, _) => of(a, m, 1.0) + of(b, a, e),
            (_, true, false) => of(b, m, sd) + of(a, m + (b - m) / (sd * sd), e / sd),
            (_, true, true) => both,
        };
        pairs.iter().enumerate().map(row).sum::<f64>()
            + log_normal(m, 0.0, 2.0)
            + log_normal(e.ln(), 0.0, 1.0)
            - e.ln()
    });
    assert_right(&fit(&problem, &learned()).unwrap(), &truths);
}

#[test]
fn counts_with_extra_zeros_failures_and_a_lower_limit() {
    let model = "param rate ~ lognormal(2, 1) \n param p ~ beta(2, 2) \n simulate y counts n in (seen, inf) { \
                 y = ifelse(bernoulli(p), 0, poisson(rate)); if uniform() < 0.001 { y = sqrt(-y - 1) } }";
    let rows = [(0, 14, -1), (6, 3, -1), (9, 8, -1), (12, 5, -1), (15, 2, -1), (11, 4, 9), (13, 2, 9)];
    let csv =
        rows.iter().fold("y,n,seen\n".to_owned(), |all, (y, n, seen)| all + &format!("{y},{n},{seen}\n"));
    let (truths, _) = quadrature([[7.0, 13.0], [0.05, 0.85]], |[rate, p]| {
        let mass = |y: i32| {
            (1.0 - p) * (f64::from(y) * rate.ln() - rate - libm::lgamma(f64::from(y + 1))).exp()
                + p * f64::from(y == 0)
        };
        let row = |&(y, n, seen): &(i32, i32, i32)| {
            f64::from(n) * (mass(y) / (1.0 - (0..=seen).map(mass).sum::<f64>())).ln()
        };
        rows.iter().map(row).sum::<f64>() + log_normal(rate.ln(), 2.0, 1.0) - rate.ln() + (p * (1.0 - p)).ln()
    });
    let posterior = fit(&from_csv(model, &csv), &learned()).unwrap();
    assert!(
        ["rate", "p"].into_iter().zip(truths).all(|(name, truth)| agrees(&posterior, name, truth)),
        "{truths:?}\n{posterior}"
    );
    assert!(posterior.warnings().iter().any(|warning| warning.contains("failed")), "{posterior}");
}

#[test]
fn both_modes_are_kept_in_their_shares() {
    let sample: Vec<f64> = normals(30).iter().map(|z| 4.0 + z).collect();
    let model = "param r ~ normal(0.5, 2) \n simulate y external";
    let simulator = simulator_fn(|rng, request| {
        [request.parameters[0].powi(2) + rand::Rng::sample::<f64, _>(rng, rand_distr::StandardNormal)]
    });
    let problem = problem(model, [("y", sample.clone())]).with_simulator("y", simulator).unwrap();
    let (truths, _) = quadrature([[-3.0, 3.0]], |[r]| {
        log_normal(r, 0.5, 2.0) + sample.iter().map(|y| log_normal(*y, r * r, 1.0)).sum::<f64>()
    });
    assert_right(&fit(&problem, &learned()).unwrap(), &truths);
}

#[test]
fn auto_learns_groups_of_a_body_that_it_cannot_solve() {
    let (groups, z) = (24, normals(24 * 5));
    let y: Vec<f64> = (0..groups * 4).map(|row| z[groups * 4 + row / 4] + z[row]).collect();
    let group: Vec<f64> = (0..y.len()).map(|row| (row / 4) as f64).collect();
    let model = "param m[group] ~ normal(0, 1) \n param s ~ lognormal(0, 0.5) \n \
                 simulate y { y = m[group] + normal(0, 0.6 * s) + normal(0, 0.8 * s) }";
    let posterior =
        fit(&problem(model, [("y", y.clone()), ("group", group)]), &FitOptions::new().seed(1).ess(2000))
            .unwrap();
    let ([s], _) = quadrature([[0.5, 1.8]], |[s]| {
        let of_group = |rows: &[f64]| {
            let mean = rows.iter().sum::<f64>() / 4.0;
            log_normal(mean, 0.0, (0.5 * s).hypot(1.0))
                - 3.0 * s.ln()
                - rows.iter().map(|y| 0.5 * ((y - mean) / s).powi(2)).sum::<f64>()
        };
        y.chunks(4).map(of_group).sum::<f64>() + log_normal(s.ln(), 0.0, 0.5) - s.ln()
    });
    assert!(
        ways(&posterior) == ["learned"] && posterior.is_trusted() && agrees(&posterior, "s", s),
        "{s:?}\n{posterior}"
    );
}

/// Counts simulations, and asks for a stop at so many.
struct Meter(AtomicU64, AtomicU64);

impl Monitor for Meter {
    fn should_stop(&self) -> bool {
        self.0.load(Relaxed) >= self.1.load(Relaxed)
    }
}

#[test]
fn a_stopped_run_repeats_no_simulation_and_gives_the_same_draws_on_any_threads() {
    let (meter, folder) = (Arc::new(Meter(0.into(), u64::MAX.into())), tempfile::tempdir().unwrap());
    let supply = |problem: Problem| {
        let meter = meter.clone();
        problem.with_simulator(
            "wait",
            simulator_fn(move |rng, request| {
                meter.0.fetch_add(1, Relaxed);
                [-rng.uniform().ln() / request.parameters[0]]
            }),
        )
    };
    let waits = [("wait", vec![0.31, 1.42, 0.08, 0.77, 0.42])];
    let (problem, options) = (
        supply(problem("param rate ~ gamma(2, 1) \n simulate wait external", waits)).unwrap(),
        learned().budget(100_000),
    );
    let whole = fit(&problem, &options.clone().threads(1)).unwrap();
    assert_right(&whole, &[Truth { mean: 7.0 / 4.0, sd: 7_f64.sqrt() / 4.0 }]);
    assert_eq!(meter.0.swap(0, Relaxed), whole.simulations());

    let run = folder.path().join("run");
    meter.1.store(3000, Relaxed);
    let mut last: Posterior = fit(&problem, &options.threads(3).out(&run).monitor(meter.clone())).unwrap();
    for limit in [30_000, 80_000, u64::MAX] {
        assert!(!last.is_finished());
        meter.1.store(limit, Relaxed);
        last = resume_with(&run, &ResumeOptions::new().monitor(meter.clone()), supply).unwrap();
    }
    assert_eq!((last.draws("rate"), meter.0.load(Relaxed)), (whole.draws("rate"), whole.simulations()));
    // The rows' likelihoods need no simulator.
    assert_eq!(
        Posterior::open(&run).unwrap().log_likelihood().unwrap()[0].values,
        whole.log_likelihood().unwrap()[0].values
    );
}

#[test]
fn a_larger_budget_lets_a_run_go_on() {
    // So many rows need over 1e5 simulations.
    let (sample, folder) = (normals(160), tempfile::tempdir().unwrap());
    let problem =
        problem(&format!("{MEAN_AND_SD}simulate y {{ y = normal(mu, sigma) }}"), [("y", sample.clone())]);
    for (method, budgets) in [
        (Method::Learned, [2000, 2_000_000]),
        (Method::Learned, [40_000, 2_000_000]),
        (Method::Counted, [1_000_000, u64::MAX]),
    ] {
        let run = folder.path().join(budgets[0].to_string());
        assert!(!fit(&problem, &learned().method(method).budget(budgets[0]).out(&run)).unwrap().is_trusted());
        let resumed = resume(&run, &ResumeOptions::new().budget(budgets[1])).unwrap();
        assert_right(&resumed, &normal_truth(&sample));
        assert!((budgets[0]..=budgets[1]).contains(&resumed.simulations()));
        let error = resume(&run, &ResumeOptions::new().budget(budgets[0])).unwrap_err();
        assert!(error.to_string().contains("adds nothing"), "{error}");
    }
}

#[test]
fn a_failure_of_the_simulator_loses_only_its_own_call() {
    struct Failing(Arc<Meter>);
    impl Simulator for Failing {
        fn simulate(&self, request: &Request<'_>) -> Result<Vec<Vec<f64>>, SimulatorError> {
            if self.0.should_stop() {
                return Err(SimulatorError::Failed("the licence ran out".into()));
            }
            self.0.0.fetch_add(request.rows as u64, Relaxed);
            simulator_fn(|rng, request| [-rng.uniform().ln() / request.parameters[0]]).simulate(request)
        }
    }
    let (meter, folder) = (Arc::new(Meter(0.into(), 40_000.into())), tempfile::tempdir().unwrap());
    let (supply, run) = (
        |problem: Problem| problem.with_simulator("wait", Failing(meter.clone())),
        folder.path().join("run"),
    );
    let waits =
        problem("param rate ~ gamma(2, 1) \n simulate wait external", [("wait", vec![0.31, 1.42, 0.08])]);
    let error = fit(&supply(waits).unwrap(), &learned().budget(100_000).threads(1).out(&run)).unwrap_err();
    assert!(error.to_string().contains("the licence ran out"), "{error}");
    meter.1.store(u64::MAX, Relaxed);
    let resumed = resume_with(&run, &ResumeOptions::new(), supply).unwrap();
    // The job that failed has at most 256 rows.
    assert!((0..256).contains(&(meter.0.load(Relaxed) - resumed.simulations())), "{resumed}");
}

#[test]
fn the_rows_that_a_range_throws_away_are_within_the_budget() {
    let made = Arc::new(AtomicU64::new(0));
    let counter = made.clone();
    let waits = simulator_fn(move |rng, request| {
        counter.fetch_add(1, Relaxed);
        [-rng.uniform().ln() / request.parameters[0]]
    });
    let problem = problem(
        "param rate ~ gamma(20, 10) \n simulate t in (1, inf) external",
        [("t", vec![1.31, 1.42, 1.08])],
    );
    let posterior = fit(&problem.with_simulator("t", waits).unwrap(), &learned().budget(100_000)).unwrap();
    assert!(
        made.load(Relaxed) == posterior.simulations() && posterior.simulations() <= 100_000,
        "{posterior}"
    );
}

#[test]
fn late_entry_does_not_draw_a_fit_to_where_no_unit_would_be_seen() {
    let (z, mut csv) = (normals(600), "t,entry\n".to_owned());
    for z in z.chunks(3) {
        // Half the sum of two squares is exponential.
        let entry = 400.0 * (0.5 * z[2]).exp();
        let t = 1000.0 * ((entry / 1000.0).powf(1.6) + 0.5 * (z[0] * z[0] + z[1] * z[1])).powf(1.0 / 1.6);
        csv += &format!("{t},{entry}\n");
    }
    let priors = "param k ~ lognormal(0, 1) \n param s ~ lognormal(6, 2) \n";
    let exact = fit(
        &from_csv(&format!("{priors}observe t ~ weibull(k, s) in (entry, inf)"), &csv),
        &precise().ess(20_000),
    )
    .unwrap();
    let truths =
        ["k", "s"].map(|name| exact.estimate(name).unwrap()).map(|own| Truth { mean: own.mean, sd: own.sd });
    let problem = from_csv(&format!("{priors}simulate t in (entry, inf) {{ t = weibull(k, s) }}"), &csv);
    assert_right(&fit(&problem, &learned()).unwrap(), &truths);
}

#[test]
fn a_row_on_a_learned_point_mass_has_its_probability_as_it_does_when_solved() {
    let z = normals(30);
    let values = |record: fn(f64) -> f64| [("y", z.iter().copied().map(record).collect::<Vec<f64>>())];
    for (body, data) in [
        ("y = max(0, normal(mu, 1))", values(|z| z.max(0.0))),
        ("y = max(0, normal(mu, 1))", values(|z| (10.0 * z.max(0.0)).round() / 10.0)),
        ("y = exp(mu) * max(0, normal(0, 1))", values(|z| (1e4 * z.max(0.0)).round() / 1e4)),
        ("y = exp(mu) * bernoulli(0.5) * exponential(1)", values(|z| (1e4 * z.max(0.0)).round() / 1e4)),
        ("y = round(4 * normal(mu, 1)) / 4", values(|z| (4.0 * z).round() / 4.0)),
        ("y = normal(mu, 1)", values(|z| (4.0 * z).round() / 4.0)),
    ] {
        let problem = problem(&format!("param mu ~ normal(0, 0.001) \n simulate y {{ {body} }}"), data);
        let [learned, solved] = [learned(), precise().method(Method::Auto)].map(|options| {
            fit(&problem, &options).unwrap().log_likelihood().unwrap().remove(0).values.remove(0)
        });
        // The least of these cells would make a difference of log 4.
        assert!(
            learned.iter().zip(&solved).all(|(a, b)| (a - b).abs() < 0.2),
            "{body}: {learned:?} for {solved:?}"
        );
    }
}

#[test]
fn a_simulator_that_gives_only_nan_is_refused_at_once() {
    let problem = problem("param mu ~ normal(0, 1) \n simulate y external", [("y", normals(5))]);
    let error =
        fit(&problem.with_simulator("y", simulator_fn(|_, _| [f64::NAN])).unwrap(), &learned()).unwrap_err();
    assert!(error.to_string().contains("simulations of `y` from the prior gave NaN"), "{error}");
}

#[test]
fn a_body_resumes_from_its_designs_and_a_counted_fit_keeps_to_its_budget() {
    struct AtRefinement(AtomicU64);
    impl Monitor for AtRefinement {
        fn progress(&self, progress: &simile_bayes::Progress) {
            self.0.fetch_add(progress.stage.starts_with("refining").into(), Relaxed);
        }
        fn should_stop(&self) -> bool {
            self.0.load(Relaxed) > 1
        }
    }
    let problem = problem("param mu ~ normal(0, 2) \n simulate y { y = normal(mu, 1) }", [("y", normals(8))]);
    let (options, folder) = (learned().budget(60_000).ess(300), tempfile::tempdir().unwrap());
    let (whole, run) = (fit(&problem, &options).unwrap(), folder.path().join("run"));
    assert!(
        !fit(&problem, &options.clone().out(&run).monitor(Arc::new(AtRefinement(0.into()))))
            .unwrap()
            .is_finished()
    );
    let resumed = resume(&run, &ResumeOptions::new()).unwrap();
    assert_eq!((resumed.draws("mu"), resumed.simulations()), (whole.draws("mu"), whole.simulations()));
    let longer = resume(&run, &ResumeOptions::new().ess(1500)).unwrap();
    assert!(
        longer.draws("mu").unwrap()[0].starts_with(&whole.draws("mu").unwrap()[0]) && longer.is_finished()
    );

    assert_eq!(ways(&fit(&problem, &options.clone().method(Method::Auto)).unwrap()), ["learned"]);
    let counted = fit(&problem, &options.method(Method::Counted)).unwrap();
    assert!(counted.simulations() <= 60_000);
    assert_warns(&counted, false, "--method learned");
}

#[test]
fn a_small_spread_at_a_large_offset_keeps_its_digits() {
    let y: Vec<f64> = normals(30).iter().map(|z| 1e9 + (1e3 * z).round() / 1e5).collect();
    let mean = 1e9 + y.iter().map(|y| y - 1e9).sum::<f64>() / 30.0;
    let problem = problem(
        "param m ~ normal(1e9, 1) \n let off = m - 1e9 \n simulate y { y = normal(m, 0.01) }",
        [("y", y)],
    );
    let posterior = fit(&problem, &learned()).unwrap();
    let truth = Truth { mean: mean - 1e9, sd: 0.01 / 30_f64.sqrt() };
    assert!(posterior.is_trusted() && agrees(&posterior, "off", truth), "{truth:?}\n{posterior}");
}

#[test]
fn a_lapse_explains_unrounded_values_below_a_moving_edge() {
    let mut y: Vec<f64> =
        normals(180).chunks(6).map(|z| 1.0 + z.iter().map(|z| z * z).sum::<f64>() / 4.0).collect();
    y.extend([0.1, 0.2].map(f64::sqrt));
    let model = "param start ~ normal(1, 0.3) \n \
                 simulate y { y = ifelse(bernoulli(0.1), uniform(0, 9), start + (gamma(2, 2) + gamma(1, 2))) }";
    let (truths, _) = quadrature([[0.0, 2.0]], |[start]| {
        let gamma = |t: f64| 4.0 * t.max(0.0).powi(2) * (-2.0 * t).exp();
        y.iter().map(|y| (0.1 / 9.0 + 0.9 * gamma(y - start)).ln()).sum::<f64>() + log_normal(start, 1.0, 0.3)
    });
    let posterior = fit(&problem(model, [("y", y.clone())]), &learned().solve(true)).unwrap();
    assert_eq!(ways(&posterior), ["learned"]);
    assert_right(&posterior, &truths);
}

#[test]
fn an_edge_that_moves_with_an_input_is_learned_exactly() {
    let y: Vec<f64> = normals(30).iter().map(|z| 2.0 - normal_cdf(*z).ln()).collect();
    let (least, sum) = (y.iter().copied().fold(f64::MAX, f64::min), y.iter().sum::<f64>());
    let (truths, _) = quadrature([[least - 0.5, least], [0.3, 2.5]], |[start, rate]| {
        29.0 * rate.ln() - rate * (sum - 30.0 * start) + log_normal(rate.ln(), 0.0, 1.0)
    });
    let model = "param start ~ uniform(0, 5) \n param rate ~ lognormal(0, 1) \n \
                 simulate y { y = start + exponential(rate) }";
    assert_right(&fit(&problem(model, [("y", y)]), &learned()).unwrap(), &truths);
}

#[test]
fn an_edge_is_found_though_the_simulator_rounds() {
    let y: Vec<f64> = normals(60).iter().map(|z| (2000.0 + 1000.0 * (0.6 * z).exp()).round()).collect();
    let (truths, _) = quadrature([[1300.0, 2500.0], [0.3, 1.3]], |[start, s]| {
        let below = |x: f64| normal_cdf(((x - start).max(0.0) / 1000.0).ln() / s);
        let rows = y.iter().map(|y| (below(y + 0.5) - below(y - 0.5)).ln());
        rows.sum::<f64>() + log_normal(s.ln(), 0.0, 1.0) - s.ln()
    });
    let model = "param start ~ uniform(0, 5000) \n param s ~ lognormal(0, 1) \n \
                 simulate y { y = round(start + 1000 * lognormal(0, s)) }";
    assert_right(&fit(&problem(model, [("y", y)]), &learned()).unwrap(), &truths);
}

#[test]
fn a_rare_value_below_an_edge_refutes_it() {
    // Were `start` taken for an edge, the last row would hold it under 1, which is 13 standard deviations off.
    let y: Vec<f64> = normals(30).iter().map(|z| 2.0 + (0.8 * z).exp()).chain([1.0]).collect();
    let (truths, _) = quadrature([[0.0, 3.0]], |[start]| {
        let usual = |x: f64| if x > 0.0 { log_normal(x.ln(), 0.0, 0.8).exp() / x } else { 0.0 };
        y.iter().map(|y| (0.9998 * usual(y - start) + 0.0002 * f64::from(*y < 5.0) / 5.0).ln()).sum()
    });
    let model = "param start ~ uniform(0, 3) \n \
                 simulate y { y = start + lognormal(0, 0.8); if bernoulli(0.0002) { y = uniform(0, 5) } }";
    let posterior = fit(&problem(model, [("y", y)]), &learned().budget(3_000_000)).unwrap();
    let start = posterior.estimate("start").unwrap().mean;
    assert!((start - truths[0].mean).abs() < 2.0 * truths[0].sd, "{truths:?} {posterior}");
}

#[test]
fn a_density_that_one_row_hardly_moves_still_bends() {
    let y: Vec<f64> = (0..207).map(|row| f64::from(row < 138)).collect();
    let (truths, _) = quadrature([[0.6, 0.935]], |[p]| 138.0 * p.ln() + 69.0 * (1.0 - p).ln());
    let problem = problem("param p ~ uniform(0.6, 0.935) \n simulate y { y = bernoulli(p) }", [("y", y)]);
    // A straight density is too narrow for every seed. The noise of learning differs between seeds, and averages out.
    let spread =
        |seed| fit(&problem, &learned().seed(seed)).unwrap().estimate("p").unwrap().sd / truths[0].sd;
    let spreads: Vec<f64> = (1..=12).map(spread).collect();
    let mean = spreads.iter().sum::<f64>() / 12.0;
    let error = (spreads.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / (11.0 * 12.0)).sqrt();
    assert!((mean * mean - 1.0).abs() < LEARNING + 4.0 * 2.0 * error, "{spreads:?}");
}

#[test]
fn both_labellings_of_a_mixture_are_kept() {
    let y: Vec<f64> = (0..).zip(normals(40)).map(|(row, z)| z + if row < 8 { 6.0 } else { 12.0 }).collect();
    let model = "param a ~ normal(9, 10) \n param b ~ normal(9, 10) \n param share ~ uniform(0, 1) \n \
                 simulate y { if bernoulli(share) { y = normal(a, 1) } else { y = normal(b, 1) } }";
    let posterior = fit(&problem(model, [("y", y)]), &learned()).unwrap();
    let share = posterior.estimate("share").unwrap();
    // By symmetry its mean is a half, and in either mode alone it is a standard deviation from that.
    assert!((share.mean - 0.5).abs() < 0.15 * share.sd + 4.0 * share.mcse_mean.unwrap(), "{posterior}");
}

#[test]
fn a_sign_that_the_body_hides_is_found_from_a_needle_in_the_prior() {
    let y: Vec<f64> = normals(30).iter().map(|z| 0.02 + 0.002 * z).collect();
    let model =
        "param m ~ normal(0, 10) \n param s ~ lognormal(-3, 3) \n simulate y { y = abs(m + s * normal()) }";
    for seed in 1..=4 {
        let posterior = fit(&problem(model, [("y", y.clone())]), &learned().seed(seed).ess(1000)).unwrap();
        let m = posterior.estimate("m").unwrap();
        assert!(m.mean.abs() < 0.15 * m.sd + 4.0 * m.mcse_mean.unwrap(), "{posterior}");
    }
}

#[test]
fn a_row_far_in_a_heavy_tail_pulls_as_hard_as_it_should() {
    let y: Vec<f64> = normals(20).into_iter().chain([20.0]).collect();
    let (truths, _) = quadrature([[0.3, 3.5]], |[s]| {
        let rows = y.iter().map(|y| -s.ln() - 2.5 * (1.0 + (y / s).powi(2) / 4.0).ln());
        rows.sum::<f64>() + log_normal(s.ln(), 0.0, 0.4) - s.ln()
    });
    let model = "param s ~ lognormal(0, 0.4) \n simulate y { y = student_t(4, 0, s) }";
    assert_right(&fit(&problem(model, [("y", y)]), &learned()).unwrap(), &truths);
}
