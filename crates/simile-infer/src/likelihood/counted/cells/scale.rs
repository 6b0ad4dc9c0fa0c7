//! Normal scores: the scale on which a column's pilot simulations look standard normal. Cells of even
//! width on it suit heavy tails, hard edges and any units alike.

use serde::{Deserialize, Serialize};

use crate::math::numeric::{normal_cdf, normal_quantile, quantile};

const KNOT_SPACING: f64 = 0.2;
/// Between two knots with at least this many simulations, another is put wherever the middle one lies outside this
/// part of the way, as it does at a gap. Evenly spread values do that about once in 10,000 times.
const FEWEST_BETWEEN: f64 = 16.0;
const MIDDLE: std::ops::Range<f64> = 0.1..0.9;
/// Beyond the last knot, scores grow linearly for about this far and then as a logarithm.
const TAIL_REACH: f64 = 0.7;

/// An increasing map from values to scores, linear between knots.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scale {
    values: Vec<f64>,
    scores: Vec<f64>,
}

impl Scale {
    /// The map that takes `origin` to 0 and `origin + width` to 1, near them.
    fn around(origin: f64, width: f64) -> Self {
        Self { values: vec![origin - width, origin + width], scores: vec![-1.0, 1.0] }
    }

    /// `finite` is sorted. `fallback` is a centre and a spread, for a pilot with a single value or none.
    pub fn from_pilot(finite: &[f64], fallback: (f64, f64)) -> Self {
        let reach = -normal_quantile((5.0 / finite.len() as f64).min(0.3));
        let last = (reach / KNOT_SPACING) as i32;
        let mut knots = Vec::new();
        for score in (-last..=last).map(|k| f64::from(k) * KNOT_SPACING) {
            extend_to(&mut knots, score, finite);
        }
        // A value with mass of its own covers several knots, and takes the middle of their scores.
        let merged =
            knots.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, (run[0].1 + run[run.len() - 1].1) / 2.0));
        let (values, scores): (Vec<f64>, Vec<f64>) = merged.unzip();
        match values[..] {
            _ if finite.is_empty() => Self::around(fallback.0, fallback.1),
            [only] => Self::around(only, fallback.1.max(only.abs() * 1e-9)),
            _ => Self { values, scores },
        }
    }

    pub fn score(&self, value: f64) -> f64 {
        let (end, slope) = segment(&self.values, &self.scores, value);
        let step = (value - self.values[end]) * slope;
        self.scores[end] + if self.covers(value) { step } else { TAIL_REACH * (step / TAIL_REACH).asinh() }
    }

    pub fn value(&self, score: f64) -> f64 {
        let (end, slope) = segment(&self.scores, &self.values, score);
        let step = score - self.scores[end];
        let inside = (self.scores[0]..=self.scores[self.scores.len() - 1]).contains(&score);
        self.values[end] + slope * if inside { step } else { TAIL_REACH * (step / TAIL_REACH).sinh() }
    }

    /// Whether the pilot reached this value often enough to place it.
    fn covers(&self, value: f64) -> bool {
        (self.values[0]..=self.values[self.values.len() - 1]).contains(&value)
    }
}

/// Adds the knot at `score`, after any that are needed for straight lines to follow the simulations up to it.
fn extend_to(knots: &mut Vec<(f64, f64)>, score: f64, finite: &[f64]) {
    let value_at = |score: f64| quantile(finite, normal_cdf(score));
    let value = value_at(score);
    while let Some(&(last, from)) = knots.last() {
        let (middle, between) =
            (value_at(from.midpoint(score)), (normal_cdf(score) - normal_cdf(from)) * finite.len() as f64);
        if between < FEWEST_BETWEEN
            || middle == last
            || middle == value
            || MIDDLE.contains(&((middle - last) / (value - last)))
        {
            break;
        }
        extend_to(knots, from.midpoint(score), finite);
    }
    knots.push((value, score));
}

/// The knot from which to measure `x`, and the slope there.
fn segment(from: &[f64], to: &[f64], x: f64) -> (usize, f64) {
    let knot = from.partition_point(|knot| *knot <= x).saturating_sub(1);
    let left = knot.min(from.len() - 2);
    (knot, (to[left + 1] - to[left]) / (from[left + 1] - from[left]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_follow_both_sides_of_a_wide_gap() {
        let half = || (0..50_000).map(|i| normal_quantile((f64::from(i) + 0.5) / 5e4));
        let scale = Scale::from_pilot(&half().chain(half().map(|z| z + 1e6)).collect::<Vec<_>>(), (0.0, 1.0));
        for z in [1.0, 2.0, 2.5] {
            assert!((scale.score(z) - normal_quantile(normal_cdf(z) / 2.0)).abs() < 0.02, "{z}");
        }
    }

    #[test]
    fn scores_of_a_lognormal_are_its_logarithms_and_invert() {
        let pilot: Vec<f64> =
            (0..100_000).map(|i| normal_quantile((f64::from(i) + 0.5) / 1e5).exp()).collect();
        let scale = Scale::from_pilot(&pilot, (0.0, 1.0));
        for z in [-3.0, -0.5, 0.0, 1.3, 3.1_f64] {
            assert!((scale.score(z.exp()) - z).abs() < 0.01);
        }
        for value in [-5.0, 0.001, 1.0, 40.0, 1e9] {
            assert!((scale.value(scale.score(value)) / value - 1.0).abs() < 1e-9);
        }
    }
}
