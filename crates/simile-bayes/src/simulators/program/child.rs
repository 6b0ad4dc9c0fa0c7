//! One running program. Threads of its own do the reading and writing, so nothing it does can block the
//! caller for longer than the time allowed.

use std::io::{BufReader, ErrorKind, Read, Write};
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use super::Launch;
use super::protocol::{Fault, Greeting, Question};
use crate::simulators::{Columns, Signature};
use crate::{Error, Result};

/// How long a program may take to exit by itself before it is killed.
const GRACE: Duration = Duration::from_secs(1);
/// How often a wait looks for Ctrl-C.
const GLANCE: Duration = Duration::from_millis(100);
const LAST_BYTES: usize = 4096;
const LAST_LINES: usize = 12;
/// What a pipe holds on Linux.
const BUFFER_BYTES: usize = 1 << 16;

type Reply = std::result::Result<Columns, Fault>;

pub(super) struct Child {
    launch: Launch,
    process: std::process::Child,
    /// Dropping it closes the program's standard input.
    questions: Option<Sender<Question>>,
    pub greeting: Arc<OnceLock<Greeting>>,
    /// The greeting comes first, as a reply with no columns.
    replies: Receiver<Reply>,
    /// The end of its standard error.
    last_words: Arc<Mutex<Vec<u8>>>,
    listener: thread::JoinHandle<()>,
}

impl Child {
    /// Starts the program and waits for its greeting.
    pub fn start(launch: &Launch, signature: &Signature, patience: Duration) -> Result<Self> {
        let mut command = Command::new(&launch.program);
        command.args(&launch.arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = command.spawn().map_err(|error| cannot_start(launch, &error))?;
        let (Some(stdin), Some(stdout), Some(stderr)) =
            (process.stdin.take(), process.stdout.take(), process.stderr.take())
        else {
            unreachable!("all three streams are piped")
        };
        let ((questions, asked), (answer, replies)) = (channel(), channel());
        let last_words = Arc::new(Mutex::new(Vec::new()));
        let (signature, heard) = (signature.clone(), last_words.clone());
        let greeting = Arc::new(OnceLock::new());
        let greeted = greeting.clone();
        let listener = thread::Builder::new()
            .spawn(move || converse(stdin, stdout, (&signature, &greeted), &asked, &answer))
            .and_then(|_| thread::Builder::new().spawn(move || listen(stderr, &heard)))
            .map_err(|error| Error::caused("cannot start threads", error))?;
        let (launch, questions) = (launch.clone(), Some(questions));
        let mut child = Self { launch, process, questions, greeting, replies, last_words, listener };
        child.wait_for("its greeting", patience)?;
        Ok(child)
    }

    pub fn ask(&mut self, question: Question, patience: Duration) -> Result<Columns> {
        // If the thread has gone, waiting for it says so.
        let _ = self.questions.as_ref().map(|questions| questions.send(question));
        self.wait_for("its reply", patience)
    }

    /// Tells the program that there will be no more requests.
    pub fn hang_up(&mut self) {
        self.questions = None;
    }

    fn wait_for(&mut self, what: &str, patience: Duration) -> Result<Columns> {
        let (start, is_interrupted) = (Instant::now(), self.launch.is_interrupted);
        let reply = loop {
            match self.replies.recv_timeout(GLANCE.min(patience)) {
                Err(RecvTimeoutError::Timeout) if start.elapsed() < patience && !is_interrupted() => {}
                reply => break reply,
            }
        };
        let fault = match reply {
            Ok(Ok(columns)) => return Ok(columns),
            Ok(Err(Fault::Wrong(fault))) => fault,
            Ok(Err(Fault::Closed)) | Err(RecvTimeoutError::Disconnected) => match self.exit_within(GRACE) {
                Some(status) => format!("ended ({status}) before finishing {what}"),
                None => format!("closed its standard input or output before finishing {what}"),
            },
            Err(RecvTimeoutError::Timeout) if is_interrupted() => "was interrupted".to_owned(),
            Err(RecvTimeoutError::Timeout) => format!(
                "did not finish {what} within {patience:.1?}. Check that it flushes its output and ends each \
                 reply with the line `end`, or allow more with --simulator-timeout"
            ),
        };
        self.kill();
        let message = format!("the program `{}` {fault}{}", self.launch.text, self.last_words());
        Err(Error::Failed { message, source: None })
    }

    fn exit_within(&mut self, limit: Duration) -> Option<ExitStatus> {
        poll(limit, || self.process.try_wait().ok().flatten())
    }

    fn kill(&mut self) {
        if self.process.kill().is_ok() {
            let _ = self.process.wait();
        }
    }

    fn last_words(&self) -> String {
        // A process that it started may hold the stream open for ever.
        poll(GRACE, || self.listener.is_finished().then_some(()));
        let text = self.last_words.lock().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        let text = text.unwrap_or_default();
        let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
        match &lines[lines.len().saturating_sub(LAST_LINES)..] {
            [] => "\nIt wrote nothing to standard error.".to_owned(),
            last => format!("\nIts last words on standard error:\n  {}", last.join("\n  ")),
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.hang_up();
        if self.exit_within(GRACE).is_none() {
            self.kill();
        }
    }
}

fn cannot_start(launch: &Launch, error: &std::io::Error) -> Error {
    let program = &launch.program;
    let mend = match error.kind() {
        ErrorKind::NotFound if std::path::Path::new(program).is_file() && !program.contains('/') => {
            format!("Write `./{program}` for a program in this folder")
        }
        ErrorKind::NotFound => {
            "Check its name. No shell runs it, so `~`, `$NAME` and `|` are plain text".to_owned()
        }
        _ => "Make it executable, or name its interpreter first, as in 'Rscript sim.R'".to_owned(),
    };
    Error::Input(format!("cannot start the simulator `{program}`: {error}. {mend}"))
}

fn poll<T>(limit: Duration, mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        let found = look();
        if found.is_some() || start.elapsed() >= limit {
            return found;
        }
        thread::sleep(Duration::from_millis(2));
    }
}

fn converse(
    mut stdin: ChildStdin,
    stdout: ChildStdout,
    (signature, greeted): (&Signature, &OnceLock<Greeting>),
    questions: &Receiver<Question>,
    replies: &Sender<Reply>,
) {
    let mut stdout = BufReader::with_capacity(BUFFER_BYTES, stdout);
    let greeting = match Greeting::read(&mut stdout, signature) {
        Ok(greeting) => greeted.get_or_init(|| greeting),
        Err(fault) => return drop(replies.send(Err(fault))),
    };
    let _ = replies.send(Ok(Vec::new()));
    for question in questions {
        let asked = stdin.write_all(greeting.request(&question).as_bytes()).map_err(Fault::from);
        let _ = replies.send(asked.and_then(|()| greeting.read_reply(&mut stdout, question.rows)));
    }
    drop(stdin);
    // A program that says goodbye must not meet a broken pipe.
    let _ = std::io::copy(&mut stdout, &mut std::io::sink());
}

/// Keeps the end of a stream, and reads all of it so that the program never waits to write.
fn listen(mut stream: impl Read, kept: &Mutex<Vec<u8>>) {
    let mut buffer = [0; LAST_BYTES];
    loop {
        match (stream.read(&mut buffer), kept.lock()) {
            (Ok(count @ 1..), Ok(mut kept)) => {
                kept.extend(&buffer[..count]);
                let excess = kept.len().saturating_sub(LAST_BYTES);
                kept.drain(..excess);
            }
            (Err(error), _) if error.kind() == ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}
