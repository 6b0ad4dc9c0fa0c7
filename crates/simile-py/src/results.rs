//! The result of a fit.

use std::path::PathBuf;

use pyo3::prelude::*;
use simile_bayes::internal::ObservedColumn;

use crate::caller::drive_whole;
use crate::commands::posted;
use crate::exception;
use crate::inputs::{Model, bytes};
use crate::supplied::Functions;

/// A name, the text of each code, and the least and the greatest value of each row.
type Column = (String, Vec<(f64, String)>, [Vec<u8>; 2]);

#[pyclass(frozen)]
pub struct Posterior(pub simile_bayes::Posterior);

#[pymethods]
impl Posterior {
    #[new]
    fn open(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        py.detach(|| simile_bayes::Posterior::open(folder)).map(Self).map_err(exception)
    }

    fn save(&self, py: Python<'_>, folder: PathBuf, force: bool) -> PyResult<()> {
        py.detach(|| self.0.save(folder, force)).map_err(exception)
    }

    /// Each column's name and its draws, chain after chain.
    fn columns(&self) -> Vec<(&str, Vec<u8>)> {
        self.0.columns().filter_map(|name| Some((name, bytes(&self.0.draws(name)?.concat())))).collect()
    }

    fn json(&self) -> String {
        self.0.to_json()
    }

    fn html(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_html())
    }

    fn table(&self) -> String {
        self.0.to_string()
    }

    /// With a line for each group.
    fn full_table(&self) -> String {
        format!("{:#}", self.0)
    }

    /// For each term, its log likelihoods by draw and row.
    fn log_likelihood(&self, py: Python<'_>) -> PyResult<Vec<Vec<u8>>> {
        let terms = py.detach(|| self.0.log_likelihood()).map_err(exception)?;
        Ok(terms
            .into_iter()
            .map(|term| term.values.into_iter().flat_map(|draw| bytes(&draw)).collect())
            .collect())
    }

    /// As JSON and as a table.
    fn loo(&self, py: Python<'_>) -> PyResult<(String, String)> {
        py.detach(|| self.0.loo()).map(|loo| (loo.to_json(), loo.to_string())).map_err(exception)
    }

    /// For each term, the units of each row, and its columns.
    fn observed(&self) -> PyResult<Vec<(Vec<u64>, Vec<Column>)>> {
        let column = |it: ObservedColumn| (it.name, it.labels, it.ends.map(|end| bytes(&end)));
        let terms = self.0.observed().map_err(exception)?.into_iter();
        Ok(terms.map(|term| (term.counts, term.columns.into_iter().map(column).collect())).collect())
    }

    /// The draws that were taken from each chain, and the replicates of each column.
    fn replicates(
        &self,
        functions: Option<Functions>,
        display: &Bound<'_, PyAny>,
    ) -> PyResult<(Vec<usize>, Vec<Vec<u8>>)> {
        let (draws, columns) = drive_whole(display, |desk| {
            self.0.replicates(functions.map(|functions| functions.supplier(&posted(desk))).as_ref())
        })?;
        Ok((draws, columns.into_iter().map(|column| bytes(&column)).collect()))
    }

    fn model(&self) -> Model {
        Model(self.0.model().clone())
    }
}
