//! Numerical tools that know nothing of models or data.

pub mod cholesky;
pub mod diagnostics;
pub mod gaussian;
pub mod numeric;
pub mod polynomial;
pub mod stream;
pub mod uniformity;
