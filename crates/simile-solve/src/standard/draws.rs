//! Each family's draw, written as steps from a standard one. The solver then needs no rule for a family.

use simile_model::Domain::{Count, NotNegative, Positive, Probability};
use simile_model::{BinaryOp, Family, UnaryOp};

use crate::graph::{Graph, Id, Op};

/// The draw with this number. Arguments outside their domains make it NaN.
pub fn draw(g: &mut Graph, number: usize, family: Family, arguments: &[Id]) -> Id {
    use Family as F;
    let [a, b, c] = std::array::from_fn(|k| arguments[k.min(arguments.len() - 1)]);
    let standard = |g: &mut Graph, family: Family, shapes: &[Id]| g.apply(Op::Draw(number, family), shapes);
    let placed = |g: &mut Graph, family: Family, shapes: &[Id], location: Id, scale: Id| {
        let (z, scale) = (standard(g, family, shapes), g.guard(NotNegative, scale));
        let spread = g.mul(z, scale);
        g.add(spread, location)
    };
    match family {
        F::Normal | F::Cauchy | F::Logistic | F::Gumbel | F::Laplace => placed(g, family, &[], a, b),
        F::Gev | F::GenPareto => placed(g, family, &[c], a, b),
        F::StudentT => {
            let df = g.guard(Positive, a);
            placed(g, family, &[df], b, c)
        }
        F::Uniform => {
            let width = g.sub(b, a);
            placed(g, family, &[], a, width)
        }
        F::Triangular => {
            let (width, rise) = (g.sub(b, a), g.sub(c, a));
            let mode = g.div(rise, width);
            let mode = g.guard(Probability, mode);
            placed(g, family, &[mode], a, width)
        }
        F::Lognormal => {
            let ln = placed(g, F::Normal, &[], a, b);
            g.exp(ln)
        }
        F::Weibull | F::Loglogistic => {
            let z = standard(g, if family == F::Weibull { F::Gumbel } else { F::Logistic }, &[]);
            let (shape, scale) = (g.guard(Positive, a), g.guard(Positive, b));
            let (spread, ln_scale) = (g.div(z, shape), g.ln(scale));
            let ln = g.sub(ln_scale, spread);
            g.exp(ln)
        }
        F::Exponential => {
            let (z, rate) = (standard(g, family, &[]), g.guard(Positive, a));
            g.div(z, rate)
        }
        F::Gamma => {
            let (shape, rate) = (g.guard(Positive, a), g.guard(Positive, b));
            let z = standard(g, family, &[shape]);
            g.div(z, rate)
        }
        F::InvGaussian => {
            let (mean, shape) = (g.guard(Positive, a), g.guard(Positive, b));
            let ratio = g.div(shape, mean);
            let z = standard(g, family, &[ratio]);
            g.mul(z, mean)
        }
        F::Binomial if g.constant(a) == Some(1.0) => draw(g, number, F::Bernoulli, &[b]),
        F::Beta | F::Binomial | F::NegBinomial | F::Poisson => {
            let domains: &[_] = match family {
                F::Beta => &[Positive, Positive],
                F::Binomial => &[Count, Probability],
                F::NegBinomial => &[Positive, NotNegative],
                _ => &[NotNegative],
            };
            let shapes: Vec<Id> =
                domains.iter().zip(arguments).map(|(&domain, &x)| g.guard(domain, x)).collect();
            standard(g, family, &shapes)
        }
        F::Bernoulli => {
            let p = g.guard(Probability, a);
            let shares = [g.ln_complement(p), g.ln(p)];
            g.apply(Op::Choice(number), &shares)
        }
        F::Categorical => {
            let weights: Vec<Id> = arguments.iter().map(|&weight| g.guard(NotNegative, weight)).collect();
            let total = weights[1..].iter().fold(weights[0], |total, &weight| g.add(total, weight));
            let ln_total = g.ln(total);
            let share = |&weight: &Id| {
                let ln_weight = g.ln(weight);
                g.sub(ln_weight, ln_total)
            };
            let shares: Vec<Id> = weights.iter().map(share).collect();
            let position = g.apply(Op::Choice(number), &shares);
            g.with(BinaryOp::Add, position, 1.0)
        }
    }
}

/// The log probability of the whole numbers from `first` to `last`. One number gets a formula, so that the parts
/// of it that read only data are worked out once.
pub fn ln_mass_of_counts(g: &mut Graph, family: Family, [first, last]: [Id; 2], shapes: &[Id]) -> Id {
    let first = g.with(BinaryOp::Max, first, 0.0);
    let several = g.apply(Op::LnMass(family), &[&[first, last], shapes].concat());
    let (is_one, one) = (g.binary(BinaryOp::Eq, first, last), ln_mass_at(g, family, first, shapes));
    g.select(is_one, one, several)
}

fn ln_mass_at(g: &mut Graph, family: Family, x: Id, shapes: &[Id]) -> Id {
    let next = g.with(BinaryOp::Add, x, 1.0);
    // ln C(x + rest, x) = -ln(x + rest + 1) - ln B(x + 1, rest + 1)
    let ln_ways = |g: &mut Graph, rest_and_one: Id| {
        let (ln_beta, all) = (g.apply(Op::LnBeta, &[next, rest_and_one]), g.add(x, rest_and_one));
        let ln_all = g.ln(all);
        let sum = g.add(ln_beta, ln_all);
        g.neg(sum)
    };
    let (kernel, constant) = match (family, shapes) {
        (Family::Binomial, &[n, p]) => {
            let rest = g.sub(n, x);
            let rest = g.guard(NotNegative, rest);
            let (ln_p, ln_q, rest_and_one) = (g.ln(p), g.ln_complement(p), g.with(BinaryOp::Add, rest, 1.0));
            let (hits, misses) = (g.times(x, ln_p), g.times(rest, ln_q));
            (g.add(hits, misses), ln_ways(g, rest_and_one))
        }
        (Family::NegBinomial, &[size, mean]) => {
            let odds = g.div(mean, size);
            let (ln_odds, ln_total) = (g.ln(odds), g.unary(UnaryOp::Log1p, odds));
            let (hits, all) = (g.times(x, ln_odds), g.add(x, size));
            let total = g.mul(all, ln_total);
            (g.sub(hits, total), ln_ways(g, size))
        }
        _ => {
            let (ln_rate, ln_factorial) = (g.ln(shapes[0]), g.unary(UnaryOp::Lgamma, next));
            let hits = g.times(x, ln_rate);
            (g.sub(hits, shapes[0]), g.neg(ln_factorial))
        }
    };
    g.add(kernel, constant)
}
