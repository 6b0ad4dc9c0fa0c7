//! Fits a Gaussian to one mode. Each round evaluates draws from the current one, then takes a Newton
//! step on a quadratic fitted to them or, where no quadratic fits, matches tempered moments.

use nalgebra::DMatrix;

use crate::Runner;
use crate::Stream;
use crate::error::Result;
use crate::gaussian::Gaussian;
use crate::likelihood::{Evaluation, Plan};
use crate::numeric::{effective_size, largest, log_sum_exp, median, normalised_weights, variance};
use crate::polynomial::Polynomial;

/// The most a standard deviation may grow in one round.
const MOST_GROWTH: f64 = 3.0;

pub struct Round {
    pub gaussian: Gaussian,
    /// Whether the round's own Gaussian already matched the posterior, as far as noise lets one tell.
    pub has_converged: bool,
    /// Whether the Gaussian hardly changed, which is all that can be asked where none matches.
    pub is_steady: bool,
    /// The log of the mode's unnormalised mass.
    pub log_mass: f64,
    /// Each batch's cost about the new Gaussian.
    pub costs: Option<Vec<f64>>,
    /// A good point near the new mean. The mean itself may lie off a curved ridge.
    pub centre: Option<Vec<f64>>,
}

/// `centre` is a point known to have a high density.
pub fn adapt(
    runner: &mut Runner,
    plan: &Plan,
    current: &Gaussian,
    centre: &[f64],
    stream: Stream,
) -> Result<Round> {
    let d = current.dimension();
    let size = Polynomial::size(d, 2);
    let count = (3 * size).max(40).min(size * 3 / 2 + 400);
    let mut rng = stream.rng();
    let points = (0..count).map(|i| (current.draw(&mut rng), stream.child(i))).collect();
    let evaluations = plan.evaluate(runner, points)?;
    let is_patchy = is_patchy(&evaluations);
    let log_density = |e: &Evaluation| if is_patchy { e.log_posterior() } else { e.smoothed_log_posterior() };
    let log_weights: Vec<f64> =
        evaluations.iter().map(|e| log_density(e) - current.log_density(&e.point)).collect();
    if !largest(log_weights.iter().copied()).is_finite() {
        let mut gaussian = current.widened(0.3);
        gaussian.mean = centre.to_vec();
        return Ok(Round {
            gaussian,
            has_converged: false,
            is_steady: false,
            log_mass: f64::NEG_INFINITY,
            costs: None,
            centre: None,
        });
    }
    let (weights, is_tempered) = tempered(&log_weights, 0.25 * count as f64);
    let costs = plan.mean_costs(evaluations.iter().map(|e| &e.costs[..]).zip(weights.iter().copied()));
    let noise = costs.as_ref().map_or(0.0, |costs| plan.variance(costs));
    let signal = variance(&log_weights.iter().copied().filter(|x| x.is_finite()).collect::<Vec<_>>());
    let (gaussian, is_steady) = match newton_step(current, &evaluations, signal, noise).filter(|_| !is_patchy)
    {
        Some((next, residual)) => {
            // What two fits to noisy values would differ by even if the Gaussian were right.
            let tolerance = 0.3 + 1.5 * residual.min(2.0) * size as f64 / (count - size) as f64;
            let is_steady = current.divergence(&next) < tolerance;
            (next, is_steady)
        }
        None => {
            let points: Vec<&[f64]> = evaluations.iter().map(|e| &e.point[..]).collect();
            let shrinkage = (d as f64 / effective_size(&weights)).clamp(0.05, 0.7);
            (current.refitted(&points, &weights, shrinkage).widened(1.1), !is_tempered || is_patchy)
        }
    };
    let mut centre = plan.evaluate(runner, vec![(gaussian.mean.clone(), stream.named("mean"))])?;
    let merit = |e: &Evaluation| log_density(e) - 0.5 * gaussian.distance(&e.point);
    // Noise favours the best of many, so the mean gets a head start.
    let to_beat = merit(&centre[0]) + 3.0 * noise.sqrt() + 1.0;
    centre.extend(evaluations.into_iter().filter(|e| merit(e) > to_beat));
    let centre = centre.into_iter().max_by(|a, b| merit(a).total_cmp(&merit(b))).map(|e| e.point);
    let has_widened = (0..d).any(|k| gaussian.sd(k) > 1.4 * current.sd(k));
    let has_converged =
        is_steady && !is_patchy && !has_widened && signal < 1.5 * noise + 1.0 + 0.15 * d as f64;
    Ok(Round {
        gaussian,
        has_converged,
        is_steady,
        log_mass: log_sum_exp(&log_weights) - (count as f64).ln(),
        costs,
        centre,
    })
}

/// Whether many estimates are zero and yet smoothing makes them look nearly as good as the rest, as with a
/// row or two on a thin ridge. The smoothed likelihood is then a plateau that hides the ridge.
fn is_patchy(evaluations: &[Evaluation]) -> bool {
    let simulated = || evaluations.iter().filter(|e| e.smoothed.is_finite());
    let zeros: Vec<f64> = simulated().filter(|e| !e.log_simulated.is_finite()).map(|e| e.smoothed).collect();
    let best = largest(simulated().map(|e| e.smoothed));
    let floor = median(zeros.iter().copied());
    let on_floor = zeros.iter().filter(|smoothed| **smoothed == floor).count();
    4 * on_floor > evaluations.len() && best - floor < 12.0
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

/// The weights raised to the highest power up to one that leaves an effective size of `wanted`, and
/// whether that power is below one.
pub fn tempered(log_weights: &[f64], wanted: f64) -> (Vec<f64>, bool) {
    let at = |power: f64| normalised_weights(&log_weights.iter().map(|x| x * power).collect::<Vec<_>>());
    let powers = std::iter::successors(Some(1.0), |power| Some(power * 0.8)).take(150);
    let power = powers.into_iter().find(|power| effective_size(&at(*power)) >= wanted).unwrap_or(1e-15);
    (at(power), power < 0.75)
}
