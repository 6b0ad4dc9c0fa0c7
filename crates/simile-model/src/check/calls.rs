//! Calls of functions and distributions.

use super::expressions::{Place, Scope};
use super::kinds::Kind;
use crate::density::{Domain, FAMILIES};
use crate::error::{Result, fault, suggest};
use crate::formula::Step;
use crate::syntax::{Call, Expression};
use crate::{BinaryOp, Family, UnaryOp, listed};

const UNARY: [(&str, UnaryOp); 25] = [
    ("abs", UnaryOp::Abs),
    ("sign", UnaryOp::Sign),
    ("sqrt", UnaryOp::Sqrt),
    ("exp", UnaryOp::Exp),
    ("expm1", UnaryOp::Expm1),
    ("log1p", UnaryOp::Log1p),
    ("log2", UnaryOp::Log2),
    ("log10", UnaryOp::Log10),
    ("sin", UnaryOp::Sin),
    ("cos", UnaryOp::Cos),
    ("tan", UnaryOp::Tan),
    ("asin", UnaryOp::Asin),
    ("acos", UnaryOp::Acos),
    ("atan", UnaryOp::Atan),
    ("sinh", UnaryOp::Sinh),
    ("cosh", UnaryOp::Cosh),
    ("tanh", UnaryOp::Tanh),
    ("floor", UnaryOp::Floor),
    ("ceil", UnaryOp::Ceil),
    ("ceiling", UnaryOp::Ceil),
    ("trunc", UnaryOp::Trunc),
    ("logit", UnaryOp::Logit),
    ("inv_logit", UnaryOp::InvLogit),
    ("lgamma", UnaryOp::Lgamma),
    ("normal_cdf", UnaryOp::NormalCdf),
];

const OTHERS: [&str; 7] = ["log", "round", "min", "max", "pow", "atan2", "ifelse"];

/// Names from R, Stan and NumPy, and what to write.
const FOREIGN: [(&[&str], &str); 27] = [
    (&["rnorm", "dnorm", "norm", "gaussian", "randn", "N"], "normal(mean, sd)"),
    (&["rlnorm", "dlnorm", "lnorm"], "lognormal(meanlog, sdlog)"),
    (&["runif", "dunif", "unif", "rand", "random", "U"], "uniform(min, max)"),
    (&["rexp", "dexp", "expon", "exp"], "exponential(rate)"),
    (&["rgamma", "dgamma"], "gamma(shape, rate)"),
    (&["rbinom", "dbinom", "binom"], "binomial(n, p)"),
    (&["rpois", "dpois", "pois"], "poisson(rate)"),
    (&["rnbinom", "dnbinom", "nbinom", "negative_binomial"], "neg_binomial(size, prob)"),
    (&["neg_binomial_2", "negbin"], "neg_binomial(mu = m, size = k)"),
    (&["rgev", "dgev", "genextreme"], "gev(location, scale, shape)"),
    (&["rgpd", "dgpd", "gpd", "genpareto"], "gen_pareto(location, scale, shape)"),
    (&["rllogis", "dllogis", "llogis", "fisk"], "loglogistic(shape, scale)"),
    (&["rlaplace", "dlaplace", "double_exponential"], "laplace(location, scale)"),
    (&["rtriangle", "triangle", "triang"], "triangular(min, max, mode)"),
    (&["rt", "dt", "t", "student"], "student_t(df, location, scale)"),
    (&["wald", "inverse_gaussian"], "inv_gaussian(mean, shape)"),
    (&["sample", "choice"], "categorical(w1, w2, …)"),
    (&["rchisq", "chisq", "chi_square"], "gamma(df / 2, 0.5)"),
    (&["half_normal", "halfnormal", "HalfNormal"], "normal(0, sd) in (0, inf)"),
    (&["half_cauchy", "halfcauchy", "HalfCauchy"], "cauchy(0, scale) in (0, inf)"),
    (&["inv_gamma", "invgamma"], "gamma(shape, rate)` for the reciprocal, and `let v = 1 / precision"),
    (&["ln"], "log(x)"),
    (&["pnorm", "Phi"], "normal_cdf(x)"),
    (&["plogis", "expit", "sigmoid"], "inv_logit(x)"),
    (&["qlogis"], "logit(p)"),
    (&["pmin", "fmin", "minimum"], "min(a, b)"),
    (&["pmax", "fmax", "maximum"], "max(a, b)"),
];

/// R's own names for some arguments, and ours.
const SYNONYMS: [(&str, &str); 5] =
    [("shape1", "a"), ("shape2", "b"), ("size", "n"), ("prob", "p"), ("lambda", "rate")];

