//! The model's prior as the statistics see it.

use std::sync::Arc;

use simile_infer::Prior;
use simile_model::Priors;

pub(super) struct ModelPrior {
    priors: Arc<Priors>,
    names: Vec<String>,
    derived_names: Vec<String>,
}

impl ModelPrior {
    pub fn new(priors: &Arc<Priors>) -> Self {
        let mut names = priors.names();
        let derived_names = names.split_off(priors.dimension());
        Self { priors: priors.clone(), names, derived_names }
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
}
