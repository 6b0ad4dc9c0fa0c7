//! Emits operations, hoisting those whose arguments all rows share or a loop does not change.

use std::collections::HashMap;

use simile_model::{BinaryOp, UnaryOp};
use simile_simd::Kernel;

use crate::code::{MINUS_ZERO, Node, ONE, Op, Shared, Step, Value, ZERO};

/// The *level* of a value is how many regions are open where it is made. A shared one has that of its innermost
/// clock, or 0.
pub struct Builder {
    pub shared: Vec<Shared>,
    shared_index: HashMap<Shared, usize>,
    shared_levels: Vec<usize>,
    /// The body, and then each region that is open.
    frames: Vec<Frame>,
    /// The level of each variable.
    levels: Vec<usize>,
    /// For some variables, a shared value that is NaN exactly when they are.
    nan_with: HashMap<usize, Value>,
}

#[derive(Default)]
struct Frame {
    nodes: Vec<Node>,
    is_loop: bool,
    /// How many shared values there were when it was opened.
    first_shared: usize,
    /// The results of the steps that loops have put here.
    results: HashMap<(Kernel, Vec<Value>), Value>,
}

impl Builder {
    pub fn new() -> Self {
        let (shared, shared_index, shared_levels, levels, nan_with) = Default::default();
        let mut builder =
            Self { shared, shared_index, shared_levels, frames: vec![Frame::default()], levels, nan_with };
        assert_eq!([0.0, 1.0, -0.0].map(|value| builder.constant(value)), [ZERO, ONE, MINUS_ZERO]);
        builder
    }

    pub fn open(&mut self, is_loop: bool) {
        self.frames.push(Frame { is_loop, first_shared: self.shared.len(), ..Frame::default() });
    }

    /// Ends the innermost region. Returns its nodes, and the shared values that depend on its clocks.
    pub fn close(&mut self) -> (Vec<Node>, Vec<(usize, Shared)>) {
        let (level, frame) = (self.depth(), self.frames.pop().expect("a region is open"));
        let made = self.shared.iter().copied().enumerate().skip(frame.first_shared);
        let derived = made.filter(|&(index, shared)| {
            self.shared_levels[index] == level && !matches!(shared, Shared::Clock(_))
        });
        (frame.nodes, derived.collect())
    }

    /// Ends the steps that work on the points of a design. They get variables of their own, which are then spread
    /// into the ones that the rows read.
    pub fn close_points(&mut self) -> Vec<Node> {
        let (mut nodes, mut spreads, offset) = (self.close().0, Vec::new(), self.variables());
        for node in &mut nodes {
            let Node::Step(step) = node else { unreachable!("only steps are hoisted") };
            spreads.push(Node::Step(Step::new(Op::Spread, &[Value::Lanes(step.out + offset)], step.out)));
            step.out += offset;
            step.args
                .iter_mut()
                .for_each(|arg| *arg = arg.lanes().map_or(*arg, |id| Value::Lanes(id + offset)));
        }
        self.levels.resize(2 * offset, 0);
        nodes.extend(spreads);
        nodes
    }

    /// How many regions are open.
    pub fn depth(&self) -> usize {
        self.frames.len() - 1
    }

    pub fn level(&self, value: Value) -> usize {
        match value {
            Value::Shared(index) => self.shared_levels[index],
            Value::Lanes(id) => self.levels[id],
        }
    }

    pub fn push(&mut self, node: Node) {
        let depth = self.depth();
        self.frames[depth].nodes.push(node);
    }

    pub fn share(&mut self, shared: Shared) -> Value {
        let operands = shared.operands().into_iter().map(Value::Shared);
        if operands.len() > 0 && operands.clone().all(|operand| self.known(operand).is_some()) {
            let value = shared.evaluate(&[], |index| self.known(Value::Shared(index)).unwrap_or(f64::NAN));
            return self.constant(value);
        }
        let own_level = if let Shared::Clock(_) = shared { self.depth() } else { 0 };
        let level = operands.map(|operand| self.level(operand)).fold(own_level, usize::max);
        Value::Shared(*self.shared_index.entry(shared).or_insert_with(|| {
            self.shared.push(shared);
            self.shared_levels.push(level);
            self.shared.len() - 1
        }))
    }

    /// A new clock of the innermost region.
    pub fn clock(&mut self) -> Value {
        self.share(Shared::Clock(self.shared.len()))
    }

    pub fn constant(&mut self, value: f64) -> Value {
        self.share(Shared::Const(value.to_bits()))
    }

    pub fn known(&self, value: Value) -> Option<f64> {
        match value {
            Value::Shared(index) => match self.shared[index] {
                Shared::Const(bits) => Some(f64::from_bits(bits)),
                _ => None,
            },
            Value::Lanes(_) => None,
        }
    }

