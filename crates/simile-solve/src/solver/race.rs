//! The least or the greatest of independent values, and which of them it is: competing risks and races.

use std::f64::consts::LN_2;

use simile_model::{BinaryOp, UnaryOp};

use super::{Event, Obstacle, Order, Set, Solved, Solver, Why};
use crate::graph::{Id, Op};

pub(super) struct Race {
    /// `Min` or `Max`.
    op: BinaryOp,
    runners: Vec<Id>,
}

impl Solver<'_> {
    /// The least is in the set if the first is and the second is not below it, or if the first is above it and
    /// the second is in it. Nothing is subtracted, so no digit is lost.
    pub(super) fn extreme(&mut self, op: BinaryOp, [a, b]: [Id; 2], set: Set) -> Solved {
        let (far, ends) = (usize::from(op == BinaryOp::Min), set.ends());
        let not_before = Set::beyond(self.g, far, ends[1 - far], set.closed[1 - far]);
        let is_open = self.g.not(set.closed[far]);
        let after = Set::beyond(self.g, far, ends[far], is_open);
        let first =
            self.ln_probability(Event { asked: vec![(a, set.clone()), (b, not_before)], orders: vec![] })?;
        let second = self.ln_probability(Event { asked: vec![(a, after), (b, set)], orders: vec![] })?;
        Ok(self.g.ln_add(first, second))
    }

    /// The operands of nested calls of `min`, or of `max`.
    fn runners(&self, op: BinaryOp, value: Id) -> Vec<Id> {
        let is_call = |node: &crate::graph::Node| node.is_random && node.op == Op::Binary(op);
        let calls = self.g.reached(&[value], is_call);
        let operands = calls.iter().flat_map(|&call| self.g[call].operands.iter().copied()).chain([value]);
        let mut runners: Vec<Id> = operands.filter(|&id| !is_call(&self.g[id])).collect();
        runners.sort_unstable();
        runners.dedup();
        runners
    }

    /// The widest race in the event among whose runners a comparison is made.
    pub(super) fn race_of(&mut self, event: &Event, test: Id) -> Option<Race> {
        let sides = self.g[test].operands.clone();
        let races = self.g.reached(&event.values(), |node| node.is_random).into_iter().filter_map(|id| {
            let Op::Binary(op @ (BinaryOp::Min | BinaryOp::Max)) = self.g[id].op else { return None };
            let race = Race { op, runners: self.runners(op, id) };
            sides.iter().all(|&side| self.is_heat(&race, side)).then_some(race)
        });
        let race = races.max_by_key(|race| race.runners.len())?;
        race.runners.iter().all(|&runner| self.g[runner].is_random).then_some(race)
    }

    /// Whether a value is the best of some of the runners.
    fn is_heat(&self, race: &Race, value: Id) -> bool {
        self.runners(race.op, value).iter().all(|runner| race.runners.contains(runner))
    }

    /// A sum over who wins, which settles every comparison with the winner at once. Ties are ruled out in `winner`.
    pub(super) fn over_winners(&mut self, event: &Event, race: &Race) -> Solved {
        if let Some(choice) = self.first_choice(&race.runners) {
            return self.branches(event, choice);
        }
        let nodes = self.g.reached(&event.values(), |node| node.is_random);
        let lag = if race.op == BinaryOp::Min { 1.0 } else { -1.0 };
        let mut sum = self.g.number(f64::NEG_INFINITY);
        for &winner in &race.runners {
            let mut replacements = Vec::new();
            for &id in &nodes {
                let (Op::Binary(op), &[a, b]) = (self.g[id].op, &self.g[id].operands[..]) else { continue };
                if !(op == race.op || Op::Binary(op).is_comparison()) {
                    continue;
                }
                let has_won = [a, b].map(|side| self.runners(race.op, side).contains(&winner));
                if has_won.contains(&true) && self.is_heat(race, a) && self.is_heat(race, b) {
                    let [a, b] = has_won.map(|has_won| if has_won { 0.0 } else { lag });
                    replacements
                        .push((id, if op == race.op { winner } else { self.g.number(op.apply(a, b)) }));
                }
            }
            let beaten = |&other: &Id| Order {
                sides: if race.op == BinaryOp::Min { [winner, other] } else { [other, winner] },
                may_tie: false,
            };
            let orders: Vec<Order> =
                race.runners.iter().filter(|&&other| other != winner).map(beaten).collect();
            let ln_win = self.given(event, &replacements, &orders)?;
            sum = self.g.ln_add(sum, ln_win);
        }
        Ok(sum)
    }

    /// The chance that `value` is in the set and on the right side of each of its rivals in `rest`.
    ///
    /// Over a rounded value's cell this is an integral, taken by the trapezoid rule against the exact mass of each
    /// piece. For two runners the two results then add up to the exact probability of the cell.
    pub(super) fn winner(&mut self, value: Id, set: Set, rest: &Event) -> Solved {
        let rival = |order: &Order| {
            let side = 1 - order.sides.iter().position(|&side| side == value)?;
            Some((order.sides[side], side))
        };
        let stuck = |why: Why, at: &[Id]| Err(Obstacle::new(why, at));
        let Some(mut rivals) = rest.orders.iter().map(rival).collect::<Option<Vec<_>>>() else {
            return stuck(Why::Shared, &[value]);
        };
        rivals.sort_unstable();
        rivals.dedup();
        if rivals.windows(2).any(|pair| pair[0].0 == pair[1].0) && !self.may_tie(&[value]) {
            return Ok(self.g.number(f64::NEG_INFINITY));
        }
        let field: Vec<Id> = [value].into_iter().chain(rivals.iter().map(|rival| rival.0)).collect();
        if !rest.asked.is_empty() || !self.are_independent(&field) {
            return stuck(Why::Shared, &field);
        }
        if self.may_tie(&field) || !(set.is_narrow || set.point.is_some()) {
            return stuck(Why::UntimedRace, &field);
        }
        let ln_ahead = |solver: &mut Self, at: Id| {
            let open = solver.g.number(0.0);
            let asked = rivals.iter().map(|&(rival, side)| (rival, Set::beyond(solver.g, side, at, open)));
            let asked = asked.collect();
            solver.ln_probability(Event { asked, orders: Vec::new() })
        };
        if let Some(point) = set.point {
            let (ln_there, ln_ahead) = (self.ln_within(value, set)?, ln_ahead(self, point.at)?);
            return Ok(self.g.add(ln_there, ln_ahead));
        }
        let aheads = set.edges.iter().map(|&edge| ln_ahead(self, edge)).collect::<Result<Vec<_>, _>>()?;
        let mut sum = self.g.number(f64::NEG_INFINITY);
        for (ends, ahead) in set.edges.windows(2).zip(aheads.windows(2)) {
            let ln_there = self.ln_within(value, Set { edges: ends.to_vec(), ..set.clone() })?;
            let ln_twice_ahead = self.g.ln_add(ahead[0], ahead[1]);
            let ln_piece = self.g.add(ln_there, ln_twice_ahead);
            sum = self.g.ln_add(sum, ln_piece);
        }
        Ok(self.g.with(BinaryOp::Sub, sum, LN_2))
    }

    /// Whether any of these values may have point masses.
    fn may_tie(&self, values: &[Id]) -> bool {
        self.g.reached(values, |node| node.is_random).into_iter().any(|id| match self.g[id].op {
            Op::Draw(_, family) => family.counts(),
            Op::Unary(op) => matches!(op, UnaryOp::Floor | UnaryOp::Ceil | UnaryOp::Round),
            op => matches!(op, Op::Loop(_) | Op::Choice(_)),
        })
    }
}
