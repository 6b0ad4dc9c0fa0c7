//! What is left of a term for a learned density to give: its cores, and the questions that the rows put to them.

mod emit;

use std::cell::RefCell;
use std::collections::HashSet;

use simile_model::{BinaryOp, Body, Formula, UnaryOp};

use crate::body::Outputs;
use crate::graph::{Graph, Id, Op};
use crate::solver::{Questions, Set};
use crate::tape::{Scratch, Store, Tape};

/// Answers the question with this number for some rows: it sets the log probabilities and, unless there is no room
/// for them, their derivatives by each operand in turn.
///
/// The operands are the core's inputs, and then four for each output that is asked about: two ends; 1 if the lower is
/// included, plus 2 if the upper is; and NaN, unless the ends are one point with this log width.
pub type Oracle<'a> = &'a dyn Fn(usize, &[&[f64]], &mut [f64], &mut [f64]);

/// Whether a core's output, at these inputs, has a point mass in the set of these four operands.
pub type MassTest<'a> = &'a dyn Fn((usize, usize), &[f64], [f64; 4]) -> bool;

/// For a term that has no core.
pub const NO_ORACLE: Oracle = &|_, _, ln_probabilities, _| ln_probabilities.fill(f64::NAN);

/// How much of a term is left to be learned.
#[derive(Clone, Debug)]
pub enum Cut {
    /// What cannot be solved.
    Least,
    /// All of its body that depends on a draw.
    Body,
    /// All of a simulator that is given these values.
    Simulator(Vec<Given>),
}

#[derive(Clone, Debug)]
pub enum Given {
    /// A parameter or a `let`, as it is in the row.
    Declared(usize),
    /// One value of one parameter.
    Slot(usize),
    Covariate(usize),
    /// Of the declared values and these covariates.
    Formula(Formula, Vec<usize>),
}

