//! The outcome of a Markov chain fit: its draws, its verdict, and the choices behind it.

use super::{Attempt, Mcmc, Stage};
use crate::choices::{plan_choices, plan_figures};
use crate::outcome::{Choice, Quantity};
use crate::verdict::{self, Finding, Kind, Severity};
use crate::{Outcome, Problem, Settings};

impl Mcmc {
    pub fn outcome(&self, problem: &Problem, settings: &Settings) -> Outcome {
        let prior = &*problem.prior;
        let Stage::Chains(attempt) = &self.stage else { return Outcome::empty(problem, settings) };
        let Attempt { sampler, draws, watch, history, .. } = &**attempt;
        let plan = &sampler.plan;
        let quantities = Quantity::all(prior, draws);
        let variance = plan.variance(&watch.costs().unwrap_or_else(|| attempt.costs.clone()));
        let binning = watch.binning_cost(plan);

        let mut findings = verdict::counts(problem, &self.recipe, plan, watch, binning.as_ref(), variance);
        if draws.per_chain() > 0 {
            findings.extend(verdict::chains(&quantities, draws, settings.ess(), variance));
        }
        findings.extend(verdict::uninformed(problem, draws, &findings));
        if history.has_unseen_modes {
            let message = "the posterior has many separate peaks, and the search was still finding new ones when it \
                           ended, so the chains may have missed some. Narrow the priors, or use --method smc with a high --ess";
            findings.push(Finding::new(Kind::SeveralModes, Severity::Distrust, message));
        } else if history.modes > 1 {
            let message = format!(
                "the posterior has {} separate regions of high density, so a mean may lie between them. The \
                 chains move among those that were found; `--method smc` looks for them in another way",
                history.modes
            );
            findings.push(Finding::new(Kind::SeveralModes, Severity::Note, message));
        }
        findings.extend(attempt.misfit.iter().flatten().cloned());

        let mut choices =
            plan_choices(problem, &self.recipe, plan, variance, binning.as_ref(), history.refinements);
        choices.extend(attempt.sampler_choices(settings));
        let figures = plan_figures(problem, plan, watch, draws, variance, binning.as_ref());
        let sampler = draws.sampler_columns();
        Outcome {
            quantities,
            sampler,
            findings,
            choices,
            figures,
            evidence: None,
            edges: plan.edges(problem),
            emulator: None,
        }
    }
}

impl Attempt {
    fn sampler_choices(&self, settings: &Settings) -> [Choice; 2] {
        let proposal = &self.sampler.proposal;
        let length = match settings.ess() {
            Some(ess) => format!("run until every parameter has {ess} effective draws and R-hat below 1.01"),
            None if settings.draws.is_some() => "as asked".to_owned(),
            None => "as in the paper".to_owned(),
        };
        let (chains, draws, warmup) = (self.draws.chains(), self.draws.per_chain(), self.warmup.steps);
        let kind = format!(
            "{}-component Student t{}, with {:.0}% random-walk steps",
            proposal.mixture.components.len(),
            if proposal.screen.is_some() { ", screened before simulating" } else { "" },
            100.0 * proposal.walk_share
        );
        let tuning = format!(
            "fitted in warm-up and then frozen; {:.0}% of proposals were accepted",
            100.0 * self.draws.acceptance()
        );
        let restart = match (self.history.refinements, self.history.retunings) {
            (0, 0) => "",
            (_, 0) => " and a fresh start on finer cells",
            _ => " and a fresh start, because the chains mixed slowly",
        };
        [
            Choice::new("draws", format!("{chains} × {draws}, after {warmup} of warm-up{restart}"), length),
            Choice::new("proposal", kind, tuning),
        ]
    }
}
