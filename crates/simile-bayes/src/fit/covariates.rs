//! How the report's checks name a term's covariates.

use std::collections::HashMap;

use simile_model::Definition;
use simile_report::{Column, Term};
use simile_table::Cell;

use crate::Problem;
use crate::bind::Locator;
use crate::data::cell_text;

/// A covariate with more values than this is drawn along an axis, where its own numbers are wanted.
const FEW_VALUES: usize = 6;

/// Marks the indices, and calls conditions as the file does: `celsius = 80`, and not what is worked out from that.
pub(super) fn describe(problem: &Problem, term: &mut Term) {
    let place = |index: &simile_model::Grouping| term.given.iter().rposition(|it| it.name == index.name());
    term.indices = problem.model().checked.groupings.iter().filter_map(place).collect();
    for position in (0..term.given.len()).filter(|position| !term.indices.contains(position)) {
        let source = source_of(problem, &term.given[position]);
        if let Some(source) = source.filter(|source| term.given.iter().all(|it| it.name != source.name)) {
            term.given[position] = source;
        }
    }
}

/// The one column that a computed one of few values stands for, with its cell for each of them.
fn source_of(problem: &Problem, column: &Column) -> Option<Column> {
    let checked = &problem.model().checked;
    let own = checked.column(checked.columns.iter().position(|it| it.name == column.name)?);
    let Some(Definition::Computed(value)) = &checked.columns[own.index].definition else { return None };
    let [source] = &value.reads[..] else { return None };
    let locator = Locator::new(problem.model(), problem.tables());
    let own = locator.find(&own, None).ok().filter(|_| column.labels.is_empty())?;
    let mut texts = HashMap::new();
    for (cell, from) in own.cells().iter().zip(locator.find(source, Some(own.at.0)).ok()?.cells()) {
        let Cell::Number(x) = cell else { continue };
        if *texts.entry((x + 0.0).to_bits()).or_insert(from) != from || texts.len() > FEW_VALUES {
            return None;
        }
    }
    let labels = texts.into_iter().map(|(bits, cell)| (f64::from_bits(bits), cell_text(cell)));
    Some(Column { name: source.name.clone(), labels: labels.collect() })
}
