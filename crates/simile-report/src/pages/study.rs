//! The page of a tuning study.

use crate::draw::{Axis, BLUE, Figure, GREY, GUIDE, Ink, Panel, RED, Size, TINTS, hue};
use crate::number::{Digits, counted, fixed, percent, rounded, significant};
use crate::page::{Page, Row, Table};
use crate::sample::{Sorted, peak};
use crate::scale::Scale;
use crate::{Estimate, Provenance, Report, Verdict};

/// Fits of one model and data set over a grid of settings.
#[derive(Clone, Debug, Default)]
pub struct Study {
    /// The heading.
    pub title: String,
    /// Short (name, value) pairs for under the heading.
    pub facts: Vec<(String, String)>,
    /// The parameters' names.
    pub parameters: Vec<String>,
    /// The values that the data were simulated at, one for each parameter. Empty for real data.
    pub truth: Vec<f64>,
    /// One for each fit, in the order in which they are to be listed.
    pub trials: Vec<Trial>,
    /// The position in `trials` of the recommended one, if any is good enough.
    pub recommended: Option<usize>,
    /// A sentence or two: why that one, or what to try instead.
    pub recommendation: String,
    /// Anything else worth knowing, such as why a fit failed.
    pub notes: Vec<String>,
    /// How to do it again.
    pub provenance: Provenance,
}

/// One fit of a study.
#[derive(Clone, Debug, Default)]
pub struct Trial {
    /// How the likelihood was estimated.
    pub likelihood: Likelihood,
    /// Simulations for each estimate of the likelihood. Zero where that does not apply.
    pub simulations: u64,
    /// One for each parameter, of which the mean, SD and quantiles are read. Empty if the fit failed.
    pub estimates: Vec<Estimate>,
    /// The share of likelihood estimates that were zero.
    pub zero_share: f64,
    /// The variance of the log likelihood.
    pub variance: f64,
    /// The least effective sample size over the parameters.
    pub ess: f64,
    /// How long the fit took.
    pub seconds: f64,
    /// Marks a fit that failed a check.
    pub flagged: bool,
}

/// A way to estimate the likelihood.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Likelihood {
    /// Cells that the fit chose.
    #[default]
    Automatic,
    /// The even grid with this many intervals.
    Intervals(usize),
    /// A kernel density estimate with this bandwidth.
    Kernel(f64),
    /// Anything else, by name, as in `kernel, Silverman's rule`.
    Other(String),
}

impl Likelihood {
    fn name(&self) -> String {
        match self {
            Self::Automatic => "automatic cells".to_owned(),
            Self::Intervals(count) => counted(*count, "interval"),
            Self::Kernel(bandwidth) => format!("bandwidth {}", rounded(*bandwidth, 4)),
            Self::Other(name) => name.clone(),
        }
    }
}

impl Trial {
    fn count(&self) -> String {
        if self.simulations == 0 { "–".to_owned() } else { rounded(self.simulations as f64, 9) }
    }

    fn name(&self) -> String {
        let name = self.likelihood.name();
        if self.simulations == 0 { name } else { format!("{name}, {}", self.count()) }
    }

    fn estimate(&self, parameter: usize) -> Estimate {
        self.estimates.get(parameter).copied().unwrap_or_default()
    }
}

const CHOSEN: Ink = Ink::line(BLUE, 3.6);
const SOUND: Ink = Ink::line(TINTS[3], 2.0);
const DOUBTFUL: Ink = Ink::dashed(RED, 1.4);

impl Study {
    /// The study's page: the recommendation, one table of all the fits, their intervals and their cost.
    pub fn report(&self) -> Report {
        let mut page = Page::new("tuning study", &self.title, &self.facts);
        let (verdict, headline) = match self.recommended.and_then(|index| self.trials.get(index)) {
            Some(trial) if trial.simulations == 0 => (Verdict::Trusted, format!("Use {}.", trial.name())),
            Some(trial) => (Verdict::Trusted, format!("Use {} simulations.", trial.name())),
            None => (Verdict::NotTrusted, "No setting is recommended.".to_owned()),
        };
        page.verdict(verdict, &headline, &self.recommendation, &[]);
        page.section("Summary", |page| {
            self.add_table(page);
            page.notes(&self.notes);
        });
        if !self.trials.is_empty() {
            page.section("Posterior", |page| page.figures([self.intervals()]));
            page.section("Noise and cost", |page| page.figures([self.costs()]));
        }
        page.provenance(&self.provenance);
        page.finish()
    }

    fn add_table(&self, page: &mut Page) {
        let digits =
            |i: usize| Digits::new(&self.trials.iter().map(|trial| trial.estimate(i)).collect::<Vec<_>>());
        let digits: Vec<_> = (0..self.parameters.len()).map(digits).collect();
        let mut head =
            ["Likelihood", "Simulations", "Zero", "Variance", "ESS", "Seconds"].map(String::from).to_vec();
        head.extend(self.parameters.iter().zip(&digits).map(|(name, digits)| digits.heading(name)));
        let row = |(index, trial): (usize, &Trial)| {
            let mut cells = vec![trial.likelihood.name(), trial.count(), percent(trial.zero_share)];
            cells.extend([
                significant(trial.variance, 2),
                fixed(trial.ess, 0),
                significant(trial.seconds, 2),
            ]);
            cells.extend(digits.iter().enumerate().map(|(i, digits)| match trial.estimate(i) {
                Estimate { mean, .. } if mean.is_nan() => "–".to_owned(),
                Estimate { mean, sd, .. } => format!("{} ± {}", digits.value(mean), digits.width(sd)),
            }));
            let chosen = (self.recommended == Some(index)).then_some("recommended");
            Row { cells, tag: chosen.or(trial.flagged.then_some("flagged")) }
        };
        let remark = "Zero is the share of likelihood estimates that were zero, and Variance is that of the log \
                      likelihood. ESS is the least over the parameters, which are given as posterior mean ± SD.";
        page.table(Table::Numbers, &head, self.trials.iter().enumerate().map(row), remark);
    }

