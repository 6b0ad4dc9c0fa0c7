//! Data and posteriors that defeat a fixed grid, a naive start or a single Gaussian.

use rand::Rng;
use simile_bayes::Method;

use crate::support::*;

#[test]
fn the_start_is_found_on_any_scale() {
    let sample = normals(30);
    for (offset, scale) in [(3e-9, 1e-9), (2e9, 5e8), (1e9, 0.01)] {
        let y: Vec<f64> = sample.iter().map(|z| offset + scale * z).collect();
        let model = "param mu ~ normal(0, 1e10)\nparam sigma ~ lognormal(0, 10)\nsimulate y { y = normal(mu, sigma) }";
        let ranges = [[offset - 1.5 * scale, offset + 1.5 * scale], [0.4 * scale, 2.5 * scale]];
        let (truths, _) = quadrature(ranges, |[mu, sigma]| {
            let prior = log_normal(mu, 0.0, 1e10) + log_normal(sigma.ln(), 0.0, 10.0) - sigma.ln();
            prior + y.iter().map(|y| log_normal(*y, mu, sigma)).sum::<f64>()
        });
        assert_right(&fitted(&problem(model, [("y", y)])), &truths);
    }
}

#[test]
fn an_edge_that_is_a_parameter() {
    let y: Vec<f64> = rng().random_iter().take(60).map(|u: f64| 7.0 * u).collect();
    let largest = y.iter().copied().fold(0.0, f64::max);
    let (truths, _) = quadrature([[largest, 10.0]], |[top]| log_normal(top.ln(), 0.0, 5.0) - 61.0 * top.ln());
    assert_right(
        &fitted(&problem("param top ~ lognormal(0, 5)\nsimulate y { y = uniform(0, top) }", [("y", y)])),
        &truths,
    );
}

#[test]
fn a_point_mass_beside_a_density() {
    let y: Vec<f64> = normals(60).iter().map(|z| z.max(0.0)).collect();
    let row =
        |y: f64, mu, sigma| if y > 0.0 { log_normal(y, mu, sigma) } else { normal_cdf(-mu / sigma).ln() };
    let (truths, _) = quadrature([[-2.0, 1.0], [0.4, 2.8]], |[mu, sigma]| {
        log_prior(mu, sigma) + y.iter().map(|y| row(*y, mu, sigma)).sum::<f64>()
    });
    let model = format!("{MEAN_AND_SD}simulate y {{ y = max(0, normal(mu, sigma)) }}");
    assert_right(&fitted(&problem(&model, [("y", y)])), &truths);
}

#[test]
fn a_wide_gap_between_two_groups() {
    let sample = normals(80);
    let y: Vec<f64> = sample.iter().enumerate().map(|(i, z)| z + 200.0 * (i % 2) as f64).collect();
    let model = format!("{MEAN_AND_SD}simulate y {{ y = normal(mu, sigma) + 200 * bernoulli(0.5) }}");
    assert_right(&fitted(&problem(&model, [("y", y)])), &normal_truth(&sample));
}

#[test]
fn coarsely_rounded_data_are_read_as_rounded() {
    let y: Vec<f64> = normals(300).iter().map(|z| (z / 2.0).round() * 2.0).collect();
    let row =
        |y: f64, mu, sigma| (normal_cdf((y + 1.0 - mu) / sigma) - normal_cdf((y - 1.0 - mu) / sigma)).ln();
    let (truths, _) = quadrature([[-0.5, 0.5], [0.6, 1.4]], |[mu, sigma]| {
        log_prior(mu, sigma) + y.iter().map(|y| row(*y, mu, sigma)).sum::<f64>()
    });
    let posterior =
        fitted(&problem(&format!("{MEAN_AND_SD}simulate y {{ y = normal(mu, sigma) }}"), [("y", y.clone())]));
    assert_right(&posterior, &truths);
    assert!(
        !agrees(&posterior, "sigma", normal_truth(&y)[1]),
        "the control: taking the values as exact gives another answer"
    );
}

#[test]
fn four_columns() {
    let sample = normals(120);
    let column = |k: usize| sample.iter().skip(k).step_by(4).copied().collect::<Vec<_>>();
    let body = ["a", "b", "c", "d"].map(|name| format!("{name} = normal(mu, sigma)")).join("\n");
    let model = format!("{MEAN_AND_SD}simulate a, b, c, d {{\n{body}\n}}");
    let problem = problem(&model, [("a", column(0)), ("b", column(1)), ("c", column(2)), ("d", column(3))]);
    assert_right(&simile_bayes::fit(&problem, &precise()).unwrap(), &normal_truth(&sample));
}

