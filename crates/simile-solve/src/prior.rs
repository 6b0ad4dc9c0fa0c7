//! The joint prior with its gradient, in coordinates whose centring can be chosen for each parameter.
//!
//! Let y be a parameter on the unconstrained scale, and m and s the location and scale that its prior has there,
//! given the parameters before it. With a *centring* c from 0 to 1, its *position* is u, where
//! y = m + s^(1 − c) (u − c m). So c = 1 is the form as written, and c = 0 the non-centred one (Gorinova, Moore and
//! Hoffman 2020). Any smooth m and s give the same posterior; good ones make it easy to sample.

use std::ops::Range;

use simile_model::{BinaryOp, Family, Priors, UnaryOp};

use crate::graph::{Graph, Id, Op};
use crate::inputs;
use crate::solver::{Event, Point, Set, Solver};
use crate::standard;
use crate::tape::{Scratch, Store, Tape};

const INF: f64 = f64::INFINITY;
/// The outputs of a declaration's tape.
const VALUE: usize = 0;
const LN_DENSITY: usize = 1;
const LOCATION: usize = 2;
const LN_SCALE: usize = 3;

/// Its tapes read the parameters, then their positions, then their centrings.
#[derive(Debug)]
pub struct PriorGradient {
    declarations: Vec<(Range<usize>, Tape)>,
    /// Whether each parameter's prior depends on other parameters. Centring changes nothing for the rest.
    is_dependent: Vec<bool>,
}

/// One evaluation after another of a [`PriorGradient`].
pub struct PriorPass<'p> {
    prior: &'p PriorGradient,
    inputs: Vec<f64>,
    slopes: Vec<f64>,
    scratches: Vec<Scratch>,
}

impl PriorGradient {
    pub fn new(priors: &Priors) -> Self {
        let count = priors.parameters.len();
        let dimension = priors.dimension();
        let mut prior = Self { declarations: Vec::new(), is_dependent: Vec::new() };
        for input in 0..count {
            let (tape, is_dependent) = declaration(priors, input, dimension);
            prior.is_dependent.extend(priors.slots(input).map(|_| is_dependent));
            prior.declarations.push((priors.slots(input), tape));
        }
        prior
    }

    pub fn is_dependent(&self) -> &[bool] {
        &self.is_dependent
    }

    pub fn pass(&self, centring: &[f64]) -> PriorPass<'_> {
        let inputs = [&vec![f64::NAN; 2 * centring.len()], centring].concat();
        let scratches = vec![Scratch::default(); self.declarations.len()];
        PriorPass { prior: self, slopes: vec![0.0; inputs.len()], inputs, scratches }
    }
}

impl PriorPass<'_> {
    /// The log density of a position, with the Jacobians. Minus infinity where it is not finite.
    pub fn forward(&mut self, position: &[f64]) -> f64 {
        self.inputs[position.len()..][..position.len()].copy_from_slice(position);
        self.slopes.fill(0.0);
        let mut sum = 0.0;
        for ((slots, tape), scratch) in self.prior.declarations.iter().zip(&mut self.scratches) {
            tape.begin(&self.inputs, true, scratch);
            tape.forward(&self.inputs, 0, scratch);
            self.inputs[slots.clone()].copy_from_slice(tape.output(VALUE, scratch));
            sum += tape.output(LN_DENSITY, scratch).iter().sum::<f64>();
        }
        if sum.is_finite() { sum } else { f64::NEG_INFINITY }
    }

    /// The parameters at the last position, and where to add the log likelihood's derivatives by them.
    pub fn parameters(&mut self) -> (&[f64], &mut [f64]) {
        let dimension = self.prior.is_dependent.len();
        (&self.inputs[..dimension], &mut self.slopes[..dimension])
    }

    /// The gradient by the position of the log prior plus that log likelihood. Once for each `forward`.
    pub fn backward(&mut self, gradient: &mut [f64]) {
        for ((slots, tape), scratch) in self.prior.declarations.iter().zip(&mut self.scratches).rev() {
            tape.weigh(VALUE, self.slopes[slots.clone()].iter().copied(), scratch);
            tape.weigh(LN_DENSITY, std::iter::repeat(1.0), scratch);
            tape.backward(scratch, &mut self.slopes);
            tape.end(scratch, &mut self.slopes);
        }
        gradient.copy_from_slice(&self.slopes[gradient.len()..][..gradient.len()]);
    }

    /// Each parameter's m and ln s at the last position.
    pub fn frames(&self) -> Vec<[f64; 2]> {
        let declarations = self.prior.declarations.iter().zip(&self.scratches);
        let frames = declarations.flat_map(|((_, tape), scratch)| {
            tape.output(LOCATION, scratch).iter().zip(tape.output(LN_SCALE, scratch))
        });
        frames.map(|(&location, &ln_scale)| [location, ln_scale]).collect()
    }
}

