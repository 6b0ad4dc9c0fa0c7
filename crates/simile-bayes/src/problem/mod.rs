//! A model bound to its data, with whatever the caller supplies.

mod cores;
mod inference;
mod prior;
#[cfg(test)]
mod properties;
mod ranges;
mod replicate;
mod size;
mod template;
#[cfg(test)]
mod tests;
mod ways;

use std::collections::BTreeMap;
use std::sync::Arc;

use simile_infer::{ExactTerm, Simulator, Value};

pub(crate) use ways::Way;

use crate::bind::{Binding, Replica, TermUse};
use crate::simulators::{Allowance, Simulators, Supplier};
use crate::{Data, Model, Result};

/// What is to be fitted: a model, its data, and any simulators and exact terms from outside the model.
/// Clones are cheap.
///
/// ```
/// use simile_bayes::{Data, Model, Problem, Request, Simulator, SimulatorError};
/// use rand::{Rng, SeedableRng};
///
/// struct Waiting;
///
/// impl Simulator for Waiting {
///     fn simulate(&self, request: &Request<'_>) -> Result<Vec<Vec<f64>>, SimulatorError> {
///         let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(request.seed);
///         let headway = request.parameters[0];
///         Ok(vec![(0..request.rows).map(|_| headway * rng.random::<f64>()).collect()])
///     }
/// }
///
/// let model = Model::parse("param headway ~ lognormal(2, 1) \n simulate wait external")?;
/// let data = Data::from_columns([("wait", vec![3.5, 0.4, 7.1, 5.2])])?;
/// let problem = Problem::new(&model, &data)?.with_simulator("wait", Waiting)?;
/// # Ok::<(), simile_bayes::Error>(())
/// ```
#[derive(Clone)]
pub struct Problem {
    model: Model,
    data: Data,
    binding: Arc<Binding>,
    /// How the data came from the observed ones, if they are simulated.
    replica: Option<Arc<Replica>>,
    simulators: Simulators,
    supplied_exact: Vec<Arc<dyn ExactTerm>>,
}

impl Problem {
    /// Finds each term's columns in the data, and checks every row.
    pub fn new(model: &Model, data: &Data) -> Result<Self> {
        let binding = Arc::new(Binding::new(model, data)?);
        let groupings = binding.terms.iter().map(|read| read.levels.iter().map(|levels| levels.0).collect());
        let simulators = Simulators::new(model, &binding.priors, groupings.collect());
        let problem = Self {
            model: model.clone(),
            data: data.clone(),
            binding,
            replica: None,
            simulators,
            supplied_exact: Vec::new(),
        };
        for term in 0..model.checked.terms.len() {
            problem.observed_summaries(term)?;
        }
        Ok(problem)
    }

    /// Supplies the simulator of an `external` term, which is named by any of its columns. The simulator
    /// returns the term's columns in the order in which the model lists them.
    pub fn with_simulator(mut self, column: &str, simulator: impl Simulator + 'static) -> Result<Self> {
        self.simulators.supply(column, Arc::new(simulator))?;
        Ok(self)
    }

    /// Multiplies the likelihood by a term that the caller computes.
    #[must_use]
    pub fn with_exact_term(mut self, term: impl ExactTerm + 'static) -> Self {
        self.supplied_exact.push(Arc::new(term));
        self
    }

    /// The number that stands for each label of a column, in a supplied simulator's covariates and replies.
    /// Empty for a column of numbers.
    pub fn labels(&self, column: &str) -> &[(f64, String)] {
        let mut columns =
            self.model.checked.terms.iter().flat_map(|term| term.columns.iter().chain(&term.given));
        let labels =
            columns.find(|known| known.name == column).and_then(|known| self.binding.codes.labels(known));
        labels.map_or(&[], |labels| &labels.all)
    }

    /// The names of the values that an exact term receives, in order: those of [`Model::parameters`], with an
    /// indexed one standing for `v[S01]`, `v[S02]` and so on.
    pub fn parameters(&self) -> Vec<String> {
        let mut names = self.priors().names();
        names.truncate(self.priors().dimension());
        names
    }

