//! Decides whether single-precision lanes could show in a call's counts.
//!
//! The code is run once on estimates in place of rows. Whatever has no rule here, or fails one, gets double
//! precision, so a gap in the rules costs only time.

mod arithmetic;
mod estimate;
mod variates;

use std::f64::consts::FRAC_PI_2;

use estimate::{Estimate, MARGIN, Piles, Span};
use simile_model::UnaryOp;
use simile_simd::{Counter, Kernel, Precision};
use variates::Argument;

use crate::code::{Code, LoopKind, Node, Op, Region, Repeat, Step, Value};

/// The most steps to follow, passes of loops included.
const MAX_STEPS: usize = 10_000;

pub fn choose(code: &Code, shared: &[f64], rows: usize, counter: &Counter) -> Precision {
    // In a shorter call the analysis would cost more than it could save.
    if rows < if code.has_while { 2048 } else { 512 } {
        return Precision::Double;
    }
    let registers = vec![(0, Estimate::constant(0.0)); code.registers];
    let mut analysis = Analysis { shared: shared.to_vec(), registers, steps: 0, thresholds: Vec::new() };
    let suits = analysis.nodes(&code.nodes).is_some()
        && code
            .outputs
            .iter()
            .zip(counter.axes())
            .all(|(&output, axis)| analysis.registers[output].1.suits(axis));
    if suits { Precision::Single } else { Precision::Double }
}

struct Analysis {
    shared: Vec<f64>,
    /// The number of the step that made each value, and its estimate.
    registers: Vec<(usize, Estimate)>,
    steps: usize,
    /// The constants that values have been compared with, by the number of the step that made the value.
    thresholds: Vec<(usize, f64)>,
}

impl Analysis {
    fn estimate(&self, value: Value) -> Option<Estimate> {
        match value {
            Value::Shared(index) => Estimate::constant(self.shared[index]).checked(),
            Value::Lanes(register) => Some(self.registers[register].1),
        }
    }

    /// A value whose being zero or not is the same in both precisions.
    fn condition(&self, value: Value) -> Option<Estimate> {
        self.estimate(value).filter(|flag| flag.is_exact() || flag.range.smallest() > MARGIN * flag.absolute)
    }

    fn define(&mut self, register: usize, estimate: Estimate) {
        self.steps += 1;
        self.registers[register] = (self.steps, estimate);
    }

    fn nodes(&mut self, nodes: &[Node]) -> Option<()> {
        for node in nodes {
            match node {
                Node::Step(step) => {
                    let estimate = self.step(step)?.checked()?;
                    self.define(step.out, estimate);
                }
                Node::Region(region) => self.region(region)?,
            }
        }
        (self.steps < MAX_STEPS).then_some(())
    }

    fn step(&mut self, step: &Step) -> Option<Estimate> {
        match (step.op, &step.args[..]) {
            (Op::Draw(variate), args) => {
                let estimate = |index: usize| {
                    args.get(index).map_or(Some(Estimate::constant(0.0)), |&x| self.estimate(x))
                };
                let estimates = [estimate(0)?, estimate(1)?];
                let arguments = [0, 1].map(|index| Argument {
                    estimate: &estimates[index],
                    shared: args.get(index).and_then(|arg| match *arg {
                        Value::Shared(index) => Some(self.shared[index]),
                        Value::Lanes(_) => None,
                    }),
                });
                variates::estimate(variate, &arguments[..args.len()], self.steps as f64)
            }
            (Op::Apply(kernel), &[x]) => unary(kernel, &self.estimate(x)?),
            (Op::Apply(Kernel::Mul), &[a, b]) => self.product(a, b),
            (Op::Apply(Kernel::MulAdd), &[a, b, c]) => {
                self.product(a, b)?.checked()?.plus(&self.estimate(c)?)
            }
            (Op::Apply(kernel @ (Kernel::Less | Kernel::LessEq)), &[a, b]) => self.comparison(kernel, a, b),
            (Op::Apply(kernel @ (Kernel::And | Kernel::Or)), &[a, b]) => {
                let (a, b) = (self.condition(a)?, self.condition(b)?);
                let truth = match kernel {
                    Kernel::And => {
                        Span::between((a.truth.lo + b.truth.lo - 1.0).max(0.0), a.truth.hi.min(b.truth.hi))
                    }
                    _ => Span::between(a.truth.lo.max(b.truth.lo), (a.truth.hi + b.truth.hi).min(1.0)),
                };
                Some(Estimate::flag(truth, a.draws.hull(b.draws)))
            }
            (Op::Apply(kernel), &[a, b]) => binary(kernel, &self.estimate(a)?, &self.estimate(b)?),
            (Op::Apply(Kernel::Select), &[condition, yes, no]) => self.selection(condition, yes, no),
            _ => None,
        }
    }

