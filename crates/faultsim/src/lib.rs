#![doc = include_str!("../README.md")]

mod campaign;
mod collapse;
mod error;
mod evaluator;
mod fault;
mod kernel;
mod options;
mod recording;
mod results;
mod safety;
mod sites;
mod trace;
mod trial;
#[cfg(feature = "formats")]
mod waveform;
mod workload;

pub use base::{Diagnostic, Pattern, Progress};
pub use campaign::run;
#[doc(hidden)]
pub use campaign::{Checkpoint, outcomes, resume};
pub use error::Error;
pub use evaluator::{Evaluator, Lanes};
pub use fault::{Effect, Fault, Site};
#[doc(hidden)]
pub use kernel::InstructionSet;
pub use options::Options;
pub use recording::{Recorder, Recording};
pub use results::{Measure, Outcome, Results, SiteResult, Total};
pub use safety::{DualPoint, Safety, dual_point_faults};
#[doc(hidden)]
pub use sites::{module_of, register_of};
pub use trial::{Trial, TrialCycle};
#[cfg(feature = "formats")]
pub use waveform::{Waveform, WaveformOptions};
pub use workload::{Number, Qualifier, ResetState, ResetStep, Workload};
#[doc(hidden)]
pub use workload::{Observation, Role};
pub use {netlist, probmodel};
