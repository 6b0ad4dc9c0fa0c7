//! The table of covariates at which to predict, from the caller's table and values.

use simile_infer::numeric::show;
use simile_model::{ColumnUse, Definition, closest, listed};
use simile_table::{Cell, Column, Table};

use super::groups::check_label;
use super::options::Values;
use crate::bind::{Locator, Tables};
use crate::data::{cell_text, check_size};
use crate::{Data, Error, Model, Problem, Result, Setting};

/// Each row of the table with each combination of the values, which overrule its columns.
pub(super) fn crossed(model: &Model, table: Option<&Data>, at: &[Values]) -> Result<Table> {
    let mut table = match table.map(|data| &data.tables[..]) {
        None => Table { name: "--at".into(), columns: Vec::new(), lines: vec![1], notes: Vec::new() },
        Some([table]) if table.lines.is_empty() => {
            return Err(Error::Input(format!("{} has no rows to predict at", table.name)));
        }
        Some([table]) => Table::clone(table),
        Some(_) => return Err(Error::input("the covariates of a prediction must be in one table")),
    };
    let axes = axes(at)?;
    for alternatives in &axes {
        let (rows, each) = (table.lines.len(), alternatives.len());
        check_size(rows * each, table.columns.len() + alternatives[0].len())?;
        table.lines = repeated(&table.lines, each);
        table.columns.iter_mut().for_each(|column| column.cells = repeated(&column.cells, each));
        for (position, (name, _)) in alternatives[0].iter().enumerate() {
            check_name(model, name)?;
            let cell = |values: &Values| match &values[position].1 {
                Setting::Number(x) if x.is_nan() => {
                    Err(Error::Input(format!("`{name}` is set to no number")))
                }
                Setting::Number(x) => Ok(Cell::Number(*x)),
                Setting::Label(text) => Ok(Cell::parse(text)),
            };
            let cells = alternatives.iter().map(cell).cycle().take(rows * each).collect::<Result<_>>()?;
            table.columns.retain(|column| column.name != *name);
            table.columns.push(Column { name: name.clone(), cells });
        }
    }
    let plain = Tables::plain(&Data::from_tables([table.clone()]));
    let locator = Locator::new(model, &plain);
    for (name, _) in axes.iter().flat_map(|alternatives| &alternatives[0]) {
        let column = model.checked.columns.iter().find(|column| column.name == *name);
        let sources = column.and_then(|it| it.definition.as_ref()).map_or(Vec::new(), Definition::sources);
        if !sources.is_empty() && sources.iter().all(|source| !locator.matches(source, None).is_empty()) {
            let sources = listed(sources.iter().map(|source| source.name.as_str()));
            return Err(Error::Input(format!("`{name}` is worked out from {sources}: set one or the other")));
        }
    }
    Ok(table)
}

fn repeated<T: Clone>(items: &[T], each: usize) -> Vec<T> {
    items.iter().flat_map(|item| std::iter::repeat_n(item.clone(), each)).collect()
}

/// The alternatives for each set of names, with the names in one order.
fn axes(at: &[Values]) -> Result<Vec<Vec<Values>>> {
    let mut axes: Vec<Vec<Values>> = Vec::new();
    for mut values in at.iter().filter(|values| !values.is_empty()).cloned() {
        values.sort_by(|a, b| a.0.cmp(&b.0));
        let is_alike = |other: &Values| other.iter().map(|it| &it.0).eq(values.iter().map(|it| &it.0));
        match axes.iter_mut().find(|alternatives| is_alike(&alternatives[0])) {
            Some(alternatives) => alternatives.push(values),
            None => axes.push(vec![values]),
        }
    }
    let mut seen = std::collections::HashSet::new();
    match axes.iter().flat_map(|alternatives| &alternatives[0]).find(|(name, _)| !seen.insert(name)) {
        Some((name, _)) => Err(Error::Input(format!(
            "`{name}` is given two values in one setting: for several settings, repeat --at with the same names"
        ))),
        None => Ok(axes),
    }
}

/// The columns that a prediction can depend on, and that no term makes but through a lag.
fn settable(model: &Model) -> Vec<&str> {
    let checked = &model.checked;
    let of_terms = checked
        .terms
        .iter()
        .flat_map(|term| term.conditioned_on().chain(term.filter.iter().flat_map(|filter| &filter.reads)));
    let indices = checked.groupings.iter().flat_map(|grouping| &grouping.columns);
    let of_groups = indices.chain(checked.priors.declarations().flat_map(|declaration| declaration.reads));
    let mut is_settable = vec![false; checked.columns.len()];
    of_terms.chain(of_groups).for_each(|column| is_settable[column.index] = !checked.is_made(column.index));
    for &column in checked.defined.iter().rev() {
        let Some(definition) = checked.columns[column].definition.as_ref().filter(|_| is_settable[column])
        else {
            continue;
        };
        for source in definition.sources() {
            is_settable[source.index] |=
                !checked.is_made(source.index) || matches!(definition, Definition::Lag { .. });
        }
    }
    checked.columns.iter().zip(is_settable).filter(|(_, is)| *is).map(|(column, _)| &*column.name).collect()
}

