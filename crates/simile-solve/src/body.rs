//! A body as expressions: each output in terms of the inputs and of numbered draws and loops.

use simile_model::{BinaryOp, Body, Expr, Span, Stmt};

use crate::graph::{Graph, Id, Op};
use crate::standard;
use crate::statements::{Uses, is_invariant, rewritten, split, values_of};

/// A `for` loop with constant bounds is written out, until a body has taken this many passes.
const UNROLLED_PASSES: f64 = 1000.0;
/// Each choice behind a loop's test makes a copy of the test, so one of more random nodes than this is not looked into.
const LONGEST_TEST: usize = 100;
/// Stands for a result that a loop has not set. One that it sets is kept above this.
const UNSET: f64 = f64::NEG_INFINITY;

/// What is added to a loop's variable after the loop, and not in it.
#[derive(Clone, Copy)]
enum Shift {
    /// Its value before a loop that only adds to it.
    Start,
    /// The `t0` of `rt = t0 + t`, in a loop that does not read `rt`.
    OfResult(Id),
}

/// Where chance enters a body.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Draw(Span),
    Loop { line: u32 },
}

#[derive(Clone, Debug, Default)]
pub struct Outputs {
    pub columns: Vec<Id>,
    /// By number.
    pub sources: Vec<Source>,
    /// Each with the number of its source.
    pub loops: Vec<(usize, Loop)>,
}

/// A loop whose `Expr::Input`s are the operands of its node. The first tells whether it is run at all, and the next
/// are the values that `variables` have before it.
#[derive(Clone, Debug)]
pub struct Loop {
    pub statement: Stmt,
    pub variables: Vec<usize>,
}

/// The inputs that a body reads.
pub fn inputs_read(body: &Body) -> Vec<usize> {
    let mut uses = Uses::default();
    uses.block(&body.statements);
    uses.inputs
}

pub fn outputs(graph: &mut Graph, body: &Body, inputs: &[Id]) -> Outputs {
    let (locals, is_reached) = (vec![graph.number(f64::NAN); body.locals], graph.number(1.0));
    let mut run = Run { graph, inputs, locals, is_reached, made: Outputs::default(), passes: 0.0 };
    run.block(&body.statements);
    Outputs { columns: body.outputs.iter().map(|&local| run.locals[local]).collect(), ..run.made }
}

struct Run<'a> {
    graph: &'a mut Graph,
    inputs: &'a [Id],
    locals: Vec<Id>,
    /// The test that the statement in hand is carried out.
    is_reached: Id,
    made: Outputs,
    passes: f64,
}

