//! The Linux system calls that a program may make.

use super::Machine;
use crate::cpu::instruction::{A0, A1, A2, A7, Instruction, Op};
use crate::cpu::stop::Stop;

pub const READ: u32 = 63;
pub const WRITE: u32 = 64;
pub const EXIT: u32 = 93;
pub const EXIT_GROUP: u32 = 94;
pub const BRK: u32 = 214;

const BAD_FILE: u32 = 9_u32.wrapping_neg();
const BAD_ADDRESS: u32 = 14_u32.wrapping_neg();

impl Machine<'_> {
    #[cold]
    pub fn execute_system(&mut self, instruction: Instruction) -> Result<(), Stop> {
        match instruction.op {
            Op::Ecall => {}
            Op::Ebreak => return Err(Stop::Breakpoint),
            Op::Spin => return Err(Stop::Spin),
            Op::Unfetchable => return Err(Stop::BadFetch),
            _ => return Err(Stop::Illegal(instruction.imm)),
        }
        let [first, buffer, length] = [A0, A1, A2].map(|index| self.register(index));
        let result = match self.register(A7) {
            EXIT | EXIT_GROUP => return Err(Stop::Exit(first as u8)),
            READ if first == 0 => self.read(buffer, length),
            WRITE if first == 1 || first == 2 => self.write(first as usize - 1, buffer, length)?,
            READ | WRITE => BAD_FILE,
            BRK => self.move_break(first),
            other => return Err(Stop::UnknownCall(other)),
        };
        self.set_register(A0, result);
        Ok(())
    }

    /// The bytes that a `read` of `length` would now deliver.
    pub fn readable(&self, length: u32) -> u32 {
        (self.input.bytes().len() - self.state.input_position).min(length as usize) as u32
    }

    fn read(&mut self, buffer: u32, length: u32) -> u32 {
        let count = self.readable(length);
        let bytes = &self.input.bytes()[self.state.input_position..][..count as usize];
        if self.memory.write(buffer, bytes).is_none() {
            return BAD_ADDRESS;
        }
        self.state.input_position += count as usize;
        count
    }

    fn write(&mut self, stream: usize, buffer: u32, length: u32) -> Result<u32, Stop> {
        let Some(bytes) = self.memory.read(buffer, length) else { return Ok(BAD_ADDRESS) };
        if self.output[stream].len() + bytes.len() > self.output_limit {
            return Err(Stop::TooMuchOutput);
        }
        self.output[stream].extend(bytes);
        Ok(length)
    }

    /// As in Linux, a request that cannot be met returns the old break.
    fn move_break(&mut self, wanted: u32) -> u32 {
        let old = self.state.program_break;
        let heap = self.memory.heap();
        if wanted < heap.start || self.memory.grow_heap(wanted).is_none() {
            return old;
        }
        // Pages that were given back stayed mapped, but must come back empty.
        let reused = wanted.min(heap.end).saturating_sub(old);
        self.memory.write(old, &vec![0; reused as usize]);
        self.state.program_break = wanted;
        wanted
    }
}

/// The bytes that a `read` or `write` moved, given what it returned.
pub fn bytes_moved(result: u32) -> u32 {
    (result as i32).max(0) as u32
}
