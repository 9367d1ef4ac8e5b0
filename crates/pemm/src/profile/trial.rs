//! One real upset, followed until its outcome is known.
//!
//! A worker walks through the run once. At the moment of a trial it takes a snapshot, inverts a bit,
//! runs on, and rolls back. A faulty run ends early when it meets a landmark of the reference with
//! the same memory and the same live registers.

use probmodel::Stream;

use super::reference::{Reference, advance, is_trap};
use crate::cpu::layout::LINE;
use crate::cpu::machine::{Machine, Mark, Usage};
use crate::cpu::memory::Memory;
use crate::cpu::stop::Stop;

const LANDMARKS: u64 = 8192;
const MIN_SPACING: u64 = 32;
/// The instructions between two looks at whether a late run has caught up with its output.
const CATCH_UP_STEP: u64 = 64;

/// The bit that an upset inverts.
#[derive(Clone, Copy, Debug)]
pub enum Flip {
    Register { index: u8, bit: u8 },
    Memory { address: u32, bit: u8 },
}

impl Flip {
    pub fn apply(self, machine: &mut Machine<'_>) {
        match self {
            Self::Register { index, bit } => {
                machine.set_register(index, machine.register(index) ^ 1 << bit)
            }
            Self::Memory { address, bit } => {
                // Heap that is not yet mapped takes no harm.
                let _ = machine.memory.flip(address, bit.into());
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Masked,
    Tolerated,
    Detected,
    WrongOutput,
    Trap,
    Hang,
}

impl Outcome {
    pub fn is_failure(self) -> bool {
        matches!(self, Self::WrongOutput | Self::Trap | Self::Hang)
    }
}

struct Landmark {
    mark: Mark,
    fingerprint: u64,
    /// The registers that the reference reads again before it writes them.
    live: u32,
}

/// What all workers share.
pub struct Landmarks<'a, 'p> {
    pub reference: &'a Reference<'p>,
    spacing: u64,
    list: Vec<Landmark>,
    /// A run of more instructions hangs.
    limit: u64,
}

impl<'a, 'p> Landmarks<'a, 'p> {
    pub fn new(reference: &'a Reference<'p>, limit: u64) -> Self {
        let spacing = (reference.instructions / LANDMARKS).max(MIN_SPACING);
        let mut machine = reference.start.clone();
        let mut hash = 0;
        let mut list = Vec::new();
        let mut usages = Vec::new();
        loop {
            hash = fingerprint(&machine.memory, hash);
            list.push(Landmark { mark: machine.mark(), fingerprint: hash, live: 0 });
            let mut usage = Usage::default();
            let ended = machine.run_noting(machine.state.retired + spacing, &mut usage).is_err();
            usages.push(usage);
            if ended {
                break;
            }
        }
        let mut live = 0;
        for (landmark, usage) in list.iter_mut().zip(usages).rev() {
            live = usage.live_before(live);
            landmark.live = live;
        }
        Self { reference, spacing, list, limit }
    }

    pub fn worker(&self) -> Worker<'_, 'p> {
        Worker { landmarks: self, machine: self.reference.start.clone(), hash: 0 }
    }
}

pub struct Worker<'a, 'p> {
    landmarks: &'a Landmarks<'a, 'p>,
    /// Without faults, except during a trial.
    pub machine: Machine<'p>,
    /// The fingerprint of its memory.
    hash: u64,
}

impl Worker<'_, '_> {
    /// Goes on to just before an instruction.
    pub fn advance(&mut self, instruction: u64) {
        advance(&mut self.machine, instruction);
        self.hash = fingerprint(&self.machine.memory, self.hash);
        self.machine.memory.commit();
    }

    /// The outcome of an upset now; and the PSNR of the output buffer, if the run ends with it wrong.
    pub fn try_upset(&mut self, flip: Flip) -> (Outcome, Option<f64>) {
        let mark = self.machine.mark();
        flip.apply(&mut self.machine);
        let result = self.finish(&mark);
        self.machine.rewind(&mark);
        result
    }

    fn finish(&mut self, mark: &Mark) -> (Outcome, Option<f64>) {
        let reference = self.landmarks.reference;
        let stop = match self.converge(mark) {
            Ok(()) => return self.grade(self.machine.output_agrees(&reference.output, mark), None),
            Err(stop) => stop,
        };
        let ends_alike = stop == reference.stop
            || matches!((stop, reference.stop), (Stop::Exit(_), Stop::Exit(_)));
        let outcome = match stop {
            _ if reference.is_detection(stop) => Outcome::Detected,
            _ if ends_alike => return self.judge_results(stop, mark),
            _ if is_trap(stop) && self.handler_detects() => Outcome::Detected,
            _ if is_trap(stop) => Outcome::Trap,
            Stop::TooLong(_) | Stop::Spin | Stop::Parked(_) => Outcome::Hang,
            _ => Outcome::WrongOutput,
        };
        (outcome, None)
    }

    /// Runs until the machine is bound to do what the reference does, or stops.
    fn converge(&mut self, mark: &Mark) -> Result<(), Stop> {
        let Landmarks { spacing, list, limit, .. } = self.landmarks;
        let mut index = mark.state.retired.div_ceil(*spacing) as usize;
        let mut step = 1;
        while let Some(landmark) = list.get(index) {
            self.machine.run_to(landmark.mark.state.retired)?;
            if landmark.is_met_by(&self.machine, self.hash) {
                return Ok(());
            }
            // An error that has lasted will likely last, so look ever less often.
            index += step;
            step += step.div_ceil(2);
        }
        self.machine.run_to(*limit)?;
        Err(Stop::TooLong(*limit))
    }

    /// Of a run that has ended in the way that the reference does.
    fn judge_results(&mut self, stop: Stop, mark: &Mark) -> (Outcome, Option<f64>) {
        let reference = self.landmarks.reference;
        let psnr =
            reference.buffer.as_ref().and_then(|expected| expected.psnr(&self.machine.memory));
        let lengths = reference.output.each_ref().map(Vec::len);
        let mut is_whole = self.machine.written() == lengths;
        // A run that is cut off may be a little early or late, and no worse for it.
        if stop == Stop::Counted {
            self.machine.run_on();
            let is_behind = |machine: &Machine<'_>| {
                machine.written().iter().zip(lengths).any(|(&written, all)| written < all)
            };
            while is_behind(&self.machine) && self.machine.output_agrees(&reference.output, mark) {
                let until = self.machine.state.retired + CATCH_UP_STEP;
                match self.machine.run_to(until) {
                    Err(stop) if reference.is_detection(stop) => return (Outcome::Detected, None),
                    Err(_) => break,
                    Ok(()) if until >= self.landmarks.limit => return (Outcome::Hang, None),
                    Ok(()) => {}
                }
            }
            is_whole = !is_behind(&self.machine);
        }
        self.grade(
            stop == reference.stop
                && is_whole
                && self.machine.output_agrees(&reference.output, mark),
            psnr,
        )
    }

    fn grade(&self, is_output_right: bool, psnr: Option<f64>) -> (Outcome, Option<f64>) {
        let min_psnr =
            self.landmarks.reference.buffer.as_ref().and_then(|expected| expected.buffer.min_psnr);
        let outcome = match min_psnr {
            _ if is_output_right && psnr.is_none() => Outcome::Masked,
            Some(least) if psnr.is_none_or(|psnr| psnr >= least) => Outcome::Tolerated,
            _ => Outcome::WrongOutput,
        };
        (outcome, psnr)
    }

    /// After a trap: whether the firmware's handler goes on to one of the user's signs of detection.
    fn handler_detects(&mut self) -> bool {
        let reference = self.landmarks.reference;
        self.machine.state.system.hart.exception_since.is_some()
            && reference.detection.is_any()
            && self
                .machine
                .run_to(self.landmarks.limit)
                .is_err_and(|stop| reference.is_detection(stop))
    }
}

impl Landmark {
    fn is_met_by(&self, machine: &Machine<'_>, committed: u64) -> bool {
        let right = &self.mark.state;
        let state = &machine.state;
        state.pc == right.pc
            && (1..32).all(|i| self.live >> i & 1 == 0 || state.registers[i] == right.registers[i])
            && state.system == right.system
            && (machine.written(), machine.memory.heap().end)
                == (self.mark.written, self.mark.heap_end)
            && fingerprint(&machine.memory, committed) == self.fingerprint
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
