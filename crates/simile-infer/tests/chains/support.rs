use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use simile_infer::numeric::normal_quantile;
use simile_infer::{
    Column, Grid, Group, Prior, Problem, Request, Row, SimulatedTerm, Simulator, SimulatorError, Value,
};

pub const PRIOR_SD: f64 = 2.0;

struct NormalPrior(Vec<String>);

impl Prior for NormalPrior {
    fn names(&self) -> &[String] {
        &self.0
    }
    fn parameters(&self, point: &[f64]) -> Vec<f64> {
        point.to_vec()
    }
    fn point(&self, parameters: &[f64]) -> Vec<f64> {
        parameters.to_vec()
    }
    fn log_density(&self, point: &[f64]) -> f64 {
        -0.5 * (point[0] / PRIOR_SD).powi(2) - (PRIOR_SD * std::f64::consts::TAU.sqrt()).ln()
    }
    fn quantile(&self, probabilities: &[f64]) -> Vec<f64> {
        vec![PRIOR_SD * normal_quantile(probabilities[0])]
    }
    fn derived_names(&self) -> &[String] {
        &[]
    }
    fn derived(&self, _: &[f64]) -> Vec<f64> {
        Vec::new()
    }
}

struct UnitNormal;

impl Simulator for UnitNormal {
    fn simulate(&self, request: &Request<'_>) -> Result<Vec<Vec<f64>>, SimulatorError> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(request.seed);
        Ok(vec![
            (0..request.rows).map(|_| request.parameters[0] + rng.sample::<f64, _>(StandardNormal)).collect(),
        ])
    }
}

/// `y ~ normal(mu, 1)` with `mu ~ normal(0, PRIOR_SD)`.
pub fn normal_mean(values: &[Value], grid: Grid) -> Problem {
    let rows =
        values.iter().zip(2..).map(|(value, line)| Row { line, values: vec![*value], count: 1 }).collect();
    let term = SimulatedTerm {
        readings: Vec::new(),
        name: "y".into(),
        columns: vec![Column { name: "y".into(), labels: Vec::new() }],
        given: Vec::new(),
        groups: vec![Group { given: Vec::new(), rows }],
        grid,
        summarises: None,
        file: "data.csv".into(),
        simulator: Arc::new(UnitNormal),
    };
    Problem {
        prior: Arc::new(NormalPrior(vec!["mu".into()])),
        exact: Vec::new(),
        simulated: vec![term],
        learned: Vec::new(),
    }
}
