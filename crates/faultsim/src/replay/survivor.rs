//! What one stretch hands on to the next. The serialised form is part of stored checkpoints.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::pack::Lane;

/// How far the tail of a batch of sites has come. All trials that start before it are counted, or
/// wait on its survivors.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tail {
    pub sites: Range<usize>,
    /// The next to go through.
    pub stretch: u64,
    /// As in [`Budget`](super::budget::Budget).
    pub credit: i64,
    pub survivors: Vec<Survivor>,
}

/// Trials of one site that have seen the same so far, and whose injections follow each other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trials {
    pub site: u32,
    /// Their places in the [`TrialOrder`](super::order::TrialOrder).
    pub places: Range<u32>,
    pub seen: Seen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Seen {
    Nothing,
    Alarm,
    /// A wrong output, for which an alarm is in time up to this cycle.
    Wrong(u32),
}

/// An error at the start of a stretch, and the trials that have led to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Survivor {
    /// Its [error](super::wrong).
    pub flip_flops: Vec<u32>,
    /// As in [`Run`](super::history::Run).
    pub until: u32,
    pub is_asleep: bool,
    /// Whether all its trials have seen an alarm.
    pub is_alarmed: bool,
    /// Whether one of them has seen a wrong output, and waits for an alarm.
    pub has_deadline: bool,
    pub trials: Vec<Trials>,
}

impl Survivor {
    /// One without trials so far.
    pub(super) fn new(flip_flops: Vec<u32>, lane: Lane, is_asleep: bool) -> Self {
        Self {
            flip_flops,
            until: lane.run.until,
            is_asleep,
            is_alarmed: lane.is_alarmed,
            has_deadline: false,
            trials: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, trials: Trials) {
        self.has_deadline |= matches!(trials.seen, Seen::Wrong(_));
        match self.trials.last_mut() {
            Some(last)
                if (last.site, last.places.end, last.seen)
                    == (trials.site, trials.places.start, trials.seen) =>
            {
                last.places.end = trials.places.end;
            }
            _ => self.trials.push(trials),
        }
    }

    /// Adds trials that have no deadline. The shorter list is the one that is copied, so an error
    /// that lasts does not pay for its trials in every stretch.
    pub fn add_all(&mut self, mut trials: Vec<Trials>) {
        if trials.len() > self.trials.len() {
            std::mem::swap(&mut trials, &mut self.trials);
        }
        self.trials.append(&mut trials);
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.flip_flops[..])
            + self.trials.capacity() * size_of::<Trials>()
    }
}
