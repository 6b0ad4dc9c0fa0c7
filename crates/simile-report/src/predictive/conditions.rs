//! Sorts a term's groups into the few conditions that get a panel each, and pools their rows.

use super::variable::Reading;
use super::{Group, Term, Value};
use crate::sample::Sorted;

/// With more groups than this, neighbouring ones share a panel.
const MOST_GROUPS: usize = 12;
/// Fewer rows than this have no distribution to speak of.
pub(super) const FEW_ROWS: usize = 5;

/// The rows of some groups, by column, with values as they are plotted.
pub(super) struct Pool {
    pub condition: String,
    pub rows: usize,
    pub observed: Vec<Vec<Value>>,
    /// The units that each row stands for.
    pub weights: Vec<f64>,
    /// The value above which each row could be seen.
    pub entries: Vec<f64>,
    /// `[draw][column][row]`, row for row with `observed`.
    pub replicates: Vec<Vec<Vec<f64>>>,
    pub centre: Vec<Vec<f64>>,
    /// The fit's cells, if all of the groups share them.
    pub edges: Vec<Vec<f64>>,
}

impl Pool {
    pub fn new(condition: String, groups: &[&Group], readings: &[Reading]) -> Self {
        let rows = groups.iter().map(|group| group.rows.len()).sum();
        let observed = readings.iter().enumerate().map(|(column, reading)| {
            let rows = groups.iter().flat_map(|group| &group.rows);
            rows.map(|row| row.get(column).map_or(Value::Missing, |&value| reading.observed(value))).collect()
        });
        // Takes `per_row` simulations for each observed row, so that groups mix as they do in the data.
        let gather = |sample: &dyn Fn(&Group) -> &Vec<Vec<f64>>, skip: usize, per_row: usize| {
            let column = |(column, reading): (usize, &Reading)| {
                let values = groups.iter().flat_map(|&group| {
                    let (values, rows) = (sample(group).get(column), group.rows.len());
                    (skip * rows..(skip + per_row) * rows)
                        .map(move |i| values.and_then(|values| values.get(i)))
                });
                values.map(|x| x.map_or(f64::NAN, |&x| reading.code(x))).collect::<Vec<_>>()
            };
            readings.iter().enumerate().map(column).collect::<Vec<_>>()
        };
        let per_row = |group: &&Group| group.centre.first().map_or(0, Vec::len) / group.rows.len();
        let per_row = groups.iter().map(per_row).min().unwrap_or(0);
        let replicates: Vec<_> = match draws(groups) {
            0 => (0..per_row.min(100)).map(|i| gather(&|group| &group.centre, i, 1)).collect(),
            draws => (0..draws).map(|i| gather(&|group| &group.replicates[i], 0, 1)).collect(),
        };
        let joined = |column: usize| replicates.iter().flat_map(|set| set[column].iter().copied()).collect();
        let centre = match per_row {
            0 => (0..readings.len()).map(joined).collect(),
            _ => gather(&|group| &group.centre, 0, per_row),
        };
        let shared = groups.first().filter(|first| groups.iter().all(|group| group.edges == first.edges));
        let edges = shared.map(|group| group.edges.clone()).unwrap_or_default();
        let weights = groups.iter().flat_map(|group| group.each_weight()).collect();
        let entries = groups.iter().flat_map(|group| {
            (0..group.rows.len()).map(|row| group.entries.get(row).copied().unwrap_or(f64::NEG_INFINITY))
        });
        let (observed, entries) = (observed.collect(), entries.collect());
        Self { condition, rows, observed, weights, entries, replicates, centre, edges }
    }

    /// The units that these rows stand for.
    pub fn units<'a>(&self, rows: impl IntoIterator<Item = &'a usize>) -> f64 {
        rows.into_iter().fold(0.0, |sum, &row| sum + self.weights[row])
    }

    /// The rows in which a column was recorded.
    pub fn recorded(&self, column: usize) -> Vec<usize> {
        (0..self.rows).filter(|&row| self.observed[column][row] != Value::Missing).collect()
    }
}

/// The number of replicate data sets that every group has.
pub(super) fn draws(groups: &[&Group]) -> usize {
    groups.iter().map(|group| group.replicates.len()).min().unwrap_or(0)
}

pub(super) fn covariate(group: &Group, index: usize) -> f64 {
    group.given.get(index).copied().unwrap_or(f64::NAN)
}

/// Whether the groups are few and full enough to be shown one by one.
pub(super) fn stand_alone(groups: &[&Group]) -> bool {
    let rows: usize = groups.iter().map(|group| group.rows.len()).sum();
    groups.len() <= MOST_GROUPS && (rows >= 3 * groups.len() || rows < FEW_ROWS)
}