    /// How many variables there are.
    pub fn variables(&self) -> usize {
        self.levels.len()
    }

    pub fn variable(&mut self) -> usize {
        self.levels.push(self.depth());
        self.levels.len() - 1
    }

    pub fn step(&mut self, op: Op, args: &[Value]) -> usize {
        self.step_at(self.depth(), op, args)
    }

    fn step_at(&mut self, level: usize, op: Op, args: &[Value]) -> usize {
        self.frames[level].nodes.push(Node::Step(Step::new(op, args, self.levels.len())));
        self.levels.push(level);
        self.levels.len() - 1
    }

    /// In a loop, a step goes before every loop that leaves its arguments alone, and is not repeated.
    fn apply(&mut self, kernel: Kernel, args: &[Value]) -> Value {
        if !self.frames.iter().any(|frame| frame.is_loop) {
            return Value::Lanes(self.step(Op::Apply(kernel), args));
        }
        let needed = args.iter().map(|&arg| self.level(arg)).fold(0, usize::max);
        let level =
            (needed..self.depth()).find(|level| self.frames[level + 1].is_loop).unwrap_or(self.depth());
        let key = (kernel, args.to_vec());
        if let Some(&result) = self.frames[level].results.get(&key) {
            return result;
        }
        let result = Value::Lanes(self.step_at(level, Op::Apply(kernel), args));
        self.frames[level].results.insert(key, result);
        result
    }

    /// The cheapest value that is NaN exactly when this one is.
    pub fn nan_flag(&self, value: Value) -> Value {
        value.lanes().and_then(|id| self.nan_with.get(&id).copied()).unwrap_or(value)
    }

    pub fn set_nan_flag(&mut self, value: Value, flag: Value) {
        if let (Value::Lanes(id), Value::Shared(_)) = (value, flag) {
            self.nan_with.insert(id, flag);
        }
    }

    pub fn with_constant(&mut self, op: BinaryOp, a: Value, b: f64) -> Value {
        let b = self.constant(b);
        self.binary(op, a, b)
    }

    pub fn reciprocal(&mut self, x: Value) -> Value {
        let one = self.constant(1.0);
        self.binary(BinaryOp::Div, one, x)
    }

    pub fn unary(&mut self, op: UnaryOp, x: Value) -> Value {
        if let Value::Shared(x) = x {
            return self.share(Shared::Unary(op, x));
        }
        let kernel = match op {
            UnaryOp::Neg => return self.with_constant(BinaryOp::Mul, x, -1.0),
            UnaryOp::Not => {
                let not = self.with_constant(BinaryOp::Eq, x, 0.0);
                self.set_nan_flag(not, self.nan_flag(x));
                return not;
            }
            UnaryOp::Sign => {
                let [up, down] = [BinaryOp::Greater, BinaryOp::Less].map(|op| self.with_constant(op, x, 0.0));
                return self.binary(BinaryOp::Sub, up, down);
            }
            UnaryOp::Ceil => return self.chain(&[UnaryOp::Neg, UnaryOp::Floor, UnaryOp::Neg], x),
            UnaryOp::Logit => {
                let (log, rest) =
                    (self.unary(UnaryOp::Log, x), self.chain(&[UnaryOp::Neg, UnaryOp::Log1p], x));
                return self.binary(BinaryOp::Sub, log, rest);
            }
            UnaryOp::InvLogit => {
                let odds = self.chain(&[UnaryOp::Neg, UnaryOp::Exp], x);
                let total = self.with_constant(BinaryOp::Add, odds, 1.0);
                return self.reciprocal(total);
            }
            UnaryOp::Abs => Kernel::Abs,
            UnaryOp::Sqrt => Kernel::Sqrt,
            UnaryOp::Exp => Kernel::Exp,
            UnaryOp::Expm1 => Kernel::Expm1,
            UnaryOp::Log => Kernel::Log,
            UnaryOp::Log1p => Kernel::Log1p,
            UnaryOp::Log2 => Kernel::Log2,
            UnaryOp::Log10 => Kernel::Log10,
            UnaryOp::Sin => Kernel::Sin,
            UnaryOp::Cos => Kernel::Cos,
            UnaryOp::Tan => Kernel::Tan,
            UnaryOp::Asin => Kernel::Asin,
            UnaryOp::Acos => Kernel::Acos,
            UnaryOp::Atan => Kernel::Atan,
            UnaryOp::Sinh => Kernel::Sinh,
            UnaryOp::Cosh => Kernel::Cosh,
            UnaryOp::Tanh => Kernel::Tanh,
            UnaryOp::Floor => Kernel::Floor,
            UnaryOp::Round => Kernel::Round,
            UnaryOp::Trunc => Kernel::Trunc,
            UnaryOp::Lgamma => Kernel::Lgamma,
            UnaryOp::NormalCdf => Kernel::NormalCdf,
        };
        self.apply(kernel, &[x])
    }

