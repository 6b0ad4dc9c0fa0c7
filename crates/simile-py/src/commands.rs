//! One function for each thing that the package can do. Their arguments were checked in Python.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use simile_bayes::internal::simulate_and_warn;
use simile_bayes::{
    Bandwidth, CalibrateOptions, Error, FitOptions, Problem, Result, ResumeOptions, Setting, SimulateOptions,
    StudyOptions,
};

use crate::caller::{Caller, Desk, drive, drive_whole};
use crate::exception;
use crate::executor::Pool;
use crate::inputs::{Data, Model};
use crate::results::Posterior;
use crate::supplied::Functions;

/// Calls the setter of each name whose value is given.
macro_rules! set {
    ($options:expr, $from:expr, $($name:ident),+) => {{
        let mut options = $options;
        $(if let Some(value) = $from.$name.clone() {
            options = options.$name(value);
        })+
        options
    }};
}

/// Sets what governs the work, on the options of a fit or of a resumption.
macro_rules! governed {
    ($options:expr, $from:expr, $desk:expr) => {{
        let options = set!($options, $from, ess, threads, max_time).monitor($desk.clone());
        match $from.pool {
            Some(pool) => options.executor(Arc::new(Pool { pool: Arc::new(pool), caller: posted($desk) })),
            None => options,
        }
    }};
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    method: Option<String>,
    solve: Option<bool>,
    seed: Option<u64>,
    chains: Option<usize>,
    draws: Option<usize>,
    warmup: Option<usize>,
    ess: Option<usize>,
    intervals: Option<usize>,
    sims: Option<u64>,
    budget: Option<u64>,
    sides: Vec<(String, f64, f64)>,
    design: Option<usize>,
    components: Option<usize>,
    emulator: Option<PathBuf>,
    out: Option<PathBuf>,
    force: Option<bool>,
    python: Option<String>,
    threads: Option<usize>,
    max_time: Option<Duration>,
    pool: Option<Py<PyAny>>,
}

impl Options {
    fn for_fit(self, desk: &Arc<Desk>) -> Result<FitOptions> {
        let method = self.method.as_deref().unwrap_or("auto").parse().map_err(Error::Input)?;
        let options = set!(
            FitOptions::new().method(method),
            self,
            solve,
            seed,
            chains,
            draws,
            warmup,
            intervals,
            sims,
            budget,
            out,
            force
        );
        let options = self.sides.iter().fold(options, |all, (name, lo, hi)| all.box_side(name, *lo, *hi));
        Ok(governed!(set!(options, self, design, components, emulator, python), self, desk))
    }
}

/// A model with its functions and its data.
#[derive(FromPyObject)]
pub struct Subject(Py<Model>, Functions, Py<Data>);

impl Subject {
    fn problem(&self, desk: &Arc<Desk>) -> Result<Problem> {
        self.1.supply(Problem::new(&self.0.get().0, &self.2.get().0)?, &posted(desk))
    }

    /// The problem itself, or with `rows` or without data, a simulated one.
    fn template(&self, rows: Option<usize>, at: &[(String, f64)], desk: &Arc<Desk>) -> Result<Problem> {
        let (Self(model, functions, data), caller) = (self, posted(desk));
        if rows.is_none() && data.get().0.names().next().is_some() {
            return self.problem(desk);
        }
        let at: Vec<_> = at.iter().map(|(name, value)| (name.clone(), Setting::from(*value))).collect();
        let problem =
            Problem::template(&model.get().0, &data.get().0, rows, &at, &functions.supplier(&caller))?;
        functions.add_exact_terms(problem, &caller)
    }
}

#[derive(FromPyObject)]
pub enum Value {
    Number(f64),
    Label(String),
}

/// A result, and the exception that cut it short.
type Partial<T> = PyResult<(T, Option<PyErr>)>;
/// A result as JSON, as a table and as a page.
type Forms = (String, String, String);

pub fn posted(desk: &Arc<Desk>) -> Caller {
    Caller::Posted(desk.clone())
}

#[pyfunction]
pub fn fit(subject: Subject, options: Options, display: &Bound<'_, PyAny>) -> Partial<Posterior> {
    drive(display, |desk| simile_bayes::fit(&subject.problem(desk)?, &options.for_fit(desk)?).map(Posterior))
}

