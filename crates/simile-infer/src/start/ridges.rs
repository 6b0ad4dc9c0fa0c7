//! Long tails that bend. A ridge can hold a good part of the posterior and yet lie where no proposal from the
//! peak ever lands, and chains that never go there agree with each other. So each parameter is stepped
//! outwards while the others follow the crest, and the stretches that matter join the proposal.

use nalgebra::{DMatrix, DVector};

use super::pilot::Mode;
use crate::exec::{Result, Runner};
use crate::likelihood::Target;
use crate::math::gaussian::standard_normals;
use crate::math::numeric::{log_sum_exp, normalised_weights, tempered};
use crate::math::stream::Stream;
use crate::sample::Mixture;
use crate::start::Pilot;

/// The first slice, in standard deviations from the peak; and how much further out each next one is.
const FIRST_SLICE: f64 = 3.5;
const GROWTH: f64 = 1.5;
const MOST_SLICES: usize = 12;
/// A ridge has ended when its log marginal density is this far below the peak's.
const END: f64 = 7.5;
/// Down to this far, the crest may only have been missed, and is sought again.
const LOST: f64 = 12.5;
/// A stretch matters if it has this share of its mode's mass, and is proposed this many times too seldom.
const LEAST_SHARE: f64 = 5e-4;
const NEGLECT: f64 = 3.0;
/// The variance of the log likelihood. Each slice averages several estimates.
const VARIANCE: f64 = 1.5;
const MOST_STRETCHES: usize = 12;

/// Where a ridge crosses a plane, in the coordinates that make its mode standard.
#[derive(Clone)]
struct Slice {
    centre: DVector<f64>,
    /// The standard deviation within the plane.
    width: f64,
    /// The log marginal density, less that at the peak.
    height: f64,
}

struct Track<'a> {
    target: &'a Target<'a>,
    mode: &'a Mode,
    /// The unit normal of the planes.
    axis: DVector<f64>,
}

impl Pilot {
    /// The stretches of ridges that a proposal made of the modes would neglect.
    pub fn ridges(&self, runner: &mut Runner, known: &Target, stream: Stream) -> Result<Vec<Mode>> {
        let mut plan = self.plan.clone();
        let dearest = 2.0 * plan.variance(&self.unit_variances);
        plan.share_out(runner.problem, &self.unit_variances, VARIANCE.max(dearest), None);
        let mut stretches = Vec::new();
        let heavy =
            self.modes.iter().zip(self.weights()).enumerate().filter(|(_, (_, weight))| *weight > 0.1);
        for (index, (mode, _)) in heavy.filter(|(_, (mode, _))| mode.log_mass.is_finite()) {
            for side in 0..2 * mode.centre.len() {
                let axis = DVector::from_vec(mode.gaussian.axis(side / 2)) * [1.0, -1.0][side % 2];
                let found = Track { target: &known.times(&plan), mode, axis }
                    .follow(runner, stream.child(index).child(side))?;
                for stretch in found {
                    if stretches.len() < MOST_STRETCHES && self.neglects(&stretches, &stretch) {
                        stretches.push(stretch);
                    }
                }
            }
        }
        Ok(stretches)
    }

    /// The proposal made of the modes and of these `stretches`.
    pub fn mixture(&self, stretches: &[Mode]) -> Mixture {
        let parts = || self.modes.iter().chain(stretches);
        let weights = normalised_weights(&parts().map(|part| part.log_mass).collect::<Vec<_>>());
        Mixture::new(parts().map(|part| part.gaussian.clone()).collect(), &weights)
    }

    fn neglects(&self, known: &[Mode], stretch: &Mode) -> bool {
        let total = log_sum_exp(&self.modes.iter().map(|mode| mode.log_mass).collect::<Vec<_>>());
        let density = stretch.log_mass - total + stretch.gaussian.log_density(&stretch.centre);
        density > self.mixture(known).log_density(&stretch.centre) + NEGLECT.ln()
    }
}

impl Track<'_> {
    fn follow(&self, runner: &mut Runner, stream: Stream) -> Result<Vec<Mode>> {
        let d = self.axis.len();
        let mut last = Slice { centre: DVector::zeros(d), width: 1.0, height: 0.0 };
        let (mut heading, mut reach) = (self.axis.clone(), FIRST_SLICE);
        let mut stretches = Vec::new();
        for index in 0..MOST_SLICES {
            let step = reach - last.centre.dot(&self.axis);
            let guess = Slice { centre: &last.centre + &heading * step, ..last };
            let mut slice = self.cut(runner, &guess, stream.child(index).child(0))?;
            if d > 1 && slice.height > -LOST {
                slice = self.cut(runner, &slice, stream.child(index).child(1))?;
            }
            if slice.height < -END {
                break;
            }
            heading = (&slice.centre - &last.centre) / step;
            let length = reach * (GROWTH - 1.0 / GROWTH) / 2.0;
            let log_share = slice.height + (length / std::f64::consts::TAU.sqrt()).ln();
            if log_share > LEAST_SHARE.ln() {
                let across =
                    (DMatrix::identity(d, d) - &self.axis * self.axis.transpose()) * slice.width.powi(2);
                let along = &heading * heading.transpose() * (0.5 * length).powi(2);
                let gaussian = self.mode.gaussian.moved(slice.centre.as_slice(), across + along);
                let (centre, log_mass) = (gaussian.mean.clone(), self.mode.log_mass + log_share);
                stretches.push(Mode { gaussian, centre, log_mass });
            }
            (last, reach) = (slice, reach * GROWTH);
        }
        Ok(stretches)
    }

    /// Improves a guess by importance sampling in its plane.
    fn cut(&self, runner: &mut Runner, guess: &Slice, stream: Stream) -> Result<Slice> {
        let (d, frame, mut rng) = (self.axis.len(), &self.mode.gaussian, stream.rng());
        let (free, count) = (d as f64 - 1.0, if d == 1 { 4 } else { 6 + 2 * d });
        let width = guess.width * (1.0 + 0.5 / free.max(1.0).sqrt());
        let offset = |_| {
            let z = DVector::from_vec(standard_normals(d, &mut rng));
            &z - &self.axis * z.dot(&self.axis)
        };
        let offsets: Vec<DVector<f64>> = (0..count).map(offset).collect();
        let point = |(index, z): (usize, &DVector<f64>)| {
            (frame.colour((&guess.centre + z * width).as_slice()), stream.child(index))
        };
        let evaluations = self.target.evaluate(runner, offsets.iter().enumerate().map(point).collect())?;
        let level = frame.log_density(&frame.mean) + self.mode.log_mass - free * width.ln();
        let log_weights: Vec<f64> = (evaluations.iter().zip(&offsets))
            .map(|(evaluation, z)| evaluation.log_posterior() + 0.5 * z.norm_squared() - level)
            .collect();
        let (weights, _) = tempered(&log_weights, 0.3 * count as f64);
        let weighted = || offsets.iter().zip(&weights);
        let mean = weighted().fold(DVector::zeros(d), |sum, (z, weight)| sum + z * *weight);
        let variance = weighted().map(|(z, weight)| weight * z.norm_squared()).sum::<f64>() / free.max(1.0);
        Ok(Slice {
            centre: &guess.centre + mean * width,
            width: (width * variance.sqrt()).clamp(0.6 * guess.width, 1.5 * guess.width),
            height: log_sum_exp(&log_weights) - (count as f64).ln(),
        })
    }
}
