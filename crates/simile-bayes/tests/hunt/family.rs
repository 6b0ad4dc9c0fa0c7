//! Distributions in closed form, each with the text that simulates it. Nothing here comes from SimILE.

use std::f64::consts::{LN_2, PI, SQRT_2, TAU};

use libm::{erfc, lgamma};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

/// Each takes two arguments, `a` and `b`, whose meaning goes by its [`Support`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Normal,
    Student(f64),
    Cauchy,
    Logistic,
    Gumbel,
    Laplace,
    LargerOfTwo,
    Uniform,
    Triangular,
    Lognormal,
    Loglogistic,
    Weibull,
    Gamma,
    Exponential,
    InvGaussian,
    Pareto,
    UniformFromZero,
    Beta,
    Poisson,
    NegBinomial,
    Binomial(f64),
}

use Family::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Support {
    /// `a` is a location and `b` a scale.
    Real,
    /// `a` is a scale and `b` a shape.
    Positive,
    /// `a` is a proportion and `b` a concentration.
    Bounded,
}

pub const ALL: [Family; 22] = [
    Normal,
    Student(4.0),
    Cauchy,
    Logistic,
    Gumbel,
    Laplace,
    LargerOfTwo,
    Uniform,
    Triangular,
    Lognormal,
    Loglogistic,
    Weibull,
    Gamma,
    Exponential,
    InvGaussian,
    Pareto,
    UniformFromZero,
    Beta,
    Poisson,
    NegBinomial,
    Binomial(1.0),
    Binomial(12.0),
];

impl Family {
    pub fn support(self) -> Support {
        match self {
            Normal | Student(_) | Cauchy | Logistic | Gumbel | Laplace | LargerOfTwo | Uniform
            | Triangular => Support::Real,
            Beta | Binomial(_) => Support::Bounded,
            _ => Support::Positive,
        }
    }

    pub fn is_discrete(self) -> bool {
        matches!(self, Poisson | NegBinomial | Binomial(_))
    }

    /// Whether an end of the support moves with `a`.
    pub fn has_edge(self) -> bool {
        matches!(self, Uniform | Triangular | Pareto | UniformFromZero)
    }

    /// Ordinary values of `b` where that is a shape. `None` if the family has none.
    pub fn shapes(self) -> Option<(f64, f64)> {
        match self {
            Lognormal => Some((0.15, 1.5)),
            Loglogistic => Some((0.1, 0.7)),
            Weibull | Gamma | NegBinomial => Some((0.7, 6.0)),
            InvGaussian | Pareto => Some((1.0, 8.0)),
            Beta => Some((3.0, 40.0)),
            _ => None,
        }
    }

    /// A family that takes the same arguments, and that data might be mistaken to come from.
    pub fn sibling(self) -> Option<Self> {
        match self {
            Normal => Some(Student(6.0)),
            Student(_) | Cauchy | Laplace | LargerOfTwo => Some(Normal),
            Logistic => Some(Gumbel),
            Gumbel => Some(Logistic),
            Uniform => Some(Triangular),
            Triangular => Some(Uniform),
            Lognormal => Some(Loglogistic),
            Loglogistic => Some(Lognormal),
            Weibull => Some(InvGaussian),
            InvGaussian => Some(Weibull),
            Exponential => Some(Lognormal),
            Poisson => Some(NegBinomial),
            NegBinomial => Some(Poisson),
            _ => None,
        }
    }

    /// One draw in the model language. `a` and `b` are names.
    pub fn text(self, a: &str, b: &str) -> String {
        match self {
            Normal => format!("normal({a}, {b})"),
            Student(df) => format!("student_t({df}, {a}, {b})"),
            Cauchy => format!("cauchy({a}, {b})"),
            Logistic => format!("logistic({a}, {b})"),
            Gumbel => format!("gumbel({a}, {b})"),
            Laplace => format!("{a} + {b} * (exponential(1) - exponential(1))"),
            LargerOfTwo => format!("max(normal({a}, {b}), normal({a}, {b}))"),
            Uniform => format!("uniform({a} - {b}, {a} + {b})"),
            Triangular => format!("{a} + {b} * (uniform(0, 1) - uniform(0, 1))"),
            Lognormal => format!("lognormal(log({a}), {b})"),
            Loglogistic => format!("{a} * exp(logistic(0, {b}))"),
            Weibull => format!("weibull({b}, {a})"),
            Gamma => format!("gamma({b}, scale = {a})"),
            Exponential => format!("exponential(1 / {a})"),
            InvGaussian => format!("inv_gaussian({a}, {a} * {b})"),
            Pareto => format!("{a} * exp(exponential({b}))"),
            UniformFromZero => format!("uniform(0, {a})"),
            Beta => format!("beta({a} * {b}, (1 - {a}) * {b})"),
            Poisson => format!("poisson({a})"),
            NegBinomial => format!("poisson(gamma({b}, scale = {a} / {b}))"),
            Binomial(1.0) => format!("bernoulli({a})"),
            Binomial(n) => format!("binomial({n}, {a})"),
        }
    }

