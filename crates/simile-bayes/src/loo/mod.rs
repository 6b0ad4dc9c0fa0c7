//! How well a fit predicts each row from the others: leave-one-out cross-validation from its own draws.

mod compare;
mod pointwise;
mod psis;

use std::collections::{BTreeMap, HashMap};

pub use compare::{LooComparison, Ranked, compare_by_loo};
pub use pointwise::Pointwise;
use rayon::prelude::*;
use serde::Serialize;
use simile_infer::diagnostics::ess_mean;
use simile_infer::numeric::mean;

use crate::threads::on_threads;
use crate::wording::counted;
use crate::{Error, Posterior, Problem, Result};

/// The log likelihoods that are held at once: 256 MB. Beyond them, the rows are taken in several passes.
const MOST_HELD: usize = 1 << 25;
/// The rows that a warning names.
const MOST_NAMED: usize = 8;

/// The result of [`Posterior::loo`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loo {
    /// The expected log predictive density: the sum over the units of each one's log density, given the others.
    pub elpd_loo: f64,
    /// Its standard error, from the scatter of the units.
    pub elpd_loo_se: f64,
    /// The effective number of parameters: by how much the units are predicted better once they are fitted.
    pub p_loo: f64,
    /// The largest Pareto k at which a row's estimate is reliable.
    pub pareto_k_threshold: f64,
    /// Whether the fit is trusted, and every row's estimate reliable.
    pub trusted: bool,
    /// What the checks found.
    pub warnings: Vec<String>,
    /// In the order of the tables.
    pub rows: Vec<LooRow>,
}

/// One row of a table, with all the terms that it has a value in.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LooRow {
    /// The name of the table.
    pub file: String,
    /// The row's line in it.
    pub line: u32,
    /// The units that it stands for. One of them is left out.
    pub count: u64,
    /// The log density of one unit, given all the others.
    pub elpd_loo: f64,
    /// How heavy the tail of its importance weights is. NaN if they are all equal.
    pub pareto_k: f64,
    /// Whether its greatest weights are all but equal. Its estimate is then reliable, whatever its Pareto k.
    pub has_flat_tail: bool,
    /// Each column with its value, by which two fits' rows are paired.
    #[serde(skip)]
    observed: BTreeMap<String, String>,
}

/// A row of a table: its place, its count, and each term that has it with its position among that term's rows.
type Members = ((usize, usize, u64), Vec<(usize, usize)>);

impl Posterior {
    /// Estimates how well each row is predicted by a fit to all the others, by Pareto-smoothed importance sampling
    /// (PSIS-LOO). It needs what [`log_likelihood`](Self::log_likelihood) needs.
    pub fn loo(&self) -> Result<Loo> {
        on_threads(None, || self.loo_of(&Problem::new(self.model(), self.data())?))
    }

    fn loo_of(&self, problem: &Problem) -> Result<Loo> {
        let densities = pointwise::densities(self, problem)?.into_iter().collect::<Result<Vec<_>>>()?;
        let (draws, members) = (pointwise::parameters(self, problem)?, rows_of(problem));
        if members.is_empty() {
            return Err(Error::input("the model has no term with rows to leave out"));
        }
        let (efficiency, mut left_out) = (self.efficiency(), Vec::new());
        for block in members.chunks((MOST_HELD / draws.len()).max(1)) {
            let at_draw = |draw: &Vec<f64>| -> Vec<f64> {
                let terms: Vec<Vec<f64>> = densities.iter().map(|density| density(draw)).collect();
                block
                    .iter()
                    .map(|(_, parts)| parts.iter().map(|&(term, row)| terms[term][row]).sum())
                    .collect()
            };
            let values: Vec<Vec<f64>> = draws.par_iter().map(at_draw).collect();
            let row = |row: usize| {
                psis::leave_out(&values.iter().map(|all| all[row]).collect::<Vec<_>>(), efficiency)
            };
            left_out.par_extend((0..block.len()).into_par_iter().map(row));
        }

        let row = |(&((table, row, count), ref parts), left_out): (&Members, &psis::LeftOut)| LooRow {
            file: self.data().tables[table].name.clone(),
            line: self.data().tables[table].lines[row],
            count,
            elpd_loo: left_out.elpd,
            pareto_k: left_out.pareto_k,
            has_flat_tail: left_out.is_flat,
            observed: parts.iter().flat_map(|&(term, row)| problem.spelled_row(term, row)).collect(),
        };
        let rows: Vec<LooRow> = members.iter().zip(&left_out).map(row).collect();
        let (elpd_loo, elpd_loo_se) = total(rows.iter().map(|row| (row.elpd_loo, row.count)));
        let p_loo = total(rows.iter().zip(&left_out).map(|(row, it)| (it.fitted - it.elpd, row.count))).0;
        let (pareto_k_threshold, warnings) = (psis::threshold(draws.len()), self.summary.messages(true));
        let mut loo = Loo {
            elpd_loo,
            elpd_loo_se,
            p_loo,
            pareto_k_threshold,
            trusted: self.is_trusted(),
            warnings,
            rows,
        };
        if let Some(warning) = loo.on_unreliable_rows() {
            loo.warnings.push(warning);
            loo.trusted = false;
        }
        Ok(loo)
    }

