//! The draws of one parameter or derived quantity, and whether there are enough of them.

use rayon::prelude::*;

use crate::exec::Prior;
use crate::math::diagnostics::Estimate;
use crate::math::numeric::{quantile, sorted};
use crate::sample::Draws;

#[derive(Clone, Debug)]
pub struct Quantity {
    pub name: String,
    pub is_derived: bool,
    pub chains: Vec<Vec<f64>>,
    pub estimate: Estimate,
}

impl Quantity {
    pub fn all(prior: &dyn Prior, draws: &Draws) -> Vec<Self> {
        let names: Vec<&String> = prior.names().iter().chain(prior.derived_names()).collect();
        let quantity = |(index, (chains, name)): (usize, (Vec<Vec<f64>>, &String))| Self {
            name: name.clone(),
            is_derived: index >= prior.names().len(),
            estimate: Estimate::of(&chains.iter().map(Vec::as_slice).collect::<Vec<_>>()),
            chains,
        };
        draws.quantities(prior).into_par_iter().zip(names).enumerate().map(quantity).collect()
    }

    /// The least effective size among the parameters.
    pub fn least_ess(quantities: &[Self]) -> f64 {
        quantities.iter().filter(|quantity| !quantity.is_derived).map(Self::ess).fold(f64::INFINITY, f64::min)
    }

    /// Whether every parameter has `ess` effective draws, R-hat below 1.01 (Vehtari et al. 2021), and a 95%
    /// interval about as well placed as `ess` draws would place a normal one. A long tail needs more draws
    /// for that, up to a limit.
    pub fn have_reached(quantities: &[Self], ess: usize) -> bool {
        let ess = ess as f64;
        let has_reached = |quantity: &Self| {
            quantity.ess() >= ess
                && quantity.estimate.rhat.is_some_and(|rhat| rhat < 1.01)
                && (quantity.ess() >= 3.0 * ess || quantity.width_error() * ess.sqrt() < 1.4)
        };
        quantities.iter().filter(|quantity| !quantity.is_derived).all(has_reached)
    }

    /// The relative Monte Carlo error of the width of the 95% interval: about 1/√ESS for a normal.
    fn width_error(&self) -> f64 {
        let draws = sorted(self.chains.iter().flatten().copied());
        let error = (0.025 * 0.975 / self.estimate.ess_tail.unwrap_or(0.0)).sqrt();
        let slope = |p: f64| (quantile(&draws, p + 0.015) - quantile(&draws, p - 0.015)) / 0.03;
        error * slope(0.025).hypot(slope(0.975)) / (self.estimate.q97_5 - self.estimate.q2_5)
    }

    /// The lesser of the bulk and tail effective sizes; zero where they are undefined.
    pub fn ess(&self) -> f64 {
        self.estimate.ess_bulk.unwrap_or(0.0).min(self.estimate.ess_tail.unwrap_or(0.0))
    }
}
