//! The setters that the options of a fit and of a resumption share.

use std::sync::Arc;

use super::{FitOptions, ResumeOptions};
use crate::control::Executor;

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

impl FitOptions {
    #[doc(hidden)]
    #[must_use]
    pub fn python(self, code: String) -> Self {
        Self { python: Some(code), ..self }
    }
}

control_setters!(FitOptions);
control_setters!(ResumeOptions);
