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
use crate::kernel::{Machine, Row, Strike, Struck};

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

impl<'a> Runner<'a> {
    pub fn new(plan: &'a Plan, allowance: usize) -> Self {
        let batch = (allowance / (8 * size_of::<Row>())).max(1).into();
        let (scratch, machines) = Default::default();
        Self { plan, allowance, batch, running: 0.into(), scratch, machines }
    }

    /// The verdicts of these sites' faults.
    pub fn run(&self, tile: &Tile, sites: &[usize]) -> Result<Vec<Verdict>, Error> {
        let plan = self.plan;
        self.running.fetch_add(1, Relaxed);
        let mut stimulus = Stimulus::new(&plan.schedule, tile, plan.options.instructions);
        let state = warm_up(plan, tile, self.has_idle_threads())?;
        let spare = locked(&self.machines).pop();
        let mut good =
            spare.unwrap_or_else(|| Machine::new(&plan.program, 1, plan.options.instructions));

        let blank = Verdict::new(plan.observation.numbers.len());
        let mut verdicts = vec![blank.clone(); sites.len()];
        let mut done = 0;
        while done < sites.len() {
            let batch = done..sites.len().min(done + self.batch.load(Relaxed));
            good.rows_mut(plan.program.state()).copy_from_slice(&state);
            if self.run_batch(
                tile,
                &sites[batch.clone()],
                &mut verdicts[batch.clone()],
                &mut stimulus,
                &mut good,
            )? {
                done = batch.end;
            } else {
                self.batch.fetch_min(batch.len() / 2, Relaxed);
                locked(&self.scratch).clear();
                verdicts[batch].fill(blank.clone());
            }
        }
        locked(&self.machines).push(good);
        self.running.fetch_sub(1, Relaxed);
        Ok(verdicts)
    }

    fn has_idle_threads(&self) -> bool {
        self.running.load(Relaxed) < rayon::current_num_threads()
    }

    /// Returns false if it gave up, since the faulty states outgrew the allowance.
    fn run_batch(
        &self,
        tile: &Tile,
        sites: &[usize],
        verdicts: &mut [Verdict],
        stimulus: &mut Stimulus,
        good: &mut Machine,
    ) -> Result<bool, Error> {
        let (plan, present) = (self.plan, stimulus.present);
        let mut groups: Vec<_> = (sites.chunks(GROUP_RUNS).zip(verdicts.chunks_mut(GROUP_RUNS)))
            .map(|(sites, verdicts)| Group::new(plan, sites, verdicts, &good.values, present))
            .collect();
        let shared = second_faults(plan, tile);
        let first_end = present.lanes().map(|lane| stimulus.steps_left(lane)).min().unwrap_or(0);
        let allowance = if sites.len() == 1 { usize::MAX } else { self.allowance };
        let mut reported = 0;
        for step in plan.steps() {
            groups.retain(|group| !group.is_over(&shared));
            if groups.is_empty() {
                break;
            }
            stimulus.inputs(step as i64, good.rows_mut(plan.program.inputs()))?;
            good.evaluate();
            let is_last = step + 1 == plan.schedule.horizon;
            let some_end = step + 1 >= first_end;
            let going_on = if some_end {
                Row::select(|l| present.get(l) && stimulus.steps_left(l) > step + 1)
            } else {
                present
            };
            let closing = if is_last { Some(present) } else { some_end.then_some(!going_on) };
            let cycle = Cycle {
                plan,
                first_trial: tile.trials.start,
                step,
                good: &good.values,
                closing,
                going_on,
                shared: &shared,
            };
            if !self.step(&mut groups, &cycle, allowance) {
                return Ok(false);
            }
            good.clock();
            plan.options.progress.advance(sites.len() as u64)?;
            reported += 1;
        }
        plan.options
            .progress
            .advance((plan.steps().end - reported).saturating_mul(sites.len() as u64))?;
        Ok(true)
    }

    /// Takes all groups through a cycle, unless they pass the allowance.
    fn step(&self, groups: &mut [Group], cycle: &Cycle, allowance: usize) -> bool {
        let bytes = AtomicUsize::new(groups.iter().map(Group::bytes).sum());
        let step_all = |groups: &mut [Group]| {
            let spare = locked(&self.scratch).pop();
            let mut scratch = spare.unwrap_or_else(|| Scratch::new(self.plan));
            let fits = groups.iter_mut().all(|group| {
                let before = group.bytes();
                self.plan.options.instructions.run(Step(group, cycle, &mut scratch));
                let grown = group.bytes() - before;
                bytes.fetch_add(grown, Relaxed) + grown + scratch.differences.bytes() <= allowance
            });
            locked(&self.scratch).push(scratch);
            fits
        };
        let threads = rayon::current_num_threads();
        if self.has_idle_threads() && groups.len() > 1 {
            groups.par_chunks_mut(groups.len().div_ceil(8 * threads)).all(step_all)
        } else {
            step_all(groups)
        }
    }
}

/// The second fault of each of a tile's trials, if the plan has any.
fn second_faults(plan: &Plan, tile: &Tile) -> Struck {
    let mut struck = Struck { strikes: Vec::new(), lanes: vec![Row::ONES] };
    let count = plan.second_faults.len() as u64;
    // Taking them in turn from a random start tries as many different ones as there are trials.
    let start = plan.schedule.stream(Use::SecondFault).draws().below(count);
    for (lane, trial) in tile.trials.clone().enumerate().filter(|_| count > 0) {
        if (lane as u64) < count {
            let (value, effect) = plan.second_faults[((start + trial) % count) as usize];
            struck.strikes.push(Strike { value, runs: 0, effect, lanes: lane as u32 + 1 });
            struck.lanes.push(Row::ZERO);
        }
        struck.lanes[1 + lane % count as usize].set(lane);
    }
    struck
}
