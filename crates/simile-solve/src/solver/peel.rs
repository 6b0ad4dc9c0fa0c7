//! An event that cannot be solved: takes off the choices and the steps round its core, and asks about what is left.
//!
//! An edge that moves with a parameter, or a second branch, is the hardest thing for a learned density to get right.
//! Neither need be learned if it can be taken off.

use std::collections::HashMap;

use simile_model::{BinaryOp, UnaryOp};

use super::branch::Choice;
use super::invert::{in_pieces, invert};
use super::{Event, Obstacle, Set, Solved, Solver, Why};
use crate::graph::{Graph, Id, Op};

/// The most sets of values that the rows of one form may ask about. Each needs a density of its own.
const MOST_QUESTIONS: usize = 4;
/// The last tests of a core that are tried as forks. Each try copies all that follows the test.
const MOST_FORKS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Peeling {
    ChoicesAndSteps,
    Steps,
    Nothing,
}

#[derive(Clone, Debug)]
pub struct Questions {
    pub peeling: Peeling,
    /// Each is the values that are asked about with their sets, and the node of its answer.
    pub asked: Vec<(Vec<(Id, Set)>, Id)>,
    /// How many of them came from rows of other forms.
    pub earlier: usize,
}

impl Solver<'_> {
    pub(super) fn peel(&mut self, event: Event) -> Solved {
        let before =
            (self.questions.take(), self.rules, self.depth, self.continuous.len(), self.point_masses.len());
        let exact = self.connected(event.clone());
        self.questions = before.0;
        if exact.is_ok() {
            return exact;
        }
        (self.rules, self.depth) = (before.1, before.2);
        self.continuous.truncate(before.3);
        self.point_masses.truncate(before.4);

        let may_branch = self.questions.as_ref().is_some_and(|own| own.peeling == Peeling::ChoicesAndSteps);
        match self.outer_choice(&event).filter(|_| may_branch) {
            Some(Choice::Comparison(test)) => return self.over_orders(&event, test),
            Some(choice) => return self.branches(&event, choice),
            None => {}
        }
        for (index, (_, set)) in event.asked.iter().enumerate() {
            let value = shift_outermost(self.g, event.values(), index);
            // A product whose factor may be zero has to be taken in pieces.
            if in_pieces(self.g, value).is_none()
                && let Some(inner) = invert(self.g, value, set.clone())
            {
                let mut event = event.clone();
                event.asked[index] = inner;
                return self.ln_probability(event);
            }
        }
        match may_branch.then(|| self.fork(&event.values())).flatten() {
            Some(fork) => self.over_results(&event, fork),
            None => self.ask(event),
        }
    }

    /// A test of the core's own that hides a step, as in `sign(x) * (t0 + t)`: given its result, the core reads less.
    fn fork(&mut self, values: &[Id]) -> Option<Id> {
        let (mut tests, inputs) = (self.outer(values), self.g.inputs_of(values).len());
        tests.retain(|&id| !results(self.g[id].op).is_empty());
        tests.into_iter().rev().take(MOST_FORKS).find(|&test| {
            let mut left = vec![test];
            for &result in results(self.g[test].op) {
                let result = self.g.number(result);
                let mut own = self.g.substitute(values, &[(test, result)]);
                own.retain(|&value| self.g[value].is_random);
                for index in 0..own.len() {
                    // A shift may lie under a sign.
                    own[index] = self.innermost(own[index]);
                    let shifted = shift_outermost(self.g, own.clone(), index);
                    own[index] = self.innermost(shifted);
                }
                left.extend(own);
            }
            self.g.inputs_of(&left).len() < inputs
        })
    }

    /// The sum over a fork's results. Each is asked of the core too.
    fn over_results(&mut self, event: &Event, fork: Id) -> Solved {
        let mut sum = self.g.number(f64::NEG_INFINITY);
        for &result in results(self.g[fork].op) {
            let number = self.g.number(result);
            let mut event = event.with(self.g, &[(fork, number)]);
            event.asked.push((fork, Set { is_narrow: true, ..Set::closed(self.g, [result; 2]) }));
            let ln_way = self.ln_probability(event)?;
            sum = self.g.ln_add(sum, ln_way);
        }
        Ok(sum)
    }

    /// The random nodes between some values and their loops and draws.
    fn outer(&self, values: &[Id]) -> Vec<Id> {
        self.g.reached(values, |node| node.is_random && !matches!(node.op, Op::Loop(_) | Op::Draw(..)))
    }

    /// A choice that lies outside the core, or that only cuts the range of one of its values.
    fn outer_choice(&mut self, event: &Event) -> Option<Choice> {
        let values = event.values();
        let outer = self.outer(&values);
        let is_plain = |id: &Id| self.g[*id].operands.iter().all(|&operand| !self.g[operand].is_random);
        if let Some(draw) =
            outer.iter().copied().filter(|&id| matches!(self.g[id].op, Op::Choice(_))).find(is_plain)
        {
            return Some(Choice::Outcome(draw));
        }
        let tests: Vec<(Id, Id)> =
            outer.iter().filter_map(|&id| Some((id, self.only_random_operand(id)?))).collect();
        let tests: Vec<(Id, Id)> =
            tests.into_iter().filter(|(id, _)| self.g[*id].op.is_comparison()).collect();
        let ends: Vec<Id> = values.iter().flat_map(|&value| self.branch_ends(value)).collect();
        // A cut comes last, or it would be asked about even in a branch that does not read the core.
        let outside = tests.iter().find(|test| self.only_decides(test.1, &tests, &values));
        if let Some(test) =
            outside.or_else(|| tests.iter().find(|test| ends.contains(&self.innermost(test.1))))
        {
            return Some(Choice::Comparison(test.0));
        }
        values.into_iter().find_map(|value| match (self.g[value].op, self.g[value].operands.first()) {
            (Op::Select, Some(&test)) if !self.g[test].is_random => {
                Some(Choice::Known { test, reader: value })
            }
            (Op::Binary(BinaryOp::Min | BinaryOp::Max | BinaryOp::Mul), _) => {
                in_pieces(self.g, value).map(|pieces| Choice::Rewrite(value, pieces))
            }
            _ => None,
        })
    }

    /// Whether `side` comes from one draw, which the values read only by way of its `tests`.
    fn only_decides(&mut self, side: Id, tests: &[(Id, Id)], values: &[Id]) -> bool {
        let [draw] = self.sources(&[side])[..] else { return false };
        matches!(self.g[draw].op, Op::Draw(..))
            && [0.0, 1.0].into_iter().all(|result| {
                let result = self.g.number(result);
                let own: Vec<_> =
                    tests.iter().filter(|test| test.1 == side).map(|test| (test.0, result)).collect();
                let rest = self.g.substitute(values, &own);
                !self.sources(&rest).contains(&draw)
            })
    }

    fn only_random_operand(&self, id: Id) -> Option<Id> {
        let mut random = self.g[id].operands.iter().copied().filter(|&operand| self.g[operand].is_random);
        random.next().filter(|_| random.next().is_none())
    }

    /// The value that `id` shifts and scales.
    fn innermost(&self, id: Id) -> Id {
        use BinaryOp::{Add, Div, Mul, Sub};
        match (self.g[id].op, self.only_random_operand(id)) {
            (Op::Binary(Add | Sub | Mul | Div) | Op::Unary(UnaryOp::Neg), Some(operand)) => {
                self.innermost(operand)
            }
            _ => id,
        }
    }

    /// The innermost values of all the branches of a value.
    fn branch_ends(&self, value: Id) -> Vec<Id> {
        let (mut open, mut seen) = (vec![value], Vec::new());
        while let Some(id) = open.pop().map(|id| self.innermost(id)) {
            if !seen.contains(&id) {
                seen.push(id);
                if self.g[id].op == Op::Select {
                    open.extend(&self.g[id].operands[1..]);
                }
            }
        }
        seen
    }

    /// Leaves the event's probability to a learned density.
    pub(super) fn ask(&mut self, event: Event) -> Solved {
        let stuck = |why| Obstacle::new(why, &event.values());
        let Some(questions) = self.questions.as_mut().filter(|_| event.orders.is_empty()) else {
            return Err(stuck(Why::UntimedRace));
        };
        let mut asked: Vec<(Id, Set)> = Vec::new();
        for (value, mut set) in event.asked.iter().cloned() {
            self.continuous.extend(set.column);
            let twin =
                asked.iter().position(|own| own.0 == value).filter(|_| questions.peeling != Peeling::Nothing);
            if let Some(twin) = twin {
                set = asked.remove(twin).1.meet(self.g, set).ok_or_else(|| stuck(Why::Shared))?;
            }
            asked.push((value, set));
        }
        if asked.is_empty() {
            return Ok(self.g.number(0.0));
        }
        asked.sort_by_key(|own| own.0);
        let g = &mut *self.g;
        let operands = |(_, set): &(Id, Set)| {
            let has_upper = g.add(set.closed[1], set.closed[1]);
            let (closed, no_width) = (g.add(set.closed[0], has_upper), g.number(f64::NAN));
            let [lo, hi] = set.ends();
            set.point.map_or([lo, hi, closed, no_width], |point| {
                [point.at, point.at, g.number(3.0), point.ln_width]
            })
        };
        let operands: Vec<Id> = asked.iter().flat_map(operands).collect();
        let answer = g.apply(Op::Question(questions.asked.len()), &operands);
        questions.asked.push((asked, answer));

        let own = questions.asked[questions.earlier..].iter();
        let mut kinds: Vec<Vec<Id>> = own.map(|(asked, _)| asked.iter().map(|own| own.0).collect()).collect();
        kinds.sort_unstable();
        kinds.dedup();
        if kinds.len() > MOST_QUESTIONS && questions.peeling == Peeling::ChoicesAndSteps {
            return Err(stuck(Why::TooLong));
        }
        Ok(answer)
    }
}

