//! Lowers statements and expressions to variables that are assigned once.
//!
//! A cheap `if` works out both branches for every row and then selects. Costly branches and loops become
//! regions. Failure and `break` are hidden locals, so they follow the same rules as any other.

use simile_model::{BinaryOp, Body, Expr, Family, Stmt, UnaryOp};
use simile_simd::Kernel;

use super::builder::Builder;
use super::survey::{assigned, breaks, is_costly};
use crate::code::{Carried, Code, LoopKind, MAX_FOR_PASSES, Node, Op, Region, Repeat, Shared, Value};

/// The most copies of one statement that unrolling may make.
const MAX_UNROLLING: f64 = 16.0;

struct Lowering {
    builder: Builder,
    locals: Vec<Option<Value>>,
    /// The hidden local that is NaN in rows that have failed.
    failed: usize,
    /// The hidden local that is true in rows that have left the innermost loop.
    broken: usize,
    /// The hidden local that holds the next value of the innermost `for` loop's variable.
    counter: usize,
    /// How many copies of the current statement unrolling makes.
    copies: f64,
    loop_depth: usize,
    /// For each [`LoopKind`], how many loops there are; one inside another counts twice.
    loop_counts: [usize; 2],
    /// A shared number of `for` passes that every row of the innermost region is certain to make.
    certain_passes: Value,
}

/// The registers of the result are still variables.
pub fn lower(body: &Body) -> Code {
    let mut builder = Builder::default();
    let zero = builder.constant(0.0);
    let mut locals = vec![None; body.locals];
    locals.extend([Some(zero), Some(zero), None]);
    let mut lowering = Lowering {
        builder,
        locals,
        failed: body.locals,
        broken: body.locals + 1,
        counter: body.locals + 2,
        copies: 1.0,
        loop_depth: 0,
        loop_counts: [0; 2],
        certain_passes: zero,
    };
    lowering.statements(&body.statements);
    let outputs = body.outputs.iter().map(|&local| {
        let value = lowering.local(local);
        let value = lowering.unless_failed(value);
        lowering.variable_from(0, value)
    });
    let outputs = outputs.collect();
    let Lowering { builder: Builder { shared, nodes, variables, .. }, loop_counts, .. } = lowering;
    let (reenters, has_while) = (loop_counts.map(|n| n > 1), loop_counts[LoopKind::While as usize] > 0);
    Code { shared, nodes, outputs, registers: variables, reenters, has_while }
}

fn is_standard_uniform(expr: &Expr) -> bool {
    matches!(expr, Expr::Draw(Family::Uniform, args, _) if args[..] == [Expr::Const(0.0), Expr::Const(1.0)])
}

impl Lowering {
    fn local(&mut self, local: usize) -> Value {
        self.locals[local].unwrap_or_else(|| self.builder.constant(f64::NAN))
    }

    fn unless_failed(&mut self, value: Value) -> Value {
        let failed = self.local(self.failed);
        self.builder.taint(value, failed)
    }

    /// Fails the rows in which `value` is NaN.
    fn check(&mut self, value: Value) {
        let (failed, flag) = (self.local(self.failed), self.builder.nan_flag(value));
        let none_yet = self.builder.known(failed) == Some(0.0) && self.builder.known(flag).is_none();
        self.locals[self.failed] = Some(if none_yet { flag } else { self.builder.taint(failed, flag) });
    }

    /// The value as a variable numbered `least` or above, copied if need be.
    fn variable_from(&mut self, least: usize, value: Value) -> usize {
        let variable = value.lanes().filter(|&id| id >= least);
        variable.unwrap_or_else(|| self.builder.step(Op::Apply(Kernel::Copy), &[value]))
    }

