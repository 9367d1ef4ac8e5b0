//! The state that a program sees, and a model that runs it one whole instruction at a time.

pub(crate) mod system;

use base::Diagnostic;

use super::decode::decode;
use super::instruction::{Class, Instruction, Op, SP};
use super::memory::Memory;
use super::program::Program;
use super::setup::{Input, Setup};
use super::stop::Stop;

const OUTPUT_BYTES: usize = 256 << 20;

/// Everything but memory and output.
#[derive(Clone, Copy, Debug)]
pub struct State {
    pub pc: u32,
    pub registers: [u32; 32],
    pub retired: u64,
    pub program_break: u32,
    pub input_position: usize,
}

/// A moment to which a machine can return.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub state: State,
    pub written: [usize; 2],
    pub heap_end: u32,
    pub code_intact: bool,
}

#[derive(Clone)]
pub struct Machine<'p> {
    pub program: &'p Program,
    pub state: State,
    pub memory: Memory,
    pub input: Input,
    /// Standard output and standard error.
    pub output: [Vec<u8>; 2],
    pub output_limit: usize,
}

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program, setup: &Setup) -> Result<Self, Diagnostic> {
        let memory = Memory::new(program, setup)?;
        let mut registers = [0; 32];
        registers[usize::from(SP)] = setup.stack_top - 256;
        let pc = program.image.entry;
        let program_break = memory.heap().start;
        Ok(Self {
            program,
            state: State { pc, registers, retired: 0, program_break, input_position: 0 },
            memory,
            input: setup.input.clone(),
            output: Default::default(),
            output_limit: OUTPUT_BYTES,
        })
    }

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
        // Rotating moves an odd address far out of range.
        let index = self.state.pc.wrapping_sub(self.program.code.start).rotate_right(1);
        match self.program.decoded.get(index as usize) {
            Some(&instruction) if self.memory.code_intact => instruction,
            _ => self.fetch_from_memory(),
        }
    }

    #[cold]
    fn fetch_from_memory(&self) -> Instruction {
        let pc = self.state.pc;
        match self.memory.fetch(pc).filter(|_| pc.is_multiple_of(2)) {
            Some(word) => decode(word, pc),
            None => Instruction { op: Op::Unfetchable, length: 2, ..Instruction::BUBBLE },
        }
    }

    /// Runs the instruction that [`fetch`](Self::fetch) gave.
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
            Class::Load => {
                let value = self.memory.load(address, op.size()).ok_or(Stop::BadLoad(address))?;
                self.set_register(rd, op.extend(value));
            }
            Class::Store => {
                self.memory.store(address, op.size(), b).ok_or(Stop::BadStore(address))?;
            }
            Class::Jump => {
                self.set_register(rd, next);
                next = if op == Op::Jal { pc.wrapping_add(imm) } else { address & !1 };
            }
            Class::System => self.execute_system(instruction)?,
        }
        self.state.pc = next;
        Ok(())
    }

    /// Runs until `retired` instructions have run in all.
    pub fn run_to(&mut self, retired: u64) -> Result<(), Stop> {
        while self.state.retired < retired {
            self.execute(self.fetch())?;
        }
        Ok(())
    }

    /// As [`run_to`](Self::run_to), and notes how the registers are used.
    pub fn run_noting(&mut self, retired: u64, usage: &mut Usage) -> Result<(), Stop> {
        while self.state.retired < retired {
            let instruction = self.fetch();
            usage.read_first |= instruction.reads() & !usage.written;
            usage.written |= 1 << instruction.rd;
            self.execute(instruction)?;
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
        for (stream, length) in self.output.iter_mut().zip(mark.written) {
            stream.truncate(length);
        }
    }

    pub fn written(&self) -> [usize; 2] {
        [self.output[0].len(), self.output[1].len()]
    }

    /// Whether all that was written since `mark` is what `expected` has there.
    pub fn output_follows(&self, expected: &[Vec<u8>; 2], mark: &Mark) -> bool {
        (0..2)
            .all(|i| expected[i][mark.written[i]..].starts_with(&self.output[i][mark.written[i]..]))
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
