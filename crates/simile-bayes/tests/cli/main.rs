//! The `simile` command, run as a user runs it.

mod binding;
mod check;
mod emulator;
mod example;
mod simulate;
mod support;