#[derive(Clone, Debug)]
pub struct Piece {
    /// `None` if the term's own simulator makes the outputs.
    pub body: Option<Body>,
    /// How many values the distribution of the outputs depends on.
    pub inputs: usize,
    /// For each output, the term's column that it makes or helps to make.
    pub columns: Vec<usize>,
    /// For each output, whether it stands for that column's recorded value, and is not only a test behind it.
    is_recorded: Vec<bool>,
    /// Its roots are the inputs, and then the body's.
    tape: Tape,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    pub core: usize,
    pub about: Vec<About>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct About {
    pub output: usize,
    /// Whether a value was recorded, and not only a range.
    pub is_value: bool,
    /// Whether the ends do not move with the parameters.
    pub is_fixed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Cores {
    pub pieces: Vec<Piece>,
    pub questions: Vec<Question>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl Piece {
    /// Adds to `columns` the inputs in these rows, and then the values that the body is to be given.
    pub fn read(&self, parameters: &[f64], rows: &[u32], columns: &mut Vec<Vec<f64>>) {
        columns.resize(self.inputs + self.body.as_ref().map_or(0, |body| body.inputs), Vec::new());
        SCRATCH.with_borrow_mut(|scratch| {
            self.tape.begin(parameters, false, scratch);
            for &row in rows {
                self.tape.forward(parameters, row as usize, scratch);
                (0..)
                    .zip(&mut *columns)
                    .for_each(|(root, column)| column.push(self.tape.output(root, scratch)[0]));
            }
        });
    }
}

impl Cores {
    /// Gathers the questions that share draws round one core. Also returns the nodes that must replace the answers,
    /// which lack the inputs.
    pub(crate) fn new(
        g: &mut Graph,
        store: &Store,
        rows: usize,
        (outputs, has_body): (&Outputs, bool),
        Questions { asked, .. }: Questions,
    ) -> (Self, Vec<(Id, Id)>) {
        let (mut cores, mut replacements) = (Self::default(), Vec::new());
        for members in sharing_draws(g, &asked) {
            let mut values: Vec<(Id, usize)> = Vec::new();
            if !has_body {
                values.extend(outputs.columns.iter().copied().zip(0..));
            }
            for (value, set) in members.iter().flat_map(|&member| &asked[member].0) {
                if values.iter().all(|own| own.0 != *value) {
                    values.push((*value, set.column.unwrap_or_else(|| column_behind(g, outputs, *value))));
                }
            }
            let (values, columns): (Vec<Id>, Vec<usize>) = values.into_iter().unzip();
            let read = g.inputs_of(&values);
            let inputs = fewest_inputs(g, &without_multiples(g, &read));
            let sets = || members.iter().flat_map(|&member| &asked[member].0);
            let is_recorded = |value: &Id| sets().any(|(own, set)| own == value && set.column.is_some());
            let is_recorded = values.iter().map(is_recorded).collect();
            for member in members {
                let (sets, answer) = &asked[member];
                let ends = g[*answer].operands.clone();
                let about = |((value, set), ends): (&(Id, Set), &[Id])| About {
                    output: values.iter().position(|own| own == value).unwrap_or(0),
                    is_value: set.point.is_some() || set.is_narrow,
                    is_fixed: ends[..2].iter().all(|&end| !g[end].by_input),
                };
                let question = Question {
                    core: cores.pieces.len(),
                    about: sets.iter().zip(ends.chunks(4)).map(about).collect(),
                };
                let number = cores.questions.iter().position(|own| *own == question).unwrap_or_else(|| {
                    cores.questions.push(question);
                    cores.questions.len() - 1
                });
                replacements.push((*answer, g.apply(Op::Question(number), &[&inputs[..], &ends].concat())));
            }
            let body = has_body.then(|| emit::body(g, &outputs.loops, &read, &values));
            let roots = [&inputs[..], if has_body { &read } else { &[] }].concat();
            let tape = Tape::new(g, &roots, store, &(0..rows).collect::<Vec<_>>(), 1);
            cores.pieces.push(Piece { body, inputs: inputs.len(), columns, is_recorded, tape });
        }
        (cores, replacements)
    }

    /// Whether a question asks for a column's value in this row of the operands, and finds it on a point mass.
    pub(crate) fn is_on_mass(
        &self,
        (number, column): (usize, usize),
        operands: &[&[f64]],
        row: usize,
        has_mass: MassTest,
    ) -> bool {
        let Question { core, about } = &self.questions[number];
        let (piece, operands) =
            (&self.pieces[*core], operands.iter().map(|own| own[row]).collect::<Vec<f64>>());
        let (inputs, sets) = operands.split_at(piece.inputs);
        about.iter().zip(sets.as_chunks().0).any(|(&About { output, is_value, .. }, set)| {
            is_value
                && piece.is_recorded[output]
                && piece.columns[output] == column
                && has_mass((*core, output), inputs, *set)
        })
    }
}

/// The first column that a value helps to make.
fn column_behind(g: &Graph, outputs: &Outputs, value: Id) -> usize {
    let reads = |&column: &Id| g.reached(&[column], |node| node.is_random).contains(&value);
    outputs.columns.iter().position(reads).unwrap_or(0)
}

/// The first of each set of values that differ only by fixed shifts and factors, as `a`, `a / 2` and `-a` do.
fn without_multiples(g: &Graph, read: &[Id]) -> Vec<Id> {
    use BinaryOp::{Add, Div, Mul, Sub};
    let is_number = |id: Id| g.constant(id).is_some_and(f64::is_normal);
    let inner = |&id: &Id| match (g[id].op, &g[id].operands[..]) {
        (Op::Unary(UnaryOp::Neg), &[x]) => Some(x),
        (Op::Binary(Add | Sub | Mul | Div), &[x, number]) if is_number(number) => Some(x),
        (Op::Binary(Add | Sub | Mul), &[number, x]) if is_number(number) => Some(x),
        _ => None,
    };
    let mut roots = HashSet::new();
    read.iter().copied().filter(|&id| roots.insert(std::iter::successors(Some(id), inner).last())).collect()
}

/// What a core reads, unless that is worked out from fewer parameters and covariates. Then it is those, or the values
/// that do not follow from the others if they are no more: they keep a symmetry such as `abs(x)` out of the network.
fn fewest_inputs(g: &Graph, read: &[Id]) -> Vec<Id> {
    let is_leaf = |id: Id| matches!(g[id].op, Op::Input { .. } | Op::Column(_));
    let (mut leaves, mut follows, mut own) = (Vec::new(), vec![false; g.len()], Vec::new());
    for id in g.reached(read, |_| true) {
        let is_known = !is_leaf(id) && g[id].operands.iter().all(|&operand| follows[operand]);
        leaves.extend(is_leaf(id).then_some(id));
        own.extend((read.contains(&id) && !is_known).then_some(id));
        follows[id] = is_known || read.contains(&id);
    }
    // A density may be smooth in `r`, and nearly singular in `tanh(r)`.
    for id in &mut own {
        while matches!(g[*id].op, Op::Unary(op) if op != UnaryOp::Abs) {
            *id = g[*id].operands[0];
        }
    }
    own.sort_unstable();
    own.dedup();
    match () {
        _ if read.len() <= leaves.len() => read.to_vec(),
        _ if own.len() <= leaves.len() => own,
        _ => leaves,
    }
}

fn sharing_draws(g: &Graph, asked: &[(Vec<(Id, Set)>, Id)]) -> Vec<Vec<usize>> {
    let mut groups: Vec<(Vec<Id>, Vec<usize>)> = Vec::new();
    for (member, (sets, _)) in asked.iter().enumerate() {
        let mut own = g.reached(&sets.iter().map(|own| own.0).collect::<Vec<_>>(), |node| node.is_random);
        own.retain(|&id| g[id].op.is_source());
        let sharing: Vec<_> =
            groups.extract_if(.., |group| group.0.iter().any(|id| own.contains(id))).collect();
        let (mut sources, mut members): (Vec<_>, Vec<_>) = sharing.into_iter().unzip();
        sources.push(own);
        members.push(vec![member]);
        groups.push((sources.concat(), members.concat()));
    }
    groups.into_iter().map(|group| group.1).collect()
}
