//! The resolution at which a column was recorded.

use serde::{Deserialize, Serialize};

use crate::exec::{SimulatedTerm, Span};
use crate::math::numeric::{quantile, sorted};

/// A coarser resolution is believed only if so many values would fit it by chance less often than this.
const CHANCE: f64 = 1e-4;

/// Values were recorded as `origin + k * unit`, so an edge belongs halfway between two of them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub origin: f64,
    pub unit: f64,
}

impl Lattice {
    pub fn of(term: &SimulatedTerm, column: usize) -> Option<Self> {
        let values = sorted(term.exact_values(column));
        match term.summarises {
            _ if !term.columns[column].labels.is_empty() => {
                values.first().map(|&origin| Self { origin, unit: 1.0 })
            }
            // A summary was computed, not recorded: a mean of exactly 3 says nothing of rounding.
            Some(_) => None,
            None => Self::detect(&values),
        }
    }

    /// The last decimal place that these values use.
    pub fn last_place(values: &[f64]) -> Option<f64> {
        decimal_unit(values, 0)
    }

    /// The resolution of all the values, or that of the others if a code or a limit hides a coarser one.
    fn detect(sorted: &[f64]) -> Option<Self> {
        let (all, others) = (Self::holding(sorted), without_codes(sorted));
        let witnesses = others.len() - others.chunk_by(|a, b| a == b).map(<[f64]>::len).max().unwrap_or(0);
        let is_believable = |own: &Self| {
            let is_varied = others.chunk_by(|a, b| a == b).nth(2).is_some();
            is_varied && all.map_or(0.1, |all| all.unit / own.unit).powf(witnesses as f64) < CHANCE
        };
        Self::holding(others)
            .filter(|own| all.is_none_or(|all| own.unit > 1.5 * all.unit))
            .filter(is_believable)
            .or(all)
    }

    fn holding(sorted: &[f64]) -> Option<Self> {
        let runs = || sorted.chunk_by(|a, b| a == b);
        let distinct: Vec<f64> = runs().map(|run| run[0]).collect();
        // Repeats of the commonest value may be a point mass, and two values may be a coded choice.
        let others = sorted.len() - runs().map(<[f64]>::len).max()?;
        let decimal = decimal_unit(&distinct, if distinct.len() > 2 { others } else { 0 });
        let unit = common_step(&distinct, sorted.len(), decimal.unwrap_or(0.0)).or(decimal)?;
        Some(Self { origin: distinct[0], unit })
    }

    /// The span with edges at half units that holds the same recorded values.
    pub fn snap(self, span: Span) -> Span {
        span.map(|edge| self.origin + (((edge - self.origin) / self.unit).ceil() - 0.5) * self.unit)
    }

    /// The recorded value that `x` stands for, free of the error of its printed digits.
    pub fn nearest(self, x: f64) -> f64 {
        self.origin + ((x - self.origin) / self.unit).round() * self.unit
    }
}

/// Sorted values without those that may be codes or limits: any beyond Tukey's outer fences for the distinct values,
/// and then either end if it repeats.
pub fn without_codes(sorted: &[f64]) -> &[f64] {
    let distinct: Vec<f64> = sorted.chunk_by(|a, b| a == b).map(|run| run[0]).collect();
    let [lower, upper] = [0.25, 0.75].map(|p| quantile(&distinct, p));
    let (from, to) = (lower - 3.0 * (upper - lower), upper + 3.0 * (upper - lower));
    let inside = &sorted[sorted.partition_point(|x| *x < from)..sorted.partition_point(|x| *x <= to)];
    let mut runs = inside.chunk_by(|a, b| a == b);
    let [first, last] = [runs.next(), runs.next_back()]
        .map(|run| run.map_or(0, <[f64]>::len))
        .map(|n| if n > 1 { n } else { 0 });
    &inside[first..inside.len() - last]
}

