//! Why a fit did not finish.

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

#[derive(Debug, thiserror::Error)]
pub enum FitError {
    /// The host asked for a stop. The fit's state is as it was before the step.
    #[error("the run was stopped")]
    Stopped,
    /// The model, data and settings cannot be fitted as they stand.
    #[error("{0}")]
    Input(String),
    #[error(
        "the loop on line {line} does not end (at {at}): rows were still in it at the limit on steps. \
         Check that its condition can become false"
    )]
    EndlessLoop { line: u32, at: String },
    #[error("{what} failed at {at}: {source}")]
    Simulator { what: String, at: String, source: BoxError },
    #[error(transparent)]
    Host(BoxError),
}

pub type Result<T, E = FitError> = std::result::Result<T, E>;
