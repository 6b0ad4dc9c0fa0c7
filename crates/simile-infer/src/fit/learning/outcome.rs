//! What a learned fit has to show of its learning.

use serde::{Deserialize, Serialize};

use super::Record;
use crate::exec::{Choice, Problem};
use crate::fit::Outcome;
use crate::likelihood::learned::{Atom, Density, Frequencies};
use crate::math::numeric::{show_count, show_rounded};
use crate::verdict::{Cost, list};

/// For the report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LearningChecks {
    /// Each check, with the change that it found in standard deviations.
    pub changes: Vec<(String, f64)>,
    /// The cost beyond which a fit is not trusted.
    pub tolerance: f64,
    pub tallies: Vec<Tally>,
}

/// Fresh simulations of one output, beside what the learned density expects.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub name: String,
    /// The middle of each bin of the normal score, with the counts that were seen and expected.
    pub scores: Vec<[f64; 3]>,
    /// The same for each point mass, by name.
    pub classes: Vec<(String, f64, f64)>,
}

impl Record {
    pub fn describe(&self, problem: &Problem, outcome: &mut Outcome) {
        let Some(cost) = &self.cost else { return };
        let mut choices = Vec::new();
        let mut tallies = Vec::new();
        for (((term, core), density), frequencies) in
            problem.cores().into_iter().zip(&self.densities.0).zip(&self.frequencies)
        {
            let core = &problem.learned[term].cores[core];
            choices.extend(choices_of(density, core.inputs, &core.outputs));
            tallies
                .extend((0..).zip(frequencies).map(|(head, own)| tally(density, head, &core.outputs, own)));
        }
        let changes = [
            ("noise", "learning_noise", Some(cost.noise)),
            ("another capacity", "learning_capacity", Some(cost.capacity)),
            ("fresh simulations", "learning_bias", cost.bias),
            ("thin places", "learning_thinness", Some(cost.thinness)),
        ];
        let changes: Vec<_> = changes
            .into_iter()
            .filter_map(|(name, key, change)| Some((name, key, change?.min(1e3))))
            .collect();
        let parts = changes
            .iter()
            .map(|(name, _, change)| format!("{name} {change:.2}"))
            .collect::<Vec<_>>()
            .join(", ");
        let total = cost.total().min(1e3);
        choices.push(Choice::new(
            "cost of learning",
            format!("about {total:.2} standard deviations, in {}", problem.prior.names()[cost.parameter]),
            format!("{parts}; after {} rounds", self.rounds + self.refinements),
        ));
        outcome.choices.splice(..0, choices);
        outcome.figures.push(("learning_cost".to_owned(), total));
        outcome.figures.extend(changes.iter().map(|(_, key, change)| ((*key).to_owned(), *change)));
        outcome
            .findings
            .extend(cost.diagnoses(self.is_short).iter().map(|diagnosis| diagnosis.finding(problem)));
        let changes = changes
            .into_iter()
            .map(|(name, _, change)| (name.to_owned(), change))
            .chain([("cost".to_owned(), total)])
            .collect();
        outcome.learning = Some(LearningChecks { changes, tolerance: Cost::TOLERANCE, tallies });
    }
}

fn choices_of(density: &Density, inputs: usize, outputs: &[String]) -> Vec<Choice> {
    let weights: usize = density.heads.iter().map(|head| head.network.weights.len()).sum();
    let simulations = density.heads.iter().map(|head| head.simulations).fold(0.0, f64::max);
    let mut choices = vec![Choice::new(
        format!("density of {}", list(outputs.iter().cloned())),
        format!(
            "{weights} weights over {inputs} input{}, from {} simulations",
            if inputs == 1 { "" } else { "s" },
            show_count(simulations)
        ),
        "simulations and weights were added until the checks passed, or no more could be had",
    )];
    for (name, rest) in
        outputs.iter().zip(&density.supports).filter_map(|(name, own)| Some((name, own.rest.as_ref()?)))
    {
        let why = "the model moves in such steps and the data lie between them, so they were taken as rounded to the step";
        let step = rest.steps.filter(|_| !rest.holds_data);
        choices
            .extend(step.map(|[_, unit]| Choice::new(format!("step of {name}"), show_rounded(unit, 4), why)));
    }
    choices
}

fn tally(density: &Density, head: usize, outputs: &[String], frequencies: &Frequencies) -> Tally {
    let head = &density.heads[head];
    let given =
        head.context.iter().map(|(output, _)| outputs[*output].clone()).collect::<Vec<_>>().join(", ");
    let class = |(index, [seen, expected]): (usize, &[f64; 2])| {
        let name = match density.supports[head.output].atoms.get(index) {
            Some(Atom::At(x)) => show_rounded(*x, 6),
            Some(Atom::Input(_)) => "a limit".to_owned(),
            Some(Atom::Other) => "failed".to_owned(),
            None => "any other".to_owned(),
        };
        (name, *seen, *expected)
    };
    let score = |(bin, [seen, expected]): (usize, &[f64; 2])| {
        [frequencies.edge(bin).midpoint(frequencies.edge(bin + 1)), *seen, *expected]
    };
    Tally {
        name: outputs[head.output].clone() + if given.is_empty() { "" } else { " given " } + &given,
        scores: frequencies.scores.iter().enumerate().map(score).collect(),
        classes: frequencies
            .classes
            .iter()
            .enumerate()
            .map(class)
            .filter(|own| own.1 + own.2 >= 1.0)
            .collect(),
    }
}
