//! The data with the model's own columns added: each goes into every table that has all that it reads.

use std::collections::HashMap;
use std::sync::Arc;

use simile_model::{ColumnUse, Definition, RowFormula};
use simile_table::{Cell, Column};

use super::{Codes, Found, Locator, Reader};
use crate::data::cell_text;
use crate::{Data, Model, Result};

/// Why each of some rows of a computed column has no value. That is an error only if the row is used.
pub(super) type Faults = HashMap<usize, Arc<str>>;

#[derive(Debug)]
pub(crate) struct Tables {
    pub data: Data,
    /// By the positions of the table and the column.
    pub(super) faults: HashMap<(usize, usize), Faults>,
    pub warnings: Vec<String>,
}

impl Tables {
    /// With nothing added.
    pub fn plain(data: &Data) -> Self {
        Self { data: data.clone(), faults: HashMap::new(), warnings: Vec::new() }
    }

    pub fn new(model: &Model, data: &Data) -> Result<Self> {
        let mut tables = Self::plain(data);
        for &index in &model.checked.defined {
            let column = model.checked.column(index);
            for table in 0..data.tables.len() {
                tables.define(model, &column, table)?;
            }
        }
        Ok(tables)
    }

    fn define(&mut self, model: &Model, column: &ColumnUse, table: usize) -> Result<()> {
        let Some(definition) = &model.checked.columns[column.index].definition else { return Ok(()) };
        let (name, file) = (&column.name, self.data.tables[table].name.clone());
        let own = self.data.tables[table].columns.iter().position(|own| own.name == *name);
        let (locator, sources) = (Locator::new(model, self), definition.sources());
        if let Some(absent) = sources.iter().find(|source| locator.matches(source, Some(table)).is_empty()) {
            let source = &absent.name;
            self.warnings.extend(own.map(|_| {
                format!("{file} has no `{source}` to work out `{name}` from, so its own `{name}` is used")
            }));
            return Ok(());
        }
        let sources = sources.iter().map(|source| locator.find(source, Some(table)));
        let sources = sources.collect::<Result<Vec<_>>>()?;
        let rows = 0..sources[0].cells().len();
        let (cells, faults) = match definition {
            Definition::Computed(value) if value.lone_column().is_some() => {
                copied(&sources[0], rows.map(Some))
            }
            Definition::Computed(value) => computed(model, column, value, &sources),
            Definition::Lag { rows, .. } => {
                copied(&sources[0], earlier_rows(&sources[0], *rows, &sources[1..]))
            }
            Definition::Missing(_) => {
                (rows.map(|row| Cell::Number(f64::from(sources[0].is_blank(row)))).collect(), Faults::new())
            }
        };
        self.warnings.extend(
            own.map(|_| format!("the model declares the column `{name}`, so that of {file} is not read")),
        );
        let columns = &mut Arc::make_mut(&mut self.data.tables[table]).columns;
        let column = Column { name: name.clone(), cells };
        self.faults.insert((table, own.unwrap_or(columns.len())), faults);
        match own {
            Some(place) => columns[place] = column,
            None => columns.push(column),
        }
        Ok(())
    }
}

/// The cell of each of these rows, with its fault.
fn copied(source: &Found, rows: impl IntoIterator<Item = Option<usize>>) -> (Vec<Cell>, Faults) {
    let mut faults = Faults::new();
    let cell = |(row, from): (usize, Option<usize>)| {
        let Some(from) = from else { return Cell::Missing };
        faults.extend(source.fault(from).map(|fault| (row, fault.clone())));
        source.cells()[from].clone()
    };
    (rows.into_iter().enumerate().map(cell).collect(), faults)
}

/// For each row, the one that is `lag` rows before it in its group. A row with no group has none.
fn earlier_rows(of: &Found, lag: usize, by: &[Found]) -> Vec<Option<usize>> {
    let mut groups: HashMap<Vec<String>, Vec<usize>> = HashMap::new();
    let earlier = |row: usize| {
        let label = |column: &Found| Some(cell_text(&column.cells()[row])).filter(|text| !text.is_empty());
        let members = groups.entry(by.iter().map(label).collect::<Option<_>>()?).or_default();
        members.push(row);
        members.len().checked_sub(lag + 1).map(|position| members[position])
    };
    (0..of.cells().len()).map(earlier).collect()
}

fn computed(model: &Model, column: &ColumnUse, value: &RowFormula, sources: &[Found]) -> (Vec<Cell>, Faults) {
    let codes = Codes::unchecked(model, sources.iter().copied());
    let reader = Reader { model, codes: &codes };
    let mut faults = Faults::new();
    let cell = |row: usize| {
        let why = match reader.evaluate(value, sources, row) {
            Ok(result) => return codes.cell(column, result[0]).unwrap_or(Cell::Missing),
            Err(error) => error.to_string(),
        };
        faults.insert(row, why.into());
        Cell::Missing
    };
    ((0..sources[0].cells().len()).map(cell).collect(), faults)
}
