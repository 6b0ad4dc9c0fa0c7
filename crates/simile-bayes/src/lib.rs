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

#![warn(missing_docs)]

mod bind;
mod calibrate;
mod cli;
mod compare;
mod data;
mod error;
mod fit;
mod model;
mod monitor;
mod posterior;
mod problem;
mod run;
mod simulate;
mod simulators;
mod study;
mod threads;
mod wording;

pub use calibrate::{CalibrateOptions, Calibration, calibrate};
#[doc(hidden)]
pub use cli::run_cli;
pub use compare::{Comparison, compare};
pub use data::{Data, ReadOptions, Values};
pub use error::{Error, Result};
pub use fit::{FitOptions, ResumeOptions, fit, resume, resume_with};
pub use model::{Model, Setting};
pub use monitor::{Monitor, Progress};
pub use posterior::Posterior;
pub use problem::Problem;
pub use simile_infer::diagnostics::Estimate;
pub use simile_infer::{Bandwidth, ExactTerm, Method, Request, Simulator, SimulatorError};
pub use simulate::{SimulateOptions, simulate};
pub use study::{Study, StudyOptions, study};
