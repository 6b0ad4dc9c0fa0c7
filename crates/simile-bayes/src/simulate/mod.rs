//! Makes data from a model at given parameter values.

mod csv;
mod design;

use std::ops::Range;
use std::sync::Arc;

use design::Design;
use rayon::prelude::*;
use simile_infer::{Simulator, SimulatorError};
use simile_model::{ColumnUse, Law};
use simile_table::{Cell, Column};

use crate::simulators::{Columns, Simulators, Supplier, substream};
use crate::wording::{Number, counted};
use crate::{Data, Error, Model, Result, Setting};

/// Rows that share a random stream. Changing it changes what every seed gives.
const CHUNK: usize = 1 << 14;
/// When neither the options nor the data say how many.
const DEFAULT_ROWS: usize = 100;

/// What [`simulate`] makes.
#[derive(Clone, Default)]
pub struct SimulateOptions {
    pub(crate) at: Vec<(String, Setting)>,
    pub(crate) rows: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) simulators: Vec<(String, Arc<dyn Simulator>)>,
    pub(crate) supplier: Option<Supplier>,
}

impl SimulateOptions {
    /// No values yet, and a new seed.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a parameter, or holds a covariate at one value. Every parameter needs a value.
    #[must_use]
    pub fn at(mut self, name: &str, value: impl Into<Setting>) -> Self {
        self.at.push((name.to_owned(), value.into()));
        self
    }

    /// How many rows to make. By default, as many as the data have, or 100 without data.
    #[must_use]
    pub fn rows(self, rows: usize) -> Self {
        Self { rows: Some(rows), ..self }
    }

    /// The same seed gives the same rows, on any number of threads.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// How many threads to use. By default, one for each core.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Supplies the simulator of an `external` term, as [`Problem::with_simulator`](crate::Problem::with_simulator) does.
    #[must_use]
    pub fn with_simulator(mut self, column: &str, simulator: impl Simulator + 'static) -> Self {
        self.simulators.push((column.to_owned(), Arc::new(simulator)));
        self
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_supplier(self, supplier: &Supplier) -> Self {
        Self { supplier: Some(supplier.clone()), ..self }
    }
}

impl std::fmt::Debug for SimulateOptions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { at, rows, seed, .. } = self;
        f.debug_struct("SimulateOptions")
            .field("at", at)
            .field("rows", rows)
            .field("seed", seed)
            .finish_non_exhaustive()
    }
}

/// Simulates a table with the model's covariates, and then the columns of every term except `logpdf` ones.
///
/// Covariates come from the options, or else from the rows of `data`, which are repeated as often as needed.
/// No value is censored. A simulation that fails leaves missing values.
pub fn simulate(model: &Model, data: &Data, options: &SimulateOptions) -> Result<Data> {
    simulate_and_warn(model, data, options).map(|(data, _)| data)
}

/// As [`simulate`], with what the command would warn of.
pub fn simulate_and_warn(
    model: &Model,
    data: &Data,
    options: &SimulateOptions,
) -> Result<(Data, Vec<String>)> {
    let plan = Plan::new(model, data, options)?;
    crate::data::check_size(plan.rows, plan.columns.len())?;
    let empty =
        |column: &&ColumnUse| Column { name: column.name.clone(), cells: Vec::with_capacity(plan.rows) };
    let mut columns: Vec<Column> = plan.columns.iter().map(empty).collect();
    let append = |chunk: Columns| {
        for ((column, wanted), values) in columns.iter_mut().zip(&plan.columns).zip(chunk) {
            let cell = |value| plan.design.codes.cell(wanted, value).unwrap_or(Cell::Missing);
            column.cells.extend(values.into_iter().map(cell));
        }
        Ok(())
    };
    let failures = plan.run(|chunk| chunk, append)?;
    Ok((Data::in_memory("simulated data", columns)?, [plan.warnings, failures].concat()))
}

/// A simulation that is ready to run.
pub(crate) struct Plan<'a> {
    model: &'a Model,
    threads: Option<usize>,
    pub seed: u64,
    parameters: Vec<f64>,
    simulators: Simulators,
    design: Design,
    /// The terms to simulate, each after those that make its covariates.
    terms: Vec<usize>,
    /// The covariates, and then the terms' columns in the model's order.
    columns: Vec<&'a ColumnUse>,
    rows: usize,
    pub warnings: Vec<String>,
}

impl<'a> Plan<'a> {
    pub fn new(model: &'a Model, data: &Data, options: &SimulateOptions) -> Result<Self> {
        crate::range::check_range("threads", options.threads, 1, 1024)?;
        let checked = &model.checked;
        let mut simulators = Simulators::new(model);
        for (column, simulator) in &options.simulators {
            simulators.supply(column, simulator.clone())?;
        }
        let is_drawn = |term: &simile_model::Term| !matches!(term.law, Law::LogDensity(_));
        let mut terms = checked.term_order();
        terms.retain(|&term| is_drawn(&checked.terms[term]));
        if terms.is_empty() {
            let why = "it needs a `simulate` term, or an `observe` term that names a distribution";
            return Err(Error::Input(format!("{} has nothing to simulate: {why}", model.name())));
        }

        let drawn = || checked.terms.iter().filter(|term| is_drawn(term));
        let mut columns: Vec<&ColumnUse> = Vec::new();
        for covariate in drawn().flat_map(|term| &term.given) {
            if checked.maker_of(covariate.index).is_none()
                && columns.iter().all(|c| c.index != covariate.index)
            {
                columns.push(covariate);
            }
        }
        let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
        let parameters = model.parameter_values(&options.at, &names)?;
        let mut warnings = caveats(model, &parameters);
        let design = Design::new(model, data, &options.at, &columns, &mut warnings)?;
        options.supplier.iter().try_for_each(|supplier| simulators.supply_all(supplier, &design.codes))?;
        terms.iter().try_for_each(|&term| simulators.of(term).map(drop))?;
        let longest_table = data.tables.iter().map(|table| table.lines.len()).max();
        let rows = options.rows.or(design.rows).or(longest_table).unwrap_or(DEFAULT_ROWS);
        columns.extend(drawn().flat_map(|term| &term.columns));
        let (threads, seed) = (options.threads, options.seed.unwrap_or_else(crate::threads::new_seed));
        Ok(Self { model, threads, seed, parameters, simulators, design, terms, columns, rows, warnings })
    }

