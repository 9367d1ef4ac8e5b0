//! Running a campaign's looks, each for the sites that are not yet known precisely enough.

use netlist::Circuit;
use probmodel::Estimate;

use super::plan::Plan;
use super::schedule::is_within;
use super::units::Units;
use super::{Checkpoint, Save, locked};
use crate::replay::{Engine, Round, Stop};
use crate::{Error, Measure};

/// Brings the checkpoint's tallies to the end of the last look.
pub fn run_looks(
    circuit: &Circuit,
    plan: &Plan,
    checkpoint: &mut Checkpoint,
    save: &mut Save,
) -> Result<(), Error> {
    checkpoint.prepare(plan)?;
    let is_finished = checkpoint.look >= plan.schedule.looks.len();
    if !is_finished && !circuit.memories().is_empty() {
        replay_with_memories(circuit, plan, checkpoint, save)?;
    } else if !is_finished && !checkpoint.has_units() {
        match replay(circuit, plan, checkpoint, save) {
            Ok(()) => {}
            Err(Stop::Failed(error)) => return Err(error),
            // Tiles cannot take over errors that are under way. Both engines give the same counts.
            Err(Stop::UseTiles) if checkpoint.replay.is_some() => {
                checkpoint.start_again(plan);
                plan.outcomes.iter().for_each(|outcomes| locked(outcomes).clear());
            }
            Err(Stop::UseTiles) => {}
        }
    }
    if checkpoint.look < plan.schedule.looks.len() {
        let units = Units::new(plan)?;
        while checkpoint.look < plan.schedule.looks.len() {
            units.run_look(&open_sites(plan, checkpoint), checkpoint, save)?;
            checkpoint.finish_look();
        }
    }
    save(checkpoint);
    Ok(())
}

fn replay(
    circuit: &Circuit,
    plan: &Plan,
    checkpoint: &mut Checkpoint,
    save: &mut Save,
) -> Result<(), Stop> {
    let engine = Engine::choose(circuit, plan)?.ok_or(Stop::UseTiles)?;
    while checkpoint.look < plan.schedule.looks.len() {
        engine.run_look(&open_sites(plan, checkpoint), checkpoint, save)?;
        checkpoint.finish_look();
    }
    Ok(())
}

/// Tiles cannot take over, so a campaign that is too much work is thinned.
fn replay_with_memories(
    circuit: &Circuit,
    plan: &Plan,
    checkpoint: &mut Checkpoint,
    save: &mut Save,
) -> Result<(), Error> {
    let mut engine = Engine::with_memories(circuit, plan)?;
    while checkpoint.look < plan.schedule.looks.len() {
        if let Some(round) = checkpoint.thinning {
            engine.thin(round)?;
        }
        match engine.run_look(&open_sites(plan, checkpoint), checkpoint, save) {
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::UseTiles) => {
                checkpoint.start_again(plan);
                checkpoint.thinning = Some(Round::FIRST);
            }
            Ok(()) => match checkpoint.thinning.and_then(|round| engine.round_after(round)) {
                Some(next) => (checkpoint.thinning, checkpoint.replay) = (Some(next), None),
                None => checkpoint.finish_look(),
            },
        }
    }
    Ok(())
}

/// For each site, whether the checkpoint's look simulates it.
fn open_sites(plan: &Plan, checkpoint: &Checkpoint) -> Vec<bool> {
    let level = plan.options.confidence.shared_among(plan.schedule.looks.len());
    let earlier_trials = plan.schedule.looks[checkpoint.look].start;
    let is_open = |site: usize| {
        let tally = &checkpoint.tallies[site];
        if earlier_trials == 0 {
            return true;
        }
        // With fewer trials it stopped at an earlier look. With more, this look found it open, and
        // was interrupted.
        if tally.trials != earlier_trials {
            return tally.trials > earlier_trials;
        }
        let is_precise = |measure| {
            let rate = Estimate::binomial(tally.count(measure), tally.trials, level);
            plan.options.precision.is_some_and(|precision| is_within(rate, precision))
        };
        ![Measure::Failure, Measure::Latent, Measure::Detected].into_iter().all(is_precise)
    };
    let sites = 0..checkpoint.tallies.len();
    sites.map(|site| plan.is_own(site) && checkpoint.runs_again(site) && is_open(site)).collect()
}
