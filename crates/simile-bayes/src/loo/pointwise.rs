//! The log likelihood of each row at each draw.

use std::sync::Arc;

use rayon::prelude::*;
use simile_infer::Learned;
use simile_model::Term;

use crate::problem::Way;
use crate::simulators::{Absent, Supplier};
use crate::threads::on_threads;
use crate::{Error, Posterior, Problem, Result};

/// From the parameters to the log likelihood of one unit of each of a term's rows.
pub(super) type Density = Box<dyn Fn(&[f64]) -> Vec<f64> + Send + Sync>;

/// One term's log likelihood, row by row and draw by draw.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pointwise {
    /// The term's columns, joined by commas.
    pub term: String,
    /// The line of each row in its table.
    pub lines: Vec<u32>,
    /// The units that each row stands for.
    pub counts: Vec<u64>,
    /// `values[draw][row]`, chain after chain, for one unit. That of a continuous column is a log density.
    pub values: Vec<Vec<f64>>,
}

/// Every term's pointwise values come from here. `learned` has those of the learned terms that are still to come.
fn density(term: &Term, way: &Way, learned: &mut impl Iterator<Item = Density>) -> Result<Density> {
    let next = matches!(way, Way::Learned(..)).then(|| learned.next()).flatten();
    match way {
        Way::Exact(formula) | Way::Solved(formula, _) => {
            let formula = formula.clone();
            Ok(Box::new(move |parameters| formula.0.pointwise(parameters)))
        }
        _ if !term.summaries.is_empty() => Err(Error::Input(format!(
            "`{}` is fitted through `summaries` of all its rows, so no row has a likelihood of its own",
            term.name()
        ))),
        Way::Learned(..) => {
            next.ok_or_else(|| Error::Input(format!("the run has lost the density of `{}`", term.name())))
        }
        // Leaving a row out weighs each draw by one over its likelihood, which a count estimates with bias and may
        // put at zero; and two fits' cells differ, so their probabilities are not of the same events.
        Way::Simulated(_) => Err(Error::Input(format!(
            "`{}` was counted, which gives the noisy frequency of a cell and not the density of a row: fit it with \
             --method learned",
            term.name()
        ))),
    }
}

/// For each term. One that was counted but could have been solved is solved now.
pub(super) fn densities(fit: &Posterior, problem: &Problem) -> Result<Vec<Result<Density>>> {
    if fit.summary.draws == 0 {
        return Err(Error::input("the run has no draws: `simile resume` carries on with it"));
    }
    let (ways, learned) =
        if fit.summary.settings.learn { learned(fit, problem)? } else { (problem.ways(true)?, Vec::new()) };
    let (terms, mut learned) = (problem.model().checked.terms.iter(), learned.into_iter());
    Ok(terms.zip(&ways).map(|(term, way)| density(term, way, &mut learned)).collect())
}

/// The ways of a fit that learned, and the density of each learned term. No simulator is needed.
fn learned(fit: &Posterior, problem: &Problem) -> Result<(Vec<Way>, Vec<Density>)> {
    let terms = fit.summary.terms.clone();
    let absent: Supplier = Arc::new(move |signature| {
        let name = signature.columns.iter().map(|column| &column.name[..]).collect::<Vec<_>>().join(", ");
        let names =
            terms.iter().filter(|term| term.name == name).flat_map(|term| term.reads.iter().flatten());
        let reads = names.filter_map(|name| signature.inputs.iter().position(|input| input.name == *name));
        Ok(Some(Arc::new(Absent(Some(reads.collect())))))
    });
    let problem = Problem::new(problem.model(), problem.data())?.with_supplier(&absent)?;
    let ways = problem.ways_of(&fit.summary.settings)?;
    let inference = Arc::new(problem.inference_by(&ways)?);
    let Some(densities) = fit.densities()?.filter(|densities| densities.suit(&inference)) else {
        return Ok((ways, Vec::new()));
    };
    let draws = parameters(fit, &problem)?;
    let of_term = |term: usize| -> Density {
        let (inference, densities) = (inference.clone(), densities.clone());
        // A mass that a parameter moves may lie in a row's cell at one draw, and hardly at both.
        let [first, last] = [0, draws.len() - 1].map(|draw| {
            Learned { problem: &inference, densities: &*densities }.ln_widths_on_masses(term, &draws[draw])
        });
        let ln_widths: Vec<f64> =
            first.into_iter().zip(last).map(|(a, b)| if a == b { a } else { 0.0 }).collect();
        Box::new(move |parameters| {
            let divided = Learned { problem: &inference, densities: &*densities }.pointwise(term, parameters);
            divided.iter().zip(&ln_widths).map(|(ln, ln_width)| ln + ln_width).collect()
        })
    };
    Ok((ways, (0..inference.learned.len()).map(of_term).collect()))
}

/// The parameters at each draw, chain after chain.
pub(super) fn parameters(fit: &Posterior, problem: &Problem) -> Result<Vec<Vec<f64>>> {
    let draws = |name: &String| {
        fit.draws(name)
            .map(<[_]>::concat)
            .ok_or_else(|| Error::Input(format!("the run has no draws of `{name}`")))
    };
    let columns = problem.parameters().iter().map(draws).collect::<Result<Vec<_>>>()?;
    let count = fit.summary.chains * fit.summary.draws;
    Ok((0..count).map(|draw| columns.iter().map(|column| column[draw]).collect()).collect())
}

impl Posterior {
    /// The log likelihood of each row at each draw, for each term of the model. Fails for a term that can only be
    /// counted. Exact terms from outside the model have no rows, and are left out.
    pub fn log_likelihood(&self) -> Result<Vec<Pointwise>> {
        let problem = Problem::new(self.model(), self.data())?;
        let densities = densities(self, &problem)?.into_iter().collect::<Result<Vec<_>>>()?;
        let draws = parameters(self, &problem)?;
        let term = |((term, read), density): ((&Term, &crate::bind::TermRows), &Density)| Pointwise {
            term: term.name(),
            lines: read.rows.iter().map(|&row| self.data().tables[read.table].lines[row]).collect(),
            counts: read.counts.clone(),
            values: draws.par_iter().map(|draw| density(draw)).collect(),
        };
        on_threads(None, || {
            Ok(self.model().checked.terms.iter().zip(problem.rows()).zip(&densities).map(term).collect())
        })
    }
}