    fn expr(&mut self, expr: &Expr) -> Value {
        match expr {
            Expr::Const(value) => self.builder.constant(*value),
            Expr::Input(index) => self.builder.share(Shared::Input(*index)),
            Expr::Local(local) => self.local(*local),
            Expr::Unary(op, x) => {
                let x = self.expr(x);
                self.builder.unary(*op, x)
            }
            // Two rewrites that keep the distribution, and move its rare events to where a uniform is finest.
            Expr::Binary(BinaryOp::Sub, one, u) if **one == Expr::Const(1.0) && is_standard_uniform(u) => {
                self.expr(u)
            }
            Expr::Binary(op @ (BinaryOp::Less | BinaryOp::Greater), u, p) if is_standard_uniform(u) => {
                let p = self.expr(p);
                let p = self.builder.clamp(p, 0.0, 1.0);
                let below = self.builder.bernoulli(p);
                if *op == BinaryOp::Less { below } else { self.builder.unary(UnaryOp::Not, below) }
            }
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.expr(a), self.expr(b));
                self.builder.binary(*op, a, b)
            }
            Expr::Draw(family, args, _) => {
                let args: Vec<_> = args.iter().map(|arg| self.expr(arg)).collect();
                self.builder.draw(*family, &args)
            }
        }
    }

    /// What follows a statement that may break is only for the rows that did not.
    fn statements(&mut self, statements: &[Stmt]) {
        let mut stretches = statements.split_inclusive(|statement| breaks(std::slice::from_ref(statement)));
        self.stretch(stretches.next().unwrap_or_default());
        for stretch in stretches {
            let broken = self.local(self.broken);
            self.branch(broken, &[], stretch);
        }
    }

    fn stretch(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = Some(self.expr(value)),
                Stmt::If { condition, then, otherwise } => {
                    let condition = self.expr(condition);
                    self.check(condition);
                    self.branch(condition, then, otherwise);
                }
                Stmt::While { condition, body, line } => self.while_loop(condition, body, *line),
                Stmt::For { local, from, to, body, line } => {
                    let bounds = [from, to].map(|bound| self.expr(bound));
                    bounds.into_iter().for_each(|bound| self.check(bound));
                    self.for_loop(*local, bounds, body, *line);
                }
                Stmt::Break => self.locals[self.broken] = Some(self.builder.constant(1.0)),
            }
        }
    }

    fn branch(&mut self, condition: Value, then: &[Stmt], otherwise: &[Stmt]) {
        if let Some(known) = self.builder.known(condition) {
            return self.statements(if known == 0.0 { otherwise } else { then });
        }
        let sides = [then, otherwise];
        let cheap = sides.map(|side| if is_costly(side) { &[] } else { side });
        let before = self.locals.clone();
        let [yes, no] = cheap.map(|side| {
            self.statements(side);
            std::mem::replace(&mut self.locals, before.clone())
        });
        for (local, (yes, no)) in self.locals.iter_mut().zip(yes.into_iter().zip(no)) {
            *local = yes.zip(no).map(|(yes, no)| self.builder.select(condition, yes, no)).or(yes).or(no);
        }
        for (index, side) in sides.into_iter().enumerate().filter(|(_, side)| is_costly(side)) {
            let enter = if index == 0 { condition } else { self.builder.unary(UnaryOp::Not, condition) };
            let region = self.region(enter, assigned(side), |this| {
                this.statements(side);
                None
            });
            self.builder.nodes.push(Node::Region(region));
        }
    }

    /// Lowers a region that assigns `locals`. Rows that have failed or left the loop do not enter it.
    fn region(
        &mut self,
        enter: Value,
        mut locals: Vec<usize>,
        body: impl FnOnce(&mut Self) -> Option<Repeat>,
    ) -> Box<Region> {
        let (enter, zero) = (self.unless_failed(enter), self.builder.constant(0.0));
        let (before, outer_nodes) = (self.locals.clone(), std::mem::take(&mut self.builder.nodes));
        let certain_passes = std::mem::replace(&mut self.certain_passes, zero);
        let mut currents: Vec<_> = locals.iter().map(|_| Some(self.builder.variable())).collect();
        for (&local, current) in locals.iter().zip(&currents) {
            self.locals[local] = current.map(Value::Lanes);
        }
        (self.locals[self.failed], self.locals[self.broken]) = (Some(zero), Some(zero));

        let first_inner = self.builder.variables;
        let repeat = body(self);
        for flag in [self.failed, self.broken] {
            if self.locals[flag] != Some(zero) {
                locals.push(flag);
                currents.push(None);
            }
        }
        let after = std::mem::replace(&mut self.locals, before);
        let mut carried = Vec::new();
        for (local, current) in locals.into_iter().zip(currents) {
            let next = self.variable_from(first_inner, after[local].unwrap_or(zero));
            let last = self.builder.variable();
            let first = self.locals[local].replace(Value::Lanes(last));
            carried.push(Carried { first, current, next, last: Some(last) });
        }
        let body = std::mem::replace(&mut self.builder.nodes, outer_nodes);
        self.certain_passes = certain_passes;
        Box::new(Region { enter, carried, body, repeat, captured: Vec::new(), positions: 0 })
    }

    /// Lowers one pass of a loop, and returns whether a row has broken out.
    fn pass(&mut self, kind: LoopKind, body: &[Stmt]) -> Value {
        self.loop_counts[kind as usize] += 1 + self.loop_depth;
        self.loop_depth += 1;
        self.statements(body);
        self.loop_depth -= 1;
        let broken = self.local(self.broken);
        self.locals[self.broken] = Some(self.builder.constant(0.0));
        broken
    }

    fn while_loop(&mut self, condition: &Expr, body: &[Stmt], line: u32) {
        let (enter, zero) = (self.expr(condition), self.builder.constant(0.0));
        self.check(enter);
        let checked = self.builder.nan_flag(enter);
        let region = self.region(enter, assigned(body), |this| {
            let broken = this.pass(LoopKind::While, body);
            let holds = this.expr(condition);
            let holds_unbroken = this.builder.select(broken, zero, holds);
            let again = this.unless_failed(holds_unbroken);
            if this.builder.nan_flag(holds) != checked {
                this.check(holds_unbroken);
            }
            Some(Repeat { kind: LoopKind::While, line, again, passes: None, doomed: zero })
        });
        self.builder.nodes.push(Node::Region(region));
    }

    fn for_loop(&mut self, local: usize, [from, to]: [Value; 2], body: &[Stmt], line: u32) {
        let (zero, one) = (self.builder.constant(0.0), self.builder.constant(1.0));
        let last = self.builder.unary(UnaryOp::Floor, to);
        let span = self.builder.binary(BinaryOp::Sub, last, from);
        let count = self.builder.binary(BinaryOp::Add, span, one);
        // From any other start, rounding could make the count differ from the passes by one.
        let start = self.builder.known(from).filter(|from| from.fract() == 0.0 && from.abs() < 1e15);
        if let (Some(start), Some(count)) = (start, self.builder.known(count))
            && count * self.copies <= MAX_UNROLLING
            && !breaks(body)
        {
            return self.unroll(local, start, count, body);
        }
        let passes = match count {
            Value::Shared(index) if start.is_some() => Some(index),
            _ => None,
        };

        let enter = self.builder.binary(BinaryOp::LessEq, from, to);
        let outer_counter = self.locals[self.counter].replace(from);
        let (mut locals, mut inner_passes) = (assigned(body), zero);
        locals.retain(|&other| other != local);
        locals.extend([local, self.counter]);
        let mut region = self.region(enter, locals, |this| {
            let current = this.local(this.counter);
            this.locals[local] = Some(current);
            let broken = this.pass(LoopKind::For, body);
            let next = this.builder.binary(BinaryOp::Add, current, one);
            (this.locals[this.counter], inner_passes) = (Some(next), this.certain_passes);
            let within = if passes.is_some() { one } else { this.builder.binary(BinaryOp::LessEq, next, to) };
            let again = this.builder.select(broken, zero, within);
            Some(Repeat { kind: LoopKind::For, line, again: this.unless_failed(again), passes, doomed: zero })
        });
        self.locals[self.counter] = outer_counter;
        if let Some(repeat) = region.repeat.as_mut().filter(|_| !breaks(body)) {
            repeat.doomed = self.foresee(count, inner_passes);
        }
        self.builder.nodes.push(Node::Region(region));
    }

    /// Whether a loop of `count` passes, each with `inner` more, is certain to run out.
    fn foresee(&mut self, count: Value, inner: Value) -> Value {
        let each = self.builder.with_constant(BinaryOp::Add, inner, 1.0);
        let total = self.builder.binary(BinaryOp::Mul, count, each);
        if total.lanes().is_none() {
            let total = self.builder.with_constant(BinaryOp::Max, total, 0.0);
            self.certain_passes = self.builder.binary(BinaryOp::Add, self.certain_passes, total);
        }
        self.builder.with_constant(BinaryOp::Greater, total, MAX_FOR_PASSES.into())
    }

    fn unroll(&mut self, local: usize, start: f64, count: f64, body: &[Stmt]) {
        let copies = self.copies;
        self.copies *= count;
        for pass in 0..count as u32 {
            self.locals[local] = Some(self.builder.constant(start + f64::from(pass)));
            self.statements(body);
        }
        self.copies = copies;
    }
}
