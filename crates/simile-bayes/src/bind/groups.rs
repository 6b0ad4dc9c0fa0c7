//! Finds the groups of indexed names in the data, which of them lie in which, and their covariates.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use simile_model::{ColumnUse, Levels, Priors, Span, limits, listed};
use simile_table::Cell;

use super::{Found, Locator, Reader};
use crate::data::cell_text;
use crate::{Error, Model, Result};

/// The rows of a table that are known to belong to a grouping.
pub(crate) struct Members<'a> {
    pub grouping: usize,
    pub table: usize,
    pub rows: &'a [usize],
}

/// A grouping's columns in one table, and each row's combination. None where a label is blank.
type Labelled<'a> = (Vec<Found<'a>>, Vec<Option<usize>>);

/// One grouping, in every table that has its columns.
struct Census<'a> {
    tables: Vec<Option<Labelled<'a>>>,
    /// Each combination of labels that any row has, by its cells.
    combinations: Vec<Vec<&'a Cell>>,
    /// Those that are levels.
    is_level: Vec<bool>,
}

impl<'a> Census<'a> {
    fn new(columns: &'a [ColumnUse], locator: &Locator<'a>, tables: usize) -> Result<Self> {
        let (mut known, mut combinations) = (HashMap::<Vec<String>, usize>::new(), Vec::new());
        let mut table = |table: usize| {
            if columns.iter().any(|column| locator.matches(column, Some(table)).is_empty()) {
                return Ok(None);
            }
            let found =
                columns.iter().map(|column| locator.find(column, Some(table))).collect::<Result<Vec<_>>>()?;
            let combination = |row: usize| {
                let cells = || found.iter().map(|column| &column.cells()[row]);
                cells().all(|cell| *cell != Cell::Missing).then(|| {
                    *known.entry(cells().map(cell_text).collect()).or_insert_with(|| {
                        combinations.push(cells().collect());
                        combinations.len() - 1
                    })
                })
            };
            let rows = (0..found[0].cells().len()).map(combination).collect();
            Ok(Some((found, rows)))
        };
        let tables = (0..tables).map(&mut table).collect::<Result<_>>()?;
        Ok(Self { tables, is_level: vec![false; combinations.len()], combinations })
    }

    fn label(&self, combination: usize) -> Vec<String> {
        self.combinations[combination].iter().map(|cell| cell_text(cell)).collect()
    }

    /// The levels in order: numbers by size, and then words by code point.
    fn levels(&self) -> Vec<usize> {
        let order = |(a, b): (&&Cell, &&Cell)| match (a, b) {
            (Cell::Number(a), Cell::Number(b)) => a.total_cmp(b),
            (Cell::Number(_), _) => Ordering::Less,
            (_, Cell::Number(_)) => Ordering::Greater,
            (Cell::Text(a), Cell::Text(b)) => a.cmp(b),
            _ => cell_text(a).cmp(&cell_text(b)),
        };
        let mut levels: Vec<usize> = (0..self.is_level.len()).filter(|&it| self.is_level[it]).collect();
        levels.sort_by(|&a, &b| {
            let mut orders = self.combinations[a].iter().zip(&self.combinations[b]).map(order);
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        });
        levels
    }
}

/// The groups of a model in its data.
pub(crate) struct Groups<'a> {
    model: &'a Model,
    locator: &'a Locator<'a>,
    /// For each table, the rows that may be read. None if all may.
    usable: &'a [Option<Vec<bool>>],
    censuses: Vec<Census<'a>>,
    /// For each grouping, its levels in order, and the level that each combination is.
    levels: Vec<(Vec<usize>, Vec<u32>)>,
}

