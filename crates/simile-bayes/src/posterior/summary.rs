//! `summary.json`: everything about a fit but its draws. Keys may be added, and never taken away.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use simile_infer::diagnostics::Estimate;
use simile_infer::{Choice, Finding, Fit, Kind, Method, Outcome, Settings, Severity};

use super::Indexed;
use crate::Problem;
use crate::bind::TermUse;
use crate::problem::Way;
use crate::run::FORMAT;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub format: u32,
    pub method: Method,
    pub seed: u64,
    pub simulations: u64,
    pub finished: bool,
    pub trusted: bool,
    /// The message of every finding.
    pub warnings: Vec<String>,
    /// The derived quantities too.
    pub parameters: IndexMap<String, Estimate>,
    pub derived: Vec<String>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub indexed: IndexMap<String, Indexed>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_evidence: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_evidence_se: Option<f64>,
    pub chains: usize,
    /// For each chain.
    pub draws: usize,
    pub findings: Vec<Finding>,
    pub terms: Vec<TermUse>,
    /// What the user fixed.
    pub settings: Settings,
    pub choices: Vec<Choice>,
    pub figures: IndexMap<String, Option<f64>>,
}

impl Summary {
    pub fn new(problem: &Problem, ways: &[Way], fit: &Fit, outcome: &Outcome, simulations: u64) -> Self {
        let input = |message| Finding::new(Kind::Input, Severity::Warning, message);
        let mut findings: Vec<Finding> =
            outcome.findings.iter().cloned().chain(problem.warnings().into_iter().map(input)).collect();
        for (usage, _) in problem.uses().iter().zip(ways).filter(|(_, way)| !matches!(way, Way::Simulated(_)))
        {
            findings.retain(|finding| finding.message != usage.on_many_groups());
        }
        findings.sort_by_key(|finding| finding.severity);
        let quantities = &outcome.quantities;
        let term = |(index, (usage, way)): (usize, (&TermUse, &Way))| {
            let mut usage = usage.clone();
            usage.likelihood = Some(way.name(fit.settings().method).to_owned());
            usage.reads = problem.names_read(index).filter(|_| matches!(way, Way::Learned(..)));
            usage
        };
        let choices = ways
            .iter()
            .zip(&problem.model().checked.terms)
            .flat_map(|(way, term)| way.choices(term, fit.settings()));
        Self {
            format: FORMAT,
            method: fit.settings().method,
            seed: fit.settings().seed,
            simulations,
            finished: fit.is_finished(),
            trusted: findings.iter().all(|finding| finding.severity != Severity::Distrust),
            warnings: findings.iter().map(|finding| finding.message.clone()).collect(),
            parameters: quantities.iter().map(|q| (q.name.clone(), q.estimate.clone())).collect(),
            derived: quantities.iter().filter(|q| q.is_derived).map(|q| q.name.clone()).collect(),
            indexed: Indexed::all(problem),
            log_evidence: outcome.evidence.map(|(value, _)| value),
            log_evidence_se: outcome.evidence.map(|(_, error)| error),
            chains: quantities[0].chains.len(),
            draws: quantities[0].chains[0].len(),
            findings,
            terms: problem.uses().iter().zip(ways).enumerate().map(term).collect(),
            settings: fit.settings().clone(),
            choices: choices.chain(outcome.choices.iter().cloned()).collect(),
            figures: outcome
                .figures
                .iter()
                .map(|(name, value)| (name.clone(), Some(*value).filter(|x| x.is_finite())))
                .collect(),
        }
    }

    /// The messages of findings that do, or do not, cast doubt on the numbers.
    pub fn messages(&self, distrust: bool) -> Vec<String> {
        let chosen =
            self.findings.iter().filter(|finding| (finding.severity == Severity::Distrust) == distrust);
        chosen.map(|finding| finding.message.clone()).collect()
    }
}
