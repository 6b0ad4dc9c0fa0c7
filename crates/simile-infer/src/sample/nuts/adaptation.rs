//! Warm-up: windows in which the step size adapts, with the centring and the metric refitted between them. The last
//! window changes only the step size, and all is frozen before the first kept draw.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{End, Metric, Mode, Nuts, Surface, Trajectory, Visit};
use crate::exec::{Host, Result};
use crate::math::numeric::{mean, variance};
use crate::math::stream::Stream;

/// The mean acceptance that step sizes first aim for, as in Stan.
pub const ACCEPTANCE: f64 = 0.8;
/// Iterations of each chain in the first window, which later ones double.
const FIRST_WINDOW: usize = 30;
const MOST_WINDOWS: usize = 5;
const LAST_WINDOW: f64 = 40.0;
/// What a trajectory takes on a standard normal of thousands of dimensions.
const USUAL_STEPS: f64 = 32.0;
/// A metric is fitted to at most this many draws, which bounds its memory and time.
const MOST_FITTED: usize = 800;

/// Each chain's visits since the sampler was last refitted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Window(pub Vec<Vec<Visit>>);

impl Window {
    pub fn length(&self) -> usize {
        self.0.first().map_or(0, Vec::len)
    }

    /// Takes more iterations, with each step size moved towards this acceptance (Robbins and Monro 1951).
    pub fn extend(
        &mut self,
        nuts: &mut Nuts,
        surface: Surface,
        host: &dyn Host,
        count: usize,
        acceptance: f64,
    ) -> Result<()> {
        // The chance of rejection grows about as the square of the step, so the gain goes with its reciprocal.
        let adapt = |iteration: usize, step: f64, trajectory: &Trajectory| {
            let gain = 0.3 / (1.0 - acceptance) / (iteration as f64 + 2.0).powf(0.6);
            step * (gain * (trajectory.acceptance - acceptance)).max(-1.0).exp()
        };
        let visits = nuts.advance(surface, host, count, adapt)?;
        self.0.resize(visits.len(), Vec::new());
        self.0.iter_mut().zip(visits).for_each(|(old, new)| old.extend(new));
        Ok(())
    }

    pub fn mean(&self, of: impl Fn(&Visit) -> f64) -> f64 {
        mean(&self.0.iter().flatten().map(of).collect::<Vec<_>>())
    }

    pub fn share_ending(&self, end: End) -> f64 {
        self.mean(|visit| f64::from(visit.trajectory.end == end))
    }

    /// Each chain's points, without the first fifth, in which it may still have been on its way.
    pub fn points(&self) -> Vec<Vec<Vec<f64>>> {
        let late = self.0.iter().map(|visits| &visits[visits.len() / 5..]);
        thinned(&late.map(|visits| visits.iter().map(|visit| &visit.point[..]).collect()).collect::<Vec<_>>())
    }

    /// Whether the chains were still climbing, by more than the log density's own spread.
    pub fn has_drifted(&self) -> bool {
        let drift = |visits: &Vec<Visit>| {
            let values: Vec<f64> = visits.iter().map(|visit| visit.log_density).collect();
            let (early, late) = values.split_at(values.len() / 2);
            (mean(late) - mean(early)) / variance(late).sqrt()
        };
        mean(&self.0.iter().map(drift).collect::<Vec<_>>()) > 1.0
    }
}

impl Nuts {
    /// The points of these chains, sorted into one list for each mode that has enough to fit, and repeated until
    /// there are as many lists as chains.
    fn one_in_each_mode(&self, surface: Surface, chains: &[Vec<&[f64]>]) -> Vec<Vec<Vec<f64>>> {
        let (points, mut lists) = (thinned(chains).concat(), vec![Vec::new(); self.modes.len()]);
        for (position, point) in surface.positions(&points, &self.centring).iter().zip(points.iter().cloned())
        {
            lists[Mode::nearest(&self.modes, position)].push(point);
        }
        let most = lists.iter().map(Vec::len).max().unwrap_or(0);
        lists.retain(|list| list.len() >= most.min(3));
        lists.iter().cycle().take(lists.len().max(chains.len())).cloned().collect()
    }

