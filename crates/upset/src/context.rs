//! What every command is given besides its own flags.

use std::ops::Deref;
use std::sync::Arc;

use base::Diagnostic;
use flow::Event;
use probmodel::Confidence;

use crate::terminal::{Audience, Terminal};

/// The flow's context, with the seed, the confidence and the progress, listened to by the terminal.
#[derive(Debug)]
pub struct Context {
    shared: flow::Context,
    terminal: Arc<Terminal>,
    /// Whether a report will be written, so that what only plots show is worth finding.
    pub has_report: bool,
}

impl Deref for Context {
    type Target = flow::Context;

    fn deref(&self) -> &flow::Context {
        &self.shared
    }
}

impl Context {
    pub fn new(seed: u64, confidence: Confidence, audience: Audience) -> Self {
        let mut shared = flow::Context::default();
        shared.seed = seed;
        shared.confidence = confidence;
        let terminal = Arc::new(Terminal::new(audience, shared.progress.clone()));
        let listener = Arc::clone(&terminal);
        Self {
            shared: shared.with_listener(move |event| listener.show(event)),
            terminal,
            has_report: false,
        }
    }

    /// Gives a reason to doubt the result: on stderr now, and later in JSON and HTML.
    pub fn warn(&self, warning: &Diagnostic) {
        self.terminal.show(Event::Warning(&warning.to_string()));
    }

    /// Says on stderr what is being done.
    pub fn note(&self, text: impl AsRef<str>) {
        self.terminal.show(Event::Note(text.as_ref()));
    }

    /// All warnings so far.
    pub fn warnings(&self) -> Vec<String> {
        self.terminal.warnings()
    }

    /// Runs `work`, and meanwhile shows the progress as a bar on a terminal.
    pub fn working<T>(&self, label: &str, work: impl FnOnce() -> T) -> T {
        self.progress.start(1);
        self.terminal.show(Event::Started(label));
        let result = work();
        self.terminal.show(Event::Finished);
        result
    }
}
