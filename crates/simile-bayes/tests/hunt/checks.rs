//! The hunt's own parts, against what is known without them.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use simile_bayes::{Data, Model, SimulateOptions, Values, simulate};

use crate::case::Case;
use crate::column::Seen;
use crate::expr::Context;
use crate::family::{self, Family, Support, phi};
use crate::generate::Draft;
use crate::prior::Prior;
use crate::truth::{Function, Point, Target, Truth};

fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

#[test]
fn each_density_adds_up_to_its_tails() {
    for family in family::ALL {
        let shift = if family.support() == Support::Positive && !family.is_discrete() { 2.0 } else { 0.0 };
        let b = family.shapes().map_or(2.5, |(lo, hi)| (lo + hi) / 2.0);
        let distribution =
            family.with(if family.support() == Support::Bounded { 0.6 } else { 3.0 }, b, shift);
        let [lo, hi] = [0.1, 0.9].map(|p| distribution.quantile(p));
        let steps = if family.is_discrete() { hi - lo } else { 20_000.0 };
        let (step, offset) = ((hi - lo) / steps, if family.is_discrete() { 1.0 } else { 0.5 });
        let density = |index: u32| distribution.ln_density(lo + step * (f64::from(index) + offset)).exp();
        let mass = step * (0..steps as u32).map(density).sum::<f64>();
        let by_tails = 1.0 - distribution.tail(lo, false) - distribution.tail(hi, true);
        assert!((mass - by_tails).abs() < 1e-6, "{family:?}: {mass} and {by_tails}");
        assert!((mass - distribution.ln_between(lo, hi).exp()).abs() < 1e-6, "{family:?}");
    }
    // ln Φ(−40), where the tail itself underflows: scipy.special.log_ndtr(-40).
    assert!((Family::Normal.with(0.0, 1.0, 0.0).ln_between(40.0, 41.0) + 804.608_442).abs() < 0.01);
}

/// The largest Kolmogorov–Smirnov statistic, times √n, of rows that SimILE simulates from the text against the
/// closed forms at `quantities`.
fn distance_from_text(draft: &Draft, quantities: &[f64], rng: &mut Xoshiro256PlusPlus) -> f64 {
    const ROWS: usize = 1000;
    let level = (draft.levels - 1) as f64;
    let options = SimulateOptions::new().rows(ROWS).seed(1).threads(1);
    let options = if draft.levels > 1 { options.at("level", level) } else { options };
    let options = draft.parameters().fold(options, |options, (_, own, _)| options.at(&own.name, own.value));
    let data = simulate(&Model::parse(&draft.model()).unwrap(), &Data::new(), &options).unwrap();
    let values =
        |name| if let Some(Values::Numbers(values)) = data.column(name) { values } else { unreachable!() };
    let firsts = values(draft.columns[0].name);
    let mut largest: f64 = 0.0;
    for column in &draft.columns {
        let rank = |(x, &first): (f64, &f64)| {
            let law = column.law(&Context { quantities, level, first });
            let half = column.digits.map_or(1e-12 * x.abs() + 1e-300, |digits| 0.5 * 10_f64.powi(-digits));
            let [lo, hi] = [x - half, x + half]
                .map(|end| law.ln_likelihood(Seen::Between(f64::NEG_INFINITY, end)).exp());
            lo + (hi - lo) * rng.random::<f64>()
        };
        let mut ranks: Vec<f64> = values(column.name).into_iter().zip(&firsts).map(rank).collect();
        ranks.sort_by(f64::total_cmp);
        let gaps =
            ranks.iter().enumerate().map(|(index, rank)| (rank - (index as f64 + 0.5) / ROWS as f64).abs());
        largest = gaps.fold(largest, |a, b| if b.is_nan() { 1.0 } else { a.max(b) });
    }
    largest * (ROWS as f64).sqrt()
}

