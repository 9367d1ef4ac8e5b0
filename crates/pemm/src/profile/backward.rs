//! Takes the table of critical values back over one instruction, and memory with it.
//!
//! This is the paper's masking turned round. Rather than push one error forwards through each
//! block, it asks of each block which errors at its inputs would give a harmful one at its output.

use super::critical::Critical;
use super::table::Table;
use crate::cpu::instruction::{Class, Instruction, Op};
use crate::cpu::layout::low_bytes;
use crate::cpu::machine::Machine;
use crate::cpu::machine::effects::Effects;
use crate::cpu::memory::Memory;

/// An instruction that ran.
#[derive(Clone, Copy)]
pub struct Step {
    pub pc: u32,
    pub instruction: Instruction,
    /// The values of rs1 and rs2.
    a: u32,
    b: u32,
    /// What a store overwrote; or `None` if the instruction took the slow way, and has [`Effects`].
    overwritten: Option<u32>,
}

impl Step {
    /// Of a load or store.
    pub fn address(&self) -> u32 {
        self.a.wrapping_add(self.instruction.imm)
    }
}

/// A stretch of the run, with all that it takes to undo its writes to memory.
#[derive(Default)]
pub struct Recording {
    pub steps: Vec<Step>,
    effects: Vec<Effects>,
}

impl Recording {
    /// Runs up to an instruction, or to the end of the program.
    pub fn record(&mut self, machine: &mut Machine<'_>, until: u64) {
        while machine.state.retired < until {
            let instruction = machine.fetch();
            let pc = machine.state.pc;
            let a = machine.register(instruction.rs1);
            let b = machine.register(instruction.rs2);
            let mut step = Step { pc, instruction, a, b, overwritten: Some(0) };
            if instruction.op.class() == Class::Store {
                step.overwritten = machine.memory.load(step.address(), instruction.op.size());
            }
            // Only the last instruction of the run stops it.
            let _ = machine.execute(instruction);
            if let Some(effects) = machine.effects() {
                self.effects.push(effects.clone());
                step.overwritten = None;
            }
            self.steps.push(step);
        }
    }

    /// Undoes the last step. Returns it, what is critical in its result, and in how many bits.
    #[inline]
    pub fn undo(
        &mut self,
        table: &mut Table<'_>,
        memory: &mut Memory,
    ) -> Option<(Step, Critical, u32)> {
        let step = self.steps.pop()?;
        let Instruction { op, rd, rs1, imm, length, .. } = step.instruction;
        table.time -= 1;
        let Some(overwritten) = step.overwritten else {
            let (result, failing) = undo_effects(table, memory, &self.effects.pop()?);
            return Some((step, result, failing));
        };
        let (result, failing) = table.written(rd);
        match op.class() {
            Class::Compute if result == Critical::NONE => {}
            Class::Compute => operands(table, &step, imm, result),
            // A branch that goes the other way is taken to be harmful.
            Class::Branch if imm != length => operands(table, &step, 0, Critical::ALL),
            Class::Jump if op == Op::Jalr => {
                let target = op.apply(step.a, imm);
                table.read(rs1, step.a, Critical::of(step.a, |a| Op::Jalr.apply(a, imm) != target));
            }
            Class::Branch | Class::Jump | Class::System => {}
            Class::Load => load(table, memory, &step, result),
            Class::Store => store(table, memory, &step, overwritten),
        }
        Some((step, result, failing))
    }
}

/// Every bit that a system instruction or a device reads is taken to be critical.
#[cold]
fn undo_effects(table: &mut Table<'_>, memory: &mut Memory, effects: &Effects) -> (Critical, u32) {
    let result = table.written(effects.result);
    for (address, old) in effects.stores.iter().rev() {
        table.set_buffer(memory, *address, old.len() as u32, Critical::NONE);
        memory.write(*address, old);
    }
    for load in &effects.loads {
        table.set_buffer(memory, load.address, load.size, Critical::ALL);
    }
    for read in &effects.arguments {
        table.read(read.index, read.value, Critical::bits(read.mask));
    }
    result
}

