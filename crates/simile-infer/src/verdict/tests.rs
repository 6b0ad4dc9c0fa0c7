//! The checks on made-up draws. Each fault is set beside sound draws, which must pass.

use super::{chains, uninformed};
use crate::likelihood::analytic::problem;
use crate::math::gaussian::standard_normals;
use crate::math::stream::Stream;
use crate::sample::{Draws, Quantity};
use crate::verdict::{Diagnosis, Finding, Kind, Severity};

/// 4 × 500 independent standard normal draws, each changed by `change` of its chain and its step. A draw that
/// repeats the last was not accepted.
fn draws(change: impl Fn(usize, usize, f64) -> f64) -> Draws {
    let (mut draws, mut rng) = (Draws::new(1, 4), Stream::new(1).rng());
    for chain in 0..4 {
        let mut last = f64::NAN;
        for (step, z) in standard_normals(500, &mut rng).into_iter().enumerate() {
            let x = change(chain, step, z);
            draws.push(chain, &[x], 0.0, std::mem::replace(&mut last, x) != x);
        }
    }
    draws
}

fn judged(draws: &Draws, target: Option<usize>, variance: f64) -> Vec<Finding> {
    let problem = problem(&[1.0], |_| 0.0);
    let found = chains(&Quantity::all(&*problem.prior, draws), draws, target, variance);
    found.iter().map(|diagnosis| diagnosis.finding(&problem)).collect()
}

#[test]
fn sound_draws_pass_unless_more_were_asked_for() {
    let sound = draws(|_, _, z| z);
    assert_eq!(judged(&sound, Some(1000), 0.7), []);
    let [short] = &judged(&sound, Some(5000), 0.7)[..] else { panic!() };
    assert_eq!((short.kind, short.severity), (Kind::FewEffectiveDraws, Severity::Distrust));
    assert!(short.message.contains("--ess 5000"));
}

#[test]
fn a_chain_apart_from_the_others_is_found() {
    let found = judged(&draws(|chain, _, z| z + f64::from(chain == 2)), None, 0.7);
    assert_eq!(found[0].kind, Kind::ChainsDisagree);
    assert!(found[0].message.contains("x0 (R-hat 1."), "{found:?}");
}

#[test]
fn a_long_stay_is_found_and_blamed_on_noise_only_if_there_is_much() {
    let stuck = draws(|chain, step, z| if chain == 1 && step >= 400 { 0.0 } else { z });
    for (variance, remedy) in [(0.7, "--method smc"), (5.0, "variance 5.0")] {
        let message = &judged(&stuck, None, variance)[0].message;
        assert!(
            message.starts_with("chain 2 stuck in one place for 99 of") && message.contains(remedy),
            "{message}"
        );
    }
}

#[test]
fn a_posterior_like_its_prior_is_named_unless_the_draws_are_in_doubt() {
    let (problem, same) = (problem(&[1.0], |_| 0.0), draws(|_, _, z| z));
    assert_eq!(uninformed(&problem, &same, &[]).unwrap().severity(), Severity::Warning);
    assert!(uninformed(&problem, &same, &[Diagnosis::UnseenModes]).is_none());
    assert!(uninformed(&problem, &draws(|_, _, z| 0.5 * z), &[]).is_none());
}

#[test]
fn failures_are_grave_by_what_they_can_weigh() {
    let severity = |rows| Diagnosis::FailedSimulations { term: 0, share: 1e-3, rows }.severity();
    assert_eq!([severity(50), severity(500)], [Severity::Warning, Severity::Distrust]);
}
