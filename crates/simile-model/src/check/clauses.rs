//! Checks the clauses that tell what a term's rows mean.

use super::Checker;
use super::expressions::{Place, Scope};
use crate::error::{Result, fault, suggest};
use crate::syntax::{self, Clauses, Expression, Name, Range};
use crate::{Between, Censoring, ColumnUse, RowFormula, Span, Term, limits, listed};

impl Checker<'_> {
    pub(super) fn row_clauses(&mut self, term: &mut Term, clauses: &Clauses) -> Result<()> {
        if let Some((keyword, condition)) = &clauses.filter {
            let (filter, constant) = self.row_formula("`where`", &[condition], keyword.to(condition.span))?;
            if constant.is_some_and(|value| value != [1.0]) {
                let mend = "it takes a condition on the row's columns, as in `where age >= 18`";
                return fault(condition.span, "this `where` keeps no row", mend);
            }
            term.filter = Some(filter);
        }
        if let Some((keyword, count)) = &clauses.counts {
            let (counts, constant) = self.row_formula("`counts`", &[count], keyword.to(count.span))?;
            let is_count = |x: f64| x.fract() == 0.0 && (1.0..=limits::UNITS as f64).contains(&x);
            if constant.is_some_and(|value| !is_count(value[0])) {
                let message =
                    format!("a count for every row is a whole number from 1 to {:e}", limits::UNITS);
                return fault(count.span, message, "name the column that holds the counts: `counts n`");
            }
            term.counts = Some(counts);
        }
        for clause in &clauses.censoring {
            let clause = self.censoring(clause, &term.columns)?;
            term.censoring.push(clause);
        }
        for clause in &clauses.between {
            let clause = self.between(clause, &term.columns)?;
            term.between.push(clause);
        }
        if let Some((keyword, range)) = &clauses.range {
            term.range = Some(self.ends("`in`", range, keyword.to(range.span), false)?);
            term.columns.iter().try_for_each(|column| self.kinds.number(self.kind_of(column), *keyword))?;
        }
        Ok(())
    }

    /// The formula, and its values if they are the same in every row.
    fn row_formula(
        &mut self,
        clause: &'static str,
        written: &[&Expression],
        span: Span,
    ) -> Result<(RowFormula, Option<Vec<f64>>)> {
        let mut reads = Vec::new();
        let mut scope = Scope::new(self, Place::Clause(clause, &mut reads));
        let nodes = written.iter().map(|written| scope.number(written)).collect::<Result<Vec<_>>>()?;
        let constants = nodes.iter().map(|&node| scope.tape.constant(node)).collect();
        let formula = scope.tape.formula(nodes);
        Ok((RowFormula { formula, reads, span }, constants))
    }

    fn ends(
        &mut self,
        clause: &'static str,
        range: &Range,
        span: Span,
        may_meet: bool,
    ) -> Result<RowFormula> {
        let (ends, constants) = self.row_formula(clause, &[&range.ends[0], &range.ends[1]], span)?;
        if constants.is_some_and(|ends| ends[0] > ends[1] || ends[0] == ends[1] && !may_meet) {
            return fault(range.span, "no value lies in this range", "the lower end comes first");
        }
        Ok(ends)
    }

    /// The position of the column that a clause is about, which must hold numbers. `example` names one.
    fn subject(
        &mut self,
        named: Option<&Name>,
        columns: &[ColumnUse],
        keyword: Span,
        example: String,
    ) -> Result<usize> {
        let names = || columns.iter().map(|column| column.name.as_str());
        let position = match named {
            None if columns.len() == 1 => 0,
            None => {
                let mend = format!("write `{example}`");
                return fault(keyword, "the term has several columns: which one is censored?", mend);
            }
            Some(Name { text, span }) => match names().position(|name| name == text) {
                Some(position) => position,
                None => {
                    let mend = suggest(text, names(), &format!("its columns are {}", listed(names())));
                    return fault(*span, format!("`{text}` is not a column of this term"), mend);
                }
            },
        };
        self.kinds.number(self.kind_of(&columns[position]), keyword).map(|()| position)
    }

    /// `column` is the one that the condition censors.
    fn flag(&mut self, written: &Expression, span: Span, column: &ColumnUse) -> Result<RowFormula> {
        let (condition, constant) = self.row_formula("a censoring clause", &[written], span)?;
        if constant.is_some_and(|value| value != [0.0] && value != [1.0]) {
            let mend = format!("it says which rows are censored, as in `{} >= 100`", column.name);
            return fault(written.span, "a censoring clause takes a condition, not a limit", mend);
        }
        Ok(condition)
    }

    fn censoring(&mut self, clause: &syntax::Censoring, columns: &[ColumnUse]) -> Result<Censoring> {
        let syntax::Censoring { side, column, condition, keyword } = clause;
        let (word, last) = (self.source.quote(*keyword), &columns[columns.len() - 1].name);
        let example = format!("{word} {last} if {}", self.source.quote(condition.span));
        let column = self.subject(column.as_ref(), columns, *keyword, example)?;
        let condition = self.flag(condition, keyword.to(condition.span), &columns[column])?;
        Ok(Censoring { side: *side, column, condition })
    }

    fn between(&mut self, clause: &syntax::Between, columns: &[ColumnUse]) -> Result<Between> {
        let syntax::Between { range, column, condition, keyword, span } = clause;
        let last = &columns[columns.len() - 1].name;
        let example = format!("between {} for {last}", self.source.quote(range.span));
        let column = self.subject(column.as_ref(), columns, *keyword, example)?;
        let ends = self.ends("`between`", range, *span, true)?;
        let condition = condition.as_ref().map(|written| self.flag(written, *span, &columns[column]));
        Ok(Between { column, ends, condition: condition.transpose()? })
    }
}