#[test]
fn the_text_of_a_model_simulates_what_its_closed_forms_describe() {
    /// Of 300 right columns, one exceeds it with probability 600 exp(−2 × 2.6²), or 0.001.
    const LIMIT: f64 = 2.6;
    let mut caught = 0;
    for seed in 0..200 {
        let draft = Draft::new(rng(seed));
        let distance = distance_from_text(&draft, &draft.values(), &mut rng(seed + 1000));
        assert!(distance < LIMIT, "{distance} for seed {seed}:\n{}", draft.model());
        if seed < 20 {
            let halved: Vec<f64> = draft.values().iter().map(|value| value / 2.0).collect();
            caught += usize::from(distance_from_text(&draft, &halved, &mut rng(seed + 1000)) > LIMIT);
        }
    }
    assert!(caught >= 18, "only {caught} of 20 wrong closed forms were caught");
}

fn truth(dimension: usize, ln: &dyn Fn(&Point) -> f64) -> Truth {
    hinted_truth(dimension, vec![Point::default()], ln)
}

fn hinted_truth(dimension: usize, hints: Vec<Point>, ln: &dyn Fn(&Point) -> f64) -> Truth {
    let function = || Function { ln, cost: 1 };
    Truth::of(&Target { dimension, exact: function(), coarse: function(), hints }, &mut rng(1)).unwrap()
}

#[track_caller]
fn assert_near((value, error): (f64, f64), exact: f64) {
    assert!((value - exact).abs() < 4.0 * error, "{value} ± {error} should be {exact}");
}

#[test]
fn the_truth_weighs_narrow_modes_far_apart() {
    // Two parameters are seen only in size, so there are four modes, and the prior leans to one side.
    let (sd, lean) = (0.002_f64, 0.4);
    // As for a generated problem, it is told of a point near one mode, and of that point's images.
    let hint = |[a, b]: [f64; 2]| {
        let mut hint = Point::default();
        hint[..4].copy_from_slice(&[a * (1.0 + sd) - lean, b * (1.0 - sd), 1.0, sd]);
        hint
    };
    let hints = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(hint).to_vec();
    let truth = hinted_truth(4, hints, &|z| {
        [(z[0] + lean).abs(), z[1].abs(), z[2], z[2] + z[3]]
            .iter()
            .map(|x| -0.5 * ((x - 1.0) / sd).powi(2))
            .sum()
    });
    let density = |z: f64| (-0.5 * z * z).exp();
    let [left, right] = [density(1.0 + lean), density(1.0 - lean)];
    assert_near(truth.marginal(|z| z[0]).mass_below(0.0), left / (left + right));
    assert_near(truth.marginal(|z| z[1]).mass_below(0.0), 0.5);
    assert_near(truth.marginal(|z| z[3]).mass_below(2.0 * sd * 2_f64.sqrt()), phi(2.0));
    assert_near(truth.log_evidence(), (sd.powi(4) * (left + right) * 2.0 * density(1.0).powi(2)).ln());
}

#[test]
fn the_truth_follows_an_edge_with_a_heavy_tail() {
    // Three uniform rows whose largest is 1, under a flat prior up to 1,000: the density is as θ⁻³ from 1.
    let prior = Prior::Uniform(0.0, 1000.0);
    let truth = truth(1, &|z| {
        if prior.value(z[0]) > 1.0 { -3.0 * prior.value(z[0]).ln() } else { f64::NEG_INFINITY }
    });
    let edge = truth.marginal(|z| prior.value(z[0]));
    assert_near(edge.mass_below(40_f64.sqrt()), 0.975);
    let logged = edge.mapped(f64::ln);
    assert_near((logged.mean, logged.mean_error), 0.5);
    assert!(edge.kurtosis > 100.0 && (logged.sd - 0.5).abs() < 4.0 * 0.5 * logged.sd_error);
}

#[test]
fn a_seed_gives_one_problem_which_can_be_written_out() {
    let (case, folder) = (Case::new(1), tempfile::tempdir().unwrap());
    case.write(folder.path()).unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join("hunt-1").join(name)).unwrap();
    let again = Case::new(1);
    assert!(read("model.sim").ends_with(&again.model) && read("data.csv") == again.csv);
    let expected: serde_json::Value = serde_json::from_str(&read("expected.json")).unwrap();
    let (name, exact) = &again.exact[0];
    assert_eq!(expected["parameters"][name]["mean"], exact.mean);
    assert_ne!(Case::new(2).csv, case.csv);
}
