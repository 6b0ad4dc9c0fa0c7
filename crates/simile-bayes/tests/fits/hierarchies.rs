//! Grouped models, and others that the no-U-turn sampler fits.

use simile_bayes::{CalibrateOptions, Data, FitOptions, Model, Posterior, Problem, calibrate, fit};

use crate::examples::{expected, fit_example};
use crate::solved::{auto, ways};
use crate::support::{agrees, assert_warns, log_normal, normal_cdf, normals, problem, quadrature};

fn labels(rows: usize, label: impl Fn(usize) -> usize) -> Vec<f64> {
    (0..rows).map(|row| label(row) as f64).collect()
}

fn is_by_nuts(posterior: &Posterior) -> bool {
    posterior.columns().any(|name| name == "divergent__")
}

#[test]
fn the_grouped_examples_agree_with_numpyro() {
    for (example, way, form) in
        [("schools", "exact", "effect non-centred"), ("sleep", "solved", "base centred")]
    {
        let posterior = fit_example(example, &auto());
        assert!(posterior.is_trusted() && posterior.to_string().contains(form), "{posterior}");
        assert!(ways(&posterior) == [way] && is_by_nuts(&posterior));
        for (name, exact) in expected(example)["parameters"].as_object().unwrap() {
            let (estimate, [mean, sd]) =
                (posterior.estimate(name).unwrap(), ["mean", "sd"].map(|key| exact[key].as_f64().unwrap()));
            // The reference has Monte Carlo error too, of at least 7,000 effective draws.
            let error = estimate.mcse_mean.unwrap().hypot(sd / 7000f64.sqrt());
            assert!(
                (estimate.mean - mean).abs() < 4.0 * error && (estimate.sd / sd - 1.0).abs() < 0.1,
                "{name}\n{posterior}"
            );
        }
    }
}

/// With normal effects and known noise, the groups' means are normal given the population's two parameters.
#[test]
fn a_population_is_right_whether_its_groups_have_weak_data_strong_data_or_both() {
    const GROUPS: usize = 12;
    let model = "param mu ~ normal(0, 5)\nparam tau ~ lognormal(0, 1)\nparam v[g] ~ normal(mu, tau)\nobserve y ~ normal(v[g], se)";
    for errors in [[3.0, 3.0], [0.01, 0.01], [0.02, 4.0]] {
        let (z, se) = (normals(2 * GROUPS), (0..GROUPS).map(|g| errors[g % 2]).collect::<Vec<f64>>());
        let y: Vec<f64> = (0..GROUPS).map(|g| 1.0 + z[g] + se[g] * z[GROUPS + g]).collect();
        let ([mu, ln_tau], _) = quadrature([[-5.0, 7.0], [-5.0, 3.0]], |[mu, ln_tau]| {
            let marginal = y.iter().zip(&se).map(|(y, se)| log_normal(*y, mu, se.hypot(ln_tau.exp())));
            log_normal(mu, 0.0, 5.0) + log_normal(ln_tau, 0.0, 1.0) + marginal.sum::<f64>()
        });
        let problem = problem(
            &format!("{model}\nlet ln_tau = log(tau)"),
            [("y", y), ("se", se), ("g", labels(GROUPS, |g| g))],
        );
        let posterior = fit(&problem, &auto()).unwrap();
        assert!(
            posterior.is_trusted() && agrees(&posterior, "mu", mu) && agrees(&posterior, "ln_tau", ln_tau),
            "{posterior}"
        );
    }
}

/// Nested groups, a covariate of a group, and `let`s of a group and of a row, against the same model as a marginal.
#[test]
fn nested_groups_and_lets_give_the_marginal_posterior() {
    let model = "param b ~ normal(0, 2)\nparam site_effect[site] ~ normal(b * height, 1)\n\
                 let doubled[site] = 2 * site_effect[site]\nparam w[site, plot] ~ normal(doubled[site], 0.5)\n\
                 let half[site, plot] = (w[site, plot] + doubled[site]) / 2\nlet centre = half[site, plot] + x\n\
                 observe y ~ normal(centre, 1)";
    let (rows, z) = (36, normals(36));
    let (site, plot) = (labels(rows, |row| row / 6), labels(rows, |row| row / 2 % 3));
    let (height, x): (Vec<f64>, Vec<f64>) =
        (site.iter().map(|site| site - 2.0).collect(), labels(rows, |row| row % 5));
    let y: Vec<f64> = (0..rows).map(|row| 1.4 * height[row] + x[row] + 1.5 * z[row]).collect();
    // A site's mean of y - x has the mean 2 b height, and variance from its effect, three plots and six rows.
    let (truths, _) = quadrature([[-2.0, 3.0]], |[b]| {
        let of_site = |first: usize| {
            let mean = (first..first + 6).map(|row| y[row] - x[row]).sum::<f64>() / 6.0;
            log_normal(mean, 2.0 * b * height[first], (4.0 + 0.0625 / 3.0 + 1.0 / 6.0f64).sqrt())
        };
        log_normal(b, 0.0, 2.0) + (0..rows).step_by(6).map(of_site).sum::<f64>()
    });
    let columns = [("y", y), ("x", x), ("site", site), ("plot", plot), ("height", height)];
    let posterior = fit(&problem(model, columns), &auto()).unwrap();
    assert!(posterior.is_trusted() && agrees(&posterior, "b", truths[0]), "{posterior}");
}

