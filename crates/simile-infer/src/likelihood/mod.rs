//! From cell counts to an estimate of the likelihood.

mod batch;
mod plan;

pub use batch::{Batch, Estimator, Event, ProbeEvent, holds};
pub use plan::{Evaluation, Plan, TermPlan};
