//! A rough likelihood that needs no cells and shows the way from any distance, at any scale: nearest
//! neighbours on one-dimensional projections of the rows.

use serde::{Deserialize, Serialize};

use crate::exec::{Row, Value};
use crate::math::numeric::{quantile, sorted};

/// A density is judged from this part of the simulations.
const NEIGHBOURHOOD: usize = 16;
/// Or from this smaller part, which can see a narrow peak; but that is noisy, so it counts only for this much.
const CLOSE_LOOK: (usize, f64) = (64, 0.4);

/// Some of one group's rows, seen along each column and along the diagonals of each pair.
#[derive(Debug, Serialize, Deserialize)]
pub struct NeighbourScore(Vec<Projection>);

#[derive(Debug, Serialize, Deserialize)]
struct Projection {
    /// Columns and their coefficients.
    direction: Vec<(usize, f64)>,
    weight: f64,
    /// Values closer than this are the same.
    resolution: f64,
    exact: Vec<f64>,
    ranges: Vec<[f64; 2]>,
}

/// A column's typical spread, and the distance below which its values are the same.
#[derive(Clone, Copy)]
pub struct Units {
    pub spread: f64,
    pub resolution: f64,
}

impl NeighbourScore {
    /// Each of `rows` counts `weight` times.
    pub fn new(rows: &[&Row], units: &[Units], weight: f64) -> Self {
        let marginal = |column: usize| {
            let values = || rows.iter().map(|row| row.values[column]);
            Projection {
                direction: vec![(column, 1.0)],
                weight,
                resolution: units[column].resolution,
                exact: values().filter_map(Value::exact).collect(),
                ranges: values().filter_map(Value::range).collect(),
            }
        };
        let mut projections: Vec<Projection> = (0..units.len()).map(marginal).collect();
        for (a, b) in (0..units.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            for sign in [1.0, -1.0] {
                let (x, y) = (1.0 / units[a].spread, sign / units[b].spread);
                let along = |row: &&Row| Some(x * row.values[a].exact()? + y * row.values[b].exact()?);
                projections.push(Projection {
                    direction: vec![(a, x), (b, y)],
                    weight: weight * 0.5 / (units.len() - 1) as f64,
                    resolution: (x * units[a].resolution).min(y.abs() * units[b].resolution),
                    exact: rows.iter().filter_map(along).collect(),
                    ranges: Vec::new(),
                });
            }
        }
        projections.retain(|projection| !projection.exact.is_empty() || !projection.ranges.is_empty());
        Self(projections)
    }

    pub fn score(&self, columns: &[Vec<f64>]) -> f64 {
        let rows = columns[0].len();
        let made: Vec<usize> =
            (0..rows).filter(|&row| columns.iter().all(|column| !column[row].is_nan())).collect();
        let of_projection = |projection: &Projection| {
            let values = sorted(
                made.iter().map(|&row| projection.direction.iter().map(|&(c, a)| a * columns[c][row]).sum()),
            );
            let sample = Sample { values: &values, made: rows as f64, resolution: projection.resolution };
            let exact = projection.exact.iter().map(|&x| sample.log_density_or_peak(x)).sum::<f64>();
            projection.weight
                * (exact + projection.ranges.iter().map(|&range| sample.log_probability(range)).sum::<f64>())
        };
        let score: f64 = self.0.iter().map(of_projection).sum();
        if score.is_nan() { f64::NEG_INFINITY } else { score }
    }
}

struct Sample<'a> {
    values: &'a [f64],
    /// With the failed rows, which `values` lacks.
    made: f64,
    resolution: f64,
}

impl Sample<'_> {
    fn between(&self, lo: f64, hi: f64) -> f64 {
        let end =
            if hi == f64::INFINITY { self.values.len() } else { self.values.partition_point(|x| *x < hi) };
        end.saturating_sub(self.values.partition_point(|x| *x < lo)) as f64
    }

    fn log_density_or_peak(&self, x: f64) -> f64 {
        let (usual, _) = self.log_density(x, NEIGHBOURHOOD);
        if self.values.len() < 4 * CLOSE_LOOK.0 {
            return usual;
        }
        usual.max(self.log_density(x, CLOSE_LOOK.0).0 + CLOSE_LOOK.1.ln())
    }

    /// The log density at `x`, and the width over which it was judged. Far from the simulations it falls
    /// as their spread over the distance squared, so that both a nearer and a wider sample score better.
    fn log_density(&self, x: f64, part: usize) -> (f64, f64) {
        let finite = &self.values[..self.values.partition_point(|x| *x < f64::INFINITY)];
        let k = (finite.len() / part).max(4);
        if finite.len() < k {
            return (f64::NEG_INFINITY, 1.0);
        }
        // The k nearest are a window: the first whose left end is no further than what follows it.
        let (mut first, mut last) = (0, finite.len() - k);
        while first < last {
            let middle = (first + last) / 2;
            if x - finite[middle] > finite[middle + k] - x { first = middle + 1 } else { last = middle }
        }
        let (lo, hi) = (finite[first], finite[first + k - 1]);
        let radius = (x - lo).abs().max((hi - x).abs());
        let is_tied = radius <= self.resolution / 2.0;
        let width = (2.0 * radius).max(self.resolution);
        let near =
            if is_tied { self.between(x - width / 2.0, x + width / 2.0).max(k as f64) } else { k as f64 };
        // The bulk's own spread, where the window has none: a count or a label.
        let spread =
            if hi > lo { hi - lo } else { (quantile(finite, 0.55) - quantile(finite, 0.45)).min(radius) };
        let reach = ((spread + self.resolution) / width).min(1.0);
        ((near / self.made * reach).ln() - width.ln(), width)
    }

    fn log_probability(&self, [lo, hi]: [f64; 2]) -> f64 {
        let beside = |end: f64| {
            let (log_density, width) = self.log_density(end, NEIGHBOURHOOD);
            log_density + (0.1 * width.min(hi - lo + self.resolution)).ln()
        };
        let ends = [lo, hi].into_iter().filter(|end| end.is_finite());
        ends.map(beside).fold((self.between(lo, hi) / self.made).ln(), f64::max)
    }
}
