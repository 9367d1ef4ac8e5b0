use std::fmt;

use crate::{CellId, WireId};

/// One of the user's attributes, such as `keep` or `ASYNC_REG = "TRUE"`. It means nothing to an
/// analysis, but must reach the tools that come after us.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// What it is written on.
    pub owner: Owner,
    /// Its name.
    pub name: String,
    /// Its value, as Verilog spells it.
    pub value: Option<String>,
}

/// What an [`Attribute`] is written on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Owner {
    /// The top module.
    Design,
    /// A wire, register or port.
    Wire(WireId),
    /// An instance, a gate, or one bit of an `always` block.
    Cell(CellId),
    /// Something that a flat netlist no longer has, such as an inner module or a memory.
    Gone,
}

impl Attribute {
    /// An attribute with or without a value.
    pub fn new(owner: Owner, name: impl Into<String>, value: Option<String>) -> Self {
        Self { owner, name: name.into(), value }
    }

    /// The same attribute on something else.
    #[must_use]
    pub fn on(&self, owner: Owner) -> Self {
        Self { owner, ..self.clone() }
    }

    /// Whether an attribute of this name is worth carrying: it is not a tool's own note, and
    /// reading the design has not used it up.
    #[cfg(feature = "formats")]
    pub(crate) fn is_users(name: &str) -> bool {
        !matches!(
            name,
            "" | "src"
                | "hdlname"
                | "scopename"
                | "top"
                | "init"
                | "unused_bits"
                | "dynports"
                | "cells_not_processed"
                | "module_not_derived"
                | "force_downto"
                | "force_upto"
                | "nosync"
                | "wiretype"
                | "enum_type"
                | "enum_base_type"
                | "onehot"
                | "reg"
                | "always_ff"
                | "always_comb"
                | "always_latch"
                | "rtl_reg"
                | "defaultvalue"
                | "full_case"
                | "parallel_case"
                | "blackbox"
                | "black_box"
                | "syn_black_box"
        ) && !name.starts_with("enum_value_")
            && !name.starts_with("abc9_")
    }
}

impl fmt::Display for Attribute {
    /// As Verilog writes it between `(*` and `*)`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Some(value) => write!(f, "{} = {value}", self.name),
            None => f.write_str(&self.name),
        }
    }
}
