//! The far end of a cluster: it rebuilds the caller's problem, and does tasks.

use std::time::Instant;

use crate::calibrate::trial;
use crate::cluster::{Blueprint, Done, Task, decode, encode};
use crate::fit::fit_error;
use crate::threads::on_threads;
use crate::{Problem, Result};

/// Which model a worker asks the caller's code for.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    /// The one that is fitted.
    Fitted,
    /// The one that a calibration draws its data from.
    Source,
}

/// The far end of an executor. One serves any number of tasks, from any number of threads.
pub struct Worker {
    fitted: Problem,
    source: Option<Problem>,
    inference: simile_infer::Problem,
}

impl Worker {
    /// `supply` adds the simulators and exact terms that come from outside a model.
    pub fn new(blueprint: &[u8], supply: impl Fn(Problem, Role) -> Result<Problem>) -> Result<Self> {
        let Blueprint { fitted, source, origin } = decode(blueprint)?;
        let mut fitted = supply(fitted.problem()?, Role::Fitted)?;
        if let Some((parameters, seed)) = origin {
            fitted = fitted.replicate(&parameters, seed)?;
        }
        let source = source.map(|source| supply(source.problem()?, Role::Source)).transpose()?;
        Ok(Self { inference: fitted.inference()?, fitted, source })
    }

    /// Does a task on one thread: it is the executor that shares out the cores.
    pub fn run(&self, task: &[u8]) -> Result<Vec<u8>> {
        let start = Instant::now();
        match decode(task)? {
            Task::Jobs(parcel) => {
                let results =
                    parcel.run(&self.inference).map_err(|error| fit_error(self.fitted.model(), error))?;
                encode(&Done { results, seconds: start.elapsed().as_secs_f64() })
            }
            Task::Trials(settings, indices) => {
                let source = self.source.as_ref().unwrap_or(&self.fitted);
                let run =
                    |index| Ok(trial(&self.fitted, source, &settings, index, &())?.map(|done| (index, done)));
                let results =
                    on_threads(Some(1), || indices.map(run).filter_map(Result::transpose).collect())?;
                encode(&Done { results, seconds: start.elapsed().as_secs_f64() })
            }
        }
    }
}