    /// For each of [`Model::parameters`], the labels of its groups if it has an index.
    #[doc(hidden)]
    pub fn parameter_labels(&self) -> Vec<Option<Vec<String>>> {
        let labels =
            |grouping| self.priors().labels(grouping).iter().map(|labels| labels.join(",")).collect();
        self.priors().parameters.iter().map(|parameter| parameter.grouping.map(labels)).collect()
    }

    /// The same, with every simulation taken from the allowance.
    pub(crate) fn metered(&self, allowance: &Arc<Allowance>) -> Self {
        let mut metered = self.clone();
        metered.simulators.meter(allowance);
        metered
    }

    pub(crate) fn priors(&self) -> &Arc<simile_model::Priors> {
        &self.binding.priors
    }

    pub(crate) fn codes(&self) -> &crate::bind::Codes {
        &self.binding.codes
    }

    /// The data, with the columns that the model works out.
    pub(crate) fn tables(&self) -> &crate::bind::Tables {
        &self.binding.tables
    }

    /// What looks wrong in the model or the data, but does not stop a fit.
    pub fn warnings(&self) -> Vec<String> {
        let unused = unused_parameters(&self.model).filter(|_| self.supplied_exact.is_empty());
        self.model.checked.warnings.iter().chain(&self.binding.warnings).cloned().chain(unused).collect()
    }

    /// Supplies simulators that need to know the names and the labels of their terms.
    #[doc(hidden)]
    pub fn with_supplier(mut self, supplier: &Supplier) -> Result<Self> {
        self.simulators.supply_all(supplier, &self.binding.codes)?;
        Ok(self)
    }

    /// The model that is fitted.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The data that it is fitted to.
    pub fn data(&self) -> &Data {
        &self.data
    }

    pub(crate) fn supplied_exact_terms(&self) -> usize {
        self.supplied_exact.len()
    }

    /// Each column or summary that the terms explain, with the units that have each value, spelled out.
    pub(crate) fn observations(&self) -> BTreeMap<String, BTreeMap<String, u64>> {
        let mut observations = BTreeMap::<String, BTreeMap<String, u64>>::new();
        for (term, read) in self.model.checked.terms.iter().zip(&self.binding.terms) {
            let summaries: String =
                term.summaries.iter().map(|summary| format!(" by {}", summary.name)).collect();
            for (index, column) in term.columns.iter().enumerate() {
                let spell = |value: Value| self.spelled(column, value);
                let units = observations.entry(column.name.to_lowercase() + &summaries).or_default();
                for (row, count) in read.values.iter().zip(&read.counts) {
                    if row[index] != Value::Missing {
                        *units.entry(spell(row[index])).or_default() += count;
                    }
                }
            }
        }
        observations
    }

    fn spelled(&self, column: &simile_model::ColumnUse, value: Value) -> String {
        let label = self.binding.codes.labels(column).and_then(|labels| labels.text(value.exact()?));
        label.map_or_else(|| format!("{value:?}"), str::to_owned)
    }

    /// Each column that has a value in one of a term's rows, with that value spelled out.
    pub(crate) fn spelled_row(&self, term: usize, row: usize) -> impl Iterator<Item = (String, String)> {
        let pairs = self.model.checked.terms[term].columns.iter().zip(&self.binding.terms[term].values[row]);
        let recorded = pairs.filter(|(_, value)| **value != Value::Missing);
        recorded.map(|(column, value)| (column.name.to_lowercase(), self.spelled(column, *value)))
    }

    /// For each term, its rows as they were read.
    pub(crate) fn rows(&self) -> &[crate::bind::TermRows] {
        &self.binding.terms
    }

    pub(crate) fn simulators(&self) -> &Simulators {
        &self.simulators
    }

    /// For each term of the model, the rows that it uses.
    pub(crate) fn uses(&self) -> &[TermUse] {
        &self.binding.uses
    }
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Problem")
            .field("model", &self.model.name())
            .field("terms", &self.uses())
            .finish_non_exhaustive()
    }
}

/// A warning, if the data can say nothing about some parameters.
pub(crate) fn unused_parameters(model: &Model) -> Option<String> {
    let unused = model.checked.priors.parameters.iter().filter(|parameter| !parameter.used);
    let names = simile_model::listed(unused.map(|parameter| parameter.name.as_str()));
    (!names.is_empty()).then(|| format!("no term reads {names}, so the data leave the prior as it is"))
}
