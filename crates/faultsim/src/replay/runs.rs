//! All runs of one stretch, on their way through its cycles.
//!
//! A run is in one of four places. An error of one flip-flop is among the [`Singles`], and a
//! larger one at rest among the [`Sleepers`]: both cost nothing until their forecast says that they
//! change. One cell of a memory is [`Resting`] until it is accessed. Any other has a lane in a [`Pack`], and is simulated in every cycle.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::budget::{Budget, ROW_WORK, RUN_WORK};
use super::forecast::Forecaster;
use super::history::{End, History, Run};
use super::pack::{Lane, Pack};
use super::packs::Packs;
use super::resting::{Resting, WrongCell};
use super::singles::{Rest, Singles};
use super::sleepers::{Sleeper, Sleepers, hash};
use super::stretch::{STRETCH_CYCLES, Stretch};
use super::survivor::Survivor;
use super::{Engine, Stop, wrong};
use crate::campaign::locked;
use crate::kernel::Stepper;

/// The cycles between two looks at the errors in the packs, to merge them and to pack them anew.
const LOOK_CYCLES: usize = 32;
/// An error goes to sleep once it was the same at so many further looks. A forecast costs as much
/// as some hundred cycles in a lane, so it does not pay for a short rest.
const LOOKS_BEFORE_SLEEP: u16 = 2;
/// With memories, errors grow so large that a look can take longer than many cycles. So the next waits
/// until the packs have done so many times its work.
const WORK_BETWEEN_LOOKS: u64 = 4;
/// With fewer packs, sharing one cycle among threads costs more than it gains.
const PACKS_TO_SHARE: usize = 16;

pub struct Runs<'a> {
    engine: &'a Engine<'a>,
    pub stretch: Stretch<'a>,
    pub history: History,
    pub forecaster: Forecaster<'a>,
    pub singles: Singles<'a>,
    sleepers: Sleepers,
    resting: Resting<'a>,
    packs: Packs<'a>,
    /// One for each thread that has helped.
    steppers: Mutex<Vec<Stepper>>,
    /// Errors that come from outside, at each offset.
    entering: Vec<Vec<(Run, Range<u32>)>>,
    entering_bits: Vec<u32>,
    /// The runs of the packs at a look, each with its range of `unpacked_bits`.
    unpacked: Vec<(Lane, Range<u32>)>,
    unpacked_bits: Vec<u32>,
    by_hash: FxHashMap<u64, u32>,
    /// A list of single errors, kept for its memory.
    list: Vec<(u32, Run)>,
    /// The same, of cells.
    cells: Vec<(WrongCell, Run)>,
    /// The offset of the last look, and its work.
    last_look: (usize, u64),
    /// Since the last look: the work in packs.
    awake_work: u64,
    /// In this stretch: the work of the sleepers' forecasts.
    pub sleep_work: u64,
}

impl<'a> Runs<'a> {
    pub fn new(engine: &'a Engine<'a>) -> Self {
        Self {
            engine,
            stretch: Stretch::new(engine),
            history: History::default(),
            forecaster: Forecaster::new(engine),
            singles: Singles::new(engine),
            sleepers: Sleepers::new(),
            resting: Resting::new(&engine.recording.traffic),
            packs: Packs::new(&engine.program),
            cells: Vec::new(),
            last_look: (0, 0),
            steppers: Mutex::default(),
            entering: vec![Vec::new(); STRETCH_CYCLES],
            entering_bits: Vec::new(),
            unpacked: Vec::new(),
            unpacked_bits: Vec::new(),
            by_hash: FxHashMap::default(),
            list: Vec::new(),
            awake_work: 0,
            sleep_work: 0,
        }
    }

    /// Goes to a stretch, with no runs.
    pub fn start(&mut self, stretch: u64) -> Result<(), Stop> {
        self.history.clear();
        self.singles.start_stretch();
        self.sleepers.start_stretch();
        self.entering_bits.clear();
        self.sleep_work = 0;
        self.last_look.0 = 0;
        Ok(self.stretch.load(stretch)?)
    }

    /// Starts a run of an error that the stretch before has left, and returns its id.
    pub fn resume(&mut self, survivor: &Survivor) -> u32 {
        let run = self.history.begin(survivor.until);
        let error = &survivor.flip_flops[..];
        let lane = Lane { is_alarmed: survivor.is_alarmed, ..Lane::new(run) };
        if let &[flip_flop] = error {
            self.rest(flip_flop, run, 0);
        } else if let Some(cell) = self.only_cell(error) {
            self.resting.keep(cell, run, 0, &self.stretch, &mut self.history);
        } else if !survivor.is_asleep {
            self.packs.add(lane, error);
        } else if !self.sleepers.try_join(lane, error, hash(error), &mut self.history) {
            self.sleepers.add(Sleeper { lane, error: error.to_vec() }, hash(error));
        }
        run.id
    }

