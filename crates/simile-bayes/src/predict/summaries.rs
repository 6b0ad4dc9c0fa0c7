//! The posterior of summaries at one setting, with enough rows at each draw that their noise does not show.
//!
//! The variance over the draws is that of the posterior plus that of the simulation. The second is measured, by
//! halving the rows of each draw, and falls as one over the rows.

use rayon::prelude::*;
use simile_infer::numeric::{mean, quantile, show_count, show_rounded, sorted, variance};
use simile_model::{ColumnUse, Stmt};

use super::Predictor;
use super::question::{Answer, Question};
use crate::simulators::substream;
use crate::{Error, Model, Result};

/// Shares of the variance that may be noise: what is aimed at, what is let stand, and what is distrusted. A share
/// `s` widens an interval by `1 / sqrt(1 - s)`, so these are 1%, 2% and 5%.
const AIM: f64 = 0.02;
const ENOUGH: f64 = 0.04;
const TOO_MUCH: f64 = 0.093;
/// Draws of the trial that finds the rows. They tell a variance to 14%, well within the gap from `AIM` to `ENOUGH`.
const TRIAL_DRAWS: usize = 100;
/// Draws that are used once simulation is costly, and once it strains the budget. They place a mean within 0.03
/// and 0.05 standard deviations.
const THINNED_DRAWS: usize = 1000;
const FEWEST_DRAWS: usize = 400;
/// The most that the rows grow in one step: beyond it, the posterior's own variance is lost in the noise.
const GROWTH: f64 = 25.0;
/// The rows of one draw are held in memory: 128 MB for each column.
pub(super) const MOST_ROWS: usize = 1 << 24;
/// With fewer events than this at a draw, a share has not even its first digit.
const FEW_EVENTS: f64 = 5.0;

/// What the simulations at one setting may cost: some seconds for a straight body, which takes about 10 ns a
/// row, and up to a minute for a loop of some hundred steps, or for the caller's own simulator.
pub(super) fn default_budget(model: &Model, terms: &[usize]) -> u64 {
    fn loops(statements: &[Stmt]) -> bool {
        statements.iter().any(|statement| match statement {
            Stmt::While { .. } | Stmt::For { .. } => true,
            Stmt::If { then, otherwise, .. } => loops(then) || loops(otherwise),
            _ => false,
        })
    }
    let is_slow = |&term: &usize| model.checked.terms[term].body().is_none_or(|body| loops(&body.statements));
    if terms.iter().any(is_slow) { 50_000_000 } else { 1_000_000_000 }
}

/// One summary at some draws, each from the same number of rows.
pub(super) struct Measured {
    pub rows: usize,
    answers: Vec<Answer>,
}

/// Words that follow the summary's name, and whether they put its numbers in doubt.
pub(super) type Remark = (String, bool);

impl Measured {
    pub fn values(&self) -> Vec<f64> {
        self.answers.iter().map(|answer| answer.value).filter(|value| !value.is_nan()).collect()
    }

    /// The share of the variance over the draws that is noise. Values are first pulled in to the central 98%, so
    /// that a few far draws, which do not move the interval, do not decide it.
    pub fn noise_share(&self) -> f64 {
        let is_finite = |it: &&Answer| it.value.is_finite() && it.halves.iter().all(|x| x.is_finite());
        let finite: Vec<&Answer> = self.answers.iter().filter(is_finite).collect();
        let ordered = sorted(finite.iter().map(|answer| answer.value));
        let (lo, hi) = (quantile(&ordered, 0.01), quantile(&ordered, 0.99));
        let pulled = |x: f64| if lo < hi { x.clamp(lo, hi) } else { x };
        let noise = |answer: &&Answer| (pulled(answer.halves[0]) - pulled(answer.halves[1])).powi(2) / 4.0;
        let noise = mean(&finite.iter().map(noise).collect::<Vec<_>>());
        let all = variance(&ordered.iter().map(|&x| pulled(x)).collect::<Vec<_>>());
        if noise > 0.0 { (noise / all).min(1.0) } else { 0.0 }
    }

    fn is_share(&self) -> bool {
        self.answers.iter().all(|answer| answer.is_share)
    }

    /// Whether it is the share of an event that never happened, or that always did.
    fn is_unseen(&self) -> bool {
        let values = self.values();
        self.is_share() && [0.0, 1.0].iter().any(|end| !values.is_empty() && values.iter().all(|x| x == end))
    }

    /// Whether it is a share that has too few events at an end of its interval.
    fn has_rough_end(&self) -> bool {
        let (values, least) = (sorted(self.values()), FEW_EVENTS / self.rows as f64);
        self.is_share() && (quantile(&values, 0.025) < least || quantile(&values, 0.975) > 1.0 - least)
    }

    /// By how much the rows must grow to bring the noise to `AIM`, if its share is above `allowed`.
    fn shortfall(&self, allowed: f64) -> f64 {
        match self.noise_share() {
            _ if self.is_unseen() => GROWTH,
            share if share <= allowed => 1.0,
            share => (share / (1.0 - share) * (1.0 - AIM) / AIM).min(GROWTH),
        }
    }

