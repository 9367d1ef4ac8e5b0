#![doc = include_str!("../README.md")]

mod campaign;
mod collapse;
mod configuration;
mod error;
mod evaluator;
mod fault;
mod kernel;
mod memory;
mod options;
mod recording;
mod replay;
mod results;
mod safety;
mod sites;
mod timeline;
mod trace;
mod trial;
#[cfg(feature = "formats")]
mod waveform;
mod workload;

pub use base::{Diagnostic, Pattern, Progress};
pub use campaign::{Checkpoint, outcomes, resume, run};
pub use configuration::Change;
pub use error::Error;
pub use evaluator::{Evaluator, Lanes};
pub use fault::{Effect, Fault, Site};
#[doc(hidden)]
pub use kernel::InstructionSet;
pub use options::{Method, Options, Share};
pub use recording::{Recorder, Recording};
pub use results::{Lengthened, Measure, Outcome, Results, SiteResult, Total};
pub use safety::{DualPoint, Proved, ProvedRates, Safety, dual_point_faults};
pub use sites::{cell_of, module_of, register_of};
pub use trial::{Trial, TrialCycle};
#[cfg(feature = "formats")]
pub use waveform::{Waveform, WaveformOptions};
pub use workload::{Number, Observation, Qualifier, ResetState, ResetStep, Role, Workload};
pub use {netlist, probmodel};
