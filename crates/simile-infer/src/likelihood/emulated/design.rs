//! A maximin Latin hypercube, improved by exchanges (Morris and Mitchell 1995).

use rand::Rng as _;
use rand::seq::SliceRandom;

use crate::math::stream::Rng;

const EXCHANGES: usize = 12_000;

/// `count` points in the unit cube, with one in each of `count` equal slices of every side.
pub fn latin_hypercube(count: usize, dimension: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let mut sides = shuffled(count, dimension, rng);
    // With one side, an exchange only renames the points.
    for _ in 0..if dimension > 1 { EXCHANGES.min(100 * count) } else { 0 } {
        let (a, b) = (rng.random_range(0..count), rng.random_range(0..count));
        let side = rng.random_range(0..dimension);
        let before = crowding(&sides, a) + crowding(&sides, b);
        sides[side].swap(a, b);
        if crowding(&sides, a) + crowding(&sides, b) >= before {
            sides[side].swap(a, b);
        }
    }
    (0..count).map(|point| sides.iter().map(|side| side[point]).collect()).collect()
}

fn shuffled(count: usize, dimension: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let side = |_| {
        let mut side: Vec<f64> = (0..count).map(|slice| (slice as f64 + 0.5) / count as f64).collect();
        side.shuffle(rng);
        side
    };
    (0..dimension).map(side).collect()
}

/// Σ distance⁻¹⁶ from one point to the others. So high a power leaves only the nearest.
fn crowding(sides: &[Vec<f64>], point: usize) -> f64 {
    let mut squares = vec![0.0; sides[0].len()];
    for side in sides {
        let own = side[point];
        squares.iter_mut().zip(side).for_each(|(square, x)| *square += (x - own) * (x - own));
    }
    squares[point] = f64::INFINITY;
    squares.iter().map(|square| square.powi(8).recip()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::numeric::sorted;
    use crate::math::stream::Stream;

    fn least_distance(points: &[Vec<f64>]) -> f64 {
        let between = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| (x - y).powi(2)).sum::<f64>();
        let pairs = (0..points.len()).flat_map(|a| (0..a).map(move |b| between(&points[a], &points[b])));
        pairs.fold(f64::INFINITY, f64::min).sqrt()
    }

    #[test]
    fn the_design_is_latin_and_far_better_spread_than_a_random_one() {
        let mut rng = Stream::new(1).rng();
        let points = latin_hypercube(100, 2, &mut rng);
        for side in 0..2 {
            let slices = sorted(points.iter().map(|point| (point[side] * 100.0).floor()));
            assert_eq!(slices, (0..100).map(f64::from).collect::<Vec<_>>());
        }
        // A square lattice of 100 points has 0.1.
        assert!(least_distance(&points) > 0.07, "{}", least_distance(&points));
        let sides = shuffled(100, 2, &mut rng);
        let random: Vec<Vec<f64>> = (0..100).map(|point| vec![sides[0][point], sides[1][point]]).collect();
        assert!(least_distance(&random) < 0.04);
    }
}
