//! Makes data from a model at given parameter values.

mod csv;
mod design;
mod fitted;
mod levels;
mod rows;
mod source;

use std::sync::Arc;

use design::Design;
use rayon::prelude::*;
use rows::History;
use simile_infer::{Simulator, SimulatorError, Stream};
use simile_model::{ColumnUse, Law, Maker, Priors};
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

    /// Sets a parameter, or holds a covariate at one value. Every parameter needs a value, except that an
    /// indexed one is drawn from its prior. `v[S01]` sets one of its groups, and `v` all the others.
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
/// A row that `where` leaves out is passed over, and one with a count is repeated that often. A column that is
/// read through `lag` starts from the data's values, or the option's. No value is censored.
/// A simulation that fails leaves missing values.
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
        |column: &ColumnUse| Column { name: column.name.clone(), cells: Vec::with_capacity(plan.rows) };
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
    /// The terms to simulate and the columns to work out, each after those that it reads.
    order: Vec<Maker>,
    /// The covariates, and then the terms' columns in the model's order.
    columns: Vec<ColumnUse>,
    rows: usize,
    pub warnings: Vec<String>,
}

impl<'a> Plan<'a> {
    pub fn new(model: &'a Model, data: &Data, options: &SimulateOptions) -> Result<Self> {
        crate::range::check_range("threads", options.threads, 1, 1024)?;
        let checked = &model.checked;
        let is_drawn = |term: &simile_model::Term| !matches!(term.law, Law::LogDensity(_));
        let mut terms = checked.term_order();
        terms.retain(|&term| is_drawn(&checked.terms[term]));
        if terms.is_empty() {
            let why = "it needs a `simulate` term, or an `observe` term that names a distribution";
            return Err(Error::Input(format!("{} has nothing to simulate: {why}", model.name())));
        }

        let needs = [true, false].map(|is_ready| design::Needs::new(model, &terms, &[], |_| is_ready));
        let filters = checked.terms.iter().flat_map(|term| &term.filter).flat_map(|filter| &filter.reads);
        let settable = needs.iter().flat_map(|needs| needs.covariates.iter().chain(&needs.lagged));
        let settable = settable.chain(filters.filter(|column| !checked.is_made(column.index)));
        // A group that is set by hand may have its covariates set too.
        let indices = || checked.groupings.iter().flat_map(|grouping| &grouping.columns);
        let sets_group = indices().any(|column| options.at.iter().any(|(name, _)| *name == column.name));
        let of_groups =
            indices().chain(checked.priors.declarations().flat_map(|declaration| declaration.reads));
        let mut names: Vec<&str> = Vec::new();
        for column in settable.chain(of_groups.filter(|_| sets_group)) {
            if !names.contains(&column.name.as_str()) {
                names.push(&column.name);
            }
        }
        model.check_settings(&options.at, &names)?;
        let seed = options.seed.unwrap_or_else(crate::threads::new_seed);
        let values =
            |priors| model.parameter_values(priors, &options.at, Some(Stream::new(seed).named("groups")));
        if checked.groupings.is_empty() {
            // A parameter that has no value is named before anything that the data lack.
            values(&checked.priors)?;
        }
        let mut warnings = Vec::new();
        let design = Design::new(model, data, &options.at, &terms, None, &mut warnings)?;
        let parameters = values(&design.priors)?;
        warnings.splice(..0, caveats(model, &design.priors, &parameters));
        let longest_table = data.tables.iter().map(|table| table.lines.len()).max();
        let rows = options.rows.or(design.rows).or(longest_table).unwrap_or(DEFAULT_ROWS);
        Ok(Self { seed, parameters, rows, warnings, ..Self::on_design(model, design, &terms, options)? })
    }

    /// With no rows or parameter values of its own.
    fn on_design(
        model: &'a Model,
        design: Design,
        terms: &[usize],
        options: &SimulateOptions,
    ) -> Result<Self> {
        let checked = &model.checked;
        let groupings = checked.terms.iter().map(|term| term.groupings.clone()).collect();
        let mut simulators = Simulators::new(model, &design.priors, groupings);
        for (column, simulator) in &options.simulators {
            simulators.supply(column, simulator.clone())?;
        }
        options.supplier.iter().try_for_each(|supplier| simulators.supply_all(supplier, &design.codes))?;
        terms.iter().try_for_each(|&term| simulators.of(term).map(drop))?;
        let mut columns = [&design.covariates[..], &design.ones].concat();
        let drawn = (0..checked.terms.len()).filter(|term| terms.contains(term));
        for column in drawn.flat_map(|term| &checked.terms[term].columns) {
            if columns.iter().all(|known| known.index != column.index) {
                columns.push(column.clone());
            }
        }
        let mut order = checked.making_order();
        order.retain(|maker| match *maker {
            Maker::Term(term) => terms.contains(&term),
            Maker::Definition(column) => design.computed[column],
        });
        let (threads, seed) = (options.threads, options.seed.unwrap_or(0));
        let (parameters, rows, warnings) = Default::default();
        Ok(Self { model, threads, seed, parameters, simulators, design, order, columns, rows, warnings })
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
        let (mut failed, mut history) = (vec![0; self.model.checked.terms.len()], History::default());
        let one = |index: usize, history: &mut History| {
            let rows = index * CHUNK..self.rows.min((index + 1) * CHUNK);
            let (columns, failed) =
                self.chunk(rows, &self.parameters, substream(self.seed, index), history)?;
            Ok((prepare(columns), failed))
        };
        for first in (0..chunks).step_by(wave) {
            let wave = first..chunks.min(first + wave);
            let done: Vec<Result<_>> = pool.install(|| match self.design.has_lags {
                true => wave.map(|index| one(index, &mut history)).collect(),
                false => wave.into_par_iter().map(|index| one(index, &mut History::default())).collect(),
            });
            for result in done {
                let (prepared, failed_here) = result?;
                failed.iter_mut().zip(failed_here).for_each(|(total, count)| *total += count);
                take(prepared)?;
            }
        }
        let mut warnings = Vec::new();
        for (term, failed) in failed.into_iter().enumerate().filter(|(_, failed)| *failed > 0) {
            let why = match self.model.checked.terms[term].range {
                Some(_) => "an `in` range that is too rare to reach, or an argument outside its domain",
                None => "an argument outside its domain, or a loop that ran out of steps",
            };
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
}

/// Where the simulated table departs from what the model describes.
fn caveats(model: &Model, priors: &Priors, parameters: &[f64]) -> Vec<String> {
    let (mut warnings, names) = (Vec::new(), priors.names());
    for (input, parameter) in priors.parameters.iter().enumerate() {
        let (lo, hi) = parameter.support().unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        if let Some(slot) = priors.slots(input).find(|&slot| !(lo..=hi).contains(&parameters[slot])) {
            let prior = model.checked.quote(parameter.span);
            warnings.push(format!(
                "{} = {} is outside its prior, {prior}",
                names[slot],
                Number(parameters[slot])
            ));
        }
    }
    for term in &model.checked.terms {
        if matches!(term.law, Law::LogDensity(_)) {
            warnings
                .push(format!("the `logpdf` term of `{}` cannot be simulated, and is left out", term.name()));
        } else if term.censoring_span().is_some() {
            warnings.push(format!("`{}` is simulated without its censoring", term.name()));
        }
    }
    warnings
}
