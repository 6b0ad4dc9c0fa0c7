//! Ranking by a binary search of all lanes at once, for edges few enough to be looked up by permutes.

use super::axis::Ranking;
use crate::register::steps;
use crate::vector::{Mask, Native, Real, Vector};

const MAX_DEPTH: usize = 8;

pub(super) struct Tree<T> {
    depth: usize,
    /// Level `l` starts at 2^`l`. NaN fills the places after the last edge, since no value reaches it.
    nodes: Box<[T; 1 << MAX_DEPTH]>,
}

impl<T: Real> Tree<T> {
    /// Each level beyond the reach of one permute doubles the work, and the third would lose to buckets.
    pub fn suits<N: Native>(edges: &[T]) -> bool {
        edges.len() <= 8 * N::TABLE
    }

    pub fn new(edges: &[T]) -> Self {
        let depth = edges.len().max(4).next_power_of_two().ilog2() as usize;
        let mut nodes = Box::new([T::of(f64::NAN); _]);
        for (index, &edge) in edges.iter().enumerate().skip(1) {
            nodes[(index + (1 << depth)) >> (index.trailing_zeros() + 1)] = edge;
        }
        Self { depth, nodes }
    }

    /// The node of each lane on one level. A permute goes by the latest turns; `turns` are the first two.
    #[inline(always)]
    fn node<N: Native<Real = T>>(&self, level: usize, path: Vector<N>, turns: [Mask<N>; 2]) -> Vector<N> {
        let part = inlined!(|index: usize| path.look_up(&self.nodes[(1 << level) + index * N::TABLE..]));
        match (1 << level) / N::TABLE {
            0 | 1 => part(0),
            2 => turns[0].select(part(1), part(0)),
            _ => turns[0].select(turns[1].select(part(3), part(2)), turns[1].select(part(1), part(0))),
        }
    }

    pub fn rank<N: Native<Real = T>>(&self, Ranking { values, ranks, rows, .. }: Ranking<'_>) {
        N::enter(inlined!(|| {
            let (depth, one) = (self.depth, Vector::<N>::with_bits(1));
            for lane in steps::<N>(rows) {
                let x = values.load::<N>(lane);
                let first = x.ge(self.nodes[1].into());
                let turns = [first, x.ge(first.select(self.nodes[3].into(), self.nodes[2].into()))];
                let mut path = first.select(Vector::with_bits(2), 0.0) | turns[1].select(one, 0.0);
                macro_rules! descend {
                    ($($level:literal)*) => {$(
                        if const { 1 << $level <= 4 * N::TABLE } && $level < depth {
                            let right = x.ge(self.node($level, path, turns));
                            path = path.int_add(path);
                            path = right.select(path.int_add(one), path);
                        }
                    )*};
                }
                descend!(2 3 4 5 6 7);
                ranks.store(lane, x.eq(x).select(path.int_add(one), path));
            }
        }));
    }
}