    /// Starts a run of an error that is there at the start of an offset, and returns its id.
    pub fn enter(&mut self, error: &[u32], offset: usize, until: u32) -> u32 {
        let run = self.history.begin(until);
        if let &[flip_flop] = error {
            self.rest(flip_flop, run, offset);
        } else if let Some(cell) = self.only_cell(error) {
            self.resting.keep(cell, run, offset, &self.stretch, &mut self.history);
        } else {
            let start = self.entering_bits.len() as u32;
            self.entering_bits.extend_from_slice(error);
            self.entering[offset].push((run, start..self.entering_bits.len() as u32));
        }
        run.id
    }

    #[inline(always)]
    fn only_cell(&self, error: &[u32]) -> Option<WrongCell> {
        match wrong::split(&self.engine.program, error) {
            ([], rest @ [_, _]) => wrong::cells(&self.engine.program, rest).next(),
            _ => None,
        }
    }

    /// Takes all runs to the end of the stretch, and gives each its fate in `history`. Returns the
    /// errors that are left, without their trials.
    pub fn follow(&mut self, budget: &mut Budget) -> Result<Vec<Survivor>, Stop> {
        self.schedule_sleepers(0);
        let length = self.stretch.length;
        for offset in 0..length {
            self.wake_all(offset);
            self.step(offset);
            let next = offset + 1;
            if next % LOOK_CYCLES == 0 && next < length {
                self.engine.plan.options.progress.check()?;
                let is_due = self.awake_work >= WORK_BETWEEN_LOOKS * self.last_look.1;
                if is_due || self.engine.program.memories.is_empty() || next + LOOK_CYCLES >= length
                {
                    self.repack(next, budget)?;
                }
            }
        }
        let survivors = self.collect_survivors();
        self.history.resolve();
        Ok(survivors)
    }

    /// A run's error is one flip-flop from the start of an offset on.
    #[inline(always)]
    fn rest(&mut self, flip_flop: u32, run: Run, offset: usize) {
        let forecast = self.singles.forecast(flip_flop, &self.stretch, &mut self.forecaster);
        let rest = Rest::new(forecast, offset, self.engine.needs_lane_if_wrong);
        match rest.fate {
            Some(fate) => self.history.finish(run, fate),
            None => self.singles.keep(flip_flop, run, &rest, &mut self.history),
        }
    }

    /// Gives a lane to each error that needs one from this offset on.
    fn wake_all(&mut self, offset: usize) {
        let cycle = self.stretch.start + offset as u64;
        let mut leaving = std::mem::take(&mut self.list);
        self.singles.take(offset, &mut leaving, &mut self.history);
        self.awake_work += leaving.len() as u64 * RUN_WORK;
        for &(flip_flop, run) in leaving.iter().filter(|(_, run)| u64::from(run.until) >= cycle) {
            match self.singles.moves_to(flip_flop, offset) {
                Some(other) => self.rest(other, run, offset + 1),
                None => self.packs.add(Lane::new(run), &[flip_flop]),
            }
        }
        self.list = leaving;

        self.resting.take(offset, &mut self.cells, &mut self.history);
        self.awake_work += self.cells.len() as u64 * RUN_WORK;
        for &((cell, bits), run) in &self.cells {
            self.packs.add(Lane::new(run), &wrong::of_cell(&self.engine.program, cell, bits));
        }

        while let Some(Sleeper { lane, error }) = self.sleepers.wake(offset) {
            self.packs.add(Lane { unchanged_looks: 0, ..lane }, &error);
        }

        let bits = std::mem::take(&mut self.entering_bits);
        for (run, error) in std::mem::take(&mut self.entering[offset]) {
            self.packs.add(Lane::new(run), part(&bits, &error));
        }
        self.entering_bits = bits;
    }

    /// Takes the packs through the cycle at an offset.
    fn step(&mut self, offset: usize) {
        let mut packs: Vec<_> = self.packs.in_use().collect();
        if packs.is_empty() {
            return;
        }
        let engine = self.engine;
        let cycle = self.stretch.start + offset as u64;
        let good = self.stretch.levels(offset);
        let steppers = &self.steppers;
        let step_some = |packs: &mut [&mut Pack]| {
            let spare = locked(steppers).pop();
            let mut stepper = spare.unwrap_or_else(|| engine.side_by_side.stepper(&engine.program));
            packs.iter_mut().for_each(|pack| pack.step(engine, cycle, good, &mut stepper));
            locked(steppers).push(stepper);
        };
        if packs.len() >= PACKS_TO_SHARE && rayon::current_num_threads() > 1 {
            packs.par_chunks_mut(PACKS_TO_SHARE / 4).for_each(step_some);
        } else {
            step_some(&mut packs);
        }

        let mut singles = std::mem::take(&mut self.list);
        singles.clear();
        self.cells.clear();
        for pack in packs {
            let now = (offset as u16, cycle);
            self.awake_work +=
                pack.conclude(engine, now, good, &mut self.history, &mut singles, &mut self.cells);
        }
        for &(cell, run) in &self.cells {
            self.resting.keep(cell, run, offset + 1, &self.stretch, &mut self.history);
        }
        for &(flip_flop, run) in &singles {
            self.rest(flip_flop, run, offset + 1);
        }
        self.list = singles;
    }

