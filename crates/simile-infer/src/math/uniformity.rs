//! Whether ranks are uniform.

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// Shift, spread, skew and tails.
const COMPONENTS: usize = 4;

/// The p-value of Neyman's smooth test (1937) for ranks from 0 to `most`. It looks where a wrong posterior
/// shows, in the first few moments, and so has more power than a test on a histogram.
pub fn uniformity(ranks: &[u32], most: u32) -> f64 {
    let mut sums = [0.0; COMPONENTS];
    for &rank in ranks {
        let x = (2.0 * f64::from(rank) + 1.0) / f64::from(most + 1) - 1.0;
        let (mut before, mut legendre) = (1.0, x);
        for (sum, degree) in sums.iter_mut().zip((1..).map(f64::from)) {
            *sum += (2.0 * degree + 1.0).sqrt() * legendre;
            (before, legendre) =
                (legendre, ((2.0 * degree + 1.0) * x * legendre - degree * before) / (degree + 1.0));
        }
    }
    let statistic = sums.iter().map(|sum| sum * sum).sum::<f64>() / ranks.len().max(1) as f64;
    ChiSquared::new(COMPONENTS as f64).map_or(1.0, |chi| chi.sf(statistic))
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::uniformity;
    use crate::math::gaussian::standard_normals;
    use crate::math::numeric::normal_cdf;
    use crate::math::stream::Stream;

    #[test]
    fn rejects_uniform_ranks_at_its_level_and_a_narrow_posterior_nearly_always() {
        let mut rng = Stream::new(1).rng();
        let trials = 4000;
        let uniform = (0..trials).filter(|_| {
            uniformity(&(0..200).map(|_| rng.random_range(0..100)).collect::<Vec<_>>(), 99) < 0.05
        });
        let share = uniform.count() as f64 / f64::from(trials);
        assert!((share - 0.05).abs() < 4.0 * (0.05 * 0.95 / f64::from(trials)).sqrt(), "{share}");

        let mut narrow = || {
            standard_normals(200, &mut rng)
                .iter()
                .map(|z| (normal_cdf(1.4 * z) * 99.999) as u32)
                .collect::<Vec<_>>()
        };
        assert!((0..100).filter(|_| uniformity(&narrow(), 99) < 0.01).count() > 90);
    }
}
