//! The verdict: what may be wrong. Each check gives a [`Diagnosis`], which is data, and `words` alone turns those
//! into findings.

mod chains;
mod counts;
mod diagnosis;
mod emulator;
mod finding;
mod learning;
mod misfit;
mod reweighting;
mod solved;

#[cfg(test)]
mod tests;
mod trajectories;
mod truncation;
mod uninformed;
mod words;

pub use chains::chains;
pub use counts::{BINNING_TOLERANCE, counts};
pub use diagnosis::{Diagnosis, Freedom, Outlook, Slowness};
pub use emulator::{Change, EmulatorCheck, Fault};
pub use finding::{Finding, Kind, Severity};
pub use learning::{Cost, Judges};
pub use misfit::{Misfit, misfit};
pub use solved::{check_failures, check_fit};
pub use trajectories::{TOLERATED_DIVERGENCES, modes, trajectories};
pub use truncation::{Breach, breach};
pub use uninformed::uninformed;
pub use words::{change_in_words, list, roughly};
