//! An expression compiled for some rows: evaluated a block at a time, and differentiated in reverse.
//!
//! What reads only data is worked out when the tape is made, and what is the same in every row once for each
//! evaluation. A row fetches the few inputs that it reads, so the work grows with rows plus inputs.

mod operations;
mod stage;

use std::collections::HashMap;

pub use operations::fold;
use operations::{ARITY, Lanes};
use stage::{Memory, Stage};

use crate::graph::{Graph, Id, Op};
use crate::{NO_ORACLE, Oracle};

/// What `Op::Column` and `Op::Input` refer to, for all the rows.
#[derive(Clone, Debug, Default)]
pub struct Store {
    pub columns: Vec<Vec<f64>>,
    pub levels: Vec<Vec<u32>>,
}

impl Store {
    pub fn column(&mut self, graph: &mut Graph, values: Vec<f64>) -> Id {
        self.columns.push(values);
        graph.apply(Op::Column(self.columns.len() - 1), &[])
    }

    /// The values in these rows of nodes that read no input.
    pub fn evaluate(&self, graph: &Graph, nodes: &[Id], rows: &[usize]) -> Vec<Vec<f64>> {
        let order = graph.reached(nodes, |_| true);
        let place = |id: &Id| order.binary_search(id).expect("every operand was reached");
        let mut results = vec![Vec::with_capacity(rows.len()); nodes.len()];
        let mut values = vec![Vec::new(); order.len()];
        for rows in rows.chunks(1024) {
            for (index, &id) in order.iter().enumerate() {
                let (earlier, own) = values.split_at_mut(index);
                let (node, out) = (&graph[id], &mut own[0]);
                out.resize(rows.len(), 0.0);
                match node.op {
                    Op::Const(bits) => out.fill(f64::from_bits(bits)),
                    Op::Column(column) => *out = rows.iter().map(|&row| self.columns[column][row]).collect(),
                    op => {
                        let operand = |k| node.operands.get(k).unwrap_or(&node.operands[0]);
                        let operands = std::array::from_fn(|k| &earlier[place(operand(k))][..]);
                        operations::apply(
                            op,
                            Lanes { operands, out, partials: &mut [], wanted: [false; ARITY] },
                        );
                    }
                }
            }
            results.iter_mut().zip(nodes).for_each(|(result, id)| result.extend(&values[place(id)]));
        }
        results
    }
}

/// The nodes that read rows and no input, and that a root is or reads directly by way of inputs.
pub fn data_operands(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let readers = graph.reached(roots, |node| node.by_input);
    let operands = readers.iter().flat_map(|&id| &graph[id].operands).chain(roots);
    let mut data: Vec<Id> = operands.copied().filter(|&id| graph[id].by_row && !graph[id].by_input).collect();
    data.sort_unstable();
    data.dedup();
    data
}

#[derive(Clone, Debug, Default)]
pub struct Tape {
    /// What is the same in every row.
    shared: Stage,
    constants: Vec<(usize, f64)>,
    /// Slots of `shared`, each with the input that it holds.
    scalars: Vec<(usize, usize)>,
    by_row: Stage,
    /// Slots of `by_row`, each with the slot of `shared` that fills it.
    broadcasts: Vec<(usize, usize)>,
    columns: Vec<(usize, Vec<f64>)>,
    /// Slots of `by_row`, each with the input that it holds in each row.
    gathers: Vec<(usize, Vec<u32>)>,
    outputs: Vec<usize>,
    rows: usize,
    /// The rows in a block.
    width: usize,
}

/// The memory of one evaluation. It may serve one tape after another.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    shared: Memory,
    by_row: Memory,
    /// The rows of the block in hand.
    start: usize,
    length: usize,
}

impl Tape {
    pub fn new(graph: &Graph, roots: &[Id], store: &Store, rows: &[usize], width: usize) -> Self {
        let mut tape = Self { rows: rows.len(), width: width.min(rows.len()).max(1), ..Self::default() };
        let (mut shared, mut by_row) = (HashMap::new(), HashMap::new());
        let data = data_operands(graph, roots);
        for (&id, values) in data.iter().zip(store.evaluate(graph, &data, rows)) {
            let slot = tape.by_row.slot();
            by_row.insert(id, slot);
            tape.columns.push((slot, values));
        }
        for id in graph.reached(roots, |node| node.by_input || !node.by_row) {
            let node = &graph[id];
            let is_active = node.operands.iter().map(|&operand| graph[operand].by_input);
            if node.by_row {
                let lanes = node.operands.iter().map(|&operand| tape.lanes(operand, &shared, &mut by_row));
                let operands: Vec<usize> = lanes.collect();
                let slot = tape.by_row.slot();
                if let Op::Input { start, levels: Some(list), .. } = node.op {
                    let inputs = rows.iter().map(|&row| start as u32 + store.levels[list][row]);
                    tape.gathers.push((slot, inputs.collect()));
                } else {
                    tape.by_row.push(node.op, slot, &operands, is_active);
                }
                by_row.insert(id, slot);
            } else {
                let (slot, operands) = (tape.shared.slot(), node.operands.iter().map(|id| shared[id]));
                match node.op {
                    Op::Const(bits) => tape.constants.push((slot, f64::from_bits(bits))),
                    Op::Input { start, .. } => tape.scalars.push((slot, start)),
                    op => tape.shared.push(op, slot, &operands.collect::<Vec<_>>(), is_active),
                }
                shared.insert(id, slot);
            }
        }
        tape.outputs = roots.iter().map(|&root| tape.lanes(root, &shared, &mut by_row)).collect();
        tape
    }

