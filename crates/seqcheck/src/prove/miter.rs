//! One flip-flop's robustness as a safety property.

use logic::{Aig, Machine};

use crate::spread::Spread;

/// A machine whose one output is 1 when an upset of `bit` shows.
///
/// Its inputs are those of `machine`, and last one that strikes; only the first strike counts.
/// Its state is the fault-free one, then how the faulty one differs in each bit of `spread`, then
/// whether the strike is past. Invariants are far shorter over differences than over two copies.
/// Only the output's cone is kept, and `flip_flops` holds the places in that list.
pub(crate) fn miter(machine: &Machine, bit: usize, spread: &Spread) -> Machine {
    let (width, bits) = (machine.inputs.len(), machine.state.len());
    let mut aig = Aig::default();
    let inputs = aig.leaves(width + 1);
    let state = aig.leaves(bits + spread.bits.len() + 1);
    let strike = inputs[width];
    let is_past = state[state.len() - 1];

    let good = machine.cycle(&mut aig, &inputs[..width], &state[..bits]);
    let mut faulty_state = state[..bits].to_vec();
    for (&reached, &difference) in spread.bits.iter().zip(&state[bits..]) {
        faulty_state[reached] = aig.xor(state[reached], difference);
    }
    let upset = aig.and(strike, !is_past);
    faulty_state[bit] = aig.xor(faulty_state[bit], upset);
    let faulty = machine.cycle_beside(&mut aig, &good, &faulty_state);

    let mut next = good.all(&machine.next);
    next.extend(spread.bits.iter().map(|&b| good.differs(&faulty, &mut aig, &[machine.next[b]])));
    next.push(aig.or(is_past, strike));
    let wrong = good.differs(&faulty, &mut aig, &spread.outputs);
    let mut initial = machine.initial.clone();
    initial.resize(state.len(), false);
    let flip_flops = (0..state.len()).collect();
    Machine { aig, inputs, state, next, outputs: Vec::new(), initial, flip_flops }.cone(&[wrong])
}
