//! Which quantities are parameters, and their priors.

use super::{Draft, Role, tidy};
use crate::family::phi;
use crate::prior::Prior;
use crate::truth::MOST_PARAMETERS;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    Tight,
    Ordinary,
    Vague,
}

impl Draft {
    pub(super) fn choose_parameters(&mut self) {
        let mut ranked: Vec<(f64, usize)> = (0..self.quantities.len())
            .map(|index| (self.quantities[index].claim + self.between(0.0, 0.3), index))
            .collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let needed = self.quantities.iter().filter(|quantity| quantity.claim >= 1.0).count();
        ranked.truncate(self.pick(&[1, 2, 2, 3, 3, 4, 4]).max(needed).min(MOST_PARAMETERS));
        ranked.sort_by_key(|(_, index)| *index);
        let style = self.pick(&[Style::Tight, Style::Ordinary, Style::Vague]);
        let conflicts = style == Style::Tight && self.chance(0.1);
        for &(_, index) in &ranked {
            let off = if conflicts { self.sign() * self.between(2.5, 4.5) } else { self.normal() };
            let (value, role) = (self.quantities[index].value, self.quantities[index].role);
            self.quantities[index].prior = Some(match role {
                Role::Like(first) => {
                    let (other, role) = (self.quantities[first].value, self.quantities[first].role);
                    let role = if role == Role::Scale { role } else { Role::Real((value - other).abs()) };
                    let style = if style == Style::Tight { Style::Ordinary } else { style };
                    let shared = self.prior((value + other) / 2.0, role, style, 0.0);
                    self.quantities[first].prior = self.quantities[first].prior.and(Some(shared));
                    shared
                }
                _ => self.prior(value, role, style, off),
            });
        }
        self.note(format!("{} {style:?} priors", ranked.len()).to_lowercase());
        if conflicts {
            self.spoil("priors in conflict");
        }
    }

    /// `off` is how many of its standard deviations an informative prior misses `value` by.
    fn prior(&mut self, value: f64, role: Role, style: Style, off: f64) -> Prior {
        let normal = |sd: f64| Prior::Normal(tidy(value + off * sd), tidy(sd));
        let lognormal = |sd: f64| Prior::Lognormal(tidy(value.ln() + off * sd), tidy(sd));
        let uniform = |width: f64| {
            let lo = value - width * phi(off).clamp(0.05, 0.95);
            Prior::Uniform(tidy(lo), tidy(lo + width))
        };
        let size = match style {
            Style::Tight => self.log_between(0.05, 0.5),
            Style::Ordinary => self.log_between(1.0, 4.0),
            Style::Vague => self.log_between(10.0, 300.0),
        };
        match (role, style) {
            (Role::Real(unit), _) if self.chance(0.2) => uniform(4.0 * size * unit),
            (Role::Real(unit), Style::Vague) => Prior::Normal(0.0, tidy(size * unit + value.abs())),
            (Role::Real(unit) | Role::Start(unit), Style::Tight) | (Role::Real(unit), _) => {
                normal(size * unit)
            }
            (Role::Mirrored, _) => {
                let sd = value.abs() * size.max(0.8);
                // A prior that leans one way gives the modes unequal shares.
                Prior::Normal(tidy(self.pick(&[0.0, 0.0, 0.3, 0.8]) * sd), tidy(sd))
            }
            (Role::Start(_), _) => Prior::Uniform(0.0, tidy(value * (1.0 + size.sqrt()))),
            (Role::Scale | Role::Shape, Style::Tight) => lognormal(size),
            (Role::Shape, _) => lognormal(if style == Style::Vague { 2.0 } else { 0.8 }),
            (Role::Scale, _) => {
                let wide = tidy(value * (0.5 + size));
                let logarithmic = lognormal(0.5 + 0.6 * size.ln());
                self.pick(&[
                    logarithmic,
                    logarithmic,
                    Prior::HalfNormal(wide),
                    Prior::Exponential(wide),
                    Prior::Uniform(0.0, 2.0 * wide),
                ])
            }
            (Role::Share, Style::Tight) => uniform(value.min(1.0 - value)),
            (Role::Share | Role::Like(_), _) => Prior::Uniform(0.0, 1.0),
        }
    }
}
