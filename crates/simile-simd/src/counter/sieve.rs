//! Counting in several columns when the cells have too many distinct edges for a table.
//!
//! Each column is cut into bands, and each band has a bit for every cell that touches it. A row can only be in
//! the cells whose bits are set in all of its bands, and those few are checked exactly. Nearby cells form
//! groups of 64, which are sifted in the same way first.

use super::Counts;
use crate::register::Register;
use crate::vector::Real;

const BANDS: usize = 128;
/// Rows sifted at a time.
const BATCH: usize = 256;

/// For each band of one column, which of 64 things touch it.
type Sets = [u64; BANDS];

#[derive(Debug)]
pub(super) struct Sieve {
    /// For each column, the multiplier that takes a rank to its band.
    scales: Vec<u32>,
    /// The cells in group order.
    order: Vec<u32>,
    /// The first rank and the number of ranks, by cell in group order and then by column.
    ranges: Vec<[u32; 2]>,
    /// By 64 groups, then column.
    groups: Vec<Sets>,
    /// By group, then column.
    members: Vec<Sets>,
}

/// Rows, each with some of 64 things that it has yet to be tried against. Working through such lists has no
/// branch that depends on a row.
struct Queue<'a> {
    /// Kept apart from `len`, which can then stay in a machine register.
    items: &'a mut [Item; BATCH],
    len: usize,
}

/// A row, the number of the first of the 64, and a bit for each.
type Item = (u32, u32, u64);

impl Queue<'_> {
    /// Takes no room if no bit is set.
    #[inline(always)]
    fn push(&mut self, row: usize, first: usize, bits: u64) {
        self.items[self.len % BATCH] = (row as u32, first as u32, bits);
        self.len += usize::from(bits != 0);
    }

    /// Visits each row with one of its things.
    #[inline(always)]
    fn round(&mut self, mut visit: impl FnMut(usize, usize)) {
        for index in 0..std::mem::take(&mut self.len) {
            let (row, first, bits) = self.items[index % BATCH];
            visit(row as usize % BATCH, (first + bits.trailing_zeros()) as usize);
            self.push(row as usize, first as usize, bits & bits.wrapping_sub(1));
        }
    }
}

#[inline(always)]
fn band(rank: u32, scale: u32) -> u8 {
    ((rank * scale) >> 24) as u8
}

impl Sieve {
    pub fn new(sizes: &[usize], ranges: &[[u32; 2]]) -> Self {
        let columns = sizes.len();
        let mut order: Vec<u32> = (0..(ranges.len() / columns) as u32).collect();
        group_neighbours(&mut order, ranges, columns, 0);
        let scales: Vec<_> = sizes.iter().map(|&size| ((BANDS << 24) / size) as u32).collect();
        let ordered = order.iter().flat_map(|&cell| &ranges[cell as usize * columns..][..columns]);
        let ranges: Vec<_> = ordered.map(|&[lo, hi]| [lo, hi - lo]).collect();

        let group_count = order.len().div_ceil(64);
        let mut members = vec![[0; BANDS]; group_count * columns];
        let mut groups = vec![[0; BANDS]; group_count.div_ceil(64) * columns];
        for (index, sets) in members.iter_mut().enumerate() {
            let (group, column) = (index / columns, index % columns);
            // A cell's bit flips in its first band and again after its last.
            let mut flips = [0; BANDS + 1];
            let cells = ranges[group * 64 * columns + column..].iter().step_by(columns).take(64);
            for (bit, &[first, count]) in cells.enumerate().filter(|(_, range)| range[1] > 0) {
                flips[usize::from(band(first, scales[column]))] ^= 1 << bit;
                flips[usize::from(band(first + count - 1, scales[column])) + 1] ^= 1 << bit;
            }
            let (mut touching, summary) = (0, &mut groups[group / 64 * columns + column]);
            for band in 0..BANDS {
                touching ^= flips[band];
                sets[band] = touching;
                summary[band] |= u64::from(touching != 0) << (group % 64);
            }
        }
        Self { scales, order, ranges, groups, members }
    }

