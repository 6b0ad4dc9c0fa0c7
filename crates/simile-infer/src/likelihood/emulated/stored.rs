//! The emulator itself. Its fields are the stored form that `docs/emulator.md` describes, which later
//! releases must read: none may be renamed, and a new one needs a default.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::logits::{Partition, Term, digest};
use super::process::kernel;
use super::region::{Region, crossed, dot};
use crate::exec::{Counted, FitError, Problem, Result, SimulatorError};
use crate::likelihood::counted::{Estimator, Plan};
use crate::likelihood::{Factor, LogValue};
use crate::math::stream::Stream;

/// Predicts the probabilities of the cells of every simulated term.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Emulator {
    pub(crate) inputs: Region,
    pub(super) terms: Vec<Term>,
    /// The coordinates of each point.
    pub(crate) design: Vec<Vec<f64>>,
    /// Each cell's logit where every component is zero.
    pub(super) offsets: Vec<f64>,
    pub(crate) components: Vec<Component>,
    /// The Monte Carlo variance of the log likelihood at a design point near the posterior.
    pub(crate) variance: f64,
    /// The simulated log likelihood, and its prediction from the other points, near the posterior.
    pub(crate) cross_validation: Vec<(f64, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Component {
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

    pub(super) fn partitions(&self) -> impl Iterator<Item = &Partition> {
        self.terms.iter().flat_map(|term| &term.batches)
    }

    /// Of each cell, batch after batch.
    pub(crate) fn probabilities(&self, coordinates: &[f64]) -> Vec<f64> {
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

    /// The probabilities that these logits stand for: see [`Partition::probabilities`].
    pub(super) fn unfold(&self, mut logits: &[f64], is_raw: bool) -> Vec<f64> {
        let own = |partition: &Partition| {
            partition.probabilities(logits.split_off(..partition.cells.len()).unwrap_or_default(), is_raw)
        };
        self.partitions().flat_map(own).collect()
    }

    pub(crate) fn log_likelihood(&self, probabilities: &[f64]) -> f64 {
        let rows: Vec<f64> = self.partitions().flat_map(Partition::rows).collect();
        dot(&rows, &probabilities.iter().map(|p| p.ln()).collect::<Vec<_>>())
    }

    /// Counts its cells, as the design did.
    pub(crate) fn plan(&self) -> Plan {
        Plan { estimator: Estimator::Unbiased, terms: self.terms.iter().map(Term::plan).collect() }
    }

    /// Whether the sizes of its parts agree.
    pub fn is_whole(&self) -> bool {
        let (d, cells) =
            (self.inputs.0.len(), self.partitions().map(|partition| partition.cells.len()).sum());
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

/// An emulator as a factor of one problem, whose parameters may be more, or in another order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Emulated {
    pub emulator: Arc<Emulator>,
    /// The parameter behind each input.
    pub places: Vec<usize>,
}

impl Emulated {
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
}

impl Factor for Emulated {
    fn reads(&self) -> Option<&[usize]> {
        Some(&self.places)
    }

    /// Minus infinity outside the box.
    fn value(&self, parameters: &[f64], _: &[Counted], _: Stream) -> Result<LogValue, SimulatorError> {
        let coordinates = self.emulator.inputs.coordinates(parameters.iter().copied());
        Ok(LogValue::exact(match crossed(&coordinates) {
            Some(_) => f64::NEG_INFINITY,
            None => self.emulator.log_likelihood(&self.emulator.probabilities(&coordinates)),
        }))
    }
}
