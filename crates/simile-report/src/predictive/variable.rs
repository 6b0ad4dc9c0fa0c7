//! Decides how a column is shown: as a few levels, or along which scale and range.

use super::summary::Variable;
use super::{Column, Term, Value};
use crate::number::distinct;
use crate::sample::{Sorted, extent, is_drawable, spaced};
use crate::scale::Scale;

/// A column of numbers with no more values than this is shown as levels.
const FEW_VALUES: usize = 12;
/// Rarer labels than the first so many are shown together.
const MOST_LABELS: usize = 15;
/// The same for a covariate, whose labels are often subjects or sites.
const MOST_COVARIATE_LABELS: usize = 80;

pub(super) struct Reading {
    pub variable: Variable,
    pub censored: bool,
    /// The value of each level. Any other value belongs to the level after these.
    codes: Vec<f64>,
    /// The range before it was padded. Bins start here, so that none straddles a bound of the values.
    span: (f64, f64),
    /// For rounded data, one recorded value and the step between values.
    lattice: Option<(f64, f64)>,
}

impl Reading {
    pub fn of_column(term: &Term, index: usize) -> Self {
        let rows = term.groups.iter().flat_map(|group| &group.rows);
        let values: Vec<Value> = rows.filter_map(|row| row.get(index).copied()).collect();
        let exact: Sorted = values.iter().filter_map(|value| value.exact()).collect();
        let ends = |value: &Value| if let Value::Within(lo, hi) = *value { Some([lo, hi]) } else { None };
        let bounds: Sorted = values.iter().filter_map(ends).flatten().collect();

        // Each group is sampled in proportion to its rows.
        let per_row = 40_000usize.div_ceil(values.len().max(1));
        let simulated = term.groups.iter().flat_map(|group| {
            let replicates = group.replicates.iter().take(per_row);
            let columns = replicates.chain([&group.centre]).filter_map(|sample| sample.get(index));
            columns.flat_map(|column| column.iter().take(per_row * group.rows.len()).copied())
        });
        Self::new(&term.columns[index], &exact, &bounds, &simulated.collect())
    }

    pub fn of_covariate(term: &Term, index: usize) -> Self {
        let values = term.groups.iter().filter_map(|group| group.given.get(index).copied()).collect();
        let column = &term.given[index];
        match column.labels.is_empty() {
            true => Self::new(column, &values, &Sorted::default(), &Sorted::default()),
            false => Self::with_levels(column, &values, &values.distinct(), MOST_COVARIATE_LABELS),
        }
    }

    fn new(column: &Column, exact: &Sorted, bounds: &Sorted, simulated: &Sorted) -> Self {
        let all: Sorted = exact.iter().chain(bounds.iter()).chain(simulated.iter()).copied().collect();
        let values = all.distinct();
        let few = values.len() <= FEW_VALUES && bounds.is_empty() && simulated.len() > 4 * values.len();
        if few || !column.labels.is_empty() {
            return Self::with_levels(column, exact, &values, MOST_LABELS);
        }
        let (lo, hi) = simulated.range(if bounds.is_empty() { 0.004 } else { 0.01 });
        let tails = [lo, hi].into_iter().filter(|_| !simulated.is_empty());
        // A lower bound of zero only says that the value is positive, and should not rule out a log scale.
        let shown = exact.iter().chain(bounds.iter().filter(|x| x.abs() > f64::MIN_POSITIVE)).copied();
        let range = extent(shown.chain(tails)).unwrap_or((0.0, 1.0));
        let scale = Scale::suiting(&all, range);
        let lattice = lattice(exact);
        let margin = lattice.filter(|_| scale == Scale::Linear).map_or(0.0, |(_, step)| step / 2.0);
        let span = if range.0 < range.1 { range } else { scale.pad(range, 0.0) };
        let range = scale.pad((span.0 - margin, span.1 + margin), 0.025);
        let variable = Variable { name: column.name.clone(), scale, range, levels: Vec::new() };
        Self { variable, censored: !bounds.is_empty(), codes: Vec::new(), span, lattice }
    }

