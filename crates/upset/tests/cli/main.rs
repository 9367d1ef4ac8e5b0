//! The command, run as users run it. One test program, so that it is linked once.

mod designs;
mod folder;
mod fsm;
mod usage;
