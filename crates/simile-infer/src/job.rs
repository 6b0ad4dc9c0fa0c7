//! The unit of simulation work: plain data that a thread, or another machine, can carry out.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use simile_simd::Counter;

use crate::cells::Span;
use crate::error::{FitError, Result};
use crate::start::Views;
use crate::{Problem, Request, SimulatorError, Stream};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub term: usize,
    pub group: usize,
    pub parameters: Arc<[f64]>,
    pub rows: usize,
    pub stream: Stream,
    pub max_steps: u32,
    pub task: Task,
}

/// What to make of the simulated rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Task {
    Keep,
    Count(Arc<CellSet>),
    Score(Arc<Views>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Output {
    Columns(Vec<Vec<f64>>),
    Counts { cells: Vec<u32>, failed: u32 },
    Score { score: f64, failed: u32 },
    EndlessLoop { line: u32 },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct CellSet {
    columns: usize,
    spans: Vec<Span>,
    #[serde(skip)]
    counter: OnceLock<Counter>,
}

impl CellSet {
    /// `spans` holds one span for each column of each cell, cell after cell.
    pub fn new(columns: usize, spans: Vec<Span>) -> Arc<Self> {
        Arc::new(Self { columns, spans, counter: OnceLock::new() })
    }

    pub fn count(&self) -> usize {
        self.spans.len() / self.columns
    }

    pub fn cell(&self, index: usize) -> &[Span] {
        &self.spans[index * self.columns..][..self.columns]
    }
}

/// Jobs packed for another machine. Cells that many of them share are sent, and prepared, only once.
#[derive(Debug, Serialize, Deserialize)]
pub struct Parcel {
    tasks: Vec<Task>,
    /// Each with the position of its real task.
    jobs: Vec<(Job, usize)>,
}

impl Parcel {
    pub fn new(jobs: &[Job]) -> Self {
        let (mut tasks, mut positions) = (Vec::new(), HashMap::new());
        let pack = |job: &Job| {
            let address = match &job.task {
                Task::Keep => 0,
                Task::Count(set) => Arc::as_ptr(set).addr(),
                Task::Score(views) => Arc::as_ptr(views).addr(),
            };
            let position = *positions.entry(address).or_insert_with(|| {
                tasks.push(job.task.clone());
                tasks.len() - 1
            });
            (Job { task: Task::Keep, ..job.clone() }, position)
        };
        let jobs = jobs.iter().map(pack).collect();
        Self { tasks, jobs }
    }

    /// Runs the jobs one after another, on this thread.
    pub fn run(self, problem: &Problem) -> Result<Vec<Output>> {
        let run = |(job, task): (Job, usize)| Job { task: self.tasks[task].clone(), ..job }.run(problem);
        self.jobs.into_iter().map(run).collect()
    }
}

impl Job {
    pub fn run(&self, problem: &Problem) -> Result<Output> {
        let term = &problem.simulated[self.term];
        let given = &term.groups[self.group].given;
        let mut request = Request::new(&self.parameters, given, self.rows, self.stream.seed());
        request.max_steps = self.max_steps;
        let output = match &self.task {
            Task::Keep => term.simulator.simulate(&request).map(Output::Columns),
            Task::Count(set) => {
                let counter = set.counter.get_or_init(|| Counter::new(set.columns, &set.spans));
                let counts = term.simulator.count(&request, counter);
                counts.map(|counts| Output::Counts { cells: counts.cells, failed: counts.failed })
            }
            Task::Score(views) => term.simulator.simulate(&request).map(|columns| {
                let failed = (0..self.rows).filter(|&row| columns.iter().any(|c| c[row].is_nan())).count();
                Output::Score { score: views.score(&columns), failed: failed as u32 }
            }),
        };
        match output {
            Ok(output) => Ok(output),
            Err(SimulatorError::EndlessLoop { line }) => Ok(Output::EndlessLoop { line }),
            Err(SimulatorError::Failed(source)) => Err(FitError::Simulator {
                what: format!("the simulator of {}", term.name),
                at: problem.describe(&self.parameters),
                source,
            }),
        }
    }

    /// The simulated rows behind this job: a row of summaries takes a whole data set.
    pub fn simulations(&self, problem: &Problem) -> u64 {
        (self.rows * problem.simulated[self.term].cost()) as u64
    }

    /// Tells this job from every other of a run.
    pub(crate) fn key(&self) -> u64 {
        let start = self.stream.child(self.term).child(self.group).child(self.rows);
        let start = start.keyed(self.max_steps.into());
        let key = self.parameters.iter().fold(start, |key, x| key.keyed(x.to_bits()));
        match &self.task {
            Task::Keep => key.child(0),
            Task::Score(_) => key.child(1),
            Task::Count(set) => set.spans.as_flattened().iter().fold(key, |key, x| key.keyed(x.to_bits())),
        }
        .seed()
    }
}
