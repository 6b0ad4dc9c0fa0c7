//! The groups of a prediction: those of the fit keep their draws, and a new one is drawn from the population.

use std::collections::{HashMap, HashSet};

use rand::Rng as _;
use rayon::prelude::*;
use simile_infer::Stream;
use simile_model::{ColumnUse, Priors, closest, listed};
use simile_table::{Cell, Column, Table};

use crate::bind::{Found, Locator, Tables};
use crate::data::cell_text;
use crate::{Data, Error, Posterior, Problem, Result};

/// `new`, `new2` or `new-site`, but not `newton`.
fn asks_for_new(label: &str) -> bool {
    label.strip_prefix("new").is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
}

/// Refuses a label of an index column that neither the fit has, nor asks for a new group.
pub(super) fn check_label(problem: &Problem, column: &ColumnUse, label: &str) -> Result<()> {
    let groupings = problem.model().checked.groupings.iter().enumerate();
    let places = groupings.filter_map(|(index, it)| {
        Some((index, it.columns.iter().position(|own| own.index == column.index)?))
    });
    let known = places.flat_map(|(grouping, place)| {
        problem.priors().labels(grouping).iter().map(move |labels| labels[place].as_str())
    });
    if asks_for_new(label) || known.clone().any(|known| known == label) {
        return Ok(());
    }
    let (name, mut seen) = (&column.name, HashSet::new());
    let known: Vec<&str> = known.filter(|label| seen.insert(*label)).collect();
    let mend = match closest(label, known.iter().copied()).filter(|_| label.parse::<f64>().is_err()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("it has {}.", listed(known)),
    };
    Err(Error::Input(format!(
        "the fit has no group `{label}` in `{name}`: {mend} For a new group from the same population, write \
         `{name}=new`"
    )))
}

/// Adds what the fitted data say of each known group: its covariates, and the coarser groups that it lies in.
/// Groups that nothing `wanted` depends on get stand-ins. Returns the columns that it made up.
pub(super) fn complete(problem: &Problem, table: &mut Table, wanted: &[ColumnUse]) -> Result<Vec<usize>> {
    let model = problem.model();
    let (groupings, priors) = (&model.checked.groupings, &model.checked.priors);
    let fitted = Locator::new(model, problem.tables());
    let is_wanted = |column: &ColumnUse| wanted.iter().any(|it| it.index == column.index);
    let mut made_up = Vec::new();
    // A reader is declared after what it reads, so fine groups come before the coarse ones that they tell.
    for input in (0..priors.declarations().len()).rev() {
        let Some(index) = priors.grouping(input).map(|grouping| &groupings[grouping].columns) else {
            continue;
        };
        let coarser = priors.coarser(input).flat_map(|coarse| &groupings[coarse].columns);
        for column in index.iter().chain(priors.declaration(input).reads).chain(coarser) {
            let tables = Tables::new(model, &Data::from_tables([table.clone()]))?;
            let here = Locator::new(model, &tables);
            let own = here.matches(column, None).pop();
            let keys: Option<Vec<Found>> = index.iter().map(|it| here.matches(it, None).pop()).collect();
            let is_stand_in = index.iter().any(|it| made_up.contains(&it.index));
            let rows = 0..table.lines.len();
            let cells: Vec<Cell> = match (own, keys) {
                _ if index.iter().any(|it| it.index == column.index)
                    && (own.is_some() || is_wanted(column)) =>
                {
                    continue;
                }
                (Some(own), _) if is_stand_in || own.at.1 >= table.columns.len() => continue,
                (_, Some(keys)) if !is_stand_in => {
                    let known = by_group(&fitted, index, column);
                    let cell = |row: usize| {
                        let given = own.map(|own| &own.cells()[row]).filter(|cell| **cell != Cell::Missing);
                        match (given, known.get(&key(&keys, row)).copied()) {
                            (Some(given), Some(known)) if cell_text(given) != cell_text(known) => {
                                Err(contradiction(&key(&keys, row).join(","), &column.name, [known, given]))
                            }
                            (given, known) => Ok(given.or(known).cloned().unwrap_or(Cell::Missing)),
                        }
                    };
                    rows.map(cell).collect::<Result<_>>()?
                }
                (None, _) if !is_wanted(column) && index.iter().any(|it| it.index == column.index) => {
                    made_up.push(column.index);
                    rows.map(|row| Cell::Number(-0.5 - row as f64)).collect()
                }
                (None, _) if !is_wanted(column) && is_stand_in => {
                    made_up.push(column.index);
                    let seen = fitted.matches(column, None);
                    let first = seen.iter().flat_map(Found::cells).find(|cell| **cell != Cell::Missing);
                    vec![first.cloned().unwrap_or(Cell::Missing); rows.len()]
                }
                _ => continue,
            };
            match own {
                Some(own) => table.columns[own.at.1].cells = cells,
                None => table.columns.push(Column { name: column.name.clone(), cells }),
            }
        }
    }
    Ok(made_up)
}

