//! The simulator of each term: a compiled body, or one that the caller supplies.

mod closure;
mod grouped;
mod metered;
mod program;
mod signature;
mod summaries;
mod truncated;

use std::sync::{Arc, OnceLock};

pub use closure::{Generator, simulator_fn};
use grouped::Grouped;
pub(crate) use metered::Allowance;
use metered::Metered;
pub(crate) use program::{Launch, Program};
pub use signature::{Signature, Supplier, Variable};
use simile_infer::{Request, Simulator, SimulatorError};
use simile_model::{Body, Law, ModelError, Priors};
use simile_sim::{Call, Design, DesignProgram};
use simile_simd::{Counter, Counts};
pub(crate) use summaries::{Summariser, summarise};
pub(crate) use truncated::{LEAST_SHARE, Truncated};

use crate::bind::Codes;
use crate::wording::{Number, counted};
use crate::{Error, Model, Result};

pub(crate) type Columns = Vec<Vec<f64>>;

/// A simulator for each term of a model that has one.
#[derive(Clone)]
pub(crate) struct Simulators {
    model: Model,
    priors: Arc<Priors>,
    /// For each term, the groupings whose levels its requests have.
    groupings: Vec<Vec<usize>>,
    by_term: Vec<Option<Arc<dyn Simulator>>>,
}

impl Simulators {
    pub fn new(model: &Model, priors: &Arc<Priors>, groupings: Vec<Vec<usize>>) -> Self {
        let compiled = |term: usize, body: &Body| -> Arc<dyn Simulator> {
            let program = simile_sim::Program::compile(body);
            Arc::new(Compiled { model: model.checked.clone(), term, program, for_points: OnceLock::new() })
        };
        let by_term =
            model.checked.terms.iter().enumerate().map(|(index, term)| Some(compiled(index, term.body()?)));
        Self { model: model.clone(), priors: priors.clone(), groupings, by_term: by_term.collect() }
    }

    /// Gives a simulator to the `external` term that makes `column`.
    pub fn supply(&mut self, column: &str, simulator: Arc<dyn Simulator>) -> Result<()> {
        let index = self.model.external_term(column)?;
        let term = &self.model.checked.terms[index];
        if self.by_term[index].is_some() {
            return Err(Error::Input(format!(
                "the term `{}` is given two simulators: keep one",
                term.name()
            )));
        }
        self.by_term[index] =
            Some(Arc::new(Supplied { simulator, columns: term.columns.len(), name: term.name() }));
        Ok(())
    }

    /// Asks `supplier` for the simulator of each `external` term.
    pub fn supply_all(&mut self, supplier: &Supplier, codes: &Codes) -> Result<()> {
        let model = self.model.clone();
        for (_, term) in model.external_terms() {
            if let Some(simulator) = supplier(&Signature::new(&model, term, codes))? {
                self.supply(&term.columns[0].name, simulator)?;
            }
        }
        Ok(())
    }

    /// From now on, every simulation is taken from the allowance.
    pub fn meter(&mut self, allowance: &Arc<Allowance>) {
        for simulator in self.by_term.iter_mut().flatten() {
            *simulator = Arc::new(Metered(simulator.clone(), allowance.clone()));
        }
    }

    /// After the covariates it takes the row's levels, and under `in` the ends of the range.
    pub fn of(&self, term: usize) -> Result<Arc<dyn Simulator>> {
        let whole = self.untruncated(term)?;
        Ok(if self.model.checked.terms[term].range.is_some() { Arc::new(Truncated(whole)) } else { whole })
    }

    pub fn untruncated(&self, term: usize) -> Result<Arc<dyn Simulator>> {
        let simulator = self.own(term)?.clone();
        if self.model.checked.groupings.is_empty() {
            return Ok(simulator);
        }
        Ok(Arc::new(Grouped {
            simulator,
            priors: self.priors.clone(),
            groupings: self.groupings[term].clone(),
        }))
    }

    /// The values that an `external` term's simulator reads, with their names.
    pub fn given(&self, term: usize, codes: &Codes) -> Result<(Vec<simile_solve::Given>, Vec<String>)> {
        let signature = Signature::new(&self.model, &self.model.checked.terms[term], codes);
        let reads = self.own(term)?.reads().unwrap_or_else(|| (0..signature.primary).collect());
        Ok(reads
            .into_iter()
            .map(|input| (signature.given(input), signature.inputs[input].name.clone()))
            .unzip())
    }

