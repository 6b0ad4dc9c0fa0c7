//! Rules that make an expression cheaper, or keep its digits in the tails.

use simile_model::BinaryOp::{self, Add, And, Div, Max, Min, Mul, Or, Pow, Sub};
use simile_model::UnaryOp::{Abs, Exp, InvLogit, Log, Log1p, Neg, NormalCdf, Sqrt};
use simile_model::{Domain, Family, UnaryOp};

use super::{Graph, Id, Op};
use crate::tape;

const INF: f64 = f64::INFINITY;
const NEG_INF: f64 = f64::NEG_INFINITY;

impl Graph {
    pub(super) fn simplified(&mut self, op: Op, operands: &[Id]) -> Option<Id> {
        if operands.is_empty() || op.is_source() || matches!(op, Op::Question(_)) {
            return None;
        }
        if let Some(values) = operands.iter().map(|&id| self.constant(id)).collect::<Option<Vec<f64>>>() {
            return Some(self.number(tape::fold(op, &values)));
        }
        // A random number that stands for a test is compared with zero, so that the rules for choices see it.
        let is_number = |&id: &Id| self[id].is_random && !self[id].op.is_test();
        if let Some(place) = operands[..op.tests()].iter().position(is_number) {
            let mut operands = operands.to_vec();
            operands[place] = self.with(BinaryOp::NotEq, operands[place], 0.0);
            return Some(self.apply(op, &operands));
        }
        match (op, operands) {
            (Op::Unary(op), &[x]) => self.simpler_unary(op, x),
            (Op::Binary(op), &[a, b]) => self.simpler_binary(op, a, b),
            (Op::Select, &[_, yes, no]) if yes == no => Some(yes),
            (Op::Select, &[test, yes, no]) => self.constant(test).map(|value| match value {
                0.0 => no,
                _ if value.is_nan() => test,
                _ => yes,
            }),
            (Op::Guard(Domain::Real), &[x]) => (self[x].op == op).then_some(x),
            (Op::Guard(Domain::NotNegative), &[x]) => self[x].is_not_negative.then_some(x),
            (Op::Guard(Domain::Positive), &[x]) => {
                matches!(self[x].op, Op::Input { is_positive: true, .. } | Op::Unary(Exp)).then_some(x)
            }
            (Op::Guard(Domain::Probability), &[x]) => {
                matches!(self[x].op, Op::Unary(InvLogit | NormalCdf)).then_some(x)
            }
            (Op::LnAdd, &[a, b]) => {
                let is_nothing = |id| self.constant(id).is_some_and(|x| x == NEG_INF || x.is_nan());
                if is_nothing(a) { Some(b) } else { is_nothing(b).then_some(a) }
            }
            (Op::Times, &[count, ln_p]) => match self.constant(count)? {
                0.0 => Some(count),
                _ => Some(self.mul(count, ln_p)),
            },
            _ => None,
        }
    }

    fn simpler_unary(&mut self, op: UnaryOp, x: Id) -> Option<Id> {
        if op == Abs && self[x].is_not_negative {
            return Some(x);
        }
        let (Op::Unary(inner), &[y]) = (self[x].op, &self[x].operands[..]) else { return None };
        match (op, inner) {
            (Neg, Neg) | (Log, Exp) => Some(y),
            (Log, InvLogit) => Some(self.apply(Op::LnLogistic, &[y])),
            (Log, NormalCdf) if !self[y].is_random => {
                let start = self.number(NEG_INF);
                Some(self.apply(Op::LnMass(Family::Normal), &[start, y]))
            }
            // Both are symmetric: one less the value at `z` is the value at `-z`.
            (Log1p, Neg) => match self[y].op {
                Op::Unary(link @ (InvLogit | NormalCdf)) => {
                    let mirrored = self.neg(self[y].operands[0]);
                    let complement = self.unary(link, mirrored);
                    Some(self.ln(complement))
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// An infinite constant absorbs its partner, which is what makes the open end of a range free.
    fn simpler_binary(&mut self, op: BinaryOp, a: Id, b: Id) -> Option<Id> {
        let is_true = |x: f64| x != 0.0 && !x.is_nan();
        match (op, self.constant(a), self.constant(b)) {
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Min, Some(INF), _) | (Max, Some(NEG_INF), _) => {
                Some(b)
            }
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) => Some(a),
            (Min, _, Some(INF)) | (Max, _, Some(NEG_INF)) => Some(a),
            (Add, Some(NEG_INF), _) | (Sub, Some(INF | NEG_INF), _) => Some(a),
            (Add, _, Some(NEG_INF)) => Some(b),
            (Mul, Some(0.0), _) if self[b].is_random => Some(a),
            (Mul, _, Some(0.0)) if self[a].is_random => Some(b),
            (Mul | Div, Some(INF | NEG_INF), _) if self[b].is_not_negative => Some(a),
            (Sub, Some(0.0), _) => Some(self.neg(b)),
            (Pow, _, Some(2.0)) if !self[a].is_random => Some(self.mul(a, a)),
            (And, Some(0.0), _) | (And, _, Some(0.0)) => Some(self.number(0.0)),
            (Or, Some(x), _) | (Or, _, Some(x)) if is_true(x) => Some(self.number(1.0)),
            (Min | Max, ..) if a == b => Some(a),
            _ => self.cancelled(op, a, b),
        }
    }

    /// A sum without a random term that it both adds and takes away, as `y + k * (u - y)` does where `k` is 1.
    fn cancelled(&mut self, op: BinaryOp, a: Id, b: Id) -> Option<Id> {
        // The other side of a difference that has the term on this one.
        let other = |difference: Id, side: usize, term: Id| {
            let node = &self[difference];
            (node.op == Op::Binary(Sub) && node.operands[side] == term && self[term].is_random)
                .then(|| node.operands[1 - side])
        };
        match op {
            Add => other(b, 1, a).or_else(|| other(a, 1, b)),
            Sub if a == b && self[a].is_random => Some(self.number(0.0)),
            Sub => other(b, 0, a),
            _ => None,
        }
    }

    pub(super) fn is_not_negative(&self, op: Op, operands: &[Id]) -> bool {
        let all = |operands: &[Id]| operands.iter().all(|&id| self[id].is_not_negative);
        match op {
            Op::Const(bits) => f64::from_bits(bits).is_sign_positive(),
            Op::Input { is_positive, .. } => is_positive,
            Op::Unary(Abs | Exp | Sqrt | InvLogit | NormalCdf) => true,
            Op::Guard(domain) => domain != Domain::Real || all(operands),
            Op::Binary(Add | Mul | Div | Min) => all(operands),
            Op::Binary(Max) => all(&operands[..1]) || all(&operands[1..]),
            Op::Binary(Pow) => all(&operands[..1]),
            Op::Select => all(&operands[1..]),
            Op::Draw(_, family) => crate::standard::is_not_negative(family),
            op => op.is_test(),
        }
    }
}
