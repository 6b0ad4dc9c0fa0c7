//! Steps that can be undone: from the values asked of a result to those asked of its one random operand.

use std::f64::consts::{FRAC_PI_2, LN_2, LN_10};

use simile_model::BinaryOp::{self, Add, Div, Mul, Sub};
use simile_model::{Domain, UnaryOp};

use super::Set;
use crate::graph::{Graph, Id, Op};

const INF: f64 = f64::INFINITY;

/// The random operand of `id`, and the set in which it must lie for `id` to lie in `set`.
pub fn invert(g: &mut Graph, id: Id, set: Set) -> Option<(Id, Set)> {
    match (g[id].op, &g[id].operands[..]) {
        (Op::Unary(op @ (UnaryOp::Floor | UnaryOp::Ceil | UnaryOp::Round)), &[x]) => {
            Some((x, unrounded(g, op, &set)))
        }
        (Op::Unary(op), &[x]) => Some((x, function(g, op, set)?)),
        (Op::LnLogistic, &[x]) => {
            let probabilities = function(g, UnaryOp::Log, set)?;
            Some((x, function(g, UnaryOp::InvLogit, probabilities)?))
        }
        (Op::Binary(op), &[a, b]) => match (op, g[a].is_random, g[b].is_random) {
            (Add | Sub | Mul | Div, true, false) => Some((a, arithmetic(g, op, b, set))),
            (Add | Mul, false, true) => Some((b, arithmetic(g, op, a, set))),
            (Sub, false, true) => {
                let (falls, zero) = (g.number(0.0), g.number(0.0));
                Some((b, set.mapped(g, falls, |g, y| g.sub(a, y), |_, _, _| zero)))
            }
            _ => None,
        },
        _ => None,
    }
}

/// Undoes `x op by`.
fn arithmetic(g: &mut Graph, op: BinaryOp, by: Id, set: Set) -> Set {
    let (always, zero) = (g.number(1.0), g.number(0.0));
    if matches!(op, Add | Sub) {
        let undo = if op == Add { Sub } else { Add };
        return set.mapped(g, always, |g, y| g.binary(undo, y, by), |_, _, _| zero);
    }
    // The guard turns -0 into 0, which rises.
    let by = if g[by].is_not_negative { by } else { g.guard(Domain::Real, by) };
    let rises = if g[by].is_not_negative { always } else { g.with(BinaryOp::GreaterEq, by, 0.0) };
    let size = g.unary(UnaryOp::Abs, by);
    let ln_size = g.ln(size);
    let (undo, ln_slope) = if op == Mul { (Div, g.neg(ln_size)) } else { (Mul, ln_size) };
    set.mapped(g, rises, |g, y| g.binary(undo, y, by), |_, _, _| ln_slope)
}

fn function(g: &mut Graph, op: UnaryOp, set: Set) -> Option<Set> {
    use UnaryOp as U;
    type Map = fn(&mut Graph, Id) -> Id;
    // From the result `y` and the operand `x`.
    type LnSlope = fn(&mut Graph, Id, Id) -> Id;
    let (range, inverse, ln_slope): ([f64; 2], Map, LnSlope) = match op {
        U::Neg => ([-INF, INF], Graph::neg, |g, _, _| g.number(0.0)),
        U::Exp => ([0.0, INF], Graph::ln, |g, _, x| g.neg(x)),
        U::Expm1 => ([-1.0, INF], |g, y| g.unary(U::Log1p, y), |g, _, x| g.neg(x)),
        U::Log => ([-INF, INF], Graph::exp, |_, y, _| y),
        U::Log1p => ([-INF, INF], |g, y| g.unary(U::Expm1, y), |_, y, _| y),
        U::Log2 | U::Log10 => {
            let ln_base = g.number(if op == U::Log2 { LN_2 } else { LN_10 });
            let natural = arithmetic(g, Div, ln_base, set);
            return function(g, U::Log, natural);
        }
        U::Tanh => {
            let (one, two) = (g.number(1.0), g.number(2.0));
            let shifted = arithmetic(g, Sub, one, set);
            let probabilities = arithmetic(g, Mul, two, shifted);
            let doubled = function(g, U::InvLogit, probabilities)?;
            return Some(arithmetic(g, Mul, two, doubled));
        }
        U::Sqrt => (
            [0.0, INF],
            |g, y| g.mul(y, y),
            |g, y, _| {
                let slope = g.add(y, y);
                g.ln(slope)
            },
        ),
        U::Logit => ([-INF, INF], |g, y| g.unary(U::InvLogit, y), |g, _, x| ln_variance(g, x)),
        U::InvLogit => (
            [0.0, 1.0],
            |g, y| g.unary(U::Logit, y),
            |g, y, _| {
                let ln_variance = ln_variance(g, y);
                g.neg(ln_variance)
            },
        ),
        U::Sinh => (
            [-INF, INF],
            |g, y| g.apply(Op::Asinh, &[y]),
            |g, y, _| {
                let ln_square = ln_one_plus_square(g, y);
                g.with(Mul, ln_square, -0.5)
            },
        ),
        U::Atan => ([-FRAC_PI_2, FRAC_PI_2], |g, y| g.unary(U::Tan, y), |g, _, x| ln_one_plus_square(g, x)),
        _ => return None,
    };
    let (whole, rises) = (Set::closed(g, range), g.number(f64::from(op != U::Neg)));
    // Outside the range these two inverses have values, where the others are NaN.
    let set = match op {
        U::Sqrt | U::Atan => {
            let mut set = set.meet(g, whole.clone())?;
            set.edges.iter_mut().for_each(|edge| *edge = inside(g, *edge, &whole));
            set
        }
        _ if range == [-INF, INF] => set,
        _ => set.clipped(g, &whole),
    };
    Some(set.mapped(g, rises, inverse, ln_slope))
}

