#![doc = include_str!("../README.md")]

mod campaign;
mod certificates;
mod context;
mod design;
mod destinations;
mod error;
mod farm;
mod fortify;
mod harden;
mod inject;
mod job;
mod merge;
mod output;
mod plan_file;
mod prove;
mod rank;
mod states;
mod values;
mod verify;

pub use base::{Diagnostic, Progress};
pub use campaign::{Campaign, Trials};
pub use certificates::CertificateFiles;
pub use context::{Context, Event};
pub use design::{Design, SourceLine};
pub use error::Error;
pub use farm::Shard;
pub use fortify::{Budget, Fortification, FortifyRequest, MeasuredDesign, fortify};
pub use harden::{
    Change, Declined, HardenRequest, HardenedFlipFlop, HardenedMemory, Hardening, Style, harden,
};
pub use inject::{
    Dependability, FaultModel, InjectRequest, InjectedSite, Injection, NamedTotals, Scrubbing,
    Totals, TraceRequest, inject,
};
pub use job::{
    CoverageRange, GroupBy, Job, MemoryInfo, NumberError, RiskOverTime, Selection, Simulation,
};
pub use merge::{Merged, merge};
pub use output::Form;
pub use prove::{
    Evidence, EvidenceRequest, Proof, ProveRequest, ProvedSite, Verdict, WitnessInputs, prove,
};
pub use rank::{
    AddressRange, Coverage, Group, MemoryRate, RankRequest, RankedFlipFlop, Ranking, SampledRate,
    SampledTotals, SolvedRate, StateCount, rank,
};
pub use seqcheck::{Engine, Horizon, Window};
pub use sfc_alloc::fortify::Strategy;
pub use sfc_alloc::hardening::{Goal, HardenedCell, MemoryProtection, Treatment};
pub use sfc_alloc::verification::{Protection, Transients};
pub use states::{StateVulnerability, States, StatesRequest, VulnerableStates, states};
pub use verify::{Check, Required, Verification, VerifiedFlipFlop, VerifyRequest, verify};
pub use {faultsim, netlist, probmodel, report, serde_json};

/// What the `upset` command needs besides: its other commands have shards too, and it can hand
/// shards to a cluster.
#[doc(hidden)]
pub mod internal {
    pub use crate::campaign::{workload_identity, workload_without_waveform};
    pub use crate::design::definition;
    pub use crate::farm::{
        Cluster, Digest, Digests, Farm, Finished, Fit, Part, ShardFile, interleave, join,
    };
    pub use crate::fortify::STRATEGIES;
    pub use crate::inject::inject_on;
    pub use crate::merge::merge_files;
    pub use crate::output::{SCHEMA, lead_with_doubts};
    pub use crate::prove::prove_on;
    pub use crate::rank::rank_on;
    pub use crate::values::{period, share};
}
