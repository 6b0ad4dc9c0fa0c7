//! Runs a fit to its end, saving it on the way, and resumes one.

mod covariates;
mod host;
mod options;
mod predictive;
mod reuse;
mod setters;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use simile_infer::{
    Finding, Fit, FitError, Journal, Kind, Method, Outcome, Runner, Settings, Severity, Stop, Stream,
};
use simile_report::Predictive;

pub(crate) use host::{Host, fit_error};
pub use options::{FitOptions, ResumeOptions};

use crate::cluster::{Blueprint, Cluster};
use crate::control::Control;
use crate::posterior::Summary;
use crate::problem::Way;
use crate::range::check_range;
use crate::run::{Folder, Inputs};
use crate::simulators::Allowance;
use crate::threads::on_threads;
use crate::{Error, Posterior, Problem, Result};

const CHECKPOINT_EVERY: Duration = Duration::from_millis(1500);
const DEFAULT_MAX_TIME: Duration = Duration::from_secs(600);

/// Finds the posterior. A result that may be wrong is no error: see [`Posterior::is_trusted`].
///
/// ```
/// use simile_bayes::{Data, FitOptions, Model, Problem, fit};
///
/// let model = Model::parse("param mu ~ normal(0, 10) \n simulate y { y = normal(mu, 1) }")?;
/// let data = Data::from_columns([("y", vec![1.62, 0.39, 2.71, 1.28])])?;
/// let posterior = fit(&Problem::new(&model, &data)?, &FitOptions::new().seed(1))?;
/// assert!(posterior.is_trusted());
/// assert!((posterior.estimate("mu").unwrap().mean - 1.5).abs() < 0.1);
/// # Ok::<(), simile_bayes::Error>(())
/// ```
pub fn fit(problem: &Problem, options: &FitOptions) -> Result<Posterior> {
    let mut settings = options.checked_settings()?;
    if let Some(objection) = problem.model().checked.first_objection() {
        return Err(Error::input(objection));
    }
    let ways = problem.choose_ways(&mut settings)?;
    let inference = problem.inference_by(&ways)?;
    problem.check_size(&inference, settings.method)?;
    let mut inputs = Inputs::new(problem, settings, options.arguments.clone());
    inputs.python.clone_from(&options.python);
    inputs.emulator = options.emulator.as_ref().map(|run| reuse::saved_emulator(run, problem)).transpose()?;
    let fit = first_state(problem, &inference, &inputs)?;
    let folder = options.out.as_ref().map(|path| Folder::create(path, &inputs, options.force)).transpose()?;
    let work = Work { problem, ways, inference, inputs, folder: folder.as_ref(), control: &options.control };
    let result = on_threads(options.control.threads, || work.run(fit, Journal::default()));
    if let (Err(Error::Input(_)), Some(folder)) = (&result, folder) {
        // The run can never be resumed, and would only stand in the way of the mended one.
        folder.abandon();
    }
    result
}

/// Carries on with the run in `folder`, to the very draws that an uninterrupted run would have given.
pub fn resume(folder: impl AsRef<Path>, options: &ResumeOptions) -> Result<Posterior> {
    resume_with(folder, options, Ok)
}

