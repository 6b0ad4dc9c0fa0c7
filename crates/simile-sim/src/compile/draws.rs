//! Writes each family of distributions in terms of standard variates.

use simile_model::BinaryOp::{self, Add, Div, Mul, Sub};
use simile_model::{Family, UnaryOp};
use simile_simd::Variate;

use super::builder::Builder;
use crate::code::{Op, Value};

impl Builder {
    pub fn draw(&mut self, family: Family, args: &[Value]) -> Value {
        match family {
            Family::Normal => self.located(Variate::Normal, &[], args[0], args[1]),
            Family::Cauchy => self.located(Variate::Cauchy, &[], args[0], args[1]),
            Family::Logistic => self.located(Variate::Logistic, &[], args[0], args[1]),
            Family::StudentT => self.located(Variate::StudentT, &args[..1], args[1], args[2]),
            Family::Lognormal => self.lognormal(args[0], args[1]),
            Family::Uniform => {
                let width = self.binary(Sub, args[1], args[0]);
                self.located(Variate::Uniform, &[], args[0], width)
            }
            Family::Exponential => self.at_rate(Variate::Exponential, &[], args[0]),
            Family::Gamma => self.at_rate(Variate::Gamma, &args[..1], args[1]),
            Family::Weibull => {
                let (exponent, scale) = (self.inverse_scale(args[0]), self.scale(args[1]));
                let exponential = self.variate(Variate::Exponential, &[]);
                let standard = self.binary(BinaryOp::Pow, exponential, exponent);
                self.binary(Mul, standard, scale)
            }
            Family::Gumbel => {
                let (exponential, scale) = (self.variate(Variate::Exponential, &[]), self.scale(args[1]));
                let (log, factor) = (self.unary(UnaryOp::Log, exponential), self.unary(UnaryOp::Neg, scale));
                self.affine(log, factor, args[0])
            }
            Family::Laplace => self.located(Variate::Laplace, &[], args[0], args[1]),
            Family::Gev => {
                let exponential = self.variate(Variate::Exponential, &[]);
                let gumbel = self.chain(&[UnaryOp::Log, UnaryOp::Neg], exponential);
                self.shaped(gumbel, args)
            }
            Family::GenPareto => {
                let exponential = self.variate(Variate::Exponential, &[]);
                self.shaped(exponential, args)
            }
            Family::Loglogistic => {
                let (spread, scale) = (self.inverse_scale(args[0]), self.scale(args[1]));
                let logistic = self.variate(Variate::Logistic, &[]);
                let exponent = self.binary(Mul, logistic, spread);
                let standard = self.unary(UnaryOp::Exp, exponent);
                self.binary(Mul, standard, scale)
            }
            Family::Triangular => self.triangular(args[0], args[1], args[2]),
            Family::NegBinomial => {
                let (inverse, mean) = (self.inverse_scale(args[0]), self.scale(args[1]));
                let (scale, gamma) =
                    (self.binary(Mul, mean, inverse), self.variate(Variate::Gamma, &args[..1]));
                let rate = self.binary(Mul, gamma, scale);
                self.variate(Variate::Poisson, &[rate])
            }
            Family::Beta => self.variate(Variate::Beta, args),
            Family::InvGaussian => self.variate(Variate::InvGaussian, args),
            Family::Binomial => self.variate(Variate::Binomial, args),
            Family::Poisson => self.variate(Variate::Poisson, args),
            Family::Bernoulli => self.bernoulli(args[0]),
            Family::Categorical => self.categorical(args),
        }
    }

    fn variate(&mut self, variate: Variate, args: &[Value]) -> Value {
        Value::Lanes(self.step(Op::Draw(variate), args))
    }

    fn affine(&mut self, x: Value, factor: Value, offset: Value) -> Value {
        let scaled = self.binary(Mul, x, factor);
        if self.known(offset) == Some(0.0) { scaled } else { self.binary(Add, scaled, offset) }
    }

    fn located(&mut self, variate: Variate, args: &[Value], location: Value, scale: Value) -> Value {
        let (scale, standard) = (self.scale(scale), self.variate(variate, args));
        self.affine(standard, scale, location)
    }