/// Each condition's description and groups.
pub(super) fn conditions<'a>(term: &Term, groups: &[&'a Group]) -> Vec<(String, Vec<&'a Group>)> {
    let values = |index: usize| groups.iter().map(|group| covariate(group, index)).collect::<Vec<_>>();
    if stand_alone(groups) {
        let names: Vec<_> =
            term.given.iter().enumerate().map(|(i, column)| column.names(&values(i))).collect();
        let describe = |group: usize| {
            let parts = term.given.iter().zip(&names).map(|(column, names)| (&column.name, &names[group]));
            parts.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
        };
        return groups.iter().enumerate().map(|(i, &group)| (describe(i), vec![group])).collect();
    }

    if let Some(crossed) = crossed(term, groups) {
        return crossed;
    }
    // The covariate with the fewest values is the likeliest to be a treatment.
    let kinds = (0..term.given.len()).map(|index| (Sorted::of(&values(index)).distinct().len(), index));
    let rows: usize = groups.iter().map(|group| group.rows.len()).sum();
    let everything = vec![(String::new(), groups.to_vec())];
    let Some((kinds, index)) = kinds.filter(|&(kinds, _)| kinds > 1).min() else { return everything };
    let column = &term.given[index];
    let parts = if kinds <= 6 && rows >= 10 * kinds { usize::MAX } else { (rows / 30).min(3) };
    if parts < 2 || (parts < usize::MAX && !column.labels.is_empty()) {
        return everything;
    }
    let strata = split(groups, index, parts);
    let ends = strata.iter().flat_map(|part| [part[0], part[part.len() - 1]]);
    let names = column.names(&ends.map(|group| covariate(group, index)).collect::<Vec<_>>());
    let describe = |ends: &[String]| match ends[0] == ends[1] {
        true => format!("{} = {}", column.name, ends[0]),
        false => format!("{} {} to {}", column.name, ends[0], ends[1]),
    };
    names.chunks(2).map(describe).zip(strata).collect()
}

/// The cells of a design of several factors, each of a few levels, if the cells are few and full.
fn crossed<'a>(term: &Term, groups: &[&'a Group]) -> Option<Vec<(String, Vec<&'a Group>)>> {
    const MOST_LEVELS: usize = 4;
    const ROWS_IN_A_CELL: usize = 30;
    let rows: usize = groups.iter().map(|group| group.rows.len()).sum();
    let (mut cells, mut factors) = (vec![(String::new(), groups.to_vec())], 0);
    for (index, column) in term.given.iter().enumerate().filter(|(index, _)| !term.indices.contains(index)) {
        let levels = groups.iter().map(|group| covariate(group, index)).collect::<Sorted>().distinct();
        let most = MOST_GROUPS.min(rows / ROWS_IN_A_CELL);
        if !(2..=MOST_LEVELS).contains(&levels.len()) || cells.len() * levels.len() > most {
            continue;
        }
        let parts = |(known, groups): &(String, Vec<&'a Group>)| -> Vec<_> {
            let comma = if known.is_empty() { "" } else { ", " };
            let name = |part: &[&Group]| column.names(&[covariate(part[0], index)]).concat();
            let named =
                |part: Vec<&'a Group>| (format!("{known}{comma}{} = {}", column.name, name(&part)), part);
            split(groups, index, usize::MAX).into_iter().map(named).collect()
        };
        (cells, factors) = (cells.iter().flat_map(parts).collect(), factors + 1);
    }
    (factors > 1).then_some(cells)
}

/// Orders groups by a covariate and cuts them into at most `parts` of about equal rows. Ties stay together.
pub(super) fn split<'a>(groups: &[&'a Group], index: usize, parts: usize) -> Vec<Vec<&'a Group>> {
    let mut ordered = groups.to_vec();
    ordered.sort_by(|a, b| covariate(a, index).total_cmp(&covariate(b, index)));
    let rows: usize = groups.iter().map(|group| group.rows.len()).sum();
    let (mut out, mut before, mut current) = (Vec::<Vec<&Group>>::new(), 0, None);
    for tied in ordered.chunk_by(|a, b| covariate(a, index).total_cmp(&covariate(b, index)).is_eq()) {
        let part = Some(before * parts.min(rows) / rows);
        match out.last_mut() {
            Some(last) if part == current => last.extend(tied),
            _ => out.push(tied.to_vec()),
        }
        current = part;
        before += tied.iter().map(|group| group.rows.len()).sum::<usize>();
    }
    out
}
