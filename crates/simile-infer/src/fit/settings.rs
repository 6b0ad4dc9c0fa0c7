//! What the user may fix. Whatever is `None` is chosen by the method.

use serde::{Deserialize, Serialize};

use crate::exec::{FitError, Problem, Result};
use crate::likelihood::counted::{Estimator, Scheme};
use crate::likelihood::emulated::Side;

/// How the posterior is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The best way to each term's likelihood, and the length of the run, chosen for you.
    #[default]
    Auto,
    /// Hamada et al.'s method as written: an even grid and the product of relative frequencies.
    Paper,
    /// Tempered sequential Monte Carlo, for posteriors with several modes and for the evidence.
    Smc,
    /// Gaussian processes fitted to a design of simulations, for simulators too slow to run at every step.
    Emulator,
    /// Simulates and counts every `simulate` term, with an unbiased estimate and cells chosen for you.
    Counted,
    /// Solves what it can, and fits a density to simulations of the rest. For groups, covariates, many rows or
    /// columns, and slow simulators.
    Learned,
}

impl std::str::FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|method| method.name() == name);
        found.ok_or_else(|| {
            format!("`{name}` is no method: choose from {}", Self::ALL.map(Self::name).join(", "))
        })
    }
}

impl Method {
    const ALL: [Self; 6] = [Self::Auto, Self::Paper, Self::Smc, Self::Emulator, Self::Counted, Self::Learned];

    /// The name that `--method` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Counted => "counted",
            Self::Learned => "learned",
            Self::Paper => "paper",
            Self::Smc => "smc",
            Self::Emulator => "emulator",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub method: Method,
    pub seed: u64,
    /// Whether bodies that are known distributions are solved. Runs that were stored without it solve nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub solve: bool,
    /// Whether what is not solved is learned. [`Method::Auto`] settles it when a fit begins.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub learn: bool,
    /// The most simulations of the whole fit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<u64>,
    pub chains: Option<usize>,
    /// For each chain. With `ess` too, the least to take.
    pub draws: Option<usize>,
    pub warmup: Option<usize>,
    pub ess: Option<usize>,
    pub intervals: Option<usize>,
    /// For each term, in each estimate.
    pub simulations: Option<u64>,
    /// The sides of the emulator's box that are not to be found automatically.
    #[serde(rename = "box", skip_serializing_if = "Vec::is_empty")]
    pub sides: Vec<Side>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub design: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub components: Option<usize>,
    /// The run whose emulator is used, as the user named it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub emulator: Option<String>,
}

pub const DEFAULT_ESS: usize = 1000;
/// Draws times quantities that a run may hold.
pub const MOST_VALUES: usize = 30_000_000;

impl Settings {
    /// Fails if they ask for what the method or the problem does not allow.
    pub(super) fn check(&self, problem: &Problem) -> Result<()> {
        let quantities = problem.dimension() + problem.prior.derived_names().len();
        let refusal = match self.method {
            _ if self.draws().unwrap_or(0).saturating_mul(self.chains()).saturating_mul(quantities)
                > MOST_VALUES =>
            {
                &format!(
                    "so many draws would not fit in memory: chains × draws × quantities may be at most {MOST_VALUES}"
                )
            }
            Method::Smc if self.draws.is_some() || self.warmup.is_some() => {
                "--method smc has no --draws or --warmup: size it with --ess"
            }
            Method::Smc if self.chains() < 2 => {
                "--method smc needs at least 2 chains, to tell the error of the evidence"
            }
            Method::Learned if self.intervals.is_some() || self.simulations.is_some() => {
                "--method learned has no --intervals or --sims: limit its simulations with --budget"
            }
            Method::Emulator if problem.simulated.is_empty() => {
                "the model has no `simulate` term, so there is nothing to emulate: leave out --method"
            }
            _ => return self.scheme(problem).check(problem),
        };
        Err(FitError::Input(refusal.to_owned()))
    }

    /// How the simulated terms are counted.
    pub(super) fn scheme(&self, problem: &Problem) -> Scheme {
        let estimator = if self.method == Method::Paper { Estimator::Product } else { Estimator::Unbiased };
        // The emulator predicts each cell as a share of what the others leave, so they must not cross.
        let may_cross = self.method != Method::Emulator;
        Scheme { may_cross, ..Scheme::new(problem, estimator, self.intervals, self.simulations) }
    }

    /// Whether bodies are solved unless the user forbids it. Asking for cells or simulations asks for counting.
    pub fn would_solve(&self) -> bool {
        matches!(self.method, Method::Auto | Method::Learned)
            && self.intervals.is_none()
            && self.simulations.is_none()
    }

    pub fn chains(&self) -> usize {
        self.chains.unwrap_or(match self.method {
            Method::Paper => 1,
            Method::Smc => 8,
            _ => 4,
        })
    }

    pub fn design(&self) -> usize {
        self.design.unwrap_or(500)
    }

    pub fn components(&self) -> usize {
        self.components.unwrap_or(20)
    }

    pub fn warmup(&self) -> Option<usize> {
        self.warmup.or((self.method == Method::Paper).then_some(1000))
    }

    pub fn draws(&self) -> Option<usize> {
        self.draws.or((self.method == Method::Paper && self.ess.is_none()).then_some(10_000))
    }

    /// The effective draws to run for, unless the number of draws is fixed.
    pub fn ess(&self) -> Option<usize> {
        self.ess.or(self.draws().is_none().then_some(DEFAULT_ESS))
    }
}
