//! Runs code on one block of rows after another.

mod budget;

use budget::Budget;
use simile_simd::{Arg, Block, Isa, Kernel, LaneSet, Precision};

use crate::code::{Code, Node, Op, Region, Step, Value};
use crate::{Call, EndlessLoop};

#[derive(Default)]
pub struct Machine {
    block: Block,
    shared: Vec<f64>,
    budget: Budget,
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

    /// Hands each block to `consume`, with its number of rows, while the outputs are in their registers.
    pub fn run(
        &mut self,
        code: &Code,
        call: &Call<'_>,
        isa: Isa,
        precision: Precision,
        mut consume: impl FnMut(&mut Block, usize),
    ) -> Result<(), EndlessLoop> {
        self.block.reset(isa, precision, code.registers, call.seed);
        let capacity = self.block.capacity();
        for start in (0..call.rows).step_by(capacity) {
            let rows = capacity.min(call.rows - start);
            // A short last block is allowed as many failures as a full one.
            self.budget.reset(code, call.max_steps, capacity.min(call.rows));
            self.nodes(&code.nodes, rows)?;
            for row in self.budget.exhausted_rows() {
                code.outputs.iter().for_each(|&output| self.block.set(output, row, f64::NAN));
            }
            consume(&mut self.block, rows);
        }
        Ok(())
    }

    fn arg(&self, value: Value) -> Arg {
        match value {
            Value::Shared(index) => Arg::Shared(self.shared[index]),
            Value::Lanes(register) => Arg::Register(register),
        }
    }

    fn nodes(&mut self, nodes: &[Node], rows: usize) -> Result<(), EndlessLoop> {
        for node in nodes {
            match node {
                Node::Step(step) => self.step(step, rows),
                Node::Region(region) => self.region(region, rows)?,
            }
        }
        Ok(())
    }

    fn step(&mut self, step: &Step, rows: usize) {
        let mut args = [Arg::Register(0); 3];
        for (arg, &value) in args.iter_mut().zip(&step.args) {
            *arg = self.arg(value);
        }
        match (step.op, &args[..step.args.len()]) {
            (Op::Apply(Kernel::Taint), &[Arg::Register(x), Arg::Shared(flag)])
                if x == step.out && !flag.is_nan() => {}
            (Op::Apply(kernel), args) => self.block.apply(kernel, args, step.out, rows),
            (Op::Draw(variate), args) => self.block.draw(variate, args, step.out, rows),
        }
    }

    fn region(&mut self, region: &Region, rows: usize) -> Result<(), EndlessLoop> {
        let mut entering = self.block.find(self.arg(region.enter), rows);
        if let Some(repeat) = &region.repeat {
            let doomed = self.block.find(self.arg(repeat.doomed), rows);
            self.budget.refuse(&self.block, repeat, &doomed, &mut entering)?;
            self.budget.admit(&self.block, repeat, &mut entering)?;
        }
        for carried in &region.carried {
            let first = carried.first.map_or(Arg::Shared(f64::NAN), |first| self.arg(first));
            if let Some(last) = carried.last.filter(|_| !entering.is_full()) {
                self.block.apply(Kernel::Copy, &[first], last, rows);
            }
            if let Some(current) = carried.current {
                self.block.compress(first, &entering, current);
            }
        }
        if entering.is_empty() {
            return Ok(());
        }
        self.block.number(region.positions, rows);
        for &[outer, inner] in region.captured.iter().chain([&[region.positions; 2]]) {
            self.block.compress(Arg::Register(outer), &entering, inner);
        }
        self.budget.enter(region);
        self.passes(region, entering.len(), rows)?;
        self.budget.leave();
        Ok(())
    }

    /// Runs the body until the last of its `live` rows has left.
    fn passes(&mut self, region: &Region, mut live: usize, outer_rows: usize) -> Result<(), EndlessLoop> {
        while live > 0 {
            let passes = self.budget.start_pass();
            self.nodes(&region.body, live)?;
            let mut staying = LaneSet::none(live);
            if let Some(repeat) = &region.repeat
                && repeat.passes.is_none_or(|limit| f64::from(passes) < self.shared[limit])
            {
                staying = self.block.find(self.arg(repeat.again), live);
                self.budget.admit(&self.block, repeat, &mut staying)?;
            }
            if !staying.is_full() {
                self.retire(region, &staying.complement(), outer_rows);
            }
            live = staying.len();
            if live > 0 {
                self.keep(region, &staying);
            }
        }
        Ok(())
    }

    fn retire(&mut self, region: &Region, leaving: &LaneSet, outer_rows: usize) {
        self.budget.charge(&self.block, leaving);
        for carried in &region.carried {
            match carried.last {
                Some(last) if leaving.len() == outer_rows => {
                    self.block.apply(Kernel::Copy, &[Arg::Register(carried.next)], last, outer_rows);
                }
                Some(last) => self.block.scatter(carried.next, region.positions, leaving, last),
                None => {}
            }
        }
    }

    fn keep(&mut self, region: &Region, staying: &LaneSet) {
        for carried in &region.carried {
            if let Some(current) = carried.current {
                self.block.compress(Arg::Register(carried.next), staying, current);
            }
        }
        for register in region.captured.iter().map(|&[_, inner]| inner).chain([region.positions]) {
            self.block.compress(Arg::Register(register), staying, register);
        }
    }
}
