//! Each operation's value and partial derivatives, over a block of rows.

use std::f64::consts::{LN_2, LN_10};

use simile_model::special::{ln_beta, ln_normal_pdf, times};
use simile_model::{BinaryOp, Family, UnaryOp};
use simile_simd::Function;
use statrs::function::gamma::digamma;

use crate::graph::Op;
use crate::standard::Standard;

/// The most operands of an operation that is evaluated.
pub const ARITY: usize = 4;

/// One operation's operands and results. Operands that it does not have are filled with its first.
pub struct Lanes<'a> {
    pub operands: [&'a [f64]; ARITY],
    pub out: &'a mut [f64],
    /// The derivative by each operand in turn, each as long as `out`. Empty if none is wanted.
    pub partials: &'a mut [f64],
    pub wanted: [bool; ARITY],
}

impl Lanes<'_> {
    #[inline(always)]
    fn each<const N: usize>(self, mut f: impl FnMut([f64; N]) -> (f64, [f64; N])) {
        let length = self.out.len();
        let operands: [&[f64]; N] = std::array::from_fn(|k| &self.operands[k][..length]);
        if self.partials.is_empty() {
            for (lane, out) in self.out.iter_mut().enumerate() {
                *out = f(std::array::from_fn(|k| operands[k][lane])).0;
            }
            return;
        }
        let mut rest = self.partials;
        let partials: [&mut [f64]; N] = std::array::from_fn(|_| {
            let (own, others) = std::mem::take(&mut rest).split_at_mut(length);
            rest = others;
            own
        });
        for lane in 0..length {
            let (value, slopes) = f(std::array::from_fn(|k| operands[k][lane]));
            self.out[lane] = value;
            for k in 0..N {
                partials[k][lane] = slopes[k];
            }
        }
    }
}

/// The value of an operation on numbers.
pub fn fold(op: Op, values: &[f64]) -> f64 {
    let mut out = [0.0];
    let operands = std::array::from_fn(|k| std::slice::from_ref(values.get(k).unwrap_or(&values[0])));
    apply(op, Lanes { operands, out: &mut out, partials: &mut [], wanted: [false; ARITY] });
    out[0]
}

/// The commonest operations get loops of their own, which the compiler vectorises.
pub fn apply(op: Op, lanes: Lanes) {
    let wanted = lanes.wanted;
    let is_wanted = wanted.contains(&true);
    match op {
        Op::Binary(BinaryOp::Add) => lanes.each(|[a, b]| (a + b, [1.0, 1.0])),
        Op::Binary(BinaryOp::Sub) => lanes.each(|[a, b]| (a - b, [1.0, -1.0])),
        Op::Binary(BinaryOp::Mul) => lanes.each(|[a, b]| (a * b, [b, a])),
        Op::Binary(BinaryOp::Div) => lanes.each(|[a, b]| (a / b, [1.0 / b, -(a / b) * (1.0 / b)])),
        Op::Unary(UnaryOp::Neg) => lanes.each(|[x]| (-x, [-1.0])),
        Op::Unary(UnaryOp::Log) => lanes.each(|[x]| (x.ln(), [1.0 / x])),
        Op::Unary(op) => lanes.each(|[x]| {
            let y = op.apply(x);
            (y, [if is_wanted { unary_slope(op, x, y) } else { 0.0 }])
        }),
        Op::Binary(op) => lanes.each(|[a, b]| {
            let y = op.apply(a, b);
            (y, if is_wanted { binary_slopes(op, a, b, y) } else { [0.0; 2] })
        }),
        Op::Select => lanes.each(|[test, yes, no]| match test {
            0.0 => (no, [0.0, 0.0, 1.0]),
            _ if test.is_nan() => (test, [0.0; 3]),
            _ => (yes, [0.0, 1.0, 0.0]),
        }),
        Op::Guard(domain) => lanes.each(|[x]| (if domain.holds(x) { x + 0.0 } else { f64::NAN }, [1.0])),
        Op::Snap => lanes.each(|[x]| {
            // A chain of inverted steps errs by some ulps of its largest value.
            (if (x - x.round()).abs() < 1e-9 + 1e-13 * x.abs() { x.round() } else { x }, [0.0])
        }),
        Op::Holds => lanes.each(|[test]| (f64::from(test.abs() > 0.0), [0.0])),
        Op::Asinh => lanes.each(|[x]| (x.asinh(), [1.0 / x.hypot(1.0)])),
        Op::LnLogistic => lanes.each(|[x]| {
            let odds = (-x.abs()).exp();
            (x.min(0.0) - odds.ln_1p(), [if x < 0.0 { 1.0 } else { odds } / (1.0 + odds)])
        }),
        Op::LnAdd => ln_add(lanes),
        Op::LnBeta => lanes.each(|[a, b]| {
            let slope = |k: usize, x: f64| if wanted[k] { digamma(x) - digamma(a + b) } else { 0.0 };
            (ln_beta(a, b), [slope(0, a), slope(1, b)])
        }),
        Op::Times => lanes.each(|[count, ln_p]| (times(count, ln_p), [ln_p, count])),
        Op::LnDensity(Family::Normal) => lanes.each(|[z]| (ln_normal_pdf(z), [-z])),
        Op::LnDensity(family) => {
            let mut law = Standard::new(family, [wanted[1], wanted[2]]);
            lanes.each(|[x, a, b]| law.shaped(a, b).ln_density(x));
        }
        Op::LnMass(family) => {
            let mut law = Standard::new(family, [wanted[2], wanted[3]]);
            lanes.each(|[lo, hi, a, b]| law.shaped(a, b).ln_mass(lo, hi));
        }
        Op::Const(_) | Op::Input { .. } | Op::Column(_) | Op::Question(_) => {
            unreachable!("a tape loads these itself")
        }
        Op::Draw(..) | Op::Choice(_) | Op::Loop(_) | Op::AfterLoop(_) => {
            unreachable!("a solved expression holds no draw")
        }
    }
}

