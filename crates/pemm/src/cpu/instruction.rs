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
pub const T0: u8 = 5;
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
    /// A jump to itself, which only an interrupt can end.
    Spin,
    Illegal,
    /// Stands for an instruction at an address that is not executable.
    Unfetchable,
    Sh1add, Sh2add, Sh3add,
    Andn, Orn, Xnor, Clz, Ctz, Cpop, Max, Maxu, Min, Minu, SextB, SextH, ZextH, Rol, Ror, OrcB, Rev8,
    /// The immediate of these two is the whole encoding.
    Csr, Atomic,
    Mret, Wfi,
    /// Stand for the instruction at which the run ends, or at which an error counts as detected.
    End, Detect,
    /// In the pipeline, a load or store that has found no memory, and is done when it retires.
    Device,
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
    /// What atomic instructions do to memory, by the top three bits of their encoding.
    pub const ATOMIC: [Self; 8] =
        [Self::Add, Self::Xor, Self::Or, Self::And, Self::Min, Self::Max, Self::Minu, Self::Maxu];

    #[inline(always)]
    pub fn class(self) -> Class {
        match self {
            Self::Beq | Self::Bne | Self::Blt | Self::Bge | Self::Bltu | Self::Bgeu => {
                Class::Branch
            }
            Self::Lb | Self::Lh | Self::Lw | Self::Lbu | Self::Lhu => Class::Load,
            Self::Sb | Self::Sh | Self::Sw => Class::Store,
            Self::Jal | Self::Jalr => Class::Jump,
            Self::Ecall
            | Self::Ebreak
            | Self::Spin
            | Self::Illegal
            | Self::Unfetchable
            | Self::Csr
            | Self::Atomic
            | Self::Mret
            | Self::Wfi
            | Self::End
            | Self::Detect
            | Self::Device => Class::System,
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
            Self::Sh1add => (a << 1).wrapping_add(b),
            Self::Sh2add => (a << 2).wrapping_add(b),
            Self::Sh3add => (a << 3).wrapping_add(b),
            Self::Andn => a & !b,
            Self::Orn => a | !b,
            Self::Xnor => !(a ^ b),
            Self::Clz => a.leading_zeros(),
            Self::Ctz => a.trailing_zeros(),
            Self::Cpop => a.count_ones(),
            Self::Max => signed_a.max(signed_b) as u32,
            Self::Maxu => a.max(b),
            Self::Min => signed_a.min(signed_b) as u32,
            Self::Minu => a.min(b),
            Self::SextB => Self::Lb.extend(a),
            Self::SextH => Self::Lh.extend(a),
            Self::ZextH => a & 0xffff,
            Self::Rol => a.rotate_left(b),
            Self::Ror => a.rotate_right(b),
            Self::OrcB => {
                u32::from_le_bytes(a.to_le_bytes().map(|byte| if byte == 0 { 0 } else { 0xff }))
            }
            Self::Rev8 => a.swap_bytes(),
            _ => a,
        }
    }

    fn has_one_operand(self) -> bool {
        matches!(
            self,
            Self::Clz
                | Self::Ctz
                | Self::Cpop
                | Self::SextB
                | Self::SextH
                | Self::ZextH
                | Self::OrcB
                | Self::Rev8
        )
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
        match self {
            Self::SextB => "sext.b".into(),
            Self::SextH => "sext.h".into(),
            Self::ZextH => "zext.h".into(),
            Self::OrcB => "orc.b".into(),
            Self::End => "(end of the run)".into(),
            _ => format!("{self:?}").to_lowercase(),
        }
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
}

/// Assembly text in the base instructions, with relative jump targets.
impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [rd, rs1, rs2] = [self.rd, self.rs1, self.rs2].map(|r| ABI_NAMES[usize::from(r)]);
        let name = self.op.name();
        let imm = self.imm as i32;
        match (self.op.class(), self.op) {
            (_, Op::Add) if self.rs1 == 0 && self.rs2 == 0 => write!(f, "li {rd}, {imm}"),
            (_, op) if op.has_one_operand() => write!(f, "{name} {rd}, {rs1}"),
            (_, Op::Csr) => {
                let name = ["", "csrrw", "csrrs", "csrrc"][self.imm as usize >> 12 & 3];
                let number = self.imm >> 20;
                match self.imm >> 14 & 1 {
                    0 => write!(f, "{name} {rd}, {number:#x}, {rs1}"),
                    _ => write!(f, "{name}i {rd}, {number:#x}, {}", self.imm >> 15 & 31),
                }
            }
            (_, Op::Atomic) => match self.imm as usize >> 27 {
                1 => write!(f, "amoswap.w {rd}, {rs2}, ({rs1})"),
                2 => write!(f, "lr.w {rd}, ({rs1})"),
                3 => write!(f, "sc.w {rd}, {rs2}, ({rs1})"),
                function => {
                    write!(f, "amo{}.w {rd}, {rs2}, ({rs1})", Op::ATOMIC[function / 4].name())
                }
            },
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
