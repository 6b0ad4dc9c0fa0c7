//! `simile_bayes._core`: the glue between the Python package and the library. It holds no statistics.

mod caller;
mod commands;
mod executor;
mod inputs;
mod predictions;
mod results;
mod supplied;

use pyo3::prelude::*;

#[pymodule(name = "_core")]
mod extension {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        commands::{calibrate, compare, compare_by_loo, fit, resume, simulate, study},
        executor::Worker,
        inputs::{Data, Model},
        predictions::predict,
        results::Posterior,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn run_cli(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| simile_bayes::internal::run_cli(arguments))
    }
}

/// The exception that Python code raised, if that was the cause, and otherwise one of the package's own.
fn exception(error: simile_bayes::Error) -> PyErr {
    pyo3::import_exception!(simile_bayes._errors, InputError);
    pyo3::import_exception!(simile_bayes._errors, RunError);
    let mut causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    match causes.find_map(|cause| cause.downcast_ref::<PyErr>()) {
        Some(raised) => Python::attach(|py| raised.clone_ref(py)),
        None if matches!(error, simile_bayes::Error::Input(_)) => InputError::new_err(error.to_string()),
        None => RunError::new_err(error.to_string()),
    }
}
