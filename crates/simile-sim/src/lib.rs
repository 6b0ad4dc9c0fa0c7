//! The block interpreter of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.
//!
//! `compile` turns a body into `code`, which the `machine` runs on blocks of rows, in the lanes that
//! `precision` allows. docs/engine.md gives the design.

mod code;
mod compile;
mod design;
mod machine;
mod precision;
mod program;

pub use design::{Design, DesignProgram, DesignRows};
pub use program::{Call, EndlessLoop, Program, instruction_set, misnamed_instruction_set};
