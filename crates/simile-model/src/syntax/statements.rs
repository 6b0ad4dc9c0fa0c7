//! The statements of a `simulate` body.

use super::cursor::Parser;
use super::lexer::Token;
use super::{Name, Statement};
use crate::BinaryOp;
use crate::error::{Result, fault, suggest};

const FOR: &str = "a counted loop is written `for i in 1..n { … }`";

impl Parser<'_> {
    pub fn block(&mut self) -> Result<Vec<Statement>> {
        if self.peek_past_line_end() == Token::Symbol("{") {
            self.skip_line_end();
        }
        let open = self.span();
        self.expect("{", "the statements go between `{` and `}`")?;
        self.nested(|parser| {
            let mut statements = Vec::new();
            let mut separated = true;
            loop {
                separated |= parser.separators();
                match parser.peek() {
                    Token::Symbol("}") => break,
                    Token::End | Token::Word("simulate" | "observe") => {
                        return fault(open, "this block is not closed", "add the `}` that belongs to it");
                    }
                    _ if !separated => {
                        return parser.expected("the end of the line", "is an operator missing?");
                    }
                    _ => statements.push(parser.statement()?),
                }
                separated = !matches!(statements.last(), Some(Statement::Assign { .. }));
            }
            parser.advance();
            Ok(statements)
        })
    }

    fn statement(&mut self) -> Result<Statement> {
        match self.peek() {
            Token::Word("if") => self.branch(),
            Token::Word("while") => Ok(Statement::While {
                keyword: self.advance(),
                condition: self.condition()?,
                body: self.block()?,
            }),
            Token::Word("for") => self.counted_loop(),
            Token::Word("break") => Ok(Statement::Break(self.advance())),
            Token::Word("let") => self.expected("a statement", "inside a body, leave out `let`: `x = …`"),
            Token::Word("param") => self.expected("a statement", "parameters are declared outside the body"),
            Token::Word("column") if matches!(self.ahead(1), Token::Word(_) | Token::Quoted(_)) => self
                .expected("a statement", "a `column` is declared outside the body, and named with `given`"),
            Token::Word("else") => self.expected("a statement", "`else` follows the `}` of an `if`"),
            Token::Symbol("+" | "-" | "*" | "/" | "^") | Token::Word("and" | "or") => self.expected(
                "a statement",
                "to continue a line, put the operator at the end of the line before",
            ),
            _ => self.assignment(),
        }
    }

    fn branch(&mut self) -> Result<Statement> {
        self.advance();
        let (condition, then) = (self.condition()?, self.block()?);
        let mut otherwise = Vec::new();
        if self.peek_past_line_end() == Token::Word("else") {
            self.skip_line_end();
            self.advance();
            let chained = self.peek() == Token::Word("if");
            otherwise = if chained { vec![self.nested(Self::branch)?] } else { self.block()? };
        }
        Ok(Statement::If { condition, then, otherwise })
    }

    fn counted_loop(&mut self) -> Result<Statement> {
        self.advance();
        let counter = self.name("the name of a counter", FOR)?;
        if !self.eat(Token::Word("in")) {
            return self.expected("`in`", FOR);
        }
        let from = self.expression()?;
        self.expect("..", FOR)?;
        Ok(Statement::For { counter, from, to: self.expression()?, body: self.block()? })
    }

    fn assignment(&mut self) -> Result<Statement> {
        let target =
            self.name("a statement", "a body holds assignments, `if`, `while`, `for` and `break`")?;
        let op = match self.peek() {
            Token::Symbol("=") => None,
            Token::Symbol("+=") => Some(BinaryOp::Add),
            Token::Symbol("-=") => Some(BinaryOp::Sub),
            Token::Symbol("*=") => Some(BinaryOp::Mul),
            Token::Symbol("/=") => Some(BinaryOp::Div),
            _ => return self.expected("`=`", &self.assignment_mend(&target)),
        };
        self.advance();
        self.skip_line_end();
        Ok(Statement::Assign { target, op, value: self.condition()? })
    }

    fn assignment_mend(&self, target: &Name) -> String {
        let plain = format!("a statement gives a variable a value: `{} = …`", target.text);
        match (target.text.as_str(), self.peek()) {
            (name, Token::Symbol("~")) => format!("in a body, a draw is assigned: `{name} = normal(…)`"),
            (_, Token::Symbol("[")) => {
                "there are no arrays: a body makes one row, from plain variables".to_owned()
            }
            (_, Token::Symbol("<" | "==")) => plain,
            ("elif" | "elseif", _) => "write `else if`".to_owned(),
            ("return", _) => "a body returns nothing: it assigns the term's columns".to_owned(),
            ("continue" | "next", _) => "put the rest of the loop inside an `if`".to_owned(),
            ("repeat" | "loop", _) => "write `while true { … }`, and leave it with `break`".to_owned(),
            (word, _) => suggest(word, ["if", "while", "for", "break"], &plain),
        }
    }
}
