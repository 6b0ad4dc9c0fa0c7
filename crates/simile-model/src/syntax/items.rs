//! Declarations and terms.

use super::cursor::Parser;
use super::lexer::{Token, tokens};
use super::{Call, Censoring, Clauses, Expression, Form, Item, Law, Name, Term};
use crate::Side;
use crate::error::{Result, fault, suggest};

const CLAUSES: [&str; 6] = ["given", "right_censored", "left_censored", "intervals", "width", "summaries"];
const PARAM: &str = "a parameter is declared with its prior: `param mu ~ normal(0, 10)`";
const OBSERVE: &str = "a column with a known density is written `observe y ~ normal(mu, sigma)`";
const BOUNDS: &str = "a truncated prior ends with both its bounds: `in (0, inf)`";

pub(crate) fn parse(text: &str) -> Result<Vec<Item>> {
    let mut parser = Parser::new(tokens(text)?);
    let mut items = Vec::new();
    parser.separators();
    while parser.peek() != Token::End {
        items.push(parser.item()?);
        if !parser.separators() && parser.peek() != Token::End {
            let advice = "each declaration has a line of its own";
            return parser.expected("the end of the line", &parser.suggest(&CLAUSES, advice));
        }
    }
    Ok(items)
}

impl Parser<'_> {
    fn suggest(&self, keywords: &[&str], advice: &str) -> String {
        match self.peek() {
            Token::Word(word) if !keywords.contains(&word) => suggest(word, keywords.iter().copied(), advice),
            _ => advice.to_owned(),
        }
    }

    fn item(&mut self) -> Result<Item> {
        match self.peek() {
            Token::Word("param") => self.param(),
            Token::Word("let") => {
                self.advance();
                let mend =
                    "a quantity is written `let p = inv_logit(x)`, and a parameter starts with `param`";
                let name = self.name("a name", mend)?;
                self.expect("=", mend)?;
                self.skip_line_end();
                Ok(Item::Let { name, value: self.condition()? })
            }
            Token::Word("observe") => self.observe().map(Item::Term),
            Token::Word("simulate") => self.simulate().map(Item::Term),
            _ => {
                let advice = match self.ahead(1) {
                    Token::Symbol("~") => "put `param` before a parameter, or `observe` before a data column",
                    Token::Symbol("=" | "<") => "outside a body, a quantity is written `let name = …`",
                    Token::Symbol(",") => "this looks like data: the model comes first, then the data files",
                    _ => "every line outside a body starts with one of these words",
                };
                let mend = self.suggest(&["param", "let", "observe", "simulate"], advice);
                self.expected("`param`, `let`, `observe` or `simulate`", &mend)
            }
        }
    }

    fn param(&mut self) -> Result<Item> {
        self.advance();
        let name = self.name("the name of a parameter", PARAM)?;
        let prior = self.distribution(PARAM)?;
        let mut bounds = None;
        if self.eat(Token::Word("in")) {
            self.expect("(", BOUNDS)?;
            let lo = self.expression()?;
            self.expect(",", BOUNDS)?;
            bounds = Some(Box::new([lo, self.expression()?]));
            self.expect(")", BOUNDS)?;
        }
        Ok(Item::Param { name, span: prior.span.to(self.previous()), prior, bounds })
    }

    fn distribution(&mut self, mend: &str) -> Result<Call> {
        self.expect("~", mend)?;
        self.skip_line_end();
        let family = self.name("a distribution", mend)?;
        let call = self.call(family)?;
        if matches!(self.peek(), Token::Symbol("+" | "-" | "*" | "/" | "^")) {
            let mend = "do the arithmetic in the arguments, in a `let`, or in a `simulate` body";
            return fault(self.span(), "only one distribution can follow `~`", mend);
        }
        Ok(call)
    }

    fn observe(&mut self) -> Result<Term> {
        let start = self.advance();
        let columns = self.columns()?;
        let mut clauses = Clauses::default();
        self.clauses(&mut clauses)?;
        let law = Law::Density(self.distribution(OBSERVE)?);
        if self.peek() == Token::Word("in") {
            let mend = "write the truncated density with `logpdf(…)`, or draw again in a `simulate` body";
            return fault(self.span(), "only a prior can be truncated with `in`", mend);
        }
        self.clauses(&mut clauses)?;
        Ok(Term { columns, clauses, law, span: start.to(self.previous()) })
    }

    fn simulate(&mut self) -> Result<Term> {
        let start = self.advance();
        let columns = self.columns()?;
        let mut clauses = Clauses::default();
        self.clauses(&mut clauses)?;
        let mut span = start.to(self.previous());
        self.skip_line_end();
        let law = match self.peek() {
            Token::Symbol("{") => Law::Body(self.block()?),
            Token::Word("external") => {
                span = start.to(self.advance());
                Law::External
            }
            Token::Symbol("~") => return self.expected("a clause or `{`", OBSERVE),
            _ => {
                let advice = format!("the clauses are {}", crate::listed(CLAUSES));
                let mend = self.suggest(&[&CLAUSES[..], &["external"]].concat(), &advice);
                return self.expected("a clause, `{` or `external`", &mend);
            }
        };
        Ok(Term { columns, clauses, law, span })
    }

    fn columns(&mut self) -> Result<Vec<Name>> {
        self.list(|parser| parser.name("the name of a column", "name it as the data file's header does"))
    }

    fn clauses(&mut self, clauses: &mut Clauses) -> Result<()> {
        while let Token::Word(word) = self.peek_past_line_end()
            && CLAUSES.contains(&word)
        {
            self.skip_line_end();
            let keyword = self.advance();
            match word {
                "given" => clauses.given.extend(self.columns()?),
                "right_censored" | "left_censored" => {
                    let side = if word == "right_censored" { Side::Right } else { Side::Left };
                    let (column, condition) = self.censoring()?;
                    clauses.censoring.push(Censoring { side, column, condition, keyword });
                }
                _ => {
                    let slot = match word {
                        "intervals" => &mut clauses.intervals,
                        "width" => &mut clauses.width,
                        _ => &mut clauses.summaries,
                    };
                    if slot.replace((keyword, self.list(Self::expression)?)).is_some() {
                        return fault(keyword, format!("the term has two `{word}` clauses"), "keep one");
                    }
                }
            }
        }
        Ok(())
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
}
