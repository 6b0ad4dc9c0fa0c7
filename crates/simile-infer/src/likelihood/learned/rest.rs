//! The values of an output that are not at a point mass: their steps, their edge, and the scale on which they are learned.

use serde::{Deserialize, Serialize};

use super::probes::Ask;
use super::regression::line;
use super::support::{Asks, Atom, Case};
use super::warp::{Base, Warp, robust_sd};
use crate::likelihood::counted::cells::Lattice;
use crate::math::numeric::{mean, median, quantile, sorted};

/// A lattice with more steps than this in a standard deviation is fitted as if it were continuous. That adds a
/// twelfth of the reciprocal's square, or 3e-5, to the variance.
const FINE_STEPS: f64 = 50.0;
/// With fewer steps than this in a standard deviation the values are counts, and data between them are mistakes.
const FEWEST_STEPS: f64 = 3.0;
/// The gain in mean log density for which a bend in the scale is worth while. Columns that follow each other closely
/// are easiest to learn on the same scale, so a near tie must not part them.
const WORTH_A_BEND: f64 = 0.03;
/// A density is rough if this share of its simulations lies beyond the data by more than their own range.
const FAR_SHARE: f64 = 0.03;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rest {
    pub warp: Warp,
    /// The origin and the unit of a lattice.
    pub steps: Option<[f64; 2]>,
    /// Whether each simulation stands for the whole of its step.
    pub is_coarse: bool,
    /// Whether the data lie on the lattice. If not, they are taken as rounded to its step.
    pub holds_data: bool,
    /// The width of the cell round a recorded value.
    pub resolution: f64,
    /// For a rough density: the warped values beyond which a simulation counts as infinite. The others are blurred.
    pub window: Option<[f64; 2]>,
    #[serde(default)]
    pub edge: Option<Edge>,
}

/// An input, or a number other than zero, above which all the rest lies. The output's own head then reads the log of
/// the distance from it, and so has no edge to learn.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Edge {
    pub place: Atom,
    /// Of the distance.
    pub warp: Warp,
}

/// A warp centred on the data and a window round them, if too many of these values lie outside it.
pub fn window(values: &[f64], asks: &Asks, base: Base) -> Option<(Warp, [f64; 2])> {
    let based = sorted(asks.ends.iter().map(|end| base.at(*end).0).filter(|x| x.is_finite()));
    let warp = Warp::squashed(base, &based, 1.0)?;
    let ends = sorted(asks.ends.iter().map(|end| warp.at(*end).0).filter(|x| x.is_finite()));
    let window = [quantile(&ends, 0.0) - 1.0, quantile(&ends, 1.0) + 1.0];
    let is_outside =
        |x: &&f64| warp.at(**x).0.is_finite() && !(window[0]..=window[1]).contains(&warp.at(**x).0);
    (values.iter().filter(is_outside).count() as f64 > FAR_SHARE * values.len() as f64)
        .then_some((warp, window))
}

impl Rest {
    pub fn new(
        cases: &[&Case],
        asks: &Asks,
        lattice: Option<Lattice>,
        atoms: &[Atom],
        may_have_edge: bool,
    ) -> Self {
        let is_rest = |ask: &&Ask| !atoms.iter().any(|atom| ask.holds(atom.value(|_| f64::NAN)));
        let recorded: Vec<&Ask> =
            asks.values.iter().filter(is_rest).filter(|ask| ask.middle().is_finite()).collect();
        let values = sorted(cases.iter().map(|case| case.value));
        let steps = lattice.map_or(f64::INFINITY, |lattice| robust_sd(&values) / lattice.unit);
        let is_on = |lattice: Lattice| recorded.iter().all(|ask| ask.holds(lattice.nearest(ask.middle())));
        let origin =
            lattice.filter(|_| quantile(&values, 0.0) == 0.0).map_or(0.0, |lattice| -0.5 * lattice.unit);
        // A value that no parameter moves must have some probability, or nothing would draw the fit towards it.
        let holds_all = |base: &Base| {
            let fixed = recorded.iter().filter(|_| !asks.are_moving);
            values.iter().all(|x| base.holds(*x))
                && fixed.into_iter().all(|ask| ask.ends.iter().any(|x| base.holds(*x)))
        };
        let bases = [Base::Line, Base::Log(origin), Base::Logit].into_iter().filter(holds_all);
        let (fit, warp) = best_warp(cases, &recorded, bases);
        let edge = || {
            let fixed = lower_edge(&values)
                .filter(|place| *place != 0.0 && holds_all(&Base::Log(*place)))
                .map(Atom::At);
            // An input that is the edge is so everywhere, and a number may be so only in this design.
            let inputs = (0..cases.first()?.inputs.len()).map(Atom::Input);
            best_edge(cases, inputs, fit + WORTH_A_BEND).or_else(|| best_edge(cases, fixed.into_iter(), fit))
        };
        let is_coarse = lattice.is_some_and(|lattice| are_coarse(lattice.unit, &values, warp));
        let has_fine_steps = |edge: &Edge| {
            let distances = || sorted(cases.iter().map(|case| distance(case, edge.place)));
            !lattice.is_some_and(|lattice| are_coarse(lattice.unit, &distances(), edge.warp))
        };
        let widths = recorded.iter().map(|ask| ask.ends[1] - ask.ends[0]);
        Self {
            warp,
            edge: (may_have_edge && !is_coarse).then(edge).flatten().filter(has_fine_steps),
            steps: lattice.map(|lattice| [lattice.origin, lattice.unit]),
            is_coarse,
            holds_data: !asks.are_moving && (steps < FEWEST_STEPS || lattice.is_some_and(is_on)),
            window: None,
            resolution: if lattice.is_some() || recorded.is_empty() { 0.0 } else { median(widths) },
        }
    }

