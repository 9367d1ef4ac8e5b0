//! Codes that protect a memory, and where they go in a netlist.

mod code;
mod read_register;

use serde::{Deserialize, Serialize};

pub(crate) use self::code::{Code, Gates, Lane};
pub(crate) use self::read_register::{ReadRegister, Readers, controls, register_name};

/// The attribute by which a written array names its code, for the proof.
pub(crate) const CODE_ATTRIBUTE: &str = "upset_code";
/// The error output, if a protection was asked for and no name was given.
pub(crate) const USUAL_ERROR_OUTPUT: &str = "memory_error";

/// What a memory stores besides its data. Each part of a word that can be written alone, such as a
/// byte, has a code of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MemoryProtection {
    /// Nothing.
    #[default]
    None,
    /// One bit, which detects an upset but cannot correct it.
    Parity,
    /// A Hsiao code, which corrects one wrong bit and detects two.
    Ecc,
    /// Two more copies, and a vote on each bit.
    Tmr,
}

impl MemoryProtection {
    /// Its name in results, and after `--memory-protection`.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Parity => "parity",
            Self::Ecc => "ecc",
            Self::Tmr => "tmr",
        }
    }

    /// Whether reads give the right word in spite of an upset.
    pub fn corrects(self) -> bool {
        matches!(self, Self::Ecc | Self::Tmr)
    }
}
