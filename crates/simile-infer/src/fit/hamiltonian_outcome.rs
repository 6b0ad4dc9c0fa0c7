//! What a fit by the no-U-turn sampler has to show.

use super::Outcome;
use super::hamiltonian::{GradientFree, Hamiltonian};
use super::run::Context;
use crate::exec::Choice;
use crate::math::numeric::{mean, show_rounded};
use crate::sample::nuts::{Adaptation, End, Nuts, Trajectory};
use crate::sample::{Draws, Quantity};
use crate::verdict::{self, Diagnosis};

impl GradientFree {
    pub fn choice(self) -> Choice {
        let (cause, why) = match self {
            Self::FewParameters => {
                ("few parameters", "its draws are then the cheaper, and it searches harder for modes")
            }
            Self::Edges => ("edges or steps", "gradients do not show them"),
            Self::SeveralModes => ("several modes", "it moves among them freely"),
        };
        Choice::new("sampler", format!("without gradients, because the posterior has {cause}"), why)
    }
}

impl Hamiltonian {
    pub fn outcome(&self, context: &Context) -> Outcome {
        let (problem, kept) = (context.problem, &self.kept);
        let Some((nuts, adaptation)) = self.sampler.as_ref().filter(|_| kept.total() > 0) else {
            let draws = Draws::new(problem.dimension(), context.settings.chains());
            return Outcome { quantities: Quantity::all(&*problem.prior, &draws), ..Outcome::default() };
        };
        let quantities = Quantity::all(&*problem.prior, &kept.draws);
        let mut found = verdict::chains(&quantities, &kept.draws, context.settings.ess(), 0.0);
        let [diverged, saturated] = [End::Diverged, End::Saturated].map(|end| kept.ending(end));
        found.extend(verdict::trajectories(diverged, saturated, kept.total()));
        found.extend(verdict::modes(&kept.visits, self.has_unseen_modes));
        found.extend(verdict::uninformed(problem, &kept.draws, &found));

        let step = nuts.chains[0].step;
        let column = |name: &str, of: &dyn Fn(&Trajectory) -> f64| {
            (
                name.to_owned(),
                kept.trajectories
                    .iter()
                    .map(|chain| chain.iter().map(of).collect())
                    .collect::<Vec<Vec<f64>>>(),
            )
        };
        let stans = [
            column("accept_stat__", &|trajectory| trajectory.acceptance),
            column("stepsize__", &|_| step),
            column("treedepth__", &|trajectory| trajectory.depth.into()),
            column("n_leapfrog__", &|trajectory| trajectory.steps.into()),
            column("divergent__", &|trajectory| f64::from(trajectory.end == End::Diverged)),
            column("energy__", &|trajectory| trajectory.energy),
        ];
        let [acceptance, steps] = [0, 3].map(|index| mean(&stans[index].1.concat()));
        let figures = [
            ("acceptance", acceptance),
            ("step_size", step),
            ("leapfrog_steps", steps),
            ("divergences", diverged as f64),
            ("saturated_trees", saturated as f64),
        ];
        Outcome {
            quantities,
            sampler: kept.draws.sampler_columns().into_iter().chain(stans).collect(),
            findings: found.iter().map(|diagnosis: &Diagnosis| diagnosis.finding(problem)).collect(),
            choices: self.choices(context, nuts, adaptation, steps),
            figures: figures.map(|(name, value)| (name.to_owned(), value)).to_vec(),
            ..Outcome::default()
        }
    }

    fn choices(&self, context: &Context, nuts: &Nuts, adaptation: &Adaptation, steps: f64) -> Vec<Choice> {
        let (kept, prior) = (&self.kept, &context.problem.prior);
        let length = match context.settings.ess() {
            Some(ess) => format!("run until every parameter has {ess} effective draws and R-hat below 1.01"),
            None => "as asked".to_owned(),
        };
        let again = if self.retunings > 0 {
            " and a fresh start, because the chains diverged or mixed slowly"
        } else {
            ""
        };
        let draws = format!(
            "{} × {}, after {} of warm-up{again}",
            nuts.chains.len(),
            kept.per_chain(),
            adaptation.iterations
        );
        let mut sampler =
            format!("NUTS, with {steps:.0} steps of {} for each draw", show_rounded(nuts.chains[0].step, 2));
        if let edges @ 1.. = kept.ending(End::Edge) {
            sampler += &format!("; {edges} trajectories ended at an edge");
        }
        let mut choices = vec![
            Choice::new("draws", draws, length),
            Choice::new("sampler", sampler, "every term has a gradient"),
        ];

        let is_dependent = prior.centred().map_or(&[][..], |prior| prior.is_dependent());
        let all = prior.declared_names().into_iter().zip(&nuts.centring).zip(is_dependent);
        let dependent: Vec<(&str, &f64)> = all.filter(|(_, is)| **is).map(|(own, _)| own).collect();
        let form = |own: &[(&str, &f64)]| {
            let form = match mean(&own.iter().map(|(_, centring)| **centring).collect::<Vec<_>>()) {
                ..0.15 => "non-centred".to_owned(),
                0.85.. => "centred".to_owned(),
                share => format!("{:.0}% centred", 100.0 * share),
            };
            format!("{} {form}", own[0].0)
        };
        let forms: Vec<String> = dependent.chunk_by(|a, b| a.0 == b.0).map(form).collect();
        let why = "by how much the data say of each value, beside its prior";
        choices.extend(
            (!forms.is_empty())
                .then(|| Choice::new("parameterisation", verdict::list(forms.into_iter()), why)),
        );
        choices
    }
}
