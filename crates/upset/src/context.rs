//! What every command is given besides its own flags.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use base::{Diagnostic, Progress};
use indicatif::{ProgressBar, ProgressStyle};
use probmodel::{Confidence, DEFAULT_SEED};

use crate::output;

const BAR_STEPS: u64 = 1000;
/// Work that ends within one tick shows no bar.
const TICK: Duration = Duration::from_millis(200);

/// The flags that all commands share, and the way to the user's stderr.
#[derive(Debug)]
pub struct Context {
    pub seed: u64,
    pub confidence: Confidence,
    /// The handle to give to long calls.
    pub progress: Progress,
    quiet: bool,
    warnings: Mutex<Vec<String>>,
}

impl Default for Context {
    /// A quiet context.
    fn default() -> Self {
        Self::new(DEFAULT_SEED, Confidence::default(), true)
    }
}

impl Context {
    pub fn new(seed: u64, confidence: Confidence, quiet: bool) -> Self {
        Self { seed, confidence, progress: Progress::new(), quiet, warnings: Mutex::default() }
    }

    /// Gives a reason to doubt the result: on stderr now, and later in JSON and HTML.
    pub fn warn(&self, warning: &Diagnostic) {
        if !self.quiet {
            output::to_stderr("warning", warning);
        }
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(warning.to_string());
    }

    /// Says on stderr what is being done.
    pub fn note(&self, text: impl AsRef<str>) {
        if !self.quiet {
            output::to_stderr("note", &Diagnostic::new(text));
        }
    }

    /// All warnings so far.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Runs `work`, and meanwhile shows [`progress`](Self::progress) as a bar on a terminal.
    pub fn working<T>(&self, label: &str, work: impl FnOnce() -> T) -> T {
        if self.quiet || !io::stderr().is_terminal() {
            return work();
        }
        self.progress.start(1);
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left");
                let bar = ProgressBar::new(BAR_STEPS)
                    .with_style(style.expect("the template is valid"))
                    .with_message(label.to_owned());
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    bar.set_position((self.progress.fraction() * BAR_STEPS as f64) as u64);
                }
                bar.finish_and_clear();
            });
            let _running = running;
            work()
        })
    }
}
