//! Gives each variable a register, reusing them so that a block's data stay in the first-level cache.

use std::collections::{BTreeMap, BTreeSet};

use crate::code::{Code, Node, Region, Value};

/// The register of each variable that is in scope.
type Scope = BTreeMap<usize, usize>;

#[derive(Default)]
struct Pool {
    free: Vec<usize>,
    count: usize,
    /// The variables that must have a certain register.
    bound: Scope,
}

pub fn allocate(code: &mut Code) {
    let (mut pool, mut scope) = (Pool::default(), Scope::new());
    pool.nodes(&mut code.nodes, &mut scope, &code.outputs);
    code.outputs.iter_mut().for_each(|output| *output = scope[output]);
    code.registers = pool.count;
}

/// The variables from earlier nodes that a node reads.
fn reads(node: &mut Node) -> BTreeSet<usize> {
    match node {
        Node::Step(step) => step.args.iter().filter_map(|arg| arg.lanes()).collect(),
        Node::Region(region) => {
            let mut reads = captured(region);
            reads.extend(region.entry_values().filter_map(|value| value.lanes()));
            reads
        }
    }
}

fn captured(region: &mut Region) -> BTreeSet<usize> {
    let mut needed: BTreeSet<_> = region.repeat.iter().filter_map(|repeat| repeat.again.lanes()).collect();
    for node in region.body.iter_mut().rev() {
        match node {
            Node::Step(step) => needed.retain(|&id| id != step.out),
            Node::Region(inner) => needed.retain(|&id| inner.carried.iter().all(|c| c.last != Some(id))),
        }
        needed.extend(reads(node));
    }
    needed.retain(|&id| region.carried.iter().all(|carried| carried.current != Some(id)));
    needed
}

/// Pairs of a loop's `next` and `current` variables that can share a register, which saves a copy each pass.
fn overwritten(region: &mut Region) -> Vec<(usize, usize)> {
    let Some(again) = region.repeat.as_ref().map(|repeat| repeat.again) else { return Vec::new() };
    let (mut made_at, mut last_read_at) = (BTreeMap::new(), BTreeMap::new());
    for (index, node) in region.body.iter_mut().enumerate() {
        last_read_at.extend(reads(node).into_iter().map(|id| (id, index)));
        match node {
            Node::Step(step) => made_at.extend([(step.out, index + 1)]),
            // A region writes its results while it is still reading.
            Node::Region(inner) => {
                made_at.extend(inner.carried.iter().filter_map(|c| Some((c.last?, index))))
            }
        }
    }
    last_read_at.extend(again.lanes().map(|id| (id, usize::MAX)));
    let pairs: Vec<_> = region.carried.iter().filter_map(|c| c.next.lanes().zip(c.current)).collect();
    let is_alone = |next: usize| pairs.iter().filter(|pair| pair.0 == next).count() == 1;
    let fits =
        |&(next, current): &(usize, usize)| last_read_at.get(&current) < made_at.get(&next) && is_alone(next);
    pairs.iter().copied().filter(fits).collect()
}

fn rename(value: &mut Value, scope: &Scope) {
    if let Value::Lanes(id) = value {
        *id = scope[id];
    }
}

impl Pool {
    fn take(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.count += 1;
            self.count - 1
        })
    }

    /// Replaces a variable by a new register.
    fn define(&mut self, variable: &mut usize, scope: &mut Scope) {
        let register = self.bound.remove(variable).unwrap_or_else(|| self.take());
        scope.insert(std::mem::replace(variable, register), register);
    }

    /// The variables in `kept` stay in scope; the others leave it at their last read.
    fn nodes(&mut self, nodes: &mut [Node], scope: &mut Scope, kept: &[usize]) {
        let mut seen: BTreeSet<_> = kept.iter().copied().collect();
        let last_reads = |node: &mut Node| reads(node).into_iter().filter(|&id| seen.insert(id)).collect();
        let last_reads: Vec<Vec<_>> = nodes.iter_mut().rev().map(last_reads).collect();
        for (node, last_reads) in nodes.iter_mut().zip(last_reads.into_iter().rev()) {
            match node {
                Node::Step(step) => step.args.iter_mut().for_each(|arg| rename(arg, scope)),
                Node::Region(region) => self.region(region, scope),
            }
            // In reverse, so that a step tends to overwrite its oldest argument.
            self.free.extend(last_reads.iter().rev().filter_map(|id| scope.remove(id)));
            if let Node::Step(step) = node {
                self.define(&mut step.out, scope);
            }
        }
    }

    fn region(&mut self, region: &mut Region, outer: &mut Scope) {
        let (mut inner, overwritten) = (Scope::new(), overwritten(region));
        for mut variable in captured(region) {
            let outside = outer[&variable];
            self.define(&mut variable, &mut inner);
            region.captured.push([outside, variable]);
        }
        region.entry_values().for_each(|value| rename(value, outer));
        region.positions = self.take();
        for carried in &mut region.carried {
            carried.current.iter_mut().for_each(|current| self.define(current, &mut inner));
            carried.last.iter_mut().for_each(|last| self.define(last, outer));
        }
        for (next, current) in overwritten {
            self.bound.insert(next, inner[&current]);
        }
        let mut kept: Vec<_> = inner.keys().copied().collect();
        kept.extend(region.carried.iter().filter_map(|carried| carried.next.lanes()));
        kept.extend(region.repeat.iter().filter_map(|repeat| repeat.again.lanes()));
        self.nodes(&mut region.body, &mut inner, &kept);
        region.carried.iter_mut().for_each(|carried| rename(&mut carried.next, &inner));
        region.repeat.iter_mut().for_each(|repeat| rename(&mut repeat.again, &inner));
        let mut seen = BTreeSet::new();
        self.free
            .extend(inner.into_values().filter(|&register| seen.insert(register)).chain([region.positions]));
    }
}
