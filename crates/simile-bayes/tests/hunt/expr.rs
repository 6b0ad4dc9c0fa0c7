//! Expressions that are both text of the model language and Rust functions.

use std::ops::{Add, Mul};
use std::rc::Rc;

/// What an expression may read.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Every named quantity, whether a parameter or a constant.
    pub quantities: &'a [f64],
    /// The covariate.
    pub level: f64,
    /// The row's first column.
    pub first: f64,
}

#[derive(Clone)]
pub struct Expr {
    pub text: String,
    function: Rc<dyn Fn(&Context) -> f64>,
}

impl Expr {
    pub fn new(text: impl Into<String>, function: impl Fn(&Context) -> f64 + 'static) -> Self {
        Self { text: text.into(), function: Rc::new(function) }
    }

    pub fn number(value: f64) -> Self {
        Self::new(if value < 0.0 { format!("({value})") } else { value.to_string() }, move |_| value)
    }

    pub fn call(self, name: &str, function: fn(f64) -> f64) -> Self {
        Self::new(format!("{name}({})", self.text), move |context| function(self.at(context)))
    }

    pub fn at(&self, context: &Context) -> f64 {
        (self.function)(context)
    }
}

impl Add for Expr {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(format!("({} + {})", self.text, other.text), move |context| {
            self.at(context) + other.at(context)
        })
    }
}

impl Mul for Expr {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::new(format!("({} * {})", self.text, other.text), move |context| {
            self.at(context) * other.at(context)
        })
    }
}
