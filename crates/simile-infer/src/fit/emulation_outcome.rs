//! The outcome of an emulated fit: its verdict, the choices behind it, and what its report shows.

use serde::{Deserialize, Serialize};

use super::Outcome;
use super::choices::{Purpose, binning_figures, plan_choices};
use super::emulation::{Emulation, Trial};
use super::run::Context;
use crate::exec::{Choice, Problem};
use crate::fit::Settings;
use crate::likelihood::emulated::Input;
use crate::math::numeric::{mean, show_count, show_rounded, sorted};
use crate::verdict::{self, Freedom, change_in_words};
use crate::verdict::{Change, Diagnosis, EmulatorCheck, Kind};

/// How an emulator was built and checked, for its report. Pairs are (simulated, predicted).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct EmulatorChecks {
    pub facts: Vec<(String, String)>,
    /// The parameters that the emulator knows, their ends, and their values at each design point.
    pub names: Vec<String>,
    pub bounds: Vec<(f64, f64)>,
    pub design: Vec<Vec<f64>>,
    pub left_out_log_likelihoods: Vec<(f64, f64)>,
    pub fresh_log_likelihoods: Vec<(f64, f64)>,
    pub fresh_probabilities: Vec<(f64, f64)>,
}

impl Emulation {
    /// What the checks found, and then the `others`, unless the checks show the draws to be wrong.
    pub fn diagnoses(&self, context: &Context, others: Vec<Diagnosis>) -> Vec<Diagnosis> {
        let Some(trial) = &self.trial else { return others };
        let inputs = &trial.emulated.emulator.inputs.0;
        let freedom = |is_given: bool| match is_given {
            _ if context.settings.emulator.is_some() => Freedom::Saved,
            true => Freedom::Given,
            false => Freedom::Chosen,
        };
        let mut found = Vec::from_iter(trial.breach.clone().map(|breach| {
            let input = breach.input().map(|input| &inputs[input]);
            let freedom = freedom(input.is_some_and(|input| input.is_given));
            Diagnosis::Truncated { breach, input: input.map(|input| input.name.clone()), freedom }
        }));
        if let Some(check) = trial.finished_check() {
            let (fault, freedom) = (
                check.fault().filter(|_| !check.is_moot),
                freedom(inputs.iter().any(|input| input.is_given)),
            );
            found.extend(fault.map(|fault| Diagnosis::PoorEmulator { fault, freedom }));
            found.extend(count_diagnoses(context, check, !check.is_moot && fault.is_none()));
        }
        // What the others say of the model holds only if the draws are right.
        let is_doubted = found.iter().any(Diagnosis::distrusts);
        found.extend(others.into_iter().filter(|other| !is_doubted || other.distrusts()));
        found
    }

    /// Adds the emulator's choices, figures and checks to those of the chains.
    pub fn describe(&self, context: &Context, outcome: &mut Outcome) {
        let (Context { problem, settings, .. }, Some(trial)) = (context, &self.trial) else { return };
        let check = trial.finished_check();
        let binning = check.filter(|check| !check.is_moot).and_then(EmulatorCheck::binning);
        let mut choices = Vec::new();
        if self.saved.is_none() {
            let (scheme, purpose) = (settings.scheme(problem), Purpose::Design);
            let (variance, refinements) = (trial.emulated.emulator.variance, self.history.refinements);
            choices =
                plan_choices(problem, &scheme, &trial.plan, purpose, variance, binning.as_ref(), refinements);
            outcome.edges = scheme.edges(problem);
        }
        let checks = trial.checks(problem, check);
        choices.extend(self.choices(settings, trial, &checks));
        outcome.choices.splice(0..0, choices);

        let designs = [("emulator_designs", self.history.designs as f64)];
        let figures = trial
            .figures(problem, check)
            .into_iter()
            .chain(designs)
            .chain(binning.iter().flat_map(binning_figures));
        outcome.figures.extend(figures.map(|(name, value)| (name.to_owned(), value)));
        outcome.emulator = Some(checks);
    }

    fn choices(&self, settings: &Settings, trial: &Trial, checks: &EmulatorChecks) -> Vec<Choice> {
        let emulator = &trial.emulated.emulator;
        let origin = |is_asked: bool, otherwise: &str| match &settings.emulator {
            Some(run) => format!("as saved in {run}"),
            None if is_asked => "as asked".to_owned(),
            None => otherwise.to_owned(),
        };
        let side = |(input, (lo, hi)): (&Input, &(f64, f64))| {
            let ends = format!("{} to {}", show_rounded(*lo, 4), show_rounded(*hi, 4));
            let why = origin(input.is_given, "the reach of a design that is densest about the pilot fit");
            Choice::new(format!("box for {}", input.name), ends, why)
        };
        let mut choices: Vec<Choice> = emulator.inputs.0.iter().zip(&checks.bounds).map(side).collect();
        let earlier = match self.history.designs {
            ..=1 => String::new(),
            designs => format!("; the last of {designs} designs, as the others fell short"),
        };
        let points = format!("{} points of a maximin Latin hypercube", emulator.design.len());
        choices.push(Choice::new(
            "design",
            points,
            origin(settings.design.is_some(), "as in the paper") + &earlier,
        ));
        let why = format!("of at most {}; any others were only noise", settings.components());
        choices.push(Choice::new("components", emulator.components.len().to_string(), origin(false, &why)));
        choices
    }
}

