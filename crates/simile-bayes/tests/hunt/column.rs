//! The law of one column: its text in a model's body, and the probability of what is recorded.

use rand::Rng;

use crate::expr::{Context, Expr};
use crate::family::{Distribution, Family, ln_sum};

#[derive(Clone)]
pub struct Column {
    pub name: &'static str,
    pub family: Family,
    /// The family's two arguments.
    pub arguments: [Expr; 2],
    pub shift: Option<Expr>,
    /// The share and the arguments of a second component.
    pub second: Option<(Expr, [Expr; 2])>,
    /// The share and the place of a point mass.
    pub atom: Option<(Expr, f64)>,
    /// The decimal places to which the body rounds.
    pub digits: Option<i32>,
    pub reads_first: bool,
}

/// What a cell of the table says about the value before any rounding.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Seen {
    Exactly(f64),
    /// Above the one and at most the other.
    Between(f64, f64),
}

impl Column {
    pub fn text(&self) -> String {
        let name = self.name;
        let draw = |[a, b]: &[Expr; 2]| {
            let shift = self.shift.as_ref().map(|shift| format!("{} + ", shift.text)).unwrap_or_default();
            format!("{name} = {shift}{}", self.family.text(&a.text, &b.text))
        };
        let mut lines = vec![match &self.second {
            Some((share, second)) => {
                format!(
                    "if bernoulli({}) {{ {} }} else {{ {} }}",
                    share.text,
                    draw(second),
                    draw(&self.arguments)
                )
            }
            None => draw(&self.arguments),
        }];
        lines.extend(self.digits.map(|digits| match digits {
            0.. => format!("{name} = round({name}, {digits})"),
            _ => format!("{name} = {step} * round({name} / {step})", step = 10_f64.powi(-digits)),
        }));
        lines.extend(
            self.atom.iter().map(|(share, at)| format!("if bernoulli({}) {{ {name} = {at} }}", share.text)),
        );
        lines.iter().map(|line| format!("  {line}\n")).collect()
    }

    pub fn law(&self, context: &Context) -> Law {
        let shift = self.shift.as_ref().map_or(0.0, |shift| shift.at(context));
        let with = |[a, b]: &[Expr; 2]| self.family.with(a.at(context), b.at(context), shift);
        let atom = self.atom.as_ref().map(|(share, at)| (share.at(context), *at));
        let second = self.second.as_ref().map(|(share, arguments)| (share.at(context), with(arguments)));
        let (rest, share) = (1.0 - atom.map_or(0.0, |atom| atom.0), second.map_or(0.0, |second| second.0));
        Law {
            first: ((rest * (1.0 - share)).ln(), with(&self.arguments)),
            second: second.map(|(share, second)| ((rest * share).ln(), second)),
            atom: atom.map(|(share, at)| (share.ln(), at)),
            is_discrete: self.family.is_discrete(),
        }
    }
}

/// A column's law with everything that it reads given. Each part has the log of its share.
pub struct Law {
    first: (f64, Distribution),
    second: Option<(f64, Distribution)>,
    atom: Option<(f64, f64)>,
    is_discrete: bool,
}

impl Law {
    pub fn ln_likelihood(&self, seen: Seen) -> f64 {
        let part = |(share, distribution): &(f64, Distribution)| match seen {
            Seen::Exactly(x) => share + distribution.ln_density(x),
            Seen::Between(lo, hi) => share + distribution.ln_between(lo, hi),
        };
        let spread = || self.second.iter().map(part).fold(part(&self.first), ln_sum);
        match (self.atom, seen) {
            // A density has no mass to add to it.
            (Some((share, at)), Seen::Exactly(x)) if x == at && !self.is_discrete => share,
            (Some((share, at)), Seen::Exactly(x)) if x == at => ln_sum(share, spread()),
            (Some((share, at)), Seen::Between(lo, hi)) if lo < at && at <= hi => ln_sum(share, spread()),
            _ => spread(),
        }
    }

    pub fn draw(&self, rng: &mut impl Rng) -> f64 {
        let (choice, p): (f64, f64) = (rng.random(), rng.random());
        match (self.atom, self.second) {
            (Some((share, at)), _) if 1.0 - choice < share.exp() => at,
            (_, Some((share, second))) if choice < share.exp() => second.quantile(p),
            _ => self.first.1.quantile(p),
        }
    }

    /// Of the first component.
    pub fn quantile(&self, p: f64) -> f64 {
        self.first.1.quantile(p)
    }
}
