//! The groups of simulated rows.

use std::collections::HashMap;

use simile_model::Priors;
use simile_table::Cell;

use super::source::Source;
use crate::Result;
use crate::bind::{Groups, Locator, Members, Reader};

/// For each grouping, the level that the values of its columns stand for.
pub(super) struct Levels(Vec<HashMap<Vec<u64>, u32>>);

fn key(values: impl Iterator<Item = f64>) -> Vec<u64> {
    // Adding zero makes -0 and 0 one value.
    values.map(|x| (x + 0.0).to_bits()).collect()
}

impl Levels {
    /// The groups are those of the rows that the terms take. `set` is the table of `--at`, which comes last.
    pub fn new(
        reader: Reader,
        locator: &Locator,
        set: usize,
        sources: &[Source],
        terms: &[usize],
    ) -> Result<(Self, Priors)> {
        let checked = &reader.model.checked;
        let mut usable = vec![None; set + 1];
        for source in sources {
            let used = usable[source.table].insert(vec![false; locator.table(source.table).lines.len()]);
            source.rows.iter().for_each(|&row| used[row] = true);
        }
        let mut labelled = Vec::new();
        for &grouping in terms.iter().flat_map(|&term| &checked.terms[term].groupings) {
            let with_columns = |source| {
                let Source { table, rows, .. }: &Source = source;
                let columns = checked.groupings[grouping].columns.iter();
                let found = columns
                    .map(|column| locator.matches(column, Some(*table)).pop())
                    .collect::<Option<Vec<_>>>()?;
                let rows =
                    rows.iter().copied().filter(|&row| found.iter().all(|column| !column.is_blank(row)));
                Some((grouping, *table, rows.collect::<Vec<_>>()))
            };
            labelled.extend(sources.iter().rev().find_map(with_columns));
        }
        let members = labelled.iter().map(|(grouping, table, rows)| Members {
            grouping: *grouping,
            table: *table,
            rows,
        });
        let groups = Groups::new(reader.model, locator, &usable, &members.collect::<Vec<_>>())?;

        let levels = checked.groupings.iter().enumerate().map(|(index, grouping)| {
            let value = |(column, cell): (_, &&Cell)| match (reader.codes.labels(column), cell) {
                (None, Cell::Number(x)) => *x,
                (labels, _) => labels.and_then(|labels| labels.code(cell)).unwrap_or(f64::NAN),
            };
            groups
                .cells(index)
                .map(|cells| key(grouping.columns.iter().zip(cells).map(value)))
                .zip(0..)
                .collect()
        });
        Ok((Self(levels.collect()), groups.priors(reader)?))
    }

    /// The level of each row. NaN where its labels are missing.
    pub fn of(&self, grouping: usize, columns: &[&[f64]]) -> Vec<f64> {
        let level = |row: usize| self.0[grouping].get(&key(columns.iter().map(|column| column[row])));
        (0..columns[0].len()).map(|row| level(row).map_or(f64::NAN, |&level| f64::from(level))).collect()
    }
}
