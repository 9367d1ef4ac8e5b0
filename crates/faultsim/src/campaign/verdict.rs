//! How the trials of one fault end, in one tile.

use std::collections::VecDeque;

use crate::Outcome;
use crate::kernel::Row;
use crate::results::{Latency, Magnitude};

#[derive(Clone, Debug)]
pub struct Verdict {
    /// An output was wrong within the horizon.
    pub wrong: Row,
    /// An alarm was raised, and not too late.
    pub alarmed: Row,
    /// The state differed at the horizon.
    pub differs_at_end: Row,
    /// Lanes with a wrong output, and the last step in which an alarm is in time for them.
    deadlines: VecDeque<(u64, Box<Row>)>,
    pub latency: Latency,
    pub magnitudes: Vec<Magnitude>,
}

impl Verdict {
    pub fn new(numbers: usize) -> Self {
        Self {
            wrong: Row::ZERO,
            alarmed: Row::ZERO,
            differs_at_end: Row::ZERO,
            deadlines: VecDeque::new(),
            latency: Latency::default(),
            magnitudes: vec![Magnitude::default(); numbers],
        }
    }

    /// Notes the lanes whose first wrong output is in this step. An alarm has `grace` more steps.
    #[inline(always)]
    pub fn see_wrong(&mut self, lanes: Row, step: u64, grace: u64) {
        self.wrong |= lanes;
        self.latency.add(step, lanes.count());
        if grace > 0 && lanes.any() {
            self.deadlines.push_back((step + grace, Box::new(lanes)));
        }
    }

    /// Notes this step's alarms, and drops from `alive` the lanes whose outcome is known. An alarm
    /// alone ends no trial, since it still matters whether an output goes wrong.
    #[inline(always)]
    pub fn settle(&mut self, alarms: Row, step: u64, grace: u64, alive: &mut Row) {
        self.alarmed |= alarms & *alive;
        *alive &= !(self.wrong & (self.alarmed | Row::splat(grace == 0)));
        if let Some((_, late)) = self.deadlines.pop_front_if(|(last, _)| *last <= step) {
            *alive &= !*late;
        }
    }

    /// For a lane that waits for an alarm, the last step in which that is in time.
    pub fn deadline(&self, lane: usize) -> Option<u64> {
        self.deadlines.iter().find(|(_, lanes)| lanes.get(lane)).map(|&(last, _)| last)
    }

    pub fn lanes(&self, outcome: Outcome) -> Row {
        let quiet = !self.wrong & !self.alarmed;
        match outcome {
            Outcome::Failure => self.wrong & !self.alarmed,
            Outcome::Caught => self.wrong & self.alarmed,
            Outcome::AlarmOnly => !self.wrong & self.alarmed,
            Outcome::Latent => quiet & self.differs_at_end,
            Outcome::Masked => quiet & !self.differs_at_end,
        }
    }
}
