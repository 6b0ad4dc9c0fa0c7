//! Runs code on one block of rows after another.

mod budget;
mod regions;

use std::ops::Range;

use budget::Budget;
use simile_simd::{Arg, Block, Departures, Isa, Kernel, LaneSet, Precision};

use crate::code::{Code, Linked, Node, Op, Step, Value};
use crate::{Call, Design, EndlessLoop};

#[derive(Default)]
pub struct Machine {
    block: Block,
    shared: Vec<f64>,
    budget: Budget,
    /// The rows that go on after the latest pass of a region, and the others.
    staying: LaneSet,
    leaving: Departures,
    /// A value at each point of a block, while it is spread.
    at_points: Vec<f64>,
    /// Through loops, by all the rows of the latest run.
    pub passes: usize,
}

impl Machine {
    /// Works out the shared values, for the next run.
    pub fn hoist(&mut self, code: &Code, inputs: &[f64]) -> &[f64] {
        self.shared.clear();
        for shared in &code.shared {
            self.shared.push(shared.evaluate(inputs, |index| self.shared[index]));
        }
        &self.shared
    }

    /// Hands each block to `consume`, with its number of rows, while the outputs are in their registers. A
    /// design is always run to its end, and gives an error if any row ran out of passes.
    pub fn run(
        &mut self,
        code: &Code,
        call: &Call<'_>,
        design: Option<&Design<'_>>,
        isa: Isa,
        precision: Precision,
        mut consume: impl FnMut(&mut Block, usize),
    ) -> Result<(), EndlessLoop> {
        self.block.reset(isa, precision, code.registers, call.seed);
        self.block.reset_pools(code.registers - code.pools..code.registers);
        (self.budget.is_tolerant, self.budget.endless, self.passes) = (design.is_some(), None, 0);
        let capacity = if thins_out(&code.nodes) { self.block.most_rows() } else { self.block.capacity() };
        let is_spread = |node: &Node| matches!(node, Node::Step(Step { op: Op::Spread, .. }));
        let (by_point, nodes) =
            code.nodes.split_at(code.nodes.iter().rposition(is_spread).map_or(0, |last| last + 1));
        for start in (0..call.rows).step_by(capacity) {
            let rows = capacity.min(call.rows - start);
            if let Some(design) = design {
                self.points(code, by_point, design, start..start + rows);
            }
            // A short last block is allowed as many failures as a full one.
            self.budget.reset(code, call.max_steps, capacity.min(call.rows));
            self.nodes(code, nodes, rows)?;
            for row in self.budget.exhausted_rows() {
                code.outputs.iter().for_each(|&output| self.block.set(output, row, f64::NAN));
            }
            consume(&mut self.block, rows);
        }
        self.budget.endless.filter(|_| design.is_some()).map_or(Ok(()), Err)
    }

    /// Runs the steps on the points of these rows, and spreads their results.
    fn points(&mut self, code: &Code, nodes: &[Node], design: &Design<'_>, rows: Range<usize>) {
        let points = rows.start / design.repeats..rows.end.div_ceil(design.repeats);
        for node in nodes {
            let Node::Step(step) = node else { unreachable!("only steps work on points") };
            match (step.op, &step.args[..]) {
                (Op::Column(column), _) => {
                    self.block.spread(&design.columns[column][points.clone()], 1, 0..points.len(), step.out);
                }
                (Op::Spread, &[Value::Lanes(register)]) => {
                    self.at_points.clear();
                    self.block.copy_to(register, points.len(), &mut self.at_points);
                    self.block.spread(&self.at_points, design.repeats, rows.clone(), step.out);
                }
                _ => self.step(code, step, points.len()),
            }
        }
    }

    #[inline]
    fn arg(&self, value: Value) -> Arg {
        match value {
            Value::Shared(index) => Arg::Shared(self.shared[index]),
            Value::Lanes(register) => Arg::Register(register),
        }
    }

    /// Followed by unused ones.
    #[inline]
    fn args(&self, values: &[Value]) -> [Arg; 3] {
        let mut args = [Arg::Register(0); 3];
        args.iter_mut().zip(values).for_each(|(arg, &value)| *arg = self.arg(value));
        args
    }

    #[inline]
    fn nodes(&mut self, code: &Code, nodes: &[Node], rows: usize) -> Result<(), EndlessLoop> {
        for node in nodes {
            match node {
                Node::Step(step) => self.step(code, step, rows),
                Node::Region(region) => self.region(code, region, rows)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn chain(&mut self, linked: &Linked, rows: usize) {
        for (pool, variate, args) in &linked.draws {
            self.block.reserve(*pool, *variate, &self.args(args)[..args.len()], rows);
        }
        self.block.run_chain(&linked.chain, &self.shared, rows, &mut self.staying);
    }

    #[inline]
    fn step(&mut self, code: &Code, step: &Step, rows: usize) {
        if let Op::Chain(index) = step.op {
            return self.chain(&code.chains[index], rows);
        }
        match (step.op, &self.args(&step.args)[..step.args.len()]) {
            (Op::Apply(Kernel::Taint), &[Arg::Register(x), Arg::Shared(flag)])
                if x == step.out && !flag.is_nan() => {}
            (Op::Apply(kernel), args) => self.block.apply(kernel, args, step.out, rows),
            (Op::Draw(variate), args) => self.block.draw(variate, args, step.out, rows),
            (op, _) => unreachable!("{op:?} is not run as a step"),
        }
    }
}

/// Whether rows leave some loop at different times. Its last passes have few rows, so it wants a long block.
fn thins_out(nodes: &[Node]) -> bool {
    nodes.iter().any(|node| match node {
        Node::Step(_) => false,
        Node::Region(region) => {
            region.repeat.as_ref().is_some_and(|repeat| repeat.requires) || thins_out(&region.body)
        }
    })
}
