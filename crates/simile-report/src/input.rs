//! What the report of a run is made from.

use crate::Predictive;

/// One fit.
#[derive(Clone, Debug, Default)]
pub struct Run {
    /// The heading, such as the name of the run folder. It names the run in an [`overlay`](crate::overlay).
    pub title: String,
    /// A few short (name, value) pairs for under the heading: data, method, draws, time, log evidence.
    pub facts: Vec<(String, String)>,
    /// Whether the result can be relied on.
    pub verdict: Verdict,
    /// The checks that failed, each with what to do about it.
    pub warnings: Vec<String>,
    /// What is worth knowing, but casts no doubt on the result.
    pub notes: Vec<String>,
    /// The parameters, then the derived quantities.
    pub quantities: Vec<Quantity>,
    /// One for each indexed name.
    pub forests: Vec<Forest>,
    /// One for each term that has been checked against its data.
    pub predictive: Vec<Predictive>,
    /// For a run with a learned term.
    pub learning: Option<crate::Learning>,
    /// For a run of the emulator method.
    pub emulator: Option<Emulator>,
    /// How to do it again.
    pub provenance: Provenance,
}

/// The outcome of a run's checks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verdict {
    /// Finished, and every check passed.
    Trusted,
    /// Finished, but a check failed.
    NotTrusted,
    /// Stopped early.
    #[default]
    Unfinished,
}

/// The end of every page: what is needed to repeat the work.
#[derive(Clone, Debug, Default)]
pub struct Provenance {
    /// The settings that were used.
    pub settings: Vec<Setting>,
    /// The model's text.
    pub model: String,
    /// The program and its arguments, unquoted.
    pub command: Vec<String>,
    /// Code that is shown in place of the command.
    pub code: Option<String>,
}

/// A setting, and the reason for its value.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    /// As in `Simulations per step`.
    pub name: String,
    /// As in `16,384`.
    pub value: String,
    /// As in `Keeps the variance of the log likelihood near 1.`
    pub why: String,
}

/// A parameter, or a quantity derived from the parameters.
#[derive(Clone, Debug, Default)]
pub struct Quantity {
    /// Its name in the model.
    pub name: String,
    /// Derived quantities are marked in the table and left out of the pair plots.
    pub derived: bool,
    /// `chains[chain][iteration]`, on the natural scale, in the same order for every quantity.
    pub chains: Vec<Vec<f64>>,
    /// Its row of the summary table.
    pub estimate: Estimate,
    /// Marks the row as one that failed a check. The report applies no thresholds of its own.
    pub flagged: bool,
    /// What the posterior is drawn against.
    pub prior: Prior,
}

/// A name that has a value for each group.
#[derive(Clone, Debug, Default)]
pub struct Forest {
    /// With its index, as in `v[subject]`.
    pub name: String,
    /// Each group's label and posterior.
    pub groups: Vec<(String, Estimate)>,
    /// Draws of the value in a new group.
    pub population: Vec<f64>,
}

/// The summary of a quantity's draws. The default is NaN throughout.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the fields are the keys of summary.json")]
pub struct Estimate {
    pub mean: f64,
    pub sd: f64,
    pub q2_5: f64,
    pub q50: f64,
    pub q97_5: f64,
    pub mcse_mean: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
    pub rhat: f64,
}

impl Default for Estimate {
    fn default() -> Self {
        let [mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat] = [f64::NAN; 9];
        Self { mean, sd, q2_5, q50, q97_5, mcse_mean, ess_bulk, ess_tail, rhat }
    }
}

/// A quantity's marginal prior. It is drawn over the posterior's range, magnified if it is too low to see.
#[derive(Clone, Debug, Default)]
pub enum Prior {
    /// Nothing is drawn.
    #[default]
    Unknown,
    /// Some thousands of draws from the prior. Their density is estimated on the prior's own scale, so a
    /// vague prior needs none of them to fall near the posterior.
    Draws(Vec<f64>),
    /// (value, normalised density) on the natural scale, ascending: best at [`Quantity::prior_grid`].
    Density(Vec<(f64, f64)>),
}

/// How an emulator was built and checked.
#[derive(Clone, Debug, Default)]
pub struct Emulator {
    /// (name, value) pairs: design points, components, cross-validated error.
    pub facts: Vec<(String, String)>,
    /// The box's (lower, upper) ends for each parameter, on the natural scale, in the order of the
    /// quantities that are not derived.
    pub bounds: Vec<(f64, f64)>,
    /// `design[point][parameter]`, on the natural scale.
    pub design: Vec<Vec<f64>>,
    /// Predictions at design points that were left out.
    pub cross_validation: Vec<EmulatorCheck>,
    /// Predictions at posterior draws, against fresh simulations.
    pub fresh: Vec<EmulatorCheck>,
}

/// Predictions of one kind of number, against simulation.
#[derive(Clone, Debug, Default)]
pub struct EmulatorCheck {
    /// What is predicted, in lower case, as in `cell probability` or `log likelihood`.
    pub quantity: String,
    /// (simulated, predicted). Any number may be given: the worst are drawn, and a sample of the rest.
    pub pairs: Vec<(f64, f64)>,
}
