//! What the caller may say about a prediction.

use std::sync::Arc;

use crate::simulators::Supplier;
use crate::{Data, Monitor, Setting, SimulateOptions, Simulator};

/// Values of some covariates that go together.
pub(crate) type Values = Vec<(String, Setting)>;

/// What [`Posterior::predict`](crate::Posterior::predict) gives.
#[derive(Clone, Default)]
pub struct PredictOptions {
    pub(crate) table: Option<Data>,
    /// Those that name the same covariates are alternatives, and the others are crossed.
    pub(crate) at: Vec<Values>,
    pub(crate) summaries: Vec<String>,
    pub(crate) budget: Option<u64>,
    pub(crate) monitor: Option<Arc<dyn Monitor>>,
    /// The rows, the seed, the threads and the simulators.
    pub(crate) simulating: SimulateOptions,
}

impl PredictOptions {
    /// New rows at the covariates of the fitted data.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the covariates from the rows of this table.
    #[must_use]
    pub fn table(self, table: Data) -> Self {
        Self { table: Some(table), ..self }
    }

    /// Sets a covariate. Each value that a name is given makes a setting, with each value of the others. For an
    /// index, the label `new` is a group that the fit has not seen.
    #[must_use]
    pub fn at(mut self, name: &str, value: impl Into<Setting>) -> Self {
        self.at.push(vec![(name.to_owned(), value.into())]);
        self
    }

    /// Asks for the posterior of a summary such as `quantile(hours, 0.1)` at each setting, in place of rows.
    #[must_use]
    pub fn summary(mut self, summary: &str) -> Self {
        self.summaries.push(summary.to_owned());
        self
    }

    /// How many rows to make in all. With a summary, the size of the sample that it is taken of; without this,
    /// it is that of the whole population.
    #[must_use]
    pub fn rows(mut self, rows: usize) -> Self {
        self.simulating.rows = Some(rows);
        self
    }

    /// The most simulations for the summaries at one setting, after a short trial.
    #[must_use]
    pub fn budget(self, simulations: u64) -> Self {
        Self { budget: Some(simulations), ..self }
    }

    /// The same seed gives the same result, on any number of threads. By default, that of the fit.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.simulating.seed = Some(seed);
        self
    }

    /// How many threads to use. By default, one for each core.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.simulating.threads = Some(threads);
        self
    }

    /// Reports progress to `monitor`, which may also ask for a stop. That is an error.
    #[must_use]
    pub fn monitor(self, monitor: Arc<dyn Monitor>) -> Self {
        Self { monitor: Some(monitor), ..self }
    }

    /// Supplies the simulator of an `external` term, as [`Problem::with_simulator`](crate::Problem::with_simulator) does.
    #[must_use]
    pub fn with_simulator(self, column: &str, simulator: impl Simulator + 'static) -> Self {
        Self { simulating: self.simulating.with_simulator(column, simulator), ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_supplier(self, supplier: &Supplier) -> Self {
        Self { simulating: self.simulating.with_supplier(supplier), ..self }
    }
}

impl std::fmt::Debug for PredictOptions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PredictOptions")
            .field("at", &self.at)
            .field("summaries", &self.summaries)
            .finish_non_exhaustive()
    }
}
