//! Rewrites the steps of loops into ones that can be linked.
//!
//! Whether a row goes on becomes a list of comparisons that must all hold, which need no value in the lanes. A
//! Bernoulli draw with its own chance in each row becomes a uniform one, which can be drawn ahead. A choice
//! between two changes of one value becomes one change by a chosen amount.

use std::collections::{HashMap, HashSet};

use simile_simd::{Kernel, Variate};

use crate::code::{Code, MINUS_ZERO, Node, ONE, Op, Repeat, Step, Value, ZERO};

pub fn simplify(code: &mut Code) {
    let mut rewriter = Rewriter { variables: code.registers, made: HashMap::new() };
    rewriter.nodes(&mut code.nodes, false);
    code.registers = rewriter.variables;
}

struct Rewriter {
    variables: usize,
    /// The kernel and the arguments of each variable that the innermost region has made so far.
    made: HashMap<Value, (Kernel, Vec<Value>)>,
}

/// What a value must be for a row to go on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    /// Neither zero nor NaN.
    True(Value),
    Zero(Value),
    Number(Value),
}

impl Rewriter {
    fn step(&mut self, op: Op, args: &[Value]) -> Step {
        self.variables += 1;
        Step::new(op, args, self.variables - 1)
    }

    fn making(&self, value: Value) -> Option<(Kernel, &[Value])> {
        self.made.get(&value).map(|(kernel, args)| (*kernel, &args[..]))
    }

    fn nodes(&mut self, nodes: &mut Vec<Node>, in_loop: bool) {
        for mut node in std::mem::take(nodes) {
            match &mut node {
                Node::Step(step) => {
                    if in_loop && step.op == Op::Draw(Variate::Bernoulli) && step.args[0].lanes().is_some() {
                        nodes.push(Node::Step(self.bernoulli(step)));
                    }
                    if in_loop && step.op == Op::Apply(Kernel::Select) {
                        nodes.extend(self.increment(step).map(Node::Step));
                    }
                    if let Op::Apply(kernel) = step.op {
                        self.made.insert(Value::Lanes(step.out), (kernel, step.args.clone()));
                    }
                }
                Node::Region(region) => {
                    // Only a region's own steps are looked into, so that it captures nothing more.
                    let outer = std::mem::take(&mut self.made);
                    self.nodes(&mut region.body, in_loop || region.repeat.is_some());
                    if let Some(repeat) = &mut region.repeat {
                        self.require(repeat, &mut region.body);
                    }
                    self.made = outer;
                }
            }
            nodes.push(node);
        }
    }

    /// Turns the draw into a comparison, and returns the uniform draw that it needs.
    fn bernoulli(&mut self, step: &mut Step) -> Step {
        let uniform = self.step(Op::Draw(Variate::Uniform), &[]);
        let (mut kernel, mut chance) = (Kernel::Chance, step.args[0]);
        if let Some((Kernel::Min, &[raised, ONE])) = self.making(chance)
            && let Some((Kernel::Max, &[unclamped, ZERO])) = self.making(raised)
        {
            (kernel, chance) = (Kernel::Less, unclamped);
        }
        (step.op, step.args) = (Op::Apply(kernel), vec![Value::Lanes(uniform.out), chance]);
        uniform
    }

    /// Turns a choice between `x + a` and `x + b` into a sum, and returns the choice of `a` or `b` that it needs.
    fn increment(&mut self, step: &mut Step) -> Option<Step> {
        let splits = |value: Value| match self.making(value) {
            Some((Kernel::Add, &[a, b])) => vec![(value, MINUS_ZERO), (a, b), (b, a)],
            _ => vec![(value, MINUS_ZERO)],
        };
        let (yes, no) = (splits(step.args[1]), splits(step.args[2]));
        let common = |&(x, a): &(Value, Value)| no.iter().find(|other| other.0 == x).map(|&(_, b)| (x, a, b));
        let (x, a, b) = yes.iter().filter(|(x, _)| x.lanes().is_some()).find_map(common)?;
        let amount = self.step(Op::Apply(Kernel::Select), &[step.args[0], a, b]);
        (step.op, step.args) = (Op::Apply(Kernel::Add), vec![x, Value::Lanes(amount.out)]);
        Some(amount)
    }

    /// Leaves only a shared value in `again`.
    fn require(&mut self, repeat: &mut Repeat, body: &mut Vec<Node>) {
        let mut needs = vec![Need::True(std::mem::replace(&mut repeat.again, ONE))];
        let mut seen = HashSet::new();
        while let Some(need) = needs.pop() {
            if !seen.insert(need) {
                continue;
            }
            let (Need::True(value) | Need::Zero(value) | Need::Number(value)) = need;
            if let Some(parts) = self.making(value).and_then(|(kernel, args)| need.parts(kernel, args)) {
                needs.extend(parts.into_iter().rev());
                continue;
            }
            let (kernel, args) = match (need, self.making(value)) {
                (Need::True(ONE), _) => continue,
                (Need::True(Value::Shared(_)), _) if repeat.again == ONE => {
                    repeat.again = value;
                    continue;
                }
                (Need::Number(_), _) if seen.contains(&Need::Zero(value)) => continue,
                (Need::True(_), Some((kernel @ (Kernel::Less | Kernel::LessEq), &[a, b])))
                | (Need::True(_), Some((kernel @ (Kernel::Eq | Kernel::NotEq), &[a, b]))) => (kernel, [a, b]),
                (Need::True(_), _) => (Kernel::NotEq, [value, ZERO]),
                (Need::Zero(_), _) => (Kernel::Eq, [value, ZERO]),
                (Need::Number(_), _) => (Kernel::Eq, [value, value]),
            };
            body.push(Node::Step(self.step(Op::Require(kernel), &args)));
            repeat.requires = true;
        }
    }
}

impl Need {
    /// The needs of a step's arguments that together are the same as this need of its result.
    fn parts(self, kernel: Kernel, args: &[Value]) -> Option<[Need; 2]> {
        match (self, kernel, args) {
            (Need::True(_), Kernel::And, &[a, b]) => Some([Need::True(a), Need::True(b)]),
            (Need::True(_), Kernel::Taint, &[x, flag]) => Some([Need::True(x), Need::Number(flag)]),
            (Need::True(_), Kernel::Select, &[test, ZERO, x]) => Some([Need::Zero(test), Need::True(x)]),
            _ => None,
        }
    }
}
