//! Running one tile's trials for many faults.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::group::{Cycle, GROUP_RUNS, Group, Scratch, Step};
use super::locked;
use super::plan::Plan;
use super::schedule::{Tile, Use};
use super::stimulus::Stimulus;
use super::verdict::Verdict;
use super::warm_up::warm_up;
use crate::Error;
use crate::kernel::{BLOCK_LANES, Machine, Narrow, ROW_LANES, Row, Strike, Struck};

/// A batch starts with as many faults as could each have this many differing flip-flops.
const ROWS_PER_FAULT: usize = 8;
/// When threads share the groups of a step, each takes about so many pieces.
const PIECES_PER_THREAD: usize = 8;

/// Runs tiles, for any number of threads at once.
pub struct Runner<'a> {
    plan: &'a Plan<'a>,
    /// The bytes that the faulty states of one tile may take.
    allowance: usize,
    /// How many faults are simulated together. It halves when they pass the allowance.
    batch: AtomicUsize,
    /// The tiles under way. Threads that have none help with those of others.
    running: AtomicUsize,
    /// Memory that is not in use, kept since fresh pages are slow.
    scratch: Mutex<Vec<Scratch<'a>>>,
    machines: Mutex<Vec<Machine<'a>>>,
}

/// What a tile has found.
pub struct Found {
    /// One for each fault.
    pub verdicts: Vec<Verdict>,
    /// How many rows have differed, as a measure of work.
    pub rows: u64,
}

/// Running only the first steps of some of a tile's trials, for the replay engine.
pub struct Launch<'l> {
    pub present: Row,
    pub steps: u64,
    /// Is given each fault that has trials left after those, by its index.
    pub take_over: &'l mut dyn FnMut(usize, &Verdict, Unfinished),
}

/// The trials of one fault that go on.
#[derive(Default)]
pub struct Unfinished {
    /// Each flip-flop that differs, with the lanes in which it does.
    pub wrong_flip_flops: Vec<(u32, Row)>,
}

/// A tile under way.
struct Task<'t, 'a, 'l> {
    tile: &'t Tile,
    stimulus: Stimulus<'a>,
    good: Machine<'a>,
    launch: Option<Launch<'l>>,
}

impl<'a> Runner<'a> {
    pub fn new(plan: &'a Plan, allowance: usize) -> Self {
        Self {
            plan,
            allowance,
            batch: (allowance / (ROWS_PER_FAULT * size_of::<Row>())).max(1).into(),
            running: 0.into(),
            scratch: Mutex::default(),
            machines: Mutex::default(),
        }
    }

    /// Runs the faults of these sites to the end of their trials.
    pub fn run(&self, tile: &Tile, sites: &[usize]) -> Result<Found, Error> {
        self.run_in_batches(tile, sites, None)
    }

    /// Starts the faults of these sites, and returns their verdicts so far.
    pub fn launch(
        &self,
        tile: &Tile,
        sites: &[usize],
        launch: Launch,
    ) -> Result<Vec<Verdict>, Error> {
        Ok(self.run_in_batches(tile, sites, Some(launch))?.verdicts)
    }

    fn run_in_batches(
        &self,
        tile: &Tile,
        sites: &[usize],
        launch: Option<Launch>,
    ) -> Result<Found, Error> {
        let plan = self.plan;
        let blank = Verdict::new(plan.observation.numbers.len());
        let mut found = Found { verdicts: vec![blank.clone(); sites.len()], rows: 0 };
        if sites.is_empty() {
            return Ok(found);
        }
        self.running.fetch_add(1, Relaxed);
        let mut stimulus = Stimulus::new(&plan.schedule, tile, &[], plan.options.instructions);
        if let Some(launch) = &launch {
            stimulus.present = launch.present;
        }
        let spare = locked(&self.machines).pop();
        let good =
            spare.unwrap_or_else(|| Machine::new(&plan.program, 1, plan.options.instructions));
        let mut task = Task { tile, stimulus, good, launch };

        let mut done = 0;
        for own in sites.chunk_by(|&a, &b| plan.part_of(a) == plan.part_of(b)) {
            let part = plan.part_of(own[0]);
            let in_parallel = task.launch.is_none() && self.has_idle_threads();
            let state = warm_up(plan, part, tile, in_parallel)?;
            task.good.part = &plan.program.parts[part];
            task.stimulus.drawn = &task.good.part.inputs;
            let end = done + own.len();
            while done < end {
                let batch = done..end.min(done + self.batch.load(Relaxed));
                let verdicts = &mut found.verdicts[batch.clone()];
                for (&(flip_flop, _), row) in task.good.part.updates.iter().zip(&state) {
                    task.good.values[flip_flop as usize] = *row;
                }
                if let Some(rows) =
                    self.run_batch(&mut task, done, &sites[batch.clone()], verdicts)?
                {
                    found.rows += rows;
                    done = batch.end;
                } else {
                    self.batch.fetch_min(batch.len() / 2, Relaxed);
                    locked(&self.scratch).clear();
                    verdicts.fill(blank.clone());
                }
            }
        }
        locked(&self.machines).push(task.good);
        self.running.fetch_sub(1, Relaxed);
        Ok(found)
    }

