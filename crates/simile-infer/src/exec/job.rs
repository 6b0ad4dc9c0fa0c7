//! The unit of simulation work: plain data that a thread, or another machine, can carry out.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use simile_simd::{Counter, Counts};

use super::simulator::count_columns;
use crate::exec::{FitError, NeighbourScore, Points, Problem, Request, Result, SimulatorError, Span, Supply};
use crate::math::stream::Stream;

/// A batch is small enough that a stop is soon heard, and that its rows stay in the cache.
const BATCH_JOBS: usize = 16;
const BATCH_ROWS: usize = 1 << 16;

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
    Score(Arc<NeighbourScore>),
    /// Simulate a core of a learned term at each of these rows, and keep all. The job's `group` is the core, its `rows`
    /// are the repeats at each point, and its `parameters` are several sets, among which these rows are shared out.
    Design(Arc<[u32]>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Output {
    Columns(Vec<Vec<f64>>),
    Counts { cells: Vec<u32>, failed: u32 },
    Score { score: f64, failed: u32 },
    EndlessLoop { line: u32 },
}

impl From<Counts> for Output {
    fn from(Counts { cells, failed }: Counts) -> Self {
        Self::Counts { cells, failed }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct CellSet {
    columns: usize,
    spans: Vec<Span>,
    /// How many of the first cells cross each other, so that their pieces are counted too.
    cutters: usize,
    #[serde(skip)]
    prepared: OnceLock<(Counter, Vec<Vec<u32>>)>,
}

impl CellSet {
    /// `spans` holds one span for each column of each cell, cell after cell.
    pub fn new(columns: usize, spans: Vec<Span>) -> Arc<Self> {
        Arc::new(Self { columns, spans, cutters: 0, prepared: OnceLock::new() })
    }

    /// The same cells, and the pieces of the first `cutters`, if those can be counted.
    pub fn cut(&self, cutters: usize) -> Option<Arc<Self>> {
        let prepared = Counter::with_pieces(self.columns, &self.spans, cutters)?.into();
        Some(Arc::new(Self { columns: self.columns, spans: self.spans.clone(), cutters, prepared }))
    }

    /// Whether it was made by [`CellSet::cut`].
    pub fn is_cut(&self) -> bool {
        self.cutters > 0
    }

    fn prepared(&self) -> &(Counter, Vec<Vec<u32>>) {
        self.prepared.get_or_init(|| {
            let cut = || Counter::with_pieces(self.columns, &self.spans, self.cutters);
            (self.cutters > 0)
                .then(cut)
                .flatten()
                .unwrap_or_else(|| (Counter::new(self.columns, &self.spans), Vec::new()))
        })
    }

    fn counter(&self) -> &Counter {
        &self.prepared().0
    }

    pub fn tally(&self, columns: &[Vec<f64>]) -> Counts {
        count_columns(self.counter(), columns)
    }

    /// For each crossing cell its pieces, as positions among the counts that follow the cells'.
    pub fn pieces(&self) -> Option<&[Vec<u32>]> {
        (self.cutters > 0).then(|| &self.prepared().1[..])
    }

    /// How many counts a job returns: the cells', and then any pieces'.
    pub fn outputs(&self) -> usize {
        if self.cutters > 0 { self.counter().outputs() } else { self.count() }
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
                Task::Score(score) => Arc::as_ptr(score).addr(),
                Task::Design(rows) => rows.as_ptr().addr(),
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
        if let Task::Design(rows) = &self.task {
            return self.run_design(problem, rows);
        }
        let (simulator, request) = (&problem.simulated[self.term].simulator, self.request(problem));
        let output = match &self.task {
            Task::Count(set) => simulator.count(&request, set.counter()).map(Output::from),
            _ => simulator.simulate(&request).map(|columns| self.digest(columns)),
        };
        output.or_else(|error| self.excuse(problem, error))
    }

    fn run_design(&self, problem: &Problem, rows: &[u32]) -> Result<Output> {
        let (term, sets) = (&problem.learned[self.term], self.parameters.chunks(problem.dimension()));
        let each = sets.clone().zip(rows.chunks(rows.len().div_ceil(sets.len()))).collect();
        let points = Points { each, repeats: self.rows, seed: self.stream.seed() };
        term.formula.simulate(self.group, &points).map(Output::Columns).map_err(|error| FitError::Simulator {
            what: format!("the simulator of {}", term.name),
            at: format!(
                "one of {} points, of which the first is {}",
                rows.len(),
                problem.describe(&self.parameters)
            ),
            source: if let SimulatorError::Failed(source) = error { source } else { error.into() },
        })
    }

    /// Whether its output comes from the caller's code, and must be kept for as long as the fit learns from it.
    pub(crate) fn is_archived(&self, problem: &Problem) -> bool {
        matches!(self.task, Task::Design(_))
            && !matches!(problem.learned[self.term].supply, Supply::Engine { .. })
    }

    /// Cuts jobs into the runs that [`Job::run_together`] takes: single jobs, unless their simulator prefers
    /// batches.
    pub(crate) fn batches<'j>(jobs: &'j [Self], problem: &Problem) -> Vec<&'j [Self]> {
        let (mut count, mut rows) = (0, 0);
        let joins = |last: &Self, next: &Self| {
            (count, rows) = (count + 1, rows + last.rows);
            let joins = last.term == next.term
                && !matches!(last.task, Task::Design(_))
                && problem.simulated[last.term].simulator.prefers_batches()
                && count < BATCH_JOBS
                && rows + next.rows <= BATCH_ROWS;
            if !joins {
                (count, rows) = (0, 0);
            }
            joins
        };
        jobs.chunk_by(joins).collect()
    }

    pub(crate) fn run_together(batch: &[Self], problem: &Problem) -> Result<Vec<Output>> {
        if let [first, _, ..] = batch {
            let requests: Vec<_> = batch.iter().map(|job| job.request(problem)).collect();
            if let Ok(replies) = problem.simulated[first.term].simulator.simulate_each(&requests) {
                return Ok(batch.iter().zip(replies).map(|(job, columns)| job.digest(columns)).collect());
            }
        }
        // After a failure, this finds the job that it belongs to.
        batch.iter().map(|job| job.run(problem)).collect()
    }

    fn request<'a>(&'a self, problem: &'a Problem) -> Request<'a> {
        let given = &problem.simulated[self.term].groups[self.group].given;
        let mut request = Request::new(&self.parameters, given, self.rows, self.stream.seed());
        request.max_steps = self.max_steps;
        request
    }

    fn digest(&self, columns: Vec<Vec<f64>>) -> Output {
        match &self.task {
            Task::Keep | Task::Design(_) => Output::Columns(columns),
            Task::Count(set) => set.tally(&columns).into(),
            Task::Score(score) => {
                let failed = (0..self.rows).filter(|&row| columns.iter().any(|c| c[row].is_nan())).count();
                Output::Score { score: score.score(&columns), failed: failed as u32 }
            }
        }
    }

    /// An endless loop is an output like any other.
    fn excuse(&self, problem: &Problem, error: SimulatorError) -> Result<Output> {
        match error {
            SimulatorError::EndlessLoop { line } => Ok(Output::EndlessLoop { line }),
            SimulatorError::Failed(source) => Err(FitError::Simulator {
                what: format!("the simulator of {}", problem.simulated[self.term].name),
                at: problem.describe(&self.parameters),
                source,
            }),
        }
    }

    /// The simulated rows behind this job: a row of summaries takes a whole data set.
    pub fn simulations(&self, problem: &Problem) -> u64 {
        let each = match &self.task {
            Task::Design(rows) => rows.len() * problem.learned[self.term].simulations_per_row,
            _ => problem.simulated[self.term].simulations_per_row(),
        };
        (self.rows * each) as u64
    }

    /// Tells this job from every other of a run.
    pub(crate) fn key(&self) -> u64 {
        let start = self.stream.child(self.term).child(self.group).child(self.rows);
        let start = start.keyed(self.max_steps.into());
        let key = self.parameters.iter().fold(start, |key, x| key.keyed(x.to_bits()));
        match &self.task {
            Task::Keep => key.child(0),
            Task::Score(_) => key.child(1),
            Task::Design(_) => key.child(2),
            Task::Count(set) => set.spans.as_flattened().iter().fold(key, |key, x| key.keyed(x.to_bits())),
        }
        .seed()
    }
}
