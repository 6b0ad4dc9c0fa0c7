//! The statistics of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.

pub mod diagnostics;
mod problem;
mod simulator;

pub use problem::{Column, ExactTerm, Grid, Group, Prior, Problem, Row, SimulatedTerm, Value};
pub use simulator::{MAX_STEPS, Request, Simulator, SimulatorError};
