//! `simile predict`, against closed forms worked out from the run's own draws.

use serde_json::Value;
use simile_bayes::Posterior;
use statrs::distribution::{ContinuousCDF, Normal};
use statrs::statistics::{Data, OrderStatistics, Statistics};

use crate::support::{Folder, repository};

/// A function of some parameters, at each draw of the run in `folder`.
fn at_each_draw<const N: usize>(folder: &Folder, names: [&str; N], of: impl Fn([f64; N]) -> f64) -> Vec<f64> {
    let fit = Posterior::open(folder.path("run")).unwrap();
    let columns = names.map(|name| fit.draws(name).unwrap().concat());
    (0..columns[0].len()).map(|draw| of(std::array::from_fn(|k| columns[k][draw]))).collect()
}

/// The error of the mean in standard deviations, and the relative errors of the sd and the 95% interval's width.
fn errors(predicted: &Value, truth: &[f64]) -> [f64; 3] {
    let (get, mut ordered) = (|key: &str| predicted[key].as_f64().unwrap(), Data::new(truth.to_vec()));
    let (width, sd) = (ordered.quantile(0.975) - ordered.quantile(0.025), truth.std_dev());
    [(get("mean") - truth.mean()) / sd, get("sd") / sd - 1.0, (get("q97.5") - get("q2.5")) / width - 1.0]
}

#[track_caller]
fn agrees(predicted: &Value, truth: &[f64]) {
    let errors = errors(predicted, truth);
    assert!(errors.iter().all(|error| error.abs() < 0.05), "{errors:?} in {predicted}");
}

fn fitted(folder: Folder) -> Folder {
    folder.run("fit model.sim data.csv --seed 1 --out run").success();
    folder
}

fn column(csv: &str, name: &str) -> Vec<f64> {
    let place = csv.lines().next().unwrap().split(',').position(|known| known == name).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().parse().unwrap()).collect()
}

#[test]
fn the_life_of_motors_is_its_closed_form() {
    let (folder, normal) = (fitted(Folder::example("motors")), Normal::standard());
    let at = |celsius: f64, of: &dyn Fn(f64, f64) -> f64| {
        let stress = 1000.0 / (celsius + 273.15) - 2.2;
        at_each_draw(&folder, ["level", "slope", "sigma"], |[level, slope, sigma]| {
            of(level + slope * stress, sigma)
        })
    };
    let b10 = at(130.0, &|centre, sigma| (centre + sigma * normal.inverse_cdf(0.1)).exp());
    let asked = "predict run --at celsius=130 --summary quantile(hours,0.1) --json";
    let outcome = folder.run(asked).success().says("outside the data");
    let predicted = &outcome.json()["predictions"][0];
    agrees(predicted, &b10);
    assert_eq!(
        (&predicted["at"]["celsius"], &predicted["summary"]),
        (&130.0.into(), &"quantile(hours,0.1)".into())
    );
    assert_eq!(folder.run(&format!("{asked} --threads 1")).stdout, outcome.stdout);

    // The control: too few rows at each draw do widen the interval, and that is said.
    let few = folder.run(&format!("{asked} --rows 10")).success().says("a sample of 10 rows");
    assert!(errors(&few.json()["predictions"][0], &b10)[1] > 0.1);

    let shares =
        folder.run("predict run --at celsius=150:170:20 --summary mean(hours>10000) --json --out curve.svg");
    for (setting, celsius) in [150.0, 170.0].into_iter().enumerate() {
        let truth = at(celsius, &|centre, sigma| normal.sf((10_000f64.ln() - centre) / sigma));
        agrees(&shares.json()["predictions"][setting], &truth);
    }
    assert!(folder.read("curve.svg").contains("mean(hours&gt;10000) against celsius"));

    let rows = folder.run("predict run --at celsius=130 --rows 20000").success().stdout;
    let logs: Vec<f64> = column(&rows, "hours").iter().map(|x| x.ln()).collect();
    let (centres, variances) = (at(130.0, &|centre, _| centre), at(130.0, &|_, sigma| sigma * sigma));
    let sd = ((&centres).variance() + variances.mean()).sqrt();
    assert!(((&logs).mean() - centres.mean()).abs() < 4.0 * sd / 20_000f64.sqrt());
    assert!((logs.std_dev() / sd - 1.0).abs() < 4.0 / 20_000f64.sqrt());
    let own = folder.run("predict run --rows 80").success().stdout;
    assert_eq!(column(&own, "celsius")[40..], column(&folder.read("data.csv"), "celsius"));
    assert_eq!(column(&own, ".draw")[39..41], [1.0, 2.0]);

    for far in ["quantile(hours,1e-6)", "mean(hours>1e12)"] {
        let outcome = folder.run(&format!("predict run --at celsius=170 --summary {far} --budget 1e6"));
        assert_eq!(outcome.prints("NOT TRUSTED").says("too far in the tail").code, Some(3));
    }
}