/// A known group keeps its draws, which another value of its own covariate would not change.
fn contradiction(group: &str, name: &str, cells: [&Cell; 2]) -> Error {
    let [known, given] = cells.map(cell_text);
    Error::Input(format!(
        "the group `{group}` has `{name}` = {known} in the fit, and cannot be given {given}. Leave `{name}` out, or ask \
         for new groups, with a label each: `new1`, `new2` and so on"
    ))
}

fn key(index: &[Found], row: usize) -> Vec<String> {
    index.iter().map(|column| cell_text(&column.cells()[row])).collect()
}

/// The value of a column in each group of the fitted data.
fn by_group<'a>(
    fitted: &Locator<'a>,
    index: &'a [ColumnUse],
    column: &'a ColumnUse,
) -> HashMap<Vec<String>, &'a Cell> {
    let mut known = HashMap::new();
    for found in fitted.matches(column, None) {
        let keys: Option<Vec<Found>> =
            index.iter().map(|it| fitted.matches(it, Some(found.at.0)).pop()).collect();
        let Some(keys) = keys else { continue };
        for (row, cell) in found.cells().iter().enumerate().filter(|(_, cell)| **cell != Cell::Missing) {
            known.entry(key(&keys, row)).or_insert(cell);
        }
    }
    known
}

/// Checks the labels of the groups in `priors`, and gives a note on those that are new.
pub(super) fn new_groups(problem: &Problem, priors: &Priors, made_up: &[usize]) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for (index, grouping) in problem.model().checked.groupings.iter().enumerate() {
        if grouping.columns.iter().any(|column| made_up.contains(&column.index)) {
            continue;
        }
        let known: HashSet<_> = problem.priors().labels(index).iter().collect();
        let mut new = Vec::new();
        for labels in priors.labels(index).iter().filter(|labels| !known.contains(labels)) {
            grouping
                .columns
                .iter()
                .zip(labels)
                .try_for_each(|(column, label)| check_label(problem, column, label))?;
            new.push(labels.join(","));
        }
        if !new.is_empty() {
            notes.push(format!(
                "the fit has no {} in `{}`, so at each draw a new group is taken from the population",
                listed(new.iter().map(String::as_str)),
                grouping.name()
            ));
        }
    }
    Ok(notes)
}

/// At most `most` of the fit's draws, evenly spaced, as values of the parameters in `priors`.
pub(super) fn parameter_draws(
    fit: &Posterior,
    priors: &Priors,
    most: usize,
    stream: Stream,
) -> Vec<Vec<f64>> {
    let (names, each) = (priors.names(), fit.summary.draws);
    let chains: Vec<_> = names[..priors.dimension()].iter().map(|name| fit.draws(name)).collect();
    let (all, taken) = (fit.summary.chains * each, most.min(fit.summary.chains * each));
    let draw = |number: usize| {
        let index = number * all / taken;
        let known: Vec<_> = chains.iter().map(|it| it.map(|it| it[index / each][index % each])).collect();
        known.iter().copied().collect::<Option<Vec<f64>>>().unwrap_or_else(|| {
            let mut rng = stream.child(index).rng();
            let probabilities: Vec<f64> = known.iter().map(|_| rng.sample(rand::distr::Open01)).collect();
            priors.completed(&known, &probabilities)
        })
    };
    (0..taken).into_par_iter().map(draw).collect()
}
