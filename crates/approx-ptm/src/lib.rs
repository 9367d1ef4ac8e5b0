#![doc = include_str!("../README.md")]

mod error;
pub mod generate;
mod lanes;
mod look_up;
mod metrics;
mod network;
mod options;
mod polynomial;
mod ports;
mod problem;
mod program;
mod recording;
mod reliability;
mod results;
mod vectors;

pub use base::{Diagnostic, Progress};
pub use error::Error;
pub use look_up::{LookUpTable, look_up_table};
pub use options::{Engine, Operands, Options, Ports, Reference, SitePolicy, Tolerance};
pub use recording::Recording;
pub use reliability::{fan_out_sets, frechet_bounds};
pub use results::{Analysis, Metrics, MetricsMethod, Profile, Reliability, Site};

pub use {netlist, probmodel};

use netlist::Circuit;

use problem::Problem;

/// The error metrics of a combinational circuit, and its reliability at each of
/// [`Options::fault_probabilities`].
///
/// ```
/// use approx_ptm::{Options, Reference, analyse, generate, netlist::Circuit};
///
/// // The lowest bit is an OR, so the sum is off by one if both operands are odd.
/// let adder = Circuit::new(generate::lower_or_adder(4, 1)?)?;
/// let metrics = analyse(&adder, &Options::new(Reference::Add))?.metrics.unwrap();
/// assert_eq!(metrics.error_probability.value(), 0.25);
/// assert_eq!(metrics.wce.value(), 1.0);
/// # Ok::<(), approx_ptm::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] for a sequential circuit, operands that cannot be told apart, or faults in
/// behavioural arithmetic. [`Error::Limit`] if the circuit is too large for the engine.
pub fn analyse(circuit: &Circuit, options: &Options) -> Result<Analysis, Error> {
    let problem = Problem::new(circuit, options)?;
    let mut analysis = empty_analysis(&problem);
    if !options.fault_probabilities.is_empty() {
        reliability::add_to(&mut analysis, &problem)?;
    }
    if !matches!(options.reference, Reference::Itself) {
        metrics::add_to(&mut analysis, &problem)?;
    }
    Ok(analysis)
}

/// The names of operands and sites, with no figures yet.
fn empty_analysis(problem: &Problem) -> Analysis {
    let name = |&input: &usize| problem.circuit.inputs()[input].name.clone();
    let operands = problem.operands.clone().unwrap_or_default();
    let has_sites = problem.behavioural_cell().is_none();
    Analysis {
        a: operands.a.iter().map(name).collect(),
        b: operands.b.iter().map(name).collect(),
        c: operands.addend.iter().map(name).collect(),
        carry_in: operands.carry_in.as_ref().map(name),
        result: problem.result_names.clone(),
        metrics: None,
        sites: if has_sites { problem.network.sites.clone() } else { Vec::new() },
        reliability: Vec::new(),
        warnings: Vec::new(),
        sweep: None,
    }
}
