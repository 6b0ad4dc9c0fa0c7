//! Statements as they are written: what they read and set, and copies with parts replaced.

use simile_model::{BinaryOp, Expr, Stmt};

/// A statement with its variables renamed, and the largest expressions for which `replace` has another replaced.
pub fn rewritten(
    statement: &Stmt,
    rename: &impl Fn(usize) -> usize,
    replace: &mut impl FnMut(&Expr) -> Option<Expr>,
) -> Stmt {
    fn value(
        old: &Expr,
        rename: &impl Fn(usize) -> usize,
        replace: &mut impl FnMut(&Expr) -> Option<Expr>,
    ) -> Expr {
        replace(old).unwrap_or_else(|| {
            let mut inner = |old: &Expr| value(old, rename, replace);
            match old {
                Expr::Const(_) | Expr::Input(_) => old.clone(),
                Expr::Local(local) => Expr::Local(rename(*local)),
                Expr::Unary(op, x) => Expr::Unary(*op, inner(x).into()),
                Expr::Binary(op, a, b) => Expr::Binary(*op, inner(a).into(), inner(b).into()),
                Expr::Draw(family, arguments, span) => {
                    Expr::Draw(*family, arguments.iter().map(inner).collect(), *span)
                }
            }
        })
    }
    let mut new = statement.clone();
    let (local, expressions, blocks) = match &mut new {
        Stmt::Assign { local, value } => (Some(local), vec![value], vec![]),
        Stmt::If { condition, then, otherwise } => (None, vec![condition], vec![then, otherwise]),
        Stmt::While { condition, body, .. } => (None, vec![condition], vec![body]),
        Stmt::For { local, from, to, body, .. } => (Some(local), vec![from, to], vec![body]),
        Stmt::Break => (None, vec![], vec![]),
    };
    local.into_iter().for_each(|local| *local = rename(*local));
    expressions.into_iter().for_each(|expression| *expression = value(expression, rename, replace));
    blocks.into_iter().flatten().for_each(|inner| *inner = rewritten(inner, rename, replace));
    new
}

/// Every value that a statement assigns to a variable.
pub fn values_of(local: usize, statement: &mut Stmt) -> Vec<&mut Expr> {
    let blocks = match statement {
        Stmt::Assign { local: own, value } if *own == local => return vec![value],
        Stmt::If { then, otherwise, .. } => vec![then, otherwise],
        Stmt::While { body, .. } | Stmt::For { body, .. } => vec![body],
        Stmt::Assign { .. } | Stmt::Break => Vec::new(),
    };
    blocks.into_iter().flatten().flat_map(|inner| values_of(local, inner)).collect()
}

/// Whether a value is the same in every pass of a loop that sets these variables.
pub fn is_invariant(value: &Expr, variables: &[usize]) -> bool {
    let mut uses = Uses::default();
    uses.expression(value);
    !uses.has_draw && !uses.locals.iter().any(|local| variables.contains(local))
}

/// A value as the sum of its terms that are the same in every pass of such a loop, and the others.
pub fn split(value: &Expr, variables: &[usize]) -> [Expr; 2] {
    match value {
        _ if is_invariant(value, variables) => [value.clone(), Expr::Const(0.0)],
        Expr::Binary(op @ (BinaryOp::Add | BinaryOp::Sub), a, b) => {
            let [a, b] = [a, b].map(|term| split(term, variables));
            [0, 1].map(|part| Expr::Binary(*op, a[part].clone().into(), b[part].clone().into()))
        }
        _ => [Expr::Const(0.0), value.clone()],
    }
}

/// What some statements read and set.
#[derive(Default)]
pub struct Uses {
    pub inputs: Vec<usize>,
    pub locals: Vec<usize>,
    pub assigned: Vec<usize>,
    /// Those of the assignments that add to what was there.
    added_to: Vec<usize>,
    pub has_break: bool,
    pub has_draw: bool,
}

impl Uses {
    /// Whether a variable is read and set only to add to it.
    pub fn is_sum(&self, local: usize) -> bool {
        let [reads, sets, sums] = [&self.locals, &self.assigned, &self.added_to]
            .map(|all| all.iter().filter(|own| **own == local).count());
        reads == sums && sets == sums
    }

    pub fn block(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => {
                    self.assigned.push(*local);
                    self.added_to.extend(adds_to(*local, value).then_some(*local));
                    self.expression(value);
                }
                Stmt::If { condition, then, otherwise } => {
                    self.expression(condition);
                    self.block(then);
                    self.block(otherwise);
                }
                Stmt::While { condition, body, .. } => {
                    self.expression(condition);
                    self.block(body);
                }
                Stmt::For { local, from, to, body, .. } => {
                    self.assigned.push(*local);
                    self.expression(from);
                    self.expression(to);
                    self.block(body);
                }
                Stmt::Break => self.has_break = true,
            }
        }
    }

    pub fn expression(&mut self, expression: &Expr) {
        match expression {
            Expr::Const(_) => {}
            Expr::Input(input) => self.inputs.push(*input),
            Expr::Local(local) => self.locals.push(*local),
            Expr::Unary(_, x) => self.expression(x),
            Expr::Binary(_, a, b) => [a, b].into_iter().for_each(|x| self.expression(x)),
            Expr::Draw(_, arguments, _) => {
                self.has_draw = true;
                arguments.iter().for_each(|x| self.expression(x));
            }
        }
    }
}

/// Whether a value is a variable, plus or less other things.
fn adds_to(local: usize, value: &Expr) -> bool {
    match value {
        Expr::Local(own) => *own == local,
        Expr::Binary(BinaryOp::Add, a, b) => adds_to(local, a) || adds_to(local, b),
        Expr::Binary(BinaryOp::Sub, a, _) => adds_to(local, a),
        _ => false,
    }
}
