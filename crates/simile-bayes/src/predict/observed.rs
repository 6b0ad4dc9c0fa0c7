//! A fit's own rows, and replicates of them in the same order, for ArviZ.

use rayon::prelude::*;
use simile_infer::{Stream, Value};
use simile_model::{Law, Term};

use super::groups::parameter_draws;
use crate::bind::{TermRows, groups};
use crate::simulators::Supplier;
use crate::threads::on_threads;
use crate::{Posterior, Problem, Result};

/// The most calls of a body, each some microseconds, and the most rows: 160 MB for each column.
const MOST_CALLS: usize = 1_000_000;
const MOST_ROWS: usize = 20_000_000;
/// The caller's simulator gets fewer calls than a fit makes, and a tenth of the rows that it made.
const MOST_EXTERNAL_CALLS: usize = 4000;

/// The rows of one term.
pub struct Observed {
    /// The units that each row stands for.
    pub counts: Vec<u64>,
    /// In the order of the term.
    pub columns: Vec<ObservedColumn>,
}

/// One column of a term.
pub struct ObservedColumn {
    /// As the model spells it.
    pub name: String,
    /// The text that each value stands for. Empty for numbers.
    pub labels: Vec<(f64, String)>,
    /// The least and the greatest value of each row: equal if it is exact, and NaN if it is missing.
    pub ends: [Vec<f64>; 2],
}

/// The draws that were taken from each chain, and each column's values by chain, draw and unit.
pub type Replicates = (Vec<usize>, Vec<Vec<f64>>);

impl Posterior {
    #[doc(hidden)]
    pub fn observed(&self) -> Result<Vec<Observed>> {
        let problem = Problem::new(self.model(), self.data())?;
        // A bound that is not included is held as the next number up.
        let written =
            |x: f64| [x, x.next_down()].into_iter().min_by_key(|x| format!("{x:e}").len()).unwrap_or(x);
        let term = |(term, read): (&Term, &TermRows)| {
            let column = |(position, column): (usize, &simile_model::ColumnUse)| {
                let end = |side: usize| {
                    let end = |row: &Vec<Value>| match row[position] {
                        Value::Exact(x) => x,
                        Value::Within(lo, hi) => written([lo, hi][side]),
                        Value::Missing => f64::NAN,
                    };
                    read.values.iter().map(end).collect()
                };
                let labels = problem.labels(&column.name).to_vec();
                ObservedColumn { name: column.name.clone(), labels, ends: [0, 1].map(end) }
            };
            Observed {
                counts: read.counts.clone(),
                columns: term.columns.iter().enumerate().map(column).collect(),
            }
        };
        Ok(self.model().checked.terms.iter().zip(problem.rows()).map(term).collect())
    }

    /// For each term that can be simulated, a new value for each unit, at every draw or at evenly spaced ones.
    #[doc(hidden)]
    pub fn replicates(&self, supplier: Option<&Supplier>) -> Result<Replicates> {
        let problem = Problem::new(self.model(), self.data())?;
        let problem = supplier.into_iter().try_fold(problem, Problem::with_supplier)?;
        let terms = self.model().checked.terms.iter().zip(problem.rows()).enumerate();
        let terms: Vec<_> = terms.filter(|(index, _)| problem.simulators().of(*index).is_ok()).collect();
        let affordable = |(_, (term, read)): &(usize, (&Term, &TermRows))| {
            let (calls, rows) = match term.law {
                Law::External => (MOST_EXTERNAL_CALLS, MOST_ROWS.min(self.simulations() as usize / 10)),
                _ => (MOST_CALLS, MOST_ROWS),
            };
            (calls / groups(&read.conditions(), read.rows.len()).len()).min(rows / read.units() as usize)
        };
        let (chains, each) = (self.summary.chains, self.summary.draws);
        let taken = terms.iter().map(affordable).min().map_or(0, |all| (all / chains).max(1).min(each));
        let places: Vec<usize> = (0..taken).map(|number| number * each / taken).collect();
        let stream = Stream::new(self.seed()).named("replicates");

        on_threads(None, || {
            let draws = parameter_draws(self, problem.priors(), chains * taken, stream);
            let mut all: Vec<Vec<f64>> = Vec::new();
            for (index, (term, read)) in self.model().checked.terms.iter().zip(problem.rows()).enumerate() {
                if terms.iter().all(|known| known.0 != index) {
                    all.extend(vec![Vec::new(); term.columns.len()]);
                    continue;
                }
                let by_unit = |column: &std::borrow::Cow<[f64]>| -> Vec<f64> {
                    column
                        .iter()
                        .zip(&read.counts)
                        .flat_map(|(&x, &count)| std::iter::repeat_n(x, count as usize))
                        .collect()
                };
                let given: Vec<Vec<f64>> = read.conditions().iter().map(by_unit).collect();
                let given: Vec<&[f64]> = given.iter().map(Vec::as_slice).collect();
                let at_draw = |(number, draw): (usize, &Vec<f64>)| {
                    let seed = stream.child(index).child(number).seed();
                    problem.simulators().rows(index, draw, &given, read.units() as usize, seed)
                };
                let made: Vec<_> = draws.par_iter().enumerate().map(at_draw).collect::<Result<_>>()?;
                let column = |column: usize| made.iter().flat_map(|it| &it[column]).copied().collect();
                all.extend((0..term.columns.len()).map(column));
            }
            Ok((places, all))
        })
    }
}
