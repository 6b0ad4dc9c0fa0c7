//! The values that one output takes: some point masses, and the rest, which may lie on a lattice.

use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::probes::{Ask, Asked};
use super::rest::{Rest, window};
use super::warp::robust_sd;
use crate::likelihood::counted::cells::Lattice;
use crate::math::numeric::{quantile, sorted};
use crate::math::stream::Rng;

/// With no more distinct values than this, each gets a share of its own.
const MOST_CLASSES: usize = 16;
const MOST_MASSES: usize = 6;
/// The values on each side that give a lattice's rate, to a quarter; and the chance that one step passes for a mass.
const CHANCE: (usize, f64) = (8, 1e-6);
/// The noise that is added for a rough density, in standard deviations of the data.
const BLUR: f64 = 0.2;
/// A context is cut off this many standard deviations out, and the end of a range at the second.
const REACH: (f64, f64) = (12.0, 4.0);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Atom {
    At(f64),
    /// At the value of this input, as a limit is.
    Input(usize),
    /// Failures, and whatever else has no place.
    Other,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Support {
    pub atoms: Vec<Atom>,
    pub rest: Option<Rest>,
}

/// What a layout may assume.
#[derive(Clone, Copy, Debug, Default)]
pub struct Leeway {
    pub may_be_rough: bool,
    pub may_have_edges: bool,
}

/// One simulation, with its inputs as they are and as regressors.
pub struct Case<'a> {
    pub value: f64,
    pub inputs: &'a [f64],
    pub regressors: &'a [f64],
}

/// What the rows ask of an output.
#[derive(Default)]
pub struct Asks {
    pub values: Vec<Ask>,
    /// Whether some move with the parameters.
    pub are_moving: bool,
    /// Those of values and of ranges.
    pub ends: Vec<f64>,
}

impl Atom {
    pub fn value(self, input: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::At(x) => x,
            Self::Input(index) => input(index),
            Self::Other => f64::NAN,
        }
    }

    /// Whether each row's set holds it. Empty if none can.
    #[inline(always)]
    pub(super) fn is_held(self, asks: Asked, inputs: &[&[f64]]) -> Vec<bool> {
        let mut found = vec![false; if self == Self::Other { 0 } else { asks.rows() }];
        let rows = found.iter_mut().zip(asks.iter());
        match self {
            Self::At(x) => rows.for_each(|(own, ask)| *own = ask.holds(x)),
            Self::Input(index) => rows.zip(inputs[index]).for_each(|((own, ask), x)| *own = ask.holds(*x)),
            Self::Other => {}
        }
        found
    }
}

impl Support {
    /// It is made rough if that is allowed, and many simulations lie far from the data. A vague prior makes values of
    /// every size and spread, and a network would spend itself on those. A rough density says only that they miss.
    pub fn new(cases: &[Case], asks: &Asks, leeway: Leeway) -> Self {
        let values = sorted(cases.iter().map(|case| case.value + 0.0));
        let runs: Vec<(f64, usize)> = values.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect();
        if runs.len() <= MOST_CLASSES && runs.iter().all(|run| run.1 > 2) {
            return Self::of_classes(&runs, asks);
        }
        let lattice = lattice(&runs);
        let mut support = Self { atoms: masses(cases, &runs, lattice), rest: None };
        let rest: Vec<&Case> =
            cases.iter().filter(|case| support.atom(case.value, case.inputs).is_none()).collect();
        let rest: Vec<&Case> = rest.into_iter().filter(|case| case.value.is_finite()).collect();
        let mut rest = Rest::new(&rest, asks, lattice, &support.atoms, leeway.may_have_edges);
        if let Some((warp, window)) = window(&values, asks, rest.warp.base).filter(|_| leeway.may_be_rough) {
            (rest.warp, rest.window, rest.edge) = (warp, Some(window), None);
            let ends = [f64::NEG_INFINITY, f64::INFINITY].map(Atom::At);
            support.atoms.retain(|atom| !ends.contains(atom));
            support.atoms.extend(ends);
        }
        support.rest = Some(rest);
        support.atoms.extend((values.len() < cases.len()).then_some(Atom::Other));
        support
    }

    /// A value that the data have and the simulations lack gets a class too, so that more simulations can fill it.
    fn of_classes(runs: &[(f64, usize)], asks: &Asks) -> Self {
        let mut values: Vec<f64> = runs.iter().map(|run| run.0).collect();
        for ask in asks.values.iter().filter(|_| !asks.are_moving) {
            if values.len() < 2 * MOST_CLASSES
                && !values.iter().any(|x| ask.holds(*x))
                && ask.middle().is_finite()
            {
                values.push(ask.middle());
            }
        }
        Self { atoms: values.into_iter().map(Atom::At).chain([Atom::Other]).collect(), rest: None }
    }

    /// The point masses, and then the rest.
    pub fn classes(&self) -> usize {
        self.atoms.len() + usize::from(self.rest.is_some())
    }

    /// The classes, unless there is only one.
    pub fn gates(&self) -> usize {
        if self.classes() > 1 { self.classes() } else { 0 }
    }