impl<'a> Groups<'a> {
    /// The levels of a grouping are those of its `members`, and those that a finer grouping's levels lie in. If
    /// that leaves none, they are those of every usable row.
    pub fn new(
        model: &'a Model,
        locator: &'a Locator<'a>,
        usable: &'a [Option<Vec<bool>>],
        members: &[Members],
    ) -> Result<Self> {
        let (groupings, priors) = (&model.checked.groupings, &model.checked.priors);
        let censuses = groupings.iter().map(|grouping| Census::new(&grouping.columns, locator, usable.len()));
        let mut groups =
            Self { model, locator, usable, censuses: censuses.collect::<Result<_>>()?, levels: Vec::new() };
        members.iter().try_for_each(|members| groups.add(members))?;
        groups.add_coarser()?;
        // A reader is declared after what it reads, so the finest of those left come first.
        let unread = (0..priors.declarations().len()).rev().filter_map(|input| priors.grouping(input));
        for grouping in unread {
            if !groups.censuses[grouping].is_level.contains(&true) {
                groups.add_all(grouping)?;
                groups.add_coarser()?;
            }
        }
        groups.check_size()?;
        for census in &groups.censuses {
            let (levels, mut places) = (census.levels(), vec![0; census.is_level.len()]);
            levels.iter().zip(0..).for_each(|(&combination, level)| places[combination] = level);
            groups.levels.push((levels, places));
        }
        Ok(groups)
    }

    /// Says which column a table lacks, or that no one table has them all.
    fn absent(&self, columns: &'a [ColumnUse], table: Option<usize>) -> Error {
        let absent = |column: &&'a ColumnUse| self.locator.matches(column, table).is_empty();
        columns.iter().find(absent).and_then(|column| self.locator.find(column, table).err()).unwrap_or_else(
            || {
                let message =
                    format!("no one table has {}", listed(columns.iter().map(|column| &*column.name)));
                self.model.error(columns[0].span, message, "put them in one file, row by row")
            },
        )
    }

    fn add(&mut self, &Members { grouping, table, rows }: &Members) -> Result<()> {
        let Some((found, combinations)) = &self.censuses[grouping].tables[table] else {
            return Err(self.absent(&self.model.checked.groupings[grouping].columns, Some(table)));
        };
        let combination = |&row: &usize| {
            combinations[row].ok_or_else(|| {
                let blank =
                    found.iter().find(|column| column.cells()[row] == Cell::Missing).unwrap_or(&found[0]);
                let why = format!(
                    "the label of the row's group is missing; fill it in, or add `where not missing({})`",
                    blank.wanted.name
                );
                blank.fault(row).map_or_else(|| blank.error(row, &why), Error::input)
            })
        };
        for combination in rows.iter().map(combination).collect::<Result<Vec<_>>>()? {
            self.censuses[grouping].is_level[combination] = true;
        }
        Ok(())
    }

    /// The usable rows that have a combination: each one's table, position and combination.
    fn rows(&self, grouping: usize) -> impl Iterator<Item = (usize, usize, usize)> {
        let tables = self.censuses[grouping].tables.iter().zip(self.usable).enumerate();
        tables.flat_map(|(table, (census, usable))| {
            let rows = census.iter().flat_map(|(_, rows)| rows).enumerate();
            let rows = rows.filter(move |(row, _)| usable.as_ref().is_none_or(|usable| usable[*row]));
            rows.filter_map(move |(row, combination)| Some((table, row, (*combination)?)))
        })
    }

    fn add_all(&mut self, grouping: usize) -> Result<()> {
        let (combinations, written): (Vec<_>, _) =
            (self.rows(grouping).map(|(.., it)| it).collect(), &self.model.checked.groupings[grouping]);
        if self.censuses[grouping].tables.iter().all(Option::is_none) {
            return Err(self.absent(&written.columns, None));
        } else if combinations.is_empty() {
            let message = format!("no row that is used has a label in `{}`", written.name());
            return Err(self.model.error(
                written.columns[0].span,
                message,
                "an index needs at least one group",
            ));
        }
        combinations.into_iter().for_each(|combination| self.censuses[grouping].is_level[combination] = true);
        Ok(())
    }