/// `x` if it is in the set, or else NaN.
fn inside(g: &mut Graph, x: Id, set: &Set) -> Id {
    let (holds, otherwise) = (set.holds(g, x), g.number(f64::NAN));
    g.select(holds, x, otherwise)
}

/// `ln(p (1 - p))`
fn ln_variance(g: &mut Graph, p: Id) -> Id {
    let (ln_p, ln_q) = (g.ln(p), g.ln_complement(p));
    g.add(ln_p, ln_q)
}

fn ln_one_plus_square(g: &mut Graph, x: Id) -> Id {
    let square = g.mul(x, x);
    g.unary(UnaryOp::Log1p, square)
}

/// The values that round to a whole number of the set.
fn unrounded(g: &mut Graph, op: UnaryOp, set: &Set) -> Set {
    let numbers = set.whole_numbers(g);
    let reach = match op {
        UnaryOp::Floor => [0.0, 1.0],
        UnaryOp::Ceil => [-1.0, 0.0],
        _ => [-0.5, 0.5],
    };
    let ends = [0, 1].map(|side| g.with(Add, numbers[side], reach[side]));
    // An end is included if it rounds to its own number, which settles the halves.
    let closed = [0, 1].map(|side| {
        let rounded = g.unary(op, ends[side]);
        g.binary(BinaryOp::Eq, rounded, numbers[side])
    });
    Set::between(ends, closed)
}

/// A step with a corner or a pole, as a choice between steps that can be inverted.
pub fn in_pieces(g: &mut Graph, id: Id) -> Option<Id> {
    use UnaryOp as U;
    let by_sign = |g: &mut Graph, x: Id, negative: Id, otherwise: Id| {
        let is_negative = if g[x].is_not_negative { g.number(0.0) } else { g.with(BinaryOp::Less, x, 0.0) };
        Some(g.select(is_negative, negative, otherwise))
    };
    let power = |g: &mut Graph, base: Id, exponent: Id| {
        let ln_base = g.ln(base);
        let ln_power = g.mul(ln_base, exponent);
        g.exp(ln_power)
    };
    match (g[id].op, &g[id].operands[..]) {
        (Op::Unary(U::Abs), &[x]) => {
            let negated = g.neg(x);
            by_sign(g, x, negated, x)
        }
        (Op::Unary(U::Sign), &[x]) => {
            let (negative, otherwise) = (g.number(-1.0), g.with(BinaryOp::Greater, x, 0.0));
            by_sign(g, x, negative, otherwise)
        }
        (Op::Unary(U::Trunc), &[x]) => {
            let (up, down) = (g.unary(U::Ceil, x), g.unary(U::Floor, x));
            by_sign(g, x, up, down)
        }
        (Op::Binary(op), &[a, b]) => match (op, g[a].is_random, g[b].is_random) {
            (BinaryOp::Min | BinaryOp::Max, true, false) | (BinaryOp::Min | BinaryOp::Max, false, true) => {
                let is_first = if op == BinaryOp::Min { g.less(a, b) } else { g.less(b, a) };
                Some(g.select(is_first, a, b))
            }
            (Mul, true, false) | (Mul, false, true) => {
                // The guard marks a factor that has been looked at.
                let (x, factor) = if g[a].is_random { (a, b) } else { (b, a) };

                (g[factor].op != Op::Guard(Domain::Real) && may_be_zero(g, factor)).then(|| {
                    let (is_zero, zero) = (g.with(BinaryOp::Eq, factor, 0.0), g.number(0.0));
                    let guarded = g.guard(Domain::Real, factor);
                    let product = g.mul(x, guarded);
                    g.select(is_zero, zero, product)
                })
            }
            (Div, false, true) => {
                let reciprocal = g.with(BinaryOp::Pow, b, -1.0);
                Some(g.mul(reciprocal, a))
            }
            (BinaryOp::Pow, true, false) => {
                // The power of -1 is NaN unless the exponent is whole, and so is that of any negative base.
                let (minus_one, negated) = (g.number(-1.0), g.neg(a));
                let (sign, size) = (g.binary(BinaryOp::Pow, minus_one, b), power(g, negated, b));
                let (negative, otherwise) = (g.mul(size, sign), power(g, a, b));
                by_sign(g, a, negative, otherwise)
            }
            (BinaryOp::Pow, false, true) if g[a].is_not_negative => Some(power(g, a, b)),
            _ => None,
        },
        _ => None,
    }
}

/// Whether a value can be exactly zero other than by a fluke of the parameters.
fn may_be_zero(g: &Graph, value: Id) -> bool {
    use {BinaryOp as B, UnaryOp as U};
    g.reached(&[value], |node| node.op != Op::Unary(U::Exp)).into_iter().any(|id| match g[id].op {
        Op::Unary(op) => matches!(op, U::Not | U::Sign | U::Floor | U::Ceil | U::Round | U::Trunc),
        Op::Binary(op) => !matches!(op, B::Add | B::Sub | B::Mul | B::Div | B::Pow),
        op => matches!(op, Op::Column(_) | Op::Select | Op::Const(0)),
    })
}
