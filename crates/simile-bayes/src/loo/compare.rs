//! Ranks models of the same data by how well they predict a row that is left out.

use std::fmt;

use serde::Serialize;

use super::{Loo, LooRow, total};
use crate::compare::check_comparable;
use crate::posterior::right_aligned;
use crate::threads::on_threads;
use crate::{Error, Posterior, Problem, Result};

/// Below this gap, the normal approximation to its error is poor, and the models predict much alike (Sivula,
/// Magnusson, Matamoros and Vehtari 2020, arXiv:2008.10296).
const SMALL_GAP: f64 = 4.0;

/// The result of [`compare_by_loo`]. It prints as a table.
#[derive(Clone, Debug, Serialize)]
pub struct LooComparison {
    format: u32,
    by: &'static str,
    trusted: bool,
    warnings: Vec<String>,
    models: Vec<Ranked>,
}

/// One model of a [`LooComparison`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ranked {
    /// As it was given.
    pub name: String,
    /// As in [`Loo`].
    pub elpd_loo: f64,
    /// Its standard error.
    pub elpd_loo_se: f64,
    /// The effective number of parameters.
    pub p_loo: f64,
    /// Its `elpd_loo` less that of the best.
    pub elpd_diff: f64,
    /// The standard error of that, from the differences unit by unit.
    pub elpd_diff_se: f64,
    /// The largest Pareto k of any row whose weights have a tail.
    pub max_pareto_k: f64,
    /// How many rows have a Pareto k over the threshold.
    pub unreliable_rows: usize,
    /// Whether the fit is trusted, and no row is unreliable.
    pub trusted: bool,
}

/// Ranks named fits by [`Posterior::loo`]. They must explain the very same observations.
pub fn compare_by_loo<'a>(fits: impl IntoIterator<Item = (&'a str, &'a Posterior)>) -> Result<LooComparison> {
    LooComparison::new(&fits.into_iter().collect::<Vec<_>>(), None)
}

/// The rows in an order that does not depend on that of the tables.
fn paired(loo: &Loo) -> Vec<&LooRow> {
    let mut rows: Vec<&LooRow> = loo.rows.iter().collect();
    rows.sort_by(|a, b| a.observed.keys().cmp(b.observed.keys()));
    rows
}

impl LooComparison {
    pub(crate) fn new(fits: &[(&str, &Posterior)], threads: Option<usize>) -> Result<Self> {
        let problems = fits.iter().map(|(name, fit)| Ok((*name, Problem::new(fit.model(), fit.data())?)));
        let problems = problems.collect::<Result<Vec<_>>>()?;
        if fits.len() != 1 {
            check_comparable(&problems)?;
        }
        let mut scores = Vec::new();
        for ((name, fit), (_, problem)) in fits.iter().zip(&problems) {
            let loo = on_threads(threads, || fit.loo_of(problem)).map_err(|error| match error {
                Error::Input(why) => Error::Input(format!("{name}: {why}")),
                other => other,
            })?;
            scores.push((*name, loo));
        }
        scores.sort_by(|a, b| b.1.elpd_loo.total_cmp(&a.1.elpd_loo));
        let (best_name, best) = (scores[0].0, paired(&scores[0].1));
        let ranked = |(name, loo): &(&str, Loo)| {
            let rows = paired(loo);
            let pairs = || rows.iter().zip(&best);
            if rows.len() != best.len()
                || pairs().any(|(a, b)| a.count != b.count || a.observed != b.observed)
            {
                return Err(Error::Input(format!(
                    "{best_name} and {name} have the same observations, but not in the same rows, so they cannot be \
                     compared row by row: fit both to the same file"
                )));
            }
            let (elpd_diff, elpd_diff_se) =
                total(pairs().map(|(own, best)| (own.elpd_loo - best.elpd_loo, own.count)));
            Ok(Ranked {
                name: (*name).to_owned(),
                elpd_loo: loo.elpd_loo,
                elpd_loo_se: loo.elpd_loo_se,
                p_loo: loo.p_loo,
                elpd_diff,
                elpd_diff_se,
                max_pareto_k: rows
                    .iter()
                    .filter(|row| !row.has_flat_tail)
                    .map(|row| row.pareto_k)
                    .fold(f64::NAN, f64::max),
                unreliable_rows: loo.unreliable().count(),
                trusted: loo.trusted,
            })
        };
        let warnings =
            scores.iter().flat_map(|(name, loo)| loo.warnings.iter().map(move |it| format!("{name}: {it}")));
        Ok(Self {
            format: crate::run::FORMAT,
            by: "loo",
            trusted: scores.iter().all(|(_, loo)| loo.trusted),
            warnings: warnings.collect(),
            models: scores.iter().map(ranked).collect::<Result<_>>()?,
        })
    }

    /// Whether every fit passed its checks, and every row's estimate is reliable.
    pub fn is_trusted(&self) -> bool {
        self.trusted
    }

    /// The checks that failed, by model.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Best first.
    pub fn ranking(&self) -> &[Ranked] {
        &self.models
    }

    /// The ranking, as `simile compare --by loo --json` prints it.
    pub fn to_json(&self) -> String {
        crate::run::to_json(self).unwrap_or_default()
    }
}

impl fmt::Display for LooComparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = ["", "elpd_loo", "error", "difference", "error", "p_loo", "largest k", ""];
        let mut rows = vec![header.map(str::to_owned).to_vec()];
        for it in &self.models {
            let numbers =
                [it.elpd_loo, it.elpd_loo_se, it.elpd_diff, it.elpd_diff_se, it.p_loo, it.max_pareto_k];
            let verdict = if it.trusted { "" } else { "not trusted" }.to_owned();
            rows.push([&[it.name.clone()][..], &numbers.map(|x| format!("{x:.2}")), &[verdict]].concat());
        }
        writeln!(f, "{}", right_aligned(&rows))?;
        if let [best, next, ..] = &self.models[..] {
            let (gap, error, best, next) = (-next.elpd_diff, next.elpd_diff_se, &best.name, &next.name);
            if gap < SMALL_GAP {
                write!(f, "{best} and {next} predict about equally well. ")?;
            } else if gap < 2.0 * error {
                write!(
                    f,
                    "{best} may predict better than {next}, but the gap is under two standard errors. "
                )?;
            } else {
                write!(f, "{best} predicts better than {next}, by {:.1} standard errors. ", gap / error)?;
            }
        }
        f.write_str("elpd_loo sums the log density of each row, given the others: higher is better.")
    }
}