    /// `is_sample` if the caller chose the rows.
    pub fn remarks(&self, question: &Question, is_sample: bool) -> Vec<Remark> {
        let (values, rows, mut remarks) = (sorted(self.values()), show_count(self.rows as f64), Vec::new());
        let simulations = (self.rows * self.answers.len()) as f64;
        let percent = |share: f64| format!("{}%", show_rounded(100.0 * share, 2));
        let (share, more) = (self.noise_share(), "; raise --budget");
        let least = FEW_EVENTS / self.rows as f64;
        if is_sample {
            if share > TOO_MUCH && !question.needs_size() {
                let words = format!(
                    "is that of a sample of {rows} rows, whose own scatter widens the interval; for the whole \
                     population, leave out --rows"
                );
                remarks.push((words, false));
            }
        } else if self.is_unseen() {
            let words = format!(
                "is too far in the tail, if it can be anything but {}: it was that in all {} simulations, so it \
                 is likely within {} of it",
                values[0],
                show_count(simulations),
                show_rounded(3.0 / self.rows as f64, 1)
            );
            remarks.push((words, true));
        } else if (self.rows as f64) < question.least_rows() {
            let needed = show_count(question.least_rows());
            remarks.push((
                format!("is too far in the tail for {rows} rows at each draw: it needs {needed}{more}"),
                true,
            ));
        } else if share > TOO_MUCH {
            let words = format!(
                "is too noisy: even with {rows} rows at each draw, simulation makes {} of its variance, which \
                 widens the interval. It may lie too far in a tail, have no finite value, or hardly depend on the \
                 parameters; if not{}",
                percent(share),
                more.replace(';', ",")
            );
            remarks.push((words, true));
        } else if self.has_rough_end() {
            let words = format!(
                "reaches too far into the tail for {rows} rows at each draw: read an end within {} of 0 or 1 as \
                 no more than that",
                show_rounded(least, 1)
            );
            remarks.push((words, false));
        }
        let failed = self.answers.iter().map(|answer| answer.failed).sum::<usize>() as f64;
        if failed > 0.0 {
            let words = format!(
                "leaves out the {} of the simulations that gave no number",
                percent(failed / simulations)
            );
            remarks.push((words, false));
        }
        let undefined = 1.0 - values.len() as f64 / self.answers.len() as f64;
        if undefined > 0.0 {
            remarks.push((
                format!("has no value at {} of the draws, which are left out", percent(undefined)),
                true,
            ));
        }
        let infinite = values.iter().filter(|x| x.is_infinite()).count() as f64 / values.len() as f64;
        if infinite > 0.0 {
            remarks.push((
                format!("is infinite at {} of the draws, so it has no mean", percent(infinite)),
                false,
            ));
        }
        remarks
    }
}

impl Predictor<'_> {
    /// Each question's answers at the covariates of this unit. `part` of the `parts` of the work is done.
    pub(super) fn summarise(&self, unit: usize, (part, parts): (usize, usize)) -> Result<Vec<Measured>> {
        let (all, budget) = (self.draws.len(), self.budget as usize);
        let measure = |draws: usize, rows: usize, is_trial: bool| {
            self.measure(unit, draws.min(all), rows, |done| {
                (part as f64 + if is_trial { 0.0 } else { done }) / parts as f64
            })
        };
        // All the draws while they take under a tenth of the budget.
        let draws =
            |rows: usize| (budget / 10 / rows).max(THINNED_DRAWS).min(budget / rows).max(FEWEST_DRAWS);
        if let Some(rows) = self.rows {
            return measure(draws(rows), rows, false);
        }
        let most = (budget / FEWEST_DRAWS.min(all)).clamp(2, MOST_ROWS);
        let least = self.questions.iter().map(Question::least_rows).fold(0.0, f64::max);
        let (mut rows, mut is_trial) = ((least as usize).min(most), true);
        loop {
            let measured = measure(if is_trial { TRIAL_DRAWS } else { draws(rows) }, rows, is_trial)?;
            let allowed = if is_trial { AIM } else { ENOUGH };
            let growth = measured.iter().map(|it| it.shortfall(allowed)).fold(1.0, f64::max);
            // The end of a share's interval is worth a hundredth of the budget, though it widens nothing.
            let is_rough = measured.iter().any(Measured::has_rough_end);
            let growth =
                growth.max(if is_rough { (budget / 100 / THINNED_DRAWS / rows) as f64 } else { 1.0 });
            let is_settled = growth == 1.0 || rows == most;
            if is_settled && (!is_trial || measured.iter().all(Measured::is_unseen)) {
                return Ok(measured);
            }
            rows = ((rows as f64 * growth).ceil() as usize).min(most);
            is_trial &= !is_settled && growth == GROWTH;
        }
    }

    fn measure(
        &self,
        unit: usize,
        draws: usize,
        rows: usize,
        fraction: impl Fn(f64) -> f64 + Sync,
    ) -> Result<Vec<Measured>> {
        let wanted: Vec<ColumnUse> = self.questions.iter().flat_map(Question::reads).cloned().collect();
        let done = std::sync::atomic::AtomicUsize::new(0);
        let at_draw = |number: usize| {
            // A draw has the same random numbers at every setting, which makes a curve smooth.
            let draw = number * self.draws.len() / draws;
            let columns =
                self.plan.alike(unit, &wanted, rows, &self.draws[draw], substream(self.seed, draw))?;
            let done = done.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
            self.advance(rows, fraction(done as f64 / draws as f64))?;
            let mut rest = &columns[..];
            let answer = |question: &Question| {
                let own;
                (own, rest) = rest.split_at(question.reads().len());
                question.answer(own)
            };
            Ok(self.questions.iter().map(answer).collect())
        };
        let answers: Vec<Vec<Answer>> = (0..draws).into_par_iter().map(at_draw).collect::<Result<_>>()?;
        let of_question = |(index, question): (usize, &Question)| {
            let measured = Measured { rows, answers: answers.iter().map(|all| all[index]).collect() };
            if measured.values().is_empty() {
                return Err(Error::Input(format!(
                    "`{}` has no value at any draw: look for a covariate at which the model makes no rows, too few \
                     rows, or the log of a value that is not positive",
                    question.name()
                )));
            }
            Ok(measured)
        };
        self.questions.iter().enumerate().map(of_question).collect()
    }
}
