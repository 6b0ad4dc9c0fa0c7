//! Ranking by arithmetic, for evenly spaced edges.

use super::axis::{Ranking, rank_among};
use crate::register::steps;
use crate::vector::{Native, Real, set_bits};

/// `x * per_step + offset`, rounded, is the rank of `x`, unless it is nearly a half.
#[derive(Debug)]
pub(super) struct Lattice {
    per_step: f64,
    offset: f64,
    top_rank: f64,
    /// The furthest that an edge lies from its place, in steps.
    unevenness: f64,
}

impl Lattice {
    /// If the edges after the first lie on a lattice, adds the ones that it lacks.
    pub fn complete(edges: &mut Vec<f64>, most_steps: usize) -> Option<Self> {
        let &[_, first, .., last] = &edges[..] else { return None };
        let least_gap = edges[1..].windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let steps = ((last - first) / least_gap).round();
        let per_step = steps / (last - first);
        if !(steps <= most_steps as f64 && (1e-30..1e30).contains(&per_step)) {
            return None;
        }
        let place = |edge: f64| (edge - first) * per_step;
        let unevenness = edges[1..].iter().map(|&x| (place(x) - place(x).round()).abs()).fold(0.0, f64::max);
        let lattice = Self { per_step, offset: 1.5 - first * per_step, top_rank: steps + 2.0, unevenness };
        if !lattice.suits::<f64>() {
            return None;
        }
        let mut all = vec![f64::NEG_INFINITY];
        all.extend((0..=steps as usize).map(|step| first + step as f64 / per_step));
        for &edge in &edges[1..] {
            all[1 + place(edge).round() as usize] = edge;
        }
        *edges = all;
        Some(lattice)
    }

    /// How near to an edge, in steps, the arithmetic can be wrong.
    fn doubt<T: Real>(&self) -> f64 {
        self.unevenness + 4.0 * (self.offset.abs() + self.top_rank) / T::WHOLE
    }

    pub fn suits<T: Real>(&self) -> bool {
        self.doubt::<T>() < 2e-3
    }

    pub fn rank<N: Native>(&self, edges: &[N::Real], Ranking { values, ranks, rows, .. }: Ranking<'_>) {
        N::enter(inlined!(|| {
            let Self { per_step, offset, top_rank, .. } = *self;
            let certain = 0.5 - self.doubt::<N::Real>();
            for lane in steps::<N>(rows) {
                let place = values.load::<N>(lane).mul_add(per_step, offset).clamp(1.0, top_rank).max(0.0);
                let shifted = place + N::Real::WHOLE;
                ranks.store::<N>(lane, shifted ^ N::Real::WHOLE);
                let doubtful = (place - (shifted - N::Real::WHOLE)).abs().gt(certain);
                if doubtful.any() {
                    for row in set_bits(doubtful.bits()).map(|bit| lane + bit) {
                        ranks.set(row, N::Real::with_bits(rank_among(edges, values.get(row)) as u64));
                    }
                }
            }
        }));
    }
}