/// The registers of a computation or branch, whose second operand is rs2 plus `constant`.
#[inline]
fn operands(table: &mut Table<'_>, step: &Step, constant: u32, result: Critical) {
    let Instruction { op, rs1, rs2, .. } = step.instruction;
    macro_rules! specialised {
        ($($name:ident)*) => {
            match op {
                Op::Add | Op::Sub if rs1 != rs2 => {
                    table.read(rs1, step.a, result);
                    table.read(rs2, step.b, if op == Op::Sub { result.negated() } else { result });
                }
                Op::Xor if rs1 != rs2 && result == Critical::ALL => {
                    table.read(rs1, step.a, result);
                    table.read(rs2, step.b, result);
                }
                $(Op::$name => try_changes(table, step, constant, result, |a, b| Op::$name.apply(a, b)),)*
                _ => try_changes(table, step, constant, result, |a, b| op.apply(a, b)),
            }
        };
    }
    specialised!(And Or Xor Sll Srl Sra Slt Sltu Mul Beq Bne Blt Bge Bltu Bgeu);
}

#[inline(always)]
fn try_changes(
    table: &mut Table<'_>,
    step: &Step,
    constant: u32,
    result: Critical,
    compute: impl Fn(u32, u32) -> u32,
) {
    let Instruction { rs1, rs2, .. } = step.instruction;
    let second = step.b.wrapping_add(constant);
    let right = compute(step.a, second);
    let harmful = |a, b| result.harmed_by(right, compute(a, b));
    if table.register(rs1) != Critical::ALL {
        let critical = match rs1 == rs2 {
            true => Critical::of(step.a, |both| harmful(both, both)),
            false => Critical::of(step.a, |a| harmful(a, second)),
        };
        table.read(rs1, step.a, critical);
    }
    if rs1 != rs2 && table.register(rs2) != Critical::ALL {
        table.read(rs2, step.b, Critical::of(step.b, |b| harmful(step.a, b)));
    }
}

/// A wrong address traps, or loads whatever is there.
fn load(table: &mut Table<'_>, memory: &Memory, step: &Step, result: Critical) {
    let Instruction { op, rs1, imm, .. } = step.instruction;
    let address = step.a.wrapping_add(imm);
    let size = op.size();
    let value = memory.load(address, size).unwrap_or(0);
    let right = op.extend(value);
    let harmful = |other: u32| result.harmed_by(right, op.extend(other));

    let old = table.memory(memory, address, size);
    let new = if size == 4 {
        old | result
    } else {
        let mask = low_bytes(size);
        let beyond = Critical::bits(!low_bytes(size));
        let Critical { up, down } = (old | beyond).extended(value, |other| harmful(other & mask));
        Critical { up: up & mask, down: down & mask }
    };
    if new != old {
        table.set_memory(memory, (address, size), value, new);
    }
    let mut base = table.register(rs1);
    if base != Critical::ALL {
        base = base | trapping(memory, address, size);
    }
    if result != Critical::NONE {
        base = base.extended(address, |other| memory.load(other, size).is_none_or(harmful));
    }
    table.read(rs1, step.a, base);
}

/// The changes that take an address out of the mapped memory.
#[inline]
fn trapping(memory: &Memory, address: u32, size: u32) -> Critical {
    let [up, down] = memory.mapped_steps(address, size);
    Critical { up: !up, down: !down }
}

/// A wrong address traps, or leaves the old value in place and destroys another.
fn store(table: &mut Table<'_>, memory: &mut Memory, step: &Step, overwritten: u32) {
    let Instruction { op, rs1, rs2, imm, .. } = step.instruction;
    let address = step.a.wrapping_add(imm);
    let size = op.size();
    let value = step.b & low_bytes(size);
    let stored = table.memory(memory, address, size);
    let base = if stored.harmed_by(value, overwritten) || table.register(rs1) == Critical::ALL {
        Critical::ALL
    } else {
        (table.register(rs1) | trapping(memory, address, size)).extended(address, |other| {
            memory.writable_offset(other, size).is_none_or(|offset| {
                let victim = memory.word_at(offset) & low_bytes(size);
                table.memory(memory, other, size).harmed_by(victim, value)
            })
        })
    };
    table.read(rs1, step.a, base);
    table.read(rs2, step.b, stored);
    if stored != Critical::NONE {
        table.set_memory(memory, (address, size), value, Critical::NONE);
    }
    memory.store(address, size, overwritten);
}