    fn own(&self, term: usize) -> Result<&Arc<dyn Simulator>> {
        self.by_term[term].as_ref().ok_or_else(|| {
            let term = &self.model.checked.terms[term];
            let (why, mend) = match term.law {
                Law::External => {
                    ("is external, and no simulator was supplied for it", "name its program with --simulator COMMAND, supply one from Python or Rust, or write a body")
                }
                _ => (
                    "has only a log density, so it cannot be simulated",
                    "name a distribution, or write a body",
                ),
            };
            self.model.error(term.span, format!("`{}` {why}", term.name()), mend)
        })
    }

    /// One simulated row for each row of the covariates. A row with a missing covariate is NaN.
    pub fn rows(
        &self,
        term: usize,
        parameters: &[f64],
        given: &[&[f64]],
        rows: usize,
        seed: u64,
    ) -> Result<Columns> {
        let simulator = self.of(term)?;
        let mut columns = vec![vec![f64::NAN; rows]; self.model.checked.terms[term].columns.len()];
        for (index, (given, members)) in crate::bind::groups(given, rows).into_iter().enumerate() {
            if members.is_empty() || given.iter().any(|value| value.is_nan()) {
                continue;
            }
            let request = Request::new(parameters, &given, members.len(), substream(seed, index));
            let simulated = match simulator.simulate(&request) {
                // Covariates that a draw cannot take leave missing values here.
                Err(SimulatorError::Failed(error)) if error.is::<ModelError>() => continue,
                other => other.map_err(|error| self.failure(term, parameters, error))?,
            };
            for (column, values) in columns.iter_mut().zip(simulated) {
                members.iter().zip(values).for_each(|(&row, value)| column[row] = value);
            }
        }
        Ok(columns)
    }

    /// What to say when a term's simulator fails at these parameters.
    pub fn failure(&self, term: usize, parameters: &[f64], error: SimulatorError) -> Error {
        // An indexed parameter may have thousands of values.
        let is_few = |&input: &usize| self.priors.slots(input).len() <= 12;
        let (names, shown) = (self.priors.names(), (0..self.priors.parameters.len()).filter(is_few));
        let values = shown.flat_map(|input| self.priors.slots(input));
        let values = values.map(|slot| format!("{} = {}", names[slot], Number(parameters[slot])));
        let at = Some(values.collect::<Vec<_>>().join(", ")).filter(|at| !at.is_empty());
        let (name, at) = (self.model.checked.terms[term].name(), at.map(|at| format!(" at {at}")));
        let what = format!("{}: simulating `{name}` failed{}", self.model.name(), at.unwrap_or_default());
        match error {
            SimulatorError::Failed(source) => Error::caused(&what, source),
            other => Error::caused(&what, other),
        }
    }
}