/// The other ways to give a gamma distribution, told apart by the second argument.
const GAMMA_FORMS: [[&str; 2]; 3] = [["shape", "scale"], ["mean", "var"], ["mean", "sd"]];

fn distributions<'a>() -> impl Iterator<Item = &'a str> {
    FAMILIES.iter().map(|entry| entry.1)
}

pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    UNARY.iter().map(|entry| entry.0).chain(OTHERS).chain(distributions())
}

fn mend_for<'a>(name: &str, known: impl Iterator<Item = &'a str>, advice: &str) -> String {
    match FOREIGN.iter().find(|entry| entry.0.contains(&name)) {
        Some((_, ours)) => format!("write `{ours}`"),
        None => suggest(name, known, advice),
    }
}

/// The family after a `~`.
pub(super) fn family(call: &Call) -> Result<Family> {
    let name = call.name.text.as_str();
    Family::named(name).map(Ok).unwrap_or_else(|| {
        let advice = format!("the distributions are {}", distributions().collect::<Vec<_>>().join(", "));
        let known = distributions().chain((name != "logpdf").then_some("logpdf"));
        fault(call.name.span, format!("`{name}` is not a distribution"), mend_for(name, known, &advice))
    })
}

/// Matches arguments to `formals` as R does: by name, and then the rest in order. The first `required`
/// must be there.
pub(super) fn arrange<'c>(
    call: &'c Call,
    formals: &[&str],
    required: usize,
) -> Result<Vec<Option<&'c Expression>>> {
    let function = &call.name.text;
    let mut usage = format!("it is called as `{function}({})`", formals.join(", "));
    if function == "gamma" {
        usage = "`gamma` takes `shape` with `rate` or `scale`, or `mean` with `var` or `sd`".to_owned();
    }
    if function == "neg_binomial" {
        usage = Family::NegBinomial.usage();
    }
    let mut slots = vec![None; formals.len()];
    for argument in &call.arguments {
        let Some(name) = &argument.name else { continue };
        let synonym = SYNONYMS.iter().find(|pair| pair.0 == name.text && formals.contains(&pair.1));
        let ours = synonym.map_or(name.text.as_str(), |pair| pair.1);
        let Some(position) = formals.iter().position(|&formal| formal == ours) else {
            let mend = suggest(&name.text, formals.iter().copied(), &usage);
            return fault(name.span, format!("`{function}` takes no argument `{}` here", name.text), mend);
        };
        if slots[position].replace(&argument.value).is_some() {
            return fault(name.span, format!("`{ours}` is given twice"), usage);
        }
    }
    for argument in call.arguments.iter().filter(|argument| argument.name.is_none()) {
        match slots.iter_mut().find(|slot| slot.is_none()) {
            Some(slot) => *slot = Some(&argument.value),
            None => return fault(argument.value.span, format!("too many arguments for `{function}`"), usage),
        }
    }
    match slots[..required].iter().position(Option::is_none) {
        Some(absent) => {
            fault(call.span, format!("`{function}` needs its argument `{}`", formals[absent]), usage)
        }
        None => Ok(slots),
    }
}

/// Arguments that must all be there.
pub(super) fn exactly<'c>(call: &'c Call, formals: &[&str]) -> Result<Vec<&'c Expression>> {
    Ok(arrange(call, formals, formals.len())?.into_iter().flatten().collect())
}

impl Scope<'_, '_> {
    pub fn call(&mut self, call: &Call) -> Result<(usize, Kind)> {
        let node = match call.name.text.as_str() {
            "ifelse" => return self.choice(call),
            "lag" | "missing" => return self.column_function(call),
            "log" => self.logarithm(call)?,
            "round" => self.rounded(call)?,
            "min" => self.extreme(call, BinaryOp::Min)?,
            "max" => self.extreme(call, BinaryOp::Max)?,
            "pow" => self.pair(call, BinaryOp::Pow, ["x", "y"])?,
            "atan2" => self.pair(call, BinaryOp::Atan2, ["y", "x"])?,
            name => match UNARY.iter().find(|entry| entry.0 == name) {
                Some(&(_, op)) => {
                    let x = self.number(exactly(call, &["x"])?[0])?;
                    self.tape.unary(op, x)
                }
                None => self.draw(call)?,
            },
        };
        Ok((node, Kind::Number))
    }

