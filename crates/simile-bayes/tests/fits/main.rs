//! Fits against posteriors that are known another way.

mod calibration;
mod clauses;
mod data_forms;
mod evidence;
#[path = "../../examples/paper/exact.rs"]
mod exact;
mod examples;
mod groups;
mod hard;
mod hierarchies;
mod learned;
mod reach;
mod recording;
mod solved;
mod support;
mod verdict;
