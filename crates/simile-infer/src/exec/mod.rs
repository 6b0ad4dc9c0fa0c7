//! The problem as data, and all that is needed to have its simulations made.

mod centred;
mod error;
mod job;
mod learnable;
mod neighbours;
mod orders;
mod problem;
mod runner;
mod simulator;

pub use centred::{CentredPass, CentredPrior, Likelihood};
pub use error::{BoxError, FitError, Result};
pub use job::{CellSet, Job, Output, Parcel, Task};
pub use learnable::{About, Core, Learnable, LearnedTerm, MassTest, Oracle, Points, Question, Supply};
pub use neighbours::{NeighbourScore, Units};
pub use orders::{Counted, Order};
pub use problem::{
    Choice, Column, ExactTerm, Grid, Group, Prior, Problem, Row, SimulatedTerm, Span, Value, WHOLE_LINE,
};
pub use runner::{Host, Journal, Pace, Progress, Runner, keep, run_here};
pub use simulator::{MAX_STEPS, Request, Simulator, SimulatorError, joined};
