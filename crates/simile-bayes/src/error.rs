//! The library's one error type.

/// The result of anything in this library that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong. It prints as a message that names the cause and what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model, the data or an option is at fault.
    #[error("{0}")]
    Input(String),
    /// Something failed while running.
    #[error("{message}")]
    #[non_exhaustive]
    Failed {
        /// The whole account, which includes the source's own words.
        message: String,
        /// The error of a supplied simulator, or of the system.
        source: Option<Box<dyn std::error::Error + Send + Sync>>,
    },
}

impl Error {
    /// The command's exit code: 2 for bad input, 1 for a failure while running.
    pub fn exit_code(&self) -> u8 {
        if matches!(self, Self::Input(_)) { 2 } else { 1 }
    }

    /// A failure in the caller's own code.
    #[doc(hidden)]
    pub fn from_outside(source: Box<dyn std::error::Error + Send + Sync>) -> Self {
        Self::Failed { message: source.to_string(), source: Some(source) }
    }

    pub(crate) fn input(message: impl ToString) -> Self {
        Self::Input(message.to_string())
    }

    /// A failure whose message is `what`, and then the words of its source.
    pub(crate) fn caused(what: &str, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        let source = source.into();
        Self::Failed { message: format!("{what}: {source}"), source: Some(source) }
    }
}
