//! The five-stage pipeline: fetch, decode, execute, memory, write-back.
//!
//! Results are forwarded to the execute stage, and the register file is written before it is
//! read. Using a load's result at once costs one stall, a taken branch or jump two flushed slots,
//! and a system call four. Everything else, division too, takes one cycle in each stage.

use super::decode::decode;
use super::instruction::{Class, Instruction, Op};
use super::machine::Machine;
use super::place::{Latch, Place};
use super::stop::Stop;

/// A pipeline register.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub instruction: Instruction,
    pub pc: u32,
    /// After fetch: the bits of the encoding that faults have inverted. After decode: the value
    /// of rs1. Later: the result, or the address of a load or store that is still to be made.
    pub first: u32,
    /// The value of rs2.
    pub second: u32,
}

impl Slot {
    const BUBBLE: Self = Self { instruction: Instruction::BUBBLE, pc: 0, first: 0, second: 0 };

    #[inline(always)]
    pub fn is_bubble(&self) -> bool {
        self.instruction.length == 0
    }

    #[inline(always)]
    fn next_pc(&self) -> u32 {
        self.pc.wrapping_add(u32::from(self.instruction.length))
    }
}

/// Where a forwarding multiplexer takes an operand from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Decoded,
    ExMem,
    MemWb,
}

#[derive(Clone)]
pub struct Pipeline<'p> {
    /// Its program counter is that of the fetch stage; after a stop, that of the cause.
    pub machine: Machine<'p>,
    pub if_id: Slot,
    pub id_ex: Slot,
    pub ex_mem: Slot,
    pub mem_wb: Slot,
    pub cycles: u64,
}

impl<'p> Pipeline<'p> {
    pub fn new(machine: Machine<'p>) -> Self {
        let empty = Slot::BUBBLE;
        Self { machine, if_id: empty, id_ex: empty, ex_mem: empty, mem_wb: empty, cycles: 0 }
    }

    /// The operand that the execute stage sees for a register that decode read as `decoded`.
    #[inline(always)]
    pub fn forward(&self, register: u8, decoded: u32) -> (Source, u32) {
        if register != 0 && register == self.ex_mem.instruction.rd {
            (Source::ExMem, self.ex_mem.first)
        } else if register != 0 && register == self.mem_wb.instruction.rd {
            (Source::MemWb, self.mem_wb.first)
        } else {
            (Source::Decoded, decoded)
        }
    }

    /// Whether decode must wait for the load ahead of it.
    #[inline(always)]
    pub fn stalls(&self) -> bool {
        let (ahead, behind) = (&self.id_ex.instruction, &self.if_id.instruction);
        (ahead.op.class() == Class::Load)
            & (ahead.rd != 0)
            & ((ahead.rd == behind.rs1) | (ahead.rd == behind.rs2))
    }

    /// What the execute stage passes on in this cycle, and where it sends the fetch stage.
    #[inline(always)]
    pub fn execute(&self) -> (Slot, Option<u32>) {
        let slot = self.id_ex;
        let Instruction { op, rs1, rs2, imm, .. } = slot.instruction;
        let (a, b) = (self.forward(rs1, slot.first).1, self.forward(rs2, slot.second).1);
        let relative = slot.pc.wrapping_add(imm);
        let (first, target) = match op.class() {
            Class::Compute => (op.apply(a, b.wrapping_add(imm)), None),
            Class::Branch => (0, (op.apply(a, b) == 1).then_some(relative)),
            Class::Jump if op == Op::Jal => (slot.next_pc(), Some(relative)),
            Class::Jump => (slot.next_pc(), Some(a.wrapping_add(imm) & !1)),
            Class::Load | Class::Store | Class::System => (a.wrapping_add(imm), None),
        };
        (Slot { first, second: b, ..slot }, target)
    }

