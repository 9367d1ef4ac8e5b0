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
    /// Whether the process runs nothing but this command, so that its signals are ours.
    pub owns_process: bool,
    /// Whether a report will be written, so that what only plots show is worth finding.
    pub has_report: bool,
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
        let (progress, warnings) = Default::default();
        Self { seed, confidence, progress, owns_process: false, has_report: false, quiet, warnings }
    }

    /// Gives a reason to doubt the result: on stderr now, and later in JSON and HTML.
    pub fn warn(&self, warning: &Diagnostic) {
        self.warn_again(warning.to_string());
    }

    /// The same, for a warning that an earlier run has saved.
    pub fn warn_again(&self, warning: String) {
        if !self.quiet {
            let lines: Vec<_> =
                warning.lines().map(|line| Diagnostic::new(line).to_string()).collect();
            output::to_stderr("warning", &lines.join("\n"));
        }
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(warning);
    }

    /// Says on stderr what is being done.
    pub fn note(&self, text: impl AsRef<str>) {
        if !self.quiet {
            output::to_stderr("note", &Diagnostic::new(text));
        }
    }

    /// From now on, Ctrl-C and SIGTERM cancel the work. A second one ends the process.
    pub fn catch_signals(&self) {
        use signal_hook::{consts, flag};

        static CAUGHT: std::sync::Once = std::sync::Once::new();
        let catch = |signal| {
            flag::register_conditional_default(signal, self.progress.cancel_flag())?;
            flag::register(signal, self.progress.cancel_flag())
        };
        if self.owns_process {
            // Where they cannot be caught they end the process, which a checkpoint survives.
            CAUGHT.call_once(|| drop([consts::SIGINT, consts::SIGTERM].map(catch)));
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
