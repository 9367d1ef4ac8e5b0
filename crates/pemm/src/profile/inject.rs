//! Real injection.
//!
//! Each worker walks through the run once. At the moment of a trial it takes a snapshot, inverts
//! a bit, runs on, and rolls back. A faulty run ends early when it meets a landmark of the
//! reference with the same memory and the same live registers.

use std::collections::BTreeMap;

use base::Diagnostic;
use probmodel::Stream;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::part::{Finding, Findings, Site};
use super::reference::{Reference, advance};
use super::results::Outcomes;
use super::{MAX_TRIALS_IN_ALL, Options, Turn};
use crate::Error;
use crate::cpu::layout::LINE;
use crate::cpu::machine::{Machine, Mark, Usage};
use crate::cpu::memory::Memory;
use crate::cpu::stop::Stop;

const LANDMARKS: u64 = 8192;
const MIN_SPACING: u64 = 32;
const REGISTERS: usize = 31;

struct Trial {
    instruction: u64,
    /// A register less 1; or [`REGISTERS`] and on, a variable.
    target: u32,
    bit: u32,
}

struct Landmark {
    mark: Mark,
    fingerprint: u64,
    /// The registers that the reference reads again before it writes them.
    live: u32,
}

#[derive(Default)]
struct Tallies {
    by_target: FxHashMap<u32, Outcomes>,
    by_pc: FxHashMap<u32, Outcomes>,
}

struct Campaign<'a, 'p> {
    reference: &'a Reference<'p>,
    spacing: u64,
    landmarks: Vec<Landmark>,
}

pub fn inject(reference: &Reference<'_>, options: &Options, turn: Turn) -> Result<Findings, Error> {
    let trials: Vec<_> = turn.of(draw_trials(reference, options)?.into_iter()).collect();
    let campaign = Campaign::new(reference);
    options.progress.start(trials.len() as u64);
    let count = rayon::current_num_threads();
    let tallies = (0..count)
        .into_par_iter()
        .map(|index| campaign.work(Turn { index, count }.of(trials.iter()), options))
        .collect::<Result<Vec<_>, _>>()?;

    let sum = |list: fn(&Tallies) -> &FxHashMap<u32, Outcomes>, key: u32| {
        let mut total = Outcomes::default();
        tallies.iter().filter_map(|part| list(part).get(&key)).for_each(|part| total.add(part));
        Finding::Injected(total)
    };
    let targets = 0..(REGISTERS + reference.variables.len()) as u32;
    let mut registers: Vec<_> = targets.map(|target| sum(|t| &t.by_target, target)).collect();
    let variables = registers.split_off(REGISTERS);
    let mut sites = sites(reference);
    for (&pc, site) in &mut sites {
        site.finding = sum(|t| &t.by_pc, pc);
    }
    Ok(Findings { registers, variables, sites })
}

