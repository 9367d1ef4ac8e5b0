//! What is critical in each register and byte at one moment, as time runs backwards.
//!
//! A bit that becomes critical at instruction t is credited with all t + 1 moments up to it. When
//! it stops being so, further back, the moments before that are taken off again.

use super::critical::Critical;
use super::variables::Variables;
use crate::cpu::layout::low_bytes;
use crate::cpu::memory::Memory;

pub struct Table<'a> {
    /// The instruction just before which the table holds.
    pub time: u64,
    registers: [Critical; 32],
    /// The number of bits of each register whose inversion is harmful now, and their sum.
    failing: [u32; 32],
    pub all_failing: u32,
    /// By offset in memory.
    up: Vec<u8>,
    down: Vec<u8>,
    variables: &'a Variables,
    /// Harmful pairs of a bit and a moment.
    pub register_exposure: [i64; 32],
    pub variable_exposure: Vec<i64>,
}

impl<'a> Table<'a> {
    pub fn new(variables: &'a Variables, memory_bytes: usize, time: u64) -> Self {
        Self {
            time,
            registers: [Critical::NONE; 32],
            failing: [0; 32],
            all_failing: 0,
            up: vec![0; memory_bytes],
            down: vec![0; memory_bytes],
            variables,
            register_exposure: [0; 32],
            variable_exposure: vec![0; variables.list.len()],
        }
    }

    /// Of x0, everything is said to be critical already, so that nothing is ever tried on it.
    #[inline]
    pub fn register(&self, index: u8) -> Critical {
        if index == 0 { Critical::ALL } else { self.registers[usize::from(index & 31)] }
    }

    /// An instruction reads a register, which holds `value`.
    #[inline]
    pub fn read(&mut self, index: u8, value: u32, critical: Critical) {
        let (old, new) = (self.register(index), self.register(index) | critical);
        if new != old {
            self.set_register(index, new, new.flips(value).count_ones());
        }
    }

    /// An instruction writes a register. Returns what is critical in the value that it writes,
    /// and in how many bits.
    #[inline]
    pub fn written(&mut self, index: u8) -> (Critical, u32) {
        let result =
            (self.registers[usize::from(index & 31)], self.failing[usize::from(index & 31)]);
        self.set_register(index, Critical::NONE, 0);
        result
    }

    #[inline]
    fn set_register(&mut self, index: u8, critical: Critical, failing: u32) {
        let index = usize::from(index & 31);
        let before = std::mem::replace(&mut self.failing[index], failing);
        self.registers[index] = critical;
        self.all_failing = self.all_failing + failing - before;
        self.register_exposure[index] += (i64::from(failing) - i64::from(before)) * self.moments();
    }

    /// The bits of a register whose inversion is harmful.
    pub fn failing_in_register(&self, index: u8) -> u32 {
        self.failing[usize::from(index & 31)]
    }

    /// The same for a byte of memory.
    pub fn failing_in_byte(&self, memory: &Memory, address: u32) -> u32 {
        memory
            .load(address, 1)
            .map_or(0, |byte| self.memory(memory, address, 1).flips(byte).count_ones())
    }

    /// Sets what is critical in each byte of a buffer, as memory has it now.
    pub fn set_buffer(&mut self, memory: &Memory, address: u32, size: u32, critical: Critical) {
        for (byte, address) in
            memory.read(address, size).unwrap_or_default().into_iter().zip(address..)
        {
            self.set_memory(memory, (address, 1), byte.into(), critical);
        }
    }

    fn moments(&self) -> i64 {
        self.time as i64 + 1
    }

    /// What is critical in the four bytes at an offset.
    #[inline]
    pub fn word(&self, offset: usize) -> Critical {
        let word = |bytes: &[u8]| {
            let four = bytes.get(offset..).and_then(<[u8]>::first_chunk::<4>);
            four.map_or(0, |&four| u32::from_le_bytes(four))
        };
        Critical { up: word(&self.up), down: word(&self.down) }
    }

    #[inline]
    pub fn memory(&self, memory: &Memory, address: u32, size: u32) -> Critical {
        let Some(offset) = memory.offset(address, size) else {
            // An access that spans two regions.
            return Critical::bits(low_bytes(size));
        };
        let Critical { up, down } = self.word(offset);
        Critical { up: up & low_bytes(size), down: down & low_bytes(size) }
    }

    /// Sets what is critical in 1 to 4 bytes, which hold `value`.
    pub fn set_memory(
        &mut self,
        memory: &Memory,
        (address, size): (u32, u32),
        value: u32,
        critical: Critical,
    ) {
        for byte in 0..size {
            let address = address.wrapping_add(byte);
            let Some(offset) = memory.offset(address, 1) else { continue };
            let [up, down, value] =
                [critical.up, critical.down, value].map(|w| (w >> (8 * byte)) as u8);
            let failing = |up: u8, down: u8| i64::from((up & !value | down & value).count_ones());
            let change = failing(up, down) - failing(self.up[offset], self.down[offset]);
            self.up[offset] = up;
            self.down[offset] = down;
            if change != 0 {
                self.variable_exposure[self.variables.at(address)] += change * self.moments();
            }
        }
    }
}
