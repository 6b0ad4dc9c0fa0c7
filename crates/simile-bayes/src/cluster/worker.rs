//! What travels to a worker, and what the worker does with it. All of it is CBOR, which keeps infinite
//! edges and every bit of a float.

use std::ops::Range;
use std::time::Instant;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use simile_infer::{Parcel, Settings};
use simile_table::Table;

use crate::calibrate::trial;
use crate::fit::fit_error;
use crate::threads::on_threads;
use crate::{Data, Error, Model, Problem, Result};

/// What a worker needs to rebuild a problem, but for the code that the caller supplies.
#[derive(Serialize, Deserialize)]
pub(crate) struct Blueprint {
    fitted: Stored,
    source: Option<Stored>,
    /// The parameters and the seed from which the data are simulated anew.
    origin: Option<(Vec<f64>, u64)>,
}

impl Blueprint {
    pub fn of(problem: &Problem) -> Self {
        Self { fitted: Stored::of(problem), source: None, origin: None }
    }

    pub fn with_source(self, source: Option<&Problem>) -> Self {
        Self { source: source.map(Stored::of), ..self }
    }

    pub fn replicated(self, origin: Option<(Vec<f64>, u64)>) -> Self {
        Self { origin, ..self }
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    name: String,
    model: String,
    tables: Vec<String>,
}

impl Stored {
    fn of(problem: &Problem) -> Self {
        let tables = problem.data().tables.iter().map(|table| table.to_csv()).collect();
        Self { name: problem.model().name().to_owned(), model: problem.model().text().to_owned(), tables }
    }

    fn problem(&self) -> Result<Problem> {
        let tables = self.tables.iter().map(|text| Table::from_csv(text).map_err(Error::input));
        let data = Data::from_tables(tables.collect::<Result<Vec<_>>>()?);
        Problem::new(&Model::parse_named(&self.model, &self.name)?, &data)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Task {
    Jobs(Parcel),
    /// These runs of a calibration.
    Trials(Settings, Range<usize>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Done<T> {
    pub results: Vec<T>,
    pub seconds: f64,
}

/// Which model a worker asks the caller's code for.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    /// The one that is fitted.
    Fitted,
    /// The one that a calibration draws its data from.
    Source,
}

/// The far end of an executor. One serves any number of tasks, from any number of threads.
pub struct Worker {
    fitted: Problem,
    source: Option<Problem>,
    inference: simile_infer::Problem,
}

impl Worker {
    /// `supply` adds the simulators and exact terms that come from outside a model.
    pub fn new(blueprint: &[u8], supply: impl Fn(Problem, Role) -> Result<Problem>) -> Result<Self> {
        let Blueprint { fitted, source, origin } = decode(blueprint)?;
        let mut fitted = supply(fitted.problem()?, Role::Fitted)?;
        if let Some((parameters, seed)) = origin {
            fitted = fitted.replicate(&parameters, seed)?;
        }
        let source = source.map(|source| supply(source.problem()?, Role::Source)).transpose()?;
        Ok(Self { inference: fitted.inference()?, fitted, source })
    }

    /// Does a task on one thread: it is the executor that shares out the cores.
    pub fn run(&self, task: &[u8]) -> Result<Vec<u8>> {
        let start = Instant::now();
        match decode(task)? {
            Task::Jobs(parcel) => {
                let results =
                    parcel.run(&self.inference).map_err(|error| fit_error(self.fitted.model(), error))?;
                encode(&Done { results, seconds: start.elapsed().as_secs_f64() })
            }
            Task::Trials(settings, indices) => {
                let source = self.source.as_ref().unwrap_or(&self.fitted);
                let run =
                    |index| Ok(trial(&self.fitted, source, &settings, index, &())?.map(|done| (index, done)));
                let results =
                    on_threads(Some(1), || indices.map(run).filter_map(Result::transpose).collect())?;
                encode(&Done { results, seconds: start.elapsed().as_secs_f64() })
            }
        }
    }
}

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).map_err(|error| Error::caused("cannot encode a task", error))?;
    Ok(bytes)
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    ciborium::from_reader(bytes).map_err(|error| Error::caused("a task or its result arrived damaged", error))
}
