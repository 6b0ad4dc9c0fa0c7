//! The compiled form of a body: values that all rows share, and steps over blocks of rows.

use simile_model::{BinaryOp, UnaryOp};
use simile_simd::{Kernel, Variate};

/// The passes through `for` loops that one row may take.
pub const MAX_FOR_PASSES: u32 = 10_000_000;

#[derive(Clone, Debug)]
pub struct Code {
    /// Each refers only to earlier ones.
    pub shared: Vec<Shared>,
    pub nodes: Vec<Node>,
    pub outputs: Vec<usize>,
    pub registers: usize,
    /// For each [`LoopKind`], whether a row can enter such a loop more than once.
    pub reenters: [bool; 2],
    pub has_while: bool,
}

/// A value that is worked out once a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shared {
    /// The bits of an `f64`.
    Const(u64),
    Input(usize),
    Unary(UnaryOp, usize),
    Binary(BinaryOp, usize, usize),
    /// As [`Kernel::Select`].
    Select(usize, usize, usize),
}

impl Shared {
    pub fn evaluate(self, inputs: &[f64], earlier: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Const(bits) => f64::from_bits(bits),
            Self::Input(index) => inputs[index],
            Self::Unary(op, x) => op.apply(earlier(x)),
            Self::Binary(op, a, b) => op.apply(earlier(a), earlier(b)),
            Self::Select(condition, yes, no) => earlier(if earlier(condition) == 0.0 { no } else { yes }),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Shared(usize),
    /// A variable that is assigned once, until registers are allocated, and a register afterwards.
    Lanes(usize),
}

impl Value {
    pub fn lanes(self) -> Option<usize> {
        match self {
            Self::Lanes(id) => Some(id),
            Self::Shared(_) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Node {
    Step(Step),
    Region(Box<Region>),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub op: Op,
    pub args: Vec<Value>,
    pub out: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Apply(Kernel),
    Draw(Variate),
}

/// A loop or a costly branch. Its body works on only the rows that enter, packed together.
#[derive(Clone, Debug)]
pub struct Region {
    /// Rows enter where this is neither zero nor NaN.
    pub enter: Value,
    pub carried: Vec<Carried>,
    pub body: Vec<Node>,
    pub repeat: Option<Repeat>,
    /// The outer and inner registers of values that the body only reads. Set by allocation.
    pub captured: Vec<[usize; 2]>,
    /// The register that holds each packed row's place outside. Set by allocation.
    pub positions: usize,
}

/// A variable that a region assigns.
#[derive(Clone, Debug)]
pub struct Carried {
    /// The value before the region, if it has one.
    pub first: Option<Value>,
    /// The value at the start of a pass, if the body reads it.
    pub current: Option<usize>,
    /// The value at the end of a pass. The body always writes it.
    pub next: usize,
    /// The value after the region, if anything reads it.
    pub last: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Repeat {
    pub kind: LoopKind,
    pub line: u32,
    /// At the end of a pass, rows go on where this is neither zero nor NaN.
    pub again: Value,
    /// A shared number of passes after which no row goes on.
    pub passes: Option<usize>,
    /// Before the loop, whether a row is certain to exceed [`MAX_FOR_PASSES`].
    pub doomed: Value,
}

/// Each kind has its own allowance of passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopKind {
    While,
    For,
}

impl Region {
    /// The values from outside that are read on entry, other than captured ones.
    pub fn entry_values(&mut self) -> impl Iterator<Item = &mut Value> {
        let firsts = self.carried.iter_mut().filter_map(|carried| carried.first.as_mut());
        firsts.chain([&mut self.enter]).chain(self.repeat.as_mut().map(|repeat| &mut repeat.doomed))
    }
}
