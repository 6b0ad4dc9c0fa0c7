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
    About, BoxError, CentredPass, CentredPrior, Choice, Column, Core, ExactTerm, FitError, Grid, Group, Host,
    Job, Journal, Learnable, LearnedTerm, Likelihood, MAX_STEPS, MassTest, Oracle, Order, Output, Pace,
    Parcel, Points, Prior, Problem, Progress, Question, Request, Row, Runner, SimulatedTerm, Simulator,
    SimulatorError, Supply, Value, joined, keep, run_here,
};
pub use fit::{
    CellCount, Checkpoint, EmulatorChecks, Fit, Format1, LearningChecks, LikelihoodAt,
    MOST_WITHOUT_GRADIENTS, Method, Outcome, SCRATCH_VERSION, Settings, Stop, Tally, counting_work,
    is_worth_counting, kernel_fit, likelihood_at,
};
pub use likelihood::Bandwidth;
pub use likelihood::counted::cells::{Lattice, censoring_limits};
pub use likelihood::emulated::{Emulator, Side};
pub use likelihood::learned::{Densities, Learned};
pub use math::stream::Stream;
pub use math::uniformity::uniformity;
pub use math::{diagnostics, numeric};
pub use sample::Quantity;
pub use verdict::{Finding, Kind, Severity, check_failures, check_fit};
