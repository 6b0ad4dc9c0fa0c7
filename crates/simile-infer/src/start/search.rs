//! The global search: independent islands from the prior, their mirror images, and the distinct modes
//! among them.

use serde::{Deserialize, Serialize};

use super::evolve::{Island, evolve};
use super::rough::{Rough, Scored};
use crate::error::{FitError, Result};
use crate::gaussian::{Gaussian, standard_normals};
use crate::numeric::normal_cdf;
use crate::{MAX_STEPS, Problem, Runner, Stream};

/// Vague priors make some loops very long, so the search first tries with this limit on steps.
const FIRST_MAX_STEPS: u32 = 300;
const MOST_MODES: usize = 8;
const SEEDING_ROUNDS: usize = 24;

/// A place that may hold posterior mass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub best: Vec<f64>,
    pub spread: Gaussian,
}

/// The candidates, best first.
pub fn search(runner: &mut Runner, stream: Stream) -> Result<Vec<Candidate>> {
    runner.report("searching for the posterior", None);
    let mut rough = Rough::new(runner.problem, FIRST_MAX_STEPS, stream.named("rough"));
    loop {
        let attempt = stream.keyed(rough.max_steps.into());
        let is_last = rough.max_steps == MAX_STEPS;
        match seed(runner, &rough, attempt.named("seed")) {
            Err(FitError::EndlessLoop { .. }) if !is_last => {}
            Err(error) => return Err(error),
            Ok(mut islands) => {
                evolve(runner, &rough, &mut islands, attempt.named("evolve"))?;
                islands.sort_by(|a, b| b.best().score.total_cmp(&a.best().score));
                if is_last || !is_held_back(runner, &mut rough, &islands[0])? {
                    return distinct_modes(runner, &rough, &islands);
                }
            }
        }
        rough.max_steps = (rough.max_steps * 20).min(MAX_STEPS);
    }
}

/// Whether the limit on steps cuts rows short at the best point, and so may have shaped the search.
fn is_held_back(runner: &mut Runner, rough: &mut Rough, island: &Island) -> Result<bool> {
    let limit = rough.max_steps;
    // A quarter of the limit is a margin for the neighbourhood.
    let mut at = |max_steps| {
        rough.max_steps = max_steps;
        rough.score(runner, vec![island.best().point.clone()]).map(|scored| scored[0].score)
    };
    let (tighter, usual) = (at(limit / 4)?, at(limit)?);
    Ok(tighter != usual)
}

/// Islands of the best prior draws. Later rounds look further out than the prior does.
fn seed(runner: &mut Runner, rough: &Rough, stream: Stream) -> Result<Vec<Island>> {
    let problem = runner.problem;
    let d = problem.dimension();
    let (count, size) = (
        if d <= 4 {
            8
        } else if d <= 10 {
            6
        } else {
            4
        },
        10 + 2 * d,
    );
    let mut rng = stream.rng();
    let mut draw = |count: usize, reach: f64| -> Vec<Vec<f64>> {
        let probability = |z: f64| normal_cdf(z * reach).clamp(1e-15, 1.0 - 1e-15);
        let mut one = || standard_normals(d, &mut rng).into_iter().map(probability).collect::<Vec<_>>();
        (0..count).map(|_| problem.prior.quantile(&one())).collect()
    };
    let sketch = rough.sketch().score(runner, draw(24, 1.0))?;
    if sketch.iter().any(|s| s.is_allowed) && sketch.iter().all(|s| !s.is_allowed || s.endless.is_some()) {
        return Err(explain(problem, &sketch));
    }
    let (mut usable, mut last) = (Vec::new(), Vec::new());
    for round in 0..SEEDING_ROUNDS {
        last = rough.score(runner, draw(3 * count * size, [1.0, 0.3, 2.0, 1.0][round % 4]))?;
        usable.extend(last.iter().filter(|scored| scored.score.is_finite()).cloned());
        let all_endless = usable.is_empty() && last.iter().any(|scored| scored.endless.is_some());
        if usable.len() >= count * size || all_endless {
            break;
        }
    }
    if usable.is_empty() {
        return Err(explain(problem, &last));
    }
    let count = (usable.len() / size).clamp(1, count);
    // Ruled-out points make up a short island; they soon move towards the others.
    usable.extend(last.into_iter().filter(|scored| !scored.score.is_finite()).take(size));
    Ok((0..count)
        .map(|i| Island::new(usable.iter().skip(i).step_by(count).cloned().collect(), size))
        .collect())
}

