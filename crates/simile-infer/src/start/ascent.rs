//! The start for targets with a gradient, at a cost that grows only as the gradient's does. Scouts set out from the
//! prior, climb, and run short chains of their own. Those that reach the most probable regions start the real chains.

use rand::Rng as _;
use rand_distr::{Open01, StandardNormal};
use rayon::prelude::*;

use crate::exec::{FitError, Host, Prior, Result};
use crate::math::stream::{Rng, Stream};
use crate::sample::nuts::{ACCEPTANCE, Evaluator, Metric, Mode, Nuts, Surface, Window};

/// A mode to which a fifth of the prior leads is missed by all of these 7 times in 100.
const SCOUTS: usize = 12;
/// Tries for each scout at a point where the density is not zero.
const TRIES: usize = 60;
const CLIMBING_STEPS: usize = 80;
/// The iterations and the greatest depth of each of a scout's windows. The metric is poor at first, so long
/// trajectories would be wasted.
const WINDOWS: [(usize, u32); 3] = [(10, 4), (15, 5), (25, 5)];
/// Scouts that are still climbing get up to this many more of the last window, a little deeper.
const EXTRA_WINDOWS: usize = 6;

struct Scout {
    nuts: Nuts,
    points: Vec<Vec<f64>>,
    /// Roughly the log of the posterior's mass round it, up to a constant.
    score: f64,
}

pub struct Ascent {
    /// At least the chains that were asked for, and one for each region.
    pub nuts: Nuts,
    /// Whether several regions were each found by one scout alone, so that there may well be more.
    pub has_unseen_modes: bool,
}

impl Ascent {
    /// From a sampler's chains that are at the posterior already, each with its latest points.
    pub fn from_chains(
        surface: Surface,
        nuts: &Nuts,
        points: &[Vec<Vec<f64>>],
        chains: usize,
        stream: Stream,
    ) -> Self {
        let points: Vec<_> = points.iter().cycle().take(points.len().max(chains)).cloned().collect();
        let (mut nuts, modes) = nuts.refitted(surface, &points, stream);
        let is_wanted =
            |k: usize| k < chains || modes[..k].iter().all(|earlier| earlier.is_separate_from(&modes[k]));
        nuts.chains = (0..).zip(nuts.chains).filter(|own| is_wanted(own.0)).map(|own| own.1).collect();
        Self { nuts, has_unseen_modes: false }
    }
}

/// None if no point was found where the density is not zero.
pub fn ascend(
    surface: Surface,
    prior: &dyn Prior,
    host: &dyn Host,
    chains: usize,
    stream: Stream,
) -> Result<Option<Ascent>> {
    // Non-centred, a population's spread cannot collapse before its members have found their places.
    let centring = vec![0.0; prior.names().len()];
    let begin = |scout: usize| {
        possible_position(surface, prior, host, &centring, &mut stream.named("prior").child(scout).rng())
    };
    let starts: Vec<Vec<f64>> = (0..SCOUTS).into_par_iter().filter_map(begin).collect();
    if host.should_stop() {
        return Err(FitError::Stopped);
    }
    if starts.is_empty() {
        return Ok(None);
    }
    let explore = |scout: usize| {
        explore(surface, host, &centring, starts[scout % starts.len()].clone(), stream.child(scout))
    };
    let mut scouts: Vec<Scout> = (0..SCOUTS).into_par_iter().map(explore).collect::<Result<_>>()?;
    scouts.sort_by(|a, b| b.score.total_cmp(&a.score));
    // A score's error is about that of the mean of some ten log densities, whose variance is half the dimension,
    // and of as many logs of scales.
    let least = scouts[0].score - 8.0 - 1.5 * (centring.len() as f64).sqrt();
    scouts.retain(|scout| scout.score >= least);

    let best = &scouts[0].nuts;
    let mut regions: Vec<(Mode, Vec<&Scout>)> = Vec::new();
    for scout in &scouts {
        let mode = Mode::of(&surface.positions(&scout.points, &best.centring), &best.metric.scales);
        match regions.iter_mut().find(|(known, _)| !known.is_separate_from(&mode)) {
            Some((_, members)) => members.push(scout),
            None => regions.push((mode, vec![scout])),
        }
    }
    let rank = |rank: usize| regions.iter().filter_map(move |(_, members)| members.get(rank));
    let chosen = (0..SCOUTS).flat_map(rank).cycle().take(chains.max(regions.len()));
    let points: Vec<Vec<Vec<f64>>> = chosen.map(|scout| scout.points.clone()).collect();
    Ok(Some(Ascent {
        nuts: best.refitted(surface, &points, stream.named("chains")).0,
        has_unseen_modes: regions.iter().filter(|(_, members)| members.len() == 1).count() > 2,
    }))
}

