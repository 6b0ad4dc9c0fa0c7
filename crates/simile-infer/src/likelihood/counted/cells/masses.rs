//! Point masses: values to which a simulator gives a probability of their own, beside a density.

use crate::likelihood::counted::cells::Lattice;

/// A value is a point mass if it comes this many times as often as either of its neighbours. The counts of
/// neighbouring values of a smooth distribution, such as 1, 8 and 1, do that less than once in 1e5 times.
const STANDS_OUT: usize = 12;
/// Simulations in single precision are this near to the value that they stand for.
const PRECISION: f64 = 1e-6;

/// The point masses among these simulated values, which are sorted.
pub fn point_masses(sorted: &[f64]) -> Vec<f64> {
    let runs: Vec<&[f64]> = sorted.chunk_by(|a, b| a == b).collect();
    let repeats = |index: usize| runs.get(index).map_or(1, |run| run.len());
    let stands_out = |&index: &usize| {
        repeats(index) >= STANDS_OUT * repeats(index.wrapping_sub(1)).max(repeats(index + 1))
    };
    (0..runs.len()).filter(stands_out).map(|index| runs[index][0]).collect()
}

/// Whether a recorded value stands for this point mass.
pub fn is_at(recorded: f64, mass: f64, lattice: Option<Lattice>) -> bool {
    (recorded - mass).abs() <= lattice.map_or(0.0, |lattice| lattice.unit / 2.0).max(PRECISION * mass.abs())
}
