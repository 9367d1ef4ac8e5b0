//! Real injection: draws the trials, and counts their outcomes.

use std::collections::BTreeMap;

use base::Diagnostic;
use probmodel::Stream;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::findings::{Findings, Site};
use super::liveness::{Liveness, locate};
use super::part::{Finding, Tally};
use super::quality::PsnrCounts;
use super::reference::Reference;
use super::results::Outcomes;
use super::trial::{Flip, Landmarks};
use super::{MAX_TRIALS_IN_ALL, Options, Turn};
use crate::Error;
use crate::cpu::debug::Location;
use crate::cpu::machine::Machine;

struct Trial {
    instruction: u64,
    /// The registers from x1 on, and then the variables.
    target: u32,
    flip: Flip,
}

#[derive(Default)]
struct Counts {
    by_target: FxHashMap<u32, (Outcomes, PsnrCounts)>,
    by_pc: FxHashMap<u32, Outcomes>,
    /// The failures of each local variable, by the target that held it.
    by_local: BTreeMap<(usize, u32), u64>,
}

pub fn inject(reference: &Reference<'_>, options: &Options, turn: Turn) -> Result<Findings, Error> {
    let liveness = (options.variable_trials > 0).then(|| Liveness::new(reference));
    let trials: Vec<_> =
        turn.of(draw_trials(reference, liveness.as_ref(), options)?.into_iter()).collect();
    let landmarks = Landmarks::new(reference, 2 * reference.instructions);
    options.progress.start(trials.len() as u64);
    let count = rayon::current_num_threads();
    let work = |index| work(&landmarks, Turn { index, count }.of(trials.iter()), options);
    let parts = (0..count).into_par_iter().map(work).collect::<Result<Vec<_>, _>>()?;

    let variables = if liveness.is_some() { reference.variables.list.len() } else { 0 };
    let mut targets =
        vec![(Outcomes::default(), PsnrCounts::default()); reference.registers + variables];
    let mut sites = sites(reference);
    let mut locals = BTreeMap::new();
    for part in parts {
        for (target, (outcomes, psnr)) in part.by_target {
            targets[target as usize].0.add(&outcomes);
            targets[target as usize].1.add(&psnr);
        }
        for (pc, outcomes) in part.by_pc {
            if let Some(Site { finding: Finding::Injected(sum), .. }) = sites.get_mut(&pc) {
                sum.add(&outcomes);
            }
        }
        part.by_local
            .into_iter()
            .for_each(|(key, failures)| *locals.entry(key).or_default() += failures);
    }
    let tally = |(outcomes, psnr)| Tally { psnr, ..Tally::of(Finding::Injected(outcomes)) };
    Ok(Findings {
        targets: targets.into_iter().map(tally).collect(),
        liveness,
        sites,
        locals,
        local_samples: 0,
    })
}

/// All trials, in the order of the run.
fn draw_trials(
    reference: &Reference<'_>,
    liveness: Option<&Liveness>,
    options: &Options,
) -> Result<Vec<Trial>, Error> {
    let live = liveness.map_or(&[][..], |liveness| &liveness.pairs);
    // Beyond its own trials, each variable has a part of one register's, by how much of it is live.
    // So memory as a whole is known as well as a register is.
    let all_live = live.iter().sum::<u64>() as f64;
    let count = |&pairs: &u64| match pairs {
        0 => 0,
        _ => options.variable_trials.max((options.trials as f64 * pairs as f64 / all_live) as u64),
    };
    if options.trials * reference.registers as u64 + live.iter().map(count).sum::<u64>()
        > MAX_TRIALS_IN_ALL
    {
        let problem = Diagnostic::new(format!("these are over {MAX_TRIALS_IN_ALL} trials in all"));
        return Err(Error::Limit(problem.with_help("lower `--variable-trials`")));
    }
    let draws_of = |target: usize| Stream::new(options.seed).child(target as u64).draws();

    let mut trials = Vec::new();
    for target in 0..reference.registers {
        let mut draws = draws_of(target);
        trials.extend((0..options.trials).map(|_| Trial {
            instruction: draws.below(reference.instructions),
            target: target as u32,
            flip: Flip::Register { index: target as u8 + 1, bit: draws.below(32) as u8 },
        }));
    }
    let mut draws: Vec<_> =
        (0..live.len()).map(|variable| draws_of(reference.registers + variable)).collect();
    let numbers: Vec<Vec<u64>> = (live.iter().zip(&mut draws))
        .map(|(pairs, draws)| (0..count(pairs)).map(|_| draws.below(*pairs)).collect())
        .collect();
    for (variable, reads) in locate(reference, &numbers).into_iter().enumerate() {
        trials.extend(reads.into_iter().map(|read| Trial {
            instruction: read.instruction,
            target: (reference.registers + variable) as u32,
            flip: Flip::Memory { address: read.address, bit: draws[variable].below(8) as u8 },
        }));
    }
    trials.sort_by_key(|trial| trial.instruction);
    Ok(trials)
}

/// The instructions that run, with how often, and no trials yet.
fn sites(reference: &Reference<'_>) -> BTreeMap<u32, Site> {
    let mut machine = reference.start.clone();
    let mut sites = FxHashMap::default();
    loop {
        let instruction = machine.fetch();
        let finding = Finding::Injected(Outcomes::default());
        let new = Site { instruction, executions: 0, finding, result: None };
        sites.entry(machine.state.pc).or_insert(new).executions += 1;
        if machine.execute(instruction).is_err() {
            return sites.into_iter().collect();
        }
    }
}

fn work<'t>(
    landmarks: &Landmarks<'_, '_>,
    trials: impl Iterator<Item = &'t Trial>,
    options: &Options,
) -> Result<Counts, Error> {
    let mut worker = landmarks.worker();
    let mut counts = Counts::default();
    for trial in trials {
        options.progress.advance(1)?;
        worker.advance(trial.instruction);
        let (outcome, psnr) = worker.try_upset(trial.flip);
        let (outcomes, psnr_counts) = counts.by_target.entry(trial.target).or_default();
        outcomes.note(outcome);
        psnr.into_iter().for_each(|psnr| psnr_counts.note(psnr));
        if matches!(trial.flip, Flip::Register { .. }) {
            counts.by_pc.entry(worker.machine.state.pc).or_default().note(outcome);
        }
        if outcome.is_failure() {
            for local in locals_struck(landmarks.reference, &worker.machine, trial.flip) {
                *counts.by_local.entry((local, trial.target)).or_default() += 1;
            }
        }
    }
    Ok(counts)
}

/// The local variables that hold the bit. Several can share a register.
fn locals_struck(reference: &Reference<'_>, machine: &Machine<'_>, flip: Flip) -> Vec<usize> {
    let mut struck = Vec::new();
    reference.visit_locals(machine, |local, location| {
        let is_struck = match (location, flip) {
            (Location::Register(holder), Flip::Register { index, .. }) => holder == index,
            (Location::Memory { address: start, size }, Flip::Memory { address, .. }) => {
                address.wrapping_sub(start) < size
            }
            _ => false,
        };
        if is_struck && !struck.contains(&local) {
            struck.push(local);
        }
    });
    struck
}
