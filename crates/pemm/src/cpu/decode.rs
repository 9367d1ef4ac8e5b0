//! Decodes RV32IMA with Zicsr, Zba and Zbb, and hands 16-bit encodings on.

use super::compressed;
use super::encoding::{Fields, gather, sign_extend};
use super::instruction::{Instruction, Op};

pub const MRET: u32 = 0x3020_0073;
pub const WFI: u32 = 0x1050_0073;

/// Decodes the instruction at `pc`. Of a compressed one, the upper half of `word` is ignored.
pub fn decode(word: u32, pc: u32) -> Instruction {
    let (length, word, fields) = if word & 3 == 3 {
        (4, word, full_size(word, pc))
    } else {
        (2, word & 0xffff, compressed::expand(word & 0xffff))
    };
    let (op, rd, rs1, rs2, imm) = match fields {
        Some((Op::Jal, rd, _, _, 0)) => (Op::Spin, rd, 0, 0, 0),
        Some(fields) => fields,
        None => (Op::Illegal, 0, 0, 0, word),
    };
    Instruction { op, rd: rd as u8, rs1: rs1 as u8, rs2: rs2 as u8, length, imm }
}

fn full_size(word: u32, pc: u32) -> Option<Fields> {
    use Op::*;
    const BASIC: [Op; 8] = [Add, Sll, Slt, Sltu, Xor, Srl, Or, And];
    const MULTIPLYING: [Op; 8] = [Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu];
    const INVERTING: [Op; 8] = [Sub, Illegal, Illegal, Illegal, Xnor, Sra, Orn, Andn];
    const LOADS: [Op; 8] = [Lb, Lh, Lw, Illegal, Lbu, Lhu, Illegal, Illegal];
    const BRANCHES: [Op; 8] = [Beq, Bne, Illegal, Illegal, Blt, Bge, Bltu, Bgeu];

    let rd = word >> 7 & 31;
    let rs1 = word >> 15 & 31;
    let rs2 = word >> 20 & 31;
    let funct3 = (word >> 12 & 7) as usize;
    let funct7 = word >> 25;
    let imm = sign_extend(word >> 20, 12);
    let fields = match (word & 0x7f, funct3, funct7) {
        (0x37, ..) => (Add, rd, 0, 0, word & !0xfff),
        (0x17, ..) => (Add, rd, 0, 0, pc.wrapping_add(word & !0xfff)),
        (0x6f, ..) => {
            let offset = gather(word, &[(21, 10, 1), (20, 1, 11), (12, 8, 12), (31, 1, 20)]);
            (Jal, rd, 0, 0, sign_extend(offset, 21))
        }
        (0x67, 0, _) => (Jalr, rd, rs1, 0, imm),
        (0x63, ..) => {
            let offset = gather(word, &[(8, 4, 1), (25, 6, 5), (7, 1, 11), (31, 1, 12)]);
            (BRANCHES[funct3], 0, rs1, rs2, sign_extend(offset, 13))
        }
        (0x03, ..) => (LOADS[funct3], rd, rs1, 0, imm),
        (0x23, 0..=2, _) => ([Sb, Sh, Sw][funct3], 0, rs1, rs2, imm & !31 | rd),
        (0x13, 1 | 5, 0) => (BASIC[funct3], rd, rs1, 0, rs2),
        (0x13, 5, 0x20) => (Sra, rd, rs1, 0, rs2),
        (0x13, 1, 0x30) => {
            (*[Clz, Ctz, Cpop, Illegal, SextB, SextH].get(rs2 as usize)?, rd, rs1, 0, 0)
        }
        (0x13, 5, 0x30) => (Ror, rd, rs1, 0, rs2),
        (0x13, 5, 0x14) if rs2 == 7 => (OrcB, rd, rs1, 0, 0),
        (0x13, 5, 0x34) if rs2 == 24 => (Rev8, rd, rs1, 0, 0),
        (0x13, 1 | 5, _) => return None,
        (0x13, ..) => (BASIC[funct3], rd, rs1, 0, imm),
        (0x33, _, 0) => (BASIC[funct3], rd, rs1, rs2, 0),
        (0x33, _, 1) => (MULTIPLYING[funct3], rd, rs1, rs2, 0),
        (0x33, _, 0x20) => (INVERTING[funct3], rd, rs1, rs2, 0),
        (0x33, 2 | 4 | 6, 0x10) => ([Sh1add, Sh2add, Sh3add][funct3 / 2 - 1], rd, rs1, rs2, 0),
        (0x33, 4..=7, 0x05) => ([Min, Minu, Max, Maxu][funct3 - 4], rd, rs1, rs2, 0),
        (0x33, 1 | 5, 0x30) => ([Rol, Ror][funct3 / 4], rd, rs1, rs2, 0),
        (0x33, 4, 0x04) if rs2 == 0 => (ZextH, rd, rs1, 0, 0),
        // Swap, `lr` and `sc` are 1 to 3, and the other functions are multiples of 4.
        (0x2f, 2, _) => match word >> 27 {
            2 if rs2 != 0 => return None,
            function if function < 4 || function.is_multiple_of(4) => (Atomic, rd, rs1, rs2, word),
            _ => return None,
        },
        (0x73, 1..=3, _) => (Csr, rd, rs1, 0, word),
        (0x73, 5..=7, _) => (Csr, rd, 0, 0, word),
        // With one hart and no cache, `fence` has nothing to do.
        (0x0f, 0, _) => (Add, 0, 0, 0, 0),
        // `fence.i` jumps to the next instruction, which empties the pipeline.
        (0x0f, 1, _) => (Jal, 0, 0, 0, 4),
        _ if word == 0x0000_0073 => (Ecall, 0, 0, 0, 0),
        _ if word == 0x0010_0073 => (Ebreak, 0, 0, 0, 0),
        _ if word == MRET => (Mret, 0, 0, 0, 0),
        _ if word == WFI => (Wfi, 0, 0, 0, 0),
        _ => return None,
    };
    (fields.0 != Illegal).then_some(fields)
}
