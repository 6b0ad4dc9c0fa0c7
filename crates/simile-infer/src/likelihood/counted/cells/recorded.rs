//! The interval that a recorded value stands for, which is the finest cell that counting could give it.

use super::{Lattice, limits};
use crate::exec::{Choice, SimulatedTerm, Span};
use crate::math::numeric::show_rounded;

/// A value this many units from its lattice was misprinted, and one further off is not on it.
const MISPRINT: f64 = 0.1;

impl SimulatedTerm {
    /// For each group and row, the cell of a column's value, if it has one and the column was rounded. Also the
    /// resolution, if it is coarse enough to be worth a line.
    pub fn recorded_cells(&self, column: usize) -> (Vec<Vec<Option<Span>>>, Option<Choice>) {
        let lattice = Lattice::of(self, column);
        let cell = |x: f64, [least, most]: Span| {
            let (nearest, unit) = lattice.map(|lattice| (lattice.nearest(x), lattice.unit))?;
            let centre = if (nearest - x).abs() < MISPRINT * unit { nearest } else { x };
            let whole = [centre - 0.5 * unit, centre + 0.5 * unit];
            let clipped = [whole[0].max(least), whole[1].min(most)];
            [clipped, whole].into_iter().find(|[lo, hi]| lo < hi)
        };
        let groups = self.groups.iter().zip(limits(self, column));
        let cells = groups.map(|(group, limits)| {
            group.rows.iter().map(|row| cell(row.values[column].exact()?, limits)).collect()
        });
        let [least, most] =
            [f64::min, f64::max].map(|extreme| self.exact_values(column).fold(f64::NAN, extreme));
        let is_notable = |lattice: &Lattice| {
            self.columns[column].labels.is_empty() && lattice.unit > 1e-4 * (most - least)
        };
        let choice = lattice.filter(is_notable).map(|lattice| {
            let why = "detected in the data; each value stands for all that round to it";
            Choice::new(
                format!("resolution of {}", self.columns[column].name),
                show_rounded(lattice.unit, 4),
                why,
            )
        });
        (cells.collect(), choice)
    }
}
