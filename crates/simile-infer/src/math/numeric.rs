//! Small numerical helpers.

use statrs::function::erf::erfc_inv;

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * std::f64::consts::FRAC_1_SQRT_2)
}

pub fn normal_quantile(p: f64) -> f64 {
    -std::f64::consts::SQRT_2 * erfc_inv(2.0 * p)
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

pub fn log_sum_exp(logs: &[f64]) -> f64 {
    let top = largest(logs.iter().copied());
    if top.is_finite() { top + logs.iter().map(|x| (x - top).exp()).sum::<f64>().ln() } else { top }
}

/// Weights that sum to one; equal ones if every log weight is minus infinity.
pub fn normalised_weights(logs: &[f64]) -> Vec<f64> {
    let total = log_sum_exp(logs);
    let weight = |x: &f64| if total.is_finite() { (x - total).exp() } else { 1.0 / logs.len() as f64 };
    logs.iter().map(weight).collect()
}

/// Kish's effective size of normalised weights.
pub fn effective_size(weights: &[f64]) -> f64 {
    1.0 / weights.iter().map(|w| w * w).sum::<f64>()
}

/// The weights raised to the highest power up to one that leaves an effective size of `wanted`, and
/// that power.
pub fn tempered(log_weights: &[f64], wanted: f64) -> (Vec<f64>, f64) {
    let at = |power: f64| normalised_weights(&log_weights.iter().map(|x| x * power).collect::<Vec<_>>());
    let powers = std::iter::successors(Some(1.0), |power| Some(power * 0.8)).take(150);
    let power = powers.into_iter().find(|power| effective_size(&at(*power)) >= wanted).unwrap_or(1e-15);
    (at(power), power)
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (values.len() as f64 - 1.0).max(1.0)
}

/// The values that are not NaN, in order.
pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    // Integers in the same order sort twice as fast. The map is its own inverse.
    let flip = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
    let mut keys: Vec<i64> =
        values.into_iter().filter(|x| !x.is_nan()).map(|x| flip(x.to_bits() as i64)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect()
}

/// The order statistic nearest to probability `p`; NaN if there is none.
pub fn quantile(sorted: &[f64], p: f64) -> f64 {
    let index = ((p * sorted.len() as f64) as usize).min(sorted.len().saturating_sub(1));
    sorted.get(index).copied().unwrap_or(f64::NAN)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&sorted(values), 0.5)
}

pub fn squared_norm(vector: &[f64]) -> f64 {
    vector.iter().map(|x| x * x).sum()
}

/// The index at which cumulative normalised `weights` pass `uniform`.
pub fn pick(weights: &[f64], uniform: f64) -> usize {
    let mut rest = uniform;
    let passed = weights.iter().position(|weight| {
        rest -= weight;
        rest < 0.0
    });
    passed.unwrap_or(weights.len() - 1)
}

/// A number as people write it: no trailing zeros, and an exponent only at the extremes.
pub fn show(x: f64) -> String {
    if x != 0.0 && !(1e-5..1e15).contains(&x.abs()) { format!("{x:e}") } else { format!("{x}") }
}

/// `x` to a few significant digits.
pub fn show_rounded(x: f64, digits: usize) -> String {
    show(format!("{x:.*e}", digits - 1).parse().unwrap_or(x))
}

/// A count of simulations, short: 2500, 1.2e7.
pub fn show_count(count: f64) -> String {
    if count < 1e5 { format!("{count:.0}") } else { format!("{count:.1e}").replace(".0e", "e") }
}

/// Looks at all the values, in vectors, which is quicker than stopping at the first.
#[inline(always)]
pub fn is_any(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    values.iter().fold(false, |found, x| found | test(*x))
}

#[inline(always)]
pub fn add_multiple(sums: &mut [f64], values: &[f64], factor: f64) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// Keeps eight sums, so that the loop is vectorised. The slices are equally long.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
