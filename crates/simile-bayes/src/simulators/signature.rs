//! What a simulator in another language must know of its term.

use std::sync::Arc;

use simile_model::{ColumnUse, Term};

use crate::bind::Codes;
use crate::{Model, Request, Result, Simulator};

/// Asked once for each `external` term. `None` leaves the term without a simulator.
pub type Supplier = Arc<dyn Fn(&Signature) -> Result<Option<Arc<dyn Simulator>>> + Send + Sync>;

/// The inputs and the outputs of an `external` term.
#[derive(Clone, Debug)]
pub struct Signature {
    /// The parameters, then the covariates, then the derived quantities.
    pub inputs: Vec<Variable>,
    /// How many of the inputs are parameters or covariates.
    pub primary: usize,
    /// In the order of the model.
    pub columns: Vec<Variable>,
    model: Model,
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
        Self { inputs, primary, columns: term.columns.iter().map(column).collect(), model: model.clone() }
    }

    /// The value of each of the inputs.
    pub fn values(&self, request: &Request<'_>) -> Vec<f64> {
        let all = self.model.checked.priors.inputs(request.parameters);
        [request.parameters, request.given, &all[request.parameters.len()..]].concat()
    }
}
