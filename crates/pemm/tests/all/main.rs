//! One test program, so that it is linked once.

mod algebra;
mod firmware;
mod processor;
mod profile;
mod protection;
mod saved;
mod tracking;
