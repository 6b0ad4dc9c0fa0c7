//! The `simile` command, run as a user runs it.

mod binding;
mod check;
mod clauses;
mod emulator;
mod example;
mod fit;
mod groups;
mod likelihood;
mod loo;
mod manual;
mod predict;
mod programs;
mod report;
mod runs;
mod simulate;
mod solving;
mod support;