/// All trials, in the order of the run.
fn draw_trials(reference: &Reference<'_>, options: &Options) -> Result<Vec<Trial>, Error> {
    let variables = reference.variables.iter().map(|v| (options.variable_trials, 8 * v.size));
    let targets = std::iter::repeat_n((options.trials, 32), REGISTERS).chain(variables);
    if targets.clone().map(|(count, _)| count).sum::<u64>() > MAX_TRIALS_IN_ALL {
        let problem = Diagnostic::new(format!("these are over {MAX_TRIALS_IN_ALL} trials in all"));
        return Err(Error::Limit(problem.with_help("lower `--variable-trials`")));
    }
    let mut trials = Vec::new();
    for ((count, bits), target) in targets.zip(0..) {
        let mut draws = Stream::new(options.seed).child(u64::from(target)).draws();
        trials.extend((0..count).map(|_| Trial {
            instruction: draws.below(reference.instructions),
            target,
            bit: draws.below(u64::from(bits)) as u32,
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

/// A 64-bit hash of memory, from what it was at the last commit and the journal since.
fn fingerprint(memory: &Memory, committed: u64) -> u64 {
    let hash = |line: u32, bytes: &[u8; LINE]| {
        let words = bytes.as_chunks::<8>().0.iter().map(|&word| u64::from_le_bytes(word));
        words.fold(u64::from(line), |hash, word| Stream::new(hash).word(word))
    };
    memory.journal().iter().fold(committed, |sum, saved| {
        let now = hash(saved.line, &memory.line(saved.line));
        sum.wrapping_add(now).wrapping_sub(hash(saved.line, &saved.bytes))
    })
}

impl<'a, 'p> Campaign<'a, 'p> {
    fn new(reference: &'a Reference<'p>) -> Self {
        let spacing = (reference.instructions / LANDMARKS).max(MIN_SPACING);
        let mut machine = reference.start.clone();
        let mut hash = 0;
        let (mut landmarks, mut usages) = (Vec::new(), Vec::new());
        loop {
            hash = fingerprint(&machine.memory, hash);
            landmarks.push(Landmark { mark: machine.mark(), fingerprint: hash, live: 0 });
            let mut usage = Usage::default();
            let ended = machine.run_noting(machine.state.retired + spacing, &mut usage).is_err();
            usages.push(usage);
            if ended {
                break;
            }
        }
        let mut live = 0;
        for (landmark, usage) in landmarks.iter_mut().zip(usages).rev() {
            live = usage.live_before(live);
            landmark.live = live;
        }
        Self { reference, spacing, landmarks }
    }

    fn work<'t>(
        &self,
        trials: impl Iterator<Item = &'t Trial>,
        options: &Options,
    ) -> Result<Tallies, Error> {
        let mut machine = self.reference.start.clone();
        let mut hash = 0;
        let mut tallies = Tallies::default();
        for trial in trials {
            options.progress.advance(1)?;
            advance(&mut machine, trial.instruction);
            hash = fingerprint(&machine.memory, hash);
            let mark = machine.mark();
            let variable = (trial.target as usize).checked_sub(REGISTERS);
            match variable {
                None => machine.state.registers[trial.target as usize + 1] ^= 1 << trial.bit,
                Some(index) => {
                    // Heap that is not yet mapped takes no harm.
                    let _ = machine.memory.flip(self.reference.variables[index].address, trial.bit);
                }
            }
            let outcome = self.finish(&mut machine, &mark, hash);
            machine.rewind(&mark);
            tallies.by_target.entry(trial.target).or_default().add(&outcome);
            if variable.is_none() {
                tallies.by_pc.entry(mark.state.pc).or_default().add(&outcome);
            }
        }
        Ok(tallies)
    }

    /// Runs a faulty machine until its outcome is known.
    fn finish(&self, machine: &mut Machine<'_>, mark: &Mark, hash: u64) -> Outcomes {
        let mut outcome = Outcomes::default();
        let count = match self.converge(machine, mark, hash) {
            Ok(()) if machine.output_follows(&self.reference.output, mark) => &mut outcome.masked,
            Err(stop) if self.reference.is_matched_by(machine, mark, stop) => &mut outcome.masked,
            Ok(()) | Err(Stop::Exit(_) | Stop::TooMuchOutput) => &mut outcome.wrong_output,
            Err(Stop::TooLong(_) | Stop::Spin) => &mut outcome.hang,
            Err(_) => &mut outcome.trap,
        };
        *count = 1;
        outcome
    }

    /// Runs until the machine is bound to do what the reference does, or stops.
    fn converge(&self, machine: &mut Machine<'_>, mark: &Mark, hash: u64) -> Result<(), Stop> {
        let mut index = mark.state.retired.div_ceil(self.spacing) as usize;
        let mut step = 1;
        while let Some(landmark) = self.landmarks.get(index) {
            machine.run_to(landmark.mark.state.retired)?;
            if landmark.is_met_by(machine, hash) {
                return Ok(());
            }
            // An error that has lasted will likely last, so look ever less often.
            index += step;
            step += step.div_ceil(2);
        }
        let limit = 2 * self.reference.instructions;
        machine.run_to(limit)?;
        Err(Stop::TooLong(limit))
    }
}

impl Landmark {
    fn is_met_by(&self, machine: &Machine<'_>, committed: u64) -> bool {
        let right = &self.mark.state;
        let state = &machine.state;
        state.pc == right.pc
            && (1..32).all(|i| self.live >> i & 1 == 0 || state.registers[i] == right.registers[i])
            && (state.program_break, state.input_position)
                == (right.program_break, right.input_position)
            && (machine.written(), machine.memory.heap().end)
                == (self.mark.written, self.mark.heap_end)
            && fingerprint(&machine.memory, committed) == self.fingerprint
    }
}
