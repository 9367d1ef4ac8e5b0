//! Proofs that a flip-flop is robust, and witnesses that it is not.
//!
//! Each thread runs the `portfolio`, which gives time slices to five engines. They work together
//! through the `state` of the proof: its verdicts, the invariants that have been proved, and the
//! `pool` of reachable states from which searches restart.
//!
//! | engine | shows | modules |
//! | --- | --- | --- |
//! | short and long simulation | vulnerable | `simulation`, on `lanes` under a `stimulus` |
//! | bounded model checking | vulnerable | `bounded` |
//! | induction | robust | `invariants`, then `confinement` |
//! | IC3 | either | `ic3`, on a `miter` |
//!
//! A failure counts only once `witness` has replayed its `trace` on the reference simulator.

mod bounded;
mod confinement;
mod ic3;
mod invariants;
mod lanes;
pub(crate) mod miter;
mod pool;
mod portfolio;
mod search;
mod simulation;
mod state;
mod stimulus;
mod time_slice;
mod trace;
mod tuning;
mod witness;

use std::fmt;
use std::time::{Duration, Instant};

use base::Progress;
use faultsim::Workload;
use netlist::{Circuit, Fidelity};
use probmodel::{DEFAULT_SEED, Stream};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::portfolio::Portfolio;
use self::state::ProofState;
pub use self::witness::Witness;
use crate::Error;
use crate::subject::Subject;

/// The settings of [`prove`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProveOptions {
    /// Which inputs are held and which outputs count. Other biases make no difference.
    pub workload: Workload,
    /// The indices of the flip-flops to decide. The default is all.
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
/// [has only real runs](Fidelity::has_only_real_runs).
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
    let deadline = Instant::now().checked_add(options.time_limit);
    let subject = Subject::new(circuit, &options.workload)?;
    let machine = subject.machine.cone(&subject.machine.outputs);
    let count = circuit.stored_bits();
    let wanted = options.flip_flops.clone().unwrap_or_else(|| (0..count).collect());
    if let Some(index) = wanted.iter().find(|&&index| index >= count) {
        return Err(base::Diagnostic::new(format!("there is no flip-flop {index}")).into());
    }
    let mut proof = ProofState::new(circuit, &subject, &machine, deadline, &options.progress);
    proof.want_only(wanted.iter().filter_map(|&flip_flop| machine.bit_holding(flip_flop)));
    options.progress.start(proof.open_bits().len() as u64);
    let portfolio = Portfolio::new(&proof);
    (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|worker| {
        portfolio.work(Stream::new(options.seed).child(worker as u64).draws());
    });
    options.progress.check()?;
    let verdict = |flip_flop| match machine.bit_holding(flip_flop) {
        Some(bit) => proof.verdict(bit),
        None => Verdict::Robust(Method::Structure),
    };
    let Fidelity::Approximate(_) = circuit.fidelity() else {
        return Ok(wanted.into_iter().map(verdict).collect());
    };
    // The netlist's own wires include those to clock pins, which the machine lacks.
    let netlist = circuit.netlist();
    let observed = subject.observed.iter().map(|observed| circuit.outputs()[observed.output].net);
    let is_wired = netlist.fan_in(observed, |_, _| true);
    let of_design = |flip_flop: usize| match verdict(flip_flop) {
        Verdict::Robust(_) if is_wired[netlist.flip_flops()[flip_flop].q.index()] => {
            Verdict::Unknown
        }
        other => other,
    };
    Ok(wanted.into_iter().map(of_design).collect())
}

#[cfg(test)]
mod tests;
