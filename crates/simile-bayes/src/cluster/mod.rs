//! Spreads work over a caller's executor, which does all the scheduling. Each job and each calibration run
//! carries its own random stream, so neither where it runs nor what it travels with changes a draw.

mod costs;
mod messages;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use costs::Costs;
pub(crate) use messages::{Blueprint, Done, Task, decode, encode};
use serde::de::DeserializeOwned;
use simile_infer::{BoxError, FitError, Host, Job, Output, Pace, Parcel, Settings, keep, run_here};

use crate::control::{Control, Executor};
use crate::{Error, Result};

/// Calibration runs travel in tasks of about this many seconds, or singly if they take longer.
const TRIAL_TASK_SECONDS: f64 = 0.5;

/// An executor whose workers know one problem.
pub(crate) struct Cluster {
    executor: Arc<dyn Executor>,
    costs: Mutex<Costs>,
    control: Control,
    /// A worker lacks the caller's instruction set. The executor chooses the workers, so all work stays here.
    is_declined: AtomicBool,
}

impl Cluster {
    /// `None` if the caller gave no executor.
    pub fn new(control: &Control, blueprint: impl FnOnce() -> Blueprint) -> Result<Option<Self>> {
        let Some(executor) = control.executor.clone() else { return Ok(None) };
        executor.prepare(encode(&blueprint())?).map_err(failure)?;
        let costs = Mutex::new(Costs::new(executor.workers().map_err(failure)?));
        Ok(Some(Self { executor, costs, control: control.clone(), is_declined: AtomicBool::new(false) }))
    }

    fn costs(&self) -> MutexGuard<'_, Costs> {
        self.costs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_declined(&self) -> bool {
        self.is_declined.load(Ordering::Relaxed)
    }

    fn decline(&self) {
        self.is_declined.store(true, Ordering::Relaxed);
        self.control.tell(&format!(
            "a worker lacks the instruction set {} and would give other draws, so the work is done here. To use \
             the workers, start this program with SIMILE_ISA set to one that all have, such as avx2 or portable",
            simile_sim::instruction_set()
        ));
    }

    pub fn pace(&self) -> Pace {
        self.costs().pace()
    }

    /// Runs the jobs on the workers, or here if they would be done before the trip is.
    pub fn execute(
        &self,
        problem: &simile_infer::Problem,
        jobs: &[Job],
        host: &dyn Host,
    ) -> std::result::Result<Vec<Output>, FitError> {
        let sizes: Vec<u64> = jobs.iter().map(|job| job.simulations(problem)).collect();
        let (size, start) = (sizes.iter().sum(), Instant::now());
        // Held throughout, because the executor has one set of task numbers.
        let mut costs = self.costs();
        let Some(shares) = costs.share_out(&sizes).filter(|_| !self.is_declined()) else {
            let outputs = run_here(problem, jobs, host)?;
            costs.ran_here(size, start.elapsed().as_secs_f64());
            return Ok(outputs);
        };
        let mut tasks = shares.iter().map(|share| Task::Jobs(Parcel::new(&jobs[share.clone()])));
        let (mut outputs, mut seconds, mut kept) = (vec![Vec::new(); shares.len()], Vec::new(), Ok(()));
        let is_whole = self.exchange(
            host,
            |_, _| tasks.next(),
            |number, done: Done<Output>| {
                if kept.is_ok() {
                    kept = keep(problem, &jobs[shares[number].clone()], &done.results, host);
                }
                outputs[number] = done.results;
                seconds.push(done.seconds);
            },
        );
        kept?;
        match is_whole {
            Ok(Some(workers)) => costs.ran_there(size, start.elapsed().as_secs_f64(), &seconds, workers),
            Ok(None) if self.is_declined() => return run_here(problem, jobs, host),
            Ok(None) => return Err(FitError::Stopped),
            Err(error) => return Err(FitError::Host(error.into())),
        }
        Ok(outputs.into_iter().flatten().collect())
    }

    /// The runs of a calibration in order, but for those that a stop or a worker's refusal left undone.
    /// `count` sees each as it arrives.
    pub fn trials<Trial: Clone + DeserializeOwned>(
        &self,
        settings: &Settings,
        runs: usize,
        host: &dyn Host,
        count: impl Fn(&Trial),
    ) -> Result<Vec<Option<Trial>>> {
        let (mut sent, mut trials) = (0, vec![None; runs]);
        let spent = std::cell::Cell::new((0, 0.0));
        let next = |in_flight: usize, workers: usize| {
            let (done, seconds): (usize, f64) = spent.get();
            let affordable = (TRIAL_TASK_SECONDS * done as f64 / seconds.max(1e-6)) as usize;
            let first = sent;
            (first < runs && in_flight < 2 * workers).then(|| {
                // Towards the end the tasks shrink, so that no worker is left with a long one.
                sent += affordable.min((runs - first) / (2 * workers)).max(1);
                Task::Trials(settings.clone(), first..sent)
            })
        };
        self.exchange(host, next, |_, done: Done<(usize, Trial)>| {
            spent.set((spent.get().0 + done.results.len(), spent.get().1 + done.seconds));
            for (index, trial) in done.results {
                count(&trial);
                trials[index] = Some(trial);
            }
        })?;
        Ok(trials)
    }

    /// Submits tasks for as long as `next` has any, given those in flight and the number of workers, and
    /// hands each result to `receive` with its task's number. Returns the number of workers, or `None` if
    /// the host stopped it or a worker declined.
    fn exchange<T: DeserializeOwned>(
        &self,
        host: &dyn Host,
        mut next: impl FnMut(usize, usize) -> Option<Task>,
        mut receive: impl FnMut(usize, Done<T>),
    ) -> Result<Option<usize>> {
        let (mut sent, mut received) = (0, 0);
        let mut run = || {
            while !host.should_stop() {
                let workers = self.executor.workers().map_err(failure)?.max(1);
                let mut tasks = Vec::new();
                while let Some(task) = next(sent - received, workers) {
                    tasks.push((sent, encode(&task)?));
                    sent += 1;
                }
                if sent == received {
                    return Ok(Some(workers));
                }
                self.executor.submit(tasks).map_err(failure)?;
                for (number, bytes) in self.executor.collect().map_err(failure)? {
                    let Some(done) = decode(&bytes)? else {
                        self.decline();
                        return Ok(None);
                    };
                    receive(number, done);
                    received += 1;
                }
            }
            Ok(None)
        };
        let outcome = run();
        if !matches!(outcome, Ok(Some(_))) {
            self.executor.cancel();
        }
        // The stop may have reached the executor first.
        outcome.or_else(|error| if host.should_stop() { Ok(None) } else { Err(error) })
    }
}

fn failure(source: BoxError) -> Error {
    Error::caused("the executor failed", source)
}
