//! The parser's place in the tokens.

use super::Name;
use super::lexer::Token;
use crate::error::{Result, fault};
use crate::{Span, limits};

/// The words that cannot be names. Those of clauses, functions and distributions can.
const RESERVED: [&str; 13] =
    ["param", "let", "observe", "simulate", "if", "else", "while", "for", "in", "break", "and", "or", "not"];

pub(super) struct Parser<'a> {
    /// Ends with `Token::End`, which is never passed.
    tokens: Vec<(Token<'a>, Span)>,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub fn new(tokens: Vec<(Token<'a>, Span)>) -> Self {
        Self { tokens, at: 0, depth: 0 }
    }

    pub fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens.get(self.at + count).map_or(Token::End, |token| token.0)
    }

    /// The next token, on this line or a later one.
    pub fn peek_past_line_end(&self) -> Token<'a> {
        self.ahead(usize::from(self.peek() == Token::LineEnd))
    }

    pub fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    pub fn previous(&self) -> Span {
        self.tokens[self.at.saturating_sub(1)].1
    }

    pub fn advance(&mut self) -> Span {
        let span = self.span();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    pub fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance();
        }
        found
    }

    pub fn skip_line_end(&mut self) {
        self.eat(Token::LineEnd);
    }

    /// Passes line ends and semicolons, and says whether there were any.
    pub fn separators(&mut self) -> bool {
        let before = self.at;
        while self.eat(Token::LineEnd) || self.eat(Token::Symbol(";")) {}
        self.at > before
    }

    pub fn expect(&mut self, symbol: &'static str, mend: &str) -> Result<()> {
        if self.eat(Token::Symbol(symbol)) { Ok(()) } else { self.expected(&format!("`{symbol}`"), mend) }
    }

    pub fn expected<T>(&self, wanted: &str, mend: &str) -> Result<T> {
        let found = match self.peek() {
            Token::Number(_) => "a number".to_owned(),
            Token::Word(text) | Token::Quoted(text) | Token::Symbol(text) => format!("`{text}`"),
            Token::Label(text) => format!("the label \"{text}\""),
            Token::LineEnd => "the end of the line".to_owned(),
            Token::End => "the end of the model".to_owned(),
        };
        fault(self.span(), format!("expected {wanted}, found {found}"), mend)
    }

    pub fn at_name(&self) -> bool {
        match self.peek() {
            Token::Word(word) => !RESERVED.contains(&word),
            token => matches!(token, Token::Quoted(_)),
        }
    }

    pub fn name(&mut self, wanted: &str, mend: &str) -> Result<Name> {
        match self.peek() {
            Token::Word(text) | Token::Quoted(text) if self.at_name() => {
                Ok(Name { text: text.to_owned(), span: self.advance() })
            }
            Token::Word(word) => {
                self.expected(wanted, &format!("`{word}` is a keyword; in backticks it can be a name"))
            }
            Token::Label(text) => self.expected(wanted, &format!("a name goes in backticks: `{text}`")),
            _ => self.expected(wanted, mend),
        }
    }

    /// One or more of something, with commas between.
    pub fn list<T>(&mut self, mut one: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut all = vec![one(self)?];
        while self.eat(Token::Symbol(",")) {
            self.skip_line_end();
            all.push(one(self)?);
        }
        Ok(all)
    }

    /// Every recursion passes through here, which bounds the depth of the tree.
    pub fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::NESTING {
            let message = format!("this is nested more than {} deep", limits::NESTING);
            return fault(self.span(), message, "give its parts names, on lines of their own");
        }
        self.depth += 1;
        let result = inside(self);
        self.depth -= 1;
        result
    }
}
