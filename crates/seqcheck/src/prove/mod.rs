//! Proofs that a fault cannot fail, or not without an alarm, and witnesses that it can.
//!
//! A `problem` turns each site into state bits to invert. Each thread runs the `portfolio`, which
//! gives time slices to the engines. They work together through the `state` of the proof: its
//! findings, the `facts` that have been proved of fault-free runs, and the `pool` of reachable states
//! from which searches restart.
//!
//! | engine | shows | modules |
//! | --- | --- | --- |
//! | short and long simulation | failures | `simulation`, on `lanes` under a `stimulus` |
//! | following a waveform | failures | `waveform` |
//! | bounded model checking | failures | `bounded` |
//! | `induction` | safety | `invariants`, `delays` and `parities`; then `confinement`, by one `step` |
//! | IC3 | either, and facts | `model_checking`, with `ic3` on a `miter` |
//!
//! A failure counts only once `witness` has replayed its `trace` on the reference simulator. Safety
//! comes with an `argument`, from which a certificate is made.

mod argument;
mod bounded;
pub(crate) mod checks;
mod confinement;
mod delays;
mod facts;
mod ic3;
mod induction;
mod invariants;
mod lanes;
mod lookahead;
pub(crate) mod miter;
mod model_checking;
mod parities;
mod pool;
mod portfolio;
pub(crate) mod problem;
mod search;
mod simulation;
mod sites;
mod state;
mod step;
mod stimulus;
mod time_slice;
mod trace;
mod tuning;
mod waveform;
mod witness;

use std::fmt;
use std::time::Duration;

use base::Progress;
use faultsim::{Fault, Workload};
use netlist::Circuit;
use probmodel::DEFAULT_SEED;
use serde::{Deserialize, Serialize};

pub use self::sites::{Proofs, SiteVerdict, prove_sites};
pub use self::witness::Witness;
use crate::Error;

/// The settings of [`prove`] and [`prove_sites`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProveOptions {
    /// Which inputs are held and which outputs count. Other biases make no difference. A recording
    /// gives the search states to start from, and limits no verdict.
    pub workload: Workload,
    /// The indices of the flip-flops that [`prove`] decides. The default is all.
    pub flip_flops: Option<Vec<usize>>,
    /// Wall time for the whole design. The default is a minute.
    pub time_limit: Duration,
    /// Seeds the search.
    pub seed: u64,
    /// Reports the share that is decided, and cancels.
    pub progress: Progress,
}

impl Default for ProveOptions {
    fn default() -> Self {
        Self {
            workload: Workload::default(),
            flip_flops: None,
            time_limit: Duration::from_secs(60),
            seed: DEFAULT_SEED,
            progress: Progress::new(),
        }
    }
}

/// Whether an upset of a flip-flop can ever change an output.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Not for any inputs from reset, any upset cycle, or any time after it.
    Robust(Method),
    /// It can, as the witness has shown on the reference simulator.
    Vulnerable(Method, Witness),
    /// The time ran out, or the circuit only approximates the design and no upset fails in it.
    Unknown,
}

/// What decided a [`Verdict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// There is no path to an output.
    Structure,
    /// Fair random inputs from reset.
    Simulation,
    /// Biased random inputs from reset.
    BiasedSimulation,
    /// Random inputs from rare states that earlier runs found.
    GuidedSimulation,
    /// SAT over a few cycles from reset, or from such a state.
    Sat,
    /// Under invariants that hold in all reachable states, the upset stays away from the outputs.
    Induction,
    /// IC3 on the miter.
    Ic3,
    /// The inputs of the workload's recording.
    Waveform,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Structure => "no path to an output",
            Self::Simulation => "simulation",
            Self::BiasedSimulation => "biased simulation",
            Self::GuidedSimulation => "guided simulation",
            Self::Sat => "bounded SAT",
            Self::Induction => "induction",
            Self::Ic3 => "IC3",
            Self::Waveform => "waveform",
        })
    }
}

/// Gives a verdict for each flip-flop, in the order of the circuit or of
/// [`ProveOptions::flip_flops`], using all threads of the current rayon pool.
///
/// Robust and vulnerable are certain. Which flip-flops stay unknown, and which method and witness
/// come first, depend on the speed of the machine.
///
/// If the circuit has [timing](Circuit::timing), its clocks are free: robust holds for all orders
/// of their edges, and a witness says in its inputs which it needs.
///
/// If the circuit is [approximate](Circuit::fidelity), a flip-flop is robust only if no wire leads
/// from it to an output, and a witness is certain only if the circuit
/// [has only real runs](netlist::Fidelity::has_only_real_runs).
///
/// ```
/// use seqcheck::Verdict;
/// use seqcheck::netlist::{Circuit, Netlist};
///
/// let design = "INPUT(d)\nINPUT(read)\nOUTPUT(y)\nq = DFF(d)\nidle = DFF(d)\ny = AND(q, read)";
/// let circuit = Circuit::new(Netlist::from_bench(design)?)?;
/// let verdicts = seqcheck::prove(&circuit, &seqcheck::ProveOptions::default())?;
/// assert!(matches!(verdicts[..], [Verdict::Vulnerable(..), Verdict::Robust(_)]));
/// # Ok::<(), seqcheck::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] if the workload does not suit the design. Running out of time is no error.
pub fn prove(circuit: &Circuit, options: &ProveOptions) -> Result<Vec<Verdict>, Error> {
    if !options.workload.alarms.is_empty() {
        let problem = base::Diagnostic::new("a plain verdict cannot say that an upset is detected");
        return Err(Error::Limit(problem.with_help("`prove_sites` takes alarms")));
    }
    let all = || (0..circuit.stored_bits()).collect();
    let wanted: Vec<usize> = options.flip_flops.clone().unwrap_or_else(all);
    let sites: Vec<_> = wanted.into_iter().map(|index| vec![Fault::Upset(vec![index])]).collect();
    let plain = |verdict: SiteVerdict| match verdict {
        SiteVerdict::Robust(method) => Verdict::Robust(method),
        SiteVerdict::Vulnerable(method, witness) => Verdict::Vulnerable(method, witness),
        SiteVerdict::Detected { .. } | SiteVerdict::Unknown => Verdict::Unknown,
    };
    Ok(prove_sites(circuit, &sites, options)?.verdicts.into_iter().map(plain).collect())
}

#[cfg(test)]
mod tests;
