//! Gives each label in the data a code, and checks that the model and the data spell labels alike.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use simile_model::{ColumnKind, ColumnUse, Law, closest, listed};
use simile_table::Cell;

use super::Found;
use crate::data::cell_text;
use crate::{Model, Result};

/// The labels of one class of columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Labels {
    /// By rising code.
    pub all: Vec<(f64, String)>,
    /// From a cell's text.
    codes: HashMap<String, f64>,
    /// The codes that a body can give.
    possible: HashSet<u64>,
}

impl Labels {
    pub fn code(&self, cell: &Cell) -> Option<f64> {
        self.codes.get(&cell_text(cell)).copied()
    }

    pub fn text(&self, code: f64) -> Option<&str> {
        let position = self.all.binary_search_by(|(known, _)| known.total_cmp(&code)).ok()?;
        Some(&self.all[position].1)
    }

    /// Why no body gives this label, if none does.
    pub fn objection(&self, code: f64) -> Option<String> {
        let text = self.text(code).filter(|_| !self.possible.contains(&code.to_bits()))?;
        let texts =
            || self.all.iter().filter(|label| self.possible.contains(&label.0.to_bits())).map(|l| &*l.1);
        let mend = match closest(text, texts()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("it gives {}", listed(texts())),
        };
        Some(format!("the model never gives the label {}; {mend}", listed([text])))
    }

    fn add(&mut self, code: f64, text: &str) {
        self.all.push((code, text.to_owned()));
        self.codes.insert(text.to_owned(), code);
        // The reader has already turned a label such as "01" or "TRUE" into a number.
        let as_read = Cell::parse(text);
        if as_read != Cell::Missing {
            self.codes.entry(cell_text(&as_read)).or_insert(code);
        }
    }
}

/// The labels of every column of the model that holds them.
#[derive(Clone, Debug)]
pub(crate) struct Codes {
    class_of: Vec<usize>,
    classes: HashMap<usize, Labels>,
}

impl Codes {
    /// A label in the model has the model's code. The others follow in alphabetical order, from 1 if the
    /// model has none for that class.
    pub fn new<'a>(
        model: &Model,
        found: impl Iterator<Item = Found<'a>>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut verdict = Ok(());
        let codes = Self::with(model, found, |spelling| {
            if verdict.is_ok() {
                verdict = spelling.check_distinct().and_then(|()| spelling.check_compared(warnings));
                warnings.extend(spelling.suspects());
            }
        });
        verdict.map(|()| codes)
    }

    /// As `new`, for some columns only, which need not hold every label that the model expects.
    pub fn unchecked<'a>(model: &Model, found: impl Iterator<Item = Found<'a>>) -> Self {
        Self::with(model, found, |_| {})
    }

    fn with<'a>(
        model: &Model,
        found: impl Iterator<Item = Found<'a>>,
        mut check: impl FnMut(&Spelling),
    ) -> Self {
        let kinds = &model.checked.columns;
        let mut members: BTreeMap<usize, (&ColumnKind, Vec<Found>)> = BTreeMap::new();
        for kind in kinds.iter().filter(|kind| kind.numeric.is_none()) {
            members.entry(kind.class).or_insert((kind, Vec::new()));
        }
        let mut seen = HashSet::new();
        for column in
            found.filter(|column| column.kept.is_some() || seen.insert((column.wanted.index, column.at)))
        {
            members.entry(kinds[column.wanted.index].class).and_modify(|(_, columns)| columns.push(column));
        }
        let mut classes = HashMap::new();
        for (class, (kind, columns)) in members {
            let cells = || {
                columns
                    .iter()
                    .flat_map(Found::kept_cells)
                    .map(|(_, cell)| cell)
                    .filter(|cell| **cell != Cell::Missing)
            };
            // Where the model leaves it open, a few words among numbers are mistakes, not labels.
            let words = cells().filter(|cell| matches!(cell, Cell::Text(_))).count();
            let names_groups = columns.iter().any(|column| kinds[column.wanted.index].names_groups);
            let are_numbers = match names_groups {
                true => cells().all(|cell| matches!(cell, Cell::Number(_))),
                false => 2 * words <= cells().count(),
            };
            if kind.labels.is_empty() && are_numbers {
                continue;
            }
            let mut labels = Labels::default();
            let written: BTreeSet<usize> = kind.labels.iter().map(|label| label.index).collect();
            written.iter().for_each(|&index| labels.add(index as f64 + 1.0, &model.checked.labels[index]));
            let others: BTreeSet<String> =
                cells().filter(|cell| labels.code(cell).is_none()).map(cell_text).collect();
            let first = if written.is_empty() { 1 } else { model.checked.labels.len() + 1 };
            others.iter().zip(first..).for_each(|(text, code)| labels.add(code as f64, text));

            let spelling = Spelling { model, kind, columns: &columns, labels: &labels, others: &others };
            check(&spelling);
            let assigned = kind.labels.iter().filter(|label| label.assigned);
            let assigned = assigned.map(|label| (label.index as f64 + 1.0).to_bits());
            labels.possible = spelling.supplied().into_iter().chain(assigned).collect();
            classes.insert(class, labels);
        }
        Self { class_of: kinds.iter().map(|kind| kind.class).collect(), classes }
    }

    /// The same codes, and more for the groups that only these columns have.
    pub fn with_groups<'a>(&self, model: &Model, found: impl Iterator<Item = Found<'a>>) -> Self {
        let (kinds, mut codes) = (&model.checked.columns, self.clone());
        let found: Vec<Found> = found.collect();
        for class in
            kinds.iter().filter(|kind| kind.names_groups && kind.numeric.is_none()).map(|it| it.class)
        {
            let columns = found.iter().filter(|column| self.class_of[column.wanted.index] == class);
            let cells = columns.flat_map(Found::cells).filter(|cell| **cell != Cell::Missing);
            let (numbers, words): (Vec<&Cell>, Vec<&Cell>) =
                cells.partition(|cell| matches!(cell, Cell::Number(_)));
            let were_numbers = !codes.classes.contains_key(&class);
            if were_numbers && words.is_empty() {
                continue;
            }
            let (labels, mut greatest) = (codes.classes.entry(class).or_default(), 0.0);
            labels.all.last().into_iter().for_each(|last| greatest = last.0);
            for cell in numbers.into_iter().chain(words) {
                if labels.code(cell).is_none() {
                    let code = match cell {
                        Cell::Number(x) if were_numbers => *x,
                        _ => greatest + 1.0,
                    };
                    labels.add(code, &cell_text(cell));
                    greatest = code.max(greatest);
                }
            }
            labels.all.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        codes
    }

    /// None for a column of numbers.
    pub fn labels(&self, column: &ColumnUse) -> Option<&Labels> {
        self.classes.get(&self.class_of[column.index])
    }

    /// The cell for a simulated value. None if the column holds labels and this is the code of none.
    pub fn cell(&self, column: &ColumnUse, value: f64) -> Option<Cell> {
        match self.labels(column) {
            Some(labels) if !value.is_nan() => labels.text(value).map(|text| Cell::Text(text.into())),
            _ => Some(crate::data::number_cell(value)),
        }
    }
}

