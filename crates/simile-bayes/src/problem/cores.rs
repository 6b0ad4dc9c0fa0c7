//! Learned terms: what is left of each once it has been solved as far as it can be, and how that is simulated.

use std::sync::Arc;

use simile_infer::{
    About, Core, Learnable, LearnedTerm, MassTest, Oracle, Points, Question, Request, SimulatedTerm,
    Simulator, SimulatorError, Supply,
};
use simile_model::Law;
use simile_sim::{Call, Design, DesignProgram};
use simile_solve::{Cut, Given, Likelihood, Rows, Seen};

use crate::bind::groups;
use crate::simulators::substream;
use crate::{Error, Problem, Result};

struct Cored {
    likelihood: Likelihood,
    /// For each core that has a body.
    programs: Vec<Option<DesignProgram>>,
    /// The term as it would be counted, and the group and the place there of each row.
    term: SimulatedTerm,
    places: Vec<(usize, usize)>,
    /// What makes the outputs of a core with no body, and how many of a group's covariates it takes.
    simulator: (Arc<dyn Simulator>, usize),
}

impl Problem {
    /// A term to be learned, and how its rows were read.
    pub(super) fn learned_term(
        &self,
        index: usize,
        may_solve: bool,
    ) -> Result<(LearnedTerm, Vec<simile_infer::Choice>)> {
        let (written, read) = (&self.model.checked.terms[index], &self.binding.terms[index]);
        let term = self.simulated_term(index)?;
        let mut places = vec![(0, 0); read.rows.len()];
        for (group, (_, rows)) in groups(&read.conditions(), read.rows.len()).into_iter().enumerate() {
            (0..).zip(rows).for_each(|(place, row)| places[row] = (group, place));
        }
        let ends = if written.range.is_some() { 2 } else { 0 };
        let mut simulator = (self.simulators.untruncated(index)?, term.given.len().saturating_sub(ends));
        let (cut, (rows, readings)) = if term.summarises.is_some() {
            let seen = term.groups[0].rows[0]
                .values
                .iter()
                .filter_map(|value| Some(vec![Seen::Exact(value.exact()?)]));
            (places, simulator) = (vec![(0, 0)], (term.simulator.clone(), 0));
            let rows = Rows { seen: seen.collect(), counts: vec![1.0], ..Rows::default() };
            (Cut::Simulator((0..self.priors().dimension()).map(Given::Slot).collect()), (rows, Vec::new()))
        } else if matches!(written.law, Law::External) {
            (
                Cut::Simulator(self.simulators.given(index, &self.binding.codes)?.0),
                self.rows_as_recorded(index)?,
            )
        } else {
            (if may_solve { Cut::Least } else { Cut::Body }, self.rows_as_recorded(index)?)
        };
        let counts = rows.counts.clone();
        let likelihood = Likelihood::with_cores(&self.model.checked, self.priors(), written, rows, &cut)
            .map_err(|core| Error::Input(format!("`{}` cannot be learned: {}", term.name, core.why)))?;

        let pieces = &likelihood.cores.pieces;
        let core = |piece: &simile_solve::Piece| Core {
            inputs: piece.inputs,
            outputs: piece.columns.iter().map(|&column| term.columns[column].name.clone()).collect(),
        };
        let question = |own: &simile_solve::Question| {
            let about =
                |&simile_solve::About { output, is_value, is_fixed }| About { output, is_value, is_fixed };
            Question { core: own.core, about: own.about.iter().map(about).collect() }
        };
        let compile =
            |body: &simile_model::Body| DesignProgram::compile(body, &Vec::from_iter(0..body.inputs));
        let programs = pieces.iter().map(|piece| piece.body.as_ref().map(compile)).collect();
        let learned = LearnedTerm {
            name: term.name.clone(),
            counts,
            cores: pieces.iter().map(core).collect(),
            questions: likelihood.cores.questions.iter().map(question).collect(),
            supply: self.supply(index, &term),
            simulations_per_row: term.simulations_per_row(),
            formula: Arc::new(Cored { likelihood, programs, term, places, simulator }),
        };
        Ok((learned, readings))
    }

    /// What the simulator of an `external` term reads.
    pub(crate) fn names_read(&self, index: usize) -> Option<Vec<String>> {
        let is_external = matches!(self.model.checked.terms[index].law, Law::External);
        Some(is_external.then(|| self.simulators.given(index, &self.binding.codes))?.ok()?.1)
    }

    /// A body's passes are those that it needs at the priors' medians.
    pub(super) fn supply(&self, index: usize, term: &SimulatedTerm) -> Supply {
        let Ok(simulator) = self.simulators.untruncated(index) else { return Supply::Calls };
        if self.model.checked.terms[index].body().is_none() {
            return if simulator.takes_arrays() && term.summarises.is_none() {
                Supply::Arrays
            } else {
                Supply::Calls
            };
        }
        let parameters =
            self.priors().parameters_at(&self.priors().quantile(&vec![0.5; self.priors().dimension()]));
        let first =
            self.binding.terms[index].conditions().iter().map(|column| column[0]).collect::<Vec<f64>>();
        let given =
            &first[..first.len() - if self.model.checked.terms[index].range.is_some() { 2 } else { 0 }];
        Supply::Engine { passes: simulator.passes(&Request::new(&parameters, given, 64, 0)) }
    }
}

impl Learnable for Cored {
    fn log_likelihood(&self, parameters: &[f64], slopes: Option<&mut [f64]>, oracle: Oracle) -> f64 {
        self.likelihood.total(parameters, slopes, oracle)
    }

    fn pointwise(&self, parameters: &[f64], oracle: Oracle) -> Vec<f64> {
        self.likelihood.pointwise_asking(parameters, oracle)
    }

    fn ln_widths_on_masses(&self, parameters: &[f64], has_mass: MassTest) -> Vec<f64> {
        self.likelihood.ln_widths_on_masses(parameters, has_mass)
    }

    fn simulate(&self, core: usize, points: &Points) -> std::result::Result<Vec<Vec<f64>>, SimulatorError> {
        let (piece, mut columns) = (&self.likelihood.cores.pieces[core], Vec::new());
        points.each.iter().for_each(|(parameters, rows)| piece.read(parameters, rows, &mut columns));
        let read = columns.split_off(piece.inputs);
        let each = || {
            points.each.iter().flat_map(|(parameters, rows)| rows.iter().map(move |row| (*parameters, *row)))
        };
        let Some(program) = &self.programs[core] else {
            let request = |(point, (parameters, row)): (usize, (_, u32))| {
                let given = &self.term.groups[self.places[row as usize].0].given[..self.simulator.1];
                Request::new(parameters, given, points.repeats, substream(points.seed, point))
            };
            columns.extend(
                self.simulator.0.simulate_points(&each().enumerate().map(request).collect::<Vec<_>>())?,
            );
            return Ok(columns);
        };
        let (inputs, rows) = (vec![f64::NAN; read.len()], each().count() * points.repeats);
        let call = Call { inputs: &inputs, rows, seed: points.seed, max_steps: simile_infer::MAX_STEPS };
        let read: Vec<&[f64]> = read.iter().map(Vec::as_slice).collect();
        // A row that runs out of passes has failed, and the density learns how often.
        columns.extend(program.simulate(&call, &Design { columns: &read, repeats: points.repeats }).columns);
        Ok(columns)
    }

    fn describe(&self, row: usize) -> String {
        let (group, place) = self.places[row];
        self.term.describe(&self.term.groups[group].rows[place])
    }
}
