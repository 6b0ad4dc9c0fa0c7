//! Whether the box holds the posterior. The draws are all inside it, and so is the check at them.

use serde::{Deserialize, Serialize};

use crate::exec::{Problem, Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::counted::Plan;
use crate::likelihood::emulated::{Emulated, crossed};
use crate::math::numeric::{largest, log_sum_exp, mean, variance};
use crate::math::stream::Stream;
use crate::sample::Draws;
use crate::start::Pilot;
use crate::start::shares;

/// A normal posterior that is cut 2.7 standard deviations out has this share of its draws within `MARGIN`
/// of one of the wall.
const MOST_AT_WALL: f64 = 0.01;
const MARGIN: f64 = 0.5;
/// The share of the posterior that may be estimated to lie outside.
const MOST_OUTSIDE: f64 = 0.005;
/// Lines through draws, for each input.
const LINES: usize = 6;
/// Along a line, in standard deviations.
const STEP: f64 = 0.75;
/// A line is followed until the log posterior has fallen by this much.
const NEGLIGIBLE: f64 = 16.0;
const MOST_STEPS: usize = 100;
/// A mode of the pilot fit with less weight than this may be lost.
const LEAST_MODE: f64 = 0.03;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Breach {
    /// The posterior goes on beyond the upper or lower end of this input's side.
    Presses { input: usize, is_upper: bool },
    /// A mode of the pilot fit lies beyond this input's side.
    Outside { input: usize, mode: Vec<f64> },
    /// A mode of the pilot fit is in the box, but has far too few of the draws.
    Missed { mode: Vec<f64> },
}

impl Breach {
    /// Of a mode that the draws leave out.
    pub fn at(problem: &Problem, emulated: &Emulated, mode: Vec<f64>) -> Self {
        match emulated.crossed(problem, &mode) {
            Some(input) => Self::Outside { input, mode },
            None => Self::Missed { mode },
        }
    }

    pub fn mode(&self) -> Option<&Vec<f64>> {
        match self {
            Self::Outside { mode, .. } | Self::Missed { mode } => Some(mode),
            Self::Presses { .. } => None,
        }
    }

    pub fn input(&self) -> Option<usize> {
        match self {
            Self::Presses { input, .. } | Self::Outside { input, .. } => Some(*input),
            Self::Missed { .. } => None,
        }
    }
}

/// `plan` estimates the likelihood beyond the walls.
pub fn breach(
    runner: &mut Runner,
    (emulated, plan): (&Emulated, &Plan),
    draws: &Draws,
    pilot: Option<&Pilot>,
    stream: Stream,
) -> Result<Option<Breach>> {
    let problem = runner.problem;
    let draws = draws.thinned(4000);
    let coordinates: Vec<Vec<f64>> =
        draws.iter().map(|draw| emulated.coordinates(&problem.prior.parameters(draw))).collect();
    let sides: Vec<Vec<f64>> =
        (0..emulated.places.len()).map(|k| coordinates.iter().map(|draw| draw[k]).collect()).collect();
    let lost = pilot.and_then(|pilot| lost_mode(problem, emulated, &draws, pilot));
    if let Some(breach) = crowded_wall(&sides).or(lost) {
        return Ok(Some(breach));
    }
    for (input, side) in sides.iter().enumerate() {
        let line = Line { emulated, plan, direction: regression(&draws, side) };
        if let Some(breach) = line.long_tail(runner, &draws, stream.child(input))? {
            return Ok(Some(breach));
        }
    }
    Ok(None)
}

fn crowded_wall(sides: &[Vec<f64>]) -> Option<Breach> {
    let walls = (0..sides.len()).flat_map(|input| [(input, false), (input, true)]);
    let share = |(input, is_upper): (usize, bool)| {
        let (side, sign) = (&sides[input], if is_upper { 1.0 } else { -1.0 });
        // Several modes make the standard deviation no measure of what is near.
        let margin = (MARGIN * variance(side).sqrt()).min(0.1);
        let near = side.iter().filter(|u| sign * **u > 1.0 - margin).count();
        (near as f64 / side.len() as f64, Breach::Presses { input, is_upper })
    };
    let crowded = walls.map(share).filter(|(share, _)| *share > MOST_AT_WALL);
    crowded.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, breach)| breach)
}

