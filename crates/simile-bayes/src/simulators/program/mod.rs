//! Simulators that are programs: long-lived children that answer requests. `docs/simulators.md` has the
//! protocol, which every later release must speak.

mod child;
mod protocol;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use child::Child;

use super::{Columns, Signature};
use crate::{Error, Request, Result, Simulator, SimulatorError};

/// Without a limit from the user, a program has this long to start or to reply,
const LEAST_PATIENCE: Duration = Duration::from_secs(60);
/// or this many times as long as it has needed for as many rows, if that is longer.
const PATIENCE_FACTOR: f64 = 20.0;

/// How to start a program.
#[derive(Clone, Debug)]
pub(crate) struct Launch {
    /// As the user wrote it.
    text: String,
    program: String,
    arguments: Vec<String>,
    timeout: Option<Duration>,
    /// A program that ignores Ctrl-C must not keep the user waiting.
    is_interrupted: fn() -> bool,
}

impl Launch {
    /// Splits `text` into words by a POSIX shell's rules for quoting. Nothing is expanded.
    pub fn new(text: &str, timeout: Option<Duration>, is_interrupted: fn() -> bool) -> Result<Self> {
        let refuse = |why: &str| Error::Input(format!("the simulator command `{text}` {why}"));
        let words = shlex::split(text).ok_or_else(|| refuse("has a quotation mark that is never closed"))?;
        let [program, arguments @ ..] = &words[..] else {
            return Err(refuse("is empty: name a program, as in --simulator 'Rscript sim.R'"));
        };
        Ok(Self {
            text: text.to_owned(),
            program: program.clone(),
            arguments: arguments.to_vec(),
            timeout,
            is_interrupted,
        })
    }
}

/// Runs one child for each thread that asks at the same time.
pub(crate) struct Program {
    launch: Launch,
    signature: Signature,
    /// The first child's.
    greeting: protocol::Greeting,
    state: Mutex<State>,
}

struct State {
    idle: Vec<Child>,
    /// The seconds and the rows of all replies so far.
    spent: (f64, f64),
    /// The seconds of the slowest reply.
    slowest: f64,
}

impl Program {
    /// Starts the first child now, so that a wrong command is found before any work begins.
    pub fn start(launch: Launch, signature: &Signature) -> Result<Self> {
        let first = Child::start(&launch, signature, launch.timeout.unwrap_or(LEAST_PATIENCE))?;
        let greeting = first.greeting.get().cloned().unwrap_or_default();
        let state = Mutex::new(State { idle: vec![first], spent: (0.0, 0.0), slowest: 0.0 });
        Ok(Self { launch, signature: signature.clone(), greeting, state })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn patience(&self, rows: usize) -> Duration {
        let State { spent: (seconds, done), slowest, .. } = *self.state();
        let expected = slowest.max(rows as f64 * seconds / done.max(1.0));
        self.launch.timeout.unwrap_or(LEAST_PATIENCE.max(Duration::from_secs_f64(PATIENCE_FACTOR * expected)))
    }

    /// The requests have as many rows each.
    fn ask(&self, requests: &[Request<'_>]) -> Result<Columns> {
        let rows = requests[0].rows * requests.len();
        let idle = self.state().idle.pop();
        let mut child =
            idle.map_or_else(|| Child::start(&self.launch, &self.signature, self.patience(0)), Ok)?;
        let question = protocol::Question {
            rows,
            seed: requests[0].seed,
            points: requests.iter().map(|request| self.signature.values(request)).collect(),
        };
        let start = Instant::now();
        // A child that has failed is dropped, and so never answers out of step.
        let columns = child.ask(question, self.patience(rows))?;
        let (seconds, mut state) = (start.elapsed().as_secs_f64(), self.state());
        state.spent = (state.spent.0 + seconds, state.spent.1 + rows as f64);
        state.slowest = state.slowest.max(seconds);
        state.idle.push(child);
        Ok(columns)
    }
}

impl Simulator for Program {
    fn simulate(&self, request: &Request<'_>) -> std::result::Result<Columns, SimulatorError> {
        self.simulate_points(&[*request])
    }

    fn reads(&self) -> Option<Vec<usize>> {
        Some(self.greeting.wanted.clone())
    }

    fn takes_arrays(&self) -> bool {
        self.greeting.takes_arrays
    }

    fn simulate_points(&self, requests: &[Request<'_>]) -> std::result::Result<Columns, SimulatorError> {
        self.ask(requests).map_err(|error| SimulatorError::Failed(error.into()))
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // All are told first, so that they wind up side by side.
        self.state().idle.iter_mut().for_each(Child::hang_up);
    }
}
