//! Tests of the engine against independent distributions and a plain scalar evaluator.

mod designs;
mod generated;
mod independence;
mod loops;
mod precision;
mod scalar;
mod support;
mod variates;
mod walks;
