//! Synthetic inputs that resemble real fits.

use rand::{Rng as _, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use simile_report::*;

pub struct Rng(rand_xoshiro::Xoshiro256PlusPlus);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(SeedableRng::seed_from_u64(seed))
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn exponential(&mut self) -> f64 {
        self.0.sample(Exp1)
    }
}

pub fn columns(names: &[&str]) -> Vec<Column> {
    names.iter().map(|&name| Column { name: name.into(), labels: Vec::new() }).collect()
}

/// A term whose data come from the model that is checked. `row` makes one row at some covariates.
pub fn term(
    names: &[&str],
    given: &[&str],
    groups: &[(Vec<f64>, usize)],
    row: impl Fn(&mut Rng, &[f64]) -> Vec<f64>,
) -> Term {
    let mut rng = Rng::new(1);
    let total = groups.iter().map(|group| group.1).sum();
    let group = |(given, rows): &(Vec<f64>, usize)| {
        let observed =
            (0..*rows).map(|_| row(&mut rng, given).into_iter().map(Value::Exact).collect()).collect();
        let mut sample = |rows: usize| {
            let rows: Vec<_> = (0..rows).map(|_| row(&mut rng, given)).collect();
            (0..names.len()).map(|column| rows.iter().map(|row| row[column]).collect()).collect()
        };
        let centre = sample(Group::centre_rows(*rows, total));
        let replicates = (0..100).map(|_| sample(*rows)).collect();
        Group { given: given.clone(), rows: observed, centre, replicates, ..Group::default() }
    };
    let groups = groups.iter().map(group).collect();
    Term { name: names.join(", "), columns: columns(names), given: columns(given), groups, ..Term::default() }
}

pub fn single(name: &str, rows: usize, value: impl Fn(&mut Rng) -> f64) -> Term {
    term(&[name], &[], &[(Vec::new(), rows)], |rng, _| vec![value(rng)])
}

/// Changes each exact value of the first column.
pub fn recorded(mut term: Term, mut record: impl FnMut(f64) -> Value) -> Term {
    for row in term.groups.iter_mut().flat_map(|group| &mut group.rows) {
        if let Value::Exact(x) = row[0] {
            row[0] = record(x);
        }
    }
    term
}

pub fn terms() -> Vec<(&'static str, Term)> {
    let each = |values: &[f64], rows| values.iter().map(|&x| (vec![x], rows)).collect::<Vec<_>>();
    let mut normal = single("y", 25, |r| r.normal() - 0.2);
    normal.groups[0].edges = vec![(0..=51).map(|i| -2.4 + 0.083 * f64::from(i)).collect()];
    let pareto = |u: f64| 1.0 + 0.93 / 0.61 * (u.powf(-0.61) - 1.0);
    let mut fire = single("loss", 2167, |r| pareto(r.uniform()));
    fire.groups[0].edges =
        vec![(0..=50).map(|k| pareto((1.0 + (f64::from(k) * 0.0628).cos()) / 2.0 + 1e-4)).collect()];
    let geyser = single("waiting", 272, |r| 54.6 + 25.5 * f64::from(r.uniform() < 0.64) + 5.9 * r.normal());
    let motors = term(&["hours"], &["celsius"], &each(&[150.0, 170.0, 190.0, 220.0], 10), |r, given| {
        vec![(8.04 + 10.15 * (1000.0 / (given[0] + 273.15) - 2.2) + 0.69 * r.normal()).exp()]
    });
    let network = term(&["y1", "y2"], &[], &[(Vec::new(), 300)], |r, _| {
        let shared = r.exponential() / 0.4;
        vec![shared + r.exponential() / 0.06, shared + r.exponential() / 0.024]
    });
    let race = |r: &mut Rng, given: &[f64]| {
        let [left, right] = [0.75, -0.75].map(|drift| (-0.77 + drift * given[0] + 0.5 * r.normal()).exp());
        vec![f64::from(right < left), 0.2 + left.min(right)]
    };
    let doses: Vec<f64> = (0..240).map(|i| f64::from(i) / 200.0).collect();
    let mut species = single("species", 150, |r| (r.exponential() * 2.0).floor().min(5.0));
    let labels = ["sparrow", "blackbird", "robin", "lesser spotted woodpecker", "wren", "other"];
    species.columns[0].labels = (0..).map(f64::from).zip(labels.map(String::from)).collect();
    let mut summaries =
        term(&["mean(y)", "sd(y)"], &[], &[(Vec::new(), 1)], |r, _| vec![r.normal(), 4.0 + 0.3 * r.normal()]);
    summaries.summarises = Some(200);
    let subjects: Vec<f64> = (0..20).map(f64::from).collect();
    let mut scores = term(&["hits", "misses"], &["subject"], &each(&subjects, 6), |r, given| {
        [8.0 + given[0] / 4.0, 12.0].map(|mean| (mean + 3.0 * r.normal()).round()).into()
    });
    scores.given[0].labels = subjects.iter().map(|&i| (i, format!("S{i}"))).collect();
    let inspected = |x: f64| Value::Within(x.floor(), if x < 5.0 { x.floor() + 1.0 } else { f64::INFINITY });
    vec![
        ("normal", normal),
        ("fire", fire),
        ("geyser", recorded(geyser, |x| Value::Exact(x.round()))),
        (
            "motors",
            recorded(
                motors,
                |x| if x > 5448.0 { Value::Within(5448.0, f64::INFINITY) } else { Value::Exact(x) },
            ),
        ),
        ("network", network),
        ("race", term(&["choice", "rt"], &["strength"], &each(&[0.1, 0.4, 0.8], 200), race)),
        ("regression", term(&["choice", "rt"], &["dose"], &each(&doses, 1), race)),
        ("labels", species),
        ("subjects", scores),
        ("summaries", summaries),
        ("inspected", recorded(single("years", 120, |r| 3.0 * r.exponential().sqrt()), inspected)),
        ("cauchy", single("error", 400, |r| r.normal() / r.normal())),
        ("clock", single("hertz", 60, |r| 1e9 + 0.01 * r.normal())),
        ("counts", single("visits", 90, |r| (r.exponential() * 4.0).floor())),
    ]
}

