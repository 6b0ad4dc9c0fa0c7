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

    /// Leaves a loop as a black box, which reads whatever it does not change as operands.
    fn hide(&mut self, statement: &Stmt, line: u32) {
        let mut uses = Uses::default();
        uses.block(std::slice::from_ref(statement));
        let mut variables = uses.assigned;
        variables.sort_unstable();
        variables.dedup();
        let mut operands = vec![self.is_reached];
        operands.extend(variables.iter().map(|&local| self.locals[local]));
        let statement = rewritten(statement, &|local| local, &mut |expression| {
            let mut uses = Uses::default();
            uses.expression(expression);
            (!uses.has_draw && !uses.locals.iter().any(|local| variables.contains(local))).then(|| {
                operands.push(self.value(expression));
                Expr::Input(operands.len() - 1)
            })
        });
        let number = self.made.sources.len();
        let run = self.graph.apply(Op::Loop(number), &operands);
        for &local in &variables {
            self.locals[local] = self.graph.apply(Op::AfterLoop(local), &[run]);
        }
        self.made.sources.push(Source::Loop { line });
        self.made.loops.push((number, Loop { statement, variables }));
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

/// What some statements read and set.
#[derive(Default)]
struct Uses {
    inputs: Vec<usize>,
    locals: Vec<usize>,
    assigned: Vec<usize>,
    has_break: bool,
    has_draw: bool,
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

    fn expression(&mut self, expression: &Expr) {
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