    /// Simulates and prepares a few chunks at a time in parallel, and hands them over in order. Returns a
    /// warning for each term in which some simulations failed, and fails if all of a term's did.
    fn run<T: Send>(
        &self,
        prepare: impl Fn(Columns) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<Vec<String>> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        let pool = pool.map_err(|error| Error::caused("cannot start the threads", error))?;
        let (chunks, wave) = (self.rows.div_ceil(CHUNK), 2 * pool.current_num_threads());
        let mut failed = vec![0; self.terms.len()];
        for first in (0..chunks).step_by(wave) {
            let one = |index| self.chunk(index).map(|(columns, failed)| (prepare(columns), failed));
            let done: Vec<_> =
                pool.install(|| (first..chunks.min(first + wave)).into_par_iter().map(one).collect());
            for result in done {
                let (prepared, failed_here) = result?;
                failed.iter_mut().zip(failed_here).for_each(|(total, count)| *total += count);
                take(prepared)?;
            }
        }
        let mut warnings = Vec::new();
        for (&term, failed) in self.terms.iter().zip(failed).filter(|(_, failed)| *failed > 0) {
            let why = "an argument outside its domain, or a loop that ran out of steps";
            let message = format!("{failed} of {} gave no number: look for {why}", counted(self.rows, "row"));
            if failed == self.rows {
                return Err(self.simulators.failure(
                    term,
                    &self.parameters,
                    SimulatorError::Failed(message.into()),
                ));
            }
            warnings.push(format!("in `{}`, {message}", self.model.checked.terms[term].name()));
        }
        Ok(warnings)
    }

    /// The output columns of one chunk, and how many of its rows failed in each term.
    fn chunk(&self, index: usize) -> Result<(Columns, Vec<usize>)> {
        let rows: Range<usize> = index * CHUNK..self.rows.min((index + 1) * CHUNK);
        let mut columns: Columns = vec![Vec::new(); self.model.checked.columns.len()];
        for (column, values) in &self.design.covariates {
            columns[*column] = rows.clone().map(|row| values[row % values.len()]).collect();
        }
        let mut failed = Vec::new();
        for &position in &self.terms {
            let term = &self.model.checked.terms[position];
            let given: Vec<_> = term.given.iter().map(|given| columns[given.index].as_slice()).collect();
            let seed = substream(substream(self.seed, index), position);
            let made = self.simulators.rows(position, &self.parameters, &given, rows.len(), seed)?;
            let has_failed = |&row: &usize| {
                made.iter().any(|column| column[row].is_nan())
                    && given.iter().all(|column| !column[row].is_nan())
            };
            failed.push((0..rows.len()).filter(has_failed).count());
            if index == 0 && failed.last() == Some(&rows.len()) {
                let first: Vec<_> = given.iter().map(|column| column[0]).collect();
                if let Some(objection) = self.model.checked.objection(position, &first) {
                    return Err(Error::input(objection));
                }
            }
            for (column, values) in term.columns.iter().zip(made) {
                if let Some(labels) = self.design.codes.labels(column)
                    && let Some(stray) =
                        values.iter().find(|code| !code.is_nan() && labels.text(**code).is_none())
                {
                    let why =
                        format!("it gave `{}` the value {stray}, which stands for no label", column.name);
                    return Err(self.simulators.failure(
                        position,
                        &self.parameters,
                        SimulatorError::Failed(why.into()),
                    ));
                }
                columns[column.index] = values;
            }
        }
        Ok((self.columns.iter().map(|column| std::mem::take(&mut columns[column.index])).collect(), failed))
    }
}

/// Where the simulated table departs from what the model describes.
fn caveats(model: &Model, parameters: &[f64]) -> Vec<String> {
    let mut warnings = Vec::new();
    for (parameter, &value) in model.checked.priors.parameters.iter().zip(parameters) {
        if parameter.support().is_some_and(|(lo, hi)| value < lo || value > hi) {
            let prior = model.checked.quote(parameter.span);
            warnings.push(format!("{} = {} is outside its prior, {prior}", parameter.name, Number(value)));
        }
    }
    for term in &model.checked.terms {
        if matches!(term.law, Law::LogDensity(_)) {
            warnings
                .push(format!("the `logpdf` term of `{}` cannot be simulated, and is left out", term.name()));
        } else if !term.censoring.is_empty() {
            warnings.push(format!("`{}` is simulated without its censoring", term.name()));
        }
    }
    warnings
}
