//! Ranks values among the edges of one column.

/// The rank of a value is how many edges are at or below it. The first edge is −∞, so only NaN has rank 0.
#[derive(Debug)]
pub(super) struct Axis {
    /// Ends with two NaNs, which no value reaches.
    edges: Vec<f64>,
    centre: f64,
    scale: f64,
    first: i32,
    last: i32,
    shift: u32,
    below: Vec<u32>,
}

impl Axis {
    pub fn new<'a>(spans: impl Iterator<Item = &'a [f64; 2]>) -> Self {
        let mut edges = vec![f64::NEG_INFINITY];
        for &[lo, hi] in spans {
            edges.extend((!lo.is_nan()).then_some(lo));
            edges.extend((hi < f64::INFINITY).then_some(hi));
        }
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        let n = edges.len();
        let finite = |x: f64| if x.is_finite() { x } else { 0.0 };
        let scale = finite(1.0 / (edges[n * 5 / 8] - edges[n * 3 / 8])).max(1e-300);
        let centre = finite(edges[n / 2]);
        let mut axis = Self { edges, centre, scale, first: 0, last: 0, shift: 0, below: Vec::new() };
        (axis.first, axis.last) = (axis.key(axis.edges[1.min(n - 1)]), axis.key(axis.edges[n - 1]));
        while axis.last.abs_diff(axis.first) as usize >> axis.shift > 16 * n {
            axis.shift += 1;
        }
        axis.below = vec![0; axis.bucket(f64::INFINITY) + 2];
        for i in 0..n {
            let bucket = axis.bucket(axis.edges[i]);
            axis.below[bucket + 1] += 1;
        }
        for bucket in 1..axis.below.len() {
            axis.below[bucket] += axis.below[bucket - 1];
        }
        axis.edges.extend([f64::NAN; 2]);
        axis
    }

    /// How many ranks there are.
    pub fn size(&self) -> usize {
        self.edges.len() - 1
    }

    /// The half-open range of the ranks of the values in a span.
    pub fn ranks(&self, [lo, hi]: [f64; 2]) -> [u32; 2] {
        let rank = |x: f64| self.edges.partition_point(|&edge| edge <= x) as u32;
        match hi {
            f64::INFINITY if !lo.is_nan() => [rank(lo), self.size() as u32],
            _ if lo < hi => [rank(lo), rank(hi)],
            _ => [1, 1],
        }
    }

    /// Never decreases with `x`: linear near the centre and logarithmic in the tails.
    fn key(&self, x: f64) -> i32 {
        let t = ((x - self.centre) * self.scale) as f32;
        let size = ((t.abs() + 1.0).to_bits() - 1f32.to_bits()) as i32;
        if t > 0.0 { size } else { -size }
    }

    fn bucket(&self, x: f64) -> usize {
        (self.key(x).max(self.first).min(self.last).abs_diff(self.first) >> self.shift) as usize
    }

    pub fn rank(&self, values: &[f64], ranks: &mut [u32]) {
        for (rank, &x) in ranks.iter_mut().zip(values) {
            *rank = self.bucket(x) as u32;
        }
        for (rank, &x) in ranks.iter_mut().zip(values) {
            let bucket = *rank as usize;
            let mut at = self.below[bucket] as usize;
            at += usize::from(self.edges[at] <= x);
            if self.edges[at] <= x {
                at += self.edges[at..self.below[bucket + 1] as usize].partition_point(|&edge| edge <= x);
            }
            *rank = if x.is_nan() { 0 } else { at as u32 };
        }
    }
}