/// The last decimal place in use, times the common divisor of the values' differences if that many
/// `witnesses` could hardly share it by chance.
fn decimal_unit(distinct: &[f64], witnesses: usize) -> Option<f64> {
    let size = distinct.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let first = if size > 0.0 { (-size.log10().ceil() as i32).max(0) } else { 0 };
    let scale =
        (first..first + 14).map(|place| 10f64.powi(place)).take_while(|scale| size * scale < 1e13).find(
            |scale| distinct.iter().all(|x| (x * scale - (x * scale).round()).abs() <= 1e-15 * size * scale),
        )?;
    let units = |x: &f64| (x * scale).round() as i64;
    let divisor = distinct.iter().fold(0, |divisor, x| gcd(divisor, units(x) - units(&distinct[0]))).max(1);
    let believable = (divisor as f64).powf(-(witnesses as f64)) < CHANCE;
    Some(if believable { divisor as f64 / scale } else { 1.0 / scale })
}

/// A step that is no round decimal, such as a sixtieth of a second printed to four places.
fn common_step(distinct: &[f64], rows: usize, decimal: f64) -> Option<f64> {
    const SLACK: f64 = 0.05;
    let mut step = distinct.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min)?;
    let believable = (4.0 * SLACK).powf(distinct.len() as f64 - 2.0) < CHANCE;
    // Evenly spaced values with no repeats are a design, not a resolution.
    if !believable || rows == distinct.len() || step < 8.0 * decimal {
        return None;
    }
    let steps = |x: f64, step: f64| (x - distinct[0]) / step;
    for &x in &distinct[1..] {
        step = (x - distinct[0]) / steps(x, step).round().max(1.0);
    }
    distinct.iter().all(|&x| (steps(x, step) - steps(x, step).round()).abs() < SLACK).then_some(step)
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit(values: impl IntoIterator<Item = f64>) -> Option<f64> {
        Lattice::detect(&sorted(values)).map(|lattice| lattice.unit)
    }

    #[test]
    fn finds_the_recorded_resolution() {
        assert_eq!(unit([0.1, 2.3, -7.7]), Some(0.1));
        assert_eq!(unit([0.0, 0.0]), Some(1.0));
        assert_eq!(unit([1.5e-9, 2.25e-9]), Some(1e-11));
        assert_eq!(unit([1e9 + 0.25, 1e9 + 0.013]), Some(0.001));
        assert_eq!(unit((0..20).map(|k| f64::from(k * k) * 0.25)), Some(0.25));
        assert_eq!(unit([std::f64::consts::PI, std::f64::consts::E]), None);
        let frames = unit((0..60).map(|k| (f64::from(20 + k % 25) / 60.0 * 1e4).round() / 1e4)).unwrap();
        assert!((frames * 60.0 - 1.0).abs() < 1e-3, "{frames}");
    }

    #[test]
    fn a_few_even_counts_are_not_a_resolution_of_two() {
        assert_eq!(unit([2.0, 4.0, 8.0, 8.0]), Some(1.0));
        assert_eq!(unit([100.0, 300.0]), Some(1.0));
        assert_eq!(unit([0.0; 50].into_iter().chain([4.0, 8.0])), Some(1.0));
        assert_eq!(unit((0..90).map(|k| f64::from(k % 3) * 2.0)), Some(2.0));
    }

    #[test]
    fn a_code_or_a_limit_does_not_hide_the_resolution() {
        let fives = || (0..40).map(|k| f64::from(k % 17) * 5.0 + 20.0);
        assert_eq!(unit(fives().chain([999.0, 998.0])), Some(5.0));
        assert_eq!(unit(fives().chain([17.25; 9])), Some(5.0));
        assert_eq!(unit([0.5, 0.5, 1.0, 2.0, 3.0]), Some(0.1));
    }

    #[test]
    fn snapping_keeps_the_same_values_inside() {
        let lattice = Lattice { origin: 1.0, unit: 2.0 };
        assert_eq!(lattice.snap([2.9, 5.0]), [2.0, 4.0]);
        assert_eq!(lattice.snap([f64::NEG_INFINITY, 5.1]), [f64::NEG_INFINITY, 6.0]);
    }
}