/// As [`resume`], for a run that had simulators or exact terms from outside its model. A folder never
/// holds code, so `supply` must add them to the stored problem again.
pub fn resume_with(
    folder: impl AsRef<Path>,
    options: &ResumeOptions,
    supply: impl FnOnce(Problem) -> Result<Problem>,
) -> Result<Posterior> {
    check_range("ess", options.ess, 1, usize::MAX)?;
    check_range("budget", options.budget, options::LEAST_BUDGET, u64::MAX)?;
    let path = folder.as_ref();
    let (folder, inputs) = Folder::reopen(path)?;
    let problem = &supply(Problem::new(&inputs.model, &inputs.data)?)?;
    inputs.check_supplied(problem)?;
    let ways = problem.ways_of(&inputs.settings)?;
    let inference = problem.inference_by(&ways)?;
    let (mut fit, notice) = match folder.checkpoint()? {
        Some(stored) => stored.restore(&inference).map_err(|error| fit_error(problem.model(), error))?,
        None => (first_state(problem, &inference, &inputs)?, None),
    };
    notice.into_iter().for_each(|notice| options.control.tell(notice));
    if let Some(budget) = options.budget {
        // With less for its closing checks than it had, a run could lose one that failed.
        let made = Posterior::open(path).map_or(0, |last| last.simulations()).max(fit.simulations());
        if budget <= made.max(fit.settings().budget.unwrap_or(0)) {
            let allowed =
                fit.settings().budget.map_or(String::new(), |old| format!(", and its budget is {old}"));
            return Err(Error::Input(format!(
                "a budget of {budget} adds nothing: the run has made {made} simulations{allowed}"
            )));
        }
        fit.allow(&inference, budget);
    }
    options.ess.into_iter().for_each(|ess| fit.extend(ess));
    if options.budget.is_some() || options.ess.is_some() {
        folder.save_checkpoint(&fit)?;
    }
    let (before, now) = (&inputs.instruction_set, simile_sim::instruction_set());
    if before != now {
        options.control.tell(&format!(
            "the run began on {before} and goes on with {now}, so its draws will be as valid as, but not the \
             same as, those of an uninterrupted run"
        ));
    }
    let journal = folder.journal();
    let work = Work { problem, ways, inference, inputs, folder: Some(&folder), control: &options.control };
    on_threads(options.control.threads, || work.run(fit, journal))
}

fn first_state(problem: &Problem, inference: &simile_infer::Problem, inputs: &Inputs) -> Result<Fit> {
    Fit::reusing(inference, inputs.settings.clone(), inputs.emulator.clone())
        .map_err(|error| fit_error(problem.model(), error))
}

struct Work<'a> {
    problem: &'a Problem,
    ways: Vec<Way>,
    inference: simile_infer::Problem,
    inputs: Inputs,
    folder: Option<&'a Folder>,
    control: &'a Control,
}

