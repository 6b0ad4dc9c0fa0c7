//! The result of a fit, in memory and in its folder.

mod draws;
mod forests;
mod groups;
mod report;
mod summary;
mod table;

use std::path::Path;
use std::sync::Arc;

use draws::Draws;
use serde::{Deserialize, Serialize};
use simile_infer::{EmulatorChecks, Fit, LearningChecks, Outcome};
use simile_report::Predictive;

pub(crate) use groups::{Indexed, members};
pub(crate) use report::{report_estimate, verdict};
pub(crate) use summary::Summary;
pub(crate) use table::{right_aligned, to_spread};

use crate::run::{self, CHECKPOINT, DRAWS, EMULATOR, FORMAT, Folder, Inputs, PREDICTIVE, SUMMARY};
use crate::{Data, Error, Estimate, Method, Model, Result};

const REMEDY: &str = "`simile resume` writes it again";

/// Draws from a posterior, their summary and the verdict on them. It prints as a table, with one line for
/// each indexed name; `{:#}` prints each of its values.
#[derive(Clone, Debug)]
pub struct Posterior {
    inputs: Inputs,
    pub(crate) summary: Summary,
    draws: Draws,
    predictive: Vec<Predictive>,
    /// As its file holds it, so that a saved copy can be resumed.
    checkpoint: Option<Arc<[u8]>>,
    /// What the caller's simulators gave a learned fit that may still go on, for the same reason.
    pub(crate) archive: Arc<simile_infer::Journal>,
    /// As its file holds it.
    emulator: Option<Arc<[u8]>>,
    emulator_checks: Option<EmulatorChecks>,
    learning: Option<LearningChecks>,
}

#[derive(Serialize, Deserialize)]
struct PredictiveFile {
    format: u32,
    terms: Vec<Predictive>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    emulator: Option<EmulatorChecks>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    learning: Option<LearningChecks>,
}

impl Posterior {
    /// What the run learned, if it did and its checkpoint is there.
    pub(crate) fn densities(&self) -> Result<Option<Arc<simile_infer::Densities>>> {
        let stored =
            self.checkpoint.as_ref().map(|bytes| run::Stored::unsealed(Path::new(CHECKPOINT), bytes));
        Ok(if let Some(run::Stored::Second(checkpoint)) = stored.transpose()? {
            checkpoint.densities()
        } else {
            None
        })
    }

    pub(crate) fn new(
        inputs: Inputs,
        summary: Summary,
        outcome: Outcome,
        predictive: Vec<Predictive>,
        fit: &Fit,
    ) -> Result<Self> {
        let mut draws =
            Draws(outcome.quantities.into_iter().map(|quantity| (quantity.name, quantity.chains)).collect());
        for (name, chains) in outcome.sampler {
            draws.0.entry(name).or_insert(chains);
        }
        let checkpoint = Some(run::seal_checkpoint(fit)?.into());
        let emulator = fit.emulator().map(run::seal).transpose()?.map(Arc::from);
        Ok(Self {
            inputs,
            summary,
            draws,
            predictive,
            checkpoint,
            archive: Arc::default(),
            emulator,
            emulator_checks: outcome.emulator,
            learning: outcome.learning,
        })
    }

