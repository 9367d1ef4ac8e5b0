#![doc = include_str!("../README.md")]

mod bounds;
mod budget;
mod error;
mod exact;
pub mod export;
mod gate_fault;
mod options;
mod prove;
mod rank;
mod sampling;
mod sets;
mod spread;
mod subject;

pub use base::{Diagnostic, Progress};
pub use bounds::rate_bounds;
pub use error::Error;
pub use faultsim::Workload;
pub use logic::Certificate;
pub use options::{Engine, Horizon, Options, Window};
pub use prove::{Method, Proofs, ProveOptions, SiteVerdict, Verdict, Witness, prove, prove_sites};
pub use rank::{FlipFlopRate, Ranking, StateFactors, rank, state_factors};
pub use sets::{FlipFlopSets, SetOptions, StateSet, StateSets, Stop, state_sets};
pub use {faultsim, netlist, probmodel};

/// The parts of [`rank`] from which the flow crate makes its rankings too.
#[doc(hidden)]
pub mod strategy {
    pub use crate::rank::{ExactPart, choose_engines};
    pub use crate::sampling::Sampling;
}

/// The steps of work that an exact engine takes at most, unless told otherwise.
const WORK_LIMIT: u64 = 6_000_000_000;