/// One class of labelled columns.
struct Spelling<'a> {
    model: &'a Model,
    kind: &'a ColumnKind,
    columns: &'a [Found<'a>],
    labels: &'a Labels,
    /// The labels that only the data have.
    others: &'a BTreeSet<String>,
}

impl Spelling<'_> {
    fn has_body(&self, column: &Found) -> bool {
        let checked = &self.model.checked;
        checked
            .makers_of(column.wanted.index)
            .any(|term| matches!(checked.terms[term].law, Law::Simulated(_)))
    }

    /// The codes that occur in the columns that no body makes.
    fn supplied(&self) -> HashSet<u64> {
        let cells = self.columns.iter().filter(|column| !self.has_body(column)).flat_map(Found::kept_cells);
        cells.filter_map(|(_, cell)| self.labels.code(cell)).map(f64::to_bits).collect()
    }

    /// Refuses labels such as "1.1" and "1.10", which a table holds as one number.
    fn check_distinct(&self) -> Result<()> {
        let text = |label: &simile_model::Label| &self.model.checked.labels[label.index];
        let mut seen = HashMap::new();
        for label in &self.kind.labels {
            let Cell::Number(number) = Cell::parse(text(label)) else { continue };
            let first = *seen.entry(number.to_bits()).or_insert(text(label));
            if first != text(label)
                && self
                    .columns
                    .iter()
                    .any(|column| column.kept_cells().any(|(_, cell)| *cell == Cell::Number(number)))
            {
                let message =
                    format!("in the data, \"{first}\" and \"{}\" are both read as {number}", text(label));
                return Err(self.model.error(
                    label.span,
                    message,
                    "put a letter before them, here and in the data",
                ));
            }
        }
        Ok(())
    }

    /// Warnings about labels that the model does not know, and that look like a slip or a missing value.
    fn suspects(&self) -> impl Iterator<Item = String> {
        let known = || self.kind.labels.iter().map(|label| &self.model.checked.labels[label.index]);
        self.others.iter().filter_map(move |other| {
            let what = match known().find(|known| known.to_lowercase() == other.to_lowercase()) {
                Some(known) => format!("\"{known}\""),
                // Among labels, `none` is most often the name of a control.
                None if simile_table::may_mean_missing(other) && !other.eq_ignore_ascii_case("none") => {
                    "a missing value".to_owned()
                }
                None => return None,
            };
            let holds = |(_, cell): &(usize, &Cell)| cell_text(cell) == *other;
            let (column, row) =
                self.columns.iter().find_map(|column| Some((column, column.kept_cells().find(holds)?.0)))?;
            Some(
                column
                    .error(row, &format!("\"{other}\" counts as a label of its own, not as {what}"))
                    .to_string(),
            )
        })
    }

    /// A label that is compared with the data and never found there is an error if it looks misspelt, or if
    /// no label is found. Otherwise the data may just lack one of the model's conditions.
    fn check_compared(&self, warnings: &mut Vec<String>) -> Result<()> {
        let Some(column) = self.columns.iter().find(|column| !self.has_body(column)) else { return Ok(()) };
        let supplied = self.supplied();
        let compared = self.kind.labels.iter().filter(|label| !label.assigned);
        let occurs = |label: &simile_model::Label| supplied.contains(&(label.index as f64 + 1.0).to_bits());
        let any_occurs = self.kind.labels.iter().any(occurs);
        for label in compared.filter(|label| !occurs(label)) {
            let text = &self.model.checked.labels[label.index];
            let others = || self.others.iter().map(String::as_str);
            let message = format!(
                "the column `{}` of {} never holds \"{text}\"",
                column.wanted.name, column.table.name
            );
            // One row, such as a value set by hand, cannot be expected to hold every condition.
            let mend = match closest(text, others()) {
                Some(near) => format!("did you mean {}?", listed([near]).replace('`', "\"")),
                None if any_occurs || column.cells().len() == 1 => {
                    warnings.extend((column.cells().len() > 1 || !any_occurs).then_some(message));
                    continue;
                }
                None if self.others.is_empty() => "the column is empty".to_owned(),
                None => format!("it holds {}", listed(others())),
            };
            return Err(self.model.error(label.span, message, mend));
        }
        Ok(())
    }
}
