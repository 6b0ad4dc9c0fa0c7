//! A core's inputs as a network reads them, and the fence round the design.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::warp::{Base, Warp, robust_sd};
use crate::math::numeric::{add_multiple, dot, is_any, largest, quantile, sorted};

/// An input is squashed if some value is this many standard deviations out, as none of a normal's is.
const HEAVY_TAIL: f64 = 20.0;
/// The fence stands this many of the design's standard deviations beyond its last point. As far again costs each row
/// half a unit of log likelihood.
const MARGIN: f64 = 0.5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Frame {
    warps: Vec<Warp>,
    /// Beyond the design a network says anything, so it is penalised there.
    pub fence: Vec<Side>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Side {
    /// A principal axis of the design, over its standard deviation.
    direction: Vec<f64>,
    range: [f64; 2],
}

impl Frame {
    /// The points are all finite. The first `designed` are the design's, and the others those of the rows.
    pub fn new(inputs: usize, points: &[Vec<f64>], designed: usize) -> Self {
        let warp = |input: usize| {
            // Across a narrow range a log is straight anyway, and would only lose digits.
            let [most, least] =
                [1.0, -1.0].map(|sign| sign * largest(points.iter().map(|point| sign * point[input])));
            let base = if least > 0.0 && most > 1.001 * least { Base::Log(0.0) } else { Base::Line };
            let based = sorted(points[..designed].iter().map(|point| base.at(point[input]).0));
            let reach = largest(based.iter().map(|x| (x - quantile(&based, 0.5)).abs()));
            let squashed =
                Warp::squashed(base, &based, 1.0).filter(|_| reach > HEAVY_TAIL * robust_sd(&based));
            squashed.unwrap_or_else(|| Warp::standard(base, &based))
        };
        let mut frame = Self { warps: (0..inputs).map(warp).collect(), fence: Vec::new() };
        let features: Vec<Vec<f64>> = points.iter().filter_map(|point| frame.features(point)).collect();
        if inputs > 0 && !features.is_empty() {
            let all = DMatrix::from_vec(inputs, features.len(), features.concat());
            let centre = all.column_mean();
            let moment = |i: usize, j: usize| all.row(i).dot(&all.row(j)) / features.len() as f64;
            let axes = DMatrix::from_fn(inputs, inputs, |i, j| moment(i, j) - centre[i] * centre[j])
                .symmetric_eigen();
            for (axis, variance) in
                axes.eigenvectors.column_iter().zip(&axes.eigenvalues).filter(|own| *own.1 > 1e-12)
            {
                let direction: Vec<f64> = axis.iter().map(|x| x / variance.sqrt()).collect();
                let end =
                    |sign: f64| sign * (largest(features.iter().map(|x| sign * dot(x, &direction))) + MARGIN);
                frame.fence.push(Side { range: [end(-1.0), end(1.0)], direction });
            }
        }
        frame
    }

    pub fn inputs(&self) -> usize {
        self.warps.len()
    }

    pub fn is_straight(&self, input: usize) -> bool {
        self.warps[input].base == Base::Line && !self.warps[input].is_squashed
    }

    /// The features that some columns of inputs give, and their slopes. Further columns are left out.
    #[inline(always)]
    pub fn columns(&self, inputs: &[&[f64]]) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
        let (mut features, mut slopes) = (Vec::new(), Vec::new());
        for (warp, values) in self.warps.iter().zip(inputs) {
            let mut column = values.to_vec();
            if values.iter().all(|x| *x == values[0]) {
                let (feature, slope) = warp.at(values[0]);
                column.fill(feature);
                slopes.push(vec![slope; values.len()]);
            } else {
                slopes.push(warp.at_all(&mut column));
            }
            features.push(column);
        }
        (features, slopes)
    }

    pub fn features(&self, inputs: &[f64]) -> Option<Vec<f64>> {
        inputs
            .iter()
            .zip(&self.warps)
            .map(|(x, warp)| Some(warp.at(*x).0).filter(|x| x.is_finite()))
            .collect()
    }

    pub fn is_inside(&self, features: &[f64]) -> bool {
        self.fence
            .iter()
            .all(|side| (side.range[0]..=side.range[1]).contains(&dot(&side.direction, features)))
    }

    /// Adds the log of the fence's factor to `ln`, and its derivatives to `slopes`. Each feature has a column.
    #[inline(always)]
    pub fn penalise(&self, features: &[Vec<f64>], ln: &mut [f64], slopes: &mut [Vec<f64>]) {
        let mut along = vec![0.0; ln.len()];
        for Side { direction, range } in &self.fence {
            along.fill(0.0);
            features.iter().zip(direction).for_each(|(column, x)| add_multiple(&mut along, column, *x));
            let is_beyond = |along: f64| (along < range[0]) | (along > range[1]);
            if !is_any(&along, is_beyond) {
                continue;
            }
            for (row, along) in along.iter().enumerate().filter(|own| is_beyond(*own.1)) {
                let excess = (along - along.clamp(range[0], range[1])) / MARGIN;
                ln[row] -= 0.5 * excess * excess;
                slopes.iter_mut().zip(direction).for_each(|(slopes, x)| slopes[row] -= excess * x / MARGIN);
            }
        }
    }
}
