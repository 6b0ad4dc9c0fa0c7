//! Counts keys.

use std::cell::Cell;

use crate::vector::Real;

const COPIES: usize = 4;
/// More would crowd the first-level cache.
const MAX_COPIED_BINS: usize = 1024;

/// In a long call, successive rows go to different copies of the bins, so that increments of a crowded bin do
/// not wait for each other.
pub(super) struct Histogram {
    /// One copy of the bins, or `COPIES`.
    counts: Vec<u32>,
    bins: usize,
}

impl Histogram {
    pub fn new(bins: usize) -> Self {
        Self { counts: vec![0; bins], bins }
    }

    pub fn bins(&mut self) -> &mut [u32] {
        &mut self.counts[..self.bins]
    }

    /// The keys are integer bits.
    #[inline(never)]
    pub fn add<T: Real>(&mut self, keys: &[T]) {
        let bins = self.bins;
        if keys.len() >= 512 && bins <= MAX_COPIED_BINS {
            self.counts.resize(COPIES * bins, 0);
        }
        let spacing = if self.counts.len() > bins { bins } else { 0 };
        let counts = Cell::from_mut(&mut self.counts[..]).as_slice_of_cells();
        let copies: [_; COPIES] = std::array::from_fn(|copy| &counts[copy * spacing..][..bins]);
        let count = |keys: &[T]| {
            for (key, copy) in keys.iter().zip(copies.iter().cycle()) {
                copy[key.bits() as usize].update(|count| count + 1);
            }
        };
        let (whole, rest) = keys.as_chunks::<8>();
        whole.iter().for_each(|keys| count(keys));
        count(rest);
    }

    pub fn into_bins(mut self) -> Vec<u32> {
        let (first, others) = self.counts.split_at_mut(self.bins);
        for copy in others.chunks(self.bins) {
            first.iter_mut().zip(copy).for_each(|(sum, count)| *sum += count);
        }
        self.counts.truncate(self.bins);
        self.counts
    }
}
