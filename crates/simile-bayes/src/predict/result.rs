//! What a prediction gives, as values, a table, JSON and a page.

use std::fmt;

use indexmap::IndexMap;
use serde::{Serialize, Serializer};
use simile_infer::numeric::{quantile, show, show_count, sorted};
use simile_report::{Covariate, Curves, Report};

use super::summaries::{Measured, Remark};
use crate::posterior::{right_aligned, to_spread};
use crate::{Data, Estimate, Posterior, Setting};

/// Warnings about single settings, beyond which the rest are only counted.
const MOST_WARNINGS: usize = 12;

/// The result of [`Posterior::predict`]. With summaries, it prints as a table.
#[derive(Clone, Debug, Serialize)]
pub struct Prediction {
    format: u32,
    trusted: bool,
    warnings: Vec<String>,
    notes: Vec<String>,
    seed: u64,
    simulations: u64,
    predictions: Vec<Predicted>,
    #[serde(skip)]
    rows: Option<Data>,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    remarks: Vec<Remark>,
}

/// The posterior of one summary at one setting of the covariates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Predicted {
    /// The covariates that it depends on.
    #[serde(serialize_with = "as_object")]
    pub at: Vec<(String, Setting)>,
    /// As it was asked for.
    pub summary: String,
    /// The mean of its posterior.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The lower end of the central 95% interval.
    #[serde(rename = "q2.5")]
    pub q2_5: f64,
    /// The median.
    pub q50: f64,
    /// The upper end of the central 95% interval.
    #[serde(rename = "q97.5")]
    pub q97_5: f64,
    /// Its value at each of the fit's draws, chain after chain, or at evenly spaced ones if it is costly.
    #[serde(serialize_with = "as_count")]
    pub draws: Vec<f64>,
    /// The rows that were simulated at each draw.
    pub rows: usize,
    /// The share of its variance that is the noise of simulation.
    pub noise_share: f64,
}

fn as_object<S: Serializer>(at: &[(String, Setting)], serializer: S) -> Result<S::Ok, S::Error> {
    let value = |setting: &Setting| match setting {
        Setting::Number(x) => serde_json::Value::from(*x),
        Setting::Label(text) => text.as_str().into(),
    };
    serializer.collect_map(at.iter().map(|(name, setting)| (name, value(setting))))
}

fn as_count<S: Serializer>(draws: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
    draws.len().serialize(serializer)
}

fn spelled(setting: &Setting) -> String {
    match setting {
        Setting::Number(x) => show(*x),
        Setting::Label(text) => text.clone(),
    }
}

impl Predicted {
    pub(super) fn new(at: Vec<(String, Setting)>, summary: &str, measured: &Measured) -> Self {
        let (draws, rows, noise_share) = (measured.values(), measured.rows, measured.noise_share());
        let Estimate { mean, sd, q2_5, q50, q97_5, .. } = Estimate::of(&[&draws]);
        Self { at, summary: summary.to_owned(), mean, sd, q2_5, q50, q97_5, draws, rows, noise_share }
    }
}

impl Prediction {
    pub(super) fn new(fit: &Posterior, seed: u64, notes: Vec<String>) -> Self {
        let mut warnings = Vec::new();
        if !fit.is_trusted() {
            let state = if fit.is_finished() { "is not trusted" } else { "is unfinished" };
            warnings.push(format!("the run {state}, so these predictions are not trusted either"));
            warnings.extend(fit.summary.messages(true));
        }
        Self {
            format: crate::run::FORMAT,
            trusted: fit.is_trusted(),
            warnings,
            notes,
            seed,
            simulations: 0,
            predictions: Vec::new(),
            rows: None,
            title: fit.model().name().to_owned(),
            remarks: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, predicted: Predicted, remarks: Vec<Remark>) {
        let at: Vec<_> =
            predicted.at.iter().map(|(name, value)| format!("{name} = {}", spelled(value))).collect();
        let at = if at.is_empty() { String::new() } else { format!("at {}, ", at.join(", ")) };
        let named = |(words, is_grave): Remark| (format!("{at}`{}` {words}", predicted.summary), is_grave);
        self.remarks.extend(remarks.into_iter().map(named));
        self.predictions.push(predicted);
    }

    pub(super) fn with_rows(mut self, rows: Data, warning: Option<String>) -> Self {
        self.warnings.extend(warning);
        Self { rows: Some(rows), ..self }
    }

    pub(super) fn finished(mut self, simulations: u64) -> Self {
        let mut remarks = std::mem::take(&mut self.remarks);
        remarks.sort_by_key(|(_, is_grave)| !is_grave);
        self.trusted &= remarks.iter().all(|(_, is_grave)| !is_grave);
        let left_out = remarks.len().saturating_sub(MOST_WARNINGS);
        self.warnings.extend(remarks.into_iter().take(MOST_WARNINGS).map(|(words, _)| words));
        self.warnings.extend((left_out > 0).then(|| format!("there are {left_out} more such warnings")));
        Self { simulations, ..self }
    }

    /// Setting after setting, each summary's posterior. Empty if none was asked for.
    pub fn summaries(&self) -> &[Predicted] {
        &self.predictions
    }

    /// The new rows, if no summary was asked for. Those that share a posterior draw have the same `.draw`.
    pub fn rows(&self) -> Option<&Data> {
        self.rows.as_ref()
    }

    /// Whether the fit is trusted, and enough could be simulated for every summary.
    pub fn is_trusted(&self) -> bool {
        self.trusted
    }

    /// What the checks found, gravest first.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What is worth knowing, such as that a setting lies outside the data.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The summaries, as `simile predict --json` prints them.
    pub fn to_json(&self) -> String {
        crate::run::to_json(self).unwrap_or_default()
    }

    /// The summaries and their curves, as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        self.report().html
    }

