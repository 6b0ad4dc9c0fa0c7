//! One module for each kind of page.

mod calibration;
mod curves;
mod overlay;
mod run;
mod study;

pub use calibration::{Calibration, Ranks};
pub use curves::{Covariate, Curves, Predicted};
pub use overlay::overlay;
pub use study::{Likelihood, Study, Trial};
