//! Each indexed name's groups, and draws of a new group, for the report.

use rand::Rng as _;
use simile_infer::Stream;
use simile_model::Priors;
use simile_report::Forest;

use super::{Posterior, report_estimate};
use crate::Problem;

/// They place the ends of a 95% band within a tenth of a standard deviation.
const NEW_GROUPS: usize = 1000;

impl Posterior {
    pub(super) fn forests(&self) -> Vec<Forest> {
        if self.summary.indexed.is_empty() || self.summary.draws == 0 {
            return Vec::new();
        }
        let Ok(problem) = Problem::new(self.model(), self.data()) else { return Vec::new() };
        let priors = problem.priors();
        let populations = self.populations(priors).unwrap_or_default();
        let forest = |(name, indexed): (&String, &super::Indexed)| {
            let estimates =
                self.summary.values_of(name).into_iter().map(|(_, estimate)| report_estimate(estimate));
            let input = priors.declarations().position(|declaration| declaration.name == name);
            Forest {
                name: indexed.heading(name),
                groups: indexed.labels.iter().cloned().zip(estimates).collect(),
                population: input.and_then(|input| populations.get(input)).cloned().unwrap_or_default(),
            }
        };
        self.summary.indexed.iter().map(forest).collect()
    }

    /// For each declaration, its value in new groups. Each takes the place of one of the fit's groups, and so has
    /// its covariates and lies in its coarser groups.
    fn populations(&self, priors: &Priors) -> Option<Vec<Vec<f64>>> {
        let (names, each) = (priors.names(), self.summary.draws);
        let chains: Vec<_> =
            names[..priors.dimension()].iter().map(|name| self.draws(name)).collect::<Option<_>>()?;
        let (mut populations, mut rng) =
            (vec![Vec::new(); priors.declarations().len()], Stream::new(0).rng());
        let mut probabilities = vec![0.5; chains.len()];
        for grouping in 0..self.model().checked.groupings.len() {
            let inputs = (0..populations.len()).filter(|&input| priors.grouping(input) == Some(grouping));
            let inputs: Vec<usize> = inputs.collect();
            // A walk through the priors costs as much as the groups are many, so among many it serves several.
            let levels = priors.labels(grouping).len();
            let at_once = (levels / 20).clamp(1, 20);
            for number in 0..NEW_GROUPS / at_once {
                let draw = number * at_once * self.summary.chains * each / NEW_GROUPS;
                let mut known: Vec<_> = chains.iter().map(|it| Some(it[draw / each][draw % each])).collect();
                let chosen: Vec<usize> = (0..at_once).map(|_| rng.random_range(0..levels.max(1))).collect();
                let slots = |input: usize| chosen.iter().map(move |level| priors.slots(input).start + level);
                for slot in inputs.iter().flat_map(|&input| slots(input)).filter(|&slot| slot < chains.len())
                {
                    (known[slot], probabilities[slot]) = (None, rng.sample(rand::distr::Open01));
                }
                let values = priors.inputs(&priors.completed(&known, &probabilities));
                inputs
                    .iter()
                    .for_each(|&input| populations[input].extend(slots(input).map(|slot| values[slot])));
            }
        }
        Some(populations)
    }
}