/// Counts at draws that are not `is_sound` would blame the cells or the data, so most of what they show is left out.
fn count_diagnoses(context: &Context, check: &EmulatorCheck, is_sound: bool) -> Vec<Diagnosis> {
    let mut binning = check.binning().filter(|_| is_sound);
    // The check has narrowed this error as far as it may, so the cells get no benefit of the doubt.
    binning.iter_mut().for_each(|binning| binning.errors.fill(0.0));
    let scheme = context.settings.scheme(context.problem);
    let mut found = verdict::counts(&scheme, &check.plan, &check.audit, binning.as_ref(), check.noise());
    let is_apt = is_sound || check.plan.unreachable().next().is_some();
    found.retain(|diagnosis| is_apt || diagnosis.kind() == Kind::FailedSimulations);
    found
}

fn largest_shift(check: &EmulatorCheck) -> Option<Change> {
    check.changes().into_iter().filter(|change| !change.is_spread).max_by(|a, b| a.size.total_cmp(&b.size))
}

impl Trial {
    fn finished_check(&self) -> Option<&EmulatorCheck> {
        self.check.as_ref().filter(|check| check.is_done())
    }

    fn left_out_error(&self) -> f64 {
        let pairs = &self.emulated.emulator.cross_validation;
        mean(&pairs.iter().map(|(simulated, predicted)| (simulated - predicted).powi(2)).collect::<Vec<_>>())
            .sqrt()
    }

    fn figures(&self, problem: &Problem, check: Option<&EmulatorCheck>) -> Vec<(&'static str, f64)> {
        let emulator = &self.emulated.emulator;
        let mut figures = vec![
            ("simulations_per_estimate", self.plan.simulations(problem) as f64),
            ("log_likelihood_variance", emulator.variance),
            ("emulator_design_points", emulator.design.len() as f64),
            ("emulator_components", emulator.components.len() as f64),
            ("emulator_cross_validated_error", self.left_out_error()),
        ];
        if let Some((check, shift)) = check.and_then(|check| Some((check, largest_shift(check)?))) {
            figures.extend([
                ("emulator_check_points", check.points.len() as f64),
                (
                    "emulator_check_simulations",
                    check.points.len() as f64 * check.plan.simulations(problem) as f64,
                ),
                ("emulator_check_error", check.error().0),
                ("emulator_check_shift", shift.size),
                ("emulator_check_shift_se", shift.error),
            ]);
        }
        figures
    }

    fn checks(&self, problem: &Problem, check: Option<&EmulatorCheck>) -> EmulatorChecks {
        let emulator = &self.emulated.emulator;
        let design: Vec<Vec<f64>> = emulator.design().collect();
        let ends = |k: usize| match sorted(design.iter().map(|values| values[k]))[..] {
            [least, .., most] if !emulator.inputs.0[k].is_given => (least, most),
            _ => emulator.inputs.ends(k),
        };
        let each = show_count(self.plan.simulations(problem) as f64);
        let left_out = format!(
            "{} in the log likelihood; Monte Carlo noise alone gives about {}",
            show_rounded(self.left_out_error(), 2),
            show_rounded(emulator.variance.sqrt(), 2)
        );
        let mut facts = vec![
            ("Design", format!("{} points × {each} simulations", design.len())),
            ("Components", emulator.components.len().to_string()),
            ("Cross-validated error", left_out),
        ];
        facts.extend(check.and_then(|check| {
            let change = change_in_words(problem, largest_shift(check)?);
            Some((
                "Fresh simulations",
                format!("at {} draws; at most they change {change}", check.points.len()),
            ))
        }));
        let fresh =
            check.iter().flat_map(|check| &check.points).map(|point| (point.simulated, point.predicted));
        EmulatorChecks {
            facts: facts.into_iter().map(|(name, value)| (name.to_owned(), value)).collect(),
            names: emulator.names().map(str::to_owned).collect(),
            bounds: (0..emulator.inputs.0.len()).map(ends).collect(),
            design,
            left_out_log_likelihoods: emulator.cross_validation.clone(),
            fresh_log_likelihoods: fresh.filter(|(simulated, _)| simulated.is_finite()).collect(),
            fresh_probabilities: check.map(|check| check.cells.clone()).unwrap_or_default(),
        }
    }
}
