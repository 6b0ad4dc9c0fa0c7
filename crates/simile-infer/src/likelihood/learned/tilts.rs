//! Whether the departure of some frequencies from a head changes with the features.
//!
//! A row moves the posterior by the slope of its log density. In a tail, too few of all the simulations fall for
//! training to mind that slope, and every capacity may get it wrong alike. The fresh ones there still show it.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use simile_simd::Panel;

use crate::math::cholesky::Cholesky;
use crate::math::numeric::{add_multiple, dot};

/// The slope in a share p of N simulations is known to 1 / √(N p), and moves the n p rows that are expected there. It is
/// looked at only where that makes less noise than this, in standard deviations.
const NOISE: f64 = 0.05;
/// With fewer simulations than this, the sums are far from normal.
const FEWEST: f64 = 20.0;
/// Added to each feature's variance, for the error of sums in single precision.
const RIDGE: f64 = 1e-5;

/// What is added to a log probability: a constant, and a slope for each feature. Empty if chance explains them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tilt(Vec<f64>);

/// Sums over simulations of 1 and of each feature: a row of them for each class or bin.
pub struct Moments {
    /// As they were seen, and as they are expected.
    sums: [Vec<f64>; 2],
    /// Over all the simulations, with a row for 1 and for each feature.
    products: Vec<f64>,
    /// Of a row.
    size: usize,
}

impl Tilt {
    pub fn at<'f>(&self, features: impl Iterator<Item = &'f f32>) -> f64 {
        let Some((constant, slopes)) = self.0.split_first() else { return 0.0 };
        constant + slopes.iter().zip(features).map(|(slope, x)| slope * f64::from(*x)).sum::<f64>()
    }
}

impl Moments {
    pub fn new(places: usize, features: usize) -> Self {
        let size = 1 + features;
        Self { sums: [(); 2].map(|()| vec![0.0; places * size]), products: vec![0.0; size * size], size }
    }

    /// From the counts in each lane, seen and expected, and each lane's `totals`.
    pub fn of(panel: Panel, features: &[f32], counts: [&[f32]; 2], totals: &[f32]) -> Self {
        let mut moments = Self::new(counts[0].len() / panel.width(), features.len() / panel.width());
        let rows = [&vec![1.0; panel.width()], features].concat();
        for (counts, sums) in counts.into_iter().zip(&mut moments.sums) {
            panel.dots(counts, &rows, sums, moments.size);
        }
        let weighted: Vec<f32> = rows.iter().zip(totals.iter().cycle()).map(|(x, total)| x * total).collect();
        panel.dots(&weighted, &rows, &mut moments.products, moments.size);
        moments
    }

    pub fn add(&mut self, more: &Self) {
        self.sums.iter_mut().zip(&more.sums).for_each(|(sums, more)| add_multiple(sums, more, 1.0));
        add_multiple(&mut self.products, &more.products, 1.0);
    }

    /// Seen and expected.
    pub fn counts(&self, place: usize) -> [f64; 2] {
        self.sums.each_ref().map(|sums| sums[place * self.size])
    }

    /// One for each run of places, given the units of the data.
    pub fn tilts(&self, windows: impl Iterator<Item = Range<usize>>, units: f64) -> Vec<Tilt> {
        let (features, all) = (self.size - 1, self.products[0]);
        let moment = |i: usize, j: usize| self.products[i * self.size + j] / all;
        let covariance = |index: usize| {
            let (i, j) = (1 + index / features, 1 + index % features);
            moment(i, j) - moment(0, i) * moment(0, j) + if i == j { RIDGE } else { 0.0 }
        };
        let Some(cholesky) = Cholesky::new((0..features * features).map(covariance).collect(), features)
        else {
            return Vec::new();
        };
        // Chance takes the statistic beyond this about once in a hundred.
        let usual = features as f64 + 3.0 * (2.0 * features as f64).sqrt() + 1.0;
        let tilt = |window: Range<usize>| {
            let sum =
                |sums: &[f64], k: usize| window.clone().map(|place| sums[place * self.size + k]).sum::<f64>();
            let [seen, expected] = self.sums.each_ref().map(|sums| sum(sums, 0));
            let [own, centre] = [(&self.sums[0], seen), (&self.sums[1], expected)]
                .map(|(sums, count)| (1..self.size).map(|k| sum(sums, k) / count).collect::<Vec<f64>>());
            // Tilting a normal moves its mean by the covariance times the slopes.
            let shift: Vec<f64> = own.iter().zip(&centre).map(|(own, centre)| own - centre).collect();
            let mut slopes = cholesky.solve(shift.clone());
            let statistic = seen * dot(&shift, &slopes);
            (seen >= FEWEST && statistic > usual && units * seen.sqrt() < NOISE * all).then(|| {
                slopes.iter_mut().for_each(|slope| *slope *= 1.0 - usual / statistic);
                Tilt([vec![-dot(&slopes, &centre)], slopes].concat())
            })
        };
        windows.map(|window| tilt(window).unwrap_or_default()).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng as _;
    use simile_simd::Isa;

    use super::*;
    use crate::math::gaussian::standard_normals;
    use crate::math::stream::Stream;

    #[test]
    fn a_slope_in_a_rare_class_is_found_though_its_count_is_right() {
        const LANES: usize = 1 << 16;
        let (rng, share) = (&mut Stream::new(1).rng(), 0.02);
        let features: Vec<f32> = standard_normals(2 * LANES, rng).into_iter().map(|x| x as f32).collect();
        let mut seen = Vec::new();
        for slope in [0.0, 0.4_f32] {
            let chances = features[LANES..].iter().map(|x| share * (slope * x - 0.5 * slope * slope).exp());
            seen.extend(chances.map(|chance| f32::from(rng.random::<f32>() < chance)));
        }
        let counts = [&seen[..], &vec![share; 2 * LANES]];
        let moments = Moments::of(Panel::holding(LANES, Isa::chosen()), &features, counts, &vec![1.0; LANES]);
        let (tilts, error) =
            (moments.tilts([0..1, 1..2].into_iter(), 20.0), moments.counts(1)[1].sqrt().recip());
        assert!(tilts[0].0.iter().all(|slope| slope.abs() < 4.0 * error), "{tilts:?}");
        assert!(tilts[1].0[1].abs() < 4.0 * error && (tilts[1].0[2] - 0.4).abs() < 4.0 * error, "{tilts:?}");
        // So many rows would lie in the class that its noise would pass for a fault.
        assert!(moments.tilts(std::iter::once(1..2), 1e4)[0].0.is_empty());
    }
}
