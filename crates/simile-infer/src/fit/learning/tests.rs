//! Each check against a fault that it must find, and the gradient against differences.

use std::sync::atomic::{AtomicBool, Ordering};

use super::*;
use crate::exec::{About, Core, Learnable, Oracle, Points, Question, SimulatorError, Supply};
use crate::fit::{Fit, Settings};
use crate::likelihood::analytic::{problem, runner};
use crate::math::gaussian::standard_normals;
use crate::verdict::Kind;

/// `y = x0 + exp(x1) z`, where z is a standard normal plus or minus 1.5, recorded to 0.01.
struct Humps {
    rows: Vec<f64>,
    /// Whether its simulations are half a unit too high.
    is_biased: AtomicBool,
    /// Lower values are raised to this.
    floor: f64,
}

fn humps(count: usize, stream: Stream) -> impl Iterator<Item = f64> {
    let normals = standard_normals(2 * count, &mut stream.rng());
    (0..count).map(move |row| normals[row] + 1.5_f64.copysign(normals[count + row]))
}

impl Humps {
    fn ask(&self, parameters: &[f64], oracle: Oracle, partials: &mut [f64]) -> Vec<f64> {
        let column = |of: &dyn Fn(f64) -> f64| self.rows.iter().copied().map(of).collect::<Vec<_>>();
        let constants = [parameters[0], parameters[1], 3.0, f64::NAN].map(|x| column(&|_| x));
        let ([a, b, closed, width], mut ln) = (&constants, column(&|_| 0.0));
        oracle(
            0,
            &[a, b, &column(&|y| y - 0.005), &column(&|y| y + 0.005), closed, width],
            &mut ln,
            partials,
        );
        ln
    }
}

impl Learnable for Humps {
    fn log_likelihood(&self, parameters: &[f64], slopes: Option<&mut [f64]>, oracle: Oracle) -> f64 {
        let mut partials = vec![0.0; if slopes.is_some() { 6 * self.rows.len() } else { 0 }];
        let ln = self.ask(parameters, oracle, &mut partials);
        for (slope, partials) in slopes.into_iter().flatten().zip(partials.chunks(self.rows.len())) {
            *slope += partials.iter().sum::<f64>();
        }
        ln.iter().sum()
    }

    fn ln_widths_on_masses(&self, _: &[f64], _: crate::exec::MassTest) -> Vec<f64> {
        vec![0.0; self.rows.len()]
    }

    fn pointwise(&self, parameters: &[f64], oracle: Oracle) -> Vec<f64> {
        self.ask(parameters, oracle, &mut [])
    }

    fn simulate(&self, _: usize, points: &Points) -> Result<Vec<Vec<f64>>, SimulatorError> {
        let each: Vec<&[f64]> =
            points.each.iter().flat_map(|(at, rows)| rows.iter().map(move |_| *at)).collect();
        let bias = if self.is_biased.load(Ordering::Relaxed) { 0.5 } else { 0.0 };
        let value = |(index, z): (usize, f64)| {
            (each[index / points.repeats][0] + each[index / points.repeats][1].exp() * z + bias)
                .max(self.floor)
        };
        let values =
            humps(each.len() * points.repeats, Stream::new(points.seed)).enumerate().map(value).collect();
        Ok(vec![each.iter().map(|at| at[0]).collect(), each.iter().map(|at| at[1]).collect(), values])
    }

    fn describe(&self, row: usize) -> String {
        format!("row {row}")
    }
}

fn study(outlier: Option<f64>) -> (Problem, Arc<Humps>) {
    floored_study(outlier, f64::NEG_INFINITY)
}

fn floored_study(outlier: Option<f64>, floor: f64) -> (Problem, Arc<Humps>) {
    let rows: Vec<f64> = humps(60, Stream::new(1)).map(|y| y.max(floor)).chain(outlier).collect();
    let formula = Arc::new(Humps { rows: rows.clone(), is_biased: AtomicBool::new(false), floor });
    let term = LearnedTerm {
        name: "y".into(),
        counts: vec![1.0; rows.len()],
        cores: vec![Core { inputs: 2, outputs: vec!["y".into()] }],
        questions: vec![Question {
            core: 0,
            about: vec![About { output: 0, is_value: true, is_fixed: true }],
        }],
        supply: Supply::Engine { passes: 1.0 },
        simulations_per_row: 1,
        formula: formula.clone(),
    };
    (Problem { learned: vec![term], exact: Vec::new(), ..problem(&[3.0, 1.0], |_| 0.0) }, formula)
}

fn settings(budget: u64) -> Settings {
    Settings { seed: 1, budget: Some(budget), ess: Some(400), ..Settings::default() }
}

/// The state just before the first draw.
fn learned(problem: &Problem) -> Learning {
    let (mut fit, runner) = (Fit::new(problem, settings(600_000)).unwrap(), &mut runner(problem));
    while fit.densities().is_none() {
        fit.step(runner).unwrap();
    }
    *fit.learning.unwrap()
}

