//! Corrects what the backward pass cannot see.
//!
//! That pass judges each use of a value alone, so it misses errors that cancel, and branches
//! whose two ways lead to the same result. A probe follows one real error for a short stretch,
//! and has the table judge whatever is still wrong at the end of it. The mean difference between
//! that verdict and the table's own, at the start, is added to the register's prediction. Where
//! the table is right the two always agree, so probes add no noise.
//!
//! Some errors outlast a short stretch and still do no harm. So a few moments get a long probe
//! too, and what that adds to the short one stands for all the moments that get none.

use probmodel::Stream;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::reference::{Reference, advance};
use super::table::Table;
use super::{Options, Turn};
use crate::Error;
use crate::cpu::machine::{Machine, Mark, State, Usage};
use crate::cpu::memory::LINE;

/// A probe lasts for this part of the run, within the limits below.
const PART_OF_RUN: u64 = 32;
const SHORTEST: u64 = 64;
const LONGEST: u64 = 1 << 16;
/// One moment in this many gets long probes, of at most so many instructions.
const LONG_EVERY: u64 = 8;
const LONG_LENGTH: u64 = 1 << 19;
/// An error that has spread to more words than this is taken to be harmful.
const MAX_WRONG_WORDS: usize = 2048;

pub struct Probe {
    pub register: u8,
    pub start: u64,
    pub end: u64,
    /// How many times its verdicts count.
    pub weight: i32,
    /// The register's right and wrong value at the start.
    change: [u32; 2],
    /// `None` if the run has failed.
    left: Option<Differences>,
}

/// Places, each with its right and its wrong value.
#[derive(Default)]
struct Differences {
    registers: Vec<(u8, u32, u32)>,
    words: Vec<(u32, u32, u32)>,
}

impl Probe {
    fn has_vanished(&self) -> bool {
        self.left.as_ref().is_some_and(|left| left.registers.is_empty() && left.words.is_empty())
    }

    pub fn fails_at_start(&self, table: &Table<'_>) -> bool {
        table.register(self.register).harmed_by(self.change[0], self.change[1])
    }

    pub fn fails_at_end(&self, table: &Table<'_>) -> bool {
        self.left.as_ref().is_none_or(|Differences { registers, words }| {
            registers.iter().any(|&(i, right, wrong)| table.register(i).harmed_by(right, wrong))
                || (words.iter())
                    .any(|&(at, right, wrong)| table.word(at as usize).harmed_by(right, wrong))
        })
    }
}

