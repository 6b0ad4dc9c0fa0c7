//! Standard distributions: each family with its location and scale taken out, which leaves at most two shapes.

mod density;
mod draws;
mod mass;

pub use draws::{draw, ln_mass_of_counts};
use simile_model::{Distribution, Family};

/// A standard distribution with valid shapes or NaN ones, and what it keeps from row to row.
#[derive(Clone, Copy, Debug)]
pub struct Standard {
    family: Family,
    /// Whether the derivative by each shape is needed.
    wanted: [bool; 2],
    shapes: [f64; 2],
    /// The part of the log density that does not depend on the value, and its derivative by each shape.
    constant: (f64, [f64; 2]),
}

pub fn is_not_negative(family: Family) -> bool {
    use Family as F;
    !matches!(family, F::Normal | F::StudentT | F::Cauchy | F::Logistic | F::Laplace | F::Gumbel | F::Gev)
}

impl Standard {
    pub fn new(family: Family, wanted: [bool; 2]) -> Self {
        Self { family, wanted, shapes: [f64::NAN; 2], constant: (f64::NAN, [0.0; 2]) }
    }

    /// Takes a row's shapes, and ignores those that the family does not have.
    #[inline(always)]
    pub fn shaped(&mut self, a: f64, b: f64) -> &Self {
        use Family as F;
        let shapes = match self.family {
            F::Beta | F::Binomial | F::NegBinomial => [a, b],
            F::StudentT | F::Gamma | F::InvGaussian | F::Gev | F::GenPareto | F::Triangular | F::Poisson => {
                [a, 0.0]
            }
            _ => [0.0; 2],
        };
        if shapes != self.shapes {
            self.shapes = shapes;
            self.constant = self.normaliser();
        }
        self
    }

    fn distribution(&self, [a, b]: [f64; 2]) -> Option<Distribution> {
        use Family as F;
        let arguments: &[f64] = match self.family {
            F::Exponential => &[1.0],
            F::Poisson => &[a],
            F::Gamma => &[a, 1.0],
            F::InvGaussian => &[1.0, a],
            F::Beta | F::Binomial | F::NegBinomial => &[a, b],
            F::StudentT => &[a, 0.0, 1.0],
            F::Gev | F::GenPareto | F::Triangular => &[0.0, 1.0, a],
            _ => &[0.0, 1.0],
        };
        Distribution::new(self.family, arguments)
    }
}
