//! What governs the work without changing its result.

use std::sync::Arc;
use std::time::Duration;

use simile_infer::BoxError;

use crate::Monitor;

#[derive(Clone, Default)]
pub(crate) struct Control {
    pub threads: Option<usize>,
    pub max_time: Option<Duration>,
    pub monitor: Option<Arc<dyn Monitor>>,
    pub executor: Option<Arc<dyn Executor>>,
}

impl Control {
    pub fn tell(&self, message: &str) {
        self.monitor.iter().for_each(|monitor| monitor.message(message));
    }
}

impl std::fmt::Debug for Control {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Control")
            .field("threads", &self.threads)
            .field("max_time", &self.max_time)
            .finish_non_exhaustive()
    }
}

/// Runs tasks somewhere else, each by [`Worker::run`](crate::internal::Worker::run).
pub trait Executor: Send + Sync {
    /// Comes before the first task, with what [`Worker::new`](crate::internal::Worker::new) needs.
    fn prepare(&self, blueprint: Vec<u8>) -> Result<(), BoxError>;

    /// How many tasks can run at once.
    fn workers(&self) -> Result<usize, BoxError>;

    /// Starts tasks, each with its number.
    fn submit(&self, tasks: Vec<(usize, Vec<u8>)>) -> Result<(), BoxError>;

    /// Waits a moment at most, and returns the results that have come in.
    fn collect(&self) -> Result<Vec<(usize, Vec<u8>)>, BoxError>;

    /// Forgets the tasks that have not been collected.
    fn cancel(&self);
}
