//! Counts simulated rows in a fixed set of cells.

/// A set of axis-aligned cells, which may nest or overlap, prepared for counting.
#[derive(Debug)]
pub struct Counter {
    columns: usize,
    spans: Vec<[f64; 2]>,
}

/// What one call of a simulator put in each cell.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    pub cells: Vec<u32>,
    /// Rows with a NaN in any column. They land in no cell.
    pub failed: u32,
}

/// Counts in progress.
pub struct Tally<'a> {
    counter: &'a Counter,
    counts: Counts,
}

impl Counter {
    /// `spans` holds one `[lo, hi)` for each column of each cell, cell after cell. An infinite end
    /// includes the infinite value.
    pub fn new(columns: usize, spans: &[[f64; 2]]) -> Self {
        Self { columns, spans: spans.to_vec() }
    }

    pub fn tally(&self) -> Tally<'_> {
        Tally { counter: self, counts: Counts { cells: vec![0; self.spans.len() / self.columns], failed: 0 } }
    }
}

impl Tally<'_> {
    /// Counts the rows of equally long columns.
    pub fn add(&mut self, columns: &[&[f64]]) {
        for row in 0..columns[0].len() {
            self.counts.failed += u32::from(columns.iter().any(|column| column[row].is_nan()));
        }
        for (count, cell) in self.counts.cells.iter_mut().zip(self.counter.spans.chunks(columns.len())) {
            let holds = |x: f64, [lo, hi]: [f64; 2]| lo <= x && (x < hi || hi == f64::INFINITY);
            let inside =
                |row: &usize| columns.iter().zip(cell).all(|(column, span)| holds(column[*row], *span));
            *count += (0..columns[0].len()).filter(inside).count() as u32;
        }
    }

    pub fn finish(self) -> Counts {
        self.counts
    }
}
