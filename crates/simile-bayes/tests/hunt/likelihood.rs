//! The exact likelihood of a table, and a quick likeness of it for finding the posterior.

use crate::column::{Column, Seen};
use crate::expr::Context;

#[derive(Clone)]
pub struct Row {
    pub level: f64,
    pub cells: Vec<Seen>,
}

/// The cells of one column that share a law, in order, each with its number of rows.
#[derive(Clone)]
struct Group {
    column: Column,
    level: f64,
    first: f64,
    cells: Vec<(Seen, f64)>,
}

#[derive(Clone)]
pub struct Likelihood(Vec<Group>);

impl Likelihood {
    pub fn new(columns: &[Column], rows: &[Row]) -> Self {
        let mut groups = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            let keyed = |row: &Row| match row.cells[0] {
                _ if !column.reads_first => ((row.level, 0.0), row.cells[index]),
                Seen::Exactly(first) => ((row.level, first), row.cells[index]),
                Seen::Between(..) => unreachable!("a column that others read is recorded exactly"),
            };
            let mut cells: Vec<_> = rows.iter().map(keyed).collect();
            cells.sort_by(|a, b| a.partial_cmp(b).unwrap());
            for alike in cells.chunk_by(|a, b| a.0 == b.0) {
                let cells =
                    alike.chunk_by(|a, b| a == b).map(|same| (same[0].1, same.len() as f64)).collect();
                let (level, first) = alike[0].0;
                groups.push(Group { column: column.clone(), level, first, cells });
            }
        }
        Self(groups)
    }

    /// Minus infinity where it cannot be worked out, which is only at absurd values.
    pub fn ln(&self, quantities: &[f64]) -> f64 {
        let of_group = |group: &Group| {
            let law = group.column.law(&Context { quantities, level: group.level, first: group.first });
            group.cells.iter().map(|&(seen, rows)| rows * law.ln_likelihood(seen)).sum::<f64>()
        };
        let total: f64 = self.0.iter().map(of_group).sum();
        if total.is_finite() { total } else { f64::NEG_INFINITY }
    }

    /// The work of one evaluation, in densities.
    pub fn cost(&self) -> usize {
        let of_cell = |(seen, _): &(Seen, f64)| if matches!(seen, Seen::Exactly(_)) { 1 } else { 5 };
        let of_group = |group: &Group| {
            (3 + group.cells.iter().map(of_cell).sum::<usize>())
                * (1 + 2 * usize::from(group.column.second.is_some()))
        };
        self.0.iter().map(of_group).sum()
    }

    /// With runs of neighbouring values replaced by their mean. Runs are short towards the ends, which decide
    /// edges and tails. It only guides the proposals, so its error does not reach the truth.
    pub fn coarse(&self) -> Self {
        let mut coarse = self.clone();
        for group in &mut coarse.0 {
            let mut lone = Vec::new();
            group.cells.retain(|&cell| match cell {
                (Seen::Exactly(x), 1.0)
                    if !group.column.family.is_discrete()
                        && group.column.atom.as_ref().is_none_or(|atom| atom.1 != x) =>
                {
                    lone.push(x);
                    false
                }
                _ => true,
            });
            let mut start = 0;
            while start < lone.len() {
                let length = (start.min(lone.len() - start) / 2).min(lone.len() / 25).max(1);
                let mean = lone[start..][..length].iter().sum::<f64>() / length as f64;
                group.cells.push((Seen::Exactly(mean), length as f64));
                start += length;
            }
        }
        coarse
    }
}