    fn draw(&mut self, call: &Call) -> Result<usize> {
        let name = call.name.text.as_str();
        let Some(family) = Family::named(name) else {
            let advice = match name {
                "logpdf" => "`logpdf` comes straight after the `~` of an `observe` term".to_owned(),
                "mean" | "sd" | "var" | "sum" | "median" | "quantile" | "cor" => {
                    format!("`{name}` can only be a whole entry of a `summaries` clause")
                }
                _ if self.checker.declarations.contains_key(name) => {
                    format!("a product needs its `*`: `{name} * (…)`")
                }
                _ => format!("the functions include {}", listed(OTHERS.into_iter().chain(names()).take(12))),
            };
            return fault(
                call.name.span,
                format!("unknown function `{name}`"),
                mend_for(name, names(), &advice),
            );
        };
        if !matches!(self.place, Place::Body(_) | Place::Drawn(_)) {
            let mend = match family {
                Family::Gamma | Family::Beta => "for the function of that name, use `lgamma`",
                Family::Logistic => "for the logistic function, use `inv_logit`",
                _ => "an unknown quantity is declared with `param`",
            };
            return fault(
                call.span,
                format!("`{name}` makes a draw, which only a `simulate` body can do"),
                mend,
            );
        }
        let arguments = self.arguments(family, call)?;
        Ok(self.tape.draw(family, arguments, call.span))
    }

    /// A distribution's arguments, in the order that `Family` gives.
    pub fn arguments(&mut self, family: Family, call: &Call) -> Result<Vec<usize>> {
        let named = |word: &str| call.arguments.iter().flat_map(|a| &a.name).any(|name| name.text == word);
        let form = GAMMA_FORMS.into_iter().find(|form| named(form[1]));
        let form = form.or(named("mean").then_some(GAMMA_FORMS[1])).filter(|_| family == Family::Gamma);
        let (written, nodes) = if let Some(form) = form {
            (Vec::new(), self.gamma(call, form)?)
        } else if family == Family::NegBinomial && !named("mu") {
            (Vec::new(), self.neg_binomial(call)?)
        } else if family == Family::Categorical {
            (call.arguments.iter().map(|argument| Some(&argument.value)).collect(), self.several(call)?)
        } else {
            let formals = family.formals();
            let required = formals.iter().filter(|formal| formal.1.is_none()).count();
            let written =
                arrange(call, &formals.iter().map(|formal| formal.0).collect::<Vec<_>>(), required)?;
            let nodes = written.iter().zip(formals).map(|(argument, formal)| match argument {
                Some(argument) => self.number(argument),
                None => Ok(self.tape.number(formal.1.unwrap_or(f64::NAN))),
            });
            let nodes = nodes.collect::<Result<_>>()?;
            (written, nodes)
        };
        let known: Vec<_> = nodes.iter().map(|&node| self.tape.constant(node)).collect();
        let Some((index, why)) = family.objection(&known) else { return Ok(nodes) };
        let span = written.get(index).copied().flatten().map_or(call.span, |argument| argument.span);
        fault(span, why, family.usage())
    }

    /// The size and mean of a negative binomial distribution that is given by its chance of success.
    fn neg_binomial(&mut self, call: &Call) -> Result<Vec<usize>> {
        let written = exactly(call, &["size", "prob"])?;
        let (size, prob) = (self.number(written[0])?, self.number(written[1])?);
        let tape = &mut self.tape;
        if let Some(prob) = tape.constant(prob).filter(|&prob| prob <= 0.0 || prob > 1.0) {
            let message = format!("`prob` of `neg_binomial` must be above 0 and at most 1, but is {prob}");
            return fault(written[1].span, message, Family::NegBinomial.usage());
        }
        let one = tape.number(1.0);
        let failure = tape.binary(BinaryOp::Sub, one, prob);
        let odds = tape.binary(BinaryOp::Div, failure, prob);
        Ok(vec![size, tape.binary(BinaryOp::Mul, size, odds)])
    }

    /// The shape and rate of a gamma distribution that is given another way.
    fn gamma(&mut self, call: &Call, form: [&str; 2]) -> Result<Vec<usize>> {
        let mut nodes = [0; 2];
        for (index, argument) in exactly(call, &form)?.into_iter().enumerate() {
            if form[0] == "mean" && call.arguments[index].name.is_none() {
                return fault(call.span, "both arguments need names", "write `gamma(mean = m, var = v)`");
            }
            nodes[index] = self.number(argument)?;
            if self.tape.constant(nodes[index]).is_some_and(|value| !Domain::Positive.holds(value)) {
                let message =
                    format!("`{}` of `gamma` must be {}", form[index], Domain::Positive.description());
                return fault(argument.span, message, "a gamma distribution holds only positive values");
            }
        }
        let ([first, second], tape) = (nodes, &mut self.tape);
        if form[1] == "scale" {
            let one = tape.number(1.0);
            return Ok(vec![first, tape.binary(BinaryOp::Div, one, second)]);
        }
        // The sign is kept, so that a negative sd is outside the domain as it is for a normal.
        let size = tape.unary(UnaryOp::Abs, second);
        let variance = if form[1] == "sd" { tape.binary(BinaryOp::Mul, second, size) } else { second };
        let rate = tape.binary(BinaryOp::Div, first, variance);
        Ok(vec![tape.binary(BinaryOp::Mul, first, rate), rate])
    }

