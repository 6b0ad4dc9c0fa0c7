//! What can be said of a fit that was stopped.

use std::time::Duration;

use super::learning::USUAL_ESTIMATES;
use super::run::Sampler;
use super::{Fit, Outcome};
use crate::exec::{Choice, Problem, Runner};
use crate::fit::Method;
use crate::verdict::Diagnosis;
use crate::verdict::{Outlook, Slowness, roughly};

/// Rows a second below which a simulator is slow. Bodies make 1e7 to 1e9.
const SLOW_SIMULATOR: f64 = 1e6;

/// How a fit came to stop.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    /// `None` if it was interrupted.
    pub limit: Option<Duration>,
    pub is_saved: bool,
    /// Simulated rows a second, since it began or was resumed.
    pub speed: f64,
}

impl Fit {
    /// As [`Fit::outcome`], for a fit that `runner` could not finish.
    pub fn unfinished_outcome(&self, runner: &Runner, stop: Stop) -> Outcome {
        let (problem, mut outcome) = (runner.problem, self.outcome(runner.problem));
        let has_draws = self.run.as_ref().is_some_and(|run| run.draws().per_chain() > 0);
        let sampled = self.run.as_ref().map(|run| &run.sketch.spread.mean);
        let best = runner
            .best()
            .or(sampled)
            .or(self.candidates.first().map(|first| &first.best))
            .filter(|_| !has_draws);
        if let Some(best) = best {
            let why = "from the start of the fit, with no measure of its uncertainty";
            outcome.choices.insert(0, Choice::new("best point so far (rough)", roughly(problem, best), why));
        }
        let outlook = (!has_draws && stop.limit.is_some()).then(|| self.outlook(problem, stop.speed));
        let diagnosis = match self.settings.budget.filter(|_| runner.is_spent()) {
            Some(budget) => Diagnosis::BudgetSpent { budget, can_learn: !problem.simulated.is_empty() },
            None => Diagnosis::Unfinished { limit: stop.limit, is_saved: stop.is_saved, outlook },
        };
        outcome.findings.insert(0, diagnosis.finding(problem));
        outcome
    }

    fn outlook(&self, problem: &Problem, speed: f64) -> Outlook {
        let (settings, scheme) = (&self.settings, self.settings.scheme(problem));
        let simulations =
            match self.run.as_ref().map(|run| (run.plan.simulations(problem) as f64, &run.sampler)) {
                Some((each, Sampler::Chains(chains))) => {
                    each * (chains.expected_steps(settings) - chains.warmup.steps as f64)
                        * settings.chains() as f64
                }
                _ if settings.method == Method::Emulator => {
                    scheme.likely_simulations(problem) * 3.0 * settings.design() as f64
                }
                _ => scheme.likely_simulations(problem) * USUAL_ESTIMATES,
            };
        let terms = || problem.simulated.iter().enumerate();
        let crowded = terms()
            .find(|(_, term)| term.has_a_group_for_most_rows())
            .map(|(term, _)| Slowness::Covariates { term });
        let wide =
            terms().find(|(_, term)| term.columns.len() > 2).map(|(term, _)| Slowness::Columns { term });
        let is_slow =
            speed < SLOW_SIMULATOR && !problem.simulated.is_empty() && settings.method != Method::Emulator;
        Outlook {
            seconds: Some(simulations / speed).filter(|seconds| seconds.is_finite() && *seconds > 0.0),
            cause: crowded
                .or(wide)
                .or(is_slow.then_some(Slowness::Simulator))
                .or(settings.learn.then_some(Slowness::Learning)),
        }
    }
}
