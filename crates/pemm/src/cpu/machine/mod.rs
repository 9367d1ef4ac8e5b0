//! The state that a program sees, and a model that runs it one whole instruction at a time.
//!
//! Plain instructions are run here. All others take the slow way through `system`, which the
//! pipeline shares, and which leaves their [`Effects`] for the analyses.

pub(crate) mod devices;
pub(crate) mod effects;
pub(crate) mod hart;
mod linux;
mod semihosting;
mod start;
mod system;

use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::devices::Devices;
use self::effects::Effects;
use self::hart::Hart;
use self::semihosting::Files;
use self::start::Code;
use super::instruction::{Class, Instruction, Op};
use super::memory::Memory;
use super::program::Program;
use super::setup::{Input, Platform};
use super::stop::Stop;

/// Everything but memory and output.
#[derive(Clone, Copy, Debug)]
pub struct State {
    pub pc: u32,
    pub registers: [u32; 32],
    /// The instructions so far, those that trapped included. This is the machine's only clock.
    pub retired: u64,
    /// Once so many have retired, an interrupt is due or the run is over.
    pub next_event: u64,
    pub system: System,
}

/// The state that only system instructions and devices change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct System {
    pub program_break: u32,
    pub input_position: usize,
    pub hart: Hart,
    pub devices: Devices,
    files: Files,
    /// The run ends after so many instructions.
    last_instruction: Option<u64>,
}

/// A moment to which a machine can return.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub state: State,
    pub written: [usize; 2],
    pub heap_end: u32,
    pub code_intact: bool,
}

/// The exceptions of the run without faults, calls apart.
#[derive(Clone, Default)]
pub struct Exceptions {
    /// The addresses of the instructions that raise them.
    places: FxHashSet<u32>,
    /// The first access to what is not there, and the latest exception, each with its address.
    first_bad_access: Option<(Stop, u32)>,
    latest: Option<(Stop, u32)>,
    /// Whether the list is complete, so that any other exception is the work of a fault.
    is_complete: bool,
}

#[derive(Clone)]
pub struct Machine<'p> {
    pub program: &'p Program,
    /// Never `Auto`.
    pub platform: Platform,
    pub state: State,
    pub memory: Memory,
    code: Code,
    /// The instruction at each even address from `code.start` on.
    decoded: Arc<[Instruction]>,
    input: Input,
    /// Standard output and standard error.
    pub output: [Vec<u8>; 2],
    pub output_limit: usize,
    effects: Effects,
    exceptions: Exceptions,
    /// Whether the program has tried to open a file of the host.
    has_missed_files: bool,
    /// Makes `mcycle` and `minstret` count nanoseconds, as QEMU's do, for comparing traces.
    pub counts_nanoseconds: bool,
}