    /// Two or more arguments without names.
    fn several(&mut self, call: &Call) -> Result<Vec<usize>> {
        let function = &call.name.text;
        let usage = format!("it is called as `{function}(a, b, …)`");
        if let Some(name) = call.arguments.iter().find_map(|argument| argument.name.as_ref()) {
            return fault(name.span, format!("the arguments of `{function}` have no names"), usage);
        }
        if call.arguments.len() < 2 {
            return fault(call.span, format!("`{function}` needs at least two arguments"), usage);
        }
        call.arguments.iter().map(|argument| self.number(&argument.value)).collect()
    }

    fn extreme(&mut self, call: &Call, op: BinaryOp) -> Result<usize> {
        let nodes = self.several(call)?;
        Ok(nodes[1..].iter().fold(nodes[0], |best, &next| self.tape.binary(op, best, next)))
    }

    fn pair(&mut self, call: &Call, op: BinaryOp, formals: [&str; 2]) -> Result<usize> {
        let written = exactly(call, &formals)?;
        let (a, b) = (self.number(written[0])?, self.number(written[1])?);
        Ok(self.tape.binary(op, a, b))
    }

    /// `x`, and an optional second argument.
    fn with_option(&mut self, call: &Call, option: &str) -> Result<(usize, Option<usize>)> {
        let written = arrange(call, &["x", option], 1)?;
        let nodes = written.into_iter().flatten().map(|argument| self.number(argument));
        let nodes = nodes.collect::<Result<Vec<_>>>()?;
        Ok((nodes[0], nodes.get(1).copied()))
    }

    fn logarithm(&mut self, call: &Call) -> Result<usize> {
        let (x, base) = self.with_option(call, "base")?;
        let tape = &mut self.tape;
        Ok(match base.map(|base| (base, tape.constant(base))) {
            None => tape.unary(UnaryOp::Log, x),
            // As in R, these two are exact at powers of the base.
            Some((_, Some(2.0))) => tape.unary(UnaryOp::Log2, x),
            Some((_, Some(10.0))) => tape.unary(UnaryOp::Log10, x),
            Some((base, _)) => {
                let (top, bottom) = (tape.unary(UnaryOp::Log, x), tape.unary(UnaryOp::Log, base));
                tape.binary(BinaryOp::Div, top, bottom)
            }
        })
    }

    fn rounded(&mut self, call: &Call) -> Result<usize> {
        let (x, digits) = self.with_option(call, "digits")?;
        let tape = &mut self.tape;
        let Some(digits) = digits else { return Ok(tape.unary(UnaryOp::Round, x)) };
        // A whole power of ten is exact and its reciprocal is not, so the result is the number that a data
        // file with those digits holds.
        let (mut digits, mut there, mut back) =
            (tape.unary(UnaryOp::Round, digits), BinaryOp::Mul, BinaryOp::Div);
        if tape.constant(digits).is_some_and(|digits| digits < 0.0) {
            (digits, there, back) = (tape.unary(UnaryOp::Neg, digits), back, there);
        }
        let ten = tape.number(10.0);
        let factor = tape.binary(BinaryOp::Pow, ten, digits);
        let scaled = tape.binary(there, x, factor);
        let whole = tape.unary(UnaryOp::Round, scaled);
        Ok(tape.binary(back, whole, factor))
    }

    fn choice(&mut self, call: &Call) -> Result<(usize, Kind)> {
        let written = exactly(call, &["test", "yes", "no"])?;
        let (test, yes, no) = (self.number(written[0])?, self.value(written[1])?, self.value(written[2])?);
        let kind = Kind::Class(self.checker.kinds.fresh());
        for branch in [yes, no] {
            self.checker.kinds.same((kind, branch.span), (branch.kind, branch.span), true)?;
        }
        Ok((self.tape.push(Step::Select(test, yes.node, no.node)), kind))
    }
}