    /// With these arguments, and then moved up by `shift`.
    pub fn with(self, a: f64, b: f64, shift: f64) -> Distribution {
        let constant = match self {
            Normal | Lognormal => -(b * TAU.sqrt()).ln(),
            Student(df) => lgamma(df / 2.0 + 0.5) - lgamma(df / 2.0) - (b * (df * PI).sqrt()).ln(),
            Cauchy => -(b * PI).ln(),
            Logistic | Gumbel | Triangular | Loglogistic => -b.ln(),
            Laplace | Uniform => -(2.0 * b).ln(),
            LargerOfTwo => LN_2 - (b * TAU.sqrt()).ln(),
            Weibull | Pareto => (b / a).ln(),
            Gamma => -lgamma(b) - a.ln(),
            Exponential | UniformFromZero => -a.ln(),
            InvGaussian => 0.5 * (b / TAU).ln() - a.ln(),
            Beta => lgamma(b) - lgamma(a * b) - lgamma((1.0 - a) * b),
            Poisson => -a,
            NegBinomial => -lgamma(b) - b * (a / b).ln_1p(),
            Binomial(n) => lgamma(n + 1.0),
        };
        let constant = if matches!(self, Lognormal | Loglogistic) { constant - a.ln() } else { constant };
        Distribution { family: self, a, b, shift, constant }
    }
}

#[derive(Clone, Copy)]
pub struct Distribution {
    family: Family,
    a: f64,
    b: f64,
    shift: f64,
    /// The part of the log density that does not depend on the value.
    constant: f64,
}

impl Distribution {
    /// Of a discrete family, the log probability.
    pub fn ln_density(&self, x: f64) -> f64 {
        let Self { family, a, b, .. } = *self;
        let x = x - self.shift;
        let z = if family.support() == Support::Real { (x - a) / b } else { x / a };
        let is_inside = match family {
            Uniform | Triangular => z.abs() < 1.0,
            Pareto => z > 1.0,
            UniformFromZero => 0.0 < z && z < 1.0,
            Beta => 0.0 < x && x < 1.0,
            Binomial(n) => (0.0..=n).contains(&x),
            Poisson | NegBinomial => x >= 0.0,
            _ => family.support() == Support::Real || x > 0.0,
        };
        if !is_inside {
            return f64::NEG_INFINITY;
        }
        let logistic = |z: f64| -z.abs() - 2.0 * (1.0 + (-z.abs()).exp()).ln();
        let of_log = |density: &dyn Fn(f64) -> f64| density(z.ln());
        self.constant
            + match family {
                Normal => -0.5 * z * z,
                Student(df) => -(df + 1.0) / 2.0 * (1.0 + z * z / df).ln(),
                Cauchy => -(1.0 + z * z).ln(),
                Logistic => logistic(z),
                Gumbel => -z - (-z).exp(),
                Laplace => -z.abs(),
                LargerOfTwo => -0.5 * z * z + ln_phi(z),
                Uniform | UniformFromZero => 0.0,
                Triangular => (1.0 - z.abs()).ln(),
                Lognormal => of_log(&|log| -0.5 * (log / b).powi(2) - log),
                Loglogistic => of_log(&|log| logistic(log / b) - log),
                Weibull => of_log(&|log| (b - 1.0) * log - (b * log).exp()),
                Gamma => (b - 1.0) * z.ln() - z,
                Exponential => -z,
                InvGaussian => -1.5 * z.ln() - b * (z - 1.0).powi(2) / (2.0 * z),
                Pareto => -(b + 1.0) * z.ln(),
                Beta => (a * b - 1.0) * x.ln() + ((1.0 - a) * b - 1.0) * (1.0 - x).ln(),
                Poisson => x * a.ln() - lgamma(x + 1.0),
                NegBinomial => lgamma(x + b) - lgamma(x + 1.0) - x * (b / a).ln_1p(),
                Binomial(n) => {
                    let power = |count: f64, p: f64| if count == 0.0 { 0.0 } else { count * p.ln() };
                    power(x, a) + power(n - x, 1.0 - a) - lgamma(x + 1.0) - lgamma(n - x + 1.0)
                }
            }
    }

