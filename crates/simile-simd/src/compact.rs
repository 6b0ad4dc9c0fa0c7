//! Packs the rows that are still at work together, and puts their results back.

use crate::block::Operands;
use crate::register::{Register, capacity, steps};
use crate::vector::{Native, Real, Vector, low_bits, set_bits};

const MOST_ROWS: usize = capacity::<f32>();
const WORDS: usize = MOST_ROWS / 64;

/// Some of the first rows of a block.
#[derive(Clone, Debug)]
pub struct LaneSet {
    /// Little-endian, so that part of one can be written.
    words: [[u8; 8]; WORDS],
    rows: usize,
    len: usize,
}

impl Default for LaneSet {
    fn default() -> Self {
        Self::none(0)
    }
}

impl LaneSet {
    pub fn none(rows: usize) -> Self {
        Self { words: [[0; 8]; _], rows, len: 0 }
    }

    /// Makes this all of the first `rows` rows, or none of them.
    #[inline]
    pub fn reset(&mut self, rows: usize, full: bool) {
        (self.rows, self.len) = (rows, if full { rows } else { 0 });
        for (index, word) in self.words[..rows.div_ceil(64)].iter_mut().enumerate() {
            *word = if full { low_bits(rows - 64 * index) } else { 0 }.to_le_bytes();
        }
    }

    /// Sets the bits of the `count` rows from `first` on, both multiples of 8. The set is then spoilt until
    /// [`Self::end_at`].
    #[inline(always)]
    pub(crate) fn put(&mut self, first: usize, count: usize, bits: u64) {
        let bytes = &mut self.words.as_flattened_mut()[first % MOST_ROWS / count * count / 8..][..count / 8];
        bytes.copy_from_slice(&bits.to_le_bytes()[..count / 8]);
    }

    /// Makes this the set of the first `rows` rows that have their bits set.
    #[inline(always)]
    pub(crate) fn end_at(&mut self, rows: usize) {
        if !rows.is_multiple_of(64) {
            self.words[rows / 64] = (self.word(rows / 64) & low_bits(rows % 64)).to_le_bytes();
        }
        (self.rows, self.len) =
            (rows, (0..rows.div_ceil(64)).map(|index| self.word(index).count_ones() as usize).sum());
    }

    #[inline(always)]
    fn word(&self, index: usize) -> u64 {
        u64::from_le_bytes(self.words[index % WORDS])
    }

    /// How many rows the set was chosen from.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.len == self.rows
    }

    #[inline]
    pub fn contains(&self, row: usize) -> bool {
        self.word(row / 64) >> (row % 64) & 1 == 1
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + use<> {
        let words = self.words.into_iter().take(self.rows.div_ceil(64)).map(u64::from_le_bytes);
        words.enumerate().flat_map(|(index, word)| set_bits(word).map(move |bit| 64 * index + bit))
    }

    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        for row in self.iter().filter(|&row| !keep(row)) {
            self.words[row / 64][row % 64 / 8] ^= 1 << (row % 8);
            self.len -= 1;
        }
    }
}

/// The rows that leave a region after a pass, as a list. Work on it grows with their number alone.
pub struct Departures {
    lanes: Box<[u16; MOST_ROWS]>,
    len: usize,
    /// The rows beyond the new end that stay. Each takes the place of one of the first `lanes`.
    fillers: Box<[u16; MOST_ROWS]>,
    moves: usize,
}

impl Default for Departures {
    fn default() -> Self {
        Self { lanes: Box::new([0; _]), len: 0, fillers: Box::new([0; _]), moves: 0 }
    }
}

impl Departures {
    /// Lists the rows that are not in `staying`.
    pub fn list(&mut self, staying: &LaneSet) {
        (self.len, self.moves) = (staying.rows - staying.len, 0);
        if staying.is_empty() {
            return self.lanes[..self.len]
                .iter_mut()
                .enumerate()
                .for_each(|(lane, slot)| *slot = lane as u16);
        }
        let mut listed = 0;
        for index in 0..staying.rows.div_ceil(64) {
            for bit in set_bits(!staying.word(index)).take(self.len - listed) {
                self.lanes[listed % MOST_ROWS] = (64 * index + bit) as u16;
                listed += 1;
            }
        }
    }

    /// After [`Self::list`], chooses the rows that will fill the gaps.
    pub fn choose_fillers(&mut self, staying: &LaneSet) {
        let mut moves = 0;
        for lane in staying.len..staying.rows {
            self.fillers[moves % MOST_ROWS] = lane as u16;
            moves += usize::from(staying.contains(lane));
        }
        self.moves = moves;
    }

    #[inline]
    pub fn lanes(&self) -> impl Iterator<Item = usize> {
        self.lanes[..self.len].iter().map(|&lane| lane.into())
    }

    #[inline(always)]
    pub(crate) fn scatter<T: Real>(&self, value: impl Fn(usize) -> T, positions: &Register, out: &Register) {
        self.lanes().for_each(|lane| out.set(positions.get::<T>(lane).bits() as usize, value(lane)));
    }

    #[inline(always)]
    pub(crate) fn fill_gaps<T: Real>(&self, register: &Register) {
        for (&gap, &filler) in self.lanes.iter().zip(&self.fillers[..self.moves]) {
            register.set(gap.into(), register.get::<T>(filler.into()));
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
            *word = bits.to_le_bytes();
        }
        set.end_at(rows);
    }));
}

pub(crate) fn compress<N: Native>(set: &LaneSet, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (values, out, mut packed) = (operands.source::<N>(0), operands.out, 0);
        for lane in steps::<N>(set.rows) {
            packed = out.append(packed, values.load::<N>(lane), set.word(lane / 64) >> (lane % 64));
        }
    }));
}

pub(crate) fn number<N: Native>(operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (out, first) = (operands.out, Vector::<N>::positions());
        for lane in steps::<N>(operands.rows) {
            out.store(lane, first.int_add(Vector::with_bits(lane as u64)));
        }
    }));
}

/// Writes each of `values` `repeats` times, less the first `skipped` lanes.
pub(crate) fn spread<N: Native>(values: &[f64], repeats: usize, skipped: usize, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (out, rows, mut start, mut end) = (operands.out, operands.rows, 0, repeats - skipped);
        for &value in values {
            // Each value overwrites what the one before wrote beyond its end.
            while start < end.min(rows) {
                out.store(start, Vector::<N>::from(value));
                start += Vector::<N>::LANES;
            }
            (start, end) = (end, end + repeats);
        }
    }));
}
