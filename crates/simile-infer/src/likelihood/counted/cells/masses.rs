//! Point masses: values to which a simulator gives a probability of their own, beside a density. They get cells of
//! their own, and stay out of the scale on which the others are laid.

use crate::exec::Span;
use crate::likelihood::counted::cells::Lattice;

/// A value is a point mass if it comes this many times as often as either of its neighbours. Neighbouring values of
/// a smooth distribution have counts as unlike as 1, 12 and 1 less than once in 1e5 times.
const STANDS_OUT: usize = 12;
/// Simulations in single precision are this near to the value that they stand for, and, where the engine allows
/// them, far nearer than the second number times the column's range.
const PRECISION: (f64, f64) = (1e-6, 1e-4);

/// Takes the point masses out of these simulated values, which are sorted.
pub fn take_masses(sorted: &mut Vec<f64>) -> Vec<f64> {
    let runs: Vec<&[f64]> = sorted.chunk_by(|a, b| a == b).collect();
    let repeats = |index: usize| runs.get(index).map_or(1, |run| run.len());
    let stands_out = |&index: &usize| {
        repeats(index) >= STANDS_OUT * repeats(index.wrapping_sub(1)).max(repeats(index + 1))
    };
    let masses: Vec<f64> = (0..runs.len()).filter(stands_out).map(|index| runs[index][0]).collect();
    sorted.retain(|x| masses.binary_search_by(|mass| (mass + 0.0).total_cmp(&(x + 0.0))).is_err());
    masses
}

/// The values that would be recorded as a point mass is. `rest` are the other simulations, sorted.
pub fn cell_of(
    mass: f64,
    rest: &[f64],
    lattice: Option<Lattice>,
    mut recorded: impl Iterator<Item = f64>,
) -> Span {
    let range = rest.first().zip(rest.last()).map(|(least, most)| most - least).filter(|range| *range > 0.0);
    let reach = (PRECISION.0 * mass.abs()).min(PRECISION.1 * range.unwrap_or(f64::INFINITY));
    let own = [mass - reach, (mass + reach).next_up()];
    let Some(lattice) = lattice else { return own };
    let (nearest, half) = (lattice.nearest(mass), lattice.unit / 2.0);
    // A code or a limit may be written out in full, among values that are rounded.
    if (nearest - mass).abs() > reach.max(1e-6 * half) && recorded.any(|x| (own[0]..own[1]).contains(&x)) {
        return own;
    }
    let [lo, hi] = lattice.snap([nearest - half / 2.0, nearest + 3.0 * half / 2.0]);
    [lo.min(own[0]), hi.max(own[1])]
}
