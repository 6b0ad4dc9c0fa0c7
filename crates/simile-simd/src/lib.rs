//! The SIMD layer of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.

mod counter;

pub use counter::{Counter, Counts, Tally};
