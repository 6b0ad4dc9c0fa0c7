//! How a caller follows and stops long work.

/// Follows a fit. Its methods are called often and from any thread, so they should be quick.
pub trait Monitor: Send + Sync {
    /// The work has moved on.
    fn progress(&self, _progress: &Progress) {}

    /// Something worth hearing before the work ends, such as that it will be costly.
    fn message(&self, _message: &str) {}

    /// Whether to stop. The fit then returns what it has, marked as unfinished.
    fn should_stop(&self) -> bool {
        false
    }
}

/// How far the work has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a few words.
    pub stage: &'static str,
    /// The share that is done, where it can be told.
    pub fraction: Option<f64>,
    /// The rows simulated so far.
    pub simulations: u64,
}
