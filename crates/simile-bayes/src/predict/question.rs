//! One summary of a model's columns, taken of simulated rows.

use simile_model::{ColumnUse, Query, Statistic, closest, listed};

use crate::bind::Codes;
use crate::{Error, Model, Result};

/// A quantile of `n` rows is biased by about its standard error over the root of the rows beyond it. With so many
/// beyond, and that error a seventh of the posterior's spread, the bias is under 0.02 standard deviations.
const ROWS_BEYOND: f64 = 100.0;

/// Each code of the fit, with that of the summary.
type Recoding = Vec<(f64, f64)>;

pub(super) struct Question {
    query: Query,
    /// For each column that it reads, if that holds labels.
    recoding: Vec<Option<Recoding>>,
}

/// A summary of the rows at one draw.
#[derive(Clone, Copy)]
pub(super) struct Answer {
    pub value: f64,
    /// The same of each half of the rows. Half their gap, squared, estimates the variance of `value`.
    pub halves: [f64; 2],
    /// The rows that gave no number.
    pub failed: usize,
    /// Whether it is the mean of values that are all 0 or 1.
    pub is_share: bool,
}

pub(super) fn parse(model: &Model, text: &str) -> Result<Query> {
    model.checked.query(text).map_err(Error::input)
}

impl Question {
    pub fn new(query: Query, codes: &Codes) -> Result<Self> {
        let (mut texts, mut recoding) = (query.labels.clone(), Vec::new());
        for (column, kind) in query.reads.iter().zip(&query.kinds) {
            let (name, labels) = (&column.name, codes.labels(column).map(|labels| &labels.all));
            let known = || labels.into_iter().flatten().map(|label| label.1.as_str());
            if let Some(span) = kind.numeric.filter(|_| labels.is_some()) {
                let mend = format!(
                    "compare it with one, as in `mean({name} == \"{}\")`",
                    known().next().unwrap_or("")
                );
                return Err(Error::input(query.error(
                    span,
                    format!("`{name}` holds labels, not numbers"),
                    mend,
                )));
            }
            if let Some(label) =
                kind.labels.iter().find(|it| known().all(|text| text != query.labels[it.index]))
            {
                let text = &query.labels[label.index];
                let mend = match closest(text, known()) {
                    Some(near) => format!("did you mean \"{near}\"?"),
                    None if labels.is_none() => "it holds numbers".to_owned(),
                    None => format!("it can be {}", listed(known())),
                };
                return Err(Error::input(query.error(
                    label.span,
                    format!("`{name}` is never \"{text}\""),
                    mend,
                )));
            }
            let recode = |(code, text): &(f64, String)| {
                let position = texts.iter().position(|known| known == text).unwrap_or_else(|| {
                    texts.push(text.clone());
                    texts.len() - 1
                });
                (*code, position as f64 + 1.0)
            };
            recoding.push(labels.map(|labels| labels.iter().map(recode).collect()));
        }
        Ok(Self { query, recoding })
    }

    pub fn name(&self) -> &str {
        &self.query.summary.name
    }

    pub fn reads(&self) -> &[ColumnUse] {
        &self.query.reads
    }

    /// Whether it has a value only for a sample of a given size.
    pub fn needs_size(&self) -> bool {
        use Statistic::{Max, Min, Quantile, Sum};
        matches!(self.query.summary.statistic, Min | Max | Sum | Quantile(0.0 | 1.0))
    }

    /// The fewest rows from which it can be told.
    pub fn least_rows(&self) -> f64 {
        match self.query.summary.statistic {
            Statistic::Quantile(p) => (ROWS_BEYOND / p.min(1.0 - p)).ceil(),
            _ => 2.0 * ROWS_BEYOND,
        }
    }

    /// `columns` are those that it reads.
    pub fn answer(&self, columns: &[Vec<f64>]) -> Answer {
        let (summary, rows) = (&self.query.summary, columns[0].len());
        let recoded = |(column, codes): (&Vec<f64>, &Option<Recoding>)| {
            let codes = codes.as_ref()?;
            let code =
                |x: &f64| codes.binary_search_by(|it| it.0.total_cmp(x)).map_or(f64::NAN, |at| codes[at].1);
            Some(column.iter().map(code).collect::<Vec<f64>>())
        };
        let recoded: Vec<_> = columns.iter().zip(&self.recoding).map(recoded).collect();
        let read: Vec<&[f64]> =
            columns.iter().zip(&recoded).map(|(old, new)| &new.as_ref().unwrap_or(old)[..]).collect();
        let mut values = summary.of.evaluate_columns(&read, rows);
        let all = || read.iter().copied().chain(values.iter().map(Vec::as_slice));
        if all().any(|column| column.iter().fold(false, |any, x| any | x.is_nan())) {
            let kept: Vec<usize> =
                (0..rows).filter(|&row| all().all(|column| !column[row].is_nan())).collect();
            values.iter_mut().for_each(|column| *column = kept.iter().map(|&row| column[row]).collect());
        }
        let (x, y) = (&values[0], &values[values.len() - 1]);
        let of = |rows: std::ops::Range<usize>| summary.statistic.of(&mut x[rows.clone()].to_vec(), &y[rows]);
        Answer {
            value: of(0..x.len()),
            halves: [0..x.len() / 2, x.len() / 2..x.len()].map(of),
            failed: rows - x.len(),
            is_share: summary.statistic == Statistic::Mean && x.iter().all(|&x| x == 0.0 || x == 1.0),
        }
    }
}
