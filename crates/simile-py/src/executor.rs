//! Both ends of a cluster. The package's `Pool` class talks to the user's executor.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use simile_bayes::internal::{self, Executor, Role};

use crate::caller::{BoxError, Caller};
use crate::exception;
use crate::supplied::Functions;

pub struct Pool {
    pub pool: Arc<Py<PyAny>>,
    pub caller: Caller,
}

impl Pool {
    fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T, BoxError> {
        let pool = self.pool.clone();
        self.caller.call(move |py| call(pool.bind(py)))
    }
}

impl Executor for Pool {
    fn prepare(&self, blueprint: Vec<u8>) -> Result<(), BoxError> {
        self.call(|pool| pool.call_method1("prepare", (blueprint,)).map(drop))
    }

    fn workers(&self) -> Result<usize, BoxError> {
        self.call(|pool| pool.call_method0("workers")?.extract())
    }

    fn submit(&self, tasks: Vec<(usize, Vec<u8>)>) -> Result<(), BoxError> {
        self.call(|pool| pool.call_method1("submit", (tasks,)).map(drop))
    }

    fn collect(&self) -> Result<Vec<(usize, Vec<u8>)>, BoxError> {
        let done: Vec<(usize, PyBackedBytes)> = self.call(|pool| pool.call_method0("collect")?.extract())?;
        Ok(done.into_iter().map(|(number, bytes)| (number, bytes.to_vec())).collect())
    }

    fn cancel(&self) {
        // After an exception no call is made, and the package cancels them on its way out.
        let _ = self.call(|pool| pool.call_method0("cancel").map(drop));
    }
}

#[pyclass(frozen)]
pub struct Worker(internal::Worker);

#[pymethods]
impl Worker {
    #[new]
    fn new(py: Python<'_>, blueprint: &[u8], fitted: Functions, source: Option<Functions>) -> PyResult<Self> {
        let supply = |problem, role| match (role, &source) {
            (Role::Source, Some(source)) => source.supply(problem, &Caller::Direct),
            _ => fitted.supply(problem, &Caller::Direct),
        };
        py.detach(|| internal::Worker::new(blueprint, supply)).map(Self).map_err(exception)
    }

    fn run(&self, py: Python<'_>, task: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.run(task)).map_err(exception)
    }
}
