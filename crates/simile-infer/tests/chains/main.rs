//! Chains against posteriors that are known in closed form, through the traits alone.

mod binned;
mod resuming;
mod support;
