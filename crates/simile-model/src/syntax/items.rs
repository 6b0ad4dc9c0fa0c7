//! Declarations and terms.

use super::clauses::CLAUSES;
use super::cursor::Parser;
use super::lexer::{Token, tokens};
use super::{Call, Clauses, Item, Law, Term};
use crate::error::{Result, fault, suggest};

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

/// Text that is one expression and nothing more.
pub(crate) fn parse_expression(text: &str) -> Result<super::Expression> {
    let mut parser = Parser::new(tokens(text)?);
    let expression = parser.condition()?;
    parser.separators();
    match parser.peek() {
        Token::End => Ok(expression),
        _ => parser.expected("the end of the summary", "ask for each summary by itself"),
    }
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
                let (name, index) = (self.name("a name", mend)?, self.index()?);
                self.expect("=", mend)?;
                self.skip_line_end();
                Ok(Item::Let { name, index, value: self.condition()? })
            }
            Token::Word("column") if !matches!(self.ahead(1), Token::Symbol(_)) => {
                self.advance();
                let mend = "a new column is written `column kelvin = celsius + 273.15`";
                let name = self.name("a name", mend)?;
                self.expect("=", mend)?;
                self.skip_line_end();
                Ok(Item::Column { name, value: self.condition()? })
            }
            Token::Word("observe") => Ok(Item::Term(self.observe()?.into())),
            Token::Word("simulate") => Ok(Item::Term(self.simulate()?.into())),
            _ => {
                let advice = match self.ahead(1) {
                    Token::Symbol("~") => "put `param` before a parameter, or `observe` before a data column",
                    Token::Symbol("[") => "put `param` or `let` before a name with an index",
                    Token::Symbol("=" | "<") => "outside a body, a quantity is written `let name = …`",
                    Token::Symbol(",") => "this looks like data: the model comes first, then the data files",
                    _ => "every line outside a body starts with one of these words",
                };
                let mend = self.suggest(&["param", "let", "column", "observe", "simulate"], advice);
                self.expected("`param`, `let`, `column`, `observe` or `simulate`", &mend)
            }
        }
    }

    fn param(&mut self) -> Result<Item> {
        self.advance();
        let (name, index) = (self.name("the name of a parameter", PARAM)?, self.index()?);
        let prior = self.distribution(PARAM)?;
        let bounds = self.eat(Token::Word("in")).then(|| self.range(BOUNDS)).transpose()?;
        Ok(Item::Param { name, index, span: prior.span.to(self.previous()), prior, bounds })
    }

    fn distribution(&mut self, mend: &str) -> Result<Call> {
        self.expect("~", mend)?;
        self.skip_line_end();
        let family = self.name("a distribution", mend)?;
        let call = self.call(family)?;
        if matches!(self.peek(), Token::Symbol("+" | "-" | "*" | "/" | "^")) {
            let mend = "do the arithmetic in the arguments, in a `let`, or in a `simulate` body";
            return fault(self.span(), "a prior is one distribution", mend);
        }
        Ok(call)
    }

    fn observe(&mut self) -> Result<Term> {
        let start = self.advance();
        let columns = self.columns()?;
        let mut clauses = Clauses::default();
        self.clauses(&mut clauses)?;
        self.expect("~", OBSERVE)?;
        self.skip_line_end();
        let law = Law::Density(self.expression()?);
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
}
