//! The counted likelihood: each observed row stands for a cell, whose probability is estimated by simulating
//! rows and counting those that fall in it.

mod audit;
mod batch;
pub mod cells;
mod matching;
mod plan;
mod refine;
mod scheme;

pub use audit::{Audit, BinningError, CellError, Loss};
pub use batch::{Batch, Estimator, Event, ProbeEvent, holds};
pub use plan::{Place, Plan, Resolution, TermPlan};
pub use refine::refine;
pub use scheme::{Scheme, TARGET_VARIANCE, measure_variances};
