//! Lowers `while` and `for`.

use simile_model::{BinaryOp, Expr, Stmt, UnaryOp};

use super::Lowering;
use crate::code::{LoopKind, MAX_FOR_PASSES, Node, ONE, Repeat, Shared, Value, ZERO};
use crate::compile::survey::{assigned, breaks, is_made_of, stay_shared};

/// The most copies of one statement that unrolling may make.
const MAX_UNROLLING: f64 = 16.0;

impl Lowering {
    /// Lowers one pass of a loop, and returns whether a row has broken out.
    fn pass(&mut self, kind: LoopKind, body: &[Stmt]) -> Value {
        self.loop_counts[kind as usize] += 1 + self.loop_depth;
        self.loop_depth += 1;
        self.statements(body);
        self.loop_depth -= 1;
        let broken = self.local(self.broken);
        self.locals[self.broken] = Some(ZERO);
        broken
    }

    /// The locals of a loop's body that can be clocks. `counter` is the loop's own, and whether it is one.
    fn clocks(&self, body: &[Stmt], counter: Option<(usize, bool)>) -> Vec<usize> {
        let mut shared: Vec<_> =
            self.locals.iter().map(|value| matches!(value, Some(Value::Shared(_)))).collect();
        if let Some((local, is_shared)) = counter {
            shared[local] = is_shared;
        }
        stay_shared(body, &mut shared, &|input| !self.varying.contains_key(&input));
        assigned(body).into_iter().filter(|&local| shared[local]).collect()
    }

    /// An entry of [`crate::code::Clocks::clocks`].
    pub(super) fn clock(&mut self, clock: usize, first: Option<Value>, mut next: Value) -> [usize; 3] {
        if let Value::Shared(index) = next
            && matches!(self.builder.shared[index], Shared::Clock(_))
        {
            // A copy, since that clock may be set first.
            next = self.builder.share(Shared::Select(0, index, index));
        }
        match (first, next) {
            (Some(Value::Shared(first)), Value::Shared(next)) => [clock, first, next],
            _ => unreachable!("the survey found that all rows share it"),
        }
    }

    pub(super) fn while_loop(&mut self, condition: &Expr, body: &[Stmt], line: u32) {
        let enter = self.expr(condition);
        self.check(enter);
        let (checked, clocks, mut checks_later) =
            (self.builder.nan_flag(enter), self.clocks(body, None), false);
        let region = self.region(enter, assigned(body), Some(&clocks), |this| {
            let broken = this.pass(LoopKind::While, body);
            let holds = this.expr(condition);
            let holds_unbroken = this.builder.select(broken, ZERO, holds);
            let again = this.unless_failed(holds_unbroken);
            // A NaN condition ends the loop, so it is still NaN afterwards, when it is looked at only once.
            checks_later = holds.lanes().is_some() && !breaks(body) && is_made_of(condition, &|_| true);
            if !checks_later && this.builder.nan_flag(holds) != checked {
                this.check(holds_unbroken);
            }
            Some(Repeat::new(LoopKind::While, line, again))
        });
        self.builder.push(Node::Region(region));
        if checks_later {
            let holds = self.expr(condition);
            self.check(holds);
        }
    }

    pub(super) fn for_loop(&mut self, local: usize, [from, to]: [Value; 2], body: &[Stmt], line: u32) {
        let last = self.builder.unary(UnaryOp::Floor, to);
        let span = self.builder.binary(BinaryOp::Sub, last, from);
        let count = self.builder.binary(BinaryOp::Add, span, ONE);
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
        let (mut locals, mut inner_passes) = (assigned(body), ZERO);
        locals.retain(|&other| other != local);
        locals.extend([local, self.counter]);
        let mut clocks = self.clocks(body, Some((local, from.lanes().is_none())));
        clocks.extend(from.lanes().is_none().then_some(self.counter));
        let mut region = self.region(enter, locals, Some(&clocks), |this| {
            let current = this.local(this.counter);
            this.locals[local] = Some(current);
            let broken = this.pass(LoopKind::For, body);
            let next = this.builder.binary(BinaryOp::Add, current, ONE);
            (this.locals[this.counter], inner_passes) = (Some(next), this.certain_passes);
            let within = if passes.is_some() { ONE } else { this.builder.binary(BinaryOp::LessEq, next, to) };
            let again = this.builder.select(broken, ZERO, within);
            Some(Repeat { passes, ..Repeat::new(LoopKind::For, line, this.unless_failed(again)) })
        });
        self.locals[self.counter] = outer_counter;
        if let Some(repeat) = region.repeat.as_mut().filter(|_| !breaks(body)) {
            repeat.doomed = self.foresee(count, inner_passes);
        }
        self.builder.push(Node::Region(region));
    }

    /// Whether a loop of `count` passes, each with `inner` more, is certain to run out.
    fn foresee(&mut self, count: Value, inner: Value) -> Value {
        let each = self.builder.with_constant(BinaryOp::Add, inner, 1.0);
        let total = self.builder.binary(BinaryOp::Mul, count, each);
        if total.lanes().is_none() && self.builder.level(total) == 0 {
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
