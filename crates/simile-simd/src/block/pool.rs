//! Registers that hold variates drawn ahead, so that a pass over a few rows pays no more for
//! each than one over many.

use super::{Arg, Block, Job, Operands, Precision, convert};
use crate::random::{Product, Variate};
use crate::register::capacity;
use crate::vector::MAX_LANES;

/// Variates are taken from a multiple of this many lanes, so that fewer loads cross a cache line.
const ALIGNMENT: usize = 8;

/// The lanes from `next` to `end` are fresh.
pub(crate) struct Pool {
    pub register: usize,
    /// Where the latest variates taken begin.
    pub taken: usize,
    next: usize,
    end: usize,
}

impl Pool {
    fn new(register: usize) -> Self {
        Self { register, taken: 0, next: 0, end: 0 }
    }

    /// If fewer than `rows` are fresh, how many lanes at the front the caller must now draw again.
    #[inline(always)]
    fn shortfall(&mut self, rows: usize, usual: usize) -> Option<usize> {
        if self.next + rows <= self.end {
            return None;
        }
        // It starts short and doubles, so that a call of a few rows draws little that it does not use.
        let (spent, wanted) = (std::mem::take(&mut self.next), rows.max((2 * self.end).clamp(64, usual)));
        // A pool that is much too long would crowd the cache.
        if (wanted..2 * wanted).contains(&self.end) {
            return Some(spent);
        }
        self.end = wanted;
        Some(wanted)
    }

    #[inline(always)]
    fn take(&mut self, rows: usize) {
        self.taken = self.next;
        self.next = (self.next + rows).next_multiple_of(ALIGNMENT).min(self.end);
    }
}

impl Block {
    /// Makes an empty pool of each of these registers, which nothing else may then write. Pools count from 0.
    pub fn reset_pools(&mut self, registers: std::ops::Range<usize>) {
        self.pools.clear();
        self.pools.extend(registers.map(Pool::new));
    }

    /// Sets aside a fresh variate of a pool for each row. A pool must always get the same variate, and the same
    /// shared arguments.
    #[inline]
    pub fn reserve(&mut self, pool: usize, variate: Variate, args: &[Arg], rows: usize) {
        let usual = self.capacity();
        if let Some(count) = self.pools[pool].shortfall(rows, usual) {
            self.refill(pool, variate, args, count);
        }
        self.pools[pool].take(rows);
    }

    fn refill(&mut self, pool: usize, variate: Variate, args: &[Arg], count: usize) {
        let out = self.pools[pool].register;
        match Product::new(
            variate,
            self.seed.get_mut(),
            &mut self.scratch,
            self.registers[out].lanes(),
            count,
        ) {
            Some(product) if self.precision == Precision::Double => self.isa.run::<f32, _>(product),
            // Its outcomes are exact in single precision, which needs half the random bits.
            _ if variate == Variate::Bernoulli && self.precision == Precision::Double => {
                let Self { scratch, widened, .. } = self;
                let operands = Operands { registers: &[], scratch, args, out: &widened[2], rows: count };
                self.isa.run::<f32, _>((Job::Draw(variate, self.seed.get_mut()), &operands));
                convert::<f32, f64>(&self.widened[2].lanes()[..count], self.registers[out].lanes());
            }
            _ => {
                // A sampler may leave rejected candidates behind its last row, where the fresh variates begin.
                let start = if self.precision == Precision::Single { count } else { 2 * count };
                let behind = start..capacity::<f32>().min(start + MAX_LANES);
                let mut fresh = [0.0; MAX_LANES];
                let fresh = &mut fresh[..behind.len()];
                fresh.copy_from_slice(&self.registers[out].lanes::<f32>()[behind.clone()]);
                self.draw(variate, args, out, count);
                self.registers[out].lanes()[behind].copy_from_slice(fresh);
            }
        }
    }
}
