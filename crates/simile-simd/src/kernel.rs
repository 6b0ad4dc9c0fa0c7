//! Functions that are applied to every row of a block.

use crate::block::{Arg, Operands};
use crate::register::steps;
use crate::vector::Native;
use crate::{light, maths};

/// NaN passes through every kernel, except where one says otherwise. Truth is 1 and falsehood 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    Copy,
    Abs,
    Sqrt,
    Exp,
    Expm1,
    Log,
    Log1p,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Floor,
    Round,
    Trunc,
    Lgamma,
    NormalCdf,
    /// `x` if it is finite and not negative, or else NaN.
    Scale,
    /// `1 / x` if `x` is positive and that is finite, or else NaN.
    InverseScale,
    Add,
    Sub,
    Mul,
    Div,
    /// `a - b * floor(a / b)`, or its limit if `b` is infinite.
    Mod,
    Pow,
    Min,
    Max,
    Atan2,
    Less,
    LessEq,
    Eq,
    NotEq,
    /// False if either side is, even when the other is NaN.
    And,
    /// True if either side is, even when the other is NaN.
    Or,
    /// Whether `a` is below `b`, or NaN if `b` is no probability.
    Chance,
    /// `a`, or NaN if `b` is NaN.
    Taint,
    /// `c` if `a` is zero, or else `b`. Only the chosen argument's NaN passes.
    Select,
    /// `a * b + c`, rounded twice, so that fusing the two changes no result.
    MulAdd,
}

pub(crate) fn apply<N: Native>(kernel: Kernel, operands: &Operands<'_>) {
    macro_rules! map {
        (|$($arg:ident),*| $value:expr) => {
            N::enter(inlined!(|| {
                let (out, mut indices) = (operands.out, 0..);
                $(let $arg = operands.source::<N>(indices.next().unwrap_or(0));)*
                for lane in steps::<N>(operands.rows) {
                    $(let $arg = $arg.load::<N>(lane);)*
                    out.store::<N>(lane, $value);
                }
            }))
        };
    }
    match kernel {
        Kernel::Copy => map!(|x| x),
        Kernel::Abs => map!(|x| x.abs()),
        Kernel::Sqrt => map!(|x| x.sqrt()),
        Kernel::Exp => map!(|x| maths::exp(x)),
        Kernel::Expm1 => map!(|x| maths::expm1(x)),
        Kernel::Log => map!(|x| maths::log(x)),
        Kernel::Log1p => map!(|x| maths::log1p(x)),
        Kernel::Log2 => map!(|x| maths::log2(x)),
        Kernel::Log10 => map!(|x| maths::log10(x)),
        Kernel::Sin => map!(|x| maths::sin(x)),
        Kernel::Cos => map!(|x| maths::cos(x)),
        Kernel::Tan => map!(|x| maths::tan(x)),
        Kernel::Asin => map!(|x| maths::atan(x / ((1.0 - x) * (1.0 + x)).sqrt())),
        Kernel::Acos => map!(|x| 2.0 * maths::atan(((1.0 - x) / (1.0 + x)).sqrt())),
        Kernel::Atan => map!(|x| maths::atan(x)),
        Kernel::Sinh => map!(|x| maths::sinh(x)),
        Kernel::Cosh => map!(|x| maths::cosh(x)),
        Kernel::Tanh => map!(|x| maths::tanh(x)),
        Kernel::Floor => map!(|x| x.floor()),
        Kernel::Round => map!(|x| x.round()),
        Kernel::Trunc => map!(|x| x.abs().floor() | x.sign()),
        Kernel::Lgamma => map!(|x| x.patch(x.eq(x), [x, x], |x, _| libm::lgamma(x))),
        Kernel::NormalCdf => map!(|x| maths::normal_cdf(x)),
        Kernel::Scale => map!(|x| light::scale(x)),
        Kernel::InverseScale => map!(|x| light::inverse_scale(x)),
        Kernel::Add => map!(|a, b| a + b),
        Kernel::Sub => map!(|a, b| a - b),
        Kernel::Mul => map!(|a, b| a * b),
        Kernel::Div => map!(|a, b| a / b),
        Kernel::Mod => map!(|a, b| {
            let is_limit = b.abs().eq(f64::INFINITY) & a.abs().lt(f64::INFINITY);
            is_limit.select((a * b).lt(0.0).select(b, a), a - b * (a / b).floor())
        }),
        Kernel::Pow => map!(|a, b| maths::pow(a, b)),
        Kernel::Min => map!(|a, b| light::min(a, b)),
        Kernel::Max => map!(|a, b| light::max(a, b)),
        Kernel::Atan2 => map!(|a, b| maths::atan2(a, b)),
        Kernel::Less => map!(|a, b| light::less(a, b)),
        Kernel::LessEq => map!(|a, b| light::less_eq(a, b)),
        Kernel::Eq => map!(|a, b| light::equal(a, b)),
        Kernel::NotEq => map!(|a, b| light::unequal(a, b)),
        Kernel::And => map!(|a, b| light::and(a, b)),
        Kernel::Or => map!(|a, b| light::or(a, b)),
        Kernel::Chance => map!(|u, p| light::chance(u, p)),
        Kernel::Taint => map!(|a, b| light::taint(a, b)),
        Kernel::Select => map!(|a, b, c| light::select(a, b, c)),
        Kernel::MulAdd => match *operands.args {
            [_, Arg::Shared(b), Arg::Shared(c)] => map!(|a| a * b + c),
            _ => map!(|a, b, c| a * b + c),
        },
    }
}