    /// Empties the packs into `unpacked`, with one run for each distinct error that is needed at
    /// this offset and is not asleep already.
    fn unpack_distinct(&mut self, offset: usize) {
        let Self { unpacked, unpacked_bits: bits, by_hash, history, .. } = self;
        unpacked.clear();
        bits.clear();
        by_hash.clear();
        self.packs.unpack(unpacked, bits);
        let cycle = self.stretch.start + offset as u64;
        let mut distinct = 0;
        for index in 0..unpacked.len() {
            let (mut lane, range) = unpacked[index].clone();
            let error = part(bits, &range);
            let hash = hash(error);
            if u64::from(lane.run.until) < cycle
                || self.sleepers.try_join(lane, error, hash, history)
            {
                continue;
            }
            let is_unchanged = lane.signature == hash as u32;
            lane.unchanged_looks = if is_unchanged { lane.unchanged_looks + 1 } else { 0 };
            lane.signature = hash as u32;
            match by_hash.entry(hash) {
                Entry::Occupied(first)
                    if part(bits, &unpacked[*first.get() as usize].1) == error =>
                {
                    unpacked[*first.get() as usize].0.take_in(lane, history);
                }
                entry => {
                    entry.or_insert(distinct as u32);
                    unpacked[distinct] = (lane, range);
                    distinct += 1;
                }
            }
        }
        unpacked.truncate(distinct);
    }

    /// Merges equal errors, lets resting ones sleep, and fills as few packs as possible.
    fn repack(&mut self, offset: usize, budget: &mut Budget) -> Result<(), Stop> {
        let pack_bytes: usize = self.packs.in_use().map(|pack| pack.bytes()).sum();
        self.unpack_distinct(offset);
        let mut unpacked = std::mem::take(&mut self.unpacked);
        let bits = std::mem::take(&mut self.unpacked_bits);

        let own_work = bits.len() as u64 * RUN_WORK / 4;
        let (last_offset, _) = std::mem::replace(&mut self.last_look, (offset, own_work));
        let work = std::mem::take(&mut self.awake_work) + own_work;
        let bytes = pack_bytes + size_of_val(&bits[..]) + self.sleepers.bytes;
        let share = budget.spend(work, (offset - last_offset) as u64, bytes)?;
        if share < 1.0 {
            self.give_up_oldest(&mut unpacked, share, offset);
            self.packs = Packs::new(&self.engine.program);
        }

        for (lane, range) in &unpacked {
            let error = part(&bits, range);
            if lane.unchanged_looks >= LOOKS_BEFORE_SLEEP {
                self.sleepers.add(Sleeper { lane: *lane, error: error.to_vec() }, hash(error));
            } else {
                self.packs.add(*lane, error);
            }
        }
        self.schedule_sleepers(offset);
        self.unpacked = unpacked;
        self.unpacked_bits = bits;
        Ok(())
    }

    /// Keeps the youngest `share` of the runs, and any that is too young to be given up.
    fn give_up_oldest(&mut self, runs: &mut Vec<(Lane, Range<u32>)>, share: f64, offset: usize) {
        runs.sort_by_key(|(lane, _)| lane.run.until);
        let cycle = self.stretch.start + offset as u64;
        let old = runs.partition_point(|(lane, _)| self.engine.may_give_up(lane.run.until, cycle));
        let too_many = runs.len() - (runs.len() as f64 * share) as usize;
        for (lane, _) in runs.drain(..too_many.min(old)) {
            self.history.end(lane.run, End::GivenUp(offset as u16));
        }
    }

    fn schedule_sleepers(&mut self, offset: usize) {
        let before = self.forecaster.rows_evaluated;
        self.sleepers.schedule(self.engine, offset, &self.stretch, &mut self.forecaster);
        self.sleep_work += (self.forecaster.rows_evaluated - before) * ROW_WORK;
    }

    fn collect_survivors(&mut self) -> Vec<Survivor> {
        self.unpack_distinct(self.stretch.length);
        self.singles.take(STRETCH_CYCLES, &mut self.list, &mut self.history);
        self.resting.take(STRETCH_CYCLES, &mut self.cells, &mut self.history);
        let mut survivors = Vec::new();
        let mut survive = |lane: Lane, flip_flops: Vec<u32>, is_asleep: bool| {
            self.history.end(lane.run, End::Survives(survivors.len() as u32));
            survivors.push(Survivor::new(flip_flops, lane, is_asleep));
        };
        for &(flip_flop, run) in &self.list {
            survive(Lane::new(run), vec![flip_flop], false);
        }
        for &((cell, bits), run) in &self.cells {
            survive(Lane::new(run), wrong::of_cell(&self.engine.program, cell, bits).into(), false);
        }
        while let Some(Sleeper { lane, error }) = self.sleepers.wake(STRETCH_CYCLES) {
            survive(lane, error, true);
        }
        for (lane, range) in &self.unpacked {
            let is_asleep = lane.unchanged_looks >= LOOKS_BEFORE_SLEEP;
            survive(*lane, part(&self.unpacked_bits, range).to_vec(), is_asleep);
        }
        survivors
    }
}

fn part<'b>(bits: &'b [u32], range: &Range<u32>) -> &'b [u32] {
    &bits[range.start as usize..range.end as usize]
}
