#![doc = include_str!("../README.md")]

pub mod continuous;
pub mod criticality;
pub mod defects;
mod discrete;
mod error;
#[cfg(feature = "circuits")]
pub mod fortify;
#[cfg(feature = "circuits")]
pub mod hardening;
pub mod image;
#[cfg(feature = "circuits")]
mod memories;
#[cfg(feature = "circuits")]
pub mod modules;
mod redundancy;
#[cfg(feature = "circuits")]
mod replica_names;
#[cfg(feature = "circuits")]
pub mod verification;

pub use base::{Diagnostic, Pattern, Progress};
pub use discrete::{
    Allocation, Choice, Component, Constraint, Engine, Options, Problem, allocate, cheapest, front,
};
pub use error::Error;
pub use probmodel::{self, Confidence, Estimate, Probability};
pub use redundancy::{Redundancy, Voter};
#[cfg(feature = "circuits")]
pub use {faultsim, netlist};