fn check_name(model: &Model, name: &str) -> Result<()> {
    let (checked, names) = (&model.checked, settable(model));
    if names.contains(&name) {
        return Ok(());
    }
    let stem = name.split('[').next().unwrap_or(name).trim();
    let column = checked.columns.iter().position(|column| column.name == name);
    let mend = match closest(name, names.iter().copied()) {
        _ if checked.priors.declarations().any(|declaration| declaration.name == stem) => {
            "a prediction takes its values from the posterior, while `simile simulate` lets you set them"
                .to_owned()
        }
        _ if column.is_some_and(|column| checked.is_made(column)) => {
            "it is what the model predicts".to_owned()
        }
        Some(near) => format!("did you mean `{near}`?"),
        None if names.is_empty() => "it has none".to_owned(),
        None => format!("its covariates are {}", listed(names)),
    };
    Err(Error::Input(format!("`{name}` is not a covariate of {}: {mend}", model.name())))
}

/// Refuses blank covariates and labels that the fit never met, and notes where numbers go beyond its own.
pub(super) fn check_cells(problem: &Problem, table: &Table, wanted: &[ColumnUse]) -> Result<Vec<String>> {
    let model = problem.model();
    let (checked, tables) = (&model.checked, Tables::new(model, &Data::from_tables([table.clone()]))?);
    let (here, fitted) = (Locator::new(model, &tables), Locator::new(model, problem.tables()));
    let mut found: Vec<_> = wanted.iter().flat_map(|column| here.matches(column, None)).collect();
    found.extend(here.sources_of(&found));
    found.sort_by_key(|column| column.at);
    found.dedup_by_key(|column| column.at);
    // Rows that a `where` leaves out may hold anything, and a series has only its first values.
    let filters = checked.terms.iter().flat_map(|term| &term.filter);
    let is_strict = !filters.into_iter().any(|filter| here.clause(filter, 0).is_ok());
    let is_read_as_blank =
        |column: &ColumnUse| {
            checked.is_made(column.index)
                || checked.columns.iter().flat_map(|it| &it.definition).any(
                    |definition| matches!(definition, Definition::Missing(of) if of.index == column.index),
                )
        };
    let is_given =
        |column: &ColumnUse| checked.terms.iter().flat_map(|it| &it.given).any(|it| it.index == column.index);

    let mut notes = Vec::new();
    for column in found.iter().filter(|column| column.at.1 < table.columns.len()) {
        let (name, labels) = (&column.wanted.name, problem.codes().labels(column.wanted));
        let is_index =
            checked.groupings.iter().flat_map(|it| &it.columns).any(|it| it.index == column.wanted.index);
        let is_end = |term: &simile_model::Term| {
            term.range.iter().flat_map(|range| &range.reads).any(|read| read.index == column.wanted.index)
        };
        let may_be_blank =
            is_read_as_blank(column.wanted) || checked.terms.iter().any(is_end) && !is_given(column.wanted);
        for (row, cell) in column.cells().iter().enumerate().filter(|_| is_strict) {
            match (cell, labels) {
                (Cell::Missing, _) if may_be_blank => {}
                (Cell::Missing, _) => return Err(column.error(row, "the covariate is missing; fill it in")),
                _ if is_index => check_label(problem, column.wanted, &cell_text(cell))?,
                (_, Some(labels)) if labels.code(cell).is_none() => {
                    let (text, known) = (cell_text(cell), || labels.all.iter().map(|label| label.1.as_str()));
                    let mend = match closest(&text, known()) {
                        Some(near) => format!("did you mean `{near}`?"),
                        None => format!("it has {}", listed(known())),
                    };
                    return Err(Error::Input(format!("the fit has no label `{text}` in `{name}`: {mend}")));
                }
                _ => {}
            }
        }
        let seen = fitted.matches(column.wanted, None);
        let [least, most] = extent(seen.iter().flat_map(|found| found.cells()));
        let [from, to] = extent(column.cells().iter());
        if !is_index && (from < least || to > most) {
            let (value, least, most) = (show(if from < least { from } else { to }), show(least), show(most));
            notes.push(format!(
                "`{name}` = {value} is outside the data, which run from {least} to {most}: the prediction rests \
                 on the form of the model"
            ));
        }
    }
    Ok(notes)
}

/// NaN if there is no number.
fn extent<'a>(cells: impl Iterator<Item = &'a Cell>) -> [f64; 2] {
    let numbers = cells.filter_map(|cell| if let Cell::Number(x) = cell { Some(*x) } else { None });
    numbers.fold([f64::NAN; 2], |[least, most], x| [least.min(x), most.max(x)])
}
