//! The emulator itself. Its fields are the stored form that `docs/emulator.md` describes, which later
//! releases must read: none may be renamed, and a new one needs a default.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::process::kernel;
use super::region::{Region, crossed, dot};
use super::sticks::{Stick, Term, digest};
use crate::error::{FitError, Result};
use crate::{ExactTerm, Problem, SimulatorError};

/// Predicts the probabilities of the cells of every simulated term.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Emulator {
    pub(super) inputs: Region,
    pub(super) terms: Vec<Term>,
    /// The coordinates of each point.
    pub(super) design: Vec<Vec<f64>>,
    /// Each cell's logit where every component is zero.
    pub(super) offsets: Vec<f64>,
    pub(super) components: Vec<Component>,
    /// The Monte Carlo variance of the log likelihood at a design point near the posterior.
    pub(super) variance: f64,
    /// The simulated log likelihood, and its prediction from the other points, near the posterior.
    pub(super) cross_validation: Vec<(f64, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Component {
    /// For each cell.
    pub loadings: Vec<f64>,
    /// For each input.
    pub lengths: Vec<f64>,
    /// For each design point.
    pub weights: Vec<f64>,
}

impl Emulator {
    /// The parameters that it knows.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.inputs.0.iter().map(|input| input.name.as_str())
    }

    /// Their values at each design point.
    pub fn design(&self) -> impl Iterator<Item = Vec<f64>> {
        self.design.iter().map(|coordinates| self.inputs.values(coordinates))
    }

    pub(super) fn sticks(&self) -> impl Iterator<Item = &Stick> {
        self.terms.iter().flat_map(|term| &term.batches)
    }

    /// Of each cell, batch after batch.
    pub(super) fn probabilities(&self, coordinates: &[f64]) -> Vec<f64> {
        let along = |(k, u): (usize, &f64)| self.design.iter().map(|point| (point[k] - u).powi(2)).collect();
        let sides: Vec<Vec<f64>> = coordinates.iter().enumerate().map(along).collect();
        let (mut logits, mut squares) = (self.offsets.clone(), vec![0.0; self.design.len()]);
        for component in &self.components {
            squares.fill(0.0);
            for (side, length) in sides.iter().zip(&component.lengths) {
                add(&mut squares, side, length.powi(-2));
            }
            let score = squares.iter().zip(&component.weights).map(|(s, weight)| weight * kernel(*s)).sum();
            add(&mut logits, &component.loadings, score);
        }
        self.unfold(&logits, false)
    }

    /// The probabilities that these logits stand for: see [`Stick::probabilities`].
    pub(super) fn unfold(&self, mut logits: &[f64], is_raw: bool) -> Vec<f64> {
        let own = |stick: &Stick| {
            stick.probabilities(logits.split_off(..stick.cells.len()).unwrap_or_default(), is_raw)
        };
        self.sticks().flat_map(own).collect()
    }

    pub(super) fn log_likelihood(&self, probabilities: &[f64]) -> f64 {
        let rows: Vec<f64> = self.sticks().flat_map(Stick::rows).collect();
        dot(&rows, &probabilities.iter().map(|p| p.ln()).collect::<Vec<_>>())
    }

    /// Whether the sizes of its parts agree.
    pub fn is_whole(&self) -> bool {
        let (d, cells) = (self.inputs.0.len(), self.sticks().map(|stick| stick.cells.len()).sum());
        let sizes = |c: &Component| [c.loadings.len(), c.lengths.len(), c.weights.len()];
        self.inputs.0.iter().enumerate().all(|(k, input)| input.factor.len() == k + 1)
            && !self.design.is_empty()
            && self.design.iter().all(|point| point.len() == d)
            && self.offsets.len() == cells
            && self.components.iter().all(|component| sizes(component) == [cells, d, self.design.len()])
    }
}

pub(super) fn add(sums: &mut [f64], values: &[f64], weight: f64) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
}

/// An emulator as a term of one problem, whose parameters may be more, or in another order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StandIn {
    pub emulator: Arc<Emulator>,
    /// The parameter behind each input.
    pub places: Vec<usize>,
}

impl StandIn {
    /// Fails unless the problem has the emulator's parameters and data.
    pub fn new(emulator: Arc<Emulator>, problem: &Problem) -> Result<Self> {
        let refuse = |cause: String| {
            FitError::Input(format!(
                "the saved emulator cannot be used: {cause}. Leave out --emulator to build a new one"
            ))
        };
        let place = |name: &str| {
            let place = problem.prior.names().iter().position(|own| own == name);
            place.ok_or_else(|| refuse(format!("it has a parameter `{name}`, and this model has none")))
        };
        let places = emulator.names().map(place).collect::<Result<_>>()?;
        if !emulator.terms.iter().map(|term| &term.name).eq(problem.simulated.iter().map(|term| &term.name)) {
            let names: Vec<String> = emulator.terms.iter().map(|term| format!("`{}`", term.name)).collect();
            return Err(refuse(format!(
                "its simulated terms are {}, and this model has others",
                names.join(", ")
            )));
        }
        for (saved, term) in emulator.terms.iter().zip(&problem.simulated) {
            if saved.digest != digest(term) || !saved.is_sound(term) {
                return Err(refuse(format!("its cells were laid for other data of `{}`", term.name)));
            }
        }
        Ok(Self { emulator, places })
    }

    pub fn coordinates(&self, parameters: &[f64]) -> Vec<f64> {
        self.emulator.inputs.coordinates(self.places.iter().map(|&place| parameters[place]))
    }

    /// The input whose side of the box a point of `problem` is beyond.
    pub fn crossed(&self, problem: &Problem, point: &[f64]) -> Option<usize> {
        crossed(&self.coordinates(&problem.prior.parameters(point)))
    }

    /// The log likelihood of the simulated terms. Minus infinity outside the box.
    pub fn predict(&self, parameters: &[f64]) -> f64 {
        let coordinates = self.coordinates(parameters);
        match crossed(&coordinates) {
            Some(_) => f64::NEG_INFINITY,
            None => self.emulator.log_likelihood(&self.emulator.probabilities(&coordinates)),
        }
    }

    /// `problem` with nothing left to simulate.
    pub fn within(&self, problem: &Problem) -> Problem {
        let mut exact = problem.exact.clone();
        exact.push(Arc::new(self.clone()));
        Problem { prior: problem.prior.clone(), exact, simulated: Vec::new() }
    }
}

impl ExactTerm for StandIn {
    fn log_likelihood(&self, parameters: &[f64]) -> Result<f64, SimulatorError> {
        Ok(self.predict(parameters))
    }
}
