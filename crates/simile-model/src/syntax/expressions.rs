//! Expressions, by precedence climbing. The order of the operators is R's.

use super::cursor::Parser;
use super::lexer::Token;
use super::{Argument, Call, Expression, Form, Name};
use crate::error::{Result, fault};
use crate::{BinaryOp, Span, UnaryOp};

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const POWER: u8 = 8;

fn binary(token: Token) -> Option<(BinaryOp, u8)> {
    Some(match token {
        Token::Word("or") => (BinaryOp::Or, 1),
        Token::Word("and") => (BinaryOp::And, 2),
        Token::Symbol("<") => (BinaryOp::Less, COMPARISON),
        Token::Symbol("<=") => (BinaryOp::LessEq, COMPARISON),
        Token::Symbol(">") => (BinaryOp::Greater, COMPARISON),
        Token::Symbol(">=") => (BinaryOp::GreaterEq, COMPARISON),
        Token::Symbol("==") => (BinaryOp::Eq, COMPARISON),
        Token::Symbol("!=") => (BinaryOp::NotEq, COMPARISON),
        Token::Symbol("+") => (BinaryOp::Add, 5),
        Token::Symbol("-") => (BinaryOp::Sub, 5),
        Token::Symbol("*") => (BinaryOp::Mul, 6),
        Token::Symbol("/") => (BinaryOp::Div, 6),
        Token::Symbol("%%") => (BinaryOp::Mod, 7),
        Token::Symbol("^") => (BinaryOp::Pow, POWER),
        _ => return None,
    })
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Expression> {
        self.operators(0)
    }

    /// An expression that a `=` cannot follow.
    pub fn condition(&mut self) -> Result<Expression> {
        let condition = self.expression()?;
        if self.peek() == Token::Symbol("=") {
            return fault(self.span(), "`=` assigns a value", "compare with `==`");
        }
        Ok(condition)
    }

    /// An operand, and the operators after it that bind at least as tightly as `weakest`.
    fn operators(&mut self, weakest: u8) -> Result<Expression> {
        self.nested(|parser| {
            let first = parser.operand()?;
            let mut rest = Vec::new();
            let mut last_strength = 0;
            while let Some((op, strength)) = binary(parser.peek()).filter(|found| found.1 >= weakest) {
                if strength == COMPARISON && last_strength == COMPARISON {
                    return fault(parser.span(), "comparisons cannot be chained", "write `a < b and b < c`");
                }
                last_strength = strength;
                parser.advance();
                parser.skip_line_end();
                rest.push((op, parser.operators((strength + 1).min(POWER))?));
            }
            let span = first.span.to(parser.previous());
            Ok(if rest.is_empty() {
                first
            } else {
                Expression { form: Form::Chain(first.into(), rest), span }
            })
        })
    }

    fn operand(&mut self) -> Result<Expression> {
        let start = self.span();
        let form = match self.peek() {
            Token::Number(value) => {
                self.advance();
                Form::Number(value)
            }
            Token::Label(text) => {
                self.advance();
                Form::Label(text.to_owned())
            }
            Token::Symbol("-") => Form::Unary(UnaryOp::Neg, self.after_prefix(POWER)?.into()),
            Token::Symbol("+") => self.after_prefix(POWER)?.form,
            Token::Word("not") => Form::Unary(UnaryOp::Not, self.after_prefix(NOT)?.into()),
            Token::Symbol("(") => {
                self.advance();
                let inside = self.condition()?;
                self.close(start, "`)`")?;
                inside.form
            }
            _ if self.at_name() => {
                let name = self.name("a name", "")?;
                if self.peek() == Token::Symbol("(") {
                    Form::Call(self.call(name)?)
                } else if self.peek() == Token::Symbol("[") {
                    Form::Indexed(name, self.index()?)
                } else {
                    Form::Name(name.text)
                }
            }
            Token::Symbol("[") => {
                return self.expected("a value", "there are no arrays; group with round brackets");
            }
            Token::Word("if") => {
                return self.expected("a value", "choose a value with `ifelse(test, yes, no)`");
            }
            _ => return self.expected("a value", "a number, a name or a call belongs here"),
        };
        Ok(Expression { form, span: start.to(self.previous()) })
    }

    /// The columns in square brackets, if there are any.
    pub fn index(&mut self) -> Result<Vec<Name>> {
        const INDEX: &str =
            "there are no arrays: an index is the column of the data that names each row's group";
        if !self.eat(Token::Symbol("[")) {
            return Ok(Vec::new());
        }
        let column = |parser: &mut Self| match parser.peek() {
            Token::Label(_) => parser.expected("the name of a column", INDEX),
            _ => parser.name("the name of a column", INDEX),
        };
        let index = self.list(column)?;
        self.expect("]", "an index is a list of columns; to compute one, declare it with `column`")?;
        Ok(index)
    }

    fn after_prefix(&mut self, weakest: u8) -> Result<Expression> {
        self.advance();
        self.operators(weakest)
    }

    /// The arguments after a name.
    pub fn call(&mut self, name: Name) -> Result<Call> {
        let open = self.span();
        self.expect("(", &format!("the arguments go in brackets: `{}(…)`", name.text))?;
        let arguments =
            if self.peek() == Token::Symbol(")") { Vec::new() } else { self.list(Self::argument)? };
        self.close(open, "`,` or `)`")?;
        Ok(Call { span: name.span.to(self.previous()), name, arguments })
    }

    fn argument(&mut self) -> Result<Argument> {
        let mut name = None;
        if self.ahead(1) == Token::Symbol("=") {
            name = Some(self.name("the name of an argument", "compare with `==`")?);
            self.advance();
        }
        Ok(Argument { name, value: self.condition()? })
    }

    pub fn close(&mut self, open: Span, wanted: &str) -> Result<()> {
        if self.eat(Token::Symbol(")")) {
            Ok(())
        } else if self.rest_is_balanced() {
            self.expected(wanted, "is a comma or an operator missing?")
        } else {
            fault(open, "this bracket is not closed", "add the `)` that belongs to it")
        }
    }

    /// Whether a `)` closes the current bracket before any block or declaration starts.
    fn rest_is_balanced(&self) -> bool {
        let mut open = 1;
        for token in (0..).map(|count| self.ahead(count)) {
            match token {
                Token::Symbol("(") => open += 1,
                Token::Symbol(")") if open == 1 => return true,
                Token::Symbol(")") => open -= 1,
                Token::End | Token::Symbol("{" | "}" | "~") => break,
                _ => {}
            }
        }
        false
    }
}
