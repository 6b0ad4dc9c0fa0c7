//! The columns' laws: families, effects, mixtures, moving edges and point masses.

use super::{Draft, Role, tidy};
use crate::column::{Column, Law};
use crate::expr::{Context, Expr};
use crate::family::{self, Family, Support, inv_logit};

const NAMES: [&str; 3] = ["y", "w", "v"];

impl Draft {
    pub(super) fn add_columns(&mut self) {
        let count = self.pick(&[1, 1, 1, 1, 1, 1, 2, 2, 2, 3]);
        for name in &NAMES[..count] {
            let is_discrete = self.chance(if count == 1 { 0.15 } else { 0.35 });
            let mut families = family::ALL.to_vec();
            families.extend([Family::Normal, Family::Normal, Family::Lognormal]);
            families.retain(|family| family.is_discrete() == is_discrete);
            let family = self.pick(&families);
            self.note(format!("{name} {family:?}"));
            let column = self.column(name, family);
            self.columns.push(column);
        }
    }

    fn column(&mut self, name: &'static str, family: Family) -> Column {
        let unit =
            if family.is_discrete() { self.log_between(0.5, 40.0) } else { self.log_between(0.01, 1000.0) };
        let place = self.quantities.len();
        let a = self.place(name, family, unit);
        let b = match family.shapes() {
            Some((lo, hi)) => {
                let shape = self.log_between(lo, hi);
                self.quantity(format!("{name}_shape"), shape, Role::Shape, 0.4)
            }
            None if family.support() == Support::Real && self.chance(0.1) => {
                self.note("mirrored scale");
                let root = self.sign() * unit.sqrt();
                let root = self.quantity(format!("{name}_root"), root, Role::Mirrored, 1.0);
                root.clone() * root
            }
            None if family.support() == Support::Real => {
                self.quantity(format!("{name}_scale"), unit, Role::Scale, 0.5)
            }
            // A family of one argument has this for the sibling that the data may come from.
            None => Expr::number(if family.is_discrete() { 8.0 } else { 1.0 }),
        };
        let mut effects = Vec::new();
        if self.levels > 1 && (self.columns.is_empty() || self.chance(0.5)) {
            let (size, unit) = (self.normal(), if family.support() == Support::Real { unit } else { 0.4 });
            let effect = self.quantity(format!("{name}_effect"), size * unit, Role::Real(unit), 0.6);
            effects.push(effect * Expr::new("level", |context| context.level));
        }
        let reads_first = !self.columns.is_empty() && self.chance(0.6);
        if reads_first {
            effects.push(self.dependence(name, family, unit));
        }
        let affected = |a: Expr| match (effects.iter().cloned().reduce(|x, y| x + y), family.support()) {
            (None, _) => a,
            (Some(effect), Support::Real) => a + effect,
            (Some(effect), Support::Positive) => a * effect.call("exp", f64::exp),
            (Some(effect), Support::Bounded) => {
                (a.call("logit", |p| (p / (1.0 - p)).ln()) + effect).call("inv_logit", inv_logit)
            }
        };
        let second = (family.support() != Support::Bounded && self.chance(0.15)).then(|| {
            let (share, [a, b]) = self.second_component(name, family, unit, place, [a.clone(), b.clone()]);
            (share, [affected(a), b])
        });
        let can_start = family.support() == Support::Positive && !family.is_discrete() && !family.has_edge();
        let shift = (can_start && self.chance(0.2)).then(|| {
            self.note("moving start");
            let start = unit * self.log_between(0.2, 5.0);
            self.quantity(format!("{name}_start"), start, Role::Start(unit), 1.0)
        });
        let arguments = [affected(a), b];
        let mut column =
            Column { name, family, arguments, shift, second, atom: None, digits: None, reads_first };
        if family != Family::Binomial(1.0) && self.chance(0.17) {
            column.atom = Some(self.point_mass(&column));
        }
        column
    }

    /// The family's first argument.
    fn place(&mut self, name: &str, family: Family, unit: f64) -> Expr {
        let claim = if family.has_edge() { 1.0 } else { 0.7 };
        let name = format!("{name}_place");
        if family.support() == Support::Bounded {
            let share = self.between(0.1, 0.9);
            return self.quantity(name, share, Role::Share, claim);
        }
        let is_real = family.support() == Support::Real;
        if self.chance(0.1) {
            self.note("mirror modes");
            let size = if is_real { unit * self.log_between(0.3, 8.0) } else { unit };
            let sign = self.sign();
            return if self.chance(0.5) {
                self.quantity(name, sign * size, Role::Mirrored, 1.0).call("abs", f64::abs)
            } else {
                let root = self.quantity(name, sign * size.sqrt(), Role::Mirrored, 1.0);
                root.clone() * root
            };
        }
        if !is_real {
            return self.quantity(name, unit, Role::Scale, claim);
        }
        let offset = self.normal() * self.pick(&[1.0, 5.0, 5.0, 300.0]);
        self.quantity(name, unit * offset, Role::Real(unit), claim)
    }

