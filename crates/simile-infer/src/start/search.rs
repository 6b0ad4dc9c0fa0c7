//! The global search: independent islands from the prior, until they keep ending at the same modes.

use super::evolve::{Island, evolve};
use super::independence::check_independence;
use super::modes::{Candidate, Modes};
use crate::exec::{FitError, MAX_STEPS, Problem, Result, Runner};
use crate::likelihood::{Rough, Scored};
use crate::math::gaussian::standard_normals;
use crate::math::numeric::normal_cdf;
use crate::math::stream::Stream;

/// Vague priors make some loops very long, so the search first tries with this limit on steps.
const FIRST_MAX_STEPS: u32 = 300;
/// Fleets of islands to send out while modes keep turning up: with simulated terms, and without, which is cheap.
const MOST_FLEETS: [usize; 2] = [4, 40];
/// Without simulated terms, this many are always sent.
const CHEAP_FLEETS: usize = 4;
const SEEDING_ROUNDS: usize = 24;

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
                    check_independence(runner, &islands[0].best().point, stream.named("independence"))?;
                    return exhaust(runner, &rough, islands, attempt.named("more"));
                }
            }
        }
        rough.max_steps = (rough.max_steps * 20).min(MAX_STEPS);
    }
}

/// Sends out more islands until each mode that matters has been found again and again.
fn exhaust(
    runner: &mut Runner,
    rough: &Rough,
    mut islands: Vec<Island>,
    stream: Stream,
) -> Result<Vec<Candidate>> {
    let is_cheap = runner.problem.simulated.is_empty();
    let mut fleets = 1;
    loop {
        if !is_cheap || fleets >= CHEAP_FLEETS {
            let modes = Modes::among(runner, rough, &islands)?;
            if modes.are_found(if islands.len() < 8 { 2 } else { 3 })
                || fleets == MOST_FLEETS[usize::from(is_cheap)]
            {
                return modes.candidates(runner, rough, &islands[0].spread());
            }
        }
        let mut fleet = match seed(runner, rough, stream.child(fleets)) {
            // Luck found a start the first time, and the islands from then will have to do.
            Err(FitError::Input(_) | FitError::EndlessLoop { .. }) => Vec::new(),
            fleet => fleet?,
        };
        evolve(runner, rough, &mut fleet, stream.child(fleets).named("evolve"))?;
        islands.extend(fleet);
        islands.sort_by(|a, b| b.best().score.total_cmp(&a.best().score));
        fleets += 1;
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
