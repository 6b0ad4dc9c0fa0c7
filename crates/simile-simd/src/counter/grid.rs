//! Counting in several columns when every combination of ranks fits in a table.

use super::{Counts, in_eights};
use crate::register::Register;
use crate::vector::Real;

const MAX_SLOTS: usize = 1 << 18;
/// Bounds the time to build, which is the number of slots that each cell covers, summed.
const MAX_COVER: usize = 1 << 21;

const OUTSIDE: u16 = 0;
const FAILED: u16 = 1;

/// Slots that lie in the same set of cells share a bin, so a tally is no larger than the cells need.
#[derive(Debug)]
pub(super) struct Grid {
    sizes: Vec<usize>,
    bin_of_slot: Vec<u16>,
    /// Whether the slots are so few that it is faster to count them, and take them to bins at the end.
    counts_slots: bool,
    /// Each bin's set of cells is that of an earlier bin, and one cell more.
    bins: Vec<Bin>,
    /// How many bins the first few cells made, where their counts are wanted too.
    pieces: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bin {
    parent: u16,
    cell: u32,
}

impl Grid {
    /// `None` when the table would be too large or too slow to fill. The first `cutters` cells make the pieces.
    pub fn new(sizes: &[usize], ranges: &[[u32; 2]], cutters: usize) -> Option<Self> {
        let slots =
            sizes.iter().try_fold(1usize, |n, &size| n.checked_mul(size).filter(|&n| n <= MAX_SLOTS))?;
        let volume = |cell: &[[u32; 2]]| cell.iter().map(|[lo, hi]| (hi - lo) as usize).product::<usize>();
        if ranges.chunks(sizes.len()).map(volume).sum::<usize>() > MAX_COVER {
            return None;
        }
        let mut bin_of_slot = vec![FAILED; slots];
        let whole: Vec<_> = sizes.iter().map(|&size| [1, size as u32]).collect();
        each_run(&mut bin_of_slot, sizes, &whole, &mut |run| run.fill(OUTSIDE));

        let mut bins = vec![Bin::default(); 2];
        let (mut latest_child, mut pieces) = (vec![0usize; 2], 0);
        for (cell, range) in ranges.chunks(sizes.len()).enumerate() {
            let first_new = bins.len();
            each_run(&mut bin_of_slot, sizes, range, &mut |run| {
                for slot in run {
                    let parent = usize::from(*slot);
                    if latest_child[parent] < first_new {
                        latest_child[parent] = bins.len();
                        latest_child.push(0);
                        bins.push(Bin { parent: *slot, cell: cell as u32 });
                    }
                    *slot = latest_child[parent] as u16;
                }
            });
            u16::try_from(bins.len()).ok()?;
            if cell < cutters {
                pieces = bins.len();
            }
        }
        Some(Self {
            sizes: sizes.to_vec(),
            bin_of_slot,
            counts_slots: slots <= bins.len() + 512,
            bins,
            pieces,
        })
    }

    pub fn piece_count(&self) -> usize {
        self.pieces
    }

    /// The pieces of each of the first `cutters` cells.
    pub fn pieces(&self, cutters: usize) -> Vec<Vec<u32>> {
        let mut is_used = vec![false; self.bins.len()];
        self.bin_of_slot.iter().for_each(|&bin| is_used[usize::from(bin)] = true);
        for index in (self.pieces.max(2)..self.bins.len()).rev() {
            is_used[usize::from(self.bins[index].parent)] |= is_used[index];
        }
        let mut pieces = vec![Vec::new(); cutters];
        for piece in (2..self.pieces).filter(|&piece| is_used[piece]) {
            let mut bin = piece;
            while bin >= 2 {
                pieces[self.bins[bin].cell as usize].push(piece as u32);
                bin = self.bins[bin].parent.into();
            }
        }
        pieces
    }

    /// How many different keys there are.
    pub fn keys(&self) -> usize {
        if self.counts_slots { self.bin_of_slot.len() } else { self.bins.len() }
    }

    /// Leaves each row's key in place of its first rank.
    #[inline(always)]
    pub fn key<T: Real>(&self, ranks: &mut [Register], rows: usize) {
        let (slots, rest) = ranks.split_first_mut().expect("a grid has columns");
        let slots = &mut slots.lanes::<T>()[..rows];
        for (ranks, &size) in rest.iter_mut().zip(&self.sizes[1..]) {
            for (slot, rank) in slots.iter_mut().zip(ranks.lanes::<T>()) {
                *slot = T::with_bits((slot.bits() as u32 * size as u32 + rank.bits() as u32).into());
            }
        }
        let bin_of_slot = &self.bin_of_slot[..];
        if !self.counts_slots {
            in_eights(slots, |slot| *slot = T::with_bits(bin_of_slot[slot.bits() as usize].into()));
        }
    }

    pub fn finish(&self, mut bins: Vec<u32>, cells: usize) -> Counts {
        if self.counts_slots {
            let slots = std::mem::replace(&mut bins, vec![0; self.bins.len()]);
            slots.iter().zip(&self.bin_of_slot).for_each(|(count, &bin)| bins[usize::from(bin)] += count);
        }
        let mut cells = vec![0; cells];
        for (index, bin) in self.bins.iter().enumerate().skip(2).rev() {
            if index + 1 == self.pieces {
                cells.extend(&bins[..self.pieces]);
            }
            cells[bin.cell as usize] += bins[index];
            bins[usize::from(bin.parent)] += bins[index];
        }
        Counts { cells, failed: bins[usize::from(FAILED)] }
    }
}

/// Visits the contiguous runs that make up a box of a row-major table.
fn each_run(table: &mut [u16], sizes: &[usize], ranges: &[[u32; 2]], visit: &mut impl FnMut(&mut [u16])) {
    let [lo, hi] = ranges[0].map(|rank| rank as usize);
    if sizes.len() == 1 {
        return visit(&mut table[lo..hi]);
    }
    let stride = table.len() / sizes[0];
    for part in table[lo * stride..hi * stride].chunks_mut(stride) {
        each_run(part, &sizes[1..], &ranges[1..], visit);
    }
}