    /// `bins` has a count for each cell in group order, and then the failed rows.
    #[inline(always)]
    pub fn add<T: Real>(&self, ranks: &mut [Register], rows: usize, bins: &mut [u32]) {
        let mut batch = vec![([0; BATCH], [0; BATCH]); ranks.len()];
        for start in (0..rows).step_by(BATCH) {
            let (rows, mut failed) = (BATCH.min(rows - start), [false; BATCH]);
            for ((register, &scale), (ranks, bands)) in ranks.iter_mut().zip(&self.scales).zip(&mut batch) {
                let lanes = &register.lanes::<T>()[start..start + rows];
                for row in 0..rows {
                    ranks[row] = lanes[row].bits() as u32;
                    bands[row] = band(ranks[row], scale);
                    failed[row] |= ranks[row] == 0;
                }
            }
            bins[self.order.len()] += failed.iter().map(|&failed| u32::from(failed)).sum::<u32>();
            self.sift_unrolled(&batch, rows, bins);
        }
    }

    /// A constant number of columns lets the compiler unroll the loops over them.
    #[inline(never)]
    fn sift_unrolled(&self, batch: &[Column], rows: usize, bins: &mut [u32]) {
        match batch.len() {
            2 => self.sift(&batch[..2], rows, bins),
            3 => self.sift(&batch[..3], rows, bins),
            4 => self.sift(&batch[..4], rows, bins),
            5 => self.sift(&batch[..5], rows, bins),
            6 => self.sift(&batch[..6], rows, bins),
            _ => self.sift(batch, rows, bins),
        }
    }

    #[inline(always)]
    fn sift(&self, batch: &[Column], rows: usize, bins: &mut [u32]) {
        let columns = batch.len();
        let touching = |sets: &[Sets], row: usize| {
            (0..columns).fold(!0, |all, column| all & sets[column][usize::from(batch[column].1[row]) % BANDS])
        };
        let mut lists = [[(0, 0, 0); BATCH]; 2];
        let [mut groups, mut cells] = lists.each_mut().map(|items| Queue { items, len: 0 });
        for (word, sets) in self.groups.chunks_exact(columns).enumerate() {
            for row in 0..rows {
                groups.push(row, 64 * word, touching(sets, row));
            }
            while groups.len > 0 {
                groups.round(|row, group| {
                    cells.push(row, 64 * group, touching(&self.members[group * columns..][..columns], row));
                });
                while cells.len > 0 {
                    cells.round(|row, cell| {
                        let ranges = &self.ranges[cell * columns..][..columns];
                        let holds = |c: usize| batch[c].0[row].wrapping_sub(ranges[c][0]) < ranges[c][1];
                        bins[cell] += u32::from((0..columns).fold(true, |all, column| all & holds(column)));
                    });
                }
            }
        }
    }

    pub fn finish(&self, bins: &[u32]) -> Counts {
        let mut cells = vec![0; self.order.len()];
        for (&cell, &count) in self.order.iter().zip(bins) {
            cells[cell as usize] = count;
        }
        Counts { cells, failed: bins[self.order.len()] }
    }
}

/// The ranks and the bands of a batch of rows in one column.
type Column = ([u32; BATCH], [u8; BATCH]);

/// Orders cells as the leaves of a k-d tree, so that each group covers a small region.
fn group_neighbours(cells: &mut [u32], ranges: &[[u32; 2]], columns: usize, column: usize) {
    if cells.len() > 64 {
        let middle = cells.len().div_ceil(64) / 2 * 64;
        cells.select_nth_unstable_by_key(middle, |&cell| ranges[cell as usize * columns + column]);
        let (left, right) = cells.split_at_mut(middle);
        group_neighbours(left, ranges, columns, (column + 1) % columns);
        group_neighbours(right, ranges, columns, (column + 1) % columns);
    }
}
