//! A plain evaluator of one row, for bodies without draws.

use simile_model::{Expr, Stmt};

pub struct Row<'a> {
    pub inputs: &'a [f64],
    pub locals: Vec<f64>,
    pub steps_left: u32,
}

#[derive(PartialEq)]
pub enum Stop {
    Break,
    NanCondition,
    OutOfSteps,
}

impl Row<'_> {
    fn value(&self, expr: &Expr) -> f64 {
        match expr {
            Expr::Const(value) => *value,
            Expr::Input(index) => self.inputs[*index],
            Expr::Local(local) => self.locals[*local],
            Expr::Unary(op, x) => op.apply(self.value(x)),
            Expr::Binary(op, a, b) => op.apply(self.value(a), self.value(b)),
            Expr::Draw(..) => unreachable!("draws are made by the engine"),
        }
    }

    fn number(&self, expr: &Expr) -> Result<f64, Stop> {
        Some(self.value(expr)).filter(|value| !value.is_nan()).ok_or(Stop::NanCondition)
    }

    /// Whether the loop goes on.
    fn pass(&mut self, body: &[Stmt]) -> Result<bool, Stop> {
        match self.run(body) {
            Err(Stop::Break) => Ok(false),
            result => result.map(|()| true),
        }
    }

    pub fn run(&mut self, statements: &[Stmt]) -> Result<(), Stop> {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = self.value(value),
                Stmt::If { condition, then, otherwise } => {
                    self.run(if self.number(condition)? != 0.0 { then } else { otherwise })?;
                }
                Stmt::While { condition, body, .. } => {
                    while self.number(condition)? != 0.0 {
                        self.steps_left = self.steps_left.checked_sub(1).ok_or(Stop::OutOfSteps)?;
                        if !self.pass(body)? {
                            break;
                        }
                    }
                }
                Stmt::For { local, from, to, body, .. } => {
                    let (mut next, to) = (self.number(from)?, self.number(to)?);
                    while next <= to {
                        self.locals[*local] = next;
                        if !self.pass(body)? {
                            break;
                        }
                        next += 1.0;
                    }
                }
                Stmt::Break => return Err(Stop::Break),
            }
        }
        Ok(())
    }
}
