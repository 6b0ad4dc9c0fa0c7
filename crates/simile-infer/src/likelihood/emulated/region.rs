//! The box, and the emulator's own scale for each parameter. *Coordinates* run from −1 to 1 across the
//! box. They owe nothing to the prior of a later fit, whose unconstrained scale may be another.

use serde::{Deserialize, Serialize};

use crate::exec::{FitError, Prior, Result};
use crate::math::gaussian::Gaussian;
use crate::math::numeric::show;

/// An automatic side reaches this many posterior standard deviations each way.
const REACH: f64 = 7.5;
/// Along such a side the design is logistic, with this scale in posterior standard deviations: twice as
/// wide as the posterior, with a few points far out.
const DESIGN_SCALE: f64 = 1.1;

/// One parameter's range in the emulator's box, on the natural scale.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Side {
    pub name: String,
    pub lo: f64,
    pub hi: f64,
}

/// Part of the stored form.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    /// The ends that its scale sends to infinity.
    pub support: [Option<f64>; 2],
    /// Whether the user gave this side of the box.
    pub is_given: bool,
    /// The value on its scale is `centre` + Σ `factor` × coordinate, over the inputs up to this one.
    pub centre: f64,
    pub factor: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Region(pub Vec<Input>);

impl Input {
    fn scaled(&self, x: f64) -> f64 {
        match self.support {
            [None, None] => x,
            [lo, hi] => lo.map_or(0.0, |lo| (x - lo).ln()) - hi.map_or(0.0, |hi| (hi - x).ln()),
        }
    }

    fn natural(&self, t: f64) -> f64 {
        match self.support {
            [None, None] => t,
            [Some(lo), None] => lo + t.exp(),
            [None, Some(hi)] => hi - (-t).exp(),
            [Some(lo), Some(hi)] => lo + (hi - lo) / (1.0 + (-t).exp()),
        }
    }

    fn fix(&mut self, &Side { lo, hi, .. }: &Side) -> Result<()> {
        let name = &self.name;
        let refuse =
            |cause: String| Err(FitError::Input(format!("--box {name}={}:{}: {cause}", show(lo), show(hi))));
        let [from, to] = [lo, hi].map(|end| self.scaled(end));
        if self.is_given {
            return refuse(format!("{name} has a box already"));
        } else if !(lo < hi && (hi - lo).is_finite()) {
            return refuse("the ends must be finite, with the lower one first".into());
        } else if !(from < to && (to - from).is_finite()) {
            let [least, most] = self.support;
            return refuse(format!(
                "the ends must lie strictly between {} and {}, where the prior of {name} does, because the design \
                 is spread on a scale that sends those to infinity. Move them in, or leave this --box out",
                least.map_or("-inf".into(), show),
                most.map_or("inf".into(), show)
            ));
        }
        (self.is_given, self.centre) = (true, from.midpoint(to));
        self.factor.last_mut().into_iter().for_each(|own| *own = (to - from) / 2.0);
        Ok(())
    }
}

impl Region {
    /// The sides that the user gave. [`Region::around`] places the others.
    pub fn new(prior: &dyn Prior, sides: &[Side]) -> Result<Self> {
        let input = |(k, name): (usize, &String)| Input {
            name: name.clone(),
            support: [f64::NEG_INFINITY, f64::INFINITY].map(|far| fixed_end(prior, k, far)),
            is_given: false,
            centre: 0.0,
            factor: vec![0.0; k + 1],
        };
        let mut inputs: Vec<Input> = prior.names().iter().enumerate().map(input).collect();
        for side in sides {
            let input = inputs.iter_mut().find(|input| input.name == side.name).ok_or_else(|| {
                let names = prior.names().join(", ");
                FitError::Input(format!(
                    "--box names `{}`, which is no parameter: choose from {names}",
                    side.name
                ))
            })?;
            input.fix(side)?;
        }
        Ok(Self(inputs))
    }

    /// With the automatic sides about these values of the parameters, sheared to follow their correlations.
    pub fn around(&self, parameters: &[Vec<f64>], widening: f64) -> Self {
        let free: Vec<usize> = (0..self.0.len()).filter(|&k| !self.0[k].is_given).collect();
        let scaled =
            |values: &Vec<f64>| free.iter().map(|&k| self.0[k].scaled(values[k])).collect::<Vec<_>>();
        let scaled: Vec<Vec<f64>> = parameters.iter().map(scaled).collect();
        let points: Vec<&[f64]> =
            scaled.iter().filter(|point| point.iter().all(|t| t.is_finite())).map(Vec::as_slice).collect();
        let mut region = self.clone();
        if free.is_empty() || points.is_empty() {
            return region;
        }
        let spread = Gaussian::of_draws(&points, 1e-9);
        for (column, &along) in free.iter().enumerate() {
            let mut z = vec![0.0; free.len()];
            z[column] = REACH * widening;
            for (&k, step) in free.iter().zip(spread.step(&z)).skip(column) {
                region.0[k].factor[along] = step;
            }
            region.0[along].centre = spread.mean[column];
        }
        region
    }

    /// The coordinates of a design point of the unit cube.
    pub fn place(&self, unit: &[f64]) -> Vec<f64> {
        let stretch = REACH / DESIGN_SCALE / 2.0;
        let place = |(input, p): (&Input, &f64)| match 2.0 * p - 1.0 {
            even if input.is_given => even,
            even => (even * stretch.tanh()).atanh() / stretch,
        };
        self.0.iter().zip(unit).map(place).collect()
    }

    pub fn values(&self, coordinates: &[f64]) -> Vec<f64> {
        self.0.iter().map(|input| input.natural(input.centre + dot(&input.factor, coordinates))).collect()
    }

    /// Not finite where a value is outside its input's support.
    pub fn coordinates(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut coordinates = Vec::with_capacity(self.0.len());
        for (k, (input, value)) in self.0.iter().zip(values).enumerate() {
            let explained = input.centre + dot(&input.factor, &coordinates);
            coordinates.push((input.scaled(value) - explained) / input.factor[k]);
        }
        coordinates
    }

    /// The ends of a given side.
    pub fn ends(&self, k: usize) -> (f64, f64) {
        let input = &self.0[k];
        (input.natural(input.centre - input.factor[k]), input.natural(input.centre + input.factor[k]))
    }
}

/// The first input along which these coordinates are outside the box.
pub fn crossed(coordinates: &[f64]) -> Option<usize> {
    coordinates.iter().position(|u| !(-1.0..=1.0).contains(u))
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// An end of a parameter's support, unless it is infinite or moves with other parameters.
fn fixed_end(prior: &dyn Prior, k: usize, far: f64) -> Option<f64> {
    let [first, second] = [0.3, 0.6].map(|probability| {
        let mut point = prior.quantile(&vec![probability; prior.names().len()]);
        point[k] = far;
        prior.parameters(&point)[k]
    });
    (first.is_finite() && first == second).then_some(first)
}