fn explain(problem: &Problem, tried: &[Scored]) -> FitError {
    if let Some((line, scored)) = tried.iter().find_map(|scored| Some((scored.endless?, scored))) {
        return FitError::EndlessLoop {
            line,
            at: problem.describe(&problem.prior.parameters(&scored.point)),
        };
    }
    let cause = match tried.iter().find(|scored| scored.is_allowed) {
        None => "the exact terms give the data zero likelihood at every parameter value tried. Check that \
                 the priors keep each distribution's arguments in range, and that the data can occur"
            .to_owned(),
        Some(scored) => format!(
            "the simulations were {} at every parameter value tried, such as {}. Look for a log or root of \
             a negative number, an overflow, or a distribution with an argument out of range",
            if scored.has_failures { "NaN" } else { "infinite" },
            problem.describe(&problem.prior.parameters(&scored.point))
        ),
    };
    FitError::Input(format!("no start was found: {cause}"))
}

fn distinct_modes(runner: &mut Runner, rough: &Rough, islands: &[Island]) -> Result<Vec<Candidate>> {
    let d = runner.problem.dimension();
    // Generous, because the rough likelihood ranks modes poorly.
    let lowest = islands[0].best().score - rough.weight * (15.0 + 2.0 * d as f64);
    // An island may still lie across two modes, so its furthest member is looked at too.
    let mut peaks: Vec<Scored> =
        islands.iter().map(Island::best).chain(islands.iter().map(Island::furthest)).cloned().collect();
    let mut modes: Vec<Scored> = Vec::new();
    let mut next = 0;
    while next < peaks.len() && modes.len() < MOST_MODES {
        let peak = peaks[next].clone();
        next += 1;
        let mut is_new = peak.score >= lowest;
        for mode in &modes {
            is_new = is_new
                && is_valley_between(runner, rough, &peak.point, &mode.point, peak.score.min(mode.score))?;
        }
        if is_new {
            peaks.splice(next..next, rough.score(runner, mirror_images(&peak.point))?);
            modes.push(peak);
        }
    }
    let scales = islands[0].spread();
    modes.iter().map(|mode| candidate(runner, rough, mode, &scales)).collect()
}

/// Measures a mode's width along each axis, on a ladder of steps about `scales`.
fn candidate(runner: &mut Runner, rough: &Rough, mode: &Scored, scales: &Gaussian) -> Result<Candidate> {
    let ladder = |k: usize| (-16..=10).map(move |rung| scales.sd(k) * f64::from(rung).exp2());
    let width = |k: usize| {
        let moved = |step: f64| {
            let mut point = mode.point.clone();
            point[k] += step;
            point
        };
        let scored = rough.score(runner, ladder(k).flat_map(|step| [moved(step), moved(-step)]).collect())?;
        // The gentler side, because a mode may stand at the edge of a cliff.
        let mut drops =
            ladder(k).zip(scored.chunks(2).map(|pair| mode.score - pair[0].score.max(pair[1].score)));
        let clear = rough.weight * (4.0 + 0.25 * mode.point.len() as f64);
        let found = drops.find(|(_, drop)| *drop > clear);
        // Too wide is the safer error: it makes the curvature plain.
        Ok(found.map_or(scales.sd(k), |(step, drop)| step / drop.min(4.0 * clear).sqrt()))
    };
    let widths = (0..mode.point.len()).map(width).collect::<Result<Vec<f64>>>()?;
    Ok(Candidate { best: mode.point.clone(), spread: Gaussian::diagonal(mode.point.clone(), &widths) })
}

/// The point with one, two or all signs flipped, and with two coordinates swapped: the symmetries behind
/// most second modes.
fn mirror_images(point: &[f64]) -> Vec<Vec<f64>> {
    let image = |change: &dyn Fn(&mut [f64])| {
        let mut image = point.to_vec();
        change(&mut image);
        image
    };
    let mut images = vec![point.iter().map(|x| -x).collect()];
    for a in 0..point.len() {
        images.push(image(&|image| image[a] = -image[a]));
        for b in 0..a {
            images.push(image(&|image| image.swap(a, b)));
            images.push(image(&|image| (image[a], image[b]) = (-image[a], -image[b])));
        }
    }
    images
}

fn is_valley_between(
    runner: &mut Runner,
    rough: &Rough,
    a: &[f64],
    b: &[f64],
    lower_end: f64,
) -> Result<bool> {
    let between = |t: f64| a.iter().zip(b).map(|(a, b)| a + t * (b - a)).collect();
    let scored = rough.score(runner, [0.1, 0.25, 0.5, 0.75, 0.9].map(between).to_vec())?;
    // The ends are the best of noisy scores, so they stand above their surroundings.
    let rows = runner.problem.simulated.iter().map(|term| term.rows()).sum::<usize>().min(100) as f64;
    let depth = rough.weight * (1.0 + 0.5 * rows.sqrt() + 0.25 * a.len() as f64);
    Ok(scored.iter().any(|scored| scored.score < lower_end - depth))
}
