//! What travels to a worker and back. All of it is CBOR, which keeps infinite edges and every bit of a float.

use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use simile_infer::{Parcel, Settings};
use simile_table::Table;

use crate::{Data, Error, Model, Problem, Result};

/// What a worker needs to rebuild a problem, but for the code that the caller supplies.
#[derive(Serialize, Deserialize)]
pub(crate) struct Blueprint {
    pub fitted: Stored,
    pub source: Option<Stored>,
    /// The parameters and the seed from which the data are simulated anew.
    pub origin: Option<(Vec<f64>, u64)>,
    /// The caller's. The engine gives other rows on any other.
    pub instruction_set: String,
    /// They say which terms are solved or learned, and so which ones jobs name.
    pub settings: Settings,
}

impl Blueprint {
    pub fn of(problem: &Problem) -> Self {
        Self {
            fitted: Stored::of(problem),
            source: None,
            origin: None,
            settings: Settings::default(),
            instruction_set: simile_sim::instruction_set().to_owned(),
        }
    }

    pub fn with_source(self, source: Option<&Problem>) -> Self {
        Self { source: source.map(Stored::of), ..self }
    }

    pub fn replicated(self, origin: Option<(Vec<f64>, u64)>) -> Self {
        Self { origin, ..self }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    name: String,
    model: String,
    tables: Vec<String>,
}

impl Stored {
    fn of(problem: &Problem) -> Self {
        let tables = problem.data().tables.iter().map(|table| table.to_csv()).collect();
        Self { name: problem.model().name().to_owned(), model: problem.model().text().to_owned(), tables }
    }

    pub fn problem(&self) -> Result<Problem> {
        let tables = self.tables.iter().map(|text| Table::from_csv(text).map_err(Error::input));
        let data = Data::from_tables(tables.collect::<Result<Vec<_>>>()?);
        Problem::new(&Model::parse_named(&self.model, &self.name)?, &data)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    Jobs(Parcel),
    /// These runs of a calibration.
    Trials(Settings, Range<usize>),
}

/// A worker replies with one of these, or with `None` if it lacks the instruction set that the task needs.
#[derive(Serialize, Deserialize)]
pub(crate) struct Done<T> {
    pub results: Vec<T>,
    pub seconds: f64,
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).map_err(|error| Error::caused("cannot encode a task", error))?;
    Ok(bytes)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    ciborium::from_reader(bytes).map_err(|error| Error::caused("a task or its result arrived damaged", error))
}
