//! The start on analytic targets.

use crate::exec::Problem;
use crate::likelihood::Target;
use crate::likelihood::analytic::{log_normal, problem, runner, two_modes};
use crate::likelihood::counted::Scheme;
use crate::math::gaussian::Gaussian;
use crate::math::numeric::normal_cdf;
use crate::math::stream::Stream;
use crate::start::{Pilot, search};

fn pilot(problem: &Problem, seed: u64) -> Pilot {
    let (runner, stream) = (&mut runner(problem), Stream::new(seed));
    let candidates = search(runner, stream.named("search")).unwrap();
    Pilot::run(runner, &Target::known(problem), &Scheme::counting_nothing(), &candidates, stream).unwrap()
}

#[test]
fn a_narrow_tilted_peak_is_found_from_a_vague_prior() {
    let truth = Gaussian::from_factor(vec![700.0, -0.3], vec![1e-3, 0.0, 0.5, 0.01]);
    let likelihood = truth.clone();
    let pilot = pilot(&problem(&[1e4, 1e3], move |x| likelihood.log_density(x)), 1);
    assert_eq!(pilot.modes(), 1);
    assert!(truth.divergence(&pilot.survey.components[0].gaussian) < 0.1);
}

#[test]
fn two_modes_are_found_and_weighed() {
    for seed in 0..10 {
        let pilot = pilot(&two_modes(), seed);
        assert_eq!((pilot.modes(), pilot.has_unseen_modes), (2, false));
        let left: f64 =
            pilot.survey.draws(Stream::new(0)).iter().map(|x| f64::from(x[0] < 0.0) / 2000.0).sum();
        assert!((0.2..0.4).contains(&left) && pilot.log_evidence().abs() < 0.3, "{left}");
    }
}

#[test]
fn a_plateau_is_given_its_share() {
    // The likelihood levels off at a twentieth of its peak, over half of a prior that is 100 times as wide.
    let log_likelihood = |x: &[f64]| (log_normal(x[0], 0.0, 1.0).exp() + 0.02 * normal_cdf(x[0])).ln();
    for seed in 0..10 {
        let draws = pilot(&problem(&[100.0], log_likelihood), seed).survey.draws(Stream::new(0));
        let far = draws.iter().filter(|x| x[0] > 10.0).count();
        assert!(far > 500, "{far} of 2000, where the posterior has 1300");
    }
}

#[test]
fn a_long_tail_that_bends_is_followed() {
    // As x0 grows, its share levels off at a 500th of the peak's likelihood, and x1 must follow it closely.
    let share = |x: f64| 1.0 / (1.0 + (-x).exp());
    let bent = problem(&[10.0, 100.0], move |x| {
        log_normal(45.0, x[1] + 50.0 * share(x[0]), 0.3) + log_normal(2.05, 2.3 * share(x[0]), 0.0707)
    });
    for seed in 0..20 {
        // The posterior has a density of about 1.5e-3 at the first point, and 7e-4 at the second.
        let proposal = pilot(&bent, seed).survey.mixture();
        assert!(
            [[8.0, -4.98], [15.0, -5.0]].iter().all(|far| proposal.log_density(far) > -11.0),
            "{seed}: {proposal:?}"
        );
    }
}

#[test]
fn a_likelihood_that_is_nowhere_positive_is_refused() {
    let error = search(&mut runner(&problem(&[1.0], |_| f64::NAN)), Stream::new(1)).unwrap_err();
    assert!(error.to_string().contains("no start was found"), "{error}");
}
