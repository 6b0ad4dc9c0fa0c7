//! The joint prior, and the map between parameters and the unconstrained scale.

use crate::density::{ln_add, ln_logistic};
use crate::{ColumnUse, Declaration, Distribution, Family, Formula, Levels, Span};

/// The parameters with their priors, and the `let` quantities that depend on them.
///
/// *Inputs* are the parameters followed by those quantities. A *point* is on the unconstrained scale. A formula
/// reads an input by its declaration. In the vectors here, an indexed one has a value for each of its levels,
/// once [`Priors::with_levels`] has said what they are.
#[derive(Clone, Debug, Default)]
pub struct Priors {
    pub parameters: Vec<Parameter>,
    pub derived: Vec<Derived>,
    pub(crate) levels: Levels,
    /// Where each declaration's values start, and where the last end. Empty while each has one.
    pub(crate) starts: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// The prior as written.
    pub span: Span,
    /// Whether any prior or term reads it, directly or through a `let`.
    pub used: bool,
    pub grouping: Option<usize>,
    /// The covariates of its group: the columns of its formula.
    pub reads: Vec<ColumnUse>,
    pub family: Family,
    /// The family's arguments, then the two bounds.
    pub arguments: Formula,
    /// The prior, when it depends on no other parameter.
    pub(crate) fixed: Option<Truncated>,
}

#[derive(Clone, Debug)]
pub struct Derived {
    pub name: String,
    pub span: Span,
    pub grouping: Option<usize>,
    /// The covariates of its group: the columns of its formula.
    pub reads: Vec<ColumnUse>,
    pub value: Formula,
    /// How many parameters are declared before it.
    pub(crate) after: usize,
}

impl Parameter {
    /// The ends of the prior's support, unless they may depend on other parameters.
    pub fn support(&self) -> Option<(f64, f64)> {
        let known = self.arguments.known_outputs(&vec![f64::NAN; self.reads.len()]);
        let known: Vec<_> = known.into_iter().map(|value| value.filter(|x| !x.is_nan())).collect();
        let (arguments, bounds) = known.split_at(known.len() - 2);
        if self.family.support_moves(arguments) {
            return None;
        }
        let (lo, hi) = self.family.support(arguments);
        Some((lo.max(bounds[0]?), hi.min(bounds[1]?)))
    }

    fn prior(&self, inputs: &[f64], covariates: &[f64]) -> Option<Truncated> {
        self.fixed
            .clone()
            .or_else(|| Truncated::new(self.family, &self.arguments.evaluate(inputs, covariates)))
    }
}

impl Priors {
    /// The parameters followed by the derived quantities.
    pub fn inputs(&self, parameters: &[f64]) -> Vec<f64> {
        self.walk(false, |index, _| parameters[index])
    }

    pub fn parameters_at(&self, point: &[f64]) -> Vec<f64> {
        let mut inputs = self.walk_priors(|index, prior| prior.map_or(f64::NAN, |p| p.value(point[index]).0));
        inputs.truncate(self.dimension());
        inputs
    }

    /// Not finite where a parameter is outside its support.
    pub fn point(&self, parameters: &[f64]) -> Vec<f64> {
        let mut point = Vec::with_capacity(parameters.len());
        self.walk_priors(|index, prior| {
            point.push(prior.map_or(f64::NAN, |prior| prior.coordinate(parameters[index])));
            parameters[index]
        });
        point
    }

