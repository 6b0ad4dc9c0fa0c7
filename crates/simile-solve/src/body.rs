//! A body as expressions: each output in terms of the inputs and of numbered draws and loops.

use simile_model::{BinaryOp, Body, Expr, Span, Stmt};

use crate::graph::{Graph, Id, Op};
use crate::standard;

/// A `for` loop with constant bounds is written out, until a body has taken this many passes.
const UNROLLED_PASSES: f64 = 1000.0;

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
}

/// The inputs that a body reads.
pub fn inputs_read(body: &Body) -> Vec<usize> {
    let mut uses = Uses::default();
    uses.block(&body.statements);
    uses.inputs
}

pub fn outputs(graph: &mut Graph, body: &Body, inputs: &[Id]) -> Outputs {
    let unset = graph.number(f64::NAN);
    let mut run = Run { graph, inputs, locals: vec![unset; body.locals], sources: Vec::new(), passes: 0.0 };
    run.block(&body.statements);
    Outputs { columns: body.outputs.iter().map(|&local| run.locals[local]).collect(), sources: run.sources }
}

struct Run<'a> {
    graph: &'a mut Graph,
    inputs: &'a [Id],
    locals: Vec<Id>,
    sources: Vec<Source>,
    passes: f64,
}

impl Run<'_> {
    fn block(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = self.value(value),
                Stmt::If { condition, then, otherwise } => {
                    let (test, before) = (self.value(condition), self.locals.clone());
                    self.block(then);
                    let after_then = std::mem::replace(&mut self.locals, before);
                    self.block(otherwise);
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

    /// Leaves a loop as a black box, of which only what it reads and sets is known.
    fn hide(&mut self, statement: &Stmt, line: u32) {
        let mut uses = Uses::default();
        uses.block(std::slice::from_ref(statement));
        // A variable that the loop sets may also keep its value.
        let locals = uses.locals.iter().chain(&uses.assigned).map(|&local| self.locals[local]);
        let read: Vec<Id> = locals.chain(uses.inputs.iter().map(|&input| self.inputs[input])).collect();
        let run = self.graph.apply(Op::Loop(self.sources.len()), &read);
        self.sources.push(Source::Loop { line });
        for local in uses.assigned {
            self.locals[local] = self.graph.apply(Op::AfterLoop(local), &[run]);
        }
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
                self.sources.push(Source::Draw(*span));
                standard::draw(self.graph, self.sources.len() - 1, *family, &arguments)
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

/// What some statements read and set.
#[derive(Default)]
struct Uses {
    inputs: Vec<usize>,
    locals: Vec<usize>,
    assigned: Vec<usize>,
    has_break: bool,
}

impl Uses {
    fn block(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => {
                    self.assigned.push(*local);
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
                Stmt::For { from, to, body, .. } => {
                    self.expression(from);
                    self.expression(to);
                    self.block(body);
                }
                Stmt::Break => self.has_break = true,
            }
        }
    }

    fn expression(&mut self, expression: &Expr) {
        match expression {
            Expr::Const(_) => {}
            Expr::Input(input) => self.inputs.push(*input),
            Expr::Local(local) => self.locals.push(*local),
            Expr::Unary(_, x) => self.expression(x),
            Expr::Binary(_, a, b) => [a, b].into_iter().for_each(|x| self.expression(x)),
            Expr::Draw(_, arguments, _) => arguments.iter().for_each(|x| self.expression(x)),
        }
    }
}
