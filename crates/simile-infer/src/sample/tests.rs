//! The samplers on analytic targets.

use std::sync::Arc;

use rand::{Rng as _, SeedableRng};

use crate::exec::{
    CellSet, Column, Counted, Grid, Group, Problem, Request, Result, Runner, SimulatedTerm, Simulator,
    SimulatorError,
};
use crate::likelihood::analytic::{log_normal, problem, runner, two_modes};
use crate::likelihood::{Factor, LogValue, Need, Target};
use crate::math::diagnostics::Estimate;
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{mean, normal_cdf, variance};
use crate::math::stream::{Rng, Stream};
use crate::sample::{Bridge, Draws, Metropolis, Mixture, Population, Proposal, Warmup};

/// Warms up from a standard normal proposal, and keeps 4 × 4,000 draws.
fn chains(problem: &Problem, target: &Target) -> Draws {
    let (runner, d) = (&mut runner(problem), problem.dimension());
    let proposal = Proposal::new(Mixture::new(vec![Gaussian::diagonal(vec![0.0; d], &vec![1.0; d])], &[1.0]));
    let mut chains = Metropolis::start(runner, target, proposal, 4, Stream::new(1)).unwrap();
    let (mut warmup, mut draws) = (Warmup::new(d, 4, None), Draws::new(d, 4));
    while !warmup.is_done() {
        match warmup.left_in_window() {
            0 => warmup.close_window(&mut chains.proposal, target, 0.0),
            steps => warmup.record(&chains.advance(runner, target, steps).unwrap(), &[]),
        }
    }
    while draws.per_chain() < 4000 {
        chains.advance(runner, target, 100).unwrap().iter().for_each(|transition| draws.record(transition));
    }
    draws
}

/// How many Monte Carlo errors the mean of `f` is from `truth`.
fn errors(draws: &Draws, f: impl Fn(&[f64]) -> f64, truth: f64) -> f64 {
    let values: Vec<f64> = draws.points().into_iter().map(f).collect();
    let estimate = Estimate::of(&values.chunks(draws.per_chain()).collect::<Vec<_>>());
    (estimate.mean - truth).abs() / estimate.mcse_mean.unwrap()
}

#[test]
fn chains_find_the_moments_of_a_banana() {
    // x0 is standard normal, and x1 is x0² plus noise of standard deviation 0.5.
    let problem = problem(&[1.0, 3.0], |x| log_normal(x[1], x[0] * x[0], 0.5) - log_normal(x[1], 0.0, 3.0));
    let draws = chains(&problem, &Target::known(&problem));
    assert!(errors(&draws, |x| x[0] * x[0], 1.0) < 4.0);
    assert!(errors(&draws, |x| x[1], 1.0) < 4.0);
    assert!(errors(&draws, |x| (x[1] - x[0] * x[0]).powi(2), 0.25) < 4.0);
}

#[test]
fn how_a_run_is_cut_into_calls_does_not_change_it() {
    let problem = two_modes();
    let (runner, target) = (&mut runner(&problem), Target::known(&problem));
    let proposal = Proposal::new(Mixture::new(vec![Gaussian::diagonal(vec![0.0; 2], &[5.0; 2])], &[1.0]));
    let start = Metropolis::start(runner, &target, proposal, 2, Stream::new(1)).unwrap();
    let mut points = |calls: &[usize]| {
        let mut chains = start.clone();
        let transitions = calls.iter().flat_map(|&steps| chains.advance(runner, &target, steps).unwrap());
        transitions.map(|transition| transition.state.point).collect::<Vec<_>>()
    };
    assert_eq!(points(&[100]), points(&[1, 60, 39]));
}

/// One observation of 1 from a normal about the second parameter, with unit variance.
struct Pull;

impl Factor for Pull {
    fn reads(&self) -> Option<&[usize]> {
        Some(&[1])
    }

    fn value(&self, own: &[f64], _: &[Counted], _: Stream) -> Result<LogValue, SimulatorError> {
        Ok(LogValue::exact(log_normal(1.0, own[0], 1.0)))
    }

    fn gradient(&self, own: &[f64], slopes: &mut [f64]) -> Option<f64> {
        slopes[0] += 1.0 - own[0];
        Some(log_normal(1.0, own[0], 1.0))
    }
}

