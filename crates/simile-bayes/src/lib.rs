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
mod cli;
mod data;
mod error;
mod model;
mod problem;
mod simulate;
mod simulators;
mod wording;

#[doc(hidden)]
pub use cli::run_cli;
pub use data::{Data, ReadOptions, Values};
pub use error::{Error, Result};
pub use model::{Model, Setting};
pub use problem::Problem;
pub use simile_infer::{ExactTerm, Request, Simulator, SimulatorError};
pub use simulate::{SimulateOptions, simulate};