    /// P(X > x) if `upper`, and otherwise P(X ≤ x). Each keeps its digits where it is small.
    pub fn tail(&self, x: f64, upper: bool) -> f64 {
        let Self { family, a, b, .. } = *self;
        let x = if family.is_discrete() { x.floor() } else { x - self.shift };
        let z = if family.support() == Support::Real { (x - a) / b } else { x / a };
        let (first, last) = match family {
            Uniform | Triangular => (a - b, a + b),
            Pareto => (a, f64::INFINITY),
            UniformFromZero => (0.0, a),
            Beta => (0.0, 1.0),
            Binomial(n) => (-1.0, n),
            Poisson | NegBinomial => (-1.0, f64::INFINITY),
            _ if family.support() == Support::Real => (f64::NEG_INFINITY, f64::INFINITY),
            _ => (0.0, f64::INFINITY),
        };
        if x <= first || x >= last {
            return f64::from((x <= first) == upper);
        }
        let sign = if upper { -1.0 } else { 1.0 };
        // Of a symmetric family, from the mass beyond |z|.
        let mirrored = |beyond: f64| if sign * z < 0.0 { beyond } else { 1.0 - beyond };
        let hazard = |total: f64| if upper { (-total).exp() } else { -(-total).exp_m1() };
        let beta = |p: f64, q: f64, x: f64| {
            if upper { checked_beta_reg(q, p, 1.0 - x) } else { checked_beta_reg(p, q, x) }
                .unwrap_or(f64::NAN)
        };
        let gamma = |shape: f64, x: f64, upper: bool| {
            if upper { checked_gamma_ur(shape, x) } else { checked_gamma_lr(shape, x) }.unwrap_or(f64::NAN)
        };
        match family {
            Normal => phi(sign * z),
            Student(df) => {
                mirrored(checked_beta_reg(df / 2.0, 0.5, df / (df + z * z)).unwrap_or(f64::NAN) / 2.0)
            }
            Cauchy => mirrored(z.abs().recip().atan() / PI),
            Logistic => inv_logit(sign * z),
            Gumbel if upper => -(-(-z).exp()).exp_m1(),
            Gumbel => (-(-z).exp()).exp(),
            Laplace => mirrored((-z.abs()).exp() / 2.0),
            LargerOfTwo if upper => phi(-z) * (1.0 + phi(z)),
            LargerOfTwo => phi(z).powi(2),
            Uniform => (1.0 + sign * z) / 2.0,
            Triangular => mirrored((1.0 - z.abs()).powi(2) / 2.0),
            Lognormal => phi(sign * z.ln() / b),
            Loglogistic => inv_logit(sign * z.ln() / b),
            Weibull => hazard(z.powf(b)),
            Gamma => gamma(b, z, upper),
            Exponential => hazard(z),
            InvGaussian => {
                let root = (b / z).sqrt();
                phi(sign * root * (z - 1.0)) + sign * (2.0 * b + ln_phi(-root * (z + 1.0))).exp()
            }
            Pareto => hazard(b * z.ln()),
            UniformFromZero if upper => 1.0 - z,
            UniformFromZero => z,
            Beta => beta(a * b, (1.0 - a) * b, x),
            Poisson => gamma(x + 1.0, a, !upper),
            NegBinomial => beta(b, x + 1.0, b / (a + b)),
            Binomial(n) => beta(n - x, x + 1.0, 1.0 - a),
        }
    }

    /// ln P(lo < X ≤ hi).
    pub fn ln_between(&self, lo: f64, hi: f64) -> f64 {
        let middle = match self.family {
            Gamma => self.a * self.b,
            Binomial(n) => self.a * n,
            _ => self.a,
        };
        let upper = lo > self.shift + middle || hi == f64::INFINITY;
        let [near, far] = if upper { [lo, hi] } else { [hi, lo] }.map(|x| self.tail(x, upper));
        let has_digits = near - far > (1e-9 * near).max(1e-250);
        if has_digits || !(hi - lo).is_finite() || self.family.is_discrete() || self.family.has_edge() {
            return (near - far).ln();
        }
        // Far out in a tail, or on a sliver, the log density is all but straight over each eighth.
        let step = (hi - lo) / 8.0;
        let piece = |index: u8| {
            let [p, q] = [index, index + 1].map(|end| self.ln_density(lo + step * f64::from(end)));
            let fall = (p - q).abs().max(1e-12);
            if p.min(q) == f64::NEG_INFINITY {
                p.min(q)
            } else {
                p.max(q) + (step * -(-fall).exp_m1() / fall).ln()
            }
        };
        (0..8).map(piece).fold(f64::NEG_INFINITY, ln_sum)
    }

    /// By bisection of the distribution function.
    pub fn quantile(&self, p: f64) -> f64 {
        let is_enough = |x: f64| self.tail(x, false) >= p;
        let (centre, mut reach) = (self.shift + self.a, self.a.abs().max(self.b));
        while reach < 1e300 && (is_enough(centre - reach) || !is_enough(centre + reach)) {
            reach *= 4.0;
        }
        let (mut lo, mut hi) = (centre - reach, centre + reach);
        for _ in 0..64 {
            let middle = (lo + hi) / 2.0;
            *(if is_enough(middle) { &mut hi } else { &mut lo }) = middle;
        }
        if self.family.is_discrete() { hi.round().abs() } else { hi }
    }
}

pub fn phi(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

/// Below −30, by the asymptotic series of Mills' ratio.
fn ln_phi(z: f64) -> f64 {
    if z > -30.0 {
        phi(z).ln()
    } else {
        -0.5 * z * z - (-z * TAU.sqrt()).ln() - z.powi(-2) + 2.5 * z.powi(-4)
    }
}

pub fn inv_logit(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

pub fn ln_sum(a: f64, b: f64) -> f64 {
    if a == f64::NEG_INFINITY || b == f64::NEG_INFINITY {
        a.max(b)
    } else {
        a.max(b) + (1.0 + (-(a - b).abs()).exp()).ln()
    }
}
