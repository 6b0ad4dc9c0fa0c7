//! A study as JSON, as a page and as a table.

use std::fmt;

use simile_infer::numeric::{show_count, show_rounded};
use simile_report::{Likelihood, Report};

use super::{Study, Trial};
use crate::posterior::{report_estimate, right_aligned, to_spread};

impl Study {
    /// Which setting to use, and why.
    pub fn recommendation(&self) -> &str {
        &self.recommendation
    }

    /// Every trial, as `simile study --json` prints them.
    pub fn to_json(&self) -> String {
        crate::run::to_json(self).unwrap_or_default()
    }

    /// The table and its plots, as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        self.report().html
    }

    fn notes(&self) -> Vec<String> {
        let failed = self.trials.iter().filter(|trial| trial.parameters.is_empty());
        let notes = failed.map(|trial| {
            format!(
                "{}, {}: {}",
                trial.likelihood,
                show_count(trial.simulations as f64),
                trial.warnings.concat()
            )
        });
        notes.chain((!self.finished).then(|| "UNFINISHED: the study stopped early.".to_owned())).collect()
    }

    pub(crate) fn report(&self) -> Report {
        let trial = |trial: &Trial| simile_report::Trial {
            likelihood: trial
                .intervals
                .map_or_else(|| Likelihood::Other(trial.likelihood.clone()), Likelihood::Intervals),
            simulations: trial.simulations,
            estimates: trial.parameters.values().map(report_estimate).collect(),
            zero_share: trial.zero_share,
            variance: trial.variance,
            ess: trial.ess,
            seconds: trial.seconds,
            flagged: !trial.is_sound,
        };
        let page = simile_report::Study {
            title: self.provenance.0.clone(),
            facts: vec![("Seed".to_owned(), self.seed.to_string())],
            parameters: self.trials[0].parameters.keys().cloned().collect(),
            truth: self.truth.clone(),
            trials: self.trials.iter().map(trial).collect(),
            recommended: self.recommended,
            recommendation: self.recommendation.clone(),
            notes: self.notes(),
            provenance: self.provenance.1.clone(),
        };
        page.report()
    }
}

impl fmt::Display for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reference = &self.trials[0].parameters;
        let mut header = vec!["likelihood".to_owned(), "sims".to_owned()];
        header.extend(reference.keys().map(|name| format!("{name} (sd)")));
        header.extend(["shift", "zeros", "variance", "ESS", "seconds", ""].map(str::to_owned));
        let mut rows = vec![header];
        for (index, trial) in self.trials.iter().enumerate().filter(|(_, trial)| !trial.parameters.is_empty())
        {
            let mut row = vec![trial.likelihood.clone(), show_count(trial.simulations as f64)];
            let estimates = trial.parameters.values().zip(reference.values());
            row.extend(estimates.map(|(own, reference)| {
                format!("{} ({})", to_spread(own.mean, reference.sd), to_spread(own.sd, reference.sd))
            }));
            row.extend([
                format!("{:.2}", trial.shift),
                format!("{:.0}%", 100.0 * trial.zero_share),
                show_rounded(trial.variance, 2),
            ]);
            let mark = if self.recommended == Some(index) {
                "best"
            } else if trial.is_sound {
                "ok"
            } else {
                "poor"
            };
            row.extend([format!("{:.0}", trial.ess), format!("{:.1}", trial.seconds), mark.to_owned()]);
            rows.push(row);
        }
        writeln!(f, "{}", right_aligned(&rows))?;
        writeln!(f, "shift: the furthest a mean is from the default fit's, in standard deviations")?;
        writeln!(
            f,
            "zeros: estimates of the likelihood that were zero; variance: of their logarithm\nseed {}",
            self.seed
        )?;
        self.notes().iter().try_for_each(|note| writeln!(f, "{note}"))?;
        write!(f, "\n{}", self.recommendation)
    }
}
