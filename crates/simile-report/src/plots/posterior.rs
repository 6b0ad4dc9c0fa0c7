//! Each posterior against its prior.

use crate::draw::{Axis, BLUE, Figure, INNER, Ink, MODEL, OUTER, Panel, RED, Size};
use crate::number::{counted, magnitude, rounded, ten_to};
use crate::sample::{Sorted, interpolate, peak};
use crate::scale::Scale;
use crate::{Prior, Quantity};

/// The most quantities that get a panel. It bounds the size of the page.
pub(crate) const MOST_QUANTITIES: usize = 48;
/// The share of draws that an axis leaves out at each end.
pub(crate) const TAIL: f64 = 0.0005;
const POINTS: usize = 160;
const PRIOR: Ink = Ink::dashed(RED, 1.6);

/// A quantity with its draws pooled.
pub(crate) struct Marginal<'a> {
    pub quantity: &'a Quantity,
    pub draws: Sorted,
    pub axis: Axis,
}

impl<'a> Marginal<'a> {
    pub fn new(quantity: &'a Quantity) -> Self {
        let draws = quantity.chains.iter().flatten().copied().collect();
        Self { quantity, axis: Axis::for_sample(&quantity.name, &draws, TAIL), draws }
    }

    pub fn varies(&self) -> bool {
        self.draws.first() != self.draws.last()
    }

    pub fn density(&self, axis: &Axis) -> Vec<(f64, f64)> {
        if self.varies() { self.draws.density(axis.scale, axis.range, POINTS) } else { Vec::new() }
    }
}

impl Quantity {
    /// Where to evaluate the prior for [`Prior::Density`]: even steps along the posterior's axis.
    pub fn prior_grid(&self) -> Vec<f64> {
        let axis = Marginal::new(self).axis;
        axis.scale.steps(axis.range, POINTS - 1)
    }
}

/// An empty panel for densities up to `top`.
pub(crate) fn density_panel(size: Size, axis: &Axis, top: f64) -> Panel {
    Panel::new(size, &axis.name, axis.clone(), Axis::height("Density", top).bare())
}

pub(crate) fn figure(marginals: &[Marginal], quantities: usize) -> Figure {
    let panels = marginals.iter().map(|marginal| panel(marginal, Size::among(marginals.len()))).collect();
    let caption = "Densities of the draws, with the median marked.";
    let mut figure = Figure::new("posterior", "Posterior distributions", caption, panels)
        .key(MODEL, "Posterior")
        .key(INNER, "Central 50%")
        .key(OUTER, "Central 95%");
    if marginals.iter().any(|marginal| !matches!(marginal.quantity.prior, Prior::Unknown)) {
        figure.caption += " A prior too low to see is magnified by the factor shown. Where it is nearly flat, \
                           the data alone shape the posterior.";
        figure = figure.key(PRIOR, "Prior");
    }
    figure.out_of(quantities)
}

fn panel(marginal: &Marginal, size: Size) -> Panel {
    let Marginal { quantity, draws, axis } = marginal;
    let curve = marginal.density(axis);
    let top = peak(curve.iter().map(|point| point.1));
    let mut panel = density_panel(size, axis, top);
    if !marginal.varies() {
        if let Some(&value) = draws.first() {
            panel.vertical(MODEL, value);
        }
        panel.note(draws.first().map_or("no finite draws".into(), |&x| format!("always {}", rounded(x, 6))));
        return panel;
    }

    for (ink, tail) in [(OUTER, 0.025), (INNER, 0.25)] {
        let (lo, hi) = draws.range(tail);
        let inside = curve.iter().map(|point| point.0).filter(|&x| lo < x && x < hi);
        panel.band(ink, [lo].into_iter().chain(inside).chain([hi]).map(|x| (x, 0.0, interpolate(&curve, x))));
    }
    let median = draws.quantile(0.5);
    panel.path(Ink::line(BLUE, 1.0), [(median, 0.0), (median, interpolate(&curve, median))]);

    let mut notes = Vec::new();
    let prior = prior_curve(&quantity.prior, axis);
    let (lo, hi) = draws.range(0.025);
    let highest = peak(prior.iter().filter(|point| (lo..=hi).contains(&point.0)).map(|point| point.1));
    // A handful of draws in the prior's tail say nothing of its shape there.
    let in_tail = matches!(&quantity.prior, Prior::Draws(prior) if is_beyond(prior, median));
    if in_tail {
        notes.push("far out in the prior".to_owned());
    }
    let factor = if !in_tail && highest > 1e-290 * top && highest < 0.05 * top {
        ten_to(magnitude(0.5 * top / highest))
    } else {
        1.0
    };
    panel.path(PRIOR, prior.iter().map(|&(x, density)| (x, density * factor)));
    panel.path(MODEL, curve);
    if factor > 1.0 {
        notes.push(format!("prior × {}", rounded(factor, 1)));
    }
    match quantity.chains.iter().map(Vec::len).sum::<usize>() - draws.len() {
        0 => {}
        lost => notes.push(format!("{} not finite", counted(lost, "draw"))),
    }
    panel.note(notes.join("; "));
    panel
}

/// Whether under 0.2% of some draws lie on one side of `x`.
fn is_beyond(draws: &[f64], x: f64) -> bool {
    let below = draws.iter().filter(|&&draw| draw < x).count();
    500 * below.min(draws.len() - below) < draws.len()
}

/// The prior's density along the axis, per unit of its scale.
fn prior_curve(prior: &Prior, axis: &Axis) -> Vec<(f64, f64)> {
    let along = |density: &dyn Fn(f64) -> f64| {
        axis.scale
            .steps(axis.range, POINTS - 1)
            .iter()
            .map(|&x| (x, density(x) * axis.scale.stretch(x)))
            .collect()
    };
    match prior {
        Prior::Unknown => Vec::new(),
        Prior::Density(curve) => along(&|x| interpolate(curve, x)),
        Prior::Draws(draws) => {
            let draws = Sorted::of(draws);
            let scale = Scale::suiting(&draws, draws.range(0.0));
            let curve = draws.density(scale, scale.pad(draws.range(0.0), 0.01), 1024);
            along(&|x| if scale.stretch(x) > 0.0 { interpolate(&curve, x) / scale.stretch(x) } else { 0.0 })
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, LogNormal};

    use super::*;

    #[test]
    fn draws_of_a_vague_prior_give_its_density_in_a_narrow_range() {
        let rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let draws = LogNormal::new(0.0, 10.0).unwrap().sample_iter(rng).take(4000).collect();
        for (x, density) in prior_curve(&Prior::Draws(draws), &Axis::new("", Scale::Linear, (0.5, 1.5))) {
            let truth = (-x.ln().powi(2) / 200.0).exp() / (x * 10.0 * std::f64::consts::TAU.sqrt());
            // The estimate's standard error is 3% and its bias 2%.
            assert!((density / truth - 1.0).abs() < 0.14, "{density} against {truth} at {x}");
        }
    }
}