    fn product(&self, a: Value, b: Value) -> Option<Estimate> {
        let x = self.estimate(a)?;
        if a == b && !x.whole { x.abs().power(2.0, false) } else { x.times(&self.estimate(b)?) }
    }

    fn selection(&self, condition: Value, yes: Value, no: Value) -> Option<Estimate> {
        let Estimate { truth: chance, draws, .. } = self.condition(condition)?;
        if chance.hi == 0.0 || chance.lo == 1.0 {
            return self.estimate(if chance.hi == 0.0 { no } else { yes });
        }
        let (yes, no) = (self.estimate(yes)?.forget_truth(), self.estimate(no)?.forget_truth());
        let mixed = |yes: f64, no: f64| chance.map(|chance| no + chance * (yes - no));
        let truth = mixed(yes.truth.lo, no.truth.lo).hull(mixed(yes.truth.hi, no.truth.hi));
        let either = yes.either(&no);
        Some(Estimate { draws: either.draws.hull(draws), truth, ..either })
    }

    /// A comparison is a cell's edge in all but name.
    fn comparison(&mut self, kernel: Kernel, left: Value, right: Value) -> Option<Estimate> {
        let (a, b) = (self.estimate(left)?, self.estimate(right)?);
        if !(a.is_exact() && b.is_exact()) {
            let (x, threshold, source) = match (a.as_constant(), b.as_constant()) {
                (_, Some(threshold)) => (blurred(a, &b), threshold, left.lanes()),
                (Some(threshold), _) => (blurred(b, &a), threshold, right.lanes()),
                _ => (a.plus(&b.negated())?, 0.0, None),
            };
            let inside = |span: Span, place: f64| span.lo < place && place < span.hi;
            x.is_sharp(|span| inside(span, threshold), |span| inside(span, threshold)).then_some(())?;
            if let Some(made_by) = source.map(|register| self.registers[register].0) {
                // Two thresholds that nearly meet make a narrow cell.
                let mut others = self.thresholds.iter().rev().take(64).filter(|other| other.0 == made_by);
                let near =
                    |&(_, other): &(usize, f64)| other != threshold && x.around(threshold).contains(other);
                (!others.any(near)).then_some(())?;
                self.thresholds.push((made_by, threshold));
            }
        }
        let holds = |a: f64, b: f64| f64::from(a < b || a == b && kernel == Kernel::LessEq);
        let truth = Span::between(holds(a.range.hi, b.range.lo), holds(a.range.lo, b.range.hi));
        Some(Estimate::flag(truth, a.draws.hull(b.draws)))
    }

    /// Follows passes until the chance of another is negligible. The results are whatever rows may leave with.
    fn region(&mut self, region: &Region) -> Option<()> {
        let enter = self.condition(region.enter)?;
        if let Some(repeat) = &region.repeat {
            self.condition(repeat.doomed).filter(|doomed| doomed.truth.hi == 0.0)?;
        }
        let mut results = Vec::new();
        for carried in &region.carried {
            let first = carried.first.map_or(Some(None), |first| self.estimate(first).map(Some))?;
            results.push(first.filter(|_| enter.truth.lo < 1.0));
            if let Some((current, first)) = carried.current.zip(first) {
                self.define(current, first.forget_truth());
            }
        }
        for &[outer, inner] in &region.captured {
            self.registers[inner] = (self.registers[outer].0, self.registers[outer].1.forget_truth());
        }
        // The chance of a pass is taken as if the row had entered, since the rows that do may be all that count.
        let (mut chance, mut deciders, mut passes) = (f64::from(enter.truth.hi > 0.0), enter.draws, 0.0);
        while chance > 1e-9 {
            if let Some(repeat) = &region.repeat {
                repeat.clocks.tick(&mut self.shared, passes == 0.0);
            }
            self.nodes(&region.body)?;
            (passes, self.steps) = (passes + 1.0, self.steps + 1);
            let repeat =
                region.repeat.as_ref().filter(|r| r.passes.is_none_or(|limit| passes < self.shared[limit]));
            let mut again =
                repeat.map_or(Some(Estimate::constant(0.0)), |repeat| self.condition(repeat.again))?;
            let has_clocks = repeat.is_some_and(|repeat| !repeat.clocks.clocks.is_empty());
            if !has_clocks && region.carried.iter().all(|carried| carried.current.is_none()) {
                // No pass reads what an earlier one wrote, so this one stands for them all.
                again.truth = Span::between(0.0, 0.0);
            } else if again.truth.hi == 1.0 && repeat.is_some_and(is_open_ended) {
                return None;
            }
            for (carried, result) in region.carried.iter().zip(&mut results) {
                let next = self.estimate(carried.next)?.forget_truth();
                if again.truth.lo < 1.0 {
                    let bulk = result.filter(|_| chance < 0.07).map_or(next.bulk, |usual| usual.bulk);
                    *result = Some(result.map_or(next, |earlier| earlier.either(&Estimate { bulk, ..next })));
                }
                carried.current.into_iter().for_each(|current| self.define(current, next));
            }
            (chance, deciders) = (chance * again.truth.hi, deciders.hull(again.draws));
        }
        for (carried, result) in region.carried.iter().zip(results) {
            if let Some(last) = carried.last {
                let result = result.unwrap_or(Estimate::constant(0.0)).forget_truth();
                self.define(last, Estimate { draws: result.draws.hull(deciders), ..result });
            }
        }
        Some(())
    }
}