    /// The effective share of the draws, averaged over the quantities as ArviZ does.
    fn efficiency(&self) -> f64 {
        let all = (self.summary.chains * self.summary.draws) as f64;
        let share = |name: &str| {
            let chains: Vec<&[f64]> = self.draws(name).into_iter().flatten().map(Vec::as_slice).collect();
            ess_mean(&chains).map_or(1.0, |ess| ess / all)
        };
        if self.summary.chains == 1 { 1.0 } else { mean(&self.names().map(share).collect::<Vec<_>>()) }
    }
}

/// Terms that count a row differently have different units, and stay apart.
fn rows_of(problem: &Problem) -> Vec<Members> {
    let mut rows = HashMap::<_, Vec<_>>::new();
    for (term, read) in problem.rows().iter().enumerate() {
        for (position, (&row, &count)) in read.rows.iter().zip(&read.counts).enumerate() {
            rows.entry((read.table, row, count)).or_default().push((term, position));
        }
    }
    let mut rows: Vec<Members> = rows.into_iter().collect();
    rows.sort_unstable();
    rows
}

/// The sum of values that each stand for some units, and its standard error.
fn total(values: impl Iterator<Item = (f64, u64)> + Clone) -> (f64, f64) {
    let sum = |of: &dyn Fn(f64) -> f64| values.clone().map(|(x, count)| of(x) * count as f64).sum::<f64>();
    let centre = sum(&|x| x) / sum(&|_| 1.0);
    (sum(&|x| x), sum(&|x| (x - centre).powi(2)).sqrt())
}

impl Loo {
    fn unreliable(&self) -> impl Iterator<Item = &LooRow> {
        self.rows.iter().filter(|row| !row.has_flat_tail && row.pareto_k > self.pareto_k_threshold)
    }

    fn on_unreliable_rows(&self) -> Option<String> {
        let mut rows: Vec<&LooRow> = self.unreliable().collect();
        rows.sort_by(|a, b| b.pareto_k.total_cmp(&a.pareto_k));
        let first = rows.first()?;
        let place = |row: &&LooRow| {
            let file = if row.file == first.file { String::new() } else { format!(" of {}", row.file) };
            format!("{}{file} (k = {:.2})", row.line, row.pareto_k)
        };
        let named: Vec<String> = rows.iter().take(MOST_NAMED).map(place).collect();
        Some(format!(
            "Pareto k is over {:.2} in {} of {}, so the fit leans on them too much for its draws to tell how they \
             would be predicted, and the score may be too high. In {}, see line {}{}. Look for an outlier or a \
             group of very few rows; heavier tails often mend it",
            self.pareto_k_threshold,
            rows.len(),
            counted(self.rows.len(), "row"),
            first.file,
            named.join(", "),
            if rows.len() > MOST_NAMED { " and others" } else { "" },
        ))
    }

    /// Everything, with each row.
    pub fn to_json(&self) -> String {
        crate::run::to_json(self).unwrap_or_default()
    }
}

impl std::fmt::Display for Loo {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { elpd_loo, elpd_loo_se, p_loo, pareto_k_threshold, .. } = self;
        writeln!(f, "elpd_loo {elpd_loo:.2} ± {elpd_loo_se:.2}, p_loo {p_loo:.2}")?;
        let (high, all) = (self.unreliable().count(), counted(self.rows.len(), "row"));
        write!(f, "Pareto k is over {pareto_k_threshold:.2} in {high} of {all}")
    }
}
