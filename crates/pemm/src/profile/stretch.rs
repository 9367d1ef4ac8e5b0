//! A part of the reference run, and what an error has left wrong at the end of it.

use rustc_hash::FxHashMap;

use super::reference::Reference;
use super::table::Table;
use super::trial::{Flip, Outcome};
use crate::cpu::layout::LINE;
use crate::cpu::machine::{Machine, Mark, State, Usage};
use crate::cpu::stop::Stop;

/// A faulty run may be early or late by a quarter of its stretch, or else by this much.
const LEAST_SLACK: u64 = 16;
/// An error that has spread to more words than this is taken to be harmful.
const MAX_WRONG_WORDS: usize = 2048;

/// Places, each with its right and its wrong value.
#[derive(Default)]
pub struct Differences {
    pub registers: Vec<(u8, u32, u32)>,
    pub words: Vec<(u32, u32, u32)>,
}

/// What has become of an error.
pub enum Ending {
    Left(Differences),
    Failed,
    Detected,
}

impl From<Outcome> for Ending {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Detected => Self::Detected,
            _ if outcome.is_failure() => Self::Failed,
            _ => Self::Left(Differences::default()),
        }
    }
}

impl Ending {
    pub fn has_vanished(&self) -> bool {
        matches!(self, Self::Left(left) if left.registers.is_empty() && left.words.is_empty())
    }

    /// A number from 0 to 3, which is the same for endings that are alike.
    pub fn kind(&self) -> u8 {
        match self {
            Self::Left(_) => u8::from(self.has_vanished()),
            Self::Failed => 2,
            Self::Detected => 3,
        }
    }

    /// Whether the run fails, if the table is right about what is left. The bit at an offset in
    /// memory can be excused.
    pub fn fails(&self, table: &Table<'_>, excused: Option<(usize, u8)>) -> bool {
        let Self::Left(Differences { registers, words }) = self else {
            return matches!(self, Self::Failed);
        };
        let excused = excused
            .map(|(offset, bit)| (offset as u32 & !3, 1 << (8 * (offset % 4) + usize::from(bit))));
        registers.iter().any(|&(index, right, wrong)| table.register(index).harmed_by(right, wrong))
            || words.iter().any(|&(at, right, wrong)| {
                excused != Some((at, right ^ wrong))
                    && table.word(at as usize).harmed_by(right, wrong)
            })
    }
}

pub struct Stretch<'a, 'p> {
    reference: &'a Reference<'p>,
    start: Mark,
    end: State,
    /// The registers that it reads before it writes them.
    read: u32,
    written: [usize; 2],
    is_code_intact: bool,
    /// The lines that it writes, as it leaves them.
    lines: FxHashMap<u32, [u8; LINE]>,
}

impl<'a, 'p> Stretch<'a, 'p> {
    /// From where the machine is. It ends before the last instruction, at the latest.
    pub fn new(reference: &'a Reference<'p>, machine: &mut Machine<'_>, length: u64) -> Self {
        let start = machine.mark();
        let mut usage = Usage::default();
        let end = (start.state.retired + length).min(reference.instructions - 1);
        machine.run_noting(end, &mut usage).expect("a run without faults repeats itself");
        let memory = &machine.memory;
        let lines = memory.journal().iter().map(|old| (old.line, memory.line(old.line))).collect();
        let end = machine.state;
        let written = machine.written();
        let is_code_intact = memory.code_intact;
        machine.rewind(&start);
        Self { reference, start, end, read: usage.read_first, written, is_code_intact, lines }
    }

    pub fn end(&self) -> u64 {
        self.end.retired
    }

    pub fn registers_read(&self) -> u32 {
        (self.read >> 1).count_ones()
    }

    pub fn reads(&self, register: u8) -> bool {
        self.read >> register & 1 == 1
    }

    /// What becomes of an upset at the start.
    pub fn follow(&self, machine: &mut Machine<'_>, flip: Flip) -> Ending {
        flip.apply(machine);
        let was_intact = machine.memory.code_intact;
        let rejoined = self.rejoin(machine).and_then(|moment| {
            if machine.state.retired != moment {
                machine.rewind(&self.start);
                flip.apply(machine);
                machine.run_to(moment)?;
            }
            Ok(())
        });
        let ending = match rejoined {
            // The table knows nothing of what is critical in code.
            Ok(()) if was_intact && self.is_code_intact && !machine.memory.code_intact => {
                Ending::Failed
            }
            Ok(()) => self.differences(machine).map_or(Ending::Failed, Ending::Left),
            Err(stop) if self.reference.is_detection(stop) => Ending::Detected,
            Err(_) => Ending::Failed,
        };
        machine.rewind(&self.start);
        ending
    }

    /// The moment of a faulty run that corresponds to the end of the stretch. If it took other
    /// branches, that is the nearby visit to the same instruction with the fewest wrong registers.
    fn rejoin(&self, machine: &mut Machine<'_>) -> Result<u64, Stop> {
        let end = self.end();
        let slack = ((end - self.start.state.retired) / 4).max(LEAST_SLACK);
        machine.run_to(end.saturating_sub(slack))?;
        let mut best: Option<(usize, u64, u64)> = None;
        while machine.state.retired <= end + slack {
            let State { pc, registers, retired, .. } = &machine.state;
            if *pc == self.end.pc {
                let wrong = registers.iter().zip(&self.end.registers).filter(|(a, b)| a != b);
                let visit = (wrong.count(), retired.abs_diff(end), *retired);
                if visit.1 == 0 {
                    return Ok(end);
                }
                best = Some(best.map_or(visit, |best| best.min(visit)));
            }
            if let Err(stop) = machine.execute(machine.fetch()) {
                return best.map(|(_, _, moment)| moment).ok_or(stop);
            }
        }
        best.map(|(_, _, moment)| moment).ok_or(Stop::TooLong(end + slack))
    }

    fn differences(&self, machine: &Machine<'_>) -> Option<Differences> {
        let state = &machine.state;
        let memory = &machine.memory;
        let (own, right) = (&state.system, &self.end.system);
        if machine.written() != self.written
            || (own.program_break, own.input_position)
                != (right.program_break, right.input_position)
            || !own.hart.is_set_up_like(&right.hart)
            || !machine.output_agrees(&self.reference.output, &self.start)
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
