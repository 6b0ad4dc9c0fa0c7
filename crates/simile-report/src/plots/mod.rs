//! The figures of a run.

pub(crate) mod chains;
pub(crate) mod emulator;
pub(crate) mod forest;
pub(crate) mod learning;
pub(crate) mod posterior;
pub(crate) mod predictive;
mod studies;
