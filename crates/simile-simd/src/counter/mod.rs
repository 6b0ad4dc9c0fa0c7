//! Counts simulated rows in a fixed set of cells.
//!
//! Each value is first ranked among the edges of its column. The ranks then go to a histogram (one column),
//! through a table (a `Grid`), or through a `Sieve`.

mod axis;
mod buckets;
mod grid;
mod histogram;
mod lattice;
mod sieve;
mod tree;

pub use axis::Axis;
use grid::Grid;
use histogram::Histogram;
use sieve::Sieve;

use crate::isa::{Isa, Lane, Task};
use crate::register::{Register, usual};
use crate::vector::{Native, Real};

/// A set of axis-aligned cells, which may nest or overlap, prepared for counting.
#[derive(Debug)]
pub struct Counter {
    cells: usize,
    axes: Vec<Axis>,
    layout: Layout,
}

#[derive(Debug)]
enum Layout {
    /// The range of ranks that each cell covers.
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
    histogram: Histogram,
}

impl Counter {
    /// `spans` holds one `[lo, hi)` for each column of each cell, cell after cell. An infinite end
    /// includes the infinite value.
    pub fn new(columns: usize, spans: &[[f64; 2]]) -> Self {
        let (axes, sizes, ranges) = ranked(columns, spans);
        let layout = if columns == 1 {
            Layout::Line(ranges)
        } else {
            Grid::new(&sizes, &ranges, 0)
                .map_or_else(|| Layout::Sieve(Sieve::new(&sizes, &ranges)), Layout::Grid)
        };
        Self { cells: spans.len() / columns, axes, layout }
    }

    /// A counter that also counts the *pieces* into which the first `cutters` cells cut each other, after the
    /// cells themselves; and which pieces make up each of those cells. `None` if there are too many edges.
    pub fn with_pieces(columns: usize, spans: &[[f64; 2]], cutters: usize) -> Option<(Self, Vec<Vec<u32>>)> {
        let (axes, sizes, ranges) = ranked(columns, spans);
        let grid = Grid::new(&sizes, &ranges, cutters).filter(|grid| grid.piece_count() > 2)?;
        let pieces = grid.pieces(cutters);
        Some((Self { cells: spans.len() / columns, axes, layout: Layout::Grid(grid) }, pieces))
    }

    /// The length of [`Counts::cells`].
    pub fn outputs(&self) -> usize {
        self.cells + if let Layout::Grid(grid) = &self.layout { grid.piece_count() } else { 0 }
    }

    /// One for each column.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn tally(&self) -> Tally<'_> {
        let bins = match &self.layout {
            Layout::Line(_) => self.axes[0].size(),
            Layout::Grid(grid) => grid.keys(),
            Layout::Sieve(_) => self.cells + 1,
        };
        Tally { counter: self, histogram: Histogram::new(bins) }
    }
}

/// Each column's axis and its number of ranks, and the range of ranks of each span.
fn ranked(columns: usize, spans: &[[f64; 2]]) -> (Vec<Axis>, Vec<usize>, Vec<[u32; 2]>) {
    let mut ranges = vec![[0; 2]; spans.len()];
    let axes: Vec<_> = (0..columns).map(|column| Axis::new(column, columns, spans, &mut ranges)).collect();
    let sizes = axes.iter().map(Axis::size).collect();
    (axes, sizes, ranges)
}

impl Tally<'_> {
    /// Counts the rows of equally long columns.
    pub fn add(&mut self, columns: &[&[f64]]) {
        let mut ranks = Vec::new();
        let mut registers: Vec<_> = columns.iter().map(|_| Register::default()).collect();
        for start in (0..columns[0].len()).step_by(usual::<f64>()) {
            let rows = usual::<f64>().min(columns[0].len() - start);
            for (register, column) in registers.iter_mut().zip(columns) {
                register.lanes()[..rows].copy_from_slice(&column[start..start + rows]);
            }
            self.add_registers::<f64>(Isa::chosen(), registers.iter(), &mut ranks, rows);
        }
    }

    /// `ranks` is working space.
    pub(crate) fn add_registers<'r, T: Lane>(
        &mut self,
        isa: Isa,
        columns: impl ExactSizeIterator<Item = &'r Register>,
        ranks: &mut Vec<Register>,
        rows: usize,
    ) {
        assert_eq!(columns.len(), self.counter.axes.len(), "the cells and the rows have different columns");
        ranks.resize_with(ranks.len().max(columns.len() + 1), Register::default);
        let (ranks, spare) = ranks.split_at_mut(columns.len());
        for ((axis, values), ranks) in self.counter.axes.iter().zip(columns).zip(&mut *ranks) {
            isa.run::<T, _>(axis::Ranking { axis, values, ranks, scratch: &spare[0], rows });
        }
        isa.run::<T, _>((self, ranks, rows));
    }

    pub fn finish(self) -> Counts {
        let mut bins = self.histogram.into_bins();
        match &self.counter.layout {
            Layout::Line(ranges) => {
                let mut sum = 0;
                for bin in &mut bins {
                    sum += *bin;
                    *bin = sum;
                }
                let between = |&[lo, hi]: &[u32; 2]| bins[hi as usize - 1] - bins[lo as usize - 1];
                Counts { cells: ranges.iter().map(between).collect(), failed: bins[0] }
            }
            Layout::Grid(grid) => grid.finish(bins, self.counter.cells),
            Layout::Sieve(sieve) => sieve.finish(&bins),
        }
    }
}

/// Counts this many ranked rows.
impl<T: Real> Task<T> for (&mut Tally<'_>, &mut [Register], usize) {
    type Output = ();

    fn run<N: Native<Real = T>>(self) {
        let (Tally { counter, histogram }, ranks, rows) = self;
        match &counter.layout {
            Layout::Line(_) => histogram.add(&ranks[0].lanes::<T>()[..rows]),
            Layout::Grid(grid) => {
                N::enter(inlined!(|| grid.key::<T>(ranks, rows)));
                histogram.add(&ranks[0].lanes::<T>()[..rows]);
            }
            Layout::Sieve(sieve) => N::enter(inlined!(|| sieve.add::<T>(ranks, rows, histogram.bins()))),
        }
    }
}

/// Unrolls a loop that the compiler would not, because it has a bounds check.
#[inline(always)]
fn in_eights<T>(items: &mut [T], mut visit: impl FnMut(&mut T)) {
    let (whole, rest) = items.as_chunks_mut::<8>();
    for eight in whole {
        eight.iter_mut().for_each(&mut visit);
    }
    rest.iter_mut().for_each(visit);
}
