//! The netlist as the user wrote it, and the builder that makes and checks one.

pub(crate) mod attribute;
pub(crate) mod builder;
pub(crate) mod cell;
mod check;
pub(crate) mod cover;
mod flip_flop_names;
pub(crate) mod gate;
pub(crate) mod ids;
mod influence;
pub(crate) mod luts;
pub(crate) mod memory;
pub(crate) mod names;
pub(crate) mod netlist;
pub(crate) mod parameter;
pub(crate) mod port_types;
pub(crate) mod same_ports;
pub(crate) mod storage;
