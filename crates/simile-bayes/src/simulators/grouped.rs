//! Gives a term's simulator the values of one row's groups, so that it need know nothing of the others.

use std::sync::Arc;

use simile_infer::{Request, Simulator, SimulatorError};
use simile_model::Priors;
use simile_simd::{Counter, Counts};

use super::Columns;

/// A request has every value of every parameter, and after the covariates the row's level of each grouping.
/// The simulator gets one value of each parameter, and after the covariates the `let` quantities.
pub(super) struct Grouped {
    pub simulator: Arc<dyn Simulator>,
    pub priors: Arc<Priors>,
    pub groupings: Vec<usize>,
}

/// The parameters and the `given` of the simulator's own request.
struct Gathered(Vec<f64>, Vec<f64>);

impl Grouped {
    fn with_own<T>(&self, requests: &[Request<'_>], work: impl FnOnce(&[Request<'_>]) -> T) -> T {
        let gathered: Vec<_> = requests.iter().map(|request| self.gather(request)).collect();
        work(&gathered.iter().zip(requests).map(|(it, request)| it.request(request)).collect::<Vec<_>>())
    }

    fn gather(&self, request: &Request<'_>) -> Gathered {
        let (covariates, levels) = request.given.split_at(request.given.len() - self.groupings.len());
        let levels = self.groupings.iter().zip(levels).map(|(&grouping, &level)| (grouping, level as usize));
        let mut parameters = self.priors.inputs_at(request.parameters, levels);
        let derived = parameters.split_off(self.priors.parameters.len());
        Gathered(parameters, [covariates, &derived].concat())
    }
}

impl Gathered {
    fn request(&self, like: &Request<'_>) -> Request<'_> {
        let mut request = Request::new(&self.0, &self.1, like.rows, like.seed);
        request.max_steps = like.max_steps;
        request
    }
}

impl Simulator for Grouped {
    fn simulate(&self, request: &Request<'_>) -> Result<Columns, SimulatorError> {
        self.simulator.simulate(&self.gather(request).request(request))
    }

    fn prefers_batches(&self) -> bool {
        self.simulator.prefers_batches()
    }

    fn simulate_each(&self, requests: &[Request<'_>]) -> Result<Vec<Columns>, SimulatorError> {
        self.with_own(requests, |requests| self.simulator.simulate_each(requests))
    }

    fn takes_arrays(&self) -> bool {
        self.simulator.takes_arrays()
    }

    fn passes(&self, request: &Request<'_>) -> f64 {
        self.simulator.passes(&self.gather(request).request(request))
    }

    fn shares_lanes(&self) -> bool {
        self.simulator.shares_lanes()
    }

    fn simulate_points(&self, requests: &[Request<'_>]) -> Result<Columns, SimulatorError> {
        self.with_own(requests, |requests| self.simulator.simulate_points(requests))
    }

    fn count(&self, request: &Request<'_>, counter: &Counter) -> Result<Counts, SimulatorError> {
        self.simulator.count(&self.gather(request).request(request), counter)
    }
}

/// The parameters and the `let` quantities, and the covariates, in a request to a term's own simulator.
pub(super) fn inputs<'r>(model: &simile_model::Model, request: &Request<'r>) -> (Vec<f64>, &'r [f64]) {
    if model.groupings.is_empty() {
        return (model.priors.inputs(request.parameters), request.given);
    }
    let (covariates, derived) = request.given.split_at(request.given.len() - model.priors.derived.len());
    ([request.parameters, derived].concat(), covariates)
}
