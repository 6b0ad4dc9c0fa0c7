//! The clauses of a term.

use super::cursor::Parser;
use super::lexer::Token;
use super::{Between, Censoring, Clauses, Expression, Form, Name, Range};
use crate::error::{Result, fault};
use crate::{Side, Span};

pub(super) const CLAUSES: [&str; 10] = [
    "given",
    "where",
    "counts",
    "right_censored",
    "left_censored",
    "between",
    "in",
    "intervals",
    "width",
    "summaries",
];

impl Parser<'_> {
    pub fn columns(&mut self) -> Result<Vec<Name>> {
        self.list(Self::column_name)
    }

    fn column_name(&mut self) -> Result<Name> {
        self.name("the name of a column", "name it as the data file's header does")
    }

    pub fn clauses(&mut self, clauses: &mut Clauses) -> Result<()> {
        while let Token::Word(word) = self.peek_past_line_end()
            && CLAUSES.contains(&word)
        {
            self.skip_line_end();
            let keyword = self.advance();
            match word {
                "given" => clauses.given.extend(self.columns()?),
                "where" => once(&mut clauses.filter, (keyword, self.condition()?), word)?,
                "counts" => once(&mut clauses.counts, (keyword, self.condition()?), word)?,
                "right_censored" | "left_censored" => {
                    let side = if word == "right_censored" { Side::Right } else { Side::Left };
                    let (column, condition) = self.censoring()?;
                    clauses.censoring.push(Censoring { side, column, condition, keyword });
                }
                "between" => clauses.between.push(self.between(keyword)?),
                "in" => {
                    let range = self.range("a truncated term has both its bounds: `in (entry, inf)`")?;
                    once(&mut clauses.range, (keyword, range), word)?;
                }
                "intervals" => once(&mut clauses.intervals, (keyword, self.list(Self::expression)?), word)?,
                "width" => once(&mut clauses.width, (keyword, self.list(Self::expression)?), word)?,
                _ => once(&mut clauses.summaries, (keyword, self.list(Self::expression)?), word)?,
            }
        }
        Ok(())
    }

    /// `(LO, HI)`
    pub fn range(&mut self, mend: &str) -> Result<Range> {
        let open = self.span();
        let is_square = self.peek() == Token::Symbol("[");
        self.expect("(", if is_square { "a range goes in round brackets: `(0, 1)`" } else { mend })?;
        let lo = self.expression()?;
        self.expect(",", mend)?;
        let ends = Box::new([lo, self.expression()?]);
        self.expect(")", mend)?;
        Ok(Range { ends, span: open.to(self.previous()) })
    }

    /// `CONDITION`, `if CONDITION` or `COLUMN if CONDITION`.
    fn censoring(&mut self) -> Result<(Option<Name>, Expression)> {
        self.eat(Token::Word("if"));
        let first = self.condition()?;
        match first.form {
            Form::Name(text) if self.eat(Token::Word("if")) => {
                Ok((Some(Name { text, span: first.span }), self.condition()?))
            }
            _ => Ok((None, first)),
        }
    }

    fn between(&mut self, keyword: Span) -> Result<Between> {
        let range = self.range("it is written `between (LO, HI)`, with `inf` or `-inf` for an open end")?;
        let column = self.eat(Token::Word("for")).then(|| self.column_name()).transpose()?;
        let condition = self.eat(Token::Word("if")).then(|| self.condition()).transpose()?;
        Ok(Between { range, column, condition, keyword, span: keyword.to(self.previous()) })
    }
}

fn once<T>(slot: &mut Option<(Span, T)>, clause: (Span, T), word: &str) -> Result<()> {
    let keyword = clause.0;
    match slot.replace(clause) {
        None => Ok(()),
        Some(_) => {
            let mend = if word == "where" { "join their conditions with `and`" } else { "keep one" };
            fault(keyword, format!("the term has two `{word}` clauses"), mend)
        }
    }
}
