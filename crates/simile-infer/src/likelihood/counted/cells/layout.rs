//! The geometry of cells. Each row has a *level*: one level up doubles its cell in every column, one
//! down halves it.

use serde::{Deserialize, Serialize};

use super::axis::{Axis, AxisGrid};
use super::shapes::Shapes;
use crate::exec::{Row, Span, WHOLE_LINE};
use crate::likelihood::counted::cells::{Lattice, Members};
use crate::math::numeric::sorted;

/// From this level up a row's cell is the whole space: the row says nothing.
pub const TOP_LEVEL: i8 = 10;
/// A cell that keeps its probability down to this level holds a point mass.
pub const BOTTOM_LEVEL: i8 = -16;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    pub lattices: Vec<Option<Lattice>>,
    pub groups: Vec<GroupLayout>,
    pub probing: Probing,
    /// Group and row of the rows that the model almost never produces, whose cells had to be stretched.
    pub unreachable: Vec<(usize, usize)>,
    /// The columns whose lattice is the simulator's, because the data's is finer.
    pub stepped: Vec<usize>,
    /// Whether cells that cross may share their simulations.
    pub may_cross: bool,
    /// Whether the simulator gave the same row every time.
    pub is_constant: bool,
}

/// Which finer cells are counted beside the cells.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Probing {
    None,
    /// Those so many levels down.
    Fixed(i8),
    /// The first that are clearly shorter, so that they also show whether the density is even.
    Shorter,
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
    pub level: i8,
    /// The share of its cell's hits that it would have if the density were flat, where that is audited.
    pub fair: Option<f64>,
    /// Whether it is one of the [grains](Shapes::grains), and not a step in refining the cell.
    pub is_grain: bool,
}

impl GroupLayout {
    pub fn set_level(&mut self, members: &Members, level: i8) {
        members.indices().iter().for_each(|&row| self.levels[row] = level.max(BOTTOM_LEVEL));
    }
}

impl Layout {
    /// The distinct cells of a group's rows, with their probes.
    pub fn cells(&self, group: usize, rows: &[Row]) -> Vec<Cell> {
        let shapes = Shapes { layout: &self.groups[group], lattices: &self.lattices, rows };
        let all: Vec<usize> = (0..rows.len()).collect();
        let with_probes = |cell: Probe| {
            let mut probes = match self.probing {
                Probing::None => Vec::new(),
                Probing::Fixed(depth) => shapes.of(cell.rows.indices(), depth),
                Probing::Shorter => shapes.probes(&cell, cell.rows.indices(), 1),
            };
            probes.retain(|probe| probe.spans != cell.spans);
            let odds = self.groups[group].odds.get(cell.rows.first()).map_or(1.0, |odds| f64::from(*odds));
            Cell {
                unit_variance: odds * (cell.rows.units() as f64).powi(2),
                spans: cell.spans,
                rows: cell.rows,
                probes,
            }
        };
        shapes.of(&all, 0).into_iter().map(with_probes).collect()
    }

    /// The same, with grains after the probes of each centred box.
    pub fn cells_with_grains(&self, group: usize, rows: &[Row]) -> Vec<Cell> {
        let shapes = Shapes { layout: &self.groups[group], lattices: &self.lattices, rows };
        let mut cells = self.cells(group, rows);
        if matches!(shapes.layout.style, Style::Centred { .. }) {
            for cell in cells.iter_mut().filter(|cell| !cell.probes.is_empty()) {
                cell.probes.extend(shapes.grains(cell));
            }
        }
        cells
    }

    /// Halves the cell with these `spans` and `members` so many times. The first goes down to its probes.
    pub fn halve(&mut self, group: usize, rows: &[Row], (spans, members): (&[Span], &Members), halvings: i8) {
        let shapes = Shapes { layout: &self.groups[group], lattices: &self.lattices, rows };
        let cell = Probe {
            spans: spans.to_vec(),
            rows: members.clone(),
            level: shapes.layout.levels[members.first()],
            fair: None,
            is_grain: false,
        };
        for probe in shapes.probes(&cell, members.indices(), 1) {
            self.groups[group].set_level(&probe.rows, probe.level + 1 - halvings);
        }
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
    fn volume(&self, group: usize, row: &Row, spans: &[Span]) -> f64 {
        let side = |column: usize| {
            let (axis, span) = (&self.groups[group].axes[column], &spans[column]);
            if let Some(lattice) = axis.discrete {
                return axis.length(&lattice.snap(*span));
            } else if row.values[column]
                .exact()
                .is_some_and(|x| axis.masses.iter().any(|[lo, hi]| (*lo..*hi).contains(&x)))
            {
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

    /// As `volume`, but a point mass has a probability and no density.
    pub fn density_volume(&self, group: usize, index: usize, row: &Row, spans: &[Span]) -> f64 {
        if self.groups[group].levels[index] <= BOTTOM_LEVEL { 1.0 } else { self.volume(group, row, spans) }
    }
}