/// Four autocorrelated chains of `shape(z)`, for standard normal `z`.
pub fn quantity(name: &str, draws: usize, seed: u64, shape: impl Fn(f64) -> f64) -> Quantity {
    let mut rng = Rng::new(seed);
    let mut z = 0.0;
    let mut step = || {
        z = 0.6 * z + 0.8 * rng.normal();
        shape(z)
    };
    let chains: Vec<Vec<f64>> = (0..4).map(|_| (0..draws / 4).map(|_| step()).collect()).collect();
    let (sd, ess) = ((shape(1.0) - shape(-1.0)) / 2.0, draws as f64 / 4.1);
    let (q2_5, q50, q97_5, mcse_mean) = (shape(-1.96), shape(0.0), shape(1.96), sd / ess.sqrt());
    let estimate = Estimate {
        mean: q50,
        sd,
        q2_5,
        q50,
        q97_5,
        mcse_mean,
        ess_bulk: ess,
        ess_tail: 1.3 * ess,
        rhat: 1.002,
    };
    Quantity { name: name.into(), chains, estimate, ..Quantity::default() }
}

pub fn provenance() -> Provenance {
    let settings = [
        ("Cells", "50, by quantile", "Doubling them moved no posterior mean by more than 0.04 SD."),
        ("Simulations per step", "16,384", "Keeps the variance of the log likelihood near 1."),
    ];
    Provenance {
        settings: settings.map(|(name, value, why)| Setting { name: name.into(), value: value.into(), why: why.into() }).into(),
        model: "# A normal sample.\nparam mu ~ normal(0, 10)\nparam sigma ~ lognormal(0, 10)\n\nsimulate y {\n  y = normal(mu, sigma)\n}\n".into(),
        command: ["simile", "fit", "model.sim", "my data.csv", "--seed", "1"].map(String::from).into(),
        code: None,
    }
}

pub fn run(title: &str, seed: u64) -> Run {
    let mut rng = Rng::new(seed);
    let mut mu = quantity("mu", 8000, seed, |z| -0.11 + 0.175 * z);
    mu.prior = Prior::Draws((0..4000).map(|_| 10.0 * rng.normal()).collect());
    let mut sigma = quantity("sigma", 8000, seed + 100, |z| 0.88 * (0.18 * z).exp());
    sigma.prior = Prior::Draws((0..4000).map(|_| (10.0 * rng.normal()).exp()).collect());
    let facts =
        [("Data", "data.csv, 25 rows"), ("Method", "auto"), ("Draws", "4 × 2,000"), ("Time", "3.1 s")];
    Run {
        title: title.into(),
        facts: facts.map(|(name, value)| (name.into(), value.into())).into(),
        verdict: Verdict::Trusted,
        quantities: vec![mu, sigma],
        provenance: provenance(),
        ..Run::default()
    }
}

/// Quantities of awkward sizes and shapes.
pub fn awkward() -> Run {
    let mut share = quantity("share", 8000, 5, |z| 1.0 - (-z * z / 2.0).exp().powi(3));
    share.prior = Prior::Density(vec![(0.0, 1.0), (1.0, 1.0)]);
    let quantities = vec![
        quantity("capacitance", 8000, 1, |z| 1e-9 * (2.0 + 0.1 * z)),
        quantity("hertz", 8000, 2, |z| 1e9 + 0.002 * z),
        Quantity {
            flagged: true,
            ..quantity("rate_of_the_slowest_link_in_the_network", 8000, 3, |z| (3.0 * z).exp())
        },
        quantity("two_modes", 8000, 4, |z| 2.0 * z.signum() + 0.1 * z),
        share,
        quantity("tails", 8000, 6, |z| (3.0 * z).sinh()),
        quantity("population", 8000, 7, |z| 4e7 + 3e6 * z),
        Quantity { derived: true, ..quantity("constant", 8000, 8, |_| 2.5) },
        Quantity { derived: true, ..quantity("broken", 8000, 9, |_| f64::NAN) },
    ];
    let warnings = vec!["R-hat is 1.08 for two_modes: the chains disagree. Try --method smc.".into()];
    let notes = vec!["3 rows of data.csv have no value and were skipped.".into()];
    Run { verdict: Verdict::NotTrusted, warnings, notes, quantities, ..run("awkward", 1) }
}

