#![doc = include_str!("../README.md")]

mod alphabet;
mod analysis;
mod cubes;
mod dual_state;
mod energy;
mod error;
mod exact;
mod faults;
mod first_order;
mod input;
mod machine;
mod options;
mod reliability;
mod requirement;
mod scan;
mod simulate;
mod synchronisation;

pub use alphabet::Alphabet;
pub use analysis::{analyse, profile};
pub use base::{Diagnostic, Progress};
pub use cubes::analyse_controller;
pub use dual_state::DualState;
pub use energy::OperationClasses;
pub use error::Error;
pub use faults::{ErrorModel, Faults, composed_rate};
pub use input::{Input, InputCounts};
pub use machine::{Builder, Controller, DEFAULT_STATE_LIMIT, Machine};
#[cfg(feature = "netlist")]
pub use netlist;
pub use options::{Engine, Options, Parameters};
pub use probmodel;
pub use probmodel::{Confidence, Estimate, Kind, Probability};
pub use reliability::{Method, Reliability, Stretch};
pub use requirement::{HighestRates, Measure, Requirement, Verdict};
pub use synchronisation::{Structures, Synchronisation};
