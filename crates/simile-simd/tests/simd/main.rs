//! Tests of the SIMD layer against plain scalar code.

mod counting;
mod maths;
mod panels;
mod slices;
