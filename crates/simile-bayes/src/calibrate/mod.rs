//! Simulation-based calibration (Talts et al. 2018): draw parameters from the prior, simulate data, fit,
//! and rank the true values among the draws. If the fits are right, the ranks are uniform.

mod result;

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use rayon::prelude::*;
pub use result::Calibration;
use serde::{Deserialize, Serialize};
use simile_infer::numeric::{quantile, sorted};
use simile_infer::{Fit, FitError, Journal, Method, Runner, Settings, Severity, Stream};
use simile_report::Provenance;

use crate::cluster::{Blueprint, Cluster};
use crate::control::Control;
use crate::fit::{Host, fit_error};
use crate::range::check_range;
use crate::run::flags;
use crate::threads::on_threads;
use crate::{Error, FitOptions, Problem, Progress, Result};

const DEFAULT_RUNS: usize = 200;
/// Each true value is ranked among this many draws, spaced so that they are nearly independent.
const RANKED: u32 = 99;
const ESS: usize = 400;
const LEVELS: [f64; 4] = [0.5, 0.8, 0.9, 0.95];
/// One fit to freakish data must not hold up the rest.
const MOST_SIMULATIONS: u64 = 20_000_000_000;

/// How [`calibrate`] works.
#[derive(Clone, Debug, Default)]
pub struct CalibrateOptions {
    pub(crate) fit: FitOptions,
    pub(crate) runs: Option<usize>,
    pub(crate) source: Option<Problem>,
}

impl CalibrateOptions {
    /// 200 default fits, with a new seed.
    pub fn new() -> Self {
        Self::default()
    }

    /// The options of each fit. Its seed, threads, time limit and monitor apply to the whole calibration.
    #[must_use]
    pub fn fit(self, fit: FitOptions) -> Self {
        Self { fit, ..self }
    }

    /// How many data sets to simulate and fit.
    #[must_use]
    pub fn runs(self, runs: usize) -> Self {
        Self { runs: Some(runs), ..self }
    }

    /// Draws the parameters and the data from another model with the same parameters, to see whether
    /// fitting the wrong one would matter.
    #[must_use]
    pub fn source(self, source: Problem) -> Self {
        Self { source: Some(source), ..self }
    }
}

/// What one run came to: for each parameter, its rank and whether each interval held it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    parameters: std::result::Result<Vec<(u32, [bool; 4])>, String>,
    is_trusted: bool,
    simulations: u64,
}

