//! The statistics of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.
//!
//! Each folder uses only those after it: `fit`, `verdict`, `start`, `sample`, `likelihood`, `exec`, `math`.

mod exec;
mod fit;
mod likelihood;
mod math;
mod sample;
mod start;
mod verdict;

pub use exec::{
    BoxError, CentredPass, CentredPrior, Choice, Column, ExactTerm, FitError, Grid, Group, Host, Job,
    Journal, Likelihood, MAX_STEPS, Order, Output, Pace, Parcel, Prior, Problem, Progress, Request, Row,
    Runner, SimulatedTerm, Simulator, SimulatorError, Value, run_here,
};
pub use fit::{
    CellCount, Checkpoint, EmulatorChecks, Fit, Format1, LikelihoodAt, MOST_WITHOUT_GRADIENTS, Method,
    Outcome, SCRATCH_VERSION, Settings, Stop, kernel_fit, likelihood_at,
};
pub use likelihood::Bandwidth;
pub use likelihood::counted::cells::{Lattice, censoring_limits};
pub use likelihood::emulated::{Emulator, Side};
pub use math::stream::Stream;
pub use math::uniformity::uniformity;
pub use math::{diagnostics, numeric};
pub use sample::Quantity;
pub use verdict::{Finding, Kind, Severity, check_solved};
