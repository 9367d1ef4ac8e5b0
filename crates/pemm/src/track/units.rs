//! The processor's combinational blocks, in a form that can be characterised.

use crate::algebra::block::Block;
use crate::algebra::serial::Operator;
use crate::cpu::decode::decode;
use crate::cpu::instruction::{Class, Instruction, Op};

const OPERANDS: [(&str, u32); 2] = [("a", 32), ("b", 32)];

/// A block with two operands, described as closely as a mode knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unit {
    /// The whole ALU, with a random operation.
    Alu,
    /// The whole branch unit, with a random condition.
    Comparator,
    Operation(Op),
    /// An operation whose second operand is this immediate.
    WithImmediate(Op, u32),
}

impl Unit {
    pub fn block(self) -> Block {
        match self {
            Self::Alu => any_of("alu", &Op::COMPUTING),
            Self::Comparator => any_of("branch", &Op::BRANCHES),
            Self::Operation(op) => operation(op),
            Self::WithImmediate(op, imm) => {
                Block::unchecked(&op.name(), &OPERANDS[..1], &result_of(op), move |from, to| {
                    to[0] = op.apply(from[0] as u32, imm).into();
                })
            }
        }
    }
}

fn result_of(op: Op) -> [(&'static str, u32); 1] {
    [if op.class() == Class::Branch { ("taken", 1) } else { ("result", 32) }]
}

fn operation(op: Op) -> Block {
    let inputs = if op.class() == Class::Load { &OPERANDS[..1] } else { &OPERANDS[..] };
    let block = Block::unchecked(&op.name(), inputs, &result_of(op), move |from, to| {
        to[0] = op.apply(from[0] as u32, from.get(1).map_or(0, |&b| b as u32)).into();
    });
    let operator = match op {
        Op::Add => Some(Operator::Add),
        Op::Sub => Some(Operator::Sub),
        Op::And => Some(Operator::And),
        Op::Or => Some(Operator::Or),
        Op::Xor => Some(Operator::Xor),
        _ => None,
    };
    Block { operator, ..block }
}

fn any_of(name: &str, ops: &'static [Op]) -> Block {
    let inputs = [OPERANDS[0], OPERANDS[1], ("operation", 32)];
    let block = Block::unchecked(name, &inputs, &result_of(ops[0]), move |from, to| {
        to[0] = ops[from[2] as usize % ops.len()].apply(from[0] as u32, from[1] as u32).into();
    });
    Block { data_inputs: 2, ..block }
}

/// The multiplexer of the paper's Fig. 4, with a random choice.
fn forwarding() -> Block {
    let inputs = [("id_ex", 32), ("ex_mem", 32), ("mem_wb", 32), ("select", 32)];
    let block = Block::unchecked("forward", &inputs, &[("operand", 32)], |from, to| {
        to[0] = from[from[3] as usize % 3];
    });
    Block { data_inputs: 3, ..block }
}

/// The fields that carry an instruction's sub-tokens: opcode, rd, rs1, rs2 and immediate.
pub fn fields(word: u32, pc: u32) -> [u32; 5] {
    let Instruction { op, rd, rs1, rs2, length, imm } = decode(word, pc);
    [(op as u32) << 1 | u32::from(length == 4), rd.into(), rs1.into(), rs2.into(), imm]
}

fn decoder() -> Block {
    let outputs = [("opcode", 7), ("rd", 5), ("rs1", 5), ("rs2", 5), ("imm", 32)];
    Block::unchecked("decode", &[("instruction", 32)], &outputs, |from, to| {
        to.copy_from_slice(&fields(from[0] as u32, 0).map(u64::from));
    })
}

impl Block {
    /// The blocks of the processor: `decode`, `forward`, the whole `alu` and `branch` units, and
    /// each operation under its mnemonic, such as `sub`, `bltu` or `lh`.
    pub fn of_processor() -> Vec<Self> {
        let others = [Op::Jalr, Op::Lb, Op::Lh, Op::Lbu, Op::Lhu];
        let operations = Op::COMPUTING.into_iter().chain(Op::BRANCHES).chain(others);
        let wholes = [decoder(), forwarding(), Unit::Alu.block(), Unit::Comparator.block()];
        wholes.into_iter().chain(operations.map(operation)).collect()
    }
}
