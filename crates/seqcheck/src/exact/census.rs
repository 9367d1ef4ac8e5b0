//! A quick count of reachable states, so that a machine with too many is refused in a moment.

use logic::{Machine, everywhere};
use probmodel::Stream;
use rustc_hash::FxHashSet;

use crate::Error;
use crate::budget::Budget;

/// The count ends when a round of so many cycles, in 64 runs, finds under so many new states.
const ROUND_CYCLES: usize = 64;
const FEWEST_NEW: usize = 256;

/// Whether random runs meet more than `limit` states. `false` says nothing.
pub(super) fn exceeds(machine: &Machine, limit: usize, budget: &mut Budget) -> Result<bool, Error> {
    if machine.state.len() <= limit.ilog2() as usize {
        return Ok(false);
    }
    // The stream is fixed, since no exact result depends on a seed.
    let mut draws = Stream::new(0).draws();
    let mut words = vec![0; machine.size()];
    let mut state: Vec<_> = machine.initial.iter().copied().map(everywhere).collect();
    let mut seen = FxHashSet::default();
    loop {
        let before = seen.len();
        budget.visit((ROUND_CYCLES * machine.size()) as u64)?;
        for _ in 0..ROUND_CYCLES {
            machine.inputs.iter().for_each(|input| words[input.node()] = draws.word());
            words[machine.first_state()..][..state.len()].copy_from_slice(&state);
            machine.aig.simulate(&mut words);
            state.iter_mut().zip(&machine.next).for_each(|(word, next)| *word = next.word(&words));
            seen.extend(fingerprints(&state));
        }
        if seen.len() > limit || seen.len() < before + FEWEST_NEW {
            return Ok(seen.len() > limit);
        }
    }
}

/// One for each lane. States that share one only make the count too low.
fn fingerprints(state: &[u64]) -> impl Iterator<Item = u64> {
    let mut folded = [0; 64];
    state.iter().enumerate().for_each(|(bit, word)| folded[bit % 64] ^= word);
    (0..64).map(move |lane| folded.iter().fold(0, |print, word| print << 1 | word >> lane & 1))
}
