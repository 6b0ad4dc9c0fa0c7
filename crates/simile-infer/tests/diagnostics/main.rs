//! The diagnostics against R's `posterior` package. `reference.R` writes the two stored files.

use simile_infer::diagnostics::{Estimate, ess_bulk, ess_mean, ess_tail, mcse_mean, rhat};

/// In the order of the columns of `posterior.txt`, with NaN for R's NA.
type Values = [f64; 10];

struct Case {
    name: &'static str,
    chains: Vec<Vec<f64>>,
    expected: Values,
}

fn records(file: &'static str) -> impl Iterator<Item = (&'static str, Vec<f64>)> {
    file.lines().filter(|line| !line.starts_with('#')).map(|line| {
        let (name, numbers) = line.split_once(' ').unwrap();
        (
            name,
            numbers
                .split(' ')
                .map(|text| if text == "NA" { f64::NAN } else { text.parse().unwrap() })
                .collect(),
        )
    })
}

fn cases() -> Vec<Case> {
    let case = |(name, expected): (&'static str, Vec<f64>)| {
        let chains = records(include_str!("chains.txt")).filter(|(case, _)| *case == name);
        let chains = chains.map(|(_, chain)| chain.iter().map(|draw| draw / 65_536.0).collect()).collect();
        Case { name, chains, expected: expected.try_into().unwrap() }
    };
    records(include_str!("posterior.txt")).map(case).collect()
}

fn case(name: &str) -> Case {
    cases().into_iter().find(|case| case.name == name).unwrap()
}

/// Also checks that the shared computation gives what the separate functions give.
fn values(chains: &[Vec<f64>]) -> Values {
    let chains: Vec<&[f64]> = chains.iter().map(Vec::as_slice).collect();
    let e = Estimate::of(&chains);
    let separate = [mcse_mean, ess_bulk, ess_tail, rhat, ess_mean].map(|diagnostic| diagnostic(&chains));
    assert_eq!([e.mcse_mean, e.ess_bulk, e.ess_tail, e.rhat], separate[..4]);
    assert!(!separate.iter().flatten().any(|value| value.is_nan()));
    let [mcse, bulk, tail, rhat, ess] = separate.map(|value| value.unwrap_or(f64::NAN));
    [e.mean, e.sd, e.q2_5, e.q50, e.q97_5, mcse, bulk, tail, rhat, ess]
}

fn agree(found: &[f64], expected: &[f64]) -> bool {
    let is_close = |a: f64, b: f64| a == b || a.is_nan() && b.is_nan() || (a / b - 1.0).abs() < 1e-9;
    found.iter().zip(expected).all(|(&a, &b)| is_close(a, b))
}

fn mapped(chains: &[Vec<f64>], map: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
    chains.iter().map(|chain| chain.iter().copied().map(&map).collect()).collect()
}

#[test]
fn the_values_are_those_of_posterior() {
    assert!(cases().len() > 40);
    for Case { name, chains, expected } in cases() {
        let found = values(&chains);
        assert!(agree(&found, &expected), "{name}\n{found:?}\n{expected:?}");
    }
}

#[test]
fn two_swapped_draws_fail_the_comparison() {
    let Case { mut chains, expected, .. } = case("independent");
    chains[0].swap(10, 90);
    let found = values(&chains);
    assert!(agree(&found[..5], &expected[..5]));
    assert!([5, 6, 8, 9].iter().all(|&index| !agree(&found[index..=index], &expected[index..=index])));
}

#[test]
fn no_scale_is_too_small_or_too_large() {
    // Powers of two leave the ties among the folded draws as they are. 2^-67 is about 1e-20.
    for scale in [-900, -67, 900].map(|power| 2_f64.powi(power)) {
        for Case { name, chains, mut expected } in cases() {
            expected[..6].iter_mut().for_each(|value| *value *= scale);
            assert!(
                agree(&values(&mapped(&chains, |draw| draw * scale)), &expected),
                "{name} times {scale:e}"
            );
        }
    }
}

#[test]
fn a_large_offset_costs_no_accuracy() {
    for Case { name, chains, expected } in cases() {
        let found = values(&mapped(&chains, |draw| draw + 1e9));
        assert!(agree(&found[1..2], &expected[1..2]) && agree(&found[5..], &expected[5..]), "{name}");
        assert!(expected[0].is_nan() || (found[0] - 1e9 - expected[0]).abs() < 2e-7, "{name}");
    }
}

#[test]
fn degenerate_input_has_no_diagnostics() {
    let mut infinite = case("independent").chains;
    infinite[1][5] = f64::INFINITY;
    assert!(values(&infinite)[3].is_finite());
    let three_draws_each = vec![vec![1.0, 3.0, 2.0], vec![0.5, 4.0, 2.5], vec![6.0, 0.0, 1.5]];
    for chains in [infinite, three_draws_each, vec![], vec![vec![]], vec![vec![1.0]]] {
        assert!(values(&chains)[5..].iter().all(|value| value.is_nan()), "{chains:?}");
    }
}

#[test]
fn longer_chains_are_cut_for_the_diagnostics_only() {
    let Case { mut chains, expected, .. } = case("independent");
    chains[2].push(401.0);
    let found = values(&chains);
    assert!(agree(&found[5..], &expected[5..]));
    assert!(agree(&found[..1], &[expected[0] * 400.0 / 401.0 + 1.0]));
}

#[test]
fn json_has_the_documented_keys_and_reads_back() {
    let estimate = Estimate::of(&[&case("one_chain").chains[0]]);
    let json = serde_json::to_value(&estimate).unwrap();
    let keys: Vec<_> = json.as_object().unwrap().keys().collect();
    assert_eq!(keys, ["mean", "sd", "q2.5", "q50", "q97.5", "mcse_mean", "ess_bulk", "ess_tail", "rhat"]);
    assert_eq!(serde_json::from_value::<Estimate>(json).unwrap(), estimate);

    let json = serde_json::to_string(&Estimate::of(&[&[f64::NAN]])).unwrap();
    assert!(serde_json::from_str::<Estimate>(&json).unwrap().mean.is_nan());
}