#[test]
fn twelve_parameters() {
    const GROUPS: usize = 12;
    let y: Vec<f64> = normals(4 * GROUPS).iter().enumerate().map(|(i, z)| z + (i % GROUPS) as f64).collect();
    let group: Vec<f64> = (0..y.len()).map(|i| (i % GROUPS) as f64).collect();
    let priors: String = (0..GROUPS).map(|k| format!("param m{k} ~ normal(0, 10)\n")).collect();
    let mean = (0..GROUPS).map(|k| format!("m{k} * (g == {k})")).collect::<Vec<_>>().join(" + ");
    let conjugate = |k: usize| Truth {
        mean: y.iter().skip(k).step_by(GROUPS).sum::<f64>() / 4.01,
        sd: 4.01f64.sqrt().recip(),
    };
    let truths: Vec<Truth> = (0..GROUPS).map(conjugate).collect();
    assert_right(
        &fitted(&problem(
            &format!("{priors}simulate y given g {{ y = normal({mean}, 1) }}"),
            [("y", y.clone()), ("g", group)],
        )),
        &truths,
    );
}

#[test]
fn both_of_two_mirrored_modes_are_found() {
    let y: Vec<f64> = normals(30).iter().map(|z| 4.0 + z).collect();
    let (truths, _) = quadrature([[-3.0, 3.0]], |[mu]| {
        log_normal(mu, 0.0, 5.0) + y.iter().map(|y| log_normal(*y, mu * mu, 1.0)).sum::<f64>()
    });
    let problem = problem("param mu ~ normal(0, 5)\nsimulate y { y = normal(mu * mu, 1) }", [("y", y)]);
    for seed in 1..=5 {
        let posterior = simile_bayes::fit(&problem, &precise().seed(seed)).unwrap();
        assert_right(&posterior, &truths);
        assert_warns(&posterior, true, "--method smc");
    }
}

#[test]
fn a_plateau_far_from_the_peak() {
    let y: Vec<f64> = normals(10).iter().map(|z| z + 1.15).collect();
    let log_likelihood =
        |a: f64| y.iter().map(|y| log_normal(*y, 2.3 / (1.0 + (-a).exp()), 1.0)).sum::<f64>();
    let (truths, _) = quadrature([[-600.0, 600.0]], |[a]| log_normal(a, 0.0, 100.0) + log_likelihood(a));
    assert!(truths[0].sd > 10.0, "the plateau should matter: {truths:?}");
    let model = "param a ~ normal(0, 100)\nsimulate y { y = normal(2.3 * inv_logit(a), 1) }";
    assert_right(&fitted(&problem(model, [("y", y)])), &truths);
}

#[test]
fn a_comb_of_modes_is_sampled_or_distrusted() {
    let x: Vec<f64> = rng().random_iter().take(40).map(|u: f64| 100.0 * u).collect();
    let y: Vec<f64> = x.iter().zip(normals(40)).map(|(x, z)| (7.3 * x).sin() + 0.7 * z).collect();
    let problem = problem(
        "param f ~ uniform(0, 50)\nobserve y ~ normal(sin(f * x), 0.7)",
        [("x", x.clone()), ("y", y.clone())],
    );
    let log_likelihood =
        |f: f64| x.iter().zip(&y).map(|(x, y)| log_normal(*y, (f * x).sin(), 0.7)).sum::<f64>();
    let mass =
        |from: u32| quadrature([[f64::from(from), f64::from(from + 1)]], |[f]| log_likelihood(f)).1.exp();
    assert!(
        mass(7) / (0..50).map(mass).sum::<f64>() > 0.6,
        "most of the posterior should be at the true frequency"
    );
    for seed in 1..=4 {
        let posterior = simile_bayes::fit(&problem, &options().seed(seed)).unwrap();
        let median = posterior.estimate("f").unwrap().q50;
        assert!(!posterior.is_trusted() || (7.0..8.0).contains(&median), "{posterior}");
    }
}

