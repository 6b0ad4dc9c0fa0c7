//! The result of a fit.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::exception;
use crate::inputs::{Model, bytes};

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

    fn model(&self) -> Model {
        Model(self.0.model().clone())
    }
}
