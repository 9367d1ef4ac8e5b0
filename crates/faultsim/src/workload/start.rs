//! The state that a design's resets force.

use logic::{Lit, Machine};
use netlist::Circuit;
use probmodel::{Probability, Stream};

use super::resets::{self, Reset};
use super::{ResetStep, held_level, ticking};

/// The longest reset that is tried. One that takes longer needs a sequence in the workload.
const MOST_CYCLES: u64 = 64;

/// What a circuit's resets do, when they all act until nothing more changes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ResetState {
    /// The resets, by the index of their input, each with its active level.
    pub resets: Vec<(usize, bool)>,
    /// The cycles that they need.
    pub cycles: u64,
    /// The value of each flip-flop that was the same after 64 runs from random states.
    pub values: Vec<Option<bool>>,
}

impl ResetState {
    /// Finds the resets of a circuit, by what they do and by their names, and lets them act.
    pub fn of(circuit: &Circuit) -> Option<Self> {
        let machine = ticking(circuit);
        let all: Vec<usize> = (0..circuit.inputs().len()).collect();
        let mut resets = resets::find(circuit, &machine, &all);
        if resets.iter().any(|reset| reset.is_named) {
            resets.retain(|reset| reset.is_named);
        }
        Self::under(&machine, &resets, vec![None; all.len()])
    }

    /// `levels` has those of the other inputs that are held.
    ///
    /// Random runs see through the reconvergent logic of a synthesised netlist, where three-valued
    /// simulation gives up.
    fn under(machine: &Machine, resets: &[Reset], mut levels: Vec<Option<bool>>) -> Option<Self> {
        if resets.is_empty() {
            return None;
        }
        resets.iter().for_each(|reset| levels[reset.input] = Some(reset.active));
        let mut draws = Stream::new(0).draws();
        let mut words = vec![0; machine.aig.nodes().len()];
        machine.state.iter().for_each(|leaf| words[leaf.node()] = draws.word());
        let resets = resets.iter().map(|reset| (reset.input, reset.active)).collect();
        let mut found = Self { resets, cycles: 0, values: vec![None; machine.state.len()] };
        while found.cycles < MOST_CYCLES {
            for (leaf, level) in machine.inputs.iter().zip(&levels) {
                let held = level.map(|level| Lit::constant(level).word(&words));
                words[leaf.node()] = held.unwrap_or_else(|| draws.word());
            }
            machine.aig.simulate(&mut words);
            let next: Vec<u64> = machine.next.iter().map(|next| next.word(&words)).collect();
            machine.state.iter().zip(&next).for_each(|(leaf, &word)| words[leaf.node()] = word);
            let constant = |&word: &u64| (word == 0 || word == !0).then_some(word != 0);
            let values: Vec<_> = next.iter().map(constant).collect();
            let settled = |values: &[Option<bool>]| values.iter().flatten().count();
            if settled(&values) <= settled(&found.values) {
                break;
            }
            found.values = values;
            found.cycles += 1;
        }
        Some(found)
    }
}

/// The step in which the resets that `biases` hold inactive act, if that changes the start.
pub(super) fn implied_step(circuit: &Circuit, biases: &[Probability]) -> Option<ResetStep> {
    let levels: Vec<Option<bool>> = biases.iter().copied().map(held_level).collect();
    let held: Vec<usize> = (0..levels.len()).filter(|&input| levels[input].is_some()).collect();
    if held.is_empty() || circuit.flip_flop_count() == 0 {
        return None;
    }
    let machine = ticking(circuit);
    let mut resets = resets::find_held(circuit, &machine, &held);
    resets.retain(|reset| levels[reset.input] != Some(reset.active));

    // What only acts like a reset may be an enable or a clear, and does not overrule a start that
    // the designer chose. Zeros throughout are no choice: FPGA mappers and AIGER writers add them.
    let flip_flops = &circuit.declared_flip_flops()[..circuit.stored_bits()];
    if flip_flops.iter().any(|flip_flop| flip_flop.initial == Some(true)) {
        resets.retain(|reset| reset.is_named);
    }
    let state = ResetState::under(&machine, &resets, levels)?;
    let mut pairs = state.values.iter().zip(circuit.initial_state()).take(circuit.stored_bits());
    let changes_start = pairs.any(|(&forced, start)| forced == Some(!start));
    let hold = |&(input, active): &(usize, bool)| (circuit.inputs()[input].name.clone(), active);
    let hold = state.resets.iter().map(hold).collect();
    changes_start.then_some(ResetStep { cycles: state.cycles, hold, is_quiet: true })
}
