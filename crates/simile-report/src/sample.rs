//! The few statistics of a sample that plots need.

use crate::scale::Scale;

/// Whether a value can be drawn. The margin below `f64::MAX` keeps ranges and their padding finite.
pub(crate) fn is_drawable(x: f64) -> bool {
    x.abs() < 1e300
}

/// At most `most` items, evenly spaced, with the first and the last.
pub(crate) fn thin<T: Clone>(items: &[T], most: usize) -> Vec<T> {
    spaced(items.len(), most).map(|i| items[i].clone()).collect()
}

/// The positions that [`thin`] keeps.
pub(crate) fn spaced(len: usize, most: usize) -> impl Iterator<Item = usize> {
    let kept = len.min(most);
    (0..kept).map(move |i| i * (len - 1) / (kept - 1).max(1))
}

/// A number in `[-0.5, 0.5)` that looks random and depends only on `i` (the SplitMix64 finaliser).
pub(crate) fn jiggle(i: usize) -> f64 {
    let mut z = (i as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (z >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// The least and the greatest drawable value.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let drawable = values.into_iter().filter(|&x| is_drawable(x));
    drawable.map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The greatest drawable value, or zero if that is greater.
pub(crate) fn peak(values: impl IntoIterator<Item = f64>) -> f64 {
    extent(values).map_or(0.0, |(_, hi)| hi.max(0.0))
}

/// The drawable values of a sample, in ascending order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sorted(Vec<f64>);

impl FromIterator<f64> for Sorted {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        // Adding zero turns −0 into 0, so that the two are one value.
        let mut values: Vec<f64> = values.into_iter().filter(|&x| is_drawable(x)).map(|x| x + 0.0).collect();
        values.sort_unstable_by(f64::total_cmp);
        Self(values)
    }
}

impl std::ops::Deref for Sorted {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl Sorted {
    pub fn of(values: &[f64]) -> Self {
        values.iter().copied().collect()
    }

    /// Linear interpolation between order statistics; zero for an empty sample.
    pub fn quantile(&self, p: f64) -> f64 {
        let Some(last) = self.len().checked_sub(1) else { return 0.0 };
        let position = p * last as f64;
        let i = position as usize;
        self[i] + position.fract() * (self[(i + 1).min(last)] - self[i])
    }

    /// The range that leaves out the share `tail` at each end.
    pub fn range(&self, tail: f64) -> (f64, f64) {
        (self.quantile(tail), self.quantile(1.0 - tail))
    }

    /// The interquartile range.
    pub fn middle_width(&self) -> f64 {
        self.quantile(0.75) - self.quantile(0.25)
    }

    pub fn count_below(&self, x: f64) -> usize {
        self.partition_point(|&value| value < x)
    }

    pub fn distinct(&self) -> Vec<f64> {
        let mut values = self.0.clone();
        values.dedup();
        values
    }

    /// A Gaussian kernel estimate at `points` even steps of `scale` over `range`, per unit of the scale.
    /// It is reflected at the sample's ends, so that it neither sags at a bound nor crosses it.
    pub fn density(&self, scale: Scale, range: (f64, f64), points: usize) -> Vec<(f64, f64)> {
        let (start, end) = (scale.forward(range.0), scale.forward(range.1));
        let step = (end - start) / (points - 1) as f64;
        if self.is_empty() || !step.is_normal() {
            return Vec::new();
        }
        let place = |x: f64| (scale.forward(x) - start) / step;
        let mut counts = vec![0.0; points];
        for at in self.iter().map(|&x| place(x).round()).filter(|at| (0.0..points as f64).contains(at)) {
            counts[at as usize] += 1.0;
        }

        // Silverman's rule, with the spread taken from the shortest quarter of the sample, which is 0.637
        // standard deviations for a normal and stays narrow when there are several modes. Draws are
        // correlated, so a long chain is not credited with its full length.
        let quarters = (0..=30).map(|i| f64::from(i) / 40.0);
        let shortest = quarters.map(|p| place(self.quantile(p + 0.25)) - place(self.quantile(p)));
        let spread = shortest.fold(points as f64, f64::min) / 0.637;
        let bandwidth = (1.06 * spread * (self.len().min(5000) as f64).powf(-0.2)).max(0.8);
        let reach = (4.0 * bandwidth).ceil() as i64;
        let kernel: Vec<f64> =
            (-reach..=reach).map(|d| (-0.5 * (d as f64 / bandwidth).powi(2)).exp()).collect();
        let total = kernel.iter().sum::<f64>() * self.len() as f64 * step;

        let bin = |x: f64| place(x).round().clamp(-1e9, 1e9) as i64;
        let (first, last) = (bin(self[0]), bin(self[self.len() - 1]));
        let count = |j: i64| {
            let mirrored = if j < first { 2 * first - j } else { j.min(2 * last - j) };
            // The bins at the sample's ends are, on average, half full.
            let fill = if first < last && (mirrored == first || mirrored == last) { 2.0 } else { 1.0 };
            usize::try_from(mirrored).ok().and_then(|j| counts.get(j)).map_or(0.0, |count| count * fill)
        };
        let height = |i: i64| (i - reach..).zip(&kernel).map(|(j, k)| k * count(j)).sum::<f64>() / total;
        let inside = |i: i64| if (first..=last).contains(&i) { height(i) } else { 0.0 };
        (0..points as i64).map(|i| (scale.back(start + i as f64 * step), inside(i))).collect()
    }
}

/// Reads a curve, ascending in x, at `x`; zero outside it.
pub(crate) fn interpolate(curve: &[(f64, f64)], x: f64) -> f64 {
    let next = curve.partition_point(|point| point.0 < x);
    match (next.checked_sub(1).map(|i| curve[i]), curve.get(next)) {
        (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0),
        (None, Some(b)) if b.0 == x => b.1,
        _ => 0.0,
    }
}

/// Each value's rank, centred and scaled so that the dot product of two is Spearman's correlation.
pub(crate) fn rank_scores(values: &[f64]) -> Vec<f64> {
    let sorted = Sorted::of(values);
    let centred =
        |x: f64| (sorted.count_below(x) + sorted.count_below(x.next_up())) as f64 - sorted.len() as f64;
    let ranks: Vec<f64> = values.iter().map(|&x| if is_drawable(x) { centred(x) } else { 0.0 }).collect();
    let norm = ranks.iter().map(|rank| rank * rank).sum::<f64>().sqrt().max(1.0);
    ranks.iter().map(|rank| rank / norm).collect()
}

/// The central range that holds at least `mass` of a binomial count.
pub(crate) fn binomial_range(trials: usize, p: f64, mass: f64) -> (f64, f64) {
    let (n, p, tail) = (trials as f64, p.clamp(1e-12, 1.0 - 1e-12), (1.0 - mass) / 2.0);
    let (mut log_mass, mut below, mut lo) = (n * (-p).ln_1p(), 0.0, 0.0);
    for k in (0..trials).map(|k| k as f64) {
        below += log_mass.exp();
        if below <= tail {
            lo = k + 1.0;
        } else if below >= 1.0 - tail {
            return (lo, k);
        }
        log_mass += ((n - k) / (k + 1.0) * p / (1.0 - p)).ln();
    }
    (lo, n)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_density_holds_its_height_up_to_a_bound_and_stops_there() {
        let uniform: Sorted = (0..20_000).map(|i| f64::from(i) / 10_000.0).collect();
        let curve = uniform.density(Scale::Linear, (-1.0, 3.0), 201);
        for x in [0.0, 0.1, 1.0, 1.98] {
            assert!((interpolate(&curve, x) - 0.5).abs() < 0.01, "at {x}");
        }
        assert_eq!(interpolate(&curve, -0.1), 0.0);
    }

    #[test]
    fn binomial_ranges_match_r() {
        // qbinom(c(0.005, 0.995), 200, 0.05) and qbinom(c(0.025, 0.975), 10000, 0.5)
        assert_eq!(binomial_range(200, 0.05, 0.99), (3.0, 19.0));
        assert_eq!(binomial_range(10_000, 0.5, 0.95), (4902.0, 5098.0));
    }
}
