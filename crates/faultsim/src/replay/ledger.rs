//! From the fate of an error to the outcomes of its trials.

use std::ops::Range;

use super::history::{End, Fate, History, NEVER};
use super::order::TrialOrder;
use super::sums::{LONG_RANGE, Sums};
use super::survivor::{Seen, Survivor, Trials};
use super::{Batch, Engine};
use crate::Outcome;
use crate::campaign::{Checkpoint, locked};
use crate::results::Tally;

/// The counts of a range of sites.
pub struct Ledger<'a> {
    engine: &'a Engine<'a>,
    order: &'a TrialOrder,
    sums: Option<&'a Sums>,
    first_site: usize,
    tallies: Vec<Tally>,
    /// If asked for: the site, the number and the outcome of each trial that is not masked.
    outcomes: Option<Vec<(usize, u64, Outcome)>>,
}

/// Where a trial stands at the end of a stretch.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Ended(Outcome),
    /// Its outcome so far, which is not its last.
    GivenUp(Outcome),
    GoesOn {
        survivor: u32,
        seen: Seen,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Judgement {
    /// Whether the fate's wrong output is the trial's first, and within its horizon.
    goes_wrong: bool,
    standing: Standing,
}

impl<'a> Ledger<'a> {
    pub fn new(batch: &'a Batch<'a>) -> Self {
        let Batch { engine, order, ref sites, .. } = *batch;
        Self {
            engine,
            order,
            sums: batch.sums.as_ref(),
            first_site: sites.start,
            tallies: vec![engine.plan.empty_tally(); sites.len()],
            outcomes: engine.plan.outcomes.is_some().then(Vec::new),
        }
    }

    pub fn add_to(self, checkpoint: &mut Checkpoint) {
        for (sum, part) in checkpoint.tallies[self.first_site..].iter_mut().zip(&self.tallies) {
            sum.merge(part);
        }
        if let Some((all, own)) = self.engine.plan.outcomes.as_ref().zip(self.outcomes) {
            locked(all).extend(own);
        }
    }

    pub fn tally(&mut self, site: usize) -> &mut Tally {
        &mut self.tallies[site - self.first_site]
    }

    /// Counts the trials that a fate in the `stretch` decides, and adds the others to its survivor.
    #[inline(always)]
    pub fn settle(
        &mut self,
        trials: Trials,
        fate: Fate,
        stretch: &Range<u64>,
        history: &History,
        survivors: &mut [Survivor],
    ) {
        let Trials { site, mut places, seen } = trials;
        while !places.is_empty() {
            // Horizons close in the order of the trials, so those with one judgement are a range.
            let judge = |place| self.judge(seen, self.order.cycle(place), fate, stretch);
            let judgement = judge(places.start);
            let mut end = places.end;
            while !self.engine.watches_to_end && judge(end - 1) != judgement {
                end = places.start + (end - places.start) / 2;
            }
            let alike = places.start..end;
            places.start = end;

            if judgement.goes_wrong {
                let cycle = stretch.start + u64::from(fate.wrong);
                self.note_wrong(site as usize, alike.clone(), cycle, history.numbers(fate.numbers));
            }
            match judgement.standing {
                Standing::Ended(Outcome::Masked) => {}
                Standing::Ended(outcome) => self.count(site as usize, alike, outcome),
                Standing::GivenUp(outcome) => self.give_up(site as usize, alike, outcome),
                Standing::GoesOn { survivor, seen } => {
                    survivors[survivor as usize].add(Trials { site, places: alike, seen });
                }
            }
        }
    }

    /// Counts upsets in a cell that nothing reads: each of these trials so many `times`. They are masked
    /// if the cell is `erased` within their horizon, and else latent.
    pub fn settle_unread(
        &mut self,
        site: usize,
        places: Range<u32>,
        erased: Option<u64>,
        times: u32,
    ) {
        let horizon = self.engine.plan.schedule.horizon;
        let in_time = erased.map_or(u64::MAX, |cycle| (cycle + 1).saturating_sub(horizon));
        let latent = places.start..self.order.before_within(in_time, places);
        match self.sums.filter(|_| times != 1) {
            Some(sums) => {
                let counts = sums.in_batches(self.order, latent).map(|count| count * times);
                self.tally(site).add_counts(Outcome::Latent, counts);
            }
            None => (0..times).for_each(|_| self.count(site, latent.clone(), Outcome::Latent)),
        }
    }

    /// The sums, if they are the faster way to count these places.
    #[inline(always)]
    fn sums_for(&self, places: &Range<u32>) -> Option<&'a Sums> {
        self.sums.filter(|_| places.len() >= LONG_RANGE)
    }

    /// The definitions of [`Outcome`], for a trial that was injected in the cycle `injected`.
    #[inline(always)]
    fn judge(&self, seen: Seen, injected: u64, fate: Fate, stretch: &Range<u64>) -> Judgement {
        let cycle = |offset: u16| {
            if offset == NEVER { u64::MAX } else { stretch.start + u64::from(offset) }
        };
        let wrong = cycle(fate.wrong);
        let alarm = cycle(fate.alarm);
        let last_watched = injected + self.engine.plan.schedule.horizon - 1;
        // What remains to be seen of a trial that needs the cycles up to `last`.
        let unless_over =
            |last: u64, seen: Seen, so_far: Outcome, otherwise: Outcome| match fate.end {
                End::Survives(survivor)
                    if last >= stretch.end && stretch.end < self.engine.recording.cycles() =>
                {
                    Standing::GoesOn { survivor, seen }
                }
                End::GivenUp(offset) if last >= cycle(offset) => Standing::GivenUp(so_far),
                _ => Standing::Ended(otherwise),
            };

        let goes_wrong = !matches!(seen, Seen::Wrong(_)) && wrong <= last_watched;
        let deadline = match seen {
            Seen::Wrong(deadline) => Some(u64::from(deadline)),
            _ => goes_wrong.then(|| wrong + self.engine.plan.grace()),
        };
        let is_alarmed = seen == Seen::Alarm || alarm <= deadline.unwrap_or(last_watched);
        let has_vanished =
            matches!(fate.end, End::Vanishes(offset) if cycle(offset) <= last_watched);
        let standing = match deadline {
            Some(_) if is_alarmed => Standing::Ended(Outcome::Caught),
            Some(last) => {
                unless_over(last, Seen::Wrong(last as u32), Outcome::Latent, Outcome::Failure)
            }
            None if is_alarmed => {
                unless_over(last_watched, Seen::Alarm, Outcome::AlarmOnly, Outcome::AlarmOnly)
            }
            None if has_vanished => Standing::Ended(Outcome::Masked),
            None => unless_over(last_watched, Seen::Nothing, Outcome::Latent, Outcome::Latent),
        };
        Judgement { goes_wrong, standing }
    }

    #[inline(always)]
    fn note_wrong(&mut self, site: usize, places: Range<u32>, cycle: u64, numbers: &[u64]) {
        let sums = self.sums_for(&places);
        let tally = &mut self.tallies[site - self.first_site];
        if let Some(sums) = sums.filter(|_| tally.magnitudes.is_empty()) {
            return tally.latency.merge(&sums.latency(self.order, places, cycle));
        }
        for place in places {
            let (injected, trial) = self.order.trial(place);
            tally.latency.add(cycle - injected, 1);
            for (magnitude, &error) in tally.magnitudes.iter_mut().zip(numbers) {
                magnitude.add(trial as usize, error);
            }
        }
    }

    #[inline(always)]
    fn count(&mut self, site: usize, places: Range<u32>, outcome: Outcome) {
        if let Some(sums) = self.sums_for(&places) {
            self.tallies[site - self.first_site]
                .add_counts(outcome, sums.in_batches(self.order, places.clone()));
            if outcome == Outcome::Failure {
                self.place_failures(site, places);
            }
            return;
        }
        for place in places {
            let (injected, trial) = self.order.trial(place);
            self.count_one(site, injected, trial, outcome);
        }
    }

    /// Notes the first of some failures that were counted at once, and their periods.
    fn place_failures(&mut self, site: usize, mut places: Range<u32>) {
        let schedule = &self.engine.plan.schedule;
        let tally = &mut self.tallies[site - self.first_site];
        tally.note_failure(self.order.lowest_trial(places.clone()));
        while !places.is_empty() && !tally.failures_over_time.is_empty() {
            let period = schedule.period_of(self.order.cycle(places.start));
            let end = self.order.before_within(schedule.end_of_period(period), places.clone());
            tally.failures_over_time[period] += u64::from(end - places.start);
            places.start = end;
        }
    }

    #[inline(always)]
    pub fn count_one(&mut self, site: usize, injected: u64, trial: u64, outcome: Outcome) {
        let tally = &mut self.tallies[site - self.first_site];
        tally.add(outcome, trial);
        if outcome == Outcome::Failure && !tally.failures_over_time.is_empty() {
            tally.failures_over_time[self.engine.plan.schedule.period_of(injected)] += 1;
        }
        if let Some(outcomes) = &mut self.outcomes {
            outcomes.push((site, trial, outcome));
        }
    }

    fn give_up(&mut self, site: usize, places: Range<u32>, so_far: Outcome) {
        self.count(site, places.clone(), so_far);
        for place in places {
            let (_, trial) = self.order.trial(place);
            self.tally(site).add_open(so_far, trial);
        }
    }

    /// Gives up all trials of an error.
    pub fn give_up_survivor(&mut self, survivor: Survivor) {
        for Trials { site, places, seen } in survivor.trials {
            let so_far = if seen == Seen::Alarm { Outcome::AlarmOnly } else { Outcome::Latent };
            self.give_up(site as usize, places, so_far);
        }
    }
}
