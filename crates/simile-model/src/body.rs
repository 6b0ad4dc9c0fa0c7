//! The checked form of a `simulate` body: names resolved to slots, arguments in a fixed order.

use crate::{BinaryOp, Span, UnaryOp};

/// A program that makes one row. Every local is assigned before it is read, on every path.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    /// How many values all rows of a call share: parameters, then `let` quantities, then covariates.
    pub inputs: usize,
    /// How many variables each row has.
    pub locals: usize,
    /// The local that holds each column when the body ends.
    pub outputs: Vec<usize>,
    pub statements: Vec<Stmt>,
}

/// A condition holds when it is not zero. A NaN condition or loop bound fails the row.
#[derive(Clone, Debug, PartialEq)]
pub enum Stmt {
    Assign {
        local: usize,
        value: Expr,
    },
    If {
        condition: Expr,
        then: Vec<Stmt>,
        otherwise: Vec<Stmt>,
    },
    While {
        condition: Expr,
        body: Vec<Stmt>,
        line: u32,
    },
    /// `local` takes `from`, `from + 1`, … while at most `to`. The bounds are evaluated once, and the
    /// body never assigns `local`.
    For {
        local: usize,
        from: Expr,
        to: Expr,
        body: Vec<Stmt>,
        line: u32,
    },
    Break,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Const(f64),
    Input(usize),
    Local(usize),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// A fresh draw, and where it is written. Arguments outside the family's domain give NaN.
    Draw(Family, Vec<Expr>, Span),
}

/// A distribution, with the arguments that it takes in a checked model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    /// mean, sd
    Normal,
    /// meanlog, sdlog
    Lognormal,
    /// min, max
    Uniform,
    /// rate
    Exponential,
    /// shape, rate
    Gamma,
    /// shape, scale
    Weibull,
    /// a, b
    Beta,
    /// df, location, scale
    StudentT,
    /// location, scale
    Cauchy,
    /// location, scale
    Logistic,
    /// location, scale; the distribution of maxima
    Gumbel,
    /// mean, shape
    InvGaussian,
    /// p
    Bernoulli,
    /// n, p
    Binomial,
    /// rate
    Poisson,
    /// Weights that need not sum to one; the outcomes are 1, 2, …
    Categorical,
    /// size, mu; the variance is mu + mu² / size
    NegBinomial,
    /// location, scale, shape; a positive shape gives a heavy upper tail
    Gev,
    /// location, scale, shape; a positive shape gives a heavy upper tail
    GenPareto,
    /// shape, scale
    Loglogistic,
    /// location, scale
    Laplace,
    /// min, max, mode
    Triangular,
}
