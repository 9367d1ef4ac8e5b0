#![doc = include_str!("../README.md")]

mod algebra;
mod cpu;
mod error;
pub mod graph;
mod profile;
#[doc(hidden)]
pub mod testing;
mod track;

pub use algebra::block::{Block, Granularity};
pub use algebra::characterisation::{
    Characterisation, CharacteriseOptions, Key, Passes, characterise,
};
pub use algebra::matrix::Matrix;
pub use base::{Diagnostic, Progress};
pub use cpu::instruction::ABI_NAMES;
pub use cpu::layout::Symbol;
pub use cpu::place::{Latch, Place, Upset};
pub use cpu::program::Program;
pub use cpu::run::{Run, RunOptions, run};
pub use cpu::setup::{Input, Platform, Setup};
pub use error::Error;
#[cfg(feature = "netlist")]
pub use netlist;
pub use probmodel;
pub use probmodel::{Confidence, Estimate};
pub use profile::quality::{OutputBuffer, Quality};
pub use profile::results::{Entry, Outcomes, Profile, Totals};
pub use profile::{Detection, Engine, Options, profile};
pub use track::journey::{Fate, Hop, Journey, Masking, Residue};
pub use track::{Mode, TrackOptions, Tracking, track};
#[doc(hidden)]
pub use {cpu::run::trace, profile::part::ProfilePart, profile::profile_part};
