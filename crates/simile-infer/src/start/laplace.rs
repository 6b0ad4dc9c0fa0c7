//! Fits a Gaussian to one mode. Each round evaluates draws from the current one, then takes a Newton
//! step on a quadratic fitted to them. Where none fits, it matches tempered moments until it is near, and leaves
//! the shape to importance sampling.

use nalgebra::DMatrix;

use crate::exec::{Result, Runner};
use crate::likelihood::counted::Plan;
use crate::likelihood::{Evaluation, Target};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{effective_size, largest, log_sum_exp, tempered, variance};
use crate::math::polynomial::Polynomial;
use crate::math::stream::Stream;

/// The most a standard deviation may grow in one round.
const MOST_GROWTH: f64 = 3.0;
/// A Gaussian is near its mode if a quarter of its points are effective under this power of their weights. Matching
/// moments any longer only lets it wander, perhaps into another mode.
const NEAR: f64 = 0.3;

pub struct Round {
    pub gaussian: Gaussian,
    /// Whether the round's own Gaussian already matched the posterior as far as noise lets one tell, or is near a
    /// posterior that none matches.
    pub is_done: bool,
    /// Whether the Gaussian hardly changed.
    pub is_steady: bool,
    /// Whether a quadratic fitted.
    pub is_quadratic: bool,
    /// The log of the mode's unnormalised mass.
    pub log_mass: f64,
    /// Each batch's unit variance about the new Gaussian.
    pub unit_variances: Option<Vec<f64>>,
    /// A good point near the new mean. The mean itself may lie off a curved ridge.
    pub centre: Option<Vec<f64>>,
}

/// `centre` is a point known to have a high density.
pub fn improve(
    runner: &mut Runner,
    (known, plan): (&Target, &Plan),
    current: &Gaussian,
    centre: &[f64],
    stream: Stream,
) -> Result<Round> {
    let d = current.dimension();
    let size = Polynomial::size(d, 2);
    let count = (3 * size).max(40).min(size * 3 / 2 + 400);
    let (target, mut rng) = (known.times(plan), stream.rng());
    let points = (0..count).map(|i| (current.draw(&mut rng), stream.child(i))).collect();
    let evaluations = target.evaluate(runner, points)?;
    let log_weights: Vec<f64> =
        evaluations.iter().map(|e| e.smoothed_log_posterior() - current.log_density(&e.point)).collect();
    if !largest(log_weights.iter().copied()).is_finite() {
        let mut gaussian = current.widened(0.3);
        gaussian.mean = centre.to_vec();
        return Ok(Round {
            gaussian,
            is_done: false,
            is_steady: false,
            is_quadratic: false,
            log_mass: f64::NEG_INFINITY,
            unit_variances: None,
            centre: None,
        });
    }
    let (weights, power) = tempered(&log_weights, 0.25 * count as f64);
    let unit_variances =
        plan.mean_variances(evaluations.iter().map(|e| &e.unit_variances[..]).zip(weights.iter().copied()));
    let noise = unit_variances.as_ref().map_or(0.0, |own| plan.variance(own));
    let signal = variance(&log_weights.iter().copied().filter(|x| x.is_finite()).collect::<Vec<_>>());
    let mut is_quadratic = true;
    let (gaussian, is_steady) = match newton_step(current, &evaluations, signal, noise) {
        Some((next, residual)) => {
            // What two fits to noisy values would differ by even if the Gaussian were right.
            let tolerance = 0.3 + 1.5 * residual.min(2.0) * size as f64 / (count - size) as f64;
            let is_steady = current.divergence(&next) < tolerance;
            (next, is_steady)
        }
        None => {
            let points: Vec<&[f64]> = evaluations.iter().map(|e| &e.point[..]).collect();
            let shrinkage = (d as f64 / effective_size(&weights)).clamp(0.05, 0.7);
            is_quadratic = false;
            (current.refitted(&points, &weights, shrinkage).widened(1.1), false)
        }
    };
    let mut centre = target.evaluate(runner, vec![(gaussian.mean.clone(), stream.named("mean"))])?;
    let merit = |e: &Evaluation| e.smoothed_log_posterior() - 0.5 * gaussian.distance(&e.point);
    // Noise favours the best of many, so the mean gets a head start.
    let to_beat = merit(&centre[0]) + 3.0 * noise.sqrt() + 1.0;
    centre.extend(evaluations.into_iter().filter(|e| merit(e) > to_beat));
    let centre = centre.into_iter().max_by(|a, b| merit(a).total_cmp(&merit(b))).map(|e| e.point);
    let has_widened = (0..d).any(|k| gaussian.sd(k) > 1.4 * current.sd(k));
    let has_converged = is_steady && !has_widened && signal < 1.5 * noise + 1.0 + 0.15 * d as f64;
    Ok(Round {
        gaussian,
        is_done: has_converged || (!is_quadratic && power > NEAR),
        is_quadratic,
        is_steady,
        log_mass: log_sum_exp(&log_weights) - (count as f64).ln(),
        unit_variances,
        centre,
    })
}

/// The next Gaussian and the residual variance, if a quadratic explains the values. `signal` is the variance
/// of the log weights, and `noise` the part of it that the simulations cause.
fn newton_step(
    current: &Gaussian,
    evaluations: &[Evaluation],
    signal: f64,
    noise: f64,
) -> Option<(Gaussian, f64)> {
    let d = current.dimension();
    let finite = || evaluations.iter().filter(|e| e.smoothed_log_posterior().is_finite());
    let points: Vec<Vec<f64>> = finite().map(|e| current.whiten(&e.point)).collect();
    let values: Vec<f64> = finite().map(Evaluation::smoothed_log_posterior).collect();
    let quadratic =
        Polynomial::fit(&points, &values, 2).filter(|_| points.len() * 10 >= evaluations.len() * 9)?;
    if quadratic.residual > 2.0 * noise.min(2.0) + (0.5 + 0.1 * d as f64).max(0.25 * signal) {
        return None;
    }
    let (gradient, hessian) = quadratic.derivatives(d);
    let eigen = (-hessian).try_symmetric_eigen(1e-12, 1000)?;
    // A curvature that is small beside the error of the fit tells nothing, so it leaves the width alone.
    let doubt = 2.0 * (quadratic.residual * d as f64 / (points.len() - Polynomial::size(d, 2)) as f64).sqrt();
    let trust = 1.0 / (1.0 + doubt * doubt);
    let least = MOST_GROWTH.powi(-2).max(0.5 * doubt);
    let variances =
        eigen.eigenvalues.map(|curvature| 1.0 / (1.0 + trust * (curvature - 1.0)).max(least.min(1.0)));
    let covariance =
        &eigen.eigenvectors * DMatrix::from_diagonal(&variances) * eigen.eigenvectors.transpose();
    let step = &covariance * gradient * trust;
    let reach = 3.0 + (d as f64).sqrt();
    let step = &step * (reach / step.norm()).min(1.0);
    Some((current.moved(step.as_slice(), covariance), quadratic.residual))
}
