//! Campaigns: sharing the work among threads, and adding up what they find.

mod checkpoint;
mod group;
pub(crate) mod plan;
pub(crate) mod schedule;
mod sinks;
pub(crate) mod stimulus;
mod tile;
mod verdict;
mod warm_up;

use std::sync::{Mutex, MutexGuard, PoisonError};

use base::Diagnostic;
use netlist::Circuit;
use rayon::prelude::*;

pub use checkpoint::Checkpoint;
use plan::{Distinct, Plan};
use schedule::{Schedule, Tile};
use tile::Runner;
use verdict::Verdict;

use crate::kernel::Row;
use crate::results::{Basis, Tally};
use crate::{Error, Measure, Options, Outcome, Results, Site};

/// The sites of one unit of work. Stored checkpoints depend on it.
const CHUNK_SITES: usize = 1 << 17;

/// Injects each site's fault in many trials, and counts how they end.
///
/// All sites share the same trials. A site's counts do not depend on which other sites there are,
/// except that a [`Fault::Background`](crate::Fault::Background) among them rules out trying every case.
///
/// # Errors
/// A site, the workload or an option does not fit the circuit; the memory limit is too low; or
/// the campaign was cancelled.
pub fn run(circuit: &Circuit, sites: &[Site], options: &Options) -> Result<Results, Error> {
    resume(circuit, sites, options, &mut Checkpoint::default(), |_| ())
}

/// As [`run`], from a checkpoint of the same campaign. `save` sees it after each unit of work.
pub fn resume(
    circuit: &Circuit,
    sites: &[Site],
    options: &Options,
    checkpoint: &mut Checkpoint,
    save: impl FnMut(&Checkpoint) + Send,
) -> Result<Results, Error> {
    let plan = Plan::new(circuit, sites, &[], options)?;
    let tallies = run_plan(&plan, checkpoint, save)?;
    Ok(Results::new(tallies, basis(circuit, &plan.schedule, options)))
}

impl Checkpoint {
    /// What an unfinished campaign knows. That is approximate, since the trials that are done are
    /// not spread over the whole window.
    pub fn partial_results(
        &self,
        circuit: &Circuit,
        sites: &[Site],
        options: &Options,
    ) -> Result<Results, Error> {
        let schedule = Schedule::new(circuit, options, plan::are_random(sites))?;
        let mut tallies = self.tallies.clone();
        tallies.resize(sites.len(), Tally::new(options.workload.numbers.len()));
        Ok(Results::new(tallies, basis(circuit, &schedule, options)).approximate())
    }
}

/// The outcome of each site's fault in each trial, for checking against other simulators.
pub fn outcomes(
    circuit: &Circuit,
    sites: &[Site],
    options: &Options,
) -> Result<Vec<Vec<Outcome>>, Error> {
    let plan = Plan::new(circuit, sites, &[], options)?;
    let (runner, distinct) =
        (Runner::new(&plan, share_memory(&plan)?.1), plan.distinct(0..sites.len()));
    let mut outcomes = vec![Vec::new(); sites.len()];
    for tile in (0..plan.schedule.tile_count(0)).map(|index| plan.schedule.tile(0, index)) {
        let verdicts = runner.run(&tile, &distinct.faults)?;
        for &(site, fault) in &distinct.sites {
            let rows = Outcome::ALL.map(|outcome| (outcome, verdicts[fault].lanes(outcome)));
            let of_lane = |lane| rows.iter().filter(move |(_, row)| row.get(lane)).map(|row| row.0);
            outcomes[site].extend((0..tile.trials.clone().count()).flat_map(of_lane));
        }
    }
    Ok(outcomes)
}

pub(crate) fn basis(circuit: &Circuit, schedule: &Schedule, options: &Options) -> Basis {
    Basis {
        window: schedule.window.clone(),
        horizon: schedule.horizon,
        is_exhaustive: schedule.is_exhaustive,
        is_approximate: circuit.is_approximate(),
        confidence: options.confidence,
        looks: schedule.looks.len(),
    }
}

