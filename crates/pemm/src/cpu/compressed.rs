//! Expands the 16-bit instructions of the C extension.

use super::encoding::{Fields, gather, sign_extend};
use super::instruction::{Op, RA, SP};

/// `None` for reserved and floating-point encodings.
pub(super) fn expand(half: u32) -> Option<Fields> {
    use Op::*;
    let (ra, sp) = (u32::from(RA), u32::from(SP));
    let (rd, rs2) = (half >> 7 & 31, half >> 2 & 31);
    // Three-bit fields name x8 to x15.
    let (upper, lower) = (8 + (rd & 7), 8 + (rs2 & 7));
    let six_bits = gather(half, &[(2, 5, 0), (12, 1, 5)]);
    let imm = sign_extend(six_bits, 6);
    let bit_12 = half >> 12 & 1 == 1;
    let word_offset = gather(half, &[(6, 1, 2), (10, 3, 3), (5, 1, 6)]);
    let nonzero = |value: u32| (value != 0).then_some(value);

    Some(match (half & 3, half >> 13) {
        (0, 0) => {
            let offset = gather(half, &[(6, 1, 2), (5, 1, 3), (11, 2, 4), (7, 4, 6)]);
            (Add, lower, sp, 0, nonzero(offset)?)
        }
        (0, 2) => (Lw, lower, upper, 0, word_offset),
        (0, 6) => (Sw, 0, upper, lower, word_offset),
        (1, 0) => (Add, rd, rd, 0, imm),
        (1, 1) => (Jal, ra, 0, 0, jump_offset(half)),
        (1, 2) => (Add, rd, 0, 0, imm),
        (1, 3) if rd == sp => {
            let offset = gather(half, &[(6, 1, 4), (2, 1, 5), (5, 1, 6), (3, 2, 7), (12, 1, 9)]);
            (Add, sp, sp, 0, sign_extend(nonzero(offset)?, 10))
        }
        (1, 3) => (Add, rd, 0, 0, nonzero(imm)? << 12),
        (1, 4) => match half >> 10 & 3 {
            2 => (And, upper, upper, 0, imm),
            _ if bit_12 => return None,
            0 => (Srl, upper, upper, 0, six_bits),
            1 => (Sra, upper, upper, 0, six_bits),
            _ => ([Sub, Xor, Or, And][(half >> 5 & 3) as usize], upper, upper, lower, 0),
        },
        (1, 5) => (Jal, 0, 0, 0, jump_offset(half)),
        (1, 6) => (Beq, 0, upper, 0, branch_offset(half)),
        (1, 7) => (Bne, 0, upper, 0, branch_offset(half)),
        (2, 0) if !bit_12 => (Sll, rd, rd, 0, six_bits),
        (2, 2) => (Lw, nonzero(rd)?, sp, 0, gather(half, &[(4, 3, 2), (12, 1, 5), (2, 2, 6)])),
        (2, 4) => match (bit_12, rd, rs2) {
            (false, _, 0) => (Jalr, 0, nonzero(rd)?, 0, 0),
            (false, ..) => (Add, rd, 0, rs2, 0),
            (true, 0, 0) => (Ebreak, 0, 0, 0, 0),
            (true, _, 0) => (Jalr, ra, rd, 0, 0),
            (true, ..) => (Add, rd, rd, rs2, 0),
        },
        (2, 6) => (Sw, 0, sp, rs2, gather(half, &[(9, 4, 2), (7, 2, 6)])),
        _ => return None,
    })
}

fn jump_offset(half: u32) -> u32 {
    let low = gather(half, &[(3, 3, 1), (11, 1, 4), (2, 1, 5), (7, 1, 6)]);
    sign_extend(low | gather(half, &[(6, 1, 7), (9, 2, 8), (8, 1, 10), (12, 1, 11)]), 12)
}

fn branch_offset(half: u32) -> u32 {
    sign_extend(gather(half, &[(3, 2, 1), (10, 2, 3), (2, 1, 5), (5, 2, 6), (12, 1, 8)]), 9)
}
