//! Works back from a body's outputs to the probability that they take given values.
//!
//! An *event* asks some expressions to lie in sets, and some to be in order. Each rule turns its probability into
//! those of simpler events:
//!
//! | The event | Its probability |
//! |---|---|
//! | asks something of a value that is free of draws | is 0 or 1 for that part |
//! | has parts that share no draw | is their product |
//! | holds a choice | is a sum over the branches (`branch`) |
//! | ends in a step that can be undone | is that of the operand (`invert`) |
//! | ends in the least or greatest of independent values | comes from theirs (`race`) |
//! | ends in one draw | is that distribution's density or mass |
//!
//! What no rule fits is a [`Core`]. If it is to be learned, `peel` takes off what it can, and asks about the rest.

mod branch;
mod core;
mod invert;
mod peel;
mod race;
mod set;

pub use core::Core;

use core::{Obstacle, Why};
pub use peel::{Peeling, Questions};
pub use set::{Point, Set};
use simile_model::{BinaryOp, Family};

use crate::graph::{Graph, Id, Op};
use crate::standard::ln_mass_of_counts;

/// The most rules that are applied to one event, and inside one another. They bound the time and the stack, and
/// admit a mixture of some hundreds of branches.
const MOST_RULES: usize = 5000;
const DEEPEST: usize = 250;

type Solved = Result<Id, Obstacle>;

#[derive(Clone, Debug, Default)]
pub struct Event {
    pub asked: Vec<(Id, Set)>,
    orders: Vec<Order>,
}

#[derive(Clone, Copy, Debug)]
struct Order {
    /// The lesser and the greater.
    sides: [Id; 2],
    may_tie: bool,
}

impl Event {
    pub fn of(value: Id, set: Set) -> Self {
        Self { asked: vec![(value, set)], orders: Vec::new() }
    }

    fn values(&self) -> Vec<Id> {
        let ordered = self.orders.iter().flat_map(|order| order.sides);
        self.asked.iter().map(|(value, _)| *value).chain(ordered).collect()
    }

    fn with(&self, g: &mut Graph, replacements: &[(Id, Id)]) -> Self {
        let (mut new, values) = (self.clone(), g.substitute(&self.values(), replacements));
        let ordered = new.orders.iter_mut().flat_map(|order| &mut order.sides);
        let places = new.asked.iter_mut().map(|(value, _)| value).chain(ordered);
        places.zip(values).for_each(|(place, value)| *place = value);
        new
    }
}

pub struct Solver<'g> {
    g: &'g mut Graph,
    rules: usize,
    depth: usize,
    /// The columns that have a density on some branch.
    pub continuous: Vec<usize>,
    /// Columns, each with a test of whether a point mass that no parameter moves is at its recorded value.
    pub point_masses: Vec<(usize, Id)>,
    /// Given if what cannot be solved is to be learned.
    pub questions: Option<Questions>,
}

impl<'g> Solver<'g> {
    pub fn new(g: &'g mut Graph) -> Self {
        Self { g, rules: 0, depth: 0, continuous: Vec::new(), point_masses: Vec::new(), questions: None }
    }

    /// An expression with no draw in it. NaN stands for minus infinity.
    pub fn ln_probability(&mut self, event: Event) -> Solved {
        if self.rules == MOST_RULES || self.depth == DEEPEST {
            return Err(Obstacle::new(Why::TooLong, &event.values()));
        }
        if self.questions.as_ref().is_some_and(|own| own.peeling == Peeling::Nothing) {
            return self.ask(event);
        }
        (self.rules, self.depth) = (self.rules + 1, self.depth + 1);
        let (mut sum, event) = self.settle(event);
        for part in self.independent_parts(event) {
            if self.g.constant(sum) != Some(f64::NEG_INFINITY) {
                let ln_part = if self.questions.is_some() { self.peel(part) } else { self.connected(part) }?;
                sum = self.g.add(sum, ln_part);
            }
        }
        self.depth -= 1;
        Ok(sum)
    }

    fn ln_within(&mut self, value: Id, set: Set) -> Solved {
        self.ln_probability(Event::of(value, set))
    }

    /// Takes out what no draw decides, and returns its log probability with the rest.
    fn settle(&mut self, event: Event) -> (Id, Event) {
        let g = &mut *self.g;
        let (mut tests, mut rest, mut asked) = (Vec::new(), Event::default(), event.asked);
        for order @ Order { sides, may_tie } in event.orders {
            match sides.map(|side| g[side].is_random) {
                [true, true] if sides[0] == sides[1] => tests.push(g.number(f64::from(may_tie))),
                [true, true] => rest.orders.push(order),
                [is_lesser_random, _] => {
                    let (side, includes) = (usize::from(!is_lesser_random), g.number(f64::from(may_tie)));
                    asked.push((sides[side], Set::beyond(g, side, sides[1 - side], includes)));
                }
            }
        }
        for (value, set) in asked {
            if set.is_empty(g) {
                tests.push(g.number(0.0));
            } else if g[value].is_random {
                rest.asked.push((value, set));
            } else {
                let test = set.holds(g, value);
                let test = g.apply(Op::Holds, &[test]);
                self.point_masses.extend(set.column.map(|column| (column, is_on_fixed_mass(g, value, test))));
                tests.push(test);
            }
        }
        let certain = g.number(0.0);
        let sum = tests.into_iter().fold(certain, |sum, test| {
            let ln_truth = g.ln_truth(test);
            g.add(sum, ln_truth)
        });
        (sum, rest)
    }

