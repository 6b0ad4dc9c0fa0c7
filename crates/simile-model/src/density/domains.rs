//! Finds a draw whose argument is outside its domain whatever the parameters are.
//!
//! The body is followed once with what is known of each value. Whatever has no rule here is unknown, so a
//! gap in the rules only loses a message.

use super::Domain;
use crate::error::{Result, fault};
use crate::formula::Step;
use crate::{BinaryOp, Expr, Family, Model, ModelError, Priors, Span, Stmt, UnaryOp};

const INF: f64 = f64::INFINITY;

#[derive(Clone, Copy, PartialEq)]
struct Known {
    lo: f64,
    hi: f64,
    /// Whether it has a density, and so is never a whole number.
    smooth: bool,
    /// A bit for each parameter and draw that it may depend on. They share the 64 bits.
    sources: u64,
}

const UNKNOWN: Known = Known { lo: -INF, hi: INF, smooth: false, sources: u64::MAX };

impl Known {
    fn constant(x: f64) -> Self {
        if x.is_nan() { UNKNOWN } else { Self { lo: x, hi: x, smooth: false, sources: 0 } }
    }

    fn value(self) -> Option<f64> {
        (self.lo == self.hi).then_some(self.lo)
    }

    /// With the range that spans these values, of which those that are NaN say nothing.
    fn spanning(self, ends: &[f64]) -> Self {
        let (lo, hi) = ends.iter().fold((INF, -INF), |(lo, hi), &end| (end.min(lo), end.max(hi)));
        if lo <= hi { Self { lo, hi, ..self } } else { UNKNOWN }
    }

    fn unary(self, op: UnaryOp) -> Self {
        use UnaryOp::*;
        match op {
            _ if self.value().is_some() => Self::constant(op.apply(self.lo)),
            Log | Sqrt if self.lo < 0.0 => Self { lo: -INF, hi: INF, ..self },
            Neg | Exp | Log | Sqrt | InvLogit => self.spanning(&[op.apply(self.lo), op.apply(self.hi)]),
            Abs => Self { lo: 0.0, hi: INF, ..self },
            _ => UNKNOWN,
        }
    }

    fn binary(self, op: BinaryOp, other: Self) -> Self {
        use BinaryOp::*;
        let sources = self.sources | other.sources;
        let smooth = (self.smooth || other.smooth) && self.sources & other.sources == 0;
        let never_zero = [self, other].iter().all(|x| x.smooth || x.lo > 0.0 || x.hi < 0.0);
        let corners = [self.lo, self.hi].map(|a| [other.lo, other.hi].map(|b| op.apply(a, b)));
        let result = |smooth| Self { smooth, sources, ..UNKNOWN };
        match op {
            _ if self.value().and(other.value()).is_some() => Self::constant(corners[0][0]),
            And if self.value() == Some(0.0) || other.value() == Some(0.0) => Self::constant(0.0),
            Add | Sub => result(smooth).spanning(corners.as_flattened()),
            Div if other.lo < 0.0 => result(smooth && never_zero),
            Mul | Div => result(smooth && never_zero).spanning(corners.as_flattened()),
            _ => UNKNOWN,
        }
    }

    /// How it is outside a domain, if it always is. A body may use the domain's edge, such as an sd of 0.
    fn outside(self, domain: Domain) -> Option<String> {
        let below = domain != Domain::Real && (self.hi < 0.0 || self.hi == 0.0 && self.smooth);
        let above = domain == Domain::Probability && (self.lo > 1.0 || self.lo == 1.0 && self.smooth);
        match self.value() {
            Some(x) => (below || above || domain == Domain::Count && !domain.holds(x)).then(|| x.to_string()),
            None if below => Some("always negative".to_owned()),
            None if above => Some("always above 1".to_owned()),
            None => (domain == Domain::Count && self.smooth).then(|| "continuous".to_owned()),
        }
    }
}

/// What is known of the parameters and the `let` quantities.
fn inputs(priors: &Priors) -> Vec<Known> {
    let mut inputs = vec![UNKNOWN; priors.parameters.len() + priors.derived.len()];
    for (index, parameter) in priors.parameters.iter().enumerate() {
        let (lo, hi) = parameter.support().unwrap_or((-INF, INF));
        inputs[index] = Known { lo, hi, smooth: true, sources: 1 << (index % 64) };
    }
    for (slot, quantity) in priors.derived.iter().enumerate() {
        let mut values: Vec<Known> = Vec::new();
        for step in &quantity.value.steps {
            values.push(match *step {
                Step::Const(x) => Known::constant(x),
                Step::Input(index) => inputs[index],
                Step::Unary(op, x) => values[x].unary(op),
                Step::Binary(op, a, b) => values[a].binary(op, values[b]),
                _ => UNKNOWN,
            });
        }
        inputs[priors.parameters.len() + slot] = values[quantity.value.outputs[0]];
    }
    inputs
}

struct Walk {
    inputs: Vec<Known>,
    locals: Vec<Known>,
    /// How many parameters and draws there have been.
    sources: usize,
    /// Whether an unknown condition leads here, which may be what keeps an argument in its domain.
    guarded: bool,
}

