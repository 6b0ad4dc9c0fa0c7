//! What the statistics see of the caller and the run folder.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use simile_infer::{BoxError, FitError, Job, Journal, Output, Pace, Problem, run_here};

use crate::cluster::Cluster;
use crate::control::Control;
use crate::run::Folder;
use crate::{Error, Model, Monitor, Progress};

#[derive(Clone, Copy)]
pub(crate) struct Host<'a> {
    control: &'a Control,
    deadline: Option<Instant>,
    folder: Option<&'a Folder>,
    cluster: Option<&'a Cluster>,
    is_quiet: bool,
    /// Takes what would be archived, if there is no folder.
    memory: Option<&'a Mutex<Journal>>,
}

impl<'a> Host<'a> {
    pub fn new(control: &'a Control, limit: Option<Duration>, folder: Option<&'a Folder>) -> Self {
        Self {
            control,
            deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
            folder,
            cluster: None,
            is_quiet: false,
            memory: None,
        }
    }

    /// Sends jobs to `cluster`, which must have been made for the same problem.
    pub fn on(self, cluster: Option<&'a Cluster>) -> Self {
        Self { cluster, ..self }
    }

    pub fn remembering(self, memory: &'a Mutex<Journal>) -> Self {
        Self { memory: Some(memory), ..self }
    }

    /// For one of many fits: it can be stopped, but tells nothing.
    pub fn quiet(&self) -> Self {
        Self { is_quiet: true, ..*self }
    }

    fn listener(&self) -> impl Iterator<Item = &dyn Monitor> {
        self.control.monitor.as_deref().filter(|_| !self.is_quiet).into_iter()
    }

    pub fn is_interrupted(&self) -> bool {
        self.control.monitor.as_ref().is_some_and(|monitor| monitor.should_stop())
    }
}

impl simile_infer::Host for Host<'_> {
    fn should_stop(&self) -> bool {
        self.is_interrupted() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn progress(&self, progress: &simile_infer::Progress) {
        let &simile_infer::Progress { stage, fraction, simulations } = progress;
        self.listener().for_each(|monitor| monitor.progress(&Progress { stage, fraction, simulations }));
    }

    fn announce(&self, message: &str) {
        self.listener().for_each(|monitor| monitor.message(message));
    }

    fn save_journal(&self, journal: &Journal) -> Result<(), BoxError> {
        Ok(self.folder.map_or(Ok(()), |folder| folder.save_journal(journal))?)
    }

    fn archive(&self, more: &Journal) -> Result<(), BoxError> {
        if let Some(folder) = self.folder {
            folder.archive(more)?;
        } else if let Some(Ok(mut memory)) = self.memory.map(Mutex::lock) {
            memory.extend(more.clone());
        }
        Ok(())
    }

    fn execute(&self, problem: &Problem, jobs: &[Job]) -> Result<Vec<Output>, FitError> {
        self.cluster
            .map_or_else(|| run_here(problem, jobs, self), |cluster| cluster.execute(problem, jobs, self))
    }

    fn pace(&self) -> Pace {
        self.cluster.map_or_else(Pace::local, Cluster::pace)
    }
}

/// The library's form of an error from fitting `model`.
pub(crate) fn fit_error(model: &Model, error: FitError) -> Error {
    let message = error.to_string();
    match error {
        FitError::Input(message) => Error::Input(message),
        FitError::EndlessLoop { line, .. } => {
            let text = model.text().lines().nth((line as usize).saturating_sub(1)).unwrap_or_default().trim();
            Error::Input(format!("{}:{line}: {message}\n  {line} | {text}", model.name()))
        }
        FitError::Simulator { source, .. } => Error::Failed { message, source: Some(source) },
        FitError::Host(source) => source
            .downcast()
            .map_or_else(|source| Error::Failed { message, source: Some(source) }, |own| *own),
        FitError::Stopped => Error::Failed { message, source: None },
    }
}
