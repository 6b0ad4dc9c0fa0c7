//! The covariates of simulated rows.

use simile_model::{ColumnUse, Law};
use simile_table::{Cell, Column, Table};

use crate::bind::{Codes, Found, Locator, Reader};
use crate::{Data, Error, Model, Result, Setting};

pub(super) struct Design {
    pub codes: Codes,
    /// Each covariate's position among the model's columns, and its values, which repeat.
    pub covariates: Vec<(usize, Vec<f64>)>,
    /// How many rows the data give covariates for.
    pub rows: Option<usize>,
}

impl Design {
    pub fn new(
        model: &Model,
        data: &Data,
        at: &[(String, Setting)],
        covariates: &[&ColumnUse],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        // Values that are set by hand make a table of one row, which is read like any other.
        let column = |(name, setting): &(String, Setting)| {
            let cell = match setting {
                Setting::Number(value) => Cell::Number(*value),
                Setting::Label(text) => Cell::parse(text),
            };
            Column { name: name.clone(), cells: vec![cell] }
        };
        let set = Table {
            name: "--at".into(),
            columns: at.iter().map(column).collect(),
            lines: vec![1],
            notes: vec![],
        };
        let set_index = data.tables.len();

        let locator = Locator::new(model, data);
        let mut found = Vec::new();
        for &wanted in covariates {
            let ColumnUse { name, span, .. } = wanted;
            found.push(match at.iter().position(|(given, _)| given == name) {
                Some(position) => Found { wanted, table: &set, at: (set_index, position) },
                None if data.tables.is_empty() => {
                    let mend =
                        format!("name a data file that has this column, or, with --at, add `{name}=…`");
                    return Err(model.error(*span, format!("the covariate `{name}` has no value"), mend));
                }
                None => locator.find(wanted, None)?,
            });
        }
        // An external simulator's labels are known only from the data.
        let external = model.checked.terms.iter().filter(|term| matches!(term.law, Law::External));
        let observed =
            external.flat_map(|term| &term.columns).flat_map(|column| locator.matches(column, None));
        let codes = Codes::new(model, found.iter().copied().chain(observed), warnings)?;

        let reader = Reader { model, codes: &codes };
        let (mut values, mut longest) = (Vec::new(), None);
        for column in &found {
            let neighbours: Vec<_> = found.iter().filter(|other| other.at.0 == column.at.0).collect();
            let is_used = |row: &usize| neighbours.iter().any(|other| other.cells()[*row] != Cell::Missing);
            let value = |row| Ok(reader.covariate(column, row)?.unwrap_or(f64::NAN));
            let read = (0..column.cells().len()).filter(is_used).map(value).collect::<Result<Vec<f64>>>()?;
            if read.iter().all(|value| value.is_nan()) {
                let (file, name) = (&column.table.name, &column.wanted.name);
                return Err(Error::Input(format!("{file} has no value for the covariate `{name}`")));
            }
            longest = longest.max((column.at.0 != set_index).then_some(read.len()));
            values.push((column.wanted.index, read));
        }
        Ok(Self { codes, covariates: values, rows: longest })
    }
}
