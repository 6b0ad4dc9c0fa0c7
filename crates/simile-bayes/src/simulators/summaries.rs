//! Simulates whole data sets, and returns their summaries as the rows.

use std::sync::Arc;

use simile_infer::{Request, Simulator, SimulatorError};
use simile_model::Summary;

use super::{Columns, substream};

/// Rows that are held at once: few enough to stay in cache, unless there are so many groups that each
/// call of the simulator would be too short to pay for itself.
const BATCH_ROWS: usize = 1 << 15;
const CALL_ROWS: usize = 1 << 10;
/// The most values that are held at once, unless a single data set has more.
const BATCH_VALUES: usize = 1 << 21;

pub(crate) struct Summariser {
    pub simulator: Arc<dyn Simulator>,
    pub summaries: Vec<Summary>,
    /// How many columns the simulator makes.
    pub columns: usize,
    /// Each distinct combination of covariates, and how many rows of a data set have it.
    pub groups: Vec<(Vec<f64>, usize)>,
}

/// Each summary of each of the data sets of `size` rows that lie end to end in `columns`.
pub(crate) fn summarise(summaries: &[Summary], columns: &[&[f64]], size: usize) -> Columns {
    let summary = |summary: &Summary| {
        let mut values = summary.of.evaluate_columns(columns, columns[0].len());
        let (x, y) = values.split_at_mut(1);
        let of_set = |(set, x): (usize, &mut [f64])| {
            summary.statistic.of(x, y.first().map_or(&[], |y| &y[set * size..][..size]))
        };
        x[0].chunks_mut(size).enumerate().map(of_set).collect()
    };
    summaries.iter().map(summary).collect()
}

impl Summariser {
    /// Data sets end to end, each with its groups in order.
    fn data_sets(
        &self,
        request: &Request,
        sets: usize,
        size: usize,
        seed: u64,
    ) -> Result<Columns, SimulatorError> {
        let simulate = |group: usize| {
            let (given, rows) = &self.groups[group];
            let mut part = Request::new(request.parameters, given, sets * rows, substream(seed, group));
            part.max_steps = request.max_steps;
            self.simulator.simulate(&part)
        };
        if self.groups.len() == 1 {
            return simulate(0);
        }
        let mut columns = vec![vec![0.0; sets * size]; self.columns];
        let mut offset = 0;
        for (group, &(_, rows)) in self.groups.iter().enumerate() {
            for (column, simulated) in columns.iter_mut().zip(simulate(group)?) {
                for (set, values) in column.chunks_mut(size).zip(simulated.chunks(rows)) {
                    set[offset..][..rows].copy_from_slice(values);
                }
            }
            offset += rows;
        }
        Ok(columns)
    }
}

impl Simulator for Summariser {
    fn simulate(&self, request: &Request<'_>) -> Result<Columns, SimulatorError> {
        let size: usize = self.groups.iter().map(|group| group.1).sum();
        let covariates = self.groups[0].0.len();
        let rows =
            BATCH_ROWS.max(CALL_ROWS * self.groups.len()).min(BATCH_VALUES / (self.columns + covariates));
        let batch = (rows / size).min(request.rows).max(1);
        let covariate = |index: usize| {
            let one_set =
                self.groups.iter().flat_map(|(given, rows)| std::iter::repeat_n(given[index], *rows));
            one_set.collect::<Vec<_>>().repeat(batch)
        };
        let given: Columns = (0..covariates).map(covariate).collect();

        let mut summaries = vec![Vec::with_capacity(request.rows); self.summaries.len()];
        for (index, start) in (0..request.rows).step_by(batch).enumerate() {
            let sets = batch.min(request.rows - start);
            let simulated = self.data_sets(request, sets, size, substream(request.seed, index))?;
            let columns: Vec<_> =
                simulated.iter().chain(&given).map(|column| &column[..sets * size]).collect();
            for (all, new) in summaries.iter_mut().zip(summarise(&self.summaries, &columns, size)) {
                all.extend(new);
            }
        }
        Ok(summaries)
    }
}
