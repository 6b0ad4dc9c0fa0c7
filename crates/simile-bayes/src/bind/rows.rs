//! Reads a term's rows from its table.

use std::borrow::Cow;

use simile_infer::Value;
use simile_model::{ColumnUse, Definition, ExactRow, Law, Observation, Term, limits};

use super::locate::Places;
use super::{Found, Reader, TermUse};
use crate::data::cell_text;
use crate::wording::Number;
use crate::{Error, Result};

/// The rows that a term uses.
#[derive(Debug, Default)]
pub(crate) struct TermRows {
    pub table: usize,
    /// The position of each row in the table.
    pub rows: Vec<usize>,
    /// Row after row.
    pub values: Vec<Vec<Value>>,
    /// Covariate after covariate.
    pub given: Vec<Vec<f64>>,
    /// Each grouping that the term reads, with each row's level of it.
    pub levels: Vec<(usize, Vec<u32>)>,
    /// The units that each row stands for: at least 1.
    pub counts: Vec<u64>,
    /// Under `in`, each row could only have been seen above its first end, and at most at its second.
    pub range: Option<[Vec<f64>; 2]>,
}

impl TermRows {
    pub(super) fn new(term: &Term, table: usize) -> Self {
        let range = term.range.as_ref().map(|_| Default::default());
        Self { table, given: vec![Vec::new(); term.given.len()], range, ..Self::default() }
    }

    /// A row as an exact term takes it.
    pub fn exact_row(&self, row: usize) -> ExactRow {
        let own = self.values[row].iter().map(|value| value.exact().unwrap_or(f64::NAN));
        let values: Vec<f64> = own.chain(self.given.iter().map(|column| column[row])).collect();
        let observation = match self.values[row][0] {
            Value::Within(lo, hi) => Observation::Within(lo, hi),
            _ => Observation::Exact(values[0]),
        };
        let range = self.range.as_ref().map(|[lo, hi]| [lo[row], hi[row]]);
        ExactRow { observation, values, count: self.counts[row], range }
    }

    /// What the term's simulator is given: the covariates, the levels, and then the ends of the range.
    pub fn conditions(&self) -> Vec<Cow<'_, [f64]>> {
        let levels =
            self.levels.iter().map(|(_, levels)| levels.iter().map(|&level| f64::from(level)).collect());
        let (given, range) = (self.given.iter().map(Cow::from), self.range.iter().flatten().map(Cow::from));
        given.chain(levels).chain(range).collect()
    }

    pub fn units(&self) -> u64 {
        self.counts.iter().sum()
    }
}

/// Reads one term.
pub(super) struct TermReader<'a> {
    pub reader: Reader<'a>,
    pub term: &'a Term,
    pub places: &'a Places<'a>,
}

