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

pub fn has_loop(statements: &[Stmt]) -> bool {
    statements.iter().any(|statement| match statement {
        Stmt::While { .. } | Stmt::For { .. } => true,
        Stmt::If { then, otherwise, .. } => has_loop(then) || has_loop(otherwise),
        _ => false,
    })
}

/// Whether an expression draws nothing, and every input and local that it reads is `allowed`.
pub fn is_made_of(expr: &Expr, allowed: &dyn Fn(&Expr) -> bool) -> bool {
    match expr {
        Expr::Const(_) => true,
        Expr::Input(_) | Expr::Local(_) => allowed(expr),
        Expr::Unary(_, x) => is_made_of(x, allowed),
        Expr::Binary(_, a, b) => is_made_of(a, allowed) && is_made_of(b, allowed),
        Expr::Draw(..) => false,
    }
}

/// Of the locals that all rows share before a loop, keeps those that they share before each of its passes.
pub fn stay_shared(body: &[Stmt], shared: &mut [bool], is_shared_input: &dyn Fn(usize) -> bool) {
    loop {
        let (mut now, mut may_have_left) = (shared.to_vec(), false);
        for statement in body {
            let alone = std::slice::from_ref(statement);
            match statement {
                Stmt::Assign { local, value } if !may_have_left => {
                    now[*local] = is_made_of(value, &|leaf| match *leaf {
                        Expr::Input(input) => is_shared_input(input),
                        Expr::Local(local) => now[local],
                        _ => false,
                    });
                }
                _ => assigned(alone).into_iter().for_each(|local| now[local] = false),
            }
            may_have_left |= breaks(alone);
        }
        if shared.iter().zip(&now).all(|(&before, &after)| after || !before) {
            return;
        }
        shared.iter_mut().zip(now).for_each(|(shared, still)| *shared &= still);
    }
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