/// The seed of one part of a simulation, by SplitMix64's output function (Steele, Lea and Flood 2014).
pub(crate) fn substream(seed: u64, part: usize) -> u64 {
    let scramble = |x: u64| {
        let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    scramble(scramble(seed).wrapping_add((part as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

/// A body, on the engine.
struct Compiled {
    model: Arc<simile_model::Model>,
    term: usize,
    program: simile_sim::Program,
    /// With every input varying from row to row.
    for_points: OnceLock<DesignProgram>,
}

impl Compiled {
    /// Stops with a draw's line if every row failed, and no other parameter values would do better. A few rows
    /// are no evidence, since others may never reach the draw.
    fn explain(&self, request: &Request, failed: usize) -> std::result::Result<(), SimulatorError> {
        let is_hopeless = failed == request.rows && failed >= 16;
        match is_hopeless.then(|| self.model.objection(self.term, request.given)).flatten() {
            Some(objection) => Err(SimulatorError::Failed(objection.into())),
            None => Ok(()),
        }
    }

    fn run<T>(
        &self,
        request: &Request,
        run: impl FnOnce(&Call) -> std::result::Result<T, simile_sim::EndlessLoop>,
    ) -> std::result::Result<T, SimulatorError> {
        let (mut inputs, covariates) = grouped::inputs(&self.model, request);
        inputs.extend(covariates);
        let call =
            Call { inputs: &inputs, rows: request.rows, seed: request.seed, max_steps: request.max_steps };
        run(&call).map_err(|endless| SimulatorError::EndlessLoop { line: endless.line })
    }
}

impl Simulator for Compiled {
    fn simulate(&self, request: &Request<'_>) -> std::result::Result<Columns, SimulatorError> {
        let columns = self.run(request, |call| self.program.simulate(call))?;
        let has_failed = |&row: &usize| columns.iter().any(|column| column[row].is_nan());
        self.explain(request, (0..request.rows).take_while(has_failed).count())?;
        Ok(columns)
    }

    fn passes(&self, request: &Request<'_>) -> f64 {
        self.run(request, |call| self.program.passes(call)).unwrap_or(f64::INFINITY)
    }

    fn shares_lanes(&self) -> bool {
        true
    }

    fn simulate_points(&self, requests: &[Request<'_>]) -> std::result::Result<Columns, SimulatorError> {
        let body = self.model.terms[self.term].body();
        let Some((first, body)) = requests.first().zip(body) else { return Ok(Vec::new()) };
        let mut columns = vec![Vec::new(); body.inputs];
        for request in requests {
            let (inputs, covariates) = grouped::inputs(&self.model, request);
            columns.iter_mut().zip(inputs.iter().chain(covariates)).for_each(|(column, x)| column.push(*x));
        }
        let program =
            self.for_points.get_or_init(|| DesignProgram::compile(body, &Vec::from_iter(0..body.inputs)));
        let (inputs, rows) = (&vec![f64::NAN; body.inputs], first.rows * requests.len());
        let made = program.simulate(
            &Call { inputs, rows, seed: first.seed, max_steps: first.max_steps },
            &Design { columns: &columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), repeats: first.rows },
        );
        made.endless
            .map_or(Ok(made.columns), |endless| Err(SimulatorError::EndlessLoop { line: endless.line }))
    }

    fn count(&self, request: &Request<'_>, counter: &Counter) -> std::result::Result<Counts, SimulatorError> {
        let counts = self.run(request, |call| self.program.count(call, counter))?;
        self.explain(request, counts.failed as usize)?;
        Ok(counts)
    }
}

/// Stands for a simulator that is not at hand, where it only matters what it reads.
pub(crate) struct Absent(pub Option<Vec<usize>>);

impl Simulator for Absent {
    fn simulate(&self, _: &Request<'_>) -> std::result::Result<Columns, SimulatorError> {
        Err(SimulatorError::Failed("no simulator was supplied".into()))
    }

    fn reads(&self) -> Option<Vec<usize>> {
        self.0.clone()
    }
}

/// The caller's simulator, whose replies are checked before anything indexes them.
struct Supplied {
    simulator: Arc<dyn Simulator>,
    columns: usize,
    name: String,
}

impl Simulator for Supplied {
    fn simulate(&self, request: &Request<'_>) -> std::result::Result<Columns, SimulatorError> {
        self.checked(request.rows, self.simulator.simulate(request)?)
    }

    fn prefers_batches(&self) -> bool {
        self.simulator.prefers_batches()
    }

    fn simulate_each(&self, requests: &[Request<'_>]) -> std::result::Result<Vec<Columns>, SimulatorError> {
        let replies = self.simulator.simulate_each(requests)?;
        requests.iter().zip(replies).map(|(request, reply)| self.checked(request.rows, reply)).collect()
    }

    fn reads(&self) -> Option<Vec<usize>> {
        self.simulator.reads()
    }

    fn takes_arrays(&self) -> bool {
        self.simulator.takes_arrays()
    }

    fn simulate_points(&self, requests: &[Request<'_>]) -> std::result::Result<Columns, SimulatorError> {
        if !self.takes_arrays() {
            return Ok(simile_infer::joined(self.simulate_each(requests)?));
        }
        self.checked(
            requests.iter().map(|request| request.rows).sum(),
            self.simulator.simulate_points(requests)?,
        )
    }
}

impl Supplied {
    fn checked(&self, rows: usize, reply: Columns) -> std::result::Result<Columns, SimulatorError> {
        let wrong = if reply.len() != self.columns {
            format!("{}, but the term `{}` has {}", counted(reply.len(), "column"), self.name, self.columns)
        } else if let Some(column) = reply.iter().find(|column| column.len() != rows) {
            format!("a column of {} when asked for {}", counted(column.len(), "row"), rows)
        } else {
            return Ok(reply);
        };
        Err(SimulatorError::Failed(format!("the simulator returned {wrong}").into()))
    }
}
