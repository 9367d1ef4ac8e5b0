//! Work is counted in steps, not timed, so that the choice of engine is the same on any machine.

use base::Progress;

use crate::Error;

/// Visits of gates, or of transitions in order, that cost as much as one step. A step is about
/// one look-up in a large hash table.
const VISITS_PER_STEP: u64 = 8;

/// The steps that an analysis may still take.
#[derive(Clone)]
pub(crate) struct Budget<'a> {
    limit: u64,
    left: u64,
    progress: &'a Progress,
}

impl<'a> Budget<'a> {
    pub fn new(limit: u64, progress: &'a Progress) -> Self {
        Self { limit, left: limit, progress }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn spend(&mut self, steps: u64) -> Result<(), Error> {
        self.progress.check()?;
        let left = self.left.checked_sub(steps);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or_else(|| Error::limit(self.limit, "steps of work"))
    }

    pub fn visit(&mut self, visits: u64) -> Result<(), Error> {
        self.spend(visits.div_ceil(VISITS_PER_STEP))
    }

    /// Lets `work` use at most so many quarters of what is left.
    pub fn lend<T>(&mut self, quarters: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let kept = self.left / 4 * (4 - quarters);
        self.left -= kept;
        let result = work(self);
        self.left += kept;
        result
    }
}