    /// Applies the functions from first to last.
    pub fn chain(&mut self, ops: &[UnaryOp], x: Value) -> Value {
        ops.iter().fold(x, |x, &op| self.unary(op, x))
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        use BinaryOp::{Add, Div, Mul, Pow, Sub};
        let kernel = match (op, a, b) {
            (_, Value::Shared(a), Value::Shared(b)) => return self.share(Shared::Binary(op, a, b)),
            (Add | Mul, Value::Shared(_), _) => return self.binary(op, b, a),
            (Mul | Div | Pow, ..) if self.known(b) == Some(1.0) => return a,
            (Sub, _, Value::Shared(_)) => {
                let b = self.unary(UnaryOp::Neg, b);
                return self.binary(Add, a, b);
            }
            (Pow, ..) if matches!(self.known(b), Some(2.0 | 3.0 | 4.0)) => {
                let square = self.binary(Mul, a, a);
                return match self.known(b) {
                    Some(3.0) => self.binary(Mul, square, a),
                    Some(4.0) => self.binary(Mul, square, square),
                    _ => square,
                };
            }
            (BinaryOp::Greater, ..) => return self.apply(Kernel::Less, &[b, a]),
            (BinaryOp::GreaterEq, ..) => return self.apply(Kernel::LessEq, &[b, a]),
            (Add, ..) => Kernel::Add,
            (Sub, ..) => Kernel::Sub,
            (Mul, ..) => Kernel::Mul,
            (Div, ..) => Kernel::Div,
            (BinaryOp::Mod, ..) => Kernel::Mod,
            (Pow, ..) => Kernel::Pow,
            (BinaryOp::Min, ..) => Kernel::Min,
            (BinaryOp::Max, ..) => Kernel::Max,
            (BinaryOp::Atan2, ..) => Kernel::Atan2,
            (BinaryOp::Less, ..) => Kernel::Less,
            (BinaryOp::LessEq, ..) => Kernel::LessEq,
            (BinaryOp::Eq, ..) => Kernel::Eq,
            (BinaryOp::NotEq, ..) => Kernel::NotEq,
            (BinaryOp::And, ..) => Kernel::And,
            (BinaryOp::Or, ..) => Kernel::Or,
        };
        self.apply(kernel, &[a, b])
    }

    /// `no` where the condition is zero, and `yes` elsewhere.
    pub fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        match (self.known(condition), condition, yes, no) {
            (Some(0.0), ..) => no,
            (Some(_), ..) => yes,
            _ if yes == no => yes,
            (_, Value::Shared(a), Value::Shared(b), Value::Shared(c)) => self.share(Shared::Select(a, b, c)),
            _ => self.apply(Kernel::Select, &[condition, yes, no]),
        }
    }

    /// `x`, or NaN where `flag` is NaN.
    pub fn taint(&mut self, x: Value, flag: Value) -> Value {
        match (x, flag) {
            _ if x == flag || self.known(flag).is_some_and(|flag| !flag.is_nan()) => x,
            (Value::Shared(_), Value::Shared(_)) => {
                // Multiplying by one changes nothing, not even the sign of a zero.
                let one = self.binary(BinaryOp::Eq, flag, flag);
                self.binary(BinaryOp::Mul, x, one)
            }
            _ => self.apply(Kernel::Taint, &[x, flag]),
        }
    }

    /// `x` where `valid` is true, and NaN where it is false or NaN.
    pub fn require(&mut self, x: Value, valid: Value) -> Value {
        let nan = self.constant(f64::NAN);
        let flag = self.select(valid, valid, nan);
        self.taint(x, flag)
    }

    /// As [`Kernel::Scale`].
    pub fn scale(&mut self, x: Value) -> Value {
        if x.lanes().is_some() {
            return self.apply(Kernel::Scale, &[x]);
        }
        let above = self.with_constant(BinaryOp::GreaterEq, x, 0.0);
        let finite = self.with_constant(BinaryOp::Less, x, f64::INFINITY);
        let valid = self.binary(BinaryOp::And, above, finite);
        self.require(x, valid)
    }

    /// As [`Kernel::InverseScale`].
    pub fn inverse_scale(&mut self, x: Value) -> Value {
        if x.lanes().is_some() {
            return self.apply(Kernel::InverseScale, &[x]);
        }
        let (inverse, positive) = (self.reciprocal(x), self.with_constant(BinaryOp::Greater, x, 0.0));
        let inverse = self.scale(inverse);
        self.require(inverse, positive)
    }
}