    /// Where the output's own head measures it from.
    pub fn origin(&self, input: impl Fn(usize) -> f64) -> f64 {
        self.edge.map_or(0.0, |edge| edge.place.value(input))
    }

    /// Of the distance from [`Rest::origin`].
    pub fn own_warp(&self) -> Warp {
        self.edge.map_or(self.warp, |edge| edge.warp)
    }
}

/// Whether steps of this size are too wide for some sorted values to be taken as continuous. On a log scale, those near
/// zero may be wide though the others are fine.
fn are_coarse(unit: f64, values: &[f64], warp: Warp) -> bool {
    let slope = mean(&values.iter().map(|x| warp.at(*x).1.powi(2)).collect::<Vec<_>>()).sqrt();
    let warped = robust_sd(&sorted(values.iter().map(|x| warp.at(*x).0))) / slope;
    values.first().is_some_and(|least| !warp.base.holds(*least))
        || robust_sd(values).min(warped) < FINE_STEPS * unit
}

fn distance(case: &Case, edge: Atom) -> f64 {
    case.value - edge.value(|index| case.inputs[index])
}

/// The best of some places that lie below every value, if its fit is better than `least`.
fn best_edge(cases: &[&Case], places: impl Iterator<Item = Atom>, least: f64) -> Option<Edge> {
    let fitted = |place: Atom| {
        cases.iter().all(|case| distance(case, place) >= 0.0).then_some(())?;
        let moved = cases.iter().map(|case| Case { value: distance(case, place), ..**case });
        // A distance may be lost in the rounding of a sum.
        let moved: Vec<Case> = moved.filter(|case| case.value > 0.0).collect();
        let (fit, warp) = best_warp(&moved.iter().collect::<Vec<_>>(), &[], [Base::Log(0.0)].into_iter());
        (fit > least).then_some((fit, Edge { place, warp }))
    };
    places.filter_map(fitted).max_by(|a, b| a.0.total_cmp(&b.0)).map(|own| own.1)
}

/// The roundest number at which these sorted values may begin. Above an edge, the next ten values are about ten times as
/// far from the least as that is from the edge.
fn lower_edge(values: &[f64]) -> Option<f64> {
    let (least, reach) = (values.first()?, values.get(10)? - values[0]);
    let mut units = (-30..30).rev().map(|power| 10_f64.powi(power));
    units.find_map(|unit| {
        Some((least / unit).floor() * unit).filter(|edge| edge < least && least - edge < reach)
    })
}

/// The one under which the residuals of a straight fit are most nearly normal, as Box and Cox (1964) choose a power.
/// It comes after its fit. A squashed one is centred on the data if there are enough, since the simulations may be nearly
/// all far from them.
fn best_warp(cases: &[&Case], recorded: &[&Ask], bases: impl Iterator<Item = Base>) -> (f64, Warp) {
    const ENOUGH: usize = 4000;
    let cases: Vec<&Case> = cases.iter().step_by(cases.len().div_ceil(ENOUGH).max(1)).copied().collect();
    let regressors: Vec<Vec<f64>> = cases.iter().map(|case| case.regressors.to_vec()).collect();
    let mut best = (f64::NEG_INFINITY, Warp { base: Base::Line, centre: 0.0, scale: 1.0, is_squashed: true });
    for base in bases.filter(|_| !cases.is_empty()) {
        let simulated = sorted(cases.iter().map(|case| base.at(case.value).0));
        let data = sorted(recorded.iter().map(|ask| base.at(ask.middle()).0).filter(|x| x.is_finite()));
        let squashed =
            |width| Warp::squashed(base, &data, width).or_else(|| Warp::squashed(base, &simulated, width));
        for warp in
            [Some(Warp::standard(base, &simulated)), squashed(3.0), squashed(1.0)].into_iter().flatten()
        {
            let (values, ln_slopes): (Vec<f64>, Vec<f64>) = cases
                .iter()
                .map(|case| warp.at(case.value))
                .map(|(value, slope)| (value, slope.ln()))
                .unzip();
            let bends = f64::from(u8::from(base != Base::Line) + u8::from(warp.is_squashed));
            let fit =
                line(&regressors, &values, regressors[0].len()).fit + mean(&ln_slopes) - WORTH_A_BEND * bends;
            if fit > best.0 && fit.is_finite() {
                best = (fit, warp);
            }
        }
    }
    best
}
