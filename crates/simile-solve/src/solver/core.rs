//! What is left when no rule applies, and how to say so.

use simile_model::{BinaryOp, Model};

use crate::body::Source;
use crate::graph::{Graph, Id, Op};

/// The part of a body that must be simulated.
#[derive(Clone, Debug, PartialEq)]
pub struct Core {
    /// The line that stands in the way.
    pub line: u32,
    pub why: String,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Why {
    Loop,
    Step(Op),
    Combined,
    RandomArgument,
    Shared,
    UntimedRace,
    TooLong,
}

#[derive(Clone, Debug)]
pub struct Obstacle {
    why: Why,
    /// The values at which the rules stopped.
    at: Vec<Id>,
}

impl Obstacle {
    pub(super) fn new(why: Why, at: &[Id]) -> Self {
        Self { why, at: at.to_vec() }
    }

    pub fn core(&self, g: &Graph, sources: &[Source], model: &Model) -> Core {
        let (line, why) = self.words(g, sources, model);
        Core { line, why }
    }

    fn words(&self, g: &Graph, sources: &[Source], model: &Model) -> (u32, String) {
        let behind = |values: &[Id]| -> Vec<Source> {
            let source = |id: Id| match g[id].op {
                Op::Draw(number, _) | Op::Choice(number) | Op::Loop(number) => Some(sources[number]),
                _ => None,
            };
            g.reached(values, |node| node.is_random).into_iter().filter_map(source).collect()
        };
        let mut draws = Vec::new();
        for source in behind(&self.at) {
            match source {
                Source::Loop { line } => return (line, "a loop has no formula".to_owned()),
                Source::Draw(span) => draws.push((model.line(span), format!("`{}`", model.quote(span)))),
            }
        }
        draws.sort_by_key(|draw| draw.0);
        let (line, last) = draws.pop().unwrap_or_default();
        let other = draws.pop().map(|draw| draw.1);
        let why = match (self.why, other) {
            (Why::TooLong | Why::Loop, _) => "the body has too many steps and branches".to_owned(),
            (Why::RandomArgument | Why::Step(Op::Guard(_)), _) => format!("an argument of {last} is random"),
            (Why::Step(op), _) => format!("{last} goes through {}, which cannot be inverted", name(op)),
            (Why::Combined, Some(other)) => format!("{last} is combined with another draw, {other}"),
            (Why::UntimedRace, Some(other)) => {
                format!(
                    "{last} is compared with {other}, and not every row records the winner's value finely"
                )
            }
            (Why::Shared, Some(other)) => format!("{last} and {other} are used together in several places"),
            (_, None) => format!("{last} is used in several places"),
        };
        (line, why)
    }
}

fn name(op: Op) -> String {
    match op {
        Op::Unary(simile_model::UnaryOp::NormalCdf) => "`normal_cdf`".to_owned(),
        Op::Unary(op) => format!("`{op:?}`").to_lowercase(),
        Op::Binary(BinaryOp::Mod) => "`%%`".to_owned(),
        Op::Binary(BinaryOp::Pow) => "a power of a base that may be negative".to_owned(),
        Op::Binary(op) => format!("`{op:?}`").to_lowercase(),
        _ => "a step".to_owned(),
    }
}
