//! Lengthening the horizon under random inputs, where there is no end to watch to.
//!
//! Each longer horizon runs the same trials of those sites that had a latent one. Their other
//! trials leave their lanes as early as before, so the counts are those of a plain campaign at the
//! last horizon. Repeating the early cycles adds a third, and spares keeping every faulty state.

use netlist::Circuit;
use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::{Checkpoint, Save, run_looks};
use crate::kernel::ROW_BLOCKS;
use crate::replay::ROW_WORK;
use crate::results::Tally;
use crate::{Error, Lengthened, Measure};

/// Each horizon is so many times the last.
const GROWTH: u64 = 4;
/// A share of the summed failure rate. If no more than this is added, then the coverage of no choice
/// of sites moves by more than one point.
const NEGLIGIBLE: f64 = 0.01;
/// Before this horizon, a lull is no sign that failures have stopped: timers of ten bits are common.
const SHORTEST_SETTLED: u64 = 2048;
/// At an effort of 1, all horizons together may take this much work, which is 5 to 10 CPU seconds,
/// and so many times that of the first.
const BASE_WORK: f64 = 6e9;
const FIRST_HORIZONS: f64 = 24.0;
const LONGEST: u64 = 1 << 24;

/// The last horizon that is finished. The serialised form is part of stored checkpoints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shorter {
    pub horizon: u64,
    pub tallies: Vec<Tally>,
    /// Of it and all before it, in order.
    stages: Vec<Stage>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Stage {
    /// The rates of all sites, summed.
    failures: f64,
    latent: f64,
    work: f64,
}

impl Shorter {
    /// An alarm alone does not end a trial either, since an output may yet go wrong.
    pub fn leaves_open(&self, site: usize) -> bool {
        let tally = &self.tallies[site];
        tally.count(Measure::WrongOutput) + tally.count(Measure::Masked) < tally.trials
    }
}

/// Leaves the plan and the checkpoint at the last horizon, and says why that is the last.
pub fn run(
    circuit: &Circuit,
    plan: &mut Plan,
    checkpoint: &mut Checkpoint,
    save: &mut Save,
) -> Result<Lengthened, Error> {
    loop {
        if let Some(shorter) = &checkpoint.shorter {
            if !(1..=LONGEST / GROWTH).contains(&shorter.horizon) {
                return Err(Checkpoint::damaged().into());
            }
            plan.schedule.horizon = shorter.horizon * GROWTH;
        }
        run_looks(circuit, plan, checkpoint, save)?;

        let horizon = plan.schedule.horizon;
        let mut stages = checkpoint.shorter.as_ref().map_or(Vec::new(), |s| s.stages.clone());
        stages.push(measure(plan, checkpoint));
        if let Some(reason) = reason_to_stop(&stages, horizon, plan.options.effort.unwrap_or(1.0)) {
            return Ok(reason);
        }
        checkpoint.shorter = Some(Shorter { horizon, tallies: checkpoint.tallies.clone(), stages });
        checkpoint.start_again(plan);
    }
}

fn measure(plan: &Plan, checkpoint: &Checkpoint) -> Stage {
    let sum = |measure| {
        let rate = |tally: &Tally| tally.count(measure) as f64 / tally.trials.max(1) as f64;
        checkpoint.tallies.iter().map(rate).sum()
    };
    let schedule = &plan.schedule;
    let tiles: u64 = (0..schedule.looks.len()).map(|look| schedule.tile_count(look)).sum();
    let steps = schedule.window.end / 2 + schedule.horizon;
    // Rows are larger than the blocks that work is counted in, and fit the caches less well.
    let pass = 2 * ROW_BLOCKS * (plan.program.value_count() + plan.program.next.len());
    let fault_free = tiles as f64 * steps as f64 * pass as f64;
    let work = fault_free + checkpoint.rows as f64 * ROW_WORK as f64;
    Stage { failures: sum(Measure::Failure), latent: sum(Measure::Latent), work }
}

fn reason_to_stop(stages: &[Stage], horizon: u64, effort: f64) -> Option<Lengthened> {
    let first = stages.first()?;
    let last = stages.last()?;
    let negligible = NEGLIGIBLE * last.failures;
    if last.latent <= negligible {
        return Some(Lengthened::Decided);
    }
    // Failures that come at a steady rate grow with each horizon, however few they are.
    if let [.., earlier, before, _] = stages
        && horizon >= SHORTEST_SETTLED
        && last.failures > 0.0
        && last.failures - earlier.failures <= negligible
        && last.failures - before.failures <= before.failures - earlier.failures
    {
        return Some(Lengthened::Settled);
    }
    // Errors that are still spreading make the work grow faster than the horizon.
    let growth = match stages {
        [.., before, _] => (last.work / before.work).max(GROWTH as f64),
        _ => GROWTH as f64,
    };
    let spent: f64 = stages.iter().map(|stage| stage.work).sum();
    let allowed = effort * (BASE_WORK + FIRST_HORIZONS * first.work);
    let is_too_much = spent + growth * last.work > allowed || horizon * GROWTH > LONGEST;
    is_too_much.then_some(Lengthened::WorkSpent)
}