impl Run<'_> {
    fn block(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = self.value(value),
                Stmt::If { condition, then, otherwise } => {
                    let (test, before) = (self.value(condition), self.locals.clone());
                    self.block_if(test, then);
                    let (after_then, fails) =
                        (std::mem::replace(&mut self.locals, before), self.graph.not(test));
                    self.block_if(fails, otherwise);
                    for (no, yes) in self.locals.iter_mut().zip(after_then) {
                        let extreme = extreme(self.graph, test, yes, *no, 0);
                        *no = extreme.unwrap_or_else(|| self.graph.select(test, yes, *no));
                    }
                }
                Stmt::For { local, from, to, body, line } => {
                    if !self.unroll(*local, [from, to], body) {
                        self.hide(statement, *line);
                    }
                }
                Stmt::While { line, .. } => self.hide(statement, *line),
                Stmt::Break => unreachable!("a loop that can be left early is not entered"),
            }
        }
    }

    fn block_if(&mut self, test: Id, statements: &[Stmt]) {
        let outer = self.is_reached;
        self.is_reached = self.graph.and(outer, test);
        self.block(statements);
        self.is_reached = outer;
    }

    fn unroll(&mut self, counter: usize, ends: [&Expr; 2], body: &[Stmt]) -> bool {
        let [from, to] = ends.map(|end| self.value(end)).map(|end| self.graph.constant(end));
        let Some((from, to)) = from.zip(to) else { return false };
        let passes = ((to - from).floor() + 1.0).max(0.0);
        let mut uses = Uses::default();
        uses.block(body);
        if uses.has_break || self.passes + passes > UNROLLED_PASSES || (to - from).is_nan() {
            return false;
        }
        self.passes += passes;
        for pass in 0..passes as usize {
            self.locals[counter] = self.graph.number(from + pass as f64);
            self.block(body);
        }
        true
    }

    /// Leaves a loop as a black box, which reads whatever it does not change as operands. What a sum starts from, a shift
    /// in a result, and a choice that skips the loop, are kept outside, where they can be solved.
    fn hide(&mut self, statement: &Stmt, line: u32) {
        let mut uses = Uses::default();
        uses.block(std::slice::from_ref(statement));
        let mut variables = uses.assigned.clone();
        variables.sort_unstable();
        variables.dedup();
        let (before, mut unshifted) = (self.locals.clone(), statement.clone());
        let shift = |&local: &usize| match uses.locals.contains(&local) {
            true => {
                (uses.is_sum(local) && self.graph.constant(before[local]).is_none()).then_some(Shift::Start)
            }
            false => self.take_shift(values_of(local, &mut unshifted), &variables).map(Shift::OfResult),
        };
        let shifts: Vec<Option<Shift>> = variables.iter().map(shift).collect();
        let mut operands = vec![self.is_reached];
        operands.extend(variables.iter().zip(&shifts).map(|(&local, shift)| match shift {
            Some(Shift::Start) => self.graph.number(0.0),
            Some(Shift::OfResult(_)) => self.graph.number(UNSET),
            None => before[local],
        }));
        let hidden = rewritten(&unshifted, &|local| local, &mut |expression| {
            is_invariant(expression, &variables).then(|| {
                operands.push(self.value(expression));
                Expr::Input(operands.len() - 1)
            })
        });
        let (skips, number) = (self.skipping(statement, &operands), self.made.sources.len());
        let run = self.graph.apply(Op::Loop(number), &operands);
        for (&local, shift) in variables.iter().zip(shifts) {
            let g = &mut *self.graph;
            let own = g.apply(Op::AfterLoop(local), &[run]);
            let after = match shift {
                Some(Shift::Start) => g.add(before[local], own),
                Some(Shift::OfResult(shift)) => {
                    let (is_unset, shifted) = (g.with(BinaryOp::LessEq, own, UNSET), g.add(shift, own));
                    g.select(is_unset, before[local], shifted)
                }
                None => own,
            };
            self.locals[local] =
                skips.iter().fold(after, |after, &test| g.select(test, before[local], after));
        }
        self.made.sources.push(Source::Loop { line });
        self.made.loops.push((number, Loop { statement: hidden, variables }));
    }

    /// Takes out of some values, which a loop sets and does not read, the shift that they all have.
    fn take_shift(&mut self, values: Vec<&mut Expr>, variables: &[usize]) -> Option<Id> {
        let parts: Vec<[Expr; 2]> = values.iter().map(|value| split(value, variables)).collect();
        let shifts: Vec<Id> = parts.iter().map(|[shift, _]| self.value(shift)).collect();
        let shift = *shifts.first().filter(|&&first| shifts.iter().all(|own| *own == first))?;
        if self.graph.constant(shift).is_some() || values.iter().all(|value| is_invariant(value, variables)) {
            return None;
        }
        for (value, [_, rest]) in values.into_iter().zip(parts) {
            *value = Expr::Binary(BinaryOp::Max, rest.into(), Expr::Const(UNSET.next_up()).into());
        }
        Some(shift)
    }

    /// Tests of the choices behind a loop's operands, any of which keeps it from making a pass.
    fn skipping(&mut self, statement: &Stmt, operands: &[Id]) -> Vec<Id> {
        let (Stmt::While { condition, .. }, mut uses) = (statement, Uses::default()) else {
            return Vec::new();
        };
        uses.expression(condition);
        if uses.has_draw {
            return Vec::new();
        }
        let (enters, mut tests) = (self.value(condition), Vec::new());
        let g = &mut *self.graph;
        let [behind, read] = [operands, &[enters]]
            .map(|roots| g.reached(roots, |node| node.is_random && !matches!(node.op, Op::Loop(_))));
        if read.len() > LONGEST_TEST {
            return tests;
        }
        for choice in read {
            let outcomes = match g[choice].op {
                _ if behind.binary_search(&choice).is_err() => 0,
                Op::Choice(_) => g[choice].operands.len(),
                op => 2 * usize::from(op.is_comparison()),
            };
            for outcome in (0..outcomes).map(|outcome| outcome as f64) {
                let number = g.number(outcome);
                let then = g.substitute(&[enters], &[(choice, number)])[0];
                if g.constant(then) == Some(0.0) {
                    tests.push(g.with(BinaryOp::Eq, choice, outcome));
                }
            }
        }
        tests
    }

    fn value(&mut self, expression: &Expr) -> Id {
        match expression {
            Expr::Const(value) => self.graph.number(*value),
            Expr::Input(input) => self.inputs[*input],
            Expr::Local(local) => self.locals[*local],
            Expr::Unary(op, x) => {
                let x = self.value(x);
                self.graph.unary(*op, x)
            }
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.value(a), self.value(b));
                self.graph.binary(*op, a, b)
            }
            Expr::Draw(family, arguments, span) => {
                let arguments: Vec<Id> = arguments.iter().map(|argument| self.value(argument)).collect();
                self.made.sources.push(Source::Draw(*span));
                standard::draw(self.graph, self.made.sources.len() - 1, *family, &arguments)
            }
        }
    }
}

/// `ifelse(a < b, f(a), f(b))` as `f(min(a, b))`, whose tails are known without knowing which is the less.
fn extreme(graph: &mut Graph, test: Id, yes: Id, no: Id, depth: usize) -> Option<Id> {
    let (less, more) = match (graph[test].op, &graph[test].operands[..]) {
        (Op::Binary(BinaryOp::Less | BinaryOp::LessEq), &[a, b]) => (a, b),
        (Op::Binary(BinaryOp::Greater | BinaryOp::GreaterEq), &[a, b]) => (b, a),
        _ => return None,
    };
    if [yes, no] == [less, more] || [no, yes] == [less, more] {
        return Some(if yes == less { graph.min(less, more) } else { graph.max(less, more) });
    }
    let (op, mut operands) = (graph[yes].op, graph[yes].operands.clone());
    if op != graph[no].op || !matches!(op, Op::Unary(_) | Op::Binary(_)) || depth > 20 {
        return None;
    }
    let others = graph[no].operands.clone();
    let differing: Vec<usize> = (0..operands.len()).filter(|&k| operands[k] != others[k]).collect();
    let [k] = differing[..] else { return None };
    operands[k] = extreme(graph, test, operands[k], others[k], depth + 1)?;
    Some(graph.apply(op, &operands))
}
