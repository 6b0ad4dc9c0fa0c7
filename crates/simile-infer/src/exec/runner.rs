//! Carries out jobs, and between them talks to the host: progress, stops and the journal.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::exec::{BoxError, FitError, Job, Output, Problem, Result, Task};

/// A step that has run this long starts to keep its results, and hands them to the host this often.
const JOURNAL_EVERY: Duration = Duration::from_secs(1);

/// What the statistics need from the program that runs them. Nothing a host does changes the draws.
pub trait Host: Sync {
    /// Polled often, from any thread.
    fn should_stop(&self) -> bool {
        false
    }

    fn progress(&self, _progress: &Progress) {}

    /// Something the user should hear before the run ends.
    fn announce(&self, _message: &str) {}

    /// Stores the results so far of a long step, which a resumed run need not simulate again.
    fn save_journal(&self, _journal: &Journal) -> Result<(), BoxError> {
        Ok(())
    }

    /// Adds to the simulations that the run keeps. A resumed run is given them in its journal.
    fn archive(&self, _more: &Journal) -> Result<(), BoxError> {
        Ok(())
    }

    /// The jobs' outputs, in order. A host may have them made on other machines, and must [`keep`] each as it arrives.
    fn execute(&self, problem: &Problem, jobs: &[Job]) -> Result<Vec<Output>> {
        run_here(problem, jobs, self)
    }

    fn pace(&self) -> Pace {
        Pace::local()
    }
}

/// How much work [`Host::execute`] likes to be given at once, if there is that much.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub least_jobs: usize,
    pub seconds: f64,
}

impl Pace {
    pub fn local() -> Self {
        Self { least_jobs: 2 * rayon::current_num_threads(), seconds: 0.4 }
    }
}

/// Runs jobs on this machine's threads.
pub fn run_here(problem: &Problem, jobs: &[Job], host: &(impl Host + ?Sized)) -> Result<Vec<Output>> {
    let archive = Mutex::new(());
    let run = |batch: &[Job]| {
        if host.should_stop() {
            return Err(FitError::Stopped);
        }
        // Ctrl-C reaches a simulator's process too, which then seems to have failed.
        let outputs = Job::run_together(batch, problem)
            .map_err(|error| if host.should_stop() { FitError::Stopped } else { error })?;
        let _one_writer = archive.lock();
        keep(problem, batch, &outputs, host).map(|()| outputs)
    };
    let outputs: Result<Vec<_>> = Job::batches(jobs, problem).into_par_iter().map(run).collect();
    Ok(outputs?.into_iter().flatten().collect())
}

/// Has the host archive those of the outputs that a run keeps, so that no later failure loses them.
pub fn keep(problem: &Problem, jobs: &[Job], outputs: &[Output], host: &(impl Host + ?Sized)) -> Result<()> {
    let kept = jobs.iter().zip(outputs).filter(|(job, _)| job.is_archived(problem));
    let kept = Journal(kept.map(|(job, output)| (job.key(), output.clone())).collect());
    if kept.is_empty() { Ok(()) } else { host.archive(&kept).map_err(FitError::Host) }
}

/// The host that wants nothing.
impl Host for () {}

#[derive(Clone, Debug, Default)]
pub struct Progress {
    pub stage: &'static str,
    /// The share of the stage that is done, where it can be told.
    pub fraction: Option<f64>,
    pub simulations: u64,
}

/// Outputs by job. A step is a pure function of the state before it and its jobs' outputs, so a run
/// resumes in the middle of a step by starting the step again with this at hand.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Journal(HashMap<u64, Output>);

impl Journal {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }
}

pub struct Runner<'a> {
    pub problem: &'a Problem,
    pub host: &'a dyn Host,
    progress: Progress,
    replay: Journal,
    journal: Journal,
    step_start: Instant,
    journal_saved: Instant,
    /// Simulations between two words with the host; follows the measured speed.
    chunk: u64,
    /// The best point that the start has come to, to show if it is stopped.
    best: Option<Vec<f64>>,
    /// A job that would take the simulations past this is refused, as if the host had asked for a stop.
    pub budget: u64,
    is_spent: bool,
}

impl<'a> Runner<'a> {
    pub fn new(problem: &'a Problem, host: &'a dyn Host, replay: Journal) -> Self {
        let now = Instant::now();
        let (progress, journal) = Default::default();
        Self {
            problem,
            host,
            progress,
            replay,
            journal,
            step_start: now,
            journal_saved: now,
            chunk: 1 << 12,
            best: None,
            budget: u64::MAX,
            is_spent: false,
        }
    }