/// A draw from the middle of the prior. If that is impossible, later tries go further out, and move all the values
/// of an indexed name together: they may all have to be below some edge of the data.
fn possible_position(
    surface: Surface,
    prior: &dyn Prior,
    host: &dyn Host,
    centring: &[f64],
    rng: &mut Rng,
) -> Option<Vec<f64>> {
    let (mut evaluator, mut gradient) = (surface.evaluator(centring), vec![0.0; centring.len()]);
    let declared = prior.declared_names();
    (0..TRIES).take_while(|_| !host.should_stop()).find_map(|attempt| {
        let mut probabilities = Vec::with_capacity(centring.len());
        for names in declared.chunk_by(|a, b| attempt > 2 && a == b) {
            let p = match attempt {
                0 => 0.1 + 0.8 * rng.sample::<f64, _>(Open01),
                _ => {
                    1.0 / (1.0
                        + (rng.sample::<f64, _>(StandardNormal) * (attempt as f64).sqrt())
                            .clamp(-30.0, 30.0)
                            .exp())
                }
            };
            probabilities.extend(names.iter().map(|_| p));
        }
        let position = surface.positions(&[prior.quantile(&probabilities)], centring).pop()?;
        evaluator.log_density(&position, &mut gradient).is_finite().then_some(position)
    })
}

fn explore(
    surface: Surface,
    host: &dyn Host,
    centring: &[f64],
    start: Vec<f64>,
    stream: Stream,
) -> Result<Scout> {
    let mut evaluator = surface.evaluator(centring);
    let position = climb(&mut evaluator, host, start)?;
    let metric = Metric::diagonal(scales_at(&mut evaluator, &position, &mut stream.named("scales").rng()));
    let mut nuts = Nuts::new(surface, centring.to_vec(), metric, vec![position], stream.named("chain"));
    let mut index = 0;
    loop {
        let (length, deepest) = WINDOWS.get(index).copied().unwrap_or((WINDOWS[2].0, WINDOWS[2].1 + 2));
        let mut window = Window::default();
        nuts.deepest = deepest;
        window.extend(&mut nuts, surface, host, length, ACCEPTANCE)?;
        let mut points = window.points();
        index += 1;
        nuts = nuts.refitted(surface, &points, stream.child(index)).0;
        if index >= WINDOWS.len() && !window.has_drifted() || index == WINDOWS.len() + EXTRA_WINDOWS {
            let (points, mut gradient) = (points.swap_remove(0), vec![0.0; centring.len()]);
            let mut evaluator = surface.evaluator(&nuts.centring);
            let positions = surface.positions(&points, &nuts.centring);
            let total: f64 =
                positions.iter().map(|position| evaluator.log_density(position, &mut gradient)).sum();
            drop(evaluator);
            return Ok(Scout { score: total / points.len() as f64 + nuts.metric.ln_volume(), nuts, points });
        }
    }
}

/// Resilient propagation (Riedmiller and Braun 1993): each coordinate has a stride of its own, which grows while its
/// slope keeps its sign. It needs no scale, and slopes of 1e100 far from the data do not throw it.
fn climb(evaluator: &mut Evaluator, host: &dyn Host, mut position: Vec<f64>) -> Result<Vec<f64>> {
    let mut strides: Vec<f64> = position.iter().map(|x| 0.05 * x.abs().max(0.1)).collect();
    let (mut slopes, mut next_slopes) = (vec![0.0; position.len()], vec![0.0; position.len()]);
    let mut best = (evaluator.log_density(&position, &mut slopes), position.clone());
    for _ in 0..CLIMBING_STEPS {
        if host.should_stop() {
            return Err(FitError::Stopped);
        }
        let moves = position.iter().zip(&strides).zip(&slopes);
        let next: Vec<f64> = moves.map(|((x, stride), slope)| x + stride.copysign(*slope)).collect();
        let value = evaluator.log_density(&next, &mut next_slopes);
        if value == f64::NEG_INFINITY {
            strides.iter_mut().for_each(|stride| *stride *= 0.5);
            continue;
        }
        for ((stride, before), after) in strides.iter_mut().zip(&slopes).zip(&next_slopes) {
            *stride *= if before * after > 0.0 { 1.3 } else { 0.5 };
        }
        std::mem::swap(&mut slopes, &mut next_slopes);
        position = next;
        if value > best.0 {
            best = (value, position.clone());
        }
    }
    Ok(best.1)
}

/// The distance in each coordinate over which its slope changes by the reciprocal of that distance, as it does over
/// a normal's standard deviation. Each round halves the error of the scales' logs.
fn scales_at(evaluator: &mut Evaluator, position: &[f64], rng: &mut Rng) -> Vec<f64> {
    const ROUNDS: usize = 10;
    const PROBES: usize = 3;
    let mut scales: Vec<f64> = position.iter().map(|x| 1e-3 * x.abs().max(1e-3)).collect();
    let (mut here, mut there) = (vec![0.0; position.len()], vec![0.0; position.len()]);
    evaluator.log_density(position, &mut here);
    for _ in 0..ROUNDS {
        let (mut squares, mut count) = (vec![0.0; position.len()], 0.0);
        for _ in 0..PROBES {
            let probe: Vec<f64> =
                position.iter().zip(&scales).map(|(x, s)| if rng.random() { x + s } else { x - s }).collect();
            if evaluator.log_density(&probe, &mut there).is_finite() {
                squares
                    .iter_mut()
                    .zip(here.iter().zip(&there))
                    .for_each(|(sum, (a, b))| *sum += (a - b).powi(2));
                count += 1.0;
            }
        }
        for (scale, square) in scales.iter_mut().zip(squares) {
            let change = if count > 0.0 { (*scale * (square / count).sqrt()).sqrt().recip() } else { 0.5 };
            *scale *= change.clamp(0.01, 10.0);
        }
    }
    scales
}
