//! One test program, so that it is linked once.

mod algebra;
mod processor;
mod profile;
mod saved;
mod tracking;
