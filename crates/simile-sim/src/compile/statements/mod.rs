//! Lowers statements and expressions to variables that are assigned once.
//!
//! A cheap `if` works out both branches for every row and then selects. Costly branches and loops become
//! regions. Failure and `break` are hidden locals, so they follow the same rules as any other.

mod loops;

use std::collections::HashMap;

use simile_model::{BinaryOp, Body, Expr, Family, Stmt, UnaryOp};
use simile_simd::Kernel;

use super::builder::Builder;
use super::survey::{assigned, breaks, has_loop, is_costly};
use crate::code::{Carried, Clocks, Code, LoopKind, Node, ONE, Op, Region, Repeat, Shared, Value, ZERO};

struct Lowering {
    builder: Builder,
    /// The inputs that differ between rows.
    varying: HashMap<usize, Value>,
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

/// The inputs in `varying` come from the columns of a design. The registers of the result are still variables.
pub fn lower(body: &Body, varying: &[usize]) -> Code {
    let mut builder = Builder::new();
    let column = |(column, &input)| (input, Value::Lanes(builder.step(Op::Column(column), &[])));
    let varying: HashMap<_, _> = varying.iter().enumerate().map(column).collect();
    if !varying.is_empty() {
        // The rows of a point are like the passes of a loop: whatever they share goes before them.
        builder.open(true);
    }
    let mut locals = vec![None; body.locals];
    locals.extend([Some(ZERO), Some(ZERO), None]);
    let mut lowering = Lowering {
        builder,
        varying,
        locals,
        failed: body.locals,
        broken: body.locals + 1,
        counter: body.locals + 2,
        copies: 1.0,
        loop_depth: 0,
        loop_counts: [0; 2],
        certain_passes: ZERO,
    };
    lowering.statements(&body.statements);
    let outputs = body.outputs.iter().map(|&local| {
        let value = lowering.local(local);
        let value = lowering.unless_failed(value);
        lowering.variable_from(0, value)
    });
    let outputs = outputs.collect();
    let Lowering { mut builder, varying, loop_counts, .. } = lowering;
    let (reenters, has_while) = (loop_counts.map(|n| n > 1), loop_counts[LoopKind::While as usize] > 0);
    let mut nodes = builder.close().0;
    if !varying.is_empty() {
        nodes.splice(..0, builder.close_points());
    }
    let registers = builder.variables();
    Code {
        shared: builder.shared,
        nodes,
        outputs,
        registers,
        reenters,
        has_while,
        chains: Vec::new(),
        pools: 0,
    }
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

    /// The value as a variable of the innermost region that is numbered `least` or above, copied if need be.
    fn variable_from(&mut self, least: usize, value: Value) -> usize {
        let variable =
            value.lanes().filter(|&id| id >= least && self.builder.level(value) == self.builder.depth());
        variable.unwrap_or_else(|| self.builder.step(Op::Apply(Kernel::Copy), &[value]))
    }

    fn expr(&mut self, expr: &Expr) -> Value {
        match expr {
            Expr::Const(value) => self.builder.constant(*value),
            Expr::Input(index) => {
                self.varying.get(index).copied().unwrap_or_else(|| self.builder.share(Shared::Input(*index)))
            }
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
            // Few rows leave in one pass, so packing the others would not pay.
            self.locals[self.broken] = Some(ZERO);
            self.branch(broken, [&[Stmt::Break], stretch], has_loop);
        }
    }

    fn stretch(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = Some(self.expr(value)),
                Stmt::If { condition, then, otherwise } => {
                    let condition = self.expr(condition);
                    self.check(condition);
                    self.branch(condition, [then, otherwise], is_costly);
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

    /// A side that `is_costly` runs only on its own rows.
    fn branch(&mut self, condition: Value, sides: [&[Stmt]; 2], is_costly: fn(&[Stmt]) -> bool) {
        if let Some(known) = self.builder.known(condition) {
            return self.statements(sides[usize::from(known == 0.0)]);
        }
        let cheap = sides.map(|side| if is_costly(side) { &[] } else { side });
        // In a loop, the sides' own failures are found apart from earlier ones, which takes fewer steps.
        let earlier = (self.loop_depth > 0).then(|| self.locals[self.failed].replace(ZERO));
        let before = self.locals.clone();
        let [mut yes, mut no] = cheap.map(|side| {
            self.statements(side);
            std::mem::replace(&mut self.locals, before.clone())
        });
        if earlier.is_some() {
            self.shorten_flags(condition, &mut yes, &mut no);
        }
        for (local, (yes, no)) in self.locals.iter_mut().zip(yes.into_iter().zip(no)) {
            *local = yes.zip(no).map(|(yes, no)| self.builder.select(condition, yes, no)).or(yes).or(no);
        }
        if let Some(earlier) = earlier {
            let own = std::mem::replace(&mut self.locals[self.failed], earlier).unwrap_or(ZERO);
            if own != ZERO && earlier == Some(self.builder.nan_flag(condition)) {
                // `own` is already NaN wherever the condition is.
                self.locals[self.failed] = Some(ZERO);
            }
            self.check(own);
        }
        for (index, side) in sides.into_iter().enumerate().filter(|(_, side)| is_costly(side)) {
            let enter = if index == 0 { condition } else { self.builder.unary(UnaryOp::Not, condition) };
            let region = self.region(enter, assigned(side), None, |this| {
                this.statements(side);
                None
            });
            self.builder.push(Node::Region(region));
        }
    }

    /// Lets the condition stand for the hidden locals of a branch's sides, where it can. It is true or NaN in the
    /// rows that take `yes`, and zero in the others.
    fn shorten_flags(&mut self, condition: Value, yes: &mut [Option<Value>], no: &mut [Option<Value>]) {
        if [yes[self.failed], no[self.failed]] != [Some(ZERO); 2] {
            yes[self.failed] = yes[self.failed].map(|failed| self.builder.taint(condition, failed));
        }
        if yes[self.broken] == Some(ONE) {
            yes[self.broken] = Some(condition);
        }
        for flag in [self.failed, self.broken] {
            if [yes[flag], no[flag]] == [Some(condition), Some(ZERO)] {
                no[flag] = Some(condition);
            }
        }
    }

    /// Lowers a region that assigns `locals`. Rows that have failed or left the loop do not enter it. A loop
    /// has `clocks`: those of the locals that are the same in all rows at the start of every pass.
    fn region(
        &mut self,
        enter: Value,
        mut locals: Vec<usize>,
        clocks: Option<&[usize]>,
        body: impl FnOnce(&mut Self) -> Option<Repeat>,
    ) -> Box<Region> {
        let (enter, before) = (self.unless_failed(enter), self.locals.clone());
        let certain_passes = std::mem::replace(&mut self.certain_passes, ZERO);
        self.builder.open(clocks.is_some());
        let mut currents = Vec::new();
        for &local in &locals {
            let is_clock = clocks.is_some_and(|clocks| clocks.contains(&local));
            self.locals[local] =
                Some(if is_clock { self.builder.clock() } else { Value::Lanes(self.builder.variable()) });
            currents.push(self.locals[local]);
        }
        (self.locals[self.failed], self.locals[self.broken]) = (Some(ZERO), Some(ZERO));

        let first_inner = self.builder.variables();
        let mut repeat = body(self);
        for flag in [self.failed, self.broken] {
            if self.locals[flag] != Some(ZERO) {
                locals.push(flag);
                currents.push(None);
            }
        }
        let after = std::mem::replace(&mut self.locals, before);
        let (mut carried, mut clocks) = (Vec::new(), Vec::new());
        for (&local, current) in locals.iter().zip(currents) {
            let (first, mut next) = (self.locals[local], after[local].unwrap_or(ZERO));
            if next.lanes().is_some() || repeat.is_none() {
                next = Value::Lanes(self.variable_from(first_inner, next));
            }
            if let Some(Value::Shared(clock)) = current {
                clocks.push(self.clock(clock, first, next));
            }
            carried.push(Carried { first, current: current.and_then(Value::lanes), next, last: None });
        }
        let (body, derived) = self.builder.close();
        if let Some(repeat) = &mut repeat {
            repeat.clocks = Clocks { clocks, derived };
        }
        for (local, carried) in locals.into_iter().zip(&mut carried) {
            carried.last = Some(self.builder.variable());
            self.locals[local] = carried.last.map(Value::Lanes);
        }
        self.certain_passes = certain_passes;
        Box::new(Region { enter, carried, body, repeat, captured: Vec::new(), positions: 0 })
    }
}
