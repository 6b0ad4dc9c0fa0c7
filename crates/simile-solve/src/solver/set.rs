//! The values that an expression is asked to take.

use simile_model::{BinaryOp, UnaryOp};

use crate::graph::{Graph, Id, Op};

/// An interval whose ends are expressions. It is empty if they are NaN or out of order.
#[derive(Clone, Debug)]
pub struct Set {
    /// From the lower end to the upper, with any points that cut it into pieces.
    pub edges: Vec<Id>,
    /// Whether it includes each end.
    pub closed: [Id; 2],
    /// Whether each piece is so short that a tail probability is straight across it.
    pub is_narrow: bool,
    /// Given if the interval is so short that a density is flat across it.
    pub point: Option<Point>,
    /// The column whose recorded value it stands for.
    pub column: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub at: Id,
    pub ln_width: Id,
}

impl Set {
    pub fn between(ends: [Id; 2], closed: [Id; 2]) -> Self {
        Self { edges: ends.to_vec(), closed, is_narrow: false, point: None, column: None }
    }

    pub fn closed(g: &mut Graph, ends: [f64; 2]) -> Self {
        Self::between(ends.map(|end| g.number(end)), [g.number(1.0); 2])
    }

    /// Everything on one side of `end`, with the infinity there. Side 0 is below it.
    pub fn beyond(g: &mut Graph, side: usize, end: Id, includes: Id) -> Self {
        let mut set = Self::closed(g, [f64::NEG_INFINITY, f64::INFINITY]);
        (set.edges[1 - side], set.closed[1 - side]) = (end, includes);
        set
    }

    pub fn ends(&self) -> [Id; 2] {
        [self.edges[0], self.edges[self.edges.len() - 1]]
    }

    /// Whether it can be seen, without any data, to hold nothing.
    pub fn is_empty(&self, g: &Graph) -> bool {
        let [lo, hi] = self.ends().map(|end| g.constant(end));
        let is_open = self.closed.iter().any(|&closed| g.constant(closed) == Some(0.0));
        lo.zip(hi).is_some_and(|(lo, hi)| lo > hi || (lo == hi && is_open))
    }

    pub fn holds(&self, g: &mut Graph, x: Id) -> Id {
        let [lo, hi] = self.ends();
        let [above, below] = [(lo, x, self.closed[0]), (x, hi, self.closed[1])].map(|(a, b, closed)| {
            let (weakly, strictly) = (g.binary(BinaryOp::LessEq, a, b), g.less(a, b));
            g.select(closed, weakly, strictly)
        });
        g.and(above, below)
    }

    /// The first and the last whole number in it.
    pub fn whole_numbers(&self, g: &mut Graph) -> [Id; 2] {
        let steps = [(UnaryOp::Ceil, UnaryOp::Floor, 1.0), (UnaryOp::Floor, UnaryOp::Ceil, -1.0)];
        [0, 1].map(|side| {
            let (inwards, outwards, step) = steps[side];
            let end = g.apply(Op::Snap, &[self.ends()[side]]);
            let (included, outside) = (g.unary(inwards, end), g.unary(outwards, end));
            let excluded = g.with(BinaryOp::Add, outside, step);
            g.select(self.closed[side], included, excluded)
        })
    }

    /// Moves its ends inside those of `other`, and leaves its point alone.
    pub fn clipped(mut self, g: &mut Graph, other: &Self) -> Self {
        let (own, theirs, last) = (self.ends(), other.ends(), self.edges.len() - 1);
        for side in [0, 1] {
            let (is_outer, is_inner) = (g.less(own[side], theirs[side]), g.less(theirs[side], own[side]));
            let [is_outer, is_inner] = if side == 0 { [is_outer, is_inner] } else { [is_inner, is_outer] };
            let both = g.and(self.closed[side], other.closed[side]);
            let unless_outer = g.select(is_inner, self.closed[side], both);
            self.closed[side] = g.select(is_outer, other.closed[side], unless_outer);
        }
        for (index, edge) in self.edges.iter_mut().enumerate() {
            *edge = if index < last { g.max(*edge, theirs[0]) } else { *edge };
            *edge = if index > 0 { g.min(*edge, theirs[1]) } else { *edge };
        }
        self
    }

    /// What is in both. None for two points, which have no joint density.
    pub fn meet(self, g: &mut Graph, other: Self) -> Option<Self> {
        let rank = |set: &Self| (set.point.is_some(), set.is_narrow, set.column.is_some());
        let (mut fine, coarse) = if rank(&self) < rank(&other) { (other, self) } else { (self, other) };
        if let Some(point) = &mut fine.point {
            let is_inside = coarse.holds(g, point.at);
            let ln_inside = g.ln_truth(is_inside);
            point.ln_width = g.add(point.ln_width, ln_inside);
        }
        coarse.point.is_none().then(|| fine.clipped(g, &coarse))
    }

    /// Its image under a monotone map, which rises where `rises` holds. `ln_slope` is given a value and its image.
    pub fn mapped(
        mut self,
        g: &mut Graph,
        rises: Id,
        map: impl Fn(&mut Graph, Id) -> Id,
        ln_slope: impl Fn(&mut Graph, Id, Id) -> Id,
    ) -> Self {
        let edges: Vec<Id> = self.edges.iter().map(|&edge| map(g, edge)).collect();
        self.edges =
            edges.iter().zip(edges.iter().rev()).map(|(&up, &down)| g.select(rises, up, down)).collect();
        self.closed = [0, 1].map(|side| g.select(rises, self.closed[side], self.closed[1 - side]));
        self.point = self.point.map(|Point { at, ln_width }| {
            let image = map(g, at);
            let ln_slope = ln_slope(g, at, image);
            Point { at: image, ln_width: g.add(ln_width, ln_slope) }
        });
        self
    }
}
