//! Predictions from a fit: new rows, or the posterior of a summary of them.

mod groups;
mod observed;
mod options;
mod question;
mod result;
mod rows;
mod settings;
mod summaries;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub use observed::{Observed, ObservedColumn, Replicates};
pub use options::PredictOptions;
pub(crate) use options::Values;
use question::Question;
pub use result::{Predicted, Prediction};
use simile_infer::Stream;
use simile_model::{ColumnUse, Law, Query};
use simile_table::Cell;

use crate::range::check_range;
use crate::simulate::Plan;
use crate::threads::on_threads;
use crate::{Data, Error, Model, Monitor, Posterior, Problem, Progress, Result, Setting, SimulateOptions};

/// More draws than this would place a mean to better than 0.01 standard deviations, and only take longer.
const MOST_DRAWS: usize = 10_000;
/// Each takes a fraction of a second at least.
const MOST_SETTINGS: usize = 2000;

impl Posterior {
    /// Simulates from the fitted model: new rows, or the posterior of a summary of them. Nothing is censored.
    ///
    /// ```
    /// use simile_bayes::{Data, FitOptions, Model, PredictOptions, Problem, fit};
    ///
    /// let model = Model::parse("param rate ~ gamma(2, 1) \n observe wait ~ exponential(rate * load)")?;
    /// let data = Data::from_columns([("wait", vec![0.3, 1.4, 0.1, 0.8]), ("load", vec![2.0, 1.0, 2.0, 1.0])])?;
    /// let posterior = fit(&Problem::new(&model, &data)?, &FitOptions::new().seed(1))?;
    ///
    /// let prediction = posterior.predict(&PredictOptions::new().at("load", 2.0).summary("mean(wait)"))?;
    /// // The rate is gamma(6, 4), so the mean of 1 / (2 rate) is 0.4.
    /// assert!((prediction.summaries()[0].mean - 0.4).abs() < 0.03);
    /// # Ok::<(), simile_bayes::Error>(())
    /// ```
    pub fn predict(&self, options: &PredictOptions) -> Result<Prediction> {
        on_threads(options.simulating.threads, || {
            let problem = Problem::new(self.model(), self.data())?;
            let predictor = Predictor::new(self, &problem, options)?;
            if options.summaries.is_empty() { predictor.table() } else { predictor.summaries() }
        })
    }
}

/// A prediction that is ready to run.
pub(crate) struct Predictor<'a> {
    fit: &'a Posterior,
    plan: Plan<'a>,
    /// Values of the plan's parameters.
    draws: Vec<Vec<f64>>,
    questions: Vec<Question>,
    /// The columns that stand in for groups which do not matter.
    made_up: Vec<usize>,
    rows: Option<usize>,
    budget: u64,
    seed: u64,
    notes: Vec<String>,
    monitor: Option<Arc<dyn Monitor>>,
    simulations: AtomicU64,
}

impl<'a> Predictor<'a> {
    pub fn new(fit: &'a Posterior, problem: &'a Problem, options: &PredictOptions) -> Result<Self> {
        let (model, rows) = (problem.model(), options.simulating.rows);
        let most_rows = if options.summaries.is_empty() { usize::MAX } else { summaries::MOST_ROWS };
        check_range("rows", rows, 1, most_rows)?;
        check_range("budget", options.budget, 1000, u64::MAX)?;
        if fit.summary.draws == 0 {
            return Err(Error::input(
                "the run has no draws to predict from: `simile resume` carries on with it",
            ));
        }
        let queries =
            options.summaries.iter().map(|text| question::parse(model, text)).collect::<Result<Vec<_>>>()?;
        let reads: Vec<ColumnUse> = queries.iter().flat_map(|query| query.reads.clone()).collect();
        let terms = terms_for(model, &queries)?;

        let (mut data, mut made_up, mut notes) = (problem.data().clone(), Vec::new(), Vec::new());
        if options.table.is_some() || !options.at.is_empty() {
            let conditions = terms.iter().flat_map(|&term| model.checked.terms[term].conditioned_on());
            let wanted: Vec<ColumnUse> = conditions.chain(&reads).cloned().collect();
            let mut table = settings::crossed(model, options.table.as_ref(), &options.at)?;
            let covariates: Vec<_> =
                wanted.iter().filter(|it| !model.checked.is_made(it.index)).cloned().collect();
            notes = settings::check_cells(problem, &table, &covariates)?;
            made_up = groups::complete(problem, &mut table, &wanted)?;
            data = Data::from_tables([table]);
        }
        let seed = options.simulating.seed.unwrap_or(fit.seed());
        let simulating = SimulateOptions { seed: Some(seed), ..options.simulating.clone() };
        let plan = Plan::from_fit(problem, &data, (&terms, &reads), &simulating)?;
        notes.extend(groups::new_groups(problem, plan.priors(), &made_up)?);
        let stream = Stream::new(seed).named("predict");
        Ok(Self {
            draws: groups::parameter_draws(fit, plan.priors(), MOST_DRAWS, stream.named("groups")),
            questions: queries
                .into_iter()
                .map(|query| Question::new(query, plan.codes()))
                .collect::<Result<_>>()?,
            budget: options.budget.unwrap_or_else(|| summaries::default_budget(model, &terms)),
            seed: stream.seed(),
            monitor: options.monitor.clone(),
            simulations: AtomicU64::new(0),
            fit,
            plan,
            made_up,
            rows,
            notes,
        })
    }

