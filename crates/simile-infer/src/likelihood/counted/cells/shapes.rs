//! The boxes of a group's rows at their levels, and the finer boxes that audit them.

use std::collections::HashMap;

use super::axis::{Axis, AxisGrid, SLAB_OFFSET};
use super::layout::{Cell, GroupLayout, Probe, TOP_LEVEL};
use super::scale::Scale;
use crate::exec::{Row, Span, Value, WHOLE_LINE};
use crate::likelihood::counted::cells::{BOTTOM_LEVEL, Lattice, Members, Style};

/// The edges of centred boxes lie on a grid this many times finer than their width. Shared edges are fast to
/// count, and moving to them errs less than the finest slabs do.
const GRAINS: f64 = 8.0;
/// The levels from a box down to its grains, in up to two continuous columns and in more. A grain then has about a
/// 64th of the box's hits: several hundred in a whole fit, which tell a row's move to 0.05 standard deviations.
const GRAIN_DEPTHS: [i8; 2] = [3, 2];

/// How many times further a narrowed box may reach on one side than on the other. A lognormal column with a spread of 1
/// gives at most 1.13.
const MOST_LOPSIDED: f64 = 1.25;

/// A probe is at most this part of its cell's length in every column. Halving in normal score need not shorten a
/// cell in a tail or beside a gap, and would then show nothing.
const SHORTER: f64 = 0.85;
/// The least share of its cell that a probe is taken to have: about that of a box of half the width in six columns.
const LEAST_FAIR_SHARE: f64 = 0.01;
/// A cell at the bottom level holds a point mass if it is at most this part of the hull. Among a few values it is
/// about 4e-6; one that is much longer spans a gap.
const POINT: f64 = 1e-4;

pub struct Shapes<'a> {
    pub layout: &'a GroupLayout,
    pub lattices: &'a [Option<Lattice>],
    pub rows: &'a [Row],
}

impl Shapes<'_> {
    /// The cells of `members`, `depth` levels below their own.
    pub fn of(&self, members: &[usize], depth: i8) -> Vec<Probe> {
        let level = |row: usize| self.layout.levels[row] - depth;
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
        let probe = |(spans, rows): (_, Vec<usize>)| Probe {
            spans,
            level: level(rows[0]),
            rows: Members::new(rows, self.rows),
            fair: None,
            is_grain: false,
        };
        cells.into_iter().map(probe).collect()
    }

    /// Small boxes at the rows of a centred one. An edge of the density through the middle of a box looks the same
    /// in the box of half the width, which then shows neither unevenness nor much of what is lost.
    pub fn grains(&self, cell: &Cell) -> Vec<Probe> {
        let axes = || self.layout.axes.iter();
        let continuous = axes().filter(|axis| matches!(axis.grid, AxisGrid::Clusters { .. })).count();
        let level = self.layout.levels[cell.rows.first()] - GRAIN_DEPTHS[usize::from(continuous > 2)];
        let grain = |(spans, rows): (Vec<Span>, Vec<usize>)| {
            let sides = axes().zip(&spans).zip(&cell.spans).filter(|((_, inner), outer)| inner != outer);
            let fair: f64 =
                sides.map(|((axis, inner), outer)| axis.length(inner) / axis.length(outer)).product();
            let fair = (fair > 0.0 && fair < 1.0).then_some(fair);
            Probe { spans, rows: Members::new(rows, self.rows), level, fair, is_grain: true }
        };
        let boxes = cell.rows.indices().iter().map(|&row| (self.slabs(row, level), vec![row]));
        gather(boxes).into_iter().map(grain).collect()
    }

    /// For each of a cell's rows, its first cell from `depth` levels down that is clearly shorter in every column
    /// that can be. A row whose cell is as fine as its record gets none.
    pub fn probes(&self, cell: &Probe, members: &[usize], depth: i8) -> Vec<Probe> {
        if cell.level <= BOTTOM_LEVEL && self.is_point(cell) {
            return Vec::new();
        }
        let mut probes = Vec::new();
        for probe in self.of(members, depth) {
            let (row, finest) =
                (&self.rows[probe.rows.first()], self.slabs(probe.rows.first(), BOTTOM_LEVEL - 1));
            let (mut fair, mut is_shorter) = (None, true);
            for (column, axis) in self.layout.axes.iter().enumerate() {
                let (outer, inner) = (&cell.spans[column], &probe.spans[column]);
                let is_finest = match row.values[column] {
                    Value::Exact(_) => *inner == finest[column],
                    Value::Within(..) if cell.level > 0 => probe.level <= 0,
                    _ => continue,
                };
                let share = axis.length(inner) / axis.length(outer);
                is_shorter &= is_finest || share <= SHORTER;
                if inner != outer {
                    fair = Some(fair.unwrap_or(1.0) * if share.is_nan() { 0.5 } else { share });
                }
            }
            if !is_shorter && probe.level >= BOTTOM_LEVEL {
                probes.extend(self.probes(cell, probe.rows.indices(), depth + 1));
            } else if probe.spans != cell.spans {
                probes.push(Probe {
                    fair: fair.map(|fair: f64| fair.clamp(LEAST_FAIR_SHARE, SHORTER)),
                    ..probe
                });
            }
        }
        probes
    }

    fn is_point(&self, cell: &Probe) -> bool {
        let row = cell.rows.first();
        let sides = self.layout.axes.iter().zip(&cell.spans).zip(self.slabs(row, BOTTOM_LEVEL - 1));
        sides.into_iter().all(|((axis, span), finer)| {
            *span == finer || axis.length(span) <= POINT * axis.length(&WHOLE_LINE)
        })
    }

    /// A row's value, if it is exact and not at a point mass.
    fn value(&self, row: usize, column: usize) -> Option<f64> {
        let value = self.rows[row].values[column]
            .exact()
            .filter(|x| self.layout.axes[column].mass_at(*x).is_none())?;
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
                (Value::Exact(x), Some(value)) => {
                    axis.between_masses(axis.clip(self.snap(column, axis.slab(value, level), [value; 2])), x)
                }
                (Value::Exact(x), None) => axis.mass_at(x).map_or(WHOLE_LINE, |mass| axis.clip(mass)),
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
            let own_level = self.layout.levels[rows[0]];
            let mut ends = [-0.5, 0.5].map(|side| centroid + offset + side * width);
            // A box that had to be narrowed may lie at an edge, where the scale has a kink. It would then reach much
            // further to one side in the values themselves, and move the edge that way.
            if own_level < 0 {
                let (middle, [lo, hi]) = (scale.value(centroid), ends.map(|end| scale.value(end)));
                let reach = MOST_LOPSIDED * (middle - lo).min(hi - middle);
                ends = [ends[0].max(scale.score(middle - reach)), ends[1].min(scale.score(middle + reach))];
            }
            let grain = step * f64::from(own_level.min(0) - level).exp2() / GRAINS;
            let [lo, hi] =
                ends.map(|end| scale.value(((end - SLAB_OFFSET) / grain).round() * grain + SLAB_OFFSET));
            spans[column] = self.snap(column, [lo.min(least), hi.max(most.next_up())], [least, most]);
            // A box that is clipped is no longer centred, so only rows on a limit have theirs clipped.
            let axis = &self.layout.axes[column];
            if least <= axis.limits[0] || most.next_up() >= axis.limits[1] {
                spans[column] = axis.clip(spans[column]);
            }
            spans[column] = axis
                .between_masses(spans[column], self.rows[rows[0]].values[column].exact().unwrap_or(least));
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
