//! The model as it was written.

mod clauses;
mod cursor;
mod expressions;
mod items;
mod lexer;
mod statements;

pub(crate) use items::{parse, parse_expression};

use crate::{BinaryOp, Side, Span, UnaryOp};

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Item {
    Param { name: Name, index: Vec<Name>, prior: Call, bounds: Option<Range>, span: Span },
    Let { name: Name, index: Vec<Name>, value: Expression },
    Column { name: Name, value: Expression },
    Term(Box<Term>),
}

/// `(LO, HI)`
#[derive(Debug)]
pub(crate) struct Range {
    pub ends: Box<[Expression; 2]>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Term {
    pub columns: Vec<Name>,
    pub clauses: Clauses,
    pub law: Law,
    /// From the keyword to the last clause.
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Law {
    /// What follows the `~` of `observe`.
    Density(Expression),
    Body(Vec<Statement>),
    External,
}

/// Each span is that of the clause's keyword.
#[derive(Debug, Default)]
pub(crate) struct Clauses {
    pub given: Vec<Name>,
    pub filter: Option<(Span, Expression)>,
    pub counts: Option<(Span, Expression)>,
    pub censoring: Vec<Censoring>,
    pub between: Vec<Between>,
    pub range: Option<(Span, Range)>,
    pub intervals: Option<(Span, Vec<Expression>)>,
    pub width: Option<(Span, Vec<Expression>)>,
    pub summaries: Option<(Span, Vec<Expression>)>,
}

#[derive(Debug)]
pub(crate) struct Censoring {
    pub side: Side,
    pub column: Option<Name>,
    pub condition: Expression,
    pub keyword: Span,
}

#[derive(Debug)]
pub(crate) struct Between {
    pub range: Range,
    pub column: Option<Name>,
    pub condition: Option<Expression>,
    pub keyword: Span,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Assign { target: Name, op: Option<BinaryOp>, value: Expression },
    If { condition: Expression, then: Vec<Statement>, otherwise: Vec<Statement> },
    While { keyword: Span, condition: Expression, body: Vec<Statement> },
    For { counter: Name, from: Expression, to: Expression, body: Vec<Statement> },
    Break(Span),
}

#[derive(Debug)]
pub(crate) struct Expression {
    pub form: Form,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Form {
    Number(f64),
    Label(String),
    Name(String),
    /// `name[index]`
    Indexed(Name, Vec<Name>),
    Unary(UnaryOp, Box<Expression>),
    /// Operators applied from left to right. It is flat so that a long sum does not make a deep tree.
    Chain(Box<Expression>, Vec<(BinaryOp, Expression)>),
    Call(Call),
}

#[derive(Debug)]
pub(crate) struct Call {
    pub name: Name,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Argument {
    pub name: Option<Name>,
    pub value: Expression,
}
