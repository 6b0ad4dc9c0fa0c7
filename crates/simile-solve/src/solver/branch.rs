//! Choices: the probability of an event as a sum over the ways in which one of them can go.

use super::invert::in_pieces;
use super::{Event, Order, Solved, Solver};
use crate::graph::{Id, Op};

#[derive(Clone, Copy, Debug)]
pub(super) enum Choice {
    /// A draw with a few outcomes.
    Outcome(Id),
    /// A test that is free of draws, and the `ifelse` that reads it.
    Known { test: Id, reader: Id },
    /// A comparison of random values.
    Comparison(Id),
    /// A step, and another way to write it that shows its choices.
    Rewrite(Id, Id),
}

impl Solver<'_> {
    /// The choice to settle first. Branches are not entered before their test is settled, and an operation waits
    /// for the choices in its operands.
    pub(super) fn first_choice(&mut self, values: &[Id]) -> Option<Choice> {
        let mut is_entered = vec![false; self.g.len()];
        let mut stack: Vec<(Id, bool)> = values.iter().rev().map(|&value| (value, false)).collect();
        while let Some((id, is_leaving)) = stack.pop() {
            let node = &self.g[id];
            if is_leaving {
                if let Some(choice) = self.choice_at(id) {
                    return Some(choice);
                }
            } else if node.is_random && !std::mem::replace(&mut is_entered[id], true) {
                let entered = match node.op {
                    Op::Select => &node.operands[..1],
                    Op::Loop(_) => &[],
                    _ => &node.operands[..],
                };
                stack.push((id, true));
                stack.extend(entered.iter().rev().map(|&operand| (operand, false)));
            }
        }
        None
    }

    fn choice_at(&mut self, id: Id) -> Option<Choice> {
        let g = &mut *self.g;
        match (g[id].op, &g[id].operands[..]) {
            (Op::Choice(_), shares) => shares.iter().all(|&x| !g[x].is_random).then_some(Choice::Outcome(id)),
            (Op::Select, &[test, ..]) if !g[test].is_random => Some(Choice::Known { test, reader: id }),
            (op, _) if op.is_comparison() => Some(Choice::Comparison(id)),
            _ => in_pieces(g, id).map(|pieces| Choice::Rewrite(id, pieces)),
        }
    }

    pub(super) fn branches(&mut self, event: &Event, choice: Choice) -> Solved {
        match choice {
            Choice::Rewrite(old, new) => self.given(event, &[(old, new)], &[]),
            Choice::Known { test, reader } => {
                // Every `ifelse` on this test goes the same way. Replacing the test itself would spoil its use
                // as a number.
                let mut readers = self.g.reached(&event.values(), |node| node.is_random);
                readers.retain(|&id| {
                    id != reader && self.g[id].op == Op::Select && self.g[id].operands[0] == test
                });
                readers.push(reader);
                let mut taking = |branch: usize| {
                    let taken: Vec<_> = readers.iter().map(|&id| (id, self.g[id].operands[branch])).collect();
                    self.given(event, &taken, &[])
                };
                let (yes, no) = (taking(1)?, taking(2)?);
                Ok(self.g.select(test, yes, no))
            }
            Choice::Outcome(draw) => {
                let mut sum = self.g.number(f64::NEG_INFINITY);
                for (outcome, ln_share) in self.g[draw].operands.clone().into_iter().enumerate() {
                    let outcome = self.g.number(outcome as f64);
                    let ln_branch = self.given(event, &[(draw, outcome)], &[])?;
                    let ln_both = self.g.add(ln_share, ln_branch);
                    sum = self.g.ln_add(sum, ln_both);
                }
                Ok(sum)
            }
            Choice::Comparison(test) => match self.race_of(event, test) {
                Some(race) => self.over_winners(event, &race),
                None => self.over_orders(event, test),
            },
        }
    }

    pub(super) fn over_orders(&mut self, event: &Event, test: Id) -> Solved {
        let (Op::Binary(op), &[a, b]) = (self.g[test].op, &self.g[test].operands[..]) else {
            unreachable!("a comparison has two sides")
        };
        let order = |sides, may_tie| Order { sides, may_tie };
        let [if_less, if_tied, if_more] = [-1.0, 0.0, 1.0].map(|difference| op.apply(difference, 0.0));
        let mut ways = vec![
            (if_less, vec![order([a, b], if_tied == if_less)]),
            (if_more, vec![order([b, a], if_tied == if_more)]),
        ];
        if if_less == if_more {
            ways.push((if_tied, vec![order([a, b], true), order([b, a], true)]));
        }
        let mut sum = self.g.number(f64::NEG_INFINITY);
        for (result, orders) in ways {
            let result = self.g.number(result);
            let ln_way = self.given(event, &[(test, result)], &orders)?;
            sum = self.g.ln_add(sum, ln_way);
        }
        Ok(sum)
    }

    /// The log probability of the event with some values replaced, and of these orders too.
    pub(super) fn given(&mut self, event: &Event, replacements: &[(Id, Id)], orders: &[Order]) -> Solved {
        let mut event = event.with(self.g, replacements);
        event.orders.extend(orders);
        self.ln_probability(event)
    }
}
