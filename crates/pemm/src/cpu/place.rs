//! Where and when an error strikes.

use base::Diagnostic;
use serde::{Deserialize, Serialize};

use super::instruction::ABI_NAMES;
use super::program::Program;

/// A field of a pipeline register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Latch {
    /// `pc`: the address of the next fetch.
    Pc,
    /// `if_id.instruction`: the encoding that waits to be decoded.
    Instruction,
    /// `id_ex.a`: the value read for rs1.
    OperandA,
    /// `id_ex.b`: the value read for rs2.
    OperandB,
    /// `id_ex.imm`: the immediate, which is 0 and added to rs2 in register-register operations.
    Immediate,
    /// `ex_mem.result`: a result, or the address of a load or store.
    Result,
    /// `ex_mem.data`: the value to store.
    StoreData,
    /// `mem_wb.result`: the value for rd.
    WriteBack,
}

impl Latch {
    pub(crate) const ALL: [Self; 8] = [
        Self::Pc,
        Self::Instruction,
        Self::OperandA,
        Self::OperandB,
        Self::Immediate,
        Self::Result,
        Self::StoreData,
        Self::WriteBack,
    ];

    /// Its name in [`Upset::parse`].
    pub fn name(self) -> &'static str {
        match self {
            Self::Pc => "pc",
            Self::Instruction => "if_id.instruction",
            Self::OperandA => "id_ex.a",
            Self::OperandB => "id_ex.b",
            Self::Immediate => "id_ex.imm",
            Self::Result => "ex_mem.result",
            Self::StoreData => "ex_mem.data",
            Self::WriteBack => "mem_wb.result",
        }
    }
}

/// Something that stores 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Place {
    /// One of x1 to x31.
    Register(u8),
    /// A field of a pipeline register.
    Latch(Latch),
    /// The four bytes from this address on.
    Memory(u32),
}

impl Place {
    /// Its name for users.
    pub fn name(self, program: &Program) -> String {
        match self {
            Self::Register(index) => format!("x{index} ({})", ABI_NAMES[usize::from(index & 31)]),
            Self::Latch(latch) => latch.name().into(),
            Self::Memory(address) => program.describe(address),
        }
    }
}

/// An error that strikes just before a cycle. Cycles count from 0.
///
/// As a token, it is *one* of its bits, each as likely. As a real fault, *all* are inverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Upset {
    /// Where it strikes.
    pub place: Place,
    /// A mask of the bits that it concerns.
    pub bits: u32,
    /// When it strikes.
    pub cycle: u64,
}

impl Upset {
    /// An error in the bits of this mask.
    pub fn new(place: Place, bits: u32, cycle: u64) -> Self {
        Self { place, bits, cycle }
    }

    /// Reads `PLACE[:BIT]@CYCLE`.
    ///
    /// A place is a register (`x10`, `a0`), a [`Latch`], an address (`0x11000`), or a symbol with
    /// an optional offset in bytes (`image+40`, or `&sp` if a register has that name). Without a
    /// bit, it means all 32 of a register or latch, and the 8 of a byte in memory.
    ///
    /// # Errors
    /// If the text has another form, or names nothing in the program.
    pub fn parse(text: &str, program: &Program) -> Result<Self, Diagnostic> {
        let bad = |why: &str| {
            Diagnostic::new(why).quoting(text).with_help(
                "write PLACE[:BIT]@CYCLE, such as a0@100, id_ex.a:3@100, image+40@0 or 0x11000@0",
            )
        };
        let (rest, cycle) = text.rsplit_once('@').ok_or_else(|| bad("the cycle is missing"))?;
        let cycle = number(cycle).ok_or_else(|| bad("the cycle is not a whole number"))?;
        let (name, bit) = match rest.rsplit_once(':') {
            Some((name, bit)) => {
                let bit = number(bit).filter(|&bit| bit < 32);
                (name, Some(bit.ok_or_else(|| bad("the bit must be from 0 to 31"))?))
            }
            None => (rest, None),
        };
        let name = name.trim();
        let lower = name.to_ascii_lowercase();
        let place = if let Some(index) = register(&lower) {
            Place::Register(index)
        } else if let Some(latch) = Latch::ALL.into_iter().find(|latch| latch.name() == lower) {
            Place::Latch(latch)
        } else if let Some(address) = number(name) {
            Place::Memory(address.try_into().map_err(|_| bad("the address has over 32 bits"))?)
        } else {
            let (name, offset) = name.split_once('+').unwrap_or((name, "0"));
            let symbol = program.symbol(name.trim().trim_start_matches('&'))?;
            let offset = number(offset).ok_or_else(|| bad("the offset is not a whole number"))?;
            if offset >= u64::from(symbol.size) {
                return Err(bad(&format!("`{}` has only {} bytes", symbol.name, symbol.size)));
            }
            Place::Memory(symbol.address + offset as u32)
        };
        let whole = if matches!(place, Place::Memory(_)) { 0xff } else { u32::MAX };
        let upset = Self { place, bits: bit.map_or(whole, |bit| 1 << bit), cycle };
        upset.check().map_err(|problem| problem.quoting(text))?;
        Ok(upset)
    }

    pub(crate) fn check(&self) -> Result<(), Diagnostic> {
        match self.place {
            Place::Register(0 | 32..) => Err(Diagnostic::new("only x1 to x31 can hold an error")),
            _ if self.bits == 0 => Err(Diagnostic::new("an error needs at least one bit")),
            _ => Ok(()),
        }
    }

    pub(crate) fn each_bit(&self) -> impl Iterator<Item = u32> + use<> {
        let bits = self.bits;
        (0..32).filter(move |bit| bits >> bit & 1 == 1)
    }

    pub(crate) fn unmapped(&self, program: &Program) -> Diagnostic {
        let place = self.place.name(program);
        program.problem(format!("{place} is not mapped in cycle {}", self.cycle))
    }

    pub(crate) fn too_late(&self, program: &Program, cycles: u64) -> Diagnostic {
        program
            .problem(format!("the run is over before cycle {}", self.cycle))
            .with_help(format!("its cycles are 0 to {}", cycles - 1))
    }
}

fn register(name: &str) -> Option<u8> {
    let name = if name == "fp" { "s0" } else { name };
    (0..32).find(|&index| name == ABI_NAMES[usize::from(index)] || name == format!("x{index}"))
}

fn number(text: &str) -> Option<u64> {
    let digits = text.trim().replace('_', "").to_ascii_lowercase();
    match digits.strip_prefix("0x") {
        Some(hexadecimal) => u64::from_str_radix(hexadecimal, 16).ok(),
        None => digits.parse().ok(),
    }
}
