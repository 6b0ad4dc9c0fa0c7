//! Models and data.

use std::collections::HashMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use simile_bayes::{ReadOptions, Values};

use crate::exception;

/// The doubles in a NumPy array's bytes. The stable ABI of Python 3.10 has no buffers to borrow them from.
pub fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|number| f64::from_ne_bytes(*number)).collect()
}

pub fn bytes(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_ne_bytes()).collect()
}

#[pyclass(frozen)]
pub struct Model(pub simile_bayes::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(text: &str, name: &str) -> PyResult<Self> {
        simile_bayes::Model::parse_named(text, name).map(Self).map_err(exception)
    }

    /// The text of a model file, which need not be a whole model.
    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<String> {
        simile_bayes::Model::read_text(&path).map_err(exception)
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.text()
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn parameters(&self) -> Vec<&str> {
        self.0.parameters().collect()
    }

    fn reads(&self, column: &str) -> bool {
        ReadOptions::for_model(&self.0).needs(column)
    }

    #[getter]
    fn external_columns(&self) -> Vec<Vec<String>> {
        self.0.external_columns()
    }
}

#[derive(FromPyObject)]
pub enum ColumnIn {
    Numbers(PyBackedBytes),
    Text(Vec<String>),
}

#[derive(IntoPyObject)]
pub enum ColumnOut {
    Numbers(Vec<u8>),
    Text(Vec<String>),
}

#[pyclass(frozen)]
pub struct Data(pub simile_bayes::Data);

#[pymethods]
impl Data {
    #[new]
    fn new(parts: Vec<PyRef<'_, Self>>) -> Self {
        Self(parts.iter().fold(simile_bayes::Data::new(), |all, part| all.and(part.0.clone())))
    }

    #[staticmethod]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        model: &Model,
        reading: HashMap<String, String>,
    ) -> PyResult<Self> {
        let set = |options: ReadOptions, (name, value): (&String, &String)| match name.as_str() {
            "delimiter" => options.delimiter(value),
            "decimal" => options.decimal(value),
            "encoding" => options.encoding(value),
            "sheet" => options.sheet(value),
            _ => options.header(value),
        };
        let options = reading.iter().try_fold(ReadOptions::for_model(&model.0), set).map_err(exception)?;
        py.detach(|| simile_bayes::Data::open(path, &options)).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_columns(columns: Vec<(String, ColumnIn)>) -> PyResult<Self> {
        let values = |(name, column)| match column {
            ColumnIn::Numbers(bytes) => (name, Values::Numbers(numbers(&bytes))),
            ColumnIn::Text(text) => (name, Values::Text(text)),
        };
        simile_bayes::Data::from_columns(columns.into_iter().map(values)).map(Self).map_err(exception)
    }

    fn tables(&self) -> usize {
        self.0.table_count()
    }

    fn named(&self, name: &str) -> Self {
        Self(self.0.clone().named(name))
    }

    fn columns(&self) -> Vec<(&str, ColumnOut)> {
        let column = |name| match self.0.column(name)? {
            Values::Numbers(numbers) => Some((name, ColumnOut::Numbers(bytes(&numbers)))),
            Values::Text(text) => Some((name, ColumnOut::Text(text))),
            _ => None,
        };
        self.0.names().filter_map(column).collect()
    }
}
