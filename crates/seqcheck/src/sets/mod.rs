//! The vulnerable and robust state sets (Definitions 1 and 2).

mod state_set;
mod symbolic;

use std::collections::BTreeMap;
use std::sync::Arc;

use base::Progress;
use faultsim::Workload;
use logic::Machine;
use netlist::Circuit;
use serde::{Deserialize, Serialize};

pub use self::state_set::StateSet;
use self::symbolic::Symbolic;
use crate::Error;
use crate::budget::Budget;
use crate::spread::Readers;
use crate::subject::Subject;

/// The settings of [`state_sets`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SetOptions {
    /// Which inputs are held and which outputs count. Other biases make no difference.
    pub workload: Workload,
    /// Counts over all states, as the paper's s27 example does, and not only the reachable ones.
    pub all_states: bool,
    /// The most cycles to unroll, the upset's own included. By default there is no limit.
    pub cycle_limit: Option<u64>,
    /// The most steps of work.
    pub work_limit: u64,
    /// Reports progress, and cancels.
    pub progress: Progress,
}

impl Default for SetOptions {
    fn default() -> Self {
        Self {
            workload: Workload::default(),
            all_states: false,
            cycle_limit: None,
            work_limit: crate::WORK_LIMIT,
            progress: Progress::new(),
        }
    }
}

/// The rule that ended the search for a flip-flop's vulnerable states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    /// Every state is vulnerable.
    AllVulnerable,
    /// From every other state, the upset has vanished by now.
    OthersMasked,
    /// A further cycle adds no pair of states: the miter's diameter has been passed.
    FixedPoint,
    /// The limit on cycles. More states may be vulnerable, and fewer robust.
    CycleLimit,
}

/// The result of [`state_sets`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StateSets {
    /// The reachable states, or all states if that was asked for.
    pub states: StateSet,
    /// Their division for each flip-flop, in the circuit's order.
    pub flip_flops: Vec<FlipFlopSets>,
}

/// The states in which an upset of one flip-flop can and cannot reach an output.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlipFlopSets {
    /// The paper's VSS.
    pub vulnerable: StateSet,
    /// The paper's RSS.
    pub robust: StateSet,
    /// The cycles that were unrolled.
    pub cycles: u64,
    /// Why no more were. The sets are exact unless this is [`Stop::CycleLimit`].
    pub stop: Stop,
}

/// Finds the states from which an upset of each flip-flop can change an output.
///
/// ```
/// use seqcheck::netlist::{Circuit, Netlist};
///
/// let design = "INPUT(d)\nINPUT(read)\nOUTPUT(y)\nq = DFF(d)\nidle = DFF(d)\ny = AND(q, read)";
/// let circuit = Circuit::new(Netlist::from_bench(design)?)?;
/// let sets = seqcheck::state_sets(&circuit, &seqcheck::SetOptions::default())?;
/// // Both flip-flops always hold the same value.
/// assert_eq!(sets.states.count(), Some(2));
/// assert!(sets.flip_flops[0].robust.is_empty() && sets.flip_flops[1].vulnerable.is_empty());
/// # Ok::<(), seqcheck::Error>(())
/// ```
///
/// # Errors
/// [`Error::Limit`] if the BDDs or the work grow too large, or if the circuit is
/// [approximate](Circuit::fidelity), since no state is then known to be robust.
pub fn state_sets(circuit: &Circuit, options: &SetOptions) -> Result<StateSets, Error> {
    if let fidelity @ netlist::Fidelity::Approximate(_) = circuit.fidelity() {
        let cause = format!("the robust states are unknown: {fidelity}");
        return Err(Error::Limit(base::Diagnostic::new(cause)));
    }
    let subject = Subject::new(circuit, &options.workload)?;
    let mut budget = Budget::new(options.work_limit, &options.progress);
    of_machine(&subject.machine, options, &mut budget)
}

pub(crate) fn of_machine(
    machine: &Machine,
    options: &SetOptions,
    budget: &mut Budget,
) -> Result<StateSets, Error> {
    let readers = Readers::new(machine);
    let mut by_spread = BTreeMap::<_, Vec<usize>>::new();
    for bit in 0..machine.state.len() {
        budget.visit(machine.size() as u64)?;
        by_spread.entry(readers.spread(bit)).or_default().push(bit);
    }
    let mut symbolic = Symbolic::new(machine, budget)?;
    let states = if options.all_states { symbolic.constant(true) } else { symbolic.reachable()? };
    let (variables, order): (Vec<_>, Vec<_>) = symbolic.bits_in_order().into_iter().unzip();
    let order: Arc<[usize]> = order.into();
    let export = |set: &logic::Bdd| StateSet::new(set, &variables, order.clone());

    options.progress.start(machine.state.len() as u64);
    let mut flip_flops = BTreeMap::new();
    for (spread, bits) in by_spread {
        let limit = options.cycle_limit.unwrap_or(u64::MAX);
        for (&bit, found) in bits.iter().zip(symbolic.vulnerable(&bits, &spread, &states, limit)?) {
            let robust = export(&symbolic.without(&states, &found.vulnerable)?);
            let vulnerable = export(&found.vulnerable);
            let cycles = found.cycles;
            let stop = found.stop;
            flip_flops.insert(bit, FlipFlopSets { vulnerable, robust, cycles, stop });
        }
        options.progress.advance(bits.len() as u64)?;
    }
    Ok(StateSets { states: export(&states), flip_flops: flip_flops.into_values().collect() })
}
