//! Solved probabilities against the engine and the exact densities, and gradients against finite differences.

mod cores;
mod families;
mod generated;
mod observed;
mod priors;
mod rules;
mod support;
