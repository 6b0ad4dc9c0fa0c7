//! Orders of any size, cut into jobs and put together again.

use std::sync::Arc;

use crate::exec::{CellSet, FitError, Job, MAX_STEPS, Output, Result, Runner, Task};
use crate::math::stream::Stream;

/// The simulations in one job. Fixed, because the random streams are keyed by job.
const JOB_SIZE: usize = 1 << 17;
/// Jobs in flight at once, which bounds memory whatever the number of simulations.
const JOBS_AT_ONCE: usize = 2048;

/// So many rows of one group of one term.
#[derive(Clone, Debug)]
pub struct Order {
    pub term: usize,
    pub group: usize,
    pub parameters: Arc<[f64]>,
    pub rows: u64,
    pub stream: Stream,
}

#[derive(Clone, Debug)]
pub struct Counted {
    pub cells: Vec<u64>,
    pub failed: u64,
    /// The line of a loop that did not end. The counts then mean nothing.
    pub endless: Option<u32>,
}

impl Runner<'_> {
    pub fn count(&mut self, orders: &[(Order, Arc<CellSet>)]) -> Result<Vec<Counted>> {
        let empty = |set: &CellSet| Counted { cells: vec![0; set.outputs()], failed: 0, endless: None };
        let mut totals: Vec<Counted> = orders.iter().map(|(_, set)| empty(set)).collect();
        let tasks = orders.iter().map(|(order, set)| (order, Task::Count(set.clone())));
        self.fulfil(tasks, |index, output| {
            let total = &mut totals[index];
            match output {
                Output::Counts { cells, failed } => {
                    total.cells.iter_mut().zip(cells).for_each(|(sum, count)| *sum += u64::from(count));
                    total.failed += u64::from(failed);
                }
                Output::EndlessLoop { line } => total.endless = Some(line),
                Output::Columns(_) | Output::Score { .. } => {}
            }
            total.endless.is_none()
        })?;
        Ok(totals)
    }

    /// The simulated columns of each order.
    pub fn sample(&mut self, orders: &[Order]) -> Result<Vec<Vec<Vec<f64>>>> {
        let problem = self.problem;
        let empty = |order: &Order| vec![Vec::new(); problem.simulated[order.term].columns.len()];
        let mut samples: Vec<Vec<Vec<f64>>> = orders.iter().map(empty).collect();
        let mut endless = None;
        self.fulfil(orders.iter().map(|order| (order, Task::Keep)), |index, output| {
            match output {
                Output::Columns(columns) => {
                    samples[index].iter_mut().zip(columns).for_each(|(all, part)| all.extend(part));
                }
                Output::EndlessLoop { line } => endless = Some((line, index)),
                Output::Counts { .. } | Output::Score { .. } => {}
            }
            endless.is_none()
        })?;
        match endless {
            Some((line, index)) => {
                Err(FitError::EndlessLoop { line, at: problem.describe(&orders[index].parameters) })
            }
            None => Ok(samples),
        }
    }

    /// Runs the orders in waves, each much longer than the last, so that an order is dropped soon after
    /// `receive` returns false for it.
    fn fulfil<'o>(
        &mut self,
        orders: impl Iterator<Item = (&'o Order, Task)>,
        mut receive: impl FnMut(usize, Output) -> bool,
    ) -> Result<()> {
        let mut open: Vec<(usize, &Order, Task)> = orders.enumerate().map(|(i, (o, t))| (i, o, t)).collect();
        let mut dropped = vec![false; open.len()];
        let problem = self.problem;
        let job_rows =
            |order: &Order| (JOB_SIZE / problem.simulated[order.term].simulations_per_row()).max(1) as u64;
        let mut wave = 0..4;
        while !open.is_empty() {
            let mut jobs = open.iter().flat_map(|&(index, order, ref task)| {
                // Equal pieces, so that no thread is left with a scrap.
                let pieces = order.rows.div_ceil(job_rows(order));
                (wave.start..wave.end.min(pieces)).map(move |piece| {
                    let job = Job {
                        term: order.term,
                        group: order.group,
                        parameters: order.parameters.clone(),
                        rows: (order.rows / pieces + u64::from(piece < order.rows % pieces)) as usize,
                        stream: order.stream.keyed(piece),
                        max_steps: MAX_STEPS,
                        task: task.clone(),
                    };
                    (index, job)
                })
            });
            loop {
                let (indices, batch): (Vec<usize>, Vec<Job>) = jobs.by_ref().take(JOBS_AT_ONCE).unzip();
                if batch.is_empty() {
                    break;
                }
                for (index, output) in indices.into_iter().zip(self.run(&batch)?) {
                    dropped[index] |= !receive(index, output);
                }
            }
            open.retain(|(index, order, _)| !dropped[*index] && order.rows > wave.end * job_rows(order));
            wave = wave.end..wave.end * 16;
        }
        Ok(())
    }
}
