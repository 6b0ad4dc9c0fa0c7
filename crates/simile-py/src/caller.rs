//! How the library's threads reach Python.
//!
//! They never take the interpreter's lock. They post their calls to the thread that started the work, which
//! makes them one at a time and otherwise waits without the lock. So nothing can deadlock or contend, the
//! user's function need not be thread-safe, and Ctrl-C interrupts it as it would any Python code.

use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use simile_bayes::{Monitor, Progress};

use crate::exception;

/// How often signals are looked for and progress is shown.
const TICK: Duration = Duration::from_millis(50);

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;
/// `None` says that the work has ended.
type Post = Option<Box<dyn FnOnce(Python<'_>) + Send>>;

#[derive(Clone)]
pub enum Caller {
    /// For a worker, which does each task on one thread.
    Direct,
    Posted(Arc<Desk>),
}

/// What the library's threads share with the one that serves them.
pub struct Desk {
    posts: Sender<Post>,
    /// The first exception. It stops the work as Ctrl-C would, so what was done is kept.
    raised: OnceLock<PyErr>,
    progress: Mutex<Option<Progress>>,
    messages: Mutex<Vec<String>>,
}

impl Caller {
    /// Makes a call, unless an earlier one has raised an exception.
    pub fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Result<T, BoxError> {
        let Self::Posted(desk) = self else { return Ok(Python::attach(call)?) };
        let ((answer, answered), own) = (sync_channel(1), desk.clone());
        let _ = desk.posts.send(Some(Box::new(move |py| {
            if !own.should_stop() {
                let _ = own.keep(call(py)).map(|value| answer.send(value));
            }
        })));
        answered.recv().map_err(|_| "Python raised an exception".into())
    }
}

impl Desk {
    fn keep<T>(&self, result: PyResult<T>) -> Option<T> {
        result.map_err(|error| self.raised.set(error)).ok()
    }

    fn serve(&self, py: Python<'_>, mut posts: Receiver<Post>, display: &Bound<'_, PyAny>) {
        let mut shown = Instant::now();
        loop {
            let inbox = &mut posts;
            match inbox.try_recv().or_else(|_| py.detach(move || inbox.recv_timeout(TICK))) {
                Ok(Some(call)) => call(py),
                Ok(None) => break,
                Err(_) => {}
            }
            if shown.elapsed() >= TICK {
                self.keep(py.check_signals().and_then(|()| self.show(display)));
                shown = Instant::now();
            }
        }
        self.keep(self.show(display));
    }

    fn show(&self, display: &Bound<'_, PyAny>) -> PyResult<()> {
        let messages = self.messages.lock().map(|mut messages| std::mem::take(&mut *messages));
        for message in messages.unwrap_or_default() {
            display.call_method1("message", (message,))?;
        }
        if let Some(Progress { stage, fraction, simulations, .. }) =
            self.progress.lock().ok().and_then(|now| now.clone())
        {
            display.call_method1("update", (stage, fraction, simulations))?;
        }
        Ok(())
    }
}

impl Monitor for Desk {
    fn progress(&self, progress: &Progress) {
        if let Ok(mut latest) = self.progress.try_lock() {
            *latest = Some(progress.clone());
        }
    }

    fn message(&self, message: &str) {
        if let Ok(mut messages) = self.messages.lock() {
            messages.push(message.to_owned());
        }
    }

    fn should_stop(&self) -> bool {
        self.raised.get().is_some()
    }
}

/// Ends the serving, even if the work panics.
struct Closing<'a>(&'a Desk);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        let _ = self.0.posts.send(None);
    }
}

/// Does `work` on a new thread, and serves it from this one. Work that an exception stopped may still have
/// a result, which comes with that exception.
pub fn drive<T: Send>(
    display: &Bound<'_, PyAny>,
    work: impl FnOnce(&Arc<Desk>) -> simile_bayes::Result<T> + Send,
) -> PyResult<(T, Option<PyErr>)> {
    let (py, (posts, inbox)) = (display.py(), channel());
    let (raised, progress, messages) = Default::default();
    let desk = Arc::new(Desk { posts, raised, progress, messages });
    let result = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, || {
            let _closing = Closing(&desk);
            work(&desk)
        })?;
        desk.serve(py, inbox, display);
        PyResult::Ok(py.detach(|| thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })?;
    let raised = desk.raised.get().map(|raised| raised.clone_ref(py));
    match result {
        Ok(value) => Ok((value, raised)),
        Err(error) => Err(raised.unwrap_or_else(|| exception(error))),
    }
}

/// As [`drive`], for work whose partial result is of no use.
pub fn drive_whole<T: Send>(
    display: &Bound<'_, PyAny>,
    work: impl FnOnce(&Arc<Desk>) -> simile_bayes::Result<T> + Send,
) -> PyResult<T> {
    let (value, raised) = drive(display, work)?;
    raised.map_or(Ok(value), Err)
}
