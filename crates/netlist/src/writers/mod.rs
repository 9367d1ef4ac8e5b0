//! The syntax of the files that several crates of the toolkit write, each in one place.

pub mod aiger;
pub mod vcd;
pub mod verilog;

#[cfg(feature = "formats")]
pub use crate::formats::verilog::edit;
