//! Questions about statements that can be answered before lowering them.

use simile_model::{BinaryOp, Expr, Family, Stmt, UnaryOp};

/// What it costs to pack a branch's rows and put them back, in additions on a block. Working out a cheaper
/// branch for every row is faster.
const PACKING_COST: u32 = 30;

/// Whether the statements may leave the loop that they are in.
pub fn breaks(statements: &[Stmt]) -> bool {
    statements.iter().any(|statement| match statement {
        Stmt::Break => true,
        Stmt::If { then, otherwise, .. } => breaks(then) || breaks(otherwise),
        _ => false,
    })
}

/// Every local that the statements may assign, once each.
pub fn assigned(statements: &[Stmt]) -> Vec<usize> {
    let mut locals = Vec::new();
    for statement in statements {
        match statement {
            Stmt::Assign { local, .. } => locals.push(*local),
            Stmt::If { then, otherwise, .. } => locals.extend([assigned(then), assigned(otherwise)].concat()),
            Stmt::While { body, .. } => locals.extend(assigned(body)),
            Stmt::For { local, body, .. } => locals.extend(assigned(body).into_iter().chain([*local])),
            Stmt::Break => {}
        }
    }
    locals.sort_unstable();
    locals.dedup();
    locals
}

/// Whether the statements should run only for the rows that reach them. Loops always must.
pub fn is_costly(statements: &[Stmt]) -> bool {
    cost(statements) > PACKING_COST
}

fn cost(statements: &[Stmt]) -> u32 {
    let each = statements.iter().map(|statement| match statement {
        Stmt::Assign { value, .. } => expr_cost(value),
        Stmt::If { condition, then, otherwise } => expr_cost(condition) + cost(then) + cost(otherwise),
        Stmt::While { .. } | Stmt::For { .. } => PACKING_COST + 1,
        Stmt::Break => 0,
    });
    each.sum()
}

fn expr_cost(expr: &Expr) -> u32 {
    match expr {
        Expr::Const(_) | Expr::Input(_) | Expr::Local(_) => 0,
        Expr::Unary(op, x) => {
            let own = match op {
                UnaryOp::Neg | UnaryOp::Not | UnaryOp::Abs | UnaryOp::Floor | UnaryOp::Round => 1,
                UnaryOp::Lgamma => 100,
                _ => 5,
            };
            own + expr_cost(x)
        }
        Expr::Binary(op, a, b) => (if *op == BinaryOp::Pow { 10 } else { 1 }) + expr_cost(a) + expr_cost(b),
        Expr::Draw(family, args, _) => {
            let own = match family {
                Family::Uniform | Family::Bernoulli | Family::Categorical => 4,
                Family::Normal | Family::Exponential | Family::Cauchy | Family::Logistic => 8,
                Family::Laplace | Family::Triangular => 8,
                Family::Gev | Family::GenPareto | Family::Loglogistic => 16,
                Family::Lognormal | Family::Gumbel | Family::Weibull | Family::Gamma => 16,
                Family::Beta
                | Family::StudentT
                | Family::InvGaussian
                | Family::Binomial
                | Family::NegBinomial
                | Family::Poisson => 50,
            };
            own + args.iter().map(expr_cost).sum::<u32>()
        }
    }
}