    pub fn is_rough(&self) -> bool {
        self.rest.as_ref().is_some_and(|rest| rest.window.is_some())
    }

    /// A warped value as a head is to learn it.
    pub fn blurred(&self, warped: f64, rng: &mut Rng) -> f64 {
        if self.is_rough() { warped + BLUR * rng.sample::<f64, _>(StandardNormal) } else { warped }
    }

    fn atom(&self, x: f64, inputs: &[f64]) -> Option<usize> {
        self.atoms.iter().position(|atom| is_same(atom.value(|index| inputs[index]), x))
    }

    /// A simulated value's class, and its warped value if that is the rest. `None` for one of a kind that
    /// the first thousands did not show.
    pub fn classify(&self, x: f64, inputs: &[f64]) -> Option<(usize, f64)> {
        let in_rest = || {
            let rest = self.rest.as_ref()?;
            match (rest.own_warp().at(x - rest.origin(|index| inputs[index])).0, rest.window) {
                (warped, Some([lo, hi])) if warped < lo || warped > hi => {
                    Some((self.atom(f64::INFINITY.copysign(warped - lo), inputs)?, 0.0))
                }
                (warped, _) => warped.is_finite().then_some((self.atoms.len(), warped)),
            }
        };
        let other = || self.atoms.iter().position(|atom| *atom == Atom::Other).map(|class| (class, 0.0));
        self.atom(x, inputs).map(|class| (class, 0.0)).or_else(in_rest).or_else(other)
    }

    /// Whether a set holds a point mass, or just one step of a lattice on which the data lie.
    pub fn has_mass_in(&self, ask: &Ask, inputs: &[f64]) -> bool {
        let steps = self.rest.as_ref().filter(|rest| rest.holds_data).and_then(|rest| rest.steps);
        self.atoms.iter().any(|atom| ask.holds(atom.value(|index| inputs[index])))
            || steps.is_some_and(|[_, unit]| ask.ends[1] - ask.ends[0] < 1.5 * unit)
    }

    /// The input that is the rest's edge, if one is.
    pub fn edge_input(&self) -> Option<usize> {
        if let Atom::Input(index) = self.rest.as_ref()?.edge?.place { Some(index) } else { None }
    }

    /// Whether a simulated value shows that the edge is none.
    pub fn is_stray(&self, x: f64, inputs: &[f64]) -> bool {
        let edge = self.rest.as_ref().and_then(|rest| rest.edge);
        edge.is_some_and(|edge| x < edge.place.value(|index| inputs[index])) && self.atom(x, inputs).is_none()
    }

    /// The classes that get a feature of their own when the output is a context.
    fn flagged(&self) -> impl Iterator<Item = usize> {
        let known = (0..self.atoms.len()).filter(|&class| self.atoms[class] != Atom::Other);
        known.skip(usize::from(self.rest.is_none()))
    }

    pub fn context_features(&self, is_value: bool) -> usize {
        if is_value { self.flagged().count() + usize::from(self.rest.is_some()) } else { 2 }
    }

    /// Adds the features that tell a later head this output's value.
    pub fn tell_value(&self, class: usize, x: f64, features: &mut Vec<f64>) {
        features.extend(self.flagged().map(|own| flag(own, class)));
        let value =
            |rest: &Rest| if class == self.atoms.len() { cut_off(rest.warp.at(x), REACH.0).0 } else { 0.0 };
        features.extend(self.rest.as_ref().map(value));
    }

    /// The same for the middles of some sets, as columns. Returns the slopes of the last, if it has any.
    #[inline(always)]
    pub fn tell_values(
        &self,
        asks: Asked,
        inputs: &[&[f64]],
        columns: &mut Vec<Vec<f64>>,
    ) -> Option<Vec<f64>> {
        let mut classes = vec![self.atoms.len(); asks.rows()];
        for (class, atom) in self.atoms.iter().enumerate().rev() {
            let rows = classes.iter_mut().zip(atom.is_held(asks, inputs));
            rows.for_each(|(own, is_held)| *own = if is_held { class } else { *own });
        }
        columns.extend(self.flagged().map(|own| classes.iter().map(|class| flag(own, *class)).collect()));
        let (warp, mut values) =
            (self.rest.as_ref()?.warp, asks.iter().map(|ask| ask.middle()).collect::<Vec<f64>>());
        let mut slopes = warp.at_all(&mut values);
        for ((x, slope), class) in values.iter_mut().zip(&mut slopes).zip(&classes) {
            (*x, *slope) =
                if *class == self.atoms.len() { cut_off((*x, *slope), REACH.0) } else { (0.0, 0.0) };
        }
        columns.push(values);
        Some(slopes)
    }

    /// The feature that tells a later head one end of the range in which this output lies, and its slope.
    pub fn range_feature(&self, end: f64) -> (f64, f64) {
        let rank = || {
            let below = self.atoms.iter().filter(|atom| atom.value(|_| f64::NAN) < end).count();
            (REACH.1 * (below as f64 / self.atoms.len().max(1) as f64 - 0.5), 0.0)
        };
        self.rest.as_ref().map_or_else(rank, |rest| cut_off(rest.warp.at(end), REACH.1))
    }
}

