//! What a fit has to show, whatever its method.

use super::choices::{Purpose, binning_figures, plan_choices, sampler_choices};
use super::particles::doubts;
use super::run::{Context, Run, Sampler};
use super::{EmulatorChecks, Fit, LearningChecks};
use crate::exec::{Choice, Problem};
use crate::likelihood::counted::BinningError;
use crate::sample::{Draws, Quantity};
use crate::verdict;
use crate::verdict::{Diagnosis, Finding};

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// The parameters, then the derived quantities.
    pub quantities: Vec<Quantity>,
    /// Columns that describe the sampler, each by chain. Their names end in `__`.
    pub sampler: Vec<(String, Vec<Vec<f64>>)>,
    pub findings: Vec<Finding>,
    pub choices: Vec<Choice>,
    /// Measurements for programs to read, by name.
    pub figures: Vec<(String, f64)>,
    /// The log evidence and its standard error.
    pub evidence: Option<(f64, f64)>,
    /// The edges of the cells, by term, group and column, where they form a grid.
    pub edges: Vec<Vec<Vec<Vec<f64>>>>,
    pub emulator: Option<EmulatorChecks>,
    pub learning: Option<LearningChecks>,
}

impl Fit {
    /// What there is so far. Simulates nothing.
    pub fn outcome(&self, problem: &Problem) -> Outcome {
        let mut outcome = self.sampled(problem);
        self.learning
            .iter()
            .filter(|own| own.is_ready())
            .for_each(|own| own.record.describe(problem, &mut outcome));
        outcome
    }

    fn sampled(&self, problem: &Problem) -> Outcome {
        let context = &self.context(problem);
        if let Some(hamiltonian) = &self.hamiltonian {
            return hamiltonian.outcome(context);
        }
        let Some(run) = &self.run else {
            let draws = Draws::new(problem.dimension(), self.settings.chains());
            return Outcome { quantities: Quantity::all(&*problem.prior, &draws), ..Outcome::default() };
        };
        let (plan, draws, variance) = (&run.plan, run.draws(), run.variance());
        let binning = run.audit.binning_error(plan);
        let mut outcome = Outcome {
            quantities: Quantity::all(&*problem.prior, &draws),
            sampler: draws.sampler_columns(),
            figures: vec![("acceptance".to_owned(), draws.acceptance())],
            evidence: if let Sampler::Particles(particles) = &run.sampler {
                particles.evidence(plan)
            } else {
                None
            },
            edges: context.scheme.edges(problem),
            ..Outcome::default()
        };
        let (scheme, refinements) = (&context.scheme, self.restarts.refinements);
        outcome.choices =
            plan_choices(problem, scheme, plan, Purpose::Estimates, variance, binning.as_ref(), refinements);
        outcome.choices.extend(sampler_choices(&run.sampler, context));
        outcome.choices.extend(self.gradient_free.map(super::GradientFree::choice));
        let mut diagnoses = diagnoses(context, run, &draws, &outcome, binning.as_ref());
        if let Some(emulation) = &self.emulation {
            diagnoses = emulation.diagnoses(context, diagnoses);
            emulation.describe(context, &mut outcome);
        } else {
            let figures = [
                ("simulations_per_estimate", plan.simulations(problem) as f64),
                ("log_likelihood_variance", variance),
                ("zero_likelihood_share", run.audit.zero_share()),
            ];
            let figures = figures.into_iter().chain(binning.iter().flat_map(binning_figures));
            outcome.figures.extend(figures.map(|(name, value)| (name.to_owned(), value)));
        }
        Outcome {
            findings: diagnoses.iter().map(|diagnosis| diagnosis.finding(problem)).collect(),
            ..outcome
        }
    }
}

fn diagnoses(
    context: &Context,
    run: &Run,
    draws: &Draws,
    outcome: &Outcome,
    binning: Option<&BinningError>,
) -> Vec<Diagnosis> {
    let mut found = verdict::counts(&context.scheme, &run.plan, &run.audit, binning, run.variance());
    if draws.per_chain() > 0 {
        found.extend(verdict::chains(&outcome.quantities, draws, context.settings.ess(), run.variance()));
    }
    found.extend(outcome.evidence.and_then(|evidence| doubts(evidence, run.sketch.log_evidence)));
    found.extend(verdict::uninformed(context.problem, draws, &found));
    // Particles find the modes for themselves.
    if matches!(run.sampler, Sampler::Chains(_)) {
        let several = (run.sketch.modes > 1).then_some(Diagnosis::SeveralModes { count: run.sketch.modes });
        found.extend(run.sketch.has_unseen_modes.then_some(Diagnosis::UnseenModes).or(several));
    }
    found.extend(run.misfit.iter().flatten().copied().map(Diagnosis::PoorFit));
    found
}
