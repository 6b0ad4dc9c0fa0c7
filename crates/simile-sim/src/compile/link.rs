//! Joins runs of light steps into chains, once registers are allocated.
//!
//! In a loop, a draw whose arguments never change gets a pool, and so is a light step too. Other draws keep their
//! place and their order, so linking changes no result of a body without loops.

use simile_simd::{Action, Chain, Link, Operand};

use crate::code::{Code, Linked, Node, Op, Shared, Step, Value};

/// Tells which steps can be links.
pub struct Lightness {
    /// For each shared value, whether it depends on a clock.
    ticks: Vec<bool>,
}

impl Lightness {
    pub fn new(shared: &[Shared]) -> Self {
        let mut ticks: Vec<bool> = Vec::new();
        for shared in shared {
            ticks.push(
                matches!(shared, Shared::Clock(_)) || shared.operands().into_iter().any(|index| ticks[index]),
            );
        }
        Self { ticks }
    }

    pub fn is_light(&self, step: &Step, in_loop: bool) -> bool {
        let is_fixed = |arg: &Value| matches!(*arg, Value::Shared(index) if !self.ticks[index]);
        match step.op {
            Op::Apply(kernel) => Chain::takes(kernel),
            Op::Draw(_) => in_loop && step.args.iter().all(is_fixed),
            Op::Require(_) => true,
            Op::Column(_) | Op::Spread | Op::Chain(_) => false,
        }
    }
}

pub fn link(code: &mut Code, lightness: &Lightness) {
    let mut linker = Linker { lightness, chains: Vec::new(), pools: 0 };
    linker.nodes(&mut code.nodes, false);
    (code.chains, code.pools, code.registers) = (linker.chains, linker.pools, code.registers + linker.pools);
}

struct Linker<'a> {
    lightness: &'a Lightness,
    chains: Vec<Linked>,
    pools: usize,
}

impl Linker<'_> {
    fn nodes(&mut self, nodes: &mut Vec<Node>, in_loop: bool) {
        let mut run = Vec::new();
        for mut node in std::mem::take(nodes) {
            match node {
                Node::Step(step) if self.lightness.is_light(&step, in_loop) => {
                    run.push(step);
                    continue;
                }
                Node::Step(_) => {}
                Node::Region(ref mut region) => {
                    self.nodes(&mut region.body, in_loop || region.repeat.is_some())
                }
            }
            nodes.extend(self.join(std::mem::take(&mut run)));
            nodes.push(node);
        }
        nodes.extend(self.join(run));
    }

    fn join(&mut self, mut run: Vec<Step>) -> Option<Node> {
        // A kernel alone has no result to hand on.
        if matches!(run[..], [] | [Step { op: Op::Apply(_), .. }]) {
            return run.pop().map(Node::Step);
        }
        let (mut links, mut draws) = (Vec::new(), Vec::new());
        for Step { op, mut args, out, fleeting } in run {
            let action = match op {
                Op::Apply(kernel) => Action::Apply(kernel),
                Op::Require(kernel) => Action::Require(kernel),
                Op::Draw(variate) => {
                    draws.push((self.pools, variate, std::mem::take(&mut args)));
                    self.pools += 1;
                    Action::Take(self.pools - 1)
                }
                Op::Column(_) | Op::Spread | Op::Chain(_) => unreachable!("not a light step"),
            };
            let operand = |value| match value {
                Value::Shared(index) => Operand::Shared(index),
                Value::Lanes(register) => Operand::Register(register),
            };
            links.push(Link { action, args: args.into_iter().map(operand).collect(), out, fleeting });
        }
        self.chains.push(Linked { chain: Chain::new(&links), draws });
        Some(Node::Step(Step::new(Op::Chain(self.chains.len() - 1), &[], 0)))
    }
}