impl Work<'_> {
    fn run(self, mut fit: Fit, journal: Journal) -> Result<Posterior> {
        if let Some(caution) = self.folder.and_then(Folder::caution) {
            self.control.tell(&caution);
        }
        let limit = self.control.max_time.or(default_max_time(fit.settings()));
        let cluster = Cluster::new(self.control, || Blueprint {
            settings: fit.settings().clone(),
            ..Blueprint::of(self.problem)
        })?;
        let memory = Mutex::default();
        let host = Host::new(self.control, limit, self.folder).on(cluster.as_ref()).remembering(&memory);
        let mut runner = Runner::new(&self.inference, &host, journal);
        let (start, before) = (Instant::now(), fit.simulations());
        self.advance(&mut fit, &mut runner)?;

        let mut outcome = if fit.is_finished() {
            fit.outcome(&self.inference)
        } else {
            let speed = runner.simulations().saturating_sub(before) as f64 / start.elapsed().as_secs_f64();
            let limit = limit.filter(|_| !host.is_interrupted());
            fit.unfinished_outcome(&runner, Stop { limit, is_saved: self.folder.is_some(), speed })
        };
        let spent = runner.simulations().max(fit.simulations());
        let (predictive, checked) = self.check(&mut outcome, fit.settings(), spent)?;
        let simulations = spent + checked;
        let summary = Summary::new(self.problem, &self.ways, &fit, &outcome, simulations);
        let mut posterior = Posterior::new(self.inputs, summary, outcome, predictive, &fit)?;
        if !posterior.is_trusted() {
            let remembered = || memory.lock().map(|mut own| std::mem::take(&mut *own)).unwrap_or_default();
            posterior.archive = Arc::new(self.folder.map_or_else(remembered, Folder::archived));
        }
        self.folder.map_or(Ok(()), |folder| posterior.write_results(folder))?;
        Ok(posterior)
    }

    /// The checks that follow any fit, as far as its budget allows, and the simulations that they took.
    fn check(
        &self,
        outcome: &mut Outcome,
        settings: &Settings,
        spent: u64,
    ) -> Result<(Vec<Predictive>, u64)> {
        let most = settings.budget.map_or(u64::MAX, |budget| budget.saturating_sub(spent));
        let (allowance, stream) = (Allowance::new(most), Stream::new(settings.seed).named("predictive"));
        let (problem, host) = (&self.problem.metered(&allowance), &Host::new(self.control, None, None));
        // What bears on the verdict has the first call on a budget.
        let ranges = predictive::check_ranges(
            problem,
            &self.inference,
            outcome,
            (host, &allowance),
            stream.named("in"),
        );
        let is_thrifty = settings.budget.is_some();
        let mut solved = predictive::check_solved(
            problem,
            &self.ways,
            outcome,
            (host, is_thrifty),
            stream.named("solved"),
        );
        if allowance.take_refusal() && solved.is_err() {
            let message = format!(
                "The budget was too small to check the {} terms for simulations that fail, and for a poor fit. Raise \
                 --budget to have them checked.",
                if settings.learn { "learned" } else { "solved" }
            );
            outcome.findings.push(Finding::new(Kind::FailedSimulations, Severity::Warning, message));
            solved = Ok(());
        }
        // A learned fit may have taken few simulations because each is dear.
        let for_pictures = (allowance.left() / 2).min(if settings.learn { spent / 4 } else { u64::MAX });
        let pictures = predictive::simulate(problem, outcome, host, for_pictures, stream)
            .or_else(|error| if allowance.take_refusal() { Ok(Vec::new()) } else { Err(error) });
        let pictures =
            [ranges.map(|()| Vec::new()), pictures, solved.map(|()| Vec::new())].map(|result| match result {
                // The draws matter more than their picture.
                Err(FitError::Stopped | FitError::EndlessLoop { .. }) => Ok(Vec::new()),
                other => other.map_err(|error| fit_error(self.problem.model(), error)),
            });
        let pictures = pictures.into_iter().collect::<Result<Vec<_>>>()?.concat();
        Ok((pictures, most - allowance.left()))
    }

    /// Steps until the fit is finished or stopped, and leaves its state saved whatever happens.
    fn advance(&self, fit: &mut Fit, runner: &mut Runner) -> Result<()> {
        let save = |fit: &Fit| self.folder.map_or(Ok(()), |folder| folder.save_checkpoint(fit));
        let mut due = Instant::now() + CHECKPOINT_EVERY;
        while !fit.is_finished() {
            match fit.step(runner) {
                Ok(()) if Instant::now() >= due => {
                    let start = Instant::now();
                    save(fit)?;
                    // A huge run must not spend its time on saving.
                    due = Instant::now() + CHECKPOINT_EVERY.max(10 * start.elapsed());
                }
                Ok(()) => {}
                Err(FitError::Stopped) => break,
                // The stop may have reached an exact term first.
                Err(FitError::Simulator { .. }) if runner.check_stop().is_err() => break,
                Err(error) => {
                    let error = fit_error(self.problem.model(), error);
                    let Error::Input(why) = error else {
                        // The first error is the one to report.
                        let _ = save(fit);
                        return Err(error);
                    };
                    let row = self.problem.impossible_row(&self.ways).map(|row| format!("\n{row}"));
                    return Err(Error::Input(why + &row.unwrap_or_default()));
                }
            }
        }
        save(fit)
    }
}

fn default_max_time(settings: &Settings) -> Option<Duration> {
    (matches!(settings.method, Method::Auto | Method::Counted | Method::Learned) && settings.draws.is_none())
        .then_some(DEFAULT_MAX_TIME)
}
