//! The progress bar, and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use simile_infer::numeric::show_count;

use super::output;
use crate::{Monitor, Progress};

/// The shell's code for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;
const BAR_LENGTH: u64 = 1000;
const REDRAW_EVERY: Duration = Duration::from_millis(100);

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Whether Ctrl-C has been pressed since a [`Terminal`] was started.
pub(super) fn is_interrupted() -> bool {
    SIGNALLED.load(Ordering::Relaxed)
}

/// Draws on standard error if that is a terminal, and turns the first Ctrl-C into an orderly stop.
pub(super) struct Terminal {
    bar: ProgressBar,
    shown: Mutex<Shown>,
}

struct Shown {
    at: Instant,
    /// When the share done was first known, and what it was.
    start: Option<(Instant, f64)>,
}

impl Terminal {
    pub fn start() -> Arc<Self> {
        for signal in [SIGINT, SIGTERM] {
            // A second signal ends the process at once. If no handler can be set, so does the first,
            // and the run can still be resumed.
            let _ = signal_hook::flag::register_conditional_shutdown(
                signal,
                INTERRUPTED.into(),
                SIGNALLED.clone(),
            );
            let _ = signal_hook::flag::register(signal, SIGNALLED.clone());
        }
        let shown = Mutex::new(Shown { at: Instant::now(), start: None });
        Arc::new(Self { bar: ProgressBar::new(BAR_LENGTH), shown })
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }

    pub fn exit_code(&self, has_passed: bool) -> u8 {
        match has_passed {
            true => 0,
            false if self.should_stop() => INTERRUPTED,
            false => 3,
        }
    }
}

impl Monitor for Terminal {
    fn progress(&self, progress: &Progress) {
        let Ok(mut shown) = self.shown.try_lock() else { return };
        // A resumed run starts part of the way, and a restarted one goes back.
        shown.start = progress
            .fraction
            .map(|done| shown.start.filter(|(_, first)| *first <= done).unwrap_or((Instant::now(), done)));
        if self.bar.is_hidden() || shown.at.elapsed() < REDRAW_EVERY {
            return;
        }
        shown.at = Instant::now();
        let mut message = format!("{} simulations", show_count(progress.simulations as f64));
        if let Some(((since, first), done)) =
            shown.start.zip(progress.fraction).filter(|((_, first), done)| done > first)
        {
            let left = since.elapsed().as_secs_f64() * (1.0 - done) / (done - first);
            message += &format!(", {} left", HumanDuration(Duration::from_secs_f64(left.clamp(1.0, 1e9))));
        }
        let template = if progress.fraction.is_some() {
            "{prefix} [{bar:25}] {percent}%, {msg}"
        } else {
            "{prefix}, {elapsed}, {msg}"
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.bar.set_style(style.progress_chars("=> "));
        }
        self.bar.set_prefix(progress.stage);
        self.bar.set_position((progress.fraction.unwrap_or(0.0) * BAR_LENGTH as f64) as u64);
        self.bar.set_message(message);
    }

    fn message(&self, message: &str) {
        self.bar.suspend(|| output::note(&format!("note: {message}")));
    }

    fn should_stop(&self) -> bool {
        is_interrupted()
    }
}