#[test]
fn a_sound_density_passes_and_each_fault_fails_its_check() {
    let (problem, formula) = study(None);
    let (mut learning, runner) = (learned(&problem), &mut runner(&problem));
    let (sound, judges, swarm) =
        (learning.record.densities.clone(), learning.judges.clone().unwrap(), learning.swarm.clone());
    let points = &swarm.points();
    let cost = judges.cost(&problem, &sound, points, points);
    assert!(cost.is_within(1.0), "{cost:?}");

    // Its gradient is that of its values.
    let (at, mut slopes) = (swarm.points()[0].to_vec(), [0.0; 2]);
    let factor = Learned { problem: &problem, densities: &*sound };
    factor.log_likelihood(&at, Some(&mut slopes));
    for (k, slope) in slopes.into_iter().enumerate() {
        let moved = |step: f64| {
            factor.log_likelihood(&[at[0] + step * (1 - k) as f64, at[1] + step * k as f64], None)
        };
        assert!((slope - (moved(2e-3) - moved(-2e-3)) / 4e-3).abs() < 0.05, "{slope}");
    }

    // A starved network: one that has had no training.
    let mut starved = (*sound).clone();
    starved.0[0].heads[0].renew(0, &[], Stream::new(1));
    let cost = judges.cost(&problem, &starved, points, points);
    assert!(cost.capacity > Cost::TOLERANCE, "{cost:?}");

    // A biased density: the simulator is no longer the one that it was fitted to.
    formula.is_biased.store(true, Ordering::Relaxed);
    let fresh = Design { widening: 1.0, ..learning.design(&problem, vec![50_000], Stream::new(2)) };
    let frequencies = learning.stock.compare(runner, &fresh, &sound).unwrap();
    let recalibrated =
        Some(sound.twisted(|density, head| Twist::Recalibrated(frequencies[density][head].clone())));
    let cost = Judges { recalibrated, ..(*judges).clone() }.cost(&problem, &sound, points, points);
    assert!(cost.bias.unwrap() > 1.0 && cost.capacity < Cost::TOLERANCE, "{cost:?}");

    // Draws beyond the design.
    let far: Vec<Vec<f64>> = swarm.points().iter().map(|point| vec![point[0] + 6.0, point[1]]).collect();
    assert!(
        judges
            .cost(&problem, &sound, points, &far.iter().map(Vec::as_slice).collect::<Vec<_>>())
            .is_outside()
    );
}

#[test]
fn sets_that_hold_a_point_mass_and_more_add_up_and_have_their_slopes() {
    let densities = learned(&floored_study(None, -2.0).0).record.densities;
    let answer = |[a, b, lo, hi]: [f64; 4]| {
        let (mut ln, mut partials) = ([0.0], [0.0; 6]);
        densities.0[0].answer(0, &[&[a], &[b], &[lo], &[hi], &[3.0], &[f64::NAN]], &mut ln, &mut partials);
        (ln[0], partials)
    };
    let [mass, rest, both, all] = [[-2.5, -2.0], [-1.999_999, 0.5], [-2.5, 0.5], [-9.0, 99.0]]
        .map(|[lo, hi]| answer([0.0, 0.0, lo, hi]).0.exp());
    assert!((mass + rest - both).abs() < 1e-4 && (all - 1.0).abs() < 1e-4, "{mass} + {rest}, {both}, {all}");
    for (set, k) in
        [[-2.5, -1.9], [-2.5, 0.5], [1.0, 1.3]].into_iter().flat_map(|set| (0..4).map(move |k| (set, k)))
    {
        let moved = |step: f64| {
            let mut operands = [0.1, -0.05, set[0], set[1]];
            operands[k] += step;
            answer(operands)
        };
        let (slope, difference) = (moved(0.0).1[k], (moved(2e-3).0 - moved(-2e-3).0) / 4e-3);
        assert!((slope - difference).abs() < 5e-3, "{set:?}, operand {k}: {slope} for {difference}");
    }
}

fn doubts(problem: &Problem, budget: u64) -> Vec<(Kind, String)> {
    let mut fit = Fit::new(problem, settings(budget)).unwrap();
    fit.finish(problem, &()).unwrap();
    assert!(fit.simulations() <= budget);
    fit.outcome(problem).findings.into_iter().map(|finding| (finding.kind, finding.message)).collect()
}

#[test]
fn an_outlier_is_named() {
    let found = doubts(&study(Some(25.0)).0, 300_000);
    assert!(
        found.iter().any(|(kind, words)| *kind == Kind::RareRows && words.contains("row 60")),
        "{found:?}"
    );
}

#[test]
fn too_few_simulations_show_as_noise() {
    let found = doubts(&study(None).0, 4000);
    assert!(found.iter().any(|(_, words)| words.contains("--budget")), "{found:?}");
}
