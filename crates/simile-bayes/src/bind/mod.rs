//! Matches a model's columns with the data, and reads each term's rows.

mod labels;
mod locate;
mod rows;
mod usage;

use std::collections::HashMap;

pub(crate) use labels::Codes;
pub(crate) use locate::{Found, Locator};
pub(crate) use rows::{Reader, TermRows};
pub(crate) use usage::TermUse;

use crate::{Data, Model, Result};

/// A model's terms, read from the data.
#[derive(Debug)]
pub(crate) struct Binding {
    pub codes: Codes,
    pub terms: Vec<TermRows>,
    pub uses: Vec<TermUse>,
    pub warnings: Vec<String>,
}

impl Binding {
    /// With `original`, the data are a replicate of that binding's: labels keep their codes, and the cells
    /// alone say what is censored.
    pub fn new(model: &Model, data: &Data, original: Option<&Binding>) -> Result<Self> {
        let locator = Locator::new(model, data);
        let places = model.checked.terms.iter().map(|term| locator.term(term, original.is_none()));
        let places = places.collect::<Result<Vec<_>>>()?;
        let mut warnings = Vec::new();
        let codes = match original {
            Some(original) => original.codes.clone(),
            None => Codes::new(model, places.iter().flat_map(locate::Places::all), &mut warnings)?,
        };
        let reader = Reader { model, codes: &codes };
        let (mut terms, mut uses) = (Vec::new(), Vec::new());
        for (term, places) in model.checked.terms.iter().zip(&places) {
            let (rows, usage) = reader.term(term, places)?;
            warnings.extend(usage.warnings());
            terms.push(rows);
            uses.push(usage);
        }
        let unread =
            data.tables.iter().enumerate().filter(|(index, _)| terms.iter().all(|term| term.table != *index));
        warnings.extend(unread.map(|(_, table)| {
            format!("no term reads {}; to add its rows to a term's, put them in the same file", table.name)
        }));
        warnings.extend(hidden_columns(model, data));
        Ok(Self { codes, terms, uses, warnings })
    }
}

/// In a density a name may be a column or a parameter, and the parameter wins.
fn hidden_columns(model: &Model, data: &Data) -> Option<String> {
    let derived = model.checked.priors.derived.iter().map(|derived| derived.name.as_str());
    let hidden: Vec<_> =
        model.parameters().chain(derived).filter(|name| data.names().any(|n| n == *name)).collect();
    let has_density = model.checked.terms.iter().any(simile_model::Term::is_exact);
    (has_density && !hidden.is_empty()).then(|| {
        let names = simile_model::listed(hidden);
        format!("the model declares {names}, so `observe` terms do not read the data's column of that name")
    })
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