    /// Each pair of a grouping and another that a declaration of it reads, with that declaration.
    fn nestings(&self) -> Vec<(usize, usize, usize)> {
        let (priors, mut seen) = (&self.model.checked.priors, HashSet::new());
        let indexed =
            (0..priors.declarations().len()).filter_map(|input| Some((input, priors.grouping(input)?)));
        let all =
            indexed.flat_map(|(input, fine)| priors.coarser(input).map(move |coarse| (fine, coarse, input)));
        all.filter(|&(fine, coarse, _)| seen.insert((fine, coarse))).collect()
    }

    fn add_coarser(&mut self) -> Result<()> {
        let (nestings, mut has_grown) = (self.nestings(), true);
        while std::mem::take(&mut has_grown) {
            for &nesting in &nestings {
                for parent in self.parents(nesting)?.into_iter().flatten() {
                    has_grown |= !std::mem::replace(&mut self.censuses[nesting.1].is_level[parent], true);
                }
            }
        }
        Ok(())
    }

    /// For each combination of the fine grouping that is a level, the coarse one that it lies in.
    fn parents(&self, (fine, coarse, reader): (usize, usize, usize)) -> Result<Vec<Option<usize>>> {
        let (checked, census) = (&self.model.checked, &self.censuses[coarse]);
        if census.tables.iter().all(Option::is_none) {
            return Err(self.absent(&checked.groupings[coarse].columns, None));
        }
        let (name, span) = (checked.groupings[coarse].name(), checked.priors.declaration(reader).span);
        self.by_group(fine, (&name, span), |table, row| {
            Ok(census.tables[table].as_ref().and_then(|(_, rows)| rows[row]))
        })
    }

    /// For each combination that is a level, the one value that its rows have. Some of them may have none.
    fn by_group<T: Copy + PartialEq>(
        &self,
        grouping: usize,
        (name, span): (&str, Span),
        value: impl Fn(usize, usize) -> Result<Option<T>>,
    ) -> Result<Vec<Option<T>>> {
        let (census, index) = (&self.censuses[grouping], self.model.checked.groupings[grouping].name());
        let group = |combination| format!("`{index}` {}", census.label(combination).join(", "));
        let place = |table: usize, row: usize| {
            let table = self.locator.table(table);
            format!("line {} of {}", table.lines[row], table.name)
        };
        let mut values: Vec<Option<(T, usize, usize)>> = vec![None; census.is_level.len()];
        for (table, row, combination) in self.rows(grouping).filter(|&(.., it)| census.is_level[it]) {
            let Some(new) = value(table, row)? else { continue };
            let (old, first_table, first_row) = *values[combination].get_or_insert((new, table, row));
            if old != new {
                let (first, second) = (place(first_table, first_row), place(table, row));
                let message =
                    format!("`{name}` varies within {}: {first} and {second} differ", group(combination));
                let mend = format!(
                    "what has one value for each `{index}` can read only what is constant there: add `{name}` to \
                     the index, or read it in the term"
                );
                return Err(self.model.error(span, message, mend));
            }
        }
        if let Some(bare) = (0..values.len()).find(|&it| census.is_level[it] && values[it].is_none()) {
            let row = self.rows(grouping).find(|&(.., it)| it == bare);
            let row =
                row.map_or(String::new(), |(table, row, _)| format!(", first on {}", place(table, row)));
            let message = format!("`{name}` has no value for {}{row}", group(bare));
            let mend =
                format!("give it in one of that group's rows, or in a table that has `{index}` and `{name}`");
            return Err(self.model.error(span, message, mend));
        }
        Ok(values.into_iter().map(|value| Some(value?.0)).collect())
    }

