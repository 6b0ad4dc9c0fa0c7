//! Far rows, distant codes, moving edges and broad posteriors: right, or distrusted with the row named.

use rand::Rng;

use crate::support::*;

#[test]
fn a_far_row_whose_cell_had_to_be_widened_is_named() {
    let mut y: Vec<f64> = rng().random_iter().take(400).map(|u: f64| -u.ln()).collect();
    y[399] = 21.5;
    let problem = problem("param rate ~ lognormal(0, 1)\nsimulate y { y = exponential(rate) }", [("y", y)]);
    for seed in 1..=3 {
        let posterior = simile_bayes::fit(&problem, &options().seed(seed).ess(100)).unwrap();
        assert_warns(&posterior, false, "line 400 (y = 21.5)");
    }
}

#[test]
fn a_distant_code_spoils_neither_the_scale_nor_the_resolution() {
    let step = |z: f64| (z * 2.0).round() / 2.0;
    let y: Vec<f64> =
        normals(300).iter().enumerate().map(|(i, z)| if i % 2 == 0 { step(*z) } else { 999.9 }).collect();
    let cell =
        |y: f64, mu, sigma| (normal_cdf((y + 0.25 - mu) / sigma) - normal_cdf((y - 0.25 - mu) / sigma)).ln();
    let (truths, _) = quadrature([[-0.6, 0.6], [0.6, 1.5]], |[mu, sigma]| {
        log_prior(mu, sigma) + y.iter().step_by(2).map(|y| cell(*y, mu, sigma)).sum::<f64>()
    });
    let model = format!("{MEAN_AND_SD}simulate y {{ y = ifelse(bernoulli(0.5), normal(mu, sigma), 999.9) }}");
    let posterior = fitted(&problem(&model, [("y", y)]));
    assert_right(&posterior, &truths);
    assert!(posterior.to_string().contains("resolution of y: 0.5"), "{posterior}");
}

#[test]
fn the_largest_row_is_within_reach_of_an_edge_however_far_it_stands_out() {
    let mut y: Vec<f64> = (0..100).map(|i| (f64::from(i) + 0.5) * 0.066_612_3).collect();
    // The gap below it is five standard deviations of the posterior.
    y[99] = 6.912_345;
    let (truths, _) = quadrature([[y[99], 8.0]], |[top]| log_normal(top.ln(), 2.0, 1.0) - 101.0 * top.ln());
    let problem = problem("param top ~ lognormal(2, 1)\nsimulate y { y = uniform(0, top) }", [("y", y)]);
    for seed in 1..=2 {
        assert_right(&simile_bayes::fit(&problem, &precise().seed(seed)).unwrap(), &truths);
    }
}

#[test]
fn four_mirrored_modes_of_four_rows_get_their_shares() {
    let (x, y) = (vec![2.371, 9.931, -10.436, -1.234], vec![0.499, 1.713, -1.906, -0.097]);
    let log_likelihood =
        |root: f64, values: &[f64]| values.iter().map(|x| log_normal(*x, 0.0, root * root)).sum::<f64>();
    let truth = |values: &[f64]| quadrature([[-3.0, 3.0]], |[root]| log_likelihood(root, values)).0[0];
    let truths = [truth(&x), truth(&y)];
    let model = "param a ~ uniform(-3, 3)\nparam b ~ uniform(-3, 3)
        simulate x, y { x = normal(0, a^2); y = normal(0, b^2) }";
    assert_right(&fitted(&problem(model, [("x", x), ("y", y)])), &truths);
}

#[test]
fn a_mode_that_needs_far_more_simulations_than_another_keeps_its_share() {
    let mut y: Vec<f64> = normals(100).iter().map(|z| 4.0 + z).collect();
    y[0] = 14.2;
    let (truths, _) = quadrature([[-2.5, 2.5]], |[m]| {
        let p: f64 = if m > 0.0 { 0.01 } else { 1e-4 };
        let row = |y: &f64| {
            (1.0 - p) * log_normal(*y, m * m, 1.0).exp() + p * log_normal(*y, m * m + 10.0, 1.0).exp()
        };
        log_normal(m, -0.8, 1.0) + y.iter().map(|y| row(y).ln()).sum::<f64>()
    });
    let model = "param m ~ normal(-0.8, 1)
        simulate y { y = normal(m * m, 1) + 10 * bernoulli(ifelse(m > 0, 0.01, 1e-4)) }";
    assert!(truths[0].sd > 1.5, "both modes should matter: {truths:?}");
    assert_right(&fitted(&problem(model, [("y", y)])), &truths);
}

/// Where `root` is small, as at many of the search's points, both measured rows lie in the gap between the components.
#[test]
fn a_gap_at_one_point_of_a_broad_posterior_stretches_no_cell() {
    let y = vec![
        0.462_906_626_405_978_96,
        0.589_542_534_452_709_9,
        0.640_209_338_426_558_4,
        0.542_042_876_041_090_1,
    ];
    let w = vec![0.017_205_313_144_696_647, 999.0, 0.012_665_234_086_022_86, 999.0];
    let model = "param level ~ lognormal(0.824778, 0.36207)
        param place ~ normal(0.00473955, 0.000577036)
        param root ~ normal(0, 0.0842792)
        param coded ~ uniform(0.014872, 0.312312)
        let spread = root * root
        simulate y, w {
            y = lognormal(log(level), 0.278731)
            if bernoulli(0.119308) { w = max(normal(place + 0.102555, spread), normal(place + 0.102555, spread)) }
            else { w = max(normal(place, spread), normal(place, spread)) }
            if bernoulli(coded) { w = 999 }
        }";
    // The other two parameters are independent of these.
    let ([place, spread], _) = quadrature([[0.0015, 0.008], [0.0, 0.12]], |[place, spread]| {
        let larger = |w: f64| log_normal(w, place, spread).exp() * normal_cdf((w - place) / spread);
        let row = |w: f64| (0.880_692 * larger(w) + 0.119_308 * larger(w - 0.102_555)).ln();
        let prior = log_normal(spread.sqrt(), 0.0, 0.084_279_2) - 0.5 * spread.ln();
        prior + log_normal(place, 0.004_739_55, 0.000_577_036) + row(w[0]) + row(w[2])
    });
    let problem = problem(model, [("y", y), ("w", w)]);
    for seed in [2, 1259] {
        let posterior = simile_bayes::fit(&problem, &precise().seed(seed)).unwrap();
        assert!(posterior.is_trusted(), "{posterior}");
        assert!(agrees(&posterior, "place", place), "{place:?}\n{posterior}");
        assert!(agrees(&posterior, "spread", spread), "{spread:?}\n{posterior}");
    }
}
