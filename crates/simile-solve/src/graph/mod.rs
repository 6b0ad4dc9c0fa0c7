//! Expressions as a graph in which equal parts are one node. Operands come before their readers.

mod simplify;

use std::collections::HashMap;

use simile_model::{BinaryOp, Domain, Family, UnaryOp};

pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of a number.
    Const(u64),
    /// The input at `start`, plus the row's entry in a list of levels if there is one.
    Input {
        start: usize,
        levels: Option<usize>,
        is_positive: bool,
    },
    /// A column of data.
    Column(usize),
    Unary(UnaryOp),
    Binary(BinaryOp),
    /// `ifelse(test, yes, no)`
    Select,
    /// The operand if it is in the domain, or else NaN.
    Guard(Domain),
    /// The whole number that the operand misses only by rounding error, or else the operand.
    Snap,
    /// 1 for a test that holds, and 0 for one that does not or is NaN.
    Holds,
    Asinh,
    /// `ln(1 / (1 + exp(-x)))`
    LnLogistic,
    /// `ln(exp(a) + exp(b))`, where NaN counts as minus infinity.
    LnAdd,
    LnBeta,
    /// `count * ln_p`, where nothing times minus infinity is nothing.
    Times,
    /// Of a standard distribution: the value, then the shapes.
    LnDensity(Family),
    /// Of a standard distribution: the two ends, then the shapes. Whole numbers include both ends.
    LnMass(Family),
    /// The draw with this number, from a standard distribution with these shapes.
    Draw(usize, Family),
    /// The draw with this number, which is 0, 1, … with these log probabilities.
    Choice(usize),
    /// The run of the loop with this number, from the values that it reads.
    Loop(usize),
    /// A variable after the loop that is the operand.
    AfterLoop(usize),
    /// The log probability that a core gives what the question with this number asks.
    Question(usize),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub operands: Vec<Id>,
    pub by_row: bool,
    pub by_input: bool,
    pub is_random: bool,
    /// Whether it is known never to be below zero.
    pub is_not_negative: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    known: HashMap<(Op, Vec<Id>), Id>,
}

impl std::ops::Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id]
    }
}

impl Op {
    /// Whether it is where chance enters.
    pub fn is_source(self) -> bool {
        matches!(self, Self::Draw(..) | Self::Choice(_) | Self::Loop(_))
    }

    pub fn is_comparison(self) -> bool {
        use BinaryOp::{Eq, Greater, GreaterEq, Less, LessEq, NotEq};
        matches!(self, Self::Binary(Less | LessEq | Greater | GreaterEq | Eq | NotEq))
    }

    /// Whether it gives only 0, 1 or NaN.
    fn is_test(self) -> bool {
        self.is_comparison() || self.tests() > 0 && self != Self::Select
    }

    /// How many of its first operands are taken as tests.
    fn tests(self) -> usize {
        match self {
            Self::Select | Self::Unary(UnaryOp::Not) => 1,
            Self::Binary(BinaryOp::And | BinaryOp::Or) => 2,
            _ => 0,
        }
    }
}

