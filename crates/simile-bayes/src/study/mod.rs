//! The paper's tuning study (its section 4): the same fit over a grid of intervals and simulations, set
//! against the default fit.

mod present;

use std::time::Instant;

use indexmap::IndexMap;
use serde::Serialize;
use simile_infer::numeric::{show, show_count};
use simile_infer::{
    Bandwidth, Fit, FitError, Host as _, Kind, Method, Outcome, Quantity, Settings, Severity, Stream,
    kernel_fit,
};
use simile_report::Provenance;

use crate::cluster::{Blueprint, Cluster};
use crate::fit::{Host, fit_error};
use crate::range::check_range;
use crate::run::flags;
use crate::threads::on_threads;
use crate::{Error, Estimate, FitOptions, Problem, Progress, Result, Setting};

const INTERVALS: [usize; 3] = [25, 50, 100];
const SIMULATIONS: [u64; 3] = [10_000, 100_000, 1_000_000];
/// Chains, warm-up and draws of each fit on the grid.
const LENGTH: (usize, usize, usize) = (2, 250, 1250);
/// A trial agrees with the default fit if it is this close, in standard deviations, beyond Monte Carlo error.
const TOLERANCE: f64 = 0.1;

/// How [`study`] works.
#[derive(Clone, Debug, Default)]
pub struct StudyOptions {
    pub(crate) fit: Option<FitOptions>,
    pub(crate) intervals: Vec<usize>,
    pub(crate) simulations: Vec<u64>,
    pub(crate) bandwidths: Vec<Bandwidth>,
    pub(crate) at: Vec<(String, Setting)>,
}

impl StudyOptions {
    /// The paper's method at 25, 50 and 100 intervals and 1e4, 1e5 and 1e6 simulations, with a new seed.
    pub fn new() -> Self {
        Self::default()
    }

    /// The options of each fit, whose method is `Paper` or `Auto`. Its seed, threads, time limit and
    /// monitor apply to the whole study.
    #[must_use]
    pub fn fit(self, fit: FitOptions) -> Self {
        Self { fit: Some(fit), ..self }
    }

    /// The numbers of intervals to try.
    #[must_use]
    pub fn intervals(self, intervals: impl IntoIterator<Item = usize>) -> Self {
        Self { intervals: intervals.into_iter().collect(), ..self }
    }

    /// The numbers of simulations to try.
    #[must_use]
    pub fn sims(self, simulations: impl IntoIterator<Item = u64>) -> Self {
        Self { simulations: simulations.into_iter().collect(), ..self }
    }

    /// Adds a kernel-density likelihood at each of these bandwidths.
    #[must_use]
    pub fn bandwidths(self, bandwidths: impl IntoIterator<Item = Bandwidth>) -> Self {
        Self { bandwidths: bandwidths.into_iter().collect(), ..self }
    }

    /// Studies data simulated at these values, in the shape of the problem's own. Every parameter needs one.
    #[must_use]
    pub fn at(mut self, name: &str, value: f64) -> Self {
        self.at.push((name.to_owned(), value.into()));
        self
    }
}

/// The result of [`study`]. It prints as a table.
#[derive(Clone, Debug, Serialize)]
pub struct Study {
    format: u32,
    seed: u64,
    pub(crate) finished: bool,
    /// The values that the data were simulated at, if they were.
    truth: Vec<f64>,
    /// The default fit comes first.
    trials: Vec<Trial>,
    recommended: Option<usize>,
    recommendation: String,
    #[serde(skip)]
    provenance: (String, Provenance),
}

#[derive(Clone, Debug, Serialize)]
struct Trial {
    likelihood: String,
    intervals: Option<usize>,
    /// For each estimate.
    simulations: u64,
    parameters: IndexMap<String, Estimate>,
    /// The furthest that a mean is from the default fit's, in standard deviations.
    shift: f64,
    zero_share: f64,
    variance: f64,
    ess: f64,
    seconds: f64,
    trusted: bool,
    warnings: Vec<String>,
    #[serde(skip)]
    is_sound: bool,
}

