//! The geometry of cells. Each row has a *level*: one level up doubles its cell in every column, one
//! down halves it.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::masses::is_at;
use super::scale::Scale;
use crate::exec::{Row, Span, Value, WHOLE_LINE};
use crate::likelihood::counted::cells::{Lattice, Members};
use crate::math::numeric::sorted;

/// From this level up a row's cell is the whole space: the row says nothing.
pub const TOP_LEVEL: i8 = 10;
/// A cell that keeps its probability down to this level holds a point mass.
pub const BOTTOM_LEVEL: i8 = -12;
/// Slabs are twice as wide at this normal score as at zero, and open beyond some score.
const TAIL_WIDENING: f64 = 2.5;
/// Keeps slab edges off the knots of a scale, where a point mass may sit.
const SLAB_OFFSET: f64 = 0.012_345_678_9;
/// The edges of centred boxes lie on a grid this many times finer than their width. Shared edges are fast to
/// count, and moving to them errs less than the finest slabs do.
const GRAINS: f64 = 8.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    pub lattices: Vec<Option<Lattice>>,
    pub groups: Vec<GroupLayout>,
    /// How many levels below its cell a probe is.
    pub probe_depth: i8,
    /// Group and row of the rows that the model almost never produces, whose cells had to be stretched.
    pub unreachable: Vec<(usize, usize)>,
    /// The share of rows in whose cells the density is far from flat, with no finer cell affordable.
    pub unresolved: f64,
    /// The columns whose lattice is the simulator's, because the data's is finer.
    pub stepped: Vec<usize>,
    /// Whether cells that cross may share their simulations.
    pub may_cross: bool,
    /// Whether the simulator gave the same row every time.
    pub is_constant: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GroupLayout {
    pub style: Style,
    pub axes: Vec<Axis>,
    pub levels: Vec<i8>,
    /// For each row, the simulations for one hit of its cell. Empty where that was not measured.
    pub odds: Vec<f32>,
    /// Whether censored ranges are moved to slab edges, because there are too many to count each.
    pub snaps_ranges: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Style {
    /// A partition: the product of a grid on each axis.
    Slabs,
    /// A box centred on each cluster of rows. Centring removes the error of first order in the width,
    /// so boxes can be several times as wide as slabs, which is what makes several columns affordable.
    /// `precision` is the inverse correlation matrix of the normal scores, row by row.
    Centred { precision: Vec<f64> },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub grid: AxisGrid,
    /// The smallest span that holds the observed and pilot values.
    pub hull: Span,
    /// Where censoring begins. A value beyond would have been recorded as a bound, so no cell of a value holds it.
    pub limits: Span,
    /// The simulator's point masses.
    pub masses: Vec<f64>,
    /// The recorded values, if the simulator gives no others.
    pub discrete: Option<Lattice>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum AxisGrid {
    Even {
        origin: f64,
        width: f64,
    },
    /// Steps in normal score, widening in the tails.
    Slabs {
        scale: Scale,
        step: f64,
    },
    /// Even steps in normal score, with open cells beyond `reach`.
    Coarse {
        scale: Scale,
        step: f64,
        reach: f64,
    },
    /// Even steps in normal score, which only gather rows into clusters.
    Clusters {
        scale: Scale,
        step: f64,
    },
}

/// A cell and the rows that it stands for.
#[derive(Clone, Debug)]
pub struct Cell {
    pub spans: Vec<Span>,
    pub rows: Members,
    /// Roughly what it adds to the unit variance of its batch.
    pub unit_variance: f64,
    /// The cells of the same rows under a finer grid, where those differ.
    pub probes: Vec<Probe>,
}

#[derive(Clone, Debug)]
pub struct Probe {
    pub spans: Vec<Span>,
    pub rows: Members,
}

impl Axis {
    fn clip(&self, [lo, hi]: Span) -> Span {
        Some([lo.max(self.limits[0]), hi.min(self.limits[1])]).filter(|[lo, hi]| lo < hi).unwrap_or([lo, hi])
    }

    /// The position of `value` in steps of level 0.
    fn position(&self, value: f64) -> f64 {
        match &self.grid {
            AxisGrid::Even { origin, width } => (value - origin) / width,
            AxisGrid::Slabs { scale, step } => {
                (TAIL_WIDENING * (scale.score(value) / TAIL_WIDENING).atan() - SLAB_OFFSET) / step
            }
            AxisGrid::Coarse { scale, step, reach } => {
                (scale.score(value) - SLAB_OFFSET).clamp(-reach, *reach) / step
            }
            AxisGrid::Clusters { scale, step } => (scale.score(value) - SLAB_OFFSET) / step,
        }
    }

    fn edge(&self, position: f64) -> f64 {
        match &self.grid {
            AxisGrid::Even { origin, width } => origin + position * width,
            AxisGrid::Slabs { scale, step } => match (position * step + SLAB_OFFSET) / TAIL_WIDENING {
                angle if angle.abs() >= std::f64::consts::FRAC_PI_2 => f64::INFINITY.copysign(angle),
                angle => scale.value(TAIL_WIDENING * angle.tan()),
            },
            AxisGrid::Coarse { step, reach, .. } if (position * step).abs() > *reach => {
                f64::INFINITY.copysign(position)
            }
            AxisGrid::Coarse { scale, step, .. } => scale.value(position * step + SLAB_OFFSET),
            AxisGrid::Clusters { scale, step } => scale.value(position * step + SLAB_OFFSET),
        }
    }

    fn slab(&self, value: f64, level: i8) -> Span {
        let size = f64::from(level).exp2();
        let mut index = (self.position(value) / size).floor();
        // Rounding can leave a value that sits on an edge on the wrong side of it.
        index +=
            f64::from(value >= self.edge((index + 1.0) * size)) - f64::from(value < self.edge(index * size));
        [self.edge(index * size).min(value), self.edge((index + 1.0) * size).max(value.next_up())]
    }

    fn range(&self, [lo, hi]: Span, level: i8, snaps: bool) -> Span {
        let slab = |end: f64, level| if end.is_finite() { self.slab(end, level) } else { [end; 2] };
        let outer = |level| [slab(lo, level)[0], slab(hi.next_down(), level)[1].max(hi)];
        let nearest = |end: f64| match slab(end, level) {
            [below, above] if !below.is_finite() || !above.is_finite() => end,
            [below, above] if end - below < above - end => below,
            [_, above] => above,
        };
        match level {
            1.. => outer(level),
            _ if !snaps => [lo, hi],
            _ if nearest(lo) < nearest(hi) => [nearest(lo), nearest(hi)],
            _ => outer(level),
        }
    }

    /// What lies outside the hull holds no mass, and does not count.
    pub fn length(&self, [lo, hi]: &Span) -> f64 {
        hi.min(self.hull[1]) - lo.max(self.hull[0])
    }

    pub fn covers(&self, value: f64) -> bool {
        match &self.grid {
            AxisGrid::Even { .. } | AxisGrid::Coarse { .. } => true,
            AxisGrid::Slabs { scale, .. } | AxisGrid::Clusters { scale, .. } => scale.covers(value),
        }
    }
}

impl Layout {
    /// The distinct cells of a group's rows, with their probes.
    pub fn cells(&self, group: usize, rows: &[Row]) -> Vec<Cell> {
        let shapes = Shapes { layout: &self.groups[group], lattices: &self.lattices, rows };
        let all: Vec<usize> = (0..rows.len()).collect();
        let with_probes = |Probe { spans, rows }: Probe| {
            let mut probes = shapes.of(rows.indices(), -self.probe_depth);
            probes.retain(|probe| probe.spans != spans);
            let odds = self.groups[group].odds.get(rows.first()).map_or(1.0, |odds| f64::from(*odds));
            Cell { spans, unit_variance: odds * (rows.units() as f64).powi(2), rows, probes }
        };
        shapes.of(&all, 0).into_iter().map(with_probes).collect()
    }

    /// For each column, the edges of an even grid across the observed values.
    pub fn edges(&self, group: usize, rows: &[Row]) -> Vec<Vec<f64>> {
        let of_axis = |(column, axis): (usize, &Axis)| {
            let positions =
                sorted(rows.iter().filter_map(|row| row.values[column].exact()).map(|x| axis.position(x)));
            let (&[first, .., last], AxisGrid::Even { .. }) = (&positions[..], &axis.grid) else {
                return Vec::new();
            };
            let edges = (first as i64..=last as i64 + 1).take(1000).map(|index| axis.edge(index as f64));
            let mut edges: Vec<f64> =
                edges.map(|edge| self.lattices[column].map_or(edge, |l| l.snap([edge; 2])[0])).collect();
            edges.dedup();
            edges
        };
        self.groups[group].axes.iter().enumerate().map(of_axis).collect()
    }

    /// The size of a cell over the columns that `row` has exact values in, which turns its probability
    /// into a density.
    pub fn volume(&self, group: usize, row: &Row, spans: &[Span]) -> f64 {
        let side = |column: usize| {
            let (axis, span) = (&self.groups[group].axes[column], &spans[column]);
            let is_mass = |x: f64| axis.masses.iter().any(|mass| is_at(x, *mass, self.lattices[column]));
            if let Some(lattice) = axis.discrete {
                return axis.length(&lattice.snap(*span));
            } else if row.values[column].exact().is_some_and(is_mass) {
                return 1.0;
            }
            let is_clipped = span[0] == axis.limits[0] || span[1] == axis.limits[1];
            match self.lattices[column].filter(|_| is_clipped && axis.limits != WHOLE_LINE) {
                // A recorded value counts in full, whatever a limit leaves of it.
                Some(Lattice { unit, .. }) => (axis.length(span) / unit - 1e-6).ceil() * unit,
                None => axis.length(span),
            }
        };
        let exact = (0..spans.len()).filter(|&column| row.values[column].exact().is_some());
        exact.map(side).filter(|side| *side > 0.0).product()
    }

    /// As [`Layout::volume`], but a point mass has a probability and no density.
    pub fn density_volume(&self, group: usize, index: usize, row: &Row, spans: &[Span]) -> f64 {
        if self.groups[group].levels[index] <= BOTTOM_LEVEL { 1.0 } else { self.volume(group, row, spans) }
    }
}

struct Shapes<'a> {
    layout: &'a GroupLayout,
    lattices: &'a [Option<Lattice>],
    rows: &'a [Row],
}

impl Shapes<'_> {
    /// The cells of `members`, `shift` levels from their own.
    fn of(&self, members: &[usize], shift: i8) -> Vec<Probe> {
        let level = |row: usize| self.layout.levels[row] + shift;
        let slabs = gather(members.iter().map(|&row| (self.slabs(row, level(row)), vec![row])));
        let cells = match &self.layout.style {
            Style::Slabs => slabs,
            Style::Centred { precision } => gather(slabs.into_iter().map(|(mut spans, rows)| {
                if level(rows[0]) < TOP_LEVEL {
                    self.centre(&mut spans, &rows, level(rows[0]), precision);
                }
                (spans, rows)
            })),
        };
        cells.into_iter().map(|(spans, rows)| Probe { spans, rows: Members::new(rows, self.rows) }).collect()
    }

    fn value(&self, row: usize, column: usize) -> Option<f64> {
        let value = self.rows[row].values[column].exact()?;
        Some(self.lattices[column].map_or(value, |lattice| lattice.nearest(value)))
    }

    fn snap(&self, column: usize, span: Span, [least, most]: Span) -> Span {
        match self.lattices[column] {
            None => span,
            Some(lattice) => {
                let ([lo, hi], half) = (lattice.snap(span), lattice.unit / 2.0);
                let inner = lattice.snap([least - half, most + half]);
                [lo.min(inner[0]), hi.max(inner[1])]
            }
        }
    }

    fn slabs(&self, row: usize, level: i8) -> Vec<Span> {
        let span =
            |(column, axis): (usize, &Axis)| match (self.rows[row].values[column], self.value(row, column)) {
                _ if level >= TOP_LEVEL => WHOLE_LINE,
                (_, Some(value)) => axis.clip(self.snap(column, axis.slab(value, level), [value; 2])),
                (Value::Within(lo, hi), _) => match (self.layout.snaps_ranges, self.lattices[column]) {
                    (true, Some(lattice)) => Some(lattice.snap(axis.range([lo, hi], level, true)))
                        .filter(|[lo, hi]| lo < hi)
                        .unwrap_or([lo, hi]),
                    (snaps, _) => axis.range([lo, hi], level, snaps),
                },
                _ => WHOLE_LINE,
            };
        self.layout.axes.iter().enumerate().map(span).collect()
    }

    /// Replaces a cluster's slabs with a box about its rows.
    ///
    /// In normal scores, averaging a parameter's score function s over a box of width W, set off by δ
    /// from the centroid of rows with variance v, errs by s′(δ + l′W²/12) + s″(W²/12 − v)/2, where l is
    /// the log density. With W² = w² + 12v and δ = l′(w²/24 − W²/12) that is (s″ + l′s′)w²/24, whose mean
    /// is zero for every s by Stein's identity. l′ is taken from a Gaussian copula.
    fn centre(&self, spans: &mut [Span], rows: &[usize], level: i8, precision: &[f64]) {
        let columns = spans.len();
        let clusters: Vec<Option<(&Scale, f64, Vec<f64>)>> = (self.layout.axes.iter().enumerate())
            .map(|(column, axis)| {
                let AxisGrid::Clusters { scale, step } = &axis.grid else { return None };
                let values = rows.iter().map(|&row| self.value(row, column)).collect::<Option<_>>()?;
                Some((scale, step * f64::from(level).exp2(), values))
            })
            .collect();
        let moments = |(scale, _, values): &(&Scale, f64, Vec<f64>)| {
            let scores: Vec<f64> = values.iter().map(|&value| scale.score(value)).collect();
            let counts = || rows.iter().map(|&row| self.rows[row].count as f64);
            let average = |f: &dyn Fn(f64) -> f64| {
                scores.iter().zip(counts()).map(|(z, count)| count * f(*z)).sum::<f64>()
                    / counts().sum::<f64>()
            };
            let mean = average(&|z| z);
            (mean, average(&|z| (z - mean).powi(2)))
        };
        let moments: Vec<(f64, f64)> =
            clusters.iter().map(|c| c.as_ref().map_or((0.0, 0.0), moments)).collect();
        let complete = self.rows[rows[0]].values.iter().all(|value| value.exact().is_some());
        for (column, cluster) in clusters.iter().enumerate() {
            let Some((scale, step, values)) = cluster else { continue };
            let (centroid, variance) = moments[column];
            let pull = precision[column * columns..].iter().zip(&moments).map(|(p, (z, _))| p * z).sum();
            let slope: f64 = -if complete { pull } else { centroid };
            let width = (step * step + 12.0 * variance).sqrt();
            let offset =
                (slope * (step * step / 24.0 - width * width / 12.0)).clamp(-0.3 * width, 0.3 * width);
            let [least, most] =
                values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[a, b], &x| [x.min(a), x.max(b)]);
            let [lo, hi] = [-0.5, 0.5].map(|side| {
                let grain = step * f64::from(self.layout.levels[rows[0]].min(0) - level).exp2() / GRAINS;
                scale.value(
                    ((centroid + offset + side * width - SLAB_OFFSET) / grain).round() * grain + SLAB_OFFSET,
                )
            });
            spans[column] = self.snap(column, [lo.min(least), hi.max(most.next_up())], [least, most]);
            // A box that is clipped is no longer centred, so only rows on a limit have theirs clipped.
            let axis = &self.layout.axes[column];
            if least <= axis.limits[0] || most.next_up() >= axis.limits[1] {
                spans[column] = axis.clip(spans[column]);
            }
        }
    }
}

/// Merges the rows of equal cells, in the order of first appearance.
fn gather(cells: impl Iterator<Item = (Vec<Span>, Vec<usize>)>) -> Vec<(Vec<Span>, Vec<usize>)> {
    let mut places: HashMap<Vec<u64>, usize> = HashMap::new();
    let mut distinct: Vec<(Vec<Span>, Vec<usize>)> = Vec::new();
    for (spans, rows) in cells {
        let key = spans.as_flattened().iter().map(|edge| (edge + 0.0).to_bits()).collect();
        match *places.entry(key).or_insert(distinct.len()) {
            place if place == distinct.len() => distinct.push((spans, rows)),
            place => distinct[place].1.extend(rows),
        }
    }
    distinct
}
