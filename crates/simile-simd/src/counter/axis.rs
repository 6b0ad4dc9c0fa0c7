//! Ranks values among the edges of one column.

use std::any::Any;
use std::sync::OnceLock;

use super::buckets::Buckets;
use super::lattice::Lattice;
use super::tree::Tree;
use crate::isa::{Lane, Task};
use crate::register::Register;
use crate::vector::{Native, Real};

/// The edges that cells have in one column.
///
/// The rank of a value is how many edges are at or below it. The first edge is −∞, so only NaN has rank 0.
#[derive(Debug)]
pub struct Axis {
    edges: Vec<f64>,
    /// For each edge, whether some cell starts there and whether some cell ends there.
    roles: Vec<[bool; 2]>,
    narrowest: f64,
    narrowest_relative: f64,
    lattice: Option<Lattice>,
    /// A `Tables<f32>` and a `Tables<f64>`, each made when first needed.
    tables: [OnceLock<Box<dyn Any + Send + Sync>>; 2],
}

struct Tables<T> {
    /// Rounded up, so that comparing with them is comparing with the true edges.
    edges: Vec<T>,
    tree: OnceLock<Tree<T>>,
    buckets: OnceLock<Buckets<T>>,
}

impl Axis {
    /// Also fills in this column's part of `ranges`: the half-open range of ranks that each span covers.
    pub(super) fn new(column: usize, columns: usize, spans: &[[f64; 2]], ranges: &mut [[u32; 2]]) -> Self {
        let spans = || spans.iter().copied().skip(column).step_by(columns);
        let is_empty = |[lo, hi]: [f64; 2]| !(lo < hi || lo <= hi && hi == f64::INFINITY);
        let mut edges = vec![f64::NEG_INFINITY];
        for [lo, hi] in spans().filter(|&span| !is_empty(span)) {
            edges.push(lo);
            edges.extend((hi < f64::INFINITY).then_some(hi));
        }
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        // Filling the gaps of a lattice enlarges a grid in every column at once.
        let most_steps = 2 * edges.len() + if columns == 1 { 512 } else { 16 };
        let lattice = Lattice::complete(&mut edges, most_steps);

        let mut roles = vec![[false; 2]; edges.len()];
        let (mut narrowest, mut narrowest_relative) = (f64::INFINITY, f64::INFINITY);
        for ([lo, hi], range) in spans().zip(ranges.iter_mut().skip(column).step_by(columns)) {
            *range = [1, 1];
            if is_empty([lo, hi]) {
                continue;
            }
            let [start, end] = [lo, hi].map(|x| rank_among(&edges, x));
            roles[start - 1][0] = true;
            roles[end - 1][1] |= hi < f64::INFINITY;
            *range = [start as u32, end as u32 + u32::from(hi == f64::INFINITY)];
            narrowest = narrowest.min(hi - lo);
            narrowest_relative = narrowest_relative.min((hi - lo) / lo.abs().max(hi.abs()));
        }
        Self { edges, roles, narrowest, narrowest_relative, lattice, tables: Default::default() }
    }

    /// How many ranks there are.
    pub(super) fn size(&self) -> usize {
        self.edges.len() + 1
    }

    /// The least width of a cell.
    pub fn narrowest(&self) -> f64 {
        self.narrowest
    }

    /// The least width of a cell, as a fraction of its edge that is further from zero.
    pub fn narrowest_relative(&self) -> f64 {
        self.narrowest_relative
    }

    /// Whether some cell starts strictly between `lo` and `hi`.
    pub fn starts_between(&self, lo: f64, hi: f64) -> bool {
        self.roles_between(lo, hi).any(|[starts, _]| starts)
    }

    /// Whether some cell ends strictly between `lo` and `hi`.
    pub fn ends_between(&self, lo: f64, hi: f64) -> bool {
        self.roles_between(lo, hi).any(|[_, ends]| ends)
    }

    fn roles_between(&self, lo: f64, hi: f64) -> impl Iterator<Item = [bool; 2]> {
        let indices = rank_among(&self.edges, lo)..self.edges.len();
        indices.take_while(move |&index| self.edges[index] < hi).map(|index| self.roles[index])
    }

    fn tables<T: Real>(&self) -> &Tables<T> {
        let round_up = |&edge: &f64| match T::of(edge).into() < edge {
            true => T::of((edge as f32).next_up().into()),
            false => T::of(edge),
        };
        let tables = self.tables[usize::from(T::SINGLE)].get_or_init(|| {
            let edges = self.edges.iter().map(round_up).collect();
            Box::new(Tables::<T> { edges, tree: OnceLock::new(), buckets: OnceLock::new() })
        });
        tables.downcast_ref().expect("each precision has its own place")
    }
}

pub(super) fn rank_among<T: Real>(edges: &[T], x: T) -> usize {
    edges.partition_point(|&edge| edge <= x)
}

/// Writes the ranks of the first `rows` values, as integer bits.
pub(super) struct Ranking<'a> {
    pub axis: &'a Axis,
    pub values: &'a Register,
    pub ranks: &'a mut Register,
    pub scratch: &'a Register,
    pub rows: usize,
}

impl<T: Lane> Task<T> for Ranking<'_> {
    type Output = ();

    fn run<N: Native<Real = T>>(self) {
        let Tables { edges, tree, buckets } = self.axis.tables::<T>();
        match &self.axis.lattice {
            Some(lattice) if lattice.suits::<T>() => lattice.rank::<N>(edges, self),
            _ if Tree::suits::<N>(edges) => tree.get_or_init(|| Tree::new(edges)).rank::<N>(self),
            _ => buckets.get_or_init(|| Buckets::new(edges)).rank::<N>(edges, self),
        }
    }
}