#[test]
fn a_new_factor_needs_no_change_to_a_sampler() {
    let problem = Problem { exact: Vec::new(), ..problem(&[1.0, 1.0], |_| 0.0) };
    let target = Target::known(&problem).times(&Pull);
    let draws = chains(&problem, &target);
    assert!(errors(&draws, |x| x[0], 0.0) < 4.0 && errors(&draws, |x| x[1], 0.5) < 4.0);
    let mut slopes = [0.0; 2];
    assert_eq!(target.gradient(&[9.0, 0.25], &mut slopes), Some(log_normal(1.0, 0.25, 1.0)));
    assert_eq!(slopes, [0.0, 0.75]);
}

/// Gives 1 with the probability Φ(x0), and otherwise 0.
struct Coin;

impl Simulator for Coin {
    fn simulate(&self, request: &Request<'_>) -> Result<Vec<Vec<f64>>, SimulatorError> {
        let (mut rng, p) = (Rng::seed_from_u64(request.seed), normal_cdf(request.parameters[0]));
        Ok(vec![(0..request.rows).map(|_| f64::from(rng.random::<f64>() < p)).collect()])
    }
}

/// The share of three simulations that give 1, to this power. That is unbiased only for a power of 1.
struct Heads(f64);

impl Factor for Heads {
    fn needs(&self) -> Vec<Need> {
        vec![Need { term: 0, group: 0, simulations: 3, cells: CellSet::new(1, vec![[0.5, 1.5]]) }]
    }

    fn value(&self, _: &[f64], counts: &[Counted], _: Stream) -> Result<LogValue, SimulatorError> {
        let log = self.0 * (counts[0].cells[0] as f64 / 3.0).ln();
        Ok(LogValue { unit_variances: vec![1.0], ..LogValue::exact(log) })
    }
}

#[test]
fn a_noisy_factor_is_sampled_exactly_only_if_it_is_unbiased() {
    let term = SimulatedTerm {
        name: "y".into(),
        columns: vec![Column { name: "y".into(), labels: Vec::new() }],
        given: Vec::new(),
        groups: vec![Group { given: Vec::new(), rows: Vec::new() }],
        grid: Grid::Unspecified,
        summarises: None,
        file: String::new(),
        simulator: Arc::new(Coin),
        readings: Vec::new(),
    };
    let problem = Problem { simulated: vec![term], ..problem(&[1.0], |_| 0.0) };
    // Φ(x0) is uniform under the prior, so after k heads it has the mean (k + 1) / (k + 2).
    let off = |heads: f64| {
        let draws = chains(&problem, &Target::known(&problem).times(&Heads(heads)));
        errors(&draws, |x| normal_cdf(x[0]), (heads + 1.0) / (heads + 2.0))
    };
    assert!(off(1.0) < 4.0 && off(3.0) > 4.0);
}

#[test]
fn particles_weigh_two_modes_and_give_the_evidence() {
    let problem = two_modes();
    let (runner, target, stream) = (&mut runner(&problem), Target::known(&problem), Stream::new(1));
    let guide =
        |_: &mut Runner, points: &[Vec<f64>]| points.iter().map(|x| Ok(target.log_exact(x)? / 3.0)).collect();
    let bridge = Bridge { guide: &guide, target: &target };
    let modes = [([-6.0, 2.0], 0.5), ([5.0, -1.0], 1.0), ([0.0, 0.0], 10.0)];
    let components = modes.map(|(mean, sd)| Gaussian::diagonal(mean.to_vec(), &[sd; 2]));
    let proposal = Proposal::new(Mixture::new(components.to_vec(), &[1.0; 3]));
    let mut population = Population::from_prior(runner, &bridge, 20, 200, stream).unwrap();
    for temperature in 0.. {
        population = population.heated(runner, &bridge, stream.child(temperature)).unwrap().unwrap();
        for sweep in 0..4 {
            let stream = stream.child(temperature).child(sweep);
            population = population.moved(runner, &bridge, &proposal, stream, |_, _| ()).unwrap().0;
        }
        if population.place.is_end() {
            break;
        }
    }
    let (log_evidence, error) = population.log_evidence();
    assert!(log_evidence.abs() < 4.0 * error && error < 0.1, "{log_evidence} ± {error}");
    let share =
        |island: &[super::smc::Particle]| island.iter().filter(|p| p.point[0] < 0.0).count() as f64 / 200.0;
    let shares: Vec<f64> = population.particles.chunks(200).map(share).collect();
    assert!((mean(&shares) - 0.3).abs() < 4.0 * (variance(&shares) / 20.0).sqrt(), "{shares:?}");
}