fn lost_mode(problem: &Problem, emulated: &Emulated, draws: &[&[f64]], pilot: &Pilot) -> Option<Breach> {
    let peaks = pilot.survey.peaks();
    let claim = |mode: usize, draw: &[f64]| peaks[mode].log_mass + peaks[mode].gaussian.log_density(draw);
    let owns =
        |mode: usize, draw: &[f64]| claim(mode, draw) >= largest((0..peaks.len()).map(|m| claim(m, draw)));
    let heavy = shares(&peaks).into_iter().enumerate().filter(|(_, weight)| *weight > LEAST_MODE);
    heavy.into_iter().find_map(|(index, weight)| {
        let mode = peaks[index].centre.clone();
        let share = draws.iter().filter(|draw| owns(index, draw)).count() as f64 / draws.len() as f64;
        let breach = Breach::at(problem, emulated, mode);
        (breach.input().is_some() || share < weight / 8.0).then_some(breach)
    })
}

/// How a point moves with one standard deviation of a coordinate.
fn regression(draws: &[&[f64]], side: &[f64]) -> Vec<f64> {
    let (centre, sd) = (mean(side), variance(side).sqrt().max(f64::MIN_POSITIVE));
    let slope = |k: usize| {
        let products = draws.iter().zip(side).map(|(draw, u)| (draw[k] - draws[0][k]) * (u - centre) / sd);
        products.sum::<f64>() / side.len() as f64
    };
    (0..draws[0].len()).map(slope).collect()
}

/// A direction in which to leave the box.
struct Line<'a> {
    emulated: &'a Emulated,
    plan: &'a Plan,
    direction: Vec<f64>,
}

/// The log posterior mass along half a line: predicted inside the box, and simulated outside it.
struct Ray {
    inside: f64,
    outside: f64,
    wall: Option<Breach>,
}

impl Line<'_> {
    /// Finds a tail that is too low to crowd the wall, but so long that it matters, as where the likelihood
    /// levels off under a vague prior.
    fn long_tail(&self, runner: &mut Runner, draws: &[&[f64]], stream: Stream) -> Result<Option<Breach>> {
        let (mut outside, mut worst) = (0.0, (0.0, None));
        for (index, start) in draws.iter().step_by(draws.len().div_ceil(LINES)).enumerate() {
            let down = self.follow(runner, start, -1.0, stream.child(2 * index))?;
            let up = self.follow(runner, start, 1.0, stream.child(2 * index + 1))?;
            let total = log_sum_exp(&[down.inside, down.outside, up.inside, up.outside]);
            for ray in [down, up].into_iter().filter(|_| total.is_finite()) {
                let share = (ray.outside - total).exp();
                outside += share / LINES as f64;
                if share > worst.0 {
                    worst = (share, ray.wall);
                }
            }
        }
        Ok(worst.1.filter(|_| outside > MOST_OUTSIDE))
    }

    fn follow(&self, runner: &mut Runner, start: &[f64], sign: f64, stream: Stream) -> Result<Ray> {
        let (problem, emulated) = (runner.problem, self.emulated);
        let known = Target::known(problem);
        let (predicted, counted) = (known.times(emulated), known.times(self.plan));
        let (mut masses, mut wall) = ([Vec::new(), Vec::new()], None);
        let (mut distance, mut width) = (STEP / 2.0, STEP);
        for step in 0..MOST_STEPS {
            let point: Vec<f64> =
                start.iter().zip(&self.direction).map(|(x, d)| x + sign * distance * d).collect();
            let coordinates = emulated.coordinates(&problem.prior.parameters(&point));
            let side = crossed(&coordinates);
            let log_posterior = match side {
                None => predicted.log_known(&point)?,
                Some(input) => {
                    // A value beyond the support of the emulator's scale has no coordinate.
                    let (place, u) = (emulated.places[input], coordinates[input]);
                    let is_upper = if u.is_nan() { point[place] > start[place] } else { u > 0.0 };
                    wall.get_or_insert(Breach::Presses { input, is_upper });
                    counted.evaluate(runner, vec![(point, stream.child(step))])?[0].log_posterior()
                }
            };
            let mass = log_posterior + width.ln();
            if mass <= largest(masses.iter().flatten().copied()) - NEGLIGIBLE {
                break;
            }
            masses[usize::from(side.is_some())].push(mass);
            width = if side.is_some() { 1.6 * width } else { STEP.max(distance / 10.0) };
            distance += width;
        }
        Ok(Ray { inside: log_sum_exp(&masses[0]), outside: log_sum_exp(&masses[1]), wall })
    }
}