/// As [`apply`], with vector exponentials and logs. Their last digit may differ, so what reads only data never comes
/// here: it must round as it does in a simulation.
pub fn apply_to_many(op: Op, lanes: Lanes) {
    let function = match op {
        Op::Unary(UnaryOp::Exp) => Function::Exp,
        Op::Unary(UnaryOp::Log) => Function::Log,
        _ => return apply(op, lanes),
    };
    let Lanes { operands: [operand, ..], out, partials, .. } = lanes;
    out.copy_from_slice(operand);
    function.of_all(out);
    match function {
        Function::Exp => partials.iter_mut().zip(out).for_each(|(slope, y)| *slope = *y),
        _ => partials.iter_mut().zip(operand).for_each(|(slope, x)| *slope = x.recip()),
    }
}

/// NaN counts as the log of zero.
fn ln_add(Lanes { operands: [a, b, ..], out, partials, .. }: Lanes) {
    let known = |x: &f64| if *x > f64::NEG_INFINITY { *x } else { f64::NEG_INFINITY };
    let pairs = || a.iter().map(known).zip(b.iter().map(known));
    out.iter_mut().zip(pairs()).for_each(|(gap, (a, b))| *gap = known(&-(a - b).abs()));
    Function::Exp.of_all(out);
    if let Some((by_a, by_b)) = partials.split_at_mut_checked(out.len()) {
        for (((by_a, by_b), ratio), (a, b)) in by_a.iter_mut().zip(by_b).zip(&*out).zip(pairs()) {
            let large = f64::from((a > f64::NEG_INFINITY) | (b > f64::NEG_INFINITY)) / (1.0 + ratio);
            (*by_a, *by_b) = if a < b { (ratio * large, large) } else { (large, ratio * large) };
        }
    }
    Function::Log1p.of_all(out);
    out.iter_mut().zip(pairs()).for_each(|(sum, (a, b))| *sum += if a < b { b } else { a });
}

/// `y` is the function's value.
fn unary_slope(op: UnaryOp, x: f64, y: f64) -> f64 {
    use UnaryOp as U;
    match op {
        U::Not | U::Sign | U::Floor | U::Ceil | U::Round | U::Trunc => 0.0,
        U::Neg => -1.0,
        U::Abs => U::Sign.apply(x),
        U::Sqrt => 0.5 / y,
        U::Exp => y,
        U::Expm1 => x.exp(),
        U::Log => 1.0 / x,
        U::Log1p => 1.0 / (1.0 + x),
        U::Log2 => 1.0 / (x * LN_2),
        U::Log10 => 1.0 / (x * LN_10),
        U::Sin => x.cos(),
        U::Cos => -x.sin(),
        U::Tan => 1.0 + y * y,
        U::Asin => 1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
        U::Acos => -1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
        U::Atan => 1.0 / (1.0 + x * x),
        U::Sinh => x.cosh(),
        U::Cosh => x.sinh(),
        U::Tanh => x.cosh().powi(-2),
        U::Logit => 1.0 / (x * (1.0 - x)),
        U::InvLogit => y * U::InvLogit.apply(-x),
        U::Lgamma => digamma(x),
        U::NormalCdf => ln_normal_pdf(x).exp(),
    }
}

fn binary_slopes(op: BinaryOp, a: f64, b: f64, y: f64) -> [f64; 2] {
    use BinaryOp as B;
    match op {
        B::Less | B::LessEq | B::Greater | B::GreaterEq | B::Eq | B::NotEq | B::And | B::Or => [0.0; 2],
        B::Add => [1.0, 1.0],
        B::Sub => [1.0, -1.0],
        B::Mul => [b, a],
        B::Div => [1.0 / b, -y / b],
        B::Mod => [1.0, -(a / b).floor()],
        B::Pow => [if a == 0.0 { times(b, a.powf(b - 1.0)) } else { b * y / a }, times(y, a.ln())],
        B::Min | B::Max => [f64::from(y == a), f64::from(y != a)],
        B::Atan2 => [b, -a].map(|top| top / (a * a + b * b)),
    }
}
