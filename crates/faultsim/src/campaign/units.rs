//! The tile engine's units of work: sharing them among threads, and counting what they find.

use std::ops::Range;
use std::sync::Mutex;

use base::Diagnostic;
use rayon::prelude::*;

use super::plan::{Distinct, Injection, Plan};
use super::schedule::Tile;
use super::tile::Runner;
use super::verdict::Verdict;
use super::{Checkpoint, Save, locked};
use crate::kernel::{Row, Transition};
use crate::results::Tally;
use crate::{Error, Outcome};

/// A unit is one tile of trials for one chunk of so many sites. Stored checkpoints depend on it.
const CHUNK_SITES: usize = 1 << 17;

pub struct Units<'a> {
    plan: &'a Plan<'a>,
    runner: Runner<'a>,
    /// How many can run at once.
    workers: usize,
}

/// What the workers of a look share.
struct Shared<'s, 'f> {
    /// The units that nobody has taken.
    untaken: Range<u64>,
    checkpoint: &'s mut Checkpoint,
    save: &'s mut Save<'f>,
}

impl<'a> Units<'a> {
    /// Shares the memory: a worker needs room for its tile, and for its faulty states.
    pub fn new(plan: &'a Plan<'a>) -> Result<Self, Error> {
        let limit = usize::try_from(plan.options.memory_limit).unwrap_or(usize::MAX);
        let sites = plan.injections.len();
        let program = &plan.program;
        let common = 2 * sites * size_of::<Tally>() + 64 * program.value_count();
        let rows = program.value_count() + 2 * program.next.len() + 64 * program.inputs().len();
        let each = rows * size_of::<Row>()
            + plan.transitions.iter().map(Transition::bytes).max().unwrap_or(0)
            + sites.min(CHUNK_SITES) * size_of::<Verdict>();
        // Faulty states get at least as much as the rest of a tile, or batches would be tiny.
        let workers = (limit.saturating_sub(common) / (2 * each)).min(rayon::current_num_threads());
        if workers == 0 {
            let needed = (common + 2 * each).div_ceil(1_000_000);
            let problem = format!("the campaign needs a memory limit of at least {needed} MB");
            let help = "raise the limit, or choose fewer sites";
            return Err(Error::Limit(Diagnostic::new(problem).with_help(help)));
        }
        let allowance = (limit - common) / workers - each;
        Ok(Self { plan, runner: Runner::new(plan, allowance), workers })
    }

    /// Runs what is left of the checkpoint's look, for the sites that are open.
    pub fn run_look(
        &self,
        is_open: &[bool],
        checkpoint: &mut Checkpoint,
        save: &mut Save,
    ) -> Result<(), Error> {
        let plan = self.plan;
        let look = checkpoint.look;
        let chunk = |first: usize| {
            let sites = first..is_open.len().min(first + CHUNK_SITES);
            plan.distinct(sites.filter(|&site| is_open[site]))
        };
        let chunks: Vec<_> = (0..is_open.len()).step_by(CHUNK_SITES).map(chunk).collect();
        // Units are numbered chunk by chunk. Within a chunk, the last tile is the first unit, since
        // late tiles warm up longest and should not be left to the end.
        let tiles = plan.schedule.tile_count(look);
        let chunk_of = |unit: u64| &chunks[(unit / tiles) as usize];
        let tile_of = |unit: u64| plan.schedule.tile(look, tiles - 1 - unit % tiles);
        let all_units = 0..tiles * chunks.len() as u64;

        let left = all_units.clone().filter(|&unit| !checkpoint.is_done(unit));
        let faults: u64 = left.map(|unit| chunk_of(unit).faults.len() as u64).sum();
        plan.options.progress.start(faults.saturating_mul(plan.steps().end));

        let shared = Mutex::new(Shared { untaken: all_units, checkpoint, save });
        let take_unit = || {
            let Shared { untaken, checkpoint, .. } = &mut *locked(&shared);
            untaken.find(|&unit| !checkpoint.is_done(unit))
        };
        (0..self.workers).into_par_iter().with_max_len(1).try_for_each(|_| {
            while let Some(unit) = take_unit() {
                let chunk = chunk_of(unit);
                let tile = tile_of(unit);
                let found = self.runner.run(&tile, &chunk.faults)?;
                let Shared { checkpoint, save, .. } = &mut *locked(&shared);
                self.count(chunk, &tile, &found.verdicts, &mut checkpoint.tallies);
                checkpoint.finish_unit(unit, if plan.schedule.lengthens { found.rows } else { 0 });
                save(checkpoint);
            }
            Ok(())
        })
    }

    fn count(&self, chunk: &Distinct, tile: &Tile, verdicts: &[Verdict], tallies: &mut [Tally]) {
        let schedule = &self.plan.schedule;
        let first = tile.trials.start;
        for &(site, fault) in &chunk.sites {
            let tally = &mut tallies[site];
            let verdict = &verdicts[fault];
            tally.trials += tile.trials.end - first;
            tally.add_wrong_outputs(&verdict.latency, &verdict.magnitudes);
            let injection = &self.plan.injections[site];
            if self.plan.follows_failures(injection) {
                tally.add_persistent(&(verdict.wrong & verdict.differs_at_end));
            } else if matches!(injection, Injection::Scrubbed { .. }) {
                tally.add_persistent(&verdict.wrong);
            }
            for outcome in Outcome::ALL.into_iter().filter(|&o| o != Outcome::Masked) {
                let lanes = verdict.lanes(outcome);
                tally.add_lanes(outcome, &lanes, first);
                let trials = || lanes.lanes().map(|lane| first + lane as u64);
                if outcome == Outcome::Failure && !tally.failures_over_time.is_empty() {
                    for trial in trials() {
                        let cycle = schedule.injection_cycle(&tile.look, trial);
                        tally.failures_over_time[schedule.period_of(cycle)] += 1;
                    }
                }
                if let Some(outcomes) = &self.plan.outcomes {
                    locked(outcomes).extend(trials().map(|trial| (site, trial, outcome)));
                }
            }
        }
    }
}
