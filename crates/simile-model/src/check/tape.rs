//! Checked expressions as a list of nodes, which becomes either a formula or part of a body.

use crate::formula::{Step, select};
use crate::{BinaryOp, Expr, Family, Formula, Span, Stmt, UnaryOp};

/// Operands are positions of earlier nodes. In a body, `Step::Column` is a local variable.
#[derive(Clone, Debug)]
enum Node {
    Step(Step),
    Draw(Family, Vec<usize>, Span),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tape {
    nodes: Vec<Node>,
}

/// No expression in a body is deeper than this, so that the engine may recurse.
const DEPTH: usize = 32;
/// A shared expression up to this size is repeated, which leaves it in plain sight for hoisting.
const REPEATED_SIZE: usize = 16;

/// An expression, and the statements that must run before it, each with the node that it computes.
#[derive(Default)]
struct Piece {
    before: Vec<(usize, Stmt)>,
    value: Option<Expr>,
    depth: usize,
    size: usize,
    draws: bool,
}

impl Tape {
    /// Adds a step, worked out now if its operands are constants.
    pub fn push(&mut self, step: Step) -> usize {
        let folded = || match step {
            Step::Unary(op, x) => Some(op.apply(self.constant(x)?)),
            Step::Binary(op, a, b) => Some(op.apply(self.constant(a)?, self.constant(b)?)),
            Step::Select(test, yes, no) => {
                Some(select(self.constant(test)?, self.constant(yes)?, self.constant(no)?))
            }
            _ => None,
        };
        let step = folded().map_or(step, Step::Const);
        self.nodes.push(Node::Step(step));
        self.nodes.len() - 1
    }

    pub fn number(&mut self, value: f64) -> usize {
        self.push(Step::Const(value))
    }

    pub fn unary(&mut self, op: UnaryOp, x: usize) -> usize {
        self.push(Step::Unary(op, x))
    }

    pub fn binary(&mut self, op: BinaryOp, a: usize, b: usize) -> usize {
        self.push(Step::Binary(op, a, b))
    }

    pub fn draw(&mut self, family: Family, arguments: Vec<usize>, span: Span) -> usize {
        self.nodes.push(Node::Draw(family, arguments, span));
        self.nodes.len() - 1
    }

    pub fn constant(&self, node: usize) -> Option<f64> {
        match self.nodes[node] {
            Node::Step(Step::Const(value)) => Some(value),
            _ => None,
        }
    }

    pub fn has_draws(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Draw(..)))
    }

    /// Rewrites every read of a column.
    pub fn map_columns(&mut self, map: impl Fn(usize) -> Step) {
        for node in &mut self.nodes {
            if let Node::Step(Step::Column(index)) = *node {
                *node = Node::Step(map(index));
            }
        }
    }

    /// A draw has no place in a formula, and becomes NaN.
    pub fn formula(&self, outputs: Vec<usize>) -> Formula {
        let step = |node: &Node| if let Node::Step(step) = node { *step } else { Step::Const(f64::NAN) };
        Formula { steps: self.nodes.iter().map(step).collect(), outputs }
    }

    fn operands(&self, node: usize) -> Vec<usize> {
        match &self.nodes[node] {
            Node::Step(step) => step.operands().collect(),
            Node::Draw(_, arguments, _) => arguments.clone(),
        }
    }

    /// A node as an expression, with the statements that must run first. A node that is read twice
    /// is drawn once. `locals` counts the variables, and grows by the temporary ones.
    pub fn lower(&self, root: usize, locals: &mut usize) -> (Vec<Stmt>, Expr) {
        let mut readers = vec![0usize; root + 1];
        readers[root] = 1;
        for node in (0..=root).rev() {
            if readers[node] > 0 {
                self.operands(node).into_iter().for_each(|operand| readers[operand] += 1);
            }
        }
        let mut pieces: Vec<Piece> = Vec::with_capacity(root + 1);
        for node in 0..=root {
            if readers[node] == 0 {
                pieces.push(Piece::default());
                continue;
            }
            let take = |operand: usize| {
                readers[operand] -= 1;
                let piece = &mut pieces[operand];
                let value = if readers[operand] == 0 { piece.value.take() } else { piece.value.clone() };
                Piece { before: std::mem::take(&mut piece.before), value, ..*piece }
            };
            let operands = self.operands(node).into_iter().map(take).collect();
            let mut piece = self.combine(node, operands, locals);
            if piece.depth >= DEPTH || readers[node] > 1 && (piece.draws || piece.size > REPEATED_SIZE) {
                let local = fresh(locals);
                let value = piece.take();
                piece = Piece::stored(piece.before, node, Stmt::Assign { local, value }, local);
            }
            pieces.push(piece);
        }
        pieces.swap_remove(root).finish()
    }

    fn combine(&self, node: usize, mut operands: Vec<Piece>, locals: &mut usize) -> Piece {
        let mut boxed = |index: usize| Box::new(operands[index].take());
        let value = match self.nodes[node] {
            Node::Step(Step::Const(value)) => Expr::Const(value),
            Node::Step(Step::Input(index)) => Expr::Input(index),
            Node::Step(Step::Column(local)) => Expr::Local(local),
            Node::Step(Step::Unary(op, _)) => Expr::Unary(op, boxed(0)),
            Node::Step(Step::Binary(op, ..)) => Expr::Binary(op, boxed(0), boxed(1)),
            Node::Draw(family, _, span) => {
                Expr::Draw(family, operands.iter_mut().map(Piece::take).collect(), span)
            }
            Node::Step(Step::Select(..)) => {
                let (local, condition) = (fresh(locals), *boxed(0));
                let mut branch = |index: usize| {
                    let (mut statements, value) = std::mem::take(&mut operands[index]).finish();
                    statements.push(Stmt::Assign { local, value });
                    statements
                };
                let choice = Stmt::If { condition, then: branch(1), otherwise: branch(2) };
                return Piece::stored(operands.swap_remove(0).before, node, choice, local);
            }
        };
        let draws = matches!(value, Expr::Draw(..));
        let mut piece = Piece { before: Vec::new(), value: Some(value), depth: 1, size: 1, draws };
        for mut operand in operands {
            if operand.before.len() > piece.before.len() {
                std::mem::swap(&mut operand.before, &mut piece.before);
            }
            piece.before.extend(operand.before);
            piece.depth = piece.depth.max(operand.depth + 1);
            piece.size += operand.size;
            piece.draws |= operand.draws;
        }
        piece
    }
}

impl Piece {
    /// A read of `local`, which `statement` sets.
    fn stored(mut before: Vec<(usize, Stmt)>, node: usize, statement: Stmt, local: usize) -> Self {
        before.push((node, statement));
        Self { before, value: Some(Expr::Local(local)), depth: 1, size: 1, draws: false }
    }

    fn take(&mut self) -> Expr {
        self.value.take().expect("a node keeps its expression until its last reader")
    }

    fn finish(mut self) -> (Vec<Stmt>, Expr) {
        let value = self.take();
        self.before.sort_by_key(|&(node, _)| node);
        (self.before.into_iter().map(|(_, statement)| statement).collect(), value)
    }
}

pub(super) fn fresh(locals: &mut usize) -> usize {
    *locals += 1;
    *locals - 1
}