/// `functions_for` is given the run's model, and returns the functions that go with it.
#[pyfunction]
pub fn resume(
    folder: PathBuf,
    functions_for: Py<PyAny>,
    options: Options,
    display: &Bound<'_, PyAny>,
) -> Partial<Posterior> {
    drive(display, |desk| {
        let supply = |problem: Problem| {
            let (caller, model) = (posted(desk), Model(problem.model().clone()));
            let functions =
                caller.call(move |py| functions_for.call1(py, (model,))?.extract::<Functions>(py));
            functions.map_err(Error::from_outside)?.supply(problem, &caller)
        };
        let resuming = set!(governed!(ResumeOptions::new(), options, desk), options, budget);
        simile_bayes::resume_with(folder, &resuming, supply).map(Posterior)
    })
}

#[pyfunction]
pub fn simulate(
    subject: Subject,
    at: Vec<(String, Value)>,
    rows: Option<usize>,
    options: Options,
    display: &Bound<'_, PyAny>,
) -> PyResult<(Data, Vec<String>)> {
    let Subject(model, functions, data) = subject;
    let options = at.iter().fold(
        set!(SimulateOptions::new(), options, seed, threads),
        |all, (name, value)| match value {
            Value::Number(number) => all.at(name, *number),
            Value::Label(label) => all.at(name, label.as_str()),
        },
    );
    let options = rows.into_iter().fold(options, SimulateOptions::rows);
    drive_whole(display, |desk| {
        let options = options.with_supplier(&functions.supplier(&posted(desk)));
        simulate_and_warn(&model.get().0, &data.get().0, &options)
            .map(|(data, warnings)| (Data(data), warnings))
    })
}

/// `grid` holds the intervals, the simulations and the bandwidths, where `None` is Silverman's.
#[pyfunction]
pub fn study(
    subject: Subject,
    at: Vec<(String, f64)>,
    rows: Option<usize>,
    grid: (Vec<usize>, Vec<u64>, Vec<Option<f64>>),
    options: Options,
    display: &Bound<'_, PyAny>,
) -> Partial<Forms> {
    let bandwidths = grid.2.into_iter().map(|width| width.map_or(Bandwidth::Silverman, Bandwidth::Fixed));
    let grid = StudyOptions::new().intervals(grid.0).sims(grid.1).bandwidths(bandwidths);
    let grid = at.iter().fold(grid, |grid, (name, value)| grid.at(name, *value));
    drive(display, |desk| {
        let study =
            simile_bayes::study(&subject.template(rows, &at, desk)?, &grid.fit(options.for_fit(desk)?))?;
        Ok((study.to_json(), study.to_string(), study.to_html()))
    })
}

#[pyfunction]
pub fn calibrate(
    subject: Subject,
    source: Option<(Py<Model>, Functions)>,
    runs: Option<usize>,
    rows: Option<usize>,
    options: Options,
    display: &Bound<'_, PyAny>,
) -> Partial<Forms> {
    drive(display, |desk| {
        let problem = subject.template(rows, &[], desk)?;
        let mut options = runs
            .into_iter()
            .fold(CalibrateOptions::new().fit(options.for_fit(desk)?), CalibrateOptions::runs);
        if let Some((model, functions)) = source {
            options = options
                .source(functions.supply(Problem::new(&model.get().0, problem.data())?, &posted(desk))?);
        }
        let calibration = simile_bayes::calibrate(&problem, &options)?;
        Ok((calibration.to_json(), calibration.to_string(), calibration.to_html()))
    })
}

/// The ranking as JSON and as a table.
#[pyfunction]
pub fn compare(py: Python<'_>, fits: Vec<(String, Py<Posterior>)>) -> PyResult<(String, String)> {
    let ranked =
        py.detach(|| simile_bayes::compare(fits.iter().map(|(name, fit)| (name.as_str(), &fit.get().0))));
    ranked.map(|ranked| (ranked.to_json(), ranked.to_string())).map_err(exception)
}

/// The ranking as JSON and as a table.
#[pyfunction]
pub fn compare_by_loo(py: Python<'_>, fits: Vec<(String, Py<Posterior>)>) -> PyResult<(String, String)> {
    let named = || fits.iter().map(|(name, fit)| (name.as_str(), &fit.get().0));
    let ranked = py.detach(|| simile_bayes::compare_by_loo(named()));
    ranked.map(|ranked| (ranked.to_json(), ranked.to_string())).map_err(exception)
}
