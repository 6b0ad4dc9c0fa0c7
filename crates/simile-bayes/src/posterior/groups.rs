//! The indexed names of a posterior, which are too many to show one by one.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Summary;
use crate::{Estimate, Problem};

/// A report shows every value of a name that has no more than this many groups.
const MOST_SHOWN: usize = 60;
/// Of a larger one, it shows this many with the least means, the greatest means and the fewest effective draws.
const EXTREMES: usize = 5;

/// A name with a value for each group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Indexed {
    /// The index columns.
    pub index: Vec<String>,
    /// Each group's labels, joined by commas, as they stand in the names of its values.
    pub labels: Vec<String>,
}

impl Indexed {
    /// Those of the parameters, and then of the `let` quantities.
    pub fn all(problem: &Problem) -> IndexMap<String, Self> {
        let (groupings, priors) = (&problem.model().checked.groupings, problem.priors());
        let indexed = |declaration: simile_model::Declaration| {
            let grouping = declaration.grouping?;
            let index = groupings[grouping].columns.iter().map(|column| column.name.clone()).collect();
            let labels = priors.labels(grouping).iter().map(|labels| labels.join(",")).collect();
            Some((declaration.name.to_owned(), Self { index, labels }))
        };
        priors.declarations().filter_map(indexed).collect()
    }

    /// `v[subject]`
    pub fn heading(&self, name: &str) -> String {
        format!("{name}[{}]", self.index.join(","))
    }

    pub fn names(&self, name: &str) -> impl Iterator<Item = String> {
        self.labels.iter().map(move |label| format!("{name}[{label}]"))
    }
}

/// The names of all the values of these.
pub(crate) fn members(indexed: &IndexMap<String, Indexed>) -> HashSet<String> {
    indexed.iter().flat_map(|(name, indexed)| indexed.names(name)).collect()
}

impl Summary {
    /// The quantities that have no index.
    pub(super) fn population(&self) -> impl Iterator<Item = (&String, &Estimate)> {
        let members = members(&self.indexed);
        self.parameters.iter().filter(move |(name, _)| !members.contains(*name))
    }

    pub(super) fn values_of(&self, name: &str) -> Vec<(&String, &Estimate)> {
        self.indexed[name].names(name).filter_map(|name| self.parameters.get_key_value(&name)).collect()
    }

    /// The quantities of a report, the population's first, each with the name that declares it; and a note on
    /// each name of which some values are left out.
    pub(super) fn shown(&self) -> (Vec<(&str, &String, &Estimate)>, Vec<String>) {
        let mut shown: Vec<_> =
            self.population().map(|(name, estimate)| (name.as_str(), name, estimate)).collect();
        let mut notes = Vec::new();
        for (name, indexed) in &self.indexed {
            let mut values = self.values_of(name);
            if values.len() > MOST_SHOWN {
                let keys: [fn(&Estimate) -> f64; 3] =
                    [|it| it.mean, |it| -it.mean, |it| it.ess_bulk.unwrap_or(0.0)];
                let least = |key: fn(&Estimate) -> f64| {
                    let mut ordered = values.clone();
                    ordered.sort_by(|a, b| key(a.1).total_cmp(&key(b.1)));
                    ordered.into_iter().take(EXTREMES).map(|(name, _)| name)
                };
                let chosen: HashSet<&String> = keys.into_iter().flat_map(least).collect();
                notes.push(format!(
                    "Of the {} values of {}, this page shows those with the least and the greatest means, and \
                     with the fewest effective draws. summary.json has them all.",
                    values.len(),
                    indexed.heading(name)
                ));
                values.retain(|(name, _)| chosen.contains(name));
            }
            shown.extend(values.into_iter().map(|(value, estimate)| (name.as_str(), value, estimate)));
        }
        (shown, notes)
    }
}
