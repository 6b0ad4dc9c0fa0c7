//! A list of operations on slots, run forwards for values and backwards for derivatives.

use simile_model::BinaryOp;
use simile_simd::widely;

use super::operations::{self, ARITY, Lanes};
use crate::Oracle;
use crate::graph::Op;

#[derive(Clone, Debug, Default)]
pub struct Stage {
    slots: usize,
    instructions: Vec<Instruction>,
    /// How many derivatives they all have.
    partials: usize,
}

/// Its operands' slots are below its own.
#[derive(Clone, Debug)]
struct Instruction {
    op: Op,
    slot: usize,
    operands: [usize; ARITY],
    /// Whether each operand depends on an input.
    is_active: [bool; ARITY],
    /// The same two for a question, which has any number of operands.
    asked: Vec<(usize, bool)>,
    /// Where its derivatives start.
    partials: usize,
}

/// Each slot has `width` lanes.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pub values: Vec<f64>,
    /// The derivative of the final sum by each value.
    pub adjoints: Vec<f64>,
    /// For each instruction, its derivatives by its operands.
    partials: Vec<f64>,
    width: usize,
    with_slopes: bool,
}

impl Memory {
    pub fn prepare(&mut self, stage: &Stage, width: usize, with_slopes: bool) {
        let grow = |memory: &mut Vec<f64>, length: usize| memory.resize(length.max(memory.len()), 0.0);
        (self.width, self.with_slopes) = (width, with_slopes);
        grow(&mut self.values, stage.slots * width);
        if with_slopes {
            grow(&mut self.partials, stage.partials * width);
            grow(&mut self.adjoints, stage.slots * width);
            self.adjoints[..stage.slots * width].fill(0.0);
        }
    }
}

impl Instruction {
    /// The derivatives of a sum or a difference, which need not be stored.
    fn signs(&self) -> Option<[f64; 2]> {
        match self.op {
            Op::Binary(BinaryOp::Add) => Some([1.0, 1.0]),
            Op::Binary(BinaryOp::Sub) => Some([1.0, -1.0]),
            _ => None,
        }
    }
}

impl Stage {
    pub fn slot(&mut self) -> usize {
        self.slots += 1;
        self.slots - 1
    }

    pub fn push(
        &mut self,
        op: Op,
        slot: usize,
        operands: &[usize],
        mut is_active: impl Iterator<Item = bool>,
    ) {
        let asked: Vec<(usize, bool)> = match op {
            Op::Question(_) => operands.iter().copied().zip(&mut is_active).collect(),
            _ => Vec::new(),
        };
        let partials = self.partials;
        self.partials += asked.len().max(ARITY);
        self.instructions.push(Instruction {
            asked,
            partials,
            op,
            slot,
            operands: std::array::from_fn(|k| *operands.get(k).unwrap_or(&operands[0])),
            is_active: std::array::from_fn(|_| is_active.next().unwrap_or(false)),
        });
    }

    pub fn forward(&self, memory: &mut Memory, length: usize, oracle: Oracle) {
        let width = memory.width;
        for instruction in &self.instructions {
            let (earlier, own) = memory.values.split_at_mut(instruction.slot * width);
            let first = instruction.partials * width;
            if let Op::Question(number) = instruction.op {
                let operands: Vec<&[f64]> =
                    instruction.asked.iter().map(|(slot, _)| &earlier[slot * width..][..length]).collect();
                let partials = match memory.with_slopes {
                    true => &mut memory.partials[first..][..operands.len() * length],
                    false => &mut [],
                };
                oracle(number, &operands, &mut own[..length], partials);
                continue;
            }
            let operands = instruction.operands.map(|slot| &earlier[slot * width..][..length]);
            let (partials, wanted) = match memory.with_slopes && instruction.signs().is_none() {
                true => (&mut memory.partials[first..][..ARITY * length], instruction.is_active),
                false => (&mut [][..], [false; ARITY]),
            };
            let apply = if length > 1 { operations::apply_to_many } else { operations::apply };
            apply(instruction.op, Lanes { operands, out: &mut own[..length], partials, wanted });
        }
    }

    /// Passes each instruction's adjoints on to its operands, and clears them for the next block.
    pub fn backward(&self, memory: &mut Memory, length: usize) {
        widely(
            #[inline(always)]
            || self.pass_back(memory, length),
        );
    }

    #[inline(always)]
    fn pass_back(&self, memory: &mut Memory, length: usize) {
        let width = memory.width;
        for instruction in self.instructions.iter().rev() {
            let (earlier, own) = memory.adjoints.split_at_mut(instruction.slot * width);
            let own = &mut own[..length];
            let plain = instruction.operands.into_iter().zip(instruction.is_active).enumerate();
            let operands = plain.chain(instruction.asked.iter().copied().enumerate());
            for (k, (operand, _)) in operands.filter(|(_, (_, is_active))| *is_active) {
                let sums = earlier[operand * width..][..length].iter_mut().zip(&*own);
                if let Some(signs) = instruction.signs() {
                    sums.for_each(|(sum, adjoint)| *sum += signs[k] * adjoint);
                    continue;
                }
                let partials = &memory.partials[instruction.partials * width + k * length..][..length];
                // A branch that is not taken, or an open end, may hold infinities that count for nothing.
                for ((sum, &adjoint), &partial) in sums.zip(partials) {
                    *sum += if (adjoint == 0.0) | (partial == 0.0) { 0.0 } else { adjoint * partial };
                }
            }
            own.fill(0.0);
        }
    }
}