macro_rules! shorthands {
    ($($name:ident($($operand:ident),+) = $op:expr;)+) => {
        $(pub fn $name(&mut self, $($operand: Id),+) -> Id {
            self.apply($op, &[$($operand),+])
        })+
    };
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The node for an operation, simplified where that is possible.
    pub fn apply(&mut self, op: Op, operands: &[Id]) -> Id {
        if let Some(simpler) = self.simplified(op, operands) {
            return simpler;
        }
        let key = (op, operands.to_vec());
        if let Some(&id) = self.known.get(&key) {
            return id;
        }
        let any = |has: fn(&Node) -> bool| operands.iter().any(|&operand| has(&self[operand]));
        let node = Node {
            op,
            operands: operands.to_vec(),
            by_row: matches!(op, Op::Column(_) | Op::Input { levels: Some(_), .. } | Op::Question(_))
                || any(|n| n.by_row),
            by_input: matches!(op, Op::Input { .. } | Op::Question(_)) || any(|n| n.by_input),
            is_random: op.is_source() || any(|n| n.is_random),
            is_not_negative: self.is_not_negative(op, operands),
        };
        self.nodes.push(node);
        self.known.insert(key, self.len() - 1);
        self.len() - 1
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.apply(Op::Const(value.to_bits()), &[])
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Op::Const(bits) = self[id].op { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn unary(&mut self, op: UnaryOp, x: Id) -> Id {
        self.apply(Op::Unary(op), &[x])
    }

    pub fn binary(&mut self, op: BinaryOp, a: Id, b: Id) -> Id {
        self.apply(Op::Binary(op), &[a, b])
    }

    /// An operation whose second operand is a number.
    pub fn with(&mut self, op: BinaryOp, a: Id, b: f64) -> Id {
        let b = self.number(b);
        self.binary(op, a, b)
    }

    pub fn guard(&mut self, domain: Domain, x: Id) -> Id {
        self.apply(Op::Guard(domain), &[x])
    }

    shorthands! {
        add(a, b) = Op::Binary(BinaryOp::Add);
        sub(a, b) = Op::Binary(BinaryOp::Sub);
        mul(a, b) = Op::Binary(BinaryOp::Mul);
        div(a, b) = Op::Binary(BinaryOp::Div);
        min(a, b) = Op::Binary(BinaryOp::Min);
        max(a, b) = Op::Binary(BinaryOp::Max);
        less(a, b) = Op::Binary(BinaryOp::Less);
        and(a, b) = Op::Binary(BinaryOp::And);
        or(a, b) = Op::Binary(BinaryOp::Or);
        not(x) = Op::Unary(UnaryOp::Not);
        neg(x) = Op::Unary(UnaryOp::Neg);
        exp(x) = Op::Unary(UnaryOp::Exp);
        ln(x) = Op::Unary(UnaryOp::Log);
        sqrt(x) = Op::Unary(UnaryOp::Sqrt);
        select(test, yes, no) = Op::Select;
        ln_add(a, b) = Op::LnAdd;
        times(count, ln_p) = Op::Times;
    }

    /// `ln(1 - p)`
    pub fn ln_complement(&mut self, p: Id) -> Id {
        let negated = self.neg(p);
        self.unary(UnaryOp::Log1p, negated)
    }

    /// Zero where the test holds, and minus infinity where it does not.
    pub fn ln_truth(&mut self, test: Id) -> Id {
        let (zero, never) = (self.number(0.0), self.number(f64::NEG_INFINITY));
        self.select(test, zero, never)
    }

    /// The nodes that the roots read, themselves included, in order. Only those that pass the filter are
    /// listed and entered.
    pub fn reached(&self, roots: &[Id], filter: impl Fn(&Node) -> bool) -> Vec<Id> {
        let (mut is_seen, mut stack, mut found) = (vec![false; self.len()], roots.to_vec(), Vec::new());
        while let Some(id) = stack.pop() {
            if filter(&self[id]) && !std::mem::replace(&mut is_seen[id], true) {
                found.push(id);
                stack.extend(&self[id].operands);
            }
        }
        found.sort_unstable();
        found
    }

    /// The values that change with the parameters or the row, and that the random part of the roots reads.
    pub fn inputs_of(&self, roots: &[Id]) -> Vec<Id> {
        let random = self.reached(roots, |node| node.is_random);
        let read = random.iter().flat_map(|&id| &self[id].operands).chain(roots).copied();
        let mut inputs: Vec<Id> =
            read.filter(|&id| !self[id].is_random && self.constant(id).is_none()).collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }

    /// The roots with some nodes replaced, and simplified again.
    pub fn substitute(&mut self, roots: &[Id], replacements: &[(Id, Id)]) -> Vec<Id> {
        let replacements: HashMap<Id, Id> = replacements.iter().copied().collect();
        let mut new = HashMap::new();
        for id in self.reached(roots, |_| true) {
            if let Some(replacement) = replacements.get(&id) {
                new.insert(id, *new.get(replacement).unwrap_or(replacement));
            } else if self[id].operands.iter().any(|operand| new.contains_key(operand)) {
                let operands: Vec<Id> = self[id].operands.iter().map(|o| *new.get(o).unwrap_or(o)).collect();
                new.insert(id, self.apply(self[id].op, &operands));
            }
        }
        roots.iter().map(|root| *new.get(root).unwrap_or(root)).collect()
    }
}
