//! Summaries of a whole data set.

use crate::error::{Fault, Source};
use crate::{ColumnKind, ColumnUse, Formula, ModelError, Span};

#[derive(Clone, Debug)]
pub struct Summary {
    /// As written.
    pub name: String,
    pub statistic: Statistic,
    /// One output, or two for `cor` and `cov`. It reads the term's columns, then its covariates.
    pub of: Formula,
    pub span: Span,
}

/// A summary that is asked of a fitted model.
#[derive(Clone, Debug)]
pub struct Query {
    /// Its formula reads `reads`, with each label as its position in `labels`, counted from 1.
    pub summary: Summary,
    pub reads: Vec<ColumnUse>,
    /// What it needs each of those to hold.
    pub kinds: Vec<ColumnKind>,
    pub labels: Vec<String>,
    pub(crate) source: Source,
}

impl Query {
    /// An error that underlines a place in the summary.
    pub fn error(&self, span: Span, message: String, mend: String) -> ModelError {
        self.source.error(Fault { span, message, mend })
    }
}

/// Each is defined as in R.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    Mean,
    Sd,
    Var,
    Sum,
    Min,
    Max,
    /// Type 7: linear between order statistics. The median is the quantile at one half.
    Quantile(f64),
    Iqr,
    /// The median absolute deviation, scaled to estimate a normal standard deviation.
    Mad,
    Cor,
    Cov,
}

impl Statistic {
    /// The statistic of `x`, which may be reordered or overwritten. Only `cor` and `cov` read `y`. NaN if any value is.
    pub fn of(self, x: &mut [f64], y: &[f64]) -> f64 {
        if x.is_empty() || x.iter().fold(false, |any, x| any | x.is_nan()) {
            return f64::NAN;
        }
        match self {
            Self::Mean => mean(x),
            Self::Sd => covariance(x, x).sqrt(),
            Self::Var => covariance(x, x),
            Self::Sum => sum_over(x, x, |x, _| x),
            Self::Min => x.iter().copied().fold(f64::INFINITY, f64::min),
            Self::Max => x.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            Self::Quantile(p) => quantile(x, p),
            Self::Iqr => quantile(x, 0.75) - quantile(x, 0.25),
            Self::Mad => {
                let median = quantile(x, 0.5);
                x.iter_mut().for_each(|x| *x = (*x - median).abs());
                1.4826 * quantile(x, 0.5)
            }
            Self::Cor => covariance(x, y) / (covariance(x, x).sqrt() * covariance(y, y).sqrt()),
            Self::Cov => covariance(x, y),
        }
    }
}

/// Four running sums, so that each addition need not wait for the last.
fn sum_over(x: &[f64], y: &[f64], value: impl Fn(f64, f64) -> f64) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in x.iter().zip(y) {
        sums = std::array::from_fn(|lane| sums[lane] + value(x[lane], y[lane]));
    }
    sums.into_iter().chain(x_rest.iter().zip(y_rest).map(|(&x, &y)| value(x, y))).sum()
}

fn mean(x: &[f64]) -> f64 {
    sum_over(x, x, |x, _| x) / x.len() as f64
}

fn covariance(x: &[f64], y: &[f64]) -> f64 {
    let (mean_x, mean_y) = (mean(x), mean(y));
    sum_over(x, y, |x, y| (x - mean_x) * (y - mean_y)) / (x.len() as f64 - 1.0)
}

fn quantile(x: &mut [f64], p: f64) -> f64 {
    let position = p * (x.len() - 1) as f64;
    let (_, &mut below, above) = x.select_nth_unstable_by(position as usize, f64::total_cmp);
    let share = position.fract();
    let next = above.iter().copied().fold(f64::INFINITY, f64::min);
    if share == 0.0 || next == below { below } else { (1.0 - share) * below + share * next }
}
