//! Decoded instructions, and what each operation computes.

use std::fmt;

/// The names of the registers in the calling convention.
pub const ABI_NAMES: [&str; 32] = [
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", "a0", "a1", "a2", "a3", "a4",
    "a5", "a6", "a7", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t3", "t4",
    "t5", "t6",
];
pub const RA: u8 = 1;
pub const SP: u8 = 2;
pub const A0: u8 = 10;
pub const A1: u8 = 11;
pub const A2: u8 = 12;
pub const A7: u8 = 17;

/// An operation. Register and immediate forms share one: see [`Instruction`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Op {
    Add, Sub, And, Or, Xor, Sll, Srl, Sra, Slt, Sltu,
    Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu,
    Beq, Bne, Blt, Bge, Bltu, Bgeu,
    Lb, Lh, Lw, Lbu, Lhu,
    Sb, Sh, Sw,
    Jal, Jalr,
    Ecall, Ebreak,
    /// A jump to itself, which nothing can end.
    Spin,
    Illegal,
    /// Stands for an instruction at an address that is not executable.
    Unfetchable,
}

/// The way that an operation takes through the processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Compute,
    Branch,
    Load,
    Store,
    Jump,
    /// Acts when it retires, and discards all younger instructions.
    System,
}

impl Op {
    #[rustfmt::skip]
    pub const COMPUTING: [Self; 18] = [
        Self::Add, Self::Sub, Self::And, Self::Or, Self::Xor, Self::Sll, Self::Srl, Self::Sra,
        Self::Slt, Self::Sltu, Self::Mul, Self::Mulh, Self::Mulhsu, Self::Mulhu, Self::Div,
        Self::Divu, Self::Rem, Self::Remu,
    ];
    pub const BRANCHES: [Self; 6] =
        [Self::Beq, Self::Bne, Self::Blt, Self::Bge, Self::Bltu, Self::Bgeu];

    #[inline(always)]
    pub fn class(self) -> Class {
        match self {
            Self::Beq | Self::Bne | Self::Blt | Self::Bge | Self::Bltu | Self::Bgeu => {
                Class::Branch
            }
            Self::Lb | Self::Lh | Self::Lw | Self::Lbu | Self::Lhu => Class::Load,
            Self::Sb | Self::Sh | Self::Sw => Class::Store,
            Self::Jal | Self::Jalr => Class::Jump,
            Self::Ecall | Self::Ebreak | Self::Spin | Self::Illegal | Self::Unfetchable => {
                Class::System
            }
            _ => Class::Compute,
        }
    }

    /// The result of a computation; 1 for a branch that is taken; for a load, the register's
    /// value when `a` is read from memory; for `jalr`, the target.
    #[inline(always)]
    pub fn apply(self, a: u32, b: u32) -> u32 {
        let (signed_a, signed_b) = (a as i32, b as i32);
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Sll => a.wrapping_shl(b),
            Self::Srl => a.wrapping_shr(b),
            Self::Sra => signed_a.wrapping_shr(b) as u32,
            Self::Slt | Self::Blt => u32::from(signed_a < signed_b),
            Self::Sltu | Self::Bltu => u32::from(a < b),
            Self::Mul => a.wrapping_mul(b),
            Self::Mulh => ((i64::from(signed_a) * i64::from(signed_b)) >> 32) as u32,
            Self::Mulhsu => ((i64::from(signed_a) * i64::from(b)) >> 32) as u32,
            Self::Mulhu => ((u64::from(a) * u64::from(b)) >> 32) as u32,
            Self::Div if b == 0 => u32::MAX,
            Self::Div => signed_a.wrapping_div(signed_b) as u32,
            Self::Divu => a.checked_div(b).unwrap_or(u32::MAX),
            Self::Rem if b == 0 => a,
            Self::Rem => signed_a.wrapping_rem(signed_b) as u32,
            Self::Remu => a.checked_rem(b).unwrap_or(a),
            Self::Beq => u32::from(a == b),
            Self::Bne => u32::from(a != b),
            Self::Bge => u32::from(signed_a >= signed_b),
            Self::Bgeu => u32::from(a >= b),
            Self::Lb | Self::Lh | Self::Lbu | Self::Lhu => {
                self.extend(a & super::layout::low_bytes(self.size()))
            }
            Self::Jalr => a.wrapping_add(b) & !1,
            _ => a,
        }
    }

    /// The register's value after a load of these bytes.
    #[inline(always)]
    pub fn extend(self, loaded: u32) -> u32 {
        match self {
            Self::Lb => loaded as i8 as u32,
            Self::Lh => loaded as i16 as u32,
            _ => loaded,
        }
    }

    /// The bytes that a load or store moves.
    #[inline(always)]
    pub fn size(self) -> u32 {
        match self {
            Self::Lb | Self::Lbu | Self::Sb => 1,
            Self::Lh | Self::Lhu | Self::Sh => 2,
            _ => 4,
        }
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// An instruction whose unused fields are 0. As x0 is 0 too, the second operand of any
/// computation is `x[rs2] + imm`, and `lui` and `auipc` are additions to x0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub op: Op,
    pub rd: u8,
    pub rs1: u8,
    pub rs2: u8,
    /// In bytes; 0 for a bubble. A narrower type would leave padding, which is slow to copy.
    pub length: u32,
    /// Of an illegal instruction, its encoding.
    pub imm: u32,
}

impl Instruction {
    pub const BUBBLE: Self = Self { op: Op::Add, rd: 0, rs1: 0, rs2: 0, length: 0, imm: 0 };

    /// The registers that it may read, one bit for each.
    #[inline]
    pub fn reads(&self) -> u32 {
        if self.op == Op::Ecall {
            1 << A0 | 1 << A1 | 1 << A2 | 1 << A7
        } else {
            1 << self.rs1 | 1 << self.rs2
        }
    }
}

/// Assembly text in the base instructions, with relative jump targets.
impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [rd, rs1, rs2] = [self.rd, self.rs1, self.rs2].map(|r| ABI_NAMES[usize::from(r)]);
        let name = self.op.name();
        let imm = self.imm as i32;
        match (self.op.class(), self.op) {
            (_, Op::Add) if self.rs1 == 0 && self.rs2 == 0 => write!(f, "li {rd}, {imm}"),
            (_, Op::Sltu) if imm != 0 => write!(f, "sltiu {rd}, {rs1}, {imm}"),
            (Class::Compute, _) if imm != 0 => write!(f, "{name}i {rd}, {rs1}, {imm}"),
            (Class::Compute, _) => write!(f, "{name} {rd}, {rs1}, {rs2}"),
            (Class::Branch, _) => write!(f, "{name} {rs1}, {rs2}, .{imm:+}"),
            (Class::Load, _) | (_, Op::Jalr) => write!(f, "{name} {rd}, {imm}({rs1})"),
            (Class::Store, _) => write!(f, "{name} {rs2}, {imm}({rs1})"),
            (Class::Jump, _) => write!(f, "jal {rd}, .{imm:+}"),
            (Class::System, _) => f.write_str(&name),
        }
    }
}
