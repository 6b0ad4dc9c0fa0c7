//! From a posterior to the input of its report.

use std::collections::HashMap;

use rand::Rng as _;
use simile_infer::numeric::show_count;
use simile_infer::{EmulatorChecks, Stream};
use simile_report::{Emulator, EmulatorCheck, Estimate, Prior, Provenance, Quantity, Run, Setting, Verdict};

use super::Posterior;

const PRIOR_DRAWS: usize = 4000;

impl Posterior {
    /// `title` names the run.
    pub(crate) fn report_input(&self, title: &str) -> Run {
        let summary = &self.summary;
        let (priors, (shown, notes)) = (self.prior_draws(), summary.shown());
        let quantity = |&(declared, name, estimate): &(&str, &String, &crate::Estimate)| {
            let estimate = report_estimate(estimate);
            Quantity {
                name: name.clone(),
                derived: summary.derived.contains(name),
                chains: self.draws(name).unwrap_or_default().to_vec(),
                estimate,
                flagged: !summary.trusted
                    && (estimate.rhat > 1.03 || estimate.ess_bulk.min(estimate.ess_tail) < 400.0),
                prior: priors.get(declared).cloned().map_or(Prior::Unknown, Prior::Draws),
            }
        };
        let rows = summary.terms.iter().map(|term| Setting {
            name: format!("rows for {}", term.name),
            value: term.to_string(),
            why: String::new(),
        });
        let choices = summary.choices.iter().map(|c| Setting {
            name: c.name.clone(),
            value: c.value.clone(),
            why: c.why.clone(),
        });
        let quantities: Vec<Quantity> = shown.iter().map(quantity).collect();
        Run {
            title: title.to_owned(),
            facts: self.facts(),
            verdict: verdict(summary.finished, summary.trusted),
            warnings: summary.messages(true),
            notes: [summary.messages(false), notes].concat(),
            predictive: self.predictive.clone(),
            emulator: self.emulator_checks.as_ref().map(|checks| self.emulator_section(checks, &quantities)),
            learning: self.learning.as_ref().map(learning_section),
            quantities,
            forests: self.forests(),
            provenance: Provenance {
                settings: rows.chain(choices).collect(),
                model: self.inputs.model.text().to_owned(),
                command: self.inputs.command(&summary.settings),
                code: self.inputs.code(&summary.settings),
            },
        }
    }

    fn emulator_section(&self, checks: &EmulatorChecks, quantities: &[Quantity]) -> Emulator {
        // A reused emulator may know fewer parameters than the model has, and in another order.
        let place = |name: &str| checks.names.iter().position(|known| known == name);
        let places: Vec<Option<usize>> =
            quantities.iter().filter(|it| !it.derived).map(|it| place(&it.name)).collect();
        fn arranged<T: Copy>(places: &[Option<usize>], values: &[T], absent: T) -> Vec<T> {
            places.iter().map(|place| place.and_then(|k| values.get(k).copied()).unwrap_or(absent)).collect()
        }
        let check = |quantity: &str, pairs: &[(f64, f64)]| EmulatorCheck {
            quantity: quantity.to_owned(),
            pairs: pairs.to_vec(),
        };
        Emulator {
            facts: checks.facts.clone(),
            bounds: arranged(&places, &checks.bounds, (f64::NAN, f64::NAN)),
            design: checks.design.iter().map(|point| arranged(&places, point, f64::NAN)).collect(),
            cross_validation: vec![check("log likelihood", &checks.left_out_log_likelihoods)],
            fresh: vec![
                check("log likelihood", &checks.fresh_log_likelihoods),
                check("cell probability", &checks.fresh_probabilities),
            ],
        }
    }

    fn facts(&self) -> Vec<(String, String)> {
        let summary = &self.summary;
        let files: Vec<&str> = self.inputs.data.tables.iter().map(|table| table.name.as_str()).collect();
        let evidence = summary
            .log_evidence
            .zip(summary.log_evidence_se)
            .map(|(value, error)| format!("{value:.2} ± {error:.2}"));
        let facts = [
            ("Data", (!files.is_empty()).then(|| files.join(", "))),
            ("Method", Some(summary.method.name().to_owned())),
            ("Draws", Some(format!("{} × {}", summary.chains, summary.draws))),
            ("Simulations", Some(show_count(summary.simulations as f64))),
            ("Seed", Some(summary.seed.to_string())),
            ("Log evidence", evidence),
        ];
        facts.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }

    /// For each declaration. One group stands for all, unless their priors depend on covariates.
    fn prior_draws(&self) -> HashMap<&str, Vec<f64>> {
        let priors = &self.inputs.model.checked.priors;
        let mut columns = vec![Vec::with_capacity(PRIOR_DRAWS); priors.values()];
        let mut rng = Stream::new(0).rng();
        for _ in 0..PRIOR_DRAWS {
            let probabilities: Vec<f64> =
                priors.parameters.iter().map(|_| rng.random_range(1e-9..1.0)).collect();
            let values = priors.inputs(&priors.parameters_at(&priors.quantile(&probabilities)));
            columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        }
        let named = priors.declarations().map(|declaration| declaration.name).zip(columns);
        named.filter(|(_, draws)| draws.iter().any(|x| !x.is_nan())).collect()
    }
}

pub(crate) fn verdict(is_finished: bool, has_passed: bool) -> Verdict {
    match (is_finished, has_passed) {
        (false, _) => Verdict::Unfinished,
        (true, false) => Verdict::NotTrusted,
        (true, true) => Verdict::Trusted,
    }
}

pub(crate) fn report_estimate(estimate: &crate::Estimate) -> Estimate {
    let &crate::Estimate { mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat, .. } = estimate;
    let [mcse_mean, ess_bulk, ess_tail, rhat] =
        [mcse_mean, ess_bulk, ess_tail, rhat].map(|x| x.unwrap_or(f64::NAN));
    Estimate { mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat }
}

fn learning_section(checks: &simile_infer::LearningChecks) -> simile_report::Learning {
    let tally =
        |simile_infer::Tally { name, scores, classes }| simile_report::Tally { name, scores, classes };
    let tallies = checks.tallies.iter().cloned().map(tally).collect();
    simile_report::Learning { changes: checks.changes.clone(), tolerance: checks.tolerance, tallies }
}