/// A declaration's tape, with a row for each of its values, and whether its prior reads other parameters.
fn declaration(priors: &Priors, input: usize, dimension: usize) -> (Tape, bool) {
    let (g, store) = (&mut Graph::default(), &mut Store::default());
    let (parameter, slots) = (&priors.parameters[input], priors.slots(input));
    let mut levels = Vec::new();
    if let Some(own) = priors.grouping(input) {
        levels.push((own, (0..slots.len() as u32).collect()));
        for coarse in parameter.arguments.inputs().filter_map(|read| priors.grouping(read)) {
            if levels.iter().all(|(known, _)| *known != coarse) {
                levels.push((coarse, priors.parents(own, coarse).to_vec()));
            }
        }
    }
    let own_levels = levels.first().map(|_| 0);
    let read = inputs::declarations(g, store, priors, parameter.arguments.inputs(), levels);
    let columns: Vec<Id> =
        priors.covariates(input).iter().map(|column| store.column(g, column.clone())).collect();
    let outputs = inputs::formula(g, &parameter.arguments, &read, &columns);
    let (arguments, &bounds) = outputs.split_last_chunk().expect("a prior ends with its two bounds");
    let is_dependent = outputs.iter().any(|&id| g[id].by_input);

    let [position, centring] = [1, 2].map(|part| {
        g.apply(
            Op::Input { start: part * dimension + slots.start, levels: own_levels, is_positive: false },
            &[],
        )
    });
    let prior = Prior::new(g, parameter.family, arguments, bounds);
    let zero = g.number(0.0);
    let [location, ln_scale] = if is_dependent { prior.frame(g) } else { [zero; 2] };
    let centring = if is_dependent { centring } else { zero };
    let (kept_location, kept_scale) = (g.mul(centring, location), g.mul(centring, ln_scale));
    let (offset, ln_stretch) = (g.sub(position, kept_location), g.sub(ln_scale, kept_scale));
    let stretch = g.exp(ln_stretch);
    let spread = g.mul(stretch, offset);
    let coordinate = g.add(location, spread);
    let (value, ln_slope) = prior.constrained(g, coordinate);
    let ln_jacobian = g.add(ln_stretch, ln_slope);
    let ln_density = prior.ln_density(g, value, ln_jacobian);
    let rows: Vec<usize> = (0..slots.len()).collect();
    (Tape::new(g, &[value, ln_density, location, ln_scale], store, &rows, rows.len()), is_dependent)
}

struct Prior<'a> {
    family: Family,
    arguments: &'a [Id],
    is_truncated: bool,
    /// Of the support, once truncated.
    ends: [Id; 2],
    has_end: [Id; 2],
}

impl<'a> Prior<'a> {
    fn new(g: &mut Graph, family: Family, arguments: &'a [Id], bounds: [Id; 2]) -> Self {
        use Family as F;
        let [below, zero, one, above] = [-INF, 0.0, 1.0, INF].map(|x| g.number(x));
        let support = match (family, arguments) {
            (F::Uniform | F::Triangular, &[min, max, ..]) => [min, max],
            (F::Beta, _) => [zero, one],
            (F::Gev | F::GenPareto, &[location, scale, shape]) => {
                let reach = g.div(scale, shape);
                let (end, is_heavy, is_short) =
                    (g.sub(location, reach), g.less(zero, shape), g.less(shape, zero));
                let start = if family == F::Gev { g.select(is_heavy, end, below) } else { location };
                [start, g.select(is_short, end, above)]
            }
            _ => [if standard::is_not_negative(family) { zero } else { below }, above],
        };
        let ends = [g.max(support[0], bounds[0]), g.min(support[1], bounds[1])];
        let has_end = [g.less(below, ends[0]), g.less(ends[1], above)];
        let has_end = if matches!(family, F::Uniform | F::Triangular) { [one; 2] } else { has_end };
        Self { family, arguments, is_truncated: bounds != [below, above], ends, has_end }
    }

    /// One of four values, for a support with no end, a lower one, an upper one, or both.
    fn by_ends(&self, g: &mut Graph, [neither, lower, upper, both]: [Id; 4]) -> Id {
        let (with, without) =
            (g.select(self.has_end[1], both, lower), g.select(self.has_end[1], upper, neither));
        g.select(self.has_end[0], with, without)
    }

