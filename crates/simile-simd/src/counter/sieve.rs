//! Counting in several columns when the cells have too many distinct edges for a table.
//!
//! Each column is cut into a few bands, and each band has a bit for every cell that touches it. A row can
//! only be in the cells whose bits are set in all of its bands, and those few are checked exactly. Nearby
//! cells form groups, which are sifted in the same way first.

use super::Counts;
use crate::register::Register;
use crate::vector::{Real, set_bits};

const BANDS: usize = 128;
const WORDS: usize = 8;
const GROUP: usize = 64 * WORDS;

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct CellSet([u64; WORDS]);

#[derive(Debug)]
pub(super) struct Sieve {
    /// For each column, the multiplier that takes a rank to its band.
    scales: Vec<u64>,
    /// The cells in group order.
    order: Vec<u32>,
    /// The first rank and the number of ranks, by cell in group order and then by column.
    ranges: Vec<[u32; 2]>,
    /// By 64 groups, then column, then band.
    groups: Vec<[u64; BANDS]>,
    /// By group, then column, then band.
    members: Vec<[CellSet; BANDS]>,
}

#[inline(always)]
fn band(rank: u32, scale: u64) -> usize {
    ((u64::from(rank) * scale) >> 32) as usize % BANDS
}

impl Sieve {
    pub fn new(sizes: &[usize], ranges: &[[u32; 2]]) -> Self {
        let columns = sizes.len();
        let mut order: Vec<u32> = (0..(ranges.len() / columns) as u32).collect();
        group_neighbours(&mut order, ranges, columns, 0);
        let group_count = order.len().div_ceil(GROUP);
        let mut sieve = Self {
            scales: sizes.iter().map(|&size| ((BANDS as u64) << 32) / size as u64).collect(),
            ranges: Vec::with_capacity(ranges.len()),
            groups: vec![[0; BANDS]; group_count.div_ceil(64) * columns],
            members: vec![[CellSet::default(); BANDS]; group_count * columns],
            order,
        };
        for (place, &cell) in sieve.order.iter().enumerate() {
            let group = place / GROUP;
            for (column, &[lo, hi]) in ranges[cell as usize * columns..][..columns].iter().enumerate() {
                sieve.ranges.push([lo, hi - lo]);
                for band in band(lo, sieve.scales[column])..=band(hi - 1, sieve.scales[column]) {
                    sieve.groups[group / 64 * columns + column][band] |= 1 << (group % 64);
                    sieve.members[group * columns + column][band].0[place % GROUP / 64] |= 1 << (place % 64);
                }
            }
        }
        sieve
    }

    /// `bins` has a count for each cell in group order, and then the failed rows.
    #[inline(always)]
    pub fn add<T: Real>(&self, ranks: &[Register], rows: usize, bins: &mut [u32]) {
        let columns = ranks.len();
        let mut bands = vec![0; columns];
        for row in 0..rows {
            let rank = |ranks: &Register| ranks.get::<T>(row).bits() as u32;
            for ((out, ranks), &scale) in bands.iter_mut().zip(ranks).zip(&self.scales) {
                *out = band(rank(ranks), scale);
            }
            bins[self.order.len()] += u32::from(ranks.iter().any(|ranks| rank(ranks) == 0));
            for (word, groups) in self.groups.chunks_exact(columns).enumerate() {
                let groups = groups.iter().zip(&bands).fold(!0, |set, (sets, &band)| set & sets[band]);
                for group in set_bits(groups).map(|bit| word * 64 + bit) {
                    let mut set = [!0u64; WORDS];
                    for (sets, &band) in self.members[group * columns..].iter().zip(&bands) {
                        set = std::array::from_fn(|i| set[i] & sets[band].0[i]);
                    }
                    let occupied = (0..WORDS).fold(0, |bits, i| bits | u64::from(set[i] != 0) << i);
                    for i in set_bits(occupied) {
                        for place in set_bits(set[i]).map(|bit| group * GROUP + i * 64 + bit) {
                            let ranges = self.ranges[place * columns..].iter().zip(ranks);
                            let inside = ranges.fold(true, |all, (&[first, count], ranks)| {
                                all & (rank(ranks).wrapping_sub(first) < count)
                            });
                            bins[place] += u32::from(inside);
                        }
                    }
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

/// Orders cells as the leaves of a k-d tree, so that each group covers a small region.
fn group_neighbours(cells: &mut [u32], ranges: &[[u32; 2]], columns: usize, column: usize) {
    if cells.len() > GROUP {
        let middle = cells.len().div_ceil(GROUP) / 2 * GROUP;
        cells.select_nth_unstable_by_key(middle, |&cell| ranges[cell as usize * columns + column]);
        let (left, right) = cells.split_at_mut(middle);
        group_neighbours(left, ranges, columns, (column + 1) % columns);
        group_neighbours(right, ranges, columns, (column + 1) % columns);
    }
}
