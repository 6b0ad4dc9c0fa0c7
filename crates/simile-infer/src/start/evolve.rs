//! Differential evolution (current-to-pbest, after Zhang and Sanderson 2009) on separate islands. Its
//! steps are differences within the population, so it needs no scale.

use rand::Rng as _;

use crate::exec::{Result, Runner};
use crate::likelihood::{Rough, Scored};
use crate::math::gaussian::Gaussian;
use crate::math::stream::{Rng, Stream};

const MOST_GENERATIONS: usize = 1500;
/// Generations without progress after which an island is left as it is.
const PATIENCE: usize = 25;

/// A population, best first.
#[derive(Clone)]
pub struct Island {
    pub members: Vec<Scored>,
    /// The median score when it last rose by much, and the generations since.
    record: (f64, usize),
}

impl Island {
    pub fn new(mut members: Vec<Scored>, size: usize) -> Self {
        members.sort_by(|a, b| b.score.total_cmp(&a.score));
        members.truncate(size);
        Self { members, record: (f64::NEG_INFINITY, 0) }
    }

    pub fn best(&self) -> &Scored {
        &self.members[0]
    }

    pub fn spread(&self) -> Gaussian {
        let points: Vec<&[f64]> = self.members.iter().map(|member| &member.point[..]).collect();
        Gaussian::of_draws(&points, 1.0)
    }

    fn median(&self) -> f64 {
        self.members[self.members.len() / 2].score
    }

    /// An island is done when it is about as tight as a posterior, and has stopped climbing.
    fn is_done(&self, unit: f64) -> bool {
        let d = self.best().point.len() as f64;
        let spread = self.best().score - self.members[self.members.len() * 3 / 4].score;
        (spread < unit * (2.0 + d) && self.record.1 >= 2) || self.record.1 >= PATIENCE
    }

    fn trials(&self, rng: &mut Rng) -> Vec<Vec<f64>> {
        let size = self.members.len();
        let trial = |member: &Scored| {
            let leader = &self.members[rng.random_range(0..size.div_ceil(4))].point;
            let first = rng.random_range(0..size);
            let [a, b] = [first, (first + rng.random_range(1..size)) % size].map(|i| &self.members[i].point);
            let pull = rng.random_range(0.4..1.0);
            // A long step now and then lets a tight population travel.
            let push = if rng.random_bool(0.15) { rng.random_range(1.0..4.0) } else { pull };
            // Whole moves follow ridges; moves in a few coordinates are quicker where there are none.
            let crossover = if rng.random_bool(0.6) { 1.0 } else { 0.3 };
            let always = rng.random_range(0..leader.len());
            let coordinate = |(k, &x): (usize, &f64)| {
                let moves = k == always || rng.random_bool(crossover);
                if moves { x + pull * (leader[k] - x) + push * (a[k] - b[k]) } else { x }
            };
            member.point.iter().enumerate().map(coordinate).collect()
        };
        self.members.iter().map(trial).collect()
    }

    fn select(&mut self, trials: impl Iterator<Item = Scored>, unit: f64) {
        for (member, trial) in self.members.iter_mut().zip(trials) {
            if trial.score >= member.score {
                *member = trial;
            }
        }
        self.members.sort_by(|a, b| b.score.total_cmp(&a.score));
        let has_risen = self.median() > self.record.0 + unit * (1.0 + 0.1 * self.best().point.len() as f64);
        self.record = if has_risen { (self.median(), 0) } else { (self.record.0, self.record.1 + 1) };
    }
}

/// Evolves the islands side by side, so that each generation is one batch of work.
pub fn evolve(runner: &mut Runner, rough: &Rough, islands: &mut [Island], stream: Stream) -> Result<()> {
    let mut rng = stream.rng();
    for _ in 0..MOST_GENERATIONS {
        let bests = islands.iter().map(Island::best);
        bests
            .max_by(|a, b| a.score.total_cmp(&b.score))
            .into_iter()
            .for_each(|best| runner.note_best(&best.point));
        let mut active: Vec<&mut Island> =
            islands.iter_mut().filter(|island| !island.is_done(rough.weight)).collect();
        if active.is_empty() {
            break;
        }
        let trials = active.iter().flat_map(|island| island.trials(&mut rng)).collect();
        let mut scored = rough.score(runner, trials)?.into_iter();
        for island in &mut active {
            let size = island.members.len();
            island.select(scored.by_ref().take(size), rough.weight);
        }
    }
    Ok(())
}
