//! Ranks models of the same data by their evidence.

use std::fmt;

use serde::Serialize;
use simile_infer::numeric::{normalised_weights, show_rounded};

use crate::posterior::right_aligned;
use crate::{Error, Posterior, Problem, Result};

/// The result of [`compare`]. It prints as a table.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    format: u32,
    trusted: bool,
    warnings: Vec<String>,
    /// Best first.
    models: Vec<Entry>,
}

#[derive(Clone, Debug, Serialize)]
struct Entry {
    name: String,
    log_evidence: f64,
    log_evidence_se: f64,
    /// Against the best.
    log_bayes_factor: f64,
    /// If the models were equally likely before the data.
    probability: f64,
    trusted: bool,
}

/// Ranks named fits by [`Method::Smc`](crate::Method::Smc). They must explain the very same observations,
/// or their evidence could not be compared.
pub fn compare<'a>(fits: impl IntoIterator<Item = (&'a str, &'a Posterior)>) -> Result<Comparison> {
    let fits: Vec<(&str, &Posterior)> = fits.into_iter().collect();
    let problems = fits.iter().map(|(name, fit)| Ok((*name, Problem::new(fit.model(), fit.data())?)));
    check_comparable(&problems.collect::<Result<Vec<_>>>()?)?;
    let (mut models, mut warnings) = (Vec::new(), Vec::new());
    for (name, fit) in fits {
        let absent = || {
            Error::Input(format!(
                "{name} has no evidence: fit it to the end with --method smc, or compare --by loo"
            ))
        };
        let (log_evidence, log_evidence_se) = fit.log_evidence().ok_or_else(absent)?;
        warnings.extend(fit.summary.messages(true).iter().map(|warning| format!("{name}: {warning}")));
        let name = name.to_owned();
        models.push(Entry {
            name,
            log_evidence,
            log_evidence_se,
            log_bayes_factor: 0.0,
            probability: 0.0,
            trusted: fit.is_trusted(),
        });
    }
    models.sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
    let logs: Vec<f64> = models.iter().map(|model| model.log_evidence).collect();
    for (model, probability) in models.iter_mut().zip(normalised_weights(&logs)) {
        (model.log_bayes_factor, model.probability) = (model.log_evidence - logs[0], probability);
    }
    Ok(Comparison { format: crate::run::FORMAT, trusted: warnings.is_empty(), warnings, models })
}

pub(crate) fn check_comparable(problems: &[(&str, Problem)]) -> Result<()> {
    let [(first, reference), others @ ..] = problems else {
        return Err(Error::input("there is nothing to compare"));
    };
    if others.is_empty() {
        return Err(Error::input("a comparison needs at least two models or runs"));
    }
    let explained = reference.observations();
    for (name, problem) in others {
        let own = problem.observations();
        if let Some(column) =
            explained.keys().chain(own.keys()).find(|column| explained.get(*column) != own.get(*column))
        {
            return Err(Error::Input(format!(
                "{first} and {name} do not explain the same observations of `{column}`, so they \
                 cannot be compared: give both the same columns, rows, censoring and summaries"
            )));
        }
    }
    Ok(())
}

impl Comparison {
    /// Whether every fit passed its checks.
    pub fn is_trusted(&self) -> bool {
        self.trusted
    }

    /// The checks that failed, by model.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Each model's name and its probability given the data, if all were equally likely before. Best first.
    pub fn ranking(&self) -> impl ExactSizeIterator<Item = (&str, f64)> {
        self.models.iter().map(|model| (model.name.as_str(), model.probability))
    }

    /// The ranking, as `simile compare --json` prints it.
    pub fn to_json(&self) -> String {
        crate::run::to_json(self).unwrap_or_default()
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![
            ["", "log evidence", "error", "log Bayes factor", "probability", ""].map(str::to_owned).to_vec(),
        ];
        for model in &self.models {
            let mut row = vec![model.name.clone()];
            row.extend(
                [model.log_evidence, model.log_evidence_se, model.log_bayes_factor]
                    .map(|x| format!("{x:.2}")),
            );
            row.extend([
                show_rounded(model.probability, 3),
                if model.trusted { "" } else { "not trusted" }.to_owned(),
            ]);
            rows.push(row);
        }
        writeln!(f, "{}", right_aligned(&rows))?;
        let [best, next, ..] = &self.models[..] else { return Ok(()) };
        let (gap, error) = (-next.log_bayes_factor, best.log_evidence_se.hypot(next.log_evidence_se));
        // The bands of Kass and Raftery (1995), after allowing for Monte Carlo error.
        match gap - 2.0 * error {
            ..1.0 => write!(f, "The data hardly tell {} from {}.", best.name, next.name),
            ..3.0 => write!(f, "The data favour {}.", best.name),
            _ => write!(f, "The data strongly favour {}.", best.name),
        }?;
        f.write_str(" Evidence depends on the priors: a vaguer prior lowers it.")
    }
}