/// Fits `problem` once for each combination of intervals, or bandwidths, and simulations.
pub fn study(problem: &Problem, options: &StudyOptions) -> Result<Study> {
    let fit = options.fit.clone().unwrap_or_else(|| FitOptions::new().method(Method::Paper));
    let asked = fit.checked_settings()?;
    if !matches!(asked.method, Method::Auto | Method::Counted | Method::Paper) {
        return Err(Error::input("a study takes --method paper, counted or auto"));
    }
    let intervals = if options.intervals.is_empty() { &INTERVALS[..] } else { &options.intervals };
    let simulations = if options.simulations.is_empty() { &SIMULATIONS[..] } else { &options.simulations };
    intervals.iter().try_for_each(|&count| check_range("intervals", Some(count), 1, 1_000_000))?;
    simulations.iter().try_for_each(|&count| check_range("sims", Some(count), 1, 1_000_000_000_000))?;
    let truth = if options.at.is_empty() {
        Vec::new()
    } else {
        problem.model().check_settings(&options.at, &[])?;
        let stream = Stream::new(asked.seed).named("groups");
        problem.model().parameter_values(problem.priors(), &options.at, Some(stream))?
    };
    let origin = (!truth.is_empty()).then(|| (truth.clone(), Stream::new(asked.seed).named("study").seed()));
    let replica = origin.as_ref().map(|(truth, seed)| problem.replicate(truth, *seed)).transpose()?;
    let inference = replica.as_ref().unwrap_or(problem).inference()?;
    if inference.simulated.is_empty() {
        return Err(Error::Input(format!(
            "{} has no `simulate` term, so there is nothing to tune",
            problem.model().name()
        )));
    }
    problem.check_size(&inference, asked.method)?;
    let each = Settings {
        chains: asked.chains.or(Some(LENGTH.0)),
        warmup: asked.warmup.or(Some(LENGTH.1)),
        draws: asked.draws.or(asked.ess.is_none().then_some(LENGTH.2)),
        ..asked.clone()
    };
    let likelihoods =
        intervals.iter().map(|&count| Ok(count)).chain(options.bandwidths.iter().map(|&width| Err(width)));
    let grid: Vec<_> = likelihoods
        .flat_map(|likelihood| simulations.iter().map(move |&count| (likelihood, count)))
        .collect();

    let cluster = Cluster::new(&fit.control, || Blueprint::of(problem).replicated(origin))?;
    let host = Host::new(&fit.control, fit.control.max_time, None).on(cluster.as_ref());
    let run = |settings: Settings| {
        let mut fit = Fit::new(&inference, settings)?;
        fit.finish(&inference, &host.quiet()).map(|()| fit.outcome(&inference))
    };
    let trials = on_threads(fit.control.threads, || {
        let start = Instant::now();
        let reference = run(Settings { seed: asked.seed, ess: Some(2000), ..Settings::default() })
            .map_err(|error| fit_error(problem.model(), error))?;
        let mut trials =
            vec![Trial::new("default fit".to_owned(), None, None, Ok(&reference), &reference, start)];
        let columns: Vec<Vec<f64>> =
            parameters(&reference).map(|quantity| quantity.chains.concat()).collect();
        let draws: Vec<Vec<f64>> =
            (0..columns[0].len()).map(|i| columns.iter().map(|column| column[i]).collect()).collect();
        let (mut done, all) = (0, grid.iter().map(|(_, count)| count).sum::<u64>());
        for &(likelihood, count) in grid.iter().take_while(|_| !host.should_stop()) {
            let progress = Progress {
                stage: "studying",
                fraction: Some(done as f64 / all as f64),
                simulations: done * (each.chains() * (LENGTH.1 + LENGTH.2)) as u64,
            };
            fit.control.monitor.iter().for_each(|monitor| monitor.progress(&progress));
            let (start, settings) = (
                Instant::now(),
                Settings { intervals: likelihood.ok(), simulations: Some(count), ..each.clone() },
            );
            let (name, outcome) = match likelihood {
                Ok(intervals) => (format!("{intervals} intervals"), run(settings)),
                Err(bandwidth) => (
                    kernel_name(bandwidth),
                    kernel_fit(&inference, &host.quiet(), &settings, bandwidth, &draws),
                ),
            };
            let outcome = match &outcome {
                Ok(outcome) => Ok(outcome),
                Err(FitError::Stopped) => break,
                Err(FitError::Input(why)) => Err(why.clone()),
                Err(_) => return outcome.map(|_| trials).map_err(|error| fit_error(problem.model(), error)),
            };
            trials.push(Trial::new(name, likelihood.ok(), Some(count), outcome, &reference, start));
            done += count;
        }
        Ok(trials)
    })?;

    let command =
        ["simile", "study"].map(str::to_owned).into_iter().chain(fit.arguments.iter().flatten().cloned());
    let command = command.chain(flags(&asked)).collect();
    let (recommended, recommendation) = recommend(&trials, asked.method);
    Ok(Study {
        format: crate::run::FORMAT,
        seed: asked.seed,
        finished: trials.len() > grid.len(),
        truth,
        trials,
        recommended,
        recommendation,
        provenance: (
            problem.model().name().to_owned(),
            Provenance {
                settings: Vec::new(),
                model: problem.model().text().to_owned(),
                command,
                code: None,
            },
        ),
    })
}