pub(crate) fn run_plan(
    plan: &Plan,
    checkpoint: &mut Checkpoint,
    mut save: impl FnMut(&Checkpoint) + Send,
) -> Result<Vec<Tally>, Error> {
    let (site_count, numbers) = (plan.injections.len(), plan.observation.numbers.len());
    if checkpoint.tallies.is_empty() {
        checkpoint.tallies = vec![Tally::new(numbers); site_count];
    }
    if checkpoint.tallies.len() != site_count
        || !checkpoint.tallies.iter().all(|t| t.is_sound(numbers))
    {
        return Err(Diagnostic::new("the checkpoint is damaged, or of another campaign").into());
    }
    let (workers, allowance) = share_memory(plan)?;
    let runner = Runner::new(plan, allowance);
    while checkpoint.look < plan.schedule.looks.len() {
        let look = checkpoint.look;
        let chunks = open_sites(plan, checkpoint);
        let tiles = plan.schedule.tile_count(look);
        let open = (0..tiles * chunks.len() as u64).filter(|&unit| !checkpoint.is_done(unit));
        let faults: u64 =
            open.map(|unit| chunks[(unit / tiles) as usize].faults.len() as u64).sum();
        plan.options.progress.start(faults.saturating_mul(plan.steps().end));

        let shared = Mutex::new((0..tiles * chunks.len() as u64, &mut *checkpoint, &mut save));
        (0..workers).into_par_iter().with_max_len(1).try_for_each(|_| -> Result<(), Error> {
            loop {
                let unit = {
                    let (units, checkpoint, _) = &mut *locked(&shared);
                    units.find(|&unit| !checkpoint.is_done(unit))
                };
                let Some(unit) = unit else { return Ok(()) };
                // Late tiles warm up longest, so they go first.
                let (chunk, tile) = (
                    &chunks[(unit / tiles) as usize],
                    plan.schedule.tile(look, tiles - 1 - unit % tiles),
                );
                let verdicts = if chunk.faults.is_empty() {
                    Vec::new()
                } else {
                    runner.run(&tile, &chunk.faults)?
                };
                let (_, checkpoint, save) = &mut *locked(&shared);
                for &(site, fault) in &chunk.sites {
                    count(&mut checkpoint.tallies[site], &verdicts[fault], &tile);
                }
                checkpoint.finish_unit(unit);
                save(checkpoint);
            }
        })?;
        checkpoint.finish_look();
    }
    save(checkpoint);
    Ok(checkpoint.tallies.clone())
}

/// The sites that the current look simulates, by chunk: those not yet known precisely enough.
fn open_sites(plan: &Plan, checkpoint: &Checkpoint) -> Vec<Distinct> {
    let level = plan.options.confidence.shared_among(plan.schedule.looks.len());
    let done = plan.schedule.looks[checkpoint.look].start;
    let is_open = |&site: &usize| {
        let tally = &checkpoint.tallies[site];
        let is_precise = |measure| {
            let rate = probmodel::Estimate::binomial(tally.count(measure), tally.trials, level);
            plan.options.precision.is_some_and(|precision| schedule::is_within(rate, precision))
        };
        // A site with more trials than the earlier looks gave was found open before a restart.
        done == 0
            || tally.trials > done
            || (tally.trials == done
                && ![Measure::Failure, Measure::Latent, Measure::Detected]
                    .into_iter()
                    .all(is_precise))
    };
    let sites = checkpoint.tallies.len();
    let chunk =
        |first: usize| plan.distinct((first..sites.min(first + CHUNK_SITES)).filter(is_open));
    (0..sites).step_by(CHUNK_SITES).map(chunk).collect()
}

fn count(tally: &mut Tally, verdict: &Verdict, tile: &Tile) {
    tally.trials += tile.trials.end - tile.trials.start;
    for outcome in Outcome::ALL {
        tally.add_lanes(outcome, &verdict.lanes(outcome), tile.trials.start);
    }
    tally.latency.merge(&verdict.latency);
    tally.magnitudes.iter_mut().zip(&verdict.magnitudes).for_each(|(sum, part)| sum.merge(part));
}

/// How many tiles can run at once, and the bytes that the faulty states of each may take.
fn share_memory(plan: &Plan) -> Result<(usize, usize), Error> {
    let limit = usize::try_from(plan.options.memory_limit).unwrap_or(usize::MAX);
    let (sites, program) = (plan.injections.len(), &plan.program);
    let common = 2 * sites * size_of::<Tally>() + 64 * program.value_count();
    let rows = program.value_count() + 2 * program.next.len() + 64 * program.inputs().len();
    let each = rows * size_of::<Row>()
        + plan.transition.bytes()
        + sites.min(CHUNK_SITES) * size_of::<Verdict>();
    // Faulty states get at least as much as the rest of a tile, or batches would be tiny.
    let workers = (limit.saturating_sub(common) / (2 * each)).min(rayon::current_num_threads());
    if workers == 0 {
        let needed = (common + 2 * each).div_ceil(1_000_000);
        let problem =
            Diagnostic::new(format!("the campaign needs a memory limit of at least {needed} MB"));
        return Err(Error::Limit(
            problem.with_help("raise the limit, or split the sites into shards"),
        ));
    }
    Ok((workers, (limit - common) / workers - each))
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