impl Machine<'_> {
    #[inline(always)]
    pub fn register(&self, index: u8) -> u32 {
        self.state.registers[usize::from(index & 31)]
    }

    #[inline(always)]
    pub fn set_register(&mut self, index: u8, value: u32) {
        self.state.registers[usize::from(index & 31)] = value;
        self.state.registers[0] = 0;
    }

    /// The instruction at the program counter.
    #[inline(always)]
    pub fn fetch(&self) -> Instruction {
        self.fetch_decoded().unwrap_or_else(|| self.fetch_from_memory())
    }

    #[inline(always)]
    fn fetch_decoded(&self) -> Option<Instruction> {
        // Rotating moves an odd address far out of range.
        let index = self.state.pc.wrapping_sub(self.code.start).rotate_right(1);
        self.decoded.get(index as usize).filter(|_| self.memory.code_intact).copied()
    }

    #[cold]
    fn fetch_from_memory(&self) -> Instruction {
        let pc = self.state.pc;
        match self.memory.fetch(pc).filter(|_| pc.is_multiple_of(2)) {
            Some(word) => self.decode(word, pc),
            None => Instruction { op: Op::Unfetchable, length: 2, ..Instruction::BUBBLE },
        }
    }

    /// What this machine makes of an encoding at an address.
    pub fn decode(&self, word: u32, pc: u32) -> Instruction {
        self.code.decode(word, pc)
    }

    /// Runs the instruction that [`fetch`](Self::fetch) gave, and takes any interrupt after it.
    #[inline(always)]
    pub fn execute(&mut self, instruction: Instruction) -> Result<(), Stop> {
        let Instruction { op, rd, rs1, rs2, length, imm } = instruction;
        let a = self.register(rs1);
        let b = self.register(rs2);
        let pc = self.state.pc;
        let mut next = pc.wrapping_add(length);
        let address = a.wrapping_add(imm);
        self.state.retired += 1;
        match op.class() {
            Class::Compute => self.set_register(rd, op.apply(a, b.wrapping_add(imm))),
            Class::Branch if op.apply(a, b) == 1 => next = pc.wrapping_add(imm),
            Class::Branch => {}
            Class::Load => match self.memory.load(address, op.size()) {
                Some(value) => self.set_register(rd, op.extend(value)),
                None => return self.execute_slowly(),
            },
            Class::Store => {
                if self.memory.store(address, op.size(), b).is_none() {
                    return self.execute_slowly();
                }
            }
            Class::Jump => {
                self.set_register(rd, next);
                next = if op == Op::Jal { pc.wrapping_add(imm) } else { op.apply(a, imm) };
            }
            Class::System => return self.execute_slowly(),
        }
        self.state.pc = next;
        if self.state.retired >= self.state.next_event {
            return self.take_event();
        }
        Ok(())
    }

    /// It fetches again, since an instruction that is handed to a call cannot stay in registers.
    #[cold]
    #[inline(never)]
    fn execute_slowly(&mut self) -> Result<(), Stop> {
        let instruction = self.fetch();
        if instruction.op.class() == Class::System {
            return self.execute_system(instruction);
        }
        let address = self.register(instruction.rs1).wrapping_add(instruction.imm);
        self.access_device(instruction, address, self.register(instruction.rs2))
    }

    #[cold]
    #[inline(never)]
    fn decode_and_execute(&mut self) -> Result<(), Stop> {
        self.execute(self.fetch_from_memory())
    }

    /// What the last instruction did, if it took the slow way.
    #[inline(always)]
    pub fn effects(&self) -> Option<&Effects> {
        (self.effects.retired == self.state.retired).then_some(&self.effects)
    }

    /// Runs until `retired` instructions have run in all.
    pub fn run_to(&mut self, retired: u64) -> Result<(), Stop> {
        while self.state.retired < retired {
            match self.fetch_decoded() {
                Some(instruction) => self.execute(instruction)?,
                None => self.decode_and_execute()?,
            }
        }
        Ok(())
    }

    /// As [`run_to`](Self::run_to), and notes how the registers are used.
    pub fn run_noting(&mut self, retired: u64, usage: &mut Usage) -> Result<(), Stop> {
        while self.state.retired < retired {
            let instruction = self.fetch();
            let result = self.execute(instruction);
            let (read, written) = match self.effects() {
                None => (1 << instruction.rs1 | 1 << instruction.rs2, instruction.rd),
                Some(effects) => (effects.registers_read(), effects.result),
            };
            usage.read_first |= read & !usage.written;
            usage.written |= 1 << written;
            result?;
        }
        Ok(())
    }

    /// Makes the present the moment that [`rewind`](Self::rewind) returns to.
    pub fn mark(&mut self) -> Mark {
        self.memory.commit();
        Mark {
            state: self.state,
            written: self.written(),
            heap_end: self.memory.heap().end,
            code_intact: self.memory.code_intact,
        }
    }

    /// Returns to the last mark; or to an earlier one, once memory is restored to that.
    pub fn rewind(&mut self, mark: &Mark) {
        self.memory.roll_back();
        self.memory.set_heap_end(mark.heap_end);
        self.memory.code_intact = mark.code_intact;
        self.state = mark.state;
        self.effects.retired = 0;
        for (stream, length) in self.output.iter_mut().zip(mark.written) {
            stream.truncate(length);
        }
    }

    pub fn written(&self) -> [usize; 2] {
        [self.output[0].len(), self.output[1].len()]
    }

    /// Whether all that was written since `mark` agrees with `expected`, as far as both go.
    pub fn output_agrees(&self, expected: &[Vec<u8>; 2], mark: &Mark) -> bool {
        (0..2).all(|stream| {
            let end = expected[stream].len().min(self.output[stream].len());
            let since = mark.written[stream].min(end)..end;
            expected[stream][since.clone()] == self.output[stream][since]
        })
    }

    /// From now on, an exception stops the run unless `finished` has raised it too.
    pub fn expect_exceptions_of(&mut self, finished: &Self) {
        self.exceptions = Exceptions { is_complete: true, ..finished.exceptions.clone() };
    }

    /// Lets a run go on that was to end after a number of instructions.
    pub fn run_on(&mut self) {
        self.state.system.last_instruction = None;
        self.schedule();
    }
}

/// What a stretch of a run does with the registers, one bit for each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Read before any write.
    pub read_first: u32,
    pub written: u32,
}

impl Usage {
    /// The registers that will be read before they are written, given those after the stretch.
    pub fn live_before(self, live_after: u32) -> u32 {
        self.read_first | live_after & !self.written
    }
}
