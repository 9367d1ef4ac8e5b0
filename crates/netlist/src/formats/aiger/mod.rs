//! AIGER 1.9, in ASCII and binary. A literal is twice a variable, plus 1 if it is inverted.

mod parse;
mod read;
mod write;

pub(super) use read::read;
pub(super) use write::{write_ascii, write_binary};
