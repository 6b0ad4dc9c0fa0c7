//! Each family's name, arguments and support.

use crate::{Family, Observation};

/// The values that an argument may take. None is infinite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Domain {
    Real,
    Positive,
    NotNegative,
    Probability,
    Count,
}

impl Domain {
    #[inline]
    pub fn holds(self, x: f64) -> bool {
        x.is_finite()
            && match self {
                Self::Real => true,
                Self::Positive => x > 0.0,
                Self::NotNegative => x >= 0.0,
                Self::Probability => (0.0..=1.0).contains(&x),
                Self::Count => x >= 0.0 && x.fract() == 0.0,
            }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Real => "a finite number",
            Self::Positive => "finite and above 0",
            Self::NotNegative => "finite and at least 0",
            Self::Probability => "between 0 and 1",
            Self::Count => "a whole number, at least 0",
        }
    }
}

/// An argument's name, its default, and its domain.
pub(crate) type Formal = (&'static str, Option<f64>, Domain);

use Domain::{Count, NotNegative, Positive, Probability, Real};

const LOCATION: Formal = ("location", Some(0.0), Real);
const SCALE: Formal = ("scale", Some(1.0), Positive);
const RATE: Formal = ("rate", Some(1.0), Positive);
const SHAPE: Formal = ("shape", None, Positive);
const TAIL_SHAPE: Formal = ("shape", Some(0.0), Real);

/// In the order of `Family`. The one argument of `categorical` repeats.
pub(crate) const FAMILIES: [(Family, &str, &[Formal]); 22] = [
    (Family::Normal, "normal", &[("mean", Some(0.0), Real), ("sd", Some(1.0), Positive)]),
    (Family::Lognormal, "lognormal", &[("meanlog", Some(0.0), Real), ("sdlog", Some(1.0), Positive)]),
    (Family::Uniform, "uniform", &[("min", Some(0.0), Real), ("max", Some(1.0), Real)]),
    (Family::Exponential, "exponential", &[RATE]),
    (Family::Gamma, "gamma", &[SHAPE, RATE]),
    (Family::Weibull, "weibull", &[SHAPE, SCALE]),
    (Family::Beta, "beta", &[("a", None, Positive), ("b", None, Positive)]),
    (Family::StudentT, "student_t", &[("df", None, Positive), LOCATION, SCALE]),
    (Family::Cauchy, "cauchy", &[LOCATION, SCALE]),
    (Family::Logistic, "logistic", &[LOCATION, SCALE]),
    (Family::Gumbel, "gumbel", &[LOCATION, SCALE]),
    (Family::InvGaussian, "inv_gaussian", &[("mean", None, Positive), ("shape", Some(1.0), Positive)]),
    (Family::Bernoulli, "bernoulli", &[("p", None, Probability)]),
    (Family::Binomial, "binomial", &[("n", None, Count), ("p", None, Probability)]),
    (Family::Poisson, "poisson", &[("rate", None, NotNegative)]),
    (Family::Categorical, "categorical", &[("weight", None, NotNegative)]),
    (Family::NegBinomial, "neg_binomial", &[("size", None, Positive), ("mu", None, NotNegative)]),
    (Family::Gev, "gev", &[LOCATION, SCALE, TAIL_SHAPE]),
    (Family::GenPareto, "gen_pareto", &[LOCATION, SCALE, TAIL_SHAPE]),
    (Family::Loglogistic, "loglogistic", &[SHAPE, SCALE]),
    (Family::Laplace, "laplace", &[LOCATION, SCALE]),
    (Family::Triangular, "triangular", &[("min", None, Real), ("max", None, Real), ("mode", None, Real)]),
];

impl Family {
    pub(crate) fn named(name: &str) -> Option<Self> {
        FAMILIES.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }

    pub(crate) fn word(self) -> &'static str {
        FAMILIES[self as usize].1
    }

    pub(crate) fn formals(self) -> &'static [Formal] {
        FAMILIES[self as usize].2
    }

    pub(crate) fn formal(self, index: usize) -> Formal {
        let formals = self.formals();
        formals[index.min(formals.len() - 1)]
    }

    /// What to say after a wrong argument.
    pub(crate) fn usage(self) -> String {
        if self == Self::NegBinomial {
            return "write `neg_binomial(size, prob)` or `neg_binomial(size, mu = m)`".to_owned();
        }
        let formals: Vec<_> = self.formals().iter().map(|formal| formal.0).collect();
        format!("the arguments are `{}({})`", self.word(), formals.join(", "))
    }

    pub fn counts(self) -> bool {
        matches!(
            self,
            Self::Bernoulli | Self::Binomial | Self::Poisson | Self::Categorical | Self::NegBinomial
        )
    }

    /// The first of the known arguments that the family does not take, and why.
    pub(crate) fn objection(self, known: &[Option<f64>]) -> Option<(usize, String)> {
        for (index, value) in known.iter().enumerate() {
            let (name, _, domain) = self.formal(index);
            if let Some(value) = value.filter(|&value| !domain.holds(value)) {
                let why =
                    format!("`{name}` of `{}` must be {}, but is {value}", self.word(), domain.description());
                return Some((index, why));
            }
        }
        match (self, known) {
            (Self::Uniform | Self::Triangular, &[Some(min), Some(max), ..]) if min >= max => Some((
                1,
                format!("`max` of `{}` must be above its `min` of {min}, but is {max}", self.word()),
            )),
            (Self::Triangular, &[min, max, Some(mode)])
                if min.is_some_and(|min| mode < min) || max.is_some_and(|max| mode > max) =>
            {
                Some((
                    2,
                    format!("`mode` of `triangular` must be between its `min` and `max`, but is {mode}"),
                ))
            }
            (Self::Categorical, _) if known.iter().all(|weight| *weight == Some(0.0)) => {
                Some((0, "every weight of `categorical` is 0".to_owned()))
            }
            _ => None,
        }
    }

    /// The least and greatest values, over all values of the arguments that are not known.
    pub(crate) fn support(self, known: &[Option<f64>]) -> (f64, f64) {
        let inf = f64::INFINITY;
        match self {
            Self::Normal | Self::StudentT | Self::Cauchy | Self::Logistic | Self::Gumbel => (-inf, inf),
            Self::Lognormal | Self::Exponential | Self::Gamma | Self::Weibull => (0.0, inf),
            Self::Laplace => (-inf, inf),
            Self::InvGaussian | Self::Poisson | Self::NegBinomial | Self::Loglogistic => (0.0, inf),
            Self::Gev | Self::GenPareto => {
                let start = known[0].filter(|_| self == Self::GenPareto).unwrap_or(-inf);
                match *known {
                    [Some(location), Some(scale), Some(shape)] if shape != 0.0 => {
                        let end = location - scale / shape;
                        if shape < 0.0 { (start, end) } else { (start.max(end), inf) }
                    }
                    _ => (start, inf),
                }
            }
            Self::Uniform | Self::Triangular => (known[0].unwrap_or(-inf), known[1].unwrap_or(inf)),
            Self::Beta | Self::Bernoulli => (0.0, 1.0),
            Self::Binomial => (0.0, known[0].unwrap_or(inf)),
            Self::Categorical => (1.0, known.len() as f64),
        }
    }

    /// Whether the arguments that are not known can move an end of a continuous family's support.
    pub(crate) fn support_moves(self, known: &[Option<f64>]) -> bool {
        match self {
            Self::Uniform | Self::Triangular => known[..2].contains(&None),
            Self::Gev => known.contains(&None) && known[2] != Some(0.0),
            Self::GenPareto => {
                known.contains(&None) && (known[0].is_none() || known[2].is_none_or(|shape| shape < 0.0))
            }
            _ => false,
        }
    }

    /// Why the family cannot give this observation, whatever the arguments that are not known.
    pub(crate) fn excludes(self, observation: Observation, known: &[Option<f64>]) -> Option<String> {
        let (first, last) = self.support(known);
        // At an end of these supports the density is zero or infinite for almost all arguments.
        let open = !self.counts() && !matches!(self, Self::Uniform | Self::Exponential);
        let open = open && self != Self::GenPareto;
        let peaks_at = |x: f64| self == Self::Triangular && known[2].is_none_or(|mode| mode == x);
        let possible = match observation {
            Observation::Exact(x) if open && !peaks_at(x) => first < x && x < last,
            Observation::Exact(x) => first <= x && x <= last && (!self.counts() || x.fract() == 0.0),
            Observation::Within(lo, hi) if self.counts() => lo.max(first).ceil() < hi && lo <= last,
            Observation::Within(lo, hi) => lo.max(first).next_up() < hi.min(last),
        };
        let range = match (open, last.is_finite()) {
            (_, true) if first == f64::NEG_INFINITY => format!("below {last}"),
            (true, true) => format!("strictly between {first} and {last}"),
            (true, false) => format!("above {first}"),
            (false, true) => format!("from {first} to {last}"),
            (false, false) => format!("from {first} up"),
        };
        let numbers = if self.counts() { "whole numbers" } else { "numbers" };
        (!possible).then(|| format!("`{}` gives only {numbers} {range}", self.word()))
    }
}