    fn has_idle_threads(&self) -> bool {
        self.running.load(Relaxed) < rayon::current_num_threads()
    }

    /// Runs the faults from the index `first` on, and returns how many rows have differed. `None`
    /// means that it gave up, since the faulty states outgrew the allowance.
    fn run_batch(
        &self,
        task: &mut Task,
        first: usize,
        sites: &[usize],
        verdicts: &mut [Verdict],
    ) -> Result<Option<u64>, Error> {
        let Task { tile, stimulus, good, launch } = task;
        let plan = self.plan;
        let progress = &plan.options.progress;
        let mut groups = Vec::new();
        for (index, verdicts) in verdicts.chunks_mut(GROUP_RUNS).enumerate() {
            let sites = &sites[index * GROUP_RUNS..][..verdicts.len()];
            let first = first + index * GROUP_RUNS;
            groups.push(Group::new(plan, first, sites, verdicts, &good.values, stimulus.present));
        }
        let shared = second_faults(plan, tile);
        // A single fault must run, whatever it takes.
        let allowance = if sites.len() == 1 { usize::MAX } else { self.allowance };
        let steps = launch.as_ref().map_or(plan.steps().end, |launch| launch.steps);
        // The replay engine counts its own progress.
        let progress_per_step = if launch.is_some() { 0 } else { sites.len() as u64 };

        let is_narrow = stimulus.present.find(true, BLOCK_LANES) == ROW_LANES;
        let mut inputs = vec![Row::ZERO; good.part.inputs.len()];
        let mut rows = 0;
        let mut step = 0;
        while step < steps && !groups.is_empty() {
            stimulus.inputs(step as i64, &mut inputs)?;
            for (&input, row) in good.part.inputs.iter().zip(&inputs) {
                good.values[input as usize] = *row;
            }
            good.evaluate();
            let going_on = stimulus.lanes_with_inputs(step + 1);
            let is_last = step + 1 == plan.schedule.horizon;
            let some_end = going_on != stimulus.present;
            let cycle = Cycle {
                plan,
                first_trial: tile.trials.start,
                step,
                good: &good.values,
                closing: if is_last {
                    Some(stimulus.present)
                } else {
                    some_end.then_some(stimulus.present & !going_on)
                },
                going_on,
                is_narrow,
                shared: &shared,
            };
            if !self.step(&mut groups, &cycle, allowance, launch.is_none()) {
                return Ok(None);
            }
            rows += groups.iter_mut().map(Group::take_row_count).sum::<u64>();
            groups.retain(|group| !group.is_over(&shared));
            good.clock();
            progress.advance(progress_per_step)?;
            step += 1;
        }
        progress.advance((steps - step).saturating_mul(progress_per_step))?;
        if let Some(launch) = launch {
            let state = good.rows(plan.program.state());
            groups.iter().for_each(|group| group.hand_over(plan, state, launch.take_over));
        }
        Ok(Some(rows))
    }

    /// Takes all groups through a cycle, unless they pass the allowance.
    fn step(&self, groups: &mut [Group], cycle: &Cycle, allowance: usize, may_share: bool) -> bool {
        let bytes = AtomicUsize::new(groups.iter().map(Group::bytes).sum());
        let step_all = |groups: &mut [Group]| {
            let spare = locked(&self.scratch).pop();
            let mut scratch = spare.unwrap_or_else(|| Scratch::new(self.plan));
            let fits = groups.iter_mut().all(|group| {
                let before = group.bytes();
                let step = Step(group, cycle, &mut scratch);
                match cycle.is_narrow {
                    true => self.plan.options.instructions.run(Narrow(step)),
                    false => self.plan.options.instructions.run(step),
                }
                let grown = group.bytes() - before;
                bytes.fetch_add(grown, Relaxed) + grown + scratch.differences.bytes() <= allowance
            });
            locked(&self.scratch).push(scratch);
            fits
        };
        if may_share && self.has_idle_threads() && groups.len() > 1 {
            let pieces = PIECES_PER_THREAD * rayon::current_num_threads();
            groups.par_chunks_mut(groups.len().div_ceil(pieces)).all(step_all)
        } else {
            step_all(groups)
        }
    }
}

/// The second fault of each of a tile's trials, if the plan has any.
fn second_faults(plan: &Plan, tile: &Tile) -> Struck {
    let mut struck = Struck { strikes: Vec::new(), lanes: vec![Row::ONES] };
    let count = plan.second_faults.len() as u64;
    if count == 0 {
        return struck;
    }
    // Taking them in turn from a random start tries as many different ones as there are trials.
    let start = plan.schedule.stream(Use::SecondFault).draws().below(count);
    for (lane, trial) in tile.trials.clone().enumerate() {
        if (lane as u64) < count {
            let (value, effect) = plan.second_faults[((start + trial) % count) as usize];
            struck.strikes.push(Strike { value, runs: 0, effect, lanes: lane as u32 + 1 });
            struck.lanes.push(Row::ZERO);
        }
        struck.lanes[1 + lane % count as usize].set(lane);
    }
    struck
}
