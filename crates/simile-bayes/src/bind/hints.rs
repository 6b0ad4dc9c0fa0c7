//! Warnings about data that are read without fault, but perhaps not as they were meant.

use std::collections::HashSet;

use simile_table::{Cell, Column};

use super::{Tables, TermRows};
use crate::{Data, Model};

/// Names that say by themselves that a column holds how many units each row stands for.
const COUNT_NAMES: [&str; 17] = [
    "n",
    "nn",
    "num",
    "number",
    "#",
    "units",
    "cases",
    "weight",
    "weights",
    "wt",
    "wts",
    "reps",
    "replicates",
    "multiplicity",
    "anzahl",
    "effectif",
    "cantidad",
];
/// Words that say so anywhere in a name.
const COUNT_WORDS: [&str; 11] = [
    "count",
    "counts",
    "cnt",
    "freq",
    "freqs",
    "frequency",
    "frequencies",
    "quantity",
    "quantities",
    "qty",
    "tally",
];
/// Words that say so before another: `n_units`, `Number of items`, `No. in state`.
const COUNT_PREFIXES: [&str; 6] = ["n", "num", "number", "no", "nr", "#"];
/// Fewer rows than this may be counted 1, 2, 3, … by chance; more are numbered.
const NUMBERED_ROWS: usize = 6;

/// In a density a name may be a column or a parameter, and the parameter wins.
pub(super) fn hidden_columns(model: &Model, data: &Data) -> Option<String> {
    let derived = model.checked.priors.derived.iter().map(|derived| derived.name.as_str());
    let hidden: Vec<_> =
        model.parameters().chain(derived).filter(|name| data.names().any(|n| n == *name)).collect();
    let has_density = model.checked.terms.iter().any(simile_model::Term::is_exact);
    (has_density && !hidden.is_empty()).then(|| {
        let names = simile_model::listed(hidden);
        format!("the model declares {names}, so `observe` terms do not read the data's column of that name")
    })
}

/// `read` are the places of the columns that the model reads.
pub(super) fn unread_counts(
    model: &Model,
    tables: &Tables,
    terms: &[TermRows],
    read: &HashSet<(usize, usize)>,
) -> Vec<String> {
    let (mut warnings, mut named) = (Vec::new(), HashSet::new());
    for (term, rows) in model.checked.terms.iter().zip(terms).filter(|(term, _)| term.counts.is_none()) {
        let table = &tables.data.tables[rows.table];
        for (place, column) in table.columns.iter().enumerate() {
            let at = (rows.table, place);
            if !read.contains(&at) && looks_like_counts(column, &rows.rows) && named.insert(at) {
                let (name, line) = (&column.name, model.checked.line(term.span));
                let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
                let written = if is_plain { name.clone() } else { format!("`{name}`") };
                warnings.push(format!(
                    "the column `{name}` of {} looks like counts, but each row is taken as one unit; if a row \
                     stands for that many, add `counts {written}` to the term on line {line}, and if not, `counts 1`",
                    table.name
                ));
            }
        }
    }
    warnings
}

fn looks_like_counts(column: &Column, rows: &[usize]) -> bool {
    if !is_named_like_counts(&column.name) {
        return false;
    }
    let whole = |cell: &Cell| match *cell {
        Cell::Number(x) if x >= 0.0 && x.fract() == 0.0 => Some(x),
        _ => None,
    };
    let cells = rows.iter().map(|&row| &column.cells[row]).filter(|cell| **cell != Cell::Missing);
    let Some(counts) = cells.map(whole).collect::<Option<Vec<f64>>>() else { return false };
    let is_numbering =
        counts.len() >= NUMBERED_ROWS && counts.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    counts.iter().any(|&count| count != 1.0) && !is_numbering
}

fn is_named_like_counts(name: &str) -> bool {
    // `UnitCount` is two words.
    let mut spaced = String::new();
    for c in name.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    let spaced = spaced.to_lowercase();
    let words: Vec<&str> =
        spaced.split(|c: char| !c.is_alphanumeric() && c != '#').filter(|word| !word.is_empty()).collect();
    match words[..] {
        [word] if COUNT_NAMES.contains(&word) => true,
        [first, _, ..] if COUNT_PREFIXES.contains(&first) => true,
        _ => words.iter().any(|word| COUNT_WORDS.contains(word)),
    }
}
