#![doc = include_str!("../README.md")]

mod campaign;
mod cli;
mod commands;
mod context;
mod design;
mod farm;
mod job;
mod outcome;
mod output;
mod signals;
mod terminal;
mod values;

/// What the binary, its tests and `xtask` use.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::{call, main};
    pub use crate::commands::alloc::design_space_chart;
    pub use crate::commands::cpu::picture::Picture;
}