    /// The draws and loops behind some values.
    fn sources(&self, values: &[Id]) -> Vec<Id> {
        let mut reached = self.g.reached(values, |node| node.is_random);
        reached.retain(|&id| self.g[id].op.is_source());
        reached
    }

    fn independent_parts(&self, event: Event) -> Vec<Event> {
        let asked = event.asked.into_iter().map(|(value, set)| Event::of(value, set));
        let orders = event.orders.into_iter().map(|order| Event { asked: Vec::new(), orders: vec![order] });
        let mut parts: Vec<(Vec<Id>, Event)> = Vec::new();
        for own in asked.chain(orders) {
            let own = (self.sources(&own.values()), own);
            let shares = |part: &mut (Vec<Id>, Event)| part.0.iter().any(|source| own.0.contains(source));
            let sharing: Vec<_> = parts.extract_if(.., shares).collect();
            let mut joined = (Vec::new(), Event::default());
            for (sources, part) in sharing.into_iter().chain([own]) {
                joined.0.extend(sources);
                joined.1.asked.extend(part.asked);
                joined.1.orders.extend(part.orders);
            }
            parts.push(joined);
        }
        parts.into_iter().map(|(_, part)| part).collect()
    }

    /// An event whose parts all share draws.
    fn connected(&mut self, mut event: Event) -> Solved {
        if let Some(choice) = self.first_choice(&event.values()) {
            return self.branches(&event, choice);
        }
        let stuck = Obstacle::new;
        // The latest value is an operand of no other, so nothing more will be asked of it.
        let Some(value) = event.asked.iter().map(|(value, _)| *value).max() else {
            return Err(stuck(Why::UntimedRace, &event.orders[0].sides));
        };
        let mut sets = event.asked.extract_if(.., |asked| asked.0 == value).map(|asked| asked.1);
        let first = sets.next().expect("the value was asked for");
        let set = sets.try_fold(first, |set, other| set.meet(self.g, other));
        drop(sets);
        let set = set.ok_or_else(|| stuck(Why::Shared, &[value]))?;
        if event.orders.iter().any(|order| order.sides.contains(&value)) {
            return self.winner(value, set, &event);
        }
        let (op, operands) = (self.g[value].op, self.g[value].operands.clone());
        let is_alone = event.asked.is_empty() && event.orders.is_empty();
        let random: Vec<Id> = operands.iter().copied().filter(|&operand| self.g[operand].is_random).collect();
        match op {
            Op::AfterLoop(_) => Err(stuck(Why::Loop, &[value])),
            Op::Draw(..) | Op::Choice(_) if !random.is_empty() => Err(stuck(Why::RandomArgument, &[value])),
            Op::Draw(..) | Op::Binary(BinaryOp::Min | BinaryOp::Max) if !is_alone => {
                Err(stuck(Why::Shared, &[value]))
            }
            Op::Draw(_, family) => Ok(self.one_draw(family, &operands, &set)),
            Op::Binary(op @ (BinaryOp::Min | BinaryOp::Max)) if self.are_independent(&operands) => {
                self.extreme(op, [operands[0], operands[1]], set)
            }
            _ if random.len() > 1 => Err(stuck(Why::Combined, &random)),
            _ => {
                let inverted = invert::invert(self.g, value, set);
                event.asked.push(inverted.ok_or_else(|| stuck(Why::Step(op), &[value]))?);
                self.ln_probability(event)
            }
        }
    }

    fn are_independent(&self, values: &[Id]) -> bool {
        values.iter().map(|&value| self.sources(&[value]).len()).sum::<usize>() == self.sources(values).len()
    }

    fn one_draw(&mut self, family: Family, shapes: &[Id], set: &Set) -> Id {
        let g = &mut *self.g;
        if family.counts() {
            let numbers = set.whole_numbers(g);
            return ln_mass_of_counts(g, family, numbers, shapes);
        }
        self.continuous.extend(set.column);
        let Some(Point { at, ln_width }) = set.point else {
            return g.apply(Op::LnMass(family), &[&set.ends(), shapes].concat());
        };
        let ln_density = g.apply(Op::LnDensity(family), &[&[at], shapes].concat());
        g.add(ln_density, ln_width)
    }
}

/// Whether a value that no draw decides passes a test wherever the parameters are, as `s * 0` is zero for any `s`. It
/// is tried at two arbitrary points, which are small so as to lie in most domains and overflow nothing.
fn is_on_fixed_mass(g: &mut Graph, value: Id, test: Id) -> Id {
    if !g[test].by_input {
        return test;
    }
    let mut inputs = g.reached(&[test], |node| node.by_input);
    inputs.retain(|&id| matches!(g[id].op, Op::Input { .. }));
    let [first, second] = [0.0113, 0.0371].map(|base| {
        let at: Vec<_> =
            (2..).zip(&inputs).map(|(k, &id)| (id, g.number(base * f64::from(k).ln()))).collect();
        g.substitute(&[value, test], &at)
    });
    let (is_still, holds) = (g.binary(BinaryOp::Eq, first[0], second[0]), g.and(first[1], second[1]));
    let both = g.and(is_still, holds);
    g.apply(Op::Holds, &[both])
}
