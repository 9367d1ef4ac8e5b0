use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// A handle through which a long call reports how far it is, and can be cancelled.
///
/// Clones share their state: give one to the call, and watch another from a different thread.
///
/// ```
/// use base::{Cancelled, Progress};
///
/// let watcher = Progress::new();
/// let worker = watcher.clone();
/// worker.start(4);
/// assert_eq!(worker.advance(1), Ok(()));
/// assert_eq!(watcher.fraction(), 0.25);
/// watcher.cancel();
/// assert_eq!(worker.advance(1), Err(Cancelled));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<State>);

#[derive(Debug, Default)]
struct State {
    done: AtomicU64,
    total: AtomicU64,
    cancelled: Arc<AtomicBool>,
}

impl Progress {
    /// A handle with no work counted.
    pub fn new() -> Self {
        Self::default()
    }

    /// The share of the current stage that is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        let total = self.0.total.load(Relaxed).max(1);
        self.0.done.load(Relaxed).min(total) as f64 / total as f64
    }

    /// Asks the call to stop soon. It then returns an error.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// The flag that [`cancel`](Self::cancel) sets, for a signal handler.
    pub fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.0.cancelled)
    }

    /// For the worker: starts a stage of `total` units of work.
    pub fn start(&self, total: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
    }

    /// For the worker: counts finished units, from any thread.
    ///
    /// # Errors
    /// As [`check`](Self::check).
    pub fn advance(&self, units: u64) -> Result<(), Cancelled> {
        self.0.done.fetch_add(units, Relaxed);
        self.check()
    }

    /// For the worker: says whether to go on.
    ///
    /// # Errors
    /// [`cancel`](Self::cancel) was called.
    pub fn check(&self) -> Result<(), Cancelled> {
        if self.0.cancelled.load(Relaxed) { Err(Cancelled) } else { Ok(()) }
    }
}

/// A call stopped because [`Progress::cancel`] asked it to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

impl fmt::Display for Cancelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cancelled")
    }
}

impl std::error::Error for Cancelled {}
