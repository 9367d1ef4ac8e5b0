//! One thread's way through successive stretches.

use std::ops::Range;

use super::budget::Budget;
use super::history::{End, NEVER};
use super::inject::Injector;
use super::ledger::Ledger;
use super::runs::Runs;
use super::survivor::{Survivor, Trials};
use super::{Batch, Stop};
use crate::campaign::tile::Runner;

pub struct Pass<'a> {
    batch: &'a Batch<'a>,
    pub budget: Budget,
    pub ledger: Ledger<'a>,
    /// The errors at the start of the next stretch.
    pub survivors: Vec<Survivor>,
}

/// A thread's working memory.
pub struct Workspace<'a> {
    runs: Runs<'a>,
    tiles: Runner<'a>,
    /// The trials that start in the stretch, each with the id of its run.
    started: Vec<(Trials, u32)>,
}

impl<'a> Workspace<'a> {
    pub fn new(batch: &'a Batch<'a>) -> Self {
        let engine = batch.engine;
        let tiles = Runner::new(engine.plan, engine.limits.launch_bytes);
        Self { runs: Runs::new(engine), tiles, started: Vec::new() }
    }
}

impl<'a> Pass<'a> {
    pub fn new(batch: &'a Batch<'a>, budget: Budget, survivors: Vec<Survivor>) -> Self {
        let ledger = Ledger::new(batch);
        Self { batch, budget, ledger, survivors }
    }

    /// Follows the survivors through some stretches, and with `injects` also the trials that start
    /// in those.
    pub fn go(
        &mut self,
        stretches: Range<u64>,
        injects: bool,
        workspace: &mut Workspace<'a>,
    ) -> Result<(), Stop> {
        for stretch in stretches {
            if injects || !self.survivors.is_empty() {
                self.stretch(stretch, injects, workspace)?;
            }
            self.batch.engine.plan.options.progress.advance(injects.into())?;
        }
        Ok(())
    }

    fn stretch(
        &mut self,
        number: u64,
        injects: bool,
        space: &mut Workspace<'a>,
    ) -> Result<(), Stop> {
        let Workspace { runs, tiles, started } = space;
        runs.start(number)?;
        let earlier = std::mem::take(&mut self.survivors);
        let resumed: Vec<_> = earlier.iter().map(|survivor| runs.resume(survivor)).collect();
        if injects {
            Injector { batch: self.batch, runs, tiles, ledger: &mut self.ledger, started }
                .inject()?;
        }
        self.survivors = runs.follow(&mut self.budget)?;

        for (survivor, id) in earlier.into_iter().zip(resumed) {
            self.settle_survivor(survivor, id, runs);
        }
        let cycles = runs.stretch.start..runs.stretch.end();
        for (trials, id) in started.drain(..) {
            let fate = runs.history.fate(id);
            self.ledger.settle(trials, fate, &cycles, &runs.history, &mut self.survivors);
        }
        self.survivors.retain(|survivor| !survivor.trials.is_empty());
        self.keep_within_budget(runs.sleep_work, &cycles)
    }

    fn settle_survivor(&mut self, survivor: Survivor, id: u32, runs: &Runs) {
        let engine = self.batch.engine;
        let fate = runs.history.fate(id);
        let cycles = runs.stretch.start..runs.stretch.end();
        let nothing_ends = engine.watches_to_end
            && cycles.end < engine.recording.cycles()
            && !survivor.has_deadline;
        let nothing_shows = fate.wrong == NEVER && (fate.alarm == NEVER || survivor.is_alarmed);
        match fate.end {
            End::Survives(later) if nothing_ends && nothing_shows => {
                self.survivors[later as usize].add_all(survivor.trials);
            }
            _ => {
                for trials in survivor.trials {
                    self.ledger.settle(trials, fate, &cycles, &runs.history, &mut self.survivors);
                }
            }
        }
    }

    /// Gives up the oldest sleepers if they are too much work, and then the oldest errors of any
    /// kind if they take too much memory.
    fn keep_within_budget(&mut self, sleep_work: u64, cycles: &Range<u64>) -> Result<(), Stop> {
        let share = self.budget.spend_asleep(sleep_work, cycles.end - cycles.start)?;
        self.give_up_oldest(share, cycles.end, |survivor| survivor.is_asleep.into());
        let bytes = self.survivors.iter().map(Survivor::bytes).sum();
        let share = self.budget.share_that_fits(bytes)?;
        self.give_up_oldest(share, cycles.end, Survivor::bytes);
        Ok(())
    }

    /// Keeps the youngest errors that have this `share` of the summed `cost`.
    fn give_up_oldest(&mut self, share: f64, cycle: u64, cost: fn(&Survivor) -> usize) {
        if share >= 1.0 {
            return;
        }
        self.survivors.sort_by_key(|survivor| survivor.until);
        let total: usize = self.survivors.iter().map(cost).sum();
        let mut excess = total - (total as f64 * share) as usize;
        let engine = self.batch.engine;
        let goes = |survivor: &mut Survivor| {
            let goes =
                excess > 0 && cost(survivor) > 0 && engine.may_give_up(survivor.until, cycle);
            if goes {
                excess = excess.saturating_sub(cost(survivor));
            }
            goes
        };
        for survivor in self.survivors.extract_if(.., goes) {
            self.ledger.give_up_survivor(survivor);
        }
    }
}
