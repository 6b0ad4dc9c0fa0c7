//! The exact posterior, by importance sampling with the closed-form likelihood.
//!
//! Tempering finds the mass, and a mixture of Student distributions is fitted to it. Only the last weights decide
//! the result, and they use the exact likelihood. All of it is done twice over, and the two runs must agree.

mod mixture;
mod sample;
mod tempering;

use rand_xoshiro::Xoshiro256PlusPlus;

use mixture::Mixture;
pub use sample::Marginal;
use sample::Sample;

pub const MOST_PARAMETERS: usize = 4;
/// Parameters on the scale where the prior is standard normal. Those beyond the dimension are zero.
pub type Point = [f64; MOST_PARAMETERS];
type Generator = Xoshiro256PlusPlus;

/// The effective draws of each run, for a cheap likelihood and for a dear one. Two runs of 2,000 place a mean to
/// 0.016 standard deviations, a twelfth of what counts as wrong.
const EFFECTIVE: (usize, usize) = (10_000, 2000);
/// The particles of the tempering, likewise.
const PARTICLES: (usize, usize) = (1200, 250);
/// The cost of a likelihood from which a second try would take seconds.
const DEAR: usize = 400;
/// The Monte Carlo errors by which the two runs may differ.
const AGREEMENT: f64 = 4.0;

pub struct Target<'a> {
    pub dimension: usize,
    pub exact: Function<'a>,
    /// Near to `exact`, and quicker.
    pub coarse: Function<'a>,
    /// Places to search besides the prior: where the data were made, and its images under the model's symmetries.
    pub hints: Vec<Point>,
}

/// A log likelihood, and its work in densities.
pub struct Function<'a> {
    pub ln: &'a dyn Fn(&Point) -> f64,
    pub cost: usize,
}

pub struct Truth([Sample; 2]);

impl Truth {
    /// `None` if no two runs agree, even with more effort where that is affordable.
    pub fn of(target: &Target, rng: &mut Generator) -> Option<Self> {
        let efforts: &[usize] = if target.coarse.cost < DEAR { &[1, 4] } else { &[1] };
        for &effort in efforts {
            let truth = Self([run(target, effort, rng)?, run(target, effort, rng)?]);
            if truth.agrees(target.dimension) {
                return Some(truth);
            }
        }
        None
    }

    pub fn marginal(&self, quantity: impl Fn(&Point) -> f64) -> Marginal {
        Marginal::of(&self.0, quantity)
    }

    /// With its standard error.
    pub fn log_evidence(&self) -> (f64, f64) {
        let [(a, a_error), (b, b_error)] = self.0.each_ref().map(Sample::log_evidence);
        ((a + b) / 2.0, a_error.hypot(b_error) / 2.0)
    }

    pub fn effective_size(&self) -> f64 {
        4.0 / self.0.iter().map(|sample| sample.effective_size().recip()).sum::<f64>()
    }

    /// In the evidence, and in the mass below each parameter's middle and its two outer quantiles.
    fn agrees(&self, dimension: usize) -> bool {
        let is_near = |[(a, a_error), (b, b_error)]: [(f64, f64); 2]| {
            (a - b).abs() <= AGREEMENT * a_error.hypot(b_error)
        };
        let has_same_mass = |k: usize| {
            let pooled = self.marginal(|point| point[k]);
            let runs = [&self.0[..1], &self.0[1..]].map(|run| Marginal::of(run, |point| point[k]));
            [0.025, 0.5, 0.975]
                .into_iter()
                .all(|p| is_near(runs.each_ref().map(|run| run.mass_below(pooled.quantile(p)))))
        };
        self.0.iter().all(|sample| sample.effective_size() >= EFFECTIVE.1 as f64)
            && is_near(self.0.each_ref().map(Sample::log_evidence))
            && (0..dimension).all(has_same_mass)
    }
}

fn run(target: &Target, effort: usize, rng: &mut Generator) -> Option<Sample> {
    let Target { dimension, exact, coarse, hints } = target;
    let afford =
        |work: usize, cost: usize, (most, least): (usize, usize)| effort * (work / cost).clamp(least, most);
    let particles =
        tempering::from_prior(coarse.ln, *dimension, afford(30_000, coarse.cost, PARTICLES), rng)?;
    let mut local = |hint: &Point| {
        let points = tempering::around(coarse.ln, *dimension, hint, rng);
        (1.0 / hints.len() as f64, Mixture::fit(&points, *dimension, 1, rng))
    };
    let locals = Mixture::blend(hints.iter().map(&mut local).collect::<Vec<_>>());
    let found = Mixture::blend([(0.8, Mixture::fit(&particles, *dimension, 6, rng)), (0.2, locals)]);
    // The prior bounds the weights, and the widened parts reach into tails and funnels.
    let guarded = |fitted: Mixture| {
        Mixture::blend([
            (0.08, fitted.widened(3.0)),
            (0.8, fitted),
            (0.08, found.clone()),
            (0.04, Mixture::prior(*dimension)),
        ])
    };
    let mut proposal = guarded(found.clone());
    for _ in 0..2 {
        let mut trial = Sample::default();
        trial.extend(&proposal, coarse.ln, 2000 * effort, rng);
        if trial.effective_size() > 0.55 * (2000 * effort) as f64 {
            break;
        }
        proposal = guarded(Mixture::fit(&trial.resampled(1000, rng), *dimension, 8, rng));
    }
    let wanted = afford(2_000_000, exact.cost, EFFECTIVE) / effort;
    let mut sample = Sample::default();
    while sample.effective_size() < wanted as f64 && sample.len() < 6 * effort * wanted {
        sample.extend(&proposal, exact.ln, wanted / 4, rng);
    }
    (sample.effective_size() > 0.0).then_some(sample)
}

fn ln_prior(point: &Point) -> f64 {
    -0.5 * point.iter().map(|z| z * z).sum::<f64>()
}
