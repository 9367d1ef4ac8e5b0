//! Warnings, notes and the progress bar on stderr.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use base::{Diagnostic, Progress};
use flow::Event;
use indicatif::{ProgressBar, ProgressStyle};

use crate::{output, signals};

const BAR_STEPS: u64 = 1000;
/// Work that ends within one tick shows no bar.
const TICK: Duration = Duration::from_millis(200);

/// Who a command runs for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// A user, whose process this is.
    User,
    /// The same, with `--quiet`.
    QuietUser,
    /// A program that has called the command, and keeps its own signals.
    Caller,
}

/// Shows the events of a command.
#[derive(Debug)]
pub struct Terminal {
    audience: Audience,
    progress: Progress,
    warnings: Mutex<Vec<String>>,
    /// The thread that draws the bar. It ends when the sender is dropped.
    bar: Mutex<Option<(Sender<()>, JoinHandle<()>)>>,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Terminal {
    pub fn new(audience: Audience, progress: Progress) -> Self {
        Self { audience, progress, warnings: Mutex::default(), bar: Mutex::default() }
    }

    pub fn show(&self, event: Event) {
        let is_shown = self.audience == Audience::User;
        match event {
            Event::Warning(warning) => self.warn(warning),
            Event::Note(note) if is_shown => output::to_stderr("note", &Diagnostic::new(note)),
            Event::Started(stage) if is_shown && io::stderr().is_terminal() => {
                self.start_bar(stage)
            }
            Event::Finished => self.end_bar(),
            Event::KeepsPartialResult if self.audience != Audience::Caller => {
                signals::cancel_on_interrupt(&self.progress)
            }
            _ => {}
        }
    }

    /// All warnings so far, each once.
    pub fn warnings(&self) -> Vec<String> {
        lock(&self.warnings).clone()
    }

    fn warn(&self, warning: &str) {
        let mut known = lock(&self.warnings);
        if known.iter().any(|known| known == warning) {
            return;
        }
        known.push(warning.to_owned());
        if self.audience == Audience::User {
            // A warning may come from a saved shard, so each line is made safe for a terminal.
            let lines: Vec<_> =
                warning.lines().map(|line| Diagnostic::new(line).to_string()).collect();
            output::to_stderr("warning", &lines.join("\n"));
        }
    }

    fn start_bar(&self, stage: &str) {
        let (running, ended) = mpsc::channel();
        let progress = self.progress.clone();
        let stage = stage.to_owned();
        let drawing = std::thread::spawn(move || {
            let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left");
            let bar = ProgressBar::new(BAR_STEPS)
                .with_style(style.expect("the template is valid"))
                .with_message(stage);
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                bar.set_position((progress.fraction() * BAR_STEPS as f64) as u64);
            }
            bar.finish_and_clear();
        });
        *lock(&self.bar) = Some((running, drawing));
    }

    fn end_bar(&self) {
        if let Some((running, drawing)) = lock(&self.bar).take() {
            drop(running);
            // A bar that fails is no reason to lose the work.
            let _ = drawing.join();
        }
    }
}