    /// Opens a run folder. Nothing is simulated, and no program is run.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let inputs = Inputs::read(folder)?;
        let file = |name: &str| {
            let path = folder.join(name);
            let absent = || {
                Error::Input(format!(
                    "the run {} has no {name} yet: `simile resume` finishes it",
                    folder.display()
                ))
            };
            Ok::<_, Error>((run::read(&path)?.ok_or_else(absent)?, path))
        };
        let (bytes, path) = file(SUMMARY)?;
        let summary: Summary = run::from_json(&path, &bytes, REMEDY)?;
        let (bytes, path) = file(DRAWS)?;
        let names: Vec<&String> = summary.parameters.keys().collect();
        let draws = Draws::from_csv(&bytes, &names, summary.chains, summary.draws)
            .map_err(|cause| run::damaged(&path, cause, REMEDY))?;
        let (bytes, path) = file(PREDICTIVE)?;
        let PredictiveFile { terms: predictive, emulator: emulator_checks, learning, .. } =
            run::from_json(&path, &bytes, REMEDY)?;
        let emulator = run::read(&folder.join(EMULATOR))?.map(Arc::from);
        let checkpoint = run::read(&folder.join(CHECKPOINT))?.map(Arc::from);
        Ok(Self {
            inputs,
            summary,
            draws,
            predictive,
            checkpoint,
            archive: Arc::default(),
            emulator,
            emulator_checks,
            learning,
        })
    }

    /// Writes a run folder, which can be opened and resumed. A run that is already there is replaced only
    /// with `force`.
    pub fn save(&self, folder: impl AsRef<Path>, force: bool) -> Result<()> {
        let folder = Folder::create(folder.as_ref(), &self.inputs, force)?;
        self.checkpoint.iter().try_for_each(|bytes| folder.write(CHECKPOINT, bytes))?;
        if !self.archive.is_empty() {
            folder.archive(&self.archive)?;
        }
        self.write_results(&folder)
    }

    pub(crate) fn write_results(&self, folder: &Folder) -> Result<()> {
        let (csv, report) = (self.draws.to_csv(), self.report());
        let predictive = PredictiveFile {
            format: FORMAT,
            terms: self.predictive.clone(),
            emulator: self.emulator_checks.clone(),
            learning: self.learning.clone(),
        };
        let predictive =
            serde_json::to_vec(&predictive).map_err(|error| Error::caused("cannot write JSON", error))?;
        self.emulator.iter().try_for_each(|bytes| folder.write(EMULATOR, bytes))?;
        folder.write(DRAWS, csv.as_bytes())?;
        folder.write(PREDICTIVE, &predictive)?;
        folder.write(SUMMARY, self.to_json().as_bytes())?;
        folder.write_report(&report)
    }

    pub(crate) fn report(&self) -> simile_report::Report {
        self.report_input(self.inputs.model.name()).report()
    }

    /// The report, as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        self.report().html
    }

    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        run::to_json(&self.summary).unwrap_or_default()
    }

    /// Whether the fit finished and every check passed.
    pub fn is_trusted(&self) -> bool {
        self.summary.trusted
    }

    /// False if the fit was stopped, or ran out of time.
    pub fn is_finished(&self) -> bool {
        self.summary.finished
    }

    /// What the checks found, gravest first, each with what to do about it.
    pub fn warnings(&self) -> &[String] {
        &self.summary.warnings
    }

    /// The parameters, and then the derived quantities. An indexed one has a name for each group: `v[S01]`.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.summary.parameters.keys().map(String::as_str)
    }

    /// The labels of the groups of an indexed name, in the order of its values.
    pub fn groups(&self, name: &str) -> Option<&[String]> {
        self.summary.indexed.get(name).map(|indexed| indexed.labels.as_slice())
    }

    /// The summary of a parameter or a derived quantity.
    pub fn estimate(&self, name: &str) -> Option<&Estimate> {
        self.summary.parameters.get(name)
    }

    /// The draws of a quantity, or of a sampler column such as `lp__`, chain by chain.
    pub fn draws(&self, name: &str) -> Option<&[Vec<f64>]> {
        self.draws.0.get(name).map(Vec::as_slice)
    }

    /// The names that [`draws`](Self::draws) knows: the quantities, and then the sampler's columns.
    #[doc(hidden)]
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.draws.0.keys().map(String::as_str)
    }

    /// The log of the marginal likelihood and its standard error, if the method gives them.
    pub fn log_evidence(&self) -> Option<(f64, f64)> {
        self.summary.log_evidence.zip(self.summary.log_evidence_se)
    }

    /// Every simulated row, start-up and checks included.
    pub fn simulations(&self) -> u64 {
        self.summary.simulations
    }

    /// The seed that repeats the fit.
    pub fn seed(&self) -> u64 {
        self.summary.seed
    }

    /// The method that was used.
    pub fn method(&self) -> Method {
        self.summary.method
    }

    /// The model that was fitted.
    pub fn model(&self) -> &Model {
        &self.inputs.model
    }

    /// The data that it was fitted to.
    pub fn data(&self) -> &Data {
        &self.inputs.data
    }
}