    /// Chains that go on from the last of each list of points, with the centring and the metric that suit them all.
    /// Also each chain's own mode.
    pub fn refitted(&self, surface: Surface, points: &[Vec<Vec<f64>>], stream: Stream) -> (Self, Vec<Mode>) {
        let centring = surface.best_centring(&points.concat(), &self.centring);
        let positions: Vec<Vec<Vec<f64>>> =
            points.iter().map(|points| surface.positions(points, &centring)).collect();
        let (dimension, mut evaluator) = (centring.len(), surface.evaluator(&centring));
        // Deviations are from each chain's own mean, so that chains in different modes do not widen the metric.
        let mut deviations = [Vec::new(), Vec::new()];
        for chain in &positions {
            let mut gradients = vec![0.0; chain.len() * dimension];
            for (position, gradient) in chain.iter().zip(gradients.chunks_mut(dimension)) {
                if evaluator.log_density(position, gradient) == f64::NEG_INFINITY {
                    gradient.fill(0.0);
                }
            }
            for (all, own) in deviations.iter_mut().zip([chain.concat(), gradients]) {
                let own = DMatrix::from_vec(dimension, chain.len(), own);
                let centre = own.column_mean();
                all.extend(own.iter().zip(centre.iter().cycle()).map(|(x, centre)| x - centre));
            }
        }
        drop(evaluator);
        let [moves, slopes] = deviations.map(|all| DMatrix::from_vec(dimension, all.len() / dimension, all));
        let metric = Metric::fit(moves, slopes, &self.metric.scales);
        let modes = positions.iter().map(|chain| Mode::of(chain, &metric.scales)).collect();
        let last = positions.into_iter().filter_map(|mut chain| chain.pop()).collect();
        (Self::new(surface, centring, metric, last, stream), modes)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Adaptation {
    pub acceptance: f64,
    /// Iterations of each chain so far.
    pub iterations: usize,
    /// The iterations of each chain, if the user fixed them.
    fixed: Option<usize>,
    /// The chains to keep. More may warm up, one for each mode.
    chains: usize,
    pub window: Window,
    length: usize,
    /// The mean steps of a trajectory in each window that has ended.
    costs: Vec<f64>,
    is_last: bool,
    pub is_frozen: bool,
}

impl Adaptation {
    pub fn new(chains: usize, fixed: Option<usize>, acceptance: f64) -> Self {
        let is_last = fixed.is_some_and(|total| total < 2 * FIRST_WINDOW);
        let length = fixed.map_or(FIRST_WINDOW, |total| if is_last { total } else { total / 4 });
        let (iterations, window, costs, is_frozen) = Default::default();
        Self { acceptance, iterations, fixed, chains, window, length, costs, is_last, is_frozen }
    }

    /// One that took so many iterations, and is over.
    pub fn done(iterations: usize) -> Self {
        Self { iterations, is_frozen: true, ..Self::new(0, Some(0), ACCEPTANCE) }
    }

    pub fn left_in_window(&self) -> usize {
        self.length - self.window.length()
    }

    /// How many have ended.
    pub fn windows(&self) -> usize {
        self.costs.len()
    }

    /// The mean, in the last window that ended.
    pub fn steps_in_trajectory(&self) -> f64 {
        self.costs.last().copied().filter(|steps| *steps >= 1.0).unwrap_or(USUAL_STEPS)
    }

    pub fn advance(
        &mut self,
        nuts: &mut Nuts,
        surface: Surface,
        host: &dyn Host,
        count: usize,
    ) -> Result<()> {
        self.window.extend(nuts, surface, host, count, self.acceptance)?;
        self.iterations += count;
        Ok(())
    }

    /// Refits the sampler to the window just ended, and sets the next. Windows go on while they make trajectories
    /// shorter, or the chains still climb.
    pub fn close_window(&mut self, nuts: &mut Nuts, surface: Surface) {
        let window = std::mem::take(&mut self.window);
        self.costs.push(if self.length > 0 {
            window.mean(|visit| f64::from(visit.trajectory.steps))
        } else {
            0.0
        });
        if self.is_last {
            return self.freeze(nuts, &window);
        }
        let is_improving = match self.costs[..] {
            [.., before, now] => now > USUAL_STEPS && (now < before / 1.3 || now > 4.0 * USUAL_STEPS),
            _ => true,
        };
        let goes_on = (is_improving || window.has_drifted()) && self.costs.len() < MOST_WINDOWS;
        (self.length, self.is_last) = match self.fixed {
            Some(total) if self.costs.len() == 1 => (total / 2, false),
            Some(total) => (total - self.iterations, true),
            None if goes_on => (2 * self.length, false),
            // A higher acceptance is judged by rarer rejections.
            None => {
                ((LAST_WINDOW * ((1.0 - ACCEPTANCE) / (1.0 - self.acceptance)).sqrt()).round() as usize, true)
            }
        };
        let modes;
        (*nuts, modes) = nuts.refitted(surface, &window.points(), nuts.stream.named("next"));
        if self.is_last {
            nuts.modes = Mode::distinct(modes);
        }
    }

    /// Warms up afresh, from the sampler that suits the kept points of each chain.
    pub fn begin_again(
        &mut self,
        nuts: &mut Nuts,
        surface: Surface,
        chains: &[Vec<&[f64]>],
        acceptance: f64,
    ) {
        // A chain that jumps has been in every mode, so its own spread would mislead the metric.
        let points =
            if nuts.modes.is_empty() { thinned(chains) } else { nuts.one_in_each_mode(surface, chains) };
        *nuts = nuts.refitted(surface, &points, nuts.stream.named("again")).0;
        *self = Self::new(self.chains, self.fixed, acceptance);
        if self.fixed.is_none() {
            self.length *= 4;
        }
    }

    /// Gives every kept chain the same step size: the geometric mean of those in the second half of the last window.
    fn freeze(&mut self, nuts: &mut Nuts, window: &Window) {
        let late = window.0.iter().flat_map(|visits| &visits[visits.len() / 2..]).map(|visit| visit.step);
        let steps: Vec<f64> = late.chain(nuts.chains.iter().map(|chain| chain.step)).map(f64::ln).collect();
        nuts.chains.truncate(self.chains);
        nuts.chains.iter_mut().for_each(|chain| chain.step = mean(&steps).exp());
        (self.length, self.is_frozen) = (0, true);
    }
}

/// Evenly spaced points of each chain, its last among them.
fn thinned(chains: &[Vec<&[f64]>]) -> Vec<Vec<Vec<f64>>> {
    let every = chains.iter().map(Vec::len).sum::<usize>().div_ceil(MOST_FITTED).max(1);
    let thin =
        |chain: &Vec<&[f64]>| chain.iter().rev().step_by(every).rev().map(|point| point.to_vec()).collect();
    chains.iter().map(thin).collect()
}
