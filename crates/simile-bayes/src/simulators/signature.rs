//! What a simulator in another language must know of its term.

use std::sync::Arc;

use simile_model::{ColumnUse, Formula, Term};
use simile_solve::Given;

use crate::bind::Codes;
use crate::{Model, Request, Result, Simulator};

/// Asked once for each `external` term. `None` leaves the term without a simulator.
pub type Supplier = Arc<dyn Fn(&Signature) -> Result<Option<Arc<dyn Simulator>>> + Send + Sync>;

/// The inputs and the outputs of an `external` term.
#[derive(Clone, Debug)]
pub struct Signature {
    /// The parameters, then the covariates, then the derived quantities, then those that vary by row.
    pub inputs: Vec<Variable>,
    /// How many of the inputs are parameters or covariates.
    pub primary: usize,
    /// In the order of the model.
    pub columns: Vec<Variable>,
    model: Model,
    /// Each `let` that varies by row, with the position of each of its columns among the covariates.
    by_row: Vec<(Formula, Vec<usize>)>,
}

/// An input or an output of a simulator.
#[derive(Clone, Debug)]
pub struct Variable {
    /// As the model spells it.
    pub name: String,
    /// The text that each value stands for. Empty for numbers.
    pub labels: Vec<(f64, String)>,
}

impl Signature {
    pub(super) fn new(model: &Model, term: &Term, codes: &Codes) -> Self {
        let number = |name: &str| Variable { name: name.to_owned(), labels: Vec::new() };
        let column = |column: &ColumnUse| Variable {
            name: column.name.clone(),
            labels: codes.labels(column).map(|labels| labels.all.clone()).unwrap_or_default(),
        };
        let mut inputs: Vec<_> =
            model.parameters().map(number).chain(term.given.iter().map(column)).collect();
        let primary = inputs.len();
        inputs.extend(model.checked.priors.derived.iter().map(|derived| number(&derived.name)));
        let mut by_row = Vec::new();
        for quantity in model.checked.row_quantities.iter().filter(|quantity| quantity.is_offered_to(term)) {
            let position = |read: &ColumnUse| term.given.iter().position(|given| given.index == read.index);
            inputs.push(number(&quantity.name));
            by_row.push((
                quantity.value.formula.clone(),
                quantity.value.reads.iter().filter_map(position).collect(),
            ));
        }
        Self {
            inputs,
            primary,
            columns: term.columns.iter().map(column).collect(),
            model: model.clone(),
            by_row,
        }
    }

    /// How the input at this position is worked out.
    pub(super) fn given(&self, input: usize) -> Given {
        let (parameters, first_by_row) =
            (self.model.parameters().len(), self.inputs.len() - self.by_row.len());
        if input >= first_by_row {
            let (formula, positions) = self.by_row[input - first_by_row].clone();
            Given::Formula(formula, positions)
        } else if input >= self.primary {
            Given::Declared(input - self.primary + parameters)
        } else {
            input.checked_sub(parameters).map_or(Given::Declared(input), Given::Covariate)
        }
    }

    /// The value of each of the inputs.
    pub fn values(&self, request: &Request<'_>) -> Vec<f64> {
        let (all, covariates) = super::grouped::inputs(&self.model.checked, request);
        let mut values = [request.parameters, covariates, &all[request.parameters.len()..]].concat();
        for (formula, positions) in &self.by_row {
            let row: Vec<f64> = positions.iter().map(|&position| covariates[position]).collect();
            values.extend(formula.evaluate(&all, &row));
        }
        values
    }
}
