//! The sampler on analytic targets.

use super::*;
use crate::exec::{CentredPass, CentredPrior, Likelihood};
use crate::math::diagnostics::mcse_mean;
use crate::math::numeric::mean;

/// With `spread`, the first coordinate is the log of the others' standard deviation, and has this one itself: Neal's
/// funnel. Otherwise the prior is flat.
struct Toy {
    spread: Option<f64>,
    is_dependent: Vec<bool>,
}

impl Toy {
    fn new(dimension: usize, spread: Option<f64>) -> Self {
        Self { spread, is_dependent: (0..dimension).map(|k| k > 0 && spread.is_some()).collect() }
    }
}

impl CentredPrior for Toy {
    fn is_dependent(&self) -> &[bool] {
        &self.is_dependent
    }

    fn pass(&self, centring: &[f64]) -> Box<dyn CentredPass + '_> {
        Box::new((self.spread, centring.to_vec()))
    }
}

impl CentredPass for (Option<f64>, Vec<f64>) {
    fn log_density(&mut self, position: &[f64], likelihood: Likelihood, gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let Some(spread) = self.0 else { return likelihood(position, gradient) };
        let ln_s = position[0];
        let stretches: Vec<f64> = self
            .frames(position)
            .iter()
            .zip(&self.1)
            .map(|(frame, c)| ((1.0 - c) * frame[1]).exp())
            .collect();
        let parameters: Vec<f64> = position.iter().zip(&stretches).map(|(u, stretch)| u * stretch).collect();
        let mut value = likelihood(&parameters, gradient) - 0.5 * (ln_s / spread).powi(2);
        gradient[0] -= ln_s / spread.powi(2);
        for k in 1..position.len() {
            let (c, z) = (self.1[k], position[k] * (-self.1[k] * ln_s).exp());
            value -= 0.5 * z * z + c * ln_s;
            gradient[0] += gradient[k] * parameters[k] * (1.0 - c) + c * (z * z - 1.0);
            gradient[k] = gradient[k] * stretches[k] - z * (-c * ln_s).exp();
        }
        value
    }

    fn frames(&mut self, position: &[f64]) -> Vec<[f64; 2]> {
        (0..position.len())
            .map(|k| [0.0, if k > 0 && self.0.is_some() { position[0] } else { 0.0 }])
            .collect()
    }
}

struct Quiet;

impl Host for Quiet {}

fn warmed_up(surface: Surface, centring: f64, starts: Vec<Vec<f64>>) -> Nuts {
    let d = starts[0].len();
    let mut nuts =
        Nuts::new(surface, vec![centring; d], Metric::diagonal(vec![1.0; d]), starts, Stream::new(1));
    let mut adaptation = Adaptation::new(4, None, ACCEPTANCE);
    while !adaptation.is_frozen {
        adaptation.advance(&mut nuts, surface, &Quiet, adaptation.left_in_window()).unwrap();
        adaptation.close_window(&mut nuts, surface);
    }
    nuts
}

fn sample(nuts: &mut Nuts, surface: Surface, count: usize) -> Window {
    Window(nuts.advance(surface, &Quiet, count, |_, step, _| step).unwrap())
}

