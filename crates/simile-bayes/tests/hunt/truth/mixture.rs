//! Proposals: mixtures of Student distributions, whose tails outlast those of a posterior with a normal prior.

use std::array::from_fn;
use std::f64::consts::PI;

use rand::Rng;
use rand_distr::{ChiSquared, StandardNormal};

use super::sample::{resample, weights};
use super::{Generator, MOST_PARAMETERS, Point};
use crate::family::ln_sum;

const DEGREES: f64 = 6.0;
const EM_STEPS: usize = 8;

type Matrix = [Point; MOST_PARAMETERS];

#[derive(Clone)]
pub struct Mixture(Vec<Component>);

#[derive(Clone)]
struct Component {
    share: f64,
    dimension: usize,
    centre: Point,
    /// The Cholesky factor of the scale matrix.
    root: Matrix,
    ln_peak: f64,
}

impl Mixture {
    pub fn prior(dimension: usize) -> Self {
        Self(vec![Component::new(
            1.0,
            dimension,
            Point::default(),
            from_fn(|i| from_fn(|j| f64::from(i == j))),
        )])
    }

    /// By expectation and maximisation, from centres that are spread as in k-means++. It may have no components.
    pub fn fit(points: &[Point], dimension: usize, components: usize, rng: &mut Generator) -> Self {
        let Some(whole) = Component::fit(points, &vec![1.0; points.len()], dimension) else {
            return Self(Vec::new());
        };
        let mut nearest = vec![(f64::MAX / 1e9, 0); points.len()];
        for index in 0..components {
            let distances: Vec<f64> = nearest.iter().map(|near| near.0 + 1e-12).collect();
            let seed = Component { centre: resample(points, &distances, 1, rng)[0], ..whole.clone() };
            for (near, point) in nearest.iter_mut().zip(points) {
                *near = if seed.distance(point) < near.0 { (seed.distance(point), index) } else { *near };
            }
        }
        let mut claims: Vec<Vec<f64>> = nearest
            .iter()
            .map(|near| (0..components).map(|index| f64::from(near.1 == index)).collect())
            .collect();
        let mut fitted = vec![whole];
        for _ in 0..EM_STEPS {
            let claimed = |index: usize| claims.iter().map(|claim| claim[index]).collect::<Vec<_>>();
            let next: Vec<_> = (0..claims[0].len())
                .filter_map(|index| Component::fit(points, &claimed(index), dimension))
                .collect();
            if next.is_empty() {
                break;
            }
            fitted = next;
            claims =
                points.iter().map(|point| weights(fitted.iter().map(|own| own.ln_density(point)))).collect();
        }
        // A small mode gets more than its share, which is itself only a guess.
        let parts = fitted.into_iter().map(|own| (own.share.sqrt(), Self(vec![own.with(1.0, 1.0)])));
        Self::blend(parts)
    }

    pub fn blend(parts: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let scaled = |(share, part): (f64, Self)| part.0.into_iter().map(move |own| (share * own.share, own));
        let parts: Vec<_> = parts.into_iter().flat_map(scaled).collect();
        let total: f64 = parts.iter().map(|(share, _)| share).sum();
        Self(parts.iter().map(|(share, own)| own.with(share / total, 1.0)).collect())
    }

    pub fn widened(&self, factor: f64) -> Self {
        Self(self.0.iter().map(|own| own.with(own.share, factor)).collect())
    }

    pub fn dimension(&self) -> usize {
        self.0[0].dimension
    }

    pub fn ln_density(&self, point: &Point) -> f64 {
        self.0.iter().map(|own| own.ln_density(point)).fold(f64::NEG_INFINITY, ln_sum)
    }

    pub fn draw(&self, rng: &mut Generator) -> Point {
        let mut left: f64 = rng.random();
        let is_chosen = |own: &&Component| {
            left -= own.share;
            left < 0.0
        };
        let Component { dimension, centre, root, .. } = self.0.iter().find(is_chosen).unwrap_or(&self.0[0]);
        let stretch = (DEGREES / rng.sample(ChiSquared::new(DEGREES).unwrap())).sqrt();
        let z: Point = from_fn(|_| stretch * rng.sample::<f64, _>(StandardNormal));
        from_fn(|i| {
            if i < *dimension { centre[i] + (0..=i).map(|j| root[i][j] * z[j]).sum::<f64>() } else { 0.0 }
        })
    }
}

impl Component {
    fn new(share: f64, dimension: usize, centre: Point, root: Matrix) -> Self {
        let half = dimension as f64 / 2.0;
        let standard =
            libm::lgamma(DEGREES / 2.0 + half) - libm::lgamma(DEGREES / 2.0) - half * (DEGREES * PI).ln();
        let ln_peak = share.ln() + standard - (0..dimension).map(|k| root[k][k].ln()).sum::<f64>();
        Self { share, dimension, centre, root, ln_peak }
    }

    fn with(&self, share: f64, widening: f64) -> Self {
        Self::new(share, self.dimension, self.centre, self.root.map(|row| row.map(|x| widening * x)))
    }

    /// `None` if the points are too few or too alike to have a covariance.
    fn fit(points: &[Point], claims: &[f64], dimension: usize) -> Option<Self> {
        let total: f64 = claims.iter().sum();
        if total < 3.0 * (dimension + 1) as f64 {
            return None;
        }
        let mean = |of: &dyn Fn(&Point) -> f64| {
            points.iter().zip(claims).map(|(x, claim)| claim * of(x)).sum::<f64>() / total
        };
        let centre: Point = from_fn(|k| mean(&|x| x[k]));
        let mut root = Matrix::default();
        for i in 0..dimension {
            for j in 0..=i {
                let covariance = mean(&|x| (x[i] - centre[i]) * (x[j] - centre[j]));
                let rest = covariance - (0..j).map(|k| root[i][k] * root[j][k]).sum::<f64>();
                root[i][j] = if i == j { rest.sqrt() } else { rest / root[j][j] };
            }
        }
        let is_proper = (0..dimension).all(|k| root[k][k] > 1e-12);
        is_proper.then(|| Self::new(total / points.len() as f64, dimension, centre, root))
    }

    /// The squared Mahalanobis distance.
    fn distance(&self, point: &Point) -> f64 {
        let mut z = Point::default();
        for i in 0..self.dimension {
            z[i] = (point[i] - self.centre[i] - (0..i).map(|j| self.root[i][j] * z[j]).sum::<f64>())
                / self.root[i][i];
        }
        z.iter().map(|z| z * z).sum()
    }

    fn ln_density(&self, point: &Point) -> f64 {
        self.ln_peak - (DEGREES + self.dimension as f64) / 2.0 * (1.0 + self.distance(point) / DEGREES).ln()
    }
}
