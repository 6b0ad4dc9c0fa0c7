//! The paper's even grid (its steps I and III).

use super::axis::{Axis, AxisGrid};
use super::layout::{GroupLayout, Layout, Probing, Style};
use super::masses::{cell_of, take_masses};
use crate::exec::{FitError, Grid, Group, Result, SimulatedTerm, Span, Value, WHOLE_LINE};
use crate::likelihood::counted::cells::{Lattice, limits};
use crate::math::numeric::sorted;

/// Above this many distinct censored ranges in a group, they are moved to the nearest edges.
const MOST_RANGES: usize = 300;

pub fn default_intervals(term: &SimulatedTerm) -> usize {
    if term.columns.len() == 1 { 100 } else { 50 }
}

/// The width of each column's cells; `None` where the data have no range to divide.
pub fn even_widths(term: &SimulatedTerm, grid: &Grid) -> Vec<Option<f64>> {
    let width = |column: usize| {
        let intervals = match grid {
            _ if !term.columns[column].labels.is_empty() => return Some(1.0),
            Grid::Widths(widths) => return Some(widths[column]),
            Grid::Intervals(intervals) => *intervals,
            Grid::Unspecified => default_intervals(term),
        };
        let values = sorted(term.exact_values(column));
        match values[..] {
            // Censored rows need no grid.
            [] => Some(1.0),
            [least, .., most] if least < most => Some((most - least) / intervals as f64),
            // A constant 0/1 or count column beside other data.
            [only, _, ..] if only.fract() == 0.0 => Some(1.0),
            _ => None,
        }
    };
    (0..term.columns.len()).map(width).collect()
}

/// Cells of the given widths, the first centred on the smallest observed value. The end cells that
/// complete the grid hold no observed value, so they need no counting.
///
/// `as_written` keeps edges where the paper puts them; otherwise they move halfway between recorded values.
pub fn even(term: &SimulatedTerm, widths: &[Option<f64>], as_written: bool) -> Result<Layout> {
    let axis = |(column, width): (usize, &Option<f64>)| {
        let width = width.filter(|width| width.is_finite() && *width > 0.0).ok_or_else(|| {
            FitError::Input(format!(
                "{}: `{}` has a single value, so there is no range to divide into cells. Say how wide a \
                 cell is, as in `simulate {} width 0.1 {{ … }}`",
                term.file, term.columns[column].name, term.name
            ))
        })?;
        let least = term.exact_values(column).reduce(f64::min).unwrap_or(0.0);
        Ok(Axis {
            grid: AxisGrid::Even { origin: least - width / 2.0, width },
            hull: WHOLE_LINE,
            limits: WHOLE_LINE,
            masses: Vec::new(),
            discrete: None,
        })
    };
    let axes = widths.iter().enumerate().map(axis).collect::<Result<Vec<_>>>()?;
    let lattice = |column: usize| {
        // Without repeats there is no evidence of rounding that should overrule the width asked for.
        let mut values = sorted(term.exact_values(column));
        let rows = values.len();
        values.dedup();
        let is_label = !term.columns[column].labels.is_empty();
        Lattice::of(term, column).filter(|_| is_label || (!as_written && values.len() < rows))
    };
    let limits: Vec<_> = (0..axes.len()).map(|column| limits(term, column)).collect();
    let limited = |group: usize| {
        let own = |(axis, limits): (&Axis, &Vec<Span>)| Axis { limits: limits[group], ..axis.clone() };
        if as_written { axes.clone() } else { axes.iter().zip(&limits).map(own).collect() }
    };
    let group = |(index, group): (usize, &Group)| GroupLayout {
        style: Style::Slabs,
        axes: limited(index),
        levels: vec![0; group.rows.len()],
        odds: Vec::new(),
        snaps_ranges: !as_written && distinct_ranges(group) > 10 * MOST_RANGES,
    };
    Ok(Layout {
        lattices: (0..axes.len()).map(lattice).collect(),
        groups: term.groups.iter().enumerate().map(group).collect(),
        // An even grid can be far too coarse, and then halving it shows only part of the harm.
        probing: Probing::Fixed(if axes.len() == 1 { 3 } else { 1 }),
        unreachable: Vec::new(),
        stepped: Vec::new(),
        may_cross: false,
        is_constant: false,
    })
}

/// Notes which values of an even grid have a probability and no density, from some simulated columns. The width
/// of a cell means nothing for those.
pub fn note_probabilities(layout: &mut Layout, term: &SimulatedTerm, simulated: Vec<Vec<f64>>) {
    for (column, values) in simulated.into_iter().enumerate() {
        let mut values = sorted(values.into_iter().filter(|x| x.is_finite()));
        let holds_all =
            |lattice: &Lattice| values.iter().all(|x| (x - lattice.nearest(*x)).abs() < 1e-3 * lattice.unit);
        let discrete = Lattice::of(term, column).filter(holds_all);
        let cell = |mass| cell_of(mass, &[], None, term.exact_values(column));
        let masses: Vec<Span> = take_masses(&mut values).into_iter().map(cell).collect();
        for axis in layout.groups.iter_mut().map(|group| &mut group.axes[column]) {
            (axis.discrete, axis.masses) = (discrete, masses.clone());
        }
    }
}

pub(super) fn has_many_ranges(group: &Group) -> bool {
    distinct_ranges(group) > MOST_RANGES
}

fn distinct_ranges(group: &Group) -> usize {
    let ranges = group.rows.iter().flat_map(|row| &row.values).filter_map(|value| match value {
        Value::Within(lo, hi) => Some((lo.to_bits(), hi.to_bits())),
        _ => None,
    });
    ranges.collect::<std::collections::HashSet<_>>().len()
}
