//! Packs the rows that are still at work together, and puts their results back.

use crate::block::Operands;
use crate::register::{capacity, steps};
use crate::vector::{Native, Real, Vector, low_bits, set_bits};

/// Some of the first rows of a block.
#[derive(Clone, Debug)]
pub struct LaneSet {
    words: [u64; capacity::<f32>() / 64],
    rows: usize,
    len: usize,
}

impl LaneSet {
    pub fn none(rows: usize) -> Self {
        Self { words: [0; _], rows, len: 0 }
    }

    pub fn complement(&self) -> Self {
        let mut other = Self { len: self.rows - self.len, ..*self };
        for (index, word) in other.words[..self.rows.div_ceil(64)].iter_mut().enumerate() {
            *word ^= low_bits(self.rows - 64 * index);
        }
        other
    }

    /// How many rows the set was chosen from.
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn is_full(&self) -> bool {
        self.len == self.rows
    }

    pub fn contains(&self, row: usize) -> bool {
        self.words[row / 64] >> (row % 64) & 1 == 1
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + use<> {
        let words = self.words.into_iter().take(self.rows.div_ceil(64));
        words.enumerate().flat_map(|(index, word)| set_bits(word).map(move |bit| 64 * index + bit))
    }

    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        for row in self.iter().filter(|&row| !keep(row)) {
            self.words[row / 64] ^= 1 << (row % 64);
            self.len -= 1;
        }
    }
}

pub(crate) fn find<N: Native>(set: &mut LaneSet, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (flags, rows) = (operands.source::<N>(0), operands.rows);
        for (index, word) in set.words[..rows.div_ceil(64)].iter_mut().enumerate() {
            let mut bits = 0;
            for lane in steps::<N>(64) {
                bits |= flags.load::<N>(64 * index + lane).abs().gt(0.0).bits() << lane;
            }
            *word = bits & low_bits(rows - 64 * index);
            set.len += word.count_ones() as usize;
        }
    }));
}

pub(crate) fn compress<N: Native>(set: &LaneSet, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (values, out, mut packed) = (operands.source::<N>(0), operands.out, 0);
        for lane in steps::<N>(set.rows) {
            packed = out.append(packed, values.load::<N>(lane), set.words[lane / 64] >> (lane % 64));
        }
    }));
}

/// Packs first, so that the scalar loop has no branch that depends on the set.
pub(crate) fn scatter<N: Native>(set: &LaneSet, operands: &Operands<'_>) {
    let Operands { scratch: [values, positions, _], out, .. } = *operands;
    for (index, out) in [values, positions].into_iter().enumerate() {
        let mut part = *operands;
        (part.args, part.out) = (&operands.args[index..], out);
        compress::<N>(set, &part);
    }
    for lane in 0..set.len {
        out.set(positions.get::<N::Real>(lane).bits() as usize, values.get::<N::Real>(lane));
    }
}

pub(crate) fn number<N: Native>(operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (out, first) = (operands.out, Vector::<N>::positions());
        for lane in steps::<N>(operands.rows) {
            out.store(lane, first.int_add(Vector::with_bits(lane as u64)));
        }
    }));
}
