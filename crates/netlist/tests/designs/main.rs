//! The crate as its users call it. One test program, so that it is linked once.
#![cfg(feature = "formats")]

mod aiger;
mod bad_input;
mod bench;
mod blif;
mod clocking;
mod helpers;
mod ir;
mod liberty;
mod limits;
mod round_trip;
mod verilog;
