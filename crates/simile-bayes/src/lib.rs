//! Bayesian posteriors for models that can be simulated but have no written likelihood.
//!
//! A [`Model`] and its [`Data`] make a [`Problem`]. [`simulate`] makes data from a model.
//!
//! ```
//! use simile_bayes::{Data, Model, Problem, SimulateOptions, simulate};
//!
//! let model = Model::parse(
//!     "param mu ~ normal(0, 10)
//!      simulate y { y = lognormal(mu, 1) * abs(sin(uniform(0, 2 * pi))) }",
//! )?;
//! let data = simulate(&model, &Data::new(), &SimulateOptions::new().at("mu", 0.5).rows(50))?;
//! let problem = Problem::new(&model, &data)?;
//! assert!(problem.warnings().is_empty());
//! # Ok::<(), simile_bayes::Error>(())
//! ```
//!
//! [`fit`] finds the posterior. To fit a simulator that is written in Rust, declare its term `external`, and
//! give [`Problem::with_simulator`] a closure through [`simulator_fn`], or your own [`Simulator`].

#![warn(missing_docs)]

mod at;
mod bind;
mod calibrate;
mod cli;
mod cluster;
mod compare;
mod control;
mod data;
mod error;
mod fit;
mod loo;
mod model;
mod monitor;
mod posterior;
mod predict;
mod problem;
mod range;
mod run;
mod simulate;
mod simulators;
mod study;
mod threads;
mod wording;
mod worker;

pub use calibrate::{CalibrateOptions, Calibration, calibrate};
pub use compare::{Comparison, compare};
pub use data::{Data, ReadOptions, Values};
pub use error::{Error, Result};
pub use fit::{FitOptions, ResumeOptions, fit, resume, resume_with};
pub use loo::{Loo, LooComparison, LooRow, Pointwise, Ranked, compare_by_loo};
pub use model::{Model, Setting};
pub use monitor::{Monitor, Progress};
pub use posterior::Posterior;
pub use predict::{PredictOptions, Predicted, Prediction};
pub use problem::Problem;
pub use simile_infer::diagnostics::Estimate;
pub use simile_infer::{Bandwidth, ExactTerm, Method, Request, Simulator, SimulatorError};
pub use simulate::{SimulateOptions, simulate};
pub use simulators::{Generator, simulator_fn};
pub use study::{Study, StudyOptions, study};

/// What the command and the Python package need. It is no stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::run_cli;
    pub use crate::control::Executor;
    pub use crate::predict::{Observed, ObservedColumn, Replicates};
    pub use crate::simulate::simulate_and_warn;
    pub use crate::simulators::{Signature, Supplier, Variable};
    pub use crate::worker::{Role, Worker};
}
