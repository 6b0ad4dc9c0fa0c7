//! Python functions as simulators and exact terms. The package's `Functions` class does the calling.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use simile_bayes::internal::{Signature, Supplier, Variable};
use simile_bayes::{Error, ExactTerm, Problem, Request, Result, Simulator, SimulatorError};

use crate::caller::Caller;
use crate::inputs::numbers;

/// The functions that go with one model.
#[derive(Clone)]
pub struct Functions(Arc<Py<PyAny>>);

impl<'py> FromPyObject<'_, 'py> for Functions {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(Arc::new(object.to_owned().unbind())))
    }
}

impl Functions {
    pub fn supply(&self, problem: Problem, caller: &Caller) -> Result<Problem> {
        self.add_exact_terms(problem.with_supplier(&self.supplier(caller))?, caller)
    }

    pub fn supplier(&self, caller: &Caller) -> Supplier {
        let (functions, caller) = (self.0.clone(), caller.clone());
        Arc::new(move |signature: &Signature| {
            let plain = |variables: &[Variable]| -> Vec<_> {
                variables.iter().map(|variable| (variable.name.clone(), variable.labels.clone())).collect()
            };
            let arguments = (plain(&signature.inputs), signature.primary, plain(&signature.columns));
            let functions = functions.clone();
            let bound = caller.call(move |py| {
                let function = functions.call_method1(py, "simulator", arguments)?;
                let (reads, takes_arrays) =
                    (function.getattr(py, "reads")?, function.getattr(py, "takes_arrays")?);
                Ok((function, reads.extract(py)?, takes_arrays.extract(py)?))
            });
            let (function, reads, takes_arrays) = bound.map_err(Error::from_outside)?;
            let signature = Inputs { all: signature.clone(), reads, takes_arrays };
            let simulator = Function { function: Arc::new(function), caller: caller.clone(), signature };
            Ok(Some(Arc::new(simulator) as Arc<dyn Simulator>))
        })
    }

    pub fn add_exact_terms(&self, problem: Problem, caller: &Caller) -> Result<Problem> {
        let (functions, labels) = (self.0.clone(), (problem.parameter_labels(),));
        let bound = caller
            .call(move |py| functions.call_method1(py, "exact_terms", labels)?.extract::<Vec<Py<PyAny>>>(py));
        let add = |problem: Problem, function| {
            problem.with_exact_term(Function {
                function: Arc::new(function),
                caller: caller.clone(),
                signature: (),
            })
        };
        Ok(bound.map_err(Error::from_outside)?.into_iter().fold(problem, add))
    }
}

struct Function<S> {
    function: Arc<Py<PyAny>>,
    caller: Caller,
    signature: S,
}

struct Inputs {
    all: Signature,
    reads: Vec<usize>,
    takes_arrays: bool,
}

type Columns = Vec<Vec<f64>>;

impl Simulator for Function<Inputs> {
    fn simulate(&self, request: &Request<'_>) -> std::result::Result<Columns, SimulatorError> {
        Ok(self.simulate_each(&[*request])?.remove(0))
    }

    /// Waking another thread costs as much as a thousand rows of NumPy.
    fn prefers_batches(&self) -> bool {
        matches!(self.caller, Caller::Posted(_))
    }

    fn simulate_each(&self, requests: &[Request<'_>]) -> std::result::Result<Vec<Columns>, SimulatorError> {
        let arguments = |request: &Request| (request.seed, request.rows, self.signature.all.values(request));
        let (function, calls) = (self.function.clone(), Vec::from_iter(requests.iter().map(arguments)));
        let replies: Vec<Vec<PyBackedBytes>> = self.caller.call(move |py| {
            calls.into_iter().map(|arguments| function.call1(py, arguments)?.extract(py)).collect()
        })?;
        Ok(replies.into_iter().map(|columns| columns.iter().map(|bytes| numbers(bytes)).collect()).collect())
    }

    fn reads(&self) -> Option<Vec<usize>> {
        Some(self.signature.reads.clone())
    }

    fn takes_arrays(&self) -> bool {
        self.signature.takes_arrays
    }

    fn simulate_points(&self, requests: &[Request<'_>]) -> std::result::Result<Columns, SimulatorError> {
        let values = requests.iter().flat_map(|request| self.signature.all.values(request));
        let bytes: Vec<u8> = values.flat_map(f64::to_ne_bytes).collect();
        let (function, seed, repeats, points) =
            (self.function.clone(), requests[0].seed, requests[0].rows, requests.len());
        let reply: Vec<PyBackedBytes> = self.caller.call(move |py| {
            function
                .call_method1(py, "at_points", (seed, points, repeats, PyBytes::new(py, &bytes)))?
                .extract(py)
        })?;
        Ok(reply.iter().map(|bytes| numbers(bytes)).collect())
    }
}

impl ExactTerm for Function<()> {
    fn log_likelihood(&self, parameters: &[f64]) -> std::result::Result<f64, SimulatorError> {
        let (function, arguments) = (self.function.clone(), (parameters.to_vec(),));
        Ok(self.caller.call(move |py| function.call1(py, arguments)?.extract(py))?)
    }
}
