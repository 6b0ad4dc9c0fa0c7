//! Finds where the posterior is, with populations that move by differential evolution (ter Braak 2006).

use rand::Rng;
use rand_distr::StandardNormal;

use super::sample::{effective_size, resample, weights};
use super::{Generator, Point, ln_prior};

type Likelihood<'a> = &'a dyn Fn(&Point) -> f64;
/// With its log likelihood.
type Particle = (Point, f64);

const SWEEPS: usize = 4;
const MOST_STAGES: usize = 300;

/// Raises the likelihood's power from 0 to 1, halving the effective size at each stage. `None` if next to none of
/// the prior could give the data.
pub fn from_prior(ln: Likelihood, dimension: usize, count: usize, rng: &mut Generator) -> Option<Vec<Point>> {
    let draws = (0..50 * count).map(|_| jittered(&Point::default(), 1.0, dimension, rng));
    let mut particles: Vec<Particle> =
        draws.map(|point| (point, ln(&point))).filter(|(_, ln)| ln.is_finite()).take(count).collect();
    if particles.len() < count {
        return None;
    }
    let mut power = 0.0;
    for _ in 0..MOST_STAGES {
        let after = |step: f64| weights(particles.iter().map(|(_, ln)| step * ln));
        let mut step = 1.0 - power;
        while effective_size(&after(step)) < count as f64 / 2.0 {
            step *= if effective_size(&after(step / 100.0)) < count as f64 / 2.0 { 0.01 } else { 0.7 };
        }
        let is_last = step == 1.0 - power;
        power += step;
        particles = resample(&particles, &after(step), count, rng);
        (0..if is_last { 2 * SWEEPS } else { SWEEPS })
            .for_each(|_| sweep(&mut particles, ln, power, dimension, rng));
        if is_last {
            return Some(particles.into_iter().map(|(point, _)| point).collect());
        }
    }
    None
}

/// A small population that spreads out from `start`, in case tempering passes a narrow mode by.
pub fn around(ln: Likelihood, dimension: usize, start: &Point, rng: &mut Generator) -> Vec<Point> {
    let points = (0..40).map(|_| jittered(start, 1e-4, dimension, rng));
    let mut particles: Vec<Particle> = points.map(|point| (point, ln(&point))).collect();
    (0..50).for_each(|_| sweep(&mut particles, ln, 1.0, dimension, rng));
    particles.into_iter().map(|(point, _)| point).collect()
}

fn jittered(point: &Point, sd: f64, dimension: usize, rng: &mut Generator) -> Point {
    std::array::from_fn(|k| {
        if k < dimension { point[k] + sd * rng.sample::<f64, _>(StandardNormal) } else { 0.0 }
    })
}

/// A step of the whole difference between two particles leads from one mode to another.
fn sweep(particles: &mut [Particle], ln: Likelihood, power: f64, dimension: usize, rng: &mut Generator) {
    for index in 0..particles.len() {
        let [a, b] = [(); 2].map(|()| particles[rng.random_range(0..particles.len())].0);
        let share =
            if rng.random_bool(0.2) { 1.0 } else { rng.random_range(0.1..1.7) / (dimension as f64).sqrt() };
        let (point, ln_here) = particles[index];
        let proposed = std::array::from_fn(|k| point[k] + share * (a[k] - b[k]));
        let ln_there = ln(&proposed);
        if rng.random::<f64>().ln() < power * (ln_there - ln_here) + ln_prior(&proposed) - ln_prior(&point) {
            particles[index] = (proposed, ln_there);
        }
    }
}
