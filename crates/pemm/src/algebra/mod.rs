//! Section II of the paper: masking matrices, and how to measure them.

pub(crate) mod block;
pub(crate) mod characterisation;
#[cfg(feature = "netlist")]
mod circuit;
pub(crate) mod matrix;
pub(crate) mod measure;
pub(crate) mod serial;
