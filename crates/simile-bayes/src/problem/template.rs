//! A problem that stands only for the shape of its data.

use crate::simulators::Supplier;
use crate::{Data, Model, Problem, Result, Setting, SimulateOptions};

impl Problem {
    /// A problem on `rows` rows that are simulated at `at`, or else at the medians of the priors. `data`
    /// gives the covariates.
    #[doc(hidden)]
    pub fn template(
        model: &Model,
        data: &Data,
        rows: Option<usize>,
        at: &[(String, Setting)],
        supplier: &Supplier,
    ) -> Result<Self> {
        let priors = &model.checked.priors;
        let medians = priors.parameters_at(&priors.quantile(&vec![0.5; priors.parameters.len()]));
        let medians =
            priors.parameters.iter().zip(medians).filter(|(parameter, _)| parameter.grouping.is_none());
        let medians = medians.map(|(parameter, median)| (parameter.name.clone(), Setting::Number(median)));
        let at = if at.is_empty() { medians.collect() } else { at.to_vec() };
        let options = SimulateOptions { at, rows, ..SimulateOptions::new() }.seed(0).with_supplier(supplier);
        Self::new(model, &crate::simulate(model, data, &options)?)?.with_supplier(supplier)
    }
}