    fn covariates(&self) -> Vec<&String> {
        let names: IndexMap<_, _> =
            self.predictions.iter().flat_map(|it| &it.at).map(|it| (&it.0, ())).collect();
        names.into_keys().collect()
    }

    pub(crate) fn report(&self) -> Report {
        let covariates = self.covariates();
        let point = |predicted: &Predicted| {
            let value = |name: &&String| match predicted.at.iter().find(|it| it.0 == **name) {
                Some((_, Setting::Number(x))) => Covariate::Number(*x),
                other => Covariate::Label(other.map_or(String::new(), |it| spelled(&it.1))),
            };
            let Predicted { mean, sd, q2_5, q50, q97_5, .. } = *predicted;
            let ordered = sorted(predicted.draws.iter().copied());
            simile_report::Predicted {
                summary: predicted.summary.clone(),
                at: covariates.iter().map(value).collect(),
                estimate: simile_report::Estimate { mean, sd, q2_5, q50, q97_5, ..Default::default() },
                quartiles: (quantile(&ordered, 0.25), quantile(&ordered, 0.75)),
            }
        };
        let facts = [("Simulations", show_count(self.simulations as f64)), ("Seed", self.seed.to_string())];
        let curves = Curves {
            title: self.title.clone(),
            facts: facts.map(|(name, value)| (name.to_owned(), value)).to_vec(),
            verdict: crate::posterior::verdict(true, self.trusted),
            warnings: self.warnings.clone(),
            notes: self.notes.clone(),
            covariates: covariates.iter().map(|name| (*name).clone()).collect(),
            points: self.predictions.iter().map(point).collect(),
        };
        curves.report()
    }
}

impl fmt::Display for Prediction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let covariates = self.covariates();
        let names = covariates.iter().map(|name| name.as_str());
        let header =
            [""].into_iter().chain(names).chain(["mean", "sd", "2.5%", "50%", "97.5%", "draws", "rows each"]);
        let mut rows = vec![header.map(str::to_owned).collect::<Vec<_>>()];
        let mut ordered: Vec<&Predicted> = self.predictions.iter().collect();
        ordered.sort_by_key(|it| self.predictions.iter().position(|first| first.summary == it.summary));
        for it in ordered {
            let value = |name: &&String| {
                it.at.iter().find(|own| own.0 == **name).map_or("-".into(), |own| spelled(&own.1))
            };
            let mut row = vec![it.summary.clone()];
            row.extend(covariates.iter().map(value));
            let spread = it.sd.min((it.q97_5 - it.q2_5) / 2.0);
            row.extend([it.mean, it.sd, it.q2_5, it.q50, it.q97_5].map(|value| to_spread(value, spread)));
            row.extend([it.draws.len().to_string(), show_count(it.rows as f64)]);
            rows.push(row);
        }
        match self.rows {
            Some(_) => writeln!(f, "{} predicted rows", self.simulations)?,
            None => writeln!(f, "{}", right_aligned(&rows))?,
        }
        f.write_str(match self.trusted {
            true => "Trusted: every check passed.",
            false => "NOT TRUSTED: a check failed, so these numbers may be wrong. See the warnings.",
        })
    }
}
