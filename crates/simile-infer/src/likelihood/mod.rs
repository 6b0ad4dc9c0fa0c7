//! From cell counts to an estimate of the likelihood.

mod batch;
mod matching;
mod plan;

pub use batch::{Batch, Estimator, Event, ProbeEvent, holds};
pub use plan::{Evaluation, Plan, TermPlan};
