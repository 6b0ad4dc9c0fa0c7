//! The outcome of an emulated fit: its verdict, the choices behind it, and what its report shows.

use serde::{Deserialize, Serialize};

use super::check::{Change, Check, Fault};
use super::walls::Breach;
use super::{Emulation, Stage, Trial};
use crate::choices::plan_choices;
use crate::numeric::{mean, show_count, show_rounded, sorted};
use crate::outcome::Choice;
use crate::verdict::{self, Finding, Kind, Severity};
use crate::{Outcome, Problem, Settings};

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
    pub fn outcome(&self, problem: &Problem, settings: &Settings) -> Outcome {
        let Stage::Trial(trial) = &self.stage else { return Outcome::empty(problem, settings) };
        let mut outcome = trial.mcmc.outcome(&trial.stand_in.within(problem), settings);
        let check = trial.check.as_ref().filter(|check| check.is_done());
        let binning = check.filter(|check| !check.is_moot).and_then(Check::binning);

        let mut findings =
            Vec::from_iter(trial.breach.as_ref().map(|breach| self.breach_finding(problem, trial, breach)));
        findings.extend(check.into_iter().flat_map(|check| self.check_findings(problem, trial, check)));
        // What these say of the model holds only if the draws are right.
        let is_doubted = findings.iter().any(|finding| finding.severity == Severity::Distrust);
        let others = outcome.findings.drain(..).chain(trial.misfit.iter().flatten().cloned());
        findings.extend(others.filter(|finding| !is_doubted || finding.severity == Severity::Distrust));

        let mut choices = Vec::new();
        if self.saved.is_none() {
            let (variance, refinements) = (trial.stand_in.emulator.variance, self.history.refinements);
            choices =
                plan_choices(problem, &self.recipe, &trial.plan, variance, binning.as_ref(), refinements);
            for choice in choices.iter_mut().filter(|choice| choice.name.starts_with("simulations for")) {
                choice.value = choice.value.replace("each estimate", "each design point");
                choice.why = choice.why.replace("the chains to mix well", "the rarest cell to be hit");
            }
            outcome.edges = trial.plan.edges(problem);
        }
        let checks = trial.checks(problem, check);
        choices.extend(self.choices(settings, trial, &checks));
        choices.append(&mut outcome.choices);

        outcome.figures.retain(|(name, _)| name == "acceptance");
        let mut figures = trial.figures(problem, check);
        figures.push(("emulator_designs", self.history.designs as f64));
        figures.extend(binning.iter().flat_map(|cost| {
            let k = cost.largest_shift();
            [("binning_shift", cost.changes[k].abs()), ("binning_shift_se", cost.errors[k])]
        }));
        outcome.figures.extend(figures.into_iter().map(|(name, value)| (name.to_owned(), value)));
        Outcome { findings, choices, emulator: Some(checks), ..outcome }
    }

    fn choices(&self, settings: &Settings, trial: &Trial, checks: &EmulatorChecks) -> Vec<Choice> {
        let emulator = &trial.stand_in.emulator;
        let origin = |is_asked: bool, otherwise: &str| match &settings.emulator {
            Some(run) => format!("as saved in {run}"),
            None if is_asked => "as asked".to_owned(),
            None => otherwise.to_owned(),
        };
        let side = |(input, (lo, hi)): (&super::region::Input, &(f64, f64))| {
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

    /// Counts at draws that are known to be wrong would blame the cells or the data, so they are left out.
    fn check_findings(&self, problem: &Problem, trial: &Trial, check: &Check) -> Vec<Finding> {
        let fault = check.fault().filter(|_| !check.is_moot);
        let mut findings = Vec::from_iter(fault.map(|fault| self.fault_finding(problem, trial, fault)));
        let is_sound = !check.is_moot && fault.is_none();
        let mut binning = check.binning().filter(|_| is_sound);
        // The check has narrowed this error as far as it may, so the cells get no benefit of the doubt.
        binning.iter_mut().for_each(|cost| cost.errors.fill(0.0));
        let counts = verdict::counts(
            problem,
            &self.recipe,
            &check.plan,
            &check.watch,
            binning.as_ref(),
            check.noise(),
        );
        let is_apt = is_sound || check.plan.unreachable().next().is_some();
        findings
            .extend(counts.into_iter().filter(|finding| is_apt || finding.kind == Kind::FailedSimulations));
        findings
    }

    fn breach_finding(&self, problem: &Problem, trial: &Trial, breach: &Breach) -> Finding {
        let inputs = &trial.stand_in.emulator.inputs;
        let near = |mode: &[f64]| {
            let rounded = |x: f64| show_rounded(x, 3).parse().unwrap_or(x);
            problem.describe(&problem.prior.parameters(mode).into_iter().map(rounded).collect::<Vec<_>>())
        };
        let what = match *breach {
            Breach::Presses { input, is_upper } => format!(
                "the posterior presses on the {} end of the emulator's box for {}, so part of it is cut off",
                if is_upper { "upper" } else { "lower" },
                inputs.0[input].name
            ),
            Breach::Outside { input, ref mode } => format!(
                "the emulator's box for {} leaves out a region of high posterior density, near {}",
                inputs.0[input].name,
                near(mode)
            ),
            Breach::Missed { ref mode } => {
                format!("the emulator's draws miss a region of high posterior density, near {}", near(mode))
            }
        };
        let remedy = match breach.input() {
            _ if self.saved.is_some() => "Leave out --emulator, to build one for these priors",
            Some(input) if inputs.0[input].is_given => {
                "Widen its --box, or leave that out to have it found for you"
            }
            Some(_) => "Give a wide --box for it, narrow its prior, or use --method auto",
            None => "Raise --design, or use --method smc",
        };
        let kind = if breach.input().is_some() { Kind::PressesOnBox } else { Kind::PoorEmulator };
        Finding::new(kind, Severity::Distrust, format!("{what}. {remedy}"))
    }

    fn fault_finding(&self, problem: &Problem, trial: &Trial, fault: Fault) -> Finding {
        let what = match fault {
            Fault::Changes(change) => format!("they would change {}", in_words(problem, change)),
            Fault::Unproven(change) => {
                format!("they cannot rule out a change in {}", in_words(problem, change))
            }
            Fault::Rough(error) => {
                format!("its log likelihood is typically off by {}", show_rounded(error, 2))
            }
            Fault::Unsupported => "none of them gave the data a likelihood above zero".to_owned(),
        };
        let remedy = if self.saved.is_some() {
            "Leave out --emulator, to build one for this model"
        } else if trial.stand_in.emulator.inputs.0.iter().any(|input| input.is_given) {
            "Narrow or leave out --box, raise --design, --components or --sims, or use --method auto"
        } else {
            "Raise --design, --components or --sims, or use --method auto"
        };
        let message = format!(
            "the emulator failed its check against fresh simulations at posterior draws: {what}. {remedy}"
        );
        Finding::new(Kind::PoorEmulator, Severity::Distrust, message)
    }
}

fn in_words(problem: &Problem, Change { quantity, is_spread, size, error }: Change) -> String {
    let name = problem
        .prior
        .names()
        .iter()
        .chain(problem.prior.derived_names())
        .nth(quantity)
        .map_or("", |name| name);
    if is_spread {
        format!("the spread of {name} by {:.0}% ± {:.0}%", 100.0 * size, 100.0 * error)
    } else {
        format!("the mean of {name} by {size:.2} ± {error:.2} standard deviations")
    }
}

fn largest_shift(check: &Check) -> Option<Change> {
    check.changes().into_iter().filter(|change| !change.is_spread).max_by(|a, b| a.size.total_cmp(&b.size))
}

impl Trial {
    fn left_out_error(&self) -> f64 {
        let pairs = &self.stand_in.emulator.cross_validation;
        mean(&pairs.iter().map(|(simulated, predicted)| (simulated - predicted).powi(2)).collect::<Vec<_>>())
            .sqrt()
    }

    fn figures(&self, problem: &Problem, check: Option<&Check>) -> Vec<(&'static str, f64)> {
        let emulator = &self.stand_in.emulator;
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

    fn checks(&self, problem: &Problem, check: Option<&Check>) -> EmulatorChecks {
        let emulator = &self.stand_in.emulator;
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
            let change = in_words(problem, largest_shift(check)?);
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
