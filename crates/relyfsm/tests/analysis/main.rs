//! The public API against brute force. One test program, so that it is linked once.

mod controllers;
mod engines;
mod inputs;
mod long_inputs;
mod machines;
mod oracle;
mod questions;
mod saved;
