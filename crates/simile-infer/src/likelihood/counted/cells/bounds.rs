//! Where censored ranges meet rounded values. A recorded 4 stands for 3.5 to 4.5, so `>=5` read to the letter
//! would leave a gap beside it, and `<4` would overlap it. Either biases a continuous model.

use crate::exec::{Choice, Group, SimulatedTerm, Span, Value, WHOLE_LINE};
use crate::likelihood::counted::cells::Lattice;
use crate::math::numeric::{show_rounded, sorted};

impl SimulatedTerm {
    /// Closes the gaps, and says in [`SimulatedTerm::readings`] what was made of both cases.
    pub fn reconcile_bounds(&mut self) {
        for column in (0..self.columns.len())
            .filter(|&column| self.columns[column].labels.is_empty())
            .collect::<Vec<_>>()
        {
            let name = format!("bounds of {}", self.columns[column].name);
            if let Some(unit) = class_unit(self, column) {
                for row in self.groups.iter_mut().flat_map(|group| &mut group.rows) {
                    if let Value::Within(lo, hi) = &mut row.values[column] {
                        *lo -= if is_written(*lo) { unit / 2.0 } else { 0.0 };
                        *hi = if is_written(hi.next_down()) { hi.next_down() + unit / 2.0 } else { *hi };
                    }
                }
                let value =
                    format!("a range reaches {} beyond an end that it includes", show_rounded(unit / 2.0, 6));
                let why =
                    "the ranges and values follow each other step by step, so they are of rounded values";
                self.readings.push(Choice::new(name.clone(), value, why));
            }
            if let Some(limit) = repeated_limit(self, column) {
                let value = format!(
                    "{} limits the true value, and cuts short the cell of that recorded value",
                    show_rounded(limit, 15)
                );
                let why = "if it limits the rounded value, write the next one with `>=` or `<=`";
                self.readings.push(Choice::new(name, value, why));
            }
        }
    }
}

/// Whether this end of a range stands as it was written, and was not moved by an ulp.
fn is_written(end: f64) -> bool {
    end.is_finite() && !end.is_subnormal() && format!("{end:.14e}").parse() == Ok(end)
}

fn as_written(end: f64) -> f64 {
    if is_written(end.next_down()) { end.next_down() } else { end }
}

/// The resolution of a column whose ranges are classes of rounded values, as in `4`, `>=5` or `20..29`, `30..39`:
/// no two records overlap, no included end touches its neighbour, and some stop one step short of theirs.
fn class_unit(term: &SimulatedTerm, column: usize) -> Option<f64> {
    let mut records: Vec<Span> = term
        .groups
        .iter()
        .flat_map(|group| &group.rows)
        .filter_map(|row| row.values[column].range())
        .collect();
    let ends =
        sorted(records.as_flattened().iter().filter(|end| end.is_finite()).map(|end| as_written(*end)));
    let has_values = term.exact_values(column).next().is_some();
    let unit = match ends[..] {
        [] => return None,
        _ if has_values => Lattice::of(term, column)?.unit,
        _ => Lattice::last_place(&ends)?,
    };
    records.extend(term.exact_values(column).map(|x| [x, x.next_up()]));
    records.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    records.dedup();
    let is_value = |[lo, hi]: Span| hi == lo.next_up();
    let mut is_stepwise = false;
    for pair in records.windows(2) {
        let (below, above) = (pair[0], pair[1]);
        let includes = (!is_value(below) && is_written(below[1].next_down()))
            || (!is_value(above) && is_written(above[0]));
        let steps = (above[0] - below[1]) / unit;
        if below[1] > above[0] || (includes && steps < 0.99) {
            return None;
        }
        is_stepwise |= includes && steps < 1.01;
    }
    is_stepwise.then_some(unit)
}

/// For each group's values of one column, the span outside which a value would have been censored: a detection
/// limit, or the end of a test. A limit holds for the whole column, or else for one group.
pub fn censoring_limits(groups: &[Vec<Value>]) -> Vec<Span> {
    let shared = |values: &[Value], side: usize| {
        let mut open =
            values.iter().filter_map(|value| value.range()).filter(|range| range[side].is_infinite());
        let range = open.next().filter(|first| open.all(|other| other == *first))?;
        let (end, values) = (range[1 - side], values.iter().filter_map(|value| value.exact()));
        let inside: Vec<f64> = values.filter(|x| (range[0]..range[1]).contains(x)).collect();
        // A value may stand on an end that the range includes, and must then stay in its own cell.
        let limit = if inside.is_empty() { end } else { [end.next_down(), end.next_up()][side] };
        inside.iter().all(|x| *x == [limit, end][side]).then_some(limit)
    };
    let all = groups.concat();
    let overall = [shared(&all, 0), shared(&all, 1)];
    let of_group = |values: &Vec<Value>| {
        [0, 1].map(|side| overall[side].or_else(|| shared(values, side)).unwrap_or(WHOLE_LINE[side]))
    };
    groups.iter().map(of_group).collect()
}

/// The [`censoring_limits`] of a column, by group.
pub fn limits(term: &SimulatedTerm, column: usize) -> Vec<Span> {
    let values = |group: &Group| group.rows.iter().map(|row| row.values[column]).collect();
    censoring_limits(&term.groups.iter().map(values).collect::<Vec<_>>())
}

/// A limit that several rows have as their value.
fn repeated_limit(term: &SimulatedTerm, column: usize) -> Option<f64> {
    let on_limit = term.groups.iter().zip(limits(term, column)).flat_map(|(group, [lo, hi])| {
        group.exact_values(column).filter(move |x| *x == lo || x.next_up() == hi)
    });
    on_limit.into_iter().nth(2)
}
