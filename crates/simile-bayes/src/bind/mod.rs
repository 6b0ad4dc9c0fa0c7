//! Matches a model's columns with the data, and reads each term's rows.

mod cells;
mod clauses;
mod groups;
mod hints;
mod labels;
mod locate;
mod replica;
mod rows;
mod tables;
mod usage;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

pub(crate) use cells::Reader;
pub(crate) use clauses::Clause;
pub(crate) use groups::{Groups, Members, group_columns};
pub(crate) use labels::Codes;
pub(crate) use locate::{Found, Locator};
pub(crate) use replica::Replica;
use rows::TermReader;
pub(crate) use rows::TermRows;
use simile_model::{Law, Priors};
pub(crate) use tables::Tables;
pub(crate) use usage::TermUse;

use crate::{Data, Error, Model, Result};

/// A model's terms, read from the data.
#[derive(Debug)]
pub(crate) struct Binding {
    pub tables: Tables,
    pub codes: Codes,
    /// The model's, over the groups that the data have.
    pub priors: Arc<Priors>,
    pub terms: Vec<TermRows>,
    pub uses: Vec<TermUse>,
    pub warnings: Vec<String>,
}

impl Binding {
    pub fn new(model: &Model, data: &Data) -> Result<Self> {
        let tables = Tables::new(model, data)?;
        let locator = Locator::new(model, &tables);
        let places = model.checked.terms.iter().map(|term| locator.term(term)).collect::<Result<Vec<_>>>()?;
        let readers = |codes| {
            let reader = Reader { model, codes };
            model.checked.terms.iter().zip(&places).map(move |(term, places)| TermReader {
                reader,
                term,
                places,
            })
        };

        // `where` comes first, so that what the other rows hold has no say in the codes of labels.
        let filters =
            || places.iter().flat_map(|places| &places.filter).flat_map(|it| it.sources.iter().copied());
        let codes = Codes::unchecked(model, filters());
        let kept = readers(&codes).map(|reader| reader.kept()).collect::<Result<Vec<_>>>()?;
        let mut found: Vec<Found> = filters().collect();
        for (places, kept) in places.iter().zip(&kept) {
            found.extend(places.all().map(|found| Found { kept: kept.as_deref(), ..found }));
        }
        let [covariates, indices] = group_columns(model, &locator);
        found.extend(covariates);
        found.extend(locator.sources_of(&[&found[..], &indices].concat()));
        let mut warnings = tables.warnings.clone();
        let codes = Codes::new(model, found.iter().copied(), &mut warnings)?;

        let read = readers(&codes).zip(&kept).map(|(reader, kept)| reader.read(kept.as_deref()));
        let (mut terms, mut uses): (Vec<_>, Vec<_>) = read.collect::<Result<_>>()?;
        check_disjoint(model, data, &terms)?;
        let priors = place_in_groups(Reader { model, codes: &codes }, &locator, data, &mut terms)?.into();
        for (usage, read) in uses.iter_mut().zip(&terms) {
            usage.groups = groups(&read.conditions(), read.rows.len()).len();
            warnings.extend(usage.warnings(read.levels.is_empty()));
        }
        let group_tables: HashSet<_> = found.iter().map(|found| found.at.0).collect();
        let is_read = |index| terms.iter().any(|term| term.table == index) || group_tables.contains(&index);
        let has_nestings = || model.checked.groupings.len() > 1;
        let links_groups =
            |index| has_nestings() && indices.iter().filter(|found| found.at.0 == index).count() > 1;
        let unread =
            data.tables.iter().enumerate().filter(|(index, _)| !is_read(*index) && !links_groups(*index));
        warnings.extend(unread.map(|(_, table)| {
            format!("no term reads {}; to add its rows to a term's, put them in the same file", table.name)
        }));
        warnings.extend(hints::hidden_columns(model, data));
        let read = found.iter().chain(&indices).map(|found| found.at).collect();
        warnings.extend(hints::unread_counts(model, &tables, &terms, &read));
        Ok(Self { tables, codes, priors, terms, uses, warnings })
    }
}

/// Gives each term's rows their levels, and returns the priors over them.
fn place_in_groups(reader: Reader, locator: &Locator, data: &Data, terms: &mut [TermRows]) -> Result<Priors> {
    let checked = &reader.model.checked;
    let mut usable = vec![None; data.tables.len()];
    let (mut owners, mut members) = (Vec::new(), Vec::new());
    for (index, (term, read)) in checked.terms.iter().zip(&*terms).enumerate() {
        let used = usable[read.table].get_or_insert_with(|| vec![false; data.tables[read.table].lines.len()]);
        read.rows.iter().for_each(|&row| used[row] = true);
        for &grouping in &term.groupings {
            // An external term is given the indexed names that its table has the columns for.
            let mut columns = checked.groupings[grouping].columns.iter();
            if !matches!(term.law, Law::External)
                || columns.all(|it| !locator.matches(it, Some(read.table)).is_empty())
            {
                owners.push(index);
                members.push(Members { grouping, table: read.table, rows: &read.rows });
            }
        }
    }
    let groups = Groups::new(reader.model, locator, &usable, &members)?;
    let levels: Vec<_> =
        members.iter().map(|members| (members.grouping, groups.levels_of(members))).collect();
    owners.into_iter().zip(levels).for_each(|(term, levels)| terms[term].levels.push(levels));
    groups.priors(reader)
}

/// Terms of the same column must not share a row.
fn check_disjoint(model: &Model, data: &Data, terms: &[TermRows]) -> Result<()> {
    let checked = &model.checked;
    for column in (0..checked.columns.len()).filter(|&column| checked.makers_of(column).count() > 1) {
        let mut owners = HashMap::new();
        for term in checked.makers_of(column) {
            let (read, line) = (&terms[term], checked.line(checked.terms[term].span));
            for &row in &read.rows {
                if let Some(first) = owners.insert((read.table, row), line) {
                    let (table, name) = (&data.tables[read.table], &checked.columns[column].name);
                    return Err(Error::Input(format!(
                        "{}, line {}: the terms of `{name}` on lines {first} and {line} of {} both keep this row, \
                         which would count it twice; change a `where`",
                        table.name,
                        table.lines[row],
                        model.name()
                    )));
                }
            }
        }
    }
    Ok(())
}

/// The rows that share each distinct combination of covariates, in order of first appearance.
pub(crate) fn groups(given: &[impl AsRef<[f64]>], rows: usize) -> Vec<(Vec<f64>, Vec<usize>)> {
    if given.is_empty() {
        return vec![(Vec::new(), (0..rows).collect())];
    }
    let mut groups: Vec<(Vec<f64>, Vec<usize>)> = Vec::new();
    let mut positions: HashMap<Vec<u64>, usize> = HashMap::new();
    let mut key = Vec::new();
    for row in 0..rows {
        key.clear();
        // Adding zero makes -0 and 0 one value.
        key.extend(given.iter().map(|column| (column.as_ref()[row] + 0.0).to_bits()));
        if let Some(&position) = positions.get(&key) {
            groups[position].1.push(row);
        } else {
            positions.insert(key.clone(), groups.len());
            groups.push((key.iter().map(|&bits| f64::from_bits(bits)).collect(), vec![row]));
        }
    }
    groups
}
