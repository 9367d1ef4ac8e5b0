//! The trials of a look, in the order of their injection cycles.

use std::ops::Range;

use crate::campaign::schedule::Schedule;

/// A trial is called by its *place* in this order, which is the same for all sites.
#[derive(Debug)]
pub enum TrialOrder {
    /// One trial in each cycle, in the order of their numbers.
    EveryCycle { trials: Range<u64>, first_cycle: u64 },
    /// The cycle and the number of each. Both fit, by the limits on cycles and on trials.
    Sampled(Vec<(u32, u32)>),
}

impl TrialOrder {
    pub fn new(schedule: &Schedule, look: usize) -> Self {
        let trials = schedule.own_trials(look);
        let cycle = |trial| schedule.injection_cycle(&schedule.looks[look], trial);
        if schedule.is_exhaustive && schedule.steps.is_none() {
            return Self::EveryCycle { first_cycle: cycle(trials.start), trials };
        }
        let mut pairs: Vec<_> = trials.map(|trial| (cycle(trial) as u32, trial as u32)).collect();
        pairs.sort_unstable();
        Self::Sampled(pairs)
    }

    pub fn len(&self) -> u32 {
        match self {
            Self::EveryCycle { trials, .. } => (trials.end - trials.start) as u32,
            Self::Sampled(pairs) => pairs.len() as u32,
        }
    }

    /// The injection cycle and the number of the trial at a place.
    #[inline(always)]
    pub fn trial(&self, place: u32) -> (u64, u64) {
        match self {
            Self::EveryCycle { trials, first_cycle } => {
                (first_cycle + u64::from(place), trials.start + u64::from(place))
            }
            Self::Sampled(pairs) => {
                let (cycle, number) = pairs[place as usize];
                (cycle.into(), number.into())
            }
        }
    }

    #[inline(always)]
    pub fn cycle(&self, place: u32) -> u64 {
        self.trial(place).0
    }

    /// The lowest number of the trials at some places.
    pub fn lowest_trial(&self, places: Range<u32>) -> u64 {
        match self {
            Self::EveryCycle { .. } => self.trial(places.start).1,
            Self::Sampled(_) => places.map(|place| self.trial(place).1).min().unwrap_or(u64::MAX),
        }
    }

    /// How many trials are injected before a cycle.
    pub fn before(&self, cycle: u64) -> u32 {
        match self {
            Self::EveryCycle { first_cycle, .. } => {
                cycle.saturating_sub(*first_cycle).min(self.len().into()) as u32
            }
            Self::Sampled(pairs) => {
                pairs.partition_point(|&(own, _)| u64::from(own) < cycle) as u32
            }
        }
    }

    /// The first of some places whose trial is not injected before a cycle, or else their end.
    #[inline(always)]
    pub fn before_within(&self, cycle: u64, places: Range<u32>) -> u32 {
        match self {
            Self::EveryCycle { .. } => self.before(cycle).clamp(places.start, places.end),
            Self::Sampled(pairs) => {
                let own = &pairs[places.start as usize..places.end as usize];
                places.start + own.partition_point(|&(own, _)| u64::from(own) < cycle) as u32
            }
        }
    }
}