#[test]
fn four_coarse_values_need_few_simulations() {
    let y: Vec<f64> = normals(40).iter().map(|z| 1000.0 * (2.5 + 0.7 * z).round()).collect();
    let cell = |y: f64, mu, sigma| {
        (normal_cdf((y + 500.0 - mu) / sigma) - normal_cdf((y - 500.0 - mu) / sigma)).ln()
    };
    let (truths, _) = quadrature([[1500.0, 3500.0], [200.0, 1800.0]], |[mu, sigma]| {
        log_normal(mu, 0.0, 1e4) + log_normal(sigma.ln(), 6.0, 3.0) - sigma.ln()
            + y.iter().map(|y| cell(*y, mu, sigma)).sum::<f64>()
    });
    let model =
        "param mu ~ normal(0, 1e4)\nparam sigma ~ lognormal(6, 3)\nsimulate y { y = normal(mu, sigma) }";
    let posterior = fitted(&problem(model, [("y", y)]));
    assert_right(&posterior, &truths);
    assert!(posterior.simulations() < 100_000_000, "{posterior}");
}

#[test]
fn a_narrow_peak_on_a_background() {
    let model =
        "param mu ~ normal(0, 5)\nsimulate y { y = ifelse(bernoulli(0.05), normal(mu, 0.01), normal(0, 5)) }";
    for (seed, sample) in normals(800).chunks(200).enumerate() {
        let y: Vec<f64> = sample
            .iter()
            .enumerate()
            .map(|(i, z)| if i % 20 == 0 { 1.3 + 0.01 * z } else { 5.0 * z })
            .collect();
        let (truths, _) = quadrature([[1.2, 1.4]], |[mu]| {
            let row = |y: &f64| 0.05 * log_normal(*y, mu, 0.01).exp() + 0.95 * log_normal(*y, 0.0, 5.0).exp();
            log_normal(mu, 0.0, 5.0) + y.iter().map(|y| row(y).ln()).sum::<f64>()
        });
        let method = if seed == 0 { Method::Smc } else { Method::Counted };
        let options = precise().seed(seed as u64).method(method);
        assert_right(&simile_bayes::fit(&problem(model, [("y", y)]), &options).unwrap(), &truths);
    }
}

#[test]
fn a_long_tail_that_bends() {
    let sample = normals(200);
    let centre = sample.iter().sum::<f64>() / 200.0;
    let y: Vec<f64> = sample.iter().map(|z| z - centre + 2.05).collect();
    let model = "param a ~ normal(0, 10)\nparam b ~ normal(0, 100)
        observe z ~ normal(b + 50 * inv_logit(a), 0.3)
        simulate y { y = normal(2.3 * inv_logit(a), 1) }";
    let mut z = vec![f64::NAN; 200];
    z[0] = 45.0;
    let (truths, _) = quadrature([[-5.0, 60.0]], |[a]| {
        let share = 1.0 / (1.0 + (-a).exp());
        log_normal(a, 0.0, 10.0)
            + log_normal(45.0, 50.0 * share, 100.0)
            + y.iter().map(|y| log_normal(*y, 2.3 * share, 1.0)).sum::<f64>()
    });
    assert!(truths[0].sd > 1.0, "the tail should matter: {truths:?}");
    let posterior = fitted(&problem(model, [("y", y), ("z", z)]));
    assert!(posterior.is_trusted() && agrees(&posterior, "a", truths[0]), "{truths:?}\n{posterior}");
}

#[test]
fn boxes_that_overlap_share_their_simulations() {
    let sample = normals(400);
    let column = |k: usize| sample.iter().skip(k).step_by(2).copied().collect::<Vec<_>>();
    let model = format!("{MEAN_AND_SD}simulate a, b {{ a = normal(mu, sigma); b = normal(mu, sigma) }}");
    let posterior = fitted(&problem(&model, [("a", column(0)), ("b", column(1))]));
    assert_right(&posterior, &normal_truth(&sample));
    assert!(!posterior.to_string().contains("batches"), "{posterior}");
}

#[test]
fn a_moving_edge_through_centred_boxes() {
    let (a, shares) = (normals(30), rng().random_iter::<f64>().skip(100));
    let b: Vec<f64> = shares.take(30).map(|share| 2.0 * share).collect();
    let largest = b.iter().copied().fold(0.0, f64::max);
    let (truths, _) = quadrature([[largest, 4.0]], |[top]| log_normal(top.ln(), 0.0, 2.0) - 31.0 * top.ln());
    let model = "param top ~ lognormal(0, 2)\nsimulate a, b { a = normal(0, 1); b = uniform(0, top) }";
    assert_right(&fitted(&problem(model, [("a", a), ("b", b)])), &truths);
}