    #[inline(always)]
    pub fn cycle(&mut self) -> Result<(), Stop> {
        self.cycles += 1;
        self.machine.state.retired += u64::from(!self.mem_wb.is_bubble());
        if self.mem_wb.instruction.op.class() == Class::System {
            return self.retire_system();
        }
        self.machine.set_register(self.mem_wb.instruction.rd, self.mem_wb.first);

        let (executed, target) = self.execute();
        let stalls = self.stalls();
        self.mem_wb = self.access_memory()?;
        self.ex_mem = executed;
        if let Some(target) = target {
            (self.if_id, self.id_ex) = (Slot::BUBBLE, Slot::BUBBLE);
            self.machine.state.pc = target;
        } else if stalls {
            self.id_ex = Slot::BUBBLE;
        } else {
            let Instruction { rs1, rs2, .. } = self.if_id.instruction;
            let (first, second) = (self.machine.register(rs1), self.machine.register(rs2));
            self.id_ex = Slot { first, second, ..self.if_id };
            let (instruction, pc) = (self.machine.fetch(), self.machine.state.pc);
            self.if_id = Slot { instruction, pc, first: 0, second: 0 };
            self.machine.state.pc = self.if_id.next_pc();
        }
        Ok(())
    }

    /// Runs until `cycles` cycles have run in all.
    pub fn run_to(&mut self, cycles: u64) -> Result<(), Stop> {
        while self.cycles < cycles {
            self.cycle()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn access_memory(&mut self) -> Result<Slot, Stop> {
        let mut slot = self.ex_mem;
        let (op, address) = (slot.instruction.op, slot.first);
        let stop = match op.class() {
            Class::Load => match self.machine.memory.load(address, op.size()) {
                Some(value) => {
                    slot.first = op.apply(value, 0);
                    return Ok(slot);
                }
                None => Stop::BadLoad(address),
            },
            Class::Store => match self.machine.memory.store(address, op.size(), slot.second) {
                Some(()) => return Ok(slot),
                None => Stop::BadStore(address),
            },
            _ => return Ok(slot),
        };
        self.machine.state.pc = slot.pc;
        Err(stop)
    }

    /// Traps act only here, so that one on a path that is flushed has no effect.
    #[cold]
    fn retire_system(&mut self) -> Result<(), Stop> {
        let slot = self.mem_wb;
        self.machine.state.pc = slot.pc;
        self.machine.execute_system(slot.instruction)?;
        self.machine.state.pc = slot.next_pc();
        [self.if_id, self.id_ex, self.ex_mem, self.mem_wb] = [Slot::BUBBLE; 4];
        Ok(())
    }

    /// The encoding of the instruction that waits to be decoded.
    pub fn fetched_word(&self) -> Option<u32> {
        let word = self.machine.memory.fetch(self.if_id.pc).filter(|_| !self.if_id.is_bubble())?;
        Some(word ^ self.if_id.first)
    }

    /// Inverts a bit between two cycles. `None` if it is in memory that is not mapped.
    pub fn flip(&mut self, place: Place, bit: u32) -> Option<()> {
        let mask = 1 << bit;
        match place {
            Place::Register(index) => {
                self.machine.set_register(index, self.machine.register(index) ^ mask);
            }
            Place::Memory(address) => self.machine.memory.flip(address, bit)?,
            Place::Latch(Latch::Pc) => self.machine.state.pc ^= mask,
            Place::Latch(Latch::Instruction) => {
                if let Some(word) = self.fetched_word() {
                    self.if_id.instruction = decode(word ^ mask, self.if_id.pc);
                    self.if_id.first ^= mask;
                }
            }
            Place::Latch(Latch::OperandA) => self.id_ex.first ^= mask,
            Place::Latch(Latch::OperandB) => self.id_ex.second ^= mask,
            Place::Latch(Latch::Immediate) => self.id_ex.instruction.imm ^= mask,
            Place::Latch(Latch::Result) => self.ex_mem.first ^= mask,
            Place::Latch(Latch::StoreData) => self.ex_mem.second ^= mask,
            Place::Latch(Latch::WriteBack) => self.mem_wb.first ^= mask,
        }
        Some(())
    }
}