    /// The slot that holds a node in each row of a block.
    fn lanes(&mut self, id: Id, shared: &HashMap<Id, usize>, by_row: &mut HashMap<Id, usize>) -> usize {
        *by_row.entry(id).or_insert_with(|| {
            let slot = self.by_row.slot();
            self.broadcasts.push((slot, shared[&id]));
            slot
        })
    }

    /// The first row of each block.
    pub fn blocks(&self) -> impl Iterator<Item = usize> {
        (0..self.rows).step_by(self.width)
    }

    /// Evaluates what the rows share. Derivatives can be had afterwards only `with_slopes`.
    pub fn begin(&self, inputs: &[f64], with_slopes: bool, scratch: &mut Scratch) {
        let Scratch { shared, by_row, .. } = scratch;
        shared.prepare(&self.shared, 1, with_slopes);
        by_row.prepare(&self.by_row, self.width, with_slopes);
        self.constants.iter().for_each(|&(slot, value)| shared.values[slot] = value);
        self.scalars.iter().for_each(|&(slot, input)| shared.values[slot] = inputs[input]);
        self.shared.forward(shared, 1, NO_ORACLE);
        for &(slot, from) in &self.broadcasts {
            by_row.values[slot * self.width..][..self.width].fill(shared.values[from]);
        }
    }

    /// Evaluates the block of rows from `start`.
    pub fn forward(&self, inputs: &[f64], start: usize, scratch: &mut Scratch) {
        self.forward_asking(inputs, start, scratch, NO_ORACLE);
    }

    /// The same, for an expression that may have questions in it.
    pub fn forward_asking(&self, inputs: &[f64], start: usize, scratch: &mut Scratch, oracle: Oracle) {
        let length = self.width.min(self.rows - start);
        (scratch.start, scratch.length) = (start, length);
        let values = &mut scratch.by_row.values;
        for (slot, column) in &self.columns {
            values[slot * self.width..][..length].copy_from_slice(&column[start..][..length]);
        }
        for (slot, places) in &self.gathers {
            let lanes = values[slot * self.width..].iter_mut().zip(&places[start..][..length]);
            lanes.for_each(|(lane, &place)| *lane = inputs[place as usize]);
        }
        self.by_row.forward(&mut scratch.by_row, length, oracle);
    }

    /// A root's values in the block in hand.
    pub fn output<'s>(&self, root: usize, scratch: &'s Scratch) -> &'s [f64] {
        &scratch.by_row.values[self.outputs[root] * self.width..][..scratch.length]
    }

    /// Says how much a root counts in each row of the block in hand, towards the sum that is differentiated.
    pub fn weigh(&self, root: usize, weights: impl IntoIterator<Item = f64>, scratch: &mut Scratch) {
        let adjoints = &mut scratch.by_row.adjoints[self.outputs[root] * self.width..][..scratch.length];
        adjoints.iter_mut().zip(weights).for_each(|(adjoint, weight)| *adjoint += weight);
    }

    /// Adds the block's part of the gradient, but for what goes by way of shared values.
    pub fn backward(&self, scratch: &mut Scratch, gradient: &mut [f64]) {
        let (start, length) = (scratch.start, scratch.length);
        self.by_row.backward(&mut scratch.by_row, length);
        for (slot, places) in &self.gathers {
            // Neighbouring rows often read one input, and each would wait for the last one's sum to be stored.
            let lanes = scratch.by_row.adjoints[slot * self.width..].iter_mut();
            let (mut input, mut sum) = (places[start], 0.0);
            for (lane, &place) in lanes.zip(&places[start..][..length]) {
                if place != input {
                    gradient[std::mem::replace(&mut input, place) as usize] += std::mem::take(&mut sum);
                }
                sum += std::mem::take(lane);
            }
            gradient[input as usize] += sum;
        }
    }

    /// Adds the rest of the gradient, after the last block.
    pub fn end(&self, scratch: &mut Scratch, gradient: &mut [f64]) {
        let Scratch { shared, by_row, .. } = scratch;
        for &(slot, from) in &self.broadcasts {
            shared.adjoints[from] += by_row.adjoints[slot * self.width..][..self.width].iter().sum::<f64>();
        }
        self.shared.backward(shared, 1);
        self.scalars.iter().for_each(|&(slot, input)| gradient[input] += shared.adjoints[slot]);
    }
}
