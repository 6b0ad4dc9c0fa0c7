//! Counts simulated rows in a fixed set of cells.

mod axis;
mod grid;
mod sieve;

use axis::Axis;
use grid::Grid;
use sieve::Sieve;

/// Rows ranked at a time.
const CHUNK: usize = 512;

/// A set of axis-aligned cells, which may nest or overlap, prepared for counting.
#[derive(Debug)]
pub struct Counter {
    cells: usize,
    axes: Vec<Axis>,
    layout: Layout,
}

#[derive(Debug)]
enum Layout {
    /// One column: a histogram of ranks, and the range of ranks that each cell covers.
    Line(Vec<[u32; 2]>),
    Grid(Grid),
    Sieve(Sieve),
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
    bins: Vec<u32>,
    ranks: Vec<[u32; CHUNK]>,
}

impl Counter {
    /// `spans` holds one `[lo, hi)` for each column of each cell, cell after cell. An infinite end
    /// includes the infinite value.
    pub fn new(columns: usize, spans: &[[f64; 2]]) -> Self {
        let axes: Vec<_> = (0..columns).map(|c| Axis::new(spans.iter().skip(c).step_by(columns))).collect();
        let ranges: Vec<_> = spans.iter().zip(axes.iter().cycle()).map(|(s, axis)| axis.ranks(*s)).collect();
        let sizes: Vec<_> = axes.iter().map(Axis::size).collect();
        let layout = if columns == 1 {
            Layout::Line(ranges)
        } else {
            Grid::new(&sizes, &ranges)
                .map_or_else(|| Layout::Sieve(Sieve::new(&sizes, &ranges)), Layout::Grid)
        };
        Self { cells: spans.len() / columns, axes, layout }
    }

    pub fn tally(&self) -> Tally<'_> {
        let bins = match &self.layout {
            Layout::Line(_) => self.axes[0].size(),
            Layout::Grid(grid) => grid.bins(),
            Layout::Sieve(_) => self.cells + 1,
        };
        Tally { counter: self, bins: vec![0; bins], ranks: vec![[0; CHUNK]; self.axes.len()] }
    }
}

impl Tally<'_> {
    /// Counts the rows of equally long columns.
    pub fn add(&mut self, columns: &[&[f64]]) {
        for start in (0..columns[0].len()).step_by(CHUNK) {
            let rows = CHUNK.min(columns[0].len() - start);
            for ((axis, column), ranks) in self.counter.axes.iter().zip(columns).zip(&mut self.ranks) {
                axis.rank(&column[start..start + rows], ranks);
            }
            match &self.counter.layout {
                Layout::Line(_) => self.ranks[0][..rows].iter().for_each(|&r| self.bins[r as usize] += 1),
                Layout::Grid(grid) => grid.add(&mut self.ranks, rows, &mut self.bins),
                Layout::Sieve(sieve) => sieve.add(&self.ranks, rows, &mut self.bins),
            }
        }
    }

    pub fn finish(mut self) -> Counts {
        match &self.counter.layout {
            Layout::Line(ranges) => {
                let bins = &mut self.bins;
                for rank in 1..bins.len() {
                    bins[rank] += bins[rank - 1];
                }
                let between = |&[lo, hi]: &[u32; 2]| bins[hi as usize - 1] - bins[lo as usize - 1];
                Counts { cells: ranges.iter().map(between).collect(), failed: bins[0] }
            }
            Layout::Grid(grid) => grid.finish(&mut self.bins, self.counter.cells),
            Layout::Sieve(sieve) => sieve.finish(&self.bins),
        }
    }
}