const NESTED: &str = r#"
param top ~ normal(0, 5)
param spread ~ lognormal(0, 0.3)
param ageing ~ normal(0, 1)
param effect ~ normal(0, 1)
param level[site] ~ normal(top, 1)
param base[person] ~ normal(level[site] + ageing * age, spread)
let limit = 2
column dose = log(mg)
column excess = y - limit
observe y ~ normal(base[person] + effect * dose + (arm == "drug"), 1)
observe other ~ normal(top, 2)
"#;

fn nested() -> Folder {
    let row = |row: u32| {
        let (person, noise) = (row / 6, f64::from(row * 37 % 17) / 5.0);
        let (site, arm) = (["N", "S"][person as usize % 2], ["drug", "none"][row as usize % 2]);
        format!(
            "P{person},{site},{},{},{arm},{},{noise}\n",
            person % 3,
            row % 3 + 1,
            f64::from(person) / 2.0 + noise
        )
    };
    fitted(Folder::with(
        NESTED,
        &format!("person,site,age,mg,arm,y,other\n{}", (0..48).map(row).collect::<String>()),
    ))
}

#[test]
fn groups_are_known_or_new_and_bad_questions_are_refused() {
    let folder = nested().file("settings.csv", "person,site,age,mg,arm\nP4,N,1,2,drug\nnew,N,,2,drug\n");
    let ask = |words: &str| {
        folder.run(&format!("predict run {words} --json")).success().json()["predictions"].clone()
    };

    // The site and the age of a known person come from the fit.
    let known =
        at_each_draw(&folder, ["base[P3]", "effect"], |[base, effect]| base + effect * 2f64.ln() + 1.0);
    agrees(&ask("--at person=P3,mg=2,arm=drug --summary mean(y)")[0], &known);
    let direct = at_each_draw(&folder, ["base[P3]", "effect"], |[base, effect]| base + 3.0 * effect - 2.0);
    agrees(&ask("--at person=P3,dose=3,arm=none --summary mean(excess)")[0], &direct);
    // A term that reads no group needs none.
    let share = at_each_draw(&folder, ["top"], |[top]| Normal::standard().sf((2.0 - top) / 2.0));
    agrees(&ask("--at mg=1 --summary mean(other>limit)")[0], &share);

    let centres = at_each_draw(&folder, ["level[S]", "ageing"], |[level, ageing]| level + 2.0 * ageing);
    let sd = ((&centres).variance() + at_each_draw(&folder, ["spread"], |[it]| it * it).mean()).sqrt();
    let (new, error) = (
        &ask("--at person=new,site=S,age=2,mg=1,arm=none --summary mean(y)")[0],
        4.0 / (centres.len() as f64).sqrt(),
    );
    assert!((new["mean"].as_f64().unwrap() - centres.mean()).abs() < error * sd, "{new}");
    assert!((new["sd"].as_f64().unwrap() / sd - 1.0).abs() < error + 0.02, "{new}");

    let crossed =
        ask("--at person=P1,arm=drug --at arm=none,person=P2 --at mg=1 --at mg=2 --summary sd(y) --rows 5");
    let pair = |it: &Value| format!("{}{}", it["at"]["person"].as_str().unwrap(), it["at"]["mg"]);
    assert_eq!(
        crossed.as_array().unwrap().iter().map(pair).collect::<Vec<_>>(),
        ["P11.0", "P12.0", "P21.0", "P22.0"]
    );

    let whole = "--at person=P1,mg=1,arm=drug";
    for (words, cause) in [
        ("--at person=P9,mg=1,arm=drug", "no group `P9` in `person`"),
        ("--at person=P1,mg=1,arm=drog", "no label `drog` in `arm`: did you mean `drug`?"),
        ("--at person=P1,arm=drug", "the covariate `mg` has no value"),
        ("--at mg=1,arm=drug", "`person=new` is a new group"),
        ("--at person=new,mg=1,arm=drug,site=N", "`age` has no value for `person` new"),
        ("--at person=P1,mg=lots,arm=drug", "`lots` is not a number"),
        (&format!("{whole},site=N"), "the group `P1` has `site` = S in the fit"),
        (&format!("{whole},age=2"), "the group `P1` has `age` = 1 in the fit"),
        ("settings.csv", "`age` has no value for `person` new"),
        (&format!("{whole},colour=red"), "`colour` is not a covariate"),
        (&format!("{whole},top=1"), "takes its values from the posterior"),
        (&format!("{whole},dose=1"), "`dose` is worked out from `mg`"),
        (&format!("{whole} --at mg=2"), "`mg` is given two values"),
        ("--at mg=3:1:1", "cannot go from 3 to 1 by 1"),
        (&format!("{whole} --summary mean(z)"), "no column `z`"),
        (&format!("{whole} --summary average(y)"), "`average` is not a summary"),
        (&format!("{whole} --summary quantile(y,90)"), "between 0 and 1"),
        (&format!("{whole} --summary mean(y>top)"), "`top` changes with the parameters"),
        (&format!("{whole} --summary mean(mg)"), "reads no column that the model makes"),
        (&format!("{whole} --summary mean(y*arm)"), "`arm` holds labels"),
        (&format!("{whole} --summary max(y)"), "say so with --rows"),
        (&format!("{whole} --out plot.html"), "nothing to draw"),
    ] {
        folder.run(&format!("predict run {words}")).refused(cause);
    }
}

