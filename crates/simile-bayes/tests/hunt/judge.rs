//! Fits a case, and says whether the fit was right.

use std::fmt;
use std::time::Instant;

use simile_bayes::{Data, Estimate, FitOptions, Model, Posterior, Problem, ReadOptions, fit};

use crate::case::Case;
use crate::truth::Marginal;

/// In exact standard deviations.
const MOST_SHIFT: f64 = 0.2;
/// Of the central 95% interval.
const MOST_WIDTH_ERROR: f64 = 0.15;
/// The Monte Carlo errors, of the fit and the truth together, that are allowed on top.
const ERRORS: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Ok,
    Distrusted,
    Unfinished,
    /// An error, with no fit.
    Refused,
    /// Trusted, but not right.
    Wrong,
}

pub struct Judgement<'a> {
    pub case: &'a Case,
    pub outcome: Outcome,
    /// The largest of any quantity, with no allowance.
    shift: f64,
    width_error: f64,
    pub simulations: u64,
    pub seconds: f64,
    remark: String,
}

pub fn fitted(case: &Case, options: &FitOptions) -> simile_bayes::Result<Posterior> {
    let model = Model::parse(&case.model)?;
    let data = Data::from_bytes("data.csv", case.csv.as_bytes(), &ReadOptions::for_model(&model))?;
    fit(&Problem::new(&model, &data)?, &options.clone().seed(case.seed))
}

pub fn fit_and_judge<'a>(case: &'a Case, options: &FitOptions) -> Judgement<'a> {
    let start = Instant::now();
    let fit = fitted(case, options);
    Judgement { seconds: start.elapsed().as_secs_f64(), ..judge(case, &fit) }
}

pub fn judge<'a>(case: &'a Case, fit: &simile_bayes::Result<Posterior>) -> Judgement<'a> {
    let (shift, width_error, remark) = (f64::NAN, f64::NAN, String::new());
    let blank = Judgement {
        case,
        outcome: Outcome::Refused,
        shift,
        width_error,
        simulations: 0,
        seconds: 0.0,
        remark,
    };
    let fit = match fit {
        Ok(fit) => fit,
        Err(error) => return Judgement { remark: error.to_string(), ..blank },
    };
    let pairs: Vec<_> = case.exact.iter().map(|(name, exact)| (name, fit.estimate(name), exact)).collect();
    let largest = |of: fn(&Estimate, &Marginal) -> f64| {
        let all = pairs.iter().filter_map(|(_, estimate, exact)| Some(of((*estimate)?, exact)));
        all.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(f64::NAN)
    };
    let wrong =
        pairs.iter().find(|(_, estimate, exact)| !estimate.is_some_and(|estimate| is_right(estimate, exact)));
    let (outcome, remark) = match wrong {
        _ if !fit.is_finished() => (Outcome::Unfinished, None),
        _ if !fit.is_trusted() => (Outcome::Distrusted, fit.warnings().first().cloned()),
        Some((name, ..)) => (Outcome::Wrong, Some(format!("in {name}"))),
        None => (Outcome::Ok, None),
    };
    Judgement {
        outcome,
        shift: largest(|estimate, exact| (estimate.mean - exact.mean) / exact.sd),
        width_error: largest(|estimate, exact| (estimate.q97_5 - estimate.q2_5) / width(exact, 0.0) - 1.0),
        simulations: fit.simulations(),
        remark: remark.unwrap_or_default(),
        ..blank
    }
}

/// Of the central 95% interval, with `more` of the mass taken in at each end.
fn width(exact: &Marginal, more: f64) -> f64 {
    exact.quantile(0.975 + more) - exact.quantile(0.025 - more)
}

fn is_right(estimate: &Estimate, exact: &Marginal) -> bool {
    let mean_error = estimate.mcse_mean.unwrap_or(0.0).hypot(exact.mean_error);
    // A quantile's error is reckoned in mass, which holds even where it falls between two modes.
    let fit_variance = estimate.ess_tail.map_or(0.0, |size| 0.025 * 0.975 / size);
    let variances = [0.025, 0.975].map(|p| fit_variance + exact.mass_below(exact.quantile(p)).1.powi(2));
    let slack = (ERRORS * (variances[0] + variances[1]).sqrt() / 2.0).min(0.02);
    let widths =
        (1.0 - MOST_WIDTH_ERROR) * width(exact, -slack)..=(1.0 + MOST_WIDTH_ERROR) * width(exact, slack);
    (estimate.mean - exact.mean).abs() <= MOST_SHIFT * exact.sd + ERRORS * mean_error
        && widths.contains(&(estimate.q97_5 - estimate.q2_5))
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&if *self == Self::Wrong { "WRONG".to_owned() } else { format!("{self:?}").to_lowercase() })
    }
}

impl fmt::Display for Judgement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, outcome, shift, width_error, simulations, seconds, remark } = self;
        let model = if case.is_right { "right" } else { "wrong" };
        write!(
            f,
            "{:>5} {outcome:10} shift {shift:+5.2} width {:+4.0}% {:7.1e} sims {seconds:5.1} s | {model} model: {}",
            case.seed,
            100.0 * width_error,
            *simulations as f64,
            case.description
        )?;
        let remark: String = remark.replace('\n', " ").chars().take(200).collect();
        if remark.is_empty() { Ok(()) } else { write!(f, " | {remark}") }
    }
}
