//! Expressions outside bodies, as a list of steps that is evaluated without recursion.

use crate::{BinaryOp, UnaryOp};

/// Operands are positions of earlier steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Const(f64),
    /// A parameter or a `let` quantity.
    Input(usize),
    Column(usize),
    Unary(UnaryOp, usize),
    Binary(BinaryOp, usize, usize),
    /// `ifelse(test, yes, no)`
    Select(usize, usize, usize),
}

impl Step {
    pub fn operands(self) -> impl Iterator<Item = usize> {
        let (operands, count) = match self {
            Self::Const(_) | Self::Input(_) | Self::Column(_) => ([0; 3], 0),
            Self::Unary(_, x) => ([x, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(test, yes, no) => ([test, yes, no], 3),
        };
        operands.into_iter().take(count)
    }

    fn value(self, earlier: &[f64], inputs: &[f64], row: &[f64]) -> f64 {
        match self {
            Self::Const(value) => value,
            Self::Input(index) => inputs[index],
            Self::Column(index) => row[index],
            Self::Unary(op, x) => op.apply(earlier[x]),
            Self::Binary(op, a, b) => op.apply(earlier[a], earlier[b]),
            Self::Select(test, yes, no) => select(earlier[test], earlier[yes], earlier[no]),
        }
    }
}

pub(crate) fn select(test: f64, yes: f64, no: f64) -> f64 {
    match test {
        0.0 => no,
        _ if test.is_nan() => test,
        _ => yes,
    }
}

/// One or more values computed from inputs and from the columns of a row.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    pub steps: Vec<Step>,
    pub outputs: Vec<usize>,
}

impl Formula {
    pub fn evaluate(&self, inputs: &[f64], row: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            values.push(step.value(&values, inputs, row));
        }
        self.outputs.iter().map(|&output| values[output]).collect()
    }

    /// Each output in every row of equally long columns, for a formula that reads no parameter.
    pub fn evaluate_columns(&self, columns: &[&[f64]], rows: usize) -> Vec<Vec<f64>> {
        let mut outputs = vec![Vec::with_capacity(rows); self.outputs.len()];
        self.for_each_block(&[], columns, rows, |block| {
            for (index, output) in outputs.iter_mut().enumerate() {
                output.extend_from_slice(block.output(index));
            }
        });
        outputs
    }

    /// The outputs that depend on no parameter, in one row.
    pub(crate) fn known_outputs(&self, row: &[f64]) -> Vec<Option<f64>> {
        let unknown = self.reaching(|step| matches!(step, Step::Input(_)));
        let mut values = vec![f64::NAN; self.steps.len()];
        for (index, step) in self.steps.iter().enumerate().filter(|(index, _)| !unknown[*index]) {
            values[index] = step.value(&values, &[], row);
        }
        self.outputs.iter().map(|&output| (!unknown[output]).then_some(values[output])).collect()
    }

    /// For each step, whether it is a source or depends on one.
    fn reaching(&self, is_source: impl Fn(Step) -> bool) -> Vec<bool> {
        let mut reached: Vec<bool> = Vec::with_capacity(self.steps.len());
        for &step in &self.steps {
            reached.push(is_source(step) || step.operands().any(|operand| reached[operand]));
        }
        reached
    }

    /// Evaluates a block of rows at a time. Steps that read no column are evaluated once.
    pub(crate) fn for_each_block(
        &self,
        inputs: &[f64],
        columns: &[&[f64]],
        rows: usize,
        mut visit: impl FnMut(Block),
    ) {
        let stride = rows.clamp(1, BLOCK);
        let by_row = self.reaching(|step| matches!(step, Step::Column(_)));
        let mut shared = vec![0.0; self.steps.len()];
        let mut lanes = vec![0.0; self.steps.len() * stride];
        for (index, step) in self.steps.iter().enumerate().filter(|(index, _)| !by_row[*index]) {
            shared[index] = step.value(&shared, inputs, &[]);
            lanes[index * stride..][..stride].fill(shared[index]);
        }
        for start in (0..rows).step_by(stride) {
            let length = stride.min(rows - start);
            for (index, &step) in self.steps.iter().enumerate().filter(|(index, _)| by_row[*index]) {
                let (earlier, out) = lanes.split_at_mut(index * stride);
                let operand = |index: usize| &earlier[index * stride..][..length];
                let out = &mut out[..length];
                match step {
                    Step::Column(column) => out.copy_from_slice(&columns[column][start..][..length]),
                    Step::Unary(op, x) => pairwise(out, operand(x), operand(x), |x, _| op.apply(x)),
                    Step::Binary(op, a, b) => binary(op, out, operand(a), operand(b)),
                    Step::Select(test, yes, no) => {
                        for (lane, out) in out.iter_mut().enumerate() {
                            *out = select(operand(test)[lane], operand(yes)[lane], operand(no)[lane]);
                        }
                    }
                    Step::Const(_) | Step::Input(_) => {}
                }
            }
            visit(Block { length, stride, lanes: &lanes, outputs: &self.outputs });
        }
    }
}

/// Rows that are evaluated together.
const BLOCK: usize = 128;

/// The outputs of a formula in some rows.
pub(crate) struct Block<'a> {
    length: usize,
    stride: usize,
    lanes: &'a [f64],
    outputs: &'a [usize],
}

impl Block<'_> {
    pub fn output(&self, index: usize) -> &[f64] {
        &self.lanes[self.outputs[index] * self.stride..][..self.length]
    }
}

/// The commonest operators get loops of their own, which the compiler vectorises.
fn binary(op: BinaryOp, out: &mut [f64], a: &[f64], b: &[f64]) {
    match op {
        BinaryOp::Add => pairwise(out, a, b, |a, b| a + b),
        BinaryOp::Sub => pairwise(out, a, b, |a, b| a - b),
        BinaryOp::Mul => pairwise(out, a, b, |a, b| a * b),
        BinaryOp::Div => pairwise(out, a, b, |a, b| a / b),
        BinaryOp::Pow => pairwise(out, a, b, |a, b| if b == 2.0 { a * a } else { op.apply(a, b) }),
        _ => pairwise(out, a, b, |a, b| op.apply(a, b)),
    }
}

fn pairwise(out: &mut [f64], a: &[f64], b: &[f64], op: impl Fn(f64, f64) -> f64) {
    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
        *out = op(a, b);
    }
}
