//! Where the posterior's mass is: the result of importance sampling about the fitted modes, as a few Gaussians.

use serde::{Deserialize, Serialize};

use super::importance::{Importance, POWER};
use super::peaks::{Component, mixture, peaks, shares};
use crate::exec::{Problem, Result, Runner};
use crate::likelihood::Target;
use crate::likelihood::counted::Plan;
use crate::likelihood::counted::cells::Site;
use crate::math::gaussian::Gaussian;
use crate::math::numeric::{log_sum_exp, pick};
use crate::math::stream::Stream;
use crate::sample::Mixture;

/// A component is kept if it is so many times as dense at its mean as the heavy tails of those kept before it, and
/// has this share of the mass. Below that share, it could move a mean by 0.1 standard deviations only from 100 away.
const NEGLECT: f64 = 2.0;
const LEAST_SHARE: f64 = 1e-5;
/// Points over which cells are judged.
pub const POOL: usize = 16;

/// How hard to look.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Draws from the modes: so many, and so many more for each parameter.
    draws: (usize, usize),
    is_defensive: bool,
    most_refits: usize,
    most_additions: usize,
}

impl Effort {
    /// On cheap estimates, to find whatever there is.
    pub const WIDE: Self = Self { draws: (120, 20), is_defensive: true, most_refits: 6, most_additions: 16 };
    /// On dear ones, to weigh what was found.
    pub const CLOSE: Self = Self { draws: (40, 4), is_defensive: false, most_refits: 2, most_additions: 4 };
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    /// Heaviest first.
    pub components: Vec<Component>,
    /// Draws from the square root of the posterior.
    pool: Vec<Vec<f64>>,
    /// Each batch's, over the posterior.
    pub unit_variances: Option<Vec<f64>>,
}

impl Survey {
    /// Takes these on trust.
    pub fn of(components: &[Component]) -> Self {
        let pool = components.iter().map(|own| own.centre.clone()).collect();
        Self { components: components.to_vec(), pool, unit_variances: None }
    }

    /// `modes` are fitted to the target, and `leads` are other places that may hold mass.
    pub fn make(
        runner: &mut Runner,
        (known, plan): (&Target, &Plan),
        (modes, leads): (&[Component], &[Component]),
        effort: Effort,
        stream: Stream,
    ) -> Result<Self> {
        let count = effort.draws.0 + effort.draws.1 * runner.problem.dimension();
        let target = known.times(plan);
        let mut sampler =
            Importance::new(runner, &target, (modes, leads), count, effort.is_defensive, stream)?;
        if sampler.is_empty() {
            return Ok(Self::of(modes));
        }
        let (mut refits, mut additions) = (0, 0);
        while refits < effort.most_refits && sampler.refit_modes(runner)? {
            refits += 1;
        }
        while additions < effort.most_additions && sampler.add_component(runner)? {
            additions += 1;
        }
        let (flattened, weights) = (sampler.weights(POWER), sampler.weights(1.0));
        let pool =
            (0..POOL).map(|i| sampler.draws[pick(&flattened, (i as f64 + 0.5) / POOL as f64)].point.clone());
        Ok(Self {
            pool: pool.collect(),
            unit_variances: plan
                .mean_variances(sampler.draws.iter().map(|draw| &draw.unit_variances[..]).zip(weights)),
            components: needed(&sampler, modes.len()),
        })
    }

    pub fn peaks(&self) -> Vec<Component> {
        peaks(&self.components)
    }

    /// Where cells for this posterior belong.
    pub fn site(&self, problem: &Problem) -> Site {
        let parameters = |point: &Vec<f64>| problem.prior.parameters(point).into();
        Site {
            centre: parameters(&self.components[0].centre),
            pool: self.pool.iter().map(parameters).collect(),
            is_provisional: false,
            is_final: false,
        }
    }

    /// A proposal, in which no component is forgotten.
    pub fn mixture(&self) -> Mixture {
        let Mixture { components, weights } = mixture(&self.components);
        Mixture::new(components, &weights)
    }

    /// Points from the Gaussians, each in proportion to its mass.
    pub fn draws(&self, stream: Stream) -> Vec<Vec<f64>> {
        let (weights, mut rng) = (shares(&self.components), stream.rng());
        let draw =
            |i: u32| self.components[pick(&weights, (f64::from(i) + 0.5) / 2000.0)].gaussian.draw(&mut rng);
        (0..2000).map(draw).collect()
    }

    /// One Gaussian over it all.
    pub fn spread(&self, stream: Stream) -> Gaussian {
        match &self.components[..] {
            [only] => only.gaussian.clone(),
            _ => Gaussian::of_draws(&self.draws(stream).iter().map(Vec::as_slice).collect::<Vec<_>>(), 0.01),
        }
    }
}

/// The components that a proposal needs, with their masses. The first `fitted` have precedence.
fn needed(sampler: &Importance, fitted: usize) -> Vec<Component> {
    let heaviest_first = |own: &mut [Component]| own.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let log_mass = |own: &[Component]| log_sum_exp(&own.iter().map(|own| own.log_mass).collect::<Vec<_>>());
    let (mut components, mut kept) = (sampler.components(), Vec::new());
    sampler.weigh(&mut components);
    heaviest_first(&mut components[..fitted]);
    heaviest_first(&mut components[fitted..]);
    let least = log_mass(&components) + LEAST_SHARE.ln();
    for own in components.into_iter().filter(|own| own.log_mass > least) {
        let (mean, height) =
            (&own.gaussian.mean, own.log_mass + own.gaussian.log_density(&own.gaussian.mean));
        if kept.is_empty() || height > NEGLECT.ln() + log_mass(&kept) + mixture(&kept).log_density(mean) {
            kept.push(own);
        }
    }
    sampler.weigh(&mut kept);
    heaviest_first(&mut kept);
    kept
}