    /// With nothing predicted yet.
    pub fn verdict(&self) -> Prediction {
        Prediction::new(self.fit, self.plan.seed, self.notes.clone())
    }

    fn summaries(&self) -> Result<Prediction> {
        if self.plan.has_lags() {
            return Err(Error::input(
                "a row of this model depends on those before it, so a summary needs the lagged values: name the lag \
                 with `column`, and set that with --at",
            ));
        }
        if let Some(question) = self.questions.iter().find(|it| it.needs_size() && self.rows.is_none()) {
            return Err(Error::Input(format!(
                "`{}` depends on how many rows it is taken of: say so with --rows, or ask for a quantile",
                question.name()
            )));
        }
        let settings = self.plan.settings()?;
        if settings.len() > MOST_SETTINGS {
            return Err(Error::Input(format!(
                "the covariates have {} distinct settings, and the limit is {MOST_SETTINGS}: choose some with --at, \
                 or in a table",
                settings.len()
            )));
        }
        let mut prediction = self.verdict();
        for (part, (unit, values)) in settings.iter().enumerate() {
            let named =
                self.plan.covariates().iter().zip(values).filter(|(it, _)| !self.made_up.contains(&it.index));
            let setting =
                |(column, &value): (&ColumnUse, &f64)| match self.plan.codes().cell(column, value)? {
                    Cell::Number(x) => Some((column.name.clone(), Setting::Number(x))),
                    // Groups that are numbered stay so, even beside a new one.
                    Cell::Text(text) => match Cell::parse(&text) {
                        Cell::Number(x) if self.fit.model().checked.columns[column.index].names_groups => {
                            Some((column.name.clone(), Setting::Number(x)))
                        }
                        _ => Some((column.name.clone(), Setting::Label(text.to_string()))),
                    },
                    _ => None,
                };
            let at: Values = named.filter_map(setting).collect();
            for (question, measured) in
                self.questions.iter().zip(self.summarise(*unit, (part, settings.len()))?)
            {
                let remarks = measured.remarks(question, self.rows.is_some());
                prediction.add(Predicted::new(at.clone(), question.name(), &measured), remarks);
            }
        }
        Ok(prediction.finished(self.simulations.load(Ordering::Relaxed)))
    }

    /// Counts some simulated rows, and fails if the caller wants a stop.
    fn advance(&self, rows: usize, fraction: f64) -> Result<()> {
        let simulations = self.simulations.fetch_add(rows as u64, Ordering::Relaxed) + rows as u64;
        let Some(monitor) = &self.monitor else { return Ok(()) };
        monitor.progress(&Progress { stage: "predicting", fraction: Some(fraction), simulations });
        match monitor.should_stop() {
            true => Err(Error::Failed { message: "the prediction was stopped".to_owned(), source: None }),
            false => Ok(()),
        }
    }
}

/// The terms that make what the summaries read, at any remove. Without summaries, all that can be simulated.
fn terms_for(model: &Model, queries: &[Query]) -> Result<Vec<usize>> {
    let checked = &model.checked;
    let mut waiting: Vec<&ColumnUse> = queries.iter().flat_map(|query| &query.reads).collect();
    let (mut is_read, mut terms) = (vec![queries.is_empty(); checked.columns.len()], checked.term_order());
    while let Some(column) = waiting.pop() {
        if !std::mem::replace(&mut is_read[column.index], true) {
            let definition =
                checked.columns[column.index].definition.iter().filter(|_| !checked.is_made(column.index));
            waiting.extend(definition.flat_map(|definition| definition.sources()));
            waiting.extend(
                checked.makers_of(column.index).flat_map(|term| checked.terms[term].conditioned_on()),
            );
        }
    }
    terms.retain(|&term| {
        let term = &checked.terms[term];
        !matches!(term.law, Law::LogDensity(_)) && term.columns.iter().any(|column| is_read[column.index])
    });
    if terms.is_empty() {
        let why = "it needs a `simulate` term, or an `observe` term that names a distribution";
        return Err(Error::Input(format!("{} has nothing to predict: {why}", model.name())));
    }
    Ok(terms)
}
