//! The five-stage pipeline: fetch, decode, execute, memory, write-back.
//!
//! Results are forwarded to the execute stage, and the register file is written before it is
//! read. Using a load's result at once costs one stall, a taken branch or jump two flushed slots,
//! and a system instruction, an access to a device or an interrupt four. Everything else, division
//! too, takes one cycle in each stage.

use super::instruction::{Class, Instruction, Op};
use super::machine::Machine;
use super::place::{Latch, Place};
use super::stop::Stop;

const MEM_WB: usize = 0;
const EX_MEM: usize = 1;
const ID_EX: usize = 2;
const IF_ID: usize = 3;

/// A pipeline register.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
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
        self.pc.wrapping_add(self.instruction.length)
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
    /// A ring, so that an instruction is not copied from stage to stage.
    slots: [Slot; 4],
    /// Where `mem_wb` is in it, modulo 4. The earlier stages follow.
    head: usize,
    pub cycles: u64,
    /// The load or store that `Op::Device` stands for.
    device_op: Op,
}

impl<'p> Pipeline<'p> {
    pub fn new(machine: Machine<'p>) -> Self {
        Self { machine, slots: [Slot::BUBBLE; 4], head: 0, cycles: 0, device_op: Op::Lw }
    }

    #[inline(always)]
    fn slot_mut(&mut self, stage: usize) -> &mut Slot {
        &mut self.slots[self.head.wrapping_add(stage) % 4]
    }

    #[inline(always)]
    fn slot(&self, stage: usize) -> &Slot {
        &self.slots[self.head.wrapping_add(stage) % 4]
    }

    #[inline(always)]
    pub fn if_id(&self) -> &Slot {
        self.slot(IF_ID)
    }

    #[inline(always)]
    pub fn id_ex(&self) -> &Slot {
        self.slot(ID_EX)
    }

    #[inline(always)]
    pub fn ex_mem(&self) -> &Slot {
        self.slot(EX_MEM)
    }

    #[inline(always)]
    pub fn mem_wb(&self) -> &Slot {
        self.slot(MEM_WB)
    }

    /// The operand that the execute stage sees for a register that decode read as `decoded`.
    #[inline(always)]
    pub fn forward(&self, register: u8, decoded: u32) -> (Source, u32) {
        if register != 0 && register == self.ex_mem().instruction.rd {
            (Source::ExMem, self.ex_mem().first)
        } else if register != 0 && register == self.mem_wb().instruction.rd {
            (Source::MemWb, self.mem_wb().first)
        } else {
            (Source::Decoded, decoded)
        }
    }

    /// Whether decode must wait for the load ahead of it.
    #[inline(always)]
    pub fn stalls(&self) -> bool {
        let (ahead, behind) = (&self.id_ex().instruction, &self.if_id().instruction);
        (ahead.op.class() == Class::Load)
            & (ahead.rd != 0)
            & ((ahead.rd == behind.rs1) | (ahead.rd == behind.rs2))
    }

    /// What the execute stage passes on in this cycle, and where it sends the fetch stage.
    #[inline(always)]
    pub fn execute(&self) -> ([u32; 2], Option<u32>) {
        let slot = self.id_ex();
        let Instruction { op, rs1, rs2, imm, .. } = slot.instruction;
        let (a, b) = (self.forward(rs1, slot.first).1, self.forward(rs2, slot.second).1);
        let relative = slot.pc.wrapping_add(imm);
        let (first, target) = match op.class() {
            Class::Compute => (op.apply(a, b.wrapping_add(imm)), None),
            Class::Branch => (0, (op.apply(a, b) == 1).then_some(relative)),
            Class::Jump if op == Op::Jal => (slot.next_pc(), Some(relative)),
            Class::Jump => (slot.next_pc(), Some(Op::Jalr.apply(a, imm))),
            Class::Load | Class::Store | Class::System => (a.wrapping_add(imm), None),
        };
        ([first, b], target)
    }