/// Calibrates the model of `problem` on data sets of the same shape as its own: the same rows, covariates
/// and censoring.
pub fn calibrate(problem: &Problem, options: &CalibrateOptions) -> Result<Calibration> {
    check_range("runs", options.runs, 10, 1_000_000)?;
    let (runs, source) = (options.runs.unwrap_or(DEFAULT_RUNS), options.source.as_ref().unwrap_or(problem));
    if source.parameters() != problem.parameters() {
        let (a, b) = (source.model().name(), problem.model().name());
        return Err(Error::Input(format!("{a} and {b} must declare the same parameters, in the same order")));
    }
    let asked = options.fit.checked_settings()?;
    let ess = asked.ess.or((asked.method != Method::Paper && asked.draws.is_none()).then_some(ESS));
    let mut settings = Settings { ess, ..asked.clone() };
    let inference = problem.inference_by(&problem.choose_ways(&mut settings)?)?;
    problem.check_size(&inference, settings.method)?;
    Fit::new(&inference, settings.clone()).map_err(|error| fit_error(problem.model(), error))?;
    source.check_replicable()?;

    let control = &options.fit.control;
    let host = Host::new(control, control.max_time, None);
    let (done, spent) = (AtomicUsize::new(0), AtomicU64::new(0));
    let count = |trial: &Trial| {
        let simulations = spent.fetch_add(trial.simulations, Ordering::Relaxed) + trial.simulations;
        let fraction = Some((done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / runs as f64);
        report(control, &Progress { stage: "calibrating", fraction, simulations });
    };
    let run = |index: usize| match trial(problem, source, &settings, index, &host.quiet()) {
        // Ctrl-C reaches a simulator's process too.
        Err(_) if host.is_interrupted() => Ok(None),
        other => Ok(other?.inspect(count)),
    };
    let away = match Cluster::new(control, || Blueprint::of(problem).with_source(options.source.as_ref()))? {
        Some(cluster) => cluster.trials(&settings, runs, &host, count)?,
        None => vec![None; runs],
    };
    let complete =
        |(index, done): (usize, Option<Trial>)| done.map_or_else(|| run(index), |done| Ok(Some(done)));
    let trials: Vec<Option<Trial>> = on_threads(control.threads, || {
        away.into_par_iter().enumerate().with_max_len(1).map(complete).collect()
    })?;

    let command = ["simile", "calibrate"]
        .map(str::to_owned)
        .into_iter()
        .chain(options.fit.arguments.iter().flatten().cloned());
    let command = command.chain(["--runs".to_owned(), runs.to_string()]).chain(flags(&asked)).collect();
    let provenance =
        Provenance { settings: Vec::new(), model: problem.model().text().to_owned(), command, code: None };
    let advice =
        match (&options.source, asked.method, asked.intervals.is_some() || asked.simulations.is_some()) {
            (Some(source), ..) => {
                format!("Fitting this model would mislead if the data came from {}", source.model().name())
            }
            (None, Method::Auto | Method::Counted | Method::Smc, false) => {
                "Look at the runs that failed their own checks, and try narrower priors".to_owned()
            }
            _ => "Leave the method, the cells and the simulations to the default fit".to_owned(),
        };
    Ok(Calibration::new(
        problem,
        settings.seed,
        runs,
        &trials.into_iter().flatten().collect::<Vec<_>>(),
        provenance,
        &advice,
    ))
}

fn report(control: &Control, progress: &Progress) {
    control.monitor.iter().for_each(|monitor| monitor.progress(progress));
}

/// `None` if the host stopped it.
pub(crate) fn trial(
    problem: &Problem,
    source: &Problem,
    settings: &Settings,
    index: usize,
    host: &dyn simile_infer::Host,
) -> Result<Option<Trial>> {
    if host.should_stop() {
        return Ok(None);
    }
    let stream = Stream::new(settings.seed).named("calibrate").child(index);
    let lost =
        |why: String, simulations| Ok(Some(Trial { parameters: Err(why), is_trusted: false, simulations }));
    let drawing = source.inference()?;
    let truth = drawing.prior.parameters(&drawing.draw_from_prior(&mut stream.named("truth").rng()));
    let replica = source
        .replicate(&truth, stream.named("data").seed())
        .and_then(|replica| problem.on_data_of(&replica));
    let inference = match replica.and_then(|replica| replica.inference_by(&replica.ways_of(settings)?)) {
        Err(Error::Input(why)) => return lost(why, 0),
        other => other?,
    };
    let mut runner = Runner::new(&inference, host, Journal::default());
    let fitted =
        Fit::new(&inference, Settings { seed: stream.seed(), ..settings.clone() }).and_then(|mut fit| {
            while !fit.is_finished() && (fit.simulations() < MOST_SIMULATIONS || settings.draws().is_some()) {
                fit.step(&mut runner)?;
            }
            Ok(fit)
        });
    let outcome = match fitted
        .map_err(|error| (matches!(error, FitError::Stopped), fit_error(problem.model(), error)))
    {
        Ok(fit) => fit.outcome(&inference),
        Err((true, _)) => return Ok(None),
        Err((_, Error::Input(why))) => return lost(why, runner.simulations()),
        Err((_, error)) => return Err(error),
    };
    if outcome.quantities[0].chains.concat().len() < RANKED as usize {
        return lost(format!("the fit had fewer than {RANKED} draws"), runner.simulations());
    }
    let fare = |(quantity, &truth): (&simile_infer::Quantity, &f64)| {
        let draws = quantity.chains.concat();
        let rank = (0..RANKED as usize).filter(|i| draws[i * draws.len() / RANKED as usize] < truth).count();
        let draws = sorted(draws);
        (
            rank as u32,
            LEVELS.map(|level| {
                (quantile(&draws, 0.5 - level / 2.0)..=quantile(&draws, 0.5 + level / 2.0)).contains(&truth)
            }),
        )
    };
    Ok(Some(Trial {
        parameters: Ok(outcome.quantities.iter().zip(&truth).map(fare).collect()),
        is_trusted: outcome.findings.iter().all(|finding| finding.severity != Severity::Distrust),
        simulations: runner.simulations(),
    }))
}
