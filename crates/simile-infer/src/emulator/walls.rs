//! Whether the box holds the posterior. The draws are all inside it, and so is the check at them.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::stored::StandIn;
use crate::Problem;
use crate::error::Result;
use crate::numeric::{largest, log_sum_exp, mean, variance};
use crate::sampler::Draws;
use crate::start::Pilot;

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
const NEGLIGIBLE: f64 = 20.0;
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
    pub fn input(&self) -> Option<usize> {
        match self {
            Self::Presses { input, .. } | Self::Outside { input, .. } => Some(*input),
            Self::Missed { .. } => None,
        }
    }
}

pub fn breach(
    problem: &Problem,
    stand_in: &StandIn,
    draws: &Draws,
    pilot: Option<&Pilot>,
) -> Result<Option<Breach>> {
    let draws = draws.thinned(4000);
    let coordinates: Vec<Vec<f64>> =
        draws.iter().map(|draw| stand_in.coordinates(&problem.prior.parameters(draw))).collect();
    let sides: Vec<Vec<f64>> =
        (0..stand_in.places.len()).map(|k| coordinates.iter().map(|draw| draw[k]).collect()).collect();
    let lost = pilot.and_then(|pilot| lost_mode(problem, stand_in, &draws, pilot));
    if let Some(breach) = crowded_wall(&sides).or(lost) {
        return Ok(Some(breach));
    }
    let tails = sides.par_iter().map(|side| long_tail(problem, stand_in, &draws, side));
    Ok(tails.collect::<Result<Vec<_>>>()?.into_iter().flatten().next())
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

fn lost_mode(problem: &Problem, stand_in: &StandIn, draws: &[&[f64]], pilot: &Pilot) -> Option<Breach> {
    let claim =
        |mode: usize, draw: &[f64]| pilot.modes[mode].log_mass + pilot.modes[mode].gaussian.log_density(draw);
    let owns = |mode: usize, draw: &[f64]| {
        claim(mode, draw) >= largest((0..pilot.modes.len()).map(|m| claim(m, draw)))
    };
    let heavy = pilot.weights().into_iter().enumerate().filter(|(_, weight)| *weight > LEAST_MODE);
    heavy.into_iter().find_map(|(index, weight)| {
        let mode = pilot.modes[index].centre.clone();
        let share = draws.iter().filter(|draw| owns(index, draw)).count() as f64 / draws.len() as f64;
        match stand_in.crossed(problem, &mode) {
            Some(input) => Some(Breach::Outside { input, mode }),
            None => (share < weight / 8.0).then_some(Breach::Missed { mode }),
        }
    })
}

/// Finds a tail that is too low to crowd the wall, but so long that it matters, as where the likelihood
/// levels off under a vague prior. It follows lines through draws along the regression on one coordinate.
fn long_tail(
    problem: &Problem,
    stand_in: &StandIn,
    draws: &[&[f64]],
    side: &[f64],
) -> Result<Option<Breach>> {
    let (centre, sd) = (mean(side), variance(side).sqrt());
    let slope = |k: usize| {
        let products = draws.iter().zip(side).map(|(draw, u)| (draw[k] - draws[0][k]) * (u - centre) / sd);
        products.sum::<f64>() / side.len() as f64
    };
    let direction: Vec<f64> = (0..problem.dimension()).map(slope).collect();
    if !direction.iter().all(|x| x.is_finite()) {
        return Ok(None);
    }
    let (mut outside, mut worst) = (0.0, (0.0, None));
    for start in draws.iter().step_by(draws.len().div_ceil(LINES)) {
        let [down, up] = [-1.0, 1.0].map(|sign| Ray::follow(problem, stand_in, start, &direction, sign));
        let rays = [down?, up?];
        let total = log_sum_exp(&rays.iter().flat_map(|ray| [ray.inside, ray.outside]).collect::<Vec<_>>());
        for ray in rays.into_iter().filter(|_| total.is_finite()) {
            let share = (ray.outside - total).exp();
            outside += share / LINES as f64;
            if share > worst.0 {
                worst = (share, ray.wall);
            }
        }
    }
    Ok(worst.1.filter(|_| outside > MOST_OUTSIDE))
}

/// The log posterior mass along half a line. Outside the box, the predicted log likelihood goes on with its
/// last slope, or level if that rises.
struct Ray {
    inside: f64,
    outside: f64,
    wall: Option<Breach>,
}

impl Ray {
    fn follow(
        problem: &Problem,
        stand_in: &StandIn,
        start: &[f64],
        direction: &[f64],
        sign: f64,
    ) -> Result<Self> {
        let at = |t: f64| start.iter().zip(direction).map(|(x, d)| x + sign * t * d).collect::<Vec<_>>();
        let predict = |t: f64| stand_in.predict(&problem.prior.parameters(&at(t)));
        let (mut masses, mut last, mut slope) = (Vec::new(), predict(0.0), 0.0);
        let (mut t, mut width) = (0.0, STEP / 2.0);
        let wall = loop {
            let point = at(t + width);
            let coordinates = stand_in.coordinates(&problem.prior.parameters(&point));
            if let Some(input) = super::region::crossed(&coordinates) {
                // A value beyond the support of the emulator's scale has no coordinate.
                let place = stand_in.places[input];
                let is_upper = if coordinates[input].is_nan() {
                    point[place] > start[place]
                } else {
                    coordinates[input] > 0.0
                };
                break Some(Breach::Presses { input, is_upper });
            }
            let predicted = predict(t + width);
            (t, slope, last) = (t + width, (predicted - last) / width, predicted);
            width = STEP.max(t / 10.0);
            masses.push(problem.log_known(&point)? + predicted + width.ln());
            let has_faded = masses[masses.len() - 1] < largest(masses.iter().copied()) - NEGLIGIBLE;
            if has_faded || masses.len() > 100 {
                break None;
            }
        };
        let (edge, mut beyond) = (t, Vec::new());
        for _ in 0..if wall.is_some() { 30 } else { 0 } {
            t += width;
            beyond.push(problem.log_known(&at(t))? + last + slope.min(0.0) * (t - edge) + width.ln());
            width *= 1.25;
            if beyond[beyond.len() - 1] < largest(masses.iter().chain(&beyond).copied()) - NEGLIGIBLE {
                break;
            }
        }
        Ok(Self { inside: log_sum_exp(&masses), outside: log_sum_exp(&beyond), wall })
    }
}