/// The probes of all registers, at one random moment in each equal part of the run.
pub fn probe(
    reference: &Reference<'_>,
    options: &Options,
    turn: Turn,
) -> Result<Vec<Probe>, Error> {
    let workers = rayon::current_num_threads().min(8).min(options.probes as usize);
    let stream = Stream::new(options.seed).child(1 << 32);
    let first_long = stream.draws().below(LONG_EVERY);
    let short_length = (reference.instructions / PART_OF_RUN).clamp(SHORTEST, LONGEST);
    let work = |worker: usize| -> Result<Vec<Probe>, Error> {
        let (mut machine, mut probes) = (reference.start.clone(), Vec::new());
        for part in turn.of(0..options.probes).skip(worker).step_by(workers) {
            options.progress.check()?;
            let mut draws = stream.child(part).draws();
            let length = reference.instructions;
            advance(&mut machine, (part * length + draws.below(length)) / options.probes);
            let short = Stretch::new(reference, &mut machine, short_length);
            let long = (part % LONG_EVERY == first_long)
                .then(|| Stretch::new(reference, &mut machine, LONG_LENGTH));
            for register in 1..32 {
                let flip = 1 << draws.below(32);
                let mut near = short.probe(&mut machine, register, flip);
                let far =
                    (long.as_ref().filter(|_| !near.as_ref().is_some_and(Probe::has_vanished)))
                        .and_then(|long| long.probe(&mut machine, register, flip));
                if let Some(far) = far {
                    near.iter_mut().for_each(|near| near.weight -= LONG_EVERY as i32);
                    probes.push(Probe { weight: LONG_EVERY as i32, ..far });
                }
                probes.extend(near);
            }
        }
        Ok(probes)
    };
    let found = (0..workers).into_par_iter().map(work);
    Ok(found.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

/// A part of the reference run.
struct Stretch<'a, 'p> {
    reference: &'a Reference<'p>,
    start: Mark,
    end: State,
    /// By how many instructions a faulty run may be early or late.
    slack: u64,
    read: u32,
    written: [usize; 2],
    /// The lines that it writes, as it leaves them.
    lines: FxHashMap<u32, [u8; LINE]>,
}

impl<'a, 'p> Stretch<'a, 'p> {
    fn new(reference: &'a Reference<'p>, machine: &mut Machine<'_>, length: u64) -> Self {
        let (start, mut usage) = (machine.mark(), Usage::default());
        // The stretch ends before the last instruction, at the latest.
        let end = (start.state.retired + length).min(reference.instructions - 1);
        machine.run_noting(end, &mut usage).expect("a run without faults repeats itself");
        let memory = &machine.memory;
        let stretch = Self {
            reference,
            start,
            end: machine.state,
            slack: (end - start.state.retired).max(SHORTEST) / 4,
            read: usage.read_first,
            written: machine.written(),
            lines: memory.journal().iter().map(|old| (old.line, memory.line(old.line))).collect(),
        };
        machine.rewind(&start);
        stretch
    }

    /// `None` if the stretch does not read the register, so that nothing can be learnt.
    fn probe(&self, machine: &mut Machine<'_>, register: u8, flip: u32) -> Option<Probe> {
        if self.read >> register & 1 == 0 {
            return None;
        }
        let right = machine.register(register);
        let restart = |machine: &mut Machine<'_>| {
            machine.rewind(&self.start);
            machine.set_register(register, right ^ flip);
        };
        restart(machine);
        let left = self.rejoin(machine).and_then(|moment| {
            if machine.state.retired != moment {
                restart(machine);
                machine.run_to(moment).ok()?;
            }
            self.differences(machine)
        });
        machine.rewind(&self.start);
        let (start, end) = (self.start.state.retired, self.end.retired);
        Some(Probe { register, start, end, weight: 1, change: [right, right ^ flip], left })
    }

    /// The moment of a faulty run that corresponds to the end of the stretch. If it took other
    /// branches, that is the nearby visit to the same instruction with the fewest wrong registers.
    fn rejoin(&self, machine: &mut Machine<'_>) -> Option<u64> {
        let end = self.end.retired;
        machine.run_to(end.saturating_sub(self.slack)).ok()?;
        let mut best: Option<(usize, u64, u64)> = None;
        while machine.state.retired <= end + self.slack {
            let State { pc, registers, retired, .. } = &machine.state;
            if *pc == self.end.pc {
                let wrong = registers.iter().zip(&self.end.registers).filter(|(a, b)| a != b);
                let visit = (wrong.count(), retired.abs_diff(end), *retired);
                if visit.1 == 0 {
                    return Some(end);
                }
                best = Some(best.map_or(visit, |best| best.min(visit)));
            }
            if machine.execute(machine.fetch()).is_err() {
                break;
            }
        }
        best.map(|(_, _, moment)| moment)
    }

    fn differences(&self, machine: &Machine<'_>) -> Option<Differences> {
        let (state, memory) = (&machine.state, &machine.memory);
        if machine.written() != self.written
            || (state.program_break, state.input_position)
                != (self.end.program_break, self.end.input_position)
            || !machine.output_follows(&self.reference.output, &self.start)
            || memory.code_intact != self.start.code_intact
        {
            return None;
        }
        let mut left = Differences::default();
        for (index, (&right, &wrong)) in (0..).zip(self.end.registers.iter().zip(&state.registers))
        {
            if right != wrong {
                left.registers.push((index, right, wrong));
            }
        }
        let stray = memory.journal().iter().filter(|old| !self.lines.contains_key(&old.line));
        let expected = self.lines.iter().chain(stray.map(|old| (&old.line, &old.bytes)));
        for (&line, right) in expected {
            let wrong = memory.line(line);
            let pairs = right.as_chunks::<4>().0.iter().zip(wrong.as_chunks::<4>().0);
            for ((&right, &wrong), offset) in pairs.zip((line * LINE as u32..).step_by(4)) {
                if right != wrong {
                    left.words.push((offset, u32::from_le_bytes(right), u32::from_le_bytes(wrong)));
                }
            }
        }
        (left.words.len() <= MAX_WRONG_WORDS).then_some(left)
    }
}
