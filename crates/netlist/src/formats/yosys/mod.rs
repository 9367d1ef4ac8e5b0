//! Yosys: its JSON netlists, and RTL by way of the program.

mod json;
mod run;
mod schema;
mod script;
mod stage;

pub(super) use json::read;
pub(super) use run::{Job, read_rtl};
