//! What a system instruction, or an access to a device, has read and written.
//!
//! Those instructions reach registers and memory only through the methods here. So their meaning is
//! written once, and liveness, prediction and tracking all learn it from the record.

use super::Machine;
use crate::cpu::stop::Stop;

/// What a value that was read is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It steers the instruction, or goes into a CSR.
    Control,
    Output,
    Status,
}

#[derive(Clone, Copy, Debug)]
pub struct RegisterRead {
    pub index: u8,
    pub value: u32,
    /// The bits that count.
    pub mask: u32,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Debug)]
pub struct MemoryRead {
    pub address: u32,
    pub size: u32,
    pub purpose: Purpose,
}

/// All reads are taken to come before all writes.
#[derive(Clone, Debug, Default)]
pub struct Effects {
    /// The number of the instruction, from 1.
    pub(super) retired: u64,
    pub arguments: Vec<RegisterRead>,
    pub loads: Vec<MemoryRead>,
    /// Each address, with the bytes that were there before.
    pub stores: Vec<(u32, Vec<u8>)>,
    /// The register that it wrote, or 0.
    pub result: u8,
}

impl Effects {
    pub(super) fn start(&mut self, retired: u64) {
        self.retired = retired;
        self.arguments.clear();
        self.loads.clear();
        self.stores.clear();
        self.result = 0;
    }

    /// One bit for each.
    pub fn registers_read(&self) -> u32 {
        self.arguments.iter().fold(0, |all, read| all | 1 << read.index)
    }
}

impl Machine<'_> {
    pub(super) fn argument(&mut self, index: u8) -> u32 {
        self.argument_bits(index, u32::MAX, Purpose::Control)
    }

    pub(super) fn argument_bits(&mut self, index: u8, mask: u32, purpose: Purpose) -> u32 {
        let value = self.register(index);
        self.effects.arguments.push(RegisterRead { index, value, mask, purpose });
        value & mask
    }

    pub(super) fn set_result(&mut self, index: u8, value: u32) {
        self.effects.result = index;
        self.set_register(index, value);
    }

    pub(super) fn read_bytes(
        &mut self,
        address: u32,
        size: u32,
        purpose: Purpose,
    ) -> Option<Vec<u8>> {
        let bytes = self.memory.read(address, size)?;
        self.effects.loads.push(MemoryRead { address, size, purpose });
        Some(bytes)
    }

    pub(super) fn read_word(&mut self, address: u32) -> Result<u32, Stop> {
        let word = self.memory.load(address, 4).ok_or(Stop::BadLoad(address))?;
        self.effects.loads.push(MemoryRead { address, size: 4, purpose: Purpose::Control });
        Ok(word)
    }

    /// Writes all of the bytes, or none.
    pub(super) fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Option<()> {
        let old = self.memory.read(address, bytes.len() as u32)?;
        self.memory.write(address, bytes)?;
        self.effects.stores.push((address, old));
        Some(())
    }

    pub(super) fn write_word(&mut self, address: u32, word: u32) -> Result<(), Stop> {
        self.write_bytes(address, &word.to_le_bytes()).ok_or(Stop::BadStore(address))
    }

    /// Adds to standard output, which is stream 0, or to standard error.
    pub(super) fn emit(&mut self, stream: usize, bytes: &[u8]) -> Result<(), Stop> {
        if self.output[stream].len() + bytes.len() > self.output_limit {
            return Err(Stop::TooMuchOutput);
        }
        self.output[stream].extend(bytes);
        Ok(())
    }

    /// The same from memory. Says whether that is mapped.
    pub(super) fn emit_buffer(
        &mut self,
        stream: usize,
        buffer: u32,
        length: u32,
    ) -> Result<bool, Stop> {
        match self.read_bytes(buffer, length, Purpose::Output) {
            Some(bytes) => self.emit(stream, &bytes).map(|()| true),
            None => Ok(false),
        }
    }

    /// Moves up to `length` bytes of standard input to memory, and says how many.
    pub(super) fn receive(&mut self, buffer: u32, length: u32) -> Option<u32> {
        let input = self.input.clone();
        let rest = &input.bytes()[self.state.system.input_position..];
        let bytes = &rest[..rest.len().min(length as usize)];
        self.write_bytes(buffer, bytes)?;
        self.state.system.input_position += bytes.len();
        Some(bytes.len() as u32)
    }

    /// The next byte of standard input.
    pub(super) fn receive_byte(&mut self) -> Option<u8> {
        let byte = *self.input.bytes().get(self.state.system.input_position)?;
        self.state.system.input_position += 1;
        Some(byte)
    }
}
