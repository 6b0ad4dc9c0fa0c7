//! The distinct modes among the islands and their mirror images, and how often each was found.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::evolve::Island;
use super::mirrors::mirror_images;
use super::peaks::{WAYPOINTS, between};
use crate::exec::{Result, Runner};
use crate::likelihood::{Rough, Scored};
use crate::math::gaussian::Gaussian;

const MOST_MODES: usize = 12;

/// A place that may hold posterior mass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub best: Vec<f64>,
    pub spread: Gaussian,
    /// Whether the search was still turning up new modes as high as this when it ended.
    pub has_unseen_rivals: bool,
    /// Whether it came to this one more than once, with room left for more.
    pub is_confirmed: bool,
}

pub struct Modes {
    /// Best first.
    peaks: Vec<Peak>,
    /// For each family of mirror images, the islands that ended in it.
    finds: Vec<usize>,
    /// The score above which a mode may hold a good part of the posterior.
    high: f64,
    is_overfull: bool,
}

struct Peak {
    top: Scored,
    family: usize,
}

impl Modes {
    /// `islands` are best first.
    pub fn among(runner: &mut Runner, rough: &Rough, islands: &[Island]) -> Result<Self> {
        let (top, d) = (islands[0].best().score, runner.problem.dimension() as f64);
        // Generous, because the rough likelihood ranks modes poorly.
        let lowest = top - rough.weight * (15.0 + 2.0 * d);
        let mut modes =
            Self { peaks: Vec::new(), finds: Vec::new(), high: top - rough.weight * 4.0, is_overfull: false };
        let mut queue: VecDeque<_> = islands.iter().map(|island| (island.best().clone(), 1, None)).collect();
        while let Some((top, finds, family)) = queue.pop_front() {
            if top.score < lowest || (modes.peaks.len() == MOST_MODES && top.score < modes.high) {
                continue;
            }
            match modes.family_at(runner, rough, &top)? {
                Some(family) => modes.finds[family] += finds,
                None if modes.peaks.len() == MOST_MODES => modes.is_overfull = true,
                None => {
                    let family = family.unwrap_or(modes.finds.len());
                    modes.finds.push(0);
                    modes.finds[family] += finds;
                    for image in rough.score(runner, mirror_images(&top.point))? {
                        queue.push_front((image, 0, Some(family)));
                    }
                    modes.peaks.push(Peak { top, family });
                }
            }
        }
        Ok(modes)
    }

    fn family_at(&self, runner: &mut Runner, rough: &Rough, place: &Scored) -> Result<Option<usize>> {
        for Peak { top, family } in &self.peaks {
            if !is_valley_between(runner, rough, &place.point, &top.point, place.score.min(top.score))? {
                return Ok(Some(*family));
            }
        }
        Ok(None)
    }

    /// Whether every high mode was found at least so many `times`. One that was found only once suggests
    /// others that were not found at all (Good 1953).
    pub fn are_found(&self, times: usize) -> bool {
        let mut high = self.peaks.iter().filter(|peak| peak.top.score >= self.high);
        !self.is_overfull && high.all(|peak| self.finds[peak.family] >= times)
    }

    /// `scales` is a first guess at a mode's widths.
    pub fn candidates(
        &self,
        runner: &mut Runner,
        rough: &Rough,
        scales: &Gaussian,
    ) -> Result<Vec<Candidate>> {
        let has_unseen_rivals = !self.are_found(2);
        let candidate = |Peak { top, family }: &Peak| {
            Ok(Candidate {
                best: top.point.clone(),
                spread: spread(runner, rough, top, scales)?,
                has_unseen_rivals,
                is_confirmed: self.finds[*family] > 1 && !self.is_overfull,
            })
        };
        self.peaks.iter().map(candidate).collect()
    }
}

/// Measures a mode's width along each axis, on a ladder of steps about `scales`.
fn spread(runner: &mut Runner, rough: &Rough, mode: &Scored, scales: &Gaussian) -> Result<Gaussian> {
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
    Ok(Gaussian::diagonal(mode.point.clone(), &widths))
}

fn is_valley_between(
    runner: &mut Runner,
    rough: &Rough,
    a: &[f64],
    b: &[f64],
    lower_end: f64,
) -> Result<bool> {
    let scored = rough.score(runner, WAYPOINTS.map(|part| between(a, b, part)).to_vec())?;
    // The ends are the best of noisy scores, so they stand above their surroundings.
    let rows = runner.problem.simulated_rows().min(100) as f64;
    let depth = rough.weight * (1.0 + 0.5 * rows.sqrt() + 0.25 * a.len() as f64);
    Ok(scored.iter().any(|scored| scored.score < lower_end - depth))
}
