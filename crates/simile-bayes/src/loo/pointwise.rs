//! The log likelihood of each row at each draw.

use rayon::prelude::*;
use simile_model::Term;

use crate::problem::Way;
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

/// Every term's pointwise values come from here.
fn density(_fit: &Posterior, term: &Term, way: &Way) -> Result<Density> {
    match way {
        Way::Exact(formula) | Way::Solved(formula, _) => {
            let formula = formula.clone();
            Ok(Box::new(move |parameters| formula.0.pointwise(parameters)))
        }
        Way::Simulated(_) if !term.summaries.is_empty() => Err(Error::Input(format!(
            "`{}` is fitted through `summaries` of all its rows, so no row has a likelihood of its own",
            term.name()
        ))),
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
    let ways = problem.ways(true)?;
    Ok(problem.model().checked.terms.iter().zip(&ways).map(|(term, way)| density(fit, term, way)).collect())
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
