//! Operators and functions, and their meaning on one number. NaN passes through every one of them.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Neg,
    Not,
    Abs,
    Sign,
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
    Ceil,
    /// Halves go to the even neighbour, as in R.
    Round,
    Trunc,
    Logit,
    InvLogit,
    Lgamma,
    NormalCdf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    /// The result has the sign of the divisor, as in R.
    Mod,
    Pow,
    Min,
    Max,
    Atan2,
    Less,
    LessEq,
    Greater,
    GreaterEq,
    Eq,
    NotEq,
    /// False if either side is false, even when the other is NaN, as in R.
    And,
    /// True if either side is true, even when the other is NaN, as in R.
    Or,
}

impl UnaryOp {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            _ if x.is_nan() => x,
            Self::Neg => -x,
            Self::Not => f64::from(x == 0.0),
            Self::Abs => x.abs(),
            Self::Sign => f64::from(x > 0.0) - f64::from(x < 0.0),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Expm1 => x.exp_m1(),
            Self::Log => x.ln(),
            Self::Log1p => x.ln_1p(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Round => x.round_ties_even(),
            Self::Trunc => x.trunc(),
            Self::Logit => x.ln() - (-x).ln_1p(),
            Self::InvLogit => 1.0 / (1.0 + (-x).exp()),
            Self::Lgamma => libm::lgamma(x),
            Self::NormalCdf => 0.5 * libm::erfc(-x * std::f64::consts::FRAC_1_SQRT_2),
        }
    }
}

impl BinaryOp {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let is_true = |x: f64| x != 0.0 && !x.is_nan();
        match self {
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::Or if is_true(a) || is_true(b) => 1.0,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::And => 1.0,
            Self::Or => 0.0,
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Mod if b.is_infinite() && a.is_finite() => {
                if a * b < 0.0 {
                    b
                } else {
                    a
                }
            }
            Self::Mod => a - b * (a / b).floor(),
            Self::Pow => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Atan2 => a.atan2(b),
            Self::Less => f64::from(a < b),
            Self::LessEq => f64::from(a <= b),
            Self::Greater => f64::from(a > b),
            Self::GreaterEq => f64::from(a >= b),
            Self::Eq => f64::from(a == b),
            Self::NotEq => f64::from(a != b),
        }
    }
}
