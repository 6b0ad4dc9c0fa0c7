//! What the runs of a calibration come to: coverage, the test of the ranks, a table and a page.

use std::fmt;

use serde::Serialize;
use simile_infer::numeric::show_rounded;
use simile_infer::uniformity;
use simile_report::{Provenance, Ranks, Report};

use super::{LEVELS, RANKED, Trial};
use crate::Problem;
use crate::posterior::{Indexed, members, right_aligned};
use crate::wording::counted;

/// The chance that a calibration of right fits fails, over all the parameters.
const FALSE_ALARM: f64 = 0.01;
/// The share of runs that may end without draws.
const MOST_LOST: f64 = 0.1;

/// The result of [`calibrate`](crate::calibrate). It prints as a table.
#[derive(Clone, Debug, Serialize)]
pub struct Calibration {
    format: u32,
    seed: u64,
    /// Those that were done.
    runs: usize,
    finished: bool,
    passed: bool,
    simulations: u64,
    warnings: Vec<String>,
    notes: Vec<String>,
    ranked_draws: u32,
    levels: [f64; 4],
    parameters: indexmap::IndexMap<String, Fared>,
    #[serde(skip)]
    indexed: indexmap::IndexMap<String, Indexed>,
    #[serde(skip)]
    provenance: (String, Provenance),
}

#[derive(Clone, Debug, Serialize)]
struct Fared {
    p_value: f64,
    passed: bool,
    coverage: Vec<f64>,
    ranks: Vec<u32>,
}

impl Calibration {
    pub(super) fn new(
        problem: &Problem,
        seed: u64,
        runs: usize,
        trials: &[Trial],
        provenance: Provenance,
        advice: &str,
    ) -> Self {
        let fitted: Vec<_> = trials.iter().filter_map(|trial| trial.parameters.as_ref().ok()).collect();
        let names = problem.parameters();
        let threshold = FALSE_ALARM / names.len() as f64;
        let fared = |(k, name): (usize, &str)| {
            let ranks: Vec<u32> = fitted.iter().map(|fit| fit[k].0).collect();
            let covered = |level: usize| {
                fitted.iter().filter(|fit| fit[k].1[level]).count() as f64 / fitted.len() as f64
            };
            let p_value = uniformity(&ranks, RANKED);
            (
                name.to_owned(),
                Fared {
                    p_value,
                    passed: p_value >= threshold,
                    coverage: (0..LEVELS.len()).map(covered).collect(),
                    ranks,
                },
            )
        };
        let parameters: indexmap::IndexMap<String, Fared> =
            names.iter().map(String::as_str).enumerate().map(fared).collect();
        let (mut warnings, mut notes) = (Vec::new(), Vec::new());
        if trials.len() < runs {
            warnings.push(format!(
                "the calibration is unfinished: it stopped after {} of {runs} runs",
                trials.len()
            ));
        }
        // A fault of the population fails every group.
        const NAMED: usize = 20;
        warnings.extend(parameters.iter().filter(|(_, fared)| !fared.passed).take(NAMED).map(|(name, fared)| {
            format!(
                "the ranks of {name} are not uniform (p = {}), so its posterior is shifted, too narrow or too \
                 wide. {advice}",
                show_rounded(fared.p_value, 2)
            )
        }));
        if let Some(why) = trials.iter().find_map(|trial| trial.parameters.as_ref().err()) {
            let lost = trials.len() - fitted.len();
            let list = if lost as f64 > MOST_LOST * trials.len() as f64 { &mut warnings } else { &mut notes };
            list.push(format!(
                "{} gave no posterior, which very vague priors can cause. The first: {why}",
                counted(lost, "run")
            ));
        }
        let doubted = trials.iter().filter(|trial| trial.parameters.is_ok() && !trial.is_trusted).count();
        if doubted > 0 {
            notes.push(format!(
                "{doubted} of the fits failed their own checks; they are ranked with the rest"
            ));
        }
        Self {
            format: crate::run::FORMAT,
            seed,
            runs: trials.len(),
            finished: trials.len() == runs,
            passed: warnings.is_empty(),
            simulations: trials.iter().map(|trial| trial.simulations).sum(),
            warnings,
            notes,
            ranked_draws: RANKED,
            levels: LEVELS,
            parameters,
            indexed: Indexed::all(problem),
            provenance: (problem.model().name().to_owned(), provenance),
        }
    }

    /// Whether it finished, and every parameter's ranks look uniform.
    pub fn has_passed(&self) -> bool {
        self.passed
    }

    /// Why it did not pass.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The ranks, the coverage and the tests, as `simile calibrate --json` prints them.
    pub fn to_json(&self) -> String {
        crate::run::to_json(self).unwrap_or_default()
    }

    /// The rank histograms and coverage plots, as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        self.report().html
    }

    pub(crate) fn report(&self) -> Report {
        let ranks = |(name, fared): (&String, &Fared)| Ranks {
            name: name.clone(),
            ranks: fared.ranks.clone(),
            coverage: fared.coverage.clone(),
            p_value: fared.p_value,
            flagged: !fared.passed,
        };
        let page = simile_report::Calibration {
            title: self.provenance.0.clone(),
            facts: vec![
                ("Runs".to_owned(), self.runs.to_string()),
                ("Seed".to_owned(), self.seed.to_string()),
            ],
            verdict: crate::posterior::verdict(self.finished, self.passed),
            warnings: self.warnings.clone(),
            notes: self.notes.clone(),
            draws: RANKED,
            levels: LEVELS.to_vec(),
            parameters: self.parameters.iter().map(ranks).collect(),
            provenance: self.provenance.1.clone(),
        };
        page.report()
    }
}

impl fmt::Display for Calibration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.parameters.values().all(|fared| fared.ranks.is_empty()) {
            return f.write_str("No run gave a posterior: see the warnings.");
        }
        let percent = |share: &f64| format!("{:.0}%", 100.0 * share);
        let line = |name: &str, middle: Vec<String>, last: String| {
            [vec![name.to_owned()], middle, vec![last]].concat()
        };
        let mut rows = vec![line(
            "",
            LEVELS.iter().map(|level| format!("in {}", percent(level))).collect(),
            "uniformity p".to_owned(),
        )];
        let members = members(&self.indexed);
        for (name, fared) in self.parameters.iter().filter(|(name, _)| !members.contains(*name)) {
            rows.push(line(
                name,
                fared.coverage.iter().map(percent).collect(),
                show_rounded(fared.p_value, 2),
            ));
        }
        for (name, indexed) in &self.indexed {
            let all: Vec<&Fared> =
                indexed.names(name).filter_map(|name| self.parameters.get(&name)).collect();
            let Some(least) = all.iter().map(|fared| fared.p_value).reduce(f64::min) else { continue };
            let mean = |level| {
                all.iter().map(|fared: &&Fared| fared.coverage[level]).sum::<f64>() / all.len() as f64
            };
            let coverage = (0..LEVELS.len()).map(|level: usize| percent(&mean(level))).collect();
            let least = format!("least of {}: {}", all.len(), show_rounded(least, 2));
            rows.push(line(&indexed.heading(name), coverage, least));
        }
        writeln!(f, "{}\n{}, seed {}", right_aligned(&rows), counted(self.runs, "run"), self.seed)?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))?;
        f.write_str(if self.passed {
            "\nPassed: the true values fall within the posteriors as they should."
        } else if !self.finished {
            "\nUNFINISHED: these are the runs so far."
        } else {
            "\nFAILED: see the warnings."
        })
    }
}