impl TermReader<'_> {
    /// For each row of the table, whether `where` keeps it. None if there is no such clause.
    pub fn kept(&self) -> Result<Option<Vec<bool>>> {
        let (reader, places) = (self.reader, self.places);
        let Some(filter) = &places.filter else { return Ok(None) };
        let bounds = places.between.iter().flat_map(|(ends, flag)| flag.iter().chain([ends]));
        let values: Vec<_> =
            places.columns.iter().flatten().chain(bounds.flat_map(|clause| &clause.sources)).collect();
        let keeps = |row: usize| match reader.holds(filter, row) {
            Ok(Some(holds)) => Ok(holds),
            _ if values.iter().all(|column| column.is_blank(row)) => Ok(false),
            Ok(None) => Err(reader.undecided(filter, row, "start the condition with `not missing(…) and`")),
            Err(error) => Err(error),
        };
        (0..places.table.lines.len()).map(keeps).collect::<Result<_>>().map(Some)
    }

    pub fn read(&self, kept: Option<&[bool]>) -> Result<(TermRows, TermUse)> {
        let (reader, term, places) = (self.reader, self.term, self.places);
        let mut read = TermRows::new(term, places.at);
        let mut usage = TermUse::new(reader.model, term, places.table);
        for (row, &line) in places.table.lines.iter().enumerate() {
            if kept.is_some_and(|kept| !kept[row]) {
                continue;
            }
            let count = places.counts.as_ref().map_or(Ok(1), |clause| reader.count(clause, row));
            term.filter.iter().for_each(|filter| usage.tally(filter, *count.as_ref().unwrap_or(&0)));
            if matches!(count, Ok(0)) {
                continue;
            }
            let (values, censors) = self.values(row)?;
            let missing = values.iter().filter(|value| **value == Value::Missing).count();
            if missing == values.len() || missing > 0 && self.needs_whole_rows().is_some() {
                usage.skip(line, missing == values.len(), count.unwrap_or(0));
                continue;
            }
            let count = count?;
            for (column, found) in read.given.iter_mut().zip(&places.given) {
                column.push(reader.covariate(found, row)?.ok_or_else(|| self.missing_covariate(found, row))?);
            }
            if let Some((ends, clause)) = read.range.as_mut().zip(places.range.as_ref()) {
                ends.iter_mut().zip(reader.range(clause, row)?).for_each(|(ends, end)| ends.push(end));
            }
            let clauses = term.counts.iter().chain(censors).chain(&term.range);
            clauses.for_each(|clause| usage.tally(clause, count));
            usage.count(&values, count);
            read.rows.push(row);
            read.values.push(values);
            read.counts.push(count);
            if usage.units > limits::UNITS {
                return Err(self.error(
                    0,
                    row,
                    &format!("the counts add up to over {:e} units", limits::UNITS),
                ));
            }
            if term.range.is_some() || matches!(term.law, Law::Known { .. }) {
                self.check_possible(row, &read.exact_row(read.rows.len() - 1))?;
            }
        }
        if read.rows.is_empty() {
            return Err(self.no_rows(kept));
        }
        Ok((read, usage))
    }

    fn needs_whole_rows(&self) -> Option<&'static str> {
        match self.term.law {
            Law::LogDensity(_) => Some("`logpdf`"),
            _ => (!self.term.summaries.is_empty()).then_some("`summaries`"),
        }
    }

    /// Bad input in the term's column at this position, which the table may not have.
    fn error(&self, position: usize, row: usize, message: &str) -> Error {
        let (table, name) = (self.places.table, &self.term.columns[position].name);
        Error::Input(format!("{}, line {}, column `{name}`: {message}", table.name, table.lines[row]))
    }

    /// What is known of each column, and the clauses that censor the row.
    fn values(&self, row: usize) -> Result<(Vec<Value>, Vec<&simile_model::RowFormula>)> {
        let (reader, term, places) = (self.reader, self.term, self.places);
        let (mut said, mut censors) = (vec![None; term.columns.len()], Vec::new());
        for (clause, (ends, flag)) in term.between.iter().zip(&places.between) {
            let own = places.columns[clause.column].as_ref();
            let Some(value) = reader.between(clause, (ends, flag.as_ref()), own, row)? else { continue };
            if said[clause.column].replace(value).is_some() {
                return Err(self.error(clause.column, row, "two `between` clauses hold; only one may"));
            }
            censors.push(&clause.ends);
        }
        let value = |(said, column): (Option<Value>, &Option<Found>)| match (said, column) {
            (None, Some(column)) => self.recorded(column, row),
            _ => Ok(said.unwrap_or(Value::Missing)),
        };
        let mut values = said.into_iter().zip(&places.columns).map(value).collect::<Result<Vec<_>>>()?;
        for (clause, flag) in term.censoring.iter().zip(&places.flags) {
            let (name, value) = (&term.columns[clause.column].name, &mut values[clause.column]);
            if let Some(censored) = reader.censor(clause, flag, name, row, *value)? {
                *value = censored;
                censors.push(&clause.condition);
            }
        }
        let censored = values.iter().position(|value| matches!(value, Value::Within(..)));
        if let (Some(column), Some(what)) = (censored, self.needs_whole_rows())
            && !values.contains(&Value::Missing)
        {
            return Err(self.error(
                column,
                row,
                &format!("the value is censored, but {what} needs exact ones"),
            ));
        }
        for (position, value) in values.iter_mut().enumerate() {
            match self.foreign_label(&term.columns[position], *value, censored.is_some()) {
                Some(_) if censored.is_some() => *value = Value::Missing,
                Some(why) => return Err(self.error(position, row, &why)),
                None => {}
            }
        }
        Ok((values, censors))
    }

    fn recorded(&self, column: &Found, row: usize) -> Result<Value> {
        match self.reader.value(column, row)? {
            Value::Exact(x) if x.is_infinite() && !matches!(self.term.law, Law::LogDensity(_)) => {
                let why = "is infinite; write a bound such as `>1000`, or describe such rows with `between`";
                Err(column.error(row, &format!("`{}` {why}", cell_text(&column.cells()[row]))))
            }
            value => Ok(value),
        }
    }

    /// Why the value is no outcome of the term, if it is a label such as a failure mode of `Censored`. What an
    /// external simulator gives is not known, so there it is the word by which the model tells censored rows.
    fn foreign_label(&self, column: &ColumnUse, value: Value, is_censored: bool) -> Option<String> {
        let (labels, code) = (self.reader.codes.labels(column)?, value.exact()?);
        match self.term.law {
            Law::Simulated(_) => labels.objection(code),
            Law::External if is_censored => {
                let checked = &self.reader.model.checked;
                let flags = self.term.censoring.iter().map(|clause| &clause.condition);
                let flags = flags.chain(self.term.between.iter().flat_map(|clause| &clause.condition));
                let text = labels.text(code)?;
                let marks = |flag: &simile_model::RowFormula| {
                    let mut quoted = flag.reads.iter().flat_map(|read| &checked.columns[read.index].labels);
                    quoted.any(|label| checked.labels[label.index] == text)
                };
                flags.into_iter().any(marks).then(String::new)
            }
            _ => None,
        }
    }

    fn missing_covariate(&self, found: &Found, row: usize) -> Error {
        let checked = &self.reader.model.checked;
        let is_lag =
            |column: usize| matches!(checked.columns[column].definition, Some(Definition::Lag { .. }));
        let mend = match checked.computed_from(is_lag)[found.wanted.index] {
            true => "the first rows have no lag, so leave them out",
            false => "fill it in, or leave the row out",
        };
        let name = &found.wanted.name;
        found.error(row, &format!("the covariate is missing; {mend} with `where not missing({name})`"))
    }

    fn check_possible(&self, row: usize, seen: &ExactRow) -> Result<()> {
        let (model, term) = (self.reader.model, self.term);
        let text = || match (&self.places.columns[0], seen.observation) {
            (Some(column), _) if term.between.is_empty() => cell_text(&column.cells()[row]),
            (_, Observation::Exact(x)) => Number(x).to_string(),
            (_, Observation::Within(lo, hi)) => {
                let written = |end: f64| Number(if end.is_finite() { end.next_down() } else { end });
                format!("{}..{}", written(lo), written(hi))
            }
        };
        let observation = seen.range.map_or(seen.observation, |range| seen.observation.within(range));
        if let Some(([lo, hi], clause)) = seen.range.zip(term.range.as_ref()) {
            let is_inside = match observation {
                // To a density it is all one whether an end belongs to the range.
                Observation::Exact(x) => (lo < x || lo == x && term.has_density()) && x <= hi,
                Observation::Within(from, to) => from < to,
            };
            if !is_inside {
                let (written, lo, hi) = (model.checked.quote(clause.span), Number(lo), Number(hi));
                let why = format!(
                    "`{}` is outside `{written}`, which here is above {lo} and at most {hi}; correct the row or \
                     the range, or leave the row out with `where`",
                    text()
                );
                return Err(self.error(0, row, &why));
            }
        }
        let Some(why) = term.objection(observation, &seen.values) else { return Ok(()) };
        let message = format!(
            "`{}` is impossible under line {} of {}: {why}; correct the row, or choose another distribution",
            text(),
            model.checked.line(term.span),
            model.name()
        );
        Err(self.error(0, row, &message))
    }

    fn no_rows(&self, kept: Option<&[bool]>) -> Error {
        let (model, term, file) = (self.reader.model, self.term, &self.places.table.name);
        if let Some(filter) = term.filter.as_ref().filter(|_| kept.is_some_and(|kept| !kept.contains(&true)))
        {
            let mend = "`simile check` shows what each column holds";
            return model.error(filter.span, format!("this `where` keeps no row of {file}"), mend);
        }
        let mend = match self.needs_whole_rows() {
            Some(what) if term.columns.len() > 1 => {
                format!("{what} needs rows in which no column is missing")
            }
            _ if term.counts.is_some() => "every value is missing, or has a count of 0".to_owned(),
            _ => "every value is missing: fill some in, or remove the term".to_owned(),
        };
        model.error(term.columns[0].span, format!("{file} has no usable row for `{}`", term.name()), mend)
    }
}
