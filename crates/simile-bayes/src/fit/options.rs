//! What the caller may say about a fit.

use std::path::{Path, PathBuf};

use simile_infer::{Method, Settings, Side};

use crate::control::Control;
use crate::range::check_range;
use crate::run::flags;
use crate::threads::new_seed;
use crate::{Error, Result};

const MOST_CHAINS: usize = 256;
const MOST_INTERVALS: usize = 1_000_000;
const MOST_SIMULATIONS: u64 = 1_000_000_000_000;
pub(super) const LEAST_BUDGET: u64 = 500;
const MOST_WARMUP: usize = 1_000_000;
const DESIGN_POINTS: (usize, usize) = (4, 2000);
const MOST_COMPONENTS: usize = 200;

/// How [`fit`](crate::fit) works. Whatever is not set is chosen by the method.
#[derive(Clone, Debug, Default)]
pub struct FitOptions {
    pub(crate) settings: Settings,
    pub(crate) seed: Option<u64>,
    pub(crate) no_solve: bool,
    pub(crate) control: Control,
    pub(crate) out: Option<PathBuf>,
    pub(crate) force: bool,
    /// The run whose emulator is to be used.
    pub(crate) emulator: Option<PathBuf>,
    /// The arguments that name the inputs in the command that repeats the run.
    pub(crate) arguments: Option<Vec<String>>,
    /// Python that defines `model` and `data`, for the code that repeats the run.
    pub(crate) python: Option<String>,
}

/// How [`resume`](crate::resume) works.
#[derive(Clone, Debug, Default)]
pub struct ResumeOptions {
    pub(crate) ess: Option<usize>,
    pub(crate) budget: Option<u64>,
    pub(crate) control: Control,
}

impl FitOptions {
    /// The default fit, with a new seed, kept in memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// The method.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.settings.method = method;
        self
    }

    /// Whether [`Method::Auto`] and [`Method::Learned`] may solve a body that is a known distribution, as they do by default. If not, every
    /// body is a black box.
    #[must_use]
    pub fn solve(self, may_solve: bool) -> Self {
        Self { no_solve: !may_solve, ..self }
    }

    /// The same seed gives the same draws, on any number of threads.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// How many chains to run.
    #[must_use]
    pub fn chains(mut self, chains: usize) -> Self {
        self.settings.chains = Some(chains);
        self
    }

    /// How many draws to keep from each chain. With [`ess`](Self::ess), the least to keep.
    #[must_use]
    pub fn draws(mut self, draws: usize) -> Self {
        self.settings.draws = Some(draws);
        self
    }

    /// How many steps each chain takes before the first kept draw.
    #[must_use]
    pub fn warmup(mut self, steps: usize) -> Self {
        self.settings.warmup = Some(steps);
        self
    }

    /// Runs until every parameter has this many effective draws. By default 1,000.
    #[must_use]
    pub fn ess(mut self, ess: usize) -> Self {
        self.settings.ess = Some(ess);
        self
    }

    /// Uses the paper's even grid, with this many intervals across the range of each column.
    #[must_use]
    pub fn intervals(mut self, intervals: usize) -> Self {
        self.settings.intervals = Some(intervals);
        self
    }

    /// How many rows to simulate for each term in each estimate of the likelihood.
    #[must_use]
    pub fn sims(mut self, simulations: u64) -> Self {
        self.settings.simulations = Some(simulations);
        self
    }

    /// The most simulations of the whole fit, its start and its checks included. [`Method::Auto`] learns the
    /// likelihood if counting would take more.
    #[must_use]
    pub fn budget(mut self, simulations: u64) -> Self {
        self.settings.budget = Some(simulations);
        self
    }

    /// Fixes one parameter's side of the emulator's box, on the natural scale. The others are found for you.
    #[must_use]
    pub fn box_side(mut self, parameter: &str, lo: f64, hi: f64) -> Self {
        self.settings.sides.push(Side { name: parameter.to_owned(), lo, hi });
        self
    }

    /// How many points the emulator's design has. By default 500.
    #[must_use]
    pub fn design(mut self, points: usize) -> Self {
        self.settings.design = Some(points);
        self
    }

    /// The most principal components that the emulator may have. By default 20.
    #[must_use]
    pub fn components(mut self, components: usize) -> Self {
        self.settings.components = Some(components);
        self
    }

    /// Uses the emulator that is saved in this run, with no new design. The priors and exact terms may differ
    /// from that run's; the simulated terms and their data may not.
    #[must_use]
    pub fn emulator(self, run: impl AsRef<Path>) -> Self {
        Self { emulator: Some(run.as_ref().to_owned()), ..self }
    }

    /// Keeps the run in this folder as it goes, so that it can be resumed.
    #[must_use]
    pub fn out(self, folder: impl AsRef<Path>) -> Self {
        Self { out: Some(folder.as_ref().to_owned()), ..self }
    }

    /// Whether a run that is already in the folder may be replaced.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// The settings with their seed, each checked against its range.
    pub(crate) fn checked_settings(&self) -> Result<Settings> {
        let emulator = self.emulator.as_ref().map(|run| run.display().to_string());
        let solve = self.settings.would_solve() && !self.no_solve;
        let settings =
            Settings { seed: self.seed.unwrap_or_else(new_seed), emulator, solve, ..self.settings.clone() };
        check_range("chains", settings.chains, 1, MOST_CHAINS)?;
        check_range("draws", settings.draws, 1, usize::MAX)?;
        check_range("warmup", settings.warmup, 0, MOST_WARMUP)?;
        check_range("ess", settings.ess, 1, usize::MAX)?;
        check_range("intervals", settings.intervals, 1, MOST_INTERVALS)?;
        check_range("sims", settings.simulations, 1, MOST_SIMULATIONS)?;
        check_range("budget", settings.budget, LEAST_BUDGET, u64::MAX)?;
        check_range("design", settings.design, DESIGN_POINTS.0, DESIGN_POINTS.1)?;
        check_range("components", settings.components, 1, MOST_COMPONENTS)?;
        check_emulator_flags(&settings)?;
        Ok(settings)
    }
}

impl ResumeOptions {
    /// A higher limit on the simulations of the whole run, those so far included. A run that had spent its budget goes on,
    /// and so does the learning of one whose checks failed.
    #[must_use]
    pub fn budget(self, simulations: u64) -> Self {
        Self { budget: Some(simulations), ..self }
    }

    /// Carries on as the run was asked to.
    pub fn new() -> Self {
        Self::default()
    }

    /// Carries on until every parameter has this many effective draws, even if the run had finished.
    #[must_use]
    pub fn ess(self, ess: usize) -> Self {
        Self { ess: Some(ess), ..self }
    }
}

fn check_emulator_flags(settings: &Settings) -> Result<()> {
    let given = flags(settings);
    let first_of = |names: &[&'static str]| {
        names.iter().copied().find(|name| given.iter().step_by(2).any(|flag| flag == name))
    };
    let message = if settings.method != Method::Emulator {
        first_of(&["--box", "--design", "--components", "--emulator"])
            .map(|flag| format!("{flag} is only for --method emulator: add that, or leave {flag} out"))
    } else {
        let fixed = first_of(&["--box", "--design", "--components", "--intervals", "--sims"]);
        fixed.filter(|_| settings.emulator.is_some()).map(|flag| {
            format!("{flag} shapes a new design, and --emulator uses a saved one: leave one of them out")
        })
    };
    message.map_or(Ok(()), |message| Err(Error::Input(message)))
}