#[test]
fn mirror_modes_get_their_weights_among_thirty_parameters() {
    let model = "param root ~ normal(0.3, 2)\nparam v[g] ~ normal(0, 1)\nobserve y ~ normal(v[g], 1)\nobserve z ~ normal(root ^ 2, 0.2)";
    let (truths, _) = quadrature([[-3.0, 3.0]], |[root]| {
        log_normal(root, 0.3, 2.0) + 30.0 * log_normal(4.0, root * root, 0.2)
    });
    let posterior =
        fit(&problem(model, [("y", normals(30)), ("g", labels(30, |g| g)), ("z", vec![4.0; 30])]), &auto())
            .unwrap();
    assert_warns(&posterior, true, "2 separate regions");
    assert!(is_by_nuts(&posterior) && agrees(&posterior, "root", truths[0]), "{posterior}");
}

#[test]
fn seven_parameters_with_an_edge_go_to_the_gradient_free_sampler() {
    let y: Vec<f64> = normals(60).iter().map(|z| 3.0 * normal_cdf(*z)).collect();
    let largest = y.iter().copied().fold(0.0, f64::max);
    let (truths, _) = quadrature([[largest, 5.0]], |[top]| log_normal(top.ln(), 1.0, 1.0) - 61.0 * top.ln());
    let model = "param top ~ lognormal(1, 1)\nparam v[g] ~ normal(0, 1)\nobserve y ~ uniform(0, top)\nobserve z ~ normal(v[g], 1)";
    // The tail is exponential, so a few far draws make the variance, and its error is told only from many.
    let columns = [("y", y), ("z", normals(60)), ("g", labels(60, |row| row % 6))];
    let posterior = fit(&problem(model, columns), &auto().ess(50_000)).unwrap();
    assert!(posterior.to_string().contains("edges or steps"), "{posterior}");
    assert!(posterior.is_trusted() && agrees(&posterior, "top", truths[0]), "{posterior}");
}

#[test]
fn a_funnel_in_the_likelihood_diverges_and_is_not_trusted() {
    // No choice of centring can reach a funnel that is written as a density.
    let model = "param s ~ normal(0, 4)\nparam v[g] ~ normal(0, 100)\nobserve y ~ normal(v[g], exp(s))";
    let options = FitOptions::new().seed(1).draws(200).warmup(200);
    let posterior = fit(&problem(model, [("y", vec![0.0; 8]), ("g", labels(8, |g| g))]), &options).unwrap();
    assert_warns(&posterior, false, "trajectories diverged");
}

#[test]
fn a_row_that_no_parameters_can_give_is_named() {
    let (mut y, g) = (vec![1.5; 60], labels(60, |row| row % 30));
    y[41] = -2.0;
    let problem =
        problem("param v[g] ~ normal(0, 1)\nsimulate y { y = 1 + lognormal(v[g], 1) }", [("y", y), ("g", g)]);
    let error = fit(&problem, &auto()).unwrap_err().to_string();
    assert!(error.contains("had no probability under `simulate y`") && error.contains("line 4"), "{error}");
}

fn grouped(noise: &str) -> Problem {
    let model = format!(
        "param mu ~ normal(0, 1)\nparam tau ~ normal(0, 1) in (0, inf)\nparam s ~ lognormal(0, 0.3)\n\
         param v[g] ~ normal(mu, tau)\nsimulate y {{ y = v[g] + s * {noise} }}"
    );
    let data = Data::from_columns([("y", normals(30)), ("g", labels(30, |row| row % 6))]).unwrap();
    Problem::new(&Model::parse(&model).unwrap(), &data).unwrap()
}

fn calibrates(runs: usize) {
    let options = CalibrateOptions::new().fit(auto().ess(400)).runs(runs);
    let calibration = calibrate(&grouped("student_t(5)"), &options).unwrap();
    assert!(calibration.has_passed(), "{calibration}\n{:?}", calibration.warnings());
    let calibration =
        calibrate(&grouped("normal(0, 0.7)"), &options.runs(40).source(grouped("student_t(5)"))).unwrap();
    assert!(calibration.warnings().iter().any(|warning| warning.contains("not uniform")), "{calibration}");
}

#[test]
fn a_grouped_model_is_calibrated_and_a_wrong_one_is_not() {
    calibrates(60);
}

#[test]
#[ignore = "takes a minute: scripts/test-long"]
fn so_it_is_over_1000_runs() {
    calibrates(1000);
}
