//! What every call is given besides its request.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use base::Progress;
use probmodel::{Confidence, DEFAULT_SEED};

/// The settings that all calls share, and the way to follow one. Threads are those of the current
/// rayon pool.
#[derive(Clone)]
#[non_exhaustive]
pub struct Context {
    /// The same seed gives the same result, on any machine and with any number of threads.
    pub seed: u64,
    /// The level of statistical intervals.
    pub confidence: Confidence,
    /// Reports how far the current stage is, and cancels.
    pub progress: Progress,
    listener: Arc<dyn Fn(Event) + Send + Sync>,
    /// Those of the current call, for its result. There is no list between calls.
    warnings: Option<Arc<Mutex<Warnings>>>,
}

#[derive(Clone, Default)]
struct Warnings {
    all: Vec<String>,
    /// How many of them, from the first, could overturn the result.
    doubts: usize,
}

/// Something that happens during a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A reason to doubt the result, which lists it too.
    Warning(&'a str),
    /// A remark on what is being done.
    Note(&'a str),
    /// A stage starts, such as `simulating`. [`Context::progress`] counts its work from 0.
    Started(&'a str),
    /// That stage has ended.
    Finished,
    /// From now on, cancelling gives a partial result instead of an error.
    KeepsPartialResult,
}

impl Default for Context {
    fn default() -> Self {
        Self {
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            progress: Progress::new(),
            listener: Arc::new(|_| {}),
            warnings: None,
        }
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Context");
        fields
            .field("seed", &self.seed)
            .field("confidence", &self.confidence)
            .finish_non_exhaustive()
    }
}

impl Context {
    /// Tells `listener` of each [`Event`] as it happens.
    #[must_use]
    pub fn with_listener(self, listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { listener: Arc::new(listener), ..self }
    }

    /// A copy that collects the warnings of one call.
    pub(crate) fn for_one_call(&self) -> Self {
        Self { warnings: Some(Arc::default()), ..self.clone() }
    }

    /// A copy whose warnings go nowhere, for work that would only repeat them.
    pub(crate) fn muted(&self) -> Self {
        Self { warnings: None, ..self.clone() }.with_listener(|_| {})
    }

    pub(crate) fn tell(&self, event: Event) {
        (self.listener)(event);
    }

    /// Gives a reason to doubt the result, unless this call has given it already.
    pub(crate) fn warn(&self, warning: &impl fmt::Display) {
        self.add_warning(warning.to_string(), false);
    }

    /// The same, for one that could overturn the result, and so comes before its verdict.
    pub(crate) fn doubt(&self, doubt: &impl fmt::Display) {
        self.add_warning(doubt.to_string(), true);
    }

    fn add_warning(&self, warning: String, is_doubt: bool) {
        if let Some(known) = &self.warnings {
            let mut known = known.lock().unwrap_or_else(PoisonError::into_inner);
            if known.all.contains(&warning) {
                return;
            }
            let place = if is_doubt { known.doubts } else { known.all.len() };
            known.all.insert(place, warning.clone());
            known.doubts += usize::from(is_doubt);
        }
        self.tell(Event::Warning(&warning));
    }

    pub(crate) fn warn_of_all<W: fmt::Display>(&self, warnings: impl IntoIterator<Item = W>) {
        warnings.into_iter().for_each(|warning| self.warn(&warning));
    }

    fn so_far(&self) -> Warnings {
        let Some(known) = &self.warnings else { return Warnings::default() };
        known.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The warnings of this call so far, the doubts first.
    pub(crate) fn warnings(&self) -> Vec<String> {
        self.so_far().all
    }

    /// Those of them that are doubts.
    pub(crate) fn doubts(&self) -> Vec<String> {
        let Warnings { mut all, doubts } = self.so_far();
        all.truncate(doubts);
        all
    }

    pub(crate) fn note(&self, text: impl AsRef<str>) {
        self.tell(Event::Note(text.as_ref()));
    }

    /// Runs `work` as a stage of this name.
    pub(crate) fn stage<T>(&self, name: &str, work: impl FnOnce() -> T) -> T {
        self.progress.start(1);
        self.tell(Event::Started(name));
        let result = work();
        self.tell(Event::Finished);
        result
    }
}
