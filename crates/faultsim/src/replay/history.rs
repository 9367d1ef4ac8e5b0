//! What becomes of each run within one stretch.
//!
//! Going forwards, a run notes what it shows and how it ends, or which run it joins. One pass
//! backwards over the joins then gives every run its whole fate.

/// An offset that comes after all of a stretch.
pub const NEVER: u16 = u16::MAX;

/// An error that is followed through time, for all the trials that have led to it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Run {
    pub id: u32,
    /// The last cycle that matters to any of its trials. The older they are, the lower it is.
    pub until: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// None of its trials needs it any more.
    Dropped,
    /// The clock edge at this offset leaves no error.
    Vanishes(u16),
    /// It was too much work or memory from this offset on.
    GivenUp(u16),
    /// It is still there after the stretch, as the survivor with this index.
    Survives(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Fate {
    /// The offsets of the first wrong output and of the first alarm.
    pub wrong: u16,
    pub alarm: u16,
    /// Where the errors of the numbers in that wrong output are, for [`History::numbers`].
    pub numbers: u32,
    pub end: End,
}

impl Fate {
    pub const UNSEEN: Self = Self { wrong: NEVER, alarm: NEVER, numbers: 0, end: End::Dropped };

    /// This, and afterwards `later`.
    #[inline(always)]
    pub fn then(self, later: Self) -> Self {
        let first_wrong = if self.wrong == NEVER { later } else { self };
        Self { alarm: self.alarm.min(later.alarm), end: later.end, ..first_wrong }
    }
}

#[derive(Debug, Default)]
pub struct History {
    fates: Vec<Fate>,
    /// A run and the one that it joins. That one is still going then, so its own join is later.
    joins: Vec<(u32, u32)>,
    numbers: Vec<u64>,
}

impl History {
    pub fn clear(&mut self) {
        self.fates.clear();
        self.joins.clear();
        self.numbers.clear();
    }

    #[inline(always)]
    pub fn begin(&mut self, until: u32) -> Run {
        self.fates.push(Fate::UNSEEN);
        Run { id: self.fates.len() as u32 - 1, until }
    }

    /// Notes what a run shows. It goes on under a new id, since the trials that join it later have
    /// not seen this.
    #[inline(always)]
    pub fn show(&mut self, run: &mut Run, shown: Fate) {
        let rest = self.begin(run.until);
        self.fates[run.id as usize] = shown;
        self.joins.push((run.id, rest.id));
        *run = rest;
    }

    #[inline(always)]
    pub fn finish(&mut self, run: Run, fate: Fate) {
        self.fates[run.id as usize] = fate;
    }

    #[inline(always)]
    pub fn end(&mut self, run: Run, end: End) {
        self.finish(run, Fate { end, ..Fate::UNSEEN });
    }

    /// Two runs have the same error in the same cycle, so one of them is enough.
    #[inline(always)]
    pub fn join(&mut self, run: Run, into: &mut Run) {
        self.joins.push((run.id, into.id));
        into.until = into.until.max(run.until);
    }

    /// Keeps the errors of the workload's numbers, and returns their place.
    pub fn keep_numbers(&mut self, errors: impl Iterator<Item = u64>) -> u32 {
        let place = self.numbers.len() as u32;
        self.numbers.extend(errors);
        place
    }

    /// The errors that were kept at a place, followed by others.
    pub fn numbers(&self, place: u32) -> &[u64] {
        &self.numbers[place as usize..]
    }

    /// Follows the joins, once all runs have ended or joined another.
    pub fn resolve(&mut self) {
        for &(run, joined) in self.joins.iter().rev() {
            self.fates[run as usize] = self.fates[run as usize].then(self.fates[joined as usize]);
        }
    }

    #[inline(always)]
    pub fn fate(&self, id: u32) -> Fate {
        self.fates[id as usize]
    }
}
