//! The far end of a cluster: it rebuilds the caller's problem, and does tasks.

use std::time::Instant;

use serde::Serialize;
use simile_model::Law;
use simile_simd::Isa;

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
    /// The caller's instruction set, or the nearest that this processor has.
    isa: Isa,
    /// Whether it would give the caller's own results for these kinds of task.
    takes_jobs: bool,
    takes_trials: bool,
}

impl Worker {
    /// `supply` adds the simulators and exact terms that come from outside a model.
    pub fn new(blueprint: &[u8], supply: impl Fn(Problem, Role) -> Result<Problem>) -> Result<Self> {
        let Blueprint { fitted, source, origin, instruction_set, settings } = decode(blueprint)?;
        let isa = Isa::capped(&instruction_set);
        isa.during(|| {
            let mut fitted = supply(fitted.problem()?, Role::Fitted)?;
            if let Some((parameters, seed)) = &origin {
                fitted = fitted.replicate(parameters, *seed)?;
            }
            let source = source.map(|source| supply(source.problem()?, Role::Source)).transpose()?;
            // The engine runs `simulate` bodies and, where data are made anew, `observe` terms too.
            let terms = || source.iter().chain([&fitted]).flat_map(|problem| &problem.model().checked.terms);
            let takes_trials =
                isa.name() == instruction_set || terms().all(|term| matches!(term.law, Law::External));
            let has_bodies = terms().any(|term| matches!(term.law, Law::Simulated(_)));
            let takes_jobs = takes_trials || origin.is_none() && !has_bodies;
            Ok(Self {
                inference: fitted.inference_by(&fitted.ways_of(&settings)?)?,
                fitted,
                source,
                isa,
                takes_jobs,
                takes_trials,
            })
        })
    }

    /// Does a task on one thread: it is the executor that shares out the cores.
    pub fn run(&self, task: &[u8]) -> Result<Vec<u8>> {
        let start = Instant::now();
        match decode(task)? {
            Task::Jobs(parcel) if self.takes_jobs => {
                let results = self.isa.during(|| parcel.run(&self.inference));
                reply(results.map_err(|error| fit_error(self.fitted.model(), error))?, start)
            }
            Task::Trials(settings, indices) if self.takes_trials => {
                let source = self.source.as_ref().unwrap_or(&self.fitted);
                let run =
                    |index| Ok(trial(&self.fitted, source, &settings, index, &())?.map(|done| (index, done)));
                let run_all = || indices.map(run).filter_map(Result::transpose).collect();
                reply(on_threads(Some(1), || self.isa.during(run_all))?, start)
            }
            Task::Jobs(_) | Task::Trials(..) => encode(&None::<Done<()>>),
        }
    }
}

fn reply<T: Serialize>(results: Vec<T>, start: Instant) -> Result<Vec<u8>> {
    encode(&Some(Done { results, seconds: start.elapsed().as_secs_f64() }))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::sync::{Arc, Mutex, OnceLock};

    use simile_infer::BoxError;

    use super::*;
    use crate::control::Executor;
    use crate::{CalibrateOptions, Data, FitOptions, Model, Monitor, calibrate, fit};

    /// One worker on the calling thread, whose processor may lack the caller's instruction set.
    #[derive(Default)]
    struct Inline {
        lacks_it: bool,
        worker: OnceLock<Worker>,
        replies: Mutex<Vec<(usize, Vec<u8>)>>,
        tasks: AtomicUsize,
        heard: Mutex<String>,
    }

    impl Executor for Inline {
        fn prepare(&self, blueprint: Vec<u8>) -> std::result::Result<(), BoxError> {
            let mut blueprint: Blueprint = decode(&blueprint)?;
            if self.lacks_it {
                blueprint.instruction_set = "another".to_owned();
            }
            let worker =
                Isa::capped("portable").during(|| Worker::new(&encode(&blueprint)?, |own, _| Ok(own)));
            self.worker.set(worker?).map_err(|_| "prepared twice".into())
        }

        fn workers(&self) -> std::result::Result<usize, BoxError> {
            Ok(1)
        }

        fn submit(&self, tasks: Vec<(usize, Vec<u8>)>) -> std::result::Result<(), BoxError> {
            for (number, task) in tasks {
                let reply = Isa::capped("portable").during(|| self.worker.get().unwrap().run(&task))?;
                self.replies.lock().unwrap().push((number, reply));
                self.tasks.fetch_add(1, Ordering::Relaxed);
            }
            Ok(())
        }

        fn collect(&self) -> std::result::Result<Vec<(usize, Vec<u8>)>, BoxError> {
            Ok(std::mem::take(&mut self.replies.lock().unwrap()))
        }

        fn cancel(&self) {
            self.replies.lock().unwrap().clear();
        }
    }

    impl Monitor for Inline {
        fn message(&self, message: &str) {
            self.heard.lock().unwrap().push_str(message);
        }
    }

    /// `work` gives the same with a worker that prefers another instruction set, and with one that lacks ours.
    fn repeats(work: impl Fn(&Problem, FitOptions) -> String) {
        let model = Model::parse("param mu ~ normal(0, 2) \n simulate y { y = normal(mu, 1) }").unwrap();
        let data = Data::from_columns([("y", vec![1.62, 0.39, 2.71, 1.28])]).unwrap();
        let (problem, options) =
            (Problem::new(&model, &data).unwrap(), FitOptions::new().seed(1).ess(100).solve(false));
        let here = work(&problem, options.clone());
        for lacks_it in [false, true] {
            let inline = Arc::new(Inline { lacks_it, ..Inline::default() });
            assert_eq!(
                work(&problem, options.clone().executor(inline.clone()).monitor(inline.clone())),
                here
            );
            assert!(inline.tasks.load(Ordering::Relaxed) > 0);
            assert_eq!(inline.heard.lock().unwrap().matches("SIMILE_ISA").count(), usize::from(lacks_it));
        }
    }

    #[test]
    fn a_seed_repeats_a_fit_on_workers_with_another_instruction_set() {
        repeats(|problem, options| format!("{:?}", fit(problem, &options).unwrap().estimate("mu")));
    }

    #[test]
    fn a_seed_repeats_a_calibration_on_workers_with_another_instruction_set() {
        repeats(|problem, options| {
            calibrate(problem, &CalibrateOptions::new().runs(10).fit(options)).unwrap().to_json()
        });
    }
}