    #[inline(always)]
    pub fn cycle(&mut self) -> Result<(), Stop> {
        self.cycles += 1;
        self.machine.state.retired += u64::from(!self.mem_wb().is_bubble());
        if self.mem_wb().instruction.op.class() == Class::System {
            return self.retire_system();
        }
        self.machine.set_register(self.mem_wb().instruction.rd, self.mem_wb().first);
        if self.machine.state.retired >= self.machine.state.next_event {
            return self.interrupt();
        }

        let ([first, second], target) = self.execute();
        let stalls = self.stalls();
        self.access_memory();
        let executed = self.slot_mut(ID_EX);
        executed.first = first;
        executed.second = second;
        // Every instruction moves on, and the slot of the one that retired is now `if_id`.
        self.head = self.head.wrapping_add(1);
        if let Some(target) = target {
            *self.slot_mut(IF_ID) = Slot::BUBBLE;
            *self.slot_mut(ID_EX) = Slot::BUBBLE;
            self.machine.state.pc = target;
        } else if stalls {
            *self.slot_mut(IF_ID) = std::mem::replace(self.slot_mut(ID_EX), Slot::BUBBLE);
        } else {
            let Instruction { rs1, rs2, .. } = self.id_ex().instruction;
            let (first, second) = (self.machine.register(rs1), self.machine.register(rs2));
            let decoded = self.slot_mut(ID_EX);
            decoded.first = first;
            decoded.second = second;
            let (instruction, pc) = (self.machine.fetch(), self.machine.state.pc);
            *self.slot_mut(IF_ID) = Slot { instruction, pc, first: 0, second: 0 };
            self.machine.state.pc = pc.wrapping_add(instruction.length);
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
    fn access_memory(&mut self) {
        let slot = *self.ex_mem();
        let op = slot.instruction.op;
        let address = slot.first;
        let done = match op.class() {
            Class::Load => self
                .machine
                .memory
                .load(address, op.size())
                .map(|value| self.slot_mut(EX_MEM).first = op.extend(value)),
            Class::Store => self.machine.memory.store(address, op.size(), slot.second),
            _ => return,
        };
        if done.is_none() {
            self.device_op =
                std::mem::replace(&mut self.slot_mut(EX_MEM).instruction.op, Op::Device);
        }
    }

    /// Whether the memory stage has a load or store that will find no memory.
    pub fn accesses_device(&self) -> bool {
        let slot = self.ex_mem();
        let op = slot.instruction.op;
        matches!(op.class(), Class::Load | Class::Store)
            && self.machine.memory.load(slot.first, op.size()).is_none()
    }

    /// Traps and devices act only here, so that one on a path that is flushed has no effect.
    #[cold]
    fn retire_system(&mut self) -> Result<(), Stop> {
        let Slot { instruction, pc, first, second } = *self.mem_wb();
        self.machine.state.pc = pc;
        self.slots = [Slot::BUBBLE; 4];
        match instruction.op {
            Op::Device => self.machine.access_device(
                Instruction { op: self.device_op, ..instruction },
                first,
                second,
            ),
            _ => self.machine.execute_system(instruction),
        }
    }

    /// Whether this cycle only retires an instruction, and then discards the younger ones.
    #[inline(always)]
    pub fn is_interrupted(&self) -> bool {
        !self.mem_wb().is_bubble()
            && self.machine.state.retired + 1 >= self.machine.state.next_event
    }

    /// The instruction that has retired was past every branch, so the oldest after it is the next.
    #[cold]
    fn interrupt(&mut self) -> Result<(), Stop> {
        let next =
            [self.ex_mem(), self.id_ex(), self.if_id()].into_iter().find(|slot| !slot.is_bubble());
        self.machine.state.pc = next.map_or(self.machine.state.pc, |slot| slot.pc);
        self.slots = [Slot::BUBBLE; 4];
        self.machine.take_event()
    }

    /// The encoding of the instruction that waits to be decoded.
    pub fn fetched_word(&self) -> Option<u32> {
        let word =
            self.machine.memory.fetch(self.if_id().pc).filter(|_| !self.if_id().is_bubble())?;
        Some(word ^ self.if_id().first)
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
                    self.slot_mut(IF_ID).instruction =
                        self.machine.decode(word ^ mask, self.if_id().pc);
                    self.slot_mut(IF_ID).first ^= mask;
                }
            }
            Place::Latch(Latch::OperandA) => self.slot_mut(ID_EX).first ^= mask,
            Place::Latch(Latch::OperandB) => self.slot_mut(ID_EX).second ^= mask,
            Place::Latch(Latch::Immediate) => self.slot_mut(ID_EX).instruction.imm ^= mask,
            Place::Latch(Latch::Result) => self.slot_mut(EX_MEM).first ^= mask,
            Place::Latch(Latch::StoreData) => self.slot_mut(EX_MEM).second ^= mask,
            Place::Latch(Latch::WriteBack) => self.slot_mut(MEM_WB).first ^= mask,
        }
        Some(())
    }
}
