//! What the 32-bit and the 16-bit encodings share.

use super::instruction::Op;

/// The operation, rd, rs1, rs2 and the immediate.
pub(super) type Fields = (Op, u32, u32, u32, u32);

/// Gathers an immediate: each piece is (lowest bit in `word`, width, lowest bit in the result).
pub(super) fn gather(word: u32, pieces: &[(u32, u32, u32)]) -> u32 {
    pieces.iter().fold(0, |imm, &(from, width, to)| imm | (word >> from & ((1 << width) - 1)) << to)
}

/// Repeats the highest of so many bits in all those above.
pub(super) fn sign_extend(value: u32, bits: u32) -> u32 {
    ((value << (32 - bits)) as i32 >> (32 - bits)) as u32
}