/// Whether the mean of `f` is within four Monte Carlo errors of `exact`.
fn agrees(draws: &Window, f: impl Fn(&[f64]) -> f64, exact: f64) -> bool {
    let chains: Vec<Vec<f64>> =
        draws.0.iter().map(|chain| chain.iter().map(|visit| f(&visit.point)).collect()).collect();
    let error = mcse_mean(&chains.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap();
    (mean(&chains.concat()) - exact).abs() < 4.0 * error
}

/// Independent logs of exponential variates: skewed, with the mean −γ and the variance π² / 6.
fn skewed(x: &[f64], slopes: &mut [f64]) -> f64 {
    slopes.iter_mut().zip(x).for_each(|(slope, x)| *slope += 1.0 - x.exp());
    x.iter().map(|x| x - x.exp()).sum()
}

#[test]
fn a_skewed_target_has_its_moments_and_a_wrong_one_does_not() {
    let (prior, euler) = (Toy::new(3, None), 0.577_215_664_9);
    let has_moments = |likelihood: Likelihood| {
        let surface = Surface { prior: &prior, likelihood };
        let draws = sample(&mut warmed_up(surface, 1.0, vec![vec![0.0; 3]; 4]), surface, 10_000);
        let variance = std::f64::consts::PI.powi(2) / 6.0;
        (0..3)
            .all(|k| agrees(&draws, |x| x[k], -euler) && agrees(&draws, |x| (x[k] + euler).powi(2), variance))
    };
    assert!(has_moments(&skewed));
    assert!(!has_moments(&|x, slopes| 1.07 * skewed(x, slopes)));
}

#[test]
fn the_metric_undoes_a_narrow_ridge_in_few_dimensions_and_in_many() {
    for dimension in [5, 300] {
        // Standard normals, with their sum held a thousand times more tightly than it would be.
        let ridge = |x: &[f64], slopes: &mut [f64]| {
            let pull = 1e6 * mean(x);
            slopes.iter_mut().zip(x).for_each(|(slope, x)| *slope -= x + pull);
            -0.5 * (x.iter().map(|x| x * x).sum::<f64>() + pull * x.iter().sum::<f64>())
        };
        let surface = Surface { prior: &Toy::new(dimension, None), likelihood: &ridge };
        let draws = sample(&mut warmed_up(surface, 1.0, vec![vec![0.0; dimension]; 4]), surface, 300);
        let steps = draws.mean(|visit| visit.trajectory.steps.into());
        assert!(steps < 70.0, "{steps} steps in {dimension} dimensions");
        assert!(agrees(&draws, |x| x[0] * x[0], 1.0 - 1.0 / dimension as f64));
    }
}

#[test]
fn a_funnel_is_uncentred_where_the_data_are_weak_and_centred_where_they_are_strong() {
    let prior = Toy::new(9, Some(2.0));
    let surface = Surface { prior: &prior, likelihood: &|_, _| 0.0 };
    let mut nuts = warmed_up(surface, 1.0, vec![vec![0.1; 9]; 4]);
    assert!(nuts.centring[1..].iter().all(|c| *c < 0.05), "{:?}", nuts.centring);
    let draws = sample(&mut nuts, surface, 1000);
    assert!(agrees(&draws, |x| x[0] * x[0], 4.0) && draws.share_ending(End::Diverged) == 0.0);

    // Left as written, the same funnel must be caught.
    let mut centred = Nuts::new(
        surface,
        vec![1.0; 9],
        Metric::diagonal(vec![1.0; 9]),
        vec![vec![0.1; 9]; 4],
        Stream::new(1),
    );
    centred.chains.iter_mut().for_each(|chain| chain.step = 0.3);
    assert!(sample(&mut centred, surface, 1000).share_ending(End::Diverged) > 0.001);

    let measured = |x: &[f64], slopes: &mut [f64]| {
        let errors = (1..9).map(|k| (k, (k as f64 - 4.5 - x[k]) / 0.05));
        errors.inspect(|&(k, error)| slopes[k] += error / 0.05).map(|(_, error)| -0.5 * error * error).sum()
    };
    let nuts = warmed_up(Surface { prior: &prior, likelihood: &measured }, 0.0, vec![vec![0.1; 9]; 4]);
    assert!(nuts.centring[1..].iter().all(|c| *c > 0.95), "{:?}", nuts.centring);
}

#[test]
fn an_edge_is_no_divergence_and_biases_nothing() {
    let half = |x: &[f64], slopes: &mut [f64]| {
        slopes.iter_mut().zip(x).for_each(|(slope, x)| *slope -= x);
        if x[0] < 0.0 { f64::NEG_INFINITY } else { -0.5 * (x[0] * x[0] + x[1] * x[1]) }
    };
    let surface = Surface { prior: &Toy::new(2, None), likelihood: &half };
    let draws = sample(&mut warmed_up(surface, 1.0, vec![vec![1.0; 2]; 4]), surface, 5000);
    assert!(agrees(&draws, |x| x[0], std::f64::consts::FRAC_2_PI.sqrt()));
    assert!(draws.share_ending(End::Edge) > 0.1 && draws.share_ending(End::Diverged) == 0.0);
}

#[test]
fn jumps_give_each_mode_its_weight() {
    // Standard normals, but for a first coordinate that is 0.8 N(-10, 1) + 0.2 N(10, 0.5²).
    let mixture = |x: &[f64], slopes: &mut [f64]| {
        let (weight, centre, sd): (f64, f64, f64) =
            if x[0] < 3.0 { (0.8, -10.0, 1.0) } else { (0.2, 10.0, 0.5) };
        let z: Vec<f64> = [(x[0] - centre) / sd].into_iter().chain(x[1..].iter().copied()).collect();
        slopes.iter_mut().zip(&z).for_each(|(slope, z)| *slope -= z);
        slopes[0] /= sd;
        (weight / sd).ln() - 0.5 * z.iter().map(|z| z * z).sum::<f64>()
    };
    let surface = Surface { prior: &Toy::new(30, None), likelihood: &mixture };
    let start = |first: f64| [vec![first], vec![0.0; 29]].concat();
    let mut nuts = warmed_up(surface, 1.0, [10.0, 10.0, 10.0, -10.0].map(start).to_vec());
    assert_eq!(nuts.modes.len(), 2);
    assert!(agrees(&sample(&mut nuts, surface, 1500), |x| f64::from(x[0] > 0.0), 0.2));
}

#[test]
fn saving_and_cutting_a_run_change_no_draw() {
    let surface = Surface { prior: &Toy::new(3, None), likelihood: &skewed };
    let mut whole = warmed_up(surface, 1.0, vec![vec![0.0; 3]; 4]);
    let (mut cut, mut bytes) = (whole.clone(), Vec::new());
    sample(&mut cut, surface, 7);
    ciborium::into_writer(&cut, &mut bytes).unwrap();
    let rest = sample(&mut ciborium::from_reader(&bytes[..]).unwrap(), surface, 13);
    for (all, rest) in sample(&mut whole, surface, 20).0.iter().zip(&rest.0) {
        assert!(all[7..].iter().zip(rest).all(|(a, b)| a.point == b.point));
    }
}