    fn intervals(&self) -> Figure {
        let panel = |(parameter, name): (usize, &String)| {
            let truth = self.truth.get(parameter).copied();
            let estimates = || self.trials.iter().map(|trial| trial.estimate(parameter));
            let ends: Sorted = estimates().flat_map(|e| [e.q2_5, e.q50, e.q97_5]).chain(truth).collect();
            let rows = Axis::levels("", self.trials.iter().rev().map(Trial::name).collect());
            let mut panel =
                Panel::new(Size::Rows(self.trials.len()), name, Axis::for_sample(name, &ends, 0.0), rows);
            if let Some(truth) = truth {
                panel.vertical(GUIDE, truth);
            }
            for (index, (trial, e)) in self.trials.iter().zip(estimates()).enumerate() {
                let y = (self.trials.len() - 1 - index) as f64;
                let (ink, colour) = match trial.flagged {
                    _ if self.recommended == Some(index) => (CHOSEN, BLUE),
                    true => (DOUBTFUL, RED),
                    false => (SOUND, BLUE),
                };
                panel.path(ink, [(e.q2_5, y), (e.q97_5, y)]);
                panel.points(
                    Ink::Dot { colour, radius: if ink == CHOSEN { 4.6 } else { 3.0 }, opacity: 1.0 },
                    [(e.q50, y)],
                );
            }
            panel
        };
        let caption = "The median and central 95% interval under each likelihood and number of simulations. A \
                       setting is fine enough when a finer one no longer moves them.";
        let panels = self.parameters.iter().enumerate().take(24).map(panel).collect();
        let keys = [
            (self.recommended.is_some(), CHOSEN, "Recommended"),
            (true, SOUND, "Passed its checks"),
            (self.trials.iter().any(|trial| trial.flagged), DOUBTFUL, "Failed a check"),
            (!self.truth.is_empty(), GUIDE, "True value"),
        ];
        let figure = Figure::new("study-intervals", "Posterior intervals", caption, panels)
            .out_of(self.parameters.len());
        keys.into_iter()
            .filter(|key| key.0)
            .fold(figure, |figure, (_, ink, meaning)| figure.key(ink, meaning))
    }

    fn costs(&self) -> Figure {
        let mut series: Vec<(String, Vec<&Trial>)> = Vec::new();
        let mut counted: Vec<&Trial> = self.trials.iter().filter(|trial| trial.simulations > 0).collect();
        for &trial in &counted {
            if series.iter().all(|known| known.0 != trial.likelihood.name()) {
                series.push((trial.likelihood.name(), Vec::new()));
            }
        }
        counted.sort_by_key(|trial| trial.simulations);
        for (name, trials) in &mut series {
            trials.extend(counted.iter().filter(|trial| trial.likelihood.name() == *name));
        }
        let panel = |title: &str, name: &str, scale: Scale, guide: f64, measure: fn(&Trial) -> f64| {
            let x =
                Axis::around("Simulations", Scale::Log, counted.iter().map(|trial| trial.simulations as f64));
            let values = counted.iter().map(|trial| measure(trial)).chain([guide]);
            let y = if scale == Scale::Log {
                Axis::around(name, scale, values)
            } else {
                Axis::height(name, peak(values))
            };
            let mut panel = Panel::new(Size::Large, title, x, y);
            panel.horizontal(Ink::line(GREY, 0.8), guide);
            for (i, (_, trials)) in series.iter().enumerate() {
                let points = trials.iter().map(|trial| (trial.simulations as f64, measure(trial)));
                let points = points.filter(|point| scale.forward(point.1).is_finite());
                panel.path(Ink::series(i), points.clone());
                panel.points(Ink::cloud(hue(i), 1), points);
            }
            panel
        };
        let mut panels = vec![
            panel("Likelihoods that were zero", "Per cent", Scale::Linear, f64::NAN, |t| {
                100.0 * t.zero_share
            }),
            panel("Noise in the log likelihood", "Variance", Scale::Log, 1.0, |t| t.variance),
            panel("Effective draws", "ESS", Scale::Linear, f64::NAN, |t| t.ess),
            panel("Efficiency", "ESS per second", Scale::Log, f64::NAN, |t| t.ess / t.seconds),
        ];
        panels.retain(|_| !counted.is_empty());
        let caption = "Too few simulations make the likelihood zero or noisy, and chains stick; too many waste \
                       time. Chains are most efficient near a variance of 1, which the grey line marks.";
        let figure = Figure::new("study-cost", "What more simulations buy", caption, panels);
        series.iter().enumerate().fold(figure, |figure, (i, (name, _))| figure.key(Ink::series(i), name))
    }
}