fn parameters(outcome: &Outcome) -> impl Iterator<Item = &Quantity> {
    outcome.quantities.iter().filter(|quantity| !quantity.is_derived)
}

fn kernel_name(bandwidth: Bandwidth) -> String {
    if let Bandwidth::Fixed(width) = bandwidth {
        format!("kernel {}", show(width))
    } else {
        "kernel, Silverman".to_owned()
    }
}

fn recommend(trials: &[Trial], method: Method) -> (Option<usize>, String) {
    if !trials[0].trusted {
        return (
            None,
            format!(
                "The default fit is itself not trusted, so there is nothing to compare with: {}",
                trials[0].warnings[0]
            ),
        );
    }
    let sound = trials.iter().enumerate().filter(|(_, trial)| trial.is_sound);
    let best = sound
        .filter_map(|(index, trial)| Some((trial.simulations, std::cmp::Reverse(trial.intervals?), index)))
        .min();
    match best {
        Some((simulations, std::cmp::Reverse(intervals), index)) => {
            let flags = format!("--method {} --intervals {intervals} --sims {}", method.name(), show_count(simulations as f64));
            (Some(index), format!("Use {flags}: the cheapest setting that mixes well and agrees with the default fit. The default fit needs no tuning."))
        }
        None => (None, "No setting tried both mixes well and agrees with the default fit. Use the default fit, or try more intervals and simulations.".to_owned()),
    }
}

impl Trial {
    fn new(
        likelihood: String,
        intervals: Option<usize>,
        simulations: Option<u64>,
        outcome: std::result::Result<&Outcome, String>,
        reference: &Outcome,
        start: Instant,
    ) -> Self {
        let (seconds, nothing) = (start.elapsed().as_secs_f64(), Outcome::default());
        let failure = outcome.as_ref().err().cloned();
        let outcome = outcome.unwrap_or(&nothing);
        let figure = |name: &str| {
            outcome.figures.iter().find(|(known, _)| known == name).map_or(f64::NAN, |(_, value)| *value)
        };
        let doubts = || outcome.findings.iter().filter(|finding| finding.severity == Severity::Distrust);
        let gaps = parameters(outcome).zip(parameters(reference)).map(|(own, reference)| {
            let (own, reference) = (&own.estimate, &reference.estimate);
            let error = own.mcse_mean.unwrap_or(0.0).hypot(reference.mcse_mean.unwrap_or(0.0));
            ((own.mean - reference.mean).abs() / reference.sd, error / reference.sd)
        });
        let gaps: Vec<(f64, f64)> = gaps.collect();
        let ess = if failure.is_some() { f64::NAN } else { Quantity::least_ess(&outcome.quantities) };
        // These runs are short, so a shortage of draws is no fault of the setting unless it is grave.
        let mixes = ess >= 150.0 && doubts().all(|finding| finding.kind == Kind::FewEffectiveDraws);
        Self {
            likelihood,
            intervals,
            simulations: simulations.unwrap_or(figure("simulations_per_estimate") as u64),
            parameters: parameters(outcome)
                .map(|quantity| (quantity.name.clone(), quantity.estimate.clone()))
                .collect(),
            shift: gaps.iter().map(|(gap, _)| *gap).reduce(f64::max).unwrap_or(f64::NAN),
            zero_share: figure("zero_likelihood_share"),
            variance: figure("log_likelihood_variance"),
            ess,
            seconds,
            trusted: failure.is_none() && doubts().next().is_none(),
            warnings: failure.into_iter().chain(doubts().map(|finding| finding.message.clone())).collect(),
            is_sound: mixes && gaps.iter().all(|(gap, error)| *gap < TOLERANCE + 2.0 * error),
        }
    }
}