    fn with_levels(column: &Column, exact: &Sorted, values: &[f64], most: usize) -> Self {
        let mut codes = values.to_vec();
        if codes.len() > most {
            codes.sort_by_key(|&x| std::cmp::Reverse(exact.count_below(x.next_up()) - exact.count_below(x)));
            codes.truncate(most);
            codes.sort_by(f64::total_cmp);
        }
        let mut levels = column.names(&codes);
        if codes.len() < values.len() || codes.is_empty() {
            levels.push("(other)".to_owned());
        }
        let range = (-0.5, levels.len() as f64 - 0.5);
        let variable = Variable { name: column.name.clone(), scale: Scale::Linear, range, levels };
        Self { variable, censored: false, codes, span: range, lattice: None }
    }

    pub fn has_levels(&self) -> bool {
        !self.variable.levels.is_empty()
    }

    pub fn is_rounded(&self) -> bool {
        self.lattice.is_some()
    }

    /// Whether none of these values falls in the level for all the rest.
    pub fn names_each(&self, values: &[f64]) -> bool {
        !self.has_levels() || values.iter().all(|x| self.codes.contains(x))
    }

    /// A value as it is plotted.
    pub fn code(&self, x: f64) -> f64 {
        if self.has_levels() && !x.is_nan() {
            self.codes.iter().position(|&code| code == x).unwrap_or(self.codes.len()) as f64
        } else {
            x
        }
    }

    pub fn observed(&self, value: Value) -> Value {
        match value {
            Value::Exact(x) if is_drawable(x) => Value::Exact(self.code(x)),
            Value::Within(lo, hi) if lo < hi && value.bound().is_some() && !self.has_levels() => value,
            _ => Value::Missing,
        }
    }

    /// The edges of about `bins` even bins. For rounded data they fall halfway between recorded values.
    pub fn edges(&self, bins: usize) -> Vec<f64> {
        let (scale, range) = (self.variable.scale, self.span);
        if self.has_levels() {
            return (0..=self.variable.levels.len()).map(|i| i as f64 - 0.5).collect();
        }
        let mut even = scale.steps(range, bins);
        (even[0], even[bins]) = (range.0, range.1.next_up());
        let Some((origin, step)) = self.lattice else { return Sorted::of(&even).distinct() };
        let below = |x: f64| origin + (((x - origin) / step - 0.5).floor() + 0.5) * step;
        let edges: Vec<f64> = if scale == Scale::Linear {
            let width = ((range.1 - range.0) / bins as f64 / step).round().max(1.0) * step;
            let count = ((range.1 - below(range.0)) / width).ceil().min(2.0 * bins as f64 + 2.0) as usize;
            (0..=count).map(|i| below(range.0) + i as f64 * width).collect()
        } else {
            even.iter().map(|&x| below(x)).chain([below(range.1) + step]).collect()
        };
        // A log scale cannot reach an edge at or below zero.
        edges
            .into_iter()
            .map(|x| if scale.forward(x).is_finite() { x } else { range.0 })
            .collect::<Sorted>()
            .distinct()
    }
}

impl Column {
    /// Each value's label, or the number itself.
    pub(super) fn names(&self, values: &[f64]) -> Vec<String> {
        let label = |x: f64| self.labels.iter().find(|label| label.0 == x).map(|label| label.1.clone());
        values.iter().zip(distinct(values)).map(|(&x, number)| label(x).unwrap_or(number)).collect()
    }
}

/// Data count as rounded if some values repeat and all lie a whole number of the least gap apart.
fn lattice(exact: &Sorted) -> Option<(f64, f64)> {
    let values = exact.distinct();
    let step = values.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min)?;
    let on_lattice = |i: usize| {
        let steps = (values[i] - values[0]) / step;
        steps < 1e7 && (steps - steps.round()).abs() < 1e-3
    };
    let repeats = values.len() > 2 && values.len() < exact.len();
    (repeats && spaced(values.len(), 200).all(on_lattice)).then_some((values[0], step))
}