/// All that an operation can give, if it is a test or a sign.
fn results(op: Op) -> &'static [f64] {
    match op {
        Op::Unary(UnaryOp::Sign) => &[-1.0, 0.0, 1.0],
        _ if op.is_comparison() => &[0.0, 1.0],
        _ => &[],
    }
}

/// One of a core's values, with the terms of its sum that no draw decides added last: `t0 + (a + b)` for `t0 + a + b`,
/// and `t0 + ifelse(c, a, b)` for `ifelse(c, t0 + a, b + t0)`. It stays as it is unless the core then reads fewer
/// inputs. A shift that two close columns share would have to cancel between them, which took twice the simulations.
fn shift_outermost(g: &mut Graph, mut values: Vec<Id>, index: usize) -> Id {
    let (value, inputs) = (values[index], g.inputs_of(&values).len());
    let sums = g.reached(&[value], |node| {
        node.is_random && matches!(node.op, Op::Binary(BinaryOp::Add | BinaryOp::Sub) | Op::Select)
    });
    let (zero, mut parts) = (g.number(0.0), HashMap::<Id, [Id; 2]>::new());
    for sum in sums {
        let of = |term: Id| {
            parts.get(&term).copied().unwrap_or(if g[term].is_random { [zero, term] } else { [term, zero] })
        };
        let own = match g[sum].operands[..] {
            [a, b] => {
                let (a, b) = (of(a), of(b));
                [0, 1].map(|part| g.apply(g[sum].op, &[a[part], b[part]]))
            }
            [test, yes, no] if of(yes)[0] == of(no)[0] => {
                let (yes, no) = (of(yes), of(no));
                [yes[0], g.select(test, yes[1], no[1])]
            }
            _ => continue,
        };
        parts.insert(sum, own);
    }
    let Some(&[shift, rest]) = parts.get(&value) else { return value };
    values[index] = rest;
    if g.inputs_of(&values).len() < inputs { g.add(shift, rest) } else { value }
}
