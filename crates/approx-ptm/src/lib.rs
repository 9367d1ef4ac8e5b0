#![doc = include_str!("../README.md")]

mod error;
pub mod generate;
mod lanes;
mod metrics;
mod network;
mod options;
mod ports;
mod problem;
mod program;
mod recording;
mod reliability;
mod results;
mod vectors;

pub use base::{Diagnostic, Progress};
pub use error::Error;
pub use options::{Engine, Operands, Options, Ports, Reference, SitePolicy, Tolerance};
pub use recording::Recording;
#[doc(hidden)]
pub use reliability::{fan_out_sets, frechet_bounds};
pub use results::{Analysis, Metrics, MetricsMethod, Profile, Reliability, Site};

pub use {netlist, probmodel};

use netlist::Circuit;

/// The error metrics of a combinational circuit, and its reliability at each of
/// [`Options::fault_probabilities`].
///
/// # Errors
/// [`Error::Input`] for a sequential circuit, operands that cannot be told apart, or faults in
/// behavioural arithmetic. [`Error::Limit`] if the circuit is too large for the engine.
pub fn analyse(circuit: &Circuit, options: &Options) -> Result<Analysis, Error> {
    let problem = problem::Problem::new(circuit, options)?;
    let mut analysis = Analysis::of(&problem);
    if !options.fault_probabilities.is_empty() {
        reliability::add_to(&mut analysis, &problem)?;
    }
    if !matches!(options.reference, Reference::Itself) {
        metrics::add_to(&mut analysis, &problem)?;
    }
    Ok(analysis)
}
