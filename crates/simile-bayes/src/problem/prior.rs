//! The model's prior as the statistics see it.

use std::sync::{Arc, OnceLock};

use simile_infer::{CentredPass, CentredPrior, Likelihood, Prior};
use simile_model::Priors;
use simile_solve::{PriorGradient, PriorPass};

pub(super) struct ModelPrior {
    priors: Arc<Priors>,
    names: Vec<String>,
    derived_names: Vec<String>,
    centred: OnceLock<Centred>,
}

impl ModelPrior {
    pub fn new(priors: &Arc<Priors>) -> Self {
        let mut names = priors.names();
        let derived_names = names.split_off(priors.dimension());
        Self { priors: priors.clone(), names, derived_names, centred: OnceLock::new() }
    }
}

impl Prior for ModelPrior {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn parameters(&self, point: &[f64]) -> Vec<f64> {
        self.priors.parameters_at(point)
    }

    fn point(&self, parameters: &[f64]) -> Vec<f64> {
        self.priors.point(parameters)
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        self.priors.log_density(point)
    }

    fn quantile(&self, probabilities: &[f64]) -> Vec<f64> {
        self.priors.quantile(probabilities)
    }

    fn derived_names(&self) -> &[String] {
        &self.derived_names
    }

    fn derived(&self, parameters: &[f64]) -> Vec<f64> {
        self.priors.inputs(parameters).split_off(self.names.len())
    }

    fn centred(&self) -> Option<&dyn CentredPrior> {
        Some(self.centred.get_or_init(|| Centred(PriorGradient::new(&self.priors))))
    }
}

struct Centred(PriorGradient);

struct Pass<'p>(PriorPass<'p>);

impl CentredPrior for Centred {
    fn is_dependent(&self) -> &[bool] {
        self.0.is_dependent()
    }

    fn pass(&self, centring: &[f64]) -> Box<dyn CentredPass + '_> {
        Box::new(Pass(self.0.pass(centring)))
    }
}

impl CentredPass for Pass<'_> {
    fn log_density(&mut self, position: &[f64], likelihood: Likelihood, gradient: &mut [f64]) -> f64 {
        let mut value = self.0.forward(position);
        if value.is_finite() {
            let (parameters, slopes) = self.0.parameters();
            value += likelihood(parameters, slopes);
        }
        if value.is_finite() {
            self.0.backward(gradient);
        }
        value
    }

    fn frames(&mut self, position: &[f64]) -> Vec<[f64; 2]> {
        self.0.forward(position);
        self.0.frames()
    }
}