/// Whether a loop's passes cannot be followed to their end, once all rows may go on.
fn is_open_ended(repeat: &Repeat) -> bool {
    repeat.kind == LoopKind::While && repeat.again.lanes().is_some()
}

/// `x` with the error of the threshold that it is compared with.
fn blurred(x: Estimate, threshold: &Estimate) -> Estimate {
    let piles = if threshold.is_exact() { x.piles } else { x.piles.map(|place| place, false) };
    let relative = x.relative + threshold.relative;
    Estimate { piles, relative, absolute: x.absolute + threshold.absolute, ..x }
}

fn unary(kernel: Kernel, x: &Estimate) -> Option<Estimate> {
    let shifted = |x: &Estimate, by: f64| x.plus(&Estimate::constant(by));
    match kernel {
        Kernel::Copy => Some(*x),
        Kernel::Floor | Kernel::Round | Kernel::Trunc if x.whole => Some(*x),
        Kernel::Scale if x.keeps_sign() => Some(*x),
        Kernel::InverseScale if x.range.lo > 0.0 => x.reciprocal(),
        Kernel::Abs => Some(x.abs()),
        Kernel::Sqrt => x.power(0.5, false),
        Kernel::Exp => Some(x.exp()),
        Kernel::Expm1 => shifted(&x.exp(), -1.0),
        Kernel::Log => x.log(),
        Kernel::Log1p => shifted(x, 1.0)?.log(),
        Kernel::Log2 => x.log()?.times(&Estimate::constant(std::f64::consts::LOG2_E)),
        Kernel::Log10 => x.log()?.times(&Estimate::constant(std::f64::consts::LOG10_E)),
        Kernel::Sin => Some(x.sine(0.0)),
        Kernel::Cos => Some(x.sine(FRAC_PI_2)),
        Kernel::Tanh => Some(x.squashed(f64::tanh, |_, y| 1.0 - y * y)),
        Kernel::Atan => Some(x.squashed(f64::atan, |x, _| 1.0 / (1.0 + x * x))),
        Kernel::NormalCdf => {
            Some(x.squashed(|x| UnaryOp::NormalCdf.apply(x), |x, _| 0.4 * (-x * x / 2.0).exp()))
        }
        _ => None,
    }
}

fn binary(kernel: Kernel, a: &Estimate, b: &Estimate) -> Option<Estimate> {
    match kernel {
        // Nothing that has an estimate is NaN.
        Kernel::Taint => Some(*a),
        Kernel::Add => a.plus(b),
        Kernel::Sub => a.plus(&b.negated()),
        Kernel::Div => a.times(&b.reciprocal()?.checked()?),
        Kernel::Pow => match b.as_constant() {
            Some(exponent) => a.power(exponent, true),
            None => Some(a.log()?.times(b)?.exp()),
        },
        Kernel::Min => Some(a.min(b)),
        Kernel::Max => Some(a.negated().min(&b.negated()).negated()),
        Kernel::Eq | Kernel::NotEq if a.is_exact() && b.is_exact() => {
            let differs = if b.piles == Piles::at(0.0, true) { a.truth } else { Estimate::ANY_CHANCE };
            let truth = if kernel == Kernel::Eq { differs.map(|chance| 1.0 - chance) } else { differs };
            Some(Estimate::flag(truth, a.draws.hull(b.draws)))
        }
        _ => None,
    }
}