    /// An effect of the row's first column.
    fn dependence(&mut self, name: &str, family: Family, unit: f64) -> Expr {
        let (middle, spread) = self.middle_and_spread(&self.columns[0]);
        let first = Expr::new(NAMES[0], |context| context.first);
        let score = (first + Expr::number(-tidy(middle))) * Expr::number(tidy(1.0 / spread));
        // A code of 999 is no measurement, and must not carry this column away with it.
        let is_linear = family.support() == Support::Real && self.columns[0].atom.is_none();
        let is_tight = is_linear && self.chance(0.2);
        self.note(if is_tight { "tightly dependent" } else { "dependent" });
        let unit = if family.support() == Support::Real { unit } else { 0.6 };
        let size = self.sign() * if is_tight { self.log_between(4.0, 25.0) } else { self.between(0.3, 1.5) };
        let slope = self.quantity(format!("{name}_slope"), unit * size, Role::Real(unit), 0.5);
        slope * if is_linear { score } else { score.call("tanh", f64::tanh) }
    }

    fn second_component(
        &mut self,
        name: &str,
        family: Family,
        unit: f64,
        place: usize,
        [a, b]: [Expr; 2],
    ) -> (Expr, [Expr; 2]) {
        let is_real = family.support() == Support::Real;
        if is_real && self.chance(0.3) {
            self.note("wide background");
            let (share, width) = (self.log_between(0.02, 0.5), self.log_between(3.0, 40.0));
            let share = self.quantity(format!("{name}_mix"), share, Role::Share, 0.5);
            return (share, [a, b * Expr::number(tidy(width))]);
        }
        let (share, distance) = (self.between(0.1, 0.6), self.log_between(2.0, 10.0));
        let share = self.quantity(format!("{name}_mix"), share, Role::Share, 0.4);
        if self.quantities[place].role != Role::Mirrored && self.chance(0.4) {
            self.note("mixture whose labels can switch");
            self.quantities[place].claim = 1.0;
            let first = self.quantities[place].value;
            let value = if is_real { first + unit * distance } else { first * distance };
            return (share, [self.quantity(format!("{name}_other"), value, Role::Like(place), 1.0), b]);
        }
        self.note("mixture");
        let gap = self.quantity(format!("{name}_gap"), unit * distance, Role::Scale, 0.4);
        (share, [a + gap, b])
    }

    fn point_mass(&mut self, column: &Column) -> (Expr, f64) {
        let (middle, spread) = self.middle_and_spread(column);
        let at = if self.chance(0.4) {
            0.0
        } else {
            let nines = 10_f64
                .powf((middle.abs() + 10.0 * spread).log10().ceil().max(1.0) + self.pick(&[0.0, 1.0, 2.0]));
            self.pick(&[1.0, 1.0, -1.0]) * (nines - 1.0)
        };
        self.note(format!("point mass at {at}"));
        let share = self.log_between(0.03, 0.7);
        let share = self.quantity(format!("{}_atom", column.name), share, Role::Share, 0.4);
        if !column.reads_first || !self.columns[0].family.is_discrete() {
            return (share, at);
        }
        // As a code does that stands for no response.
        self.note("which follows the first column");
        let middle = self.middle_and_spread(&self.columns[0]).0.max(1.0);
        (
            share
                * Expr::new(format!("({} < {middle})", NAMES[0]), move |context| {
                    f64::from(context.first < middle)
                }),
            at,
        )
    }

    /// At the first level, and at the median of any column that it reads.
    pub(super) fn usual_law(&self, column: &Column) -> Law {
        let first = if column.reads_first { self.middle_and_spread(&self.columns[0]).0 } else { 0.0 };
        column.law(&Context { quantities: &self.values(), level: 0.0, first })
    }

    /// The median and half the central 68% of the main component of the usual law.
    pub(super) fn middle_and_spread(&self, column: &Column) -> (f64, f64) {
        let law = self.usual_law(column);
        let spread = (law.quantile(0.84) - law.quantile(0.16)) / 2.0;
        (law.quantile(0.5), if column.family.is_discrete() { spread.max(0.5) } else { spread })
    }
}