    pub(crate) fn begin_step(&mut self, simulations: u64, budget: Option<u64>) {
        (self.progress.simulations, self.budget) = (simulations, budget.unwrap_or(u64::MAX));
        self.journal.0.clear();
        self.step_start = Instant::now();
    }

    pub fn simulations(&self) -> u64 {
        self.progress.simulations
    }

    pub fn report(&mut self, stage: &'static str, fraction: Option<f64>) {
        self.progress = Progress { stage, fraction, ..self.progress };
        self.host.progress(&self.progress);
    }

    pub(crate) fn note_best(&mut self, point: &[f64]) {
        self.best = Some(point.to_vec());
    }

    pub(crate) fn best(&self) -> Option<&Vec<f64>> {
        self.best.as_ref()
    }

    /// Whether it has stopped for want of budget.
    pub fn is_spent(&self) -> bool {
        self.is_spent
    }

    pub fn check_stop(&self) -> Result<()> {
        if self.host.should_stop() { Err(FitError::Stopped) } else { Ok(()) }
    }

    /// The jobs' outputs, in order.
    pub fn run(&mut self, jobs: &[Job]) -> Result<Vec<Output>> {
        let size: u64 = jobs.iter().map(|job| job.simulations(self.problem)).sum();
        self.is_spent = size > self.budget.saturating_sub(self.progress.simulations);
        if self.is_spent {
            return Err(FitError::Stopped);
        }
        self.check_stop()?;
        let mut outputs = Vec::with_capacity(jobs.len());
        while outputs.len() < jobs.len() {
            self.check_stop()?;
            let (rest, pace) = (&jobs[outputs.len()..], self.host.pace());
            let (mut count, mut size) = (0, 0);
            while count < rest.len() && (size < self.chunk || count < pace.least_jobs) {
                size += rest[count].simulations(self.problem);
                count += 1;
            }
            let start = Instant::now();
            let done = self.run_or_replay(&rest[..count])?;
            let affordable = size as f64 * pace.seconds / start.elapsed().as_secs_f64().max(1e-6);
            self.chunk = (affordable as u64).min(self.chunk.saturating_mul(8)).max(1);
            self.progress.simulations += size;
            self.host.progress(&self.progress);
            self.write_journal(&rest[..count], &done)?;
            outputs.extend(done);
        }
        Ok(outputs)
    }

    /// The outputs of jobs that an earlier step ran, and counted.
    pub fn run_again(&mut self, jobs: &[Job]) -> Result<Vec<Output>> {
        let before = (self.progress.simulations, std::mem::replace(&mut self.budget, u64::MAX));
        let outputs = self.run(jobs);
        (self.progress.simulations, self.budget) = before;
        outputs
    }

    fn run_or_replay(&mut self, jobs: &[Job]) -> Result<Vec<Output>> {
        if self.replay.is_empty() {
            return self.host.execute(self.problem, jobs);
        }
        let known: Vec<Option<Output>> = jobs.iter().map(|job| self.replay.0.remove(&job.key())).collect();
        let pairs = || jobs.iter().zip(&known);
        let small = pairs().filter(|(job, _)| is_small(job));
        self.journal.0.extend(small.filter_map(|(job, output)| Some((job.key(), output.clone()?))));
        let missing: Vec<Job> =
            pairs().filter(|(_, known)| known.is_none()).map(|(job, _)| job.clone()).collect();
        let mut fresh = self.host.execute(self.problem, &missing)?.into_iter();
        Ok(known.into_iter().filter_map(|output| output.or_else(|| fresh.next())).collect())
    }

    fn write_journal(&mut self, jobs: &[Job], outputs: &[Output]) -> Result<()> {
        if self.step_start.elapsed() < JOURNAL_EVERY {
            return Ok(());
        }
        let small = jobs.iter().zip(outputs).filter(|(job, _)| is_small(job));
        self.journal.0.extend(small.map(|(job, output)| (job.key(), output.clone())));
        if self.journal_saved.elapsed() >= JOURNAL_EVERY {
            self.host.save_journal(&self.journal).map_err(FitError::Host)?;
            self.journal_saved = Instant::now();
        }
        Ok(())
    }
}

/// Whether a job's output is worth a place in the journal.
fn is_small(job: &Job) -> bool {
    matches!(job.task, Task::Count(_) | Task::Score(_))
}
