//! Faults on gates, as upsets of flip-flops that the design does not have.
//!
//! Each fault gets a *trigger*: a state bit that is 0 without it, and tampers with the fault's place
//! while it is 1. The trigger of a transient clears itself, and that of a stuck-at fault keeps its
//! value. So whatever can reason about upsets can reason about these.

use faultsim::Effect;
use logic::{Aig, Frame, Lit, Machine, lower_with};
use netlist::{Circuit, Place};
use rustc_hash::FxHashMap;

/// A place that is inverted for one cycle, or forced for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct GateFault {
    pub place: Place,
    pub effect: Effect,
}

impl GateFault {
    pub fn is_permanent(self) -> bool {
        self.effect != Effect::Invert
    }

    /// What it makes of a level, while it acts.
    pub fn apply(self, level: bool) -> bool {
        match self.effect {
            Effect::Force(forced) => forced,
            _ => !level,
        }
    }
}

/// Adds a cycle of the circuit, whose `state` is its flip-flops and then a trigger for each fault.
pub(crate) fn lower_triggered(
    aig: &mut Aig,
    circuit: &Circuit,
    faults: &[GateFault],
    inputs: &[Lit],
    state: &[Lit],
) -> Frame {
    let (flip_flops, triggers) = state.split_at(circuit.flip_flop_count());
    let mut at_place: FxHashMap<Place, Vec<(Effect, Lit)>> = FxHashMap::default();
    for (fault, &trigger) in faults.iter().zip(triggers) {
        at_place.entry(fault.place).or_default().push((fault.effect, trigger));
    }
    let mut frame = lower_with(aig, circuit, inputs, flip_flops, |aig, place, lit| {
        let tampered = |lit, &(effect, trigger): &(Effect, Lit)| match effect {
            Effect::Force(true) => aig.or(lit, trigger),
            Effect::Force(false) => aig.and(lit, !trigger),
            _ => aig.xor(lit, trigger),
        };
        at_place.get(&place).into_iter().flatten().fold(lit, tampered)
    });
    for (fault, &trigger) in faults.iter().zip(triggers) {
        frame.next.push(if fault.is_permanent() { trigger } else { Lit::FALSE });
    }
    frame
}

/// As [`Machine::of`], with triggers.
pub(crate) fn triggered_machine(circuit: &Circuit, faults: &[GateFault]) -> Machine {
    let mut initial = circuit.initial_state();
    initial.resize(initial.len() + faults.len(), false);
    let mut aig = Aig::default();
    let inputs = aig.leaves(circuit.inputs().len());
    let state = aig.leaves(initial.len());
    let Frame { outputs, next, .. } = lower_triggered(&mut aig, circuit, faults, &inputs, &state);
    Machine::new(aig, [inputs, state], next, outputs, initial)
}