pub fn emulated() -> Run {
    let mut rng = Rng::new(3);
    let design =
        (0..500).map(|_| vec![4.0 * rng.uniform() - 2.0, (4.0 * rng.uniform() - 2.0).exp()]).collect();
    let mut check = |quantity: &str, count, value: fn(&mut Rng) -> f64, error: f64| {
        let pair = |_| Some(value(&mut rng)).map(|x| (x, x * (1.0 + error * rng.normal())));
        vec![EmulatorCheck { quantity: quantity.into(), pairs: (0..count).filter_map(pair).collect() }]
    };
    let emulator = Emulator {
        facts: vec![("Design points".into(), "500".into()), ("Components".into(), "20".into())],
        bounds: vec![(-2.0, 2.0), (0.1353, 7.389)],
        design,
        cross_validation: check("cell probability", 20_000, |r| (-2.0 * r.exponential()).exp() / 4.0, 0.04),
        fresh: check("log likelihood", 30, |r| -104.0 - r.exponential(), 0.001),
    };
    Run { emulator: Some(emulator), verdict: Verdict::Unfinished, ..run("emulated", 1) }
}

pub fn study() -> Study {
    let mut rng = Rng::new(4);
    let likelihoods = [
        Likelihood::Intervals(25),
        Likelihood::Intervals(50),
        Likelihood::Intervals(100),
        Likelihood::Kernel(0.3),
    ];
    let mut trials = Vec::new();
    for (likelihood, noise) in likelihoods.into_iter().zip([2e3, 7e3, 2e4, 9e2]) {
        for simulations in [10_000, 100_000, 10_000_000] {
            let variance = noise / simulations as f64;
            let shift = 0.02 * rng.normal() * (1.0 + variance);
            let estimates =
                [-0.11, 0.89].map(|mean| quantity("", 4, 1, |z| mean + shift + 0.17 * z).estimate).into();
            let (zero_share, ess, seconds) =
                ((-1.0 / variance).exp(), 1200.0 / (1.0 + 3.0 * variance), simulations as f64 * 4e-5);
            let (likelihood, flagged) = (likelihood.clone(), variance > 1.5);
            trials.push(Trial {
                likelihood,
                simulations,
                estimates,
                zero_share,
                variance,
                ess,
                seconds,
                flagged,
            });
        }
    }
    Study {
        title: "indirect".into(),
        parameters: vec!["mu".into(), "sigma".into()],
        truth: vec![0.0, 1.0],
        trials,
        recommended: Some(4),
        recommendation: "It is the cheapest setting that agrees with the finest.".into(),
        provenance: provenance(),
        ..Study::default()
    }
}

pub fn calibration() -> Calibration {
    let mut rng = Rng::new(5);
    let levels = vec![0.5, 0.8, 0.95];
    let parameter = |(name, power): (&str, f64)| {
        let places: Vec<f64> = (0..200).map(|_| rng.uniform().powf(power)).collect();
        let covered =
            |level: &f64| places.iter().filter(|&&u| (u - 0.5).abs() < level / 2.0).count() as f64 / 200.0;
        let (coverage, flagged) = (levels.iter().map(covered).collect(), power > 1.0);
        let ranks = places.iter().map(|u| (100.0 * u) as u32).collect();
        Ranks { name: name.into(), ranks, coverage, p_value: if flagged { 3e-12 } else { 0.41 }, flagged }
    };
    Calibration {
        title: "indirect".into(),
        verdict: Verdict::NotTrusted,
        warnings: vec!["The ranks of sigma are not uniform.".into()],
        draws: 99,
        parameters: [("mu", 1.0), ("sigma", 2.0)].map(parameter).into(),
        levels,
        provenance: provenance(),
        ..Calibration::default()
    }
}

/// A page of every kind.
pub fn gallery() -> Vec<(&'static str, Report)> {
    let with_term = |(name, term): (&'static str, Term)| {
        (name, Run { predictive: vec![term.summarise()], ..run(name, 1) }.report())
    };
    let mut pages: Vec<_> = terms().into_iter().map(with_term).collect();
    pages.extend([
        ("awkward", awkward().report()),
        ("emulated", emulated().report()),
        ("overlay", overlay(&[run("exact", 1), run("simile", 2), emulated()])),
        ("study", study().report()),
        ("calibration", calibration().report()),
    ]);
    pages
}

/// 100,000 draws of each of twenty parameters.
pub fn large() -> Run {
    let parameter = |i: u64| {
        let mut quantity = quantity(&format!("beta{i}"), 100_000, i, |z| z + i as f64);
        quantity.prior = Prior::Draws(quantity.chains[0].iter().take(4000).map(|x| 10.0 * x).collect());
        quantity
    };
    Run { quantities: (0..20).map(parameter).collect(), ..run("large", 1) }
}
