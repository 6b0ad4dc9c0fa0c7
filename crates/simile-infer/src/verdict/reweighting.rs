//! How far some weights on the draws move a posterior, in standard deviations.

use crate::math::numeric::{mean, normalised_weights, quantile, sorted, variance};

/// A change of 15% in a width is as grave as one of 0.2 standard deviations in a mean.
const WIDTH_WEIGHT: f64 = 0.2 / 0.15;
/// With more parameters than this, the weights of draws vary too much to be used as they are.
const FEW_PARAMETERS: usize = 20;
/// Reported values are pulled in to this quantile, a little beyond the ends of a 95% interval. A single draw could
/// otherwise be all of a spread.
const FARTHEST: f64 = 0.01;
/// An end of the 95% interval is taken as the mean of the values between these shares, so that it moves smoothly.
const END: [f64; 2] = [0.015, 0.035];

pub struct Reweighting {
    dimension: usize,
    /// The draws of each parameter in standard deviations from their mean: as they are sampled and then, if the parameters
    /// are few, as they are reported. A long tail may be slight on a log scale, and yet set the end of the interval.
    scores: Vec<Vec<f64>>,
    /// For each of the reported ones, the draws from the least to the greatest.
    orders: Vec<Vec<usize>>,
}

impl Reweighting {
    pub fn new(draws: &[&[f64]], parameters: &[Vec<f64>]) -> Self {
        let dimension = draws[0].len();
        let sampled = (0..dimension).map(|k| draws.iter().map(|draw| draw[k]).collect::<Vec<f64>>());
        let reported = (0..dimension).filter(|_| dimension <= FEW_PARAMETERS).map(|k| {
            let order = sorted(parameters.iter().map(|own| own[k]));
            let [lo, hi] = [FARTHEST, 1.0 - FARTHEST].map(|share| quantile(&order, share));
            parameters.iter().map(|own| own[k].max(lo).min(hi)).collect()
        });
        let standardised = |values: Vec<f64>| {
            let (centre, sd) = (mean(&values), variance(&values).sqrt());
            values.iter().map(|x| if sd.is_normal() { (x - centre) / sd } else { 0.0 }).collect()
        };
        let scores: Vec<Vec<f64>> = sampled.chain(reported).map(standardised).collect();
        let order = |scores: &Vec<f64>| {
            let mut order: Vec<usize> = (0..scores.len()).collect();
            order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
            order
        };
        Self { dimension, orders: scores[dimension..].iter().map(order).collect(), scores }
    }

    /// The greatest change in a mean, a spread or an interval under these log weights, and its parameter.
    pub fn greatest_change(&self, ratios: &[f64]) -> (f64, usize) {
        let (count, typical, dimension) = (ratios.len() as f64, mean(ratios), self.dimension);
        let weights = match dimension <= FEW_PARAMETERS {
            true => normalised_weights(ratios),
            false => ratios.iter().map(|ratio| (1.0 + ratio - typical) / count).collect(),
        };
        let in_moments = |(k, scores): (usize, &Vec<f64>)| {
            let change = |of: &dyn Fn(f64) -> f64| {
                scores.iter().zip(&weights).map(|(z, w)| (w - 1.0 / count) * of(*z)).sum::<f64>()
            };
            let shift = change(&|z| z);
            let width = WIDTH_WEIGHT * 0.5 * (change(&|z| z * z) - shift * shift);
            (shift.abs().max(width.abs()), k % dimension)
        };
        // Where a posterior is thin, a little mass moves the end of an interval far, and the spread hardly at all.
        let in_interval = |k: usize| {
            let (own, other) = (self.width(k, |_| 1.0 / count), self.width(k, |draw| weights[draw]));
            (if own > 0.0 { WIDTH_WEIGHT * (other / own - 1.0).abs() } else { 0.0 }, k)
        };
        let changes =
            self.scores.iter().enumerate().map(in_moments).chain((0..self.orders.len()).map(in_interval));
        let (greatest, parameter) = changes.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        if !(greatest + typical).is_finite() {
            return (f64::MAX.sqrt().sqrt(), parameter);
        }
        if dimension <= FEW_PARAMETERS {
            return (greatest, parameter);
        }
        // The ratios' variance is the sum of the squared shifts in all directions. Each shift is estimated with that over
        // the draws, and the greatest of so many errors is taken off; but not below twice a typical shift.
        let (error, typical) = (
            2.0 * (2.0 * dimension as f64).ln() * variance(ratios) / count,
            variance(ratios) / dimension as f64,
        );
        ((greatest * greatest - error).max(4.0 * typical).sqrt(), parameter)
    }

    /// Of a parameter's 95% interval, under weights that sum to 1.
    fn width(&self, parameter: usize, weight: impl Fn(usize) -> f64) -> f64 {
        let end = |inwards: &mut dyn Iterator<Item = &usize>| {
            let (mut passed, mut sum) = (0.0, 0.0);
            for &draw in inwards {
                let [from, to] =
                    [passed, passed + weight(draw)].map(|share: f64| share.clamp(END[0], END[1]));
                sum += (to - from) * self.scores[self.dimension + parameter][draw];
                passed += weight(draw);
            }
            sum / (END[1] - END[0])
        };
        end(&mut self.orders[parameter].iter().rev()) - end(&mut self.orders[parameter].iter())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::numeric::normal_quantile;

    /// When the mass above a share is multiplied by a factor. The quantiles are sampled, and `report` of them reported.
    fn change(quantile: impl Fn(f64) -> f64, report: fn(f64) -> f64, (share, factor): (f64, f64)) -> f64 {
        let shares: Vec<f64> = (0..4000).map(|k| (f64::from(k) + 0.5) / 4000.0).collect();
        let points: Vec<[f64; 1]> = shares.iter().map(|share| [quantile(*share)]).collect();
        let draws: Vec<&[f64]> = points.iter().map(|own| &own[..]).collect();
        let reported: Vec<Vec<f64>> = points.iter().map(|[x]| vec![report(*x)]).collect();
        let ratios: Vec<f64> =
            shares.iter().map(|own| if *own > share { factor.ln() } else { 0.0 }).collect();
        Reweighting::new(&draws, &reported).greatest_change(&ratios).0
    }

    #[test]
    fn a_change_in_a_long_tail_counts_as_it_does_in_the_reported_interval() {
        // Twice the mass beyond the interval moves its end from a score of 1.96 to 2.23, and widens it by a fifth.
        let [sampled, reported] =
            [|x| x, f64::exp].map(|report| change(|p| 0.7 * normal_quantile(p), report, (0.975, 2.0)));
        assert!(sampled < 0.11 && reported > 0.2, "{sampled}, {reported}");
    }

    #[test]
    fn a_little_more_mass_on_a_thin_shelf_counts_as_it_does_in_the_interval() {
        // 96% is flat up to 1, and 4% up to 2. A third more of that takes the interval's end from 1.375 to 1.525.
        let shelf = |p: f64| if p < 0.96 { p / 0.96 } else { 1.0 + (p - 0.96) / 0.04 };
        let found = change(shelf, |x| x, (0.96, 4.0 / 3.0));
        assert!((found - WIDTH_WEIGHT * 0.15 / 1.349).abs() < 0.005, "{found}");
    }
}
