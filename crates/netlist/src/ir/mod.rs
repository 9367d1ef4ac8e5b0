//! The netlist as the user wrote it, and the builder that makes and checks one.

pub(crate) mod attribute;
pub(crate) mod builder;
pub(crate) mod cell;
mod check;
pub(crate) mod cover;
pub(crate) mod gate;
pub(crate) mod ids;
pub(crate) mod names;
pub(crate) mod netlist;
pub(crate) mod parameter;
pub(crate) mod storage;