fn flag(own: usize, class: usize) -> f64 {
    if own == class { 1.0 } else { -1.0 }
}

fn cut_off((value, slope): (f64, f64), reach: f64) -> (f64, f64) {
    if value.abs() < reach { (value, slope) } else { (reach.copysign(value), 0.0) }
}

/// But for the rounding of a step or two.
fn is_same(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() < 2.0 * f64::EPSILON * a.abs()
}

/// The lattice that holds all but a few of the distinct values, if they repeat.
fn lattice(runs: &[(f64, usize)]) -> Option<Lattice> {
    let mut distinct: Vec<f64> = runs.iter().map(|run| run.0).filter(|x| x.is_finite()).collect();
    // Sums of steps differ in their last digits.
    let spread = robust_sd(&distinct);
    distinct.dedup_by(|a, b| (*a - *b).abs() < 1e-9 * a.abs().min(1e3 * spread));
    let gaps = sorted(distinct.windows(2).map(|pair| pair[1] - pair[0]));
    let lattice = Lattice { origin: quantile(&distinct, 0.25), unit: quantile(&gaps, 0.1) };
    let is_on = |x: f64| (x - lattice.nearest(x)).abs() < 1e-3 * lattice.unit;
    let strays = distinct.iter().filter(|x| !is_on(**x)).count();
    let repeats = runs.iter().filter(|run| run.1 > 1).count();
    (repeats > 2 && strays <= MOST_MASSES.min(distinct.len() / 4)).then_some(lattice)
}

/// Infinities, and values that come up far more often than their neighbours.
fn masses(cases: &[Case], runs: &[(f64, usize)], lattice: Option<Lattice>) -> Vec<Atom> {
    let least = (cases.len() / 1000).max(4);
    let stands_out = |&index: &usize| {
        let (x, count) = runs[index];
        let beside = runs[index.saturating_sub(2)..runs.len().min(index + 3)].iter().filter(|run| run.0 != x);
        let beside =
            beside.filter(|run| lattice.is_some_and(|lattice| (run.0 - x).abs() < 1.5 * lattice.unit));
        // A zero below all else may have underflowed, and must not keep the rest from a log scale.
        let is_end = x.is_infinite() || x == 0.0 && index == 0 && lattice.is_none();
        is_end
            || count >= least + 3 * beside.map(|run| run.1).max().unwrap_or(0)
                && !lattice.is_some_and(|lattice| may_be_chance(runs, index, lattice.unit))
    };
    let mut found: Vec<(f64, usize)> = (0..runs.len()).filter(stands_out).map(|index| runs[index]).collect();
    found.sort_by_key(|run| (run.0.is_finite(), std::cmp::Reverse(run.1)));
    let at_input = |&input: &usize| {
        let hits = sorted(
            cases.iter().filter(|case| is_same(case.inputs[input], case.value)).map(|case| case.value),
        );
        lattice.is_none() && hits.len() >= least && hits[0] < hits[hits.len() - 1]
    };
    let inputs = (0..cases[0].inputs.len()).filter(at_input).map(Atom::Input);
    inputs.chain(found.into_iter().take(MOST_MASSES).map(|run| Atom::At(run.0))).collect()
}

/// Whether a step of a lattice could have its count at the rate of the steps round it, by Chernoff's bound on a Poisson
/// tail. Among a thousand steps with a simulation or two each, some are sure to stand out from their neighbours.
fn may_be_chance(runs: &[(f64, usize)], index: usize, unit: f64) -> bool {
    let near = &runs[index.saturating_sub(CHANCE.0)..runs.len().min(index + CHANCE.0 + 1)];
    let (count, steps) = (runs[index].1 as f64, (near[near.len() - 1].0 - near[0].0) / unit);
    let rate = (near.iter().map(|run| run.1 as f64).sum::<f64>() - count) / steps.max(1.0);
    count - rate - count * (count / rate).ln() > CHANCE.1.ln()
}

#[cfg(test)]
mod tests {
    use rand_distr::Exp1;

    use super::*;
    use crate::math::stream::Stream;

    #[test]
    fn a_thinly_filled_lattice_has_only_its_true_point_masses() {
        for seed in 0..20 {
            let rng = &mut Stream::new(seed).rng();
            let mut steps: Vec<f64> =
                (0..2700).map(|_| (400.0 * rng.sample::<f64, _>(Exp1)).round()).collect();
            steps[..40].fill(300.0);
            steps[40..45].fill(1e5);
            let case = |steps: &f64| Case { value: 0.002 * steps, inputs: &[], regressors: &[1.0] };
            let support = Support::new(
                &steps.iter().map(case).collect::<Vec<_>>(),
                &Asks::default(),
                Leeway::default(),
            );
            assert_eq!(support.atoms, [300.0, 1e5].map(|steps| Atom::At(0.002 * steps)), "seed {seed}");
        }
    }
}
