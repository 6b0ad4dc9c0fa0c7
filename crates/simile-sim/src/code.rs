//! The compiled form of a body: values that all rows share, and steps over blocks of rows.

use simile_model::{BinaryOp, UnaryOp};
use simile_simd::{Chain, Kernel, Variate};

/// The passes through `for` loops that one row may take.
pub const MAX_FOR_PASSES: u32 = 10_000_000;

/// Every code's first shared values.
pub const ZERO: Value = Value::Shared(0);
pub const ONE: Value = Value::Shared(1);
/// Adding it changes nothing, not even the sign of a zero.
pub const MINUS_ZERO: Value = Value::Shared(2);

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
    /// What each [`Op::Chain`] stands for. Set by linking.
    pub chains: Vec<Linked>,
    /// How many of the last registers are pools of variates. Set by linking.
    pub pools: usize,
}

/// Light steps that run as one.
#[derive(Clone, Debug)]
pub struct Linked {
    pub chain: Chain,
    /// The pools that it takes variates from, each with its draw's shared arguments.
    pub draws: Vec<(usize, Variate, Vec<Value>)>,
}

/// A value that is worked out once a call, or once a pass if it depends on a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shared {
    /// The bits of an `f64`.
    Const(u64),
    Input(usize),
    /// A variable of a loop that is the same in all rows during a pass. The number tells clocks apart.
    Clock(usize),
    Unary(UnaryOp, usize),
    Binary(BinaryOp, usize, usize),
    /// As [`Kernel::Select`].
    Select(usize, usize, usize),
}

impl Shared {
    pub fn operands(self) -> Vec<usize> {
        match self {
            Self::Const(_) | Self::Input(_) | Self::Clock(_) => vec![],
            Self::Unary(_, x) => vec![x],
            Self::Binary(_, a, b) => vec![a, b],
            Self::Select(a, b, c) => vec![a, b, c],
        }
    }

    #[inline]
    pub fn evaluate(self, inputs: &[f64], earlier: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Const(bits) => f64::from_bits(bits),
            Self::Input(index) => inputs[index],
            Self::Clock(_) => f64::NAN,
            Self::Unary(op, x) => op.apply(earlier(x)),
            Self::Binary(op, a, b) => op.apply(earlier(a), earlier(b)),
            Self::Select(condition, yes, no) => earlier(if earlier(condition) == 0.0 { no } else { yes }),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// Whether only the next step reads the result, and only once. Set by tidying.
    pub fleeting: bool,
}

impl Step {
    pub fn new(op: Op, args: &[Value], out: usize) -> Self {
        Self { op, args: args.to_vec(), out, fleeting: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Apply(Kernel),
    Draw(Variate),
    /// This column of a design. Such steps come first, and have a lane for each point, as do all up to the
    /// first `Spread`.
    Column(usize),
    /// Gives each row the value of its point.
    Spread,
    /// At the end of a loop's body: rows go on only where this comparison is true. It has no result.
    Require(Kernel),
    /// A position in [`Code::chains`].
    Chain(usize),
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
    /// The value at the end of a pass: a shared one, or one that the body always writes.
    pub next: Value,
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
    pub clocks: Clocks,
    /// Whether the body ends with requirements, which take the place of `again` in the lanes.
    pub requires: bool,
}

/// The shared values that change from pass to pass, by position.
#[derive(Clone, Debug, Default)]
pub struct Clocks {
    /// Each clock, its first value, and its value at the end of a pass, which is never another clock.
    pub clocks: Vec<[usize; 3]>,
    /// What depends on them, in order.
    pub derived: Vec<(usize, Shared)>,
}

impl Clocks {
    /// Sets them all for the first pass, or for the next.
    #[inline]
    pub fn tick(&self, shared: &mut [f64], is_first: bool) {
        for &[clock, first, next] in &self.clocks {
            shared[clock] = shared[if is_first { first } else { next }];
        }
        for &(index, formula) in &self.derived {
            shared[index] = formula.evaluate(&[], |earlier| shared[earlier]);
        }
    }
}

impl Repeat {
    pub fn new(kind: LoopKind, line: u32, again: Value) -> Self {
        Self { kind, line, again, passes: None, doomed: ZERO, clocks: Clocks::default(), requires: false }
    }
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
