//! Pareto-smoothed importance sampling, for leaving out one observation.
//!
//! The method is that of Vehtari, Simpson, Gelman, Yao and Gabry (2024), "Pareto smoothed importance sampling",
//! JMLR 25(72), and the values are those of ArviZ.

use simile_infer::numeric::{log_sum_exp, mean, normalised_weights};

/// The shape is drawn towards one half as by so many more values.
const PRIOR_VALUES: f64 = 10.0;
/// Fewer values than this have no shape.
const SHORTEST_TAIL: usize = 5;
/// A tail whose log weights span less than this lies against a ceiling, as it does for a row that a lapse or another
/// fixed background explains. All of its draws then count alike to 1%, whatever shape is fitted to them.
const FLAT_TAIL: f64 = 0.01;

pub(super) struct LeftOut {
    /// The log density of the observation, under the posterior without it and with it.
    pub elpd: f64,
    pub fitted: f64,
    /// The shape of the tail of the weights. Infinite if it cannot be told, and NaN if they are all equal.
    pub pareto_k: f64,
    /// Whether the greatest weights are all but equal, so that the shape says nothing.
    pub is_flat: bool,
}

/// The largest shape at which so many draws give a reliable estimate.
pub(super) fn threshold(draws: usize) -> f64 {
    (1.0 - 1.0 / (draws as f64).log10()).min(0.7)
}

/// From an observation's log likelihood at each draw. `efficiency` is the effective share of the draws.
pub(super) fn leave_out(log_likelihoods: &[f64], efficiency: f64) -> LeftOut {
    let draws = log_likelihoods.len() as f64;
    let fitted = log_sum_exp(log_likelihoods) - draws.ln();
    let least = log_likelihoods.iter().copied().fold(f64::INFINITY, f64::min);
    if !least.is_finite() {
        return LeftOut { elpd: least, fitted, pareto_k: f64::INFINITY, is_flat: false };
    } else if log_likelihoods.iter().all(|&x| x == least) {
        return LeftOut { elpd: least, fitted: least, pareto_k: f64::NAN, is_flat: true };
    }
    // The greatest weight is 1, and comes last.
    let mut ordered = log_likelihoods.to_vec();
    let longest = (draws / 5.0).min(3.0 * (draws / efficiency).sqrt()).ceil() as usize;
    let place = ordered.len() - longest - 1;
    ordered.select_nth_unstable_by(place, |a, b| b.total_cmp(a)).2.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut log_weights: Vec<f64> = ordered.iter().map(|x| least - x).collect();
    let cutoff = log_weights[place].max(f64::MIN_POSITIVE.ln());
    let is_flat = longest >= SHORTEST_TAIL && cutoff > -FLAT_TAIL;
    let start = place + log_weights[place..].partition_point(|&x| x <= cutoff);
    let pareto_k = smooth(&mut log_weights[start..], cutoff.exp());
    let weighted: Vec<f64> = log_weights.iter().zip(&ordered).map(|(weight, x)| weight + x).collect();
    LeftOut { elpd: log_sum_exp(&weighted) - log_sum_exp(&log_weights), fitted, pareto_k, is_flat }
}

/// Replaces rising log weights above `floor` by the quantiles of the distribution that fits them, and returns its
/// shape.
fn smooth(tail: &mut [f64], floor: f64) -> f64 {
    if tail.len() < SHORTEST_TAIL {
        return f64::INFINITY;
    }
    let (shape, scale) = fit_pareto(&tail.iter().map(|x| x.exp() - floor).collect::<Vec<_>>());
    if !(shape.is_finite() && scale > 0.0) {
        return f64::INFINITY;
    }
    let count = tail.len() as f64;
    for (rank, log_weight) in tail.iter_mut().enumerate() {
        let hazard = -(-(rank as f64 + 0.5) / count).ln_1p();
        let excess = if shape.abs() < f64::EPSILON { hazard } else { (shape * hazard).exp_m1() / shape };
        *log_weight = (floor + scale * excess).ln().min(0.0);
    }
    shape
}

/// The shape and scale of a generalised Pareto distribution, from rising values, by the posterior mean of Zhang
/// and Stephens (2009), Technometrics 51(3).
fn fit_pareto(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let (quartile, points) = (values[(count / 4.0 + 0.5) as usize - 1], 30 + count.sqrt() as usize);
    let grid = |point: usize| {
        1.0 / values[values.len() - 1]
            + (1.0 - (points as f64 / (point as f64 + 0.5)).sqrt()) / (3.0 * quartile)
    };
    let grid: Vec<f64> = (0..points).map(grid).collect();
    let shape = |theta: f64| mean(&values.iter().map(|x| (-theta * x).ln_1p()).collect::<Vec<_>>());
    let profile = |&theta: &f64| {
        let shape = shape(theta);
        count * ((-theta / shape).ln() - shape - 1.0)
    };
    let weights = normalised_weights(&grid.iter().map(profile).collect::<Vec<_>>());
    let theta: f64 = grid.iter().zip(weights).map(|(theta, weight)| theta * weight).sum();
    let shape = shape(theta);
    ((count * shape + 0.5 * PRIOR_VALUES) / (count + PRIOR_VALUES), -shape / theta)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Log likelihoods whose weights are Pareto with this shape, from a sequence that Python repeats exactly.
    fn stored(shape: f64, draws: usize) -> Vec<f64> {
        (1..=draws).map(|i| shape * (i as f64 * 0.618_033_988_749_894_9).fract().ln() - 1.0).collect()
    }

    #[test]
    fn values_are_those_of_arviz() {
        // From `arviz.psislw(-x, reff)` 0.23.4: the shape, and `logsumexp(log_weights + x)`.
        let cases: [(f64, usize, f64, [f64; 2]); 4] = [
            (0.1, 4000, 1.0, [0.09578923039975562, -1.1052117925213558]),
            (0.6, 1000, 0.3, [0.5606303271793717, -1.8731896304486746]),
            (1.2, 4000, 1.4, [1.0899443960067539, -4.115463946984793]),
            (0.4, 60, 1.0, [0.3522838664210816, -1.4745230848253574]),
        ];
        for (shape, draws, efficiency, [pareto_k, elpd]) in cases {
            let ours = leave_out(&stored(shape, draws), efficiency);
            assert!((ours.pareto_k - pareto_k).abs() < 1e-9 && (ours.elpd - elpd).abs() < 1e-9, "{shape}");
        }
    }

    #[test]
    fn a_floor_under_the_likelihood_is_no_heavy_tail() {
        let floored: Vec<f64> = stored(0.6, 1000).iter().map(|x| x.max(-1.1)).collect();
        let ours = leave_out(&floored, 1.0);
        let plain = -mean(&floored.iter().map(|x| (-x).exp()).collect::<Vec<_>>()).ln();
        assert!(ours.is_flat && ours.pareto_k == f64::INFINITY && (ours.elpd - plain).abs() < 1e-12);
        assert!(!leave_out(&stored(0.01, 1000), 1.0).is_flat);
    }

    #[test]
    fn degenerate_draws_give_no_shape() {
        assert!(leave_out(&[-2.0; 100], 1.0).pareto_k.is_nan());
        assert_eq!(leave_out(&[-2.0, -1.0], 1.0).pareto_k, f64::INFINITY);
        assert_eq!(leave_out(&[-2.0, f64::NEG_INFINITY, -1.0], 1.0).elpd, f64::NEG_INFINITY);
    }
}
