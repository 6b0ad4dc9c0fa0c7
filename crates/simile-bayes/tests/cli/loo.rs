//! `simile compare --by loo`, against leave-one-out densities that are known exactly.

use simile_bayes::Posterior;
use statrs::distribution::{Continuous, Normal};

use crate::support::Folder;

const VALUES: [f64; 10] = [0.3, -1.2, 0.8, 1.9, 0.1, -0.4, 1.1, 2.3, 0.6, -0.9];

fn data() -> String {
    format!("y\n{}", VALUES.map(|y| format!("{y}\n")).concat())
}

/// Each value's log density given the others, under a normal of this sd whose mean is standard normal.
fn exact(sd: f64) -> [f64; 10] {
    let variance = 1.0 / (1.0 + 9.0 / (sd * sd));
    let centre = |y: f64| variance * (VALUES.iter().sum::<f64>() - y) / (sd * sd);
    VALUES.map(|y| Normal::new(centre(y), (variance + sd * sd).sqrt()).unwrap().ln_pdf(y))
}

#[test]
fn scores_and_their_differences_are_the_exact_ones() {
    let model = |sd: f64| format!("param mu ~ normal(0, 1)\nobserve y ~ normal(mu, {sd})");
    let folder =
        Folder::new().file("narrow.sim", model(1.0)).file("wide.sim", model(4.0)).file("data.csv", data());
    let ranked = folder.run("compare wide.sim narrow.sim data.csv --by loo --ess 10000 --seed 1 --json");
    let models = &ranked.success().json()["models"];
    let gaps: Vec<f64> = exact(4.0).iter().zip(exact(1.0)).map(|(wide, narrow)| wide - narrow).collect();
    let gap: f64 = gaps.iter().sum();
    let error = gaps.iter().map(|x| (x - gap / 10.0).powi(2)).sum::<f64>().sqrt();
    // A row's estimate errs by about the sd of its log likelihood over the root of the effective draws. Those
    // sds add up to about 3. A score that left nothing out would be higher by p_loo, which is about 1.
    let tolerance = 4.0 * 3.0 / 100.0;
    for (model, key, truth) in
        [(0, "elpd_loo", exact(1.0).iter().sum()), (1, "elpd_diff", gap), (1, "elpd_diff_se", error)]
    {
        assert!(
            (models[model][key].as_f64().unwrap() - truth).abs() < tolerance,
            "{key}: {truth} in {models}"
        );
    }
    assert!(models[0]["name"] == "narrow.sim" && models[0]["p_loo"].as_f64().unwrap() > 4.0 * tolerance);
}

#[test]
fn counts_leave_out_one_unit_and_a_counted_body_is_solved_if_it_can_be() {
    let model = "param rate ~ gamma(2, 1)\nsimulate k counts n { k = poisson(rate) }";
    let folder = Folder::with(model, "k,n\n0,30\n1,25\n2,10\n3,4\n");
    folder.run("fit model.sim data.csv --method counted --seed 1 --out run").success();
    let fit = Posterior::open(folder.path("run")).unwrap();
    let (term, rates) = (fit.log_likelihood().unwrap().remove(0), fit.draws("rate").unwrap().concat());
    assert_eq!((term.lines, term.counts), (vec![2, 3, 4, 5], vec![30, 25, 10, 4]));
    assert!(term.values.iter().zip(rates).all(|(rows, rate)| (rows[1] - (rate.ln() - rate)).abs() < 1e-9));

    // Without one unit that is 0, the rate is gamma(59, 69), under which 0 has probability (69 / 70)^59.
    let loo = fit.loo().unwrap();
    let error = fit.estimate("rate").unwrap().mcse_mean.unwrap();
    assert!((loo.rows[0].elpd_loo - 59.0 * (69.0f64 / 70.0).ln()).abs() < 4.0 * error);
    let sum: f64 = loo.rows.iter().map(|row| row.elpd_loo * row.count as f64).sum();
    assert!(loo.trusted && (loo.elpd_loo - sum).abs() < 1e-9);
}

#[test]
fn what_cannot_be_scored_is_named() {
    let plain = "param mu ~ normal(0, 10)\nobserve y ~ normal(mu, 1)";
    let folder = Folder::with(plain, &(data() + "40\n"))
        .file("few.sim", format!("{plain} where y < 30"))
        .file(
            "loop.sim",
            "param mu ~ normal(0, 1)\nsimulate y { y = mu; for i in 1..2 { y += sin(normal()) * 2 } }",
        )
        .file("plain.csv", data())
        .file(
            "turned.csv",
            format!("y\n{}", VALUES.iter().rev().map(|y| format!("{y}\n")).collect::<String>()),
        );
    let outlier = folder.run("compare model.sim data.csv --by loo --seed 1").says("see line 12 (k = ");
    assert_eq!(outlier.prints("not trusted").code, Some(3));
    folder.run("compare model.sim few.sim data.csv --by loo").refused("not explain the same observations");

    for run in ["plain", "turned"] {
        folder.run(&format!("fit model.sim {run}.csv --seed 1 --out {run}")).success();
    }
    folder.run("compare plain turned --by loo").refused("not in the same rows");
    folder.run("compare plain turned").refused("--by loo");
    folder.run("fit loop.sim plain.csv --method counted --seed 1 --draws 50 --out counted");
    folder.run("compare plain counted --by loo").refused("--method learned");
}