impl Walk {
    fn value(&mut self, expr: &Expr) -> Result<Known> {
        Ok(match expr {
            Expr::Const(x) => Known::constant(*x),
            Expr::Input(index) => self.inputs.get(*index).copied().unwrap_or(UNKNOWN),
            Expr::Local(local) => self.locals[*local],
            Expr::Unary(op, x) => self.value(x)?.unary(*op),
            Expr::Binary(op, a, b) => self.value(a)?.binary(*op, self.value(b)?),
            Expr::Draw(family, arguments, span) => {
                let arguments = arguments.iter().map(|x| self.value(x)).collect::<Result<Vec<_>>>()?;
                self.draw(*family, &arguments, *span)?
            }
        })
    }

    fn draw(&mut self, family: Family, arguments: &[Known], span: Span) -> Result<Known> {
        for (index, argument) in arguments.iter().enumerate() {
            let (name, _, domain) = family.formal(index);
            let Some(how) = argument.outside(domain) else { continue };
            let fractional = domain == Domain::Count && argument.hi > 0.0;
            // No condition makes a continuous value whole.
            if !self.guarded || fractional && argument.smooth {
                let message =
                    format!("`{name}` of `{}` must be {}, but is {how}", family.word(), domain.description());
                let mend = if fractional { "make it whole with `round(…)`" } else { &family.usage() };
                return fault(span, message, mend);
            }
        }
        let known: Vec<_> = arguments.iter().map(|argument| argument.value()).collect();
        let (lo, hi) = family.support(&known);
        let spreads = |(index, x): (usize, &Known)| {
            x.smooth || x.lo > 0.0 || x.value().is_some() && family.formal(index).2 == Domain::Real
        };
        self.sources += 1;
        let sources = arguments.iter().fold(1 << (self.sources % 64), |all, argument| all | argument.sources);
        let smooth = !family.counts() && lo < hi && arguments.iter().enumerate().all(spreads);
        Ok(Known { smooth, sources, ..UNKNOWN }.spanning(&[lo, hi]))
    }

    /// Returns whether the statements are certain to `break`.
    fn statements(&mut self, statements: &[Stmt]) -> Result<bool> {
        for statement in statements {
            match statement {
                Stmt::Assign { local, value } => self.locals[*local] = self.value(value)?,
                Stmt::If { condition, then, otherwise } => {
                    let Some(known) = self.value(condition)?.value() else {
                        self.either(then, otherwise)?;
                        continue;
                    };
                    if self.statements(if known == 0.0 { otherwise } else { then })? {
                        return Ok(true);
                    }
                }
                Stmt::While { condition, body, .. } => {
                    if self.value(condition)?.value() != Some(0.0) {
                        self.first_pass(body)?;
                    }
                }
                Stmt::For { local, from, to, body, .. } => {
                    let (from, to) = (self.value(from)?, self.value(to)?);
                    self.locals[*local] = from;
                    if from.lo <= to.hi {
                        self.first_pass(body)?;
                    }
                }
                Stmt::Break => return Ok(true),
            }
        }
        Ok(false)
    }

    fn either(&mut self, then: &[Stmt], otherwise: &[Stmt]) -> Result<()> {
        let (before, mut guarded) = (self.locals.clone(), self.guarded);
        for side in [then, otherwise] {
            self.guarded = true;
            self.statements(side)?;
            self.locals.clone_from(&before);
        }
        guarded |= self.forget(then) | self.forget(otherwise);
        self.guarded = guarded;
        Ok(())
    }

    fn first_pass(&mut self, body: &[Stmt]) -> Result<()> {
        let guarded = self.guarded;
        self.statements(body)?;
        self.forget(body);
        self.guarded = guarded;
        Ok(())
    }

    /// Forgets the variables that the statements may set, and returns whether they hold a `break`.
    fn forget(&mut self, statements: &[Stmt]) -> bool {
        let mut breaks = false;
        for statement in statements {
            match statement {
                Stmt::Assign { local, .. } => self.locals[*local] = UNKNOWN,
                Stmt::If { then, otherwise, .. } => breaks |= self.forget(then) | self.forget(otherwise),
                Stmt::While { body, .. } | Stmt::For { body, .. } => breaks |= self.forget(body),
                Stmt::Break => breaks = true,
            }
        }
        breaks
    }
}

impl Model {
    /// A draw of this term that is outside its domain, whatever the parameters are. The covariates are unknown
    /// if `given` is empty. It is no fault of the text, since `--at` may still give a parameter a whole value.
    pub fn objection(&self, term: usize, given: &[f64]) -> Option<ModelError> {
        let body = self.terms[term].body()?;
        let mut inputs = inputs(&self.priors);
        inputs.extend(given.iter().map(|&x| Known::constant(x)));
        let (locals, sources) = (vec![UNKNOWN; body.locals], self.priors.parameters.len());
        let fault = Walk { inputs, locals, sources, guarded: false }.statements(&body.statements).err()?;
        Some(self.source.error(fault))
    }

    /// The first objection to any term, whatever its covariates are.
    pub fn first_objection(&self) -> Option<ModelError> {
        (0..self.terms.len()).find_map(|term| self.objection(term, &[]))
    }
}
