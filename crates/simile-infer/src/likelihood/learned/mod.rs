//! The learned factor: a density for each core, fitted to simulations, and evaluated with its gradient.
//!
//! A core's `density` is a chain of `head`s, one for each output given those before it. A head's `network` reads the
//! inputs and gives the shares of the output's point masses, and a mixture of normals for the rest of its `support`.

mod aligned;
mod answer;
mod cell;
mod density;
mod design;
mod examples;
mod frame;
mod head;
mod link;
mod network;
mod probes;
mod recalibration;
mod regression;
mod rest;
mod support;
mod thinness;
mod tilts;
mod training;
mod warp;

use std::cell::Cell;
use std::ops::Deref;

pub use density::Density;
pub use design::{Design, Simulated};
pub use examples::Examples;
pub use head::Twist;
pub use network::CAPACITIES;
pub use recalibration::Frequencies;
use serde::{Deserialize, Serialize};
pub use support::{Atom, Leeway};
pub use thinness::depth_of;
pub use training::{Effort, perturbations, train};

use crate::exec::{Counted, Oracle, Problem, SimulatorError};
use crate::likelihood::{Factor, LogValue};
use crate::math::numeric::is_any;
use crate::math::stream::Stream;

/// A density for each core of each learned term. Its stored form lasts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Densities(pub(crate) Vec<Density>);

/// The likelihood of all the learned terms.
pub struct Learned<'a, D> {
    pub problem: &'a Problem,
    pub densities: D,
}

impl Problem {
    /// Of all the learned terms.
    pub(crate) fn learned_units(&self) -> f64 {
        self.learned.iter().map(crate::exec::LearnedTerm::units).sum()
    }

    /// The term and the number of every core, in the order of [`Densities`].
    pub(crate) fn cores(&self) -> Vec<(usize, usize)> {
        let of_term = |(index, term): (usize, &crate::exec::LearnedTerm)| {
            (0..term.cores.len()).map(move |core| (index, core))
        };
        self.learned.iter().enumerate().flat_map(of_term).collect()
    }
}

impl Densities {
    /// Whether they were learned for terms that were cut into cores as these are.
    pub fn suit(&self, problem: &Problem) -> bool {
        problem.cores().len() == self.0.len()
            && problem.cores().into_iter().zip(&self.0).all(|(place, density)| density.suits(problem, place))
    }

    pub fn are_rough(&self) -> bool {
        self.0.iter().flat_map(|density| &density.supports).any(support::Support::is_rough)
    }

    pub fn has_capacity(&self, capacity: usize) -> bool {
        self.0.iter().flat_map(|density| &density.heads).all(|head| head.capacity == capacity)
    }

    /// Has each head start from the priors of its like among some earlier densities.
    pub fn loosen_as(&mut self, earlier: &Self) {
        for (own, earlier) in self.0.iter_mut().zip(&earlier.0) {
            own.heads
                .iter_mut()
                .zip(&earlier.heads)
                .for_each(|(own, other)| own.network.loosen_as(&other.network));
        }
    }

    /// The same with a change to each head, which is given with its density's position and its own.
    pub(crate) fn twisted(&self, twist: impl Fn(usize, usize) -> Twist) -> Self {
        let mut twisted = self.clone();
        for (index, density) in twisted.0.iter_mut().enumerate() {
            (0..).zip(&mut density.heads).for_each(|(place, head)| head.twist = twist(index, place));
        }
        twisted
    }

    /// The same with no penalty for inputs outside the design.
    pub fn unfenced(&self) -> Self {
        let mut unfenced = self.clone();
        unfenced.0.iter_mut().for_each(|density| density.frame.fence.clear());
        unfenced
    }
}

impl<D: Deref<Target = Densities>> Learned<'_, D> {
    pub fn log_likelihood(&self, parameters: &[f64], mut slopes: Option<&mut [f64]>) -> f64 {
        let of_term = |term: usize| {
            let formula = &self.problem.learned[term].formula;
            self.asking(term, |oracle| formula.log_likelihood(parameters, slopes.as_deref_mut(), oracle))
        };
        (0..self.problem.learned.len()).map(of_term).sum()
    }

    /// For one unit of each row of a term.
    pub fn pointwise(&self, term: usize, parameters: &[f64]) -> Vec<f64> {
        self.asking(term, |oracle| self.problem.learned[term].formula.pointwise(parameters, oracle))
    }

    /// What to add to each of those for a value on a point mass to have its probability, and not a density.
    pub fn ln_widths_on_masses(&self, term: usize, parameters: &[f64]) -> Vec<f64> {
        self.problem.learned[term].formula.ln_widths_on_masses(parameters, &|(core, output), inputs, ask| {
            let ask = probes::Ask { ends: [ask[0], ask[1]], closed: ask[2], ln_width: ask[3] };
            self.of_term(term)[core].supports[output].has_mass_in(&ask, inputs)
        })
    }

    /// Whether some row's inputs lie beyond a fence. No network is run.
    pub fn meets_fence(&self, parameters: &[f64]) -> bool {
        let is_met = Cell::new(false);
        for (index, term) in self.problem.learned.iter().enumerate() {
            term.formula.pointwise(parameters, &|number, operands, ln, _| {
                let frame = &self.of_term(index)[term.questions[number].core].frame;
                ln.fill(0.0);
                frame.penalise(&frame.columns(operands).0, ln, &mut []);
                is_met.set(is_met.get() || is_any(ln, |ln| ln < 0.0));
            });
        }
        is_met.get()
    }

    /// They start with those of the term's cores.
    fn of_term(&self, term: usize) -> &[Density] {
        &self.densities.0[self.problem.learned[..term].iter().map(|earlier| earlier.cores.len()).sum()..]
    }

    fn asking<T>(&self, term: usize, work: impl FnOnce(Oracle) -> T) -> T {
        work(&|number, operands, ln_probabilities, partials| {
            let question = &self.problem.learned[term].questions[number];
            self.of_term(term)[question.core].answer(number, operands, ln_probabilities, partials);
        })
    }
}

impl<D: Deref<Target = Densities> + Sync> Factor for Learned<'_, D> {
    fn value(&self, parameters: &[f64], _: &[Counted], _: Stream) -> Result<LogValue, SimulatorError> {
        Ok(LogValue::exact(self.log_likelihood(parameters, None)))
    }

    fn gradient(&self, parameters: &[f64], slopes: &mut [f64]) -> Option<f64> {
        Some(self.log_likelihood(parameters, Some(slopes)))
    }
}
