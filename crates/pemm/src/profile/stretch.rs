//! A part of the reference run, and what an error has left wrong at the end of it.

use rustc_hash::FxHashMap;

use super::reference::Reference;
use crate::cpu::layout::LINE;
use crate::cpu::machine::{Machine, Mark, State, Usage};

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

impl Differences {
    pub fn is_empty(&self) -> bool {
        self.registers.is_empty() && self.words.is_empty()
    }
}

pub struct Stretch<'a, 'p> {
    reference: &'a Reference<'p>,
    start: Mark,
    end: State,
    /// The registers that it reads before it writes them.
    read: u32,
    written: [usize; 2],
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
        let (end, written) = (machine.state, machine.written());
        machine.rewind(&start);
        Self { reference, start, end, read: usage.read_first, written, lines }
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

    /// What is left of a wrong value in a register, or `None` if the run has failed.
    pub fn follow(
        &self,
        machine: &mut Machine<'_>,
        register: u8,
        wrong: u32,
    ) -> Option<Differences> {
        machine.set_register(register, wrong);
        let left = self.rejoin(machine).and_then(|moment| {
            if machine.state.retired != moment {
                machine.rewind(&self.start);
                machine.set_register(register, wrong);
                machine.run_to(moment).ok()?;
            }
            self.differences(machine)
        });
        machine.rewind(&self.start);
        left
    }

    /// The moment of a faulty run that corresponds to the end of the stretch. If it took other
    /// branches, that is the nearby visit to the same instruction with the fewest wrong registers.
    fn rejoin(&self, machine: &mut Machine<'_>) -> Option<u64> {
        let end = self.end();
        let slack = ((end - self.start.state.retired) / 4).max(LEAST_SLACK);
        machine.run_to(end.saturating_sub(slack)).ok()?;
        let mut best: Option<(usize, u64, u64)> = None;
        while machine.state.retired <= end + slack {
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
        let state = &machine.state;
        let memory = &machine.memory;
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
