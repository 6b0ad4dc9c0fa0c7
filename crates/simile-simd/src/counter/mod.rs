//! Counts simulated rows in a fixed set of cells.
//!
//! Each value is first ranked among the edges of its column. The ranks then go to a histogram (one column),
//! through a table (a `Grid`), or through a `Sieve`.

mod axis;
mod buckets;
mod grid;
mod lattice;
mod sieve;
mod tree;

pub use axis::Axis;
use grid::Grid;
use sieve::Sieve;

use crate::isa::{Isa, Lane, Task};
use crate::register::{Register, capacity};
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
    /// For each column, as integer bits.
    ranks: Vec<Register>,
}

impl Counter {
    /// `spans` holds one `[lo, hi)` for each column of each cell, cell after cell. An infinite end
    /// includes the infinite value.
    pub fn new(columns: usize, spans: &[[f64; 2]]) -> Self {
        let mut ranges = vec![[0; 2]; spans.len()];
        let axes: Vec<_> =
            (0..columns).map(|column| Axis::new(column, columns, spans, &mut ranges)).collect();
        let sizes: Vec<_> = axes.iter().map(Axis::size).collect();
        let layout = if columns == 1 {
            Layout::Line(ranges)
        } else {
            Grid::new(&sizes, &ranges)
                .map_or_else(|| Layout::Sieve(Sieve::new(&sizes, &ranges)), Layout::Grid)
        };
        Self { cells: spans.len() / columns, axes, layout }
    }

    /// One for each column.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn tally(&self) -> Tally<'_> {
        let histogram = match &self.layout {
            Layout::Line(_) => Histogram::new(self.axes[0].size()),
            Layout::Grid(grid) => Histogram::new(grid.bins()),
            Layout::Sieve(_) => Histogram { counts: vec![0; self.cells + 1], spacing: 0 },
        };
        Tally { counter: self, histogram, ranks: self.axes.iter().map(|_| Register::default()).collect() }
    }
}

impl Tally<'_> {
    /// Counts the rows of equally long columns.
    pub fn add(&mut self, columns: &[&[f64]]) {
        let mut registers: Vec<_> = columns.iter().map(|_| Register::default()).collect();
        for start in (0..columns[0].len()).step_by(capacity::<f64>()) {
            let rows = capacity::<f64>().min(columns[0].len() - start);
            for (register, column) in registers.iter_mut().zip(columns) {
                register.lanes()[..rows].copy_from_slice(&column[start..start + rows]);
            }
            self.add_registers::<f64>(Isa::chosen(), registers.iter(), rows);
        }
    }

    pub(crate) fn add_registers<'r, T: Lane>(
        &mut self,
        isa: Isa,
        columns: impl ExactSizeIterator<Item = &'r Register>,
        rows: usize,
    ) {
        assert_eq!(columns.len(), self.ranks.len(), "the cells and the rows have different columns");
        for ((axis, values), ranks) in self.counter.axes.iter().zip(columns).zip(&mut self.ranks) {
            isa.run::<T, _>(axis::Ranking { axis, values, ranks, rows });
        }
        isa.run::<T, _>((self, rows));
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
            Layout::Grid(grid) => grid.finish(&mut bins, self.counter.cells),
            Layout::Sieve(sieve) => sieve.finish(&bins),
        }
    }
}

/// Counts this many ranked rows.
impl<T: Real> Task<T> for (&mut Tally<'_>, usize) {
    type Output = ();

    fn run<N: Native<Real = T>>(self) {
        let (Tally { counter, histogram, ranks }, rows) = self;
        match &counter.layout {
            Layout::Line(_) => histogram.add(&ranks[0].lanes::<T>()[..rows], |rank| rank),
            Layout::Grid(grid) => N::enter(inlined!(|| grid.add::<T>(ranks, rows, histogram))),
            Layout::Sieve(sieve) => N::enter(inlined!(|| sieve.add::<T>(ranks, rows, &mut histogram.counts))),
        }
    }
}

/// Successive rows go to different copies of a small histogram, so that increments of a crowded bin do not
/// wait for each other.
struct Histogram {
    counts: Vec<u32>,
    /// The distance between copies, or zero when there is only one.
    spacing: usize,
}

impl Histogram {
    const COPIES: usize = 4;

    fn new(bins: usize) -> Self {
        let spacing = if bins <= 2048 { bins } else { 0 };
        Self { counts: vec![0; bins + (Self::COPIES - 1) * spacing], spacing }
    }

    #[inline(always)]
    fn add<T: Real>(&mut self, keys: &[T], bin_of: impl Fn(usize) -> usize) {
        let bins = self.counts.len() - (Self::COPIES - 1) * self.spacing;
        let counts = std::cell::Cell::from_mut(&mut self.counts[..]).as_slice_of_cells();
        let copies: [_; Self::COPIES] = std::array::from_fn(|copy| &counts[copy * self.spacing..][..bins]);
        let count = |keys: &[T]| {
            for (key, copy) in keys.iter().zip(copies.iter().cycle()) {
                copy[bin_of(key.bits() as usize)].update(|count| count + 1);
            }
        };
        let (whole, rest) = keys.as_chunks::<8>();
        whole.iter().for_each(|keys| count(keys));
        count(rest);
    }

    fn into_bins(mut self) -> Vec<u32> {
        if self.spacing > 0 {
            let (first, others) = self.counts.split_at_mut(self.spacing);
            for copy in others.chunks(self.spacing) {
                first.iter_mut().zip(copy).for_each(|(sum, count)| *sum += count);
            }
            self.counts.truncate(self.spacing);
        }
        self.counts
    }
}
