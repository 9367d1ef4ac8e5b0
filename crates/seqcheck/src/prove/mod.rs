//! Proofs that a flip-flop is robust, and witnesses that it is not.

mod board;
mod bounded;
mod confinement;
mod ic3;
mod invariants;
mod ladder;
mod lanes;
pub(crate) mod miter;
mod pool;
mod simulation;
mod stimulus;
mod trace;
mod turn;
mod witness;

use std::fmt;
use std::time::{Duration, Instant};

use base::Progress;
use faultsim::Workload;
use netlist::Circuit;
use probmodel::{DEFAULT_SEED, Stream};
use rayon::prelude::*;

use self::board::Board;
use self::ladder::Ladder;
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
#[derive(Clone, Debug)]
pub enum Verdict {
    /// Not for any inputs from reset, any upset cycle, or any time after it.
    Robust(Method),
    /// It can, as the witness has shown on the reference simulator.
    Vulnerable(Method, Witness),
    /// The time ran out.
    Unknown,
}

/// What decided a [`Verdict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    /// Under facts that hold in all reachable states, the upset stays away from the outputs.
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
/// # Errors
/// [`Error::Input`] if the workload does not suit the design. Running out of time is no error.
pub fn prove(circuit: &Circuit, options: &ProveOptions) -> Result<Vec<Verdict>, Error> {
    let deadline = Instant::now().checked_add(options.time_limit);
    let subject = Subject::new(circuit, &options.workload)?;
    let machine = subject.machine.cone(&subject.machine.outputs);
    let count = circuit.flip_flop_count();
    let wanted = options.flip_flops.clone().unwrap_or_else(|| (0..count).collect());
    if let Some(index) = wanted.iter().find(|&&index| index >= count) {
        return Err(base::Diagnostic::new(format!("there is no flip-flop {index}")).into());
    }
    let mut board = Board::new(circuit, &subject, &machine, deadline, &options.progress);
    board.want_only(wanted.iter().filter_map(|&flip_flop| machine.bit_holding(flip_flop)));
    options.progress.start(board.open_bits().len() as u64);
    let ladder = Ladder::new(&board);
    (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|worker| {
        ladder.climb(Stream::new(options.seed).child(worker as u64).draws());
    });
    options.progress.check()?;
    let verdict = |flip_flop| match machine.bit_holding(flip_flop) {
        Some(bit) => board.verdict(bit),
        None => Verdict::Robust(Method::Structure),
    };
    Ok(wanted.into_iter().map(verdict).collect())
}

#[cfg(test)]
mod tests;
