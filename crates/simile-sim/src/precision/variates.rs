//! The estimates of standard variates.

use simile_simd::Variate;

use super::estimate::{BLUR, Estimate, ROUNDING, Span};

/// The probability beyond each end of a range.
const TAIL: f64 = 1e-10;
/// The normal deviates at the ends of a range and of a bulk.
const DEVIATES: [f64; 2] = [6.5, 1.5];

/// An argument of a variate.
#[derive(Clone, Copy)]
pub struct Argument<'a> {
    pub estimate: &'a Estimate,
    /// Shared arguments reach a kernel in double precision.
    pub shared: Option<f64>,
}

impl Argument<'_> {
    /// The range and the bulk of a positive argument, if its error does not move a distribution whose
    /// coefficient of variation is 1/√`concentration`.
    fn steady(&self, concentration: f64) -> Option<[Span; 2]> {
        let Estimate { range, bulk, relative, absolute, .. } = *self.estimate;
        let error = relative + if absolute > 0.0 { absolute / bulk.lo } else { 0.0 };
        let steady = self.shared.is_some() || error * concentration.max(1.0).sqrt() <= BLUR / 4.0;
        (steady && self.estimate.keeps_sign()).then_some([range, bulk])
    }

    /// The same for a probability, whose complement matters too.
    fn chance(&self, trials: f64) -> Option<[Span; 2]> {
        let [range, bulk] = self.steady(trials)?;
        let error = (self.estimate.error_at(1.0) + ROUNDING) * trials.max(1.0).sqrt();
        (range.hi <= 1.0 && (self.shared.is_some() || error <= BLUR * (1.0 - bulk.hi)))
            .then_some([range, bulk])
    }
}

/// `serial` is higher than that of any earlier draw.
pub fn estimate(variate: Variate, args: &[Argument<'_>], serial: f64) -> Option<Estimate> {
    let noise = Span::between(serial, serial);
    let draws = args.iter().fold(noise, |draws, arg| draws.hull(arg.estimate.draws));
    // The errors are in roundings.
    let smooth = |spans: [Span; 2], spread: f64, errors: [f64; 2]| {
        let [absolute, relative] = errors.map(|error| error * ROUNDING);
        Some(Estimate { absolute, relative, spread, noise, ..Estimate::inexact(spans, draws) })
    };
    let symmetric = |ends: [f64; 2]| ends.map(|end| Span::between(-end, end));
    let at_least_one = |index: usize| args[index].shared.filter(|&x| x >= 1.0);
    match variate {
        Variate::Uniform => smooth([Span::between(TAIL, 1.0), Span::between(0.07, 0.93)], 1.0, [0.0, 1.0]),
        Variate::Exponential => {
            smooth([Span::between(TAIL, 23.0), Span::between(0.07, 2.7)], 1.0, [0.0, 2.0])
        }
        Variate::Normal => smooth(symmetric(DEVIATES), 2.5, [2.0, 2.0]),
        Variate::Cauchy => smooth(symmetric([1.0 / TAIL, 4.5]), 3.0, [2.0, 3.0]),
        Variate::Logistic => smooth(symmetric([23.0, 2.6]), 4.0, [3.0, 2.0]),
        Variate::Laplace => smooth(symmetric([23.0, 2.0]), 1.0, [2.0, 2.0]),
        Variate::StudentT => {
            let df = at_least_one(0)?;
            smooth(symmetric([7.0 * TAIL.powf(-1.0 / df), 1.5 + 3.0 / df]), 2.5, [0.0, 1.0])
        }
        Variate::Gamma => {
            let [range, bulk] =
                args[0].steady(args[0].estimate.typical()).filter(|[range, _]| range.lo >= 1.0)?;
            let spans = [gamma_span(range, DEVIATES[0], TAIL), gamma_span(bulk, DEVIATES[1], 0.07)];
            // A small shape makes values near zero from a root that has lost its leading digits.
            let errors = if range.lo < 16.0 { [2.0 * bulk.hi.min(16.0), 4.0] } else { [0.0, 6.0] };
            smooth(spans, bulk.lo.sqrt(), errors)
        }
        Variate::Beta => {
            let (a, b) = (at_least_one(0)?, at_least_one(1)?);
            let (mean, sd) = (a / (a + b), (a * b / (a + b + 1.0)).sqrt() / (a + b));
            let range = Span::between(TAIL.powf(1.0 / a) * mean / 3.0, 1.0);
            let bulk = Span::between((mean - 1.5 * sd).max(0.07 * mean), (mean + 1.5 * sd).min(1.0));
            smooth([range, bulk], sd, [0.0, 1.0])
        }
        Variate::InvGaussian => {
            let (mean, shape) = args[0].shared.zip(args[1].shared).filter(|&(a, b)| a > 0.0 && b > 0.0)?;
            let spans = DEVIATES.map(|z| {
                let w = z * z * mean / shape / 2.0;
                let ratio = 1.0 + w + (w * (2.0 + w)).sqrt();
                Span::between(mean / ratio, mean * ratio)
            });
            smooth(spans, spans[1].lo * (1.0 - spans[1].lo / mean), [0.0, 1.0])
        }
        Variate::Bernoulli => Some(Estimate::flag(args[0].chance(1.0)?[0], draws)),
        Variate::Poisson => {
            let [range, bulk] = args[0].steady(args[0].estimate.typical())?;
            let top = (range.hi + 7.0 * range.hi.sqrt() + 20.0).ceil();
            Estimate::whole(Span::between(0.0, top), count_bulk(bulk, top), draws)
        }
        Variate::Binomial => {
            let n = Some(args[0].estimate).filter(|n| n.whole && n.range.lo >= 0.0)?;
            let [_, p] = args[1].chance(n.typical())?;
            let means = Span::between(n.bulk.lo * p.lo, n.bulk.hi * p.hi);
            Estimate::whole(Span::between(0.0, n.range.hi), count_bulk(means, n.range.hi), draws)
        }
    }
}

/// Where a gamma variate lies, but for about `tail` on each side. P(X < x) ≤ (ex/k)ᵏ bounds the lower end.
fn gamma_span(shapes: Span, deviate: f64, tail: f64) -> Span {
    let k = shapes.lo;
    let lo = (k - deviate * k.sqrt()).max(k / std::f64::consts::E * tail.powf(1.0 / k));
    Span { lo, hi: shapes.hi + deviate * shapes.hi.sqrt() + deviate * deviate / 2.0 }
}

fn count_bulk(means: Span, top: f64) -> Span {
    let lo = (means.lo - 1.5 * means.lo.sqrt()).max(0.0);
    Span { lo, hi: (means.hi + 1.5 * means.hi.sqrt() + 1.0).min(top) }
}
