//! Ranking by table, for any edges. A function that never decreases takes each value to a bucket. Most buckets
//! hold no edge, and so give the rank at once; the values in the others are searched for afterwards.

use super::axis::{Ranking, rank_among};
use super::in_eights;
use crate::isa::Lane;
use crate::register::{Register, steps};
use crate::vector::{MAX_LANES, Native, Real, Vector, low_bits};

/// Marks a bucket that holds an edge. It is the sign bit of a single-precision lane.
const MIXED: u32 = 1 << 31;

pub(super) struct Buckets<T> {
    map: Map<T>,
    /// For each bucket, how many edges lie in earlier ones, and perhaps `MIXED`. Bucket 0 is for NaN.
    below: Vec<u32>,
}

/// Linear near the centre and logarithmic beyond, so that heavy tails take few buckets. It uses only
/// operations that round alike on every instruction set.
#[derive(Clone, Copy)]
struct Map<T> {
    centre: T,
    scale: T,
    /// The range of the scaled values.
    limits: [f64; 2],
    /// How many low bits of a scaled value are dropped.
    shift: u32,
    /// Makes the lowest bucket 1.
    offset: u64,
}

impl<T: Lane> Map<T> {
    #[inline(always)]
    fn buckets<N: Native<Real = T>>(&self, x: Vector<N>) -> Vector<N> {
        let scaled = ((x - self.centre.into()) * self.scale.into()).clamp(self.limits[0], self.limits[1]);
        let size = (scaled.abs() + 1.0).int_add(Vector::with_bits(T::of(1.0).bits().wrapping_neg()));
        let size = size.shr(self.shift);
        let signed = scaled.lt(0.0).select(size ^ Vector::with_bits(u64::MAX), size);
        x.eq(x).select(signed.int_add(Vector::with_bits(self.offset)), 0.0)
    }

    fn buckets_of(&self, values: &[T]) -> Vec<usize> {
        let mut buckets = Vec::with_capacity(values.len());
        for chunk in values.chunks(Vector::<T::Portable>::LANES) {
            let mut padded = [T::default(); MAX_LANES];
            padded[..chunk.len()].copy_from_slice(chunk);
            let found = self.buckets(Vector::<T::Portable>::read(&padded)).to_array();
            buckets.extend(found[..chunk.len()].iter().map(|bucket| bucket.bits() as usize));
        }
        buckets
    }

    /// Centred on one edge, with at most `most` buckets and an empty one at each end.
    fn new(edges: &[T], centre: usize, most: usize) -> Self {
        let tame = |x: f64| if x.is_nan() { 1.0 } else { x.clamp(-1e30, 1e30) };
        let edge = |index: usize| tame(edges[index.clamp(1, edges.len().max(2) - 1) % edges.len()].into());
        let reach = edges.len().div_ceil(8);
        let scale = tame(1.0 / (edge(centre + reach) - edge(centre.saturating_sub(reach)))).max(1e-30);
        let beyond = |index: usize| tame((edge(index) - edge(centre)).abs() * scale) * 1.1 + 0.1;
        let limits = [-beyond(0), beyond(edges.len())];
        let sizes = limits.map(|limit| (T::of(limit.abs()) + T::of(1.0)).bits() - T::of(1.0).bits());
        let shift = ((sizes[0] + sizes[1]) / most as u64 + 1).next_power_of_two().ilog2();
        Self {
            centre: T::of(edge(centre)),
            scale: T::of(scale),
            limits,
            shift,
            offset: (sizes[0] >> shift) + 2,
        }
    }
}

impl<T: Lane> Buckets<T> {
    pub fn new(edges: &[T]) -> Self {
        let n = edges.len();
        let most = (64 * n).clamp(512, 8192.max(4 * n));
        // Edges lie roughly where values fall, so the best map is the one that spreads them most evenly.
        let crowding = |map: &Map<T>| {
            let marks: Vec<T> = edges[1..].iter().step_by(n.div_ceil(32)).copied().collect();
            map.buckets_of(&marks).windows(2).map(|pair| 1_000_000 / (pair[1] - pair[0] + 1)).sum::<usize>()
        };
        let maps = [n / 2, 1, n - 1].map(|centre| Map::new(edges, centre, most));
        let map = maps.into_iter().min_by_key(crowding).expect("there are three");

        let mut below = vec![0];
        for (index, bucket) in map.buckets_of(edges).into_iter().enumerate().skip(1) {
            below.resize(bucket + 1, index as u32);
            below[bucket] |= MIXED;
        }
        below.resize(map.buckets_of(&[T::of(f64::INFINITY)])[0] + 2, n as u32);
        Self { map, below }
    }

    pub fn rank<N: Native<Real = T>>(
        &self,
        edges: &[T],
        Ranking { values, ranks, scratch, rows, .. }: Ranking<'_>,
    ) {
        N::enter(inlined!(|| {
            let (map, below) = (self.map, &self.below[..]);
            for lane in steps::<N>(rows) {
                ranks.store(lane, map.buckets(values.load::<N>(lane)));
            }
            in_eights(&mut ranks.lanes::<T>()[..rows], |rank| {
                *rank = T::with_bits(below[rank.bits() as usize].into())
            });
            // Listing the mixed rows first spares a mispredicted branch on each.
            let (positions, mut count) = (Vector::<N>::positions(), 0);
            for lane in steps::<N>(rows) {
                let flags = (ranks.load::<N>(lane).shl(T::BITS - 32).sign() | 1.0).lt(0.0);
                let bits = flags.bits() & low_bits(rows - lane);
                count = scratch.append(count, positions.int_add(Vector::with_bits(lane as u64)), bits);
            }
            for row in (0..count).map(|index| scratch.get::<T>(index).bits() as usize) {
                settle(edges, values.get(row), ranks, row);
            }
        }));
    }
}

/// Finishes the rank of a value in a mixed bucket, which seldom holds more than one edge.
#[inline(always)]
fn settle<T: Real>(edges: &[T], x: T, ranks: &Register, row: usize) {
    let reached = |index: usize| edges.get(index).is_some_and(|&edge| edge <= x);
    let mut rank = (ranks.get::<T>(row).bits() as u32 & !MIXED) as usize;
    rank += usize::from(reached(rank));
    rank += usize::from(reached(rank));
    if reached(rank) {
        rank = rank_among(edges, x);
    }
    ranks.set(row, T::with_bits(rank as u64));
}
