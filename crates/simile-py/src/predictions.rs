//! Predictions from a fit.

use pyo3::prelude::*;
use simile_bayes::PredictOptions;

use crate::caller::drive_whole;
use crate::commands::{Value, posted};
use crate::inputs::{Data, bytes};
use crate::results::Posterior;
use crate::supplied::Functions;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Asked {
    table: Option<Py<Data>>,
    at: Vec<(String, Value)>,
    summaries: Vec<String>,
    rows: Option<usize>,
    budget: Option<u64>,
    seed: Option<u64>,
    threads: Option<usize>,
}

/// The result as JSON, as a table and as a page; each summary's draws; and the rows, if there is no summary.
type Answer = ((String, String, String), Vec<Vec<u8>>, Option<Data>);

#[pyfunction]
pub fn predict(
    fit: &Posterior,
    functions: Functions,
    asked: Asked,
    display: &Bound<'_, PyAny>,
) -> PyResult<Answer> {
    let set = |all: PredictOptions, (name, value): &(String, Value)| match value {
        Value::Number(number) => all.at(name, *number),
        Value::Label(label) => all.at(name, label.as_str()),
    };
    let options = asked.at.iter().fold(PredictOptions::new(), set);
    let options = asked.summaries.iter().fold(options, |all, summary| all.summary(summary));
    let options = asked.table.iter().fold(options, |all, table| all.table(table.get().0.clone()));
    let options = asked.rows.into_iter().fold(options, PredictOptions::rows);
    let options = asked.budget.into_iter().fold(options, PredictOptions::budget);
    let options = asked.seed.into_iter().fold(options, PredictOptions::seed);
    let options = asked.threads.into_iter().fold(options, PredictOptions::threads);
    drive_whole(display, |desk| {
        let options = options.with_supplier(&functions.supplier(&posted(desk))).monitor(desk.clone());
        let it = fit.0.predict(&options)?;
        let draws = it.summaries().iter().map(|predicted| bytes(&predicted.draws)).collect();
        Ok(((it.to_json(), it.to_string(), it.to_html()), draws, it.rows().cloned().map(Data)))
    })
}