    fn check_size(&self) -> Result<()> {
        let checked = &self.model.checked;
        let sizes: Vec<_> =
            self.censuses.iter().map(|it| it.is_level.iter().filter(|is| **is).count()).collect();
        let values: usize =
            checked.priors.declarations().map(|it| it.grouping.map_or(1, |it| sizes[it])).sum();
        let largest = checked.groupings.iter().zip(&sizes).max_by_key(|(_, size)| **size);
        let Some((grouping, size)) = largest.filter(|_| values > limits::VALUES) else { return Ok(()) };
        let message = format!(
            "`{}` has {size} groups, which makes {values} values of parameters and `let` quantities: the limit is {}",
            grouping.name(),
            limits::VALUES
        );
        let mend = "fit some of the groups, with `where`; if each row is a group, draw its value in a `simulate` body";
        Err(self.model.error(grouping.columns[0].span, message, mend))
    }

    /// The level of each of these rows, which were among the members.
    pub fn levels_of(&self, &Members { grouping, table, rows }: &Members) -> Vec<u32> {
        let combinations = self.censuses[grouping].tables[table]
            .iter()
            .flat_map(|(_, all)| rows.iter().flat_map(|&row| all[row]));
        combinations.map(|combination| self.levels[grouping].1[combination]).collect()
    }

    /// The cells of each level of a grouping.
    pub fn cells(&self, grouping: usize) -> impl Iterator<Item = &[&'a Cell]> {
        self.levels[grouping].0.iter().map(move |&it| self.censuses[grouping].combinations[it].as_slice())
    }

    /// The model's priors over these groups.
    pub fn priors(&self, reader: Reader) -> Result<Priors> {
        let priors = &self.model.checked.priors;
        let mut levels = Levels::default();
        for (census, (order, _)) in self.censuses.iter().zip(&self.levels) {
            levels.labels.push(order.iter().map(|&combination| census.label(combination)).collect());
        }
        for (fine, coarse, input) in self.nestings() {
            let parents = self.parents((fine, coarse, input))?;
            let parents =
                self.levels[fine].0.iter().flat_map(|&it| parents[it]).map(|it| self.levels[coarse].1[it]);
            levels.parents.insert((fine, coarse), parents.collect());
        }
        for declaration in priors.declarations() {
            let reads = declaration
                .grouping
                .iter()
                .flat_map(|&it| declaration.reads.iter().map(move |column| (it, column)));
            levels
                .covariates
                .push(reads.map(|(it, column)| self.covariate(it, column, reader)).collect::<Result<_>>()?);
        }
        let priors = priors.with_levels(levels);
        let mut names = HashSet::new();
        match priors.names().into_iter().find(|name| !names.insert(name.clone())) {
            Some(name) => {
                Err(Error::Input(format!("two values would be called `{name}`: change a label or a name")))
            }
            None => Ok(priors),
        }
    }

    fn covariate(&self, grouping: usize, column: &'a ColumnUse, reader: Reader) -> Result<Vec<f64>> {
        if self.locator.matches(column, None).is_empty() {
            self.locator.find(column, None)?;
        }
        let found: Vec<_> =
            (0..self.usable.len()).map(|table| self.locator.matches(column, Some(table)).pop()).collect();
        let value =
            |table: usize, row| found[table].as_ref().map_or(Ok(None), |found| reader.covariate(found, row));
        let values = self.by_group(grouping, (&column.name, column.span), value)?;
        Ok(self.levels[grouping].0.iter().flat_map(|&combination| values[combination]).collect())
    }
}

/// The columns that indexed declarations read, in every table that has them, and then those of the indices.
pub(crate) fn group_columns<'a>(model: &'a Model, locator: &Locator<'a>) -> [Vec<Found<'a>>; 2] {
    let reads = model.checked.priors.declarations().flat_map(|declaration| declaration.reads);
    let indices = model.checked.groupings.iter().flat_map(|grouping| &grouping.columns);
    [
        reads.flat_map(|column| locator.matches(column, None)).collect(),
        indices.flat_map(|column| locator.matches(column, None)).collect(),
    ]
}
