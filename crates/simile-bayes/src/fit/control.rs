//! What governs the work without changing its result.

use std::sync::Arc;
use std::time::Duration;

use crate::cluster::Executor;
use crate::{FitOptions, Monitor, ResumeOptions};

#[derive(Clone, Default)]
pub(crate) struct Control {
    pub threads: Option<usize>,
    pub max_time: Option<Duration>,
    pub monitor: Option<Arc<dyn Monitor>>,
    pub executor: Option<Arc<dyn Executor>>,
}

impl std::fmt::Debug for Control {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Control")
            .field("threads", &self.threads)
            .field("max_time", &self.max_time)
            .finish_non_exhaustive()
    }
}

/// Adds the setters of a `control` field to an options type.
macro_rules! control_setters {
    ($options:ty) => {
        impl $options {
            /// How many threads to use. It changes no result. By default, one for each core.
            #[must_use]
            pub fn threads(mut self, threads: usize) -> Self {
                self.control.threads = Some(threads);
                self
            }

            /// Stops after this long, with what there is so far. The default fit stops after ten minutes.
            #[must_use]
            pub fn max_time(mut self, limit: std::time::Duration) -> Self {
                self.control.max_time = Some(limit);
                self
            }

            /// Reports progress to `monitor`, which may also ask for a stop.
            #[must_use]
            pub fn monitor(mut self, monitor: std::sync::Arc<dyn $crate::Monitor>) -> Self {
                self.control.monitor = Some(monitor);
                self
            }

            #[doc(hidden)]
            #[must_use]
            pub fn executor(mut self, executor: Arc<dyn Executor>) -> Self {
                self.control.executor = Some(executor);
                self
            }
        }
    };
}

control_setters!(FitOptions);
control_setters!(ResumeOptions);