    /// Normalised, with the Jacobian of the transform. Never NaN.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.walk_priors(|index, prior| {
            let Some(prior) = prior else {
                sum = f64::NAN;
                return f64::NAN;
            };
            let (value, ln_jacobian) = prior.value(point[index]);
            sum += prior.ln_pdf(value) + ln_jacobian;
            value
        });
        if sum.is_finite() { sum } else { f64::NEG_INFINITY }
    }

    /// The point whose parameters are at these quantiles, each given those before it.
    pub fn quantile(&self, probabilities: &[f64]) -> Vec<f64> {
        self.point(&self.completed(&vec![None; self.dimension()], probabilities))
    }

    /// The parameters, with those that have no value yet at these quantiles, each given those before it.
    pub fn completed(&self, known: &[Option<f64>], probabilities: &[f64]) -> Vec<f64> {
        let mut inputs = self.walk_priors(|index, prior| {
            known[index].unwrap_or_else(|| prior.map_or(f64::NAN, |p| p.quantile(probabilities[index])))
        });
        inputs.truncate(self.dimension());
        inputs
    }

    /// As `walk`, with each parameter's prior given those before it, if they leave it a valid one.
    fn walk_priors(&self, value: impl FnMut(usize, Option<&Truncated>) -> f64) -> Vec<f64> {
        self.walk(true, value)
    }

    /// The inputs in the order in which they are declared.
    fn in_order(&self) -> impl Iterator<Item = usize> {
        let (count, mut parameters, mut derived) = (self.parameters.len(), 0, 0);
        std::iter::from_fn(move || {
            if self.derived.get(derived).is_some_and(|next| next.after == parameters) {
                derived += 1;
                return Some(count + derived - 1);
            }
            parameters += 1;
            (parameters <= count).then_some(parameters - 1)
        })
    }

    /// Fills in the inputs in the order of their declarations.
    fn walk(&self, with_priors: bool, mut value: impl FnMut(usize, Option<&Truncated>) -> f64) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.values()];
        // One for each declaration: that of the group in hand.
        let mut inputs = vec![f64::NAN; self.declarations().len()];
        for input in self.in_order() {
            let (Declaration { grouping, reads, formula, .. }, parameter) =
                (self.declaration(input), self.parameters.get(input));
            let read = grouping.iter().flat_map(|&own| formula.inputs().map(move |read| (read, own)));
            let indexed: Vec<_> =
                read.filter_map(|(read, own)| Some((read, self.grouping(read)?, own))).collect();
            let (varies, mut prior) = (!indexed.is_empty() || !reads.is_empty(), None);
            for (level, slot) in self.slots(input).enumerate() {
                for &(read, coarse, own) in &indexed {
                    inputs[read] = values[self.slots(read).start + self.level_in(coarse, (own, level))];
                }
                let covariates = self.covariates_at(input, level);
                if with_priors && (level == 0 || varies) {
                    prior = parameter.and_then(|parameter| parameter.prior(&inputs, &covariates));
                }
                values[slot] = match parameter {
                    Some(_) => value(slot, prior.as_ref()),
                    None => formula.evaluate(&inputs, &covariates)[0],
                };
                inputs[input] = values[slot];
            }
        }
        values
    }
}

/// A continuous distribution confined to an open interval inside its support.
#[derive(Clone, Debug)]
pub(crate) struct Truncated {
    whole: Distribution,
    lo: f64,
    hi: f64,
    ln_mass: f64,
}

impl Truncated {
    /// From the family's arguments and then the two bounds. None if they leave no probability.
    pub fn new(family: Family, values: &[f64]) -> Option<Self> {
        let (arguments, &[lo, hi]) = values.split_last_chunk()?;
        let whole = Distribution::new(family, arguments).filter(|_| lo < hi)?;
        let (first, last) = whole.support();
        let (lo, hi) = (lo.max(first), hi.min(last));
        let ln_mass = whole.ln_between(lo, hi);
        (ln_mass.is_finite() && lo.next_up() < hi).then_some(Self { whole, lo, hi, ln_mass })
    }

    /// A value that has been rounded on to an end is outside, where some densities are infinite.
    fn ln_pdf(&self, x: f64) -> f64 {
        if self.lo < x && x < self.hi { self.whole.ln_pdf(x) - self.ln_mass } else { f64::NEG_INFINITY }
    }

    /// The parameter at an unconstrained coordinate, and the log of its derivative.
    fn value(&self, z: f64) -> (f64, f64) {
        match (self.lo.is_finite(), self.hi.is_finite()) {
            (false, false) => (z, 0.0),
            (true, false) => (self.lo + z.exp(), z),
            (false, true) => (self.hi - (-z).exp(), -z),
            (true, true) => {
                let width = self.hi - self.lo;
                let from_end = width / (1.0 + z.abs().exp());
                let value = if z < 0.0 { self.lo + from_end } else { self.hi - from_end };
                (value, width.ln() + ln_logistic(z) + ln_logistic(-z))
            }
        }
    }

    fn coordinate(&self, x: f64) -> f64 {
        match (self.lo.is_finite(), self.hi.is_finite()) {
            (false, false) => x,
            (true, false) => (x - self.lo).ln(),
            (false, true) => -(self.hi - x).ln(),
            (true, true) => (x - self.lo).ln() - (self.hi - x).ln(),
        }
    }

    /// Bisects the floating-point numbers strictly inside the interval, on the smaller tail.
    fn quantile(&self, p: f64) -> f64 {
        let below = ln_add(self.whole.ln_cdf(self.lo), p.ln() + self.ln_mass);
        let above = ln_add(self.whole.ln_sf(self.hi), (-p).ln_1p() + self.ln_mass);
        let reached =
            |x| if below < above { self.whole.ln_cdf(x) >= below } else { self.whole.ln_sf(x) <= above };
        // The map that `f64::total_cmp` uses: it orders numbers as integers, and is its own inverse.
        let flip = |bits: i64| bits ^ (((bits >> 63) as u64) >> 1) as i64;
        let number = |rank: i64| f64::from_bits(flip(rank) as u64);
        let rank = |x: f64| flip(x.to_bits() as i64);
        let (mut short, mut far) = (rank(self.lo.next_up()), rank(self.hi.next_down()));
        while short + 1 < far {
            let middle = short.midpoint(far);
            *(if reached(number(middle)) { &mut far } else { &mut short }) = middle;
        }
        number(far)
    }
}