    /// The parameter at an unconstrained coordinate, and the log of its derivative.
    fn constrained(&self, g: &mut Graph, y: Id) -> (Id, Id) {
        let ([lo, hi], negated, zero) = (self.ends, g.neg(y), g.number(0.0));
        let (up, down, width) = (g.exp(y), g.exp(negated), g.sub(hi, lo));
        let (above_lo, below_hi) = (g.add(lo, up), g.sub(hi, down));
        let shares = [y, negated].map(|y| g.unary(UnaryOp::InvLogit, y));
        let [from_lo, from_hi] = shares.map(|share| g.mul(width, share));
        let (is_low, low, high) = (g.less(y, zero), g.add(lo, from_lo), g.sub(hi, from_hi));
        let between = g.select(is_low, low, high);
        let ln_between = [shares[0], shares[1], width].into_iter().fold(zero, |sum, factor| {
            let ln_factor = g.ln(factor);
            g.add(sum, ln_factor)
        });
        (self.by_ends(g, [y, above_lo, below_hi, between]), self.by_ends(g, [zero, y, negated, ln_between]))
    }

    fn ln_density(&self, g: &mut Graph, value: Id, ln_jacobian: Id) -> Id {
        let draw = standard::draw(g, 0, self.family, self.arguments);
        let (open, closed) = ([g.number(0.0); 2], [g.number(1.0); 2]);
        // A value that has been rounded on to an end is outside, where some densities are infinite.
        let is_inside = Set::between(self.ends, open).holds(g, value);
        let is_bounded = g.or(self.has_end[0], self.has_end[1]);
        let is_inside = g.select(is_bounded, is_inside, closed[0]);
        let ln_inside = g.ln_truth(is_inside);
        let point = Point { at: value, ln_width: g.add(ln_jacobian, ln_inside) };
        let at_value = Event::of(draw, Set { point: Some(point), ..Set::between([value; 2], closed) });
        let allowed = match self.is_truncated {
            true => Event::of(draw, Set::between(self.ends, closed)),
            false => Event::default(),
        };
        let [ln_density, ln_mass] = [at_value, allowed]
            .map(|event| Solver::new(g).ln_probability(event).expect("one draw can always be solved"));
        g.sub(ln_density, ln_mass)
    }

    /// The prior's location and log scale on the unconstrained scale: near its mode, and from its curvature.
    fn frame(&self, g: &mut Graph) -> [Id; 2] {
        use Family as F;
        let [a, b, c] = std::array::from_fn(|k| self.arguments[k.min(self.arguments.len() - 1)]);
        let (zero, one) = (g.number(0.0), g.number(1.0));
        let ln_root = |g: &mut Graph, variance: Id| {
            let ln_variance = g.ln(variance);
            g.with(BinaryOp::Mul, ln_variance, 0.5)
        };
        let (centre, spread) = match self.family {
            F::Uniform | F::Triangular => return [zero; 2],
            F::Beta if self.is_truncated => return [zero; 2],
            F::Beta => {
                let (odds, parts) = (g.div(a, b), [g.div(one, a), g.div(one, b)]);
                let variance = g.add(parts[0], parts[1]);
                return [g.ln(odds), ln_root(g, variance)];
            }
            F::StudentT => (b, c),
            F::Normal | F::Cauchy | F::Logistic | F::Gumbel | F::Laplace | F::Gev | F::GenPareto => (a, b),
            // The rest are positive: a typical value, and the relative spread.
            family => {
                let (typical, relative) = match family {
                    F::Lognormal => (g.exp(a), b),
                    F::Weibull | F::Loglogistic => (b, g.div(one, a)),
                    F::Gamma => (g.div(a, b), g.with(BinaryOp::Pow, a, -0.5)),
                    F::InvGaussian => {
                        let sum = g.add(a, b);
                        let variance = g.div(a, sum);
                        (a, g.sqrt(variance))
                    }
                    _ => (g.div(one, a), one),
                };
                if !self.is_truncated {
                    return [g.ln(typical), g.ln(relative)];
                }
                (typical, g.mul(typical, relative))
            }
        };
        let distances = [g.sub(centre, self.ends[0]), g.sub(self.ends[1], centre)];
        let [[ln_lower, lower], [ln_upper, upper]] =
            distances.map(|distance| beside_end(g, distance, spread));
        let (negated, odds, both) = (g.neg(ln_upper), g.sub(ln_lower, ln_upper), g.add(lower, upper));
        let scale = self.by_ends(g, [spread, lower, upper, both]);
        [self.by_ends(g, [centre, ln_lower, negated, odds]), g.ln(scale)]
    }
}

/// For a normal distribution cut off at `distance` below its mean, the mode of the log of the distance from the
/// cut, and the standard deviation that its curvature gives. The mode x solves x² − distance x = sd².
fn beside_end(g: &mut Graph, distance: Id, sd: Id) -> [Id; 2] {
    let ratio = g.div(distance, sd);
    let half = g.with(BinaryOp::Mul, ratio, 0.5);
    let (ln_relative, ln_sd) = (g.apply(Op::Asinh, &[half]), g.ln(sd));
    let doubled = g.with(BinaryOp::Mul, ln_relative, -2.0);
    let variance = g.unary(UnaryOp::InvLogit, doubled);
    [g.add(ln_relative, ln_sd), g.sqrt(variance)]
}