#[test]
fn labels_are_compared_as_text() {
    let model =
        "param p ~ beta(1, 1)\nsimulate said given shown { said = ifelse(bernoulli(p), shown, \"pass\") }";
    let folder = fitted(Folder::with(model, "shown,said\nb,b\na,a\na,pass\nb,b\nb,pass\na,a\n"));
    let asked = r#"predict run --at shown=b --summary mean(said==shown) --summary mean(said=="b") --json"#;
    for predicted in folder.run(asked).success().json()["predictions"].as_array().unwrap() {
        agrees(predicted, &at_each_draw(&folder, ["p"], |[p]| p));
    }
}

#[test]
fn a_series_goes_on_from_its_starting_value() {
    let model = "param r ~ normal(0, 1)\ncolumn before = lag(y)\nobserve y ~ normal(r * before, 0.01) where not missing(before)";
    let folder = fitted(Folder::with(model, "y\n8\n4.01\n2\n0.99\n0.5\n"));
    let series = column(&folder.run("predict run --at y=16 --rows 3").success().stdout, "y");
    assert!(series.len() == 300 && series.chunks(3).all(|it| it[0] == 16.0 && (it[2] - 4.0).abs() < 0.2));
    let next = folder.run("predict run --at before=2 --summary median(y) --json").success().json();
    agrees(&next["predictions"][0], &at_each_draw(&folder, ["r"], |[r]| 2.0 * r));
    folder.run("predict run --summary mean(y)").refused("depends on those before it");
}

#[test]
fn an_untrusted_run_says_so_and_old_runs_predict() {
    let folder = Folder::example("normal");
    assert_eq!(folder.run("fit model.sim data.csv --seed 1 --draws 20 --out run").code, Some(3));
    for words in ["--rows 5", "--summary mean(y)"] {
        let outcome = folder.run(&format!("predict run {words}")).says("predictions are not trusted");
        assert!(outcome.code == Some(3) && !outcome.stdout.is_empty());
    }
    let old = repository().join("crates/simile-bayes/tests/fixtures/format-1/finished");
    let outcome = folder.command("predict --rows 7").arg(old).output().unwrap();
    assert_eq!(String::from_utf8(outcome.stdout).unwrap().lines().count(), 8);
}