    fn at_rate(&mut self, variate: Variate, args: &[Value], rate: Value) -> Value {
        let (scale, standard) = (self.inverse_scale(rate), self.variate(variate, args));
        self.binary(Mul, standard, scale)
    }

    /// `location + scale (exp(shape x) − 1) / shape`. A shape of 1e-20 stands in for smaller ones and for 0: no
    /// `x` is large enough to tell them apart, and no product underflows in single precision.
    fn shaped(&mut self, x: Value, args: &[Value]) -> Value {
        let (scale, size) = (self.scale(args[1]), self.unary(UnaryOp::Abs, args[2]));
        let (tiny, finite) = (self.constant(1e-20), self.scale(size));
        let is_tiny = self.binary(BinaryOp::Less, size, tiny);
        let shape = self.select(is_tiny, tiny, args[2]);
        let shape = self.taint(shape, finite);
        let exponent = self.binary(Mul, x, shape);
        let grown = self.unary(UnaryOp::Expm1, exponent);
        let standard = self.binary(Div, grown, shape);
        self.affine(standard, scale, args[0])
    }

    /// The smaller and the larger of two uniform variates are uniform on a triangle, and this is its projection.
    fn triangular(&mut self, min: Value, max: Value, mode: Value) -> Value {
        let [rise, fall] = [(mode, min), (max, mode)].map(|(hi, lo)| {
            let width = self.binary(Sub, hi, lo);
            self.scale(width)
        });
        let [u, v] = [(); 2].map(|()| self.variate(Variate::Uniform, &[]));
        let [smaller, larger] = [BinaryOp::Min, BinaryOp::Max].map(|op| self.binary(op, u, v));
        let risen = self.affine(larger, rise, min);
        self.affine(smaller, fall, risen)
    }

    pub fn clamp(&mut self, x: Value, lo: f64, hi: f64) -> Value {
        let raised = self.with_constant(BinaryOp::Max, x, lo);
        self.with_constant(BinaryOp::Min, raised, hi)
    }

    /// A shared location is taken out as a factor, since rounding it into the exponent would cost single
    /// precision several bits. One large enough to overflow stays in.
    fn lognormal(&mut self, location: Value, scale: Value) -> Value {
        if location.lanes().is_some() {
            let normal = self.located(Variate::Normal, &[], location, scale);
            return self.unary(UnaryOp::Exp, normal);
        }
        let size = self.unary(UnaryOp::Abs, location);
        let (moderate, zero) = (self.with_constant(BinaryOp::Less, size, 30.0), self.constant(0.0));
        let (outside, inside) =
            (self.select(moderate, location, zero), self.select(moderate, zero, location));
        let normal = self.located(Variate::Normal, &[], inside, scale);
        let [standard, factor] = [normal, outside].map(|x| self.unary(UnaryOp::Exp, x));
        self.binary(Mul, standard, factor)
    }

    pub fn bernoulli(&mut self, p: Value) -> Value {
        let outcome = self.variate(Variate::Bernoulli, &[p]);
        if p.lanes().is_none() {
            let clamped = self.clamp(p, 0.0, 1.0);
            let valid = self.binary(BinaryOp::Eq, p, clamped);
            let flag = self.require(valid, valid);
            self.set_nan_flag(outcome, flag);
        }
        outcome
    }

    /// One more than the number of cumulative shares that a uniform variate reaches. It never reaches a share
    /// of exactly one, so weights of zero are never chosen.
    fn categorical(&mut self, weights: &[Value]) -> Value {
        let mut sums: Vec<Value> = Vec::new();
        for &weight in weights {
            let weight = self.scale(weight);
            sums.push(sums.last().map_or(weight, |&sum| self.binary(Add, sum, weight)));
        }
        let total = sums.pop().unwrap_or_else(|| self.constant(0.0));
        let (one, flag) = (self.constant(1.0), self.binary(Div, total, total));
        let (mut outcome, u) = (self.taint(one, flag), self.variate(Variate::Uniform, &[]));
        for sum in sums {
            let share = self.binary(Div, sum, total);
            let reached = self.binary(BinaryOp::LessEq, share, u);
            outcome = self.binary(Add, outcome, reached);
        }
        outcome
    }
}
